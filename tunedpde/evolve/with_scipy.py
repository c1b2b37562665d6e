"""The SciPy back end: Galerkin's method on panels, or a network as it is, with sparse LU."""

from __future__ import annotations

import itertools
import math
from functools import cached_property, lru_cache

import numpy as np
import scipy
from numpy.polynomial import legendre

from tunedpde.discrete.domain import end_rates
from tunedpde.discrete.generator import Generator, of_network, on_mesh, to_nodes
from tunedpde.discrete.linear import Solve, Systems
from tunedpde.discrete.mesh import Mesh
from tunedpde.evolve import scheme
from tunedpde.evolve.system import System
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

JUMPS = 300  # the mean number in one exact step on a network


class Sparse(System):
    """The unknowns are the masses at the nodes, which the transpose of L† moves."""

    def __init__(
        self, state: SteadyState, mesh: Mesh | None, generator: Generator, masses: Floats
    ) -> None:
        super().__init__(state, mesh)
        free = slice(None) if generator.nodes is None else generator.nodes
        self.initial = masses[free]
        self._generator = generator.with_loss(2 * self.u[free])
        shares = (self.weights * self.u * self.steady)[free]
        self._stiffness = shares @ np.abs(self._generator.diagonal)
        self._systems = Systems(self._generator)
        # A step is always taken together with its half, and the next is often as long.
        self._backward_euler = lru_cache(maxsize=2)(self._factor)

    def step(self, unknowns: Floats, length: float) -> Floats:
        return scheme.step(self._backward_euler(scheme.GAMMA * length), unknowns)

    def density(self, unknowns: Floats) -> Floats:
        if self.mesh is None:
            return unknowns
        return to_nodes(self.state.model, self._generator, unknowns / self._generator.weights)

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


class OnNetwork(Sparse):
    """Short steps are exact, by uniformization: e^(hA) = Σ_k Poisson(k; qh) (1 + A/q)^k.

    No term is negative, so the smallest components are as accurate as the largest. The cost grows
    with q, the fastest rate, so stiff networks and long times take the implicit step.
    """

    def __init__(self, state: SteadyState, density: Floats) -> None:
        super().__init__(state, None, of_network(state.model), density)
        generator = self._generator
        self._rate = float(
            max(np.abs(generator.diagonal).max(), np.abs(generator.net).max(), 1e-300)
        )
        self._jump = (
            generator.matrix.T / self._rate + scipy.sparse.eye_array(density.size)
        ).tocsr()

    def exact_steps(self, span: float) -> int:
        # The products that cost as much as crossing a span by implicit steps.
        affordable = 1e6 if self._systems.iterative else 200 * math.sqrt(self.u.size)
        jumps = self._rate * span
        return math.ceil(jumps / JUMPS) if jumps <= affordable else 0

    def step(self, unknowns: Floats, length: float) -> Floats:
        mean = self._rate * length
        if mean > 1.001 * JUMPS:
            return super().step(unknowns, length)
        weight, term = math.exp(-mean), unknowns
        total = weight * term
        for k in itertools.count(1):
            weight, term = weight * mean / k, self._jump @ term
            total += weight * term
            # The weight is the term's share of ∫uc, which 1 + A/q keeps.
            if k > mean and weight < 1e-18 and not weight * term.sum() > 1e-18 * total.sum():
                break
        return total


def on_panels(state: SteadyState, mesh: Mesh, moments: Floats) -> Sparse:
    model = state.model
    rates = end_rates(model, mesh)[0] if model.domain == "line" else None
    masses = np.zeros(mesh.nodes.size)
    for group in mesh.groups:
        degree = group.rule.nodes.size - 1
        # The columns are the Legendre coefficients of the polynomial that is 1 at one node.
        basis = np.linalg.inv(legendre.legvander(group.rule.nodes, degree))
        np.add.at(masses, group.index, moments[mesh.degrees == degree, : degree + 1] @ basis)
    if model.ring:
        masses[0] += masses[-1]
    return Sparse(state, mesh, on_mesh(model, mesh, end_rates=rates), masses)
