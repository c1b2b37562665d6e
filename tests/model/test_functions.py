"""Functions as people write them."""

import copy
import hashlib
import math
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
import scipy.interpolate
from pytest import approx

import spectra
import tunedpde
from tunedpde import Box, Function, InputError, Model, Point, Table, sampling, steady_state

PATCH = Box(left=-2, right=2, rate=0.4)  # its population is 27.1551005 in tests/data/landscapes.csv
ROWS = [-4, -1, 2, 4], [0, 0.6, 0.4, 0]


def windy(*terms, **domain):
    return Model(growth=terms, death=0.05, velocity=0.3, **domain)


def population(*terms, **domain):
    return steady_state(windy(*terms, **domain)).population


def test_a_function_of_one_number():
    rate = Function(lambda x: np.max([0.5 * np.exp(-x * x), 0.4 * np.exp(-((x - 4) ** 2))]))
    assert population(rate, ring=40) == approx(42.99871514, rel=1e-8)


def shifts_its_argument(x):
    x -= 1
    return 0.4 * ((x > -3) & (x < 1))


def takes_arrays_alone(x):
    x[abs(x) > 2] = np.inf
    return 0.4 * np.isfinite(x)


@pytest.mark.parametrize(
    "rate",
    [
        lambda x: 0.4 * np.all(abs(x) < 2) + 0 * x,
        lambda x: np.where(np.linalg.norm(x) < 2, 0.4, np.zeros_like(x)),
        lambda x: 0.4 * ~(abs(x) > 2),
        lambda x: 0.4 * ((x > -2) - (x > 2)),
        lambda x: Fraction(2, 5) if abs(x) < 2 else 0,
        lambda x: mpmath.mpf("0.4") if abs(x) < 2 else 0,
        lambda x: np.array([0.4 * (math.fabs(x) < 2)]),
        lambda x: 0.2 * (np.sign(x + 2) - np.sign(x - 2)),
        shifts_its_argument,
        takes_arrays_alone,
    ],
)
@pytest.mark.thorough
def test_ways_to_write_a_patch(rate):
    assert population(Function(rate), ring=20) == approx(population(PATCH, ring=20), rel=1e-11)


def test_weights_on_sites():
    x = np.arange(4.0)
    assert sampling.evaluate(lambda x: np.max([x, 1 + 0 * x]), x).tolist() == [1, 1, 2, 3]
    assert sampling.evaluate(lambda x: (x + 1) / np.sum(x + 1), x) == approx([0.1, 0.2, 0.3, 0.4])
    assert sampling.evaluate(shifts_its_argument, x).tolist() == [0.4, 0.4, 0, 0]
    assert x.tolist() == [0, 1, 2, 3]


def test_a_function_that_ends_with_the_box():
    rate = scipy.interpolate.interp1d(*ROWS)
    assert population(Function(rate), box=8) == approx(9.12677452, rel=1e-8)


