"""Seeded draws of landscapes from their population, against the other way of asking.

For more draws: `PYTHONPATH=tests python tests/steady/test_hard_landscapes.py FIRST LAST`.
"""

import sys

import numpy as np
import pytest

from tunedpde import (
    Box,
    ConvergenceError,
    Model,
    NoStateError,
    Point,
    Table,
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


@pytest.mark.parametrize("seed", range(6))
def test_a_state_is_found_again_from_its_population(seed):
    check(seed)


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(seed)
        except (AssertionError, ConvergenceError, NoStateError) as failure:
            print(seed, repr(failure), flush=True)
