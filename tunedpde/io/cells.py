"""Cuts the lines of a text table into cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from tunedpde.io.numbers import is_number
from tunedpde.io.text import TextFile

SEPARATORS = (";", "\t", ",", "|", " ")  # a tie goes to the earlier one
# A spreadsheet's error values, such as #N/A, #DIV/0! and their translations, are no comments.
COMMENT = re.compile(r'\s*+"?(#(?!N/?[ABDV]\b|Н/Д|[¡¿]?[A-ZÀ-ÞА-Я/0]++[!?]|#++[,;\t]++[-\d])|%|//)')
_BLANK = ' \t\f\v\u00a0,;|"'
# Excel's hint at the separator, and Markdown's fences and rules.
_FRAME = re.compile(r'("?sep=."?|```\w*+|[|: +]*+---[-|: +]*+)[\s,;]*+$')
_END_COMMENT = re.compile(r'\s#(\s[^"]{0,1000}+)?$')
_NOT_PLAIN = re.compile('["#%/=`]|---').search  # what quotes, comments and frames are made of


class Row(NamedTuple):
    """Cells that stand on the lines from `line` to `last`. A `marked` row begins like a comment."""

    line: int
    last: int
    cells: list[str]
    marked: bool


def is_blank(text: str) -> bool:
    return not text.strip(_BLANK) or text.isspace() or bool(_FRAME.match(text))


def read_rows(file: TextFile, start: int, separator: str, width: int = 0) -> Iterator[Row]:
    """The rows after line `start`. A quoted cell may run over several lines.

    Without the `width` that rows should have, the separator is on trial: no quote is an error.
    """
    lines, line = file.lines, start
    delimiter = None if separator == " " else separator
    while line < len(lines):
        text = lines[line]
        first = line = line + 1
        if not _NOT_PLAIN(text):
            if text.strip(_BLANK) and (cells := trim(text.split(delimiter))):
                yield Row(first, line, cells, False)
            continue
        if is_blank(text):
            continue
        marked = bool(COMMENT.match(text))
        if marked and not text.lstrip().startswith('"'):
            yield Row(first, line, trim(split(text, separator)), True)
            continue
        if "#" in text and not marked:
            text = _without_comment(text, separator, width)
        if record := _record(text, lines, line, separator):
            cells, line = record
        elif marked or not width:
            cells = text.split(delimiter)
        else:
            raise file.error(first, "a quotation mark is misplaced or never closed")
        if cells := trim(cells):
            yield Row(first, line, cells, marked)


def split(text: str, separator: str) -> list[str]:
    """The cells of one line, with the empty ones at its end."""
    if record := _record(text, [], 0, separator):
        return [cell.strip() for cell in record[0]]
    return text.split() if separator == " " else [cell.strip() for cell in text.split(separator)]


def split_at_each_space(text: str) -> list[str]:
    """pandas and R write an empty cell as nothing between two spaces."""
    try:
        return next(csv.reader([text], delimiter=" "), [])
    except csv.Error:
        return []


def trim(cells: list[str]) -> list[str]:
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_comment(text: str, separator: str, width: int) -> str:
    """A line without the comment at its end. The sign in "bridge # 2" begins none."""
    if not (comment := _END_COMMENT.search(text)):
        return text
    before = split(text[: comment.start()], separator)
    cuts_row = separator != " " and len(before) < width == len(split(text, separator))
    return text if cuts_row and before and not is_number(before[-1]) else text[: comment.start()]


def _record(text: str, lines: list[str], line: int, separator: str) -> tuple[list[str], int] | None:
    """The cells that begin in `text`, which is that line, and the line on which they end."""

    def texts(quote: str) -> Iterator[str]:
        yield _prepare(text.replace('\\"', quote), separator)
        for following in range(line, len(lines)):
            yield _prepare(lines[following].replace('\\"', quote), separator)

    # R's write.table, which cuts at spaces, puts a backslash before a quote within a cell.
    for quote in ('""', '\\"') if separator == " " else ('\\"', '""'):
        reader = csv.reader(texts(quote), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            return next(reader), line + reader.line_num - 1
        except csv.Error:
            continue
    return None


def _prepare(text: str, separator: str) -> str:
    if separator == " ":
        return " ".join(text.split()) + "\n"
    if '" ' in text:
        text = re.sub(rf'" ++(?=[{separator}]|$)', '"', text)
    return text + "\n"
