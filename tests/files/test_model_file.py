"""Model files in TOML."""

from pathlib import Path

import pytest

from tunedpde import Box, InputError, Jumps, Linear, Model, Point
from tunedpde.io.model_file import read_model

TEXT = """\
velocity = 0.3
death = 0.05  # je Tag, für alle

[[growth]]
kind = "point"
strength = 2

[[growth]]
kind = "box"
left = -2.0
right = 2.0
rate = 0.4

[domain]
ring = 100.0
"""


def read(text, encoding="utf-8"):
    Path("m.toml").write_bytes(text.encode(encoding))
    return read_model("m.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_model_reads_in_any_encoding(encoding, ending):
    growth = [Point(strength=2), Box(left=-2, right=2, rate=0.4)]
    expected = Model(growth=growth, velocity=0.3, death=0.05, ring=100)
    assert read(TEXT.replace("\n", ending), encoding) == expected


@pytest.mark.parametrize("diffusion", ["", "diffusion = 0.0\n"])
def test_wave_with_jumps(diffusion):
    model = read(
        diffusion + 'population = 1e6\n[[growth]]\nkind = "linear"\nslope = 2\n'
        '[jumps]\nkind = "exponential"\nrate = 0.1\nmean = 0.5\n'
    )
    jumps = Jumps(rate=0.1, mean=0.5)
    assert model == Model(growth=[Linear(slope=2)], diffusion=0, jumps=jumps, population=1e6)


def test_paths_are_relative_to_the_model_file():
    Path("study/data").mkdir(parents=True)
    Path("study/data/g.csv").write_text("x,growth\n0,1\n2,3\n")
    Path("study/m.toml").write_text("[[growth]]\nkind = 'table'\nfile = 'data\\g.csv'\n")
    assert read_model("study/m.toml").growth_rate(0.5) == 1.5


def test_network_section():
    Path("edges.csv").write_text("a,b,0.1\n")
    Path("sites.csv").write_text("a,0.5\nb,0\n")
    section = '[network]\nedges = "edges.csv"\ngrowth = "sites.csv"\n'
    model = read(f'death = 0.1\n{section}directed = false\norigin = "b"\n')
    assert model.network.growth.tolist() == [0, 0.5]
    assert model.network.rates.toarray().tolist() == [[0, 0.1], [0.1, 0]]
    assert read(section).network.rates.toarray().tolist() == [[0, 0.1], [0, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("velocity", "velocty", "line 1: unknown key 'velocty'; did you mean 'velocity'?"),
        ("death", "Death", "line 2: unknown key 'Death'; did you mean 'death'?"),
        ("right", "rigth", "line 11: unknown key 'rigth'; did you mean 'right'?"),
        ("[domain]", "[domian]", "line 14: unknown key 'domian'; did you mean 'domain'?"),
        ('kind = "box"', 'knid = "box"', "line 9: unknown key 'knid'; did you mean 'kind'?"),
        ('"box"', '"bocks"', "line 9: unknown kind 'bocks'"),
        ("rate = 0.4", "", "line 8: this [growth] section needs the key rate"),
        ("ring = 100.0", "diffusion = 2", "line 15: diffusion belongs at the top"),
        ("ring = 100.0", "ring = -1", "line 15: ring must be positive"),
        ("velocity = 0.3", "diffusion = -1", "line 1: diffusion must not be negative"),
        ("0.05", "nan", "line 2: death must be finite"),
        ("0.05", "true", "line 2: death must be a number"),
        ("0.05", "0,05", "write numbers with a decimal point"),
        ("0.4", "\"open('made', 'w')\"", "line 12: rate must be a number"),
        ("0.4", "exp(-x)", "formulas are not evaluated"),
        ("left = -2.0", "left = 3", "line 10: left must be below right"),
        ("velocity = 0.3", "population = 30", "death rate or the population, not both"),
        ('"point"\nstrength = 2', '"table"\nfile = "no.csv"', "line 6: cannot read no.csv"),
    ],
)
def test_bad_model_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=r"^m\.toml, line") as error:
        read(TEXT.replace(old, new))
    assert message in str(error.value)
    assert not Path("made").exists()


DEEP = ".".join("a" * 50_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{DEEP} = 1", "a dotted key or heading has more than 8 parts"),
        (f"[{DEEP}]", "a dotted key or heading has more than 8 parts"),
        (f"[[{DEEP}]]", "a dotted key or heading has more than 8 parts"),
        (f"b = {{ {DEEP} = 1 }}", "a dotted key or heading has more than 8 parts"),
        (" . ".join(['"#"', "'b'"] * 25_000) + " = 1", "a dotted key"),
        ("b = " + "[" * 50_000, "brackets are nested more than 8 deep"),
        ("b = " + "{ b = " * 50_000, "brackets are nested more than 8 deep"),
    ],
    ids=range(7),
)
def test_depth_is_refused_before_parsing(text, message):
    with pytest.raises(InputError, match=f"line 3: {message}"):
        read(f'note = """\n"\'#"""\n{text}\n')


def test_dots_and_brackets_in_text_are_no_depth():
    name = "a.b.c.d.e.f.g.h.i.j[[[[[[[[[.csv"
    Path(name).write_text("x,growth\n0,1\n2,3\n")
    assert read(f"# {name}\n[[growth]]\nkind = 'table'\nfile = '{name}'\n").growth_rate(1) == 2


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ('columns = { pos = "km" }', "line 4: columns has the unknown key 'pos'"),
        ('columns = "km"', "line 4: columns must pair names with headings"),
        ("sheet = 2021", "line 4: sheet must be the name of a sheet, in quotes"),
        ('sheet = "a"', "g.csv is no workbook"),
    ],
)
def test_bad_columns_are_named_with_their_line(key, message):
    Path("g.csv").write_text("x,growth\n0,1\n2,3\n")
    with pytest.raises(InputError, match=message):
        read(f'[[growth]]\nkind = "table"\nfile = "g.csv"\n{key}\n')
