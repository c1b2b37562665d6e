"""Pictures of the tables of `tunedpde benchmark` and `tunedpde verify`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from tunedpde.plot.look import series, symbols
from tunedpde.results import Result, rows_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def work_precision(table: Result, ax: Axes) -> Axes:
    """Time against error."""
    columns = {name: np.array(values) for name, values in table.columns().items()}
    for i, method in enumerate(dict.fromkeys(columns["method"])):
        for j, case in enumerate(dict.fromkeys(columns["case"])):
            chosen = (columns["method"] == method) & (columns["case"] == case)
            look = symbols(i) | {
                "linestyle": series(j)["linestyle"],
                "fillstyle": "none" if j else "full",
            }
            ax.loglog(
                columns["error"][chosen],
                columns["seconds"][chosen],
                label=f"{method}, {case}",
                **look,
            )
    ax.set(xlabel="relative error against the closed form", ylabel="time for one state (s)")
    ax.legend()
    return ax


def margins(table: Result, ax: Axes) -> Axes:
    """Each check's difference beside its tolerance."""
    rows = [row for row in rows_of(table) if row["difference"] is not None][::-1]
    names = [row["check"] for row in rows]
    differences = [row["difference"] or 1e-17 for row in rows]  # exact agreement has no logarithm
    ax.semilogx(differences, names, label="difference", **symbols(0))
    ax.semilogx([row["tolerance"] for row in rows], names, "k|", label="tolerance")
    ax.tick_params(axis="y", labelsize=7)
    ax.set_xlabel("relative difference")
    ax.legend(loc="lower left")
    return ax
