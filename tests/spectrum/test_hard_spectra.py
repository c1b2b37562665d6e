"""Repeated eigenvalues, hard networks, and the options that reach the steady state."""

import pickle
from math import comb

import numpy as np
import pytest
import scipy.sparse as sparse
from spectrum import spectrum_oracle as oracle

import spectra
from tunedpde import Box, ConvergenceError, Model, Network, Point, oasis, steady_state
from tunedpde.discrete.linear import Systems


def network(rates, growth, death):
    return Model(network=Network(rates=rates, growth=growth), death=death)


def loop(size, forward=1.0, back=1.0):
    step = sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size)
    return forward * step + back * step.T


def loop_values(size, forward=1.0, back=1.0):
    turn = np.exp(2j * np.pi * np.arange(size) / size)
    return forward * (turn - 1) + back * (1 / turn - 1)


def assert_biorthonormal(found):
    left, right = (
        np.array([side(k) for k in range(found.eigenvalues.size)])
        for side in (found.left, found.right)
    )
    np.testing.assert_allclose(left @ right.T, np.eye(len(left)), atol=1e-7)


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.thorough
def test_errors_cover_the_truth_on_hard_networks(seed):
    kind, verdict = oracle.verdict(seed)
    assert verdict == "answered" or (verdict == "refused" and kind != "ordinary")


def test_the_oracle_notices_a_missing_copy_and_a_small_shift():
    found = spectra.spectrum(network(loop(6), np.ones(6), 0.5), modes=4)
    assert oracle.covers(found, np.array([0, -1, -1, -3, -3, -4]))
    assert not oracle.covers(found, np.array([0, -1, -1, -1, -3, -4]))
    assert not oracle.covers(found, np.array([0, -1, -1 - 1e-11, -3, -3, -4]))


