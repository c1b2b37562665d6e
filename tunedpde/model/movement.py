"""Drift and diffusion: L c = (D c' + v c)' + (g − r) c, and L†u = (D u')' − v u' + (g − r) u.

The other movements are `jumps.Mutations` and the rates of a `network.Network`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.coefficients import LEVEL, Constant, Varying
from tunedpde.model.growth import Function, Landscape, Term
from tunedpde.validate import Floats

LEFT, RIGHT = -1, 1
SIDES = {LEFT: "left", RIGHT: "right"}
# 1/D has a pole where D's trend would reach 0. Within this ratio of D, polynomials resolve it.
SMOOTH_RATIO = 2.0
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(14)
_WIDEST_RANGE = 1e6  # functions are sampled to the rounding of their largest value
_HALVINGS = 60  # of a piece on which D falls steeply: by then it is as short as floats allow


@dataclass(frozen=True)
class Drift:
    """`diffusion(x)` and `velocity(x)` give D and v. A positive v carries to the left."""

    diffusion: Constant | Varying
    velocity: Constant | Varying

    @property
    def terms(self) -> tuple[Term, ...]:
        """The tables and functions from which D and v come."""
        return self.diffusion.terms + self.velocity.terms

    @property
    def is_uniform(self) -> bool:
        return not self.terms

    @property
    def is_calm(self) -> bool:
        return self.top_speed == 0

    @property
    def top_speed(self) -> float:
        return max(map(abs, self.velocity.range))

    @property
    def least_diffusion(self) -> float:
        return self.diffusion.range[0]

    @property
    def most_diffusion(self) -> float:
        return self.diffusion.range[1]

    def check(self) -> None:
        """Refuse what no solver could answer for."""
        for name, each in (("diffusion", self.diffusion), ("velocity", self.velocity)):
            if isinstance(each, Varying):
                each.check(name)
        validate.positive("diffusion", self.least_diffusion)
        sampled = any(isinstance(term, Function) for term in self.diffusion.terms)
        if sampled and self.most_diffusion > _WIDEST_RANGE * self.least_diffusion:
            raise InputError(
                f"a diffusion that is a function may vary by a factor of {_WIDEST_RANGE:g}, "
                f"and this one runs from {self.least_diffusion:.3g} to {self.most_diffusion:.3g}"
            )

    def far_away(self, side: int) -> tuple[float, float]:
        """The limits of D and v to one side of the line. A wind that dies away has the limit 0."""
        x = side * validate.LARGEST
        diffusion, velocity = float(self.diffusion(x)), float(self.velocity(x))
        return diffusion, velocity * (abs(velocity) > LEVEL * self.top_speed)

    def outward_speeds(self, ends: Any) -> tuple[float, float]:
        """The speed at which the wind blows out of each end of a stretch."""
        left, right = self.velocity(np.array(ends), np.mean(ends))
        return float(left), -float(right)

    def wind_loss(self, x: Any, inside: Any = None) -> Floats:
        """v²/4D, the growth that is needed to withstand the wind."""
        return self.velocity(x, inside) ** 2 / (4 * self.diffusion(x, inside))

    def decay_rates(self, x: Any, net: Any, side: Any, inside: Any = None) -> tuple[Any, Any]:
        """The rates at which u and c fall towards one side, where g − r = net and u is small."""
        diffusion, velocity = self.diffusion(x, inside), self.velocity(x, inside)
        fast = _fast_rate(diffusion, velocity, loss := np.maximum(-net, 0))
        slow = loss / np.maximum(diffusion * fast, 1e-300)
        upwind = side * velocity > 0
        return np.where(upwind, slow, fast), np.where(upwind, fast, slow)

    def fastest_rate(self, x: Any, net: Any, inside: Any = None) -> Any:
        """A bound on the rate at which any solution varies, where |g − r| is that of `net`."""
        return _fast_rate(self.diffusion(x, inside), self.velocity(x, inside), np.abs(net))

    def potential(self, x: Any) -> Floats:
        """Φ = ∫ v/D from 0 to x. Off a ring c ∝ exp(−Φ) u, and exp(Φ/2) makes L symmetric."""
        if self.is_uniform:
            return self.velocity.range[0] / self.least_diffusion * np.asarray(x)
        return self._integral(lambda y: self.velocity(y) / self.diffusion(y), x)

    def resistance(self, x: Any) -> Floats:
        """∫ 1/D from 0 to x."""
        return self._integral(lambda y: 1 / self.diffusion(y), x)

    def longest_piece(self, left: Floats, right: Floats) -> Floats:
        """For each piece on which D is smooth, the length on which 1/D is smooth too."""
        if not self.diffusion.terms:
            return np.full(left.size, np.inf)
        x = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 5)
        change = np.ptp(np.log(self.diffusion(x, x[:, 2:3])), axis=1) / np.log(SMOOTH_RATIO)
        return (right - left) / np.clip(change, 1e-30, 1.9)

    @cached_property
    def _outline(self) -> Landscape:
        return Landscape(self.terms, (-np.inf, np.inf))

    def _integral(self, integrand: Callable[[Floats], Floats], x: Any) -> Floats:
        cuts = np.union1d(x, [0.0])
        edges = self._outline.edges(cuts[0], cuts[-1])
        cuts = np.union1d(cuts, edges[(cuts[0] < edges) & (edges < cuts[-1])])
        for _ in range(_HALVINGS):
            left, right = cuts[:-1], cuts[1:]
            if not (rough := right - left > self.longest_piece(left, right)).any():
                break
            cuts = np.union1d(cuts, (left + right)[rough] / 2)
        half = np.diff(cuts)[:, None] / 2
        parts = (integrand(cuts[:-1, None] + half * (1 + _GAUSS_NODES)) * half) @ _GAUSS_WEIGHTS
        zero = np.searchsorted(cuts, 0.0)  # sums start there, so that far ends cost no digits
        running = -np.cumsum(parts[:zero][::-1])[::-1], np.zeros(1), np.cumsum(parts[zero:])
        return np.concatenate(running)[np.searchsorted(cuts, x)]


def _fast_rate(diffusion: Floats, velocity: Floats, loss: Floats) -> Floats:
    """The larger root, in size, of D k² + v k = loss."""
    speed = np.abs(velocity)
    return (np.hypot(speed, 2 * np.sqrt(diffusion) * np.sqrt(loss)) + speed) / (2 * diffusion)
