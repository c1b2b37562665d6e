"""A diffusion or a velocity as a function of position: a constant, a table or a function."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.growth import Function, Landscape, Table, Term
from tunedpde.validate import Floats

# Like a growth rate, and unlike a density, a coefficient need not vanish far away. It is sampled
# as one, over 27 decades of length, so this unit hardly matters.
_SAMPLING_DIFFUSION = 1.0
LEVEL = 1e-6  # of its size: a function that changes by less at the far end has levelled off


@dataclass(frozen=True)
class Constant:
    value: float
    terms: tuple[Term, ...] = ()

    def __call__(self, x: Any, inside: Any = None) -> Floats:
        return np.full(np.shape(x), self.value)

    @property
    def range(self) -> tuple[float, float]:
        return self.value, self.value


@dataclass(frozen=True)
class Varying:
    """The values of a table or a function, and beyond its ends those at the ends."""

    term: Table | Function
    domain: tuple[float, float]

    @classmethod
    def of(cls, name: str, given: Any, domain: tuple[float, float]) -> Varying | None:
        """None if what was given is no table or function, and so should be a number."""
        if isinstance(given, Varying):
            return given if given.domain == domain else cls(given.term, domain)
        if isinstance(given, Table | Function):
            return cls(given, domain)
        if callable(given):
            return cls(Function(given), domain)
        if np.ndim(given) == 1 if hasattr(given, "shape") else False:
            if (x := validate.labels(given)) is None or x == list(range(len(given))):
                return None
            given = x, np.asarray(given)
        if not (isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[0]) == 1):
            return None
        try:
            return cls(Table(x=given[0], growth=given[1]), domain)
        except InputError as error:
            raise InputError(f"the table of {name}: {error}".replace("growth", name)) from None

    def __call__(self, x: Any, inside: Any = None) -> Floats:
        """The values at x; at a jump, from the side on which `inside` lies."""
        x, inside = (np.clip(y, *self._reach) for y in (x, x if inside is None else inside))
        return self._landscape.rate(x, inside)

    def __repr__(self) -> str:
        return repr(self.term)

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.term,)

    @cached_property
    def range(self) -> tuple[float, float]:
        """The smallest and the largest value within the domain."""
        x = self._landscape.samples(self.term)[0]
        values = self(np.clip(np.append(x, self._reach[np.isfinite(self._reach)]), *self.domain))
        return float(values.min()), float(values.max())

    def check(self, name: str) -> None:
        """On the open line a function must level off."""
        if not isinstance(self.term, Function):
            return
        x, values = self._landscape.samples(self.term)
        for order, end in zip((1, -1), np.clip(self._reach, *self.domain), strict=True):
            last, outermost = x[::order][0], values[::order][:20]
            if np.isfinite(end) and abs(last - end) > LEVEL * np.ptp(x):
                raise InputError(f"the {name} overflows between x = {last:g} and {end:g}")
            if np.isinf(end) and np.ptp(outermost) > LEVEL * np.abs(values).max():
                raise InputError(
                    f"on the line the {name} must level off far away, but it still changes at "
                    f"x = {last:.3g}; give an interval"
                )

    def fixed(self) -> Varying:
        """As it is in this call, and will stay. Only a function can change."""
        fixed = self._landscape.fixed(_SAMPLING_DIFFUSION)
        return self if fixed is self._landscape else replace(self, term=fixed.terms[0])  # type: ignore[arg-type]

    def description(self) -> dict[str, Any]:
        return self.fixed().term.description()

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self.terms, self.domain)

    @cached_property
    def _reach(self) -> Floats:
        term = self.term
        return np.array(term.x[[0, -1]] if isinstance(term, Table) else (term.left, term.right))
