"""Whatever could change the meaning of a network's files is used, or is named in a refusal."""

from pathlib import Path

import numpy as np
import pytest

from tunedpde import InputError, read_model, read_network

EDGES = "source,target,rate\n2,3,0.4\n3,1,0.2\n1,2,0.1\n"
PAIRS = "2,3\n3,1\n1,2\n"
SITES = "site,growth\n2,0.6\n3,0.1\n1,0\n"
LETTERS = str.maketrans("123", "gij")
NAMED_EDGES = "source,target,rate\ni,j,0.4\nj,g,0.2\ng,i,0.1\n"
NAMED_SITES = "site,growth\ni,0.6\nj,0.1\ng,0\n"
RING = [[0, 0.1, 0], [0, 0, 0.4], [0.2, 0, 0]]
ONES = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
BOTH = [[0, 0.1, 0.2], [0.1, 0, 0.4], [0.2, 0.4, 0]]
GROWTH = [0, 0.6, 0.1]
MATRIX = "%%MatrixMarket matrix coordinate real general\n3 3 3\n2 3 0.4\n3 1 0.2\n1 2 0.1\n"


def read(edges, sites=SITES, **options):
    Path("edges.txt").write_bytes(edges.encode())
    Path("sites.csv").write_bytes(sites.encode())
    network = read_network("edges.txt", growth="sites.csv", **options)
    return network.rates.toarray().tolist(), network.growth.tolist()


def with_column(heading, *cells, table=EDGES):
    rows = zip(table.splitlines(), (heading, *cells), strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


SITE_FILES = {
    "another name for the sites": (EDGES, SITES.replace("site", "patch")),
    "the same with a matrix": (MATRIX, SITES.replace("site", "Island ID")),
    "any name over the edges' sites": (NAMED_EDGES, NAMED_SITES.replace("site", "Insel")),
    "R's row names": (NAMED_EDGES, '"","growth"\n"i",0.6\n"j",0.1\n"g",0\n'),
    "the same by write.table": (NAMED_EDGES, '"growth"\n"i" 0.6\n"j" 0.1\n"g" 0\n'),
    "R's named vector": (NAMED_EDGES, '"","x"\n"i",0.6\n"j",0.1\n"g",0\n'),
    "R's sorted rows": (EDGES, '"","growth"\n"2",0.6\n"3",0.1\n"1",0\n'),
    "row numbers beside the sites": (EDGES, '"","patch","growth"\n"1",2,0.6\n"2",3,0.1\n"3",1,0\n'),
    "pandas' index from 0": (EDGES, ",growth\n0,0\n1,0.6\n2,0.1\n"),
    "pandas' Series": (NAMED_EDGES, ",0\ni,0.6\nj,0.1\ng,0\n"),
    "rates without a heading": (EDGES.replace("rate", ""), SITES),
    "the same under a comment": ("# source target\n1 2 0.1\n2 3 0.4\n3 1 0.2\n", SITES),
    "Gephi's nodes": (EDGES, "Id,Label,timeset,growth\n2,Mull,,0.6\n3,Iona,,0.1\n1,Coll,,0\n"),
    "a name beside the number": (EDGES, "name,id,growth\nMull,2,0.6\nIona,3,0.1\nColl,1,0\n"),
    "measurements and notes": (EDGES, "growth,area,note\n0,120,a\n0.6,45,b\n0.1,80,c\n"),
    "sites that are called like columns": (NAMED_EDGES[19:], NAMED_SITES[12:]),
    "sites that start with #": (
        "source,target,rate\n#2,#3,0.4\n#3,#1,0.2\n#1,#2,0.1\n",
        "site,growth\n#2,0.6\n#3,0.1\n#1,0\n",
    ),
    "an edge that is struck out": (NAMED_EDGES + "#g,j,9\n", NAMED_SITES),
}


@pytest.mark.parametrize("case", SITE_FILES)
def test_growth_rates_go_to_their_sites(case):
    assert read(*SITE_FILES[case]) == (RING, GROWTH)


WITHOUT_RATES = {
    "bare": PAIRS,
    "comment": "# source target\n" + PAIRS.replace(",", " "),
    "swapped": "to,from\n3,2\n1,3\n2,1\n",
    "write.csv": '"","from","to"\n"1",2,3\n"2",3,1\n"3",1,2\n',
    "write.csv2": '"";"from";"to"\n"1";2;3\n"2";3;1\n"3";1;2\n',
    "igraph's as_edgelist": '"","V1","V2"\n"1",2,3\n"2",3,1\n"3",1,2\n',
    "the same by write.table": '"V1" "V2"\n"1" 2 3\n"2" 3 1\n"3" 1 2\n',
    "the same without a header": '"1" 2 3\n"2" 3 1\n"3" 1 2\n',
    "igraph's as_data_frame": '"from" "to"\n"1" "2" "3"\n"2" "3" "1"\n"3" "1" "2"\n',
    "SNAP": "# Directed graph\n# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\n2\t3\n3\t1\n1\t2\n",
    "Gephi": "Source,Target,Type,Id,Label\n2,3,Directed,7,\n3,1,Directed,8,\n1,2,Directed,9,\n",
    "networkx": "2 3 {}\n3 1 {}\n1 2 {}\n",
    "notes": "from,to,type\n2,3,ferry\n3,1,bridge\n1,2,ferry\n",
}


@pytest.mark.parametrize("case", WITHOUT_RATES)
def test_edges_without_rates_have_the_rate_one(case):
    assert read(WITHOUT_RATES[case]) == (ONES, GROWTH)


@pytest.mark.parametrize(
    "edges",
    [PAIRS, "g,i\ni,j\nj,g\n", "# my edges\n" + PAIRS, "Edges of the ring\n" + PAIRS],
)
def test_named_edges_without_rates_lose_no_row(edges):
    assert read(edges.translate(LETTERS), NAMED_SITES) == (ONES, GROWTH)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Type", ["Undirected"] * 3),
        ("type", ["MUTUAL"] * 3),
        ("kind", ["undirected"] * 3),
        ("directed", ["FALSE", "0", "no"]),
        ("is_directed", ["False"] * 3),
        ("two-way", ["yes", "1", "TRUE"]),
        ("direction", ["both", "<->", "two-way"]),
    ],
)
def test_edges_that_say_they_are_undirected(heading, cells):
    assert read(with_column(heading, *cells)) == (BOTH, GROWTH)


