"""State reduction (Grassmann, Taksar and Heyman): the LU of a Markov chain without a subtraction.

Each pivot is the sum of the rates that remain in its row, so every entry keeps its digits however
nearly the chain falls apart. Rates between far peaks underflow, so a number is held as
mantissa × 2^(512 × exponent).
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import scipy

from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

MAX_OPERATIONS = 2e11  # some ten minutes
_BITS = 512
_BASE, _LARGEST = 2.0**_BITS, 2.0 ** (_BITS // 2)
_LOG_BASE = _BITS * float(np.log(2))
_ZERO = -(2**30)  # the exponent of 0


class Reduction:
    """The chain with the rates `rates.data × exp(tilt)`, which is also killed at `killing`."""

    def __init__(
        self, rates: scipy.sparse.csr_array, tilt: Floats | float, killing: Floats
    ) -> None:
        self._order = _ordering(rates)
        size, place = killing.size, np.argsort(self._order)
        rows = place[np.arange(size).repeat(np.diff(rates.indptr))]
        tags = scipy.sparse.csr_array(
            (np.arange(1, rates.nnz + 1), (rows, place[rates.indices])), rates.shape
        )
        exponents = np.round(np.broadcast_to(tilt, rates.nnz) / _LOG_BASE)
        mantissas = rates.data * np.exp(tilt - exponents * _LOG_BASE)
        both = (tags + tags.T).tocsr()
        fill_pattern, eliminate = _kernels()
        starts, columns = fill_pattern(*_indices(both))
        if not (work := (np.diff(starts).astype(float) ** 2).sum()) <= MAX_OPERATIONS:
            raise ConvergenceError(
                f"the network falls into weakly joined parts, and resolving them takes {work:.1g} "
                f"operations; the limit is {MAX_OPERATIONS:g}"
            )
        self._upper = scipy.sparse.csr_array((np.ones(columns.size), columns, starts), rates.shape)
        self._lower = self._upper.T.tocsr()
        *numbers, self._log_stationary = eliminate(
            *_indices(tags),
            mantissas[tags.data - 1],
            exponents[tags.data - 1].astype(np.int64),
            killing[self._order],
            *_indices(self._lower),
            starts,
            columns,
        )
        self._lower.data, self._upper.data, self._pivots = numbers

    def log_stationary(self) -> Floats:
        """ln of the stationary distribution, up to a constant, if nothing is killed."""
        return self._unordered(self._log_stationary)

    def solve(self, right_side: Floats) -> Floats:
        """x with (killing − Q) x = right_side."""
        if not self._pivots.all():
            raise ConvergenceError("a linear system is singular to rounding")
        solve = scipy.sparse.linalg.spsolve_triangular
        unit = scipy.sparse.eye_array(right_side.size, format="csr")
        lower, upper = (_narrow(unit - part) for part in (self._lower, self._upper))
        halfway = solve(lower, right_side[self._order]) / self._pivots
        return self._unordered(solve(upper, halfway, lower=False))

    def _unordered(self, values: Floats) -> Floats:
        result = np.empty(values.size)
        result[self._order] = values
        return result


def _indices(matrix: Any) -> tuple[np.ndarray, np.ndarray]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


def _narrow(matrix: Any) -> Any:
    """SuperLU takes 32-bit indices."""
    parts = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return scipy.sparse.csr_array(parts, matrix.shape)


def _ordering(rates: scipy.sparse.csr_array) -> np.ndarray:
    """SuperLU's minimum degree. An incomplete LU that keeps nothing is the cheap way to it."""
    diagonal = scipy.sparse.eye_array(rates.shape[0], format="csr")
    pattern = scipy.sparse.csr_array(
        (np.full(rates.nnz, 1e-9), rates.indices, rates.indptr), rates.shape
    )
    options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    factors = scipy.sparse.linalg.spilu(_narrow(diagonal + pattern).T, 0.1, **options)
    return np.argsort(factors.perm_c)


@cache
def _kernels() -> tuple[Any, Any]:
    from tunedpde.jit import compile_kernel

    i, x = np.zeros(1, np.int64), np.zeros(1)
    return (
        compile_kernel(_fill_pattern, (i, i), label="the pattern of state reduction"),
        compile_kernel(
            _eliminate,
            (i, i, x, i, x, i, i, i, i),
            helpers=(_normal, _sum, _as_float),
            label="state reduction",
        ),
    )


