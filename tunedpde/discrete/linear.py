"""Linear systems with the pattern of a generator."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from tunedpde.discrete.generator import Generator
from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

Solve = Callable[[Floats], Floats]


class Systems:
    """Solves (R + diag) x = b, where R has the pattern of a generator's rates.

    −(R + diag) should be an M-matrix, or its like on a mesh. LU then needs no pivoting, and it
    keeps the relative accuracy of tiny components, down to `floor` times the largest.
    """

    def __init__(self, generator: Generator) -> None:
        self.generator = generator
        self.iterative = generator.nodes is None and _fills_in(generator.rates)
        self.floor = 1e-8 if self.iterative else 1e-200
        rates, size = generator.rates, generator.net.size
        # Where the rates and the diagonal go in one array of entries, found once.
        tags = scipy.sparse.csr_array(
            (np.arange(1, rates.nnz + 1.0), rates.indices, rates.indptr), rates.shape
        ) + scipy.sparse.diags_array(rates.nnz + np.arange(1, size + 1.0))
        self._matrix = tags.tocsc()
        self._order = self._matrix.data.astype(np.intp) - 1

    def factor(
        self, diagonal: Floats, entries: Floats | None = None, *, transposed: bool = False
    ) -> Solve:
        """A solver for the matrix with this diagonal; `entries` replace the generator's rates."""
        entries = self.generator.rates.data if entries is None else entries
        self._matrix.data = np.concatenate([entries, diagonal])[self._order]
        if self.iterative:
            return partial(
                _iterate, (self._matrix.T if transposed else self._matrix).tocsr(copy=True)
            )
        on_mesh = self.generator.nodes is not None
        try:
            factors = scipy.sparse.linalg.splu(
                self._matrix,
                permc_spec="NATURAL" if on_mesh else "MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True, "Equil": False},
                **({"panel_size": 2, "relax": 1} if on_mesh else {}),
            )
        except RuntimeError:
            raise ConvergenceError("a linear system is singular to rounding") from None
        return partial(factors.solve, trans="T" if transposed else "N")


def leading_eigenvalue(generator: Generator, bound: float) -> float:
    """The largest eigenvalue, given a bound above it.

    Inverse iteration finds it. The shift stays above it, which is so exactly when
    (shift − L†)⁻¹ 1 is positive.
    """
    if np.ptp(generator.net) == 0:  # then the constant is the leading mode
        return float(generator.net[0])
    systems = Systems(generator)
    scale = abs(bound) + abs(generator.weights @ generator.net / generator.weights.sum()) + 1e-300
    low, high = -np.inf, bound + 1e-3 * scale
    shift, vector = high, np.ones(generator.net.size)
    for _ in range(100):
        solve = systems.factor(generator.diagonal - shift)
        if solve(np.ones(vector.size)).max() >= 0:
            low, shift = shift, (shift + high) / 2
            continue
        high, estimates = shift, []
        for _ in range(6):
            image = -solve(vector)
            mass = generator.weights * image
            estimates.append(shift - mass @ vector / (mass @ image))
            vector = image / np.abs(image).max()
        change = abs(estimates[-1] - estimates[-2])
        if high - max(low, estimates[-1]) < 1e-6 * scale and change < 1e-13 * scale:
            on_mesh = generator.nodes is not None
            return _polished(systems, shift, vector) if on_mesh else float(estimates[-1])
        shift = estimates[-1] + max(10 * change, 1e-3 * (high - estimates[-1]))
        if not low < shift < high:
            shift = (max(low, estimates[-1]) + high) / 2
    raise ConvergenceError("the leading eigenvalue did not converge")


def _polished(systems: Systems, shift: float, vector: Floats) -> float:
    """The two-sided Rayleigh quotient, free of the rounding that short panels put into LU."""
    generator = systems.generator
    solve = systems.factor(generator.diagonal - shift, transposed=True)
    masses: Floats = generator.weights * vector
    for _ in range(4):
        masses = solve(masses / np.abs(masses).max())
    flows = generator.rates.data * generator.differences(vector)
    return float(masses @ (generator.row_sums(flows) + generator.net * vector) / (masses @ vector))


def _fills_in(rates: scipy.sparse.csr_array) -> bool:
    """Whether LU would be nearly dense: far more sites at one distance than a plane would have."""
    size = rates.shape[0]
    if size < 2000 or rates.nnz < 2.2 * size:  # small, or nearly a tree
        return False
    distance = scipy.sparse.csgraph.dijkstra(rates, directed=False, indices=0, unweighted=True)
    return bool(np.bincount(distance.astype(int)).max() > 8 * np.sqrt(size))


def _iterate(matrix: scipy.sparse.csr_array, right_side: Floats) -> Floats:
    """GMRES. Networks that fill in mix quickly, so the diagonal is preconditioner enough."""
    diagonal = matrix.diagonal()
    scaled, right_side = scipy.sparse.diags_array(1 / diagonal) @ matrix, right_side / diagonal
    solution = np.zeros(right_side.size)
    for _ in range(40):
        solution, _ = scipy.sparse.linalg.gmres(
            scaled, right_side, solution, rtol=1e-14, restart=60, maxiter=1
        )
        sizes = np.linalg.norm(solution) + np.linalg.norm(right_side)
        if np.linalg.norm(scaled @ solution - right_side) <= 1e-14 * sizes:
            return solution
    raise ConvergenceError(
        "the network is too interconnected for sparse LU, and mixes too slowly for iteration"
    )
