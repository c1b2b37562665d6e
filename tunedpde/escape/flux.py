"""From the weight that the replicas of a splitting run have lost to τ and its interval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.escape.survival import FEWEST_EVENTS, Tail
from tunedpde.validate import Floats

_TAIL = 0.025  # of the 95% interval, on each side
_MOST_UNSETTLED = 0.5  # of a run's time, beyond which it says little about the settled flux


class Flux(NamedTuple):
    """What a run has seen after its burn-in. Times are in generations."""

    lost: Floats  # the weight that escaped, by replica and batch
    clock: Floats  # by replica: when the burn-in ended, and then each batch
    build_up: float  # the time that the flux needs to reach the far end of the way out
    per_stage: int  # walkers
    round: float
    step: float

    @property
    def time(self) -> float:
        return float((self.clock[:, -1] - self.clock[:, 0]).sum())

    @property
    def unsettled(self) -> float:
        """The share of that time in which the flux may still have been building up."""
        first, last = self.clock[:, 0], self.clock[:, -1]
        early = (np.clip(self.build_up, first, last) - first).sum()
        return float(early / self.time) if self.time else 1.0

    def tau(self, rate: float) -> float:
        """The mean of the geometric distribution of steps that loses weight at this rate."""
        if rate * self.round >= 1:
            return self.step
        return self.step / -math.expm1(math.log1p(-rate * self.round) * self.step / self.round)


def fit_flux(flux: Flux) -> tuple[Tail, str | None]:
    """The tail, and the reason if it has only a lower bound.

    The interval is Fay and Feuer's for a weighted sum of counts (Stat. Med. 16, 791, 1997): a gamma
    distribution with the observed variance, and for the upper end one more of the largest event.
    """
    total, start = flux.lost.sum(), float(flux.clock[:, 0].min())
    # One line of walkers in each replica is a direct run, and gives that method's bound.
    bound = float(flux.time / scipy.special.gammaincinv(total + 1, 1 - _TAIL))
    remedy = "so there is only a lower bound, tau_low; run more generations"
    if flux.unsettled > _MOST_UNSETTLED:
        return Tail(None, bound, None, 0, start), f"the flux had no time to settle, {remedy}"
    if not total > 1e-300:
        return Tail(None, bound, None, 0, start), f"no walker escaped, {remedy}"
    variance, widened, largest = _scatter(flux)
    events, rate = max(int(1 / variance), 1), total / flux.time
    if events < FEWEST_EVENTS:
        return Tail(None, bound, None, events, start), (
            f"a few walkers carry the flux, and their tau of {flux.tau(rate):.0e} "
            f"may be far too long, {remedy}"
        )
    least = _gamma_quantile(1, widened, _TAIL)
    most = _gamma_quantile(1 + largest, widened + largest**2, 1 - _TAIL) / (1 - flux.unsettled)
    tau, low, high = (flux.tau(rate * factor) for factor in (1, most, least))
    return Tail(tau, low, high, events, start), None


def _scatter(flux: Flux) -> tuple[float, float, float]:
    """The flux's relative variance, the same with Student's allowance, and its largest event.

    Replicas are independent but few. Batches are many, but miss what lasts longer than they do.
    So the larger of the two variances counts. Both come out too small in a run that has met no
    surge, so they have a floor: a walker of each stage makes one trial in a time of build-up.
    """
    excess = flux.lost / flux.lost.sum() - np.diff(flux.clock) / flux.time
    by_replica, by_batch = (float(each.var(ddof=1) * each.size) for each in (excess.sum(1), excess))
    student = scipy.special.stdtrit(len(excess) - 1, _TAIL) / scipy.special.ndtri(_TAIL)
    least = max(by_batch, flux.build_up / (flux.per_stage * flux.time))
    return max(by_replica, least), max(student**2 * by_replica, least), float(excess.sum(1).max())


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    return float(scipy.special.gammaincinv(mean**2 / variance, chance) * variance / mean)
