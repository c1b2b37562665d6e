"""The leading eigenvalue of a generator, by inverse iteration."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import EPSILON, FLOOR, Solve, Systems
from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

_SHIFTS = 100
_TRUSTED = -25.0  # ln of the smallest entry that inverse iteration has surely found
_SWEEPS = 100
_STEPS = 4  # for each shift: a factorization costs many solves


class Leading(NamedTuple):
    value: float
    rate: float  # the size of the terms that add up to the value, apart from the bound
    peak: int  # the unknown at which the product of the left and right vectors is largest
    log_vector: Floats  # of L†, at most 0; roughly, and in the tails too high
    error: float = 0.0  # of the value: the width of an interval that holds the eigenvalue

    def gauged(self, gauge: Floats) -> Leading:
        """The mode times exp(gauge), which would magnify what is left of other modes."""
        logs = self.log_vector + gauge
        top = logs[self.log_vector > _TRUSTED].max()
        return self._replace(log_vector=np.minimum(logs - top, 0))


def leading_mode(generator: Generator, bound: float) -> Leading:
    """The largest eigenvalue, given a bound above it.

    The shift stays above it, which is so exactly when (shift − L†)⁻¹ 1 is positive. All scales
    are those that the mode itself sees, so lethal places and the zero of growth play no part.
    """
    if np.ptp(generator.net) == 0:  # then the constant is the leading mode
        return Leading(float(generator.net[0]), 0.0, 0, np.zeros(generator.net.size))
    generator = generator.with_loss(bound)
    systems, weights = Systems(generator), generator.weights
    if systems.favours_sweeps and (found := _by_sweeps(generator)) is not None:
        return found._replace(value=bound + found.value)
    best = np.abs(generator.diagonal[generator.net.argmax()])
    low, high = -np.inf, 1e-3 * min(best, weights @ np.abs(generator.net) / weights.sum())
    shift, vector, masses = high, np.ones_like(weights), weights
    for _ in range(_SHIFTS):
        try:
            forward, backward = systems.factor_both_ways(generator.diagonal - shift)
            above = forward(np.ones(vector.size)).max() < 0
        except ConvergenceError:  # the shift is an eigenvalue
            above = False
        if not above:
            low, shift = shift, (shift + high) / 2
            continue
        high, estimates = shift, []
        for _ in range(_STEPS):
            vector, masses = inverse_step(forward, vector), inverse_step(backward, masses)
            estimates.append(_quotient(generator, vector, masses))
        (before, _), (value, rate) = estimates[-2:]
        change, shares = abs(value - before), np.abs(vector * masses)
        # LU rounds the diagonal, which short panels make large.
        blur = 30 * EPSILON * shares @ np.abs(generator.diagonal) / shares.sum()
        close = 1e-9 * abs(value) + blur
        if high - max(low, value) <= 2 * close and change <= 1e-14 * rate:
            peak = int((shares / weights).argmax())
            return Leading(bound + value, rate, peak, _logs(vector), 3 * close)
        shift = value + max(10 * change, close)
        if not low < shift < high:
            shift = (max(low, min(value, high - close)) + high) / 2
    raise ConvergenceError("the leading eigenvalue did not converge")


def _by_sweeps(generator: Generator) -> Leading | None:
    """With rare moves the mode lies on one site, and each other follows from its neighbours.

    If the sweeps settle, they have found a positive eigenvector, which is the leading one.
    """
    diagonal = generator.diagonal
    peak = int(diagonal.argmax())
    vector, below = (np.arange(diagonal.size) == peak).astype(float), diagonal[peak] - diagonal
    with np.errstate(all="ignore"):
        for _ in range(_SWEEPS):
            inflow = generator.rates @ vector
            before, vector = vector, np.where(inflow > 0, inflow / (below + inflow[peak]), 0)
            vector[peak] = 1
            if not vector.max() <= 1:
                break
            if np.all(np.abs(vector - before) <= 1e-13 * vector + 1e-300):
                rate = generator.leaving[peak] - generator.net[peak]
                value, error = diagonal[peak] + inflow[peak], 1e-12 * (rate + inflow[peak])
                return Leading(float(value), float(rate), peak, _logs(vector), float(error))
    return None


def _logs(vector: Floats) -> Floats:
    return np.log(np.maximum(vector, FLOOR))


def inverse_step(solve: Solve, vector: Floats) -> Floats:
    """One step of inverse iteration, with a shift above the leading eigenvalue."""
    image = -solve(vector)
    return image / np.abs(image).max()


def _quotient(generator: Generator, vector: Floats, masses: Floats) -> tuple[float, float]:
    """The two-sided Rayleigh quotient, and the size of its terms. Differences spare it rounding."""
    flows, gain = generator.rates.data * generator.differences(vector), generator.net * vector
    norm = masses @ vector
    if not norm > 0:
        raise ConvergenceError("the leading eigenvalue's left and right vectors do not overlap")
    size = np.abs(masses) @ (generator.row_sums(np.abs(flows)) + np.abs(gain))
    return float(masses @ (generator.row_sums(flows) + gain) / norm), float(size / norm)
