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
import scipy

from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model, size_scale
from tunedpde.point_oasis.folds import too_small
from tunedpde.results import Progress
from tunedpde.steady.grid import EXACT, Grid, Sample, Top
from tunedpde.steady.guess import guess_death, guess_u
from tunedpde.steady.newton import Anchor
from tunedpde.steady.solvers import SOLVERS
from tunedpde.steady.stretch import SHALLOWEST, Stretch, Valleys, own_slope, pace

MAX_SAMPLES = 5000
FIRST_AMPLITUDE = 1e-8  # of the top's rate: folds with a still smaller u are not looked for
_SUMMIT = 1e-30  # of the top's rate
_LONGEST_STEP = 12.0  # in the level
_SAME_ERROR = 1e-2  # within this much of the level, a mesh's error is taken to stay the same
_UNMOVED = 0.05  # d ln u/d ln(death − lowest), below which only the tails still change
_OVERSHOOT, _NEARBY = 1.5, 1.0  # of Newton's step towards a followed fold, and its most, in level
_SMOOTH_TURN, _CORNER = 1e-8, 1e-12  # in the level: to within these, a fold is bracketed
_LONGEST_TURN = 5.0  # in the level: a longer stretch round a fold may have a flat middle
_HALVINGS = 40  # of the sides of a flat valley
_SHOULDER = 0.5  # a slope of ln N that dips below this, and recovers, may soon change its sign
_NEAR = 1e-5  # in ln N: closer to the target than this, the error of the mesh may matter
# On the line the curve is left where the death rate is this close to its bound, relatively.
_LOW_END, _LOWEST_END = 1e-10, 1e-60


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
        self._lowest, self._progress, self._count = self.top.lowest, progress, 0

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
                    folds.append(self._fold_in(valley))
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
        near = self._at_death(death, None)
        for _ in range(3):
            step = -_OVERSHOOT * own_slope(near, self._lowest) / curvature
            if abs(step) > _NEARBY:
                break
            far = self._moved(near, near.grid, near.pin, math.copysign(abs(step) + 1e-4, step))
            stretch = Stretch(*((near, far) if step > 0 else (far, near)), self._lowest)
            if stretch.turns and stretch.slopes[1] > 0:
                return self._fold(stretch)
            near = far
        raise ConvergenceError("the fold has moved too far to be followed")

    def summit(self) -> Sample:
        """The state of a population so large that crowding is lost in the rounding of growth."""
        sample = self._first(math.log(_SUMMIT * self.top.rate))
        return sample.grid.refined(sample, self.tolerance)

    def _fold(self, stretch: Stretch) -> Fold:
        sample, doubt = self._turn(stretch)
        self.minima.append(Minimum(sample.death, sample.log_population, stretch.curvature))
        error = sample.error + abs(own_slope(sample, self._lowest)) * doubt
        death_error = self._death_error(sample, doubt)
        return Fold(float(sample.death), self._population(sample), error, death_error)

    def _fold_in(self, valley: list[Stretch]) -> Fold:
        """If the valley has a flat floor, the fold lies anywhere on that, and hardly lower."""
        for _ in range(_HALVINGS):
            side = max(valley[0], valley[-1], key=lambda each: each.fall)
            narrow = side.fall < _SMOOTH_TURN * self.top.rate
            if side.length < _LONGEST_TURN if all(side.signs) else narrow:
                break
            middle, at, again = self._within(side, 0.5), valley.index(side), Valleys()
            halves = (Stretch(*e, self._lowest) for e in pairwise([side.upper, middle, side.lower]))
            runs = map(again.ending_with, [*valley[:at], *halves, *valley[at + 1 :]])
            valley = next(filter(None, runs), valley)
        if not (floor := [(s, k) for s in valley for k in (0, 1) if not s.signs[k]]):
            return self._fold(valley[0])
        flat = sorted(((s.upper, s.lower)[k] for s, k in floor), key=lambda at: at.log_population)
        sample = self._standing_for(flat[0], [*flat, valley[0].upper])
        error = sample.error + sum((abs(s.slopes[k]) + s.noise) * s.length for s, k in floor)
        sample = _widened(sample, valley[0].upper.death - valley[-1].lower.death)
        death_error = self._death_error(sample, 0.0)
        return Fold(float(sample.death), self._population(sample), error, death_error)

    def _standing_for(self, extreme: Sample, nearby: list[Sample]) -> Sample:
        """The first nearby sample that refines well, or the best; its error reaches the extreme.

        On a corner a state may be known poorly, or lie far up the next spike on a finer mesh.
        """
        found: list[Sample] = []
        for rough in nearby:
            moved = abs(rough.log_population - extreme.log_population)
            if found and min(each.error for each in found) < max(self.tolerance / 10, moved):
                continue
            sample = rough.grid.refined(rough, self.tolerance)
            moved = abs(sample.log_population - extreme.log_population)
            known = sample.truncation or EXACT
            known = known._replace(log_population=max(known.log_population, moved))
            found.append(_widened(replace(sample, truncation=known), rough.death - extreme.death))
        return min(found, key=lambda each: each.error)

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
        upper = self._first(math.log(min(amplitude, self.top.largest_start)))
        smallest, stride = np.inf, 1.0
        while not self._ends_at(upper, target, smallest):
            self._reached = upper.death
            lower = self._sharpened(self._further(upper, target, stride), target)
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
            ends = [grid.solve(mark.log_u, mark.death) for mark in marks]
            if all(
                end.density.worst_error < _NEAR and end.rises() != mark.rising
                for end, mark in zip(ends, marks, strict=True)
            ):
                ends.insert(0, self._first(math.log(FIRST_AMPLITUDE * self.top.rate)))
                for upper, lower in zip(ends[::2], ends[1::2], strict=True):
                    stretches += self._resolved(upper, lower, None)
                self._reached = ends[-1].death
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
                pending.append(self._sharpened(self._within(stretch, 0.5), target))

    def _first(self, log_amplitude: float) -> Sample:
        """A state whose u lies below this amplitude wherever ancestors can live."""
        grid, death, pin, log_shape = self.top[:4]
        sample, drop = self._solved(grid, log_shape + log_amplitude - 0.5, death, pin), 0.0
        while (excess := sample.grid.amplitude(sample) - log_amplitude) > 0:
            drop = excess + 0.1 + 2 * drop
            pin = sample.grid.best_pin(sample.density.log_ancestry)
            if sample.grid.amplitude(sample) - drop < -690:
                raise ConvergenceError("the population is too large: its u would underflow")
            sample = self._moved(sample, sample.grid, pin, -drop)
        return sample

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
            return bool(share < _LOW_END or settled or costly)
        # What is left of a curve that levels off is a few times its slope.
        far_from = _LOW_END if target is None else min(abs(value - target) / 100, 1e-3) + 1e-14
        return share < _LOW_END and abs(slope) < far_from

    def _further(self, sample: Sample, target: float | None, stride: float) -> Sample:
        """The next sample. At both ends of the curve the state hardly changes its shape."""
        weight, pin = sample.weight, sample.pin
        speed = pace(sample, weight.tangent[pin], self._lowest)
        of_u = weight.tangent[pin] / speed
        reshaping = sample.density.shares @ np.abs(weight.tangent / weight.tangent[pin] - 1)
        change = max(min(reshaping + 1 - of_u, of_u), 1e-300)
        step = float(np.clip(max(math.log(0.3 / change), stride), 1, _LONGEST_STEP))
        if self._lowest is None and sample.death > self.top.last_fold:
            to_the_end = float(sample.death - Fraction(self.top.last_fold)) * speed / weight.descent
            step = min(step, math.log1p(to_the_end) + 0.1)
        if self._lowest is not None:
            left = float(sample.death - self._lowest) / (_LOW_END * self.top.rate)
            step = min(step, math.log(left) + 1) if left > 1 else step
        slope = own_slope(sample, self._lowest)
        if target is not None and slope * (missing := target - sample.log_population) > 0:
            step = min(step, 1.02 * missing / slope + 0.01)  # just past it
        for _ in range(4):
            with suppress(ConvergenceError):
                return self._moved(sample, sample.grid, pin, step)
            with suppress(ConvergenceError):
                return self._at_death(guess_death(sample, pin, min(step, 3), self.top), None)
            step /= 3
        return self._moved(sample, sample.grid, pin, step)

    def _within(self, stretch: Stretch, share: float) -> Sample:
        """The sample at a share of the way. The nearer end is the better start."""
        upper, lower, grid, pin = stretch.upper, stretch.lower, stretch.grid, stretch.pin
        near, far = [(upper, share), (lower, share - 1)][:: 1 if share < 0.5 else -1]
        with suppress(ConvergenceError):
            return self._moved(near[0], grid, pin, near[1] * stretch.length, stretch)
        with suppress(ConvergenceError):
            return self._at_death((upper.death + lower.death) / 2, lower)
        return self._moved(far[0], grid, pin, far[1] * stretch.length, stretch)

    def _moved(
        self, sample: Sample, pins_grid: Grid, pin: int, step: float, within: Stretch | None = None
    ) -> Sample:
        """The sample whose level at a pin is higher by `step`."""
        own_pin = sample.grid.same_place(pins_grid, pin)
        death = guess_death(sample, own_pin, step, self.top)
        if within is not None:
            death = min(max(death, within.lower.death), within.upper.death)
        grid = sample.grid.suited_to(death)
        pin = grid.same_place(pins_grid, pin)
        found = self._solved(
            grid, guess_u(sample, grid, pin, step, death, self._lowest), death, pin
        )
        if found.grid is sample.grid and abs(step) < _SAME_ERROR and any(sample.truncation or ()):
            return replace(found, truncation=sample.truncation)
        return found

    def _at_death(self, death: Fraction, below: Sample | None) -> Sample:
        """Where a pin is a poor guide: from above, Newton's method is sure to converge."""
        grid = (self.top.grid if below is None else below.grid).suited_to(death)
        with suppress(NoStateError):
            found = grid.solve(
                grid.above(death) if below is None else grid.carried(below)[0], death
            )
            if found.density.worst_error < _NEAR:
                return found
        raise ConvergenceError("the death rate does not tell the states on the curve apart")

    def _solved(self, grid: Grid, log_u: np.ndarray, death: Fraction, pin: int) -> Sample:
        """The state with the level that the guess has at the pin, on a grid that suits it."""
        self._count += 1
        if self._count > MAX_SAMPLES:
            raise ConvergenceError(f"the curve of states needs more than {MAX_SAMPLES} samples")
        if self._progress is not None:
            self._progress(self._count / (self._count + 30))
        for _ in range(8):
            sample = grid.solve(log_u, death, Anchor.through(pin, log_u, death, self._lowest))
            if not np.isfinite(sample.log_population):
                break
            if (grid := grid.suited_to(sample.death)) is sample.grid:
                return sample
            log_u, death, pin = (
                grid.carried(sample)[0],
                sample.death,
                grid.same_place(sample.grid, pin),
            )
        raise ConvergenceError("no mesh was found for the next state on the curve")

    def _sharpened(self, sample: Sample, target: float | None) -> Sample:
        if target is None or abs(sample.log_population - target) > _NEAR + sample.error:
            return sample
        return sample.grid.refined(sample, self.tolerance)

    def _crossings_on(
        self, stretch: Stretch, target: float, branch: str | None
    ) -> Iterator[Crossing | None]:
        """None stands for a state on the other branch, which is not worked out."""
        ends = [stretch.upper, stretch.lower]
        above = stretch.values[0] > target, stretch.values[1] > target
        towards = above[0] == (stretch.slopes[0] <= 0)
        if stretch.turns and towards and above[0] == above[1] and stretch.may_reach(target):
            turn, doubt = self._turn(stretch)
            error = turn.error + abs(own_slope(turn, self._lowest)) * doubt + 1e-15 * abs(target)
            if abs(turn.log_population - target) <= 2 * error:
                doubt += math.sqrt(16 * error / stretch.curvature)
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
            found, before = self._sharpened(self._within(stretch, share), target), miss
            if (found.log_population > target) == (branch == "upper"):
                upper = found
            else:
                lower = found
        raise ConvergenceError("the search for the population's state did not converge")

    def _turn(self, stretch: Stretch) -> tuple[Sample, float]:
        """The extremum of N, and the error of its level."""
        known = {0.0: stretch.upper, stretch.length: stretch.lower}

        def is_astray(sample: Sample) -> bool:
            """Whether it lies past a corner, where rounding leaves the level no meaning."""
            sign = math.copysign(1, stretch.slopes[1])
            beyond = min(sign * (sample.log_population - each) for each in stretch.values)
            return beyond > SHALLOWEST + stretch.noise

        def slope(level: float) -> float:
            if level not in known:
                near = min(known, key=lambda each: abs(each - level))
                known[level] = self._moved(
                    known[near], stretch.grid, stretch.pin, level - near, stretch
                )
            if is_astray(known[level]):
                return stretch.slopes[1]
            return own_slope(known[level], self._lowest)

        level, other = 0.0, stretch.length
        for width in _SMOOTH_TURN, _CORNER:
            level = scipy.optimize.brentq(slope, level, other, xtol=width, disp=False)
            beyond = [each for each in known if slope(each) * slope(level) <= 0]
            other = min(beyond, key=lambda each: abs(each - level))
            if abs(slope(level) * (other - level)) < _CORNER:
                break
        bracket = level, other
        level = min(bracket, key=lambda each: (is_astray(known[each]), abs(slope(each))))
        nearest = sorted(known, key=lambda each: abs(each - level))
        sample = self._standing_for(known[level], [known[each] for each in nearest])
        # The slope at one side of a corner says nothing of how far the other side is.
        sample = _widened(sample, known[bracket[0]].death - known[bracket[1]].death)
        slopes = own_slope(sample, self._lowest), slope(level)
        # Slopes are known less well than values: they come from old factors, or from differences.
        unsure = abs(slopes[0] - slopes[1]) + sample.grid.slope_error(sample)
        return sample, abs(bracket[1] - bracket[0]) + 3 * unsure / stretch.curvature

    def _crossing(
        self, sample: Sample, miss: float, doubt: float, branches: tuple[str, ...]
    ) -> Crossing:
        speed = pace(sample, sample.weight.tangent[sample.pin], self._lowest)
        error = sample.worst_error + miss + doubt * sample.slopes[1] / speed
        return Crossing(sample, float(error), self._death_error(sample, doubt), branches)

    def _death_error(self, sample: Sample, doubt: float) -> float:
        """Relative to the death rate, unless that happens to lie at the arbitrary zero."""
        weight = sample.weight
        speed = pace(sample, weight.tangent[sample.pin], self._lowest)
        error = (
            weight.death_error + (sample.truncation or EXACT).death + doubt * weight.descent / speed
        )
        size = max(
            abs(float(sample.death)),
            0 if self._lowest == 0 else 1e-3 * math.exp(-sample.log_population),
        )
        return float(error / size) + 2e-16


def _widened(sample: Sample, apart: Fraction) -> Sample:
    """With that much more doubt of its death rate."""
    known = sample.truncation or EXACT
    return replace(sample, truncation=known._replace(death=known.death + abs(float(apart))))


def _has_shoulder(slopes: list[float]) -> bool:
    return any(
        before * slope > 0 < slope * after and abs(slope) < min(abs(before), abs(after), _SHOULDER)
        for before, slope, after in zip(slopes, slopes[1:], slopes[2:], strict=False)
    )
