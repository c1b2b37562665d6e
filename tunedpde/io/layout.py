"""Finds the separator and the header of a table in its first lines."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from tunedpde.io.cells import (
    COMMENT,
    SEPARATORS,
    Row,
    is_blank,
    read_rows,
    split,
    split_at_each_space,
    trim,
)
from tunedpde.io.columns import UNITS, Column, find, is_unnamed, plain
from tunedpde.io.numbers import counts_rows, is_number
from tunedpde.io.text import TextFile

LOOK_AHEAD = 200  # rows in which the separator and the header are sought
_FIRST_CELLS = 30  # of a row: enough to judge a separator by
_LONGEST_LINE = 100_000
_PER_TIME = re.compile(r"(1? ?/ ?|per )[a-z]+|[a-z]+ ?(\^-1|-1|⁻¹)")

Places = dict[Column, list[int]]


@dataclass(frozen=True)
class Layout:
    """Rows with a cell for each of the `headings` follow line `start`.

    `header` holds the cells of the header as they stand in the file, if there is one. `doubt` is
    the line of a comment or title that may give the columns of bare rows another order.
    """

    separator: str
    start: int
    headings: list[str]
    places: Places
    header: list[str] = field(default_factory=list)
    doubt: int | None = None


@dataclass(frozen=True)
class Excerpt:
    """The first rows of a file under one separator: the `rows` proper, and the `marked` ones."""

    file: TextFile
    separator: str
    rows: list[Row]
    marked: list[Row]

    def below(self, line: int) -> list[Row]:
        return [row for row in self.rows if row.line > line]

    def is_quoted(self, row: Row, place: int) -> bool:
        return f'"{row.cells[place]}"' in self.file.lines[row.line - 1]


def take_sample(file: TextFile, columns: Sequence[Column]) -> Excerpt:
    """The first rows, cut at the separator that suits the columns best."""
    if len(longest := max(file.lines, key=len, default="")) > _LONGEST_LINE:
        raise file.error(
            file.lines.index(longest) + 1, f"longer than the limit of {_LONGEST_LINE:,} characters"
        )
    content = (i for i, t in enumerate(file.lines) if not is_blank(t) and not COMMENT.match(t))
    start = max(next(content, 0) - LOOK_AHEAD, 0)
    samples = []
    for separator in SEPARATORS if file.sheet is None else "\t":
        sample = Excerpt(file, separator, [], [])
        for row in itertools.islice(read_rows(file, start, separator), 50 * LOOK_AHEAD):
            (sample.marked if row.marked else sample.rows).append(row)
            if len(sample.rows) == LOOK_AHEAD:
                break
        samples.append(sample)
    return max(samples, key=lambda sample: _fit(sample, columns))


def orders(columns: Sequence[Column]) -> list[list[Column]]:
    """The columns that bare rows may have: all, or only the required ones."""
    return [[c for c in columns if c.given is not False], [c for c in columns if c.required]]


def fits(cells: Sequence[str], places: Places) -> bool:
    """Whether a row has each column, with a number where one belongs."""
    return all(
        any(i < len(cells) and (is_number if column.numeric else bool)(cells[i]) for i in choices)
        for column, choices in places.items()
    )


def fits_in_order(cells: Sequence[str], order: Sequence[Column]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) == len(order) and fits(filled, {c: [i] for i, c in enumerate(order)})


def _fit(sample: Excerpt, columns: Sequence[Column]) -> tuple[int, ...]:
    """How well a separator does: it gives a header, rows of data, few words and many numbers."""
    rows = [row.cells[:_FIRST_CELLS] for row in sample.rows]
    header = under_header(sample, columns) or under_comment(sample, columns)
    headed = [row.cells for row in sample.rows if header and fits(row.cells, header.places)]
    whole = sum(len(cells) <= len(header.headings) for cells in headed) if header else 0
    if header and header.header[1:] and whole == len(headed) > 0:
        return True, whole, 2  # nothing else counts against a header that all rows fit
    # Cells that still hold a stronger separator were cut in the wrong places.
    stronger = set(SEPARATORS[: SEPARATORS.index(sample.separator)])
    uncut = [
        any(not stronger.isdisjoint(c) and (c[-1] == "," or not is_number(c)) for c in cells)
        for cells in rows
    ]
    cut = [c for c, bad in zip(rows, uncut, strict=True) if not bad or sample.separator != " "]
    if numbered := {c: [c.given - 1] for c in columns if type(c.given) is int}:
        bare = sum(fits(row.cells, numbered) for row in sample.rows), -sum(uncut), 0
    else:
        bare = max(
            (sum(fits_in_order(cells, order) for cells in cut), -sum(uncut), len(order))
            for order in orders(columns)
        )
    numbers = sum(is_number(cell) for cells in rows for cell in cells)
    several = sum(len(cells) > 1 for cells in cut)
    named = bool(header and header.header[1:])
    if header and sample.separator == " " and not headed:  # "x,net growth" has no column growth
        named &= all(stronger.isdisjoint(cell) for cell in header.header)
    return bool(headed), whole, named, *(bare if bare[0] else (0, several, 0)), numbers


def under_header(sample: Excerpt, columns: Sequence[Column]) -> Layout | None:
    """The layout that a header gives. What stands above the header is a title."""
    found = []
    for i, row in enumerate(sample.rows):
        text = sample.file.lines[row.line - 1]
        whole = [trim(split(text, sample.separator))] if "#" in text else []
        for cells in (row.cells, *whole):
            if layout := _headed(sample, row, cells, columns):
                # Of several such lines, as when a title names the columns, take the last in a run.
                following = [r.cells for r in sample.rows[i + 1 : i + 2]]
                # Rows may repeat a heading that is a number, such as pandas' 0.
                if any(
                    fits(r, layout.places)
                    and (all(map(is_number, r)) or not _names_all(r, columns))
                    for r in following
                ):
                    return layout
                found.append(layout)
                break
    return max(found, key=lambda layout: len(layout.places), default=None)


def refuse_second_table(sample: Excerpt, columns: Sequence[Column], layout: Layout) -> None:
    """A table beside this one, whose header is on another line, has as good a claim."""
    taken = {place for choices in layout.places.values() for place in choices}
    for row, following in itertools.pairwise(sample.rows):
        places = find(columns, row.cells)
        apart = row.last != layout.start and all(
            taken.isdisjoint(choices) for choices in places.values()
        )
        words = not all(map(is_number, row.cells))
        if apart and words and _names_all(row.cells, columns) and fits(following.cells, places):
            raise sample.file.error(
                row.line,
                f"a second table stands beside that of {sample.file.at(layout.start)}; "
                "give each a file or a sheet of its own",
            )


def _names_all(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether cells name all required columns. "g,0.5" is the row of a site called g."""
    places = find(columns, cells)
    if all(c.numbered for c in places) or any(c.required and c not in places for c in columns):
        return False
    letters = all(len(cells[choices[0]]) == 1 for choices in places.values())
    like_row = fits_in_order(cells, orders(columns)[0]) or (letters and len(places) == 1)
    by_user = any(isinstance(column.given, str) for column in columns)
    return by_user or not (like_row and any(map(is_number, cells)))


