"""Cuts the lines of a text table into cells."""

import csv
import re
from collections.abc import Iterator

from tunedpde.io.text import TextFile

SEPARATORS = (";", "\t", ",", "|", " ")  # a tie goes to the earlier one
# A spreadsheet's error values, such as #N/A and #DIV/0!, are no comments.
COMMENT = re.compile(r'\s*"?(#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+[,;\t]+[-\d])|%|//)')
_EMPTY = re.compile(r'[\s,;|"]*$|"?sep=."?[\s,;]*$')
_END_COMMENT = re.compile(r'\s+#(\s[^"]*)?$')

Row = tuple[int, list[str]]  # the number of a line, and its cells


def content_lines(file: TextFile, start: int) -> Iterator[tuple[int, str]]:
    """The lines after line `start` that are neither empty nor comments."""
    for line, text in enumerate(file.lines[start:], start + 1):
        if not _EMPTY.match(text) and not COMMENT.match(text):
            yield line, _END_COMMENT.sub("", text) if "#" in text else text


def read_rows(file: TextFile, start: int, separator: str) -> Iterator[Row]:
    """The cells of each row. A quoted cell may run over several lines."""
    pending: list[int] = []

    def texts() -> Iterator[str]:
        for line, text in content_lines(file, start):
            pending.append(line)
            yield _prepare(text, separator) + "\n"

    try:
        for cells in csv.reader(texts(), delimiter=separator, skipinitialspace=True, strict=True):
            yield pending[0], _trim(cells)
            pending.clear()
    except csv.Error:
        raise file.error(pending[0], "a quotation mark is misplaced or never closed") from None


def _prepare(text: str, separator: str) -> str:
    if '"' in text and separator != " ":
        text = re.sub(rf'" +(?=[{separator}])', '"', text)
    return " ".join(text.split()) if separator == " " else text.rstrip()


def split(text: str, separator: str) -> list[str]:
    text = _prepare(text[:10_000], separator)
    return _trim(next(csv.reader([text], delimiter=separator, skipinitialspace=True)))


def _trim(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