def _fill_pattern(starts: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of U for a symmetric pattern. Row i of L is a subtree of the elimination tree."""
    size = starts.size - 1
    parent, seen = np.full(size, -1), np.full(size, -1)
    first, filled = np.zeros(size + 1, np.int64), np.zeros(0, np.int64)
    free = first.copy()
    for counting in (True, False):
        for i in range(size):
            seen[i] = i
            for k in columns[starts[i] : starts[i + 1]]:
                while k < i and seen[k] != i:
                    if counting:
                        first[k + 1] += 1
                    else:
                        filled[free[k]] = i
                        free[k] += 1
                    seen[k] = i
                    if parent[k] < 0:
                        parent[k] = i
                    k = parent[k]
        if counting:
            first = np.cumsum(first)
            filled, free = np.empty(first[-1], np.int64), first.copy()
    return first, filled


def _normal(mantissa: float, exponent: int) -> tuple[float, int]:
    if abs(mantissa) > _LARGEST:
        return mantissa / _BASE, exponent + 1
    if abs(mantissa) >= 1 / _LARGEST:
        return mantissa, exponent
    return (mantissa * _BASE, exponent - 1) if mantissa != 0 else (0.0, _ZERO)


def _sum(a: float, i: int, b: float, j: int) -> tuple[float, int]:
    """a × BASE^i, which is normal, plus b × BASE^j."""
    b, j = _normal(b, j)
    if i < j:
        a, i, b, j = b, j, a, i
    return _normal(a + (b if i == j else b / _BASE if i == j + 1 else 0.0), i)


def _as_float(mantissa: float, exponent: int) -> float:
    half = _LARGEST ** float(min(max(exponent, -4), 3))
    return mantissa * half * half


def _eliminate(
    starts: np.ndarray,
    columns: np.ndarray,
    mantissas: Floats,
    exponents: np.ndarray,
    killing: Floats,
    lower_starts: np.ndarray,
    lower_columns: np.ndarray,
    upper_starts: np.ndarray,
    upper_columns: np.ndarray,
) -> tuple[Floats, Floats, Floats, Floats]:
    """L and U with unit diagonals and the signs left out, the pivots, and ln of the null vector.

    Row i of U holds the chances of the next site above i that the chain reaches from i.
    """
    size, count = killing.size, upper_columns.size
    row, row_exponent = np.zeros(size), np.full(size, _ZERO)
    lower, lower_exponent = np.empty(count), np.empty(count, np.int64)
    upper, upper_exponent = np.empty(count), np.empty(count, np.int64)
    pivot, pivot_exponent = np.empty(size), np.empty(size, np.int64)
    killed = killing.copy()
    for i in range(size):
        for p in range(starts[i], starts[i + 1]):
            row[columns[p]], row_exponent[columns[p]] = _normal(mantissas[p], exponents[p])
        for p in range(lower_starts[i], lower_starts[i + 1]):
            k = lower_columns[p]
            rate, power = row[k], row_exponent[k]
            row[k], row_exponent[k] = 0.0, _ZERO
            lower[p], lower_exponent[p] = _normal(rate / pivot[k], power - pivot_exponent[k])
            if killed[k] != 0:
                killed[i] += _as_float(lower[p], lower_exponent[p]) * killed[k]
            for q in range(upper_starts[k], upper_starts[k + 1]):
                j = upper_columns[q]
                row[j], row_exponent[j] = _sum(
                    row[j], row_exponent[j], rate * upper[q], power + upper_exponent[q]
                )
        row[i], row_exponent[i] = 0.0, _ZERO  # a return to i is no move
        total, power = _normal(killed[i], 0)
        for j in upper_columns[upper_starts[i] : upper_starts[i + 1]]:
            total, power = _sum(total, power, row[j], row_exponent[j])
        pivot[i], pivot_exponent[i] = total, power
        for q in range(upper_starts[i], upper_starts[i + 1]):
            j = upper_columns[q]
            upper[q], upper_exponent[q] = _normal(row[j] / total, row_exponent[j] - power)
            row[j], row_exponent[j] = 0.0, _ZERO

    row[size - 1], row_exponent[size - 1] = 1.0, 0
    for i in range(size - 1, 0, -1):
        for p in range(lower_starts[i], lower_starts[i + 1]):
            k = lower_columns[p]
            row[k], row_exponent[k] = _sum(
                row[k], row_exponent[k], row[i] * lower[p], row_exponent[i] + lower_exponent[p]
            )
    for p in range(count):
        lower[p] = _as_float(lower[p], lower_exponent[p])
        upper[p] = _as_float(upper[p], upper_exponent[p])
    for i in range(size):
        pivot[i] = _as_float(pivot[i], pivot_exponent[i])
    return lower, upper, pivot, np.log(row) + (row_exponent - row_exponent.max()) * _LOG_BASE
