"""Pictures of spectra. Each function draws on the `Axes` `ax`, or a new one, and returns it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from spectra.api import Spectrum
from spectra.following import Branches
from spectra.operator import parabolas
from spectra.pseudo import Pseudospectrum
from tunedpde import validate
from tunedpde.plot.look import axes_or_new, legend_if_short, series, symbols
from tunedpde.plot.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["against_wind", "complex_plane", "pseudospectrum"]


def complex_plane(found: Spectrum | Sequence[Spectrum], ax: Axes | None = None) -> Axes:
    """Eigenvalues as points; a spectrum of the line also shows its continuum, as a curve.

    Args:
        found: A `Spectrum`, or a list of them.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> axes = spectra.plot.complex_plane(spectra.spectrum(tunedpde.oasis(rho=0.3, nu=0.4)))
    """
    ax = axes_or_new(ax)
    found = [found] if isinstance(found, Spectrum) else list(found)
    units = Units.of(found[0].description())
    for i, each in enumerate(found):
        label = units.name(each.state.model.parameters())
        ax.plot(each.eigenvalues.real, each.eigenvalues.imag, label=label, **symbols(i))
        for j, parabola in enumerate(parabolas(each.state.model)):
            reach = np.sqrt((each.state.u0 - 2 * parabola.tip) / parabola.diffusion)
            curve = parabola.at(np.linspace(-reach, reach, 201))
            name = "continuum" if len(found) == 1 and j == 0 else None
            ax.plot(curve.real, curve.imag, label=name, **series(i))
    _label_plane(ax, units)
    legend_if_short(ax)
    return ax


def against_wind(found: Branches, ax: Axes | None = None, *, part: str = "real") -> Axes:
    """The real or the imaginary part of each branch against the wind.

    Args:
        found: The result of `branches`.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.
        part: "real" or "imag". Default: "real".

    Examples:
        >>> found = spectra.branches(tunedpde.oasis(rho=0.3), nu=[0, 0.2], ring=100, modes=3)
        >>> axes = spectra.plot.against_wind(found, part="imag")
    """
    real = validate.one_of("part", part, ("real", "imag")) == "real"
    ax = axes_or_new(ax)
    units = Units.of(found.description())
    wind = found.nu if units.wind_column == "nu" else found.velocity
    order = np.argsort(wind)
    for b, values in enumerate(getattr(found.eigenvalues[order], part).T):
        marks = {"marker": symbols(b)["marker"], "markersize": 4} if wind.size < 30 else {}
        ax.plot(wind[order], values, **series(b), **marks)
    edges = [max(found.spectra[i].continuum_edges, default=np.nan) for i in order]
    if real and np.isfinite(edges).all():
        ax.fill_between(wind[order], edges, 1.5 * min(edges), color="0.8", label="continuum")
        ax.legend()
    ax.set(xlabel=units.wind, ylabel=rf"{'Re' if real else 'Im'} $\Gamma$ ({units.rate})")
    return ax


def pseudospectrum(found: Pseudospectrum, ax: Axes | None = None) -> Axes:
    """Filled contours of log₁₀ ε, with a colour bar.

    Args:
        found: A `Pseudospectrum` with at least two points along each axis.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> model = tunedpde.oasis(rho=0.3, nu=0.4, ring=40)
        >>> grid = spectra.pseudospectrum(model, re=[-0.2, -0.1, 0.1], im=[-0.1, 0.1])
        >>> axes = spectra.plot.pseudospectrum(grid)
    """
    ax = axes_or_new(ax)
    logs = np.log10(np.maximum(found.sigma, found.error))
    contours = ax.contourf(found.re, found.im, logs, levels=10, cmap="cividis")
    ax.figure.colorbar(contours, ax=ax, label=r"$\log_{10}\varepsilon$")
    _label_plane(ax, Units.of(found.description()))
    return ax


def _label_plane(ax: Axes, units: Units) -> None:
    ax.locator_params(axis="x", nbins=6)
    ax.set(xlabel=rf"Re $\Gamma$ ({units.rate})", ylabel=rf"Im $\Gamma$ ({units.rate})")
