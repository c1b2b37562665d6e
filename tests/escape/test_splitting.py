"""Splitting: its times against exact ones and direct runs, its intervals, and what it admits."""

import math
import runpy
from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np
import pytest
from support import ROOT, assert_fails, reference, run, run_json

import tunedpde
from tunedpde import Model, Network, escape_times
from tunedpde.escape.flux import Flux, fit_flux
from tunedpde.escape.splitting import Splitting
from tunedpde.lattice.plan import Options, make_plan
from tunedpde.runner import pieces

SCRIPT = runpy.run_path(str(ROOT / "scripts/coverage_of_splitting.py"))
two_types, short_ring = SCRIPT["two_types"], SCRIPT["short_ring"]
PLAIN, BY_VALUE = SCRIPT["PLAIN"], SCRIPT["BY_VALUE"]
TWO_TYPES = {row["population"]: row["tau"] for row in reference("rare") if row["model"] != "ring"}
BRIEF = {"method": "splitting", "generations": 5e4, "seed": 7}
COMMAND = "escape --alpha 0.8 --ring 24 --seed 7 --generations 5e4"


def split(model, generations, seed=1, **options):
    return escape_times(model, method="splitting", generations=generations, seed=seed, **options)


@pytest.mark.thorough
def test_intervals_cover_and_tell_a_wrong_model():
    runs = [split(two_types(400), 2e5, seed) for seed in range(10)]
    true = TWO_TYPES[400]
    low, high = np.array([(each.tau_low[0], each.tau_high[0] or np.inf) for each in runs]).T
    assert ((low < true) & (true < high)).sum() >= 9
    wrong = true * math.exp(40 * 0.0478)  # a tenth more individuals
    assert ((low < wrong) & (wrong < high)).sum() <= 1


def test_two_types_hold_out_for_1e30_generations():
    times = split(two_types(1400), 1.5e6)
    assert times.tau_low[0] < TWO_TYPES[1400] < times.tau_high[0] < 5 * times.tau_low[0]
    assert times.meta["generations_spent"] == pytest.approx(1.5e6, rel=0.15)


def test_the_path_of_least_action_leads_off_a_ring_as_the_reproductive_value_does():
    along, by_value = (split(short_ring(150), 2e5, localized=each) for each in (PLAIN, BY_VALUE))
    assert along.meta["coordinate"] == "least action" != by_value.meta["coordinate"]
    assert along.tau_low[0] < by_value.tau_high[0] < 5 * along.tau_low[0]
    assert by_value.tau_low[0] < along.tau_high[0]


def test_the_papers_ring_meets_the_reference():
    row = reference("rare")[0]
    times = split(tunedpde.oasis(alpha=0.3, population=row["population"]), 3e5, demes=140)
    assert times.tau_low[0] < row["tau"] < times.tau_high[0] < 3 * times.tau_low[0]


def test_half_the_variance_is_twice_the_population():
    """The oasis is lost at the same share of the population."""
    times = split(two_types(200, variance=1.0), 4e5, localized="c0>0.5")
    assert times.tau_low[0] < TWO_TYPES[400] < times.tau_high[0] < 5 * times.tau_low[0]


@pytest.mark.parametrize("localized", ["c0>1", "three:1>1 & centre<3"])
def test_splitting_measures_what_a_direct_run_does(localized):
    """Most intervals here are flicker, which must not count."""
    model = short_ring(50, nu=0.2)
    direct = escape_times(model, generations=1.5e5, seed=1, localized=localized)
    times = split(model, 1e5, localized=localized)
    error = math.hypot(direct.events[0] ** -0.5, times.events[0] ** -0.5)
    assert abs(math.log(times.tau[0] / direct.tau[0])) < 2.5 * error < 0.3
    assert direct.intervals[0].counts.sum() > 3 * direct.events[0]
    assert list(times.columns()) == list(direct.columns())


def test_a_run_that_is_too_short_gives_only_a_bound():
    with pytest.warns(UserWarning, match="the flux had no time to settle"):
        times = split(two_types(1400), 1e4)
    assert (times.tau, times.tau_high) == ((None,), (None,))
    assert 0 < times.tau_low[0] < 1e4


