"""Lets one formula run in NumPy or in mpmath."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tunedpde import validate
from tunedpde.errors import NoStateError
from tunedpde.model import exact
from tunedpde.results import Frozen
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import mpmath

Numbers: TypeAlias = "Floats | mpmath.mpf"  # the latter with `digits`

GUARD_DIGITS = 20


@contextmanager
def arithmetic(digits: int | None) -> Iterator[Any]:
    """Yield elementary functions, and `number(name, value)` to check and convert an argument."""
    shared = ("sqrt", "exp", "expm1", "log")
    if digits is None:
        functions = {name: getattr(np, name) for name in shared}
        yield SimpleNamespace(
            **functions,
            maximum=np.maximum,
            where=np.where,
            number=lambda name, x: validate.finite_array(name, x)[()],
        )
        return
    import mpmath

    def number(name: str, value: Any) -> Any:
        validate.finite(name, value)
        value = validate.scalar(value)
        if isinstance(value, mpmath.mpf):
            return value
        return mpmath.mpf(exact(value).numerator) / exact(value).denominator

    with mpmath.workdps(validate.integer("digits", digits, 1, 10_000) + GUARD_DIGITS):
        functions = {name: getattr(mpmath, name) for name in shared}
        yield SimpleNamespace(
            **functions, maximum=max, where=lambda c, a, b: a if c else b, number=number
        )


def require(condition: Any, bound: str) -> None:
    if not np.all(condition):
        raise NoStateError(f"no localized state: {bound}")


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosedForm(Frozen):
    """A state given by a formula, with the attributes and profiles of a `SteadyState`.

    Its numbers are floats or arrays of them or, with `digits`, mpmath numbers.

    Attributes:
        rho: The rescaled death rate ρ = 4Dr/α².
        nu: The rescaled wind ν = v/α.
        population: The rescaled mean population n = Nα²/D.
        u0: The rescaled weight at the oasis, U = uD/α².
        c0: The rescaled mean density at the oasis, C = cα.
        digits: The digits that were asked for, or None.

    Examples:
        >>> print(tunedpde.closed_form.no_wind(0.25).u(0))
        0.140625
    """

    rho: Any
    nu: Any
    population: Any
    u0: Any
    c0: Any
    digits: int | None
    _log_u: Callable[[Any, Any], Any] = field(repr=False)  # of the arithmetic and x; it must pickle

    def u(self, x: Any) -> Numbers:
        """The rescaled weight U.

        Args:
            x: Rescaled positions X = xα/D, without unit.
        """
        with arithmetic(self.digits) as m:
            return m.exp(self.log_u(x))

    def c(self, x: Any) -> Numbers:
        """The rescaled mean density C.

        Args:
            x: Rescaled positions X = xα/D, without unit.
        """
        with arithmetic(self.digits) as m:
            return m.exp(self.log_c(x))

    def log_u(self, x: Any) -> Numbers:
        """ln U, which stays accurate where U underflows.

        Args:
            x: Rescaled positions X = xα/D, without unit.
        """
        with arithmetic(self.digits) as m:
            return self._log_u(m, m.number("x", x))

    def log_c(self, x: Any) -> Numbers:
        """ln C, which stays accurate where C underflows.

        Args:
            x: Rescaled positions X = xα/D, without unit.
        """
        with arithmetic(self.digits) as m:
            return self.log_u(x) - self.nu * m.number("x", x) + m.log(self.c0 / self.u0)


def tilted(calm: ClosedForm, rho: Any, nu: Any) -> ClosedForm:
    """A state without wind, with its U times exp(νX/2)."""
    return replace(calm, rho=rho, nu=nu, _log_u=partial(_tilted_log_u, calm._log_u, nu))


def _tilted_log_u(log_u: Any, nu: Any, m: Any, x: Any) -> Any:
    return log_u(m, x) + nu * x / 2
