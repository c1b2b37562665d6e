"""The point oasis by SciPy's solve_bvp, independently of the march.

Each side has four unknowns (see series.py): t = ln U, ln(d/U), ln J1 and ln J2. Logarithms rule
out U = 0 and keep the tails accurate. Both sides are folded onto 0 ≤ ξ ≤ 1.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

MAX_NODES = 6000


class Collocated(NamedTuple):
    u0: float
    c0: float
    population: float
    error: float
    curve: Callable[[Floats], Floats]  # ξ → unknowns, with the sides interleaved, right first
    efolds: float  # by which U falls along the curve, at the most


class _Folded:
    """The folded problem for ν ≥ 0. Arrays have a row for each side."""

    def __init__(self, rho: float, nu: float, margin: float) -> None:
        self.k = np.sqrt(rho + nu * nu)
        self.limit = np.array([[rho / (2 * (self.k + nu))], [(self.k + nu) / 2]])  # q∞
        self.target = margin / (1 + self.k)
        # 2U ≈ 3d(knee + d)/2 is exact without wind. It gives the guess, and the map from ξ to
        # the distance, under which ln d falls linearly until it no longer matters beside q∞.
        self.knee = (self.k + self.limit) / 1.5
        share = (self.knee[::-1] + self.target) / (self.knee.sum() + 2 * self.target)
        self.start = self.target * share
        self.efolds = np.maximum(np.log(self.start / self.limit), 0) + 30

    def guess(self, xi: Floats) -> Floats:
        d = self.start * np.exp(-self.efolds * xi)
        ratio = 0.75 * (self.knee + d)
        j1, j2 = 1 / (self.limit[::-1] + d / 2), 1 / (self.k + 1.5 * d)
        return np.log([d * ratio, 1 / ratio, j1, j2]).reshape(8, -1)

    def derivative(self, xi: Floats, y: Floats) -> Floats:
        stretch, d, (gain, inverse1, inverse2) = self._terms(xi, y)
        q = self.limit + d
        rates = [
            -q,
            self.k + d + q - 2 * gain,
            self.limit[::-1] + d - inverse1,
            self.k + 2 * d - inverse2,
        ]
        return (stretch * np.array(rates)).reshape(8, -1)

    def jacobian(self, xi: Floats, y: Floats) -> Floats:
        stretch, d, inverses = self._terms(xi, y)
        blocks = np.zeros((4, 4, 2, xi.size))
        blocks[:, :2] = np.array([-1, 2, 1, 2]).reshape(4, 1, 1, 1) * d
        blocks[[1, 2, 3], [1, 2, 3]] += np.array([2, 1, 1]).reshape(3, 1, 1) * inverses
        matrix = np.zeros((8, 8, xi.size))
        for side in (0, 1):
            matrix[side::2, side::2] = stretch[side] * blocks[:, :, side]
        return matrix

    def conditions(self, near: Floats, far: Floats) -> Floats:
        jump = np.logaddexp(near[0] + near[2], near[1] + near[3]) - np.log(self.target)
        limits = np.concatenate([(self.k + self.limit) / 2, self.limit[::-1], [[self.k]] * 2])
        return np.concatenate([[near[0] - near[1], jump], far[2:] + np.log(limits[:, 0])])

    def _terms(self, xi: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        guess = self.start * np.exp(-self.efolds * xi)
        stretch = self.efolds * (1 + guess / (guess + self.knee)) / (self.limit + guess)
        y = y.reshape(4, 2, -1)
        return stretch, np.exp(y[0] + y[1]), np.exp(-y[1:])


def solve(rho: float, nu: float, margin: float, tolerance: float) -> Collocated:
    """The rescaled state for ν ≥ 0. Halving the mesh gives the error."""
    problem = _Folded(rho, nu, margin)
    # The method is of fourth order, and ξ beyond `active` holds little but the asymptotes.
    active = (problem.efolds.max() - 22) / problem.efolds.max()
    count = int(np.clip(0.045 * active * problem.efolds.max() * tolerance**-0.25, 12, MAX_NODES))
    xi = np.append(np.linspace(0, active, count)[:-1], np.geomspace(active, 1, 4 + count // 3))
    coarse = _collocate(problem, xi, problem.guess(xi), tolerance)
    while True:
        xi = np.sort(np.concatenate([coarse.x, (coarse.x[1:] + coarse.x[:-1]) / 2]))
        fine = _collocate(problem, xi, coarse.sol(xi), tolerance)
        logs = _logs_at_oasis(fine.y)
        # Stiffness can lower the order to two, and then the error is a third of the change.
        change = max(
            np.abs(logs - _logs_at_oasis(coarse.y)).max(),
            np.abs(fine.y - coarse.sol(fine.x))[:4].max() / 4,
        )
        error = float(change / 2 + 1e-12)
        if error <= tolerance:
            u0, c0, population = np.exp(logs).tolist()
            return Collocated(u0, c0, population, error, fine.sol, 2 * float(problem.efolds.max()))
        coarse = fine


def _collocate(problem: _Folded, xi: Floats, y: Floats, tolerance: float) -> Any:
    if xi.size <= MAX_NODES:
        with np.errstate(all="ignore"):
            result = scipy.integrate.solve_bvp(
                problem.derivative,
                problem.conditions,
                xi,
                y,
                fun_jac=problem.jacobian,
                tol=min(30 * tolerance**0.75, 0.1),
                bc_tol=1e-13,
                max_nodes=MAX_NODES,
            )
        if result.success:
            return result
    raise ConvergenceError(
        f"solve_bvp did not reach {tolerance:g} within {MAX_NODES} nodes; "
        "the phase-plane method reaches further"
    )


def _logs_at_oasis(y: Floats) -> Floats:
    """ln U(0), ln C(0) and ln n."""
    log_c0 = -y[0, 0] - np.logaddexp(y[6, 0], y[7, 0])
    return np.array([y[0, 0], log_c0, log_c0 + np.logaddexp(y[4, 0], y[5, 0])])
