"""Where a command's result goes: the terminal, a file and a picture."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tunedpde.atomic import check_target, replacing
from tunedpde.cli import options
from tunedpde.cli.terminal import printable, show, tell
from tunedpde.errors import InputError
from tunedpde.io.store import EXTENSIONS, save, to_json
from tunedpde.plot.look import load_matplotlib, style
from tunedpde.results import Progress, Result, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Output:
    """The flags of every command. Paths that cannot be written are refused before it starts."""

    json: options.Json = False
    out: options.Out = None
    plot: options.Plot = None

    def __post_init__(self) -> None:
        for name, extensions in (("out", EXTENSIONS), ("plot", PICTURES)):
            if (path := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_target(path, extensions))

    def emit(
        self,
        result: Result,
        draw: Callable[[Axes], object],
        *,
        digits: Callable[[dict[str, Any]], dict[str, int]] = lambda row: {},
        hide: Collection[str] = (),
        footer: str = "",
        more: Sequence[tuple[Result, Path]] = (),
    ) -> None:
        """Print a result, write it and draw it, and write the `more` results to their paths.

        Each is tried whatever became of the others. Then one InputError names all that failed.
        In the terminal alone, `digits(row)` gives the significant digits of columns that are
        known to fewer than 12, the columns in `hide` are left out, and `footer` follows.
        """
        text = to_json(result) if self.json else _as_text(result, digits, hide, footer)
        files = more if self.out is None else [(result, self.out), *more]
        jobs = [partial(show, text), *(partial(save, *file) for file in files)]
        if self.plot is not None:
            jobs.append(partial(_save_picture, draw, self.plot))
        failures = []
        for job in jobs:
            try:
                job()
            except InputError as failure:
                failures.append(str(failure))
        if failures:
            raise InputError("; ".join(failures))


def correct_digits(relative_error: float | None) -> int:
    """How many significant digits to print, so that the error is below one unit of the last."""
    if not relative_error:
        return 12
    return min(max(int(-math.log10(relative_error)), 1), 12)


def digits_of(value: float | None, absolute_error: float | None) -> int:
    """Like `correct_digits`, for an absolute error. It is 0 for a value that may be zero."""
    if value is None or abs(value) <= (absolute_error or 0):
        return 0
    return correct_digits((absolute_error or 0) / 10 ** math.ceil(math.log10(abs(value))))


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Show progress on standard error after two seconds: a bar, or lines in a log."""
    with ExitStack() as stack:
        due = time.monotonic() + 2
        bar = None

        def report(fraction: float) -> None:
            nonlocal due, bar
            if time.monotonic() < due or fraction >= 1:
                return
            if sys.stderr and sys.stderr.isatty():
                bar = bar or _start_bar(stack, label)
                bar(fraction)
            else:
                tell(f"{label}: {fraction:.0%}")
                due = time.monotonic() + 10

        yield report


def _start_bar(stack: ExitStack, label: str) -> Progress:
    import rich.console
    import rich.progress

    console = rich.console.Console(stderr=True)
    bar = stack.enter_context(rich.progress.Progress(console=console, transient=True))
    task = bar.add_task(label, total=1)
    return lambda fraction: bar.update(task, completed=fraction)


def _save_picture(draw: Callable[[Axes], object], path: Path) -> None:
    try:
        load_matplotlib()
        from matplotlib.figure import Figure

        with style(), replacing(path) as temporary:
            figure = Figure()
            draw(figure.subplots())
            figure.savefig(temporary)
    except Exception as error:  # Matplotlib raises many kinds, and none should hide the table
        if isinstance(error, InputError) and str(path) in str(error):
            raise
        reason = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"cannot draw {path}: {reason:.200}") from error


def _as_text(
    result: Result,
    digits: Callable[[dict[str, Any]], dict[str, int]],
    hide: Collection[str],
    footer: str,
) -> str:
    """Aligned columns. Rich's tables would cut digits off to fit a narrow terminal."""
    rows = rows_of(result)
    names = [
        name
        for name in result.columns()
        if name not in hide and not (rows and all(row[name] in (None, "") for row in rows))
    ]
    lines = [names]
    for row in rows:
        known = digits(row)
        lines.append([_cell(name, row[name], known.get(name)) for name in names])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    return f"{table}\n{footer}" if footer else table


def _cell(name: str, value: Any, digits: int | None) -> str:
    if isinstance(value, float):
        if name.endswith("error"):
            return f"{value:.2g}"
        if digits == 0 or value == 0:
            return "0"
        # Zeros that are known to be right stay, so that the digits show the accuracy.
        return f"{value:.12g}" if digits is None else f"{value:#.{digits}g}".rstrip(".")
    return "-" if value is None else printable(str(value))
