"""Pictures of a population on its way to the steady state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tunedpde.errors import InputError
from tunedpde.plot.look import GREY, axes_or_new, legend_if_short, series
from tunedpde.plot.units import Units
from tunedpde.relaxation.result import Evolution
from tunedpde.validate import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["decay", "densities", "space_time"]

DECADES = 4  # of the density that a picture shows below the lowest peak


def densities(run: Evolution, ax: Axes | None = None) -> Axes:
    """The density at each time, and the steady one, on a logarithmic scale.

    Args:
        run: The result of `evolve`.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> run = tunedpde.evolve(tunedpde.oasis(rho=0.3), times=[0, 10], centre=8, backend="scipy")
        >>> axes = tunedpde.plot.densities(run)
    """
    ax, units = axes_or_new(ax), Units.of(run.description())
    x, c, floor = _visible(run)
    ax.semilogy(x, run.state.c(x), color=GREY, linewidth=4, alpha=0.4, label="steady")
    for i, row in enumerate(np.argsort(run.times)):
        # Below its error the density is noise.
        known = np.where(c[row] > run.error[row] * c[row].max(), c[row], np.nan)
        marker = "." if run.model.network and x.size < 50 else None
        ax.semilogy(x, known, marker=marker, label=f"time {run.times[row]:g}", **series(i))
    top = max(c.max(), run.state.c(x).max())
    ax.set(xlabel=units.position, ylabel=units.density, ylim=(floor, 3 * top))
    legend_if_short(ax)
    return ax


def space_time(run: Evolution, ax: Axes | None = None) -> Axes:
    """The density over position and time, in a logarithmic scale of colours.

    Args:
        run: The result of `evolve`, with at least two different times.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> model, times = tunedpde.oasis(rho=0.3), np.linspace(0, 40, 41)
        >>> axes = tunedpde.plot.space_time(tunedpde.evolve(model, times=times, backend="scipy"))
    """
    times, rows = np.unique(run.times, return_index=True)
    if times.size < 2:
        raise InputError("a picture over space and time needs at least two times")
    ax, units = axes_or_new(ax), Units.of(run.description())
    x, c, floor = _visible(run)
    picture = ax.pcolormesh(
        x, times, np.maximum(c[rows], floor), norm="log", vmin=floor, vmax=c.max(), rasterized=True
    )
    ax.figure.colorbar(picture, ax=ax, label=units.density, extend="min")
    ax.set(xlabel=units.position, ylabel=_time_label(units), ylim=times[[0, -1]])
    return ax


def decay(runs: Evolution | Sequence[Evolution], ax: Axes | None = None) -> Axes:
    """How far the population and c(0) are from their steady values, where that is resolved.

    Of several runs, only the populations are drawn.

    Args:
        runs: The result of `evolve`, or a list of them.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> model, times = tunedpde.oasis(rho=0.3, nu=0.4), np.linspace(0, 40, 41)
        >>> axes = tunedpde.plot.decay(tunedpde.evolve(model, times=times, backend="scipy"))
    """
    ax = axes_or_new(ax)
    runs = [runs] if isinstance(runs, Evolution) else list(runs)
    units = Units.of(runs[0].description())
    for run in runs:
        name = units.name(run.model.parameters()) if len(runs) > 1 else "population"
        curves: list[tuple[str, Floats, float, Floats]]
        curves = [(name, run.population, run.state.population, run.error * run.population)]
        if len(runs) == 1 and run.state.c0 > 0:
            curves.append(("density at 0", run.c0, run.state.c0, run.c0_error))
        for label, values, steady, error in curves:
            gap, order = np.abs(values - steady), np.argsort(run.times)
            known = np.where(gap > error, gap / steady, np.nan)[order]
            marker = "." if known.size < 30 else None
            ax.plot(run.times[order], known, marker=marker, label=label, **series(len(ax.lines)))
    ax.set(xlabel=_time_label(units), ylabel="relative distance from the steady value")
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
    legend_if_short(ax)
    return ax


def _visible(run: Evolution) -> tuple[np.ndarray, Floats, float]:
    """Positions at which the density ever shows, the density there, and the least that shows."""
    c = run.c()
    floor = float(c.max(axis=1).min()) * 10.0**-DECADES
    if run.model.network is not None:
        return run.x, c, floor
    least = np.maximum(floor, 2 * run.error * c.max(axis=1))
    shown = run.x[(c > least[:, None]).any(axis=0)]
    inside = (shown[0] <= run.x) & (run.x <= shown[-1])
    x = np.union1d(run.x[inside], np.linspace(shown[0], shown[-1], 600))
    return x, run.c(x), floor


def _time_label(units: Units) -> str:
    return r"time $T = t\alpha^2/D$" if units == Units() else "time $t$"
