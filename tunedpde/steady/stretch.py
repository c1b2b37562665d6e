"""The curve of states between two samples, and what their values and slopes say of it."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy

from tunedpde.steady.grid import Sample, log_sum
from tunedpde.steady.newton import Anchor
from tunedpde.validate import Floats

SHALLOWEST = 1e-6  # a wiggle of ln N that is lower than this is not looked into
_RESHAPING = 0.4  # N rises and falls again only as the population moves to another place
# A peak begins to sustain itself where du/dr grows by the first factor, and the gain of ln u is
# not what the tangents at both ends predict, by the second factor and a bit. Then the allowance for
# a jump of the slope that was larger at its time than at the lower end.
_WAKING, _ABRUPT, _SLACK, _ALLOWANCE = 2.0, 1.7, 0.07, 1.7
_LEAP = 2.0  # e-folds that a place gains, if it could draw the population
_APART = 1.2  # the ratio of the tangents at two peaks that do not wake together
_FAINT = 0.02  # of what a spike needs to make a fold: the places that it feeds add to it
_STILL = 1e-4  # of the gain elsewhere: a pin that gains less is a poor guide
_FLAT = 1e-11  # a slope that has no sign


def pace(sample: Sample, tangent: float, lowest: Fraction | None) -> float:
    """How fast an anchor's level rises along a sample's tangent, given that of ln u at its pin."""
    return float(tangent) + sample.weight.descent * Anchor(0, 0.0, lowest).lever(sample.death)


def own_pace(sample: Sample, lowest: Fraction | None) -> float:
    return pace(sample, sample.weight.tangent[sample.pin], lowest)


def own_slope(sample: Sample, lowest: Fraction | None) -> float:
    """d ln N/d level, at the sample's own pin."""
    return sample.slopes[0] / own_pace(sample, lowest)


def _reshaping(shares: Floats, gain: Floats) -> float:
    """How unevenly ln u gains, where the population lives after that gain and before it."""
    before = np.log(shares, out=np.full(shares.size, -np.inf), where=shares > 0) - gain
    both = (shares + np.exp(before - log_sum(before))) / 2
    return float(both @ np.abs(gain - both @ gain))


class Valleys:
    """Finds the runs of stretches over which N goes from clearly falling to clearly rising.

    Mostly that is one stretch. But a remote peak that begins to sustain itself gains many e-folds
    before N shows it, and the curve is flat for as long.
    """

    def __init__(self) -> None:
        self._since_falling: list[Stretch] | None = None

    def ending_with(self, stretch: Stretch) -> list[Stretch]:
        first, last = stretch.signs
        run = [] if first < 0 else self._since_falling
        if run is not None and first <= 0:
            run.append(stretch)
        valley: list[Stretch] = []
        if first > 0 or last > 0:
            valley, run = run or [], None
        self._since_falling = [] if last < 0 else run
        return valley