QUESTIONS = {
    "steady_state": lambda model: steady_state(model).population,
    "phase_boundary": lambda model: tunedpde.phase_boundary(model=model).population[0],
    "spectrum": lambda model: spectra.spectrum(model, modes=2).gap,
    "evolve": lambda model: tunedpde.evolve(model, times=[1], backend="scipy").population[0],
    "lattice_model": lambda model: tunedpde.lattice_model(model, demes=41).network.growth,
    "simulate": lambda model: (
        tunedpde.simulate(model, demes=41, generations=1, burn_in=0, seed=1).lattice_profile
    ),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("domain", ["ring", "box"])
@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.thorough
def test_each_call_sees_the_function_as_it_is_and_only_on_the_domain(question, domain):
    def rate(x):
        farthest.append(np.abs(x).max())
        return height * np.interp(x, *ROWS)

    height, farthest = 2, []
    model = windy(Function(rate), **{domain: 8})
    steady_state(model)
    height = 1
    table = windy(Table(x=ROWS[0], growth=ROWS[1]), **{domain: 8})
    assert QUESTIONS[question](model) == approx(QUESTIONS[question](table), rel=1e-5)
    assert 3.99 < max(farthest) <= 4


def test_a_domain_that_the_spectrum_is_given():
    found = spectra.spectrum(windy(Function(scipy.interpolate.interp1d(*ROWS))), box=8, modes=2)
    assert found.state.population == approx(9.12677452, rel=1e-8)


def test_a_function_whose_parameter_changes():
    half = 2
    model = windy(Function(lambda x: np.where(abs(x) < half, 0.4, 0)))
    first = steady_state(model)
    assert first.model == model
    half = 3
    assert steady_state(model).population == approx(18.80101545, rel=1e-8)
    assert (model.growth_rate(2.5), first.model.growth_rate(2.5)) == (0.4, 0)
    assert first.model != model


def test_a_result_stays_with_the_function_that_it_was_solved_for():
    def results(rate):
        model = Model(growth=[Function(rate)], velocity=1, death=1)
        return steady_state(model), spectra.spectrum(model, modes=2)

    top = 3
    state, found = results(lambda x: top - x * x)
    top = 1.5
    same, same_found = results(lambda x: 3 - x * x)
    assert state.log_u(40) == same.log_u(40)  # beyond the first mesh, so it is solved again
    assert state.branch == same.branch
    assert found.right(1, 0.5) == approx(same_found.right(1, 0.5), rel=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_checkpoint_notices():
    half = 2
    model = windy(Function(lambda x: np.where(abs(x) < half, 0.4, 0)), ring=10)
    run = partial(tunedpde.simulate, model, demes=21, generations=20, burn_in=0)
    first = run(checkpoint=tunedpde.Checkpoint("run.npz"))
    assert run(checkpoint=tunedpde.Checkpoint("run.npz")).seed == first.seed
    half = 2.000001
    with pytest.raises(InputError, match="other parameters"):
        run(checkpoint=tunedpde.Checkpoint("run.npz"))


def test_the_digest_in_a_checkpoint_of_format_1_still_matches():
    outward = 1e-3 * np.sinh(np.linspace(0, np.arcsinh(1e10), 24_000))
    stored = hashlib.sha256((1 - abs(np.union1d(-outward, outward))).tobytes()).hexdigest()
    stored = [{"kind": "function", "name": "<lambda>", "sha256": stored}]
    assert stored == windy(Function(lambda x: 1 - abs(x)), ring=9).description()["growth"]
    assert stored != windy(Function(lambda x: 2 - abs(x)), ring=9).description()["growth"]


@pytest.mark.parametrize("unit", [1e-40, 1e-12, 1.5e6, 1e12, 1e40])
def test_a_landscape_in_any_unit(unit):
    bump = Function(lambda x: np.exp(-((x / unit) ** 2) / 4))
    model = Model(growth=[bump], diffusion=unit**2, velocity=0.3 * unit, death=0.05)
    assert steady_state(model).population == approx(7.801789688, rel=1e-8)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("question", ["phase_boundary", "spectrum", "lattice_model"])
def test_other_questions_in_any_unit(question, unit):
    def model(unit):
        terms = [Function(lambda x: np.exp(-((x / unit) ** 2))), Point(strength=0.1 * unit)]
        terms.append(Box(left=unit, right=2 * unit, rate=0.2))
        return windy(*terms, ring=9 * unit).replace(diffusion=unit**2, velocity=0.3 * unit)

    assert QUESTIONS[question](model(unit)) == approx(QUESTIONS[question](model(1)), rel=1e-8)


@pytest.mark.parametrize("centre", [-3e4, 1e6])
def test_a_peak_at_a_round_number_far_from_zero(centre):
    bump = Function(lambda x: 8 / np.cosh(x - centre) ** 2)
    state = steady_state(Model(growth=[bump], death=4))
    assert abs(state.population / 1.5 - 1) <= state.error


def test_a_slow_tail_far_from_zero():
    moved, plain = (Function(lambda x, c=c: 1 / (1 + (x - c) ** 2)) for c in (500, 0))
    assert population(moved) == approx(population(plain), rel=1e-9)


def test_a_peak_that_sampling_misses_is_not_taken_for_no_state():
    with pytest.warns(UserWarning, match="breaks"), pytest.raises(InputError, match="breaks"):
        population(Function(lambda x: np.exp(-((x - 1234567) ** 2))))


def test_a_constant_does_not_stretch_the_landscape_to_zero():
    far = Box(left=1e6 - 2, right=1e6 + 2, rate=0.4)
    model = windy(far, Function(lambda x: 0.02)).replace(death=0.07)
    assert steady_state(model).population == approx(27.1551005, rel=1e-8)


def test_deep_walls_do_not_hide_what_lies_between_them():
    walls = Box(left=-6, right=-5, rate=-1e4), Box(left=5, right=6, rate=-1e4)
    rate = Function(lambda x: np.where(abs(x) < 5, np.interp(x, *ROWS), -1e4))
    table = Table(x=ROWS[0], growth=ROWS[1])
    assert population(rate, box=12) == approx(population(table, *walls, box=12), rel=1e-10)
    lethal = Function(lambda x: np.where(abs(x) < 5, np.exp(-x * x), -1e20))
    fixed = tunedpde.model.require_model(windy(lethal))
    assert fixed.growth_rate([0.3, 2, 6]) == approx([np.exp(-0.09), np.exp(-4), -1e20], rel=1e-12)


@pytest.mark.parametrize(
    ("rate", "same"),
    [
        (lambda x: 4 * np.exp(x) / (1 + np.exp(x)) ** 2, lambda x: 1 / np.cosh(x / 2) ** 2),
        (lambda x: 1 - math.log(math.cosh(x)), lambda x: 1 + np.log(2) - np.logaddexp(x, -x)),
    ],
)
def test_formulas_that_overflow_far_out(rate, same):
    assert population(Function(rate)) == approx(population(Function(same)), rel=1e-10)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        (scipy.interpolate.interp1d(*ROWS), "fails at x.*left and right"),
        (lambda x: np.sqrt(4 - x * x), "nan at x.*left and right"),
        (lambda x: np.where(abs(x) < 5, 0.4, -np.inf), "-inf at x.*a box"),
        (lambda x: np.exp(-x * x) * np.exp(900 * x) / (1 + np.exp(900 * x)), "nan at x"),
        (lambda x: np.ma.sqrt(4 - x * x), "masked"),
        (lambda x: 0.2 * ((abs(x) < 1) + (abs(x) < 2)), "np.where"),
        (lambda x: np.exp(-x * x).astype(np.float32), "noisy"),
        (lambda x: np.exp(1j * x), "real number"),
    ],
)
def test_functions_that_are_refused(rate, words):
    with pytest.raises(InputError, match=words):
        population(Function(rate))


