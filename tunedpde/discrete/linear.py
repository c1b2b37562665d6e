"""Linear systems with the pattern of a generator."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import scipy

from tunedpde.discrete import dissection
from tunedpde.discrete.banded import Band
from tunedpde.discrete.fronts import Blocks
from tunedpde.discrete.generator import Generator
from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

Solve = Callable[[Floats], Floats]

EPSILON = float(np.finfo(float).eps)
FLOOR = 1e-200  # components this far below the largest are not held to relative accuracy
DENSE_SITES = 10_000  # up to here LU is affordable even if it fills in, should iteration fail
_RESIDUAL = 1e-14  # relative, for iteration: a little above the rounding of a long row
_RESTART, _RESTARTS = 60, 40
_SWEEPS = 40  # of Jacobi's method between restarts: more than the diameter of a sequence space

# From so many sites, with so many neighbours each, one LU costs more than the sweeps of a state.
_FEWEST_SITES, _NEIGHBOURS = 100, 5


class Systems:
    """Solves (R + diag) x = b, where R has the pattern of a generator's rates.

    −(R + diag) should be an M-matrix, or its like on a mesh. LU then needs no pivoting, and it
    keeps the relative accuracy of tiny components, down to FLOOR times the largest.
    """

    def __init__(self, generator: Generator) -> None:
        self.generator = generator
        self.iterative = generator.nodes is None and _fills_in(generator.rates)

    @property
    def favours_sweeps(self) -> bool:
        """Whether sweeps are worth a try before a factorization, as on a table of genotypes."""
        size, edges = self.generator.net.size, self.generator.rates.nnz
        interlinked = (
            _FEWEST_SITES <= size < dissection.FEWEST_SITES and edges >= _NEIGHBOURS * size
        )
        return self.iterative or (interlinked and self.generator.nodes is None)

    def factor(
        self,
        diagonal: Floats,
        entries: Floats | None = None,
        *,
        transposed: bool = False,
        entrywise: bool = False,
    ) -> Solve:
        """A solver for the matrix with this diagonal; `entries` replace the generator's rates.

        With `entrywise`, iteration too keeps tiny components, if the right side has one sign.
        """
        return self.factor_both_ways(diagonal, entries, entrywise=entrywise)[transposed]

    def factor_both_ways(
        self, diagonal: Floats, entries: Floats | None = None, *, entrywise: bool = False
    ) -> tuple[Solve, Solve]:
        """Solvers for the matrix and for its transpose."""
        entries = self.generator.rates.data if entries is None else entries
        if not self.iterative:
            direct = self._lu(diagonal, entries)
            return direct, partial(direct, trans="T")
        matrix, lu = self.generator.on_edges(entries), cache(lambda: self._lu(diagonal, entries))

        def solve(trans: str, right_side: Floats) -> Floats:
            if not self.iterative:
                return lu()(right_side, trans)
            one_sign = entrywise and not right_side.min() < 0 < right_side.max()
            try:
                return _iterate(
                    matrix.T if trans == "T" else matrix, diagonal, right_side, one_sign
                )
            except ConvergenceError:
                if diagonal.size > DENSE_SITES:
                    raise
                self.iterative = False
                return solve(trans, right_side)

        return partial(solve, "N"), partial(solve, "T")

    @cached_property
    def blocks(self) -> Blocks | None:
        """Those of nested dissection, if the generator is a large plane network."""
        plane = self.generator.nodes is None and not self.iterative
        return Blocks.of(self.generator.rates) if plane else None

    @cached_property
    def _band(self) -> Band | None:
        return Band.of(self.generator)

    @cached_property
    def _pattern(self) -> tuple[Any, np.ndarray]:
        """The matrix, and where its entries are in one array of the rates and the diagonal."""
        rates, sites = self.generator.rates, np.arange(self.generator.net.size, dtype=np.int32)
        rows, columns = np.append(self.generator.rows, sites), np.append(rates.indices, sites)
        matrix = scipy.sparse.csc_array((np.arange(rows.size), (rows, columns)), rates.shape)
        return matrix, matrix.data

    def _lu(self, diagonal: Floats, entries: Floats) -> Callable[..., Floats]:
        if self.blocks is not None:
            return self.blocks.factor(self.generator.on_edges(entries), diagonal).solve
        if self._band is not None and (factors := self._band.factor(diagonal, entries)):
            return factors.solve
        matrix, sources = self._pattern
        matrix.data = np.concatenate([entries, diagonal])[sources]
        return unpivoted_lu(matrix, banded=self.generator.nodes is not None).solve


def unpivoted_lu(matrix: scipy.sparse.csc_array, *, banded: bool) -> Any:
    """SuperLU's factors, with the unknowns in their own order or in that of minimum degree."""
    order: dict[str, Any] = {"permc_spec": "MMD_AT_PLUS_A"}
    if banded:
        order = {"permc_spec": "NATURAL", "panel_size": 2, "relax": 1}
    try:
        return scipy.sparse.linalg.splu(
            matrix, diag_pivot_thresh=0, options={"SymmetricMode": True, "Equil": False}, **order
        )
    except RuntimeError:
        raise ConvergenceError("a linear system is singular to rounding") from None


