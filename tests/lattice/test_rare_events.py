"""Means that rest on rare events are covered by their errors, or the run warns."""

import warnings

import numpy as np
import pytest

import tunedpde
from tunedpde import Box, Model, Network, Point, oasis
from tunedpde.lattice import simulation
from tunedpde.lattice.habitat import make_habitat
from tunedpde.lattice.rare_events import RareEvents

PEAK = np.eye(5)[0]


def hamming(mutation, growth=PEAK):
    k = np.arange(len(growth) - 1)
    return Network(rates=(np.diag(k[::-1] + 1, 1) + np.diag(k + 1, -1)) * mutation, growth=growth)


def outcomes(model, exact, seeds, **options):
    """For each seed, whether the 95% intervals hold the `exact` means, and whether it warned."""
    rows = []
    for seed in range(seeds):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run = tunedpde.simulate(model, seed=seed, **options)
        misses = (abs(getattr(run, k) - v) / getattr(run, f"{k}_error") for k, v in exact.items())
        rows.append((max(misses) < 1.96, any("rare events" in str(w.message) for w in caught)))
    return np.array(rows).T


def exact_means(model):
    state = tunedpde.steady_state(model)
    return {"population": state.population, "c0": state.c0}


def test_rare_mutants_are_covered_and_warned_of(monkeypatch):
    model = Model(network=hamming(2e-4), death=0.5)
    covered, warned = outcomes(model, exact_means(model), 20, generations=400)
    assert covered.sum() >= 19
    assert warned.sum() >= 15
    monkeypatch.setattr(simulation, "HARMLESS", np.inf)  # the run's own scatter alone
    assert outcomes(model, exact_means(model), 20, generations=400)[0].sum() <= 14


def test_rare_mutants_at_a_fixed_size():
    """Mutants arise at 4μ and are lost at the rate 1, so c0 = N(1 − 4μ)."""
    model = Model(network=hamming(1e-6), population=100)
    covered, warned = outcomes(model, {"c0": 100 * (1 - 4e-6)}, 20, generations=500)
    assert covered.sum() >= 19
    assert warned.sum() >= 15


def test_the_lower_branch_warns_of_its_swells():
    with pytest.warns(UserWarning, match="rare events .* of population"):
        tunedpde.simulate(oasis(rho=0.04, nu=0.5), generations=2e4, seed=2)


def test_a_slow_mode_that_the_mean_hardly_holds():
    """A second peak is reached once in 25,000 generations, and then holds on for long."""
    pair = Network(rates=[[0, 1e-5], [0.01, 0]], growth=[1, 0.9])
    model = Model(network=pair, death=0.5)
    covered, warned = outcomes(
        model, exact_means(model), 2, generations=50, burn_in=300, replicas=8
    )
    assert covered.all() and warned.all()


def test_the_unseen_part_of_a_rare_site_has_its_closed_form():
    """Lineages that arrive at the rate I and fade at the rate κ come in IκT/2 equal events."""
    pair = Network(rates=[[0, 1e-6], [1e-6, 0]], growth=[1, 0])
    habitat = make_habitat(Model(network=pair, population=1e3), None, None, None, None)
    for observed, expected in ((1e3, 1e-3), (6e5, 1e-5)):
        rare = RareEvents(habitat, 1e6, observed)
        assert rare.unseen("c0") == pytest.approx(expected, rel=0.01)
        assert rare.unseen_profile()[1] == pytest.approx(expected, rel=0.01)


def test_the_profile_covers_sites_that_were_never_reached():
    with pytest.warns(UserWarning):
        run = tunedpde.simulate(Model(network=hamming(1e-4), death=0.5), generations=1e3, seed=1)
    assert (abs(run.profile - run.lattice_profile) < 2 * run.profile_error).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model",
    [
        Model(network=hamming(0.05), death=0.3),
        Model(network=hamming(0.02), population=100),
        Model(network=Network(rates=np.ones((3, 3)), growth=np.ones(3)), death=0.9),
        oasis(alpha=0.5, rho=0.5, nu=0.3),
        oasis(alpha=0.5, population=400, nu=0.3),
    ],
)
def test_ordinary_runs_do_not_warn(model):
    assert tunedpde.simulate(model, seed=1).c0_error > 0


@pytest.mark.parametrize("zero", [-3, 2**30])
@pytest.mark.parametrize("size", [{}, {"population": 100}])
def test_the_zero_of_fitness_plays_no_part_on_a_network(zero, size):
    def run(zero):
        model = Model(network=hamming(0.05, PEAK + zero), **(size or {"death": 0.5 + zero}))
        return tunedpde.simulate(model, generations=1000, seed=1)

    plain, moved = run(0), run(zero)
    assert moved.lattice_profile == pytest.approx(plain.lattice_profile, rel=1e-6)
    for key in ("step_generations", "burn_in"):
        assert moved.meta[key] == plain.meta[key]
    assert abs(moved.death - zero - plain.death) < 5 * plain.death_error
    assert moved.death_error == pytest.approx(plain.death_error, rel=0.4)


def test_a_negative_death_rate_on_a_ring():
    plain, moved = (
        Model(growth=[Point(), Box(left=-5, right=5, rate=zero)], ring=10, death=0.125 + zero)
        for zero in (0, -2)
    )
    run = tunedpde.simulate(moved, generations=1500, seed=1)
    assert run.meta["spacing"] == pytest.approx(10 / tunedpde.lattice_model(plain).network.sites)
    assert abs(run.population - tunedpde.steady_state(plain).population) < 4 * run.population_error
    assert abs(run.death + 1.875) < 4 * run.death_error


@pytest.mark.filterwarnings("ignore:the run is too short", "ignore:.*rare events")
def test_weakly_coupled_peaks_start_from_their_mean():
    model = Model(network=hamming(1e-5, [1, *[0] * 9, 0.9]), death=0.5)
    with pytest.warns(UserWarning, match="peaks that hardly exchange"):
        run = tunedpde.simulate(model, generations=10, seed=1)
    assert run.predictions["population_lattice"] == pytest.approx(4.392074089615, rel=1e-8)


def test_the_higher_of_two_peaks_that_are_all_but_level_holds_a_fixed_size():
    model = Model(network=hamming(1e-5, [1 - 1e-11, *[0] * 9, 1]), population=1e6)
    mean = make_habitat(model, None, None, None, None).mean
    assert mean[-1] == pytest.approx(1e6 * (1 - 1e-4), rel=1e-7)
