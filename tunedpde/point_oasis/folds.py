"""The point oasis's population as a function of the death rate: its fold, and its inverse.

The death rate enters as the logit z of its place between its bounds. Then ln N is smooth, tends
to straight lines, and neither end of the range loses digits.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import polynomial

from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model, given, size_scale
from tunedpde.point_oasis.phase_plane import march
from tunedpde.validate import Floats

_FARTHEST = 225.0  # z at which ρ, or its distance from the bound, is too small for the march
_STENCIL = np.arange(-4.0, 5.0)
_FIT = np.linalg.inv(polynomial.polyvander(_STENCIL, 8))[:3]
_SLOPE_OF_SEVEN = np.pad(np.linalg.inv(polynomial.polyvander(_STENCIL[1:-1], 6))[1], 1)


class Root(NamedTuple):
    death: Fraction
    error: float  # relative
    branches: tuple[str, ...]  # at the fold, both


class Turn(NamedTuple):
    """Extrema of ln N over z."""

    z: Floats
    log_population: Floats
    z_error: Floats
    error: Floats


def _find_turns(curve: Callable[[Floats], tuple[Floats, Floats]], z: Floats, step: float) -> Turn:
    """Newton's method on d ln N/dz from nearby z, with derivatives from nine points.

    `curve` gives ln N and its error for an array with a row for each z.
    """
    for _ in range(30):
        values, errors = curve(z[:, None] + step * _STENCIL)
        centred = values - values[:, 4:5]
        _, slope, half_curvature = _FIT @ centred.T
        shift = np.clip(-slope / (2 * half_curvature), -15, 15)
        z = z + step * shift
        if np.abs(shift).max(initial=0) < 1e-4:
            noise = errors.max(axis=1)
            slope_error = np.abs(centred @ _SLOPE_OF_SEVEN - slope) + noise
            z_error = step * (slope_error / np.abs(2 * half_curvature) + shift**2)
            lowest = values[:, 4] + slope * shift / 2
            return Turn(
                z, lowest, z_error, noise + slope_error * z_error / step + 1e-15 * np.abs(lowest)
            )
    raise ConvergenceError("the search for the fold did not converge")


def oasis_curve(nu: Floats, z: Floats) -> tuple[Floats, Floats]:
    """ln n of the point oasis at ρ = (1 − ν²) expit(z), and its error."""
    room = (1 - nu) * (1 + nu)
    states = march(room * scipy.special.expit(z), np.abs(nu), room * scipy.special.expit(-z))
    return np.log(states.population), states.error


def oasis_folds(nu: Floats) -> Turn:
    share = (0.0625**3 + 0.12 * np.abs(nu) ** 1.8) ** (1 / 3)  # ρ_c/(1 − ν²), roughly
    return _find_turns(lambda z: oasis_curve(nu[:, None], z), np.log(share / (1 - share)), 0.04)


def fold_rho(nu: Floats) -> Floats:
    return (1 - nu) * (1 + nu) * scipy.special.expit(oasis_folds(nu).z)


class OasisCurve:
    """ln N(z) of one point oasis, which falls to its fold and then rises."""

    def __init__(self, model: Model) -> None:
        alpha, diffusion = given(model, "alpha"), given(model, "diffusion")
        self.model, self._log_unit = model, np.log(float(diffusion / alpha**2) * size_scale(model))
        self.highest = (alpha**2 - given(model, "velocity") ** 2) / (4 * diffusion)
        if self.highest <= 0:
            raise NoStateError(
                f"no localized state at any size: |nu| = {abs(model.nu or 0):g} must be below 1"
            )

    def __call__(self, z: float) -> tuple[float, float]:
        """ln N and its error."""
        value, error = oasis_curve(np.array(self.model.nu), np.array(z))
        return float(value + self._log_unit), float(error)

    def roots(self, population: float) -> list[Root]:
        """The death rates with this population, the highest first."""
        z, smallest, _, error = np.ravel(oasis_folds(np.array([self.model.nu])))
        target, smallest = float(np.log(population)), smallest + self._log_unit
        if target < smallest - error:
            raise NoStateError(too_small(self.model, population, smallest))
        if target <= self(z)[0]:
            return [self._root_at(z, ("upper", "lower"))]
        sides = ((self._search(target, z, 1), "upper"), (self._search(target, z, -1), "lower"))
        return [self._root_at(found, (branch,)) for found, branch in sides if found is not None]

    def _search(self, target: float, near: float, direction: int) -> float | None:
        while True:
            far = near + direction * (2 if direction > 0 else max(2, -near / 4))
            far = float(np.clip(far, -_FARTHEST, _FARTHEST))
            value, error = self(far)
            if value - target > error:
                if self(near)[0] >= target:
                    return near
                return scipy.optimize.brentq(
                    lambda z: self(z)[0] - target, *sorted([near, far]), xtol=1e-14, rtol=1e-15
                )
            if far == near:
                if direction < 0 and abs(value - self(far + 1)[0]) < 1e-6:
                    return None  # without wind the lower branch ends
                raise ConvergenceError("the population is too large to resolve its death rate")
            near = far

    def _root_at(self, z: float, branches: tuple[str, ...]) -> Root:
        share = (
            1 - Fraction(float(scipy.special.expit(-z)))
            if z > 0
            else Fraction(float(scipy.special.expit(z)))
        )
        # How far z can move before ln N changes by twice its error. That grows near the fold.
        value, error = self(z)
        error += 1e-15 * abs(value)
        left, right = self(z - 1e-3)[0] - value, self(z + 1e-3)[0] - value
        slope, curvature = abs(right - left) / 2e-3, abs(right + left) / 1e-6
        doubt = min(2 * error / max(slope, 1e-300), np.sqrt(8 * error / max(curvature, 1e-300)))
        return Root(self.highest * share, float(doubt * scipy.special.expit(-z)), branches)


def too_small(model: Model, population: float, log_smallest: float) -> str:
    return (
        f"no localized state with a population of {population:g}: the smallest that can "
        f"localize {'here' if model.drift.is_calm else 'in this wind'} is "
        f"{np.exp(log_smallest):.10g}"
    )
