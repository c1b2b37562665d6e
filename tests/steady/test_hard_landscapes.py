"""Seeded draws of landscapes from their population, against the other way of asking.

For more draws: `PYTHONPATH=tests python tests/steady/test_hard_landscapes.py FIRST LAST`.
"""

import sys

import numpy as np
import pytest

from tunedpde import (
    Box,
    ConvergenceError,
    Function,
    Model,
    NoStateError,
    Point,
    Table,
    oasis,
    steady_state,
    steady_states,
)


def draw(seed):
    """Several oases of any kind, on any domain, with a death rate at which there is a state."""
    rng = np.random.default_rng(seed)
    terms = []
    for centre in rng.uniform(-1, 1, rng.integers(1, 4)) * rng.choice([3, 15]):
        half = 10 ** rng.uniform(-0.5, 0.7)
        rows = centre + half * np.sort(rng.uniform(-1, 1, 5))
        kinds = [
            Point(position=centre, strength=rng.uniform(0.6, 1.2)),
            Box(left=centre - half, right=centre + half, rate=rng.uniform(0.3, 1)),
            Table(x=rows, growth=rng.uniform(-0.2, 2, 5)),
        ]
        terms.append(kinds[rng.integers(3)])
    length = 41 * 10 ** rng.uniform(0, 0.4)
    domain = [{}, {}, {"ring": length}, {"box": length}][rng.integers(4)]
    death = 10 ** rng.uniform(-4, -0.5) * (rng.choice([1, -1]) if domain else 1)
    wind = rng.choice([0, 0.05, 0.5]) * rng.uniform(-1, 1)
    return Model(growth=terms, velocity=wind, death=death, **domain)


def check(seed):
    """The state at a death rate is among those that have its population."""
    model = draw(seed)
    try:
        known = steady_state(model)
    except NoStateError:
        return
    states = steady_states(model.replace(population=known.population))
    state = min(states, key=lambda each: abs(each.death - known.death))
    assert state.branch == known.branch
    assert state.error < 1e-5
    # The error of the known population moves the state too, by about as much as its own.
    allowed = 3 * (state.error + known.error)
    assert (state.death, state.c0) == pytest.approx((known.death, known.c0), rel=allowed, abs=0)
    assert [each.branch for each in states] == (["upper", "lower"] * 9)[: len(states)]


@pytest.mark.parametrize("seed", [1, 2, 5, 6, 11])
def test_a_state_is_found_again_from_its_population(seed):
    check(seed)


@pytest.mark.parametrize("domain", [{}, {"ring": 100}, {"box": 40}])
def test_a_wide_patch_in_a_wind(domain):
    """u saturates upwind long before it does where the ancestors live."""
    model = Model(growth=[Box(left=-20, right=20, rate=1)], velocity=1, population=1e4, **domain)
    state = steady_state(model)
    assert steady_state(state.model).population == pytest.approx(1e4, rel=1e-7)


def test_a_gaussian_state_in_a_strong_wind():
    """u = exp(−x²) solves this at r = 1, and c ∝ exp(−10x) u gives N = √2 exp(12.5)."""
    growth = Function(lambda x: 3 + 2 * np.exp(-x * x) - 4 * x * x - 20 * x)
    state = steady_state(Model(growth=[growth], velocity=10, population=2**0.5 * np.exp(12.5)))
    assert max(abs(state.death - 1), abs(state.u0 - 1)) <= state.error < 1e-8


def test_a_doubtful_state_does_not_take_a_good_one_with_it():
    with pytest.warns(UserWarning, match="left out"):
        (state,) = steady_states(
            Model(growth=[Point(position=3)], population=15.99999), tolerance=1e-7
        )
    root = (1 + np.sqrt(9 - 128 / 15.99999)) / 4  # of n = 16/(1 + √ρ − 2ρ)
    assert abs(4 * state.death / root**2 - 1) <= state.error


def test_a_far_oasis_downwind_has_a_state_within_rounding_of_its_threshold():
    oases = [Point(), Point(position=-250, strength=0.8)]
    states = steady_states(Model(growth=oases, velocity=0.3, population=40))
    assert [state.branch for state in states] == ["upper", "lower"]
    assert states[1].death == pytest.approx((0.8**2 - 0.3**2) / 4, rel=1e-12)
    near = steady_state(oasis(nu=0.3, death=states[1].death))  # the rest lives at the far one
    far = (40 - near.population) * (0.8**2 - 0.3**2) / (4 * 0.8)  # the deterministic shape
    assert states[1].c(-250) == pytest.approx(far, rel=1e-4)


def test_growth_that_goes_on_for_ever_upwind():
    plateau = Function(lambda x: 0.15, left=0)
    model = Model(growth=[Point(), plateau], velocity=0.9, death=0.1)
    known = steady_state(model)
    state = steady_state(model.replace(population=known.population), branch=known.branch)
    assert state.death == pytest.approx(0.1, rel=1e-7)


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(seed)
        except (AssertionError, ConvergenceError, NoStateError) as failure:
            print(seed, repr(failure), flush=True)
