"""A hint that numbers mean something else stops the reader, and the remedy gives their meaning."""

from pathlib import Path

import pytest

from tunedpde import InputError, read_network, read_table

CLEAN = [0, 1, 5], [0.5, 0.6, 0.1]
ROWS = "0,0.5\n1,0.6\n5,0.1\n"
HEADER, NAMED = "station,x,growth\n", "a,0,0.5\nb,1,0.6\nc,5,0.1\n"
MATRIX = "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 0.1\n2 3 0.2\n3 1 0.3\n"
SITES = "site,growth\nA,0.6\nB,0.1\nC,0\n"
GROWTH = [0.6, 0.1, 0]
RING = [[0, 0.1, 0], [0, 0, 0.2], [0.3, 0, 0]]
ONES = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


def table(text, **columns):
    Path("t.csv").write_bytes(text.encode())
    found = read_table("t.csv", columns=columns)
    return found.x.tolist(), found.growth.tolist()


def network(edges, sites=SITES, **columns):
    Path("e.txt").write_bytes(edges.encode())
    Path("s.csv").write_bytes(sites.encode())
    found = read_network("e.txt", growth="s.csv", columns=columns)
    return found.rates.toarray().tolist(), found.growth.tolist()


def refusal(read, *texts, **columns):
    with pytest.raises(InputError) as error:
        read(*texts, **columns)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + NAMED + "Mean,2,0.4\nSD,2.6,0.26\n", "line 5: the row 'Mean'"),
        (HEADER + "Total,6,1.2\n" + NAMED, "line 2: the row 'Total'"),
        (HEADER + NAMED + "All,2,0.4\n", "line 5: the row 'All'"),
        (HEADER + NAMED + "Summe:,6,1.2\n", "line 5: the row 'Summe:'"),
        (HEADER + NAMED + "Subtotal,6,1.2\na,7,0\n", "line 5: the row 'Subtotal'"),
        ("x,growth,note\n" + ROWS + "2,0.4,mean\n", "line 5: the row 'mean'"),
        ("x\tgrowth\n750\t3\n1.000\t2\n1.250\t1\n", "line 3: x is ambiguous: '1.000'"),
        ("x;growth\n750;3\n1,250;1\n", "could be 1.25 or 1250"),
        ("x,growth,notes\n0,0.5\n1,0,6\n5,0.1,ok\n", "line 3: growth may have a decimal comma"),
        ("x,growth,n\n0,0.5,3\n1,0,6,\n5,0.1,4\n", "write 0.6 if so, and 0.0 if 6"),
        ("x,growth,notes\n0,0.5,\n1,5,0.6\n5,0.1,\n", "line 3: x may have a decimal comma"),
        ("x,growth,,,\n0,1,,x,growth\n1,2,,0,5\n,,,1,6\n", "a second table stands beside"),
        ("x,growth\n0,0.5\n1,0.\0\0\0", "breaks off in a line"),
    ],
)
def test_row_that_may_be_no_data_is_named(text, words):
    assert words in refusal(table, text)


@pytest.mark.parametrize(
    "text",
    [
        "state,x,growth\nND,0,0.5\nSD,1,0.6\nNE,5,0.1\n",
        "soil,x,growth\ngood,0,0.5\naverage,1,0.6\ngood,5,0.1\n",
        "statistic,x,growth\nmean,0,0.5\nmean,1,0.6\nmean,5,0.1\n",
        "x (% of length),growth (1/min)\n" + ROWS,
        "x (km from the sea),growth (mean of 2020)\n" + ROWS,
        "x,growth (sec^-1)\n" + ROWS,
        "x growth\n1 0 0.5\n2 1 0.6\n3 5 0.1\n",
        "x,growth,n\n0,0.5,3,\n1,0.6,4,\n5,0.1,,\n",
    ],
)
def test_what_only_resembles_a_hint_is_read(text):
    assert table(text) == CLEAN


@pytest.mark.parametrize(
    ("text", "words", "columns"),
    [
        ("x,growth (SE),r\n0,1,0.5\n1,2,0.6\n5,1,0.1\n", "'growth (SE)' may not", {"growth": "r"}),
        *(
            (f"x,{heading}\n{ROWS}", f'growth = "{heading}"', {"growth": heading})
            for heading in ("growth (%)", "growth [log10]", "growth ±", "-growth", "g (×10^-3)")
        ),
        ("x,growth\n(km),(%)\n" + ROWS, "'(%)' may not be growth", {"growth": "growth"}),
        ("x (log),growth\n" + ROWS, "'x (log)' may not be x", {"x": "x (log)"}),
        ("x growth\n1 1 0.6\n2 0 0.5\n3 5 0.1\n", "x = 2, growth = 3", {"x": 2, "growth": 3}),
        ("0,1\n1,0.6\n0,0.5\n5,0.1\n", "the header that pandas", {"x": "0", "growth": "1"}),
        (
            ",g,g\n,mean,count\nx,,\n" + ROWS.replace("\n", ",2\n"),
            "columns=",
            {"x": 1, "growth": "mean"},
        ),
        (",0\n" + ROWS, 'x = 1, growth = "0"', {"x": 1, "growth": "0"}),
        (
            '"a" "b" "sd"\n"1" 0 0.5 1\n"2" 1 0.6 1\n"3" 5 0.1 1\n',
            "got 'a', 'b' and 'sd'",
            {"x": "a", "growth": "b"},
        ),
    ],
)
def test_naming_the_columns_ends_the_doubt(text, words, columns):
    assert words in refusal(table, text)
    assert table(text, **columns) == CLEAN


