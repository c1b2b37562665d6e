"""Escape times: how long a population of fixed size stays at the oasis."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tunedpde import display, validate
from tunedpde.errors import InputError
from tunedpde.escape.flux import fit_flux
from tunedpde.escape.splitting import FEWEST_REPLICAS, Splitting
from tunedpde.escape.survival import (
    FEWEST_EVENTS,
    Intervals,
    Tail,
    fit_eta,
    fit_tail,
    intervals_from_steps,
)
from tunedpde.lattice.ensemble import Answered, Unanswered, as_models, run_ensemble
from tunedpde.lattice.habitat import Habitat
from tunedpde.lattice.kernel import AGE, BINS
from tunedpde.lattice.plan import Options
from tunedpde.lattice.results import merge_descriptions, note_column, wind_cell
from tunedpde.model import Model
from tunedpde.results import Progress, Result
from tunedpde.runner import Checkpoint, Runner

if TYPE_CHECKING:
    import xarray

METHODS = ("direct", "splitting")


@dataclass(frozen=True, eq=False)
class EscapeTimes(Result):
    """Escape times. Each attribute but the seed has one entry for each model.

    With fewer than 10 events there is only `tau_low`, and `tau` and `tau_high` are None. A model of
    a list that has no answer has no times and no events.

    Attributes:
        population: The fixed number N of individuals.
        tau: The time constant of the exponential tail of the intervals, in generations.
        tau_low: The lower end of its 95% confidence interval, in generations.
        tau_high: The upper end, in generations.
        events: The number of finished intervals that outlasted `threshold`. With splitting, the
            number of independent escapes that would be as precise.
        threshold: Where the tail begins, in generations. With splitting, the end of the burn-in.
        eta: The fit of tau ~ exp(N/eta) over the models that differ in their population alone, in
            individuals; None if the data show no such growth.
        eta_error: The standard error of `eta`.
        seed: The seed that repeats the run.
        models: The models, in the order in which they were given.
        intervals: The whole distribution of the intervals' lengths. Splitting leaves it empty.
        note: Why the model has no answer, or None.

    Examples:
        >>> model = tunedpde.oasis(alpha=0.3, population=100)
        >>> times = tunedpde.escape_times(model, generations=1e5, seed=1)
        >>> 50 < times.tau_low[0] < times.tau[0] < times.tau_high[0] < 200
        True
    """

    population: tuple[float, ...]
    tau: tuple[float | None, ...]
    tau_low: tuple[float | None, ...]
    tau_high: tuple[float | None, ...]
    events: tuple[int, ...]
    threshold: tuple[float, ...]
    eta: tuple[float | None, ...]
    eta_error: tuple[float | None, ...]
    seed: int
    models: tuple[Model, ...]
    intervals: tuple[Intervals, ...]
    _about: Mapping[str, Any]
    note: tuple[str | None, ...] = ()

    def columns(self) -> dict[str, Any]:
        table: dict[str, Any] = {"population": self.population}
        if any(model.nu is not None for model in self.models):
            table["nu"] = [model.nu for model in self.models]
        if any(model.network is None for model in self.models):
            table["velocity"] = [model.parameters().get("velocity", 0.0) for model in self.models]
        table |= {name: getattr(self, name) for name in Tail._fields}
        table["censored"] = [each.unfinished.size for each in self.intervals]
        return table | {"eta": self.eta, "eta_error": self.eta_error} | note_column(self.note)

    def description(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._about))

    def to_xarray(self) -> xarray.Dataset:
        """The table, and for each row the histogram of the finished intervals."""
        used = max(np.flatnonzero(each.counts).max(initial=0) for each in self.intervals) + 1
        histogram = {
            "bin_start": [each.edges[:used] for each in self.intervals],
            "bin_end": [each.edges[1 : used + 1] for each in self.intervals],
            "bin_count": [each.counts[:used] for each in self.intervals],
            "bin_total_length": [each.lengths[:used] for each in self.intervals],
        }
        table = super().to_xarray()
        return table.assign({k: (("row", "bin"), np.array(v)) for k, v in histogram.items()})

    def _view(self) -> display.View:
        def row(i: int) -> display.Cells:
            return wind_cell(self.models[i]) | {
                "population": display.given(self.population[i]),
                "tau (95%)": display.interval(self.tau[i], self.tau_low[i], self.tau_high[i]),
                "events": display.given(self.events[i]),
                "eta": display.measured(self.eta[i], self.eta_error[i]),
                "note": (self.note and self.note[i]) or "",
            }

        return display.View({"seed": str(self.seed)}, len(self.models), row)


def escape_times(
    model: Model | Sequence[Model],
    *,
    method: str = "direct",
    generations: float | None = None,
    burn_in: float | None = None,
    replicas: int = 1,
    seed: int | None = None,
    demes: int | None = None,
    spacing: float | None = None,
    step: float = 0.2,
    localized: str = "c0>1",
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> EscapeTimes:
    """Time the intervals in which populations of fixed size stay `localized`.

    Args:
        model: A model with a population, or a list of them.
        method: "direct" waits for escapes, and reaches about a million generations. "splitting"
            copies the populations that are on their way out, and reaches 1e30. Default: "direct".
        generations: The length of each replica after the burn-in, in generations. Default: 10 000
            relaxation times over all replicas (down to 1250 on a large model), and at least 50
            each. With splitting it is the total over all walkers, their burn-in included, and the
            default grows as ln τ.
        burn_in: The generations that each replica runs before it is timed. Default: 20 relaxation
            times.
        replicas: The number of independent runs of each model; splitting takes at least 8, since
            their scatter is its error. Default: 1.
        seed: A whole number from 0 to 2¹²⁸ − 1. The result depends on it, and not on how the work
            is shared. Default: that of the checkpoint, or else a fresh one, which the result
            records.
        demes: The number of demes of a one-dimensional model, at least 3. Default: enough to fill a
            ring or a box; on the line, enough for the mean density to fall by e¹⁰.
        spacing: The distance between demes, in units of length. In a ring or a box it is reduced to
            fit, and excludes `demes`. Default: 1 for a model made by `oasis`, and otherwise refined
            until the lattice is about 0.3% from the continuum.
        step: The step ε, at most 0.5, in the lattice's unit of time; `meta` gives it in
            generations, as `step_generations`. Default: 0.2.
        localized: One criterion of `simulate`, other than "all", that holds until the population
            escapes. Default: "c0>1".
        workers: The number of local processes that share the replicas and models. Default: 1, which
            runs them in this process.
        executor: A `concurrent.futures.Executor`, such as Dask's, to use in place of `workers`.
            Default: none.
        checkpoint: A `Checkpoint` that saves the run, and resumes it. Default: none.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> models = [tunedpde.oasis(alpha=0.3, population=n) for n in (100, 200)]
        >>> times = tunedpde.escape_times(models, generations=1e5, seed=1)
        >>> times.tau_high[0] < times.tau_low[1]
        True
        >>> model = tunedpde.oasis(alpha=0.8, population=150, ring=24)
        >>> times = tunedpde.escape_times(model, method="splitting", generations=2e5, seed=1)
        >>> times.tau_low[0] > 1e6
        True
    """
    models, method = as_models(model), validate.one_of("method", method, METHODS)
    if any(each.population is None for each in models):
        raise InputError("escape times belong to a fixed size: give a population")
    if not isinstance(localized, str) or localized.strip() == "all":
        raise InputError(f"an escape needs one criterion, such as c0>1; got {localized!r:.60}")
    options = Options(
        generations=generations,
        burn_in=burn_in,
        replicas=replicas,
        demes=demes,
        spacing=spacing,
        step=step,
        localized=localized,
        relaxations=10_000,
    )
    runner = Runner(
        seed=seed, workers=workers, executor=executor, checkpoint=checkpoint, progress=progress
    )
    measure = _by_splitting if method == "splitting" else _directly
    rows, seed, intervals, tails, descriptions = measure(models, options, runner)
    notes = tuple(row.note if isinstance(row, Unanswered) else None for row in rows)
    _warn_of_other_homes(rows)
    eta, eta_error = zip(*_etas(models, tails), strict=True)
    about = merge_descriptions(descriptions)
    return EscapeTimes(
        population=tuple(float(each.population or 0) for each in models),
        **dict(zip(Tail._fields, zip(*tails, strict=True), strict=True)),
        eta=eta,
        eta_error=eta_error,
        seed=seed,
        note=notes,
        models=tuple(models),
        intervals=tuple(intervals),
        _about=about | {"seed": seed, "confidence": 0.95},
    )


class _Measured(NamedTuple):
    """What either method finds. The lists have an entry for each model."""

    rows: list[Answered | Unanswered]
    seed: int
    intervals: list[Intervals]
    tails: list[Tail]
    descriptions: list[dict[str, Any]]


def _directly(models: list[Model], options: Options, runner: Runner) -> _Measured:
    rows, seed = run_ensemble(models, options, runner)
    intervals = [_intervals(row) if isinstance(row, Answered) else _no_intervals() for row in rows]
    tails = [fit_tail(each) for each in intervals]
    _warn_of_few_events(
        [(m, t) for m, t, row in zip(models, tails, rows, strict=True) if isinstance(row, Answered)]
    )
    descriptions = [row.description() | {"method": "poisson-lattice"} for row in rows]
    return _Measured(rows, seed, intervals, tails, descriptions)


def _by_splitting(models: list[Model], options: Options, runner: Runner) -> _Measured:
    options, splitting = (
        replace(options, replicas=max(options.replicas, FEWEST_REPLICAS)),
        Splitting(),
    )
    rows, seed = run_ensemble(models, options, runner, splitting)
    tails, descriptions = [], []
    for model, row in zip(models, rows, strict=True):
        tail, about = fit_tail(_no_intervals()), {"method": "splitting"}
        if isinstance(row, Answered):
            about = splitting.description(*row)
            tail, doubt = fit_flux(splitting.flux(*row))
            if doubt:
                wind = f", nu = {model.nu:g}" if model.nu else ""
                warnings.warn(f"at N = {model.population:g}{wind} {doubt}", stacklevel=3)
        tails.append(tail)
        descriptions.append(row.description() | about)
    return _Measured(rows, seed, [_no_intervals()] * len(rows), tails, descriptions)


def _no_intervals() -> Intervals:
    return intervals_from_steps(np.zeros((2, BINS)), np.zeros(0), 1.0)


def _intervals(row: Answered) -> Intervals:
    plan, states = row
    return intervals_from_steps(states["intervals"].sum(0), states["status"][:, AGE], plan.duration)


def _families(models: Sequence[Model]) -> list[list[int]]:
    """The indices of the models, grouped by everything but the population."""
    groups: dict[str, list[int]] = {}
    for index, model in enumerate(models):
        groups.setdefault(str(model.description() | {"population": None}), []).append(index)
    return list(groups.values())


def _etas(models: list[Model], tails: list[Tail]) -> list[tuple[float | None, float | None]]:
    fits: dict[int, Any] = {}
    for family in _families(models):
        fit = fit_eta({models[i].population or 0: tails[i] for i in family})
        fits |= dict.fromkeys(family, fit)
    return [fits[index] for index in range(len(models))]


def _warn_of_few_events(rows: list[tuple[Model, Tail]]) -> None:
    models, tails = zip(*rows, strict=True)
    for faulty, text in (
        (
            [tail.tau_low is None for tail in tails],
            "the population never met the criterion at N = {}",
        ),
        (
            [tail.tau is None and tail.tau_low is not None for tail in tails],
            f"fewer than {FEWEST_EVENTS} escapes at N = {{}} give only a lower bound, tau_low; "
            "run more generations or replicas, or use --method splitting (method='splitting')",
        ),
    ):
        sizes = {f"{m.population:g}": None for m, bad in zip(models, faulty, strict=True) if bad}
        if sizes:
            warnings.warn(text.format(", ".join(sizes)), stacklevel=4)


def _warn_of_other_homes(rows: list[Answered | Unanswered]) -> None:
    """Say so where the oasis is neither the site of `c0` in other results, nor a named one."""
    plans = (row.plan for row in rows if isinstance(row, Answered))
    habitats = (plan.habitat for plan in plans if plan.criteria[0].site is None)
    for text in dict.fromkeys(_other_home(each) for each in habitats if each.home != each.origin):
        warnings.warn(text, stacklevel=3)


def _other_home(habitat: Habitat) -> str:
    if habitat.chain:
        home, origin, remedy = f"x = {habitat.x[habitat.home]:g}", "x = 0", ""
    else:
        names = habitat.network.names or range(habitat.network.sites)
        home, origin = (f"site {names[site]!r:.60}" for site in (habitat.home, habitat.origin))
        remedy = "; the criterion c[SITE]>1 names a site of your own"
    return (
        f"the escape is timed from {home}, not from {origin}, "
        f"since lineages do far better there{remedy}"
    )
