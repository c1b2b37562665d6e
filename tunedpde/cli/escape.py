"""`tunedpde escape`."""

from typing import Annotated, Any

import typer

from tunedpde.cli import options, runs
from tunedpde.cli.output import Output
from tunedpde.lattice import escape_times
from tunedpde.plot import escapes

Localized = Annotated[
    str, typer.Option(metavar="TEXT", help="What counts as being at the oasis, as in simulate.")
]


def escape(
    alpha: runs.Alpha = None,
    population: options.Population = None,
    nu: options.Nu = None,
    velocity: options.Velocity = None,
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
    localized: Localized = "c0>1",
    workers: runs.Workers = 1,
    scheduler: runs.Scheduler = None,
    checkpoint: runs.CheckpointFile = None,
    json: options.Json = False,
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """How long a population of fixed size stays at the oasis, and how that grows with its size."""
    output = Output(json, out, plot)
    models = runs.lattice_models(locals())
    with runs.running("escape", workers, scheduler, checkpoint, out) as where:
        result = escape_times(
            models,
            generations=generations,
            burn_in=burn_in,
            replicas=replicas,
            seed=seed,
            demes=demes,
            spacing=spacing,
            step=step,
            localized=localized,
            **where,
        )
        draw = escapes.escape_times if len(models) > 1 else escapes.escape_histogram
        hide = ["velocity"] if models[0].nu is not None else []
        output.emit(result, lambda ax: draw(result, ax), digits=_digits, hide=hide)
    runs.report_seed(seed, result.seed, json)


def _digits(row: dict[str, Any]) -> dict[str, int]:
    """Three digits, or all those before the point."""
    names = ("tau", "tau_low", "tau_high", "threshold", "eta")
    return {name: max(3, len(f"{row[name] or 0:.0f}")) for name in names}
