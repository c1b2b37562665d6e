"""A network from an edge list or a Matrix Market file, and a file of growth rates."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import scipy

from tunedpde.errors import InputError
from tunedpde.io.cells import content_lines
from tunedpde.io.sheet import Column, Sheet, read_sheet
from tunedpde.io.table_file import GROWTH
from tunedpde.io.text import PathLike, TextFile, read_text
from tunedpde.network import Network
from tunedpde.validate import Floats

__all__ = ["read_network"]

MAX_MEGABYTES = 300
SITE = Column("site", ("name", "node", "deme", "id", "label"), numeric=False)
SOURCE = Column("source", ("from", "src", "i"), numeric=False)
TARGET = Column("target", ("to", "dst", "destination", "j"), numeric=False)
RATE = Column("rate", ("weight", "migrationrate", "mutationrate"))
# NumPy's savetxt writes site 3 as 3.000000000000000000e+00, and R writes 100000 as 1e+05.
_DECIMAL = re.compile(r"\d{1,15}(\.0*)?|\d(\.\d{0,30})?[eE]\+\d\d")
_BANNER = re.compile(
    r"%+matrixmarket matrix (coordinate|array(?! pattern)) "
    r"(real|double|integer|pattern) (general|symmetric)"
)


@dataclass(frozen=True)
class _Edges:
    """One edge for each row of a sheet, between sites that are counted from 0."""

    sheet: Sheet
    source: np.ndarray
    target: np.ndarray
    rate: Floats
    directed: bool


def read_network(
    edges: PathLike, *, growth: PathLike, directed: bool = True, origin: str | int | None = None
) -> Network:
    """Read a network from a file of rates of movement and a file of growth rates.

    `edges` has the columns source, target and rate, or is a Matrix Market file whose entry
    (i, j) is the rate from i to j. Unless `directed`, each edge runs both ways. `growth` has
    the columns site and growth; for numbered sites the growth rates alone will do.
    The sites are sorted by number or by name, except that `origin` comes first: it is the site
    whose values a result reports as u0 and c0.

    >>> np.savetxt("edges.txt", [[1, 2, 0.1], [2, 3, 0.2]], header="source target rate")
    >>> np.savetxt("growth.txt", [0.5, 0, 0])
    >>> tunedpde.read_network("edges.txt", growth="growth.txt", directed=False).rates.toarray()
    array([[0. , 0.1, 0. ],
           [0.1, 0. , 0.2],
           [0. , 0.2, 0. ]])
    """
    if not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be true or false, got {directed!r:.60}")
    file = read_text(edges, MAX_MEGABYTES)
    sites = read_sheet(read_text(growth, MAX_MEGABYTES), (SITE, GROWTH), (GROWTH,))
    read = _matrix_market if _is_matrix_market(file) else _edge_list
    names, links = read(file, sites, directed)
    rates = _matrix(links, names)
    order = _order(names, origin, sites.file)
    try:
        return Network(
            rates=rates[order][:, order],
            growth=sites.numbers["growth"][order],
            names=[names[i] for i in order],
        )
    except InputError as error:
        raise file.error(None, error) from None


def _label(cell: str) -> str:
    """One spelling for each site: 3.0 is 3, but the genotype 011 is not 11."""
    if _DECIMAL.fullmatch(cell) and not cell.isdecimal() and float(cell).is_integer():
        return str(int(float(cell)))
    return " ".join(unicodedata.normalize("NFC", cell).split())


def _site_names(sites: Sheet, first: int) -> list[str]:
    """The site of each growth rate. Without a column for them, they are counted from `first`."""
    if "site" not in sites.text:
        return [str(first + i) for i in range(len(sites.lines))]
    rows: dict[str, int] = {}
    for row, name in enumerate(map(_label, sites.text["site"])):
        if rows.setdefault(name, row) != row:
            raise sites.error(row, f"site {name} is on line {sites.lines[rows[name]]} already")
    return list(rows)


def _edge_list(file: TextFile, sites: Sheet, directed: bool) -> tuple[list[str], _Edges]:
    sheet = read_sheet(file, (SOURCE, TARGET, RATE))
    labels = {cell: _label(cell) for cell in {*sheet.text["source"], *sheet.text["target"]}}
    names = _site_names(sites, first=0 if "0" in labels.values() else 1)
    index = {name: i for i, name in enumerate(names)}
    known = {cell: index.get(label, -1) for cell, label in labels.items()}
    source, target = (np.array([known[c] for c in sheet.text[end]]) for end in ("source", "target"))
    if (unknown := np.flatnonzero((source < 0) | (target < 0))).size:
        row = unknown[0]
        cell = sheet.text["source" if source[row] < 0 else "target"][row]
        raise sheet.error(row, f"site {labels[cell]!r:.40} has no growth rate in {sites.file.path}")
    return names, _Edges(sheet, source, target, sheet.numbers["rate"], directed)


def _is_matrix_market(file: TextFile) -> bool:
    start = next((text for text in file.lines if text.strip()), "")
    return "%matrixmarket" in start.casefold() or file.path.suffix.lower() == ".mtx"


def _matrix_market(file: TextFile, sites: Sheet, directed: bool) -> tuple[list[str], _Edges]:
    """Read by the reader of tables, for SciPy's takes 0,5 for 0 and names no entry's line."""
    storage, field, symmetry = _banner(file)
    line, size, entries = _size(file, storage)
    if size != len(sites.lines):
        raise file.error(
            line, f"{size} sites, but {sites.file.path} has {len(sites.lines)} growth rates"
        )
    columns = [Column("row"), Column("column")] * (storage == "coordinate")
    body = TextFile(file.path, [""] * line + file.lines[line:])
    sheet = read_sheet(body, columns + [RATE] * (field != "pattern"))
    if storage == "array":
        entries = size**2 if symmetry == "general" else size * (size + 1) // 2
    if entries != len(sheet.lines):
        raise file.error(line, f"{entries} entries are announced, but {len(sheet.lines)} follow")
    if storage == "coordinate":
        row, column = (_indices(sheet, name, size) for name in ("row", "column"))
    elif symmetry == "general":
        column, row = np.divmod(np.arange(entries), size)
    else:
        column, row = np.triu_indices(size)
    names = _site_names(sites, first=1)
    site = np.array(_by_number(names) or range(size))
    rate = sheet.numbers.get("rate", np.ones(entries))
    return names, _Edges(sheet, site[row], site[column], rate, directed and symmetry == "general")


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
    line, text = next(content_lines(file, 0), (len(file.lines), ""))
    words = text.split()
    wanted = ["rows", "columns"] + ["entries"] * (storage == "coordinate")
    if len(words) != len(wanted) or not all(re.fullmatch(r"\d{1,18}", word) for word in words):
        raise file.error(line, f"expected the numbers of {', '.join(wanted)}; got {text!r:.60}")
    if int(words[0]) != int(words[1]):
        raise file.error(line, f"the matrix of rates must be square, got {words[0]} by {words[1]}")
    return line, int(words[0]), int(words[-1])


def _indices(sheet: Sheet, name: str, size: int) -> np.ndarray:
    values = sheet.numbers[name]
    if (bad := np.flatnonzero((values < 1) | (values > size) | (values % 1 != 0))).size:
        raise sheet.error(
            bad[0], f"{name} must be a whole number from 1 to {size}, got {values[bad[0]]:g}"
        )
    return values.astype(int) - 1


def _matrix(edges: _Edges, names: list[str]) -> scipy.sparse.csr_array:
    source, target, rate, sheet = edges.source, edges.target, edges.rate, edges.sheet
    if (negative := np.flatnonzero((rate < 0) & (source != target))).size:
        raise sheet.error(negative[0], f"rates must not be negative, got {rate[negative[0]]:g}")
    rows = np.arange(rate.size)
    if not edges.directed:
        back = np.flatnonzero(source != target)
        source, target = np.append(source, target[back]), np.append(target, source[back])
        rate, rows = np.append(rate, rate[back]), np.append(rows, back)
    _, first, group = np.unique(
        source * len(names) + target, return_index=True, return_inverse=True
    )
    earlier = first[group]
    # An undirected edge may be listed once in each direction. Other repeats might mean a sum.
    repeated = (earlier != np.arange(rate.size)) & (np.arange(rate.size) < edges.rate.size)
    if (twice := np.flatnonzero(repeated | (rate != rate[earlier]))).size:
        i = twice[0]
        above, below = sorted([rows[i], rows[earlier[i]]])
        raise sheet.error(
            below,
            f"the edge {'from' if edges.directed else 'between'} {names[source[i]]} "
            f"{'to' if edges.directed else 'and'} {names[target[i]]} has a rate on line "
            f"{sheet.lines[above]} already; give it once",
        )
    shape = len(names), len(names)
    return scipy.sparse.csr_array((rate[first], (source[first], target[first])), shape=shape)


def _by_number(names: list[str]) -> list[int] | None:
    """The order of the sites, if all are numbers."""
    if not all(name.isdecimal() and len(name) < 100 for name in names):
        return None
    return sorted(range(len(names)), key=lambda i: (int(names[i]), names[i]))


def _order(names: list[str], origin: str | int | None, file: TextFile) -> list[int]:
    order = _by_number(names) or sorted(range(len(names)), key=names.__getitem__)
    if origin is not None:
        if (name := _label(str(origin))) not in names:
            raise InputError(f"origin {origin!r:.40} is not a site in {file.path}")
        order.remove(first := names.index(name))
        order.insert(0, first)
    return order
