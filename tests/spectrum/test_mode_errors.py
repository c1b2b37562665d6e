"""The errors of modes, against closed forms and mpmath."""

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.optimize import brentq
from spectrum import spectrum_oracle as oracle

import spectra
from tunedpde import Box, ConvergenceError, Function, Model, Network, Point, oasis


def assert_covered(found, k, x, left, right, within):
    """The exact pair is scaled as the computed one, but for its phase."""
    ours = found.right(k, x)
    phase = np.exp(1j * np.angle(np.vdot(right, ours)))
    for value, exact, error in (
        (found.left(k, x), left / phase, found.left_error(k, x)),
        (ours, right * phase, found.right_error(k, x)),
    ):
        assert (np.abs(value - exact) <= error).all()
        assert error.max() < within * np.abs(exact).max()


@pytest.mark.parametrize("velocity", [0, 0.8])
def test_a_flat_interval_with_closed_ends(velocity):
    ends = {"interval": (0, 10), "left": "closed", "right": "closed"}
    flat = [Box(left=0, right=10, rate=1)]
    found = spectra.spectrum(Model(growth=flat, death=0.4, velocity=velocity, **ends), modes=4)
    x, half = np.linspace(0, 10, 41), velocity / 2
    for k in (1, 3):
        q = k * np.pi / 10
        shape = (q * np.cos(q * x) - half * np.sin(q * x)) / np.sqrt(5 * (q * q + half * half))
        assert_covered(found, k, x, shape * np.exp(half * x), shape * np.exp(-half * x), 1e-6)
    assert (np.abs(found.left(0, x) - 0.3) <= found.left_error(0, x)).all()
    assert found.left_error(1, 11.0) == 0


def test_a_flat_ring_has_modes_of_their_own_only_in_a_wind():
    flat = Model(growth=[Box(left=-5, right=5, rate=1)], death=0.4, ring=10)
    x = np.linspace(-7, 7, 30)
    assert np.isinf(spectra.spectrum(flat, modes=2).right_error(1, x)).all()
    wave = np.exp(0.2j * np.pi * x) / np.sqrt(10)
    assert_covered(spectra.spectrum(flat.replace(velocity=0.3)), 1, x, wave.conj(), wave, 1e-7)


@pytest.mark.parametrize(("k", "parity"), [(3, "odd"), (4, "even")])
def test_the_point_oasis_in_a_box(k, parity):
    found = spectra.spectrum(oasis(rho=0.5), box=120, modes=5)

    def mode(x, value):
        return spectra.no_wind_mode(x, rho=0.5, eigenvalue=value, parity=parity)

    near = found.eigenvalues[k].real
    value = brentq(lambda g: mode(60, g), near - 1e-4, near + 1e-4, xtol=1e-16)
    nodes, weights = np.polynomial.legendre.leggauss(100)
    x = np.linspace(-59, 59, 60)
    exact = mode(x, value) / np.sqrt(60 * weights @ mode(30 + 30 * nodes, value) ** 2)
    assert_covered(found, k, x, exact, exact, 1e-5)


def test_a_bound_mode_of_the_line():
    found = spectra.spectrum(Model(growth=[Function(lambda x: 9 / np.cosh(x) ** 2)], death=4))
    x = np.array([-300, -30, -3, -1, 0, 0.5, 2, 12])
    exact = np.sqrt(1.5) * np.tanh(x) / np.cosh(x)
    assert_covered(found, 1, x, exact, exact, 1e-5)


def test_the_line_in_a_wind_agrees_with_a_long_box():
    model = Model(growth=[Point(), Point(position=16, strength=0.8)], velocity=0.2, death=0.15)
    line, box = spectra.spectrum(model), spectra.spectrum(model, box=400, modes=2)
    x = np.array([-40, 0, 7, 16, 50])
    assert (abs(line.left(1, x) - box.left(1, x)) < line.left_error(1, x)).all()
    assert (line.left_error(1, x) < 1e-4 * abs(line.left(1, x))).all()


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 38])
def test_hard_networks_against_mpmath(seed):
    verdicts = oracle.verdicts_on_modes(seed)
    assert "wrong" not in verdicts and (seed > 0 or set(verdicts) == {"covered"})


def test_a_jordan_block_has_no_modes_and_its_neighbour_has():
    chain = Network(rates=np.diag([0.3, 0.1, 0.2], 1), growth=[0.9, 0.2, 0.3, 0])
    for modes in (2, 3, 4):
        found = spectra.spectrum(Model(network=chain, death=0.3, variance=1), modes=modes)
        for side in (found.left, found.right, found.left_error):
            with pytest.raises(ConvergenceError, match="no pair of modes"):
                side(1)
    assert_covered(found, 3, None, np.array([-2, 2, -2, 1]), np.eye(4)[3], 1e-9)


def test_a_twin_beyond_the_list_is_noticed():
    oases = [Box(left=x - 4, right=x + 4, rate=1) for x in (-300, 300)]
    found = spectra.spectrum(Model(growth=oases, death=0.5, box=700), modes=3)
    assert found.gap < 1e-9 and np.isinf([found.right_error(k, 300.0) for k in (1, 2)]).all()


def test_a_network_that_is_too_interconnected_for_lu():
    """On a flat hypercube each mode is a product of signs, and the slowest flips the first."""
    sites, bits = np.arange(2**12).repeat(12), np.tile(np.arange(12), 2**12)
    rates = sparse.csr_array((0.01 + 0.02 * np.minimum(bits, 1), (sites, sites ^ (1 << bits))))
    cube = Model(network=Network(rates=rates, growth=np.ones(2**12)), death=0.5)
    found, signs = spectra.spectrum(cube, modes=3), (-1.0) ** np.arange(2**12) / 64
    assert_covered(found, 1, None, signs, signs, 1e-6)
    assert np.isinf(found.left_error(2)).all()
