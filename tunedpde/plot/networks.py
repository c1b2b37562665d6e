"""Pictures of values by site: as a map, by distance between sequences, or by rank."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.genotypes import Genotypes
from tunedpde.model.network import Network
from tunedpde.model.raster import Raster
from tunedpde.plot.look import COLOURS, axes_or_new, series, symbols
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_SITES = 32  # as many names as fit along an axis
_NAME_LENGTH = 16
_MAP_DECADES, _PLOT_DECADES = 4, 12  # below the largest value, that the scales show
_OUTLINES = {0.9: (COLOURS[1], 1.0), 0.5: ("black", 1.6)}  # colour and width, by share of ancestry

# Each has a label, a value for each site, and a style.
Curves = Sequence[tuple[str, Floats, dict[str, Any]]]


def sites(network: Network, values: ArrayLike, ax: Axes | None = None, *, label: str = "") -> Axes:
    """Shares or numbers by site, on a logarithmic scale, in the picture that suits the network.

    A raster gives a map. More than 32 genotypes are summed by their distance from the one with the
    largest value. Other sites are ranked.

    Args:
        network: A `Network`, `Genotypes` or `Raster`.
        values: A number for each site. None is negative.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.
        label: What the values are. Default: "".

    Examples:
        >>> island = tunedpde.read_raster([[0.1, 0.5], [np.nan, 0.2]], diffusion=0.1)
        >>> axes = tunedpde.plot.sites(island, island.growth, label="growth rate")
    """
    if not isinstance(network, Network):
        raise InputError(f"network must be a Network, got {network!r:.60}")
    values = validate.finite_array("values", values)
    if values.shape != (network.sites,) or values.min() < 0 or not values.any():
        raise InputError(f"values must be {network.sites} numbers, none negative and not all 0")
    ax = axes_or_new(ax)
    if isinstance(network, Raster):
        _map(network, values, label, ax)
    else:
        _points(network, [(label, values, symbols(0))], label, ax)
    return ax


def steady_sites(states: Sequence[SteadyState], ax: Axes) -> Axes:
    """Where the individuals of these states live, and where their ancestors did."""
    networks = [state.model.network for state in states]
    if (network := networks[0]) is None or any(
        other is None or (other.sites, other.names) != (network.sites, network.names)
        for other in networks
    ):
        raise InputError("states that are drawn together must have the same sites")
    titles = [f"$r$ = {state.death:.4g}, $N$ = {state.population:.4g}" for state in states]
    alone = len(states) == 1
    ancestries = [np.exp(state.log_u() + state.log_c()) for state in states]
    if isinstance(network, Raster):
        for state, ancestry, title, panel in zip(
            states, ancestries, titles, _panels(ax, len(states)), strict=True
        ):
            _map(network, state.c(), "mean number $c$ in a cell" if alone else "$c$", panel)
            _outline_ancestry(network, ancestry, panel)
            panel.set_title(title)
            if not alone:  # small panels have no room for coordinates
                panel.set(xticks=[], yticks=[], xlabel="", ylabel="")
        if alone:
            ax.legend(frameon=True, fontsize="x-small")
        else:
            panel.legend(loc="upper center", bbox_to_anchor=(0.5, 0), fontsize="x-small")
        return ax
    curves = []
    for i, (state, ancestry, title) in enumerate(zip(states, ancestries, titles, strict=True)):
        which = "" if alone else f", {title}"
        hollow = {"markerfacecolor": "none", "markersize": 9}
        curves.append(("population $c/N$" + which, state.c() / state.population, symbols(i)))
        curves.append(("ancestry $uc$" + which, ancestry, symbols(i + alone) | hollow))
    _points(network, curves, "share", ax)
    ax.set_title(titles[0] if alone else "")
    ax.legend()
    return ax


def _panels(ax: Axes, count: int) -> list[Axes]:
    """The axes, shrunk to the first of this many panels in their place, and the others."""
    if count == 1:
        return [ax]
    if (place := ax.get_subplotspec()) is None:
        raise InputError("several maps need the axes of a subplot")
    grid = place.subgridspec(-(-count // 2), 2)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[i]) for i in range(1, count))]


def _map(raster: Raster, values: Floats, label: str, ax: Axes) -> None:
    floor = max(values.min(), values.max() * 10.0**-_MAP_DECADES)
    spread = raster.grid.spread(raster.cells, np.maximum(values, floor))
    image = ax.imshow(
        spread, extent=raster.grid.extent, origin="upper", norm="log", interpolation="nearest"
    )
    ax.figure.colorbar(
        image,
        cax=ax.inset_axes((1.03, 0, 0.04, 1)),
        label=label,
        extend="min" if values.min() < floor else "neither",
    )
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)
    ax.set(xlabel="$x$ (east)", ylabel="$y$ (north)")


def _outline_ancestry(raster: Raster, ancestry: Floats, ax: Axes) -> None:
    """Outlines of the fewest cells that hold these shares of the ancestry."""
    from matplotlib.collections import LineCollection

    ranked = np.argsort(-ancestry)
    held = np.cumsum(ancestry[ranked])
    grid = raster.grid
    for share, (colour, width) in _OUTLINES.items():
        inside = np.zeros(grid.shape, bool)
        inside.flat[raster.cells[ranked[: np.searchsorted(held, share * held[-1]) + 1]]] = True
        sides = []
        for axis, along in enumerate(((1, 0), (0, 1))):
            rows, columns = np.nonzero(np.diff(inside, axis=axis, prepend=False, append=False))
            start = np.column_stack([columns, rows])
            sides.append(np.stack([start, start + along], axis=1))
        lines = np.concatenate(sides) * (grid.width, -grid.height) + (grid.west, grid.north)
        outline = LineCollection(list(lines), colors=colour, linewidths=width)
        outline.set_label(f"{share:.0%} of the ancestry")
        ax.add_collection(outline, autolim=False)


def _points(network: Network, curves: Curves, label: str, ax: Axes) -> None:
    """The first curve sets the order of the sites, or the sequence from which distances count."""
    order = np.argsort(-curves[0][1], kind="stable")
    if network.sites <= _NAMED_SITES:
        for name, values, style in curves:
            ax.plot(values[order], label=name, **style)
        names = [_shortened(network.name(site)) for site in order]
        turn = 90 if sum(map(len, names)) > 40 else 0
        ax.set_xticks(range(network.sites), names, rotation=turn, size="small", parse_math=False)
        ax.set_xlim(-0.5, network.sites - 0.5)
        ax.set_xlabel("genotype" if isinstance(network, Genotypes) else "site")
    elif isinstance(network, Genotypes):
        distances = network.distances(top := network.name(order[0]))
        for name, values, style in curves:
            (line,) = ax.plot(np.bincount(distances, values), label=name, **style)
            line.set_linestyle(":")
        ax.locator_params(axis="x", integer=True)
        ax.set_xlabel(f"differences from {_shortened(top)}", parse_math=False)
    else:
        ranks = np.arange(1, network.sites + 1)
        for i, (name, values, style) in enumerate(curves):
            dashes = series(i)["linestyle"]
            ax.plot(ranks, np.sort(values)[::-1], label=name, color=style["color"], ls=dashes)
        ax.set_xscale("log")
        ax.set_xlabel(
            f"rank of the site (first: {_shortened(network.name(order[0]))})", parse_math=False
        )
    drawn = np.concatenate([line.get_ydata() for line in ax.lines[-len(curves) :]])
    lowest = max(drawn[drawn > 0].min(), drawn.max() * 10.0**-_PLOT_DECADES)
    ax.set_yscale("log", nonpositive="mask")
    ax.set(ylabel=label, ylim=(lowest / 3, drawn.max() * 3))


def _shortened(name: str) -> str:
    return name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1] + "…"
