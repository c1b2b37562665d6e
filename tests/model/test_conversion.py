"""Networks from networkx graphs and from pandas tables."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tunedpde import InputError, Network

GROWTH = {"a": 0.5, "b": 0.0, "c": -0.1}
EDGES = pd.DataFrame({"source": list("abc"), "target": list("bca"), "rate": [0.1, 0.2, 0.3]})
SITES = pd.DataFrame({"site": list(GROWTH), "growth": list(GROWTH.values())})
RATES = np.array([[0, 0.1, 0], [0, 0, 0.2], [0.3, 0, 0]])
ONE_WAY, BOTH_WAYS = (
    Network(rates=rates, growth=SITES.growth, names="abc") for rates in (RATES, RATES + RATES.T)
)


def graph(kind=nx.DiGraph):
    found = nx.from_pandas_edgelist(EDGES, edge_attr="rate", create_using=kind)
    nx.set_node_attributes(found, GROWTH, "growth")
    return found


def test_graphs():
    assert Network.from_networkx(graph()) == ONE_WAY
    assert Network.from_networkx(graph(nx.Graph), growth=pd.Series(GROWTH)[::-1]) == BOTH_WAYS
    parallel = graph(nx.MultiDiGraph)
    parallel.add_edge("a", "b", rate=0.4)
    assert Network.from_networkx(parallel).rates[0, 1] == 0.5
    grid = nx.grid_2d_graph(2, 3)
    growth = {node: sum(node) for node in grid}
    network = Network.from_networkx(grid, growth=growth, rate=0.25, origin=(1, 1))
    assert (network.name(0), network.growth[0], network.rates[[0]].sum()) == ("(1, 1)", 2, 0.75)


def test_tables():
    indexed = SITES.set_index("site")
    for sites in (SITES, indexed, indexed.growth, GROWTH, SITES.to_dict("list")):
        assert Network.from_tables(EDGES, sites) == ONE_WAY
    back = EDGES.rename(columns={"source": "target", "target": "source"})
    for edges in (EDGES, pd.concat([EDGES, back])):
        assert Network.from_tables(edges, SITES, directed=False) == BOTH_WAYS
    renamed = EDGES.set_axis(["from", "to", "m"], axis=1)
    columns = {"source": "from", "target": "to", "rate": "m"}
    assert Network.from_tables(renamed, SITES, columns=columns) == ONE_WAY
    numbered = {"source": [1.0], "target": [0]}
    network = Network.from_tables(numbered, pd.DataFrame({"growth": [0, 1]}), origin=1)
    assert (network.names, network.rates[0, 1]) == (("1", "0"), 1)


@pytest.mark.parametrize(
    ("edges", "sites", "words"),
    [
        (EDGES.rename(columns={"rate": "km"}), SITES, "say which is the rate"),
        (EDGES.assign(weight=1), SITES, "say which is the rate"),
        (EDGES.assign(rate=[1, np.nan, 1]), SITES, r"edge \('b', 'c'\) must be finite"),
        (EDGES.assign(rate=[1, -1, 1]), SITES, "must not be negative"),
        (pd.concat([EDGES, EDGES]), SITES, "give it once"),
        (EDGES, SITES[:2], "ends at 'c', which is no site"),
        (EDGES, pd.concat([SITES, SITES]), "listed twice"),
        (EDGES, SITES.assign(growth=[1, None, 1]), "growth rate of 'b'"),
        (EDGES, SITES.rename(columns={"site": "id"}), "need one column 'site'"),
        ("edges.csv", SITES, "must be a DataFrame"),
    ],
)
def test_bad_tables(edges, sites, words):
    with pytest.raises(InputError, match=words):
        Network.from_tables(edges, sites)


def test_bad_graphs():
    lacking = graph()
    lacking.add_edge("a", "c")
    for given, options, words in [
        (lacking, {}, r"edge \('a', 'c'\) has no 'rate'"),
        (graph(), {"growth": "fitness"}, "node 'a' has no attribute 'fitness'"),
        (graph(), {"origin": "z"}, "origin 'z' is not a site"),
        (RATES, {}, "expected a networkx graph"),
    ]:
        with pytest.raises(InputError, match=words):
            Network.from_networkx(given, **options)


def test_neither_library_is_needed():
    code = (
        "import sys; sys.modules.update(pandas=None, networkx=None); import tunedpde;"
        "tunedpde.Network.from_tables({'source': [0], 'target': [1]}, {0: 1, 1: 0}, directed=False)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
