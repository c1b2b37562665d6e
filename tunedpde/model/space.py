"""Where individuals live: the line, a ring, an interval with two ends, or a network's sites."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tunedpde import display, validate
from tunedpde.errors import InputError
from tunedpde.model.by_site import site_columns
from tunedpde.model.movement import LEFT, RIGHT, SIDES, Drift
from tunedpde.model.network import Network

Pair = tuple[float, float]
WALLS = (math.inf, math.inf)
# What leaves through an end, over the density there, if the wind blows outwards at this speed.
END_LOSSES = {
    "absorbing": lambda speed: math.inf,
    "closed": lambda speed: 0.0,
    "outflow": lambda speed: speed,
}


class Space:
    """The whole line. The other spaces say where they differ from it."""

    name = "line"
    coordinate = "x"  # the name of the column that holds places
    bounded = False
    periodic = False
    holds_its_landscape = False  # whether growth beyond the ends would be ambiguous

    @property
    def ends(self) -> Pair:
        return -math.inf, math.inf

    @property
    def length(self) -> float:
        return self.ends[1] - self.ends[0]

    def losses(self, drift: Drift, cut: Pair = WALLS) -> Pair:
        """The flux through each end over the density there; infinite at an absorbing one.

        The line has no ends of its own, so it has those of the `cut` that a solver makes.
        """
        return cut

    def check(self, drift: Drift) -> None:
        """Refuse a movement that does not suit this space."""

    def drains(self, velocity: float) -> bool:
        """Whether a wind of this sign carries individuals away for good."""
        return not self.bounded

    def wrap(self, x: Any) -> Any:
        """The same places, within the ends if the space closes on itself."""
        return x

    def places(self, x: Any) -> Any:
        """What a user gave as places, in the form that profiles take."""
        if x is None:
            raise InputError("give the positions x at which to evaluate the profile")
        return validate.finite_array("x", x)

    def grid(self) -> Any:
        """Places that show the whole of a bounded space."""
        return np.linspace(*self.ends, 601)

    def columns(self, places: Any) -> dict[str, Any]:
        """Places as a table shows them."""
        return {"x": places}

    def description(self) -> dict[str, Any]:
        return {}

    def facts(self) -> dict[str, str]:
        """The space, as a result shows it."""
        return {"domain": self.name}

    def outside(self, what: str, x: float) -> InputError:
        left, right = self.ends
        return InputError(
            f"{what} x = {x:g}, outside the {self.name}, which runs from {left:g} to {right:g}"
        )


@dataclass(frozen=True)
class Ring(Space):
    circumference: float

    name = "ring"
    bounded = periodic = holds_its_landscape = True

    @property
    def ends(self) -> Pair:
        return -self.circumference / 2, self.circumference / 2

    def losses(self, drift: Drift, cut: Pair = WALLS) -> Pair:
        return 0.0, 0.0

    def wrap(self, x: Any) -> Any:
        return np.clip(x - self.length * np.round(x / self.length), *self.ends)

    def description(self) -> dict[str, Any]:
        return {"ring": self.length}

    def facts(self) -> dict[str, str]:
        return {"domain": f"ring of length {display.given(self.length)}"}


@dataclass(frozen=True)
class Interval(Space):
    """A stretch whose two ends are each one of `END_LOSSES`."""

    extent: Pair
    kinds: tuple[str, str] = ("absorbing", "absorbing")

    name = "interval"
    bounded = True

    @classmethod
    def of(cls, extent: Any, left: Any, right: Any) -> Interval:
        ends = validate.finite_array("interval", extent)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(
                f"interval must be its two ends, the left one first, got {extent!r:.60}"
            )
        start, stop = (validate.finite("interval", end) for end in ends)
        validate.positive("the length of the interval", stop - start)
        left, right = (
            validate.one_of(name, "absorbing" if kind is None else kind, END_LOSSES)
            for name, kind in (("left", left), ("right", right))
        )
        return cls((start, stop), (left, right))

    @property
    def ends(self) -> Pair:
        return self.extent

    def losses(self, drift: Drift, cut: Pair = WALLS) -> Pair:
        speeds = drift.outward_speeds(self.ends)
        left, right = (END_LOSSES[k](speed) for k, speed in zip(self.kinds, speeds, strict=True))
        return left, right

    def drains(self, velocity: float) -> bool:
        return self.kinds[velocity < 0] != "closed"

    def check(self, drift: Drift) -> None:
        for side, loss in zip((LEFT, RIGHT), self.losses(drift), strict=True):
            if loss < 0:
                raise InputError(
                    f"the {SIDES[side]} end cannot be an outflow, since it lies upstream: the "
                    f"velocity there is {side * loss:g}, and a positive one carries individuals "
                    "to the left; make it closed or absorbing"
                )

    def description(self) -> dict[str, Any]:
        return {"interval": list(self.ends), "left": self.kinds[0], "right": self.kinds[1]}

    def facts(self) -> dict[str, str]:
        left, right = map(display.given, self.ends)
        return {"domain": f"interval from {left} ({self.kinds[0]}) to {right} ({self.kinds[1]})"}


class WalledBox(Interval):
    """The interval between absorbing walls that is centred on 0."""

    name = "box"

    def description(self) -> dict[str, Any]:
        return {"box": self.length}

    def facts(self) -> dict[str, str]:
        return {"domain": f"box of length {display.given(self.length)}"}


@dataclass(frozen=True)
class NamedSites(Space):
    network: Network

    name = "network"
    coordinate = "site"
    bounded = True

    def places(self, x: Any) -> Any:
        return self.grid() if x is None else self.network.site_numbers(x)

    def grid(self) -> Any:
        return np.arange(self.network.sites)

    def columns(self, places: Any) -> dict[str, Any]:
        return site_columns(self.network, places)

    def description(self) -> dict[str, Any]:
        return {"network": self.network.description()}

    def facts(self) -> dict[str, str]:
        origin = display.given(self.network.names and self.network.names[0])
        return {"domain": f"network of {self.network.sites:,} sites", "site 0": origin}
