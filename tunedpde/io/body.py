"""The rows under a header. Each line is read, is plainly no row, or is refused."""

from __future__ import annotations

import bisect
import re

from tunedpde.io.cells import Row, read_rows, split, split_at_each_space, trim
from tunedpde.io.layout import Layout, fits, is_bare_units, is_units
from tunedpde.io.numbers import is_number
from tunedpde.io.text import TextFile


def read_body(file: TextFile, layout: Layout, max_rows: int) -> tuple[list[int], list[list[str]]]:
    """The line of each row, and the cells of each column."""
    width, header = len(layout.headings), layout.header
    lines: list[int] = []
    flat: list[str] = []  # one list, since millions of them would keep the garbage collector busy
    marked: list[Row] = []
    short: list[Row] = []
    for row in read_rows(file, layout.start, layout.separator, width):
        line, last, cells, is_marked = row
        if is_marked:
            if _could_be_row(row, layout):
                marked.append(row)
            continue
        # Joined files repeat the header, and some have a row of units under it.
        if cells == header:
            if all(map(is_number, cells)):
                raise file.error(
                    line, "this may be a row, or the header again; give the header words for names"
                )
            continue
        if not lines and (is_units(cells) or (header and is_bare_units(cells, layout.places))):
            continue
        if not lines and _names_index(cells, layout):
            continue
        if last > line:
            _refuse_swallowed_rows(file, row, layout)
        if len(cells) != width:
            cells = _padded(file, row, layout, short)
        lines.append(line)
        flat += cells
        if len(lines) > max_rows:
            raise file.error(None, f"the number of rows is above the limit of {max_rows:,}")
    columns = [flat[place::width] for place in range(width)]
    _refuse_shifted_cells(file, short, layout, columns)
    for row in _rows_among(file, marked, layout, columns):
        i = bisect.bisect(lines, row.line)
        lines.insert(i, row.line)
        for column, cell in zip(columns, row.cells + [""] * width, strict=False):
            column.insert(i, cell)
    if not lines:
        raise file.error(layout.start, "no rows follow the header")
    return lines, columns


def _names_index(cells: list[str], layout: Layout) -> bool:
    """Under a header of several levels, pandas gives the name of its index a row of its own."""
    numeric = any(column.numeric and places == [0] for column, places in layout.places.items())
    unnamed = layout.start > 1 and not layout.headings[0] and any(layout.headings)
    return numeric and unnamed and len(cells) == 1 and cells[0].isidentifier()


def _padded(file: TextFile, row: Row, layout: Layout, short: list[Row]) -> list[str]:
    """A cell for each column. Rows that do not show which cells they lack are added to `short`."""
    width, cells = len(layout.headings), row.cells
    if len(cells) > width:
        hint = {
            ",": "; decimal commas need semicolons between the columns",
            " ": "; text with spaces needs quotes",
        }.get(layout.separator, "")
        if layout.header and len(cells) == width + 1:
            hint += "; every column needs a cell in the header, row names too"
        raise file.error(row.line, f"found {len(cells)} columns, expected {width}{hint}")
    text = file.lines[row.line - 1]
    if layout.separator == " ":
        spaced = split_at_each_space(text)
        if len(spaced) == width and [cell for cell in spaced if cell] == [c for c in cells if c]:
            return spaced
        short.append(row)
    return cells + [""] * (width - len(cells))


def _refuse_shifted_cells(
    file: TextFile, short: list[Row], layout: Layout, columns: list[list[str]]
) -> None:
    """Between spaces a row may lack only notes at its end: else its cells may have moved left."""
    if not short:
        return
    last = max(places[0] for places in layout.places.values())
    notes = columns[last + 1 :]
    if any(map(any, notes)):
        harmless = not any(is_number(cell) for cells in notes for cell in cells)
    else:  # no row reaches these headings, so one before them may have had a space in it
        harmless = last + 1 == len(layout.places)
    if not harmless:
        raise file.error(
            short[0].line,
            f"found {len(short[0].cells)} columns, expected {len(columns)}; between spaces, every "
            "cell needs a value, and a heading of several words needs quotes",
        )


def _refuse_swallowed_rows(file: TextFile, row: Row, layout: Layout) -> None:
    """Two stray quotation marks, such as ditto marks, make one cell of the rows between them."""
    texts = file.lines[row.line - 1 : row.last]
    cuts = [trim(split(text.replace('"', "'"), layout.separator)) for text in texts]
    if sum(fits(cells, layout.places) for cells in cuts) > 1:
        raise file.error(
            row.line, f"a quotation mark joins the rows from here to {file.at(row.last)}; remove it"
        )


def _could_be_row(row: Row, layout: Layout) -> bool:
    """Whether a line that begins like a comment has the shape of a row with text in front."""
    cells, places = row.cells, layout.places
    numeric = [choices[0] for column, choices in places.items() if column.numeric]
    if 0 in numeric or cells == layout.header:
        return False
    if not max(choices[0] for choices in places.values()) < len(cells) <= len(layout.headings):
        return False
    return not numeric or any(is_number(cells[i]) for i in numeric)


def _rows_among(
    file: TextFile, marked: list[Row], layout: Layout, columns: list[list[str]]
) -> list[Row]:
    """Tell rows such as "#2 bridge,-1,0.6" from comments, and from rows that were struck out."""
    if not marked:
        return []
    texts = [choices[0] for column, choices in layout.places.items() if not column.numeric]
    names = {cell for place in (0, *texts) for cell in columns[place]} - {""}
    numbered = bool(names) and all(map(is_number, names))
    rows = []
    for row in marked:
        first, text = row.cells[0], file.lines[row.line - 1]
        rest = first.lstrip("#%/")
        struck_out = rest.strip(' "') in names or (numbered and is_number(rest))
        spaced = (layout.separator == " " and not rest) or re.match(r"#+\s+\D", first)
        if first in names or (text.lstrip().startswith('"') and not struck_out):
            rows.append(row)
        elif struck_out or spaced or (numbered and not any(map(is_number, row.cells))):
            continue
        elif re.match(r"#\d", first) and not (numbered and layout.separator == " "):
            rows.append(row)
        else:
            raise file.error(
                row.line,
                f"{text!r:.60} may be a row or a comment; put {first!r:.30} in double quotes "
                "if it is a row, and delete the line if it is not",
            )
    return rows
