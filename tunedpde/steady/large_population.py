"""The state of a population so large that its death rate lies at the threshold, or nearly.

There a death rate fixes N poorly, but only through the amplitude: u ∝ 1/N and c ∝ N, in shapes
that hardly change. So a state that is merely close can be scaled to the population.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from tunedpde.model import Model
from tunedpde.steady.curve import Curve
from tunedpde.steady.solution import Interval, Profiles, Solution
from tunedpde.validate import Floats

Logs = Callable[[Any], Floats]


def scaled_to_population(curve: Curve, z: float, population: float) -> tuple[Model, Solution]:
    """The model with its death rate, and the solution, from the state at z on the curve."""
    near, further = curve.solution(z), curve.solution(z - 1)
    # After scaling, the logarithms are linear in 1/N; the second state gives their slopes.
    beyond = (1 - near.population / population) / (near.population / further.population - 1)
    factors = [float(np.log(population / state.population)) for state in (near, further)]
    profiles = partial(_extrapolated, (near.profiles, further.profiles), factors, beyond)
    origin = np.array(0)
    log_u, log_c, _ = profiles((0.0, 0.0))
    plain = near.profiles((0.0, 0.0))
    correction = max(
        _distance(log_u(origin), plain.log_u(origin) - factors[0]),
        _distance(log_c(origin), plain.log_c(origin) + factors[0]),
    )
    step = curve.death(z) - curve.death(z - 1)
    death = curve.death(z) + Fraction(beyond) * step
    doubt = near.error + further.error + correction
    error = (3 * float(step / death) + 10 * correction) * doubt + curve(0.0)[1]
    u0, c0 = np.exp([log_u(origin), log_c(origin)]).tolist()
    return curve.model.replace(death=death), Solution(population, u0, c0, float(error), profiles)


def _distance(a: Floats, b: Floats) -> float:
    return float(abs(a - b)) if np.isfinite(a) else 0.0


def _extrapolated(
    both: Sequence[Callable[[Interval], Profiles]],
    factors: list[float],
    beyond: float,
    cover: Interval,
) -> Profiles:
    near, further = (profiles(cover) for profiles in both)
    return Profiles(
        partial(_along_line, near.log_u, further.log_u, [-f for f in factors], beyond),
        partial(_along_line, near.log_c, further.log_c, factors, beyond),
        (max(near.covers[0], further.covers[0]), min(near.covers[1], further.covers[1])),
    )


def _along_line(near: Logs, further: Logs, offsets: list[float], beyond: float, x: Any) -> Floats:
    first, second = near(x) + offsets[0], further(x) + offsets[1]
    finite = np.isfinite(first) & np.isfinite(second)
    return first + beyond * np.subtract(first, second, out=np.zeros(np.shape(x)), where=finite)
