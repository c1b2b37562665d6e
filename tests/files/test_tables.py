"""Tables as people save them give the clean file's values, or a message with the line."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tunedpde import InputError
from tunedpde.io.table_file import read_table

CLEAN = "x,growth\n-2.5,0\n0,0.5\n1.75,-0.125\n"
GERMAN = "x;growth\n-2,5;0\n0;0,5\n1,75;-0,125\n"
BARE = CLEAN.partition("\n")[2]


def read(content):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table("t.csv")
    return table.x.tolist(), table.growth.tolist()


VARIANTS = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces and decimal commas": GERMAN.replace(";", " ").partition("\n")[2],
    "quoted decimal commas": 'x,growth\n"-2,5",0\n0,"0,5"\n"1,75","-0,125"\n',
    "aligned": "    x   growth\n -2.5\t\t0\n    0      0.5\n 1.75   -0.125  \n",
    "byte-order mark": ("\ufeff" + CLEAN).encode(),
    "byte-order mark and no header": ("\ufeff" + BARE).encode(),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Höhe – Gelände;\n" + GERMAN).encode("cp1252"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "separator line": "sep=;\n" + GERMAN,
    "comments": "# survey, 2020\nx,growth\n-2.5,0 # edge\n% next\n0,0.5\n1.75,-0.125\n# end",
    "title": "River survey, 2020, all sites\n,\n" + CLEAN,
    "title that names the columns": "x and growth\n" + CLEAN.replace(",", " "),
    "title and no header": "River survey 2020\n" + BARE,
    "no header": BARE,
    "no header, semicolons": GERMAN.partition("\n")[2],
    "capitals and units": "X (km), Growth Rate [1/d]\n" + BARE,
    "units between spaces": "x (km) growth (1/d)\n" + BARE.replace(",", " "),
    "row of units": "x,growth\n(km),(1/d)\n" + BARE,
    "empty rows": "\n\nx,growth\n,\n-2.5,0\n\n0,0.5\n  \n1.75,-0.125\n,\n,\n",
    "empty columns": ",x,growth,,\n,-2.5,0,,\n,0,0.5,,\n,1.75,-0.125,,\n",
    "any order, with a repeat": "x,growth\n1.75,-0.125\n-2.5,0\n0,0.5\n0,0.5\n",
    "swapped and more columns": 'note,growth,x\n"a,\nb",0,-2.5\n,0.5,0\nc,-0.125,1.75\n',
    "R write.csv": '"","x","growth"\n"1",-2.5,0\n"2",0,0.5\n"3",1.75,-0.125\n',
    "R write.csv2": '"";"x";"growth"\n"1";-2,5;0\n"2";0;0,5\n"3";1,75;-0,125\n',
    "R write.table": '"x" "growth"\n"1" -2.5 0\n"2" 0 0.5\n"3" 1.75 -0.125\n',
    "R write.table, unquoted": "x\tgrowth\n1\t-2.5\t0\n2\t0\t0.5\n3\t1.75\t-0.125\n",
    "R's own names": '"V1","V2"\n' + BARE,
    "NumPy, swapped": "# growth x\n0.0e+00,-2.5e+00\n5.0e-01,0.0e+00\n-1.25e-01,1.75e+00\n",
    "typographic minus": CLEAN.replace("-", "−"),
    "joined files": "x,growth\n-2.5,0\nx,growth\n0,0.5\n1.75,-0.125\n",
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_gives_the_clean_values(name):
    assert read(VARIANTS[name]) == ([-2.5, 0, 1.75], [0, 0.5, -0.125])


@pytest.mark.parametrize(
    ("content", "x"),
    [
        ("x;growth\n1,250;1\n2,500;2\n", [1.25, 2.5]),
        ("1,5 0,5\n2,5 0,5\n", [1.5, 2.5]),
        ("x,growth\n1.250,1\n2.500,2\n", [1.25, 2.5]),
        ("x;growth\n1.250;0.5\n2.500;2\n", [1.25, 2.5]),
        ("x;growth\n1.250;1\n2.500,5;2\n", [1250, 2500.5]),
        ('x,growth\n"1,250",1\n"2,500.5",2\n', [1250, 2500.5]),
        ("x;growth\n1\u202f250;1\n2\u202f500,5;2\n", [1250, 2500.5]),
    ],
)
def test_other_cells_settle_what_a_mark_means(content, x):
    assert read(content)[0] == x


@given(
    rows=st.dictionaries(st.floats(-1e9, 1e9), st.floats(-1e9, 1e9), min_size=2, max_size=8),
    separator=st.sampled_from([",", ";", "\t", " "]),
    header=st.sampled_from(["", "x growth"]),
)
def test_what_numpy_writes_reads_back_exactly(rows, separator, header):
    np.savetxt("t.txt", list(rows.items()), delimiter=separator, header=header)
    table = read_table("t.txt")
    assert list(zip(table.x, table.growth, strict=True)) == sorted(rows.items())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,growth\n0,1\n1,NaN\n", "line 3: growth must be a finite number, got 'NaN'"),
        ("x,growth\n0,1\n1,1e999\n", "line 3: growth must be a finite number"),
        ("x,growth\n\n0,high\n1,2\n", "line 3: growth must be a finite number, got 'high'"),
        ("x,growth\n0,1\n#N/A,2\n3,1\n", "line 3: x must be a finite number, got '#N/A'"),
        ("0,high\n1,2\n2,3\n", "line 1: growth must be a finite number"),
        ("0,1,wet\n1,2\n2,3\n", "line 1: found 3 columns, expected 2"),
        ("0 1\n1,2\n2,3\n", "line 1: x must be a finite number"),
        ("x,growth\n0,1\n1,\n", "line 3: growth is missing"),
        ("x,growth\n0,1\n1,2\n0,3\n", "line 4: x = 0 has two values, 3 here and 1 on line 2"),
        ("x,growth\n1,0,5\n2,0,7\n", "line 2: found 3 columns, expected 2; decimal commas"),
        ("x;growth\n1.250;0,5\n2;1\n", "line 2: x is ambiguous: '1.250' could be 1.25 or 1250"),
        ("x\tgrowth\n1,250\t1\n2\t1\n", "line 2: x is ambiguous"),
        ("r,km\n0,1\n1,2\n", "line 1: the header must name the columns x and growth"),
        ("0,1,2\n1,2,3\n", "line 1: expected the columns x and growth"),
        ("x,growth,Growth\n0,1,2\n1,2,3\n", "line 1: the header has two columns for growth"),
        ('x,growth,note\n0,1,"a\n1,2,b\n2,3,c\n', "line 2: a quotation mark"),
        ("0,1\n1,2\nx,growth\n2,1\n3,1\n", "line 3: the header stands below rows of numbers"),
        ("x,growth\n", "line 1: no rows follow"),
        ("x,growth\n0,1\n", "number of rows"),
        ("", "holds no rows"),
        (b"PK\x03\x04\x14\x00", "save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_bad_table_is_named_with_its_line(content, message):
    with pytest.raises(InputError, match=r"t\.csv") as error:
        read(content)
    assert message in str(error.value)


def test_missing_and_oversized_files_are_named():
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_table("absent.csv")
    with Path("big.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(InputError, match=r"big\.csv is larger than the limit of 50 MB"):
        read_table("big.csv")