def test_the_burn_in_outlasts_the_way_out_in_a_strong_wind():
    """The way takes a time of the order of 1/(1 − ν)², and relaxation only 4/(1 − ν²)."""
    model = tunedpde.oasis(alpha=0.5, nu=0.95, population=2e5)
    plan = make_plan(model, Options(replicas=8))
    assert Splitting()(plan).about["burn_in"] > 1.1 * plan.description()["burn_in"]


def steady_flux(**changes):
    lost = np.random.default_rng(0).gamma(20, 1e-20 / 20, (8, 12))
    clock = np.tile(100.0 * np.arange(2, 15), (8, 1))
    return Flux(lost, clock, 100.0, 1000, 1.0, 0.2)._replace(**changes)


def test_one_batch_that_carries_the_flux_leaves_no_interval():
    flux = steady_flux()
    tail, doubt = fit_flux(flux)
    assert doubt is None
    assert 0.9e22 < tail.tau_low < 1e22 < tail.tau_high < 1.1e22
    flux.lost[3, 5] *= 100
    tail, doubt = fit_flux(flux)
    assert (tail.tau, tail.tau_high) == (None, None)
    assert "a few walkers carry the flux" in doubt


def test_a_short_burn_in_widens_the_interval_towards_shorter_times():
    settled, early = fit_flux(steady_flux())[0], fit_flux(steady_flux(build_up=500.0))[0]
    assert early.tau_low == pytest.approx(0.75 * settled.tau_low, rel=0.01)
    assert early.tau_high == pytest.approx(settled.tau_high, rel=0.01)


def interrupt(fraction):
    raise KeyboardInterrupt


def test_one_seed_gives_one_result(monkeypatch):
    models = [short_ring(40), short_ring(50)]
    unbroken = escape_times(models, **BRIEF).to_xarray()
    assert escape_times(models[1], **BRIEF).tau[0] == unbroken["tau"][1]
    assert escape_times(models, workers=2, **BRIEF).to_xarray().identical(unbroken)

    monkeypatch.setattr(pieces, "PIECE_SECONDS", 0.001)
    with ThreadPoolExecutor(2) as pool:
        assert escape_times(models, executor=pool, **BRIEF).to_xarray().identical(unbroken)
    saving = tunedpde.Checkpoint("run.npz")
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            escape_times(models, checkpoint=saving, progress=interrupt, **BRIEF)
    assert escape_times(models, checkpoint=saving, **BRIEF).to_xarray().identical(unbroken)
    with pytest.raises(tunedpde.InputError, match="method was splitting"):
        escape_times(models, checkpoint=saving, replicas=8, **BRIEF | {"method": "direct"})


def test_the_command_runs_on_dask_and_saves_its_result():
    command = f"{COMMAND} --method splitting --population 50"
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=2, processes=False, **settings) as cluster:
        remote = run_json(f"{command} --scheduler {cluster.scheduler_address}")
    assert remote["rows"] == run_json(f"{command} --out tau.nc --plot tau.png")["rows"]
    assert (remote["meta"]["method"], remote["meta"]["replicas"]) == ("splitting", 8)
    stored = tunedpde.load("tau.nc")
    assert stored["tau"][0] == remote["rows"][0]["tau"]
    with pytest.raises(tunedpde.InputError, match="direct"):
        tunedpde.plot.escape_histogram(stored)


def test_a_direct_run_with_few_events_points_to_splitting():
    assert "--method splitting" in run(f"{COMMAND} --population 300").err


def test_refusals():
    assert_fails(f"{COMMAND} --population 50 --method split", 2, "splitting")
    assert_fails(f"{COMMAND} --population 50 --method splitting --localized c0>99", 1, "at once")
    with pytest.raises(tunedpde.InputError, match="`action` gives ln tau"):
        split(two_types(1e5), 1e5)


def test_an_oasis_at_another_site_is_named(recwarn):
    network = Network(rates=[[0, 0.05], [0.05, 0]], growth=[0, 0.5], names=["wild", "best"])
    model = Model(network=network, population=10)
    escape_times(model, generations=2e4, seed=1, localized="c[best]>1")
    assert not [each for each in recwarn if "timed from" in str(each.message)]
    with pytest.warns(UserWarning, match="timed from site 'best', not from site 'wild'"):
        escape_times(model, generations=2e3, seed=1)
    patch = Model(growth=[tunedpde.Point(position=6, strength=1)], ring=24, population=15)
    with pytest.warns(UserWarning, match="timed from x = 6, not from x = 0"):
        escape_times(patch, generations=2e3, spacing=1, seed=1)
