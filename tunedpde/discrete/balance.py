"""Detailed balance: masses m with m_i R_ij = m_j R_ji on every edge of a network."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import EPSILON
from tunedpde.validate import Floats


class Balance(NamedTuple):
    log_mass: Floats
    error: float  # of ln m, as the stationary distribution of the rates as they are
    symmetric: scipy.sparse.csr_array  # √(R_ij R_ji)

    @property
    def gauge(self) -> Floats:
        """L† is symmetric if it acts on exp(−gauge) u."""
        return -self.log_mass / 2

    def symmetrized(self, generator: Generator) -> Generator:
        """The generator in that gauge, which turns the bias of the rates into a loss."""
        loss = generator.row_sums(generator.rates.data - self.symmetric.data)
        return replace(generator, rates=self.symmetric, net=generator.net - loss)


def detailed_balance(rates: scipy.sparse.csr_array) -> Balance | None:
    """The masses, if there are any: found on a tree, and checked on all edges."""
    forward = rates if rates.has_sorted_indices else rates.sorted_indices()
    backward = forward.T.tocsr()
    if not (
        np.array_equal(forward.indptr, backward.indptr)
        and np.array_equal(forward.indices, backward.indices)
    ):
        return None
    size = rates.shape[0]
    if np.array_equal(forward.data, backward.data):
        return Balance(np.zeros(size), 0.0, forward)

    rises = np.log(forward.data / backward.data)  # ln m_j − ln m_i
    rows = np.arange(size).repeat(np.diff(forward.indptr))
    parent = _tree(forward)
    on_tree = parent[forward.indices] == rows
    log_mass, depth = np.zeros(size), 1 * (parent != np.arange(size))
    log_mass[forward.indices[on_tree]] = rises[on_tree]
    while depth[parent].any():  # each round doubles the stretch of the path that is summed
        log_mass, depth, parent = log_mass + log_mass[parent], depth + depth[parent], parent[parent]

    mismatch = np.abs(log_mass[forward.indices] - log_mass[rows] - rises).max()
    steps = int(depth.max())
    rounding = EPSILON * (np.abs(log_mass).max() * np.log2(2 * steps) + 2 * steps)
    if mismatch > 4 * rounding:
        return None
    entries = np.sqrt(forward.data) * np.sqrt(backward.data)
    symmetric = scipy.sparse.csr_array((entries, forward.indices, forward.indptr), rates.shape)
    # A mismatch could bias every step of a path.
    return Balance(log_mass, float(rounding + 2 * mismatch * steps), symmetric)


def _tree(rates: scipy.sparse.csr_array) -> np.ndarray:
    """Each site's parent. In each piece of the network, one site is its own."""
    graphs, sites = scipy.sparse.csgraph, np.arange(rates.shape[0])
    order, parent = graphs.breadth_first_order(rates, 0)
    if order.size < sites.size:
        roots = np.unique(graphs.connected_components(rates)[1], return_index=True)[1]
        options = {"unweighted": True, "min_only": True, "return_predecessors": True}
        parent = graphs.dijkstra(rates, indices=roots, **options)[1]
    return np.where(parent < 0, sites, parent)
