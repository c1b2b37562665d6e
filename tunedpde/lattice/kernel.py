"""The compiled step, and what is observed after it. `reference.py` has the same step in NumPy.

Sums run in a fixed order and without fused operations, so the width of a processor's vectors
does not change a run. Sites are numbered from 1: cell 0 and the cells after the last site are
padding, which lets the loops run in whole vectors.
"""

import functools
import hashlib
import math
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tunedpde.lattice import alias, poisson
from tunedpde.lattice.poisson import LARGEST_MEAN, begin_draws, finish_draw

VECTOR = 8
BINS_PER_OCTAVE = 8
BINS = 53 * BINS_PER_OCTAVE

# The entries of `status`. The first five are summed into each row of `totals`; the first is 1.
COUNT, CULL, POPULATION, C0, CENTRE, FACTOR, AGE = range(7)
OBSERVABLES = 5

_U = np.uint64  # an unsigned index needs no check of its sign


class Rule(NamedTuple):
    """One step, with occupancies in the units in which they are the means of the draws."""

    sites: int
    stay: np.ndarray  # the share of a site that stays, with its growth
    weight: np.ndarray
    noise: float  # √(2ε)
    tiny: float  # occupancies below this are flushed to zero
    # A chain moves the same shares between all neighbours.
    chain: bool
    periodic: bool
    from_left: float
    from_right: float
    # On any other network, site i gains share[e] of source[e], for first[i − 1] <= e < first[i].
    first: np.ndarray
    source: np.ndarray
    share: np.ndarray
    origin: int  # where c0 is read
    home: int  # where the first criterion looks
    flanks: np.ndarray  # for each criterion, the sites to the left and right of its home, and that
    limits: np.ndarray  # for each criterion, the bounds on home, the centre and the three sites


