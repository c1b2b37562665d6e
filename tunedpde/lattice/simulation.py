"""`simulate`: run the replicas, and turn their sums into means with errors."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.lattice import statistics
from tunedpde.lattice.ensemble import Unanswered, as_models, run_ensemble
from tunedpde.lattice.habitat import Field
from tunedpde.lattice.kernel import C0, CENTRE, COUNT, CULL, POPULATION
from tunedpde.lattice.plan import Options, Plan
from tunedpde.lattice.rare_events import HARMLESS, RareEvents
from tunedpde.lattice.results import Averages, Simulation, Simulations, Snapshots, Trace
from tunedpde.model import Model
from tunedpde.results import Progress
from tunedpde.runner import Checkpoint, Runner
from tunedpde.steady.api import steady_state
from tunedpde.validate import Floats

_FAR_MISS = 3.5  # errors, by which one honest run in 2000 misses
_ROUNDING = 1e-12  # the relative accuracy of a mean that the constraint holds constant


class _Keywords(TypedDict, total=False):
    """Those of `simulate`, for its overloads."""

    generations: float | None
    burn_in: float | None
    replicas: int
    seed: int | None
    demes: int | None
    spacing: float | None
    step: float
    localized: str | Sequence[str] | None
    weight: Field | None
    start: Field | None
    trace: int
    snapshots: int
    workers: int
    executor: Executor | None
    checkpoint: Checkpoint | None
    progress: Progress | None


@overload
def simulate(model: Model, **keywords: Unpack[_Keywords]) -> Simulation: ...


@overload
def simulate(model: Sequence[Model], **keywords: Unpack[_Keywords]) -> Simulations: ...


def simulate(
    model: Model | Sequence[Model],
    *,
    generations: float | None = None,
    burn_in: float | None = None,
    replicas: int = 1,
    seed: int | None = None,
    demes: int | None = None,
    spacing: float | None = None,
    step: float = 0.2,
    localized: str | Sequence[str] | None = None,
    weight: Field | None = None,
    start: Field | None = None,
    trace: int = 0,
    snapshots: int = 0,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Simulation | Simulations:
    """Simulate a model with Poisson noise: a `Simulation`, or `Simulations` for a list of models.

    A model with a death rate runs under the tuned constraint, and one with a population at that
    fixed size. A model of a list that has no state, or dies out, gets a warning, no means and a
    `note`.

    Args:
        model: A model, or a list of them; no travelling wave.
        generations: The length of each replica after the burn-in, in generations. Default: 2000
            relaxation times over all replicas (down to 250 on a large model), and at least 50 each.
        burn_in: The generations that each replica runs before it is measured. Default: 20
            relaxation times, or 0 with a `start`.
        replicas: The number of independent runs of each model. Default: 1.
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
        localized: The states to average over, such as "c0>1", "centre<20 & three>1", "c[NAME]>1"
            for a site of a network, or "all"; a list gives several averages. Default: "c0>1" at a
            fixed size, and otherwise "all".
        weight: A weight per individual that replaces the constraint by Σ weight × c = 1: a function
            of x, or an array in the order of the result's `x`. On a network also a mapping from
            names to values, in which missing sites have 0. Default: the lattice's own u, or 1/N at
            a fixed size.
        start: The starting profile, in any unit, given like `weight`; or the name or number of the
            one site on which all start. The step is shortened to suit it. Default: the tuned mean,
            or else the deterministic profile.
        trace: The number of evenly spaced records of the population, c0 and the centre. Default: 0.
        snapshots: The number of evenly spaced records of the whole profile. Default: 0.
        workers: The number of local processes that share the replicas and models. Default: 1, which
            runs them in this process.
        executor: A `concurrent.futures.Executor`, such as Dask's, to use in place of `workers`.
            Default: none.
        checkpoint: A `Checkpoint` that saves the run, and resumes it. Default: none.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> run = tunedpde.simulate(tunedpde.oasis(alpha=0.3, population=1000), seed=1)
        >>> abs(run.rho - 0.885) < 3 * run.rho_error < 0.04
        True
    """
    options = Options(
        generations=generations,
        burn_in=burn_in,
        replicas=replicas,
        demes=demes,
        spacing=spacing,
        step=step,
        localized=localized,
        weight=weight,
        start=start,
        trace=trace,
        snapshots=snapshots,
    )
    runner = Runner(
        seed=seed, workers=workers, executor=executor, checkpoint=checkpoint, progress=progress
    )
    rows, seed = run_ensemble(as_models(model), options, runner)
    runs = tuple(
        row.as_simulation(seed) if isinstance(row, Unanswered) else _summarize(*row, seed)
        for row in rows
    )
    return runs[0] if isinstance(model, Model) else Simulations(runs)


def _summarize(plan: Plan, states: np.ndarray, seed: int) -> Simulation:
    habitat, schedule = plan.habitat, plan.task.schedule
    averages = [_averages(plan, states, k) for k in range(len(plan.criteria))]
    if habitat.constraint == "tuned" and plan.options.start is None:
        _warn_of_a_miss(averages, float(habitat.mean.sum()))
    trace = snapshots = None
    if schedule.trace:
        population, c0, centre = np.moveaxis(states["trace"], -1, 0)
        trace = Trace(
            _frozen(schedule.ends(schedule.trace) * plan.duration),
            _frozen(population * plan.unit),
            _frozen(c0 * plan.density_unit),
            _frozen(_position(plan, centre)) if habitat.chain else None,
        )
    if schedule.snapshots:
        times = schedule.ends(schedule.snapshots) * plan.duration
        snapshots = Snapshots(_frozen(times), _frozen(states["snapshots"] * plan.density_units))
    return Simulation(
        **vars(averages[0]),
        model=habitat.model,
        constraint=habitat.constraint,
        seed=seed,
        averages={each.localized: each for each in averages},
        predictions=_predictions(plan),
        x=habitat.x,
        weight=habitat.weight,
        lattice_profile=habitat.mean / habitat.widths,
        trace=trace,
        snapshots=snapshots,
        _about=plan.description() | {"method": "poisson-lattice", "seed": seed},
    )


def _averages(plan: Plan, states: np.ndarray, k: int) -> Averages:
    habitat, schedule, name = plan.habitat, plan.task.schedule, plan.criteria[k].name
    totals = states["totals"][:, :, k]
    counts = totals[..., COUNT]
    held: dict[str, Any] = {}
    if habitat.constraint == "fixed":
        held = {"population": habitat.model.population, "population_error": 0.0}
    if not counts.any():
        warnings.warn(f"no state met the criterion {name}, so it has no means", stacklevel=2)
        return Averages(localized=name, fraction=0.0, **held)

    sums = {
        "death": totals[..., CULL] / plan.duration,  # without the shift, which may be far larger
        "population": totals[..., POPULATION] * plan.unit,
        "c0": totals[..., C0] * plan.density_unit,
    }
    if habitat.chain:
        sums["centre"] = (totals[..., CENTRE] - counts * plan.task.rule.origin) * habitat.spacing
        sums["centre"] += counts * _position(plan, np.array(plan.task.rule.origin))
    relaxation = habitat.relaxation / (plan.duration * schedule.steps / schedule.blocks)
    means: dict[str, Any] = {}
    for key, values in sums.items():
        means[key], means[f"{key}_error"] = statistics.average(values, counts, relaxation)
    deaths = sums["death"] + plan.shift * counts
    means["death"] = float(deaths.sum() / counts.sum())
    means |= held
    if missing := [key for key in sums if means[f"{key}_error"] is None]:
        warnings.warn(
            f"the run is too short for an error of {', '.join(missing)} ({name}): "
            f"try {_longer(plan):.2g} generations, or 8 replicas",
            stacklevel=2,
        )
    rare = RareEvents(habitat, schedule.steps * plan.duration, counts.sum() * plan.duration)
    checked = [key for key in sums if key not in missing and key not in held]
    means |= _widened_errors(rare, means, checked, name)
    if (unit := _death_unit(habitat.model)) is not None:
        means["rho"] = float((deaths / unit).sum() / counts.sum())
        means["rho_error"] = None if "death" in missing else means["death_error"] / unit

    moments = states["moments"][:, :, k, : habitat.network.sites + 1].sum(axis=0)
    profile, error = statistics.profile_average(moments, schedule.batches * len(states))
    means["profile"] = _frozen(profile * plan.density_units)
    if error is not None and "c0" not in missing:
        error, unseen = error * plan.density_units, rare.unseen_profile()
        means["profile_error"] = _frozen(
            np.where(unseen > HARMLESS * error, np.hypot(error, unseen), error)
        )
    fraction = float(counts.sum() / (schedule.steps * len(states)))
    return Averages(localized=name, fraction=fraction, **means)


def _widened_errors(
    rare: RareEvents, means: dict[str, Any], keys: list[str], name: str
) -> dict[str, float]:
    """The errors that the run's own scatter understates, with what it cannot have seen."""
    try:
        unseen = {key: rare.unseen(key) for key in keys}
    except ConvergenceError as error:  # which must not cost the run
        warnings.warn(f"the errors may miss rare events ({name}): {error}", stacklevel=2)
        return {}
    errors = {
        key: math.hypot(means[f"{key}_error"], part)
        for key, part in unseen.items()
        if part > max(HARMLESS * means[f"{key}_error"], _ROUNDING * abs(means[key]))
    }
    if errors:
        parts = ", ".join(f"{unseen[key]:.2g} of {key}" for key in errors)
        warnings.warn(
            f"rare events that a run of this length seldom sees carry about {parts} ({name}); "
            "the errors were widened by that and are rough: run longer, or with more replicas",
            stacklevel=2,
        )
    return {f"{key}_error": error for key, error in errors.items()}


