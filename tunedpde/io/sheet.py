"""The one reader of text tables: it finds the separator, the header and the wanted columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tunedpde.errors import InputError
from tunedpde.io.cells import COMMENT, SEPARATORS, Row, content_lines, read_rows, split
from tunedpde.io.numbers import Notation, is_number
from tunedpde.io.text import TextFile
from tunedpde.validate import Floats

_LOOK_AHEAD = 200  # lines in which the separator and the header are sought
_UNITS = re.compile(r"\s*(\(.*?\)|\[.*?\])")
_AUTOMATIC_NAME = re.compile(r"(v|x|var|col|column)\d+|")
_NOT_NUMBERS = ("nan", "na", "n/a", "#n/a", "inf", "-inf", "")
_PLAIN_DECIMALS = re.compile(r"[-+.0-9eE]*")


@dataclass(frozen=True)
class Column:
    """A wanted column. A header may call it by its name or by an alias."""

    name: str
    aliases: tuple[str, ...] = ()
    numeric: bool = True

    def places(self, header: Sequence[str]) -> list[int]:
        """Where the header has this column, under the first of its names that occurs."""
        for name in (self.name, *self.aliases):
            if found := [i for i, cell in enumerate(header) if cell == name]:
                return found
        return []


Choices = Sequence[Sequence[Column]]


@dataclass(frozen=True)
class Sheet:
    """The wanted columns of a file, and the line of each row."""

    file: TextFile
    lines: list[int]
    text: dict[str, list[str]]
    numbers: dict[str, Floats]

    def error(self, row: int, message: object) -> InputError:
        return self.file.error(self.lines[row], message)


@dataclass(frozen=True)
class _Layout:
    """The place of each column in rows of at most `width` cells, which follow line `start`."""

    places: dict[Column, int]
    width: int
    start: int
    header: list[str] | None = None


def read_sheet(file: TextFile, *choices: Sequence[Column]) -> Sheet:
    """Read the first choice of columns that suits the file."""
    sample = list(itertools.islice(content_lines(file, 0), _LOOK_AHEAD))
    if not sample:
        raise file.error(None, "the file holds no rows")
    splits = {s: [(line, split(text, s)) for line, text in sample] for s in SEPARATORS}
    separator = max(splits, key=lambda s: max(_fit(splits[s], each) for each in choices))
    rows = splits[separator]
    layout = _with_header(file, rows, choices) or _without_header(file, rows, choices)
    lines: list[int] = []
    cells: dict[Column, list[str]] = {column: [] for column in layout.places}
    wanted = [(cells[column], place) for column, place in layout.places.items()]
    for line, row in read_rows(file, layout.start, separator):
        # Joined files repeat the header, and some have a row of units under it.
        if row == layout.header or (not lines and all(map(_UNITS.fullmatch, filter(None, row)))):
            continue
        if len(row) > layout.width:
            hint = "; decimal commas need semicolons between the columns" * (separator == ",")
            raise file.error(line, f"found {len(row)} columns, expected {layout.width}{hint}")
        lines.append(line)
        for column, place in wanted:
            column.append(row[place] if place < len(row) else "")
    if not lines:
        raise file.error(layout.start, "no rows follow the header")
    return _convert(Sheet(file, lines, {}, {}), cells, separator)


def _fit(rows: list[Row], columns: Sequence[Column]) -> tuple[int, ...]:
    """How well a separator does: it gives a header, rows of data, few words and many numbers."""
    header = any(_is_header(_names(cells), columns) for _, cells in rows)
    data = [cells for _, cells in rows if _holds_data(cells, columns)]
    words = sum(not is_number(cell) for cells in data for cell in cells)
    numbers = sum(is_number(cell) for _, cells in rows for cell in cells)
    return header and bool(data), len(data) + header, -words, numbers


def _holds_data(cells: list[str], columns: Sequence[Column]) -> bool:
    numbers = sum(map(is_number, cells))
    if len(columns) == 1:
        return numbers == len(cells) == 1
    return sum(map(bool, cells)) >= len(columns) and numbers >= sum(c.numeric for c in columns)


def _names(cells: Sequence[str]) -> list[str]:
    """A header's cells without case, units and punctuation: "Growth rate (1/d)" is growthrate."""
    kept = [cell for cell in cells if not _UNITS.fullmatch(cell)]
    return [re.sub(r"[\W_]", "", _UNITS.sub("", cell)).casefold() for cell in kept]


def _is_header(names: Sequence[str], columns: Sequence[Column]) -> bool:
    return all(column.places(names) for column in columns)


def _with_header(file: TextFile, rows: list[Row], choices: Choices) -> _Layout | None:
    """The layout that a header gives. What stands above the header is a title."""
    for columns in choices:
        found = [i for i, (_, cells) in enumerate(rows) if _is_header(_names(cells), columns)]
        if not found:
            continue
        # Of several such lines, as when a title names the columns, take the one over the data.
        i = next(
            (i for i in found if any(_holds_data(r, columns) for _, r in rows[i + 1 : i + 2])),
            found[0],
        )
        (line, header), body = rows[i], rows[i + 1 :]
        if i and all(map(is_number, rows[i - 1][1])) and _holds_data(rows[i - 1][1], columns):
            raise file.error(line, "the header stands below rows of numbers; move it to the top")
        names = _names(header)
        if _has_row_names(file, body, len(names)):
            names = ["", *names]
        return _Layout(_places(file, line, names, columns), len(names), line, header)
    return None


