"""L as a sparse matrix. A network is one already; spectral elements make one of a landscape."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import scipy

from tunedpde.discrete.mesh import Group, Integers, Mesh
from tunedpde.model import Model
from tunedpde.model.space import WALLS, Pair
from tunedpde.validate import Floats

_Rows = tuple[Integers, Floats, Integers]  # columns, entries, and where each row of them ends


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
    def counts(self) -> Integers:
        """Of the entries in each row."""
        return np.subtract(self.rates.indptr[1:], self.rates.indptr[:-1], dtype=int)

    @cached_property
    def _no_empty_row(self) -> bool:
        return bool(self.counts.all())

    @cached_property
    def rows(self) -> Integers:
        """The row of each entry of `rates.data`."""
        return np.arange(self.net.size).repeat(self.counts)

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
        return values.take(self.rates.indices) - values.repeat(self.counts)

    def on_edges(self, entries: Floats) -> scipy.sparse.csr_array:
        """The matrix that has these entries in place of `rates.data`."""
        rates = self.rates
        return scipy.sparse.csr_array((entries, rates.indices, rates.indptr), rates.shape)

    def row_sums(self, entries: Floats) -> Floats:
        if self._no_empty_row:
            return np.add.reduceat(entries, self.rates.indptr[:-1])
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
    columns, entries, ends = _couplings(model, mesh, with_wind=not symmetric)

    nodes = np.arange(int(walls[0]), size - int(walls[1] or model.space.periodic))
    if walls.any():
        rows = np.arange(size).repeat(ends[1:] - ends[:-1])
        to_wall = (columns < nodes[0]) | (columns > nodes[-1])
        gain -= np.bincount(rows[to_wall], entries[to_wall], size)
        inner = ~to_wall & (nodes[0] <= rows) & (rows <= nodes[-1])
        columns, entries = columns[inner] - nodes[0], entries[inner]
        ends = rows[inner].searchsorted(np.arange(nodes[0], nodes[-1] + 2))
    if model.space.periodic:
        columns, entries, ends = _closed(columns, entries, ends)
    gain, weights = (to_unknowns(model, nodes, shares) for shares in (gain, mesh.weights))
    entries /= weights.repeat(ends[1:] - ends[:-1])
    rates = scipy.sparse.csr_array((entries, columns, ends), (nodes.size,) * 2)
    rates.sum_duplicates()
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
    if not model.drift.velocity.terms:
        jumps[0] = model.drift.velocity.range[0] / 2
        jumps[-1] = -jumps[0]
        return jumps
    for group in mesh.groups:
        velocity = _on_panels(model.drift.velocity, mesh, group)
        slopes = (velocity - velocity[:, :1]) @ group.rule.derivative.T * group.rule.weights
        smooth += np.bincount(group.index.ravel(), slopes.ravel(), smooth.size)
        jumps[group.index[:, 0]] += velocity[:, 0]
        jumps[group.index[:, -1]] -= velocity[:, -1]
    return (smooth + jumps) / 2


def _couplings(model: Model, mesh: Mesh, *, with_wind: bool) -> _Rows:
    """−∫ (D φ_i' φ_j' + v φ_i φ_j') dx for i ≠ j.

    A panel's last row and its neighbour's first are one node's, so the blocks lie end to end.
    """
    lengths = np.zeros(mesh.nodes.size + 1, dtype=int)
    lengths[1:-1] = mesh.degrees.repeat(mesh.degrees)
    lengths[mesh.starts[1:] + 1] += mesh.degrees
    ends = lengths.cumsum()
    columns, entries = np.empty(ends[-1], dtype=int), np.empty(ends[-1])
    for group in mesh.groups:
        weights, derivative = group.rule.weights, group.rule.derivative
        stiffness = _on_panels(model.drift.diffusion, mesh, group) * weights / group.half
        blocks = (-derivative.T * stiffness[:, None, :]) @ derivative
        if with_wind:
            wind = _on_panels(model.drift.velocity, mesh, group) * weights
            blocks -= wind[:, :, None] * derivative
        first, (apart, beside) = group.index[:, :1], _off_diagonal(weights.size)
        places = ends[first + 1] - (weights.size - 1) + np.arange(apart.size)
        entries[places] = blocks.reshape(len(blocks), -1).take(apart, axis=1)
        columns[places] = first + beside
    return columns, entries, ends


@cache
def _off_diagonal(size: int) -> tuple[Integers, Integers]:
    """Where such entries lie in a flattened block, and their columns."""
    apart = np.flatnonzero(~np.eye(size, dtype=bool))
    return apart, apart % size


def _closed(columns: Integers, entries: Floats, ends: Integers) -> _Rows:
    """On a ring the last node is the first."""
    last, more = ends.size - 2, ends[-1] - ends[-2]
    columns = np.concatenate([columns[-more:], columns[:-more]])
    entries = np.concatenate([entries[-more:], entries[:-more]])
    columns[columns == last] = 0
    ends = np.concatenate([[0], ends[1:-1] + more])
    if more == last:  # one panel, whose two ends are joined to each other
        own = [0, ends[1] - 1]
        return np.delete(columns, own), np.delete(entries, own), np.maximum(ends - 2, 0)
    return columns, entries, ends


def _on_panels(function: Callable[[Floats, Floats], Floats], mesh: Mesh, group: Group) -> Floats:
    return function(mesh.nodes[group.index], group.middle)
