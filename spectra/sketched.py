"""A basis of long vectors that is orthonormal in a short random sketch (Balabanov and Grigori).

That is well enough conditioned for Arnoldi's method, and takes one pass over the basis, not two.
"""

from __future__ import annotations

import numpy as np
import scipy

from tunedpde import ConvergenceError
from tunedpde.validate import Floats

_NARROWEST, _WIDTH_PER_ROW = 500, 4


class SketchedBasis:
    def __init__(self, size: int, most: int) -> None:
        # Vectors are folded twice, at widths without a common factor: no two sites meet in both.
        width = min(max(_NARROWEST, _WIDTH_PER_ROW * most, int(np.sqrt(size)) + 1), size)
        self._widths = width, width + 1
        self._padded = np.zeros((most, size + width + 1))
        self._signs = np.sign(np.random.default_rng(2).random(size + width + 1) - 0.5)
        self._sketches = np.empty((most, 2 * width + 1))
        self._size, self._count = size, 0

    @property
    def rows(self) -> Floats:
        return self._padded[: self._count, : self._size]

    def clear(self) -> None:
        """Fresh memory would cost nearly as much as a pass over the basis."""
        self._count = 0

    @property
    def room(self) -> int:
        return len(self._padded) - self._count

    def add(self, vector: Floats) -> Floats:
        """Append what is new in it, and give its parts along all rows."""
        row, sketches = self._padded[self._count], self._sketches[: self._count]
        row[: self._size] = vector
        parts = sketches @ (sketch := self._sketch(row))
        parts += sketches @ (sketch - parts @ sketches)
        row -= parts @ self._padded[: self._count]
        if not 0 < (length := np.linalg.norm(sketch := self._sketch(row))) < np.inf:
            raise ConvergenceError("there are too few distinct eigenvalues for Arnoldi's method")
        row /= length
        self._sketches[self._count] = sketch / length
        self._count += 1
        return np.append(parts, length)

    def _sketch(self, row: Floats) -> Floats:
        folds = []
        for width in self._widths:
            whole = row.size - row.size % width
            sheets = (each[:whole].reshape(-1, width) for each in (row, self._signs))
            folds.append(np.einsum("ij,ij->j", *sheets))
        return np.concatenate(folds)


def orthonormal(rows: Floats) -> Floats:
    """Of rows that are well conditioned. Each is a mixture of itself and those before it."""
    lower = np.linalg.cholesky(rows @ rows.T)
    return scipy.linalg.solve_triangular(lower, np.eye(len(rows)), lower=True) @ rows
