import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from support import reference

from tunedpde import NoStateError, closed_form, oasis, steady_state


def test_no_wind_against_the_reference():
    for row in reference("steady", str)[:4]:
        precise, plain = closed_form.no_wind(row["rho"], digits=25), closed_form.no_wind(row["rho"])
        with mpmath.workdps(30):
            for name, key in (("population", "n"), ("u0", "u0"), ("c0", "c0")):
                assert abs(getattr(precise, name) / mpmath.mpf(row[key]) - 1) < 1e-19
                assert getattr(plain, name) == pytest.approx(float(row[key]), rel=1e-12)


def test_elliptic_against_the_reference():
    state = closed_form.elliptic("0.5", digits=25)
    with mpmath.workdps(30):
        assert abs(state.u0 / mpmath.mpf("0.094039845419367295377") - 1) < 1e-19
        assert abs(state.population / mpmath.mpf("47.106881018816047992") - 1) < 1e-19
    both = closed_form.elliptic([0.5, -0.5])
    np.testing.assert_allclose(both.c0, 4.8264128611289628795, rtol=1e-14)
    np.testing.assert_allclose(both.u([3, -3]), float(state.u(3)), rtol=1e-14)


@pytest.mark.parametrize(
    "build",
    [
        lambda: closed_form.no_wind("0.3", digits=60),
        lambda: closed_form.elliptic("0.01", digits=60),
        lambda: closed_form.elliptic("-0.7", digits=60),
    ],
)
def test_profiles_solve_the_equations(build):
    state = build()
    with mpmath.workdps(70):
        h = mpmath.mpf("1e-15")
        for x in map(mpmath.mpf, (-400, -2, 5, 300)):
            for f, wind in ((state.u, -state.nu), (state.c, state.nu)):
                change = (f(x + h) - 2 * f(x) + f(x - h)) / h**2 + wind * (f(x + h) - f(x - h)) / (
                    2 * h
                )
                assert abs(change / f(x) - state.rho / 4 - 2 * state.u(x)) < 1e-25
        assert abs((state.u(h) + state.u(-h) - 2 * state.u0) / (h * state.u0) + 1) < 1e-14


def test_algebraic_tail():
    x = np.array([0, 4, 40])
    np.testing.assert_allclose(closed_form.no_wind(1e-14).c(x), 2 / (1 + x / 4) ** 2, rtol=1e-6)


def test_the_papers_approximation_errs_at_second_order_in_the_wind():
    def error(nu):
        exact = steady_state(oasis(rho=0.5, nu=nu)).population
        return closed_form.small_wind(0.5, nu).population / exact - 1

    assert error(0.02) / error(0.01) == pytest.approx(4, rel=0.01)
    state = closed_form.small_wind(0.3, 0.4)
    assert closed_form.small_wind_rho(state.population, 0.4) == pytest.approx(0.3)
    assert state.c(-3) / state.c(3) == pytest.approx(np.exp(3 * 0.4))


def test_the_papers_line():
    np.testing.assert_allclose(
        closed_form.small_wind_boundary([0.1, -0.5, 0.9]), [128 / 9, 16, 400 / 7]
    )
    line = closed_form.small_wind_boundary("0.7", digits=40)
    assert abs(closed_form.small_wind_rho(line, "0.7", digits=40)) < 1e-40


def test_a_huge_population_is_deterministic():
    state = steady_state(oasis(population=1e10, nu=0.4))
    x = np.array([-20, 0, 7])
    assert state.rho == pytest.approx(closed_form.deterministic_rho(0.4), rel=1e-8)
    np.testing.assert_allclose(
        state.c(x) / 1e10, closed_form.deterministic_profile(x, 0.4), rtol=1e-7
    )
    assert quad(closed_form.deterministic_profile, -np.inf, np.inf, args=0.4)[0] == pytest.approx(1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: closed_form.no_wind([0.5, 1]),
        lambda: closed_form.elliptic(0.72),
        lambda: closed_form.small_wind(0.8, 0.5),
        lambda: closed_form.small_wind_rho(14, 0),
    ],
)
def test_outside_their_range(call):
    with pytest.raises(NoStateError):
        call()
