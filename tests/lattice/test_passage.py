"""Times of first passage against the diffusion, and how runs are cut off, shared and saved."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pytest
import scipy
from support import assert_fails, run, run_json

import tunedpde
from tunedpde import InputError, Model, Network, passage_times
from tunedpde.escape import passage_runs
from tunedpde.runner import pieces


def pair(population, advantage=0.02, mutation=1e-5, back=None, variance=2):
    network = Network(rates=[[0, mutation], [back or mutation, 0]], growth=[0, advantage])
    return Model(network=network, population=population, variance=variance)


def by_diffusion(model, share):
    """The mean time obeys (σ² x(1 − x)/2N) T'' + drift T' = −1. It is integrated in logit x."""
    (_, mutation), (back, _) = model.network.rates.toarray()

    def slopes(z, state):
        x, y = scipy.special.expit([z, -z])
        drift = model.network.growth[1] * x * y + mutation * y - back * x
        return [2 * model.population / model.variance * (1 - drift * state[0]), state[0] * x * y]

    span = -60, min(scipy.special.logit(share), 40)
    return scipy.integrate.solve_ivp(slopes, span, [1 / mutation, 0], "LSODA", rtol=1e-8).y[1, -1]


@pytest.mark.parametrize(
    ("model", "share", "replicas"),
    [
        (pair(1000), 0.5, 6000),
        (pair(1e5), 0.5, 1000),
        (pair(1e9, mutation=1e-9), 0.5, 1000),
        (pair(1e6, mutation=1e-25), 0.5, 6000),  # 5e20 generations
        (pair(500, variance=1), 0.5, 6000),
        (pair(1000, 0, 1e-3), 0.01, 6000),
        (pair(1e4, 0.05, 1e-3, back=1e-9), 1, 1000),
        (pair(1e14, 0, 1e-3), 0.4, 8),
        (pair(1e14, 0.1, 1e-3), 1e-4, 8),
    ],
)
def test_two_types_take_the_time_of_the_diffusion(model, share, replicas):
    runs = passage_times(model, start=0, target=1, share=share, replicas=replicas, seed=1)
    exact = by_diffusion(model, share)
    assert abs(runs.time[0] - exact) < 3 * runs.time_error[0] < 0.04 * exact
    assert (runs.events, runs.censored, runs.time_low) == ((replicas,), (0,), (None,))


def test_a_barrier_does_not_magnify_the_step():
    """Read just after drift, the share would arrive far too soon."""
    model = pair(1000, 0.05, 1e-4, back=0.02, variance=1)
    runs = passage_times(model, start=0, share=0.76, replicas=6000, seed=1)
    exact = by_diffusion(model, 0.76)
    assert abs(runs.time[0] - exact) < 2 * runs.time_error[0] < 0.06 * exact


def test_the_diffusion_has_the_known_times_and_tells_the_variances_apart():
    assert by_diffusion(pair(1000), 0.5) == pytest.approx(5167, rel=1e-3)
    assert by_diffusion(pair(1e5), 0.5) == pytest.approx(408.7, rel=1e-3)
    assert by_diffusion(pair(500), 0.5) > 1.9 * by_diffusion(pair(500, variance=1), 0.5)


def test_a_path_that_touches_the_share_within_a_step_has_arrived():
    """Looking only at the ends of the steps would add about 9% here."""
    model = pair(1000, 0, 1e-3)
    runs = passage_times(model, start=0, share=0.2, step=0.5, replicas=20_000, seed=1)
    assert runs.time[0] == pytest.approx(by_diffusion(model, 0.2), rel=0.02)


def test_a_valley_is_crossed_as_a_branching_process_has_it():
    """Each site's lineage succeeds with the chance q: σ²q²/2 = (g − leaving) q + rates · q."""
    size, entry, onward, cost, gain = 1e6, 1e-12, 2e-3, 0.1, 0.1
    rates = [[0, entry, 0], [1e-30, 0, onward], [0, 1e-30, 0]]
    model = Model(network=Network(rates=rates, growth=[0, -cost, gain]), population=size)
    chance = np.roots([1, cost + onward, -onward * gain]).max()
    runs = passage_times(model, start=0, target=2, replicas=2000, seed=1)
    assert runs.time[0] == pytest.approx(1 / (size * entry * chance), abs=3 * runs.time_error[0])
    assert scipy.stats.kstest(runs.times[0] / runs.time[0], "expon").pvalue > 0.01


def test_targets_count_together():
    """Two equal mutants are one with twice the rate."""
    star = [[0, 5e-6, 5e-6], [1e-5, 0, 0], [1e-5, 0, 0]]
    network = Network(rates=star, growth=[0, 0.02, 0.02], names=["wild", "a", "b"])
    model, options = Model(network=network, population=1e5), {"replicas": 500, "seed": 1}
    both = passage_times(model, start="wild", target=["a", "b"], **options)
    assert abs(both.time[0] - 408.7) < 3 * both.time_error[0]
    assert passage_times(model, start="wild", **options).time == both.time


