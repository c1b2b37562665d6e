"""Checks of arguments. Each returns the value in its working type, or names what is wrong."""

import math
import operator
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tunedpde.errors import InputError

Floats = NDArray[np.floating[Any]]

# Products of three numbers in this range neither overflow nor underflow.
SMALLEST, LARGEST = 1e-100, 1e100


def finite(name: str, value: Any) -> float:
    try:
        if isinstance(value, bool | np.bool_) or np.iscomplexobj(value):
            raise TypeError
        number = float(value)
    except OverflowError:
        number = math.inf
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, got {value!r:.60}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, got {number}")
    if abs(number) > LARGEST:
        raise InputError(f"{name} must be at most {LARGEST:g} in size, got {number:g}")
    return number


def non_negative(name: str, value: Any) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, got {number:g}")
    return number


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, got {number:g}")
    if number < SMALLEST:
        raise InputError(f"{name} must be at least {SMALLEST:g}, got {number:g}")
    return number


def integer(name: str, value: Any, least: int, most: int) -> int:
    try:
        if isinstance(value, bool):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, got {value!r:.60}") from None
    if not least <= number <= most:
        raise InputError(f"{name} must be between {least} and {most}, got {number}")
    return number


def relative_tolerance(value: Any) -> float:
    number = finite("tolerance", value)
    if not 1e-15 <= number <= 0.1:
        raise InputError(f"tolerance must be between 1e-15 and 0.1, got {number:g}")
    return number


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r:.60}")
    return value


def finite_array(name: str, values: Any) -> Floats:
    """A copy of `values`, so that later changes by the caller cannot reach a result."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, got {values!r:.60}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, got {array[~np.isfinite(array)][0]}")
    return array
