from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import reference

from tunedpde import (
    InputError,
    NoStateError,
    closed_form,
    critical_wind,
    oasis,
    phase_boundary,
    steady_state,
    sweep,
)


def column(rows, name):
    return np.array([row[name] for row in rows])


def test_reference_boundary():
    rows = reference("boundary")
    line = phase_boundary(column(rows, "nu"))
    assert np.all(np.abs(line.population / column(rows, "n_c") - 1) <= line.error)
    assert np.all(np.abs(line.rho / column(rows, "rho_c") - 1) <= line.death_error + 5e-11)
    assert line.error.max() < 1e-10
    assert line.death_error.max() < 1e-8


@given(st.floats(-0.9999, 0.9999))
@pytest.mark.thorough
def test_the_boundary_is_the_minimum(nu):
    line = phase_boundary(nu)
    rho = line.rho[0] * np.array([1 - 1e-4, 1, 1 + 1e-4])
    below, at, above = (steady_state(oasis(rho=r, nu=nu), digits=16).population for r in rho)
    assert abs(at / line.population[0] - 1) <= line.error[0]
    # The vertex of the parabola through the three values, to second order in their spacing.
    assert abs(1e-4 * (above - below) / (2 * (above + below - 2 * at))) < 2e-8


def test_boundary_near_the_deterministic_threshold():
    line = phase_boundary(1 - 1e-8)
    assert line.population[0] == pytest.approx(12e16, rel=1e-6)
    assert line.rho[0] == pytest.approx(1e-8, rel=1e-6)


def test_boundary_in_physical_units():
    line = phase_boundary(velocity=0.05, model=oasis(alpha=0.1, diffusion=2))
    assert line.population[0] == pytest.approx(46.947830425958 * 200, rel=1e-12)
    assert line.population_small_nu[0] == pytest.approx(16 * 200)
    assert line.rho[0] == pytest.approx(0.26074896745, rel=1e-10)


def test_critical_wind():
    rows = reference("boundary")[1:]
    line = critical_wind(column(rows, "n_c"))
    assert np.all(np.abs(line.nu / column(rows, "nu") - 1) <= line.wind_error)
    assert line.wind_error.max() < 1e-9
    assert critical_wind(128 / 9).nu[0] == pytest.approx(0, abs=1e-6)
    with pytest.raises(NoStateError, match=r"14\.2222"):
        critical_wind(14)
    with pytest.raises(NoStateError, match="below 1"):
        phase_boundary([0.5, 1.0])


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-10, 1e-13])
def test_sweep_meets_its_tolerance(tolerance):
    rho = np.concatenate([np.geomspace(1e-30, 0.5, 400), 1 - np.geomspace(1e-15, 0.5, 400)])
    grid, exact = sweep(rho=rho, tolerance=tolerance), closed_form.no_wind(rho)
    for name in ("population", "u0", "c0"):
        assert np.all(np.abs(getattr(grid, name) / getattr(exact, name) - 1) <= grid.error)
    assert grid.error.max() <= tolerance


def test_sweep_with_wind():
    rng = np.random.default_rng(1)
    nu = np.append(rng.uniform(-0.999, 0.999, 30), 0.999)
    rho = (1 - nu**2) / (1 + np.exp(np.append(rng.uniform(-9.2, 23, 30), -9.2)))
    grid = sweep(rho=rho, nu=nu)
    for i in range(nu.size):
        exact = steady_state(oasis(rho=Fraction(rho[i]), nu=Fraction(nu[i])), digits=16)
        assert abs(grid.population[i] / exact.population - 1) <= grid.error[i] <= 1e-10


def test_sweep_marks_points_without_a_state():
    grid = sweep(rho=[[0], [0.3], [0.91]], nu=[0.3, 0.4, -5e200])
    assert grid.localized.tolist() == [[False] * 3, [True, True, False], [False] * 3]
    assert np.isnan(grid.population[~grid.localized]).all()
    assert grid.to_xarray().population.sel(rho=0.3, nu=0.4) == pytest.approx(33.148645096687731)
    assert sweep(rho=0.5).population == pytest.approx(22.62741699796952)
    assert sweep(rho=[]).population.size == 0
    assert not grid.population.flags.writeable


def test_threads_change_nothing():
    rho = np.linspace(0, 1, 40_000)
    one, many = (sweep(rho=rho, nu=0.2, workers=workers).population for workers in (1, 3))
    np.testing.assert_array_equal(one, many)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rho": [0.1, np.nan]}, "rho must be finite"),
        ({"rho": -0.1}, "negative"),
        ({"rho": 0.1, "nu": np.inf}, "nu must be finite"),
        ({"rho": [0.1, 0.2], "nu": [0, 0.1, 0.2]}, "broadcast"),
        ({"rho": np.zeros((100_000, 1)), "nu": np.zeros(100_000)}, "number of points"),
    ],
)
def test_bad_sweeps(arguments, words):
    with pytest.raises(InputError, match=words):
        sweep(**arguments)
