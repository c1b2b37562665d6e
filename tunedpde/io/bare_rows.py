"""The layout of rows whose header names no columns. Their order counts, if nothing disputes it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tunedpde.errors import InputError
from tunedpde.io.cells import COMMENT, Row
from tunedpde.io.columns import Column, find, is_unnamed, listed, plain, remedy
from tunedpde.io.layout import (
    LOOK_AHEAD,
    Excerpt,
    Layout,
    Places,
    comment_headings,
    fits,
    has_row_names,
    is_units,
    orders,
    row_names_place,
)
from tunedpde.io.numbers import counts_rows, is_number, readings
from tunedpde.io.text import TextFile

_AUTOMATIC_NAME = re.compile(r"(?:v|x|var|col|column|field|)(\d{1,4})")
_NOT_NUMBERS = ("nan", "na", "n/a", "#n/a", "inf", "-inf", "")
_LEGEND = re.compile(r"(?i)\W*+(col\w*+\W*+\d|\d+\s*[:.=)]\s)")  # such as "# column 1: growth"
_PROSE = re.compile(
    r"(?i)\b(the|of|my|our|an|in|for|and|by|with|between|data|table|list|network)\b"
)


def bare_layout(sample: Excerpt, columns: Sequence[Column]) -> Layout:
    """The layout of bare rows, perhaps under a title or under names such as V1 and V2."""
    if not sample.rows:
        raise sample.file.error(None, "the file holds no rows")
    used = [[i for i, cell in enumerate(row.cells) if cell] for row in sample.rows]
    filled = max(reversed(used), key=used.count)
    places = _in_order(filled, columns)
    first = next((i for i, r in enumerate(sample.rows) if not _is_title(r, filled, places)), 0)
    if _is_automatic(sample, first, columns[0]):
        first += 1
    titles, body = sample.rows[:first], sample.rows[first:]
    filled = max(used[first:], key=used[first:].count)
    places = _in_order(filled, columns)
    if any(column.given for column in columns):
        return _by_number(sample, titles, body, columns)
    if titles and (layout := _under_vague_header(sample, titles[-1], body, filled, columns)):
        return layout
    if _begins_with_row_names(sample, body, filled, columns):
        places = _in_order(filled[1:], columns)
    for title in reversed(titles):
        aligned = len(title.cells) == filled[-1] + 1 and sum(map(bool, title.cells)) > 1
        widths = len(filled), len(places)
        if (aligned and not places) or any(_is_header(title, sample.separator, n) for n in widths):
            raise unknown_header(sample.file, title.line, title.cells, columns)
    if not places and titles and has_row_names(sample, titles[-1], titles[-1].cells, body, {}):
        raise unknown_header(sample.file, titles[-1].line, titles[-1].cells, columns)
    if not places:
        raise sample.file.error(
            body[0].line,
            f"expected the columns {_expected(columns)}, or a header that names them; got "
            f"{sample.file.lines[body[0].line - 1]!r:.60}. To pick some, give their numbers, "
            "counting any row names as column 1, as in "
            + remedy({c.name: i for i, c in enumerate(orders(columns)[1], 1)}),
        )
    _refuse_lost_rows(sample, titles, body, places)
    _refuse_pandas_header(sample, body, places)
    above = [r for r in sample.marked if r.line < body[0].line][-LOOK_AHEAD:]
    doubt = _doubt(sample.file, titles, above, list(places))
    start = titles[-1].last if titles else 0
    return Layout(sample.separator, start, [""] * (filled[-1] + 1), places, [], doubt)


def unknown_header(
    file: TextFile, line: int, cells: Sequence[str], columns: Sequence[Column]
) -> InputError:
    """The refusal of a header that does not name the required columns."""
    found = find(columns, cells)
    missing = [c for c in columns if c.required and c not in found] or orders(columns)[1]
    shown = listed([f"{cell!r:.40}" for cell in cells if cell])
    if lacking := [f"{c.given!r:.40}" for c in missing if isinstance(c.given, str)]:
        return file.error(line, f"the header has no column {listed(lacking, 'or')}, only {shown}")
    return file.error(
        line,
        f"the header must name the columns {_expected(columns)}, got {shown}; say which is which "
        f"with {remedy({column.name: '...' for column in missing})}",
    )


def _expected(columns: Sequence[Column]) -> str:
    return listed([c.name if c.required else f"({c.name})" for c in orders(columns)[0]])


def _in_order(filled: Sequence[int], columns: Sequence[Column]) -> Places:
    for order in orders(columns):
        if len(order) == len(filled):
            return {column: [place] for column, place in zip(order, filled, strict=True)}
    return {}


def _is_title(row: Row, filled: list[int], places: Places) -> bool:
    """Whether a line is words. A damaged first row is not, so it is reported and not skipped."""
    cells = [cell for cell in row.cells if cell]
    numbers = sum(map(is_number, cells))
    if places and len(cells) == len(filled) and fits(row.cells, places):
        return False
    if numbers and (len(cells) <= len(filled) or numbers >= len(cells) / 2):
        return False
    words = re.split(r"[\s;,]+", " ".join(cells).casefold())
    return not all(is_number(word) or word in _NOT_NUMBERS for word in words)


def _counts_columns(cells: Sequence[str]) -> bool:
    """Whether these are the names that a program gives to columns that have none."""
    names = [_AUTOMATIC_NAME.fullmatch(plain(c)) for c in cells if not is_unnamed(c)]
    return bool(names) and all(names) and counts_rows([name[1] for name in names if name])


def _is_automatic(sample: Excerpt, i: int, first: Column) -> bool:
    """Whether this row is such a header, though it could pass for data."""
    cells, body = sample.rows[i].cells, sample.rows[i + 1 :]
    if not body or not _counts_columns(cells):
        return False
    if any(map(is_number, cells)):
        # pandas' header ",0,1" is a row with a gap, unless an index stands under the gap.
        index = [row.cells[0] for row in body]
        spaced = len(cells) > 1 and all(len(row.cells) == len(cells) + 1 for row in body)
        named_sites = len(cells) == 2 and not first.numeric and all(index)
        counted = counts_rows(index, [0]) and (spaced or len(cells) > 2)
        return (spaced or not cells[0]) and (counted or (named_sites and not spaced))
    if is_unnamed(cells[0]) and body[0].cells[0]:
        return True
    others = (cell for row in body for cell in row.cells if not is_number(cell))
    return not any(_AUTOMATIC_NAME.fullmatch(plain(cell)) for cell in others)


def _under_vague_header(
    sample: Excerpt, header: Row, body: list[Row], filled: list[int], columns: Sequence[Column]
) -> Layout | None:
    """The layout under automatic names, or under a header that leaves just one way to read it."""
    headings, required = header.cells, orders(columns)[1]
    automatic = _counts_columns(headings)
    # With one heading for two cells, a line is more often a title, unless it is in quotes.
    named_rows = automatic or sample.is_quoted(header, 0) or bool(find(columns, headings))
    if named_rows and has_row_names(sample, header, headings, body, {required[-1]: [-1]}):
        headings = ["", *headings]
    if filled[-1] >= len(headings):
        return None
    index = row_names_place(headings)
    index = index if index in filled else None
    others = [place for place in filled if place != index]
    if any(is_unnamed(headings[place]) for place in others):
        return None
    places = _in_order(others, columns) if automatic or len(others) == len(required) == 1 else {}
    if not automatic and any(c not in places for c in find(columns, headings)):
        if len(filled) == 1 and len(headings[-1]) > 1:
            raise unknown_header(sample.file, header.line, headings, columns)
        places = {}
    if not places and index is not None and (places := _in_order(filled, columns)):
        # pandas writes a Series or an index so. Mere row numbers are no positions.
        first, *rest = places
        known = find(columns, headings)
        unknown = not automatic and len(rest) > 1 and any(known.get(c) != places[c] for c in rest)
        counted = counts_rows([row.cells[index] for row in body])
        if unknown or first in known or (counted and first.numeric) or (automatic and rest[1:]):
            raise unknown_header(sample.file, header.line, headings, columns)
    return Layout(sample.separator, header.last, headings, places, header.cells) if places else None


def _by_number(
    sample: Excerpt, titles: list[Row], body: list[Row], columns: Sequence[Column]
) -> Layout:
    """The layout that the user gives by the numbers of the columns."""
    width = max(len(row.cells) for row in body)
    header = titles[-1] if titles else body[0]
    if any(column.required and not column.numbered for column in columns):
        raise unknown_header(sample.file, header.line, header.cells, columns)
    places = find(columns, [""] * width)
    for column in columns:
        if column.numbered and column not in places:
            raise sample.file.error(
                body[0].line, f"{column.name} is to be column {column.given}, of only {width}"
            )
    _refuse_lost_rows(sample, titles, body, places)
    if not titles and width > len(places) and _is_pandas_header(body, places):
        names = {column.name: str(choices[0]) for column, choices in places.items()}
        raise sample.file.error(
            body[0].line,
            f"this may be a row, or the header that pandas writes; if it is the header, give "
            f"{remedy(names)}, and if it is a row, put a header above it",
        )
    headings = header.cells if titles and len(header.cells) == width else [""] * width
    return Layout(sample.separator, header.last if titles else 0, headings, places)


def _begins_with_row_names(
    sample: Excerpt, body: list[Row], filled: list[int], columns: Sequence[Column]
) -> bool:
    """R puts its row numbers in quotes, and no other numbers."""
    texts = [sample.file.lines[row.line - 1] for row in body]
    return (
        len(filled) > len(orders(columns)[1]) > 1
        and all(re.match(r'"\d+"[\s,;]+("\D|[^"\s])', text) for text in texts)
        and counts_rows([row.cells[0] for row in body], [1])
    )


def _is_header(title: Row, separator: str, width: int) -> bool:
    """Whether a line of words is cut into columns as the rows are."""
    count = sum(map(bool, title.cells))
    more = count > width and separator != " " and not any(map(is_number, title.cells))
    prose = separator == "," and any(len(cell.split()) > 1 for cell in title.cells)
    return width > 1 and not is_units(title.cells) and (count == width or (more and not prose))


def _refuse_lost_rows(sample: Excerpt, titles: list[Row], body: list[Row], places: Places) -> None:
    """What passes for a title may be a first row with a cell too few or too many."""
    texts = [choices[0] for column, choices in places.items() if not column.numeric]
    names = {row.cells[i] for row in body for i in texts if i < len(row.cells)} - {""}
    for title in titles:
        text = sample.file.lines[title.line - 1]
        cuts = [cells for cells in comment_headings(text, [], 0) if len(cells) > 1]
        if any(
            {c for c in cells[: len(texts)] if not is_number(c)} & names
            or all(map(is_number, cells[:2]))
            for cells in cuts
        ):
            raise sample.file.error(
                title.line,
                f"{text!r:.60} begins like the rows below it, but has other columns; "
                "mend it, or put # and a space before it",
            )


def _is_pandas_header(body: list[Row], places: Places) -> bool:
    """pandas calls columns 0, 1, 2, which shows if the rows below are written in another way."""
    first, *rest = ([cell for cell in row.cells if cell] for row in body)
    rest = [cells for cells in rest if len(cells) == len(first)]
    if not rest or not counts_rows(first, [0]):
        return False
    below = list(zip(*rest, strict=True))
    floats = [cells for cells in below if all("." in cell or "e-" in cell for cell in cells)]
    if any(cell.endswith(".0") for cells in floats for cell in cells):
        return True
    if len(first) == 1:
        return False
    lower = rest[0][0].startswith("-") and not rest[-1][0].startswith("-")
    # Unlike 0,1,2, a first row 0,1 is likely to be data if the positions go on from it in order.
    x = [0.0, *(value for cell in below[0] for value in list(readings(cell).values())[:1])]
    unsorted = next(iter(places)).numeric and sorted(x) not in (x, x[::-1])
    return lower or (bool(floats) and (unsorted or len(first) > 2))


def _refuse_pandas_header(sample: Excerpt, body: list[Row], places: Places) -> None:
    top = body[0]
    if top.cells == ["", "0"] and len(places) == 2 and all(column.numeric for column in places):
        x, values = (column.name for column in places)
        raise sample.file.error(
            top.line,
            f"{x} is missing; if this is the header that pandas gives a Series, give "
            + remedy({x: 1, values: "0"}),
        )
    if _is_pandas_header(body, places):
        raise sample.file.error(
            top.line,
            f"{sample.file.lines[top.line - 1]!r:.40} may be a row, or the header that pandas "
            "writes; if it is the header, delete it, and if it is a row, give "
            + remedy({column.name: choices[0] + 1 for column, choices in places.items()}),
        )


def _doubt(
    file: TextFile, titles: list[Row], comments: list[Row], order: list[Column]
) -> int | None:
    """The line of a title or comment that has the columns in another order, or unknown names."""
    texts = {
        row.line: file.lines[row.line - 1] if row.line == row.last else "\t".join(row.cells)
        for row in titles + comments
    }
    legend = {line: text for line, text in texts.items() if _LEGEND.match(text)}
    if _has_other_order(" ".join(legend.values()), order):
        return min(legend)
    worded = [row for row in comments if plain(texts[row.line])]  # not a rule, or units alone
    for row in titles + worded[-1:]:
        if _may_be_header(texts[row.line], order):
            return row.line
    return next((line for line, text in texts.items() if _has_other_order(text, order)), None)


def _has_other_order(text: str, order: list[Column]) -> bool:
    """Only columns of one kind count: a site that is read as a number is refused anyway."""
    words = re.findall(r"[^\W_]+", text[:1000])
    seen = dict.fromkeys(column for word in words for column in order if column.knows(word))
    return any(
        [c for c in seen if c.numeric == kind]
        != [c for c in order if c in seen and c.numeric == kind]
        for kind in (True, False)
    )


def _may_be_header(text: str, order: list[Column]) -> bool:
    for cells in comment_headings(text, order, len(order)):
        # More words than columns are prose, unless they are in small letters or between commas.
        listed_names = text.islower() and (not COMMENT.match(text) or text.count(",") > 1)
        fitting = len(cells) == len(order) or (len(cells) > len(order) and listed_names)
        if fitting and len(order) > 1 and not any(map(is_number, cells)):
            known = find(order, cells)
            if any(order.index(column) not in choices for column, choices in known.items()):
                return True
            settled = any(column in known for column in order[:2]) or _counts_columns(cells)
            return not (settled or is_units(cells) or _PROSE.search(text))
    return False
