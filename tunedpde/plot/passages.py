"""The picture of passage times."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tunedpde.plot.look import axes_or_new, legend_if_short, series
from tunedpde.plot.simulations import as_dataset
from tunedpde.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

__all__ = ["passage_times"]

_CORNERS = 1000  # of a staircase: more would not show
_WIDE = 5  # curves that end further apart than this factor get a logarithmic axis


def passage_times(times: Result | Dataset, ax: Axes | None = None) -> Axes:
    """The share of runs that have arrived by each time. A dot marks the mean time.

    A curve ends, with a cross, where the first of its runs was cut off.

    Args:
        times: The result of `passage_times`, or what `load` reads from its .nc file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> pair = tunedpde.Network(rates=[[0, 1e-5], [1e-5, 0]], growth=[0, 0.02])
        >>> models = [tunedpde.Model(network=pair, population=n) for n in (1e4, 1e5)]
        >>> runs = tunedpde.passage_times(models, start=0, target=1, replicas=200)
        >>> axes = tunedpde.plot.passage_times(runs)
    """
    data, ax = as_dataset(times, "arrived"), axes_or_new(ax)
    ends = []
    for index in range(data.sizes["row"]):
        row, look = data.isel(row=index), series(index)
        t, arrived = row["times"].values, row["arrived"].values.astype(bool)
        cut = t[~arrived].min(initial=np.inf)
        known = np.sort(t[arrived & (t <= cut)])
        shown = np.unique(np.linspace(0, known.size - 1, min(known.size, _CORNERS), dtype=int))
        x, y = (
            np.append(known[:1], known[shown]),
            np.append(0, shown + 1)[: known.size * 2] / t.size,
        )
        if np.isfinite(cut):
            x, y = np.append(x, cut), np.append(y, known.size / t.size)
            ax.plot(cut, y[-1], "x", color=look["color"], clip_on=False)
        ax.step(x, y, where="post", label=f"$N$ = {float(row['population']):g}", **look)
        if np.isfinite(mean := float(row["time"])):
            ax.plot(mean, (t <= mean).mean(), "o", color=look["color"])
        ends += list(x[-1:])
    if ends and max(ends) > _WIDE * min(ends):
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
    ax.set(
        xlabel="time $t$ (generations)", ylabel="share of runs that have arrived", ylim=(0, 1.02)
    )
    legend_if_short(ax)
    return ax
