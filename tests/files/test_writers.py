"""Files that pandas, networkx and SciPy really write, workbooks and gzip among them."""

import csv
import datetime
import gzip
import itertools
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy

from tunedpde import InputError, read_model, read_network, read_table

X, GROWTH = [-4, -1, 2, 4.5], [0, 0.6, 1 / 3, -1e-7]
HABITAT = pd.DataFrame({"x": X, "growth": GROWTH})
RATES = np.array([[0, 2, 0, 0], [5, 0, 40, 0], [0, 0, 0, 10], [30, 0, 0, 0]])
NAMES = [[0, 1, 2, 3], [1, 2, 3, 4], ["a", "g", "i", "j"], ["Loch A", "Loch B", "Pond 1", "Pond 2"]]
DIALECTS = [
    {"sep": sep, "decimal": decimal, "index": index, "quoting": quoting}
    for sep, decimal in (",.", ";,", ";.", "\t.", "\t,", " .", "|.")
    for index, quoting in (
        (True, csv.QUOTE_MINIMAL),
        (False, csv.QUOTE_MINIMAL),
        (True, csv.QUOTE_NONNUMERIC),
        (False, csv.QUOTE_ALL),
    )
]


def values(path, **options):
    table = read_table(path, **options)
    return table.x.tolist(), table.growth.tolist()


def frames(names):
    """The edges, and the sites in another order."""
    edges = [(names[i], names[j], RATES[i, j] / 20) for i, j in np.argwhere(RATES)]
    sites = pd.DataFrame({"site": names, "growth": GROWTH}).iloc[[2, 0, 3, 1]]
    return pd.DataFrame(edges, columns=["source", "target", "rate"]), sites


def assert_network(edges, sites, rates, **options):
    network = read_network(edges, growth=sites, **options)
    np.testing.assert_array_equal(network.rates.toarray(), rates)
    np.testing.assert_allclose(network.growth, GROWTH, rtol=1e-15)


@pytest.mark.parametrize(
    "frame",
    [
        HABITAT.iloc[[2, 0, 3, 1], ::-1],
        pd.DataFrame({"Growth rate\n(1/d)": GROWTH, "Position [km]": X}),
        pd.DataFrame({"station": ["weir", "#2 bridge", "old mill", "dam"], **HABITAT}),
        pd.DataFrame({"depth": [1, None, 2, 3], **HABITAT, "pH": [None, 7, 7, None]}),
        HABITAT.assign(note=["a", None, 'said "dry", twice', "two\n\n#lines\n"]),
    ],
)
def test_tables_from_pandas(frame):
    for dialect in DIALECTS:
        frame.to_csv("t.csv", **dialect)
        assert values("t.csv") == (X, GROWTH), dialect


@pytest.mark.parametrize("names", NAMES)
def test_networks_from_pandas(names):
    edges, sites = frames(names)
    for dialect in DIALECTS:
        edges.iloc[:, ::-1].to_csv("e.csv", **dialect)
        edges[["target", "source"]].to_csv("pairs.csv", **dialect)
        sites.rename(columns={"site": "island"}).to_csv("s.csv", **dialect)
        assert_network("e.csv", "s.csv", RATES / 20)
        assert_network("pairs.csv", "s.csv", RATES > 0)


@pytest.mark.parametrize("names", [*NAMES, [(0, 0), (0, 1), (1, 0), (1, 1)]])
def test_edge_lists_from_networkx(names):
    edges, sites = frames(names)
    sites.to_csv("s.csv")
    spaced = " " in str(names[0])
    for number, extra in itertools.product((float, np.float64), ({}, {"note": "a, 'b': {c}"})):
        graph = nx.DiGraph()
        for source, target, rate in edges.itertuples(index=False):
            graph.add_edge(source, target, **extra, weight=number(rate), ends=(1, 2))
        for delimiter, data in itertools.product(" ,;\t", (True, False, ["weight"])):
            if spaced and delimiter in " ," and not (data is True and type(names[0]) is tuple):
                continue  # networkx itself cannot read these back
            nx.write_edgelist(graph, "e.txt.gz", delimiter=delimiter, data=data)
            assert_network("e.txt.gz", "s.csv", RATES / 20 if data else RATES > 0)


@pytest.mark.parametrize("dtype", [float, np.float32, int, np.uint8, np.uint64])
def test_matrices_from_scipy(dtype):
    frames(NAMES[1])[1].to_csv("s.csv")
    for rates, store in itertools.product(
        (RATES, RATES + RATES.T), (np.array, scipy.sparse.coo_array)
    ):
        with gzip.open("m.mtx.gz", "wb") as file:
            scipy.io.mmwrite(file, store(rates.astype(dtype)), comment="two\nlines")
        assert_network("m.mtx.gz", "s.csv", rates)


