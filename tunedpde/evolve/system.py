"""What a back end provides: the equation at one resolution, and steps in time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tunedpde.discrete.mesh import Mesh
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

Profile = Callable[[Any], Floats]


class System:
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

    def profile(self, density: Floats) -> Profile:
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


def _interpolate(mesh: Mesh, density: Floats, x: Floats) -> Floats:
    inside = np.clip(x, *mesh.edges[[0, -1]])
    return np.where(x == inside, mesh.interpolate(density, inside), 0.0)
