import numpy as np
import pytest
import scipy.sparse as sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson, solve_ivp
from scipy.optimize import brentq, newton
from support import reference

import spectra
from tunedpde import (
    ConvergenceError,
    Function,
    InputError,
    Linear,
    Model,
    Network,
    NoStateError,
    Point,
    Table,
    oasis,
    steady_state,
)

TWO_OASES = Model(growth=[Point(), Point(position=16, strength=0.8)], velocity=0.2, death=0.15)


@pytest.mark.parametrize("start", [0, 9])
@pytest.mark.parametrize("sign", [1, -1])
def test_reference_rings(start, sign):
    rows = reference("ring_spectrum")[start : start + 9]
    found = spectra.spectrum(oasis(rho=rows[0]["rho"], nu=sign * rows[0]["nu"]), ring=100)
    expected = [complex(row["re"], row["im"]) for row in rows]
    assert np.all(np.abs(found.eigenvalues - expected) <= found.errors + 1e-11)
    assert found.errors.max() < 1e-9


@settings(max_examples=6)
@given(st.floats(0.05, 0.3), st.floats(0.1, 0.8), st.floats(10, 25))
def test_errors_cover_an_eigenvalue_found_by_shooting(rho, nu, length):
    found = spectra.spectrum(oasis(rho=rho, nu=nu), ring=length, modes=4)
    x = length / 2 * (1 - np.cos(np.linspace(0, np.pi, 80)))
    u = np.polynomial.Chebyshev.fit(x, found.state.u(x), 60)

    def mismatch(value):
        def slope(x, y):
            return [*y[2:], *((value + rho / 4 + 2 * u(x)) * y[:2] - nu * y[2:])]

        lap = solve_ivp(slope, (0, length), [1 + 0j, 0, 0, 1], "DOP853", rtol=1e-13, atol=1e-14)
        # Floquet: the lap times the oasis's kick has the eigenvalue 1, and determinant exp(−νL).
        return np.trace([[1, 0], [-1, 1]] @ lap.y[:, -1].reshape(2, 2)) - 1 - np.exp(-nu * length)

    value = found.eigenvalues[3]
    assert (
        abs(newton(mismatch, value + 1e-6, x1=value - 1e-6, tol=1e-12) - value)
        <= found.errors[3] + 1e-11
    )


@pytest.mark.parametrize("length", [160, 1600])
def test_a_windy_box_is_real(length):
    found = spectra.spectrum(oasis(rho=0.2, nu=0.7), box=length)
    assert not found.eigenvalues.imag.any()
    assert abs(found.eigenvalues[0]) <= found.errors[0]
    # The oasis reflects slow waves, so each half of the box has a nearly free ground state.
    halves = -0.1725 - (2 * np.pi / length) ** 2
    assert found.eigenvalues[1:3].real == pytest.approx(
        [halves] * 2, abs=0.05 / (length / 100) ** 3 + 1e-6
    )
    assert found.eigenvalues[1].real < -0.1725


def test_a_long_ring_approaches_the_parabola():
    line = spectra.spectrum(oasis(rho=0.3, nu=0.4))
    assert line.eigenvalues == pytest.approx([0], abs=1e-10)
    assert line.gap == 0.075

    def distance(length):
        values = spectra.spectrum(oasis(rho=0.3, nu=0.4), ring=length).eigenvalues[1:]
        return np.abs(values - line.continuum(values.imag / 0.4)).max()

    assert distance(1000) / distance(4000) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("parity", ["even", "odd"])
def test_closed_form_modes_are_those_of_a_long_box(parity):
    found = spectra.spectrum(oasis(rho=0.5), box=120, modes=5)
    k = {"odd": 3, "even": 4}[parity]
    value = found.eigenvalues[k].real

    def mode(x, eigenvalue):
        return spectra.no_wind_mode(x, rho=0.5, eigenvalue=eigenvalue, parity=parity)

    assert brentq(lambda g: mode(60, g), value - 1e-4, value + 1e-4, xtol=1e-14) == pytest.approx(
        value, abs=1e-10
    )
    x = np.linspace(-55, 55, 23)
    np.testing.assert_allclose(
        found.right(k, x) / found.right(k, 7), mode(x, value) / mode(7, value), atol=1e-8
    )


