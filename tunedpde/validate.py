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


def scalar(value: Any) -> Any:
    """The one number that an array of NumPy, xarray or pandas holds; anything else as it is."""
    if hasattr(value, "__array__") and np.size(value) == 1:
        return np.asarray(value).ravel()[0]
    return value


def finite(name: str, value: Any) -> float:
    refuse_masked(name, value)
    try:
        value = scalar(value)
        if isinstance(value, bool | np.bool_ | np.timedelta64 | np.datetime64 | np.complexfloating):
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
    refuse_masked(name, value)
    try:
        value = scalar(value)
        if isinstance(value, bool | np.bool_):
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
    refuse_masked(name, values)
    try:
        if np.asarray(values).dtype.kind in "cmM":  # complex numbers, durations and dates
            raise TypeError
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, got {values!r:.60}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, got {array[~np.isfinite(array)][0]}")
    return array


def refuse_masked(name: str, values: Any) -> None:
    """NumPy would drop the mask, and use the number that lies hidden under it."""
    if isinstance(values, list | tuple):
        if any(issubclass(kind, list | tuple | np.ndarray) for kind in set(map(type, values))):
            for each in values:
                refuse_masked(name, each)
    elif isinstance(values, np.ndarray) and np.ma.isMaskedArray(values) and values.mask.any():
        raise InputError(f"{name} must not be masked; leave the masked values out, or fill them in")


def labels(values: Any, axis: int = 0) -> list[Any] | None:
    """The labels along an axis of a pandas or xarray object, if it has any."""
    if hasattr(values, "iloc"):
        return list(values.axes[axis])
    if hasattr(values, "indexes") and values.dims[axis] in values.indexes:
        return list(values.indexes[values.dims[axis]])
    return None


def in_order(array: Floats, own: list[Any] | None, wanted: list[Any] | None) -> Floats:
    """Reorder the last axis, if its `own` labels are the `wanted` ones in another order."""
    if own is None or wanted is None or own == wanted:
        return array
    # Text, because a frame from a CSV file has numbers as its index and text as its columns.
    place, names = {str(label): i for i, label in enumerate(own)}, list(map(str, wanted))
    if len(place) == len(own) == len(names) and place.keys() == set(names):
        return array[..., [place[name] for name in names]]
    return array
