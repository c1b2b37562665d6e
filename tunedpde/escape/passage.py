"""First passage: how long a population that starts on one site needs to get to others."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tunedpde import display, validate
from tunedpde.errors import InputError
from tunedpde.escape.passage_kernel import ARRIVED, CUT_OFF, STRANDED
from tunedpde.escape.passage_runs import Route, plan_passages
from tunedpde.lattice.ensemble import MAX_STATE_BYTES, as_models
from tunedpde.lattice.results import merge_descriptions
from tunedpde.lattice.statistics import FEWEST_STRETCHES
from tunedpde.model import Model
from tunedpde.model.network import Network
from tunedpde.results import Progress, Result
from tunedpde.runner import Checkpoint, Runner
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

MAX_RUNS = 10**7  # over all models
_QUANTILES = 0.05, 0.5, 0.95
_HIGHEST_BARRIER = 16.0  # in e-folds of steps: no run can take a higher one
_BIAS = 0.025  # the relative bias of a time, over the step, is below this where it was measured
# The default replicas are this over the sites and edges, which set the cost of a step.
_USUAL_WORK, _FEWEST_REPLICAS, _MOST_REPLICAS = 2e5, 100, 10_000


@dataclass(frozen=True, eq=False)
class PassageTimes(Result):
    """Times of first passage, in generations. Each attribute but the seed has an entry per model.

    If any run has not arrived, the mean is unknown: `time` is None, and `time_low` bounds it.

    Attributes:
        population: The fixed number N of individuals.
        time: The mean time.
        time_error: Its standard error, or the bias of the step if that may be larger. None for
            fewer than 8 runs.
        time_low: A lower bound on the mean, at 97.5% confidence; None where there is a `time`.
        time_05: The time by which 5% of all runs had arrived; None if some were cut off earlier.
        median: Likewise for half of them.
        time_95: Likewise for 95%.
        events: The number of runs that arrived.
        censored: The number that did not.
        stranded: How many of those never can, as no path leads from their sites to the target.
        times: For each run, when it arrived or was cut off; infinite if it is stranded.
        arrived: For each run, whether it arrived.
        seed: The seed that repeats the runs.
        models: The models, in the order in which they were given.

    Examples:
        >>> pair = tunedpde.Network(rates=[[0, 1e-5], [1e-5, 0]], growth=[0, 0.02])
        >>> model = tunedpde.Model(network=pair, population=1000)
        >>> runs = tunedpde.passage_times(model, start=0, target=1, replicas=500, seed=1)
        >>> runs.events, runs.times[0].shape
        ((500,), (500,))
    """

    population: tuple[float, ...]
    time: tuple[float | None, ...]
    time_error: tuple[float | None, ...]
    time_low: tuple[float | None, ...]
    time_05: tuple[float | None, ...]
    median: tuple[float | None, ...]
    time_95: tuple[float | None, ...]
    events: tuple[int, ...]
    censored: tuple[int, ...]
    stranded: tuple[int, ...]
    times: tuple[Floats, ...]
    arrived: tuple[np.ndarray, ...]
    seed: int
    models: tuple[Model, ...]
    _about: Mapping[str, Any]

    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("population", *_Summary._fields)}

    def description(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._about))

    def to_xarray(self) -> xarray.Dataset:
        """The table, and the `times` and `arrived` of the runs by `row` and `replica`."""
        runs = {"times": np.array(self.times), "arrived": np.array(self.arrived, np.int8)}
        return super().to_xarray().assign({k: (("row", "replica"), v) for k, v in runs.items()})

    def _view(self) -> display.View:
        def row(i: int) -> display.Cells:
            mean = display.measured(self.time[i], self.time_error[i])
            return {
                "population": display.given(self.population[i]),
                "time": mean or display.interval(None, self.time_low[i], None),
                "median": display.rough(self.median[i]),
                "events": display.given(self.events[i]),
                "censored": display.given(self.censored[i] or None),
            }

        facts = {name: display.given(self._about[name]) for name in ("start", "target", "share")}
        return display.View(facts | {"seed": str(self.seed)}, len(self.models), row)


def passage_times(
    model: Model | Sequence[Model],
    *,
    start: str | int,
    target: str | int | Sequence[str | int] | None = None,
    share: float = 0.5,
    generations: float | None = None,
    replicas: int | None = None,
    seed: int | None = None,
    step: float = 0.2,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> PassageTimes:
    """Time populations of fixed size from all on one site until the target first holds a share.

    Args:
        model: A network with a population, or a list of such models.
        start: The site on which all start: its name as text, or its number.
        target: A site, or a list of sites that count together. Default: all sites but the start.
        share: The part of the population that the target must hold, above 0. At 1, all other sites
            must be empty. Default: 0.5.
        generations: The time at which a run is cut off, in generations. Default: when it has used
            its part of a minute or two of computing, counted in operations.
        replicas: The number of independent runs of each model. Default: 10 000 on a few sites, 1000
            on 32 genotypes, and at least 100.
        seed: A whole number from 0 to 2¹²⁸ − 1. The result depends on it, and not on how the work
            is shared. Default: that of the checkpoint, or else a fresh one, which the result
            records.
        step: The step, at most 0.5, in units of the shortest time in which selection, movement or
            drift changes a population; `meta` gives it as `step_generations`. Default: 0.2.
        workers: The number of local processes that share the replicas and models. Default: 1, which
            runs them in this process.
        executor: A `concurrent.futures.Executor`, such as Dask's, to use in place of `workers`.
            Default: none.
        checkpoint: A `Checkpoint` that saves the run, and resumes it. Default: none.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> rates = [[0, 1e-5], [1e-5, 0]]
        >>> pair = tunedpde.Network(rates=rates, growth=[0, 0.02], names=["old", "new"])
        >>> model = tunedpde.Model(network=pair, population=1e5)
        >>> runs = tunedpde.passage_times(model, start="old", target="new", seed=1)
        >>> round(runs.time[0], -1)
        410.0
    """
    models = as_models(model)
    if not 0 < (share := validate.finite("share", share)) <= 1:
        raise InputError(f"share must be above 0 and at most 1, such as 0.5; got {share:g}")
    if (step := validate.positive("the step", step)) > 0.5:
        raise InputError(f"the step must be at most 1/2, got {step:g}")
    if generations is not None:
        generations = validate.positive("generations", generations)
    networks = [_network(each) for each in models]
    if replicas is None:
        replicas = min(map(_default_replicas, networks))
    replicas = validate.integer("replicas", replicas, 1, MAX_RUNS // len(models))
    runner = Runner(
        seed=seed, workers=workers, executor=executor, checkpoint=checkpoint, progress=progress
    )

    routes = {network: _route(network, start, target, share) for network in set(networks)}
    works, about = [], []
    for each, route in zip(models, map(routes.__getitem__, networks), strict=True):
        work = plan_passages(each, route, replicas=replicas, step=step, generations=generations)
        given = {"step": step, "step_generations": float(f"{work.duration:.12g}")}
        limits = {"generations": generations, "replicas": replicas, "method": "feller-families"}
        works.append(work)
        about.append(each.description() | _described(route, target) | given | limits)
    if sum(work.jobs * work.state_type.itemsize for work in works) > MAX_STATE_BYTES:
        raise InputError(
            f"the runs would take more than {MAX_STATE_BYTES / 1e9:g} GB of memory; "
            "ask for fewer replicas or populations"
        )
    finished, seed = runner.run(works, about)

    outcomes = [work.outcomes(np.asarray(each)) for work, each in zip(works, finished, strict=True)]
    rows = [
        _summary(times, endings, _bias(routes[network], step, times.mean() / work.duration))
        for (times, endings), network, work in zip(outcomes, networks, works, strict=True)
    ]
    for each, row in zip(models, rows, strict=True):
        _warn_of_gaps(each, row, generations)
    return PassageTimes(
        population=tuple(float(each.population or 0) for each in models),
        **dict(zip(_Summary._fields, zip(*rows, strict=True), strict=True)),
        times=tuple(np.where(endings == STRANDED, np.inf, times) for times, endings in outcomes),
        arrived=tuple(endings == ARRIVED for _, endings in outcomes),
        seed=seed,
        models=tuple(models),
        _about=merge_descriptions(about) | {"seed": seed},
    )


def _network(model: Model) -> Network:
    if model.network is None:
        raise InputError(
            "a passage leads from site to site, so it needs a network, genotypes or a raster; "
            "tunedpde.lattice_model makes a network of a landscape"
        )
    if model.population is None:
        raise InputError("passage times belong to a fixed size: give a population")
    return model.network


def _default_replicas(network: Network) -> int:
    affordable = _USUAL_WORK / (network.sites + network.rates.nnz)
    return int(np.clip(float(f"{affordable:.1g}"), _FEWEST_REPLICAS, _MOST_REPLICAS))


def _route(network: Network, start: Any, target: Any, share: float) -> Route:
    start, sites = network.site(start), np.arange(network.sites)
    is_target = sites != start if target is None else np.isin(sites, network.site_numbers(target))
    if not is_target.any():
        raise InputError("a passage needs a target: at least one site other than the start")
    if is_target[start]:
        raise InputError(
            f"the start, {network.name(start)!r:.60}, is a target, so no time would pass; "
            "for the time until it is lost, give no target and the share 1"
        )
    return Route(network, start, is_target, share)


def _described(route: Route, target: Any) -> dict[str, Any]:
    name, numbers = route.network.name, np.flatnonzero(route.is_target).tolist()
    targets = ["all others"] if target is None else map(name, numbers)
    return {"start": name(route.start), "target": ", ".join(targets), "share": route.share}


class _Summary(NamedTuple):
    time: float | None
    time_error: float | None
    time_low: float | None
    time_05: float | None
    median: float | None
    time_95: float | None
    events: int
    censored: int
    stranded: int


def _bias(route: Route, step: float, steps: float) -> float:
    """Of a mean time of so many steps. A barrier multiplies the step's error of the variance."""
    barrier = min(math.log1p(steps), _HIGHEST_BARRIER) * route.ends_uphill
    return _BIAS * step + barrier * step**2 / 12


