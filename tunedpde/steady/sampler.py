"""Takes samples of the curve of states, each from one nearby."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.results import Progress
from tunedpde.steady.grid import EXACT, Grid, Sample, Top
from tunedpde.steady.guess import guess_death, guess_u
from tunedpde.steady.newton import Anchor
from tunedpde.steady.stretch import Stretch, own_pace, own_slope

MAX_SAMPLES = 5000
NEAR = 1e-5  # in ln N: closer to the target than this, the error of the mesh may matter
LOW_END = 1e-10  # on the line the curve is left where the death rate is this close to its bound
_LONGEST_STEP = 12.0  # in the level
_SAME_ERROR = 1e-2  # within this much of the level, a mesh's error is taken to stay the same


class Sampler:
    def __init__(self, top: Top, tolerance: float, progress: Progress | None) -> None:
        self.top, self.tolerance, self._progress, self._count = top, tolerance, progress, 0

    def first(self, log_amplitude: float) -> Sample:
        """A state whose u lies below this amplitude wherever ancestors can live."""
        grid, death, pin, log_shape = self.top[:4]
        sample, drop = self._solved(grid, log_shape + log_amplitude - 0.5, death, pin), 0.0
        while (excess := sample.grid.amplitude(sample) - log_amplitude) > 0:
            drop = excess + 0.1 + 2 * drop
            pin = sample.grid.best_pin(sample.density.log_ancestry)
            if sample.grid.amplitude(sample) - drop < -690:
                raise ConvergenceError("the population is too large: its u would underflow")
            sample = self.moved(sample, sample.grid, pin, -drop)
        return sample

    def further(self, sample: Sample, target: float | None, stride: float) -> Sample:
        """The next sample. At both ends of the curve the state hardly changes its shape."""
        weight, pin = sample.weight, sample.pin
        speed = own_pace(sample, self.top.lowest)
        of_u = weight.tangent[pin] / speed
        reshaping = sample.density.shares @ np.abs(weight.tangent / weight.tangent[pin] - 1)
        change = max(min(reshaping + 1 - of_u, of_u), 1e-300)
        step = float(np.clip(max(math.log(0.3 / change), stride), 1, _LONGEST_STEP))
        if self.top.lowest is None and sample.death > self.top.last_fold:
            to_the_end = float(sample.death - Fraction(self.top.last_fold)) * speed / weight.descent
            step = min(step, math.log1p(to_the_end) + 0.1)
        if self.top.lowest is not None:
            left = float(sample.death - self.top.lowest) / (LOW_END * self.top.rate)
            step = min(step, math.log(left) + 1) if left > 1 else step
        slope = own_slope(sample, self.top.lowest)
        if target is not None and slope * (missing := target - sample.log_population) > 0:
            step = min(step, 1.02 * missing / slope + 0.01)  # just past it
        for _ in range(4):
            with suppress(ConvergenceError):
                return self.moved(sample, sample.grid, pin, step)
            with suppress(ConvergenceError):
                return self.at_death(guess_death(sample, pin, min(step, 3), self.top), None)
            step /= 3
        return self.moved(sample, sample.grid, pin, step)

    def within(self, stretch: Stretch, share: float) -> Sample:
        """The sample at a share of the way. The nearer end is the better start."""
        upper, lower, grid, pin = stretch.upper, stretch.lower, stretch.grid, stretch.pin
        near, far = [(upper, share), (lower, share - 1)][:: 1 if share < 0.5 else -1]
        with suppress(ConvergenceError):
            return self.moved(near[0], grid, pin, near[1] * stretch.length, stretch)
        with suppress(ConvergenceError):
            return self.at_death((upper.death + lower.death) / 2, lower)
        return self.moved(far[0], grid, pin, far[1] * stretch.length, stretch)

    def moved(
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
            grid, guess_u(sample, grid, pin, step, death, self.top.lowest), death, pin
        )
        if found.grid is sample.grid and abs(step) < _SAME_ERROR and any(sample.truncation or ()):
            return replace(found, truncation=sample.truncation)
        return found

    def at_death(self, death: Fraction, below: Sample | None) -> Sample:
        """Where a pin is a poor guide: from above, Newton's method is sure to converge."""
        grid = (self.top.grid if below is None else below.grid).suited_to(death)
        with suppress(NoStateError):
            found = grid.solve(
                grid.above(death) if below is None else grid.carried(below)[0], death
            )
            if found.density.worst_error < NEAR:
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
            sample = grid.solve(log_u, death, Anchor.through(pin, log_u, death, self.top.lowest))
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

    def sharpened(self, sample: Sample, target: float | None) -> Sample:
        if target is None or abs(sample.log_population - target) > NEAR + sample.error:
            return sample
        return sample.grid.refined(sample, self.tolerance)

    def death_error(self, sample: Sample, doubt: float) -> float:
        """The absolute one, given that of the level."""
        weight, speed = sample.weight, own_pace(sample, self.top.lowest)
        error = weight.death_error + (sample.truncation or EXACT).death
        return float(error + doubt * weight.descent / speed + 2e-16 * abs(sample.death))
