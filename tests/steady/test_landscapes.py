"""Rings, boxes and any landscape."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.optimize import brentq
from support import reference

from tunedpde import (
    Box,
    ConvergenceError,
    Function,
    InputError,
    Linear,
    Model,
    NoStateError,
    Point,
    Table,
    critical_wind,
    oasis,
    phase_boundary,
    steady_state,
    steady_states,
)
from tunedpde.steady.threshold import highest_death

PATCH = Model(growth=[Box(left=-2, right=2, rate=0.4)], velocity=0.3, death=0.05)
PAIR = Model(growth=[Point(), Point(position=6, strength=0.6)], velocity=0.2, death=0.08)


def test_reference_landscapes():
    for model, row in zip((PATCH, PAIR), reference("landscapes"), strict=True):
        state = steady_state(model)
        assert state.error < 1e-8
        expected = [row["N"], row["u0"], row["c0"]]
        np.testing.assert_allclose([state.population, state.u0, state.c0], expected, rtol=5e-9)


def test_reference_rings():
    for row in reference("ring_spectrum")[::9]:
        state = steady_state(oasis(rho=row["rho"], nu=row["nu"], ring=row["length"]))
        assert state.population == pytest.approx(row["n"], rel=1e-9)
        assert state.c(130) == pytest.approx(state.c(30), rel=1e-12)


@pytest.mark.parametrize("height", [6.001, 8, 500])
@pytest.mark.parametrize("centre", [0, 17.3])
def test_sech_squared(height, centre):
    bump = Function(lambda x: height / np.cosh(x - centre) ** 2)
    state = steady_state(Model(growth=[bump], death=4))
    assert abs(state.population * (height - 6) / 3 - 1) <= state.error < 1e-8
    x = np.array([-100, -3, 0.2, 40])
    np.testing.assert_allclose(state.u(x + centre), (height - 6) / 2 / np.cosh(x) ** 2, rtol=1e-8)


def test_a_narrowing_box_tends_to_the_point_oasis_at_first_order():
    def error(width):
        narrow = Box(left=-width / 2, right=width / 2, rate=1 / width)
        model = Model(growth=[narrow], velocity=0.4, death=0.075)
        return steady_state(model).population / 33.148645096687731 - 1

    assert error(1e-2) / error(1e-3) == pytest.approx(10, rel=0.01)
    assert error(1e-3) / error(1e-7) == pytest.approx(1e4, rel=0.01)


@pytest.mark.parametrize("domain", ["ring", "box"])
def test_a_long_domain_is_the_line(domain):
    state = steady_state(oasis(rho=0.3, nu=0.4, **{domain: 4000}))
    assert abs(state.population / 33.148645096687731 - 1) <= state.error
    assert state.c(-200) == pytest.approx(2.8833694791078576265e-12, rel=1e-9)


def test_a_uniform_ring():
    state = steady_state(Model(growth=[Function(lambda x: 0.5)], death=0.1, velocity=3, ring=7))
    assert (state.population, state.u(2.0)) == pytest.approx((5, 0.2), rel=1e-10)


def test_a_box_absorbs():
    state = steady_state(oasis(rho=0.2, nu=0.3, box=20))
    assert state.c([-11, -10, 10, 1e6]).tolist() == [0, 0, 0, 0]
    # What grows at the oasis dies, is crowded out, or leaves through the walls.
    outflow = (state.c(-10 + 1e-6) + state.c(10 - 1e-6)) / 1e-6
    assert state.c0 - 0.05 * state.population - outflow == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize(
    ("function", "same"),
    [
        (lambda x: 0.4 * (np.abs(x) < 2), PATCH.growth[0]),
        (lambda x: 0.4 if 0 < x < 4 else 0, Box(left=0, right=4, rate=0.4)),
        (lambda x: max(0, 1 - math.fabs(x - 0.3)), Table(x=[-0.7, 0.3, 1.3], growth=[0, 1, 0])),
    ],
)
def test_functions_with_jumps_and_kinks(function, same):
    found, expected = (steady_state(PATCH.replace(growth=[g])) for g in (Function(function), same))
    assert (found.population, found.c0) == pytest.approx(
        (expected.population, expected.c0), rel=1e-10
    )


@pytest.mark.parametrize(
    "function", [lambda x: np.exp(-x * x), lambda x: np.sqrt(np.maximum(1 - x * x, 0))]
)
def test_tables_tend_to_their_function(function):
    def error(rows):
        x = np.linspace(-7, 7, rows + 1)
        return (
            steady_state(PATCH.replace(growth=[Table(x=x, growth=function(x))])).population - exact
        )

    exact = steady_state(PATCH.replace(growth=[Function(function)])).population
    order = 2 if function(1.0) else 1.5  # of linear interpolation
    assert np.log2(error(700) / error(1400)) == pytest.approx(order, abs=0.05)


@given(st.integers(0, 10**6), st.floats(-0.8, 0.8), st.sampled_from([None, 45.0]))
def test_random_landscapes_keep_the_balance_and_the_mirror(seed, velocity, ring):
    rng = np.random.default_rng(seed)
    x, growth = np.sort(rng.choice(81, 8, replace=False)) / 4 - 10, rng.uniform(-0.3, 1, 8)
    position = rng.integers(-40, 41) / 4

    def solve(sign):
        terms = [Table(x=sign * x, growth=growth), Point(position=sign * position, strength=2)]
        return steady_state(Model(growth=terms, velocity=sign * velocity, death=0.2, ring=ring))

    state, mirrored = solve(1), solve(-1)
    assert abs(mirrored.population / state.population - 1) <= state.error + mirrored.error
    y = np.linspace(x[0], x[-1], round(4 * np.ptp(x)) * 64 + 1)
    born = simpson(np.interp(y, x, growth) * state.c(y), x=y) + 2 * state.c(position)
    assert born - 0.2 * state.population == pytest.approx(2, rel=1e-7)


def test_the_leading_eigenvalue_decides():
    # The square well: k tan(2k) = κ, with k² + κ² = 0.4.
    kappa = brentq(
        lambda q: np.sqrt(0.4 - q * q) * np.tan(2 * np.sqrt(0.4 - q * q)) - q, 0.1, 0.6, xtol=1e-15
    )
    highest = kappa**2 - 0.3**2 / 4
    assert highest_death(PATCH) == pytest.approx(highest, rel=1e-11)
    assert steady_state(PATCH.replace(death=0.9999 * highest)).population > 1e4
    for factor in (1 + 1e-14, 1.0001, 10):
        with pytest.raises(NoStateError, match=f"{highest:.7f}"[:-1]):
            steady_state(PATCH.replace(death=factor * highest))


def test_a_confining_landscape_needs_no_death():
    model = Model(growth=[Function(lambda x: 3 - x * x)], velocity=1, death=0)
    assert highest_death(model) == pytest.approx(3 - 1 - 0.25, rel=1e-10)
    state = steady_state(model.replace(death=1.75 - 1e-4))  # nearly the oscillator's ground state
    assert state.log_c(-30) - state.log_c(0) == pytest.approx(-450 + 15, abs=1e-3)
    assert steady_state(model).error < 1e-8


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (oasis(rho=0.2, box=3), "too small"),
        (PATCH.replace(death=0), "must be above"),
        (PATCH.replace(velocity=2), "any death rate"),
        (PATCH.replace(growth=[Function(lambda x: x * x)]), "without bound"),
        (PATCH.replace(growth=[Point(strength=-1)]), "any death rate"),
    ],
)
def test_landscapes_without_a_state(model, words):
    with pytest.raises(NoStateError, match=words):
        steady_state(model)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (np.sin, "varies too much"),
        (lambda x: np.where(abs(x) < 1, np.nan, 0), "nan at x"),
        (str, "real number"),
    ],
)
def test_bad_functions(function, words):
    with pytest.raises(InputError, match=words):
        steady_state(PATCH.replace(growth=[Function(function)]))


def test_general_folds_against_the_reference():
    shifted = Model(growth=[Point(position=1)])  # not recognized as the point oasis
    row = reference("boundary")[6]
    line = phase_boundary(velocity=row["nu"], model=shifted)
    assert abs(line.population[0] / row["n_c"] - 1) <= line.error[0] < 1e-8
    assert abs(4 * line.death[0] / row["rho_c"] - 1) <= line.death_error[0] + 5e-11 < 1e-6
    wind = critical_wind(row["n_c"], model=shifted)
    assert abs(wind.velocity[0] / row["nu"] - 1) <= wind.wind_error[0] < 1e-7


def test_every_branch_of_a_curve_with_two_minima():
    model = Model(growth=[Point(), Point(position=-30, strength=0.6)], velocity=0.1)
    line = phase_boundary(model=model)
    assert line.fold.tolist() == [0, 1]
    target = 1.02 * line.population[1]
    states = steady_states(model.replace(population=target))
    assert [state.branch for state in states] == ["upper", "lower"] * 2
    deaths = np.geomspace(0.004, 0.245, 60)
    above = np.array([steady_state(model.replace(death=r)).population > target for r in deaths])
    crossings = np.flatnonzero(np.diff(above))[::-1]
    for state, i in zip(states, crossings, strict=True):
        assert deaths[i] < state.death < deaths[i + 1]
        assert state.population == pytest.approx(target, rel=1e-9)


def test_without_a_fold_every_population_has_a_state():
    model = Model(growth=[Function(lambda x: 0.5)], ring=3)  # N = 2/(g − r)
    line = phase_boundary(model=model)
    assert (line.death.tolist(), line.population.tolist()) == ([-np.inf], [0])
    for population in (1e-3, 3, 4, 10, 1e12):
        (state,) = steady_states(model.replace(population=population))
        assert state.death == pytest.approx(0.5 - 2 / population, abs=1e-10)
        assert abs(state.u0 * population - 1) <= state.error < 1e-8


@pytest.mark.parametrize("population", [1e6, 1e10, 1e20])
def test_a_population_too_large_for_its_death_rate_to_resolve(population):
    exact = steady_state(oasis(population=population, nu=0.4))
    state = steady_state(oasis(population=population, nu=0.4, box=400))
    for name in ("death", "u0", "c0", "population"):
        assert abs(getattr(state, name) / getattr(exact, name) - 1) <= state.error < 1e-8
    assert state.c(-30) == pytest.approx(exact.c(-30), rel=1e-8)


def test_the_threshold_of_a_tall_narrow_box():
    spike = Model(growth=[Box(left=0, right=1e-9, rate=1e9)], velocity=0.4)
    assert highest_death(spike) == pytest.approx((1 - 0.4**2) / 4, rel=1e-7)


def test_the_threshold_of_a_finely_tabulated_well():
    x = np.linspace(-2, 2, 5000)
    tabulated = PATCH.replace(growth=[Table(x=x, growth=np.full(x.size, 0.4))])
    assert highest_death(tabulated) == pytest.approx(highest_death(PATCH), rel=1e-11)


def test_a_large_population_on_a_uniform_ring():
    state = steady_state(Model(growth=[Box(left=-5, right=5, rate=1)], ring=10, population=1e12))
    assert abs(state.u0 * 1e12 - 1) <= state.error < 1e-8


@pytest.mark.parametrize("population", [47, 1e3, 1e15])
def test_both_branches_of_a_general_curve(population):
    exact = steady_states(oasis(population=population, nu=0.5))
    states = steady_states(Model(growth=[Point(position=1)], velocity=0.5, population=population))
    for state, other in zip(states, exact, strict=True):
        assert state.branch == other.branch
        assert abs(state.death / other.death - 1) <= state.error + other.error < 1e-7
        assert abs(state.c(1) / other.c0 - 1) <= state.error + other.error


def test_a_ring_has_the_fold_of_the_line_wherever_growth_has_its_zero():
    row = reference("boundary")[6]
    terms = [Point(), Box(left=-150, right=150, rate=-2)]
    line = phase_boundary(model=Model(growth=terms, ring=300, velocity=row["nu"]))
    assert line.population[0] == pytest.approx(row["n_c"], rel=1e-9)
    assert 4 * (line.death[0] + 2) == pytest.approx(row["rho_c"], rel=1e-6)


def test_lethal_walls_do_not_hide_the_state():
    def walled(rate):
        walls = [Box(left=5, right=9, rate=rate), Box(left=-9, right=-5, rate=rate)]
        return Model(growth=[Point(), *walls], death=0.05, velocity=0.3)

    assert steady_state(walled(-1e5)).population == pytest.approx(15.15007353, rel=1e-2)
    with pytest.raises(ConvergenceError, match="panels"):
        steady_state(walled(-1e20))
    with pytest.raises(NoStateError, match="must be below"):
        steady_state(walled(-1e20).replace(death=0.3))


def test_a_branch_that_does_not_exist_is_refused():
    lower = oasis(rho=0.01, nu=0.4)
    assert steady_state(lower).branch == steady_state(lower, branch="lower").branch == "lower"
    for model, branch in [
        (lower, "upper"),
        (oasis(rho=0.5, nu=0.4), "lower"),
        (oasis(population=20), "lower"),
        (Model(growth=[Point(position=1)], population=20), "lower"),
        (Model(growth=[Linear()], population=100), "lower"),
    ]:
        with pytest.raises(NoStateError, match="branch"):
            steady_state(model, branch=branch)


def test_stabilizing_selection_on_the_line_has_a_negative_death_rate():
    """For a large N the state is the oscillator's, and r = λ − 2∫u²c with ∫u²c = √(4/3)/N."""
    state = steady_state(Model(growth=[Function(lambda x: -x * x)], population=1e9))
    assert (-1 - state.death) * 1e9 == pytest.approx(2 * np.sqrt(4 / 3), rel=1e-5)
