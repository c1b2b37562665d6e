"""What a back end provides: the equation at one resolution, and steps in time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tunedpde.discrete import line
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.scales import span
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

DensityAt = Callable[[Any], Floats]

ROUNDING = 1e-13
UNDERFLOW = 1e-300
CUT_OFF = 1e-6  # of the tolerance: what the ends of the line may leave out


def settling_time(state: SteadyState) -> float:
    """A time after which a landscape may have come to rest. The zero of fitness plays no part."""
    model = state.model
    left, right = span(model)
    loss = state.death - float(np.median(model.growth_rate(np.linspace(left, right, 101))))
    rate = max(loss, model.variance / state.population, model.variance * state.u0)
    if model.space.bounded:
        return 100 / max(rate, model.drift.least_diffusion / (right - left) ** 2)
    # The far field fades at its own death rate.
    losses = [state.death - line.outward(model, side)[1][-1] for side in (LEFT, RIGHT)]
    return max([100 / rate, *(40 / loss for loss in losses if loss > 0)])


class Discretized:
    """Densities are values at the nodes of `mesh`, or at the sites of a network.

    A back end may keep its unknowns in another form; `initial` holds those of the start.
    """

    initial: Floats

    def __init__(self, state: SteadyState, mesh: Mesh | None) -> None:
        self.state, self.mesh = state, mesh
        self.x: Any = np.arange(state.u().size) if mesh is None else mesh.nodes
        self.u, self.steady = state.u(self.x), state.c(self.x)
        self.weights = np.ones(self.x.size) if mesh is None else mesh.weights

    def step(self, unknowns: Floats, length: float) -> Floats:
        raise NotImplementedError

    def exact_steps(self, span: float) -> int:
        """How many steps cross a span with no error but rounding; 0 if that would cost too much."""
        return 0

    def density(self, unknowns: Floats) -> Floats:
        raise NotImplementedError

    def settling_time(self) -> float:
        """When to look for the steady state for the first time."""
        return settling_time(self.state)

    def fastest_oscillation(self, decay: float) -> float:
        """The highest angular frequency at which a mode that decays more slowly than this returns.

        Only on a ring does the wind bring anything back: e^(iqx) decays at Dq² and turns at vq.
        """
        space, drift = self.state.model.space, self.state.model.drift
        wavenumber = math.sqrt(decay / drift.least_diffusion)
        returns = space.periodic and wavenumber * space.length > 4
        return drift.top_speed * wavenumber if returns else 0.0

    def profile(self, density: Floats) -> DensityAt:
        """A density as a function of position."""
        return density.take if self.mesh is None else partial(_interpolate, self.mesh, density)

    def distance(self, density: Floats, other: Floats) -> float:
        """The largest relative difference: in ∫|c|, in c, and in uc, each against its own size.

        Far from the oasis c may be huge and count for nothing, so uc is needed besides.
        """
        difference, size = np.abs(density - other), np.abs(density)
        with np.errstate(all="ignore"):
            ratios = [
                self.weights @ difference / (self.weights @ size),
                difference.max() / size.max(),
                (self.u * difference).max() / (self.u * size).max(),
            ]
        return float(max(ratios)) if np.isfinite(ratios).all() else np.inf

    def errors(
        self, density: Floats, other: Floats, time: float, tolerance: float
    ) -> tuple[float, float]:
        """The relative error of a density and the absolute one of c(0), given a rougher one."""
        error = self.distance(density, other)
        # At one node the two runs might agree by chance, so its neighbours count too.
        near = np.argsort(np.abs(self.x))[:7]
        difference, c0 = np.abs(density - other)[near], abs(density[near[0]])
        c0_error = 2 * difference.max() + c0 * error
        left, right = span(self.state.model)
        if not (left <= 0 <= right and np.all(difference < 0.01 * density[near])):
            # Both runs may miss a tail, or cut it off, in the same way.
            c0_error += max(ROUNDING, CUT_OFF * tolerance) * self._ceiling_at_0(density)
        if self.state.u0 * c0 < 1e-3 * (self.u * density).max():
            # The error of u is a false growth rate, which ∫uc does not show in so small a share.
            c0_error += c0 * self.state.error * self.state.model.variance * self.u.max() * time
        return error, float(c0_error)

    def errors_at_rest(self, density: Floats) -> tuple[float, float]:
        """The same, if the steady state is taken for this density and for all later ones."""
        missing = abs(float(self.weights @ density) / self.state.population - 1)
        error = 4 * (self.distance(density, self.steady) + missing) + ROUNDING
        return error, error * self._ceiling_at_0(self.steady)

    def _ceiling_at_0(self, density: Floats) -> float:
        """The most that c(0) could be, for the largest values of c and uc."""
        ancestry = float((self.u * density).max())
        return min(float(density.max()), ancestry / max(self.state.u0, 1e-300))


def _interpolate(mesh: Mesh, density: Floats, x: Floats) -> Floats:
    inside = np.clip(x, *mesh.edges[[0, -1]])
    return np.where(x == inside, mesh.interpolate(density, inside), 0.0)
