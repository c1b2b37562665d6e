"""The worked examples on networks: a quasi-species, and an oasis on a grid in a wind."""

import numpy as np
import pytest
import scipy

import tunedpde


def model(rates, growth, death=0.3):
    return tunedpde.Model(network=tunedpde.Network(rates=rates, growth=growth), death=death)


def classes(length, mutation, death=0.3):
    k = np.arange(length)
    rates = np.diag(length - k, 1) + np.diag(k + 1, -1)
    return model(rates * mutation / length, np.eye(length + 1)[0], death)


def hypercube(length, mutation):
    sequences = np.repeat(np.arange(2**length), length)
    mutants = sequences ^ np.tile(2 ** np.arange(length), 2**length)
    rates = scipy.sparse.coo_array((np.full(mutants.size, mutation / length), (sequences, mutants)))
    return model(rates, np.arange(2**length) == 0)


def test_hamming_classes_give_the_full_hypercube():
    lumped, full = (tunedpde.steady_state(build(7, 0.4)) for build in (classes, hypercube))
    distance = np.bitwise_count(np.arange(2**7))
    assert full.u() == pytest.approx(lumped.u()[distance], rel=1e-8)
    assert np.bincount(distance, full.c()) == pytest.approx(lumped.c(), rel=1e-8)
    for build in (classes, hypercube):
        run = tunedpde.simulate(build(7, 0.4), seed=1)
        assert (
            abs(run.population - lumped.population)
            < 3 * run.population_error
            < 0.06 * lumped.population
        )
        assert abs(run.c0 - lumped.c0) < 3 * run.c0_error


@pytest.mark.thorough
def test_a_hypercube_too_large_for_lu_is_simulated():
    exact = tunedpde.steady_state(classes(11, 0.3))
    run = tunedpde.simulate(hypercube(11, 0.3), generations=700, seed=1)
    assert abs(run.c0 - exact.c0) < 3 * run.c0_error


def test_number_fluctuations_take_two_over_n_from_a_neutral_population():
    islands = tunedpde.Network(rates=np.ones((5, 5)), growth=np.zeros(5))
    run = tunedpde.simulate(tunedpde.Model(network=islands, population=10), generations=2e4, seed=1)
    assert abs(run.death + 2 / 10) < 3 * run.death_error < 0.02


def test_a_long_genome_has_the_threshold_of_the_formula():
    """Without back mutation N = 2(U + r)/(r(1 − U − r)), which is least at r = √U − U."""
    sizes = [tunedpde.steady_state(classes(400, 0.25, r)).population for r in (0.2, 0.25, 0.3)]
    assert sizes[1] == min(sizes) == pytest.approx(2 / (1 - 0.25**0.5) ** 2, rel=3e-3)


def test_a_grid_in_a_wind_agrees_with_the_solver():
    def ring(sites, wind):
        step = np.roll(np.eye(sites), 1, axis=1)
        return (1 - wind / 2) * step + (1 + wind / 2) * step.T

    grid = model(scipy.sparse.kronsum(ring(12, 0.8), ring(8, 0)), 3.0 * (np.arange(96) == 0))
    exact, run = tunedpde.steady_state(grid).c(), tunedpde.simulate(grid, seed=1)
    assert (abs(run.profile - exact) < 4 * run.profile_error).all()
    assert run.profile[11] > 1.5 * run.profile[1]  # the wind blows towards lower x
