"""The three solvers of the point oasis, against reference values, closed forms and each other."""

import pickle
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import quad
from support import reference

from tunedpde import (
    ConvergenceError,
    InputError,
    NoStateError,
    closed_form,
    oasis,
    steady_state,
    steady_states,
)
from tunedpde.point_oasis import bvp

TARGETS = {"bvp": 1e-9, "phase-plane": 1e-10, "spectral": 1e-8}
winds = st.floats(-0.999, 0.999).map(lambda nu: round(nu, 6))
logits = st.floats(-9.2, 9.2)


def rho_at(logit, nu):
    """A death rate between 1e-4 and (1 − 1e-4)(1 − ν²)."""
    return max((1 - nu * nu) / (1 + np.exp(-logit)).item(), 1e-4)


def deviation(state, population, u0, c0):
    pairs = (state.population, population), (state.u0, u0), (state.c0, c0)
    return float(max(abs(found / expected - 1) for found, expected in pairs))


def difference(state, other):
    return deviation(state, other.population, other.u0, other.c0)


@pytest.mark.parametrize("method", TARGETS)
def test_reference_states(method):
    for row in reference("steady"):
        state = steady_state(oasis(rho=row["rho"], nu=row["nu"]), method=method)
        assert state.method == method
        assert deviation(state, row["n"], row["u0"], row["c0"]) <= state.error <= TARGETS[method]


@pytest.mark.parametrize("method", TARGETS)
@pytest.mark.parametrize("sign", [1, -1])
def test_reference_profiles_far_into_the_tails(method, sign):
    rows = reference("profiles")
    for rho, nu in {(row["rho"], row["nu"]) for row in rows}:
        state = steady_state(oasis(rho=rho, nu=sign * nu), method=method)
        x, u, c = np.array([[row[k] for k in "xuc"] for row in rows if row["rho"] == rho]).T
        np.testing.assert_allclose(state.u(sign * x), u, rtol=TARGETS[method])
        np.testing.assert_allclose(state.c(sign * x), c, rtol=TARGETS[method])


@pytest.mark.parametrize("method", TARGETS)
def test_logarithms_go_on_where_values_underflow(method):
    x = np.array([-1e9, -1e4, -3.0, 0.1, 1e4, 1e9])
    exact = closed_form.elliptic(0.5)
    state = steady_state(oasis(rho=0.24, nu=0.5), method=method)
    np.testing.assert_allclose(state.log_u(x), exact.log_u(x), rtol=1e-9)
    np.testing.assert_allclose(state.log_c(x), exact.log_c(x), rtol=1e-9)
    assert state.c(1e9) == 0


def test_profile_of_a_population_that_is_nearly_all_tail():
    state = steady_state(oasis(rho=1e-10, nu=0.5), method="phase-plane")

    def integral(function):
        edges = [0, *np.geomspace(1, 1e13, 27)]
        both = lambda s: function(s) + function(-s)  # noqa: E731
        return sum(quad(both, a, b, epsrel=1e-11)[0] for a, b in pairwise(edges))

    assert integral(state.c) == pytest.approx(state.population, rel=1e-9)
    assert integral(lambda x: state.u(x) * state.c(x)) == pytest.approx(1, rel=1e-9)


def test_twenty_digits_of_the_reference():
    with mpmath.workdps(30):
        for row in reference("steady", str)[::3]:
            state = steady_state(oasis(rho=row["rho"], nu=row["nu"]), digits=20)
            assert deviation(state, *(mpmath.mpf(row[k]) for k in ("n", "u0", "c0"))) < 2e-19


@pytest.mark.parametrize(("nu", "digits"), [("0.5", 30), ("0.05", 30), ("0.714", 60)])
def test_digits_against_the_elliptic_solution(nu, digits):
    state = steady_state(oasis(rho=24 * Fraction(nu) ** 2 / 25, nu=nu), digits=digits)
    exact = closed_form.elliptic(nu, digits=digits + 5)
    with mpmath.workdps(digits + 10):
        assert difference(state, exact) <= state.error <= 10.0**-digits


def test_digits_read_long_decimals_exactly():
    rho = "0." + "9" * 25
    state = steady_state(oasis(rho=rho), digits=30)
    with mpmath.workdps(60):
        assert difference(state, closed_form.no_wind(rho, digits=60)) < 1e-30


@given(logits, winds)
@example(-9.2, 0.999)
@example(9.2, 0.999)
@example(-9.2, 0.0)
@example(-9.2, 0.5)
@example(-9.2, 0.02)
def test_solvers_agree_and_their_errors_cover(logit, nu):
    model = oasis(rho=rho_at(logit, nu), nu=nu)
    exact = steady_state(model, digits=16)
    for method in ("bvp", "phase-plane"):
        state = steady_state(model, method=method)
        assert difference(state, exact) <= min(state.error, TARGETS[method])


@given(st.floats(-10, -4), winds)
@example(-10, 0.0)
@example(-10, 0.999)
@example(-10, 1e-5)
def test_march_at_tiny_death_rates(exponent, nu):
    model = oasis(rho=10**exponent, nu=nu)
    state, other = (steady_state(model, method=m) for m in ("phase-plane", "spectral"))
    assert state.error < 1e-10
    assert difference(state, other) <= state.error + other.error