def test_closed_form_modes_at_the_edge_and_in_the_gap():
    at, near = (spectra.no_wind_mode([0, 9], rho=0.4, eigenvalue=g) for g in (-0.1, -0.1 - 1e-10))
    np.testing.assert_allclose(at, near, rtol=1e-7)
    with pytest.raises(InputError, match="no even mode"):
        spectra.no_wind_mode(0, rho=0.4, eigenvalue=-0.05)


@pytest.mark.parametrize(
    ("model", "length"),
    [(oasis(rho=0.3, nu=0.4, ring=60), 60), (oasis(rho=0.3, nu=0.4, box=60), 60), (TWO_OASES, 400)],
)
def test_modes_are_biorthonormal_and_solve_their_equations(model, length):
    found = spectra.spectrum(model, modes=4)
    x, count = np.linspace(-length / 2, length / 2, 24_001), found.eigenvalues.size
    left, right = (
        np.array([side(k, x) for k in range(count)]) for side in (found.left, found.right)
    )
    np.testing.assert_allclose(simpson(left[:, None] * right, x=x), np.eye(count), atol=1e-8)
    for centre in (-length / 2.1, 5, length / 2.1):
        for side, wind in ((found.right, model.velocity), (found.left, -model.velocity)):
            a, b, c = side(1, centre + np.array([-1e-3, 0, 1e-3]))
            rate = (
                ((a - 2 * b + c) / 1e-6 + wind * (c - a) / 2e-3) / b
                - model.death
                - 2 * found.state.u(centre)
            )
            assert rate == pytest.approx(found.eigenvalues[1], abs=1e-6)


def test_the_discrete_eigenvalues_of_sech_squared():
    found = spectra.spectrum(Model(growth=[Function(lambda x: 9 / np.cosh(x) ** 2)], death=4))
    assert np.all(np.abs(found.eigenvalues - [0, -3]) <= found.errors)
    assert found.continuum(0) == pytest.approx(-4)


def test_a_confining_landscape_has_no_continuum():
    found = spectra.spectrum(
        Model(growth=[Function(lambda x: 1.2501 - x * x)], velocity=1, death=0), modes=4
    )
    np.testing.assert_allclose(found.eigenvalues, [0, -2, -4, -6], atol=2e-4)
    with pytest.raises(InputError, match="discrete"):
        found.continuum(0)


@pytest.mark.parametrize("domain", [{}, {"ring": 60}, {"box": 60}])
def test_a_long_table_gives_what_its_three_corners_give(domain):
    def eigenvalues(rows):
        x = np.linspace(-20, 20, rows)
        model = Model(growth=[Table(x=x, growth=0.5 - np.abs(x) / 40)], velocity=0.3, death=0.3)
        return spectra.spectrum(model, **domain).eigenvalues

    np.testing.assert_allclose(eigenvalues(401), eigenvalues(3), atol=1e-9)


def test_a_uniform_torus_in_a_wind():
    size, wind = 40, 0.2
    step, same = (
        sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size),
        sparse.eye_array(size),
    )
    rates = sparse.kron((1 - wind) * step + (1 + wind) * step.T, same) + sparse.kron(
        same, step + step.T
    )
    found = spectra.spectrum(
        Model(network=Network(rates=rates, growth=np.ones(size**2)), death=0.9)
    )
    q = 2 * np.pi * np.array([-1, 0, 1]) / size
    exact = np.ravel((2 * np.cos(q) - 2 + 2j * wind * np.sin(q))[:, None] + 2 * np.cos(q) - 2)
    np.testing.assert_allclose(
        np.sort_complex(found.eigenvalues.round(9)), np.sort_complex(exact.round(9)), atol=2e-9
    )


