"""The LU of a large plane network, in dense blocks (Duff and Reid's multifrontal method).

Each block of sites from nested dissection is eliminated at once. With its border, the later sites
that it has become joined to, it makes a small dense matrix, the front:

    [P  U]   [1   0] [P  0] [1  W]
    [C  B] = [Eᵀ  1] [0  S] [0  1],    W = P⁻¹U,    Eᵀ = CP⁻¹,    S = B − CW.

S goes into the front of the block that comes first in the border. There is no pivoting, so in an
M-matrix only the diagonal sees a subtraction, and tiny components keep their digits.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.dissection import dissection
from tunedpde.discrete.mesh import Integers
from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

_kept: ContextVar[list[tuple[Any, Blocks]]] = ContextVar("plans")


@contextmanager
def plans_kept() -> Iterator[None]:
    """For a job whose steps factor matrices of one pattern: they share its plan."""
    token = _kept.set([])
    try:
        yield
    finally:
        _kept.reset(token)


class Blocks(NamedTuple):
    """The plan of elimination, for any matrix with the pattern of R + Rᵀ or a part of it."""

    order: Integers  # of the sites; all other numbers are places in this order
    firsts: Integers  # of each block, and the number of sites
    borders: Integers  # of all blocks in a row
    border_starts: Integers
    parents: Integers  # the block that takes S, or −1

    @classmethod
    def of(cls, rates: scipy.sparse.csr_array) -> Blocks | None:
        """None if the network is small, or not like a plane."""
        kept = _kept.get([])
        for other, plan in kept:
            if np.array_equal(other.indptr, rates.indptr) and np.array_equal(
                other.indices, rates.indices
            ):
                return plan
        if (cuts := dissection(rates)) is None:
            return None
        owners = np.arange(cuts.firsts.size - 1).repeat(np.diff(cuts.firsts))
        rows = _in_order(cuts.neighbours, cuts.order)
        plan = cls(cuts.order, cuts.firsts, *_kernels()[0](cuts.order, cuts.firsts, owners, rows))
        kept.append((rates, plan))
        return plan

    def factor(self, rates: scipy.sparse.csr_array, diagonal: Floats) -> Factors:
        """Of the matrix rates + diag(diagonal)."""
        sizes, borders = np.diff(self.firsts), np.diff(self.border_starts)
        inverses, pivots = np.empty(sizes @ sizes), diagonal[self.order].astype(float)
        rows, columns = (_in_order(each, self.order) for each in (rates, rates.T.tocsr()))
        symmetric, right = all(map(np.array_equal, rows, columns)), np.empty(sizes @ borders)
        left = right if symmetric else np.empty_like(right)
        _kernels()[1](*self, rows, columns, symmetric, pivots, inverses, left, right)
        if not (np.isfinite(pivots).all() and pivots.all()):
            raise ConvergenceError("a linear system is singular to rounding")
        return Factors(self, pivots, inverses, left, right)


class Factors(NamedTuple):
    blocks: Blocks
    pivots: Floats
    inverses: Floats  # each block's P⁻¹,
    left: Floats  # E
    right: Floats  # and W, row by row

    def solve(self, right_side: Floats, trans: str = "N") -> Floats:
        """As SuperLU's: for a vector or for columns, and with "T" for the transpose."""
        if right_side.ndim == 2:
            return np.transpose([self.solve(column, trans) for column in right_side.T])
        sides = (self.right, self.left) if trans == "T" else (self.left, self.right)
        solution = np.array(right_side, dtype=float)
        _kernels()[2](*self.blocks[:4], self.inverses, *sides, trans == "T", solution)
        return solution


_Rows = tuple[Integers, Integers, Floats]


def _in_order(matrix: Any, order: Integers) -> _Rows:
    """Its compressed rows, with each column named by its place."""
    place = np.empty_like(order)
    place[order] = np.arange(order.size)
    return matrix.indptr.astype(np.intp), place[matrix.indices], np.asarray(matrix.data, float)


@cache
def _kernels() -> tuple[Any, Any, Any]:
    from tunedpde.jit import compile_kernel

    i, x, fast = np.zeros(1, np.intp), np.zeros(1), ("reassoc", "contract")
    factored = (i, i, i, i, i, (i, i, x), (i, i, x), False, x, x, x, x)
    return (
        compile_kernel(_find_borders, (i, i, i, (i, i, x)), label="the plan of a large LU"),
        compile_kernel(
            _factor,
            factored,
            helpers=(_invert, _block),
            label="the factors of a large LU",
            fastmath=fast,
        ),
        compile_kernel(
            _solve, (i, i, i, i, x, x, x, False, x), label="the solves of a large LU", fastmath=fast
        ),
    )


def _find_borders(
    order: Integers, firsts: Integers, owners: Integers, rows: _Rows
) -> tuple[Integers, Integers, Integers]:
    """A border has the later neighbours of its block, and what is left of its children's."""
    count, (starts, columns, _) = firsts.size - 1, rows
    borders = [0 for _ in range(0)]  # empty, with a type that Numba can tell
    border_starts = np.zeros(count + 1, np.intp)
    parents, child, sibling = np.full(count, -1), np.full(count, -1), np.full(count, -1)
    seen_by = np.full(order.size, -1)
    for k in range(count):
        met, c = [0 for _ in range(0)], child[k]
        while c >= 0:
            for p in range(border_starts[c], border_starts[c + 1]):
                met.append(borders[p])
            c = sibling[c]
        for i in range(firsts[k], firsts[k + 1]):
            for p in range(starts[order[i]], starts[order[i] + 1]):
                met.append(columns[p])
        earliest = order.size
        for j in met:
            if j >= firsts[k + 1] and seen_by[j] != k:
                seen_by[j], earliest = k, min(earliest, j)
                borders.append(j)
        border_starts[k + 1] = len(borders)
        if earliest < order.size:
            parents[k] = owners[earliest]
            sibling[k], child[parents[k]] = child[parents[k]], k
    return np.array(borders), border_starts, parents