@given(logits, winds)
def test_balance_and_mirror_symmetry(logit, nu):
    rho = rho_at(logit, nu)
    state, mirrored = (steady_state(oasis(rho=rho, nu=wind)) for wind in (nu, -nu))
    assert rho * state.population / 4 + 2 == pytest.approx(state.c0, rel=2e-9)
    x = np.array([-30.0, -1.0, 2.0, 500.0])
    np.testing.assert_allclose(mirrored.log_c(-x), state.log_c(x), rtol=1e-12, atol=1e-12)


@given(st.floats(-3, 3), winds, st.floats(-3, 3), st.floats(-3, 3))
def test_change_of_units(logit, nu, log_alpha, log_diffusion):
    rho, alpha, diffusion = rho_at(logit, 0.99 * nu), 10**log_alpha, 10**log_diffusion
    nu, rate = 0.99 * nu, alpha**2 / diffusion
    rescaled = steady_state(oasis(rho=rho, nu=nu), method="phase-plane")
    model = oasis(death=rho * rate / 4, velocity=nu * alpha, alpha=alpha, diffusion=diffusion)
    for method in ("phase-plane", "spectral"):
        state = steady_state(model, method=method)
        assert (
            deviation(state, rescaled.population / rate, rescaled.u0 * rate, rescaled.c0 / alpha)
            < 1e-8
        )
        assert state.c(-2 * diffusion / alpha) * alpha == pytest.approx(rescaled.c(-2), rel=1e-8)


def test_bvp_is_of_fourth_order():
    exact = closed_form.elliptic(0.5)
    runs = [bvp.solve(0.24, 0.5, 0.51, tolerance) for tolerance in (1e-6, 1e-10)]
    gain = difference(runs[0], exact) / difference(runs[1], exact)
    assert np.log(gain) / np.log(runs[1].curve.x.size / runs[0].curve.x.size) > 3.5


def test_the_march_answers_where_bvp_cannot():
    model = oasis(rho=1e-10, nu=0.6)
    state = steady_state(model)
    assert state.method == "phase-plane"
    assert "bvp did not converge" in state.note
    with pytest.raises(ConvergenceError, match="phase-plane"):
        steady_state(model, method="bvp")


@pytest.mark.parametrize(
    ("rho", "nu", "bound"),
    [(0, 0.3, "above 0"), (0.91, 0.3, "below 1"), (0.64, -0.6, "below 1"), (0.1, 2, "below 1")],
)
@pytest.mark.parametrize("options", [{}, {"method": "spectral"}, {"digits": 20}])
def test_no_state_names_the_bound(rho, nu, bound, options):
    with pytest.raises(NoStateError, match=bound):
        steady_state(oasis(rho=rho, nu=nu), **options)


def test_branch_changes_at_the_fold():
    for row in reference("boundary")[::3]:
        for factor, branch in ((0.9999, "lower"), (1.0001, "upper")):
            assert steady_state(oasis(rho=factor * row["rho_c"], nu=row["nu"])).branch == branch


def test_death_rate_from_the_population():
    for row in reference("steady"):
        if row["rho"] != 0.0625:  # the fold itself
            states = steady_states(oasis(population=row["n"], nu=row["nu"]))
            best = min(states, key=lambda state: abs(state.rho - row["rho"]))
            assert abs(best.rho / row["rho"] - 1) <= best.error < 1e-9
            assert [state.branch for state in states] in (["upper", "lower"], ["upper"])


def test_without_wind_the_lower_branch_ends_at_sixteen():
    assert len(steady_states(oasis(population=15.999))) == 2
    assert [state.rho for state in steady_states(oasis(population=16))] == [pytest.approx(0.25)]
    with pytest.raises(NoStateError, match="lower branch"):
        steady_state(oasis(population=17), branch="lower")


def test_huge_population_keeps_its_digits():
    state = steady_state(oasis(population=1e14, nu=0.3))
    assert state.population == pytest.approx(1e14, rel=1e-12)
    assert 0.91 - state.rho == pytest.approx(96 / (8.91 * 0.91 * 1e14), rel=1e-2)


def test_small_population_is_told_the_smallest():
    with pytest.raises(NoStateError, match=r"46\.94783"):
        steady_states(oasis(population=40, nu=0.5))


def test_digits_of_the_inverse_question():
    (rho,) = steady_state(oasis(population=20), digits=25).columns()["rho"]
    with mpmath.workdps(40):
        assert abs(mpmath.mpf(rho) / closed_form.small_wind_rho(20, 0, digits=30) - 1) < 1e-24


def test_states_are_immutable_and_travel_between_processes():
    state = steady_state(oasis(rho=0.3, nu=0.4))
    with pytest.raises(AttributeError):
        state.population = 1
    assert pickle.loads(pickle.dumps(state)).c(3) == state.c(3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "magic"}, "method"),
        ({"method": "network"}, "cannot solve"),
        ({"digits": 0}, "digits"),
        ({"digits": 20, "method": "bvp"}, "mpmath"),
        ({"tolerance": 0}, "tolerance"),
        ({"branch": "middle"}, "branch"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        steady_state(oasis(rho=0.3), **options)
