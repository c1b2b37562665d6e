"""Eigenvalues polished by their modes, and how far a perturbation can move them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from spectra.dense import Found, by_real_part
from spectra.operator import Operator
from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import EPSILON
from tunedpde.validate import Floats

_WIDER, _WIDENINGS = 1.5, 200  # of a circle round an eigenvalue: enough to span 35 orders
_POWERS = 12  # steps of the power method; fewer would only make the bound less sharp
_AT_ONCE = 200_000  # entries of an array that still fits into the cache


class Pairs(NamedTuple):
    """By falling real part. Modes are columns, with (weights * left).T @ right = 1."""

    values: np.ndarray
    left: np.ndarray
    right: np.ndarray
    condition: Floats
    rounding: Floats
    residuals: Floats  # the sizes of the entries of (L† − 2u − value) left

    def take(self, index: np.ndarray | slice) -> Pairs:
        return Pairs(*(part[..., index] for part in self))


def polished(operator: Operator, found: Found) -> Pairs:
    """The two-sided Rayleigh quotient is exact to second order.

    Differences spare it the cancellation among the large entries that short panels have.
    """
    generator, values = operator.generator, found.values
    root = np.sqrt(generator.weights)[:, None]
    left, right = (_real_if_possible(part) / root for part in (found.vectors, found.duals))
    masses = generator.weights[:, None] * right
    images, sizes = _apply(generator, left)
    refined = np.einsum("ij,ij->j", masses, images)
    rounding = EPSILON * np.einsum("ij,ij->j", abs(masses), sizes)
    rounding += found.resolution * np.einsum("ij,ij->j", abs(masses), abs(left))
    refined = np.where(values.imag == 0, refined.real, refined).astype(complex)
    for i in np.flatnonzero((values[1:] == values[:-1].conj()) & (values[1:].imag != 0)):
        refined[i + 1] = refined[i].conj()
    pairs = Pairs(refined, left, right, found.condition, rounding, np.abs(images - refined * left))
    return pairs.take(by_real_part(refined))


def movement(operator: Operator, pairs: Pairs, defects: Floats) -> Floats:
    """How far the eigenvalues may be off, if the operator times `left` is off by `defects`.

    In the basis of the modes the perturbation is at most F = |right|ᵀ defects. First order gives
    F's diagonal, which holds for an eigenvalue that stands alone. In general z is no eigenvalue
    while F/|z − values| has a spectral radius below 1, so each circle grows until that is so.
    """
    coupling = np.abs(operator.generator.weights[:, None] * pairs.right).T @ defects
    coupling += np.diag(pairs.rounding + 1e-300)
    apart = np.abs(pairs.values[:, None] - pairs.values)
    radius = _WIDER * coupling.diagonal()
    with np.errstate(all="ignore"):  # modes that are all but parallel give infinite errors
        for _ in range(_WIDENINGS):
            # Column k runs the power method for circle k; its largest ratio bounds the radius.
            distance, vectors = np.maximum(apart - radius, radius), np.ones(apart.shape)
            for _ in range(_POWERS):
                images = coupling @ vectors / distance
                ratio = (images / vectors).max(axis=0)
                if (ratio < 1).all():
                    break
                vectors = np.maximum(images / images.max(axis=0), 1e-150)
            if not (ratio >= 1).any():
                break
            radius = np.where(ratio >= 1, _WIDER * radius, radius)
    return np.where(ratio < 1, radius, np.inf)


def with_zero_mode(operator: Operator, pairs: Pairs, u: Floats, c: Floats, count: int) -> Pairs:
    """Make the modes after the first biorthogonal to u and c, which are given in the gauge.

    Rounding mixes the first `count` at will, since their eigenvalues are all but 0.
    """
    weights = operator.generator.weights
    left, right = pairs.left[:, :count], pairs.right[:, :count]
    along_u, along_c = (weights * c) @ left, (weights * u) @ right
    norm = weights @ (u * c)
    others = np.arange(count) != np.abs(along_u * along_c).argmax()
    left = (left - np.outer(u, along_u) / norm)[:, others]
    right = (right - np.outer(c, along_c) / norm)[:, others]
    right = np.linalg.solve(right.T @ (weights[:, None] * left), right.T).T
    return pairs._replace(
        left=np.column_stack([u, left, pairs.left[:, count:]]),
        right=np.column_stack([c / norm, right, pairs.right[:, count:]]),
    )


def _real_if_possible(columns: np.ndarray) -> np.ndarray:
    return columns if columns.imag.any() else columns.real


def _apply(generator: Generator, columns: np.ndarray) -> tuple[np.ndarray, Floats]:
    """The generator times each column, and the sum of the sizes of the terms."""
    rates, images = generator.rates, generator.net[:, None] * columns
    sizes, count = np.abs(images), rates.data.size
    each = np.arange(count, dtype=rates.indptr.dtype)
    sums = scipy.sparse.csr_array((np.ones(count), each, rates.indptr), (len(columns), count))
    width = max(_AT_ONCE // max(count, 1), 1)
    for start in range(0, columns.shape[1], width):
        some = np.s_[:, start : start + width]
        block = _real_if_possible(columns[some]).copy()
        terms = block.take(rates.indices, axis=0).view(float)  # real and imaginary parts apart
        terms -= block.take(generator.rows, axis=0).view(float)
        terms *= rates.data[:, None]
        images[some] += (sums @ terms).view(block.dtype)
        sizes[some] += np.abs((sums @ np.abs(terms, out=terms)).view(block.dtype))
    return images, sizes