@pytest.mark.parametrize("name", ["t.xlsx", "t.ods"])
@pytest.mark.parametrize("options", [{}, {"index": False, "startrow": 3, "startcol": 2}])
def test_table_in_a_workbook(name, options):
    notes = {"note": ["#1", 'a "b"', None, "c\nd"], "day": datetime.date(2020, 1, 2)}
    pd.DataFrame({**notes, "growth\n(1/d)": GROWTH, "x": X}).to_excel(name, **options)
    x, growth = values(name)
    assert x == X
    np.testing.assert_allclose(growth, GROWTH, rtol=1e-15)


@pytest.mark.parametrize("name", ["n.xlsx", "n.ods"])
def test_one_workbook_holds_a_network(name):
    edges, sites = frames(["00", "01", "10", "11"])
    with pd.ExcelWriter(name) as book:
        pd.DataFrame({"About": ["ferries"]}).to_excel(book, sheet_name="notes", index=False)
        sites.to_excel(book, sheet_name="islands")
        edges.to_excel(book, sheet_name="ferries")
    assert_network(name, name, RATES / 20)
    assert read_network(name, growth=name).names == ("00", "01", "10", "11")
    assert_network(name, name, RATES / 20, edges_sheet="ferries", growth_sheet="islands")


def test_sheet_in_doubt_is_named():
    with pd.ExcelWriter("t.xlsx") as book:
        HABITAT.assign(growth=[1, 2, None, 4]).to_excel(book, sheet_name="2020")
        HABITAT.assign(growth=[1, 2, 3, 4]).to_excel(book, sheet_name="2021")
    for sheet, words in {
        None: "has the sheets '2020' and '2021'; say which",
        "2020": "sheet '2020', row 4: growth is missing",
        "2022": "has no sheet '2022', only '2020' and '2021'",
    }.items():
        with pytest.raises(InputError, match=words):
            read_table("t.xlsx", sheet=sheet)
    Path("m.toml").write_text('[[growth]]\nkind = "table"\nfile = "t.xlsx"\nsheet = "2021"\n')
    assert read_model("m.toml").growth[0].growth.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"B3": datetime.date(2020, 5, 1)}, "row 3: growth must be a finite number, got '2020-05"),
        ({"B3": "#DIV/0!"}, "row 3: growth"),
        ({"B3": "=1+1"}, "row 3: growth"),
        ({"A3": "=A2+1", "B3": "=1+1"}, "row 3: x .* never calculated"),
        ({"A3": "#N/A", "B3": "#N/A"}, "row 3: x must be a finite number, got '#N/A'"),
        ({"XFD1048576": 1}, "spans 17,179,869,184 cells"),
    ],
)
def test_bad_cell_in_a_workbook_is_named(cells, words):
    book = openpyxl.Workbook()
    for row in [["x", "growth"], *zip(X, GROWTH, strict=True)]:
        book.active.append(row)
    for cell, value in cells.items():
        book.active[cell] = value
    book.save("t.xlsx")
    with pytest.raises(InputError, match=words):
        read_table("t.xlsx")


def test_repeated_cells_of_an_ods_file_are_bounded():
    HABITAT.to_excel("t.ods")
    with zipfile.ZipFile("t.ods") as old, zipfile.ZipFile("far.ods", "w") as new:
        row = b'<table:table-row table:number-rows-repeated="9000000">'
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<table:table-row>", row))
    with pytest.raises(InputError, match="spans 135,000,000 cells"):
        read_table("far.ods")


def test_packed_files_are_bounded_and_checked():
    HABITAT.to_csv("t.csv.gz")
    assert values("t.csv.gz") == (X, GROWTH)
    HABITAT.to_csv("t.zip")
    HABITAT.to_excel("t.xlsx")
    Path("cut.gz").write_bytes(Path("t.csv.gz").read_bytes()[:-6])
    Path("cut.xlsx").write_bytes(Path("t.xlsx").read_bytes()[:-200])
    Path("big.gz").write_bytes(gzip.compress(bytes(10**6)) * 10_000)
    for name, words in {
        "cut.gz": "damaged or incomplete gzip file",
        "cut.xlsx": "damaged workbook",
        "t.zip": "is a zip archive",
        "big.gz": "unpacks to more than the limit of 50 MB",
    }.items():
        with pytest.raises(InputError, match=words):
            read_table(name)