def test_each_edge_follows_its_own_mark():
    edges = with_column("Type", "Undirected", "Directed", "")
    assert read(edges)[0] == [[0, 0.1, 0], [0, 0, 0.4], [0.2, 0.4, 0]]
    assert read(edges, directed=False)[0] == BOTH


FLOWS = EDGES.replace("rate", "flow")
RIVALS = with_column("migration rate", 0.4, 0.2, 0.1, table=with_column("weight", 1, 1, 1))
RIVALS = RIVALS.replace("target,rate", "target,km")


@pytest.mark.parametrize(
    ("edges", "sites", "words", "columns", "rates"),
    [
        (FLOWS, SITES, "'flow' may hold the rates", {"rate": "flow"}, RING),
        (FLOWS, SITES, "columns = { rate = false }", {"rate": False}, ONES),
        (FLOWS.replace("0.", ""), SITES, "'flow' may hold", {"rate": False}, ONES),
        (RIVALS, SITES, "'weight' and 'migration rate'", {"rate": "migration rate"}, RING),
        (with_column("rate_back", 1, 2, 3), SITES, "'rate_back' may hold", {"rate": "rate"}, RING),
        (
            "2 3 {'m': 0.4}\n3 1 {'m': 0.2}\n1 2 {'m': 0.1}\n",
            SITES,
            "line 1: 'm' may hold the rates",
            {"rate": "m"},
            RING,
        ),
        ("sink,well\n3,2\n1,3\n2,1\n", SITES, "'sink'", {"source": "well", "target": "sink"}, ONES),
        ("# sink well\n3 2\n1 3\n2 1\n", SITES, "'# sink well'", {"source": 2, "target": 1}, ONES),
        (EDGES, SITES.replace("site", "Insel"), "'Insel' may name", {"site": "Insel"}, RING),
        (MATRIX, SITES.replace("site", "Insel"), "'Insel' may name", {"site": "Insel"}, RING),
        (EDGES, "rank,growth\n3,0\n1,0.6\n2,0.1\n", "'rank' may name", {"site": False}, RING),
        (EDGES, "patch,growth\na,0\nb,0.6\nc,0.1\n", "lacks the site '1'", {"site": False}, RING),
        (
            EDGES,
            "id,node,growth\n1,2,0.6\n2,3,0.1\n3,1,0\n",
            "'id' and 'node'",
            {"site": "node"},
            RING,
        ),
        (EDGES, SITES.replace("growth", "r"), "'site' and 'r'", {"growth": "r"}, RING),
    ],
)
def test_doubt_is_named_and_naming_the_columns_ends_it(edges, sites, words, columns, rates):
    with pytest.raises(InputError, match="columns=") as refusal:
        read(edges, sites)
    assert words in str(refusal.value)
    assert read(edges, sites, columns=columns) == (rates, GROWTH)


