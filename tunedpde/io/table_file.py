"""A growth rate, a diffusion or a velocity, from a table of it against the position."""

from collections.abc import Sequence

import numpy as np

from tunedpde.errors import InputError
from tunedpde.io.cells import split
from tunedpde.io.columns import Column, Names, is_unnamed, listed, named, remedy
from tunedpde.io.numbers import counts_rows, is_number
from tunedpde.io.quantities import read_quantity
from tunedpde.io.sheet import Sheet, open_table, read_sheet
from tunedpde.io.summary_rows import refuse_summary_rows
from tunedpde.io.text import PathLike
from tunedpde.model.growth import MAX_TABLE_ROWS, Table
from tunedpde.validate import Floats

__all__ = ["read_table"]

MAX_MEGABYTES = 50
X = Column("x", ("position pos distance location",))
GROWTH = Column("growth", ("growthrate growthrates", "g rate fitness"))
COLUMNS = (X, GROWTH)
MOVEMENT_COLUMNS = {
    "diffusion": (X, Column("diffusion", ("diffusivity dispersion diffusioncoefficient", "d"))),
    "velocity": (X, Column("velocity", ("speed wind flowvelocity", "v flow"))),
}


def read_table(path: PathLike, *, columns: Names | None = None, sheet: str | None = None) -> Table:
    """Read a landscape from the columns x and growth of a table.

    Args:
        path: A text file, which gzip may have packed, or an .xlsx or .ods workbook. It holds x in
            units of length, and growth per generation.
        columns: For "x" or "growth", a heading of the file, or the number of a column, counted from
            1. Default: they are known by their usual headings.
        sheet: The name of a workbook's sheet. Default: the only one that has these columns.

    Examples:
        >>> np.savetxt("habitat.txt", [[-2, 0], [0, 0.5], [2, 0]], header="km growth")
        >>> tunedpde.read_table("habitat.txt", columns={"x": "km"}).growth
        array([0. , 0.5, 0. ])
    """
    return read_curve(path, COLUMNS, columns=columns, sheet=sheet)


def read_curve(
    path: PathLike, known: Sequence[Column], *, columns: Names | None, sheet: str | None
) -> Table:
    """The second of the `known` columns as a function of the first."""
    wanted = named(known, columns)
    file = open_table(path, wanted, MAX_MEGABYTES, MAX_TABLE_ROWS, sheet)
    rows = read_sheet(file, wanted, MAX_TABLE_ROWS, _only_x_is_sorted)
    _refuse_row_numbers(rows, *wanted)
    refuse_summary_rows(rows)
    x, growth = (read_quantity(rows, column) for column in wanted)
    _refuse_positions_as_row_names(rows, x, *wanted)
    return _table(rows, x, growth)


def _only_x_is_sorted(sheet: Sheet) -> bool:
    x, growth = (np.diff(sheet.numbers(column)) for column in sheet.places)
    return bool(abs(np.sign(x).sum()) == x.size > abs(np.sign(growth).sum()))


def _refuse_row_numbers(sheet: Sheet, x: Column, growth: Column) -> None:
    """R calls the row numbers of a file X when it reads them back, and writes them out so."""
    place = sheet.place(x)
    heading, cells = sheet.headings[place], sheet.cells[place]
    if x.given is not None or heading not in ("X", "x") or not all(map(str.isdecimal, cells)):
        return
    numeric = [i for i in sheet.others() if i > place and all(map(is_number, sheet.cells[i]))]
    rivals = [i for i in numeric if sheet.cells[i] != cells]
    known = [i for i in rivals if x.knows(sheet.headings[i])]
    if heading == "x":
        rivals = known * counts_rows(cells, [1])
    elif known:
        rivals = known
    else:
        by_r = place > 0 and is_unnamed(sheet.headings[0]) and any(sheet.cells[0])
        stands_out = sheet.headings[sheet.place(growth)].islower()
        counted = counts_rows(cells) or (by_r and cells == sheet.cells[0])
        rivals *= counted and (by_r or stands_out)
    if rivals:
        raise sheet.header_error(
            f"{heading!r} may hold row numbers, and {listed([*map(sheet.title, rivals)], 'or')} "
            f"the positions; say which is x, as in {sheet.remedy(x, rivals[0])}"
        )


def _refuse_positions_as_row_names(sheet: Sheet, values: Floats, x: Column, growth: Column) -> None:
    """Under a header with a cell too few, 1, 2, 3 may be x, if what follows them is not sorted."""
    header, first = (sheet.file.lines[line - 1] for line in (sheet.start, sheet.lines[0]))
    if x.numbered or sheet.place(x) != 1 or sheet.headings[0] or not sheet.headings[1]:
        return
    shifted = split(header, sheet.separator)[0] and not header.startswith(" ")
    unsorted = (np.diff(values) > 0).any() and (np.diff(values) < 0).any()
    if shifted and unsorted and not first.startswith('"') and counts_rows(sheet.cells[0], [1]):
        raise sheet.header_error(
            "the rows have one cell more than the header; add the missing heading, or if they "
            f"begin with row numbers, give {remedy({'x': 2, growth.name: sheet.place(growth) + 1})}"
        )


def _table(sheet: Sheet, x: Floats, growth: Floats) -> Table:
    order = np.argsort(x, kind="stable")
    earlier, later = order[:-1], order[1:]
    if (
        clash := np.flatnonzero((x[earlier] == x[later]) & (growth[earlier] != growth[later]))
    ).size:
        i, j = earlier[clash[0]], later[clash[0]]
        raise sheet.error(
            j,
            f"x = {x[j]:.15g} has two values, {growth[j]:.15g} here and {growth[i]:.15g} "
            f'on {sheet.file.at(sheet.lines[i])}; for a step, add a term of kind "box"',
        )
    try:
        return Table(x=x, growth=growth)
    except InputError as error:
        raise sheet.file.error(None, error) from None
