"""The parts of a network from a networkx graph or from pandas tables. Neither is imported."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
import scipy

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.validate import Floats

_RATE_NAMES = ("rate", "weight")
_COLUMNS = ("source", "target", "rate", "site", "growth")


class Ingredients(TypedDict):
    rates: scipy.sparse.coo_array
    growth: Floats
    names: list[str]


def graph_parts(graph: Any, growth: Any, rate: str | float | None, origin: Hashable) -> Ingredients:
    """The arguments are those of `Network.from_networkx`."""
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise InputError(f"expected a networkx graph, got {graph!r:.60}")
    nodes, edges = list(graph.nodes), list(graph.edges(data=True))
    if isinstance(growth, str):
        values = [each.get(growth) for _, each in graph.nodes(data=True)]
        lack = f"has no attribute {growth!r:.40}; name another, or pass a dict, as growth"
    elif hasattr(growth, "keys"):
        values, lack = list(map(growth.get, nodes)), "has no growth rate"
    else:
        raise InputError(
            f"growth must be an attribute's name, or a dict by node; got {growth!r:.60}"
        )
    for node, value in zip(nodes, values, strict=True):
        if value is None:
            raise InputError(f"the node {node!r:.40} {lack}")
    if rate is None:
        attributes = dict.fromkeys(name for *_, each in edges for name in each)
        rate = _rate_name(attributes, "attributes", "rate=... (a name, or one number for all)")
    if isinstance(rate, str):
        for source, target, each in edges:
            if rate not in each:
                raise InputError(f"the edge {(source, target)!r:.80} has no {rate!r:.40}")
        rates = [each[rate] for *_, each in edges]
    else:
        rates = [1.0 if rate is None else validate.positive("rate", rate)] * len(edges)
    ends = [edge[0] for edge in edges], [edge[1] for edge in edges]
    return _parts(nodes, values, *ends, rates, graph.is_directed(), origin)


def table_parts(
    edges: Any, sites: Any, directed: bool, origin: Hashable, columns: Mapping[str, Any] | None
) -> Ingredients:
    """The arguments are those of `Network.from_tables`."""
    if not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be True or False, got {directed!r:.60}")
    if not isinstance(columns := columns or {}, Mapping) or not set(columns) <= set(_COLUMNS):
        raise InputError(f"columns must be a dict with keys among {', '.join(_COLUMNS)}")
    called = {name: name for name in _COLUMNS} | dict(columns)
    for name, table in (("edges", edges), ("sites", sites)):
        if not hasattr(table, "keys"):
            raise InputError(f"{name} must be a DataFrame or a dict of columns, got {table!r:.60}")
    sources, targets = (_column(edges, "edges", end, called) for end in ("source", "target"))
    if "rate" not in columns:
        others = [name for name in edges if name not in (called["source"], called["target"])]
        remedy = "columns={'rate': ...} (a heading, or False for rates of 1)"
        called["rate"] = _rate_name(others, "columns", remedy) or False
    rates = [1.0] * len(sources)
    if called["rate"] is not False:
        rates = _column(edges, "edges", "rate", called)
    if not len(sources) == len(targets) == len(rates):
        raise InputError("the columns of the edges differ in length")
    edge_list = _each_once(sources, targets, rates, directed)
    return _parts(*_site_table(sites, called), *edge_list, directed, origin)


def _rate_name(names: Collection[Any], kind: str, remedy: str) -> str | None:
    """Which of the edges' attributes or columns is the rate. None if they have none at all."""
    known = [name for name in _RATE_NAMES if name in names]
    if names and len(known) != 1:
        raise InputError(
            f"the edges have the {kind} {list(names)!r:.100}; say which is the rate with {remedy}"
        )
    return known[0] if known else None


def _column(table: Any, title: str, name: str, called: Mapping[str, Any]) -> list[Any]:
    if list(table).count(called[name]) != 1:
        raise InputError(
            f"the {title} need one column {called[name]!r:.40}, and have {list(table)!r:.100}; "
            f"name another with columns={{{name!r}: ...}}"
        )
    column = table[called[name]]
    validate.refuse_masked(name, column)
    return column.tolist() if hasattr(column, "tolist") else list(column)


