"""Persistence: the highest death rate that a habitat can bear, and what it depends on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import display
from tunedpde.discrete import line
from tunedpde.discrete.solution import Interval, Profiles
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.model import Model, require_model
from tunedpde.model.by_site import with_maps
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.results import Report, Result
from tunedpde.steady.curve import Curve
from tunedpde.steady.networks.thresholds import Thresholds
from tunedpde.steady.threshold import landscape_mode, lowest_death, no_growth
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

_LOOSEST = 1e-3  # the largest relative error of a sensitivity that is handed out
_SHOWN_EFOLDS = 16  # of the sensitivity, which the default grid covers


class _Sensitivity(NamedTuple):
    logs: Callable[[Any], Floats]
    error: float
    grid: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Persistence(Result):
    """The highest death rate λ: an infinite population persists below it, and dies out above.

    Attributes:
        model: The habitat and the movement.
        highest_death: λ, per generation. If it is negative, growth does not make up for the losses.
        error: The absolute error of `highest_death`.

    Examples:
        >>> found = tunedpde.persistence(tunedpde.oasis(nu=0.6))
        >>> print(round(found.highest_death, 12), found.sensitivity(0).round(8))
        0.16 0.5
    """

    model: Model
    highest_death: float
    error: float
    _find_sensitivity: Callable[[], _Sensitivity]

    def sensitivity(self, x: ArrayLike | None = None) -> Floats:
        """∂λ/∂g: by how much λ rises with the growth at each place. It adds up to 1.

        It is per length, or per site, and has the shape of x.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return np.exp(self._sensitivity.logs(self.model.space.places(x)))[()]

    @property
    def sensitivity_error(self) -> float:
        """The relative error of the sensitivity. In a tail it grows with a tenth of the e-folds."""
        return self._sensitivity.error

    def profile(self, x: ArrayLike | None = None) -> Report:
        """A table of the sensitivity and its relative error.

        Args:
            x: Positions, in units of length; on a network, sites by name or number. Default: a
                grid that holds nearly all of it, or all sites.
        """
        space, found = self.model.space, self._sensitivity
        places = np.ravel(found.grid if x is None else space.places(x))
        logs = found.logs(places)
        depth = np.where(np.isfinite(logs), np.maximum(1, np.abs(logs) / 10), 1)
        table = {"sensitivity": np.exp(logs), "error": found.error * depth}
        numbers = {"highest_death": self.highest_death, "highest_death_error": self.error}
        return Report(space.columns(places) | table, self.description() | numbers)

    def columns(self) -> dict[str, Any]:
        row = self._winds() | {"highest_death": self.highest_death, "error": self.error}
        return {name: [value] for name, value in row.items()}

    def description(self) -> dict[str, Any]:
        return self.model.description() | {"method": "leading eigenvalue"}

    def to_xarray(self) -> xarray.Dataset:
        """The sensitivity, as a map on a raster, with the highest death rate as a scalar."""
        table, place = self.profile().columns(), self.model.space.coordinate
        table["sensitivity_error"] = table.pop("error")
        scalars = {name: row[0] for name, row in self.columns().items() if row[0] is not None}
        found = self._dataset({name: (place, values) for name, values in table.items()} | scalars)
        return with_maps(found, self.model.network)

    @cached_property
    def _sensitivity(self) -> _Sensitivity:
        found = self._find_sensitivity()
        if not found.error <= _LOOSEST:
            raise ConvergenceError(
                f"the sensitivity is fixed to {found.error:.1g} only, since places that lie far "
                "apart give almost the same highest death rate"
            )
        return found

    def _winds(self) -> dict[str, Any]:
        return {k: v for k, v in self.model.parameters().items() if k in ("nu", "velocity")}

    def _view(self) -> display.View:
        cells = self.model.space.facts() | {k: display.given(v) for k, v in self._winds().items()}
        cells["highest_death"] = display.bounded(self.highest_death, self.error)
        return display.View({}, 1, lambda _: cells)


def persistence(model: Model) -> Persistence:
    """The highest death rate at which a population can persist, and its sensitivity to growth.

    Args:
        model: The habitat and the movement. Its death rate, population and variance play no part.

    Examples:
        >>> patch = tunedpde.Box(left=0, right=2 * np.pi / 3**0.5, rate=1)
        >>> reach = tunedpde.Model(growth=[patch], velocity=1, interval=(patch.left, patch.right))
        >>> abs(tunedpde.persistence(reach).highest_death) < 1e-12  # the critical length
        True
    """
    model = require_model(model)
    if model.is_wave:
        raise InputError(
            "a travelling wave has no highest death rate: its growth rises without bound"
        )
    model = model.replace(death=None, population=None)
    value, error, find = (_of_landscape if model.network is None else _of_network)(model)
    return Persistence(model=model, highest_death=value, error=error, _find_sensitivity=find)


def _of_network(model: Model) -> tuple[float, float, Callable[[], _Sensitivity]]:
    assert model.network is not None
    value, error = Thresholds(model.network).eigenvalue()
    return float(value), float(error), partial(_at_sites, model)


def _at_sites(model: Model) -> _Sensitivity:
    assert model.network is not None
    logs, error = Thresholds(model.network).sensitivity()
    return _Sensitivity(logs.take, error, model.space.grid())


def _of_landscape(model: Model) -> tuple[float, float, Callable[[], _Sensitivity]]:
    lowest = lowest_death(model)
    mode = landscape_mode(model)
    value, held = float(mode.leading.value), mode.leading.value > _far_level(model) + mode.error
    if not held and value <= lowest + mode.error:
        raise NoStateError(no_growth(model, min(value, lowest), lowest))
    return value, float(mode.error), partial(_in_space, model, held)


def _far_level(model: Model) -> float:
    """What growth far away on the line can bear by itself, against the wind there."""
    level = -np.inf
    for side in () if model.space.bounded else (LEFT, RIGHT):
        diffusion, velocity = model.drift.far_away(side)
        level = max(level, line.far_growth(model, side) - velocity**2 / (4 * diffusion))
    return level


def _in_space(model: Model, held: bool) -> _Sensitivity:
    """The product of the left and right vectors is the ancestry of an infinite population."""
    if not held:
        raise NoStateError("no place sets the highest death rate: it is that of growth far away")
    if model.drift.is_uniform and not model.space.bounded:  # the gauge takes the wind out
        model = model.replace(velocity=0.0)
    curve = Curve(model, "spectral", None)
    sample = curve.summit()
    profiles = sample.grid.solution(sample, curve.tolerance).profiles
    x, logs = sample.grid.x, sample.density.log_ancestry
    shown = x[logs > logs.max() - _SHOWN_EFOLDS]
    grid = model.space.grid() if model.space.bounded else np.linspace(shown[0], shown[-1], 601)
    grid = np.union1d(grid, np.intersect1d(shown, model.landscape.oases[0]))
    return _Sensitivity(partial(_log_product, profiles), 2 * sample.worst_error, grid)


def _log_product(profiles: Callable[[Interval], Profiles], x: Floats) -> Floats:
    found = profiles((float(x.min(initial=0)), float(x.max(initial=0))))
    return found.log_u(x) + found.log_c(x)
