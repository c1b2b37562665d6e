"""The leading eigenvalues of a small operator, from its dense inverse. No copy can be missed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from spectra.operator import Operator
from tunedpde import ConvergenceError
from tunedpde.discrete.linear import EPSILON, Systems
from tunedpde.validate import Floats

# One inverse serves for eigenvalues within this factor of its shift, and loses as much accuracy.
# It is no round number, so that the end of a band does not fall among equal eigenvalues.
_BAND = 1037.0
# A mesh's stiffest modes have inverses at the level of rounding, and so any sign: spurious.
_GENUINE = 1e9
# Eigenvalues this close, relative to the largest, share one eigenspace as far as rounding tells.
_EQUAL = 1e-13
_TIED = 1e-9  # real parts this close, relatively, may be in either order
_QUICKER = 450  # unknowns, up to which LAPACK beats ARPACK
_ROOM_PER_MODE, _ROOM = 6, 50  # unknowns that ARPACK needs for its searches


class Found(NamedTuple):
    """Eigenvalues, with their vectors and those of the transpose as columns, in the L² norm."""

    values: np.ndarray
    vectors: np.ndarray
    duals: np.ndarray
    resolution: Floats  # eigenvalues closer than this may have been taken for one another

    @property
    def condition(self) -> Floats:
        squares = [np.einsum("ij,ij->j", each.conj(), each).real for each in self[1:3]]
        return np.sqrt(squares).prod(axis=0)

    def take(self, index: np.ndarray) -> Found:
        return Found(*(part[..., index] for part in self))

    def leading(self, count: int) -> Found:
        """The first `count`, and those that tie with the last, with duals.T @ vectors = 1."""
        order = by_real_part(self.values)
        last = self.values[order[:count][-1]]
        kept = self.take(order[self.values[order].real >= last.real - _TIED * abs(last)])
        try:
            duals = kept.duals @ np.linalg.inv(kept.duals.T @ kept.vectors).T
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "rounding prevents an answer: the modes are not independent"
            ) from None
        return kept._replace(duals=duals)


def suits(size: int, count: int) -> bool:
    """Whether a dense solver is the quicker one, or the only one with room for so many modes."""
    return size <= max(_QUICKER, _ROOM_PER_MODE * count + _ROOM)


def by_real_part(values: np.ndarray) -> np.ndarray:
    return np.lexsort((-values.imag, -np.abs(values.imag), -values.real))


def solve(operator: Operator, count: int, shift: float) -> Found:
    """A network's rates may span many orders, so it takes one inverse for each band of them."""
    generator = operator.generator
    if generator.nodes is not None:
        return _band(operator, count, shift, 0, _GENUINE).leading(count)
    found = _band(operator, count, shift, 0, _BAND)
    while found.values.size < generator.net.size and shift < 2 * operator.fastest:
        if found.values.size >= count:
            depth = -np.sort(found.values.real)[-count]
            if operator.symmetric or operator.reach(depth) < _BAND * shift:
                break
        shift *= _BAND**2
        more = _band(operator, count, shift, found.values.size, _BAND)
        found = Found(*(np.concatenate(parts, axis=-1) for parts in zip(found, more, strict=True)))
    if found.values.size < min(count, generator.net.size):
        raise ConvergenceError("rounding prevents an answer: it hides some of the eigenvalues")
    return found.leading(count)


def _band(operator: Operator, count: int, shift: float, known: int, width: float) -> Found:
    """The eigenvalues up to `width` times the shift in size, but for the `known` smallest."""
    generator = operator.generator
    root = np.sqrt(generator.weights)
    if generator.nodes is None:
        inverse = np.linalg.inv(generator.rates.toarray() + np.diag(generator.diagonal - shift))
    else:  # pivoting would spread the rounding of a short panel's huge rates over the others
        inverse = root[:, None] * Systems(generator).factor(generator.diagonal - shift)(
            np.diag(1 / root)
        )
    if operator.symmetric:
        # The drivers for a subset fail on eigenvalues that are repeated many times.
        inverses, vectors = scipy.linalg.eigh((inverse + inverse.T) / 2, driver="evd")
        inverses, vectors = inverses[:count], vectors[:, :count]
        duals = vectors
    else:
        inverses, vectors, duals = eigenvectors(inverse, count + known)
    values = shift + 1 / np.where(inverses == 0, EPSILON / shift, inverses)
    order = np.argsort(np.abs(values), kind="stable")[known:]
    resolution = 8 * EPSILON * np.abs(values - shift) ** 2 / shift
    if generator.nodes is not None:  # there a second mesh shows what the solver has lost
        resolution = 8 * EPSILON * np.abs(values - shift)
    found = Found(values, vectors, duals, resolution)
    return found.take(order[np.abs(values[order]) < width * shift])


def _unpacked(columns: Floats, pairs: np.ndarray, unit: complex) -> np.ndarray:
    """LAPACK gives a conjugate pair of vectors as a real and an imaginary part."""
    vectors = columns.astype(complex)
    vectors[:, pairs] += unit * columns[:, pairs + 1]
    vectors[:, pairs + 1] = vectors[:, pairs].conj()
    return vectors


def eigenvectors(matrix: Floats, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, with the vectors of the matrix and of its transpose.

    LAPACK's vectors for a repeated eigenvalue can be nearly parallel. Among the `count` with the
    largest real part of 1/eigenvalue, inverse iteration replaces them by an orthonormal set.
    """
    real, imaginary, duals, vectors, failed = scipy.linalg.lapack.dgeev(
        matrix, lwork=64 * len(matrix)
    )
    if failed:
        raise np.linalg.LinAlgError("the QR algorithm did not converge")
    values, pairs = real + 1j * imaginary, np.flatnonzero(imaginary > 0)
    vectors, duals = _unpacked(vectors, pairs, 1j), _unpacked(duals, pairs, -1j)
    largest = np.abs(values).max()
    same = np.abs(values[:, None] - values) <= _EQUAL * largest
    genuine = np.flatnonzero(np.abs(values) > largest / _BAND**2)
    if np.count_nonzero(same[genuine]) == genuine.size:
        return values, vectors, duals
    labels = scipy.sparse.csgraph.connected_components(same)[1]
    for label in np.unique(labels[genuine[by_real_part(1 / values[genuine])][: count + 1]]):
        if (members := np.flatnonzero(labels == label)).size == 1:
            continue
        near = values[members].mean() + 100 * _EQUAL * largest
        factors = scipy.linalg.lu_factor(matrix - near * np.eye(values.size))
        block = np.random.default_rng(0).normal(size=(values.size, members.size))
        for columns, transposed in ((vectors, 0), (duals, 1)):
            for _ in range(3):
                block = np.linalg.qr(scipy.linalg.lu_solve(factors, block, transposed))[0]
            columns[:, members], block = block, block.conj()
    return values, vectors, duals