def test_runs_that_were_cut_off_give_only_a_bound():
    with pytest.warns(UserWarning, match="of 1000 runs at N = 1000 were cut off"):
        runs = passage_times(pair(1000), start=0, generations=5000, replicas=1000, seed=1)
    assert runs.time == runs.time_error == runs.time_95 == (None,)
    assert runs.events[0] + runs.censored[0] == 1000
    assert runs.censored[0] == pytest.approx(1000 / np.e, abs=50)
    assert (runs.times[0][~runs.arrived[0]] == 5000).all()
    assert runs.times[0].max() == 5000
    assert 3000 < runs.time_low[0] < runs.times[0].mean()
    assert runs.median[0] == pytest.approx(5000 * np.log(2) + 167, rel=0.12)
    assert "> 3" in repr(runs)


def test_a_hopeless_passage_ends_by_itself(monkeypatch):
    monkeypatch.setattr(passage_runs, "_USUAL_VISITS", 1e7)
    monkeypatch.setattr(passage_runs, "_FEWEST_VISITS", 1)
    with pytest.warns(UserWarning, match="10 of 10 runs .* give the generations"):
        runs = passage_times(pair(1e4, -0.1), start=0, replicas=10, seed=1)
    assert runs.time == runs.median == (None,)
    assert runs.time_low[0] > 1e4


def test_the_limits_of_the_diffusion_are_named():
    with pytest.warns(UserWarning, match="gains up to s = 4 a generation"):
        passage_times(pair(1000, 4), start=0, replicas=8, seed=1)
    with pytest.warns(UserWarning, match="depends on the step"):
        passage_times(pair(1000, 0.1, 1e-3), start=0, share=1, replicas=8, seed=1)


def test_one_seed_gives_one_result_however_the_work_is_cut(monkeypatch):
    def times(**more):
        models = [pair(1000), pair(1e4)]
        return np.array(passage_times(models, start=0, replicas=9, seed=3, **more).times)

    def interrupt(fraction):
        raise KeyboardInterrupt

    unbroken, checkpoint = times(), tunedpde.Checkpoint("run.npz")
    assert np.unique(unbroken).size == 18
    assert (passage_times(pair(1e4), start=0, replicas=9, seed=3).times[0] == unbroken[1]).all()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **settings) as cluster,
        cluster.get_client() as client,
    ):
        assert (times(executor=client.get_executor()) == unbroken).all()
    monkeypatch.setattr(passage_runs, "_CALL_VISITS", 700.0)
    monkeypatch.setattr(pieces, "PIECE_SECONDS", 0)
    monkeypatch.setattr(pieces, "_BYTES_PER_SECOND", np.inf)
    with pytest.raises(KeyboardInterrupt):
        times(checkpoint=checkpoint, progress=interrupt)
    with np.load("run.npz") as saved:
        assert saved["states0"]["c"].any()  # in the middle of a run
    with pytest.raises(InputError, match=re.escape("share was 0.5, and is now 0.6")):
        times(checkpoint=checkpoint, share=0.6)
    with ThreadPoolExecutor(2) as threads:
        assert (times(checkpoint=checkpoint, executor=threads) == unbroken).all()


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        (tunedpde.oasis(population=100), {}, "needs a network"),
        (pair(100).replace(death=0.01), {}, "give a population"),
        (pair(1e30), {}, "population must be at most"),
        (pair(100), {"target": 0}, "no time would pass"),
        (pair(100), {"target": []}, "needs a target"),
        (pair(100), {"target": "x"}, "no site is named"),
        (pair(100), {"share": 0}, "above 0 and at most 1"),
        (pair(100), {"share": 50}, "above 0 and at most 1"),
        (pair(100), {"share": 1e-3}, "within half an individual"),
        (pair(100), {"step": 1}, "at most 1/2"),
        (pair(100), {"replicas": 10**9}, "replicas must be between"),
    ],
)
def test_bad_input_is_named(model, given, words):
    with pytest.raises(InputError, match=words):
        passage_times(model, start=0, **given)


def test_the_command_prints_saves_and_draws():
    Path("edges.csv").write_text("source,target,rate\nwild,a,5e-6\nwild,b,5e-6\n")
    Path("sites.csv").write_text("site,growth\nwild,0\na,0.02\nb,0.02\n")
    Path("m.toml").write_text(
        'death = 0.01\n[network]\nedges = "edges.csv"\ngrowth = "sites.csv"\ndirected = false\n'
    )
    command = "passage --model m.toml --start wild --target a,b --replicas 300 --seed 1"
    answer = run_json(f"{command} --population 1000,1e5 --share 0.5 --out t.nc")
    for row, exact in zip(answer["rows"], (5167, 408.7), strict=True):
        assert abs(row["time"] - exact) < 3 * row["time_error"]
        assert row["events"] == 300
    assert (answer["meta"]["target"], answer["meta"]["seed"]) == ("a, b", 1)
    curve = tunedpde.plot.passage_times(tunedpde.load("t.nc")).lines[0]
    assert np.interp(0.5, *curve.get_data()[::-1]) == answer["rows"][0]["median"]
    cut = run(f"{command} --population 100,1000 --generations 300 --plot t.png")
    assert (cut.status, "time_low" in cut.out, "cut off" in cut.err) == (0, True, True)
    assert_fails(command, 2, "give a population")
    assert_fails("passage --population 100", 2, "give --model")
