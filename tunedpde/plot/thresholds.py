"""Pictures of the highest death rate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tunedpde.plot import networks
from tunedpde.plot.look import GREY, axes_or_new, series
from tunedpde.plot.units import Units
from tunedpde.results import Result
from tunedpde.steady.highest import Persistence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL = r"sensitivity $\partial\lambda/\partial g$"


def sensitivity(found: Persistence, ax: Axes | None = None) -> Axes:
    """Where growth matters most to the highest death rate: a curve, ranked sites or a map.

    Args:
        found: The result of `persistence`.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> axes = tunedpde.plot.sensitivity(tunedpde.persistence(tunedpde.oasis(nu=0.4)))
    """
    ax = axes_or_new(ax)
    if found.model.network is not None:
        return networks.sites(found.model.network, found.sensitivity(), ax, label=_LABEL)
    table = found.profile().columns()
    ax.plot(table["x"], table["sensitivity"], **series(0))
    ax.set(xlabel=Units.of(found.description()).position, ylabel=_LABEL, ylim=(0, None))
    return ax


def highest_deaths(table: Result, ax: Axes) -> Axes:
    """The highest death rate against the wind."""
    units, columns = Units.of(table.description()), table.columns()
    wind, death = (np.array(columns[name], float) for name in (units.wind_column, "highest_death"))
    order = np.argsort(wind)
    ax.axhline(0, color=GREY, linestyle=":")
    ax.plot(wind[order], death[order], marker="o" if wind.size < 30 else None, **series(0))
    ax.set(xlabel=units.wind, ylabel=rf"highest death rate $\lambda$ ({units.rate})")
    return ax
