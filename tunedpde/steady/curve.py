"""The population as a function of the death rate: its folds, and its inverse.

The death rate enters as the logit z of its place between its bounds. Then ln N is smooth, tends
to straight lines, and neither end of the range loses digits.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import polynomial

from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model
from tunedpde.results import Progress
from tunedpde.steady import point_oasis, solvers
from tunedpde.steady.march import march
from tunedpde.steady.solution import Solution
from tunedpde.steady.threshold import highest_death, lowest_death
from tunedpde.validate import Floats

_STENCIL = np.arange(-4.0, 5.0)
_FIT = np.linalg.inv(polynomial.polyvander(_STENCIL, 8))[:3]
_SLOPE_OF_SEVEN = np.pad(np.linalg.inv(polynomial.polyvander(_STENCIL[1:-1], 6))[1], 1)


class Turn(NamedTuple):
    """Extrema of ln N over z."""

    z: Floats
    log_population: Floats
    z_error: Floats
    error: Floats


def expit(z: Floats | float) -> Floats:
    return 1 / (1 + np.exp(-np.asarray(z)))


def find_turns(curve: Callable[[Floats], tuple[Floats, Floats]], z: Floats, step: float) -> Turn:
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
    states = march(room * expit(z), np.abs(nu), room * expit(-z))
    return np.log(states.population), states.error


def oasis_folds(nu: Floats) -> Turn:
    share = (0.0625**3 + 0.12 * np.abs(nu) ** 1.8) ** (1 / 3)  # ρ_c/(1 − ν²), roughly
    return find_turns(lambda z: oasis_curve(nu[:, None], z), np.log(share / (1 - share)), 0.04)


class Curve:
    """ln N(z) of one model, cut at its turning points into monotonic pieces."""

    def __init__(self, model: Model, progress: Progress | None = None) -> None:
        self.model = model
        self._known: dict[float, tuple[float, float]] = {}
        self._is_oasis = point_oasis.applies(model)
        if self._is_oasis:
            alpha, diffusion = model._given("alpha"), model._given("diffusion")
            self.low = Fraction(0)
            self.high = (alpha**2 - model._given("velocity") ** 2) / (4 * diffusion)
            if self.high <= 0:
                raise NoStateError(
                    f"no localized state at any size: |nu| = {abs(model.nu or 0):g} must be below 1"
                )
            self._log_unit = np.log(float(diffusion / alpha**2))
            turn = oasis_folds(np.array([model.nu]))
            self.turns = [
                Turn(*np.ravel(turn._replace(log_population=turn.log_population + self._log_unit)))
            ]
            self.limits = -225.0, 225.0
        else:
            self.low, self.high = Fraction(lowest_death(model)), Fraction(highest_death(model))
            if self.high <= self.low:
                raise NoStateError(solvers.no_growth(model, float(self.high - self.low)))
            self.turns = self._scan(progress or (lambda fraction: None))
            self.limits = -60.0, 30.0

    def death(self, z: float) -> Fraction:
        if z > 0:
            return self.high - (self.high - self.low) * Fraction(float(expit(-z)))
        return self.low + (self.high - self.low) * Fraction(float(expit(z)))

    def death_error(self, z: float, z_error: float) -> float:
        """The relative error of the death rate that an error in z brings."""
        slope = float(self.high - self.low) * expit(z) * expit(-z)
        return float(slope * z_error / float(self.death(z))) if np.isfinite(z) else 0.0

    def __call__(self, z: float) -> tuple[float, float]:
        """ln N and its error."""
        if z not in self._known:
            if self._is_oasis:
                value, error = oasis_curve(np.array(self.model.nu), np.array(z))
                self._known[z] = float(value + self._log_unit), float(error)
            else:
                found = self.solution(z)
                self._known[z] = float(np.log(found.population)), found.error
        return self._known[z]

    def solution(self, z: float) -> Solution:
        """The state of a general model, to whatever accuracy rounding allows."""
        model = self.model.replace(death=self.death(z))
        method = solvers.methods_for(model, None)[0]
        return solvers.solve(model, method, accept=0.1)

    def minima(self) -> list[Turn]:
        """The folds, the smallest first.

        If N is smaller still at the lowest death rate, that end leads the list, with z = −∞.
        """
        minima = self.turns[::-2]  # N rises towards the highest death rate
        if len(self.turns) % 2 == 0:
            value, error = self(-np.inf if self._holds_at_lowest_death() else min(self._known))
            if all(value < turn.log_population for turn in minima):
                minima.append(Turn(*np.array([-np.inf, value, 0.0, error])))
        return sorted(minima, key=lambda turn: float(turn.log_population))

    def solve(self, population: float) -> list[tuple[float, float, bool]]:
        """Each z with this population, its error, and whether N rises there; the highest first."""
        target = float(np.log(population))
        ends = [np.inf, *(float(turn.z) for turn in self.turns[::-1]), -np.inf]
        roots = []
        for piece, (upper, lower) in enumerate(pairwise(ends)):
            if (z := self._root(target, lower, upper)) is not None:
                roots.append((z, self._root_error(z), piece % 2 == 0))
        if not roots:
            smallest = self.minima()[0]
            if target >= smallest.log_population - smallest.error and np.isfinite(smallest.z):
                return [(float(smallest.z), self._root_error(float(smallest.z)), True)]
            raise NoStateError(
                f"no localized state with a population of {population:g}: the smallest that can "
                f"localize {'in this wind' if self.model.velocity else 'here'} is "
                f"{np.exp(smallest.log_population):.10g}"
            )
        return roots

    def _root(self, target: float, lower: float, upper: float) -> float | None:
        def excess(z: float) -> float:
            return self(z)[0] - target

        if np.isinf(lower) and np.isinf(upper):
            lower, upper = (-np.inf, 0.0) if excess(0.0) > 0 else (0.0, np.inf)
        if np.isinf(lower) or np.isinf(upper):
            near, direction = (upper, -1) if np.isinf(lower) else (lower, 1)
            while True:
                far = float(
                    np.clip(
                        near + direction * (2 if direction > 0 else max(2, -near / 4)), *self.limits
                    )
                )
                if excess(far) * excess(near) <= 0 and abs(excess(far)) > self(far)[1]:
                    break
                if direction > 0 and excess(far) < 0 and self(far)[1] > 1e-7:
                    return far  # as close to the threshold as is useful: see large_population.py
                moving_away = abs(excess(far)) > abs(excess(near)) + self(far)[1] + self(near)[1]
                if moving_away or (far == near and self._levels_off(near)):
                    return None
                if far == near:
                    raise ConvergenceError("the population is too large to resolve its death rate")
                near = far
            lower, upper = sorted([near, far])
        if excess(lower) * excess(upper) > 0:
            return None
        return float(scipy.optimize.brentq(excess, lower, upper, xtol=1e-14, rtol=1e-15))

    def _levels_off(self, z: float) -> bool:
        return z < 0 and abs(self(z)[0] - self(z + 1)[0]) < 1e-6

    def _root_error(self, z: float) -> float:
        """How far z can move before ln N changes by twice its error. It grows near a fold."""
        value, error = self(z)
        error += 1e-15 * abs(value)
        left, right = self(z - 1e-3)[0] - value, self(z + 1e-3)[0] - value
        slope, curvature = abs(right - left) / 2e-3, abs(right + left) / 1e-6
        return float(
            min(2 * error / max(slope, 1e-300), np.sqrt(8 * error / max(curvature, 1e-300)))
        )

    def _holds_at_lowest_death(self) -> bool:
        try:
            self(-np.inf)
        except NoStateError:
            return False
        return True

    def _scan(self, progress: Progress) -> list[Turn]:
        """Sample the curve, more densely where it bends, and polish each turning point."""
        upward = [*np.arange(0, 4, 0.5), 4, 5, 6, 7.5, 9]
        downward = [*np.arange(-0.5, -5, -0.5), -5, -6, -7, -8, -10, -12, -15, -19, -24]
        # Where the landscape never settles, the long tail of a small death rate is costly.
        enough = 7 if all(all(term._settles) for term in self.model.growth) else 3
        for count, z in enumerate(upward + downward):
            progress(count / 70)
            value = self(float(z))[0]
            if z < -3 and value > min(self._known.values())[0] + enough:
                break
        for _ in range(12):
            grid = np.array(sorted(self._known))
            values = np.array([self(z)[0] for z in grid])
            bends = np.abs(np.diff(np.diff(values) / np.diff(grid))) > 0.15
            for i in np.flatnonzero(np.append(bends, False) | np.append(False, bends)):
                self(float(grid[i] + grid[i + 1]) / 2)
        grid = np.array(sorted(self._known))
        values, errors = np.array([self(z) for z in grid]).T
        clear = np.flatnonzero(np.abs(np.diff(values)) > 2 * (errors[1:] + errors[:-1]))
        rises = np.diff(values)[clear] > 0
        turns = []
        for i in np.flatnonzero(rises[1:] != rises[:-1]):
            lower, upper = grid[clear[i]], grid[clear[i + 1] + 1]
            turns.append(self._polish(lower, upper, -1 if rises[i] else 1))
        progress(1.0)
        return turns

    def _polish(self, lower: float, upper: float, sign: int) -> Turn:
        near = scipy.optimize.minimize_scalar(
            lambda z: sign * self(z)[0],
            bounds=(lower, upper),
            options={"xatol": 1e-5 * (upper - lower)},
        ).x
        step = (upper - lower) / 30
        return Turn(*np.ravel(find_turns(np.vectorize(self.__call__), np.array([near]), step)))