def test_row_that_equals_a_header_of_numbers_is_not_dropped():
    assert "line 3: this may be a row" in refusal(table, "0,1\n-1,2\n0,1\n1,2\n", x="0", growth="1")
    assert table("0,1\n1,0\n2,3\n", x="0", growth="1") == ([1, 2], [0, 3])


def test_pandas_header_is_no_edge():
    edges, sites = "0,1,2\n1,2,0.2\n2,0,0.3\n0,1,0.1\n", "0.6\n0.1\n0\n"
    assert "the header that pandas writes" in refusal(network, edges, sites)
    assert network(edges, sites, source="0", target="1", rate="2") == (RING, GROWTH)


def test_a_name_without_its_brackets_does_not_vouch_for_them():
    assert "'r (SE)' may not" in refusal(table, "x,r (SE)\n" + ROWS, growth="r")


def test_numbers_of_columns_do_not_make_a_row_of_pandas_header():
    text = "0,1,2\n0.0,0.5,7\n1.0,0.6,7\n5.0,0.1,7\n"
    assert 'x = "0", growth = "1"' in refusal(table, text, x=1, growth=2)
    assert table(text, x="0", growth="1") == CLEAN


@pytest.mark.parametrize(
    ("sites", "numbers"),
    [
        ("index,name,growth\n3,C,0\n1,A,0.6\n2,B,0.1\n", "index"),
        (",site,growth\n2,C,0\n0,A,0.6\n1,B,0.1\n", 1),
        (",site,growth\n9,C,0\n2,A,0.6\n5,B,0.1\n", 1),
        ("Id,Label,growth\n3,C,0\n1,A,0.6\n2,B,0.1\n", "Id"),
        ("site,growth,no\nC,0,3\nA,0.6,1\nB,0.1,2\n", "no"),
        ("pond,growth\n30,0\n10,0.6\n20,0.1\n", "pond"),
    ],
)
def test_a_sorted_list_keeps_the_rows_of_its_matrix(sites, numbers):
    assert f"columns={ {'site': numbers} }" in refusal(network, MATRIX, sites)
    assert network(MATRIX, sites, site=numbers) == (RING, GROWTH)


def test_naming_the_names_does_not_drop_the_numbers():
    sites = "id,name,growth\n3,C,0\n1,A,0.6\n2,B,0.1\n"
    assert "'id' may number the rows" in refusal(network, MATRIX, sites, site="name")
    assert network(MATRIX, "rank,name,growth\n3,A,0.6\n1,B,0.1\n2,C,0\n") == (RING, GROWTH)


@pytest.mark.parametrize(
    ("edges", "words", "rate", "rates"),
    [
        ("from,to,Fähre\nA,B,TRUE\nB,C,FALSE\nC,A,TRUE\n", "line 3: 'Fähre' says", False, ONES),
        ("from,to,w,active\nA,B,.1,1\nB,C,.2,0\nC,A,.3,1\n", "'active' says '0'", "w", RING),
        ("from,to,w,closed\nA,B,.1,\nB,C,.2,yes\nC,A,.3,\n", "'closed' says 'yes'", "w", RING),
        ("from,to,to2\nA,B,C\nB,C,\nC,A,\n", "'to2' holds sites too", False, ONES),
        ("from,to,strength\nA,B,low\nB,C,high\nC,A,low\n", "'strength' may hold", False, ONES),
        ("from,to,w (%)\nA,B,.1\nB,C,.2\nC,A,.3\n", "'w (%)' may not be rate", "w (%)", RING),
        (
            "from,to,w (upstream),downstream\nA,B,.1,1\nB,C,.2,2\nC,A,.3,3\n",
            "'downstream' may hold the rates from target to source",
            "w (upstream)",
            RING,
        ),
    ],
)
def test_column_that_may_change_the_edges_is_named(edges, words, rate, rates):
    message = refusal(network, edges)
    assert words in message
    assert f"columns={ {'rate': rate} }" in message
    assert network(edges, rate=rate) == (rates, GROWTH)


@pytest.mark.parametrize("marks", [("reciprocal", "no", "yes"), ("type", "one way", "both")])
def test_more_marks_of_edges_that_run_both_ways(marks):
    edges = "from,to,{0}\nA,B,{1}\nB,C,{2}\nC,A,{1}\n".format(*marks)
    assert network(edges)[0] == [[0, 1, 0], [0, 0, 1], [1, 1, 0]]


def test_a_site_that_edges_reach_is_no_summary():
    edges = "from,to\nA,B\nB,Total\nTotal,A\n"
    assert network(edges, "state,growth\nA,0.6\nB,0.1\nTotal,0\n") == (ONES, GROWTH)
