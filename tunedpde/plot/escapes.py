"""Pictures of escape times. Each takes a result, or what `tunedpde.load` reads from its file."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tunedpde.errors import InputError
from tunedpde.plot.look import axes_or_new, series
from tunedpde.plot.simulations import SYMBOLS, as_dataset, dots
from tunedpde.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

__all__ = ["escape_histogram", "escape_times"]


def escape_times(times: Result | Dataset, ax: Axes | None = None) -> Axes:
    """τ against N for each wind, with its 95% interval and the fit of η. Arrows are lower bounds.

    Args:
        times: The result of `escape_times`, or what `load` reads from its file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> models = [tunedpde.oasis(alpha=0.3, population=n) for n in (100, 200)]
        >>> axes = tunedpde.plot.escape_times(tunedpde.escape_times(models, generations=1e5))
    """
    data, ax = as_dataset(times, "tau"), axes_or_new(ax)
    names = ("population", "tau", "tau_low", "tau_high", "events", "eta")
    columns = np.array([data[name].values for name in names], float)
    labels = np.array(
        [f"{wind}|{eta}" for wind, eta in zip(_winds(data), columns[-1], strict=True)]
    )
    for index, key in enumerate(dict.fromkeys(labels)):
        n, tau, low, high, events, (eta, *_) = columns[:, labels == key]
        label, known = key.split("|")[0] or "simulation", np.isfinite(tau)
        if np.isfinite(eta):
            level = np.average((np.log(tau) - n / eta)[known], weights=events[known])
            ends = np.sort(n[known])[[0, -1]]
            ax.plot(ends, np.exp(level + ends / eta), linewidth=1, **series(index))
            label += rf", $\eta$ = {eta:.4g}" if eta < 100 else rf", $\eta$ = {eta:.0f}"
        ax.errorbar(n, tau, [tau - low, high - tau], label=label, **dots(index))
        ax.errorbar(n[~known], low[~known], low[~known] / 2, lolims=True, **dots(index))
    ax.set(xlabel="population $N$", ylabel=r"escape time $\tau$ (generations)")
    if (columns[2] > 0).any():
        ax.set_yscale("log")
    ax.legend()
    return ax


def escape_histogram(times: Result | Dataset, ax: Axes | None = None) -> Axes:
    """How many intervals have each length, with the fitted exponential tails.

    Args:
        times: The result of `escape_times`, or what `load` reads from its .nc file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> model = tunedpde.oasis(alpha=0.3, population=150)
        >>> times = tunedpde.escape_times(model, generations=1e5)
        >>> axes = tunedpde.plot.escape_histogram(times)
    """
    data = as_dataset(times, "bin_count")
    if data.attrs.get("method") == "splitting":
        raise InputError("splitting times no intervals, so a histogram needs the direct method")
    ax, winds = axes_or_new(ax), _winds(data)
    for index, wind in enumerate(winds):
        row = data.isel(row=index)
        tau, threshold = float(row["tau"]), float(row["threshold"])
        length, density, error = _histogram(row, threshold * 0.8)
        label = f"$N$ = {float(row['population']):g}" + (f", {wind}" if len(set(winds)) > 1 else "")
        ax.errorbar(length, density, error, label=label, **dots(index))
        if np.isfinite(tau):
            ends = np.array([0, length.max()])
            tail = float(row["events"]) / tau * np.exp((threshold - ends) / tau)
            ax.plot(ends, tail, linewidth=1, **series(index))
    ax.set(xlabel="time at the oasis $T$ (generations)", ylabel="intervals per generation of $T$")
    ax.ticklabel_format(axis="x", scilimits=(0, 4))
    if data["bin_count"].any():
        ax.set_yscale("log")
    ax.legend()
    return ax


def _winds(data: Dataset) -> list[str]:
    for name in ("nu", "velocity"):
        if name in data:
            return [f"{SYMBOLS[name]} = {value:g}" for value in data[name].values]
    return [""] * data.sizes["row"]


def _histogram(row: Dataset, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean length, density and its error, in bins merged until they are at least `width` wide."""
    starts, ends = row["bin_start"].values, row["bin_end"].values
    first = [0]
    for index, start in enumerate(starts):
        if start > starts[first[-1]] + width:
            first.append(index)
    counts = np.add.reduceat(row["bin_count"].values, first)
    lengths = np.add.reduceat(row["bin_total_length"].values, first)
    widths, seen = np.diff([*starts[first], ends[-1]]), counts > 0
    return (
        lengths[seen] / counts[seen],
        counts[seen] / widths[seen],
        counts[seen] ** 0.5 / widths[seen],
    )
