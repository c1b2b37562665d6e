"""Runs the phase-plane march on arrays of points: compiled, or at any precision."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tunedpde.point_oasis import series

SMALLEST_RHO = 1e-100
TIGHTEST = 1e-13
MAX_DIGITS = 200
# The errors of earlier steps decay: over the whole range the total stays below that of one step.
_SAFETY = 3
_ROUNDING = 1e-14


class Marched(NamedTuple):
    u0: Any
    c0: Any
    population: Any
    error: Any
    excess_right: Any
    excess_left: Any


def march(
    rho: ArrayLike,
    nu: ArrayLike,
    margin: ArrayLike,
    tolerance: float = TIGHTEST,
    *,
    compiled: bool = True,
) -> Marched:
    """Rescaled states for ν ≥ 0. `margin` is 1 − ν² − ρ, computed without cancellation."""
    points = np.array(np.broadcast_arrays(rho, nu, margin), dtype=float)
    step_error = min(0.99 * (tolerance - _ROUNDING) / _SAFETY, 1e-6)
    y, g = np.zeros((2, _order(math.log(step_error)) + 1, 6))
    out = np.empty((len(series.OUTPUTS), *points.shape[1:]))
    run = kernel() if compiled else series.march_points
    run(points.reshape(3, -1), step_error, math.e, y, g, out.reshape(len(out), -1))
    # The balance ρn/4 = C(0) − 2 is not built into the march, so its residual is a check.
    out[3] = np.maximum(out[3], _SAFETY * step_error + _ROUNDING)
    return Marched(*out)


def march_precisely(rho: Fraction, nu: Fraction, digits: int) -> Marched:
    """One rescaled state as mpmath numbers, with a relative error below 10^−digits."""
    import mpmath

    with mpmath.workdps(digits + 10):
        points = np.array([[to_mpf(value)] for value in (rho, abs(nu), 1 - nu * nu - rho)])
        step_error = mpmath.mpf(10) ** -(digits + 2)
        y, g = np.zeros((2, _order(-(digits + 2) * math.log(10)) + 1, 6), dtype=object)
        out = np.empty((len(series.OUTPUTS), 1), dtype=object)
        series.march_points(points, step_error, +mpmath.e, y, g, out)
        out[3] = max(float(out[3, 0]), 10.0**-digits)
    return Marched(*out[:, 0])


def in_chunks(
    work: Callable[[slice], None], size: int, chunk: int, workers: int | None = None
) -> None:
    """Do work that calls the march, a chunk at a time, on threads: the kernel frees the GIL."""
    import numba

    kernel()
    parts = [slice(start, start + chunk) for start in range(0, size, chunk)]
    threads = workers or vars(numba.config)["NUMBA_NUM_THREADS"]
    with ThreadPoolExecutor(threads) as pool:
        list((pool.map if min(threads, len(parts)) > 1 else map)(work, parts))


def to_mpf(value: Fraction) -> Any:
    import mpmath

    return mpmath.mpf(value.numerator) / value.denominator


@cache
def kernel() -> Any:
    from tunedpde.jit import compile_kernel

    array = np.zeros((2, 2))
    return compile_kernel(
        series.march_points,
        (array, 0.0, 0.0, array, array, array),
        helpers=series.HELPERS,
        label="the phase-plane march",
        fastmath=("contract", "nsz", "nnan", "ninf"),
    )


def _order(log_step_error: float) -> int:
    return max(8, round(-0.6 * log_step_error))
