"""The frame of every figure script. Pass --pdf to a script to get a PDF as well."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import tunedpde
from tunedpde.plot.look import GREY, series, symbols
from tunedpde.plot.units import Units

__all__ = ["GREY", "LABELS", "figure", "series", "symbols"]
LABELS = Units()


@contextmanager
def figure(script: str, rows: int = 1, columns: int = 1, **options: Any) -> Iterator[Any]:
    """Yield the axes, then save the picture beside the script and under its name."""
    with tunedpde.plot.style():
        canvas = Figure(figsize=(6.8 if columns == 1 else 9.2, 1.0 + 3.1 * rows))
        yield canvas.subplots(rows, columns, **options)
        canvas.savefig(Path(script).with_suffix(".png"), metadata={"Software": None})
        if "--pdf" in sys.argv:
            canvas.savefig(Path(script).with_suffix(".pdf"))
