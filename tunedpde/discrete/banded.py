"""LU without pivoting for the band of a mesh, by LAPACK. It is four times as fast as SuperLU."""

from __future__ import annotations

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.mesh import Integers
from tunedpde.validate import Floats

_MOST_ENTRIES = 10**7  # beyond this the band's zeros cost too much memory
_TILT = 300  # bits by which the outermost diagonals are scaled: floats have room for that


class Band(NamedTuple):
    """Where a generator's rates go in LAPACK's storage.

    On a ring the first unknown closes the loop. It stays outside the band, and is eliminated last.
    """

    width: int
    closed: bool
    places: Integers  # among the band's entries, and then those of the first row and column

    @classmethod
    def of(cls, generator: Generator) -> Band | None:
        size, starts, columns = generator.net.size, generator.rates.indptr, generator.rates.indices
        # Rows with one entry come from collocation, whose band is half empty.
        if generator.nodes is None or size < 3 or generator.counts.min() < 2:
            return None
        assert generator.rates.has_sorted_indices
        # Each row's columns are sorted, so its first and its last entry tell how far it reaches.
        rows, firsts, lasts = np.arange(1, size), starts[1:-1], starts[2:] - 1
        to_corner = columns[firsts] == 0
        lowest, highest = columns[firsts + to_corner], columns[lasts]
        width = int(max((rows - lowest).max(), (highest - rows).max()))
        closed = bool(max(columns[starts[1] - 1], rows[to_corner].max(initial=0)) > width)
        if (end := size * (3 * width + 1)) > _MOST_ENTRIES:
            return None
        places = np.multiply(columns, 3 * width, dtype=int)
        places += np.arange(2 * width, 2 * width + size).repeat(generator.counts)
        if closed:
            places[: starts[1]] = end + columns[: starts[1]]
            places[firsts[to_corner]] = end + size + rows[to_corner]
        return cls(width, closed, places)

    def factor(self, diagonal: Floats, entries: Floats) -> BandFactors | None:
        """None if a pivot all but vanishes.

        LAPACK would swap rows, and with that lose the tails' relative accuracy. A similarity by
        powers of 2 shrinks all that lies below the diagonal, changes no digit, and is then undone.
        """
        size, width, first = diagonal.size, self.width, int(self.closed)
        store = np.zeros(size * (3 * width + 3))
        store[self.places] = entries
        band, border = store[: -2 * size].reshape(size, -1), store[-2 * size :].reshape(2, size)
        band[:, 2 * width] = diagonal
        band *= _tilt(width)
        lu, swaps, singular = scipy.linalg.lapack.dgbtrf(
            band[first:].T, width, width, overwrite_ab=1
        )
        if singular or (swaps != np.arange(swaps.size)).any():
            return None
        lu *= 1 / _tilt(width)[:, None]
        factors = BandFactors(lu, swaps, border[:, 1:] if self.closed else None, diagonal[0])
        return None if self.closed and factors.closing[1] == 0 else factors


@cache
def _tilt(width: int) -> Floats:
    """A factor for each diagonal. LAPACK keeps the first third free for its swaps."""
    below = np.maximum(np.arange(-2 * width, width + 1), -width)
    return np.ldexp(1.0, -(_TILT // width) * below)


class BandFactors:
    def __init__(self, lu: Floats, swaps: Integers, border: Floats | None, corner: float) -> None:
        self._lu, self._swaps, self._border, self._corner = lu, swaps, border, corner

    def solve(self, right_side: Floats, trans: str = "N") -> Floats:
        """For a vector, or for columns. `trans` is as in SuperLU."""
        transposed = trans == "T"
        if self._border is None:
            return self._within(right_side, transposed)
        spike, pivot = self._transposed_closing if transposed else self.closing
        rest = self._within(right_side[1:], transposed)
        solution = np.empty(right_side.shape)
        solution[0] = first = (right_side[0] - self._border[int(transposed)] @ rest) / pivot
        solution[1:] = rest - np.multiply.outer(spike, first)
        return solution

    @cached_property
    def closing(self) -> tuple[Floats, float]:
        """How the others answer to a ring's first unknown, and its pivot."""
        assert self._border is not None
        spike = self._within(self._border[1], False)
        return spike, self._corner - self._border[0] @ spike

    @cached_property
    def _transposed_closing(self) -> tuple[Floats, float]:
        assert self._border is not None
        return self._within(self._border[0], True), self.closing[1]

    def _within(self, right_side: Floats, transposed: bool) -> Floats:
        width = len(self._lu) // 3
        gbtrs = scipy.linalg.lapack.dgbtrs
        return gbtrs(self._lu, width, width, right_side, self._swaps, transposed)[0]
