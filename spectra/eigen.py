"""The leading eigenvalues of an operator, with both sets of vectors and the effect of rounding."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy

from spectra.operator import Operator
from tunedpde import ConvergenceError
from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import Systems
from tunedpde.steady.newton import EPSILON
from tunedpde.validate import Floats


class Pairs(NamedTuple):
    """By falling real part. Modes are columns, with (weights * left).T @ right = 1."""

    values: np.ndarray
    left: np.ndarray
    right: np.ndarray
    condition: Floats
    rounding: Floats
    residual: Floats


def leading_pairs(operator: Operator, count: int, shift: float) -> Pairs:
    """Eigenvalues come from (L − 2u − shift)⁻¹, in which the leading ones are the largest.

    `shift` is positive, and of the size of the eigenvalues that are wanted.
    """
    generator, size = operator.generator, operator.generator.net.size
    root = np.sqrt(generator.weights)[:, None]
    # Symmetric networks have many equal eigenvalues, which a dense solver cannot miss.
    dense_limit = 2500 if generator.nodes is None and operator.symmetric else 450
    solve = _dense if size <= max(dense_limit, 4 * count) else _sparse
    values, vectors, duals = solve(operator, count, shift)
    left, right = vectors / root, duals / root
    masses = generator.weights[:, None] * right

    # The two-sided Rayleigh quotient is exact to second order. Differences spare it the
    # cancellation among the large entries that short panels have.
    images, sizes = _apply(generator, left)
    refined = np.einsum("ij,ij->j", masses, images)
    condition = np.linalg.norm(vectors, axis=0) * np.linalg.norm(duals, axis=0)
    rounding = EPSILON * (
        np.einsum("ij,ij->j", abs(masses), sizes) + 8 * condition * abs(values - shift)
    )
    residual = np.linalg.norm(root * (images - refined * left), axis=0) / np.linalg.norm(
        vectors, axis=0
    )
    refined = np.where(values.imag == 0, refined.real, refined).astype(complex)
    for i in np.flatnonzero(values[1:] == values[:-1].conj()):
        refined[i + 1] = refined[i].conj()
    order = _by_real_part(refined)
    return Pairs(
        refined[order],
        left[:, order],
        right[:, order],
        condition[order],
        rounding[order],
        residual[order],
    )


def count_above(generator: Generator, level: float) -> int:
    """How many eigenvalues of a symmetric operator exceed a level, by Sylvester's law."""
    shifted = generator.with_loss(level).matrix.tocsc()
    factors = scipy.sparse.linalg.splu(shifted, "NATURAL", 0, options={"SymmetricMode": True})
    return int(np.count_nonzero(factors.U.diagonal() > 0))


def _apply(generator: Generator, columns: np.ndarray) -> tuple[np.ndarray, Floats]:
    """The generator times each column, and the sum of the sizes of the terms."""
    images = generator.net[:, None] * columns
    sizes = np.abs(images)
    for k, column in enumerate(columns.T):
        flows = generator.rates.data * generator.differences(column)
        images[:, k] += generator.row_sums(flows.real)
        if np.iscomplexobj(flows):
            images[:, k] += 1j * generator.row_sums(flows.imag)
        sizes[:, k] += generator.row_sums(np.abs(flows))
    return images, sizes


def _by_real_part(values: np.ndarray) -> np.ndarray:
    return np.lexsort((-values.imag, -np.abs(values.imag), -values.real))


def _dense(operator: Operator, count: int, shift: float) -> tuple[np.ndarray, ...]:
    root = np.sqrt(operator.generator.weights)
    shifted = operator.generator.rates.toarray() + np.diag(operator.generator.diagonal - shift)
    inverse = root[:, None] * np.linalg.inv(shifted) / root
    if operator.symmetric:
        inverses, vectors = scipy.linalg.eigh(
            (inverse + inverse.T) / 2, subset_by_index=(0, min(count, root.size) - 1)
        )
        return shift + 1 / inverses, vectors, vectors
    inverses, duals, vectors = scipy.linalg.eig(inverse, left=True, check_finite=False)
    # The mesh's stiffest modes have inverses at the level of rounding, and so any sign: spurious.
    genuine = np.flatnonzero(np.abs(inverses) > 1e-9 * np.abs(inverses).max())
    chosen = genuine[_by_real_part(1 / inverses[genuine])]
    return _paired(shift + 1 / inverses[chosen], vectors[:, chosen], duals[:, chosen].conj(), count)


def _sparse(operator: Operator, count: int, shift: float) -> tuple[np.ndarray, ...]:
    generator = operator.generator
    root, systems = np.sqrt(generator.weights), Systems(generator)
    start = np.random.default_rng(0).uniform(0.5, 1.5, root.size)

    def inverse(transposed: bool) -> Any:
        solve = systems.factor(generator.diagonal - shift, transposed=transposed)
        scale = 1 / root if transposed else root
        return scipy.sparse.linalg.LinearOperator(
            (root.size,) * 2, lambda x: scale * solve(x / scale), dtype=float
        )

    def arnoldi(method: Any, matrix: Any, wanted: int) -> tuple[np.ndarray, np.ndarray]:
        basis = min(2 * wanted + 40, root.size)
        try:
            inverses, vectors = method(matrix, wanted, v0=start, ncv=basis, maxiter=1000, tol=1e-12)
        except scipy.sparse.linalg.ArpackError:
            raise ConvergenceError("the eigenvalues lie too close to tell apart") from None
        order = _by_real_part(1 / inverses)
        return shift + 1 / inverses[order], vectors[:, order]

    forward = inverse(False)
    if operator.symmetric:
        values, vectors = arnoldi(scipy.sparse.linalg.eigsh, forward, count)
        return values, vectors, vectors
    # Arnoldi's method finds the eigenvalues nearest the shift. Widen that circle until those
    # with the largest real parts lie well inside it.
    wanted = 2 * count + 4
    while True:
        values, vectors = arnoldi(scipy.sparse.linalg.eigs, forward, min(wanted, root.size - 2))
        distances = np.abs(values - shift)
        if (
            np.count_nonzero(distances > distances[:count].max()) >= values.size / 3
            or wanted >= root.size
        ):
            break
        if (wanted := 2 * wanted) > 40 * count:
            raise ConvergenceError(
                "the leading eigenvalues spread too far along the imaginary axis"
            )
    others, duals = arnoldi(scipy.sparse.linalg.eigs, inverse(True), values.size)
    partners = scipy.optimize.linear_sum_assignment(np.abs(values[:, None] - others))[1]
    return _paired(values, vectors, duals[:, partners], count)


def _paired(
    values: np.ndarray, vectors: np.ndarray, duals: np.ndarray, count: int
) -> tuple[np.ndarray, ...]:
    """The first `count`, with duals.T @ vectors = 1 even among equal eigenvalues."""
    last = values[min(count, values.size) - 1]
    kept = np.count_nonzero(values.real >= last.real - 1e-9 * abs(last))
    try:
        duals = np.linalg.solve(duals[:, :kept].T @ vectors[:, :kept], duals[:, :kept].T).T
    except np.linalg.LinAlgError:
        raise ConvergenceError(
            "rounding prevents an answer: the modes are not independent"
        ) from None
    return values[:count], vectors[:, :count], duals[:, :count]
