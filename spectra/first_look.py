"""Where the leading eigenvalues of a large network lie, roughly, before anything is factored.

Lanczos's method runs on (A + Aᵀ)/2, whose eigenvalues bound the real parts of those of A.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from spectra.operator import Operator
from tunedpde.validate import Floats

_PRODUCTS = 150  # they cost as much as ten solves
_BESIDE = 0.96  # of an eigenvalue: a shift right on it would drown the others in rounding
_NEAR_ZERO = 0.005  # of a depth: a shift of this size costs the modes there about two digits
_CROWD = 0.25  # of their depth: Ritz values that lie closer than this to each other are a crowd


def first_look(operator: Operator, count: int, usual: float) -> float:
    """A shift: the edge of a crowd below the zero mode, a place within the list, or one near 0."""
    matrix = operator.generator.matrix
    diagonal, beside = _lanczos(matrix if operator.symmetric else (matrix + matrix.T) / 2)
    if not beside[-1] > 0:
        return usual
    depths, vectors = scipy.linalg.eigh_tridiagonal(-diagonal, beside[:-1])
    seen = np.abs(beside[-1] * vectors[-1, :-1]) < np.diff(depths)
    middle = min(count // 2, seen.size - 1)
    alone = operator.log_zero_modes is not None and seen[0]
    if alone and depths[2] - depths[1] < _CROWD * depths[1] and not seen[: middle + 1].all():
        # A Ritz value nears the edge of a crowd as 1/steps². Just inside the edge is best.
        steps = 2 * _PRODUCTS // 3
        before = scipy.linalg.eigvalsh_tridiagonal(-diagonal[:steps], beside[: steps - 1])[1]
        edge = depths[1] - (before - depths[1]) / ((_PRODUCTS / steps) ** 2 - 1)
        if edge > depths[1] / 2:
            return -float(edge + depths[1]) / 2
    if not operator.symmetric:
        return usual
    if seen[: middle + 1].all() and depths[middle] > _NEAR_ZERO * usual:
        return -_BESIDE * float(depths[min(2 * count // 3, seen.size)])  # the last ones crowd most
    return float(np.clip(_NEAR_ZERO * depths[middle], _NEAR_ZERO * usual, usual))


def _lanczos(matrix: Any) -> tuple[Floats, Floats]:
    """The diagonal of its tridiagonal matrix, and what lies beside it: 0 after a breakdown."""
    diagonal, beside = np.zeros((2, _PRODUCTS))
    before, vector = np.random.default_rng(1).normal(size=(2, matrix.shape[0]))
    vector, axpy = vector / np.linalg.norm(vector), scipy.linalg.blas.daxpy
    for k in range(_PRODUCTS):
        image = axpy(before, matrix @ vector, a=-beside[k - 1])
        diagonal[k] = image @ vector
        beside[k] = np.linalg.norm(image := axpy(vector, image, a=-diagonal[k]))
        if not beside[k] > 0:
            break
        before, vector = vector, np.multiply(image, 1 / beside[k], out=image)
    return diagonal, beside
