"""The commands `simulate` and `escape`: their tables, files, warnings and refusals."""

import json
import pickle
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


@pytest.mark.thorough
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


def test_a_model_of_a_list_without_a_state_is_marked():
    records = "--trace 3 --out run.nc --plot run.png"
    outcome = run(f"{TUNED} --nu 0.9,0.3 {BRIEF} {records} --json")
    assert "no answer for rho = 0.6, nu = 0.9: no localized state" in outcome.err
    marked, kept = json.loads(outcome.out)["rows"]
    assert (marked["rho_given"], marked["nu"], marked["population"]) == (0.6, 0.9, None)
    assert "no localized state" in marked["note"]
    assert kept == run_json(f"{TUNED} --nu 0.3 {BRIEF}")["rows"][0] | {"note": None}
    stored = tunedpde.load("run.nc")
    assert stored.attrs["seed"] == 1
    assert stored["trace_c0"].notnull().values.tolist() == [[[False] * 3], [[True] * 3]]
    assert stored["profile"].sel(x=0)[1] == pytest.approx(kept["c0"])


@pytest.mark.parametrize(("name", "answer"), [("simulate", "rho"), ("escape", "tau_low")])
def test_a_model_of_a_list_that_dies_out_is_marked(name, answer):
    command = f"{name} --alpha 0.3 --step 0.5 --replicas 2 --seed 1 {BRIEF} --population"
    marked, kept = run_json(f"{command} 2,500 --out run.nc --plot run.png")["rows"]
    assert (marked["population"], marked[answer]) == (2, None)
    assert "died out in generation" in marked["note"]
    assert kept == run_json(f"{command} 500")["rows"][0] | {"note": None}
    assert "died out" in run(f"{command} 2,500").out
    assert_fails(f"{command} 2,1.5", 1, "died out")


def test_a_gaussian_start_wraps_round_a_ring():
    """After one short step, a large population still has the shape of its start."""
    start = "--ring 40 --centre 19 --width 3 --step 1e-6 --generations 1e-6 --snapshots 1"
    run_json(f"simulate --alpha 0.3 --population 1e9 --seed 1 {start} --out run.nc")
    c = tunedpde.load("run.nc")["snapshots"][0, 0]
    distance = (c["x"].values - 19 + 20) % 40 - 20
    expected = 1e9 * np.exp(-(distance**2) / 18) / np.sqrt(18 * np.pi)
    assert c.values == pytest.approx(expected, abs=1e-5 * expected.max())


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


@pytest.mark.filterwarnings("ignore:no answer for death = 9")
def test_a_stored_simulation_keeps_the_names_of_its_sites():
    network = tunedpde.Network(rates=[[0, 1], [1, 0]], growth=[1, 0], names=["source", "Öde"])
    named = tunedpde.Model(network=network, death=0.1)
    options = {"generations": 200, "replicas": 8, "seed": 1}
    alone = tunedpde.simulate(named, **options)
    tunedpde.save(alone, "one.nc")
    assert tunedpde.load("one.nc")["site"].values.tolist() == ["source", "Öde"]
    for models in ([named, named.replace(death=9)], [named, PAIR]):
        tunedpde.save(tunedpde.simulate(models, **options), "list.nc")
        assert tunedpde.load("list.nc")["profile"].sel(site="Öde")[0] == alone.profile[1]


@pytest.mark.parametrize("copy", [lambda x: x, lambda x: pickle.loads(pickle.dumps(x, 4))])
def test_results_pickle_and_stay_immutable(copy):
    models, options = [tunedpde.oasis(alpha=0.3, population=150)], {"generations": 1e4, "seed": 1}
    originals = (
        tunedpde.simulate(models, trace=2, snapshots=2, **options),
        tunedpde.escape_times(models, **options),
    )
    (result,), times = copies = [copy(each) for each in originals]
    arrays = [result.x, result.weight, result.profile, result.averages["c0>1"].profile]
    for part in (result.trace, result.snapshots, times.intervals[0]):
        arrays += vars(part).values()
    assert not any(array.flags.writeable for array in arrays)
    for mapping in (result.averages, result.predictions):
        with pytest.raises(TypeError):
            mapping["new"] = 1
        with pytest.raises(TypeError):
            mapping.clear()
    for each in (result, times):
        each.meta["localized"].append("more")
        assert each.meta["localized"] == ["c0>1"]
    for original, each in zip(originals, copies, strict=True):
        assert each.to_xarray().identical(original.to_xarray())