def _places(
    file: TextFile, line: int, names: list[str], columns: Sequence[Column]
) -> dict[Column, int]:
    for column in columns:
        if len(column.places(names)) > 1:
            raise file.error(line, f"the header has two columns for {column.name}")
    return {column: column.places(names)[0] for column in columns}


def _has_row_names(file: TextFile, body: list[Row], width: int) -> bool:
    """R's write.table begins each row with a name, for which the header has no cell."""
    if not body or any(len(cells) != width + 1 for _, cells in body):
        return False
    texts = [file.lines[line - 1] for line, _ in body]
    if all(text.startswith('"') and not text.rstrip().endswith('"') for text in texts):
        return True
    return all(re.match(rf"\s*{i}[\s;]", text) for i, text in enumerate(texts, 1))


def _without_header(file: TextFile, rows: list[Row], choices: Choices) -> _Layout:
    """The layout of bare rows, perhaps under a title or under a header that is a comment."""
    first = next((i for i, (_, cells) in enumerate(rows) if not _is_title(cells, choices)), 0)
    line = rows[first][0]
    used = [[i for i, cell in enumerate(cells) if cell] for _, cells in rows[first:]]
    filled = max(used, key=used.count)
    width = max(filled, default=0) + 1
    if named := _commented_header(file, line, width, choices):
        return named
    expected = " and ".join(", ".join(column.name for column in choices[0]).rsplit(", ", 1))
    if first and _is_unknown_header(rows[first - 1][1], len(filled), choices[0]):
        above = rows[first - 1][0]
        raise file.error(
            above,
            f"the header must name the columns {expected}, got {file.lines[above - 1]!r:.60}",
        )
    for columns in choices:
        if len(columns) == len(filled):
            return _Layout(dict(zip(columns, filled, strict=True)), width, line - 1)
    raise file.error(
        line,
        f"expected the columns {expected}, or a header that names them; "
        f"got {file.lines[line - 1]!r:.60}",
    )


def _is_title(cells: list[str], choices: Choices) -> bool:
    """Whether a line is words. A damaged first row is not, so it is reported and not skipped."""
    if sum(map(bool, cells)) <= len(choices[0]) and any(map(is_number, cells)):
        return False
    if cells and sum(map(is_number, cells)) >= len(cells) / 2:
        return False
    words = re.split(r"[\s;,]+", " ".join(cells).strip().casefold())
    return not all(is_number(word) or word in _NOT_NUMBERS for word in words)


def _is_unknown_header(cells: list[str], width: int, columns: Sequence[Column]) -> bool:
    """Whether the line above the data may name the columns, in an order that is not known."""
    if all(_AUTOMATIC_NAME.fullmatch(name) for name in _names(cells)) or width == 1:
        return False
    words = _names(" ".join(cells).split())
    return sum(map(bool, cells)) == width or _is_header(words, columns)


def _commented_header(file: TextFile, line: int, width: int, choices: Choices) -> _Layout | None:
    """NumPy's savetxt writes the header as a comment, with any separator."""
    for above in range(line - 1, max(line - _LOOK_AHEAD, 0), -1):
        if comment := COMMENT.match(text := file.lines[above - 1]):
            text = re.sub(r"(?i)^\W*(columns?\s*:)?", "", text[comment.end() :]) or "-"
            for separator, columns in itertools.product(SEPARATORS, choices):
                names = _names(split(text, separator))
                if len(names) == width and _is_header(names, columns):
                    return _Layout(_places(file, above, names, columns), width, line - 1)
    return None


def _convert(sheet: Sheet, cells: dict[Column, list[str]], separator: str) -> Sheet:
    numeric = [cells[column] for column in cells if column.numeric]
    # Most files hold plain decimals, which NumPy converts many times faster.
    plain = separator != ";" and all(_PLAIN_DECIMALS.fullmatch("".join(c)) for c in numeric)
    notation = Notation(() if plain else itertools.chain(*numeric), separator)
    for column, texts in cells.items():
        if column.numeric:
            values = _plain_numbers(texts) if plain else None
            if values is None:
                values = np.array(list(_numbers(sheet, column, texts, notation)))
            sheet.numbers[column.name] = values
        elif "" in texts:
            raise sheet.error(texts.index(""), f"{column.name} is missing")
        else:
            sheet.text[column.name] = texts
    return sheet


def _plain_numbers(texts: list[str]) -> Floats | None:
    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _numbers(sheet: Sheet, column: Column, texts: list[str], notation: Notation) -> Iterator[float]:
    for row, text in enumerate(texts):
        try:
            yield notation.read(text)
        except ValueError as fault:
            raise sheet.error(row, f"{column.name} {fault}") from None
