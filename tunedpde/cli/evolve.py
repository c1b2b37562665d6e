"""`tunedpde evolve`."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from tunedpde.cli import options
from tunedpde.cli.models import ModelFlags, parse_list
from tunedpde.cli.output import Output, correct_digits, digits_of, progress_bar
from tunedpde.cli.rows import redundant_columns, rows_for_each
from tunedpde.errors import NoStateError
from tunedpde.model import Model
from tunedpde.plot.evolution import decay, densities, space_time
from tunedpde.relaxation import Evolution, api
from tunedpde.relaxation.stepping import Unreached
from tunedpde.results import Progress, Report, Result, rows_of
from tunedpde.validate import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_MODELS = 1000
_EMPTY = dict.fromkeys(("population", "c0", "constraint", "error", "c0_error"))


def evolve(
    *,
    flags: ModelFlags,
    times: Annotated[str, options.numbers("The times to report, in any order.")],
    centre: Annotated[
        float | None, options.number("Centre of the initial Gaussian; 0 unless given.")
    ] = None,
    width: Annotated[
        float | None, options.number("Its standard deviation; 1 unless given.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="On a network, the site to start from.")
    ] = None,
    backend: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="dedalus (the default where it is installed) or scipy."),
    ] = None,
    tolerance: options.Tolerance = None,
    output: Output,
) -> None:
    """The relaxation of a displaced population to the steady state."""
    wanted = np.array(parse_list("--times", times), dtype=float)
    models = flags.models(most=MAX_MODELS)
    runs: list[Evolution] = []

    def solve(model: Model, progress: Progress) -> list[dict[str, Any]]:
        follow = partial(
            api.evolve,
            model,
            centre=centre,
            width=width,
            site=site,
            tolerance=tolerance,
            backend=backend,
            progress=progress,
        )
        run, missed = _as_far_as_possible(follow, wanted)
        if missed:
            warnings.warn(f"no answer at t = {min(missed):g}: see the notes", stacklevel=1)
        if run.note and model.network is None:
            warnings.warn(run.note, stacklevel=1)
        runs.append(run)
        found = iter(rows_of(run))
        return [
            run.model.parameters()
            | ({"t": t, **_EMPTY, "note": missed[t]} if t in missed else next(found))
            for t in wanted.tolist()
        ]

    with progress_bar("Evolving") as progress:
        rows = rows_for_each(models, solve, progress, _EMPTY)
    if not runs:
        raise NoStateError(f"none of the models has a state; for the first, {rows[0]['note']}")
    table: Result = runs[0]
    if len(models) > 1 or runs[0].times.size < wanted.size:
        same = {key: runs[0].description()[key] for key in ("initial", "tolerance")}
        backends = {"backend": ", ".join(dict.fromkeys(run.backend for run in runs))}
        table = Report.from_rows(rows, flags.description(models[0]) | same | backends)
    output.emit(table, partial(_draw, runs), digits=_known_digits, hide=redundant_columns(table))


def _as_far_as_possible(
    follow: Callable[..., Evolution], times: Floats
) -> tuple[Evolution, dict[float, str]]:
    """A run at the times that have an answer, and for each other time the reason."""
    missed: dict[float, str] = {}
    while True:
        try:
            return follow(times=times), missed
        except Unreached as failure:
            # One time may be at fault alone. After a second, the later ones would fail one by one.
            lost = times >= failure.time if missed else times == failure.time
            if lost.all() or not lost.any():
                raise
            missed |= dict.fromkeys(times[lost].tolist(), str(failure))
            times = times[~lost]


def _known_digits(row: dict[str, Any]) -> dict[str, int]:
    return {
        "population": correct_digits(row["error"]),
        "c0": digits_of(row["c0"], row["c0_error"]),
    }


def _draw(runs: list[Evolution], ax: Axes) -> None:
    if len(runs) > 1 or runs[0].x.size > 4000:  # the latter: more sites than an axis can show
        decay(runs, ax)
    elif np.unique(runs[0].times).size <= 7:
        densities(runs[0], ax)
    else:
        space_time(runs[0], ax)
