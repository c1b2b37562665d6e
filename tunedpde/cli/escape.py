"""`tunedpde escape`."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import typer

from tunedpde.cli import runs
from tunedpde.cli.models import FlagsWithoutDeath
from tunedpde.cli.output import Output
from tunedpde.escape.direct import escape_times
from tunedpde.plot import escapes

Localized = Annotated[
    str, typer.Option(metavar="TEXT", help="What counts as being at the oasis, as in simulate.")
]
Method = Annotated[
    str,
    typer.Option(
        metavar="direct|splitting",
        help="Wait for escapes, or split the walkers on their way out, for times up to 1e30. "
        "--generations is then the total over all walkers.",
    ),
]


@dataclass(frozen=True, kw_only=True)
class FixedSizeFlags(FlagsWithoutDeath, runs.LatticeFlags):
    """The flags of a lattice, less --rho and --death."""

    alpha: runs.Alpha = None


def escape(
    *,
    flags: FixedSizeFlags,
    run: runs.RunFlags,
    method: Method = "direct",
    localized: Localized = "c0>1",
    output: Output,
) -> None:
    """How long a population of fixed size stays at the oasis, and how that grows with its size."""
    models = flags.lattice_models(need_death=False)
    draw = (
        escapes.escape_histogram
        if len(models) == 1 and method == "direct"
        else escapes.escape_times
    )
    hide = ["velocity"] if models[0].nu is not None else []
    compute = partial(escape_times, models, method=method, localized=localized)
    with run.result("Timing escapes", output, compute) as result:
        output.emit(result, lambda ax: draw(result, ax), digits=_digits, hide=hide)


def _digits(row: dict[str, Any]) -> dict[str, int]:
    """Three digits, or all those before the point if there are at most six."""
    names = ("tau", "tau_low", "tau_high", "threshold", "eta")
    lengths = {name: len(f"{row[name] or 0:.0f}") for name in names}
    return {name: length if 3 < length <= 6 else 3 for name, length in lengths.items()}
