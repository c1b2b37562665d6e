"""Pictures of least actions. Each takes a result, or what `tunedpde.load` reads from its file."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tunedpde.plot.look import axes_or_new, legend_if_short, series, symbols
from tunedpde.plot.simulations import as_dataset
from tunedpde.plot.units import Units
from tunedpde.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

__all__ = ["least_actions", "way_out"]

_SHARES = (0.1, 0.4, 0.7, 0.9)  # of the action, at which the density is drawn
_SITES = 7  # as many as there are colours
_VISIBLE = 0.01  # of the highest density, or of the action


def way_out(way: Result | Dataset, ax: Axes | None = None) -> Axes:
    """The most likely escape: the density at several times, or a network's sites in time.

    Args:
        way: The result of `escape_action`, or what `load` reads from its .nc file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> pair = tunedpde.Network(rates=[[0, 0.02], [0.01, 0]], growth=[0.1, 0])
        >>> way = tunedpde.escape_action(tunedpde.Model(network=pair), level=0.9)
        >>> axes = tunedpde.plot.way_out(way)
    """
    data, ax = as_dataset(way, "density"), axes_or_new(ax)
    (_profiles if "x" in data.dims else _histories)(data, ax)
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax


def least_actions(table: Result | Dataset, ax: Axes | None = None) -> Axes:
    """The least action against the wind for each level, or against the level in one wind.

    Args:
        table: What `load` reads from the file of `tunedpde action`, or a result of `escape_action`.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> pair = tunedpde.Network(rates=[[0, 0.02], [0.01, 0]], growth=[0.1, 0])
        >>> way = tunedpde.escape_action(tunedpde.Model(network=pair), level=0.9)
        >>> axes = tunedpde.plot.least_actions(way)
    """
    data, ax = as_dataset(table, "action"), axes_or_new(ax)
    levels, values = (np.asarray(data[name], float) for name in ("level", "action"))
    wind = "nu" if "nu" in data else "velocity"
    if wind in data and np.unique(data[wind]).size > 1:
        for index, level in enumerate(np.unique(levels)):
            x, y = data[wind].values[levels == level], values[levels == level]
            look = symbols(index) | series(index)
            ax.plot(np.sort(x), y[np.argsort(x)], label=f"level {level:g}", **look)
        ax.set_xlabel(Units().wind if wind == "nu" else "wind $v$ (length/time)")
    else:
        ax.plot(np.sort(levels), values[np.argsort(levels)], **symbols(0) | series(0))
        ax.set(xlabel="level", xscale="log" if levels.min() > 0 else "linear")
    ax.set_ylabel("least action $S$ (per individual)")
    ax.set_ylim(bottom=0)
    legend_if_short(ax)
    return ax


def _profiles(data: Dataset, ax: Axes) -> None:
    x, times, accrued = data["x"].values, data["time"].values, data["accrued"].values
    rows = np.unique(
        [0, *np.searchsorted(accrued, accrued[-1] * np.array(_SHARES)), times.size - 1]
    )
    densities = data["density"].values[rows]
    inner = slice(1, -1) if data.attrs.get("domain") == "line" else slice(None)
    x, densities = x[inner], densities[:, inner]
    for index, (row, density) in enumerate(zip(rows, densities, strict=True)):
        label = f"$t$ = {times[row]:.3g}".replace("-", "−") if row else "at rest"
        ax.plot(x, density, label=label, **series(index))
    seen = np.flatnonzero((densities > _VISIBLE * densities.max()).any(axis=0))
    ax.set_xlim(x[max(seen[0] - 1, 0)], x[min(seen[-1] + 1, x.size - 1)])
    ax.set(xlabel=Units.of(data.attrs).position, ylabel="density $c/N$")


def _histories(data: Dataset, ax: Axes) -> None:
    accrued, names = data["accrued"].values, data["site"].values
    start = max(np.searchsorted(accrued, _VISIBLE**1.5 * accrued[-1]) - 1, 0)
    times, frequencies = data["time"].values[start:], data["frequency"].values[start:]
    weight = np.where(names == str(data.attrs["site"]), np.inf, frequencies.max(axis=0))
    for index, site in enumerate(np.argsort(-weight, kind="stable")[:_SITES]):
        label = "site " + str(names[site]).replace("$", r"\$")
        ax.plot(times, frequencies[:, site], label=label, **series(index))
    ax.set(xlabel="time $t$ (generations)", ylabel="frequency")
