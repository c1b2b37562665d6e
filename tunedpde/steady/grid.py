"""A model's steady equation on sites or on panels, and a state that solves it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tunedpde.discrete.solution import Solution
from tunedpde.steady.newton import Anchor, Equation, Weight, solve_weight
from tunedpde.validate import Floats


class Density(NamedTuple):
    """What follows from u, with ∫uc = 1. The arrays have an entry for each unknown."""

    log_u: Callable[[Any], Floats]
    log_c: Callable[[Any], Floats]
    log_population: float
    shares: Floats  # of the population
    log_ancestry: Floats  # ln uc
    error: float  # of ln N
    worst_error: float  # of any value of ln u or ln c


class Truncation(NamedTuple):
    """The absolute errors that come from a mesh."""

    log_population: float
    worst: float  # of any value of ln u or ln c
    death: float


EXACT = Truncation(0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Sample:
    """One state on the curve of all states. `truncation` is None until it has been measured."""

    grid: Any
    weight: Weight
    density: Density
    truncation: Truncation | None = None
    confirmed: bool = False  # whether another method has found the same sign of the slope

    @property
    def death(self) -> Fraction:
        return self.weight.death

    @property
    def log_population(self) -> float:
        return self.density.log_population

    @property
    def error(self) -> float:
        """Of ln N."""
        return self.density.error + (self.truncation or EXACT).log_population

    @property
    def worst_error(self) -> float:
        return self.density.worst_error + (self.truncation or EXACT).worst

    @cached_property
    def slopes(self) -> tuple[float, float]:
        """Along the tangent: the change of ln N, and the largest of any ln u or ln c."""
        return self.grid.slopes(self)

    @cached_property
    def pin(self) -> int:
        """The unknown that tells most about where on the curve the state lies."""
        tangent = np.maximum(self.weight.tangent, 1e-300)
        return self.grid.best_pin(self.density.log_ancestry + 2 * np.log(tangent))

    def rises(self) -> bool:
        """Whether N rises with the death rate, which the tangent lowers."""
        return self.slopes[0] <= 0


class Landmark(NamedTuple):
    """A rough state, whose u lies above the true one, and whether N rises along the curve."""

    death: Fraction
    log_u: Floats
    rising: bool


class Grid(Equation):
    """What following the curve asks of a discretization."""

    def solve(self, log_u: Floats, death: Fraction, anchor: Anchor | None = None) -> Sample:
        weight = solve_weight(self, log_u, death, anchor)
        return Sample(self, weight, self.density(weight))

    def density(self, weight: Weight) -> Density:
        raise NotImplementedError

    def slopes(self, sample: Sample) -> tuple[float, float]:
        raise NotImplementedError

    def slope_error(self, sample: Sample) -> float:
        """Of d ln N/d ln u. The tangent comes from factors that are a small step old."""
        return 1e-8 + 10 * sample.density.error

    def slope_noise(self, sample: Sample) -> float:
        """What differences add to the rounding of the change of ln N along the tangent."""
        return 0.0

    @property
    def c_follows_u(self) -> bool:
        """Whether the population can gather at a place only as u there gains on the others."""
        return True

    def doubtful(self, top: Top) -> list[Landmark] | None:
        """If the rest of the curve is known to have no fold: the ends of the stretches that may.

        The first stretch begins at the top, so only its lower end is listed.
        """
        return None

    def suited_to(self, death: Fraction) -> Grid:
        """This grid, if it resolves the state at that death rate, or else one that does."""
        return self

    def carried(self, sample: Sample) -> tuple[Floats, Floats]:
        """ln u and its tangent, of a state on another grid, at the unknowns of this one."""
        return sample.weight.log_u, sample.weight.tangent

    def amplitude(self, sample: Sample) -> float:
        """ln of the largest u."""
        return float(sample.weight.log_u.max())

    def in_core(self, values: Floats) -> Floats:
        """The values, held constant along tails in which the model has no further feature."""
        return values

    def best_pin(self, merit: Floats) -> int:
        return int(merit.argmax())

    def same_place(self, other: Any, unknown: int) -> int:
        """The pin of this grid that lies nearest to an unknown of another."""
        return unknown

    def refined(self, sample: Sample, tolerance: float) -> Sample:
        """The state of the same amplitude, as close to the tolerance as can be, with its error."""
        raise NotImplementedError

    def solution(self, sample: Sample, tolerance: float) -> Solution:
        raise NotImplementedError


class Top(NamedTuple):
    """Where the curve of states begins, at u = 0, and how far it goes."""

    grid: Grid
    death: Fraction
    pin: int
    log_shape: Floats  # of u, roughly, and at most 0
    rate: float  # the order of u at which the state begins to change its shape
    lowest: Fraction | None  # states exist above this death rate, if there is such a bound
    last_fold: float  # below this death rate N only falls
    largest_start: float = np.inf  # the largest u for which the grid is fit
    costly_tail: bool = False  # whether small death rates need very many unknowns
    cut: Fraction | float = -np.inf  # below this death rate the curve is not wanted


def log_sum(logs: Floats, weights: Floats | float = 1.0) -> float:
    """SciPy's `logsumexp` takes twenty times as long on a mesh, and every sample needs several."""
    return float(logs.max() + np.log((weights * np.exp(logs - logs.max())).sum()))
