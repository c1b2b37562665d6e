"""Landscapes in which x = 0 lies far in a tail, in any units and with any zero of fitness."""

import numpy as np
import pytest

import tunedpde
from tunedpde import Box, ConvergenceError, Model, Point, evolve, oasis


def flat_ring(seed):
    """On a flat ring a Gaussian drifts and spreads, and N = 2/(g − r) stays."""
    random = np.random.default_rng(seed)
    length, time = 10.0 ** random.choice([0, 0, -20, 20], 2)
    ring, wind = 10 ** random.uniform(1, 2.3), random.choice([0, 1]) * random.uniform(-2, 2)
    growth, net = random.choice([-50, 0.5, 1e3]), 10 ** random.uniform(-2, 1)
    centre, width = ring * random.uniform(-0.5, 0.5), 10 ** random.uniform(-1, 0.5)
    times = np.append(0, 10 ** random.uniform(-2, 4, 2))
    half = ring * length / 2
    model = Model(
        growth=[Box(left=-half, right=half, rate=growth / time)],
        death=(growth - net) / time,
        diffusion=length**2 / time,
        velocity=wind * length / time,
        ring=2 * half,
    )
    variance = width**2 + 2 * times
    places = centre - wind * times + ring * np.arange(-3000, 3001)[:, None]
    shares = np.exp(-(places**2) / (2 * variance)).sum(axis=0) / np.sqrt(2 * np.pi * variance)
    start = {"times": times * time, "centre": centre * length, "width": width * length}
    return model, start, 2 / net * time, 2 / net * shares * time / length


@pytest.mark.parametrize("seed", range(4))
def test_a_flat_ring(seed):
    model, start, population, c0 = flat_ring(seed)
    run = evolve(model, **start, backend="scipy")
    assert np.all(np.abs(run.population / population - 1) <= run.error + 1e-11)
    assert np.all(np.abs(run.c0 - c0) <= run.c0_error + 1e-11 * c0)


def test_a_pulse_that_circles_a_ring_is_not_taken_for_rest():
    model = Model(growth=[Box(left=-5, right=5, rate=1)], death=0, velocity=26, ring=10)
    run = evolve(model, times=20, width=2, tolerance=1e-3, backend="scipy")
    q = 2 * np.pi / 10  # the higher modes have decayed to 1e-15
    c0 = 0.2 * (1 + 2 * np.exp(-(q**2) * (2 + 20)) * np.cos(q * 26 * 20))
    assert abs(run.c0[0] - c0) <= run.c0_error[0]


def test_a_gaussians_tail_beyond_the_domain():
    # So far from the oasis nothing but death acts, and u is one exponential.
    times, model = np.array([0, 0.1, 2]), Model(growth=[Point(position=300)], death=0.05)
    run = evolve(model, times=times, centre=25, backend="scipy")
    population = np.exp(-0.05 * times - 0.05 / 2) / run.state.u(25)
    variance = 1 + 2 * times
    c0 = population * np.exp(-(25**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    assert np.all(np.abs(run.c0 - c0) <= run.c0_error)
    assert run.c0[0] == pytest.approx(c0[0], rel=1e-7, abs=0)


@pytest.mark.parametrize("position", [-150, 400])
def test_the_steady_tail_at_late_times(position):
    model = Model(growth=[Point(position=position)], death=0.075, velocity=0.4)
    run = evolve(model, times=[3000, 1e30], centre=position, backend="scipy")
    c0 = tunedpde.steady_state(oasis(rho=0.3, nu=0.4), method="phase-plane").c(-position)
    assert np.all(np.abs(run.c0 - c0) <= run.c0_error)


@pytest.mark.parametrize("domain", ["ring", "box"])
def test_the_zero_of_fitness_plays_no_part(domain):
    def shifted(zero):
        growth = [Point(), Box(left=-10, right=10, rate=zero)]
        model = Model(growth=growth, death=0.125 + zero, velocity=0.2, **{domain: 20})
        return evolve(model, times=[1, 30, 1e12], centre=5, backend="scipy")

    plain = shifted(0)
    for run in map(shifted, (-0.125, -8, 1024)):
        assert np.all(np.abs(run.population / plain.population - 1) <= run.error + plain.error)
        assert np.all(np.abs(run.c0 - plain.c0) <= run.c0_error + plain.c0_error)


def test_a_larger_tolerance_reaches_the_steady_state():
    # So close to the highest death rate, rounding leaves the state about six digits.
    model = oasis(rho=1 - 1e-9)
    with pytest.raises(ConvergenceError, match="larger tolerance"):
        evolve(model, times=1, backend="scipy")
    loose = evolve(model, times=1e3, tolerance=1e-2, backend="scipy")
    exact = tunedpde.closed_form.no_wind(1 - 1e-9).population
    assert abs(loose.population[0] / exact - 1) <= loose.error[0] <= 1e-2
