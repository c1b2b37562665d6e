"""L as a sparse matrix. A network is one already; spectral elements make one of a landscape."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from tunedpde.discrete.mesh import Group, Integers, Mesh
from tunedpde.model import Model
from tunedpde.model.space import WALLS, Pair
from tunedpde.validate import Floats


@dataclass(frozen=True, eq=False)
class Generator:
    """(L†u)_i = Σ_j rates_ij (u_j − u_i) + net_i u_i, and ∫ f = weights @ f.

    `matrix` is L†. Its transpose moves the masses `weights * c`. On a mesh, `nodes` are the
    mesh nodes that are unknowns, and some rates are negative.
    """

    rates: scipy.sparse.csr_array
    net: Floats
    weights: Floats
    nodes: Integers | None = None

    @cached_property
    def rows(self) -> Integers:
        """The row of each entry of `rates.data`."""
        return np.arange(self.net.size).repeat(np.diff(self.rates.indptr))

    @cached_property
    def leaving(self) -> Floats:
        return self.row_sums(self.rates.data)

    @cached_property
    def diagonal(self) -> Floats:
        return self.net - self.leaving

    @property
    def matrix(self) -> scipy.sparse.csr_array:
        return (self.rates + scipy.sparse.diags_array(self.diagonal)).tocsr()

    def differences(self, values: np.ndarray) -> np.ndarray:
        """values_j − values_i, for each entry ij of `rates.data`."""
        return values.take(self.rates.indices) - values.repeat(np.diff(self.rates.indptr))

    def on_edges(self, entries: Floats) -> scipy.sparse.csr_array:
        """The matrix that has these entries in place of `rates.data`."""
        rates = self.rates
        return scipy.sparse.csr_array((entries, rates.indices, rates.indptr), rates.shape)

    def row_sums(self, entries: Floats) -> Floats:
        return np.bincount(self.rows, entries, self.net.size).astype(float, copy=False)

    def with_loss(self, loss: Floats | float) -> Generator:
        """The generator of L − loss."""
        return replace(self, net=self.net - loss)


def of_network(model: Model) -> Generator:
    assert model.network is not None and model.death is not None
    network = model.network
    return Generator(network.rates, network.growth - model.death, np.ones(network.sites))


def on_mesh(model: Model, mesh: Mesh, *, cut: Pair = WALLS, gauged: bool = False) -> Generator:
    """Galerkin's form of L†, with Gauss–Lobatto quadrature. Point oases must lie on edges.

    `cut` has the losses at the ends of a stretch of the line. If `gauged`, the operator acts on
    exp(−`gauge`) u, which off a ring removes the first derivative and makes it symmetric.
    """
    assert model.death is not None
    drift, size = model.drift, mesh.nodes.size
    symmetric = gauged and not model.space.periodic
    losses = np.array(model.space.losses(drift, cut))
    walls = np.isinf(losses)
    gain = _convergence(model, mesh) if symmetric else np.zeros(size)
    gain[[0, -1]] -= np.where(walls, 0, losses)
    gain += growth_shares(model, mesh) - (mesh.lump(drift.wind_loss) if symmetric else 0)
    rows, columns, entries = _couplings(model, mesh, with_wind=not symmetric)

    kept = np.ones(size, dtype=bool)
    kept[[0, -1]] = ~walls
    unknown = np.cumsum(kept) - 1
    if walls.any():
        to_wall = ~kept[columns]
        gain -= np.bincount(rows[to_wall], entries[to_wall], size)
        inner = ~to_wall & kept[rows]
        rows, columns, entries = rows[inner], columns[inner], entries[inner]
    if model.space.periodic:
        unknown[-1], kept[-1] = 0, False
    nodes = np.flatnonzero(kept)
    gain, weights = (to_unknowns(model, nodes, shares) for shares in (gain, mesh.weights))
    rows, columns = unknown[rows], unknown[columns]
    apart = rows != columns
    rows, columns, entries = rows[apart], columns[apart], entries[apart]
    rates = scipy.sparse.csr_array((entries / weights[rows], (rows, columns)), (nodes.size,) * 2)
    return Generator(rates, gain / weights - model.death, weights, nodes)


def gauge(model: Model, x: Floats) -> Floats:
    """The exponent that makes L symmetric. A ring has none, for its wind goes round."""
    return np.zeros(np.shape(x)) if model.space.periodic else model.drift.potential(x) / 2


def growth_shares(model: Model, mesh: Mesh) -> Floats:
    """Each node's share of ∫ g dx."""
    shares = mesh.lump(model.growth_rate)
    shares[mesh.starts] += model.landscape.oases_at(mesh.edges)
    return shares


def pile_up(model: Model, mesh: Mesh) -> Floats:
    """Each node's share of what the gauge gains where the wind slows down, or meets an end."""
    shares = _convergence(model, mesh)
    losses = np.array(model.space.losses(model.drift))
    shares[[0, -1]] = np.where(np.isinf(losses), 0, shares[[0, -1]] - losses)
    if model.space.periodic:
        shares[[0, -1]] = shares[0] + shares[-1], 0
    return shares


def to_unknowns(model: Model, nodes: Integers, shares: Floats) -> Floats:
    """Shares of an integral at every node, for the unknowns. A ring's last node is its first."""
    kept = shares[nodes]
    kept[0] += shares[-1] if model.space.periodic else 0
    return kept


def to_nodes(
    model: Model, mesh: Mesh, generator: Generator, values: np.ndarray, wall: float = 0
) -> np.ndarray:
    """Values of the unknowns, at every node of the mesh."""
    full = np.full(mesh.nodes.size, values[0] if model.space.periodic else wall, values.dtype)
    full[generator.nodes] = values
    return full


def _convergence(model: Model, mesh: Mesh) -> Floats:
    """−∫ v φ_i' dx / 2: that is v'/2, with its jumps, and with v taken as 0 beyond the mesh."""
    smooth, jumps = np.zeros((2, mesh.nodes.size))
    for group in mesh.groups:
        velocity = _on_panels(model.drift.velocity, mesh, group)
        slopes = (velocity - velocity[:, :1]) @ group.rule.derivative.T * group.rule.weights
        smooth += np.bincount(group.index.ravel(), slopes.ravel(), smooth.size)
        jumps[group.index[:, 0]] += velocity[:, 0]
        jumps[group.index[:, -1]] -= velocity[:, -1]
    return (smooth + jumps) / 2


def _couplings(model: Model, mesh: Mesh, *, with_wind: bool) -> tuple[Integers, Integers, Floats]:
    """Rows, columns and entries of −∫ (D φ_i' φ_j' + v φ_i φ_j') dx, panel by panel."""
    rows, columns, entries = [], [], []
    for group in mesh.groups:
        weights, derivative = group.rule.weights, group.rule.derivative
        stiffness = _on_panels(model.drift.diffusion, mesh, group) * weights / group.half
        blocks = (-derivative.T * stiffness[:, None, :]) @ derivative
        if with_wind:
            wind = _on_panels(model.drift.velocity, mesh, group) * weights
            blocks -= wind[:, :, None] * derivative
        rows.append(group.index.repeat(group.index.shape[1], axis=1).ravel())
        columns.append(np.tile(group.index, group.index.shape[1]).ravel())
        entries.append(blocks.ravel())
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)


def _on_panels(function: Callable[[Floats, Floats], Floats], mesh: Mesh, group: Group) -> Floats:
    return function(mesh.nodes[group.index], group.middle)