def _warn_of_a_miss(averages: list[Averages], exact: float) -> None:
    """No error can tell of what a run has never seen, but under tuning the mean is known."""
    for each in averages:
        if each.localized == "all" and each.population and each.population_error:
            miss = abs(each.population - exact)
            if miss > max(_FAR_MISS * each.population_error, 1e-9 * exact):
                warnings.warn(
                    f"the population, {each.population:.5g}, is {miss / each.population_error:.1f} "
                    f"errors from the lattice's {exact:.5g}: either the run has missed rare "
                    "excursions (run longer), or it resolves the step's bias (use a smaller step)",
                    stacklevel=2,
                )


def _longer(plan: Plan) -> float:
    return max(10 * plan.task.schedule.steps * plan.duration, 200 * plan.habitat.relaxation)


def _predictions(plan: Plan) -> dict[str, float | None]:
    """What the solvers say. At a fixed size they describe other models, and are named so."""
    habitat, model = plan.habitat, plan.habitat.model
    values: dict[str, float | None] = {}
    if habitat.constraint == "tuned":
        values["death_given"] = model.death
        values["population_lattice"] = float(habitat.mean.sum())
        values["c0_lattice"] = float((habitat.mean / habitat.widths)[habitat.origin])
        if habitat.chain:
            state = steady_state(model)
            values |= {"population_continuum": state.population, "c0_continuum": state.c0}
    elif habitat.constraint == "fixed":
        growth = habitat.death - plan.shift
        values["death_deterministic"] = plan.shift + growth / (1 + plan.duration * growth)
        if habitat.chain:
            values |= {"death_tuned": None, "c0_tuned": None}
            with suppress(NoStateError, ConvergenceError, InputError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                state = steady_state(model)
                values |= {"death_tuned": state.model.death, "c0_tuned": state.c0}
    if (unit := _death_unit(model)) is not None:
        for key, death in list(values.items()):
            if key.startswith("death"):
                values[key.replace("death", "rho")] = None if death is None else death / unit
        values |= {"rho_given": model.rho} if "rho_given" in values else {}
    return values


def _death_unit(model: Model) -> float | None:
    return None if model.alpha is None else model.alpha**2 / (4 * model.drift.least_diffusion)


def _position(plan: Plan, site: Floats) -> Floats:
    """On the even grid, from which only the demes at the ends of an interval depart."""
    habitat = plan.habitat
    offset = habitat.x[1] - habitat.spacing * (1 - habitat.origin)
    return (site - plan.task.rule.origin) * habitat.spacing + offset


def _frozen(array: Floats) -> Floats:
    array.setflags(write=False)
    return array
