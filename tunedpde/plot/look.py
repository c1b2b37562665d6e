"""One style for every picture: Okabe and Ito's colours, each with its own dashes and marker."""

from __future__ import annotations

import importlib
import os
import sys
from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#666666"


def load_matplotlib() -> None:
    """Import Matplotlib, even if MPLBACKEND names a back end that is not installed.

    Jupyter hands its own on to every command that it starts, in whichever environment.
    """
    if "matplotlib" in sys.modules or not (backend := os.environ.get("MPLBACKEND")):
        return
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError, ImportError):
        if backend.startswith("module://"):
            importlib.import_module(backend.removeprefix("module://"))
        matplotlib.rcParams["backend"] = backend


def style() -> AbstractContextManager[None]:
    """A context in which Matplotlib draws in the project's style.

    Examples:
        >>> with tunedpde.plot.style():
        ...     axes = tunedpde.plot.boundary(tunedpde.phase_boundary([0, 0.3, 0.6]))
    """
    load_matplotlib()
    import matplotlib
    from matplotlib.rcsetup import cycler

    settings: Any = {
        "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 11,
        "figure.constrained_layout.use": True,
        "figure.figsize": (6.4, 4.2),
        "font.size": 11,
        "image.cmap": "cividis",
        "legend.fontsize": 9.5,
        "legend.frameon": False,
        "lines.linewidth": 1.8,
        "savefig.dpi": 130,
    }
    return matplotlib.rc_context(settings)


def series(index: int) -> dict[str, Any]:
    """Colour and dashes of the index-th curve."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def symbols(index: int) -> dict[str, Any]:
    """Colour and marker of the index-th set of points."""
    return series(index) | {"marker": MARKERS[index % len(MARKERS)], "linestyle": "none"}


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    with style():
        from matplotlib import pyplot

        return pyplot.subplots()[1]


def legend_if_short(ax: Axes) -> None:
    entries = len(ax.get_legend_handles_labels()[0])
    if 0 < entries <= 5:
        ax.legend()
    elif 0 < entries <= 12:  # too many to fit between the curves
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
