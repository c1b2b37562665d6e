"""A gauge for a ring. No gauge removes a wind that goes round, but one can move it.

A mode feels the wind least where it decays anyway. So the gauge takes the wind out of the patches,
where it would make the left and the right modes differ exponentially, and puts it into the deserts.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde import Model, SteadyState
from tunedpde.discrete.generator import Generator
from tunedpde.discrete.mesh import Mesh
from tunedpde.validate import Floats

_HARMLESS = 3.0  # e-folds: a smaller gauge would save about a digit, of which there are enough
_STRAIGHT = 0.5  # e-folds by which ln u may leave a chord, and so the gauge its best course


class RingGauge(NamedTuple):
    """An exponent that is linear between `edges`, and the same at both ends."""

    edges: Floats
    values: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.interp(x, self.edges, self.values)

    def on(self, mesh: Mesh) -> RingGauge:
        """Nearly the same gauge, with its kinks at the edges of this mesh."""
        return RingGauge(mesh.edges, self(mesh.edges))

    def applied(self, model: Model, mesh: Mesh, generator: Generator) -> Generator:
        """The generator that acts on exp(−gauge) u. The kinks must lie at the mesh's edges.

        With its slope a, Galerkin's form gains ∫ aD (φ_i φ_j' − φ_i' φ_j) + (a²D − av) φ_i φ_j.
        """
        size = generator.net.size
        rates, gain = generator.rates, np.zeros(size)
        for group in mesh.groups:
            x, unknown = mesh.nodes[group.index], group.index % size
            slope = (self(x[:, -1:]) - self(x[:, :1])) / (2 * group.half)
            push = slope * model.drift.diffusion(x, group.middle) * group.rule.weights
            blocks = push[:, :, None] * group.rule.derivative
            blocks = blocks - blocks.transpose(0, 2, 1)
            wind = slope * model.drift.velocity(x, group.middle) * group.rule.weights
            shares = (slope * push - wind) * group.half + blocks.sum(axis=2)
            gain += np.bincount(unknown.ravel(), shares.ravel(), size)
            rows, columns = np.broadcast_arrays(unknown[:, :, None], unknown[:, None, :])
            apart = rows != columns
            entries = blocks[apart] / generator.weights[rows[apart]]
            rates = rates + scipy.sparse.csr_array(
                (entries, (rows[apart], columns[apart])), (size, size)
            )
        return replace(generator, rates=rates, net=generator.net + gain / generator.weights)


def fitted(state: SteadyState, mesh: Mesh) -> tuple[Mesh, RingGauge | None]:
    """The gauge of the slowest mode that goes round, if it is worth having, and a mesh for it.

    Ancestors drift at b = v − 2D u'/u. A mode that relaxes at the rate λ decays in space at about
    κ = √(b²/4D² − λ/D), and goes round if ∮κ = ∮v/2D. The gauge leaves the wind 2Dκ. Slower modes
    decay faster than that everywhere, so it serves them too.
    """
    drift = state.model.drift
    if not state.model.space.periodic or drift.is_calm:
        return mesh, None
    edges, log_u = _straight_pieces(state, mesh.edges)
    wind = np.diff(drift.potential(edges)) / 2
    squares = (wind - np.diff(log_u)) ** 2
    times = np.diff(edges) ** 2 / drift.diffusion((edges[1:] + edges[:-1]) / 2)

    def excess(rate: float) -> float:
        return float(np.sqrt(np.maximum(squares - rate * times, 0)).sum() - abs(wind.sum()))

    highest = 2 * float((squares / times).max())
    rate = scipy.optimize.brentq(excess, 0, highest, xtol=1e-9 * highest) if excess(0) > 0 else 0
    decay = np.sqrt(np.maximum(squares - rate * times, 0)) + 1e-300
    values = np.append(0, np.cumsum(wind - wind.sum() * (decay / decay.sum())))
    values[-1] = 0
    if np.ptp(values) < _HARMLESS:
        return mesh, None
    degrees = mesh.degrees[np.searchsorted(mesh.edges, edges[:-1], side="right") - 1]
    return Mesh(edges, degrees), RingGauge(edges, values - values.mean())


def _straight_pieces(state: SteadyState, edges: Floats) -> tuple[Floats, Floats]:
    """More edges, between which ln u is nearly straight, and ln u at them."""
    while True:
        middles = (edges[1:] + edges[:-1]) / 2
        logs = state.log_u(np.concatenate([edges, middles]))
        at_edges, at_middles = logs[: edges.size], logs[edges.size :]
        bent = np.abs(at_middles - (at_edges[1:] + at_edges[:-1]) / 2) > _STRAIGHT
        if not bent.any():
            return edges, at_edges
        edges = np.sort(np.concatenate([edges, middles[bent]]))
