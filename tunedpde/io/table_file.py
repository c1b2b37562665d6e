"""A landscape from a file of positions and growth rates."""

import numpy as np

from tunedpde.errors import InputError
from tunedpde.io.sheet import Column, read_sheet
from tunedpde.io.text import PathLike, read_text
from tunedpde.landscapes import Table

__all__ = ["read_table"]

MAX_MEGABYTES = 50
X = Column("x", ("position", "pos", "distance", "location"))
GROWTH = Column("growth", ("growthrate", "growthrates", "g", "rate", "fitness"))


def read_table(path: PathLike) -> Table:
    """Read a landscape from the columns x and growth of a text file, as spreadsheets save it.

    >>> np.savetxt("habitat.txt", [[-2, 0], [0, 0.5], [2, 0]], header="x growth")
    >>> tunedpde.read_table("habitat.txt").growth
    array([0. , 0.5, 0. ])
    """
    sheet = read_sheet(read_text(path, MAX_MEGABYTES), (X, GROWTH))
    x, growth = sheet.numbers["x"], sheet.numbers["growth"]
    order = np.argsort(x, kind="stable")
    earlier, later = order[:-1], order[1:]
    if (
        clash := np.flatnonzero((x[earlier] == x[later]) & (growth[earlier] != growth[later]))
    ).size:
        i, j = earlier[clash[0]], later[clash[0]]
        raise sheet.error(
            j,
            f"x = {x[j]:.15g} has two values, {growth[j]:.15g} here and {growth[i]:.15g} "
            f'on line {sheet.lines[i]}; for a step, add a term of kind "box"',
        )
    try:
        return Table(x=x, growth=growth)
    except InputError as error:
        raise sheet.file.error(None, error) from None
