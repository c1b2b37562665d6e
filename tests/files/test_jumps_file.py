"""Jumps, from Python and from a model file."""

from pathlib import Path

import numpy as np
import pytest
from support import run_json

from tunedpde import InputError, Jumps, Linear, Model, read_model

WAVE = 'velocity = 4\n[[growth]]\nkind = "linear"\n'
TABLE = '[[jumps]]\nkind = "table"\nrate = 2\nfile = "effects.csv"\n'


def read(jumps, rows=""):
    Path("effects.csv").write_text(rows)
    Path("wave.toml").write_text(WAVE + jumps)
    return read_model("wave.toml")


def test_several_sections_from_the_command_line():
    model = read(
        '[[jumps]]\nkind = "exponential"\nrate = 0.1\n' + TABLE.replace("2", "1"),
        "effect,weight\n-1,5\n",
    )
    answer = run_json("steady --model wave.toml")
    assert answer["rows"][0]["population"] == pytest.approx(619.98, rel=2e-6)
    assert [each["mean"] for each in model.description()["jumps"]] == [1, -1]


def test_one_exponential_is_the_same_however_it_is_given():
    jumps = Jumps(rate=1, mean=0.5)
    listed = Model(growth=[Linear()], diffusion=0, jumps=[jumps], velocity=4)
    for heading in ("[jumps]", "[[jumps]]"):
        assert read(f'{heading}\nkind = "exponential"\nrate = 1\nmean = 0.5') == listed
    assert listed.jumps == jumps
    assert repr(jumps) == "Jumps(rate=1.0, mean=0.5)"
    assert listed.description()["jumps"] == {"kind": "exponential", "rate": 1, "mean": 0.5}


@pytest.mark.parametrize(
    ("rows", "keys", "holds"),
    [
        ("effect,density\n-1,1\n2,0.5\n", "", "density"),
        ("\ufeffPDF;s\r\n0,5;2\r\n1;-1\r\n", "", "density"),
        ("y\tprobability\n-1\t1\n2\t0.5\n", "", "weights"),
        ("-1,1\n2,0.5\n", "columns = { effect = 1, weight = 2 }", "weights"),
        ("effect,rate\n-1,1\n2,0.5\n", 'columns = { density = "rate" }', "density"),
        ("effect,count,density\n-1,1,7\n2,0.5,7\n", 'columns = { weight = "count" }', "weights"),
    ],
)
def test_tables(rows, keys, holds):
    jumps = read(TABLE + keys, rows).jumps
    assert jumps == Jumps(rate=2, kind="table", effects=np.array([2, -1]), **{holds: [0.5, 1]})
    assert jumps.mean == pytest.approx({"density": 1 / 3, "weights": 0}[holds])


@pytest.mark.parametrize(
    ("jumps", "rows", "cause"),
    [
        (TABLE, "-1,1\n2,0.5\n", "say which it is"),
        (TABLE, "effect,rate\n-1,1\n2,0.5\n", "say which it is"),
        (TABLE, "effect,weight,density\n-1,1,1\n2,1,3\n", "say which it is"),
        (TABLE, "effect,weight\n-1,1\n2,-3\n", "3.*must not be negative"),
        (TABLE, "effect,density\n1,1\n1,2\n", "effects.csv.*two densities"),
        (TABLE, "effect,density\n1,1\n", "number of effects"),
        (TABLE, "effect,weight\n1,0\n", "must be positive"),
        (TABLE, "effect,weight\n0,1\n", "other than 0"),
        (TABLE + "mean = 1", "effect,weight\n2,1\n", "mean of the table is 2"),
        ('[[jumps]]\nkind = "Log-normal"\nrate = 1', "", "too heavy"),
        ('[[jumps]]\nkind = "gamma"\nrate = 1\nshape = 1e-5', "", "too heavy"),
        ('[[jumps]]\nkind = "gamma"\nrate = 1', "", "needs the key shape"),
        ('[[jumps]]\nkind = "single"\nrate = 1\nshape = 2', "", "unknown key 'shape'"),
        ('[[jumps]]\nkind = "halfnormal"\nrate = 1', "", "did you mean 'half-normal'"),
        ('[[jumps]]\nkind = "single"\nrate = 1\nmean = 0', "", "negative for harmful"),
    ],
)
def test_bad_files(jumps, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(jumps, rows)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"shape": 2}, "belongs to the kind"),
        ({"kind": "pareto"}, "too heavy"),
        ({"effects": [1], "weights": [1]}, "belong to"),
        ({"kind": "table", "effects": [1, 2]}, "either their density"),
        ({"kind": "table", "effects": [1, 2], "weights": [1]}, "one length"),
        ({"kind": "table", "effects": [1, np.nan], "weights": [1, 1]}, "finite"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Jumps(rate=1, **arguments)


@pytest.mark.parametrize("jumps", [[], "gamma", [Jumps(rate=1), 2]])
def test_a_model_takes_jumps_alone(jumps):
    with pytest.raises(InputError, match="a Jumps or a list"):
        Model(growth=[Linear()], diffusion=0, jumps=jumps)
