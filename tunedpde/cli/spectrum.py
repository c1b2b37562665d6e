"""`tunedpde spectrum`."""

from __future__ import annotations

import itertools
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tunedpde import validate
from tunedpde.cli import options
from tunedpde.cli.models import ModelFlags
from tunedpde.cli.output import Output, digits_of, progress_bar
from tunedpde.cli.rows import Row, redundant_columns, rows_for_each
from tunedpde.cli.shadow import import_our_spectra
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.model import Model
from tunedpde.results import Progress, Report, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from spectra import Branches, Spectrum


def spectrum(
    *,
    flags: ModelFlags,
    modes: Annotated[
        int | None, typer.Option(metavar="K", help="How many eigenvalues, with 0; 9 unless given.")
    ] = None,
    lower: Annotated[
        bool, typer.Option("--lower", help="With --population, take the lower branch.")
    ] = False,
    tolerance: options.Tolerance = None,
    output: Output,
) -> None:
    """The leading eigenvalues of L - 2u, by which a population relaxes."""
    import_our_spectra()
    import spectra
    from spectra.following import MAX_WINDS, follow
    from spectra.operator import own_state

    models = flags.models(most=MAX_WINDS)
    if lower and models[0].population is None:
        raise InputError("--lower needs --population")
    solved: list[tuple[Model, Spectrum, list[Row]]] = []

    def compute(model: Model) -> Spectrum:
        wanted = 1e-9 if tolerance is None else validate.relative_tolerance(tolerance)
        subject = own_state(model, None, None, wanted, branch="lower") if lower else model
        return spectra.spectrum(subject, modes=modes, tolerance=wanted)

    def at_wind(model: Model, velocity: float) -> Spectrum:
        try:
            return compute(model.replace(velocity=velocity))
        except InputError as limit:  # nobody asked for this wind, and `follow` can do without it
            raise ConvergenceError(str(limit)) from None

    def solve(model: Model, progress: Progress) -> list[Row]:
        found = compute(model)
        solved.append((model, found, rows_of(found)))
        return solved[-1][2]

    families = []
    with progress_bar("Solving") as progress:
        rows = rows_for_each(models, solve, progress, dict.fromkeys(("re", "im", "error")))
        for _, family in itertools.groupby(solved, lambda job: (job[0].death, job[0].population)):
            members, found, tables = zip(*family, strict=True)
            labels = follow(found, partial(at_wind, members[0]))
            families.append(spectra.Branches(spectra=found, labels=labels))
            for row, label in zip(itertools.chain(*tables), itertools.chain(*labels), strict=True):
                row["branch"] = int(label)
    about = solved[0][1].description() if solved else {}
    about = {name: about[name] for name in ("method", "continuum") if name in about}
    table = Report.from_rows(rows, flags.description(models[0]) | about)
    hide = [
        *redundant_columns(table),
        "population",
        "gap_error",
        *(["branch"] if len(solved) < 2 else []),
    ]
    footer = _CONTINUUM if "continuum" in about else ""
    output.emit(table, partial(_draw, families), digits=_known_digits, hide=hide, footer=footer)


_CONTINUUM = "The rest is the continuum: the parabola continuum_edge - D q^2 + i v q, q real."


def _known_digits(row: dict[str, Any]) -> dict[str, int]:
    parts = {name: digits_of(row[name], row["error"]) for name in ("re", "im")}
    return parts | {"condition": 2, "gap": digits_of(row.get("gap"), row.get("gap_error"))}


def _draw(families: list[Branches], ax: Axes) -> None:
    import spectra

    if len(families) != 1 or len(families[0].spectra) < 3:
        if found := [each for family in families for each in family.spectra]:
            spectra.plot.complex_plane(found, ax)
        return
    figure = ax.figure
    ax.remove()
    figure.set_size_inches(9.2, 4.2)  # type: ignore[union-attr]
    for part, panel in zip(("real", "imag"), figure.subplots(1, 2), strict=True):
        spectra.plot.against_wind(families[0], panel, part=part)
