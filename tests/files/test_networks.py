"""Edge lists and Matrix Market files."""

from pathlib import Path

import numpy as np
import pytest
import scipy

from tunedpde import InputError
from tunedpde.io.network_file import read_network

RATES = [[0, 0.1, 0], [0.25, 0, 2], [0.5, 0, 0]]
GROWTH = [0.5, -0.125, 0]
EDGES = "source,target,rate\n1,2,0.1\n2,1,0.25\n2,3,2\n3,1,0.5\n"
SITES = "site,growth\n1,0.5\n2,-0.125\n3,0\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"
MARKET = BANNER + "% three sites\n3 3 4\n1 2 0.1\n2 1 0.25\n2 3 2\n3 1 0.5\n"


def read(edges, sites=SITES, **options):
    for name, content in (("edges.txt", edges), ("sites.txt", sites)):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_network("edges.txt", growth="sites.txt", **options)


@pytest.mark.parametrize(
    ("edges", "sites"),
    [
        (EDGES, SITES),
        (EDGES, "site,growth\n3,0\n1,0.5\n2,-0.125\n"),
        (EDGES, "0.5\n-0.125\n0\n"),
        (EDGES, "Growth\n0,5\n-0,125\n0\n"),
        ("0 1 0.1\n1 0 0.25\n1 2 2\n2 0 0.5\n", "0.5\n-0.125\n0\n"),
        ("1.0e+00 2.0e+00 0.1\n2.0 1.0 0.25\n2.0 3.0 2\n3.0 1.0 0.5\n", SITES),
        ("Weight;To;From\n0,5;1;3\n0,1;2;1\n0,25;1;2\n2;3;2\n", SITES),
        ("2,9,0.1\n9,2,0.25\n9,10,2\n10,2,0.5\n", "10,0\n2,0.5\n9,-0.125\n"),
        (
            "from;to;rate\nA a;Bü;0,1\nBü;A a;0,25\nBü;C;2\nC;A a;0,5\n".encode("cp1252"),
            "Name\tGrowth rate\r\nC\t0\r\nA a\t0.5\r\nBü\t-0.125\r\n".encode("utf-16"),
        ),
        ("a,b,0.1\nb,a,0.25\nb,c,2\nc,a,0.5\n", "a,0.5\nb,-0.125\nc,0\n"),
        (MARKET, SITES),
        (MARKET, "site,growth\n2,0\n0,0.5\n1,-0.125\n"),
        (("\ufeff" + MARKET.replace(".", ",")).replace("\n", "\r\n"), "0.5\n-0.125\n0\n"),
    ],
)
def test_variant_gives_the_same_network(edges, sites):
    network = read(edges, sites)
    assert network.rates.toarray().tolist() == RATES
    assert network.growth.tolist() == GROWTH


@pytest.mark.parametrize("sparse", [True, False])
@pytest.mark.parametrize("symmetric", [True, False])
def test_what_scipy_writes_reads_back(sparse, symmetric):
    rates = np.array(RATES) + symmetric * np.transpose(RATES)
    generator = rates - np.diag(rates.sum(axis=1))
    scipy.io.mmwrite("m.mtx", scipy.sparse.coo_array(generator) if sparse else generator)
    assert read(Path("m.mtx").read_text()).rates.toarray().tolist() == rates.tolist()


@pytest.mark.parametrize(
    "edges",
    [
        "1,2,1\n3,2,1\n",
        "1,2,1\n2,1,1\n3,2,1\n",
        "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n3 2\n",
    ],
)
def test_undirected_edges_run_both_ways(edges):
    rates = read(edges, directed=False).rates
    assert rates.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_origin_comes_first():
    network = read(EDGES, origin=3)
    assert network.names == ("3", "1", "2")
    assert network.growth.tolist() == [0, 0.5, -0.125]
    assert network.rates.toarray().tolist() == [[0, 0.5, 0], [0, 0, 0.1], [2, 0.25, 0]]


def test_genotypes_keep_their_zeros():
    assert read("00,01,1\n01,1,1\n", "00,1\n01,0\n1,0\n", directed=False).names == ("00", "01", "1")


@pytest.mark.parametrize(
    ("edges", "sites", "message"),
    [
        (EDGES + "3,2,-1\n", SITES, "edges.txt, line 6: rates must not be negative, got -1"),
        (EDGES + "3,2,NA\n", SITES, "edges.txt, line 6: rate must be a finite number"),
        (EDGES + "3,4,1\n", SITES, "line 6: site '4' has no growth rate in sites.txt"),
        (EDGES + "1,2,0.1\n", SITES, "line 6: the edge from 1 to 2 has a rate on line 2 already"),
        (EDGES, SITES + "2,1\n", "sites.txt, line 5: site 2 is on line 3 already"),
        (BANNER + "3 4 1\n1 2 1\n", SITES, "line 2: the matrix of rates must be square"),
        (BANNER + "3 3 2\n1 2 1\n", SITES, "line 2: 2 entries are announced, but 1 follow"),
        (BANNER + "3 3 1\n0 2 1\n", SITES, "line 3: row must be a whole number from 1 to 3"),
        (BANNER + "3 3 1\n1 2 -1\n", SITES, "line 3: rates must not be negative"),
        (BANNER + "3 3 1\n1 2 nan\n", SITES, "line 3: rate must be a finite number"),
        (BANNER + "4 4 1\n1 2 1\n", SITES, "line 2: 4 sites, but sites.txt has 3 growth rates"),
        (MARKET.replace("real", "complex"), SITES, "line 1: expected a real matrix"),
    ],
)
def test_bad_network_is_named_with_its_line(edges, sites, message):
    with pytest.raises(InputError) as error:
        read(edges, sites)
    assert message in str(error.value)


def test_undirected_edge_with_two_rates_is_refused():
    with pytest.raises(InputError, match=r"line 3: the edge between . and . has a rate on line 2"):
        read(EDGES, directed=False)
