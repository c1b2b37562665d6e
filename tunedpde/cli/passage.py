"""`tunedpde passage`."""

from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any

import typer

from tunedpde.cli import options, runs
from tunedpde.cli.models import FlagsWithoutDeath
from tunedpde.cli.output import Output
from tunedpde.errors import InputError
from tunedpde.escape.passage import passage_times
from tunedpde.lattice.ensemble import MAX_MODELS
from tunedpde.model import Model
from tunedpde.plot import passages

Start = Annotated[str | None, typer.Option(metavar="SITE", help="The site on which all start.")]
Target = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SITE", help="Where to get to; A,B counts both together. All others unless given."
    ),
]
Share = Annotated[float, options.number("The part that the target must hold; 0.5 unless given.")]
Generations = Annotated[float | None, options.number("Cut a run off after so many generations.")]
Replicas = Annotated[int | None, runs.count("Runs of each model; 100 to 10000, by its size.")]


@dataclass(frozen=True, kw_only=True)
class NetworkFlags(FlagsWithoutDeath):
    """A network has its own growth and movement."""

    nu: None = field(default=None, init=False)
    velocity: None = field(default=None, init=False)
    alpha: None = field(default=None, init=False)
    diffusion: None = field(default=None, init=False)
    ring: None = field(default=None, init=False)
    box: None = field(default=None, init=False)


def passage(
    *,
    flags: NetworkFlags,
    start: Start = None,
    target: Target = None,
    share: Share = 0.5,
    generations: Generations = None,
    replicas: Replicas = None,
    step: runs.Step = 0.2,
    run: runs.RunnerFlags,
    output: Output,
) -> None:
    """How long a population of fixed size needs to get from one site of a network to others."""
    if flags.file is None or start is None:
        raise InputError("give --model, a file with a network or genotypes, and --start SITE")
    models = flags.models(most=MAX_MODELS, need_death=False)
    compute = partial(
        passage_times,
        models,
        start=start,
        target=_sites(target, models[0]) if target else None,
        share=share,
        generations=generations,
        replicas=replicas,
        step=step,
    )
    with run.result("Timing passages", output, compute) as result:
        hide = [] if any(result.stranded) else ["stranded"]
        output.emit(result, partial(passages.passage_times, result), digits=_digits, hide=hide)


def _sites(texts: list[str], model: Model) -> list[str]:
    """A comma parts two sites, unless the whole text is a name."""
    names = (model.network and model.network.names) or ()
    return [site for text in texts for site in ([text] if text in names else text.split(","))]


def _digits(row: dict[str, Any]) -> dict[str, int]:
    rough = dict.fromkeys(("time", "time_low", "time_05", "median", "time_95"), 3)
    return rough | runs.digits_of_means(row)
