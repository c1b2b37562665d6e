"""Pictures of simulations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tunedpde.errors import InputError
from tunedpde.lattice.results import Simulation, Simulations
from tunedpde.plot.style import GREY, axes_or_new, series, symbols
from tunedpde.results import rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["centre_trace", "simulated_death", "simulated_profile", "snapshots"]


def simulated_profile(run: Simulation, ax: Axes | None = None) -> Axes:
    """The mean profile with its errors, and the lattice's prediction.

    >>> run = tunedpde.simulate(tunedpde.oasis(alpha=0.3, rho=0.6), generations=1e4)
    >>> axes = tunedpde.plot.simulated_profile(run)
    """
    ax = axes_or_new(ax)
    predicted = run.lattice_profile
    shown = _populated(np.maximum(predicted, 0 if run.profile is None else run.profile))
    label = "exact mean of the lattice" if run.constraint == "tuned" else "deterministic limit"
    ax.plot(run.x[shown], predicted[shown], color=GREY, linestyle="-", label=label)
    stride = shown.size // 60 + 1
    some = shown[(shown - predicted.argmax()) % stride == 0]
    for index, each in enumerate(run.averages.values()):
        if each.profile is not None:
            errors = None if each.profile_error is None else each.profile_error[some]
            label = "simulation" + ("" if each.localized == "all" else f", {each.localized}")
            ax.errorbar(run.x[some], each.profile[some], errors, label=label, **dots(index))
    ax.set(yscale="log", **_profile_labels(run, "mean "))
    ax.set_ylim(bottom=5e-4 * predicted.max())
    ax.legend()
    return ax


def simulated_death(runs: Simulation | Simulations, ax: Axes | None = None) -> Axes:
    """Death rate against population for each wind, or against the wind if only that varies.

    >>> models = [tunedpde.oasis(alpha=0.3, population=n) for n in (300, 1000)]
    >>> axes = tunedpde.plot.simulated_death(tunedpde.simulate(models, generations=1e4))
    """
    ax = axes_or_new(ax)
    rows = [row for row in rows_of(runs) if row["death"] is not None]
    rescaled = all(row.get("rho") is not None for row in rows)
    death, wind = ("rho", "nu") if rescaled else ("death", "velocity")
    by_wind = len({row["population"] for row in rows}) < len({row.get(wind) for row in rows})
    along, apart = (wind, "population") if by_wind else ("population", wind)
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        parts = [f"{_SYMBOLS[apart]} = {row[apart]:g}"] if apart in row else []
        groups.setdefault(", ".join([*parts, row["localized"]]), []).append(row)
    for index, (label, group) in enumerate(groups.items()):
        x, y, x_error, y_error = (
            np.array([row.get(name) for row in group], float)
            for name in (along, death, f"{along}_error", f"{death}_error")
        )
        ax.errorbar(x, y, y_error, x_error, label=label.removesuffix(", all"), **dots(index))
    ax.set(xlabel=_LABELS[along], ylabel=_LABELS[death], xscale="linear" if by_wind else "log")
    if groups:
        ax.legend()
    return ax


def snapshots(run: Simulation, ax: Axes | None = None) -> Axes:
    """The snapshots of the first replica (seven at the most), over the mean profile.

    >>> model = tunedpde.oasis(alpha=0.1, population=3000)
    >>> axes = tunedpde.plot.snapshots(tunedpde.simulate(model, generations=1e5, snapshots=3))
    """
    if run.snapshots is None:
        raise InputError("the run has no snapshots; pass snapshots=COUNT to simulate")
    ax = axes_or_new(ax)
    stride = (run.snapshots.t.size - 1) // 7 + 1
    times, profiles = run.snapshots.t[::stride], run.snapshots.c[0, ::stride]
    shown = _populated(profiles.max(axis=0))
    for index, (t, c) in enumerate(zip(times, profiles, strict=True)):
        ax.plot(run.x[shown], c[shown], linewidth=1.1, label=f"$t$ = {t:g}", **series(index))
    if run.profile is not None:
        ax.plot(run.x[shown], run.profile[shown], color="black", linestyle="-", label="mean")
    ax.set(**_profile_labels(run, ""))
    ax.legend()
    return ax


def centre_trace(run: Simulation, ax: Axes | None = None) -> Axes:
    """The centre of mass of the first replica through time.

    >>> model = tunedpde.oasis(alpha=0.1, population=3000)
    >>> axes = tunedpde.plot.centre_trace(tunedpde.simulate(model, generations=1e5, trace=500))
    """
    if run.trace is None or run.trace.centre is None:
        raise InputError("the run has no centre of mass; pass trace=COUNT with a landscape")
    ax = axes_or_new(ax)
    centre = run.trace.centre[0]
    around = np.abs(np.diff(centre, prepend=centre[0])) > np.ptp(run.x) / 2
    ax.plot(run.trace.t, np.where(around, np.nan, centre), linewidth=0.8)
    ax.set(xlabel="time $t$ (generations)", ylabel="centre of mass $x$")
    return ax


def dots(index: int) -> dict[str, Any]:
    """The look of the index-th set of measurements."""
    return symbols(index) | {"markersize": 4, "elinewidth": 1}


_SYMBOLS = {"population": "$N$", "nu": r"$\nu$", "velocity": "$v$"}
_LABELS = {
    "population": "population $N$",
    "nu": r"wind $\nu = v/\alpha$",
    "velocity": "wind $v$",
    "rho": r"death rate $\rho = 4Dr/\alpha^2$",
    "death": "death rate $r$ (per generation)",
}


def _populated(profile: np.ndarray) -> np.ndarray:
    first, last = np.flatnonzero(profile >= 1e-3 * profile.max())[[0, -1]]
    return np.arange(first, last + 1)


def _profile_labels(run: Simulation, kind: str) -> dict[str, str]:
    if run.model.network is not None:
        return {"xlabel": "site", "ylabel": f"{kind}number $c$"}
    return {"xlabel": "position $x$", "ylabel": f"{kind}density $c$"}
