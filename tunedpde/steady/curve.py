"""Follows the curve of all states from its top, where N is infinite: its folds, and its inverse.

Every value of u rises as the death rate falls. So the curve is followed in the amplitude of u,
which tells states apart even where their death rates agree to all digits.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model, size_scale
from tunedpde.point_oasis.folds import too_small
from tunedpde.results import Progress
from tunedpde.steady.grid import Sample, Top
from tunedpde.steady.sampler import LOW_END, NEAR, Sampler
from tunedpde.steady.solvers import SOLVERS
from tunedpde.steady.stretch import Stretch, Valleys, own_pace, own_slope
from tunedpde.steady.turns import Extremum, bottom_of, turn_of

FIRST_AMPLITUDE = 1e-8  # of the top's rate: folds with a still smaller u are not looked for
_SUMMIT = 1e-30  # of the top's rate
_UNMOVED = 0.05  # d ln u/d ln(death − lowest), below which only the tails still change
_OVERSHOOT, _NEARBY = 1.5, 1.0  # of Newton's step towards a followed fold, and its most, in level
_SHOULDER = 0.5  # a slope of ln N that dips below this, and recovers, may soon change its sign
_LOWEST_END = 1e-60  # as LOW_END, for a curve that has not levelled off by then


class Crossing(NamedTuple):
    """A state with the population that was asked for. The errors are relative."""

    sample: Sample
    error: float
    death_error: float
    branches: tuple[str, ...]  # at a fold, both


class Fold(NamedTuple):
    death: float
    population: float
    error: float
    death_error: float


class Minimum(NamedTuple):
    """A fold as the curve of a nearby model needs to know it."""

    death: Fraction
    log_population: float
    curvature: float


class Curve:
    def __init__(
        self,
        model: Model,
        method: str,
        tolerance: float | None,
        progress: Progress | None = None,
        piece: Top | None = None,
    ) -> None:
        """The whole curve, or a piece of it, which need not hold any state that is asked for."""
        solver = SOLVERS[method]
        assert solver.top is not None
        self.model, self.tolerance = model, tolerance or solver.tolerance
        self.top, self._whole = piece or solver.top(model, self.tolerance), piece is None
        # What `folds` has met. The curve is plain if it was followed to its end, has no shoulder,
        # and has no other folds than these.
        self.minima: list[Minimum] = []
        self.is_plain = False
        self._lowest, self._sampler = self.top.lowest, Sampler(self.top, self.tolerance, progress)

    def crossings(self, population: float, branch: str | None) -> Iterator[Crossing]:
        """The states with this population on a branch, or on any, by falling death rate.

        Each is handed over before the curve below it is touched.
        """
        target, any_found = math.log(population / size_scale(self.model)), False
        try:
            for stretch in self._stretches(target):
                for crossing in self._crossings_on(stretch, target, branch):
                    any_found = True
                    if crossing is not None:
                        yield crossing
        except ConvergenceError as trouble:
            if branch is not None or not any_found:
                raise
            self._warn_of(trouble, "states")
        if self._whole and not any_found:
            raise NoStateError(
                too_small(self.model, population, np.log(self.folds()[0].population))
            )

    def folds(self) -> list[Fold]:
        """The minima of N, the smallest first. If N falls to the end of the curve, that end."""
        folds, slopes, last, valleys = [], [], None, Valleys()
        try:
            for last in self._scouted() or self._stretches(None):
                slopes.append(own_slope(last.lower, self._lowest))
                if valley := valleys.ending_with(last):
                    self._reached = valley[0].upper.death
                    folds.append(self._fold(bottom_of(self._sampler, valley)))
            self.is_plain = not _has_shoulder(slopes) and len(folds) == len(self.minima)
        except ConvergenceError as trouble:
            if not folds:
                raise
            self._warn_of(trouble, "folds")
            last = None
        if self._lowest is None:
            folds = folds or [Fold(-np.inf, 0.0, 0.0, 0.0)]
        elif last is not None and last.slopes[1] <= 0:
            self.is_plain = False
            end = last.lower.grid.refined(last.lower, self.tolerance)
            # N approaches its limit as a power of the death rate, a quarter at the least.
            error = end.error + 4 * abs(last.slopes[1])
            if all(self._population(end) < fold.population for fold in folds):
                folds.append(Fold(float(self._lowest), self._population(end), error, 0.0))
        return sorted(folds, key=lambda fold: fold.population)

    def fold_near(self, death: Fraction, curvature: float) -> Fold:
        """The minimum of N that a nearby model has at this death rate and with this curvature."""
        near = self._sampler.at_death(death, None)
        for _ in range(3):
            step = -_OVERSHOOT * own_slope(near, self._lowest) / curvature
            if abs(step) > _NEARBY:
                break
            far = self._sampler.moved(
                near, near.grid, near.pin, math.copysign(abs(step) + 1e-4, step)
            )
            stretch = Stretch(*((near, far) if step > 0 else (far, near)), self._lowest)
            if stretch.turns and stretch.slopes[1] > 0:
                return self._fold(turn_of(self._sampler, stretch))
            near = far
        raise ConvergenceError("the fold has moved too far to be followed")

    def summit(self) -> Sample:
        """The state of a population so large that crowding is lost in the rounding of growth."""
        sample = self._sampler.first(math.log(_SUMMIT * self.top.rate))
        return sample.grid.refined(sample, self.tolerance)

    def _fold(self, turn: Extremum) -> Fold:
        sample = turn.sample
        if turn.curvature is not None:
            self.minima.append(Minimum(sample.death, sample.log_population, turn.curvature))
        death_error = self._sampler.death_error(sample, turn.doubt) / max(
            abs(float(sample.death)), 1e-300
        )
        return Fold(float(sample.death), self._population(sample), turn.error, death_error)

    def _population(self, sample: Sample) -> float:
        return math.exp(sample.log_population) * size_scale(self.model)

    def _warn_of(self, trouble: ConvergenceError, things: str) -> None:
        warnings.warn(
            f"there may be further {things} below the death rate {float(self._reached):.6g}, "
            f"where the curve could not be followed: {trouble}",
            stacklevel=2,
        )

    def _stretches(self, target: float | None) -> Iterator[Stretch]:
        """The curve piece by piece. Pieces that cannot reach the target stay unresolved."""
        # Since ∫uc = 1, a state with the population N has a u of at least 1/N somewhere.
        amplitude = FIRST_AMPLITUDE * self.top.rate if target is None else math.exp(-target) / 2
        upper = self._sampler.first(math.log(min(amplitude, self.top.largest_start)))
        smallest, stride = np.inf, 1.0
        while not self._ends_at(upper, target, smallest):
            self._reached = upper.death
            lower = self._sampler.sharpened(self._sampler.further(upper, target, stride), target)
            for stretch in self._resolved(upper, lower, target):
                yield stretch
                smallest = min(smallest, stretch.lower.log_population)
            straight = abs(stretch.slopes[1] - stretch.slopes[0]) < 0.1
            upper, stride = lower, 2 * stretch.length if straight else 1.0

    def _scouted(self) -> list[Stretch]:
        """Only the stretches that may hold a fold, if the grid can tell which they are."""
        grid = self.top.grid
        stretches: list[Stretch] = []
        whole = self._lowest is None and self.top.cut == -np.inf
        if not whole or (marks := grid.doubtful(self.top)) is None:
            return []
        with suppress(ConvergenceError, NoStateError):
            ends = [replace(grid.solve(mark.log_u, mark.death), confirmed=True) for mark in marks]
            if all(
                end.density.worst_error < NEAR and end.rises() != mark.rising
                for end, mark in zip(ends, marks, strict=True)
            ):
                ends.insert(0, self._sampler.first(math.log(FIRST_AMPLITUDE * self.top.rate)))
                for upper, lower in zip(ends[::2], ends[1::2], strict=True):
                    stretches += self._resolved(upper, lower, None)
                return stretches
        return []

    def _resolved(self, upper: Sample, lower: Sample, target: float | None) -> Iterator[Stretch]:
        """Halves the curve between two samples, until each piece is resolved or of no interest."""
        pending = [lower]
        while pending:
            self._reached = upper.death
            stretch = Stretch(upper, pending[-1], self._lowest)
            if stretch.is_resolved or (target is not None and not stretch.may_reach(target)):
                yield stretch
                upper = pending.pop()
            else:
                pending.append(self._sampler.sharpened(self._sampler.within(stretch, 0.5), target))

    def _ends_at(self, sample: Sample, target: float | None, smallest: float) -> bool:
        value = sample.log_population
        if sample.death < self.top.cut:
            return True
        if self._lowest is None:
            return sample.death < self.top.last_fold and (target is None or value < target)
        left = float(sample.death - self._lowest)
        share, slope = left / self.top.rate, own_slope(sample, self._lowest)
        if share < _LOWEST_END or left < 1e-13 * abs(self._lowest):
            if target is not None and value < target and slope > 1e-6:
                raise ConvergenceError("the population is too large to resolve its death rate")
            return True
        if slope > 0 and (target is None or value > target):
            # A peak that has yet to sustain itself would answer to the death rate more than this.
            response = sample.grid.in_core(sample.weight.tangent).max() * left
            settled = response < _UNMOVED * min(slope, 1) * sample.weight.descent
            costly = self.top.costly_tail and share < 0.05 and value > smallest + 3
            return bool(share < LOW_END or settled or costly)
        # What is left of a curve that levels off is a few times its slope.
        far_from = LOW_END if target is None else min(abs(value - target) / 100, 1e-3) + 1e-14
        return share < LOW_END and abs(slope) < far_from

    def _crossings_on(
        self, stretch: Stretch, target: float, branch: str | None
    ) -> Iterator[Crossing | None]:
        """None stands for a state on the other branch, which is not worked out."""
        ends = [stretch.upper, stretch.lower]
        above = stretch.values[0] > target, stretch.values[1] > target
        towards = above[0] == (stretch.slopes[0] <= 0)
        if stretch.turns and towards and above[0] == above[1] and stretch.may_reach(target):
            turn, error, doubt, curvature = turn_of(self._sampler, stretch)
            error += 1e-15 * abs(target)
            if abs(turn.log_population - target) <= 2 * error:
                assert curvature is not None
                doubt += math.sqrt(16 * error / curvature)
                yield self._crossing(turn, 2 * error, doubt, ("upper", "lower"))
                return
            ends.insert(1, turn)
        for upper, lower in pairwise(ends):
            if (falls := upper.log_population > target) != (lower.log_population > target):
                name = "upper" if falls else "lower"
                yield self._root(upper, lower, target, name) if branch in (None, name) else None

    def _root(self, upper: Sample, lower: Sample, target: float, branch: str) -> Crossing:
        before = np.inf
        for _ in range(200):
            best = min(upper, lower, key=lambda each: abs(each.log_population - target))
            miss, stretch = abs(best.log_population - target), Stretch(upper, lower, self._lowest)
            if miss <= best.density.error + 1e-15 * abs(target) or stretch.length < 1e-13:
                best = best.grid.refined(best, self.tolerance)
                miss = abs(best.log_population - target) + 4e-16 * abs(target)
                doubt = 2 * (miss + best.error) / max(abs(own_slope(best, self._lowest)), 1e-300)
                return self._crossing(best, miss, doubt, (branch,))
            share = stretch.reaches_at(target) if miss < before / 2 else 0.5
            found, before = (
                self._sampler.sharpened(self._sampler.within(stretch, share), target),
                miss,
            )
            if (found.log_population > target) == (branch == "upper"):
                upper = found
            else:
                lower = found
        raise ConvergenceError("the search for the population's state did not converge")

    def _crossing(
        self, sample: Sample, miss: float, doubt: float, branches: tuple[str, ...]
    ) -> Crossing:
        speed = own_pace(sample, self._lowest)
        error = sample.worst_error + miss + doubt * sample.slopes[1] / speed
        # A death rate may happen to lie at the arbitrary zero of growth.
        least = 0 if self._lowest == 0 else 1e-3 * math.exp(-sample.log_population)
        death_error = self._sampler.death_error(sample, doubt) / max(
            abs(float(sample.death)), least
        )
        return Crossing(sample, float(error), death_error, branches)


def _has_shoulder(slopes: list[float]) -> bool:
    return any(
        before * slope > 0 < slope * after and abs(slope) < min(abs(before), abs(after), _SHOULDER)
        for before, slope, after in zip(slopes, slopes[1:], slopes[2:], strict=False)
    )