@pytest.mark.parametrize(
    ("edges", "sites", "words"),
    [
        (with_column("Type", "Undirected", "Mixed", ""), SITES, "line 3: 'Type' says 'Mixed'"),
        (with_column("directed", "yes", "maybe", "no"), SITES, "line 3: 'directed' says 'maybe'"),
        (with_column("direction", "->", "<-", "->"), SITES, "line 3: 'direction' says '<-'"),
        ("# Undirected graph\n" + EDGES, SITES, "line 1: this says that the edges are undirected"),
        (EDGES.replace(",0.2", ""), SITES, "line 3: rate is missing"),
        ("2 3 {'weight': 0.4}\n3 1 {}\n", SITES, "line 2: rate is missing"),
        ("2 3 {'weight': open('made', 'w')}\n", SITES, "line 1: rate must be a finite number"),
        ("g,j\n" + NAMED_EDGES[19:], NAMED_SITES, "line 1"),
        ("g;j;0.5\n" + NAMED_EDGES[19:], NAMED_SITES, "line 1: 'g;j;0.5' begins like the rows"),
        ("source target\n1 2 1\n2 3 1\n3 1 2\n", SITES, "line 2: found 3 columns, expected 2"),
        (",1,2,3\n1,0,1,0\n2,0,0,1\n3,1,0,0\n", SITES, "this is a square matrix"),
        ("#a.py\n# GMT Mon Dec 21 2026\n# \n1 2 3\n2 1 3\n3 1 2\n", SITES, "adjacency list"),
        (EDGES, SITES + "Total,0.7\n", "line 5: the row 'Total' seems to sum up"),
        (",0,1\n1,2,1\n2,1,1\n", SITES, "line 1: source is missing"),
        (with_column("Typ", *["Ungerichtet"] * 3), SITES, "line 2: 'Typ' says 'Ungerichtet'"),
        (with_column("note", "old", "both ways", ""), SITES, "line 2: 'note' says 'old'"),
        ("Source,Target,Type,Weight,flow\n1,2,Directed,1.0,0.5\n", SITES, "'flow' may hold"),
        (EDGES, "site\n1\n2\n3\n", "the header must name the columns"),
        (EDGES, "patch,growth\n20,0.6\n30,0.1\n10,0\n", "'patch' may name the sites"),
        (EDGES, "id,Insel,growth\n1,2,0.6\n2,3,0.1\n3,1,0\n", "'id' and 'Insel'"),
        ("*Vertices 3\n*Arcs\n1 2\n2 3\n3 1\n", SITES, "Pajek"),
        (EDGES, "0\n0\n0.6\n0.1\n", "4 growth rates without sites, but no edge has the site 4"),
        (EDGES, "Insel,growth\n2,0.6\n2,0.1\n1,0\n", "'Insel' may name the sites, though"),
        (EDGES, "growth data\n1 0\n2 0.6\n3 0.1\n", "stands over the numbers of the sites"),
    ],
)
def test_row_or_mark_in_doubt_is_named(edges, sites, words):
    with pytest.raises(InputError) as refusal:
        read(edges, sites)
    assert words in str(refusal.value)
    assert not Path("made").exists()


@pytest.mark.parametrize("origin", [1, 2, 3])
def test_a_diagonal_changes_no_rate_whatever_the_order_of_the_sites(origin):
    full = "%%MatrixMarket matrix array unsigned-integer general\n3 3\n" + "\n".join("012304560")
    order = [origin - 1, *(i for i in range(3) if i != origin - 1)]
    expected = np.array([[0, 3, 5], [1, 0, 6], [2, 4, 0]])[np.ix_(order, order)]
    assert read(full, origin=origin)[0] == expected.tolist()


def test_model_file_names_the_columns_of_both_files():
    Path("e.csv").write_text(EDGES.replace("source,target,rate", "a,b,m"))
    Path("s.csv").write_text(SITES.replace("site,growth", "Insel,r"))
    section = '[network]\nedges = "e.csv"\ngrowth = "s.csv"\n[network.columns]\n'
    names = 'source = "a"\ntarget = "b"\nrate = "m"\nsite = "Insel"\ngrowth = "r"\n'
    Path("m.toml").write_text(section + names)
    network = read_model("m.toml").network
    assert (network.rates.toarray().tolist(), network.growth.tolist()) == (RING, GROWTH)
