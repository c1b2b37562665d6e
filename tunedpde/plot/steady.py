"""Pictures of steady states and of the phase boundary."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tunedpde.plot.look import COLOURS, GREY, axes_or_new, legend_if_short, series, symbols
from tunedpde.plot.networks import steady_sites
from tunedpde.plot.units import Units
from tunedpde.point_oasis.sweeps import sweep
from tunedpde.results import Result
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MANY_WINDS = 30  # from here on the boundary reads as a curve, and not as points


def profiles(states: SteadyState | Sequence[SteadyState], ax: Axes | None = None) -> Axes:
    """The density c and the weight u of one or several states, on a logarithmic scale.

    On a network it draws what suits the sites: a map of a raster, the shares of many genotypes by
    their distance from the commonest, and otherwise the sites by rank.

    Args:
        states: A `SteadyState`, or a list of them.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> axes = tunedpde.plot.profiles(tunedpde.steady_state(tunedpde.oasis(rho=0.3, nu=0.4)))
    """
    ax = axes_or_new(ax)
    states = [states] if isinstance(states, SteadyState) else list(states)
    if states[0].model.network is not None:
        return steady_sites(states, ax)
    units = Units.of(states[0].description())
    for i, state in enumerate(states):
        table = state.profile().columns()
        x = table["x"]
        which = f", {units.name(state.model.parameters())}" if len(states) > 1 else ""
        for name, label, dashes in (("c", units.density, "-"), ("u", units.weight, "--")):
            colour = COLOURS[(i if len(states) > 1 else name == "u") % len(COLOURS)]
            ax.semilogy(x, table[name], dashes, color=colour, label=label + which)
    top = max(np.max(line.get_ydata()) for line in ax.lines)
    lowest_peak = min(np.max(line.get_ydata()) for line in ax.lines)
    ax.set_ylim(max(ax.get_ylim()[0], 1e-6 * lowest_peak), 3 * top)
    ax.set(xlabel=units.position, ylabel=f"{units.density} and {units.weight}")
    ax.legend()
    return ax


def populations(states: Result, ax: Axes | None = None) -> Axes:
    """The population against the death rate, a curve for each wind, from a sweep or a table.

    With one death rate, the wind is on the horizontal axis.

    Args:
        states: A `Sweep`, or another result whose table has populations and death rates.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> axes = tunedpde.plot.populations(tunedpde.sweep(rho=[[0.1], [0.3], [0.5]], nu=[0, 0.5]))
    """
    ax = axes_or_new(ax)
    units, table = Units.of(states.description()), states.columns()
    population = _numbers(table["population"])
    x, other = (
        _numbers(table[units.death_column]),
        _numbers(table.get(units.wind_column, 0 * population)),
    )
    xlabel, other_symbol = units.death, units.wind_symbol
    if np.unique(x).size == 1:
        x, other, xlabel, other_symbol = other, x, units.wind, units.death_symbol
    for i, value in enumerate(np.unique(other[np.isfinite(other)])):
        chosen = np.flatnonzero(other == value)
        chosen = chosen[np.argsort(x[chosen])]
        marks = {"marker": symbols(i)["marker"], "markersize": 4} if chosen.size < 30 else {}
        label = f"${other_symbol}$ = {value:g}"
        ax.plot(x[chosen], population[chosen], label=label, **series(i), **marks)
    ax.set(
        xlabel=xlabel, ylabel=units.population, yscale="log" if (population > 0).any() else "linear"
    )
    legend_if_short(ax)
    return ax


def boundary(line: Result, ax: Axes | None = None) -> Axes:
    """The phase boundary as 1/N against the wind; for the point oasis, beside the paper's line.

    With 30 winds or more, the oasis's localized states are coloured by their upper death rate.

    Args:
        line: The result of `phase_boundary` or `critical_wind`.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> axes = tunedpde.plot.boundary(tunedpde.phase_boundary(np.linspace(0, 0.99, 50)))
    """
    ax = axes_or_new(ax)
    about, table = line.description(), line.columns()
    units = Units.of(about)
    population = _numbers(table["population"])
    population[population == 0] = np.nan  # no fold
    wind = _numbers(table.get(units.wind_column, 0 * population))
    fold = _numbers(table.get("fold", 0 * population))
    order = np.argsort(wind)
    lowest = order[fold[order] == 0]
    marks: dict[str, Any] = {"marker": "o", "markersize": 4} if lowest.size < _MANY_WINDS else {}
    ax.plot(wind[lowest], 1 / population[lowest], "k-", label="exact boundary", **marks)
    if (fold > 0).any():
        ax.plot(wind[fold > 0], 1 / population[fold > 0], label="further folds", **symbols(0))
    if "population_small_nu" in table:
        paper = _numbers(table["population_small_nu"])
        ax.plot(wind[lowest], 1 / paper[lowest], label="the paper's line", **series(1))
        nu, rho = _numbers(table["nu"]), _numbers(table["rho"])
        found = order[np.isfinite(rho[order])]
        if np.unique(wind[found]).size >= _MANY_WINDS:
            _colour_states(ax, wind[found], 1 / population[found], nu[found], rho[found])
        limit = 1 if units.wind_column == "nu" else about["alpha"]
        sides = [side * limit for side in (-1, 1) if (side * wind > 0).any()] or [limit]
        for i, side in enumerate(sides):
            ax.axvline(
                side, color=GREY, linestyle=":", label=None if i else "deterministic threshold"
            )
    ax.set(xlabel=units.wind, ylabel=units.inverse_population)
    ax.set_ylim(0, 1.35 * ax.get_ylim()[1])
    ax.legend(
        loc="upper center",
        ncols=2,
        columnspacing=1,
        handlelength=1.8,
        frameon=True,
        edgecolor="none",
        framealpha=1,
    )
    return ax


def _colour_states(ax: Axes, wind: Floats, height: Floats, nu: Floats, folds: Floats) -> None:
    """Fill the region below the boundary, from each fold to the deterministic limit at 1/N = 0."""
    rho = folds + np.linspace(0, 1 - 1e-6, 60)[:, None] * (1 - nu**2 - folds)
    size = sweep(rho=rho, nu=nu, tolerance=1e-5).population
    # Relative to the fold, the rescaled sizes hold in any units.
    inverse = np.nan_to_num(height * size[0] / size)
    colours = ax.contourf(np.broadcast_to(wind, rho.shape), inverse, rho, np.linspace(0, 1, 11))
    colours.sticky_edges.x.clear()
    ax.figure.colorbar(colours, ax=ax, label=r"localized, at the death rate $\rho$")


def _numbers(column: Any) -> np.ndarray:
    return np.array(column, dtype=float)
