"""The flow without noise, exp(At), by squaring; and the state in which it comes to rest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

EMPTY = 1e-80  # a frequency that stands for 0: products of several still do not underflow
_FIRST_STEP = 2.0**-6  # of the fastest time, for which `_TERMS` terms of the series are exact
_TERMS = 7
_ONE_MODE = 1e-9  # what may be left of the other modes; one more squaring makes it rounding
_SQUARINGS = 250  # enough for rates that differ by 1e70


class RestingMode(NamedTuple):
    """A leading mode of A, and the time in which the others fade beside it."""

    frequencies: Floats
    values: Floats  # reproductive values, whose mean over the frequencies is 1
    settling: float

    @property
    def ancestry(self) -> Floats:
        return self.frequencies * self.values


@dataclass(frozen=True, eq=False)
class Nodes:
    """Places between which individuals move: dx/dt = (A − ḡ) x for their frequencies x."""

    rates: Floats  # [i, j] is the rate from i to j
    growth: Floats
    oasis: int
    places: np.ndarray  # positions, or the numbers of a network's sites
    widths: Floats  # the length that a node stands for; 1 for a site

    @property
    def size(self) -> int:
        return self.growth.size

    @cached_property
    def matrix(self) -> Floats:
        """A, with the zero of growth at the oasis, so that a far zero costs no digits."""
        return self.rates.T + np.diag(self.growth - self.growth[self.oasis] - self.rates.sum(1))

    @cached_property
    def rest(self) -> RestingMode:
        return leading(self.matrix)

    @property
    def fitness(self) -> float:
        """The mean growth rate at rest, which is the leading eigenvalue."""
        return float(self.rest.frequencies @ self.growth)

    def flows(self, steps: Floats) -> list[Floats]:
        """exp(At) up to a factor, for steps t that differ by powers of 2."""
        octaves = np.rint(np.log2(steps / steps.min())).astype(int)
        change, found = _change(self.matrix, steps.min()), {}
        for octave in range(octaves.max() + 1):
            if octave in octaves:
                found[octave] = _flow(change)
            change = _doubled(change)
        return [found[octave] for octave in octaves]


def leading(matrix: Floats, longest: float = math.inf) -> RestingMode:
    """Square the flow until one mode is left; after the `longest` time, take the strongest.

    Unlike an eigensolver, this keeps the digits of rare types, and a strong wind does it no harm.
    """
    time = _FIRST_STEP / (np.abs(matrix).sum(axis=0).max() or 1.0)
    change = _change(matrix, time)
    for _ in range(_SQUARINGS):
        flow = _flow(change)
        alone = abs(np.sum(flow * flow.T) / np.trace(flow) ** 2 - 1) < _ONE_MODE
        change = _doubled(change)
        if alone or time >= longest:
            flow = _flow(change)
            peak = flow.diagonal().argmax()
            frequencies = flow[:, peak] / flow[:, peak].sum()
            return RestingMode(frequencies, flow[peak] / (flow[peak] @ frequencies), time)
        time *= 2
    raise ConvergenceError(
        "the population has no single state of rest: two places are equally good to within "
        "rounding, and next to nothing moves between them"
    )


def noise(matrix: Floats, frequencies: Floats, horizon: float) -> float:
    """The mean square of the relative number of descendants, by which drift is sped up."""
    descendants = _flow(_change(matrix, horizon)).sum(axis=0)
    return float(frequencies @ descendants**2 / (frequencies @ descendants) ** 2)


def _change(matrix: Floats, time: float) -> Floats:
    """exp(At) − 1. Slow rates would be lost in the sum with 1."""
    size = time * np.abs(matrix).sum(axis=0).max()
    halvings = max(math.ceil(math.log2(max(size / _FIRST_STEP, 1))), 0)
    small = matrix * (time / 2**halvings)
    change = small / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        change = (small + small @ change) / term
    for _ in range(halvings):
        change = _doubled(change)
    return change


def _doubled(change: Floats) -> Floats:
    """The change over twice the time, with the flow scaled to a largest diagonal entry of 1."""
    change = 2 * change + change @ change
    top = change.diagonal().max()
    change[np.diag_indices_from(change)] -= top
    change[np.abs(change) < EMPTY**1.5] = 0
    return change / (1 + top)


def _flow(change: Floats) -> Floats:
    return np.maximum(change + np.eye(len(change)), 0)
