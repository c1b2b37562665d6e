"""A matrix of rates in the Matrix Market format."""

import re

import numpy as np

from tunedpde.io.cells import read_rows
from tunedpde.io.columns import Column
from tunedpde.io.edge_list import MAX_EDGES, Edges
from tunedpde.io.sheet import Sheet, read_sheet
from tunedpde.io.site_list import SiteList, by_number
from tunedpde.io.text import TextFile

_ROW, _COLUMN, _RATE = Column("row"), Column("column"), Column("rate")
_BANNER = re.compile(
    r"%+matrixmarket matrix (coordinate|array(?! pattern)) "
    r"(real|double|integer|unsigned-integer|pattern) (general|symmetric|hermitian)"
)


def is_matrix_market(file: TextFile) -> bool:
    start = next((text for text in file.lines if text.strip()), "")
    return "%matrixmarket" in start.casefold() or file.path.name.lower().endswith(
        (".mtx", ".mtx.gz")
    )


def read_matrix_market(file: TextFile, sites: SiteList, directed: bool) -> tuple[list[str], Edges]:
    """Read by the reader of tables, for SciPy's takes 0,5 for 0 and names no entry's line."""
    storage, field, symmetry = _banner(file)
    line, size, entries = _size(file, storage)
    if size != len(sites.sheet.lines):
        count, path = len(sites.sheet.lines), sites.sheet.file.path
        raise file.error(line, f"{size} sites, but {path} has {count} growth rates")
    columns = [_ROW, _COLUMN] * (storage == "coordinate") + [_RATE] * (field != "pattern")
    sheet = read_sheet(TextFile(file.path, [""] * line + file.lines[line:]), columns, MAX_EDGES)
    if storage == "array":
        entries = size**2 if symmetry == "general" else size * (size + 1) // 2
    if entries != len(sheet.lines):
        raise file.error(line, f"{entries} entries are announced, but {len(sheet.lines)} follow")
    if storage == "coordinate":
        row, column = (_indices(sheet, index, size) for index in (_ROW, _COLUMN))
    elif symmetry == "general":
        column, row = np.divmod(np.arange(entries), size)
    else:
        column, row = np.triu_indices(size)
    names = sites.for_matrix()
    site = np.array(by_number(names) or range(size))
    rate = np.ones(entries) if field == "pattern" else sheet.numbers(_RATE)
    both_ways = np.full(entries, not directed or symmetry != "general")
    return names, Edges(sheet, site[row], site[column], rate, both_ways)


def _banner(file: TextFile) -> tuple[str, ...]:
    for line, text in enumerate(file.lines, 1):
        if match := _BANNER.fullmatch(" ".join(text.casefold().split())):
            return match.groups()
        if text.strip():
            raise file.error(
                line,
                "expected a real matrix, as in '%%MatrixMarket matrix coordinate real general'; "
                f"got {text!r:.70}",
            )
    raise file.error(None, "the file is empty")


def _size(file: TextFile, storage: str) -> tuple[int, int, int]:
    """The line that gives the size, the number of sites, and the number of entries."""
    rows = (row for row in read_rows(file, 0, " ") if not row.marked)
    line, _, words, _ = next(rows, (len(file.lines), 0, [], False))
    text = file.lines[line - 1]
    wanted = ["rows", "columns"] + ["entries"] * (storage == "coordinate")
    if len(words) != len(wanted) or not all(re.fullmatch(r"\d{1,18}", word) for word in words):
        raise file.error(line, f"expected the numbers of {', '.join(wanted)}; got {text!r:.60}")
    if int(words[0]) != int(words[1]):
        raise file.error(line, f"the matrix of rates must be square, got {words[0]} by {words[1]}")
    return line, int(words[0]), int(words[-1])


def _indices(sheet: Sheet, index: Column, size: int) -> np.ndarray:
    values = sheet.numbers(index)
    if (bad := np.flatnonzero((values < 1) | (values > size) | (values % 1 != 0))).size:
        raise sheet.error(
            bad[0], f"{index.name} must be a whole number from 1 to {size}, got {values[bad[0]]:g}"
        )
    return values.astype(int) - 1
