"""The SciPy back end: Galerkin's method on panels, with sparse LU."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
import scipy
from numpy.polynomial import legendre

from tunedpde.discrete.generator import Generator, on_mesh, to_nodes, to_unknowns
from tunedpde.discrete.line import cut_at
from tunedpde.discrete.linear import Solve, Systems
from tunedpde.discrete.mesh import Mesh
from tunedpde.model.space import WALLS
from tunedpde.relaxation import scheme
from tunedpde.relaxation.system import Discretized
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats


class Sparse(Discretized):
    """The unknowns are the masses at the nodes, which the transpose of L† moves."""

    def __init__(
        self, state: SteadyState, mesh: Mesh, generator: Generator, masses: Floats
    ) -> None:
        super().__init__(state, mesh)
        free = generator.nodes
        assert free is not None
        self.initial, self._panels = to_unknowns(state.model, free, masses), mesh
        self._generator = generator.with_loss(state.model.variance * self.u[free])
        shares = (self.weights * self.u * self.steady)[free]
        self._stiffness = shares @ np.abs(self._generator.diagonal)
        self._systems = Systems(self._generator)
        # A step is always taken together with its half, and the next is often as long.
        self._backward_euler = lru_cache(maxsize=2)(self._factor)

    def step(self, unknowns: Floats, length: float) -> Floats:
        return scheme.step(self._backward_euler(scheme.GAMMA * length), unknowns)

    def density(self, unknowns: Floats) -> Floats:
        values = unknowns / self._generator.weights
        return to_nodes(self.state.model, self._panels, self._generator, values)

    def _factor(self, length: float) -> Solve:
        generator = self._generator
        diagonal, entries = 1 - length * generator.diagonal, -length * generator.rates.data
        solve = self._systems.factor(diagonal, entries, transposed=True)
        if length * self._stiffness < 1e4:
            return solve

        # Rounding of the diagonal acts as a false growth rate. One correction removes it.
        def corrected(masses: Floats) -> Floats:
            guess = solve(masses)
            return guess + solve(masses - guess + length * self._change(guess))

        return corrected

    def _change(self, masses: Floats) -> Floats:
        """The masses' rate of change. Taken by net fluxes, its rounding makes no mass."""
        i, j, forth, back = self._links
        flux = forth * masses[i] - back * masses[j]
        moved = np.bincount(j, flux, masses.size) - np.bincount(i, flux, masses.size)
        return moved + self._generator.net * masses

    @cached_property
    def _links(self) -> tuple[np.ndarray, ...]:
        """The two nodes of each link, and the rate in each direction."""
        rates = self._generator.rates
        both = scipy.sparse.triu(rates + 1j * rates.T, format="coo")
        return both.row.astype(np.intp), both.col.astype(np.intp), both.data.real, both.data.imag


def on_panels(state: SteadyState, mesh: Mesh, moments: Floats) -> Sparse:
    cut = cut_at(state.model, mesh)
    masses = np.zeros(mesh.nodes.size)
    for group in mesh.groups:
        degree = group.rule.nodes.size - 1
        # The columns are the Legendre coefficients of the polynomial that is 1 at one node.
        basis = np.linalg.inv(legendre.legvander(group.rule.nodes, degree))
        np.add.at(masses, group.index, moments[mesh.degrees == degree, : degree + 1] @ basis)
    return Sparse(state, mesh, on_mesh(state.model, mesh, cut=cut.losses if cut else WALLS), masses)
