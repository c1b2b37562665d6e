"""`tunedpde persistence`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from tunedpde.cli.models import FlagsWithoutSize
from tunedpde.cli.output import Output, correct_digits, digits_of, progress_bar
from tunedpde.cli.places import PlaceFlags
from tunedpde.cli.rows import Row, redundant_columns, rows_for_each
from tunedpde.model import Model
from tunedpde.plot.thresholds import highest_deaths, sensitivity
from tunedpde.results import Progress, Report, Result, rows_of
from tunedpde.steady import highest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def persistence(*, flags: FlagsWithoutSize, where: PlaceFlags, output: Output) -> None:
    """The highest death rate that a habitat can bear, and its sensitivity to growth."""
    models = flags.models(most=1000 if where.wanted else 100_000, need_death=False)
    places = where.places(models)
    results: list[highest.Persistence] = []
    lines: list[Row] = []

    def solve(model: Model, progress: Progress) -> list[Row]:
        found = highest.persistence(model)
        row = rows_of(found)[0]
        if where.wanted:
            numbers = {name: value for name, value in row.items() if name != "error"}
            numbers["highest_death_error"] = found.error
            lines.extend(numbers | line for line in rows_of(found.profile(places)))
        results.append(found)
        return [row]

    with progress_bar("Solving") as progress:
        rows = rows_for_each(models, solve, progress, {"highest_death": None, "error": None})
    rows = [{k: v for k, v in row.items() if k not in ("rho", "death")} for row in rows]
    about = flags.description(models[0].replace(death=None, population=None))
    table: Result = Report.from_rows(rows, about | {"method": "leading eigenvalue"})
    draw = partial(_draw, table, results)
    more = []
    if where.profile is not None:
        whole = len(models) == 1 and places is None and where.profile.suffix == ".nc"
        profiles = results[0] if whole else Report.from_rows(lines, table.description())
        more.append((profiles, where.profile))
    elif where.wanted:
        table = Report.from_rows(lines, table.description())
    output.emit(table, draw, digits=_known_digits, hide=redundant_columns(table), more=more)


def _known_digits(row: dict[str, Any]) -> dict[str, int]:
    error = row.get("highest_death_error", row["error"])
    return {
        "highest_death": digits_of(row["highest_death"], error),
        "sensitivity": correct_digits(row["error"]),
    }


def _draw(table: Result, results: list[highest.Persistence], ax: Axes) -> None:
    if len(table.columns()["highest_death"]) == len(results) == 1:
        sensitivity(results[0], ax)
    else:
        highest_deaths(table, ax)