def _summary(times: Floats, endings: np.ndarray, bias: float) -> _Summary:
    """A run that has not arrived would have taken longer than it ran, so the mean is above theirs.

    The distribution is known up to the first run that was cut off.
    """
    arrived, mean = endings == ARRIVED, float(times.mean())
    error = low = None
    if times.size >= FEWEST_STRETCHES:
        error = max(float(times.std(ddof=1)) / math.sqrt(times.size), bias * mean)
        low = max(mean - 2 * error, float(times.min()))
    time, error, low = (mean, error, None) if arrived.all() else (None, None, low)
    known_until = times[endings == CUT_OFF].min(initial=np.finfo(float).max)
    found = np.quantile(np.where(arrived, times, np.inf), _QUANTILES, method="inverted_cdf")
    early, median, late = (float(each) if each <= known_until else None for each in found)
    events, stranded = int(arrived.sum()), int((endings == STRANDED).sum())
    return _Summary(time, error, low, early, median, late, events, times.size - events, stranded)


def _warn_of_gaps(model: Model, row: _Summary, generations: float | None) -> None:
    of_all = f"of {row.events + row.censored} runs at N = {model.population:g}"
    if row.stranded:
        text = (
            f"{row.stranded} {of_all} are stranded where no path leads to the target, "
            "so the mean time is infinite"
        )
    elif row.censored:
        remedy = "allow more generations" if generations else "give the generations to allow each"
        text = (
            f"{row.censored} {of_all} were cut off, so the mean has only a lower bound, time_low; "
            + remedy
        )
    elif row.time_error is None:
        text = f"an error needs at least {FEWEST_STRETCHES} replicas"
    else:
        return
    warnings.warn(text, stacklevel=3)
