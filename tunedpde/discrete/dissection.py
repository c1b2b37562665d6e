"""Nested dissection (George and Liu): an order in which the LU of a large plane network is cheap.

The sites at one distance from a far corner cut the network in two. They go last, and both halves
are treated alike.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.mesh import Integers

FEWEST_SITES = 40_000  # below this, minimum degree costs less than loading the compiler
_LEAF = 12  # sites that are not cut any further
_WIDEST = 96  # sites of a cut that make one block: enough for fast products of matrices
# Σ cut³ over sites^1.5 is about 3 on a square and 12 on a torus. Trees and hubs have far more.
_MOST_WORK = 30.0


class Cuts(NamedTuple):
    order: Integers  # of the sites
    firsts: Integers  # the places in it at which a leaf or a block of a cut begins, and its end
    neighbours: scipy.sparse.csr_array  # along the edges and against them


def dissection(rates: scipy.sparse.csr_array) -> Cuts | None:
    """None where minimum degree is the better choice."""
    size = rates.shape[0]
    if size < FEWEST_SITES:
        return None
    both = (rates.astype(bool) + rates.astype(bool).T).tocsr()
    if both.nnz < 2.5 * size:  # nearly a tree
        return None
    order, begins, work = _kernel()(both.indptr.astype(np.int64), both.indices.astype(np.int32))
    if work >= _MOST_WORK * size**1.5:
        return None
    return Cuts(order.astype(np.intp), np.append(np.flatnonzero(begins), size), both)


@cache
def _kernel() -> Any:
    from tunedpde.jit import compile_kernel

    arguments = np.zeros(1, np.int64), np.zeros(1, np.int32)
    return compile_kernel(_dissect, arguments, helpers=(_search,), label="nested dissection")


def _search(
    starts: np.ndarray,
    columns: np.ndarray,
    root: int,
    depth: np.ndarray,
    queue: np.ndarray,
    at: int,
) -> int:
    """Search in breadth among the sites of depth −1. They go into the queue from `at` on."""
    queue[at], depth[root], end = root, 0, at + 1
    while at < end:
        site = queue[at]
        for p in range(starts[site], starts[site + 1]):
            if depth[columns[p]] == -1:
                queue[end], depth[columns[p]] = columns[p], depth[site] + 1
                end += 1
        at += 1
    return end


def _dissect(starts: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The order, where blocks begin in it, and the sum of the cubes of the cuts' sizes."""
    size = starts.size - 1
    order, queue = np.empty(size, np.int32), np.empty(size, np.int32)
    depth, pending, work = np.empty(size, np.int32), [(0, size)], 0.0
    begins = np.zeros(size, np.int32)
    for i in range(size):  # plain loops compile far sooner than slices do
        order[i] = i
    while pending:
        first, last = pending.pop()
        for i in range(first, last):
            depth[order[i]] = -1
        ends = [first]
        for i in range(first, last):
            if depth[order[i]] == -1:
                ends.append(_search(starts, columns, order[i], depth, queue, ends[-1]))
        for k in range(1, len(ends)):
            low, high, placed = ends[k - 1], ends[k], ends[k - 1]
            cut = -1
            if high - low > _LEAF:
                for i in range(low, high):
                    depth[queue[i]] = -1
                _search(starts, columns, queue[high - 1], depth, queue, low)
                cut = depth[queue[(low + high) // 2]]
            for i in range(low, high):
                if depth[queue[i]] == cut:
                    high -= 1
                    order[high] = queue[i]
                else:
                    order[placed] = queue[i]
                    placed += 1
            begins[low] = 1
            for i in range(high, ends[k], _WIDEST):
                begins[i] = 1
            if high < ends[k]:
                work += float(ends[k] - high) ** 3
                pending.append((low, high))
    return order, begins, work
