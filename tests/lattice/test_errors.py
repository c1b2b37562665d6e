"""Standard errors and confidence intervals cover as they should."""

import numpy as np
import pytest
from scipy import signal

import tunedpde
from tunedpde.escape import survival
from tunedpde.lattice import statistics
from tunedpde.lattice.kernel import BINS, interval_bin


@pytest.mark.thorough
def test_errors_cover_over_many_seeds():
    model = tunedpde.oasis(alpha=0.5, rho=0.7)
    exact = tunedpde.steady_state(tunedpde.lattice_model(model))
    singles = [tunedpde.simulate(model, generations=6000, seed=seed) for seed in range(80)]
    for name in ("population", "c0"):
        errors = np.array([getattr(run, f"{name}_error") for run in singles])
        z = np.array([getattr(run, name) - getattr(exact, name) for run in singles]) / errors
        assert 0.55 < (abs(z) < 1).mean() < 0.8
        assert (abs(z) < 2).mean() > 0.87
    z = np.array([(run.profile - run.lattice_profile) / run.profile_error for run in singles])
    assert 0.55 < (abs(z[:, abs(singles[0].x) < 8]) < 1).mean() < 0.8


def correlated(shape, time, seed):
    noise = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 20 * time))
    return signal.lfilter([1], [1, -np.exp(-1 / time)], noise)[:, 20 * time :]


@pytest.mark.parametrize("shape", [(1, 1024), (4, 256), (16, 4), (100, 1)])
def test_errors_find_a_correlation_that_was_not_expected(shape):
    series = [correlated(shape, 4, seed) for seed in range(400)]
    means, errors = np.array([statistics.average(x, np.ones(shape), 0.1) for x in series], float).T
    assert np.sqrt(np.nanmean(errors**2)) == pytest.approx(means.std(), rel=0.12)
    if shape[1] > 100:
        assert np.mean([x.std() / x.size**0.5 for x in series]) < 0.5 * means.std()


def test_a_correlation_as_long_as_the_run_gives_no_error():
    assert statistics.average(correlated((1, 1024), 300, 1), np.ones((1, 1024)), 0.1)[1] is None


def test_a_short_run_says_so():
    with pytest.warns(UserWarning, match="too short for an error"):
        run = tunedpde.simulate(tunedpde.oasis(alpha=0.3, rho=0.5), generations=500, seed=1)
    assert run.population > 0
    assert (run.population_error, run.c0_error, run.profile_error) == (None, None, None)


def test_a_run_that_resolves_the_bias_of_its_step_says_so():
    with pytest.warns(UserWarning, match="errors from the lattice's"):
        tunedpde.simulate(
            tunedpde.oasis(alpha=3, rho=0.3, ring=5), step=0.45, generations=1e4, seed=1
        )


def intervals(tau, replicas, length, generator):
    """Exponential stays among ten times as much flicker, cut off at the end of each replica."""
    histogram, ages = np.zeros((2, BINS)), np.zeros(replicas)
    for replica in range(replicas):
        left = length
        while (
            stay := 1 + int(generator.exponential(generator.choice([tau, 5], p=[0.1, 0.9])))
        ) < left:
            histogram[:, interval_bin(stay)] += 1, stay
            left -= stay
        ages[replica] = left
    return survival.intervals_from_steps(histogram, ages, 1.0)


@pytest.mark.thorough
def test_the_interval_of_tau_covers_despite_flicker_and_censoring():
    generator = np.random.default_rng(1)
    samples = [intervals(1000, 20, 3500, generator) for _ in range(100)]
    tails = [tail for tail in map(survival.fit_tail, samples) if tail.tau]
    assert len(tails) > 90
    assert 0.89 <= np.mean([tail.tau_low < 1000 < tail.tau_high for tail in tails]) < 1
    uncensored = [survival.Intervals(s.edges, s.counts, s.lengths, np.zeros(0)) for s in samples]
    assert np.median([survival.fit_tail(each).tau or 0 for each in uncensored]) < 800


def test_few_events_give_a_lower_bound():
    generator = np.random.default_rng(1)
    tails = [survival.fit_tail(intervals(1000, 1, 3000, generator)) for _ in range(100)]
    assert all(tail.tau is None and tail.tau_high is None for tail in tails)
    assert np.mean([100 < tail.tau_low < 1000 for tail in tails]) > 0.95


def test_eta_and_its_error():
    generator = np.random.default_rng(1)

    def tail(n):
        return survival.Tail(np.exp(n / 560) * generator.gamma(50) / 50, None, None, 50, 0)

    fits = [survival.fit_eta({n: tail(n) for n in (1000, 2000, 3000)}) for _ in range(300)]
    eta, error = np.array(fits).T
    assert 0.65 < (abs(eta - 560) < error).mean() < 0.85
    assert survival.fit_eta({1000: tail(0), 2000: tail(0)}) == (None, None)


@pytest.mark.thorough
def test_escape_times_match_the_reference():
    models = [tunedpde.oasis(alpha=0.1, population=n) for n in (1000, 2000, 2500)]
    times = tunedpde.escape_times(models, demes=400, generations=5e5, seed=1)
    for row, expected in enumerate((1257, 8920, 21500)):
        assert times.tau_low[row] < 1.05 * expected
        assert (times.tau_high[row] or np.inf) > 0.95 * expected
    assert abs(times.eta[0] - 530) < 3 * times.eta_error[0] < 300
