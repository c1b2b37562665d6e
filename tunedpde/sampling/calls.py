"""Calls a user's function. It means what it gives for one number; arrays are a short cut."""

import dis
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.validate import Floats

_CHECK_EVERY = 16  # so many entries of an array, one is computed again on its own
_UNDEFINED = (ValueError, TypeError, ArithmeticError, LookupError, AssertionError)

# The forms in which one number is offered, until one is taken.
_FORMS: list[Callable[[float], Any]] = [float, np.float64, np.atleast_1d]


class Reader:
    """Evaluates a function, on whole arrays for as long as that gives the right values."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._takes_arrays = True
        self._forms = _FORMS[1:] if _inverts(function) else _FORMS
        # Whether it varied on an array, but not from one number to the next, as f(x)/max f(x).
        self.normalizes = False

    def checked(self, x: Floats) -> Floats:
        """The values at a list of x, which may not be finite."""
        values = self.at_once(x) if self._takes_arrays else None
        if values is not None:
            some = np.arange(0, x.size, _CHECK_EVERY if x.size > 1000 else 1)
            known = np.nan_to_num(values)
            some = np.append(some, [known.argmin(), known.argmax()])
            single = self._one_by_one(x[some])
            agree = np.isclose(values[some], single, rtol=1e-13, atol=1e-300, equal_nan=True)
            if agree.all():
                return values
            worst = np.nan_to_num(np.abs(known[some] / 2 - single / 2) * ~agree).argmax()
            self._refuse_ambiguity(x[some[worst]], single[worst], np.abs(known).max())
        self._takes_arrays = False
        single = self._one_by_one(x)
        if values is not None:
            self.normalizes = _varies(values) and not _varies(single)
        return single

    def __call__(self, x: Floats) -> Floats:
        """The finite values at x, in the way that `checked` has found to be right."""
        flat = x.ravel()
        values = self.at_once(flat) if self._takes_arrays else None
        return require_finite(flat, self._one_by_one(flat) if values is None else values).reshape(
            x.shape
        )

    def beside(self, x: Floats, inside: Floats) -> Floats:
        """The finite values at a list of x, a few bits towards `inside`, to clear a jump."""
        x = x + 64 * np.sign(inside - x) * np.spacing(np.abs(x))
        return require_finite(x, self.checked(x)) if x.size else x

    def at_once(self, x: Floats) -> Floats | None:
        """The function of a whole array, or None if it does not give a value for each entry."""
        try:
            with np.errstate(all="ignore"):
                result = self._function(x.copy())
            if np.shape(result) != x.shape:
                return None
        except Exception:  # if the fault is not the array's, it shows again for one number
            return None
        return _real(result)

    def overflows(self, position: float) -> bool:
        """Whether the function leaves the range of floats on the way to its value."""
        for form in _FORMS[::-1]:
            try:
                with np.errstate(all="ignore", over="raise", under="raise"):
                    self._function(form(position))
            except (OverflowError, FloatingPointError):
                return True
            except Exception:
                continue
        return False

    def _refuse_ambiguity(self, position: float, value: float, size: float) -> None:
        with np.errstate(all="ignore"):
            other = _real([self._at(position, _FORMS[1:])])[0]
        if abs(other / 2 - value / 2) > 1e-9 * size:
            raise InputError(
                f"at x = {position:g} the function is {value:g} for a Python number and {other:g} "
                "for one of NumPy; write conditions with np.where, in the place of + or ~"
            )

    def _one_by_one(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return _real([self._at(position, self._forms) for position in x.tolist()])

    def _at(self, position: float, forms: list[Callable[[float], Any]]) -> Any:
        failures = []
        for form in forms:
            try:
                value = self._function(form(position))
            except Exception as failure:
                failures.append(failure)
                continue
            if isinstance(value, float):
                return value
            if type(value) is not complex or form is not float:  # NumPy's (−1)**0.5 is NaN
                validate.refuse_masked("the function's values", value)
                return validate.scalar(value)
        if any(isinstance(failure, OverflowError) for failure in failures):
            return np.nan
        if not isinstance(failures[0], _UNDEFINED):
            raise failures[0]
        raise InputError(
            f"the function fails at x = {position:g} ({failures[0]!r:.100}); "
            "if it is not defined there, give its bounds as left and right"
        ) from failures[0]


def evaluate(function: Callable[[Any], Any], x: Floats) -> Floats:
    """A function's values on sites. One that normalizes itself does so over all of them."""
    reader, flat = Reader(function), x.ravel()
    values = reader.checked(flat) if flat.size else flat
    if reader.normalizes and (whole := reader.at_once(flat)) is not None:
        values = whole
    return require_finite(flat, values).reshape(x.shape)


def require_finite(x: Floats, values: Floats) -> Floats:
    if (bad := ~np.isfinite(values)).any():
        raise InputError(f"the function is {values[bad][0]} at x = {x[bad][0]:g}")
    return values


def _inverts(function: Callable[[Any], Any]) -> bool:
    """Whether it uses ~, as in ~(x > 0), which is "not" for NumPy's numbers alone."""
    code = getattr(function, "__code__", None)
    return code is not None and any(s.opname == "UNARY_INVERT" for s in dis.get_instructions(code))


def _varies(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool((finite != finite[:1]).any())


def _real(result: Any) -> Floats:
    validate.refuse_masked("the function's values", result)
    with suppress(TypeError, ValueError):
        array = np.asarray(result)
        if array.ndim == 1 and array.dtype.kind in "biuf":
            return array.astype(float)
        if array.ndim == 1 and array.dtype == object:  # fractions, or numbers of mpmath
            return np.array([float(value) for value in array])
    raise InputError("the function must return one real number for each x")