def test_a_function_that_normalizes_itself_is_refused():
    with pytest.raises(InputError, match="other entries"):
        population(Function(lambda x: np.exp(-x * x) / np.exp(-x * x).max()), ring=4)


def test_positions_that_differ_by_rounding():
    halves = Box(left=-2, right=0.1 + 0.2 - 0.3, rate=0.4), Box(left=0, right=2, rate=0.4)
    steps = Table(x=[-3, -2, np.nextafter(-2, 0), 2, 2 + 2e-15, 3], growth=[0, 0, 0.4, 0.4, 0, 0])
    assert [population(*halves), population(steps)] == approx([population(PATCH)] * 2, rel=1e-11)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_lattice_of_the_line_in_any_unit(unit):
    def lattice(unit):
        model = windy(Box(left=-2 * unit, right=2 * unit, rate=0.4))
        return tunedpde.lattice_model(model.replace(diffusion=unit**2, velocity=0.3 * unit))

    assert lattice(unit).network.growth == approx(lattice(1).network.growth, abs=1e-9)


def test_a_term_that_rounding_would_drop():
    with pytest.raises(InputError, match="lost to rounding"):
        population(Box(left=1e9, right=1e9 + 1e-6, rate=1e6))


def test_functions_compare_and_hash():
    for rate in (np.poly1d([-1, 0, 3]), scipy.interpolate.interp1d(*ROWS), lambda x: 3 - x * x):
        term = Function(rate, -1, 1)
        assert {term: "found"}[copy.deepcopy(term)] == "found"
        assert term not in (Function(rate, -1, 2), Function(np.poly1d([-1, 0, 2]), -1, 1))