def _headed(
    sample: Excerpt, row: Row, cells: list[str], columns: Sequence[Column]
) -> Layout | None:
    if all(map(is_number, cells)) and not any(column.given in cells for column in columns):
        return None
    headings = cells
    if sample.separator == " " and any(column.knows(c) for c in cells for column in columns):
        below = sample.below(row.last)
        headings = join_words(cells, columns, usual_width(below) - _is_indented(sample, row, below))
    if not _names_all(headings, columns):
        return None
    body = [r for r in sample.below(row.last) if r.cells != cells]
    places = find(columns, headings)
    if not any(column.numeric or column.given for column in places):
        # Among edges without rates, "i j" may be one between the sites i and j.
        names = {headings[choices[0]] for choices in places.values()}
        if any(names.intersection(r.cells) for r in body):
            return None
    if _lacks_last_heading(headings, body, places, orders(columns)[0]):
        headings = [*headings, orders(columns)[0][-1].name]
    elif has_row_names(sample, row, headings, body, places):
        headings = ["", *headings]
    elif sample.separator != " " and row.line == row.last:
        # A spreadsheet gives the header an empty cell above each column of notes.
        padded = split(sample.file.lines[row.line - 1], sample.separator)
        notes = not any(is_number(cell) for r in body for cell in r.cells[len(cells) :])
        if trim(padded) == cells and (notes or sample.separator != ","):
            headings = padded
    return Layout(sample.separator, row.last, headings, find(columns, headings), cells)


def _lacks_last_heading(
    headings: list[str], body: list[Row], places: Places, order: list[Column]
) -> bool:
    """Whether the header leaves out the last column, whose numbers cannot be anything else."""
    if len(headings) != len(order) - 1 or places != {c: [i] for i, c in enumerate(order[:-1])}:
        return False
    return all(fits_in_order(row.cells, order) for row in body) and any(
        not (row.cells[-1].isdecimal() and row.cells[-2].isdecimal()) for row in body
    )


def usual_width(rows: Sequence[Row]) -> int:
    return max(Counter(len(row.cells) for row in rows).items(), key=lambda n: n[1], default=(0,))[0]


def join_words(words: list[str], columns: Sequence[Column], width: int) -> list[str]:
    """The headings in a line that was cut at spaces: "growth rate (per day)" is one."""
    headings: list[str] = []
    for word in words:
        unclosed = headings and re.search(r"[(\[][^)\]]*$", headings[-1][-100:])
        if headings and (unclosed or word.startswith(("(", "["))):
            headings[-1] += " " + word
        else:
            headings.append(word)
    for i in reversed(range(len(headings) - 1)):
        pair = " ".join(headings[i : i + 2])
        spare = len(headings) > width or len(headings) == 2 or re.match("[A-Z][a-z]+ [a-z]", pair)
        if spare and all(map(plain, headings[i : i + 2])) and any(c.knows(pair) for c in columns):
            headings[i : i + 2] = [pair]
    return headings


