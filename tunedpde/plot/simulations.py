"""Pictures of simulations. Each takes a result, or what `tunedpde.load` reads from its file."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tunedpde.errors import InputError
from tunedpde.plot.look import GREY, axes_or_new, series, symbols
from tunedpde.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray, Dataset

__all__ = ["centre_trace", "simulated_death", "simulated_profile", "snapshots"]

SYMBOLS = {"population": "$N$", "nu": r"$\nu$", "velocity": "$v$"}
_FAINTEST = 1e-3  # of the peak: what lies below it is not shown
_LABELS = {
    "population": "population $N$",
    "nu": r"wind $\nu = v/\alpha$",
    "velocity": "wind $v$",
    "rho": r"death rate $\rho = 4Dr/\alpha^2$",
    "death": "death rate $r$ (per generation)",
}


def simulated_profile(run: Result | Dataset, ax: Axes | None = None) -> Axes:
    """The mean profile of one model with its errors, and the lattice's prediction.

    Of a raster it draws the mean as a map.

    Args:
        run: The `Simulation` of one model, or what `load` reads from its .nc file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> run = tunedpde.simulate(tunedpde.oasis(alpha=0.3, rho=0.6), generations=1e4)
        >>> axes = tunedpde.plot.simulated_profile(run)
    """
    data, ax = _one_run(run, "profile"), axes_or_new(ax)
    if "y" in data.dims:
        return _map(data["profile"].isel(row=0), ax)
    x, predicted = _places(data), data["lattice_profile"].values
    shown = _populated(np.fmax(predicted, data["profile"].values[0]))
    label = "exact mean of the lattice" if data.constraint == "tuned" else "deterministic limit"
    ax.plot(x[shown], predicted[shown], color=GREY, linestyle="-", label=label)
    some = shown[(shown - predicted.argmax()) % (shown.size // 60 + 1) == 0]
    for index, name in enumerate(data["localized"].values):
        profile, error = (data[key].values[index, some] for key in ("profile", "profile_error"))
        label = f"simulation, {name}".removesuffix(", all")
        ax.errorbar(x[some], profile, error, label=label, **dots(index))
    ax.set(yscale="log", **_profile_labels(data, "mean "))
    ax.set_ylim(bottom=5e-4 * predicted.max())
    ax.legend()
    return ax


def simulated_death(runs: Result | Dataset, ax: Axes | None = None) -> Axes:
    """The death rate against the population or the wind, whichever takes more values.

    Args:
        runs: The result of `simulate`, or what `load` reads from its file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> models = [tunedpde.oasis(alpha=0.3, population=n) for n in (300, 1000)]
        >>> axes = tunedpde.plot.simulated_death(tunedpde.simulate(models, generations=1e4))
    """
    data, ax = as_dataset(runs, "death_error"), axes_or_new(ax)
    death, wind = ("rho", "nu") if "rho" in data else ("death", "velocity")
    variety = {name: np.unique(data[name]).size for name in (*SYMBOLS, "localized") if name in data}
    by_wind = variety.get(wind, 0) > variety["population"]
    along, apart = (wind, "population") if by_wind else ("population", wind)
    varies = not by_wind and (data["population_error"] > 0).any()
    labels = []
    for row, criterion in enumerate(data["localized"].values):
        parts = [f"{SYMBOLS[apart]} = {data[apart].values[row]:g}"] if apart in data else []
        labels.append(criterion if variety.get(apart, 1) == 1 else parts[0])
        if variety.get(apart, 1) > 1 and variety["localized"] > 1:
            labels[-1] += f", {criterion}"
    for index, label in enumerate(dict.fromkeys(labels)):
        rows = data.isel(row=np.array(labels) == label)
        errors = rows[f"{death}_error"].values, rows["population_error"].values if varies else None
        ax.errorbar(rows[along].values, rows[death].values, *errors, label=label, **dots(index))
    ax.set(xlabel=_LABELS[along], ylabel=_LABELS[death])
    if not by_wind and data["population"].max() > 0:
        ax.set_xscale("log")
    ax.legend()
    return ax


def snapshots(run: Result | Dataset, ax: Axes | None = None) -> Axes:
    """The snapshots of the first replica (seven at the most), over the mean profile.

    Args:
        run: A `Simulation` that was run with `snapshots`, or what `load` reads from its .nc file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> model = tunedpde.oasis(alpha=0.1, population=3000)
        >>> axes = tunedpde.plot.snapshots(tunedpde.simulate(model, generations=1e5, snapshots=3))
    """
    data, ax = _one_run(run, "snapshots"), axes_or_new(ax)
    stride = (data["snapshot_t"].size - 1) // 7 + 1
    times, profiles = data["snapshot_t"].values[::stride], data["snapshots"].values[0, ::stride]
    mean = data["profile"].values[0]
    shown = _populated(np.fmax(profiles.max(axis=0), mean))
    x = _places(data)[shown]
    for index, (t, c) in enumerate(zip(times, profiles, strict=True)):
        ax.plot(x, c[shown], linewidth=1.1, label=f"$t$ = {t:g}", **series(index))
    ax.plot(x, mean[shown], color="black", linestyle="-", label="mean")
    ax.set(**_profile_labels(data, ""))
    ax.legend()
    return ax


def centre_trace(run: Result | Dataset, ax: Axes | None = None) -> Axes:
    """The centre of mass of the first replica through time.

    Args:
        run: A `Simulation` of a landscape that was run with `trace`, or what `load` reads from its
            .nc file.
        ax: The Matplotlib axes to draw on. Default: those of a new figure.

    Examples:
        >>> model = tunedpde.oasis(alpha=0.1, population=3000)
        >>> axes = tunedpde.plot.centre_trace(tunedpde.simulate(model, generations=1e5, trace=500))
    """
    data, ax = _one_run(run, "trace_centre"), axes_or_new(ax)
    centre = data["trace_centre"].values[0]
    around_the_ring = np.abs(np.diff(centre, prepend=centre[0])) > np.ptp(_places(data)) / 2
    ax.plot(data["t"].values, np.where(around_the_ring, np.nan, centre), linewidth=0.8)
    ax.set(xlabel="time $t$ (generations)", ylabel="centre of mass (length)")
    return ax


def dots(index: int) -> dict[str, Any]:
    """The look of the index-th set of measurements."""
    return symbols(index) | {"markersize": 4, "elinewidth": 1}


def as_dataset(result: Result | Dataset, needed: str) -> Dataset:
    data = result.to_xarray() if isinstance(result, Result) else result
    if needed not in getattr(data, "data_vars", ()):
        raise InputError(
            f"the result holds no {needed}; traces and snapshots are recorded on request, "
            "and of the files only .nc keeps more than the table"
        )
    return data


def _one_run(run: Result | Dataset, needed: str) -> Dataset:
    data = as_dataset(run, needed)
    if "model" in data.dims:
        raise InputError("this picture shows the run of one model; pick one, as in runs[0]")
    return data


def _map(numbers: DataArray, ax: Axes) -> Axes:
    from matplotlib.colors import LogNorm

    top = float(numbers.fillna(0).max()) or 1.0
    scale = LogNorm(_FAINTEST * top, top)
    image = ax.pcolormesh(numbers["x"], numbers["y"], numbers.clip(min=scale.vmin), norm=scale)
    ax.figure.colorbar(image, ax=ax, label="mean number $c$ in a cell")
    ax.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    return ax


def _places(data: Dataset) -> np.ndarray:
    if "y" in data.dims:
        raise InputError("this picture needs one dimension; to_xarray() holds a raster's maps")
    return data["x"].values if "x" in data.dims else np.arange(data.sizes["site"])


def _populated(profile: np.ndarray) -> np.ndarray:
    first, last = np.flatnonzero(profile >= _FAINTEST * profile.max())[[0, -1]]
    return np.arange(first, last + 1)


def _profile_labels(data: Dataset, kind: str) -> dict[str, str]:
    if "site" in data.dims:
        return {"xlabel": "site", "ylabel": f"{kind}number $c$"}
    return {"xlabel": "position $x$ (length)", "ylabel": f"{kind}density $c$ (1/length)"}
