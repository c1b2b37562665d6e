"""Seeded draws of hard networks against the oracle.

For more draws: `PYTHONPATH=tests python tests/steady/test_hard_networks.py FIRST LAST`.
"""

import collections
import re
import sys

import numpy as np
import pytest
from mpmath import mp
from steady import oracle

from tunedpde import (
    ConvergenceError,
    InputError,
    Model,
    Network,
    NoStateError,
    steady_state,
    steady_states,
)
from tunedpde.discrete import linear
from tunedpde.model import given


def _edges(rng, shape):
    size = 2 ** rng.integers(1, 4) if shape == "cube" else rng.integers(2, 10)
    i, j = np.indices((size, size))
    ring = (j - i) % size == 1
    return {
        "chain": abs(i - j) == 1,
        "classes": (j - i == 1) * (size - 1 - i) + (i - j == 1) * i,
        "cube": np.isin(i ^ j, [1, 2, 4]),
        "ring": ring | ring.T,
        "star": (i == 0) ^ (j == 0),
        "one way": (ring | (rng.random((size, size)) < 0.15)) & (i != j),
    }[shape].astype(float)


def draw(seed, broken=False):
    """Many peaks, rates over twelve orders, symmetries, any unit and zero, both ways of asking."""
    rng = np.random.default_rng(seed)
    rates = _edges(rng, rng.choice(["chain", "classes", "cube", "ring", "star", "one way"]))
    size = len(rates)
    spread = 10 ** rng.uniform(-12, 0, (size, size))
    rates *= [spread[0, 0], spread, np.minimum(spread, spread.T), spread[0, 0] * (1 + spread**0.1)][
        rng.integers(4)
    ]
    growth = [
        rng.random(size),
        rng.integers(0, 3, size) / 2,
        (rng.random(size) < 0.4) * (1 - 10 ** rng.uniform(-14, 0, size)),
        np.where(rng.random(size) < 0.2, -(10 ** rng.uniform(0, 12)), rng.random(size)),
    ][rng.integers(4)]
    if rng.random() < 0.3:  # the mirror image of itself, if its edges allow
        growth, rates = np.maximum(growth, growth[::-1]), np.maximum(rates, rates[::-1, ::-1])
    if broken:
        cut = rng.random((size, size)) < rng.choice([0.15, 0.4])
        rates = [rates * ~cut, rates * ~np.tril(cut), np.triu(rates)][
            rng.choice(3, p=[0.4, 0.4, 0.2])
        ]
    unit = 10 ** rng.uniform(-30, 30) if rng.random() < 0.3 else 1.0
    zero = rng.choice([0, 0, -1, -7.5, 1000])
    network = Network(rates=unit * rates, growth=unit * (growth + zero))
    if rng.random() < 0.5:
        return Model(network=network, population=10 ** rng.uniform(-1, rng.choice([3, 18])) / unit)
    highest = np.linalg.eigvals(rates + np.diag(growth - rates.sum(axis=1))).real.max()
    death = [rng.uniform(-0.5, 1), highest - 10 ** rng.uniform(-9, 0), rng.choice(growth)]
    return Model(network=network, death=unit * (death[rng.choice(3, p=[0.45, 0.4, 0.15])] + zero))


def true_error(model, state):
    log_u, log_c = state.log_u(), state.log_c()
    if model.population is None:
        truth = oracle.at_death(model.network, model.death, log_u)
    else:
        pin = int((log_u + log_c).argmax())
        truth = oracle.at_population(model.network, model.population, state.death, log_u, pin)
    with mp.workdps(30):
        logs = zip([*log_u, *log_c], [*truth.u, *truth.c], strict=True)
        errors = [abs(log - mp.log(true)) for log, true in logs if log > -np.inf and true > 1e-300]
        errors.append(abs(state.population / truth.population - 1))
        if log_c[0] > -np.inf:
            errors.append(abs(state.c0 / truth.c[0] - 1))
        size = max(abs(truth.death), 1e-3 / truth.population)
        return float(max(*errors, abs(state.death - truth.death) / size))


def has_its_zeros(model, state):
    network, log_u, log_c = state.model.network, state.log_u(), state.log_c()
    paths, holder = oracle.reaches(network), (log_u + log_c).argmax()
    with mp.workdps(40):
        written = given(state.model, "death")
        death = (
            model.death
            if model.population is None
            else mp.mpf(written.numerator) / written.denominator
        )
    hopeless = np.flatnonzero(~paths[:, holder])
    return (
        np.array_equal(log_u > -np.inf, paths[:, holder])
        and np.array_equal(log_c > -np.inf, paths[holder])
        and not (hopeless.size and oracle.has_state(network, death, hopeless))
    )


def rightly_ambiguous(model, message):
    death = model.death
    if death is None:  # the message names the death rate from which there are rivals
        death = float(re.findall(r"highest death rate ([^)]*)", message)[1])
        scale = abs(death) + model.network.rates.max()
        return any(
            len(oracle.holders(model.network, death - scale * 10.0**-k)) > 1 for k in range(7, 18)
        )
    return len(oracle.holders(model.network, death)) > 1


def judge(seed, broken=False):
    model = draw(seed, broken)
    try:
        states = steady_states(model) if seed % 4 == 0 else [steady_state(model)]
    except InputError as error:
        return "rightly ambiguous" if rightly_ambiguous(model, str(error)) else "wrong"
    except NoStateError as error:
        if "piles up" in str(error):
            return (
                "rightly no state"
                if model.death in np.diag(oracle.backward(model.network))
                else "wrong"
            )
        exists = model.population or oracle.has_state(model.network, model.death)
        return "wrong" if exists else "rightly no state"
    except ConvergenceError:
        return "refused"
    if any(
        not has_its_zeros(model, state) or true_error(model, state) > state.error
        for state in states
    ):
        return "wrong"
    return "answered" if max(state.error for state in states) <= 1e-8 else "answered, above 1e-8"


@pytest.mark.parametrize("first", [0, 40, 420])
def test_errors_cover_the_truth_and_models_are_answered(first):
    verdicts = {seed: judge(seed) for seed in range(first, first + 40)}
    assert [seed for seed, each in verdicts.items() if each in ("wrong", "refused")] == []
    assert list(verdicts.values()).count("answered") >= 30


def test_refining_a_state_between_twin_peaks_keeps_its_place_on_the_curve():
    assert judge(8352) == "answered"


def test_iteration_answers_as_elimination_does(monkeypatch):
    monkeypatch.setattr(linear, "_fills_in", lambda rates: True)
    monkeypatch.setattr(linear, "DENSE_SITES", 0)
    assert {judge(seed) for seed in range(1, 20)} <= {"answered", "rightly no state"}


if __name__ == "__main__":
    counts = collections.Counter()
    for seed in range(*map(int, sys.argv[1:])):
        counts[verdict := judge(seed)] += 1
        if verdict in ("wrong", "refused"):
            print(seed, verdict, flush=True)
    print(dict(counts))
