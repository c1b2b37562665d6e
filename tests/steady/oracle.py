"""A network's steady state by plain Newton's method and elimination, in 220 digits.

There is one positive solution, so it does not matter that the search starts from the answer
that is being judged. Where that answer has zeros, `holders` and `reaches` say where they belong.
"""

from typing import NamedTuple

import numpy as np
from mpmath import mp, mpf

DIGITS = 220


class Truth(NamedTuple):
    death: mpf
    population: mpf
    u: list
    c: list


def eliminate(matrix, right_side):
    rows = [[*row, value] for row, value in zip(matrix, right_side, strict=True)]
    size = len(rows)
    for k in range(size):
        rows[k:] = sorted(rows[k:], key=lambda row: -abs(row[k]))
        for row in rows[k + 1 :]:
            if factor := row[k] / rows[k][k]:
                row[k:] = [
                    a - factor * b if b else a for a, b in zip(row[k:], rows[k][k:], strict=True)
                ]
    x = []
    for k in reversed(range(size)):
        x.insert(0, (rows[k][-1] - mp.fdot(rows[k][k + 1 : -1], x)) / rows[k][k])
    return x


def backward(network):
    """L† without death."""
    matrix = [[mpf(rate) for rate in row] for row in network.rates.toarray().tolist()]
    for i, row in enumerate(matrix):
        row[i] = mpf(float(network.growth[i])) - mp.fsum(row)
    return matrix


def _among(matrix, sites):
    return [[matrix[i][j] for j in sites] for i in sites]


def _newton(matrix, u, death, pin=None):
    alive = [i for i, value in enumerate(u) if value]
    pin = None if pin is None else alive.index(pin)
    found, death = _positive(_among(matrix, alive), [u[i] for i in alive], death, pin)
    return [found[alive.index(i)] if value else value for i, value in enumerate(u)], death


def _positive(matrix, u, death, pin):
    """With a pin, u stays as it is there, and the death rate takes its place as an unknown."""
    for _ in range(300):
        jacobian = [
            [m * v / u[i] for m, v in zip(row, u, strict=True)] for i, row in enumerate(matrix)
        ]
        residual = [death + 2 * v - mp.fsum(row) for row, v in zip(jacobian, u, strict=True)]
        for i, row in enumerate(jacobian):
            row[i] -= death + 4 * u[i]
            if pin is not None:
                row[pin] = mpf(-1)
        step = eliminate(jacobian, residual)
        if pin is not None:
            death, step[pin] = death + step[pin], 0
        u = [v * (1 + change) for v, change in zip(u, step, strict=True)]
        if max(map(abs, step)) < mpf(10) ** (-DIGITS // 2):
            assert min(u) > 0
            return u, death
    raise AssertionError("the oracle did not converge")


def _truth(matrix, u, death):
    size = len(u)
    forward = [
        [matrix[j][i] - (death + 2 * u[i]) * (i == j) for j in range(size)] for i in range(size)
    ]
    forward[u.index(max(u))] = u
    c = eliminate(forward, [row is u for row in forward])
    return Truth(death, mp.fsum(c), u, c)


def at_death(network, death, log_u):
    with mp.workdps(DIGITS):
        matrix = backward(network)
        return _truth(matrix, *_newton(matrix, [mp.exp(y) for y in log_u], mpf(death)))


def at_population(network, population, death, log_u, pin):
    """The secant method on the value of u at one site."""
    with mp.workdps(DIGITS):
        matrix, u, death = backward(network), [mp.exp(y) for y in log_u], mpf(death)
        before, step = None, mpf(1e-40)
        for _ in range(40):
            u, death = _newton(matrix, u, death, pin)
            truth = _truth(matrix, u, death)
            miss = mp.log(truth.population / mpf(population))
            if abs(miss) < 1e-30:
                return truth
            if before is not None:
                step *= miss / (before - miss)
            before, u = miss, [v * mp.exp(step * (i == pin)) for i, v in enumerate(u)]
    raise AssertionError("the oracle did not converge")


def has_state(network, death, sites=None):
    """Whether the leading eigenvalue exceeds the death rate: death − L† is then no M-matrix."""
    with mp.workdps(DIGITS):
        matrix = [[-m for m in row] for row in backward(network)]
        matrix = matrix if sites is None else _among(matrix, sites)
        for i, row in enumerate(matrix):
            row[i] += mpf(death) + mpf(10) ** (50 - DIGITS)  # equality is no state
        return min(eliminate(matrix, [1] * len(matrix))) <= 0


def reaches(network):
    """Entry ij tells whether a path leads from i to j."""
    paths = (network.rates.toarray() > 0) | np.eye(network.sites, dtype=bool)
    for _ in range(network.sites.bit_length()):
        paths = paths @ paths
    return paths


def holders(network, death):
    """The first site of each part that sustains itself, and leads to no other that does."""
    paths = reaches(network)
    parts = {tuple(np.flatnonzero(row)) for row in paths & paths.T}
    first = [part[0] for part in parts if has_state(network, death, part)]
    return [i for i in first if paths[i, first].sum() == 1]
