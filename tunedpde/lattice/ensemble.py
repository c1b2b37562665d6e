"""Plans the replicas of all models, hands them to the runner, and marks those without an answer."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tunedpde import validate
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.lattice.criteria import parse_criteria
from tunedpde.lattice.plan import MAX_REPLICAS, Options, Plan, make_plan
from tunedpde.lattice.replica import Replicas
from tunedpde.lattice.results import Averages, Simulation
from tunedpde.model import Model, require_model
from tunedpde.runner import Runner, Work

MAX_MODELS = 10_000
MAX_STATE_BYTES = 4 * 10**9


class Answered(NamedTuple):
    """A model's plan, and the final state of each of its replicas."""

    plan: Plan
    states: np.ndarray

    def description(self) -> dict[str, Any]:
        return self.plan.description()


class Unanswered(NamedTuple):
    """A model of a list that has no state to simulate, or whose population died out."""

    model: Model
    about: dict[str, Any]
    error: NoStateError | ConvergenceError

    @property
    def note(self) -> str:
        return str(self.error)

    def description(self) -> dict[str, Any]:
        return self.about

    def as_simulation(self, seed: int) -> Simulation:
        """It holds only what was given, by which its rows are told from the others."""
        model, constraint = self.model, self.about["constraint"]
        held: dict[str, Any] = {"population": model.population} if constraint == "fixed" else {}
        given = (
            {"death_given": model.death, "rho_given": model.rho} if constraint == "tuned" else {}
        )
        averages = {
            name: Averages(localized=name, fraction=math.nan, **held)
            for name in self.about["localized"]
        }
        return Simulation(
            **vars(next(iter(averages.values()))),
            model=model,
            constraint=constraint,
            seed=seed,
            averages=averages,
            predictions={name: value for name, value in given.items() if value is not None},
            x=np.zeros(0),
            weight=np.zeros(0),
            lattice_profile=np.zeros(0),
            trace=None,
            snapshots=None,
            note=self.note,
            _about=self.about | {"method": "poisson-lattice", "seed": seed},
        )


def as_models(models: Model | Sequence[Model]) -> list[Model]:
    listed = list(models) if isinstance(models, Iterable) else [models]
    validate.integer("the number of models", len(listed), 1, MAX_MODELS)
    return [require_model(model) for model in listed]


def replicas_of(plan: Plan) -> Replicas:
    """A model's numbers, not its place in a list, pick its random numbers."""
    model = plan.habitat.model
    given = model.death, model.population, model.parameters().get("velocity")
    numbers = np.array([value or 0 for value in given], "<f8")
    return Replicas(plan.task, plan.options.replicas, tuple(numbers.view("<u4").tolist()))


def run_ensemble(
    models: list[Model],
    options: Options,
    runner: Runner,
    work: Callable[[Plan], Work] = replicas_of,
) -> tuple[list[Answered | Unanswered], int]:
    """A row for each model, and the seed. If no model has an answer, it raises.

    `work` makes the jobs of a plan. What they hold as `about` tells their checkpoints apart.
    """
    validate.integer("replicas times models", options.replicas * len(models), 1, MAX_REPLICAS)
    plans, refused = _make_plans(models, options)
    if not plans:
        raise refused[0].error
    for row in refused.values():
        _warn(row)
    works = {plan: work(plan) for plan in plans.values()}
    about = [plan.description() | getattr(each, "about", {}) for plan, each in works.items()]
    outcomes, seed = runner.run(list(works.values()), about)
    rows: dict[int, Answered | Unanswered] = dict(refused)
    for (index, plan), outcome in zip(plans.items(), outcomes, strict=True):
        if isinstance(outcome, NoStateError):
            rows[index] = row = Unanswered(models[index], plan.description(), outcome)
            _warn(row)
        else:
            rows[index] = Answered(plan, outcome)
    return [rows[index] for index in range(len(models))], seed


def _make_plans(
    models: list[Model], options: Options
) -> tuple[dict[int, Plan], dict[int, Unanswered]]:
    plans, refused, size = {}, {}, 0
    for index, model in enumerate(models):
        try:
            plans[index] = make_plan(model, options)
        except (NoStateError, ConvergenceError) as error:
            refused[index] = Unanswered(model, _as_asked(model, options), error)
            continue
        size += plans[index].task.state_type.itemsize * options.replicas
        if size > MAX_STATE_BYTES:
            raise InputError(
                f"the replicas would take more than {MAX_STATE_BYTES / 1e9:g} GB of memory; "
                "ask for fewer replicas, demes, criteria or snapshots"
            )
    return plans, refused


def _as_asked(model: Model, options: Options) -> dict[str, Any]:
    """What can be said of a run that has no plan."""
    constraint = "tuned" if model.death is not None else "fixed"
    constraint = constraint if options.weight is None else "custom"
    criteria = parse_criteria(options.localized or ("c0>1" if constraint == "fixed" else "all"))
    names = ("demes", "spacing", "step", "generations", "burn_in", "replicas", "trace", "snapshots")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    localized = [criterion.name for criterion in criteria]
    return model.description() | given | {"constraint": constraint, "localized": localized}


def _warn(row: Unanswered) -> None:
    given = {"population": row.model.population} | row.model.parameters()
    named = [f"{name} = {value:g}" for name, value in given.items() if value is not None]
    warnings.warn(f"no answer for {', '.join(named[:2])}: {row.note}", stacklevel=4)
