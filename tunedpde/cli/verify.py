"""`tunedpde verify`."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import typer

from tunedpde.cli.output import Output, progress_bar
from tunedpde.cli.rows import Row
from tunedpde.cli.shadow import import_our_spectra
from tunedpde.cli.terminal import tell
from tunedpde.plot.evidence import margins
from tunedpde.results import Report
from tunedpde.verification import CHECKS, Comparison, NotRun

_COLUMNS = ("check", "value", "reference", "difference", "tolerance", "passed", "note")


def verify(output: Output) -> None:
    """Check this installation's solvers against closed forms and each other."""
    import_our_spectra()
    rows: list[Row] = []
    with progress_bar("Checking") as progress:
        for i, check in enumerate(CHECKS):
            progress(i / len(CHECKS))
            rows += (dict.fromkeys(_COLUMNS) | row for row in _rows(check))
    table = Report.from_rows(rows, {"method": "difference = |value/reference - 1|"})
    output.emit(table, partial(margins, table), digits=lambda row: {"difference": 2})
    if failed := [row["check"] for row in rows if row["passed"] is False]:
        tell(f"tunedpde: {len(failed)} checks failed, first '{failed[0]}'")
        raise typer.Exit(1)


def _rows(check: Callable[[], Iterator[Comparison]]) -> Iterator[Row]:
    name = check.__name__.replace("_", " ")
    try:
        for label, value, reference, tolerance in check():
            difference = float(abs((value - reference) / reference))
            yield {
                "check": label,
                "value": float(value),
                "reference": float(reference),
                "difference": difference if math.isfinite(difference) else None,
                "tolerance": tolerance,
                "passed": difference <= tolerance,
            }
    except NotRun as reason:
        yield {"check": name, "note": f"not run: {str(reason).partition(';')[0]}"}
    except Exception as failure:  # a broken solver may raise anything, and the rest must still run
        yield {"check": name, "passed": False, "note": f"{type(failure).__name__}: {failure}"}
