"""Initial states, times and bad input."""

import pickle

import numpy as np
import pandas
import pytest
import xarray
from scipy.special import erf
from support import reference

import tunedpde
from tunedpde import Box, Function, InputError, Jumps, Linear, Model, Network, evolve, oasis

WINDY = oasis(rho=0.3, nu=0.4)
ROWS = {row["t"]: row for row in reference("relaxation") if row["rho"] == 0.3}
PAIR = Model(network=Network(rates=[[0, 1], [1, 0]], growth=[1, 1], names="ab"), death=0.5)


def run(model=WINDY, **options):
    return evolve(model, **{"times": [1, 10], "backend": "scipy"} | options)


def test_times_keep_their_order_and_repeats():
    times = [50, 1, 10, 1]
    result = run(times=times, centre=8)
    assert result.times.tolist() == times
    assert result.population == pytest.approx([ROWS[t]["n"] for t in times], rel=1e-7)
    assert result.c(0) == pytest.approx(result.c0)


def test_function_and_array_give_the_gaussians_result():
    def shape(x):
        return 7 * np.exp(-((x - 8) ** 2) / 2)

    expected, x = [ROWS[1]["n"], ROWS[10]["n"]], np.linspace(17, -1, 20_001)
    assert run(initial=shape).population == pytest.approx(expected, rel=1e-7)
    assert run(initial=shape(x), x=x).population == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "start",
    [
        {"initial": lambda x: 1.0 if -64 < x < -60 else 0.0},
        {"initial": Box(left=-64, right=-60, rate=3)},
        {"initial": Function(lambda x: 1, -64, -60)},
        {"initial": [2, 2], "x": [-64, -60]},
    ],
)
def test_a_step_spreads_as_error_functions(start):
    result, x = run(times=[0, 1e-4, 2], **start), np.linspace(-70, -50, 2001)
    height = result.population[0] / 4
    for time, c in zip(result.times[1:], result.c(x)[1:], strict=True):
        left, right = (erf((x + 0.4 * time - end) / np.sqrt(4 * time)) for end in (-64, -60))
        exact = height * np.exp(-0.075 * time) * (left - right) / 2
        assert c == pytest.approx(exact, abs=1e-7 * height)


@pytest.mark.parametrize("domain", [{}, {"ring": 30}, {"box": 30}])
@pytest.mark.thorough
def test_the_steady_state_stays(domain):
    state = tunedpde.steady_state(oasis(rho=0.3, nu=0.4, **domain))
    result = run(state.model, times=[0, 0.1, 10], initial=state.c)
    assert result.population == pytest.approx(state.population, rel=1e-8)
    assert result.c0 == pytest.approx(state.c0, rel=1e-8)


def test_a_gaussian_wraps_round_a_ring():
    result = run(oasis(rho=0.3, ring=10), times=[0, 0.5], centre=5, width=2)
    assert result.c([-4, 1]) == pytest.approx(result.c([4, 29]), rel=1e-7)


def test_a_population_in_place_of_the_death_rate():
    result = run(oasis(population=100, nu=0.5), times=1e4)
    assert result.population == pytest.approx([100], rel=1e-7)


def test_a_site_by_name_or_index():
    # u = 1/4 at both sites, and the difference between them decays at rate 2.
    exact = 2 + 2 * np.outer(np.exp(-2 * np.array([1, 10])), [-1, 1])
    for site in ("b", 1):
        assert run(PAIR, site=site).c() == pytest.approx(exact, rel=1e-10)