def test_detailed_balance_is_gauged_away():
    size = 400  # the stationary measure spans 190 orders of magnitude
    rates = sparse.diags_array([np.full(size - 1, 1.5), np.full(size - 1, 0.5)], offsets=[-1, 1])
    found = spectra.spectrum(
        Model(network=Network(rates=rates, growth=np.ones(size)), death=0.5), modes=4
    )
    exact = np.sqrt(3) * np.cos(np.pi * np.arange(1, 4) / size) - 2
    assert np.all(np.abs(found.eigenvalues[1:] - exact) <= found.errors[1:])


def test_rounding_is_reported():
    size = 200  # nearly a Jordan block
    rates = sparse.eye_array(size, k=1) + 1e-60 * sparse.eye_array(size, k=1 - size)
    with pytest.raises(ConvergenceError, match="rounding"):
        spectra.spectrum(Model(network=Network(rates=rates, growth=np.ones(size)), death=0.5))


def test_branches_keep_their_labels_whatever_the_spacing():
    model = oasis(rho=0.3, ring=60)
    coarse, fine = (spectra.branches(model, nu=np.linspace(0, 0.8, n), modes=5) for n in (2, 17))
    assert not fine.eigenvalues[0].imag.any()
    assert np.abs(np.diff(fine.eigenvalues, axis=0)).max() < 0.03
    for found in (coarse, fine):  # neighbours pair up: 1 with 2, and 3 with 4
        last = found.eigenvalues[-1]
        np.testing.assert_array_equal(last[[1, 3]], last[[2, 4]].conj())
        assert 0 < abs(last[1].imag) < abs(last[3].imag)


def test_the_gap_stays_open_at_the_fold():
    row = reference("boundary")[6]
    found = spectra.branches(oasis(population=row["n_c"] * (1 + 1e-12)), nu=[0, 0.25, row["nu"]])
    assert np.all(np.diff(found.gap) < 0)
    assert found.gap[-1] == pytest.approx(row["rho_c"] / 4, rel=1e-5)


def test_pseudospectra_without_wind_are_discs():
    state = steady_state(oasis(rho=0.5, ring=100))
    values = np.array([row["re"] for row in reference("ring_spectrum")[:9]])
    found = spectra.pseudospectrum(state, re=[-0.15, -0.05, 0.02], im=[-0.01, 0, 0.03])
    z = found.re + 1j * found.im[:, None]
    assert np.all(
        np.abs(found.sigma - np.abs(z[..., None] - values).min(axis=-1)) <= found.error + 1e-11
    )


def test_pseudospectra_of_a_windy_box_fill_the_parabola():
    def sigma(length):  # inside the line's parabola, and outside it
        return spectra.pseudospectrum(
            oasis(rho=0.2, nu=0.7), box=length, re=-0.1, im=[0, 0.4]
        ).sigma[:, 0]

    inside, outside = sigma(160) / sigma(120)
    growth = (0.7 - np.sqrt(0.49 - 4 * 0.05)) / 2  # of the solution at z, towards the wind
    assert np.log(inside) == pytest.approx(-growth * 40, rel=0.15)
    assert outside == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: spectra.spectrum(oasis(rho=0.2), box=3), NoStateError, "too small"),
        (lambda: spectra.spectrum(oasis(rho=0.2), ring=9, modes=10**6), InputError, "resolved"),
        (lambda: spectra.spectrum(oasis(rho=0.2), ring=9, box=9), InputError, "not both"),
        (lambda: spectra.spectrum(oasis(rho=0.2), ring=9, modes=2).left(2, 0), InputError, "index"),
        (lambda: spectra.spectrum(Model(growth=[Linear()], velocity=2)), InputError, "wave"),
        (lambda: spectra.pseudospectrum(oasis(rho=0.2), re=0, im=0), InputError, "ring or a box"),
    ],
)
def test_bad_questions(call, error, words):
    with pytest.raises(error, match=words):
        call()
