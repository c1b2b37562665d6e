"""Detailed balance: masses m with m_i R_ij = m_j R_ji on every edge of a network."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.linear import EPSILON
from tunedpde.validate import Floats


class Balance(NamedTuple):
    log_mass: Floats
    error: float  # of ln m, as the stationary distribution of the rates as they are
    symmetric: scipy.sparse.csr_array  # √(R_ij R_ji)


def detailed_balance(rates: scipy.sparse.csr_array) -> Balance | None:
    """The masses of a connected network, if it has them: found on a tree, checked on all edges."""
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
    parent = np.maximum(scipy.sparse.csgraph.breadth_first_order(forward, 0)[1], 0)
    on_tree = (parent[forward.indices] == rows) & (forward.indices != 0)
    log_mass, depth = np.zeros(size), np.sign(np.arange(size))
    log_mass[forward.indices[on_tree]] = rises[on_tree]
    while parent.any():  # each round doubles the stretch of the path to site 0 that is summed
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
