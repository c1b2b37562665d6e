"""e^(tA) on a small network by repeated squaring: every entry keeps its digits at any stiffness."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from tunedpde.discrete.linear import EPSILON
from tunedpde.relaxation.ancestry import Ancestry
from tunedpde.relaxation.system import UNDERFLOW
from tunedpde.results import Progress
from tunedpde.validate import Floats

TERMS = 24  # jumps in the shortest step, which has at most one on average: 1/24! is 2e-24
FEWEST_STEPS = 256  # so that even a path through hundreds of sites has few jumps in any one


def by_squaring(
    ancestry: Ancestry, start: Floats, times: Sequence[float], progress: Progress
) -> tuple[Floats, float]:
    """The density at each time, in rows, and the relative error of the rates from rounding."""
    densities, rounding = _squared(ancestry, start, times, progress)
    if densities[:, ancestry.barren].any():
        moved = np.abs(_squared(ancestry.nudged(), start, times, lambda done: None)[0] - densities)
        for size in (partial(np.sum, axis=1), partial(np.max, axis=1), lambda rows: rows[:, 0]):
            rounding += float((size(moved) / (size(densities) + UNDERFLOW)).max()) / 4
    return densities, rounding


def _squared(
    ancestry: Ancestry, start: Floats, times: Sequence[float], progress: Progress
) -> tuple[Floats, float]:
    """Each time is a short remainder plus powers of two, and takes the matrices of those powers."""
    step = 2.0 ** -math.ceil(math.log2(ancestry.fastest))
    wanted = np.array(times)
    remainders = np.where(wanted < FEWEST_STEPS * step, wanted, np.fmod(wanted, step))
    counts = np.round((wanted - remainders) / step)
    densities = ancestry.uniformized(np.tile(start[:, None], wanted.size), remainders)
    matrix, at_rest = _shortest_step(ancestry, step), False
    digits, done = math.frexp(counts.max())[1], 0
    while counts.any():
        if done:
            before, matrix = matrix, _conserving(ancestry, matrix @ matrix)
            # Any exchange that is still going on would have doubled its entries, however small.
            at_rest = bool(np.all(np.abs(matrix - before) <= 1e-14 * matrix + 1e-305))
        chosen = counts > 0 if at_rest else np.fmod(counts, 2) == 1
        densities[:, chosen] = matrix @ densities[:, chosen]
        counts, done = 0 * counts if at_rest else np.floor(counts / 2), done + 1
        progress(done / digits)
    progress(1.0)
    densities.setflags(write=False)
    return densities.T, EPSILON * (math.sqrt(start.size) * (done + 1) + 64)


def _shortest_step(ancestry: Ancestry, step: float) -> Floats:
    """Column j is the density that one individual at j leaves."""
    mean = ancestry.fastest * step
    total = identity = np.eye(ancestry.weights.size)
    for k in range(TERMS, 0, -1):
        total = identity + (mean / k) * (ancestry.jump @ total)
    return _conserving(ancestry, total * math.exp(-mean))


def _conserving(ancestry: Ancestry, matrix: Floats) -> Floats:
    """Restore each column's ∫uc, whose rounding would double with every squaring."""
    weights = ancestry.weights
    matrix *= np.divide(weights, weights @ matrix, out=np.ones(weights.size), where=~ancestry.deep)
    matrix[matrix < np.finfo(float).tiny] = 0  # subnormal numbers are slow
    return matrix
