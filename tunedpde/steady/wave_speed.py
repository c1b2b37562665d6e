"""The speed of a travelling wave with a given population."""

from functools import cache

import numpy as np
import scipy

from tunedpde.errors import ConvergenceError
from tunedpde.model import Model
from tunedpde.steady import solvers


def wave_speed(model: Model, method: str, tolerance: float | None) -> tuple[float, float]:
    """The velocity, and its relative error. N rises with the speed, so there is one."""
    assert model.population is not None
    slope, target = model._slope, np.log(model.population)
    if model.jumps is None:
        slowest, unit = 0.0, (model.diffusion**2 * abs(slope)) ** (1 / 3)
    else:
        slowest = model.jumps.rate * model.jumps.mean
        unit = max(
            slope * model.jumps.mean**2, (slowest * model.jumps.mean) ** (2 / 3) * slope ** (1 / 3)
        )

    def velocity(y: float) -> float:
        return float(np.sign(slope) * (slowest + unit * np.exp(y)))

    @cache
    def excess(y: float) -> tuple[float, float]:
        found = solvers.solve(model.replace(velocity=velocity(y)), method, tolerance)
        return np.log(found.population) - target, found.error

    near = 1.0
    step = 0.4 if excess(near)[0] < 0 else -1.0
    while excess(near)[0] * excess(near + step)[0] > 0:
        near += step
        if near < -12:
            raise ConvergenceError(
                f"a population of {model.population:g} is too small: its wave hardly moves"
            )
    y = scipy.optimize.brentq(lambda y: excess(y)[0], *sorted([near, near + step]), xtol=1e-13)
    rise = (excess(y + 1e-3)[0] - excess(y)[0]) / 1e-3
    return velocity(y), float((excess(y)[1] + abs(excess(y)[0])) / rise)
