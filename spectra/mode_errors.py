"""How far a computed pair of modes may lie from an exact pair, entry by entry.

A mode that misses its equation by r is off by S r, where S inverts L − 2u − eigenvalue on all
other modes. That holds for an eigenvalue that stands alone. One that does not has no modes of its
own, and their error is infinite.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from spectra.operator import Operator
from tunedpde import ConvergenceError
from tunedpde.discrete.linear import Systems
from tunedpde.validate import Floats

# Random right sides measure the rows of S. Once in 1e7 they show less than a quarter of one.
_PROBES, _SAFETY = 16, 4.0
_APART = 4.0  # errors: eigenvalues that are closer than this may be one and the same
_POWERS = 6  # of S, by which the nearest other eigenvalue stands out if it is that close
_FIRST_ORDER = 0.1  # the relative error up to which its square can be neglected
_UNDERFLOW = 1e-290  # entries below this are lost on the way through LU
_RESIDUAL, _RESTART, _RESTARTS = 1e-6, 80, 6  # of GMRES; an error needs few digits

_Solve = Callable[[np.ndarray], np.ndarray]


class Sides(NamedTuple):
    """The same thing for the left and for the right mode."""

    left: Any
    right: Any


def bounds(operator: Operator, modes: Sides, value_error: float) -> Sides:
    """For modes with ∫ left right = 1, before any error of their scale. Infinite if undefined."""
    weights, matrix = operator.generator.weights, operator.generator.matrix
    left, masses = modes.left, weights * modes.right
    rounding = _SAFETY * operator.precision  # of scaling a mode, and of leaving the gauge
    with np.errstate(all="ignore"):
        value = masses @ (matrix @ left)
        defects = (
            np.abs(matrix @ left - value * left) + operator.defects(np.abs(left)),
            np.abs(masses @ matrix - value * masses) + operator.defects(np.abs(masses), True),
        )
        blur = float(np.abs(masses) @ defects[0])
        try:
            forward, backward, leak = _reduced_inverses(operator, value + blur, left, masses)
            if _nearest(forward, left.size) > _APART * max(blur, value_error):
                return Sides(
                    _response(forward, defects[0], leak) + rounding * np.abs(left),
                    _response(backward, defects[1], leak) / weights
                    + rounding * np.abs(modes.right),
                )
        except (RuntimeError, ConvergenceError):  # singular: a second eigenvalue lies there
            pass
    return Sides(*np.full((2, left.size), np.inf))


def with_scale(modes: Sides, errors: Sides, weights: Floats, norm: Floats | float = 1.0) -> Sides:
    """Add what the errors do to ∫ |norm × right|² = 1 and to ∫ left right = 1."""
    left, right = np.abs(modes.left), np.abs(modes.right)
    with np.errstate(all="ignore"):
        of_right = np.sqrt(weights @ (norm * errors.right) ** 2 / (weights @ (norm * right) ** 2))
        of_left = of_right + weights @ (left * errors.right + errors.left * (right + errors.right))
    if not of_left < _FIRST_ORDER:
        return Sides(*np.full((2, left.size), np.inf))
    more = 1 / (1 - of_left)
    return Sides(more * (errors.left + of_left * left), more * (errors.right + of_right * right))


def _nearest(inverse: _Solve, size: int) -> float:
    """The distance to the nearest other eigenvalue, in the list or not; roughly, unless tiny."""
    vector = np.random.default_rng(0).normal(size=(size, 1))
    for _ in range(_POWERS):
        vector = inverse(vector / np.abs(vector).max())
        if not vector.any():
            break
    return float(1 / np.abs(vector).max())


def _response(inverse: _Solve, defects: Floats, leak: float) -> Floats:
    """|S| defects, by Cauchy and Schwarz: a row's sum is at most √size times its length."""
    signs = np.random.default_rng(1).normal(size=(defects.size, _PROBES))
    images = np.abs(inverse(defects[:, None] * signs))
    lengths = np.hypot.reduce(images, axis=1) / np.sqrt(_PROBES) + leak * images.max()
    return _SAFETY * np.sqrt(defects.size) * lengths + _UNDERFLOW


def _reduced_inverses(
    operator: Operator, shift: complex, left: np.ndarray, masses: np.ndarray
) -> tuple[_Solve, _Solve, float]:
    """S and its transpose, for columns, and the share of a large entry that may spoil others."""
    generator = operator.generator
    matrix = generator.matrix - shift * scipy.sparse.eye_array(left.size)
    if iterative := Systems(generator).iterative:
        forward = _by_iteration(matrix, left, masses)
        backward = _by_iteration(matrix.T, masses, left)
    else:
        factors = scipy.sparse.linalg.splu(matrix.tocsc())
        forward, backward = factors.solve, lambda columns: factors.solve(columns, "T")

    def reduced(solve: _Solve, mode: np.ndarray, dual: np.ndarray) -> _Solve:
        def without_mode(columns: np.ndarray) -> np.ndarray:
            return columns - np.outer(mode, dual @ columns)

        return lambda columns: without_mode(solve(without_mode(columns)))

    return reduced(forward, left, masses), reduced(backward, masses, left), _RESIDUAL * iterative


def _by_iteration(matrix: Any, mode: np.ndarray, dual: np.ndarray) -> _Solve:
    """For networks on which LU fills in. The mode's own eigenvalue is moved out of the way."""
    linalg, diagonal = scipy.sparse.linalg, matrix.diagonal()
    away = np.abs(diagonal).mean()
    scales = np.abs(diagonal) + away * np.abs(mode * dual) + _RESIDUAL * away
    scaled = linalg.LinearOperator(
        matrix.shape, lambda x: (matrix @ x - away * (dual @ x) * mode) / scales, dtype=matrix.dtype
    )

    def solve(column: np.ndarray) -> np.ndarray:
        options = {"rtol": _RESIDUAL, "restart": _RESTART, "maxiter": _RESTARTS}
        solution, failed = linalg.gmres(scaled, column / scales, **options)
        if failed:
            raise ConvergenceError("another eigenvalue lies too close")
        return solution

    return lambda columns: np.column_stack([solve(column) for column in columns.T])
