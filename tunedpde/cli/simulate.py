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
Trace = Annotated[int, runs.count("Records of population, c0 and centre, for --out FILE.nc.")]
Snapshots = Annotated[int, runs.count("Profiles to record, for --out FILE.nc.")]


def simulate(
    *,
    flags: runs.LatticeFlags,
    run: runs.RunFlags,
    localized: Localized = None,
    centre: Centre = None,
    width: Width = None,
    trace: Trace = 0,
    snapshots: Snapshots = 0,
    output: Output,
) -> None:
    """Simulate with Poisson noise: tuned (--rho), or at a fixed size (--population)."""
    models = _with_a_state(flags.lattice_models(need_death=True))
    if (trace or snapshots) and (output.out is None or output.out.suffix.lower() != ".nc"):
        warnings.warn("only --out FILE.nc keeps traces and snapshots", stacklevel=2)
    with run.arguments("Simulating", output) as arguments:
        result = lattice.simulate(
            models if len(models) > 1 else models[0],
            localized=localized or None,
            start=_gaussian(centre, width),
            trace=trace,
            snapshots=snapshots,
            **arguments,
        )
    draw = simulations.simulated_death if len(models) > 1 else simulations.simulated_profile
    output.emit(result, lambda ax: draw(result, ax), digits=_digits, hide=_hidden(result))
    run.report_seed(result.meta["seed"], output)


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
