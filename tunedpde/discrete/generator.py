"""L as a sparse matrix. A network is one already; spectral elements make one of a landscape."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from tunedpde.discrete.mesh import Integers, Mesh
from tunedpde.model import Model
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

    def row_sums(self, entries: Floats) -> Floats:
        return np.bincount(self.rows, entries, self.net.size).astype(float, copy=False)

    def with_loss(self, loss: Floats | float) -> Generator:
        """The generator of L − loss."""
        return replace(self, net=self.net - loss)


def of_network(model: Model) -> Generator:
    assert model.network is not None and model.death is not None
    network = model.network
    return Generator(network.rates, network.growth - model.death, np.ones(network.sites))


def on_mesh(
    model: Model,
    mesh: Mesh,
    *,
    end_rates: tuple[float, float] | None = None,
    symmetric: bool = False,
) -> Generator:
    """Galerkin's form of L†, with Gauss–Lobatto quadrature. Point oases must lie on edges.

    The ends of a ring are joined. Other ends absorb, unless `end_rates` gives the rates at which
    u falls beyond them. With `symmetric`, the operator acts on exp(−vx/2D) u, which removes the
    first derivative; that is no option on a ring.
    """
    assert model.death is not None
    velocity = 0.0 if symmetric else model.velocity
    gain = mesh.lump(model.growth_rate)
    for oasis in model._points:
        gain[mesh.starts[np.abs(mesh.edges - oasis.position).argmin()]] += oasis.strength
    if end_rates is not None:
        gain[[0, -1]] -= model.diffusion * np.array(end_rates)
    rows, columns, entries = couplings(mesh, model.diffusion, velocity)

    size = mesh.nodes.size
    nodes: Integers = np.arange(size)
    weights = mesh.weights
    if model.ring:
        site, nodes = nodes % (size - 1), nodes[:-1]
        rows, columns = site[rows], site[columns]
        gain, weights = (np.append(f[0] + f[-1], f[1:-1]) for f in (gain, weights))
    elif end_rates is None:
        to_wall = (columns == 0) | (columns == size - 1)
        gain -= np.bincount(rows[to_wall], entries[to_wall], size)
        inner = ~to_wall & (rows > 0) & (rows < size - 1)
        rows, columns, entries = rows[inner] - 1, columns[inner] - 1, entries[inner]
        nodes, gain, weights = nodes[1:-1], gain[1:-1], weights[1:-1]
    apart = rows != columns
    rows, columns, entries = rows[apart], columns[apart], entries[apart]
    rates = scipy.sparse.csr_array((entries / weights[rows], (rows, columns)), (nodes.size,) * 2)
    gauge = model.velocity**2 / (4 * model.diffusion) if symmetric else 0.0
    return Generator(rates, gain / weights - (model.death + gauge), weights, nodes)


def couplings(mesh: Mesh, diffusion: float, velocity: float) -> tuple[Integers, Integers, Floats]:
    """Rows, columns and entries of −∫ (D φ_i' φ_j' + v φ_i φ_j') dx, panel by panel."""
    rows, columns, entries = [], [], []
    for group in mesh.groups:
        slope = group.rule.weights[:, None] * group.rule.derivative
        blocks = -diffusion * (group.rule.derivative.T @ slope) / group.half[:, :, None]
        rows.append(group.index.repeat(group.index.shape[1], axis=1).ravel())
        columns.append(np.tile(group.index, group.index.shape[1]).ravel())
        entries.append((blocks - velocity * slope).ravel())
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)


def to_nodes(model: Model, generator: Generator, values: np.ndarray, wall: float = 0) -> np.ndarray:
    """Values of the unknowns, at every node of the mesh."""
    assert generator.nodes is not None
    if model.ring:
        return np.concatenate([values, values[:1]])
    return values if generator.nodes[0] == 0 else np.concatenate([[wall], values, [wall]])