def _site_table(sites: Any, called: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
    """The sites and their growth rates, from two columns, or from an index and its values."""
    if not hasattr(sites, "columns") and not any(np.ndim(each) for _, each in sites.items()):
        return list(sites.keys()), [each for _, each in sites.items()]
    growth = _column(sites, "sites", "growth", called)
    if called["site"] == "site" and "site" not in sites and hasattr(sites, "index"):
        # An index that only counts the rows has no better claim than a column such as "id".
        counts = sites.index.name is None and sites.index.dtype.kind in "iu"
        if not counts or len(sites.columns) == 1:
            return sites.index.tolist(), growth
    names = _column(sites, "sites", "site", called)
    if len(names) != len(growth):
        raise InputError("the columns of the sites differ in length")
    return names, growth


def _each_once(
    sources: list[Any], targets: list[Any], rates: list[Any], directed: bool
) -> tuple[list[Any], list[Any], list[Any]]:
    """An edge that runs both ways may be listed in each, at one rate. Other repeats may be sums."""
    seen: set[tuple[Any, Any]] = set()
    kept: dict[tuple[Any, Any], Any] = {}
    for source, target, rate in zip(sources, targets, rates, strict=True):
        back = not directed and (target, source) in kept
        if (source, target) in seen or (back and kept[target, source] != rate):
            raise InputError(
                f"the edge from {source!r:.40} to {target!r:.40} has a rate already; give it once"
            )
        seen.add((source, target))
        if not back:
            kept[source, target] = rate
    return [edge[0] for edge in kept], [edge[1] for edge in kept], list(kept.values())


def _parts(
    nodes: list[Any],
    growth: Sequence[Any],
    sources: Sequence[Any],
    targets: Sequence[Any],
    rates: Sequence[Any],
    directed: bool,
    origin: Hashable,
) -> Ingredients:
    if not nodes:
        raise InputError("a network needs at least one site")
    if len(set(nodes)) < len(nodes):
        raise InputError(f"the site {Counter(nodes).most_common(1)[0][0]!r:.40} is listed twice")
    order = list(range(len(nodes)))
    if origin is not None:
        if origin not in nodes:
            raise InputError(f"origin {origin!r:.40} is not a site")
        order.insert(0, order.pop(nodes.index(origin)))
    number = {nodes[i]: site for site, i in enumerate(order)}
    try:
        start, end = (np.array([number[n] for n in ends], int) for ends in (sources, targets))
    except KeyError as error:
        raise InputError(
            f"an edge ends at {error.args[0]!r:.40}, which is no site; they begin {nodes[:3]!r:.80}"
        ) from None
    values = _numbers(rates, "the rate of the edge", list(zip(sources, targets, strict=True)))
    # Parallel edges add up, so a negative one is refused before another can hide it.
    if (negative := np.flatnonzero((values < 0) & (start != end))).size:
        edge = sources[negative[0]], targets[negative[0]]
        raise InputError(f"the rate of the edge {edge!r:.80} must not be negative")
    if not directed:
        back = start != end
        start, end = np.append(start, end[back]), np.append(end, start[back])
        values = np.append(values, values[back])
    return Ingredients(
        rates=scipy.sparse.coo_array((values, (start, end)), shape=(len(nodes), len(nodes))),
        growth=_numbers(growth, "the growth rate of", nodes)[order],
        names=[str(nodes[i]) for i in order],
    )


def _numbers(values: Sequence[Any], what: str, owners: Sequence[Any]) -> Floats:
    """Finite numbers. An error names the site or the edge that has none."""
    try:
        if (numbers := validate.finite_array(what, values)).ndim == 1:
            return numbers
    except InputError:
        pass
    pairs = zip(owners, values, strict=True)
    return np.array([validate.finite(f"{what} {owner!r:.80}", value) for owner, value in pairs])