def test_progress_ends_at_one():
    seen = []
    run(progress=seen.append)
    assert 0 < min(seen) < max(seen) == seen[-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1, -2]}, "times must not be negative"),
        ({"times": [np.nan]}, "times must be finite"),
        ({"times": []}, "number of times"),
        ({"times": np.arange(10_001)}, "number of times"),
        ({"width": 0}, "width must be positive"),
        ({"width": 1e-9}, "too narrow to resolve"),
        ({"initial": [0, 1, 0], "x": [8, 8 + 1e-9, 8 + 2e-9]}, "too narrow to resolve"),
        ({"centre": np.inf}, "centre must be finite"),
        ({"centre": -5000}, "too far"),
        ({"centre": 1e30, "width": 1e25}, "too far"),
        ({"initial": lambda x: np.sin(x) * np.exp(-(x**2))}, "must not be negative"),
        ({"initial": [1, -1], "x": [0, 1]}, "must not be negative"),
        ({"initial": [1, np.nan], "x": [0, 1]}, "initial state must be finite"),
        (
            {"initial": lambda x: np.where(abs(x) < 1, np.nan, 0)},
            "initial state: the function is nan",
        ),
        ({"initial": lambda x: np.sqrt(x) + 1}, "must be finite and fall to zero"),
        ({"initial": lambda x: 1}, "must be finite and fall to zero"),
        ({"initial": lambda x: 0}, "zero everywhere"),
        ({"initial": [0, 0], "x": [0, 1]}, "zero everywhere"),
        ({"initial": [1, 2]}, "needs x"),
        ({"initial": pandas.Series([1, 2])}, "needs x"),
        ({"initial": np.ma.array([1, 9], mask=[0, 1]), "x": [0, 1]}, "masked"),
        ({"model": PAIR, "initial": pandas.Series({"a": 1, "c": 2})}, "none for the site 'b'"),
        ({"initial": np.exp, "centre": 1}, "not both"),
        ({"model": oasis(rho=0.3, box=20), "centre": 11}, "outside the box"),
        ({"model": oasis(rho=0.3, ring=20), "initial": [1, 1], "x": [0, 11]}, "outside the ring"),
        ({"site": 0}, "site is for networks"),
        ({"model": PAIR, "centre": 1}, "a network has no centre"),
        ({"model": PAIR, "site": "c"}, "no site is named 'c'"),
        ({"model": PAIR, "initial": [1, 2, 3]}, "each of 2 sites"),
        ({"model": PAIR, "backend": "dedalus"}, "Dedalus cannot solve a network"),
        (
            {"model": Model(growth=[Linear()], diffusion=0, jumps=Jumps(rate=1), velocity=9)},
            "jumps",
        ),
        ({"backend": "fortran"}, "backend must be one of"),
        ({"tolerance": 1e-14}, "tolerance must be at least"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


@pytest.mark.thorough
def test_a_tolerance_that_rounding_prevents_raises():
    # Between these oases the population evens out more slowly than rounding can follow.
    apart = Model(growth=[tunedpde.Point(), tunedpde.Point(position=60)], death=0.1)
    with pytest.raises(tunedpde.ConvergenceError, match="larger tolerance"):
        run(apart, times=[1e12], centre=60, tolerance=1e-9)


def test_functions_as_people_write_them():
    def of_one_number(x):
        return np.max([np.exp(-((x - 8) ** 2) / 2), 0.0])

    def changing_its_argument(x):
        x -= 8
        return np.exp(-x * x / 2)

    for shape in (of_one_number, changing_its_argument):
        start = run(initial=Function(shape, 6, 10), times=0)
        assert start.c(7) / start.c(8) == pytest.approx(np.exp(-0.5), rel=1e-10)


def test_labels_are_positions_or_the_names_of_sites():
    x = np.linspace(-1, 17, 2001)
    values = np.exp(-((x - 8) ** 2) / 2)
    for initial in (xarray.DataArray(values, {"x": x}), pandas.Series(values, x)):
        assert run(initial=initial, times=1).population == pytest.approx(ROWS[1]["n"], rel=1e-5)
    assert run(PAIR, initial=pandas.Series({"b": 1, "a": 0}), times=0).c().tolist() == [[0, 4]]


@pytest.mark.parametrize("model", [WINDY, PAIR], ids=["line", "network"])
def test_a_result_pickles_and_cannot_be_changed(model):
    centre = [8.0]
    initial = [0, 1] if model.network else lambda x: np.exp(-((x - centre[0]) ** 2) / 2)
    result = run(model, times=[0, 1, 1e9], initial=initial)
    before = result.c()
    centre[0] = -8.0
    result.c()[:] = 0
    for each in (result, pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(each.c(), before)
        for name in ("times", "population", "c0", "constraint", "error", "c0_error", "x"):
            assert not getattr(each, name).flags.writeable
