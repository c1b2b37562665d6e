"""The speed of a travelling wave with a given population."""

import numpy as np

from tunedpde.discrete.solution import Solution
from tunedpde.errors import ConvergenceError
from tunedpde.model import Model
from tunedpde.steady import solvers


def wave_speed(model: Model, method: str, tolerance: float | None) -> tuple[float, float, Solution]:
    """The velocity, its relative error, and the state. N rises with the speed, so there is one."""
    assert model.population is not None
    slope = model._slope
    if model.jumps is None:
        slowest, unit = 0.0, (model.diffusion**2 * abs(slope)) ** (1 / 3)
    else:
        slowest = model.mutations.given.rate * model.mutations.given.mean
        unit = max(
            slope * model.mutations.given.mean**2,
            (slowest * model.mutations.given.mean) ** (2 / 3) * slope ** (1 / 3),
        )

    rate = np.sqrt(abs(slope) * unit)  # N times this has no dimension
    target = np.log(model.population * rate)

    def velocity(y: float) -> float:
        return float(np.sign(slope) * (slowest + unit * np.exp(y)))

    # The secant method. asinh ln N is nearly linear in y, for slow waves and for fast ones.
    y, slope_of_level = 1.0, 2.0
    if model.jumps is None and target > 3:  # then ln N ≈ v³/24 + 1.17 v − 1.8, from Airy's zero
        speed = np.roots([1 / 24, 0, 1.17, -1.8 - target]).real.max()
        y, slope_of_level = np.log(speed), (speed**3 / 8 + 1.17 * speed) / np.hypot(1, target)
    before: tuple[float, float] | None = None
    for _ in range(50):
        found = solvers.solve(model.replace(velocity=velocity(y)), method, tolerance)
        log_population = np.log(found.population * rate)
        level, miss = np.arcsinh(log_population), abs(log_population - target)
        if before is not None and abs(y - before[0]) > 1e-7:
            slope_of_level = (level - before[1]) / (y - before[0])
        if before is not None and miss < max(found.error, (tolerance or 1e-8) / 30):
            rise = slope_of_level * np.hypot(1, log_population)
            error = float(2 * miss + 2 * (found.error + miss) / rise)
            return velocity(y), error, found._replace(population=model.population)
        before = y, level
        y += np.clip((np.arcsinh(target) - level) / slope_of_level, -2, 1.2)
        if unit * np.exp(y) < 1e-5 * (min(slowest, unit) or unit):
            raise ConvergenceError(
                f"a population of {model.population:g} is too small: its wave hardly moves"
            )
    raise ConvergenceError("the search for the wave's speed did not converge")
