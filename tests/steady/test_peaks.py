"""Networks with several peaks, rare moves and many sites, whose states are known otherwise."""

import warnings
from math import comb

import numpy as np
import pytest
import scipy
import scipy.sparse as sparse
from pytest import approx
from steady import oracle
from steady.test_hard_networks import true_error

import tunedpde
from tunedpde import Model, Network, Point, phase_boundary, steady_state, steady_states
from tunedpde.steady.networks.sites import Sites


def hamming(length, mutation, growth):
    k = np.arange(length)
    return Network(rates=(np.diag(length - k, 1) + np.diag(k + 1, -1)) * mutation, growth=growth)


def cube(length):
    sites = np.arange(2**length).repeat(length)
    flipped = sites ^ np.tile(1 << np.arange(length), 2**length)
    return sparse.csr_array((np.ones(sites.size), (sites, flipped)))


def windy_ring(sites, rate):
    step = sparse.eye_array(sites, k=1) + sparse.eye_array(sites, k=1 - sites)
    return rate * (step + 0.5 * step.T)


def assert_logs_agree(state, log_u, log_c, other_error=0.0):
    assert state.error < 1e-8
    for found, expected in ((state.log_u(), log_u), (state.log_c(), log_c)):
        assert np.abs(found - expected).max() <= state.error + other_error


def test_two_weakly_coupled_peaks():
    state = steady_state(Model(network=hamming(10, 1e-5, [1, *[0] * 9, 0.9]), death=0.5))
    assert (state.population, state.c0) == approx((4.392074089615, 2.439607492145), rel=1e-11)


@pytest.mark.parametrize("population", [4, 1e9, 1e15, 1e20])
@pytest.mark.parametrize("mutation", [1e-12, 1e-3])
def test_two_equal_peaks_share_any_population(population, mutation):
    model = Model(network=hamming(6, mutation, [1, 0, 0, 0, 0, 0, 1]), population=population)
    state = steady_state(model)
    assert true_error(model, state) <= state.error < 1e-8


def test_the_lattice_of_two_oases():
    model = Model(growth=[Point(), Point(position=30, strength=0.99)], death=0.1)
    on_lattice = steady_state(tunedpde.lattice_model(model, spacing=0.05))
    assert on_lattice.population == approx(steady_state(model).population, rel=1e-3)


def test_a_rare_genotype():
    network = Network(rates=1e-4 * cube(12), growth=np.arange(4096) == 4095)
    assert steady_state(Model(network=network, death=0.3)).c0 == approx(2.4571752e-33, 1e-7, 0)


@pytest.mark.parametrize(
    ("other_peak", "question"),
    [(0.9, {"death": 0.5}), (0.9, {"population": 1e15}), (1.0, {"population": 1e15})],
)
def test_a_hypercube_is_its_hamming_classes(other_peak, question):
    growth, distance = np.array([1, *[0] * 11, other_peak]), np.bitwise_count(np.arange(4096))
    state = steady_state(
        Model(network=Network(rates=2**-10 * cube(12), growth=growth[distance]), **question)
    )
    classes = Model(network=hamming(12, 2**-10, growth), **question)
    lumped = steady_state(classes)
    assert true_error(classes, lumped) <= lumped.error
    sizes = np.log([comb(12, k) for k in range(13)])
    assert_logs_agree(
        state, lumped.log_u()[distance], (lumped.log_c() - sizes)[distance], lumped.error
    )


@pytest.mark.parametrize("rate", [1e-12, 1e-3])
def test_a_large_network_without_detailed_balance(rate):
    """Neutral sites change nothing but the number of places among which c is shared."""
    growth, copies = np.array([1, 0, 0.1, 0.8, 0, 0.9, 0.2, 0]), 512
    small = Network(rates=windy_ring(8, rate), growth=growth)
    truth = oracle.at_death(small, 0.5, np.zeros(8))
    rates = sparse.kronsum(rate * cube(9), small.rates)
    state = steady_state(
        Model(network=Network(rates=rates, growth=growth.repeat(copies)), death=0.5)
    )
    log_u, log_c = (np.log(np.array(each, float)).repeat(copies) for each in (truth.u, truth.c))
    assert_logs_agree(state, log_u, log_c - np.log(copies))


