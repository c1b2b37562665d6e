"""The compiled rounds of a weighted ensemble: all walkers step, and are then split or merged.

A walker is a population with a weight, its probability. Splitting shares a weight among copies,
and merging keeps one of two walkers with a chance in proportion to its weight. Neither changes
any expectation, whatever the milestones (Huber and Kim, Biophys. J. 70, 97, 1996).
"""

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from tunedpde.lattice import kernel
from tunedpde.lattice.kernel import AGE, FACTOR, advance

# A walker is left alone while its weight lies between these, in units of its stage's even share.
# Without that slack, each crossing of a milestone and back would add noise.
LIGHT, HEAVY = 0.5, 2.0
# The entries of `clock`.
SPENT, ROUNDS = range(2)

_U = np.uint64  # an unsigned index needs no check of its sign


class Staging(NamedTuple):
    """Milestone k is passed where normals[k] · c <= limits[k]. Between two lies a stage."""

    normals: np.ndarray
    limits: np.ndarray
    per_stage: int  # the walkers among which a stage's typical weight is shared
    at_rest: int  # no even share is above 1/at_rest, or a few walkers would be the whole ensemble
    steps: int  # of a round
    memory: int  # the rounds over which a stage's typical weight is averaged
    surge: float  # a stage that is heavier than typical gets more walkers, up to this factor

    @property
    def stages(self) -> int:
        return self.limits.size + 1

    @property
    def walkers(self) -> int:
        """Roughly, on average."""
        return self.stages * self.per_stage + self.at_rest

    @property
    def capacity(self) -> int:
        """Room for all at their lightest. If a surge fills it, splitting waits."""
        return math.ceil(self.walkers / LIGHT) + 2 * self.stages


def _has_passed(staging: Any, k: int, c: Any, factor: float) -> Any:
    """Four sums in a fixed order: as fast as vectors, and the same on every processor."""
    normals = staging.normals
    s0 = s1 = s2 = s3 = 0.0
    for i in range(_U(0), _U(c.size), _U(4)):
        j = _U(i)
        s0 += normals[k, j] * c[j]
        s1 += normals[k, j + _U(1)] * c[j + _U(1)]
        s2 += normals[k, j + _U(2)] * c[j + _U(2)]
        s3 += normals[k, j + _U(3)] * c[j + _U(3)]
    return factor * ((s0 + s1) + (s2 + s3)) <= staging.limits[k]


def _stage(staging: Any, before: int, c: Any, factor: float) -> int:
    stage = before
    while stage < staging.limits.size and _has_passed(staging, stage, c, factor):
        stage += 1
    if stage == before:
        while stage > 0 and not _has_passed(staging, stage - 1, c, factor):
            stage -= 1
    return stage


def _step_all(
    rule: Any, staging: Any, walkers: Any, streams: Any, escapes: Any, scratch: Any
) -> int:
    """Returns the steps taken. A walker that fails the criterion in any step is removed."""
    c, status, weight, stage = walkers
    sums, buffers = scratch
    spent = 0
    for i in range(weight.size):
        if weight[i] == 0:
            continue
        status[i, AGE] = 0
        advance(rule, staging.steps, (c[i], streams, status[i]), sums, buffers)
        spent += staging.steps
        if status[i, AGE] == staging.steps:
            stage[i] = _stage(staging, stage[i], c[i], status[i, FACTOR])
        else:
            escapes[0] += weight[i]
            weight[i] = 0
    return spent


def _even_shares(staging: Any, walkers: Any, rounds: int, typical: Any, shares: Any) -> bool:
    """Scales the weights to sum to 1, if any are left, and sets the shares.

    They go by a stage's typical weight, so that the work goes to the surges that carry the flux.
    """
    _, _, weight, stage = walkers
    total = 0.0
    for i in range(weight.size):
        total += weight[i]
    if total == 0:
        return False
    memory = min(rounds // 4 + 1, staging.memory)  # short while the stages are filling
    shares[:] = 0
    for i in range(weight.size):
        weight[i] *= 1 / total
        shares[stage[i]] += weight[i]
    for k in range(shares.size):
        typical[k] += (shares[k] - typical[k]) / memory
        shared = max(typical[k], shares[k] / staging.surge)
        shares[k] = min(shared / staging.per_stage, 1 / staging.at_rest)
    return True


def _merge(walkers: Any, shares: Any, waiting: Any, random: Any) -> None:
    _, _, weight, stage = walkers
    waiting[:] = -1  # in each stage, a light walker that has no partner yet
    for i in range(weight.size):
        k = stage[i]
        if not 0 < weight[i] < LIGHT * shares[k]:
            continue
        kept, other = i, waiting[k]
        if other >= 0:
            both = weight[i] + weight[other]
            if random.random() * both < weight[other]:
                kept, other = other, kept
            weight[kept], weight[other] = both, 0
        waiting[k] = kept if weight[kept] < LIGHT * shares[k] else -1


def _split(walkers: Any, shares: Any) -> None:
    c, status, weight, stage = walkers
    free = 0
    for i in range(weight.size):
        if not weight[i] > HEAVY * shares[stage[i]] > 0:
            continue
        whole, copies = weight[i], 1
        wanted = int(whole / shares[stage[i]] + 0.5)
        while copies < wanted and free < weight.size:
            if weight[free] == 0:
                for j in range(_U(c.shape[1])):
                    c[free, j] = c[i, j]
                for j in range(_U(status.shape[1])):
                    status[free, j] = status[i, j]
                stage[free], weight[free] = stage[i], whole / wanted
                copies += 1
            free += 1
        weight[i] = whole / wanted * (wanted - copies + 1)


def _run(rule: Any, staging: Any, state: Any, until: Any, scratch: Any, random: Any) -> bool:
    walkers, streams, clock, typical, escapes = state
    shares, waiting = np.zeros(staging.limits.size + 1), np.zeros(staging.limits.size + 1, np.int64)
    while clock[SPENT] < until[SPENT] and clock[ROUNDS] < until[ROUNDS]:
        if not _even_shares(staging, walkers, clock[ROUNDS], typical, shares):
            return False
        _merge(walkers, shares, waiting, random)
        _split(walkers, shares)
        clock[SPENT] += _step_all(rule, staging, walkers, streams, escapes, scratch)
        clock[ROUNDS] += 1
    return True


_compiled: list[Any] = []
_compiling = threading.Lock()


def is_compiled() -> bool:
    return bool(_compiled)


def run_rounds(*arguments: Any) -> bool:
    """Run until the clock reaches either entry of `until`. False if no walker is left.

    The arguments are those of `_run`. `escapes[0]` gains the weight of the walkers that escape.
    """
    with _compiling:
        if not _compiled:
            _compiled.append(_compile(arguments))
    return _compiled[0](*arguments)


def _compile(arguments: tuple[Any, ...]) -> Any:
    from numba.extending import register_jitable

    from tunedpde.jit import compile_kernel

    kernel.register_parts()
    for part in (_has_passed, _stage, _step_all, _even_shares, _split):
        register_jitable(error_model="numpy", _nrt=False)(part)
    version = kernel.source_version()  # Numba's cache watches this file and the closure

    def rounds(rule: Any, staging: Any, state: Any, until: Any, scratch: Any, random: Any) -> bool:
        return _run(rule, staging, state, until, scratch, random) if len(version) else False

    return compile_kernel(rounds, arguments, helpers=(_merge, _run), label="the splitting")
