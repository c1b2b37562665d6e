"""The one reader of tables: from a text file or a workbook to the cells of each column."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunedpde.errors import InputError
from tunedpde.io.bare_rows import bare_layout
from tunedpde.io.body import read_body
from tunedpde.io.columns import Column, listed, remedy
from tunedpde.io.layout import (
    Layout,
    Places,
    fits,
    refuse_second_table,
    take_sample,
    under_comment,
    under_header,
)
from tunedpde.io.numbers import Notation, is_number
from tunedpde.io.text import PathLike, TextFile, as_text, read_bytes
from tunedpde.io.workbook import is_workbook, read_workbook
from tunedpde.validate import Floats

_PLAIN_DECIMALS = re.compile(r"[-+.0-9eE]*")


@dataclass(frozen=True)
class Sheet:
    """The `cells` of each column of a file under its heading, and the line of each row.

    `places` says which of them could be each wanted column. `start` is the line above the rows.
    """

    file: TextFile
    lines: list[int]
    headings: list[str]
    cells: list[list[str]]
    places: Places
    start: int = 0
    separator: str = "\t"

    def error(self, row: int, message: object) -> InputError:
        return self.file.error(self.lines[row], message)

    def header_error(self, message: object) -> InputError:
        return self.file.error(self.start or self.lines[0], message)

    def title(self, place: int) -> str:
        """A column as messages call it."""
        return f"{self.headings[place]!r:.40}" if self.headings[place] else f"column {place + 1}"

    def remedy(self, column: Column, place: int) -> str:
        """How the user says that the column is the one at this place."""
        heading = self.headings[place]
        unique = heading and self.headings.count(heading) == 1
        return remedy({column.name: heading if unique else place + 1})

    def others(self) -> list[int]:
        """The places of the columns that hold something, and are not wanted."""
        wanted = {self.place(column) for column in self.places}
        return [i for i, cells in enumerate(self.cells) if i not in wanted and any(cells)]

    def place(self, column: Column) -> int:
        """The place of a column, unless several that differ have an equal claim to it."""
        places = self.places[column]
        if len(places) > 1 and column.numeric:
            places = [i for i in places if any(map(is_number, self.cells[i]))] or places
        if any(self.cells[i] != self.cells[places[0]] for i in places[1:]):
            raise self.rivals(column, places)
        return places[0]

    def rivals(self, column: Column, places: Sequence[int]) -> InputError:
        return self.header_error(
            f"the header has {'two' if len(places) == 2 else len(places)} columns for "
            f"{column.name}, {listed([self.title(i) for i in places])}; "
            f"say which, as in {self.remedy(column, places[-1])}"
        )

    def text(self, column: Column) -> list[str]:
        """The cells of a column as they were written. None is empty."""
        texts = self.cells[self.place(column)]
        if "" in texts:
            raise self.error(texts.index(""), f"{column.name} is missing")
        return texts

    def numbers(self, column: Column) -> Floats:
        """The finite numbers of a column."""
        texts = self.cells[self.place(column)]
        if self._plain and (values := _plain_numbers(texts)) is not None:
            return values
        values = np.empty(len(texts))
        for row, text in enumerate(texts):
            try:
                values[row] = self._notation.read(text)
            except ValueError as fault:
                raise self.error(row, f"{column.name} {fault}") from None
        return values

    @cached_property
    def _numeric(self) -> list[list[str]]:
        return [self.cells[self.place(column)] for column in self.places if column.numeric]

    @cached_property
    def _plain(self) -> bool:
        """Most files hold plain decimals, which NumPy converts many times faster."""
        return self.separator != ";" and all(
            _PLAIN_DECIMALS.fullmatch("".join(texts)) for texts in self._numeric
        )

    @cached_property
    def _notation(self) -> Notation:
        # A workbook's own numbers have a decimal point, whatever its cells of text may have.
        own = ["0.5"] * (self.file.sheet is not None)
        return Notation(itertools.chain(own, *self._numeric), self.separator)


def open_table(
    path: PathLike,
    columns: Sequence[Column],
    megabytes: int,
    max_rows: int,
    sheet: str | None = None,
    beside: TextFile | None = None,
) -> TextFile:
    """A text file, or that sheet of a workbook which is named or alone has these columns.

    `beside` is a table that has been read for another purpose, and is not taken again.
    """
    path, content = read_bytes(path, megabytes)
    if not is_workbook(content):
        if sheet is not None:
            raise InputError(f"{path} is no workbook, so it has no sheet {sheet!r:.40}")
        return as_text(path, content, max_rows)
    sheets = read_workbook(path, content, sheet, megabytes)
    if sheet is None and beside and beside.path == path:
        sheets = [each for each in sheets if each.sheet != beside.sheet] or sheets
    if len(sheets) == 1:
        return sheets[0]
    headed = [each for each in sheets if under_header(take_sample(each, columns), columns)]
    if len(headed) != 1:
        names = listed([repr(each.sheet) for each in headed or sheets])
        raise InputError(
            f"{path} has the sheets {names}; say which to read with `sheet`, or for a network "
            "with `edges_sheet` and `growth_sheet`"
        )
    return headed[0]


def read_sheet(
    file: TextFile,
    columns: Sequence[Column],
    max_rows: int,
    proves_order: Callable[[Sheet], bool] = lambda sheet: False,
) -> Sheet:
    """Read a table that has these columns, in this order if it has no header.

    If a comment or a title might give them another order, the file is refused unless its values
    settle that: `proves_order` tells.
    """
    layout = _layout(file, columns)
    lines, cells = read_body(file, layout, max_rows)
    sheet = Sheet(
        file, lines, layout.headings, cells, layout.places, layout.start, layout.separator
    )
    if layout.doubt and not proves_order(sheet):
        raise file.error(
            layout.doubt,
            f"{file.lines[layout.doubt - 1]!r:.60} may name the columns, in an order that is not "
            "known; give their numbers, as in "
            + remedy({column.name: places[0] + 1 for column, places in layout.places.items()}),
        )
    _refuse_shared_place(sheet)
    return sheet


def _layout(file: TextFile, columns: Sequence[Column]) -> Layout:
    sample = take_sample(file, columns)
    if not (layout := under_header(sample, columns)):
        return under_comment(sample, columns) or bare_layout(sample, columns)
    for row in sample.rows:
        if row.last < layout.start and fits(row.cells, layout.places):
            # One number is no proof: "Year, 2020" fits a table of sites.
            numbers = sum(map(is_number, row.cells))
            edge = numbers == 1 and len(layout.places) > 2
            if numbers > 1 or numbers == len(row.cells) or edge:
                raise file.error(
                    layout.start, "the header stands below rows of numbers; move it to the top"
                )
    refuse_second_table(sample, columns, layout)
    return layout


def _refuse_shared_place(sheet: Sheet) -> None:
    for one, other in itertools.combinations(sheet.places, 2):
        if sheet.places[one] == sheet.places[other]:
            shared = sheet.title(sheet.places[one][0])
            raise sheet.header_error(f"{shared} cannot be both {one.name} and {other.name}")


def _plain_numbers(texts: list[str]) -> Floats | None:
    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
