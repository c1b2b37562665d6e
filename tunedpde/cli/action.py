"""`tunedpde action`."""

from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any

import typer

from tunedpde.cli import options
from tunedpde.cli.models import FlagsWithoutDeath, parse_list, parse_number
from tunedpde.cli.output import Output, correct_digits, progress_bar
from tunedpde.cli.rows import Row, redundant_columns, rows_for_each
from tunedpde.errors import InputError
from tunedpde.escape.action import TOLERANCE, checked_level, described, escape_action
from tunedpde.model import Model
from tunedpde.plot import actions
from tunedpde.results import Progress, Report, Result, rows_of

MOST_ROWS = 10_000  # each takes seconds

Levels = Annotated[
    str,
    typer.Option(metavar="LIST", help="The share of its resting density to which the oasis falls."),
]
Site = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        show_default=False,
        help="The oasis: a position, or a network's site; x = 0 or the first site unless given.",
    ),
]


@dataclass(frozen=True, kw_only=True)
class HabitatFlags(FlagsWithoutDeath):
    """The action depends neither on the death rate nor on the population."""

    population: None = field(default=None, init=False)


def action(
    *,
    flags: HabitatFlags,
    level: Levels = "0.01",
    site: Site = None,
    tolerance: options.Tolerance = None,
    output: Output,
) -> None:
    """The least action S of an escape, whose time grows as exp(N S), and the likeliest way out.

    For one row, --plot draws the path and --out FILE.nc holds it.
    """
    levels = [checked_level(each) for each in parse_list("--level", level)]
    if (count := flags.count() * len(levels)) > MOST_ROWS:
        raise InputError(f"the lists make {count} combinations; the limit is {MOST_ROWS}")
    models = flags.models(need_death=False)
    accuracy = TOLERANCE if tolerance is None else tolerance
    solve = partial(escape_action, site=_site(models[0], site), tolerance=accuracy)
    result: Result
    with progress_bar("Finding the least action") as progress:
        if count == 1:
            result = solve(models[0], levels[0], progress=progress)
        else:
            rows = _rows([(model, each) for each in levels for model in models], solve, progress)
            about = described(flags.description(models[0])) | {"level": level}
            about |= {} if site is None else {"site": site}
            result = Report.from_rows(rows, about)
    draw = actions.way_out if count == 1 else actions.least_actions
    output.emit(result, partial(draw, result), digits=_digits, hide=redundant_columns(result))


def _rows(cases: list[tuple[Model, float]], solve: Any, progress: Progress) -> list[Row]:
    levels = iter(level for _, level in cases)  # each model is solved once, in turn

    def row(model: Model, progress: Progress) -> list[Row]:
        return rows_of(solve(model, next(levels), progress=progress))

    empty = dict.fromkeys(("level", "action", "error", "eta"))
    rows = rows_for_each([model for model, _ in cases], row, progress, empty)
    return [
        described(each) | {"level": level} for each, (_, level) in zip(rows, cases, strict=True)
    ]


def _site(model: Model, text: str | None) -> float | str | None:
    if text is None:
        return None
    if model.network is None:
        return float(parse_number("--site", text))
    return int(text) if model.network.names is None and text.isdecimal() else text


def _digits(row: dict[str, Any]) -> dict[str, int]:
    return dict.fromkeys(("action", "eta"), correct_digits(row["error"]))
