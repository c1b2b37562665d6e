"""`tunedpde simulate`."""

import math
import warnings
from typing import Annotated, Any

import numpy as np
import typer

from tunedpde import lattice, validate
from tunedpde.cli import options, runs
from tunedpde.cli.output import Output
from tunedpde.errors import InputError, NoStateError
from tunedpde.lattice.habitat import Field
from tunedpde.model import Model
from tunedpde.plot import simulations
from tunedpde.steady.api import steady_state

Localized = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help="States to average over: 'c0>1' (the default at a fixed size), 'centre<20', "
        "'three>1', several joined by &, or 'all'. Repeat it for more rows.",
    ),
]
Centre = Annotated[float | None, options.number("Start from a Gaussian at this position.")]
Width = Annotated[float | None, options.number("The standard deviation of that Gaussian.")]


def simulate(
    alpha: runs.Alpha = None,
    rho: options.Rho = None,
    nu: options.Nu = None,
    death: options.Death = None,
    velocity: options.Velocity = None,
    population: options.Population = None,
    diffusion: options.Diffusion = None,
    ring: options.Ring = None,
    box: options.Box = None,
    model: options.ModelFile = None,
    generations: runs.Generations = None,
    burn_in: runs.BurnIn = None,
    replicas: runs.Replicas = 1,
    seed: runs.Seed = None,
    demes: runs.Demes = None,
    spacing: runs.Spacing = None,
    step: runs.Step = 0.2,
    localized: Localized = None,
    centre: Centre = None,
    width: Width = None,
    trace: runs.Trace = 0,
    snapshots: runs.Snapshots = 0,
    workers: runs.Workers = 1,
    scheduler: runs.Scheduler = None,
    checkpoint: runs.CheckpointFile = None,
    json: options.Json = False,
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """Simulate with Poisson noise: tuned (--rho), or at a fixed size (--population)."""
    output = Output(json, out, plot)
    models = _with_a_state(runs.lattice_models(locals()))
    with runs.running("simulate", workers, scheduler, checkpoint, out) as where:
        result = lattice.simulate(
            models if len(models) > 1 else models[0],
            generations=generations,
            burn_in=burn_in,
            replicas=replicas,
            seed=seed,
            demes=demes,
            spacing=spacing,
            step=step,
            localized=localized or None,
            start=_gaussian(centre, width),
            trace=trace,
            snapshots=snapshots,
            **where,
        )
        draw = simulations.simulated_death if len(models) > 1 else simulations.simulated_profile
        output.emit(result, lambda ax: draw(result, ax), digits=_digits, hide=_hidden(result))
    if (trace or snapshots) and (out is None or out.suffix.lower() != ".nc"):
        warnings.warn("only --out FILE.nc keeps traces and snapshots", stacklevel=2)
    runs.report_seed(seed, result.meta["seed"], json)


def _with_a_state(models: list[Model]) -> list[Model]:
    """Lists go on past the combinations that have no tuned state to simulate."""
    if len(models) == 1 or models[0].death is None:
        return models
    kept, reasons = [], []
    for model in models:
        try:
            steady_state(model)
            kept.append(model)
        except NoStateError as absence:
            given = ", ".join(f"{k} = {v:g}" for k, v in list(model.parameters().items())[:2])
            reasons.append(f"left out {given}: {absence}")
    for reason in reasons if kept else ():
        warnings.warn(reason, stacklevel=2)
    return kept or models


def _gaussian(centre: float | None, width: float | None) -> Field | None:
    if centre is None and width is None:
        return None
    if width is None:
        raise InputError("give --width with --centre")
    middle, spread = validate.finite("--centre", centre or 0), validate.positive("--width", width)
    return lambda x: np.exp(-(((x - middle) / spread) ** 2) / 2)


def _digits(row: dict[str, Any]) -> dict[str, int]:
    """A mean is printed down to the second digit of its error."""
    predictions = ("_lattice", "_continuum", "_tuned", "_deterministic")
    digits = {name: 6 for name in row if name.endswith(predictions)} | {"fraction": 4}
    for name, value in row.items():
        if value and (error := row.get(f"{name}_error")):
            places = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
            digits[name] = min(max(places, math.floor(math.log10(abs(value))) + 1, 1), 12)
    return digits


def _hidden(result: Any) -> list[str]:
    """What the terminal can do without, to keep a row on one line."""
    table = result.columns()
    repeated = ["centre", "death", "velocity"] if "rho" in table else ["centre"]
    if set(table["localized"]) == {"all"}:
        repeated += ["localized", "fraction"]
    return [name for name in table if name.startswith(tuple(repeated))]
