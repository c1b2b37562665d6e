"""`tunedpde steady`."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tunedpde import plot as plots
from tunedpde import point_oasis, validate
from tunedpde.cli import options
from tunedpde.cli.commonest import commonest_columns, commonest_footer, share_digits
from tunedpde.cli.models import ModelFlags
from tunedpde.cli.output import Output, correct_digits, digits_of, progress_bar
from tunedpde.cli.places import PlaceFlags
from tunedpde.cli.rows import Row, redundant_columns, rows_for_each
from tunedpde.errors import ConvergenceError
from tunedpde.model import Model
from tunedpde.model.genotypes import Genotypes
from tunedpde.model.raster import Raster
from tunedpde.point_oasis.phase_plane import TIGHTEST
from tunedpde.point_oasis.tables import steady_table
from tunedpde.results import Progress, Report, Result, rows_of
from tunedpde.steady.api import steady_state, steady_states
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_MODELS = 100_000  # that are solved one by one
SWEEP_ABOVE = 1000  # rows; longer tables of the point oasis go to the compiled march
# The search for all branches takes hundreds of factorizations, and those of genotypes fill in.
SCANNED_SITES: dict[type, int] = {Genotypes: 500, Raster: 20_000}


def steady(
    *,
    flags: ModelFlags,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="bvp (the default), phase-plane or spectral.")
    ] = None,
    digits: Annotated[
        int | None, typer.Option(metavar="K", help="Compute K correct digits with mpmath.")
    ] = None,
    branch: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="upper, lower or all: which states of a population."),
    ] = None,
    tolerance: options.Tolerance = None,
    where: PlaceFlags,
    output: Output,
) -> None:
    """The steady state, from the death rate or the population."""
    profile, with_profiles = where.profile, where.wanted
    if branch is not None:
        validate.one_of("--branch", branch, ("upper", "lower", "all"))
    states: list[SteadyState] = []
    profiles: dict[int, list[Row]] = {}  # by the identity of the row of their state

    def solve(model: Model, progress: Progress) -> list[Row]:
        how: dict[str, Any] = {"method": method, "tolerance": tolerance, "digits": digits}
        if (chosen := branch or _usual_branch(model)) == "all":
            found = steady_states(model, progress=progress, **how)
        else:
            found = [steady_state(model, branch=chosen, **how)]
        rows = [rows_of(state)[0] | commonest_columns(state) for state in found]
        if with_profiles:
            for row, state in zip(rows, found, strict=True):
                profiles[id(row)] = _profile(state, positions)
        states.extend(found)
        return rows

    plain = method in (None, "phase-plane") and digits is None and not with_profiles
    table = _swept_if_long(flags, tolerance) if plain and branch in (None, "all") else None
    more: list[tuple[Result, Path]] = []
    positions = None
    if table is None:
        models = flags.models(most=1000 if with_profiles else MAX_MODELS)
        positions = where.places(models)
        with progress_bar("Solving") as progress:
            rows = rows_for_each(models, solve, progress, _EMPTY, {"branch": "none"})
        about = flags.description(models[0]) | ({} if digits is None else {"digits": digits})
        about["method"] = ", ".join(dict.fromkeys(state.method for state in states))
        table = Report.from_rows(rows, about)
    draw: Callable[[Axes], object] = partial(_draw, table, states)
    if with_profiles:
        lines = (line for row in rows for line in profiles.get(id(row)) or [_no_profile(row)])
        if profile is None:
            table = Report.from_rows(lines, about)
        elif profile.suffix.lower() == ".nc" and positions is None and _is_one_map(states, rows):
            more.append((states[0], profile))
        else:
            more.append((Report.from_rows(lines, about), profile))
    known = partial(_known_digits, table.description())
    footer = commonest_footer(states) if positions is None else ""
    hide = redundant_columns(table) + ["commonest", "share"] * bool(footer)
    output.emit(table, draw, digits=known, hide=hide, footer=footer, more=more)


_EMPTY = dict.fromkeys(("population", "u0", "c0", "error", "branch", "method"))


def _usual_branch(model: Model) -> str:
    most = SCANNED_SITES.get(type(model.network))
    if model.population is None or model.network is None or not most or model.network.sites <= most:
        return "all"
    warnings.warn(
        f"on more than {most:,} sites only the state with the highest death rate is "
        "sought; --branch all seeks any others, which takes far longer",
        stacklevel=1,
    )
    return "upper"


def _is_one_map(states: list[SteadyState], rows: list[Row]) -> bool:
    return len(states) == len(rows) == 1 and isinstance(states[0].model.network, Raster)


def _known_digits(about: dict[str, Any], row: dict[str, Any]) -> dict[str, int]:
    found = ["u0", "c0", "u", "c", "establishment"]
    if "population" not in about:
        found += ["population"]
    else:
        found += ["velocity"] if "death" in about else ["rho", "death"]
    logs = {name: digits_of(row.get(name), row["error"]) for name in ("log_u", "log_c")}
    shares = dict.fromkeys(("share", "ancestry"), share_digits(row["error"]))
    return dict.fromkeys(found, correct_digits(row["error"])) | logs | shares


def _profile(state: SteadyState, x: Floats | None) -> list[Row]:
    rows, same = [], state.model.parameters()
    for row in rows_of(state.profile(x)):
        # An error in the rate of decay adds up along a tail.
        depth = max(abs(row[name] or 0) for name in ("log_u", "log_c"))
        terms = {name: row.pop(name) for name in ("establishment", "ancestry")}
        rows.append(same | row | {"error": state.error * max(1, depth / 10) + 1e-12} | terms)
    return rows


def _no_profile(marked: Row) -> Row:
    """What a table of profiles keeps of a row without an answer: its parameters and its note."""
    kept = {name: value for name, value in marked.items() if value is not None and name != "branch"}
    return kept | {"error": None}


def _swept_if_long(flags: ModelFlags, tolerance: float | None) -> Report | None:
    """None if the models are to be solved one by one."""
    if flags.count() <= SWEEP_ABOVE or not (flags.rho or flags.death):
        return None
    if not point_oasis.applies(flags.habitat()):
        return None
    tolerance = 1e-10 if tolerance is None else tolerance
    try:
        return _swept(flags, tolerance)
    except ConvergenceError:
        if tolerance < TIGHTEST or flags.count() > MAX_MODELS:
            raise
        return None


def _swept(flags: ModelFlags, tolerance: float) -> Report:
    about = flags.description(habitat := flags.habitat()) | {"method": "phase-plane"}
    return Report(steady_table(habitat, flags.lists(), tolerance), about)


def _draw(table: Report, states: list[SteadyState], ax: Axes) -> None:
    if 0 < len(states) <= 4:
        plots.profiles(states, ax)
    else:
        plots.populations(table, ax)
