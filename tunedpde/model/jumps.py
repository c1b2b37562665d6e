"""The mutations by which a wave moves."""

from __future__ import annotations

from dataclasses import dataclass

from tunedpde import validate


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