def _factor(
    order: Integers,
    firsts: Integers,
    borders: Integers,
    border_starts: Integers,
    parents: Integers,
    rows: _Rows,
    columns: _Rows,
    symmetric: bool,
    pivots: Floats,
    inverses: Floats,
    left: Floats,
    right: Floats,
) -> None:
    """`pivots` holds the diagonal at first. If the matrix is symmetric, E is W."""
    count, nothing, at_inverse, at_side = parents.size, np.empty((0, 0)), 0, 0
    updates = [nothing for _ in range(count)]
    child, sibling = np.full(count, -1), np.full(count, -1)
    local, where = np.empty(order.size, np.uintp), np.empty(order.size, np.uintp)
    for k in range(count):
        first, m, b = firsts[k], firsts[k + 1] - firsts[k], border_starts[k + 1] - border_starts[k]
        front = np.zeros((m + b, m + b))
        for i in range(m):
            local[first + i], front[i, i] = i, pivots[first + i]
        for r in range(b):
            local[borders[border_starts[k] + r]] = m + r
        for i in range(m):
            site = order[first + i]
            for p in range(rows[0][site], rows[0][site + 1]):
                if rows[1][p] >= first:
                    front[i, local[rows[1][p]]] += rows[2][p]
            for p in range(columns[0][site], columns[0][site + 1]):
                if columns[1][p] >= first + m:
                    front[local[columns[1][p]], i] += columns[2][p]
        while child[k] >= 0:
            c = child[k]
            update, updates[c], child[k] = updates[c], nothing, sibling[c]
            for r in range(len(update)):
                where[r] = local[borders[border_starts[c] + r]]
            for r in range(len(update)):
                row = front[where[r]]
                for s in range(len(update)):
                    row[where[s]] += update[r, s]

        inverse = _block(front, 0, 0, inverses[at_inverse : at_inverse + m * m].reshape(m, m))
        _invert(inverse, pivots[first : first + m])
        if b:
            w = right[at_side : at_side + m * b].reshape(m, b)
            below = _block(front, m, 0, np.empty((b, m)))
            np.dot(inverse, _block(front, 0, m, np.empty((m, b))), w)
            if not symmetric:
                np.dot(inverse.T, below.T, left[at_side : at_side + m * b].reshape(m, b))
            updates[k] = update = np.dot(below, w)
            for r in range(b):
                row = front[m + r, m:]
                for s in range(b):
                    update[r, s] = row[s] - update[r, s]
            sibling[k], child[parents[k]] = child[parents[k]], k
        at_inverse, at_side = at_inverse + m * m, at_side + m * b


def _block(front: Floats, top: int, left: int, out: Floats) -> Floats:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = front[np.uintp(top + i), np.uintp(left + j)]
    return out


def _invert(matrix: Floats, pivots: Floats) -> None:
    """In place, by Gauss and Jordan."""
    row = np.empty(pivots.size)
    for k in range(pivots.size):
        pivots[k], matrix[k, k] = matrix[k, k], 1.0
        for j in range(pivots.size):
            matrix[k, j] = row[j] = matrix[k, j] / pivots[k]
        for i in range(pivots.size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(pivots.size):
                    matrix[i, j] -= factor * row[j]


def _solve(
    order: Integers,
    firsts: Integers,
    borders: Integers,
    border_starts: Integers,
    inverses: Floats,
    left: Floats,
    right: Floats,
    transposed: bool,
    vector: Floats,
) -> None:
    """In place. For the transpose, `left` and `right` change places."""
    u = np.uintp  # spares Numba's test for a negative index, which keeps a loop from using vectors
    x, work, own = np.empty(order.size), np.empty(order.size), np.empty(order.size)
    at = at_inverse = 0
    for i in range(order.size):
        x[i] = vector[u(order[i])]
    for k in range(firsts.size - 1):
        first, m = firsts[k], firsts[k + 1] - firsts[k]
        start, b = border_starts[k], border_starts[k + 1] - border_starts[k]
        for r in range(b):
            work[r] = 0.0
        for i in range(m):
            own[i], x[u(first + i)] = x[u(first + i)], 0.0
        for i in range(m):
            value, total = own[i], 0.0
            for r in range(b):
                work[r] += left[u(at + r)] * value
            if transposed:
                for j in range(m):
                    x[u(first + j)] += inverses[u(at_inverse + j)] * value
            else:
                for j in range(m):
                    total += inverses[u(at_inverse + j)] * own[j]
                x[u(first + i)] = total
            at, at_inverse = at + b, at_inverse + m
        for r in range(b):
            x[u(borders[u(start + r)])] -= work[r]
    for k in range(firsts.size - 2, -1, -1):
        start, b = border_starts[k], border_starts[k + 1] - border_starts[k]
        for r in range(b):
            work[r] = x[u(borders[u(start + r)])]
        for i in range(firsts[k + 1] - 1, firsts[k] - 1, -1):  # memory is fastest in one direction
            at, total = at - b, 0.0
            for r in range(b):
                total += right[u(at + r)] * work[r]
            x[u(i)] = vector[u(order[u(i)])] = x[u(i)] - total
