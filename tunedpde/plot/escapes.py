"""Pictures of escape times."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tunedpde.lattice.escape import EscapeTimes, families
from tunedpde.plot.simulations import dots
from tunedpde.plot.style import axes_or_new, series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["escape_histogram", "escape_times"]


def escape_times(times: EscapeTimes, ax: Axes | None = None) -> Axes:
    """τ against N for each wind, with the fit of η. Arrows are lower bounds.

    >>> models = [tunedpde.oasis(alpha=0.3, population=n) for n in (100, 200)]
    >>> axes = tunedpde.plot.escape_times(tunedpde.escape_times(models, generations=1e5))
    """
    ax = axes_or_new(ax)
    columns = times.population, times.tau, times.tau_low, times.tau_high, times.events
    for index, family in enumerate(families(times.models)):
        n, tau, low, high, events = np.array(columns, float)[:, family]
        model, eta, known = times.models[family[0]], times.eta[family[0]], np.isfinite(tau)
        label = f"$v$ = {model.velocity:g}" if model.nu is None else rf"$\nu$ = {model.nu:g}"
        label = "simulation" if model.network is not None else label
        label += "" if eta is None else rf", $\eta$ = {eta:.0f}"
        ax.errorbar(n, tau, [tau - low, high - tau], label=label, **dots(index))
        ax.errorbar(n[~known], low[~known], low[~known] / 2, lolims=True, **dots(index))
        if eta is not None:
            level = np.average((np.log(tau) - n / eta)[known], weights=events[known])
            ends = np.sort(n[known])[[0, -1]]
            ax.plot(ends, np.exp(level + ends / eta), linewidth=1, **series(index))
    ax.set(xlabel="population $N$", ylabel=r"escape time $\tau$ (generations)")
    if any(times.tau_low):
        ax.set_yscale("log")
    ax.legend()
    return ax


def escape_histogram(times: EscapeTimes, ax: Axes | None = None) -> Axes:
    """How many intervals have each length, with the fitted exponential tails.

    >>> times = tunedpde.escape_times(tunedpde.oasis(alpha=0.3, population=150), generations=1e5)
    >>> axes = tunedpde.plot.escape_histogram(times)
    """
    ax = axes_or_new(ax)
    for index, (intervals, tau) in enumerate(zip(times.intervals, times.tau, strict=True)):
        starts = _wide_bins(intervals.edges, (tau or times.threshold[index]) / 4)
        counts = np.add.reduceat(intervals.counts, starts[:-1])
        lengths = np.add.reduceat(intervals.lengths, starts[:-1])
        widths, seen = np.diff(intervals.edges[starts]), counts > 0
        density, length = (counts / widths)[seen], lengths[seen] / counts[seen]
        label = f"$N$ = {times.population[index]:g}"
        ax.errorbar(length, density, density / np.sqrt(counts[seen]), label=label, **dots(index))
        if tau is not None:
            ends = np.array([0, length.max()])
            tail = times.events[index] / tau * np.exp((times.threshold[index] - ends) / tau)
            ax.plot(ends, tail, linewidth=1, **series(index))
    ax.set(xlabel="time at the oasis $T$ (generations)", ylabel="intervals per generation of $T$")
    if any(intervals.counts.any() for intervals in times.intervals):
        ax.set_yscale("log")
    ax.legend()
    return ax


def _wide_bins(edges: np.ndarray, width: float) -> list[int]:
    """Which edges to keep, so that no bin is narrower than `width`."""
    kept = [0]
    for index, edge in enumerate(edges):
        if edge > edges[kept[-1]] + width:
            kept.append(index)
    return kept
