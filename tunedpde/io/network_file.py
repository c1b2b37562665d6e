"""A network from an edge list or a Matrix Market file, and a file of growth rates."""

from __future__ import annotations

import numpy as np
import scipy

from tunedpde.errors import InputError
from tunedpde.io.columns import Names, named
from tunedpde.io.edge_list import MAX_EDGES, RATE, SOURCE, TARGET, Edges, read_edge_list
from tunedpde.io.matrix_market import is_matrix_market, read_matrix_market
from tunedpde.io.quantities import read_quantity
from tunedpde.io.sheet import open_table, read_sheet
from tunedpde.io.site_list import SITE, SiteList, by_number, label
from tunedpde.io.table_file import GROWTH
from tunedpde.io.text import PathLike, TextFile
from tunedpde.model.network import MAX_SITES, Network

__all__ = ["read_network"]

MAX_MEGABYTES = 300
COLUMNS = (SOURCE, TARGET, RATE, SITE, GROWTH)


def read_network(
    edges: PathLike,
    *,
    growth: PathLike,
    directed: bool = True,
    origin: str | int | None = None,
    columns: Names | None = None,
    edges_sheet: str | None = None,
    growth_sheet: str | None = None,
) -> Network:
    """Read a network from a file of rates of movement and a file of growth rates.

    The sites are sorted by number or by name, except that `origin` comes first.

    Args:
        edges: A file with the columns source, target and rate (per generation; 1 if there is no
            such column), or a Matrix Market file whose entry (i, j) is the rate from i to j.
        growth: A file with the columns site and growth (per generation). For numbered sites the
            growth rates alone will do.
        directed: Whether an edge runs one way only. Those that the file marks as undirected always
            run both ways. Default: True.
        origin: The site whose values a result reports as u0 and c0, by its name or number in the
            files. Default: the first in the sorted order.
        columns: For any of the five columns, a heading of its file, or its number, counted from 1.
            False for "rate" or "site" says that no column holds it. Default: they are known by
            their usual headings.
        edges_sheet: The name of the workbook's sheet with the edges. Default: the only one that has
            their columns.
        growth_sheet: The name of the sheet with the growth rates. Default: the only one that has
            their columns.

    Examples:
        >>> np.savetxt("edges.txt", [[1, 2, 0.1], [2, 3, 0.2]], header="source target rate")
        >>> np.savetxt("growth.txt", [0.5, 0, 0])
        >>> tunedpde.read_network("edges.txt", growth="growth.txt", directed=False).rates.toarray()
        array([[0. , 0.1, 0. ],
               [0.1, 0. , 0.2],
               [0. , 0.2, 0. ]])
    """
    if not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be true or false, got {directed!r:.60}")
    wanted = named(COLUMNS, columns)
    of_edges, of_sites = wanted[:3], wanted[3:]
    file = open_table(edges, of_edges, MAX_MEGABYTES, MAX_EDGES, edges_sheet)
    site_file = open_table(growth, of_sites, MAX_MEGABYTES, MAX_SITES, growth_sheet, beside=file)
    # The sites must be those of the edges, which proves the order of the two columns.
    sites = SiteList(read_sheet(site_file, of_sites, MAX_SITES, lambda sheet: True), *of_sites)
    growth_rates = read_quantity(sites.sheet, sites.growth)
    if not is_matrix_market(file):
        names, links = read_edge_list(file, of_edges, sites, directed)
    elif any(column.given is not None for column in of_edges):
        raise file.error(None, "a Matrix Market file has no columns to name; leave them out")
    else:
        names, links = read_matrix_market(file, sites, directed)
    rates = _matrix(links, names)
    order = _order(names, origin, site_file)
    try:
        return Network(
            rates=rates[order][:, order].sorted_indices(),
            growth=growth_rates[order],
            names=[names[i] for i in order],
        )
    except InputError as error:
        raise file.error(None, error) from None


def _matrix(edges: Edges, names: list[str]) -> scipy.sparse.csr_array:
    source, target, rate, sheet = edges.source, edges.target, edges.rate, edges.sheet
    if (negative := np.flatnonzero((rate < 0) & (source != target))).size:
        raise sheet.error(negative[0], f"rates must not be negative, got {rate[negative[0]]:g}")
    back = np.flatnonzero(edges.both_ways & (source != target))
    source, target = np.append(source, target[back]), np.append(target, source[back])
    rate, rows = np.append(rate, rate[back]), np.append(np.arange(rate.size), back)
    _, first, group = np.unique(
        source * len(names) + target, return_index=True, return_inverse=True
    )
    earlier = first[group]
    # An undirected edge may be listed once in each direction. Other repeats might mean a sum.
    repeated = (earlier != np.arange(rate.size)) & (np.arange(rate.size) < edges.rate.size)
    if (twice := np.flatnonzero(repeated | (rate != rate[earlier]))).size:
        i = twice[0]
        above, below = sorted([rows[i], rows[earlier[i]]])
        start, end = ("between", "and") if edges.both_ways[rows[i]] else ("from", "to")
        raise sheet.error(
            below,
            f"the edge {start} {names[source[i]]} {end} {names[target[i]]} has a rate on "
            f"{sheet.file.at(sheet.lines[above])} already; give it once",
        )
    shape = len(names), len(names)
    return scipy.sparse.csr_array((rate[first], (source[first], target[first])), shape=shape)


def _order(names: list[str], origin: str | int | None, file: TextFile) -> list[int]:
    order = by_number(names) or sorted(range(len(names)), key=names.__getitem__)
    if origin is not None:
        if (name := label(str(origin))) not in names:
            raise InputError(f"origin {origin!r:.40} is not a site in {file.path}")
        order.remove(first := names.index(name))
        order.insert(0, first)
    return order
