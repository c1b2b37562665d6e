"""Waves with any distribution of mutational effects."""

import numpy as np
import pytest
from scipy.integrate import simpson
from steady import uniform_wave
from support import reference

from tunedpde import InputError, Jumps, Linear, Model, NoStateError, steady_state


def wave(*jumps, slope=1.0, **known):
    return Model(growth=[Linear(slope=slope)], diffusion=0, jumps=jumps, **known)


def single(rate, mean):
    return Jumps(rate=rate, mean=mean, kind="single")


def gamma(rate, mean, shape):
    return Jumps(rate=rate, mean=mean, kind="gamma", shape=shape)


def table(rate, effects, **heights):
    return Jumps(rate=rate, kind="table", effects=effects, **heights)


@pytest.mark.parametrize("row", reference("kernels"), ids=lambda row: row["kind"])
def test_reference_values(row):
    jumps = [
        Jumps(kind=row["kind"], shape=row["shape"] or None, rate=row["rate"], mean=row["mean"])
    ]
    if row["harmful_rate"]:
        jumps.append(single(row["harmful_rate"], row["harmful_effect"]))
    state = steady_state(wave(*jumps, velocity=row["v"]))
    assert state.population == pytest.approx(row["N"], rel=2e-6)  # the file has six digits


# The jumps, the speed, and the ends and step of the independent solver's grid.
HARD = {
    "reference mixture": ([Jumps(rate=0.1), single(1, -1)], 4, (-22, 38, 0.125)),
    "singular density": ([gamma(2, 0.3, 0.3)], 6, (-20, 40, 0.125)),
    "rare": ([Jumps(rate=1e-7, kind="half-normal")], 1, (-7, 19, 0.03)),
    "many tiny harmful": (
        [Jumps(rate=0.01, mean=0.5), Jumps(rate=300, mean=-0.003)],
        1,
        (-12, 22, 0.06),
    ),
    "1e12 individuals": ([single(1, 1)], 12, (-22, 36, 0.05)),
    "ratchet": ([single(6, -0.5)], -1, (-12, 11, 0.025)),
    "standing still": ([Jumps(rate=0.5, mean=0.5), gamma(3, -0.5, 3)], 0, (-17, 23, 0.08)),
    "density": ([table(2, [-1.3, -0.2, 0.1, 1.7], density=[0, 3, 2, 0.5])], 3, (-15, 25, 0.08)),
    "weights": (
        [table(1, np.linspace(-1, 1.3, 40), weights=np.arange(40, 0, -1))],
        1,
        (-12, 20, 0.07),
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_against_an_independent_solver(name):
    jumps, speed, grid = HARD[name]
    state = steady_state(wave(*jumps, velocity=speed))
    x = np.arange(*grid)
    log_u, log_c = state.log_u(x), state.log_c(x)
    population, other_u, other_c = uniform_wave.solve(
        jumps, speed, x, log_u + 0.1, log_c + np.sin(x)
    )
    held = (log_c > log_c.max() - 8) | (log_u + log_c > (log_u + log_c).max() - 6)
    assert abs(population / state.population - 1) < state.error < 1e-6
    assert log_u[held] == pytest.approx(other_u[held], abs=1e-6)
    assert log_c[held] == pytest.approx(other_c[held], abs=1e-6)
    c = np.exp(log_c)
    assert simpson(x * c, x=x) == pytest.approx(2, abs=1e-8 * simpson(abs(x) * c, x=x))


@pytest.mark.parametrize(("rate", "mean", "speed"), [(1, 1, 57), (1e-8, 1, 2), (100, 0.28, 31)])
def test_a_gamma_of_shape_one_is_the_exponential(rate, mean, speed):
    """The two have different solvers."""
    general = steady_state(wave(gamma(rate, mean, 1), velocity=speed))
    special = steady_state(wave(Jumps(rate=rate, mean=mean), velocity=speed))
    assert abs(general.population / special.population - 1) < general.error + special.error
    x = np.array([-60.0, -3, 0, 5, 300])
    assert general.log_u(x) == pytest.approx(special.log_u(x), rel=1e-7, abs=1e-6)
    assert general.log_c(x) == pytest.approx(special.log_c(x), rel=1e-7, abs=1e-6)


def test_a_very_fast_wave():
    general, special = (
        steady_state(wave(jumps, velocity=170)) for jumps in (gamma(1, 1, 1), Jumps(rate=1))
    )
    assert general.population == pytest.approx(special.population, rel=1e-6)
    assert general.population > 1e35


def test_rare_mutations_fix_one_by_one():
    """Each fixes with the chance y/2 and gains y, so v exceeds the drift by N μ y²/2."""
    state = steady_state(wave(single(1e-6, 2), population=50))
    assert state.velocity - 2e-6 == pytest.approx(50 * 1e-6 * 2**2 / 2, rel=1e-2)


@pytest.mark.parametrize("name", ["1e12 individuals", "ratchet"])
def test_the_speed_from_the_population(name):
    jumps, speed, _ = HARD[name]
    population = steady_state(wave(*jumps, velocity=speed)).population
    state = steady_state(wave(*jumps, population=population))
    assert abs(state.velocity / speed - 1) < state.error < 1e-6


def test_change_of_units_and_of_the_death_rate():
    length, rate, shift = 3e4, 2e-5, 7.0
    jumps = gamma(rate, length, 2), single(0.5 * rate, -0.3 * length)
    model = wave(*jumps, slope=rate / length, velocity=8 * length * rate, death=shift * rate)
    state, plain = map(steady_state, (model, wave(gamma(1, 1, 2), single(0.5, -0.3), velocity=8)))
    assert state.population * rate == pytest.approx(plain.population, rel=1e-7)
    assert state.u0 / rate == pytest.approx(plain.u(-shift), rel=1e-6)
    assert state.c0 * rate * length == pytest.approx(plain.c(-shift), rel=1e-6)


@pytest.mark.parametrize(
    ("jumps", "speed", "error", "cause"),
    [
        ([gamma(2, 1, 3), single(1, -1)], 1, NoStateError, "mutations alone, rate × mean = 1"),
        ([single(1, -1)], -1.5, NoStateError, "mutations alone"),
        ([Jumps(rate=1, mean=-1)], 0, NoStateError, "harmful mutations alone"),
        ([single(1, 1)], 1e4, InputError, "too fast"),
    ],
)
def test_waves_that_do_not_exist(jumps, speed, error, cause):
    with pytest.raises(error, match=cause):
        steady_state(wave(*jumps, velocity=speed))
