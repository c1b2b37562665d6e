"""Whatever could change the meaning of a table is used, or is named in a refusal."""

from pathlib import Path

import numpy as np
import pytest

from tunedpde import InputError, read_model, read_table

CLEAN = [-4, -1, 2, 4], [0, 0.6, 0.4, 0.1]
BARE = "-4,0\n-1,0.6\n2,0.4\n4,0.1\n"
SWAPPED = "0,-4\n0.6,-1\n0.4,2\n0.1,4\n"
COUNTED = "1,-4,0\n2,-1,0.6\n3,2,0.4\n4,4,0.1\n"
STATIONS = "station,x,growth\nweir,-4,0\n{},-1,0.6\nmill,2,0.4\nmouth,4,0.1\n"
READ_BACK = (
    '"","X","position","growth"\n"1",1,-4,0\n"2",2,-1,0.6\n"3",3,2,0.4\n"4",4,4,0.1\n'  # by R
)


def read(text, **options):
    Path("t.csv").write_bytes(text.encode())
    table = read_table("t.csv", **options)
    return table.x.tolist(), table.growth.tolist()


READ = {
    "a cell that starts with #": STATIONS.format("#2 bridge"),
    "the same in the first row": "station,x,growth\n#1,-4,0\n#2,-1,0.6\n#3,2,0.4\n#4,4,0.1\n",
    "a quoted cell that starts with %": STATIONS.format('"% cover"'),
    "a cell with # in it": STATIONS.format("bridge # 2"),
    "a row that is struck out": STATIONS.format("#weir,-3,9\n# dam,-2,9\nbridge"),
    "a number that is struck out": "x,growth\n#-5,9\n" + BARE,
    "a numbered row that is struck out": "id,x,growth\n#0,-5,9\n" + COUNTED,
    "a comment with one quote": 'x,growth\n# 5" net\n' + BARE + '# 6" net\n',
    "a header with line breaks": '"growth\n(1/d)","x\n(km)"\r\n' + SWAPPED.replace("\n", "\r\n"),
    "a column named #": "#,x,growth\n" + COUNTED,
    "the same in quotes": '"#","x","growth"\n' + COUNTED,
    "the same between tabs": ("#,x,growth\n" + COUNTED).replace(",", "\t"),
    "the same between spaces": ("#,x,growth\n" + COUNTED).replace(",", " "),
    "a heading that ends in #": ("site #,x,growth\n" + COUNTED).replace(",", "\t"),
    "a heading that starts with %": "% cover,x,growth\n" + COUNTED,
    "a note that ends in a line break": 'x,growth,note\r\n-4,0,"dry\n"\r\n' + BARE[5:],
    "a note with a comment in it": 'x,growth,note\n-4,0,"dry\n\n# 2"\n' + BARE[5:],
    "notes without a heading": "x,growth,\n-4,0,dry\n" + BARE[5:],
    "write.table with text last": (
        '"x" "growth" "note"\n"2" -4 0 "a"\n"3" -1 0.6 "5\\" net"\n"5" 2 0.4 "c"\n"6" 4 0.1 "d"\n'
    ),
    "write.csv of a matrix": '"","V1","V2"\n' + COUNTED,
    "headings as read.csv changes them": '"growth..1.d.","x..km."\n' + SWAPPED,
    "two words between spaces": "growth rate (per day) x\n" + SWAPPED.replace(",", " "),
    "a printed data frame": "  Growth rate  x\n0  0 -4\n1  0.6 -1\n2  0.4 2\n3  0.1 4\n",
    "an empty cell between spaces": "depth x growth\n1 -4 0\n -1 0.6\n3 2 0.4\n4 4 0.1\n",
    "units in a column of their own": "x,(km),growth\n" + BARE.replace(",", ",7,"),
    "units without brackets": "x,growth\nkm,1/d\n" + BARE,
    "copied from Markdown": f"```csv\nx,growth\n{BARE}```\n",
    "a table in Markdown": "|x|growth|\n|---|--:|\n" + "|-4|0|\n|-1|0.6|\n|2|0.4|\n|4|0.1|\n",
    "full-width digits": "x,growth\n" + BARE.replace("-4", "－４"),
    "pandas' index for x": ",growth\n" + BARE,
    "a location in words": "location,distance,growth\n"
    + "".join(f"weir,{row}\n" for row in BARE.split()),
    "the name before an alias": "rate,x,growth\n" + COUNTED,
    "a comment over sorted positions": "# growth against x\n# river survey\n" + BARE,
}


@pytest.mark.parametrize("case", READ)
def test_table_is_read_as_it_was_meant(case):
    assert read(READ[case]) == CLEAN


