"""The least action S of an escape at a fixed size, in ln τ ≈ N S, and the most likely way out."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tunedpde import display, validate
from tunedpde.errors import InputError, NoStateError
from tunedpde.escape.action_nodes import Places, places_of
from tunedpde.escape.action_path import Path
from tunedpde.escape.action_routes import local_minima
from tunedpde.escape.action_search import first_fineness, least_action
from tunedpde.model import Model, require_model, size_scale
from tunedpde.results import Progress, Result
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

TOLERANCE = 1e-3
LEAST_TOLERANCE = 1e-6
LEAST_LEVEL = 1e-12  # above 0
_AT_HOME = (
    0.1  # the ancestry at the oasis, over its peak: with less, the population rests elsewhere
)
_DESERTED = 1e-30  # a frequency at the oasis that is too small to fall from
_ROUGH_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class EscapeAction(Result):
    """The least action, and the path that has it. Arrays have a row for each time.

    Attributes:
        model: The model.
        level: The share of its resting density to which the oasis falls.
        site: The oasis: its position, or its number in a network.
        action: S in ln τ ≈ N S, per individual.
        error: A bound on the relative error of `action`.
        times: In generations. The level is reached at 0, and the path starts at rest.
        places: The positions of the nodes, or the numbers of a network's sites.
        widths: The length for which each node stands; 1 for a site.
        frequencies: The share of the population at each node. On the line, the outermost nodes
            hold all who are beyond them.
        momentum: p at each node, with a mean of 0. Chance adds σ²p to the growth rate there.
        accrued: The action up to each time, per individual.

    Examples:
        >>> pair = tunedpde.Network(rates=[[0, 0.02], [0.01, 0]], growth=[0.1, 0])
        >>> way = tunedpde.escape_action(tunedpde.Model(network=pair), level=0.5)
        >>> way.frequencies[[0, -1], 0].round(2)
        array([0.82, 0.41])
    """

    model: Model
    level: float
    site: float
    action: float
    error: float
    times: Floats
    places: np.ndarray
    widths: Floats
    frequencies: Floats
    momentum: Floats
    accrued: Floats

    @property
    def densities(self) -> Floats:
        """c/N at each time and node, per unit of length; on a network, the frequencies."""
        return self.frequencies / self.widths

    def columns(self) -> dict[str, Any]:
        row = winds_of(self.model) | {"level": self.level, "action": self.action}
        row |= {"error": self.error, "eta": 1 / self.action}
        return {name: [value] for name, value in row.items()}

    def description(self) -> dict[str, Any]:
        network = self.model.network
        site = self.site if network is None else network.name(int(self.site))
        return described(self.model.description()) | {"level": self.level, "site": site}

    def to_xarray(self) -> xarray.Dataset:
        """The table, and the path by `time` and by `x` or `site`."""
        network = self.model.network
        place = "x" if network is None else "site"
        labels = self.places if network is None else [network.name(i) for i in self.places]
        both = ("time", place)
        path = {
            "frequency": (both, self.frequencies),
            "density": (both, self.densities),
            "momentum": (both, self.momentum),
            "accrued": ("time", self.accrued),
        }
        return super().to_xarray().assign(path).assign_coords({"time": self.times, place: labels})

    def _view(self) -> display.View:
        facts = {name: display.given(value) for name, value in winds_of(self.model).items()}
        facts |= {"site": display.given(self.description()["site"])}
        facts |= {"level": display.given(self.level)}
        facts |= {"action": display.relative(self.action, self.error)}
        return display.View(facts, 0, lambda row: {})


def escape_action(
    model: Model,
    level: float = 0.01,
    *,
    site: float | str | None = None,
    tolerance: float = TOLERANCE,
    progress: Progress | None = None,
) -> EscapeAction:
    """The least action S for the oasis to fall to a `level`, and the most likely path.

    A population of the fixed size N takes a time τ for that, with ln τ = N S + O(ln N). S depends
    neither on N nor on a death rate, which the fixed size undoes, so the model needs neither and
    those that it has play no part. S is in proportion to 2/`variance`.

    Args:
        model: A landscape, or a network of up to 400 sites; no travelling wave.
        level: The share of its resting density to which the oasis falls: from 1e-12 to below 1,
            or 0 for a site that nobody enters. Default: 0.01.
        site: The oasis: a position, or the name or number of a network's site. Default: x = 0 or
            site 0, with a warning if the population rests elsewhere.
        tolerance: The largest relative error of S to accept, from 1e-6 to 0.1. Default: 1e-3.
        progress: A function that is called now and then with the fraction that is done.
            Default: none.

    Examples:
        >>> round(tunedpde.escape_action(tunedpde.oasis(nu=0.5), level=0.1).action, 3)
        0.06
    """
    model, level = require_model(model), checked_level(level)
    tolerance = validate.relative_tolerance(tolerance)
    if tolerance < LEAST_TOLERANCE:
        raise InputError(f"tolerance must be at least {LEAST_TOLERANCE:g}, got {tolerance:g}")
    places = places_of(model, site, level)
    _check_oasis(places, level, warn=site is None)
    return _result(model, level, *least_action(places, level, tolerance, progress))


def rough_way_out(model: Model, level: float, site: float | str | None = None) -> EscapeAction:
    """The path on the coarsest steps and cells, as a guide. Its action is good to about 15%."""
    model, level = require_model(model), checked_level(level)
    places = places_of(model, site, level)
    _check_oasis(places, level, warn=False)
    paths = local_minima(places.nodes(2 * first_fineness(places, level)), level, TOLERANCE)
    path = min(paths, key=lambda each: each.action)
    return _result(model, level, path.action, _ROUGH_ERROR, path)


def checked_level(level: Any) -> float:
    number = validate.non_negative("level", level)
    if number >= 1 or 0 < number < LEAST_LEVEL:
        raise InputError(
            f"level is a share of the resting density, from {LEAST_LEVEL:g} to below 1; "
            f"got {number:g}"
        )
    return number


def winds_of(model: Model) -> dict[str, Any]:
    """The columns of a model on which the action depends."""
    return {k: value for k, value in described(model.parameters()).items() if value is not None}


def described(about: dict[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in about.items() if k not in ("rho", "death", "population")}


def _check_oasis(places: Places, level: float, *, warn: bool) -> None:
    nodes = places.nodes(4)
    here, ancestry = places.name(nodes.places[nodes.oasis]), nodes.rest.ancestry / nodes.widths
    if level == 0 and nodes.rates[:, nodes.oasis].any():
        raise InputError(
            f"level 0 is singular, because individuals keep arriving at {here}: the action to "
            "keep out the last of them diverges or converges too slowly; give a level above 0, "
            "such as one over the number of individuals there"
        )
    home = places.name(nodes.places[ancestry.argmax()])
    elsewhere = f"the population rests at {home}, not at {here}"
    if nodes.rest.frequencies[nodes.oasis] < _DESERTED:
        raise NoStateError(f"{elsewhere}, where next to nobody lives; name that as the site")
    if warn and ancestry[nodes.oasis] < _AT_HOME * ancestry.max():
        warnings.warn(
            f"{elsewhere}, for which the action is given; see the option site", stacklevel=3
        )


def _result(model: Model, level: float, action: float, error: float, path: Path) -> EscapeAction:
    nodes, scale = path.nodes, 1 / size_scale(model)
    places, widths = nodes.places, nodes.widths
    frequencies, momentum = path.frequencies(), scale * path.momentum()
    if model.network is not None:  # with the sites that nobody reaches
        places, widths = np.arange(model.network.sites), np.ones(model.network.sites)
        whole = np.zeros((2, len(frequencies), places.size))
        whole[..., nodes.places] = frequencies, momentum
        frequencies, momentum = whole
    so_far = np.append(0, np.cumsum(path.costs) - (1 - path.elapsed) * path.costs)
    accrued = scale * action * so_far / path.action
    site = nodes.places[nodes.oasis].item()
    arrays = path.times, places, widths, frequencies, momentum, accrued
    return EscapeAction(model, level, site, scale * action, error, *arrays)
