"""The speed of a travelling wave with a given population."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tunedpde.discrete.solution import Solution
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.model import Model, size_scale
from tunedpde.steady import solvers
from tunedpde.steady.waves.outline import Outline

_SLOWEST = 1e-5  # of a wave's excess over the speed of its mutations, relative to its scale
_STEPS = -2.0, 1.2  # the longest, in y
_BACK, _NEAR = 0.3, 0.02  # the step from a wave that is too fast, and the gap at which to give up


class Speeds(NamedTuple):
    """All speeds that a wave can have, by a parameter y in which asinh ln N is nearly linear."""

    velocity: Callable[[float], float]
    rate: float  # N times this has no dimension
    start: float = 1.0
    slope_of_level: float = 2.0  # of asinh ln N, there
    lowest: float = np.log(_SLOWEST)


def wave_speed(model: Model, method: str, tolerance: float | None) -> tuple[float, float, Solution]:
    """The velocity, its relative error, and the state. N rises with the speed, so there is one."""
    assert model.population is not None
    scale = _by_diffusion if model.jumps is None else _by_jumps
    velocity, rate, y, slope_of_level, lowest = scale(model, model.population / size_scale(model))
    rate /= size_scale(model)
    target = np.log(model.population * rate)

    # The secant method, which bisects where it would leave what it has bracketed.
    below, above = -np.inf, np.inf
    before: tuple[float, float] | None = None
    earlier = before
    for _ in range(50):
        try:
            found = solvers.solve(model.replace(velocity=velocity(y)), method, tolerance)
        except InputError:  # too fast, though a slower wave may have the population
            if y - below < _NEAR or y < lowest:
                raise
            above, y = y, max((below + y) / 2, y - _BACK)
            continue
        except ConvergenceError as failure:
            raise ConvergenceError(
                f"a population of {model.population:g} led to the velocity {velocity(y):.6g}, "
                f"where {failure}"
            ) from None
        log_population = np.log(found.population * rate)
        level, miss = np.arcsinh(log_population), abs(log_population - target)
        if before is not None and abs(y - before[0]) > 1e-7:
            slope_of_level = (level - before[1]) / (y - before[0])
        if before is not None and miss < max(found.error, (tolerance or 1e-8) / 30):
            doubt = (found.error + miss) / (slope_of_level * np.hypot(1, log_population))
            error = 2 * miss + 2 * doubt * max(1, _sensitivity(velocity, y))
            return velocity(y), float(error), found._replace(population=model.population)
        if miss > found.error:
            below, above = (y, above) if log_population < target else (below, y)
        step = (np.arcsinh(target) - level) / slope_of_level
        if earlier is not None and before is not None:
            step = _bent(step, np.arcsinh(target), earlier, before, (y, level))
        earlier, before = before, (y, level)
        y += np.clip(step, *_STEPS)
        if not below <= y <= above:
            y = (max(below, before[0] + _STEPS[0]) + min(above, before[0] + _STEPS[1])) / 2
        if y < lowest:
            raise ConvergenceError(
                f"a population of {model.population:g} is too small: its wave hardly moves"
                + " faster than its mutations alone" * (model.jumps is not None)
            )
    raise ConvergenceError("the search for the wave's speed did not converge")


def _bent(step: float, goal: float, *points: tuple[float, float]) -> float:
    """The secant's step, corrected by the parabola through three points, if they nearly agree."""
    y, levels = np.transpose(points)
    with np.errstate(all="ignore"):
        bend = np.diff(np.diff(y) / np.diff(levels))[0] / (levels[2] - levels[0])
        change = bend * (goal - levels[2]) * (goal - levels[1])
    return float(step + change if abs(change) < abs(step) / 5 else step)


def _sensitivity(velocity: Callable[[float], float], y: float) -> float:
    """|d ln v/dy|, which is large where harmful mutations almost hold a wave still."""
    return abs(velocity(y + 1e-3) - velocity(y)) / 1e-3 / max(abs(velocity(y)), 1e-300)


def _by_diffusion(model: Model, population: float) -> Speeds:
    slope = model.landscape.slope
    unit = (model.diffusion**2 * abs(slope)) ** (1 / 3)
    rate = np.sqrt(abs(slope) * unit)
    speeds = Speeds(lambda y: float(np.sign(slope) * unit * np.exp(y)), rate)
    if (target := np.log(population * rate)) <= 3:
        return speeds
    speed = np.roots([1 / 24, 0, 1.17, -1.8 - target]).real.max()  # that is ln N, by Airy's zero
    rise = (speed**3 / 8 + 1.17 * speed) / np.hypot(1, target)
    return speeds._replace(start=np.log(speed), slope_of_level=rise)


def _by_jumps(model: Model, population: float) -> Speeds:
    """A larger population multiplies the beneficial drift by z > 1, and divides the harmful one."""
    mutations, slope = model.mutations, model.landscape.slope
    harm, benefit = mutations.drifts
    size = (benefit - harm) / mutations.rate
    rate = max(slope * size, (mutations.rate * (slope * size) ** 2) ** (1 / 3))
    target = np.log(population * rate)

    def velocity(y: float) -> float:
        z = 1 + np.exp(y)
        return float(benefit * z + harm / z)

    def estimate(y: float) -> float:
        """Of ln N: z counts the individuals while mutations are rare."""
        outline = Outline(model.replace(velocity=velocity(y)))
        return outline.log_population + max(y, 0) / (1 + (benefit == 0))

    # The excess of a wave by frequent, small jumps is far below their drift.
    natural = min(0.0, np.log(rate**2 / slope / (benefit - harm)))
    low, high = natural, 100.0
    while high - low > 0.02:
        middle = (low + high) / 2
        low, high = (middle, high) if estimate(middle) < target - 1 else (low, middle)
    rise = (estimate(low + 0.1) - estimate(low)) / 0.1 / np.hypot(1, target)
    return Speeds(velocity, rate, low, rise if target > 2 else 1.0, natural + np.log(_SLOWEST))