@pytest.mark.parametrize(
    ("text", "words", "columns"),
    [
        (READ_BACK, "'X' may hold row numbers, and 'position'", {"x": "position"}),
        (READ_BACK.replace("position", "km"), "and 'km' the positions", {"x": "km"}),
        ("X,km,growth\n" + COUNTED, "'X' may hold row numbers", {"x": "km"}),
        ("position,distance,growth\n" + COUNTED, "'position' and 'distance'", {"x": "distance"}),
        ("rate,x,fitness\n" + COUNTED, "'rate' and 'fitness'", {"growth": "fitness"}),
        ("growth,x,growth\n" + COUNTED, "two columns for growth", {"growth": 3}),
        ("r,km\n" + SWAPPED, "got 'r' and 'km'", {"x": "km", "growth": "r"}),
        ("r,km\n" + SWAPPED, "got 'r' and 'km'", {"x": 2, "growth": 1}),
        (",km,r\n" + COUNTED, "got 'km' and 'r'", {"x": "km", "growth": "R"}),
        ("id,km,growth\n" + COUNTED, 'columns = { x = "..." }', {"x": "km"}),
        ("r,km,note\n" + SWAPPED, "'r', 'km' and 'note'", {"x": "km", "growth": "r"}),
        ('"r\n(1/d)","km\n"\n' + SWAPPED, "and 'km'", {"x": "km", "growth": "r (1/d)"}),
        ("r,km\n(1/d),(km)\n" + SWAPPED, "'r' and 'km'", {"x": "km", "growth": "r"}),
        ("# r km\n" + SWAPPED, "'# r km' may name the columns", {"x": "km", "growth": "r"}),
        ("# growth at each x\n" + SWAPPED, "may name the columns", {"x": 2, "growth": 1}),
        ("# column 1: growth\n# column 2: x\n" + SWAPPED, "column 1", {"x": 2, "growth": 1}),
        ("# r,km,note\n# ---\n" + SWAPPED, "'# r,km,note' may name", {"x": 2, "growth": 1}),
        ("V2,V1\n" + SWAPPED, "'V2' and 'V1'", {"x": "V1", "growth": "V2"}),
        ("0,1\n" + BARE, "the header that pandas writes", {"x": "0", "growth": "1"}),
        ("km,2020,2021\n" + COUNTED, "km,2020,2021", {"x": "2020", "growth": "2021"}),
        (COUNTED, "give their numbers", {"x": 2, "growth": 3}),
    ],
)
def test_doubt_is_named_and_naming_the_columns_ends_it(text, words, columns):
    with pytest.raises(InputError, match="columns=") as refusal:
        read(text)
    assert words in str(refusal.value)
    assert read(text, columns=columns) == CLEAN


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STATIONS.format("#bridge"), "line 3: '#bridge,-1,0.6' may be a row or a comment"),
        (STATIONS.format("% cover"), "line 3: '% cover,-1,0.6' may be a row or a comment"),
        (STATIONS.format("#2 bridge").replace("0.6", "NA"), "line 3: growth must be a finite"),
        (STATIONS.format("a") + "Mean,0.25,0.275\n", "line 6: the row 'Mean' seems to sum up"),
        ("# x growth\n-4 0 1\n-1 2 3\n", "line 2: expected the columns x and growth"),
        (",0\n" + BARE, "line 1: x is missing"),
        ("x,growth\nNA,n/a\n" + BARE, "line 2: x must be a finite number"),
        ("x,growth\n#WERT!,1\n" + BARE, "line 2: x must be a finite number"),
        ("x,growth\n(5),(1)\n" + BARE, "line 2: x must be a finite number"),
        ('x,growth,note\n-4,0,"\n-1,0.6,"\n2,0.4,\n', "line 2: a quotation mark joins the rows"),
        ("site no x growth\n1 -4 0\n2 -1 0.6\n", "line 2: found 3 columns, expected 4"),
        ("my id x growth depth\n1 -4 0 5\n2 -1 0.6 5\n", "line 2: found 4 columns, expected 5"),
        ("x growth depth\n-4 0 1\n-1 2\n", "line 3: found 2 columns, expected 3"),
        (",growth\n0,0.5\n1,0.6\n2,0.1\n", "line 1: the header must name the columns x"),
        ('"","x"\n"1",0.5\n"2",0.6\n', "line 1: the header must name the columns x"),
        ("a,-5,1\nstation,x,growth\nb,0,1\nc,1,1\n", "the header stands below rows of numbers"),
        ("-5;1;dry\n" + BARE, "line 1: '-5;1;dry' begins like the rows below it"),
    ],
)
def test_row_in_doubt_is_named(text, words):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert words in str(refusal.value)


def test_whole_positions_are_not_taken_for_row_numbers():
    assert read("X,Growth,Depth\n1,0.5,3\n2,0.25,4\n") == ([1, 2], [0.5, 0.25])
    assert read("x,growth,depth\n1,0.5,3\n2,0.25,4\n") == ([1, 2], [0.5, 0.25])
    assert read("0,1\n1,0.5\n2,0\n") == ([0, 1, 2], [1, 0.5, 0])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"x": "mile"}, "line 1: the header has no column 'mile', only 'km' and 'growth'"),
        ({"x": 3, "growth": 2}, "x is to be column 3, of only 2"),
        ({"x": "km", "growth": "km"}, "'km' cannot be both x and growth"),
        ({"km": "x"}, "unknown key 'km'; use x, growth"),
        ({"x": 0}, "x must be a heading or a column's number, counted from 1; got 0"),
        ({"x": False}, "got False"),
        (["km", "growth"], "columns must pair names with headings"),
    ],
)
def test_bad_names_are_refused(columns, words):
    with pytest.raises(InputError) as refusal:
        read("km,growth\n" + BARE, columns=columns)
    assert words in str(refusal.value)


def test_the_remedy_in_a_message_works_in_a_model_file():
    with pytest.raises(InputError) as refusal:
        read(READ_BACK)
    remedy = str(refusal.value).partition("as in ")[2].partition(" (in Python")[0]
    Path("m.toml").write_text(f'[[growth]]\nkind = "table"\nfile = "t.csv"\n{remedy}\n')
    np.testing.assert_array_equal(read_model("m.toml").growth[0].x, CLEAN[0])


def test_long_table_is_refused_before_its_end_is_read():
    """The fault in the last row would be reported, if the reader came to it."""
    with pytest.raises(InputError, match="number of rows is above the limit of 200,000"):
        read("x,growth\n" + "1,1\n" * 200_001 + "1,2,3\n")
    with pytest.raises(InputError, match="has 4,000,001 lines; the limit is 200,000 rows"):
        read("1,2,3\n" + "1,1\n" * 4_000_000)