class Stretch:
    """From `upper` down to `lower`, in the level at whichever of their pins moves more.

    Where a second peak begins to sustain itself, the curve turns a corner that may be sharper
    than rounding in the death rate. In the amplitude of that peak it is smooth.
    """

    def __init__(self, upper: Sample, lower: Sample, lowest: Fraction | None) -> None:
        self.upper, self.lower, self.grid, self._lowest = upper, lower, lower.grid, lowest
        (above, its_tangent), below = self.grid.carried(upper), lower.weight
        pins = self.grid.same_place(upper.grid, upper.pin), lower.pin
        gain = below.log_u - above
        of_death = 0.0
        if lowest is not None:
            of_death = math.log((upper.death - lowest) / (lower.death - lowest))
        pin, moving = max(pins, key=gain.take), lower.density.shares * np.abs(gain)
        if gain[pin] + of_death < _STILL * moving.sum():  # a peak that has no ancestors yet
            pin = max(pin, self.grid.best_pin(moving), key=gain.take)
        elif not self.grid.c_follows_u and gain[pin] + of_death < _STILL * gain.max():
            pin = self.grid.best_pin(
                np.where(2 * gain > gain.max(), lower.density.log_ancestry, -np.inf)
            )
        self.pin, self.length = pin, float(gain[pin] + of_death)
        self.values = upper.log_population, lower.log_population
        paces = (
            max(pace(upper, its_tangent[pin], lowest), 1e-300),
            max(pace(lower, below.tangent[pin], lowest), 1e-300),
        )
        self.slopes = upper.slopes[0] / paces[0], lower.slopes[0] / paces[1]
        self.reshaping = _reshaping(lower.density.shares, self.grid.in_core(gain))
        self._gain, self._tangents, self._paces = gain, (its_tangent, below.tangent), paces
        self.noise = upper.error + lower.error
        self._rise = self.values[1] - self.values[0]
        self._ends = self.length * np.array(self.slopes)
        self._misfit = abs(self._rise - self._ends.mean())
        if not self.grid.c_follows_u:
            self.reshaping = max(self.reshaping, self._wandering())

    @property
    def fall(self) -> float:
        return float(self.upper.death - self.lower.death)

    @cached_property
    def signs(self) -> list[int]:
        """Of the slopes at both ends, or 0 where rounding could have made them."""
        signs = []
        for end, speed in zip((self.upper, self.lower), self._paces, strict=True):
            least = (_FLAT + self.noise) * speed + end.grid.slope_noise(end)
            clear = end.confirmed or abs(end.slopes[0]) > least
            signs.append(int(np.sign(end.slopes[0])) * clear)
        return signs

    def pace_at(self, sample: Sample) -> float:
        """How fast the stretch's level rises along the tangent of a sample on it."""
        tangent = sample.weight.tangent[sample.grid.same_place(self.grid, self.pin)]
        return max(pace(sample, tangent, self._lowest), 1e-300)

    @property
    def turns(self) -> bool:
        return any(self.signs) and (self.slopes[0] > 0) != (self.slopes[1] > 0)

    @property
    def curvature(self) -> float:
        return abs(self.slopes[1] - self.slopes[0]) / max(self.length, 1e-300)

    @property
    def is_resolved(self) -> bool:
        """Whether it turns only as often as the slopes at its ends show."""
        misfit, bend = self._misfit, abs(self._ends[1] - self._ends[0])
        if self.length < 1e-12:
            return True
        if self.reshaping > _RESHAPING or self._teeth() > SHALLOWEST + 10 * self.noise:
            return False
        if misfit + bend / 100 <= SHALLOWEST + 10 * self.noise:
            return True
        if self.length * min(bend, 1) > 2.5:
            return False
        # The slope is nearly linear, or else stays far from 0.
        return bool(misfit < max(bend / 20, 0 if self.turns else np.abs(self._ends).min() / 8))

    @cached_property
    def _per_fall(self) -> list[float]:
        """For each end, the multiple of its tangent that makes the whole fall of the death rate."""
        return [self.fall / max(each.weight.descent, 1e-300) for each in (self.upper, self.lower)]

    @cached_property
    def _waking(self) -> np.ndarray:
        """The peaks that begin to sustain themselves, and the places that depend on them."""
        (before, after), (first, last) = self._tangents, self._per_fall
        with np.errstate(all="ignore"):
            per_level = self.length / np.array(self._paces)
            gains = np.array([self._gain, before * per_level[0], after * per_level[1]])
            faster = last * after * np.exp(self._gain) > _WAKING * first * before
            return faster & (gains.max(axis=0) > _ABRUPT * gains.min(axis=0) + _SLACK)

    def _wandering(self) -> float:
        """The reshaping without detailed balance, where u does not tell where c has been.

        If two peaks wake in turn, the population may go to one and leave it again, and neither end
        shows that. Below its threshold r₀ a peak's tangent is 1/(r₀ − r), which tells them apart.
        """
        old, new = self.upper.density.shares, self.lower.density.shares
        if (leaping := self._waking & (self._gain > _LEAP)).any():
            tangents = self.lower.weight.tangent[leaping]
            long = self.length > _LEAP / 2 and not leaping[self.pin]
            if long or tangents.max() > _APART * tangents.min() or self._spikes(leaping):
                return np.inf
            # A peak that holds no share may still reroute the ancestors, and N then makes a step.
            if self._misfit > SHALLOWEST + 10 * self.noise:
                return np.inf
        return float(np.abs(new - old).sum() / 2)

    def _spikes(self, waking: np.ndarray) -> bool:
        """Whether c, which rises as 1/(r − r₀) on the way to a threshold, may turn N there.

        Crowding ends that rise √(8u(r − r₀)) before the threshold, with u from the upper end.
        """
        upper = self.upper.weight
        shares, u = self.upper.density.shares[waking], np.exp(upper.log_u[waking]) + 1e-300
        with np.errstate(all="ignore"):
            heights = shares * np.sqrt(upper.descent / (8 * u * upper.tangent[waking]))
            steep = shares * upper.descent / (8 * u) > _FAINT * abs(self.upper.slopes[0])
        return bool((steep & (heights > _FAINT * SHALLOWEST)).any())

    def _teeth(self) -> float:
        """The depth of a fold that could hide among peaks that begin to sustain themselves.

        Each makes the slope of ln N jump, and between them it may fall again: a saw, whose teeth
        the ends do not show. Here slopes are per the whole fall of the death rate.
        """
        upper, lower, waking = self.upper, self.lower, self.grid.in_core(self._waking)
        first, last = self._per_fall
        jumps = last * float(lower.density.shares @ (lower.weight.tangent * waking))
        start, end = first * upper.slopes[0], last * lower.slopes[0]
        if start + _ALLOWANCE * jumps < 0 or end - _ALLOWANCE * jumps > 0:  # it cannot reach 0
            return 0.0
        if start * end > 0 and _ALLOWANCE * jumps - (end - start) > min(abs(start), abs(end)):
            return jumps  # it may pass 0 and come back
        return min(jumps, jumps - (end - start))

    def may_reach(self, log_population: float) -> bool:
        margin = np.abs(self._ends - self._rise).sum() + 2 * self.reshaping + self.noise
        return bool(min(self.values) - margin <= log_population <= max(self.values) + margin)

    def reaches_at(self, log_population: float) -> float:
        """The share of the way at which the cubic through both ends has this value."""
        (first, last), rise, miss = self._ends, self._rise, self.values[0] - log_population

        def excess(t: float) -> float:
            return miss + t * rise + t * (1 - t) * ((1 - t) * (first - rise) + t * (rise - last))

        if excess(0) * excess(1) > 0:  # by rounding
            return float(abs(excess(1)) < abs(excess(0)))
        return scipy.optimize.brentq(excess, 0, 1, xtol=1e-17, rtol=1e-15, disp=False)
