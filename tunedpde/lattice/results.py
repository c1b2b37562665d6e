"""What `simulate` returns."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from tunedpde import display
from tunedpde.model import Model
from tunedpde.model.by_site import with_maps
from tunedpde.results import Frozen, Report, Result
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

MEANS = ("rho", "death", "population", "c0", "centre")


@dataclass(frozen=True, eq=False, kw_only=True)
class Averages(Frozen):
    """Means over the states that meet one criterion, each with its standard error.

    An error is None if the run was too short for one. A mean is None if no state met the
    criterion, or if it has no meaning: `rho` away from the point oasis, `centre` on a network.
    """

    localized: str
    fraction: float  # of all states
    rho: float | None = None
    rho_error: float | None = None
    death: float | None = None
    death_error: float | None = None
    population: float | None = None
    population_error: float | None = None
    c0: float | None = None
    c0_error: float | None = None
    centre: float | None = None
    centre_error: float | None = None
    profile: Floats | None = field(default=None, repr=False)
    profile_error: Floats | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Trace(Frozen):
    """Evenly spaced records; the observables have a row for each replica."""

    t: Floats
    population: Floats
    c0: Floats
    centre: Floats | None


@dataclass(frozen=True, eq=False)
class Snapshots(Frozen):
    """Evenly spaced profiles: `c[replica, time, site]`."""

    t: Floats
    c: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Averages, Result):
    """The run of one model. Its own means are those of the first criterion; see `averages`.

    An error is None if the run was too short for one. A mean is None if no state met the criterion,
    or if it has no meaning. A model of a list that has no answer has no means and no sites.

    Attributes:
        localized: The criterion for the states that were averaged.
        fraction: The share of all states that met it.
        rho: The mean rescaled death rate 4Dr/α², for a point oasis.
        rho_error: The standard error of `rho`.
        death: The mean death rate, per generation.
        death_error: The standard error of `death`.
        population: The mean number of individuals.
        population_error: The standard error of `population`; 0 at a fixed size.
        c0: The mean density at x = 0 in individuals per length, or the number at site 0.
        c0_error: The standard error of `c0`.
        centre: The mean centre of mass, in units of length; None on a network.
        centre_error: The standard error of `centre`.
        profile: The mean density at each `x`, in the unit of `c0`.
        profile_error: The standard errors of `profile`.
        model: The model that was run.
        constraint: "tuned", "fixed", or "custom" for a given weight.
        seed: The seed that repeats the run.
        averages: For each criterion, the attributes from `localized` to `profile_error`.
        predictions: What the solvers give for comparison, by the name of its column.
        x: The positions of the demes, in units of length, or the numbers of the sites.
        weight: The u of the constraint at each `x`.
        lattice_profile: The density that the lattice predicts: its exact mean under the tuned
            constraint, and else its deterministic limit.
        trace: The times `t` in generations, and `population`, `c0` and `centre` by replica and
            time; None unless asked for.
        snapshots: The times `t` in generations, and the density `c[replica, time, site]`; None
            unless asked for.
        note: Why the model has no answer, or None.

    Examples:
        >>> run = tunedpde.simulate(tunedpde.oasis(alpha=0.3, rho=0.8), demes=200, seed=1)
        >>> round(run.predictions["population_lattice"], 2)
        623.01
        >>> abs(run.population - 623.01) < 3 * run.population_error
        True
    """

    model: Model
    constraint: str
    seed: int
    averages: Mapping[str, Averages]
    predictions: Mapping[str, float | None]
    x: Floats
    weight: Floats
    lattice_profile: Floats
    trace: Trace | None
    snapshots: Snapshots | None
    _about: Mapping[str, Any]
    note: str | None = None

    def _rows(self) -> list[dict[str, Any]]:
        model = self.model
        given = _winds(model)
        rows = []
        for averages in self.averages.values():
            row: dict[str, Any] = given | {"localized": averages.localized}
            row["fraction"] = averages.fraction
            for name in MEANS[model.alpha is None : 4 if model.network is not None else 5]:
                row |= {key: getattr(averages, key) for key in (name, f"{name}_error")}
                row |= {k: v for k, v in self.predictions.items() if k.startswith(f"{name}_")}
            rows.append(row | ({"note": self.note} if self.note else {}))
        return rows

    def _places(self) -> np.ndarray:
        if (network := self.model.network) is None:
            return self.x
        numbers = self.x.astype(int)
        return numbers if network.names is None else np.array(network.names)[numbers]

    def columns(self) -> dict[str, Any]:
        return _table(self._rows())

    def description(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._about))

    def to_xarray(self) -> xarray.Dataset:
        """The table by `row` (one for each criterion), with the profiles and the records."""
        place = self.model.space.coordinate
        variables: dict[str, Any] = {
            "weight": (place, self.weight),
            "lattice_profile": (place, self.lattice_profile),
        }
        coords = {place: self._places()}
        for name in ("profile", "profile_error"):
            rows = [getattr(averages, name) for averages in self.averages.values()]
            filled = [np.full(self.x.size, np.nan) if row is None else row for row in rows]
            variables[name] = (("row", place), np.array(filled))
        if self.trace is not None:
            coords["t"] = self.trace.t
            for name in ("population", "c0", "centre"):
                if (values := getattr(self.trace, name)) is not None:
                    variables[f"trace_{name}"] = (("replica", "t"), values)
        if self.snapshots is not None:
            coords["snapshot_t"] = self.snapshots.t
            variables["snapshots"] = (("replica", "snapshot_t", place), self.snapshots.c)
        dataset = super().to_xarray().assign_coords(coords).assign(variables)
        return with_maps(dataset, self.model.network)

    def _view(self) -> display.View:
        facts = self.model.space.facts() | {"constraint": self.constraint, "seed": str(self.seed)}
        return _view_of([self])._replace(facts=facts)


@dataclass(frozen=True, eq=False)
class Simulations(Result):
    """The runs of several models: one table, and a sequence of `Simulation`.

    Attributes:
        runs: A `Simulation` for each model, in the order in which they were given.

    Examples:
        >>> models = [tunedpde.oasis(alpha=0.3, population=n) for n in (1000, 10_000)]
        >>> [round(run.rho, 1) for run in tunedpde.simulate(models, generations=5e4, seed=1)]
        [0.9, 1.0]
    """

    runs: tuple[Simulation, ...]

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, index: int) -> Simulation:
        return self.runs[index]

    def __iter__(self) -> Iterator[Simulation]:
        return iter(self.runs)

    def columns(self) -> dict[str, Any]:
        return _table([row for run in self for row in run._rows()])

    def description(self) -> dict[str, Any]:
        return merge_descriptions([run.description() for run in self])

    def to_xarray(self) -> xarray.Dataset:
        """The table by `row`, and the arrays by `model`, with NaN where their axes differ."""
        import xarray

        table = super().to_xarray()
        parts = [run.to_xarray().drop_vars(list(run.columns())) for run in self]
        if any("site" in part.dims and part["site"].dtype.kind == "U" for part in parts):
            parts = [_sites_as_text(part) for part in parts]
        if answered := [part for run, part in zip(self, parts, strict=True) if not run.note]:
            blank = xarray.full_like(answered[0], np.nan)
            parts = [blank if run.note else part for run, part in zip(self, parts, strict=True)]
        by_row = ["profile", "profile_error"]
        profiles = xarray.concat([part[by_row] for part in parts], "row", join="outer")
        others = xarray.concat([part.drop_vars(by_row) for part in parts], "model", join="outer")
        return table.assign(profiles.data_vars).assign(others.data_vars)

    def _view(self) -> display.View:
        return _view_of(self.runs)


def _view_of(runs: Sequence[Simulation]) -> display.View:
    rows = [(run, averages) for run in runs for averages in run.averages.values()]

    def row(i: int) -> display.Cells:
        run, averages = rows[i]
        cells = wind_cell(run.model) | {"localized": display.given(averages.localized)}
        cells["fraction"] = display.rough(averages.fraction)
        for name in MEANS:
            if name != "death" or run.model.alpha is None:  # or else rho stands for it
                mean, error = getattr(averages, name), getattr(averages, f"{name}_error")
                cells[name] = display.measured(mean, error)
        return cells | {"note": run.note or ""}

    return display.View({"seed": str(runs[0].seed)}, len(rows), row)


def wind_cell(model: Model) -> dict[str, str]:
    return {name: display.given(value) for name, value in list(_winds(model).items())[:1]}


def _winds(model: Model) -> dict[str, Any]:
    return {name: value for name, value in model.parameters().items() if name in ("nu", "velocity")}


def _table(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The notes, if there are any, come last."""
    table = Report.from_rows(
        [{k: row[k] for k in row if k != "note"} for row in rows], {}
    ).columns()
    return table | note_column([row.get("note") for row in rows])


def note_column(notes: Sequence[str | None]) -> dict[str, Any]:
    return {"note": list(notes)} if any(notes) else {}


def _sites_as_text(part: xarray.Dataset) -> xarray.Dataset:
    """Numbered sites can share an axis with named ones only as text."""
    return part.assign_coords(site=part["site"].astype(str)) if "site" in part.dims else part


def merge_descriptions(descriptions: list[dict[str, Any]]) -> dict[str, Any]:
    """What the runs share appears once, and what differs as a list."""
    names = dict.fromkeys(name for about in descriptions for name in about)
    lists = {name: [about.get(name) for about in descriptions] for name in names}
    return {
        name: values[0] if values.count(values[0]) == len(values) else values
        for name, values in lists.items()
    }