def rescaled(solve: Solve, x: Floats) -> Solve:
    """For unknowns in units of x, with each equation over its own x."""
    return lambda right_side: solve(right_side * x) / x


def _fills_in(rates: scipy.sparse.csr_array) -> bool:
    """Whether LU would be nearly dense: far more sites at one distance than a plane would have."""
    size = rates.shape[0]
    if size < 2000 or rates.nnz < 2.2 * size:  # small, or nearly a tree
        return False
    order, parent = scipy.sparse.csgraph.breadth_first_order(rates, 0)
    if order.size < size:  # then search the largest piece, along its edges and against them
        piece = scipy.sparse.csgraph.connected_components(rates, directed=False)[1]
        start = np.argmax(piece == np.bincount(piece).argmax())
        order, parent = scipy.sparse.csgraph.breadth_first_order(rates, start, directed=False)
    place = np.empty(size, dtype=int)
    place[order] = np.arange(order.size)
    # A site comes about one shell's worth of sites after its parent.
    return bool((place[order[1:]] - place[parent[order[1:]]]).max(initial=0) > 8 * np.sqrt(size))


def _iterate(rates: Any, diagonal: Floats, right_side: Floats, entrywise: bool) -> Floats:
    """GMRES. Networks that fill in mix quickly, so the diagonal is preconditioner enough.

    GMRES knows norms alone. For each entry to be right it is shown only the residuals that are
    still large against their own entries, and Jacobi's sweeps, which add up terms of one sign,
    carry the solution out to the smallest.
    """
    right_side = right_side / diagonal
    if not right_side.any():
        return right_side
    scaled = scipy.sparse.linalg.LinearOperator(
        rates.shape, lambda x: x + rates @ x / diagonal, dtype=float
    )
    solution, residual = np.zeros(right_side.size), right_side
    for _ in range(_RESTARTS):
        for _ in range(_SWEEPS if entrywise else 0):
            solution = solution + residual
            residual = right_side - scaled @ solution
            sizes = np.abs(solution)
            if not (large := np.abs(residual) > _RESIDUAL * (sizes + FLOOR * sizes.max())).any():
                return solution
        wanted = residual * large if entrywise else residual
        if not np.isfinite(unit := np.abs(wanted).max()):
            break
        enough = 0 if entrywise else _RESIDUAL * _norms(solution, right_side) / unit / 2
        step = scipy.sparse.linalg.gmres(
            scaled, wanted / unit, rtol=0, atol=enough or 1e-12, restart=_RESTART, maxiter=1
        )[0]
        solution = solution + unit * step
        residual = right_side - scaled @ solution
        if not entrywise and _norms(residual) <= _RESIDUAL * _norms(solution, right_side):
            return solution
    raise ConvergenceError(
        "the network is too interconnected for sparse LU, and mixes too slowly for iteration"
    )


def _norms(*vectors: Floats) -> float:
    return sum(float(scipy.linalg.norm(vector, check_finite=False)) for vector in vectors)