def padded_size(sites: int) -> int:
    """An odd number of vectors, so that rows of an array do not compete for one line of cache."""
    return VECTOR * ((sites // VECTOR + 2) | 1)


def aligned_copy(array: np.ndarray) -> np.ndarray:
    """A copy whose cell 1 begins a line of the processor's cache."""
    memory = np.empty(array.nbytes + 64, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, memory, -(memory.ctypes.data + 8) % 64)
    copy[...] = array
    return copy


def _window(rule: Any, c: Any, lo: int, hi: int) -> tuple[int, int]:
    """The cells that the next step can fill, in whole vectors, if c is 0 outside lo to hi."""
    if rule.chain:
        while c[_U(lo)] == 0:
            lo += 1
        while c[_U(hi - 1)] == 0:
            hi -= 1
    if not rule.chain or (rule.periodic and (lo == 1 or hi > rule.sites)):
        lo, hi = 1, rule.sites
    lo, hi = max(lo - 1, 1), min(hi + 1, rule.sites + 1)
    return lo - (lo - 1) % VECTOR, hi + (1 - hi) % VECTOR


def _move_on_chain(rule: Any, c: Any, factor: float, means: Any, lo: int, hi: int) -> None:
    stay, last, from_left, from_right = rule.stay, rule.sites, rule.from_left, rule.from_right
    if rule.periodic:
        c[0], c[last + 1] = c[last], c[1]
    for i in range(_U(lo), _U(hi)):
        mean = factor * (stay[i] * c[i] + from_left * c[i - _U(1)] + from_right * c[i + _U(1)])
        means[i] = mean if mean > rule.tiny else 0.0
    c[0] = c[last + 1] = means[last + 1] = means[last + 2] = 0.0


def _move_on_network(rule: Any, c: Any, factor: float, means: Any) -> None:
    first, source, share = rule.first, rule.source, rule.share
    for i in range(_U(1), _U(rule.sites + 1)):
        mean = rule.stay[i] * c[i]
        for edge in range(first[i - _U(1)], first[i]):
            mean += share[edge] * c[source[edge]]
        means[i] = factor * mean if factor * mean > rule.tiny else 0.0


def _centre_on_ring(c: Any, sites: int, total: float, previous: float) -> float:
    """The centre of mass, with the ring cut opposite to where that was a step ago."""
    moment = 0.0
    for i in range(_U(1), _U(sites + 1)):
        distance = i - previous
        moment += c[i] * (distance - sites * ((2 * distance > sites) - (2 * distance < -sites)))
    return (previous + moment / total - 0.5) % sites + 0.5


def _is_localized(rule: Any, k: int, c: Any, factor: float, centre: float) -> Any:
    flanks, limits = rule.flanks, rule.limits
    home = flanks[k, 2]
    distance = abs(centre - home)
    if rule.periodic:
        distance = min(distance, rule.sites - distance)
    return (
        factor * c[home] > limits[k, 0]
        and distance < limits[k, 1]
        and factor * min(c[flanks[k, 0]], c[home], c[flanks[k, 1]]) > limits[k, 2]
    )


def interval_bin(steps: float) -> int:
    """The bin of an interval of at least one step: bin 8e + j starts at 2^e (1 + j/8) steps."""
    fraction, exponent = math.frexp(steps)
    return BINS_PER_OCTAVE * (exponent - 2) + int(2 * BINS_PER_OCTAVE * fraction)


def _observe(rule: Any, c: Any, lo: int, hi: int, status: Any, sums: Any) -> None:
    """Add the state to the sums of each criterion that it meets, and time the first's intervals."""
    totals, profiles, intervals = sums
    factor, age = status[FACTOR], status[AGE]
    for k in range(len(totals)):
        localized = _is_localized(rule, k, c, factor, status[CENTRE])
        if localized:
            for j in range(OBSERVABLES):
                totals[k, j] += status[j]
            profiles[k, 0] += 1
            for i in range(_U(lo), _U(hi)):
                profiles[k, i] += factor * c[i]
        if k == 0:
            status[AGE] = age + 1 if localized else 0.0
            if age > 0 and not localized:
                intervals[0, interval_bin(age)] += 1
                intervals[1, interval_bin(age)] += age


def advance(rule: Any, steps: int, state: Any, sums: Any, scratch: Any) -> int:
    """Fewer steps are taken if the population dies out or passes LARGEST_MEAN.

    The occupancies are `status[FACTOR] * c`: the cull is folded into the next move.
    """
    c, streams, status = state
    means, work, tables = scratch
    lo, hi = 1, rule.sites + 1
    for step in range(steps):
        lo, hi = _window(rule, c, lo, hi)
        if rule.chain:
            _move_on_chain(rule, c, status[FACTOR], means, lo, hi)
        else:
            _move_on_network(rule, c, status[FACTOR], means)

        begin_draws(means, lo, hi, streams, work)
        weighted = total = moment = 0.0
        for i in range(_U(lo), _U(hi)):
            mean = means[i]
            occupancy = mean + rule.noise * (finish_draw(mean, i, streams, work, tables) - mean)
            c[i] = occupancy
            weighted += rule.weight[i] * occupancy
            total += occupancy
            moment += total  # Σ (hi − i) c_i, summed by parts
        if not total < LARGEST_MEAN * weighted:
            status[POPULATION] = total if weighted > 0 else 0.0
            return step

        factor = 1 / weighted
        status[FACTOR], status[CULL] = factor, 1 - factor
        status[POPULATION], status[C0] = factor * total, factor * c[rule.origin]
        if rule.periodic and lo == 1 and hi > rule.sites:
            status[CENTRE] = _centre_on_ring(c, rule.sites, total, status[CENTRE])
        else:
            status[CENTRE] = hi - moment / total
        _observe(rule, c, lo, hi, status, sums)
    return steps


_compiled: list[Any] = []
_compiling = threading.Lock()


def is_compiled() -> bool:
    return bool(_compiled)


def take_steps(rule: Rule, steps: int, state: Any, sums: Any, scratch: Any) -> int:
    if not _compiled:
        with _compiling:
            if not _compiled:
                _compiled.append(_compile((rule, steps, state, sums, scratch)))
    return _compiled[0](rule, steps, state, sums, scratch)


def source_version() -> bytes:
    """Numba's cache watches a kernel's own file and its closure, so this goes into the closure."""
    files = (__file__, alias.__file__, poisson.__file__)
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).digest()[:8]


def _compile(arguments: tuple[Any, ...]) -> Any:
    from tunedpde.jit import compile_kernel

    register_parts()
    version = source_version()

    def kernel(rule: Any, steps: int, state: Any, sums: Any, scratch: Any) -> int:
        return advance(rule, steps, state, sums, scratch) if len(version) else 0

    return compile_kernel(kernel, arguments, label="the simulator")


@functools.cache
def register_parts() -> None:
    """Inlined and without reference counts (`_nrt`), the parts run several times as fast."""
    from numba.extending import register_jitable

    own = (_window, _move_on_chain, _move_on_network, _centre_on_ring, _is_localized, interval_bin)
    for part in (*own, _observe, advance, *poisson.PARTS, *poisson.RARE_PARTS):
        inline = part not in poisson.RARE_PARTS
        register_jitable(error_model="numpy", _nrt=False, forceinline=inline)(part)
