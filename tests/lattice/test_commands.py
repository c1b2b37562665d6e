"""The commands `simulate` and `escape`: their tables, files, warnings and refusals."""

from pathlib import Path

import numpy as np
import pytest
from support import assert_fails, run, run_json

import tunedpde

TUNED = "simulate --alpha 0.3 --rho 0.6 --seed 1"
FIXED = "simulate --alpha 0.3 --population 500 --seed 1"
BRIEF = "--generations 1e4"


def test_the_table_has_the_means_beside_the_predictions():
    outcome = run(f"{TUNED} --nu 0.3 {BRIEF}")
    header, row = (line.split() for line in outcome.out.splitlines())
    cells = dict(zip(header, row, strict=True))
    assert {"rho", "rho_error", "population_error", "c0_error", "c0_continuum"} < set(cells)
    assert float(cells["population_lattice"]) == pytest.approx(467.92152, rel=1e-5)


def test_rows_are_all_combinations_of_models_and_criteria():
    command = f"{FIXED} --nu 0,0.4 {BRIEF} --localized c0>1 --localized 'three>1 & centre<9'"
    rows = run_json(command)["rows"]
    names = ["c0>1", "three>1&centre<9"]
    assert [(row["nu"], row["localized"]) for row in rows] == [
        (nu, n) for nu in (0, 0.4) for n in names
    ]


@pytest.mark.parametrize("lists", ["", "--nu 0,0.4"])
def test_files_and_pictures(lists):
    records = "--trace 9 --snapshots 4 --replicas 2"
    row = run_json(f"{FIXED} {lists} {BRIEF} {records} --out run.nc --plot run.png")["rows"][0]
    stored = tunedpde.load("run.nc")
    assert stored.attrs["seed"] == 1
    assert stored["profile"].sel(x=0)[0] == pytest.approx(row["c0"])
    assert stored["snapshots"].sum("x").values == pytest.approx(500)
    assert stored["trace_centre"].shape[-2:] == (2, 9)
    assert Path("run.png").stat().st_size > 5000


def test_a_model_file():
    Path("patch.toml").write_text(
        'death = 0.3\n[[growth]]\nkind = "box"\nleft = -2\nright = 2\nrate = 1\n'
    )
    (row,) = run_json("simulate --model patch.toml --generations 500 --seed 1")["rows"]
    assert abs(row["population"] - row["population_continuum"]) < 3 * row["population_error"]
    assert "rho" not in row
    assert_fails("escape --model patch.toml", 2, "give a population")
    (row,) = run_json("escape --model patch.toml --population 4 --generations 500 --seed 1")["rows"]
    assert row["tau_low"] < row["tau"] < row["tau_high"]


def test_escape_times_grow_exponentially():
    command = "escape --alpha 0.3 --population 100,200,300,5000 --generations 2e5 --seed 1"
    rows = run_json(f"{command} --plot tau.png --out tau.nc")["rows"]
    small, middle, large, huge = rows
    assert 3 * small["tau"] < middle["tau"] < large["tau"] / 3
    assert large["eta"] == pytest.approx(200 / np.log(large["tau"] / small["tau"]), rel=0.15)
    assert (huge["tau"], huge["tau_high"], huge["events"], huge["censored"]) == (None, None, 0, 1)
    assert 3e4 < huge["tau_low"] < 2e5 / 3.68
    lines = tunedpde.plot.escape_histogram(tunedpde.load("tau.nc")).get_legend().get_texts()
    assert len(lines) == 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--demes 20", "20 demes is too small"),
        ("--burn-in 10", "burn-in of 10 generations is too short"),
        ("--localized c0>1e9", "no state met the criterion"),
    ],
)
def test_warnings(flags, words):
    outcome = run(f"{FIXED} {BRIEF} {flags} --plot run.png")
    assert outcome.status == 0
    assert words in outcome.err
    assert "nan" not in outcome.out


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("simulate --rho 0.5", "give --alpha"),
        ("simulate --alpha 0.1", "--death or --population"),
        ("escape --alpha 0.1", "give a population"),
        ("escape --alpha 0.1 --population 9 --localized all", "one criterion"),
        ("simulate --alpha 0.1 --population 0", "population must be positive"),
        ("simulate --alpha 0.1 --population 1e20", "the limit is 1e+14"),
        ("simulate --alpha 0.1 --rho 1e-12", "demes, and the limit"),
        (f"{TUNED} --step 0.51", "at most 1/2"),
        (f"{TUNED} --step 0", "step must be positive"),
        (f"{TUNED} --velocity 2.1", "makes a hopping rate negative"),
        (f"{FIXED} --nu -7", "makes a hopping rate negative"),
        (f"{TUNED} --demes 0", "demes must be between 3"),
        (f"{TUNED} --generations nan", "generations must be finite"),
        (f"{TUNED} --generations 1e30", "steps"),
        (f"{TUNED} --burn-in -1", "burn-in must not be negative"),
        (f"{TUNED} --replicas 0", "replicas must be between"),
        (f"{TUNED} --replicas 100000 --demes 10000", "GB of memory"),
        (f"{TUNED} --snapshots 1000000000 --out run.nc", "GB of memory"),
        (f"{TUNED} --generations 1 --trace 6", "more than the run's 5 steps"),
        (f"{TUNED} --seed -1", "seed must be between"),
        (f"{TUNED} --workers 0", "workers must be between"),
        (f"{TUNED} --workers 2 --scheduler x", "not both"),
        (f"{TUNED} --ring 50 --demes 50 --spacing 1", "not both"),
        (f"{TUNED} --localized c1>2", "cannot read the criterion"),
        (f"{TUNED} --localized three:900>1", "reaches beyond"),
        (f"{TUNED} --centre 1e6 --width 1", "start is zero on all sites"),
        (f"{TUNED} --checkpoint no/such/folder.npz", "cannot write"),
    ],
)
def test_bad_input_is_named(command, words):
    assert_fails(command, 2, words)


def test_a_list_goes_on_past_a_model_without_a_state():
    outcome = run(f"{TUNED} --nu 0,0.9,0.3 {BRIEF}")
    assert "left out rho = 0.6, nu = 0.9: no localized state" in outcome.err
    assert len(outcome.out.splitlines()) == 3


def test_questions_without_an_answer():
    assert_fails("simulate --alpha 0.1 --rho 0.9 --nu 0.5", 1, "no localized state")
    assert_fails("simulate --alpha 1 --rho 0.99", 1, "on demes 1 apart there is no localized")
    assert_fails("simulate --alpha 0.3 --population 2 --step 0.5", 1, "died out in generation")


PAIR = tunedpde.Model(network=tunedpde.Network(rates=[[0, 1], [1, 0]], growth=[1, 0]), death=0.1)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (tunedpde.Model(growth=[tunedpde.Linear()], velocity=3), {}, "travelling waves"),
        (tunedpde.oasis(alpha=0.1), {}, "a death rate"),
        ([], {}, "number of models"),
        (PAIR, {"demes": 9}, "its own sites"),
        (PAIR, {"localized": "centre<1"}, "no positions"),
        (PAIR, {"weight": [1, 2, 3]}, "each of 2 sites"),
        (PAIR, {"weight": [1, -1]}, "must not be negative"),
        (PAIR, {"weight": [1, 0], "start": [0, 1]}, "where the weight is zero"),
        (PAIR, {"checkpoint": "run.npz"}, "tunedpde.Checkpoint"),
        (PAIR, {"executor": 2}, "Executor"),
    ],
)
def test_bad_arguments_are_named(model, options, words):
    with pytest.raises(tunedpde.InputError, match=words):
        tunedpde.simulate(model, **options)
