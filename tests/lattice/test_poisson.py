"""The Poisson draws, as distributions."""

import mpmath
import numba
import numpy as np
import pytest
from scipy import stats

from tunedpde.lattice import alias, kernel, poisson

SITES = 1000
kernel.register_parts()
begin_draws, finish_draw = poisson.begin_draws, poisson.finish_draw


@numba.njit
def _draw(means, rounds, streams, tables):
    work, counts = np.zeros((3, SITES), np.uint64), np.zeros((rounds, SITES), np.int64)
    for turn in range(rounds):
        begin_draws(means, 0, SITES, streams, work)
        for i in range(SITES):
            counts[turn, i] = finish_draw(means[i], i, streams, work, tables)
    return counts


def draw(mean, rounds=1000, seed=1):
    streams = poisson.new_streams(np.random.SeedSequence(seed), SITES)
    return _draw(np.full(SITES, float(mean)), rounds, streams, alias.alias_tables())


def p_value(counts, mean):
    """Chi-squared, on bins that reach far into both tails."""
    z = np.linspace(-4, 4, 65)
    edges = np.unique(np.append(np.floor(mean + z * np.sqrt(mean)), np.arange(10)))
    below = (
        stats.poisson.cdf(edges, mean) if mean < 1e10 else stats.norm.cdf(edges, mean, mean**0.5)
    )
    kept = (below * counts.size > 10) & ((1 - below) * counts.size > 10)
    expected = np.diff([0, *below[kept], 1]) * counts.size
    observed = np.bincount(np.searchsorted(edges[kept], counts.ravel()), minlength=expected.size)
    return stats.chisquare(observed, expected).pvalue


@pytest.mark.parametrize(
    "mean",
    [
        1e-3,
        0.3,
        0.999,
        1,
        7.5,
        127.99,
        128,
        300.4,
        2047.5,
        2048,
        9999.9,
        32767.9,
        32768,
        1e6,
        1e9,
        1e14,
    ],
)
def test_draws_follow_poisson(mean):
    assert p_value(draw(mean), mean) > 1e-3


def test_a_tiny_mean_draws_ones_at_its_rate():
    totals = [draw(1e-6, 5000, seed).sum() for seed in range(20)]
    assert stats.poisson.ppf(1e-3, 100) < sum(totals) < stats.poisson.isf(1e-3, 100)


def test_zero_draws_nothing():
    assert not draw(0).any()


def test_the_rare_path_gives_the_tail_of_a_fraction():
    counts = draw(0.99, 10_000)
    for k in (6, 7, 8):
        expected = counts.size * stats.poisson.pmf(k, 0.99)
        assert abs((counts == k).sum() - expected) < 3.5 * expected**0.5


@pytest.mark.parametrize("mean", [7.5, 300.4, 9999.9])
def test_the_test_catches_a_gaussian_shortcut(mean):
    rounded = np.rint(np.random.default_rng(1).normal(mean, mean**0.5, 4 * 10**6))
    assert p_value(rounded, mean) < 1e-3


def test_sites_and_steps_are_independent():
    z = (draw(3.5) - 3.5) / 3.5**0.5
    for product in (z[1:] * z[:-1], z[:, 1:] * z[:, :-1]):
        assert abs(product.mean()) < 3.5e-3


def test_the_bits_are_those_of_numpys_sfc64():
    theirs = np.random.SFC64(5)
    streams = theirs.state["state"]["state"].reshape(4, 1).copy()
    with np.errstate(over="ignore"):
        assert [poisson._bits(streams, 0) for _ in range(20)] == list(theirs.random_raw(20))


@pytest.mark.parametrize(
    ("digit", "value"), [(alias.LOW, 1), (alias.LOW, 127), (alias.MIDDLE, 15), (alias.HIGH, 15)]
)
def test_a_table_holds_the_probabilities_to_the_last_bits(digit, value):
    columns, mean = 2**digit.bits, value << digit.shift
    mass = [0] * columns
    for k, entry in enumerate(alias.alias_tables()[digit.first + value * columns :][:columns]):
        kept, other = divmod(int(entry), columns)
        mass[k] += kept
        mass[other] += 2**64 // columns - kept
    with mpmath.workdps(40):
        counts = range(max(mean - columns // 2, 0), 10**6)
        exact = (mpmath.exp(k * mpmath.log(mean) - mean - mpmath.loggamma(k + 1)) for k in counts)
        distance = sum(abs(m - p * 2**64) for m, p in zip(mass, exact, strict=False)) / 2**64
    assert distance < 2e-16