def test_peaks_whose_exchange_underflows():
    """A ring of equal peaks, each 200 rare steps from the next: all hold the same share."""
    growth = np.arange(600) % 200 == 0
    state = steady_state(
        Model(network=Network(rates=windy_ring(600, 1e-4), growth=growth), death=0.5)
    )
    assert np.abs(state.c([0, 200, 400]) * state.u0 * 3 - 1).max() < 1e-7
    assert state.log_c(100) < -800
    assert np.ptp(state.log_c([100, 300, 500])) <= 2 * state.error < 1e-8


def test_a_state_does_not_depend_on_the_zero_of_fitness():
    growth = np.arange(21) == 0
    lines, states = [], []
    for zero in (0, -5):
        model = Model(network=hamming(20, 0.02, growth + zero), population=20)
        lines.append(phase_boundary(model=model))
        states.append(steady_states(model))
    assert [state.branch for state in states[1]] == ["upper", "lower", "upper"]
    assert [s.death + 5 for s in states[1]] == approx([s.death for s in states[0]], abs=1e-11)
    assert [s.c0 for s in states[1]] == approx([s.c0 for s in states[0]], rel=1e-10)
    assert lines[1].population == approx(lines[0].population, rel=1e-11)
    assert lines[1].death + 5 == approx(lines[0].death, abs=1e-7)


def test_the_fold_of_a_long_genome():
    """Without back mutation N = 2(U + r)/(r(s − U − r)), whose minimum is 2/(√s − √U)²."""
    network = Network(rates=[[0, 0.25], [1e-20, 0]], growth=[1, 0])
    line = phase_boundary(model=Model(network=network))
    assert abs(line.population[0] / 8 - 1) <= line.error[0] < 1e-10
    assert abs(line.death[0] / 0.25 - 1) <= line.death_error[0] < 1e-6


def test_states_on_a_spike_that_is_narrower_than_rounding():
    """A second peak with 1e40 times the mass lifts N to 1e20 within 1e-20 of its threshold."""
    k = np.arange(4)
    rates = np.diag(1e-30 + 0 * k, 1) + np.diag(1e-40 + 0 * k, -1)
    model = Model(network=Network(rates=rates, growth=[1, 0, 0, 0, 0.5]), population=1e6)
    states = steady_states(model)
    assert [state.branch for state in states] == ["upper", "lower", "upper"]
    assert [state.death for state in states] == approx([1 - 2e-6, 0.5, 0.5 - 2e-6], abs=1e-12)
    assert states[1].u(4) == approx(1e6 / 16 / 1e40, rel=1e-5, abs=0)


def test_a_death_rate_that_floats_hardly_tell_from_the_threshold():
    state = steady_state(Model(network=Network(rates=[[0]], growth=[1]), death=0.999999999999))
    assert abs(state.population / 2e12 - 1) <= state.error < 1e-3


def test_trouble_further_down_the_curve_takes_no_state_away(monkeypatch):
    model = Model(network=hamming(20, 0.02, np.arange(21) == 0), population=20)
    expected, solve = steady_state(model).death, Sites.solve

    def failing(self, log_u, death, anchor=None):
        if death < 0.3:
            raise tunedpde.ConvergenceError("a mishap")
        return solve(self, log_u, death, anchor)

    monkeypatch.setattr(Sites, "solve", failing)
    assert steady_state(model).death == approx(expected, rel=1e-12)
    with pytest.warns(UserWarning, match="further states"):
        assert [state.death for state in steady_states(model)] == [approx(expected, rel=1e-12)]


def test_a_wide_patch_on_a_biased_chain():
    rates = sparse.diags_array([np.full(399, 0.1), np.full(399, 1.9)], offsets=[1, -1])
    network = Network(rates=rates, growth=2.0 * (abs(np.arange(400) - 200) < 150))
    state = steady_state(Model(network=network, population=1e6))
    assert steady_state(state.model).population == approx(1e6, rel=1e-9)


