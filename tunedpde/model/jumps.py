"""The mutations by which a wave moves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tunedpde import validate
from tunedpde.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Jumps:
    """Mutations that raise x by an exponentially distributed amount.

    Args:
        rate: The mutations of one individual per generation; positive.
        mean: The mean size of a jump, in units of x; positive. Default: 1.

    Examples:
        >>> tunedpde.Jumps(rate=1, mean=0.5)
        Jumps(rate=1.0, mean=0.5)
    """

    rate: float
    mean: float = 1.0

    def __post_init__(self) -> None:
        for name in ("rate", "mean"):
            value = validate.positive(f"the {name} of the jumps", getattr(self, name))
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Mutations:
    """The movement of a wave by jumps. `given` is what the model keeps as its `jumps`."""

    given: Jumps

    @classmethod
    def of(cls, jumps: Any) -> Mutations:
        if not isinstance(jumps, Jumps):
            raise InputError(f"jumps must be a Jumps, got {jumps!r:.60}")
        return cls(jumps)

    def description(self) -> Any:
        return {"kind": "exponential", **vars(self.given)}
