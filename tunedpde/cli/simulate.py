"""`tunedpde simulate`."""

import math
import warnings
from functools import partial
from typing import Annotated, Any

import numpy as np
import typer

from tunedpde import lattice, validate
from tunedpde.cli import options, runs
from tunedpde.cli.output import Output
from tunedpde.errors import InputError
from tunedpde.lattice.habitat import Field
from tunedpde.model.space import Space
from tunedpde.plot import simulations
from tunedpde.validate import Floats

SIGMAS = 8.6  # standard deviations, within which a Gaussian falls to 1e-16 of its height

Localized = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help="States to average over: 'c0>1' (the default at a fixed size), 'centre<20', "
        "'three>1', several joined by &, 'c[SITE]>1', or 'all'. Repeat it for more rows.",
    ),
]
Centre = Annotated[float | None, options.number("Start from a Gaussian at this position.")]
Width = Annotated[float | None, options.number("The standard deviation of that Gaussian.")]
Start = Annotated[
    str | None,
    typer.Option("--start", "--site", metavar="SITE", help="Start with all on this site."),
]
Trace = Annotated[int, runs.count("Records of population, c0 and centre, for --out FILE.nc.")]
Snapshots = Annotated[int, runs.count("Profiles to record, for --out FILE.nc.")]


def simulate(
    *,
    flags: runs.LatticeFlags,
    run: runs.RunFlags,
    localized: Localized = None,
    centre: Centre = None,
    width: Width = None,
    start: Start = None,
    trace: Trace = 0,
    snapshots: Snapshots = 0,
    output: Output,
) -> None:
    """Simulate with Poisson noise: tuned (--rho), or at a fixed size (--population)."""
    models = flags.lattice_models(need_death=True)
    if start is not None and (centre, width) != (None, None):
        raise InputError("give --start, or --centre and --width, not both")
    if (trace or snapshots) and (output.out is None or output.out.suffix.lower() != ".nc"):
        warnings.warn("only --out FILE.nc keeps traces and snapshots", stacklevel=2)
    compute = partial(
        lattice.simulate,
        models if len(models) > 1 else models[0],
        localized=localized or None,
        start=_gaussian(centre, width, models[0].space) if start is None else start,
        trace=trace,
        snapshots=snapshots,
    )
    with run.result("Simulating", output, compute) as result:
        output.emit(result, partial(_draw, result), digits=_digits, hide=_hidden(result))


def _draw(result: lattice.Simulation | lattice.Simulations, ax: Any) -> None:
    if isinstance(result, lattice.Simulations):
        answered = tuple(run for run in result if not run.note)
        simulations.simulated_death(lattice.Simulations(answered), ax)
    else:
        simulations.simulated_profile(result, ax)


def _gaussian(centre: float | None, width: float | None, space: Space) -> Field | None:
    if centre is None and width is None:
        return None
    if width is None:
        raise InputError("give --width with --centre")
    middle, spread = validate.finite("--centre", centre or 0), validate.positive("--width", width)
    if not space.periodic:
        return partial(_bell, middle, spread)
    ring = space.length
    # Beyond two laps the wrapped Gaussian is flat to rounding.
    return partial(_wrapped_bell, math.remainder(middle, ring), min(spread, 2 * ring), ring)


def _bell(centre: float, width: float, x: Floats) -> Floats:
    return np.exp(-(((x - centre) / width) ** 2) / 2)


def _wrapped_bell(centre: float, width: float, ring: float, x: Floats) -> Floats:
    """What comes round is cut at SIGMAS, so that a start far from the seam keeps its bits."""
    values, laps = _bell(centre, width, x), math.ceil(SIGMAS * width / ring) + 1
    for lap in (*range(-laps, 0), *range(1, laps + 1)):
        image = centre + lap * ring
        values += np.where(np.abs(x - image) < SIGMAS * width, _bell(image, width, x), 0)
    return values


def _digits(row: dict[str, Any]) -> dict[str, int]:
    predictions = ("_lattice", "_continuum", "_tuned", "_deterministic")
    digits = {name: 6 for name in row if name.endswith(predictions)} | {"fraction": 4}
    return digits | runs.digits_of_means(row)


def _hidden(result: Any) -> list[str]:
    """What the terminal can do without, to keep a row on one line."""
    table = result.columns()
    repeated = ["centre", "death", "velocity"] if "rho" in table else ["centre"]
    if set(table["localized"]) == {"all"}:
        repeated += ["localized", "fraction"]
    return [name for name in table if name.startswith(tuple(repeated))]