@pytest.mark.parametrize("seed", [4, 14, 19, 26])
def test_every_fold_of_a_rugged_landscape_is_listed(seed):
    """As mutation vanishes, u = (g − r)/2 where that is positive, and N = Σu/Σu²: a saw."""
    growth = np.random.default_rng(seed).normal(0, 0.1, 128)
    best = np.sort(growth)[::-1]
    crests = [best[:k].mean() - best[:k].std() for k in range(2, 129)]  # N's maximum with k peaks
    deaths = np.union1d(best[1:], [best[0] - 1e-9, *crests])
    u = np.maximum(growth - deaths[:, None], 0) / 2
    sizes = u.sum(axis=1) / (u**2).sum(axis=1)
    minima, found = scipy.signal.find_peaks(-np.log(sizes), prominence=0)
    network = Network(rates=1e-15 * cube(7), growth=growth)
    folds = phase_boundary(model=Model(network=network)).population
    matches = np.abs(folds[folds > 0, None] / sizes[minima] - 1) < 1e-5
    assert matches.any(axis=1).all() and matches.any(axis=0)[found["prominences"] > 3e-6].all()


def test_the_errors_of_a_fold_cover_a_sharp_corner():
    """Three and two positions of four letters, lumped. The values are from 70 digits in mpmath."""

    def classes(length):
        k = np.arange(length)
        return np.diag(3 * (length - k), 1) + np.diag(k + 1, -1)

    rates = 7.995277433307453e-07 * sparse.kronsum(classes(2), classes(3))
    growth = [1, 0.4, 0.5, 0, 0.5, 0.7, 0.4, 0.1, 0.6, 0.4, 0.3, 0.8]
    folds = phase_boundary(model=Model(network=Network(rates=rates, growth=growth)))
    k = np.abs(folds.death - 0.799996).argmin()
    assert abs(folds.population[k] / 10.000609668551277 - 1) <= folds.error[k] < 1e-10
    assert abs(folds.death[k] / 0.79999600239819775 - 1) <= folds.death_error[k] < 1e-8


def circuit(seed):
    """Peaks on a one-way circuit, with rates over eight orders."""
    rng = np.random.default_rng(seed)
    rates = np.roll(np.diag(10 ** rng.uniform(-10, -2, 7)), 1, axis=1)
    return Model(network=Network(rates=rates, growth=rng.random(7)))


@pytest.mark.parametrize("seed", [19, 42, 52, 54, 55])
def test_no_fold_hides_where_the_population_leaves_a_peak_and_returns(seed):
    """Each minimum among states from their death rates must have a fold that is no higher."""
    model = circuit(seed)
    deaths = np.linspace(-0.2, model.network.growth.max() - 0.02, 40)
    sizes = np.array([steady_state(model.replace(death=r)).population for r in deaths])
    folds = phase_boundary(model=model)
    minima = scipy.signal.find_peaks(-sizes)[0]
    assert minima.size
    for k in minima:
        near = (deaths[k - 1] < folds.death) & (folds.death < deaths[k + 1])
        assert folds.population[near].min(initial=np.inf) <= sizes[k]


def test_a_fold_at_the_foot_of_a_spike_is_not_taken_from_its_top():
    """N falls until the remote oasis sustains itself, at α²/4 − v²/4, and leaps there."""
    oases = [Point(position=-49.6, strength=1.995), Point(position=82.7, strength=1.999)]
    model, threshold = Model(growth=oases, velocity=0.6), (1.995**2 - 0.6**2) / 4
    alone = tunedpde.oasis(alpha=1.999, nu=0.6 / 1.999, rho=0.1)
    expected = steady_state(alone.replace(death=threshold)).population
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        folds = phase_boundary(model=model)
    if said:  # rounding decides whether it meets the tolerance
        assert "and the population 742 is left out" in str(said[0].message)
        assert folds.population.size == 1
    else:
        assert abs(folds.death[1] / threshold - 1) <= folds.death_error[1] < 1e-8
        assert abs(folds.population[1] / expected - 1) <= folds.error[1] + 1e-9
