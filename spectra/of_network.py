"""The leading eigenvalues of a network: solvers are tried in turn until one is accurate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from spectra import accuracy, arnoldi, dense, eigen
from spectra import operator as operators
from spectra.accuracy import Answer
from spectra.dense import Found
from spectra.modes import Modes
from spectra.operator import Operator
from tunedpde import ConvergenceError, SteadyState
from tunedpde.discrete.linear import EPSILON, Systems

MAX_DENSE = 2500  # sites up to which a dense solver steps in; it then takes up to a minute
_Attempt = tuple[Operator, Callable[[], Found]]


def solve(state: SteadyState, modes: int, tolerance: float) -> Answer:
    operator = operators.on_network(state)
    rates = np.abs(operator.generator.diagonal)
    # The rate at which the ancestors compete and move, or that of the second slowest site.
    slow = max(operator.u.max() + operators.ancestry(state) @ rates, np.sort(rates)[:2].max())
    answers, failure = [], None
    for each, find in _attempts(state, operator, modes, slow):
        try:
            answer = _with_errors(state, each, find())
        except ConvergenceError as error:
            failure = error
            continue
        pairs = answer.modes.pairs
        if accuracy.worst(pairs, answer.errors, modes, slow)[1] <= tolerance:
            return answer
        k, worst = accuracy.worst(pairs, answer.errors, modes, rates.max() + operator.u.max())
        answers.append((worst, k, answer))
    if not answers:
        assert failure is not None
        raise failure
    worst, k, answer = min(answers, key=lambda each: each[0])
    if worst > tolerance:
        raise accuracy.lost_to_rounding(answer.modes.pairs, answer.errors, k)
    return answer


def _attempts(
    state: SteadyState, operator: Operator, count: int, slow: float
) -> Iterator[_Attempt]:
    """The quickest first. Without detailed balance either of two gauges may be the better one."""
    rates = np.abs(operator.generator.diagonal)
    gauges = [operator]
    if not operator.symmetric:
        gauges += operators.in_ancestral_gauge(state, operator)
    if rates.size > max(eigen.DENSE_SIZE, 6 * count + 50):
        # A smaller shift than this would drown the last eigenvalue in the rounding of the first.
        shift = 0.03 * operator.u.max() + 1e-3 * np.sort(rates)[count - 1]
        for each in gauges:
            if Systems(each.generator).iterative:
                yield each, partial(arnoldi.by_products, each, count)
            yield each, partial(arnoldi.by_inverse, each, count, shift)
    if rates.size <= MAX_DENSE:
        for each in gauges:
            yield each, partial(dense.solve, each, count, slow)


def _with_errors(state: SteadyState, operator: Operator, found: Found) -> Answer:
    pairs = eigen.polished(operator, found)
    generator, sizes = operator.generator, np.abs(pairs.left)
    # Each entry is rounded, and the gauge's logarithms more coarsely.
    ulps = 4 + (0 if operator.gauge is None else 2 * np.abs(operator.gauge).max())
    diagonal = 4 * EPSILON * (np.abs(generator.diagonal) + np.abs(generator.net) + 4 * operator.u)
    diagonal += operator.rounding
    # An error of u moves no eigenvalue of a symmetric operator further than itself (Weyl).
    inherited = 2 * state.error * operator.u
    if not operator.symmetric:
        diagonal += inherited
    defects = diagonal[:, None] * sizes + ulps * EPSILON * (generator.rates @ sizes)
    errors = eigen.movement(operator, pairs, defects + pairs.residuals)
    errors += 2 * inherited.max() + operators.ancestry(state) @ diagonal  # with the centring's

    # The first eigenvalue is 0, none lies to its right, and rounding makes pairs of double ones.
    values = np.minimum(pairs.values.real, 0) + 1j * pairs.values.imag
    values = np.where(np.abs(values.imag) < errors, values.real, values)
    values[0] = 0
    errors += np.abs(values - pairs.values)
    if (count := accuracy.near_zero(pairs)) > 1:
        gauge = 0.0 if operator.gauge is None else operator.gauge
        u, c = (np.exp(log - log.max()) for log in (state.log_u() - gauge, state.log_c() + gauge))
        pairs = eigen.with_zero_mode(operator, pairs, u, c, count)
    return Answer(Modes(state, operator, pairs._replace(values=values), None), errors)
