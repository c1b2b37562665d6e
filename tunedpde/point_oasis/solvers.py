"""The point oasis on the line: its three solvers, in the model's own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.solution import Interval, Profile, Profiles, Solution
from tunedpde.errors import InputError, NoStateError
from tunedpde.model import Model, given
from tunedpde.point_oasis import bvp
from tunedpde.point_oasis.phase_plane import SMALLEST_RHO, TIGHTEST, march, march_precisely, to_mpf
from tunedpde.validate import Floats

_DEGREE = 12


def applies(model: Model) -> bool:
    return model.alpha is not None and not model.space.bounded


@dataclass(frozen=True)
class Rescaled:
    """Exact parameters of a point oasis that has a localized state."""

    rho: Fraction
    nu: Fraction
    alpha: Fraction
    diffusion: Fraction

    @classmethod
    def of(cls, model: Model) -> Rescaled:
        alpha, diffusion = given(model, "alpha"), given(model, "diffusion")
        rho = 4 * diffusion * given(model, "death") / alpha**2
        return cls(rho, given(model, "velocity") / alpha, alpha, diffusion)

    def __post_init__(self) -> None:
        if self.rho == 0:
            raise NoStateError("no localized state: rho must be above 0")
        if self.margin <= 0:
            total = float(min(1 - self.margin, Fraction(10**300)))
            raise NoStateError(f"no localized state: rho + nu^2 = {total:.12g} must be below 1")
        if min(self.rho, self.margin) < SMALLEST_RHO * 0.99:
            raise InputError(f"rho and 1 - nu^2 - rho must be at least {SMALLEST_RHO:g}")

    @property
    def margin(self) -> Fraction:
        return 1 - self.nu**2 - self.rho

    @property
    def point(self) -> tuple[float, float, float]:
        """ρ, |ν| and 1 − ν² − ρ, as the solvers take them."""
        return float(self.rho), abs(float(self.nu)), float(self.margin)

    @property
    def float_ambiguity(self) -> float:
        """By how much the state changes if ρ and ν are read as binary floats, not as decimals."""
        rho, nu = Fraction(float(self.rho)), Fraction(float(self.nu))
        return 1.5 * abs(float((1 - nu**2 - rho) / self.margin - 1))

    def in_units(self, state: Any, number: Callable[[Any], Any] = float) -> tuple[Any, Any, Any]:
        """N, u(0) and c(0) from the rescaled state."""
        rate = number(self.alpha**2 / self.diffusion)
        return state.population / rate, state.u0 * rate, state.c0 / number(self.alpha)


def by_bvp(model: Model, tolerance: float) -> Solution:
    oasis = Rescaled.of(model)
    state = bvp.solve(*oasis.point, tolerance)
    profiles = partial(_bvp_profiles, oasis, state)
    return Solution(*oasis.in_units(state), state.error, profiles)


def by_march(model: Model, tolerance: float) -> Solution:
    oasis = Rescaled.of(model)
    state = march(*oasis.point, TIGHTEST)
    population, u0, c0 = map(float, oasis.in_units(state))
    return Solution(population, u0, c0, float(state.error), partial(_march_profiles, oasis))


def by_mpmath(model: Model, digits: int) -> Solution:
    import mpmath

    oasis = Rescaled.of(model)
    state = march_precisely(oasis.rho, oasis.nu, digits + 2)
    with mpmath.workdps(digits + 10):
        numbers = oasis.in_units(state, to_mpf)
        solution = Solution(*numbers, state.error, partial(_march_profiles, oasis))
        return solution.scaled(to_mpf(given(model, "variance") / 2))


def population_rises(model: Model, *, compiled: bool) -> bool:
    """Whether dn/dρ > 0."""
    rho, nu, margin = Rescaled.of(model).point
    if rho > margin:  # the fold lies below (1 − ν²)/2
        return True
    if rho < 1e-8 * margin:  # and above (1 − ν²)/16
        return False
    steps = rho * np.array([-1e-5, 1e-5])
    below, above = march(rho + steps, nu, margin - steps, compiled=compiled).population
    return bool(above >= below * (1 - 1e-15))


def _march_profiles(oasis: Rescaled, cover: Interval) -> Profiles:
    """A march that stops at a smaller sum of the two d stops further out in the same tails."""
    rho, nu, margin = oasis.point
    k = np.sqrt(rho + nu * nu)
    efolds = max(np.log(margin * (k + nu) / rho), 0) + 38
    mesh = Mesh.of_degree(np.linspace(0, efolds, int(3 * efolds)), _DEGREE)
    states = march(rho, nu, margin * np.exp(-mesh.nodes))
    excess = np.array([states.excess_right, states.excess_left])
    return _profiles(oasis, mesh, np.log([states.u0] * 2), excess, states.c0[0])


def _bvp_profiles(oasis: Rescaled, state: bvp.Collocated, cover: Interval) -> Profiles:
    mesh = Mesh.of_degree(np.linspace(0, 1, int(2 * state.efolds)), _DEGREE)
    unknowns = state.curve(mesh.nodes)
    return _profiles(oasis, mesh, unknowns[:2], np.exp(unknowns[:2] + unknowns[2:4]), state.c0)


def _profiles(oasis: Rescaled, mesh: Mesh, log_u: Floats, excess: Floats, c0: float) -> Profiles:
    """Profiles in x, from ln U and d on both sides as functions of any parameter on `mesh`."""
    rho, nu, _ = oasis.point
    fast = (np.sqrt(rho + nu * nu) + nu) / 2
    limits = rho / (4 * fast), fast
    sides = [_against_distance(mesh, log_u[i], limits[i] + excess[i]) for i in (0, 1)]
    if oasis.nu < 0:
        sides, limits = sides[::-1], limits[::-1]
    (right, right_logs), (left, left_logs) = sides
    length = float(oasis.diffusion / oasis.alpha)
    line = Mesh.of_degree(length * np.concatenate([-left[:0:-1], right]), _DEGREE)
    logs = np.concatenate([left_logs[:0:-1], right_logs])
    rates = limits[1] / length, limits[0] / length
    alpha = float(oasis.alpha)
    return Profiles(
        Profile(line, logs + np.log(alpha / length), None, rates),
        partial(
            _log_c, line, logs + np.log(c0 / alpha) - right_logs[0], rates, float(oasis.nu) / length
        ),
    )


def _log_c(line: Mesh, logs: Floats, rates: Interval, wind: float, x: Floats) -> Floats:
    """c ∝ exp(−vx/D) u. Beyond the mesh, c falls at the rate that u has on the other side."""
    inside = np.clip(x, *line.edges[[0, -1]])
    return Profile(line, logs, None, rates[::-1])(x) - wind * inside


def _against_distance(mesh: Mesh, log_u: Floats, q: Floats) -> tuple[Floats, Floats]:
    """Edges of a mesh in the distance s, and ln U at its nodes, from ds = −d(ln U)/q."""
    distance = mesh.integrate(-1 / q, against=log_u)
    wanted = Mesh.of_degree(distance[mesh.starts], _DEGREE)
    # Invert s(parameter) by the chord method; a step along d(ln U) = −q ds removes what is left.
    parameter = np.interp(wanted.nodes, distance, mesh.nodes)
    slope = np.interp(parameter, mesh.nodes, np.gradient(distance, mesh.nodes))
    for _ in range(3):
        parameter -= (mesh.interpolate(distance, parameter) - wanted.nodes) / slope
    short = wanted.nodes - mesh.interpolate(distance, parameter)
    logs = mesh.interpolate(log_u, parameter) - short * mesh.interpolate(q, parameter)
    return wanted.edges, logs
