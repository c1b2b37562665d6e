"""From the lengths of localized intervals to the time constant of their exponential tail."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.lattice.kernel import BINS, BINS_PER_OCTAVE
from tunedpde.results import Frozen
from tunedpde.validate import Floats

FEWEST_EVENTS = 10
THRESHOLD = 0.5  # in units of τ. Shorter intervals are flicker at the edge of the criterion.


@dataclass(frozen=True, eq=False)
class Intervals(Frozen):
    """The lengths of the intervals, in generations.

    `counts[i]` finished intervals lie from `edges[i]` up to `edges[i + 1]`, and are together
    `lengths[i]` long. `unfinished` are those that the end of a replica cut off.
    """

    edges: Floats
    counts: Floats
    lengths: Floats
    unfinished: Floats


def intervals_from_steps(histogram: Floats, ages: Floats, duration: float) -> Intervals:
    octave, within = np.divmod(np.arange(BINS + 1), BINS_PER_OCTAVE)
    edges = np.ceil(2.0**octave * (1 + within / BINS_PER_OCTAVE))
    unfinished = ages[ages > 0] * duration
    return Intervals(edges * duration, histogram[0], histogram[1] * duration, unfinished)


class Tail(NamedTuple):
    tau: float | None
    tau_low: float | None
    tau_high: float | None
    events: int
    threshold: float


def fit_tail(intervals: Intervals) -> Tail:
    """The mean excess over a threshold: all time spent beyond it, over the escapes beyond it.

    That is the maximum-likelihood estimate for an exponential tail with censoring. The threshold
    is the first edge that reaches THRESHOLD times the estimate that it gives.
    """
    edges = intervals.edges[:-1]
    events = np.cumsum(intervals.counts[::-1])[::-1]
    exposure = np.cumsum(intervals.lengths[::-1])[::-1] - events * edges
    for length in intervals.unfinished:
        exposure += np.maximum(length - edges, 0)
    if not events[0] and not intervals.unfinished.size:
        return Tail(None, None, None, 0, 0.0)
    # With few events the threshold goes by the lower bound, as that is all there will be.
    low = exposure / scipy.special.gammaincinv(events + 1, 0.975)
    scale = np.where(events < FEWEST_EVENTS, low, exposure / np.maximum(events, 1))
    i = int(np.argmax(edges >= THRESHOLD * scale))
    count, threshold = int(events[i]), float(edges[i])
    if count < FEWEST_EVENTS:
        return Tail(None, max(float(low[i]), 0.0), None, count, threshold)
    high = exposure[i] / scipy.special.gammaincinv(count, 0.025)
    return Tail(float(exposure[i] / count), float(low[i]), float(high), count, threshold)


def fit_eta(tails: dict[float, Tail]) -> tuple[float | None, float | None]:
    """η in τ ~ exp(N/η) and its standard error, from the tails at each population N.

    The variance of ln τ is 1/events. If the points scatter more than that, the error grows.
    """
    points = [(n, math.log(tail.tau), tail.events) for n, tail in tails.items() if tail.tau]
    if len(points) < 2:
        return None, None
    population, log_tau, events = np.array(points).T
    x = population - np.average(population, weights=events)
    y = log_tau - np.average(log_tau, weights=events)
    slope = (events * x) @ y / (events @ x**2)
    scatter = events @ (y - slope * x) ** 2 / max(len(points) - 2, 1)
    error = math.sqrt(max(scatter, 1) / (events @ x**2))
    if slope < 2 * error:  # no growth that the data can vouch for
        return None, None
    return float(1 / slope), float(error / slope**2)
