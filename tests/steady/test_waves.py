import numpy as np
import pytest
from scipy.integrate import quad, simpson
from scipy.special import airye
from support import reference

from tunedpde import InputError, Jumps, Linear, Model, NoStateError, phase_boundary, steady_state


def wave(rate=None, mean=1.0, slope=1.0, **known):
    jumps = {"diffusion": 0, "jumps": Jumps(rate=rate, mean=mean)} if rate else {}
    return Model(growth=[Linear(slope=slope)], **jumps, **known)


@pytest.mark.parametrize("row", reference("waves"), ids=lambda row: f"{row['movement']}-{row['v']}")
def test_reference_waves_both_ways(row):
    forward = steady_state(wave(row["jump_rate"], velocity=row["v"]))
    assert forward.population == pytest.approx(row["N"], rel=1e-5)
    backward = steady_state(wave(row["jump_rate"], population=row["N"]))
    assert backward.velocity == pytest.approx(row["v"], rel=1e-5)


@pytest.mark.parametrize("rate", [None, 1e-5, 1, 100])
@pytest.mark.parametrize("population", [3, 1e12])
@pytest.mark.thorough
def test_moments_of_the_profile(rate, population):
    state = steady_state(wave(rate, population=population))
    at_that_speed = steady_state(wave(rate, velocity=state.velocity))
    assert at_that_speed.population == pytest.approx(population, rel=1e-6)
    table = state.profile().columns()
    x = np.linspace(2 * table["x"][0], 2 * table["x"][-1], 60_001)
    c = state.c(x)
    assert simpson(c, x=x) == pytest.approx(population, rel=1e-6)
    assert simpson(state.u(x) * c, x=x) == pytest.approx(1, rel=1e-6)
    assert simpson(x * c, x=x) == pytest.approx(2, abs=1e-7 * population)


def test_jumps_solve_the_integral_equations():
    rate, mean, speed = 0.3, 0.5, 2.0
    state = steady_state(wave(rate, mean, velocity=speed))
    for x in (-4.0, 0.0, 2.5, 9.0):
        for f, sign in ((state.u, 1), (state.c, -1)):
            after = quad(lambda y, f=f, s=sign, x=x: np.exp(-y) * f(x + s * mean * y), 0, 40)[0]
            slope = (f(x + 1e-4) - f(x - 1e-4)) / 2e-4
            change = rate * (after - f(x)) - sign * speed * slope + (x - 2 * state.u(x)) * f(x)
            assert change / f(x) == pytest.approx(0, abs=1e-6)


def test_tails_beyond_the_first_domain():
    state = steady_state(wave(velocity=3))
    x = np.array([-300.0, -20.0])
    z = 9 / 4 - x
    airy = 1.5 * x + np.log(airye(z)[0]) - 2 / 3 * z**1.5
    assert np.diff(state.log_u(x)) == pytest.approx(np.diff(airy), abs=1e-7)
    assert state.u(2000) == pytest.approx(1000 - 3 / 4000, rel=1e-11)


def test_change_of_units():
    slope, diffusion, mean = 1e-4, 0.03, 0.2
    length = (diffusion / slope) ** (1 / 3)
    state = steady_state(wave(slope=-slope, diffusion=diffusion, velocity=-2 * diffusion / length))
    assert state.population * slope * length == pytest.approx(7.488399, rel=1e-7)
    rate = slope * mean
    state = steady_state(wave(10 * rate, mean, slope, velocity=60 * rate * mean))
    assert state.population * rate == pytest.approx(14137.9, rel=1e-5)


def test_small_frequent_jumps_are_diffusion():
    def excess(mean):
        state = steady_state(wave(1 / mean**2, mean, velocity=2 + 1 / mean))
        return state.population / 7.488399 - 1

    assert excess(0.04) / excess(0.02) == pytest.approx(2, rel=0.05)


def test_waves_that_do_not_exist():
    with pytest.raises(NoStateError, match="positive velocity"):
        steady_state(wave(velocity=-1))
    with pytest.raises(NoStateError, match="mutations alone"):
        steady_state(wave(2, velocity=1))
    for rate in (None, 1):
        with pytest.raises(InputError, match="too fast"):
            steady_state(wave(rate, velocity=1000))
    with pytest.raises(InputError, match="no phase boundary"):
        phase_boundary(model=wave(velocity=1))