@pytest.mark.parametrize(("length", "mutation", "modes"), [(12, 0.05, 16), (9, 1e-7, 9)])
def test_a_hypercube_lists_every_copy(length, mutation, modes):
    """The modes of total spin L/2 − j form a chain over the Hamming classes j to L − j."""
    sites = np.arange(2**length).repeat(length)
    flipped = sites ^ np.tile(1 << np.arange(length), 2**length)
    rates = sparse.csr_array((np.full(sites.size, mutation), (sites, flipped)))
    found = spectra.spectrum(network(rates, np.arange(2**length) == 0, 0.3), modes=modes)
    u = found.state.u(2 ** np.arange(length + 1) - 1)
    diagonal = np.eye(length + 1)[0] - 0.3 - length * mutation - 2 * u
    exact = []
    for j in range(length // 2 + 1):
        k = np.arange(length - 2 * j)
        chain = np.diag(diagonal[j : length + 1 - j])
        chain += np.diag(mutation * np.sqrt((k + 1) * (k[::-1] + 1)), -1)
        exact += [*np.linalg.eigvalsh(chain)] * (comb(length, j) - (j and comb(length, j - 1)))
    assert oracle.covers(found, np.array(exact), 1e-15)
    assert found.errors.max() < 1e-10
    assert_biorthonormal(found)


@pytest.mark.parametrize(
    ("size", "dimensions", "wind"), [(6, 3, 0), (6, 3, 0.3), (54, 2, 0), (24, 2, 0.3), (4, 6, 0.3)]
)
def test_a_torus_lists_every_copy(size, dimensions, wind):
    rates, exact = loop(size, 1 + wind, 1 - wind), loop_values(size, 1 + wind, 1 - wind)
    for _ in range(dimensions - 1):
        rates = sparse.kronsum(rates, loop(size, 1 + wind, 1 - wind))
        exact = np.add.outer(exact, loop_values(size, 1 + wind, 1 - wind)).ravel()
    found = spectra.spectrum(network(rates, np.ones(exact.size), 0.9), modes=12)
    assert oracle.covers(found, exact, 1e-14)
    assert_biorthonormal(found)


@pytest.mark.parametrize("leaves", [300, 3000])
def test_a_star_lists_every_copy(leaves):
    rates = sparse.lil_array((leaves + 1, leaves + 1))
    rates[0, 1:], rates[1:, 0] = 1e-3, 0.2
    found = spectra.spectrum(network(rates, np.ones(leaves + 1), 0.5))
    assert oracle.covers(found, np.array([0, *[-0.2] * (leaves - 1), -0.2 - 1e-3 * leaves]))
    assert_biorthonormal(found)


@pytest.mark.parametrize("petals", [100, 1500])
def test_a_flower_without_detailed_balance_lists_every_copy(petals):
    """A mode that is zero at the hub decays at the rate at which one of a petal's sites is left."""
    first = np.arange(1, 2 * petals, 2)
    rates = sparse.lil_array((2 * petals + 1,) * 2)
    rates[0, first], rates[first, first + 1], rates[first + 1, 0] = 3 / petals, 0.2, 0.7
    found = spectra.spectrum(network(rates, np.ones(2 * petals + 1), 0.5))
    assert oracle.covers(found, np.array([0, *[-0.2] * (petals - 1)]))
    assert_biorthonormal(found)


def test_a_slow_mode_that_oscillates_quickly_is_not_passed_over():
    """Turns round the first loop decay at 0.0055, before the fourth mode along the second."""
    rates = sparse.kronsum(loop(60, 1, 0), loop(44, 0.15, 0.15))
    exact = np.add.outer(loop_values(60, 1, 0), loop_values(44, 0.15, 0.15)).ravel()
    try:
        found = spectra.spectrum(network(rates, np.ones(exact.size), 0.99), modes=5)
    except ConvergenceError as error:
        assert "could not make sure" in str(error)
    else:
        assert oracle.covers(found, exact, 1e-16)


def test_modes_beside_a_tiny_gap_are_biorthonormal():
    k = np.arange(8)
    rates = (np.diag(8 - k, 1) + np.diag(k + 1, -1)) * 1e-6
    found = spectra.spectrum(network(rates, [1, *[0] * 7, 0.9], 0.5))
    assert found.gap <= found.gap_error < 1e-11
    assert_biorthonormal(found)


@pytest.mark.parametrize("domain", [{}, {"box": 1200}, {"ring": 1200}])
def test_equal_oases_far_apart_each_have_an_eigenvalue(domain):
    oases = [Point(position=x) for x in np.linspace(-500, 500, 6)]
    found = spectra.spectrum(Model(growth=oases, death=0.1, **domain), modes=7)
    assert (np.abs(found.eigenvalues[:6]) <= found.errors[:6]).all()
    assert (found.eigenvalues[6:].real < -0.1).all()


@pytest.mark.parametrize("zero", [-7.0, -0.0625, 1000.0])
@pytest.mark.parametrize("domain", ["ring", "box"])
def test_the_zero_of_fitness_plays_no_part(domain, zero):
    def at(zero):
        growth = [Point(), Box(left=-20, right=20, rate=zero)]
        return Model(growth=growth, velocity=0.3, death=0.0625 + zero, **{domain: 40})

    plain, moved = spectra.spectrum(at(0)), spectra.spectrum(at(zero))
    assert (np.abs(plain.eigenvalues - moved.eigenvalues) <= plain.errors + moved.errors).all()
    assert moved.errors.max() < 2 * plain.errors.max() + 1e-11
    assert moved.right(1, 3.0) == pytest.approx(plain.right(1, 3.0), rel=1e-7)
    plain, moved = (spectra.pseudospectrum(at(each), re=-0.05, im=0.02) for each in (0, zero))
    assert moved.sigma == pytest.approx(plain.sigma, rel=1e-6)


@pytest.mark.parametrize("zero", [0, -5, 2**30])
def test_a_huge_population_relaxes_as_an_infinite_one(zero):
    rates, growth = loop(5, 0.3, 0.1).toarray(), np.array([1, 0, 0.25, 0.5, 0])
    exact = np.linalg.eigvals(rates + np.diag(growth - 0.4))
    model = Model(network=Network(rates=rates, growth=growth + zero), population=1e15)
    assert oracle.covers(spectra.spectrum(model), exact - exact.real.max(), 1e-14)


def test_a_larger_tolerance_reaches_the_steady_state():
    model = Model(growth=[Point()], ring=300, death=0.25 * (1 - 1e-9))
    with pytest.raises(ConvergenceError, match="larger tolerance"):
        steady_state(model)
    found = spectra.spectrum(model, tolerance=1e-3, modes=2)
    assert found.gap == pytest.approx(0.25 + (np.pi / 300) ** 2, rel=1e-4)
    grid = spectra.pseudospectrum(model, re=0.1, im=0, tolerance=1e-3)
    assert grid.sigma == pytest.approx(0.1, rel=1e-4)


def test_results_pickle_and_stay_immutable():
    model = oasis(rho=0.3, nu=0.4, ring=40)
    for found, name in (
        (spectra.spectrum(model), "eigenvalues"),
        (spectra.spectrum(network(loop(5), np.ones(5), 0.5)), "errors"),
        (spectra.pseudospectrum(model, re=0.1, im=0), "sigma"),
    ):
        copy = pickle.loads(pickle.dumps(found))
        np.testing.assert_array_equal(getattr(copy, name), getattr(found, name))
        assert not getattr(copy, name).flags.writeable
    found = spectra.branches(model, nu=[0, 0.2], modes=3)
    copy = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(copy.eigenvalues, found.eigenvalues)
    assert copy.spectra[1].right(1, 2.0) == found.spectra[1].right(1, 2.0)
    assert not copy.labels[0].flags.writeable


@pytest.mark.parametrize("round_it", [False, True])
def test_a_plane_grid_in_a_wind_is_settled_by_counting(round_it, monkeypatch):
    """The wind blows against a wall, or goes round. Neither needs the slower searches."""
    monkeypatch.delattr(spectra.arnoldi, "by_inverse")
    along, exact = loop(60, 1.1, 0.9), loop_values(60, 1.1, 0.9)
    if not round_it:
        along = sparse.diags_array([np.full(59, 1.1), np.full(59, 0.9)], offsets=[1, -1])
        exact = np.append(0, 2 * np.sqrt(0.99) * np.cos(np.pi * np.arange(1, 60) / 60) - 2)
    exact = np.add.outer(exact, loop_values(47)).ravel()
    found = spectra.spectrum(network(sparse.kronsum(along, loop(47)), np.ones(exact.size), 0.9))
    assert oracle.covers(found, exact, 1e-15) and found.errors.max() < 1e-11
    assert_biorthonormal(found)


def test_two_oases_that_all_but_coincide():
    """A very short panel has huge rates. The value is from shooting, to 1e-12."""
    places = -8.926084587110442, -8.926080575145907, -1.978519769319508
    strengths = 0.5498920962929337, 0.5498920962929337, 1.3034336326184999
    oases = [Point(position=x, strength=a) for x, a in zip(places, strengths, strict=True)]
    model = Model(growth=oases, velocity=0.3, death=0.40235434382257473, box=27.319987262025396)
    found = spectra.spectrum(model)
    assert abs(found.eigenvalues[6] + 1.0187020810632) <= found.errors[6] < 2e-10


@pytest.mark.parametrize("wind", [0.0, 0.1])
def test_the_crowd_of_a_desert_takes_one_shift(wind, monkeypatch):
    """One small oasis on a torus. SciPy's own search gives the eigenvalues nearest to 0."""
    shifts, factor = [], Systems.factor_both_ways
    rates = sparse.kronsum(loop(70, 1 + wind, 1 - wind), loop(64))
    growth = 0.6 * (np.indices((64, 70)).max(axis=0) < 5).ravel()
    state = steady_state(network(rates, growth, 0.05))
    diagonal = growth - 0.05 - 2 * state.u() - rates.sum(axis=1)
    matrix = (rates + sparse.diags_array(diagonal)).tocsc()
    exact = sparse.linalg.eigs(matrix, 30, sigma=0.01, v0=np.cos(np.arange(growth.size) ** 2))[0]

    def counting(*arguments, **options):
        shifts.append(arguments[1])
        return factor(*arguments, **options)

    monkeypatch.setattr(Systems, "factor_both_ways", counting)
    found = spectra.spectrum(state)
    assert len(shifts) == 1
    assert oracle.covers(found, exact, 1e-13) and found.errors.max() < 1e-9
    assert_biorthonormal(found)
