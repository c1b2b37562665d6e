"""Runs from a given start: sites by name, and a step that suits the path."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from support import assert_fails, run_json

import tunedpde
from tunedpde import InputError, Model, Network

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ISLANDS = Network(
    rates=[[0, 0.2, 0], [0.1, 0, 0.1], [0.05, 0, 0]],
    growth=[0.5, 0, 0.1],
    names=["Mull", "Iona & Erraid", "0"],
)


@pytest.mark.parametrize(
    ("mutation", "advantage", "generations"), [(1e-5, 0.02, 500), (1e-8, 0.5, 20), (0.01, 0, 100)]
)
def test_a_vast_population_follows_the_linear_equation(mutation, advantage, generations):
    pair = Network(rates=[[0, mutation], [mutation, 0]], growth=[0, advantage])
    model = Model(network=pair, population=1e12)
    run = tunedpde.simulate(model, start=0, generations=generations, snapshots=5, seed=1)
    matrix = np.array([[-mutation, mutation], [mutation, advantage - mutation]])
    exact = np.array([scipy.linalg.expm(matrix * t)[0] for t in run.snapshots.t])
    odds = run.snapshots.c[0, :, 1] / run.snapshots.c[0, :, 0]
    assert np.log(odds) == pytest.approx(np.log(exact[:, 1] / exact[:, 0]), abs=0.06)


def test_sites_go_by_name_in_starts_and_weights():
    def c0(**fields):
        return tunedpde.simulate(
            Model(network=ISLANDS, population=50), generations=5, seed=1, **fields
        ).c0

    assert c0(start="0") == c0(start=2) == c0(start={"0": 3}) == c0(start=[0, 0, 1]) != c0(start=0)
    weights = pd.Series({"0": 0.03, "Mull": 0.01})
    assert c0(weight=weights) == c0(weight=dict(weights)) == c0(weight=[0.01, 0, 0.03])


def test_a_criterion_names_its_site():
    criteria = ["c[Iona & Erraid] > 12", "c[0]>5", "c0>30"]
    options = {"generations": 100, "localized": criteria, "seed": 1}
    model = Model(network=ISLANDS, population=50)
    steps = round(100 / tunedpde.simulate(model, **options).meta["step_generations"])
    run = tunedpde.simulate(model, snapshots=steps, **options)
    above = (run.snapshots.c[0][:, [1, 2, 0]] > [12, 5, 30]).mean(axis=0)
    assert [each.fraction for each in run.averages.values()] == pytest.approx(above)
    assert 0 < above.min() < above.max() < 1
    assert run.meta["oasis_at"] == 1


@pytest.mark.parametrize(
    "given", [{"start": "Mul"}, {"weight": {"Mul": 1}}, {"localized": "c[Mul]>1"}]
)
def test_an_unknown_name_is_refused(given):
    with pytest.raises(InputError, match="'Mull'"):
        tunedpde.simulate(Model(network=ISLANDS, population=50), **given)
    with pytest.raises(InputError, match="only a network has named sites"):
        tunedpde.simulate(tunedpde.oasis(alpha=0.3, population=50), **given)


def test_the_command_starts_from_a_site():
    Path("edges.csv").write_text("source,target,rate\nMull,Iona,1e-6\nIona,Mull,1e-6\n")
    Path("sites.csv").write_text("site,growth\nMull,0.1\nIona,0\n")
    Path("m.toml").write_text(
        'population = 50\n[network]\nedges = "edges.csv"\ngrowth = "sites.csv"\norigin = "Mull"\n'
    )
    command = "simulate --model m.toml --generations 9 --localized all --seed 1 --start"
    assert run_json(f"{command} Mull")["rows"][0]["c0"] == pytest.approx(50, abs=0.01)
    assert run_json(f"{command} Iona")["rows"][0]["c0"] == pytest.approx(0, abs=0.01)
    assert_fails(f"{command} Iona --width 2", 2, "not both")
