"""What a steady solver hands back: three numbers, their error, and the profiles."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tunedpde.discrete.mesh import Mesh
from tunedpde.validate import Floats

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Profile:
    """A positive function: a piecewise polynomial, times the exponential of another (`tilt`).

    Beyond the mesh it is periodic, or falls at `end_rates`, or else is zero.
    """

    mesh: Mesh
    logs: Floats
    tilt: Floats | None = None
    end_rates: Interval | None = None
    periodic: bool = False

    def __call__(self, x: Any) -> Floats:
        """The logarithm at x."""
        left, right = self.mesh.edges[0], self.mesh.edges[-1]
        if self.periodic:
            x = x - (right - left) * np.rint(x / (right - left))
        inside = np.minimum(np.maximum(x, left), right)
        logs = self.mesh.interpolate(self.logs, inside, logs=True)
        if self.tilt is not None:
            logs += self.mesh.interpolate(self.tilt, inside)
        if self.end_rates is not None:
            return logs - np.where(x < left, *self.end_rates) * np.abs(x - inside)
        return logs if self.periodic else np.where(x == inside, logs, -np.inf)

    @property
    def at_nodes(self) -> Floats:
        return self.logs if self.tilt is None else self.logs + self.tilt


class Profiles(NamedTuple):
    log_u: Callable[[Any], Floats]
    log_c: Callable[[Any], Floats]
    covers: Interval = (-np.inf, np.inf)

    def hold_on(self, interval: Interval) -> bool:
        return self.covers[0] <= interval[0] and interval[1] <= self.covers[1]


class Solution(NamedTuple):
    population: Any
    u0: Any
    c0: Any
    error: float
    # Profiles that cover at least an interval. Most solvers cover everything at once.
    profiles: Callable[[Interval], Profiles]
    rises: Callable[[], bool] | None = None  # whether N rises with the death rate, if known
    ambiguity: float = 0.0  # the change if floats are read as the decimals that they print as

    def scaled(self, factor: Any) -> Solution:
        """With N and c larger by a factor, and u as much smaller. That is all a variance does."""
        if factor == 1:
            return self
        return self._replace(
            population=self.population * factor,
            u0=self.u0 / factor,
            c0=self.c0 * factor,
            profiles=partial(_scaled_profiles, self.profiles, math.log(factor)),
        )


def _scaled_profiles(
    profiles: Callable[[Interval], Profiles], log_factor: float, cover: Interval
) -> Profiles:
    log_u, log_c, covers = profiles(cover)
    return Profiles(partial(_plus, log_u, -log_factor), partial(_plus, log_c, log_factor), covers)


def _plus(function: Callable[[Any], Floats], constant: float, x: Any) -> Floats:
    return function(x) + constant


def always(profiles: Profiles, cover: Interval) -> Profiles:
    return profiles