def has_row_names(
    sample: Excerpt, header: Row, headings: list[str], body: list[Row], places: Places
) -> bool:
    """Whether each row begins with a name for which the header has no cell, as R writes it."""
    widths = [{len(row.cells)} for row in body]
    if sample.separator == " ":
        for width, row in zip(widths, body, strict=True):
            width.add(len(split_at_each_space(sample.file.lines[row.line - 1])))
    longer = len(headings) + 1
    if not any(len(row.cells) == longer for row in body) or any(longer not in w for w in widths):
        return False
    names = [row.cells[0] for row in body]
    if len(set(names)) < len(names):
        return False
    if all(sample.file.lines[row.line - 1].startswith('"') for row in body):
        numbers = [(r, i) for r in body[:5] for i, c in enumerate(r.cells) if i and is_number(c)]
        unquoted = any(not sample.is_quoted(row, i) for row, i in numbers)
        return unquoted or not numbers or sample.separator == " "
    if sample.separator == ",":  # the extra cell may be the end of a number with a decimal comma
        return False
    if sample.separator == " " and _is_indented(sample, header, body):
        return True
    numeric = [choices for column, choices in places.items() if column.numeric]
    words = [0] in numeric and not any(map(is_number, names))
    return words or (bool(numeric) and counts_rows(names, [1]))


def _is_indented(sample: Excerpt, header: Row, body: list[Row]) -> bool:
    """Whether only the header begins with a space: pandas leaves the cell above its index empty."""
    first, *rest = (sample.file.lines[row.line - 1].startswith(" ") for row in (header, *body))
    return first and not any(rest)


def under_comment(sample: Excerpt, columns: Sequence[Column]) -> Layout | None:
    """The layout under a header that is a comment, as NumPy writes it, or that begins with #."""
    top = sample.rows[0].line if sample.rows else len(sample.file.lines) + 1
    for row in reversed([row for row in sample.marked if row.line < top][-LOOK_AHEAD:]):
        body = sample.rows or [r for r in sample.marked if r.line > row.last]
        width = usual_width(body)
        readings = comment_headings(sample.file.lines[row.line - 1], columns, width)
        if sample.separator != " " or _heads_row_numbers(row, body, columns):
            readings.append(row.cells)
        exact = [headings for headings in readings if len(headings) == width]
        # Rows may end early, but between spaces nothing would show which cell they lack.
        longer = [row.cells] * (len(row.cells) > width > 1 and sample.separator != " ")
        for headings in exact + longer:
            if _names_all(headings, columns):
                places = find(columns, headings)
                if any(fits(r.cells, places) for r in body[:1]) or not _is_words(body):
                    return Layout(sample.separator, row.last, headings, places, row.cells)
    return None


def _heads_row_numbers(header: Row, body: list[Row], columns: Sequence[Column]) -> bool:
    """Between spaces, # is a heading only over row numbers, which cannot be an edge's sources."""
    numeric = any(column.numeric for column in find(columns, header.cells))
    return numeric and counts_rows([row.cells[0] for row in body])


def _is_words(body: list[Row]) -> bool:
    return not any(is_number(cell) for row in body[:1] for cell in row.cells)


def comment_headings(text: str, columns: Sequence[Column], width: int) -> list[list[str]]:
    """The ways to cut a comment or a title into headings: it need not have the rows' separator."""
    if COMMENT.match(text):
        text = re.sub(r"(?i)^[\s#%/]*+((columns?|fields?)\s*:)?", "", text)
        text = text.strip('"#% ') if text.count('"') == 2 and text.startswith('"#') else text
    text = text.strip()[:10_000]
    cuts = [trim(split(text, separator)) for separator in SEPARATORS if separator != " "]
    words = join_words(trim(split(text, " ")), columns, width)
    return [*cuts, re.split(r"\s{2,}", text), words]


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row holds units in brackets. Negative numbers and pairs may stand in them too."""
    filled = [cell for cell in cells if cell]
    bracketed = all(UNITS.fullmatch(cell) and "," not in cell for cell in filled)
    return bracketed and not all(is_number(cell[1:-1]) for cell in filled)


def is_bare_units(cells: Sequence[str], places: Places) -> bool:
    """Whether a row such as "km, 1/d" holds no number and no site, but the unit of a rate."""
    sites = [i for column, choices in places.items() if not column.numeric for i in choices]
    if any(map(is_number, cells)) or any(cells[i].strip("-") for i in sites if i < len(cells)):
        return False
    return any(map(_PER_TIME.fullmatch, cells)) or not "".join(cells).strip("-")


def row_names_place(headings: Sequence[str]) -> int | None:
    """The place of the column without a heading that stands before all the others."""
    first = next((i for i, heading in enumerate(headings) if not is_unnamed(heading)), 0)
    return first - 1 if first else None
