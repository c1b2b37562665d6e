"""`tunedpde boundary`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tunedpde import plot as plots
from tunedpde import point_oasis
from tunedpde.cli.models import FlagsWithoutDeath, ModelFlags
from tunedpde.cli.output import Output, correct_digits, progress_bar
from tunedpde.cli.rows import Row, redundant_columns, rows_for_each
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.model import Model, given, require_model
from tunedpde.point_oasis.tables import rescaled_winds
from tunedpde.results import Progress, Report, rows_of
from tunedpde.steady.across_winds import folds_in_winds
from tunedpde.steady.boundary import (
    boundary_description,
    boundary_of,
    critical_wind,
    phase_boundary,
)


def boundary(flags: FlagsWithoutDeath, output: Output) -> None:
    """The smallest population that can localize in each wind.

    With --population, the strongest wind that it withstands. The winds of the oasis on the line
    are 0:0.995:200 unless given.
    """
    population, winds = flags.population, (flags.nu, flags.velocity)
    if population is not None and winds != (None, None):
        raise InputError("give the winds or --population, not both")
    if all(flag is None for flag in (*winds, population, flags.ring, flags.box, flags.file)):
        flags = replace(flags, nu="0:0.995:200")
    habitat = flags.habitat()
    rows = None
    if point_oasis.applies(habitat) and population is None and flags.count() > 1:
        with suppress(ConvergenceError):  # one by one, the wind at fault is found and marked
            rows = _all_at_once(habitat, flags)
    if rows is None:
        solve: Callable[[Model, Progress], list[Row]] = (
            _fold if population is None else _critical_wind
        )
        models = flags.models(need_death=False) if not habitat.is_wave else [habitat]
        unknown = set(habitat.parameters()) & ({"nu", "velocity"} if population else set())
        with progress_bar("Finding folds") as progress:
            if population is None and len(models) > 1 and _follows_winds(habitat):
                solve, progress = _in_all_winds(models, progress), lambda fraction: None
            empty = dict.fromkeys(unknown | (set(habitat.parameters()) & {"rho"})) | _EMPTY
            rows = rows_for_each(models, solve, progress, empty)
    about = boundary_description(habitat) | ({"model_file": flags.file.name} if flags.file else {})
    table = Report.from_rows(rows, about)
    hide = redundant_columns(table) + ([] if any(row.get("fold") for row in rows) else ["fold"])
    known = partial(_known_digits, population is not None)
    output.emit(table, partial(plots.boundary, table), digits=known, hide=hide)


_EMPTY = {"death": None, "population": None, "error": None}


def _fold(model: Model, progress: Progress) -> list[Row]:
    return rows_of(phase_boundary(model=model, progress=progress))


def _follows_winds(habitat: Model) -> bool:
    return habitat.network is None and not point_oasis.applies(habitat)


def _in_all_winds(
    models: list[Model], progress: Progress
) -> Callable[[Model, Progress], list[Row]]:
    """Solves them together, which is quicker, and hands out the rows or the failure of each."""
    winds = np.array([model.velocity for model in models])
    found = dict(zip(winds, folds_in_winds(require_model(models[0]), winds, progress), strict=True))

    def rows(model: Model, progress: Progress) -> list[Row]:
        nu = None if model.nu is None else np.array([model.nu])
        return rows_of(boundary_of(model, np.array([model.velocity]), nu, [found[model.velocity]]))

    return rows


def _critical_wind(model: Model, progress: Progress) -> list[Row]:
    return rows_of(critical_wind(model.population or 0, model=model))


def _all_at_once(habitat: Model, flags: ModelFlags) -> list[Row]:
    nu, alpha = rescaled_winds(habitat, flags.lists()), given(habitat, "alpha")
    line = phase_boundary(nu[np.abs(nu) < 1], model=habitat)
    found = iter(rows_of(line))
    absent = {"note": "no localized state at any size: |nu| must be below 1"}
    empty = dict.fromkeys(line.columns())
    return [
        next(found) if abs(wind) < 1 else empty | {"nu": wind, "velocity": wind * alpha} | absent
        for wind in nu.tolist()
    ]


def _known_digits(wind_was_sought: bool, row: dict[str, Any]) -> dict[str, int]:
    known = dict.fromkeys(("rho", "death"), correct_digits(row.get("death_error")))
    if wind_was_sought:
        return known | dict.fromkeys(("nu", "velocity"), correct_digits(row.get("wind_error")))
    return known | {"population": correct_digits(row["error"])}
