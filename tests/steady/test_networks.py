from math import comb

import numpy as np
import pytest
import scipy.sparse as sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import null_space
from support import reference

import spectra
from tunedpde import InputError, Model, Network, NoStateError, steady_state
from tunedpde.discrete.generator import of_network
from tunedpde.discrete.linear import Systems


def test_reference_rings_of_demes():
    for row in reference("lattice"):
        demes, wind = int(row["demes"]), row["nu"] * row["a"]
        step = np.roll(np.eye(demes), 1, axis=1)
        rates = (1 - wind / 2) * step + (1 + wind / 2) * step.T
        network = Network(rates=rates, growth=row["a"] * np.eye(demes)[0])
        state = steady_state(Model(network=network, death=row["rho"] * row["a"] ** 2 / 4))
        expected = [row["N"], row["c0"], row["u0"]]
        np.testing.assert_allclose([state.population, state.c0, state.u0], expected, rtol=3e-8)


@given(st.integers(0, 10**6), st.integers(2, 12))
def test_random_networks_against_dense_algebra(seed, sites):
    rng = np.random.default_rng(seed)
    rates = rng.exponential(size=(sites, sites)) * (rng.random((sites, sites)) < 0.3)
    rates += np.roll(np.eye(sites), 1, axis=1)
    growth = rng.uniform(0.5, 3, sites)
    backward = rates + np.diag(growth - rates.sum(axis=1))
    highest = np.linalg.eigvals(backward).real.max()
    model = Model(network=Network(rates=rates, growth=growth), death=0.6 * highest)
    backward -= model.death * np.eye(sites)
    u = solve_ivp(
        lambda t, u: backward @ u - 2 * u * u,
        (0, 300),
        np.ones(sites),
        "LSODA",
        rtol=1e-11,
        atol=1e-13,
    ).y[:, -1]
    relaxing = backward.T - 2 * np.diag(u)
    c = null_space(relaxing, 1e-8)[:, 0]

    state = steady_state(model)
    np.testing.assert_allclose(state.u(), u, rtol=1e-8)
    np.testing.assert_allclose(state.c(), c / (u @ c), rtol=1e-7)
    found = spectra.spectrum(model, modes=sites)
    assert np.abs(found.eigenvalues[:, None] - np.linalg.eigvals(relaxing)).min(axis=0).max() < 1e-7
    np.testing.assert_allclose(
        relaxing @ found.right(1), found.eigenvalues[1] * found.right(1), atol=1e-7
    )
    assert found.left(1) @ found.right(1) == pytest.approx(1)
    with pytest.raises(NoStateError, match=f"{highest:.9g}"[:6]):
        steady_state(model.replace(death=1.01 * highest))


def test_a_hypercube_is_solved_without_filling_in():
    length, rate = 14, 0.02
    sites = np.arange(2**length).repeat(length)
    neighbours = sites ^ np.tile(1 << np.arange(length), 2**length)
    rates = sparse.coo_array((np.full(sites.size, rate), (sites, neighbours)))
    cube = Model(network=Network(rates=rates, growth=np.arange(2**length) == 0), death=0.3)
    assert Systems(of_network(cube)).iterative
    k = np.arange(length)
    classes = np.diag(rate * (length - k), 1) + np.diag(rate * (k + 1), -1)
    lumped = steady_state(
        cube.replace(network=Network(rates=classes, growth=np.eye(length + 1)[0]))
    )
    state = steady_state(cube)
    assert abs(state.population / lumped.population - 1) <= state.error + lumped.error
    assert state.c(7) * comb(length, 3) == pytest.approx(lumped.c(3), rel=1e-8)


def test_one_site():
    model = Model(network=Network(rates=[[0]], growth=[0.5]), population=10)
    assert steady_state(model).death == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("rates", "growth", "words"),
    [
        ([[0, 1, 1], [1, 0, 1]], [1, 1], "square"),
        ([[0, -1], [1, 0]], [1, 1], "negative"),
        ([[-2, 1], [2, -1]], [1, 1], "rows, not columns"),
        ([[0, np.nan], [1, 0]], [1, 1], "finite"),
        ([[0, 1], [1, 0]], [1], "2 growth rates"),
    ],
)
def test_bad_networks(rates, growth, words):
    with pytest.raises(InputError, match=words):
        Network(rates=rates, growth=growth)


def test_a_sparse_matrix_in_any_order_keeps_its_rates():
    dense, order = np.arange(1.0, 10).reshape(3, 3), [2, 0, 1]
    network = Network(rates=sparse.csr_array(dense)[order][:, order], growth=np.ones(3))
    np.testing.assert_array_equal(network.rates.toarray(), dense[order][:, order] * (1 - np.eye(3)))
