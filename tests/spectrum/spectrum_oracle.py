"""Hard networks drawn at random, and their eigenvalues by plain mpmath.

`python tests/spectrum/spectrum_oracle.py 0 600` counts the draws answered, refused and wrong.
"""

import collections
import sys

import mpmath
import numpy as np
from scipy.optimize import linear_sum_assignment

import spectra
from tunedpde import ConvergenceError, Model, Network

DIGITS = 120


def draw_rates(random, kind):
    sites = int(random.integers(3, 11))

    def spread(*shape):
        return 10 ** random.uniform(-12, 0, shape)

    cycle = np.roll(np.eye(sites), 1, axis=1)
    links = np.maximum(random.random((sites, sites)) < 0.3, cycle) * (1 - np.eye(sites))
    if kind == "ordinary":
        return links * random.uniform(0.01, 1, links.shape)
    if kind == "twelve orders":
        return links * spread(sites, sites)
    if kind == "balanced":
        flows = links * spread(sites, sites)
        return (flows + flows.T) * 10 ** random.uniform(-3, 0, (sites, 1))
    if kind == "chain":
        k = np.arange(sites - 1)
        return (np.diag(k[::-1] + 1, 1) + np.diag(k + 1, -1)) * spread()
    if kind == "wind":
        return (cycle + spread() * cycle.T) * spread()
    if kind == "cube":
        return (np.bitwise_count(np.arange(8)[:, None] ^ np.arange(8)) == 1) * spread()
    # A flower: equal petals, each a loop that runs one way through the hub.
    petals = int(random.integers(2, 5))
    rates, (out, across, back) = np.zeros((2 * petals + 1,) * 2), spread(3) ** 0.5
    first = np.arange(1, 2 * petals, 2)
    rates[0, first], rates[first, first + 1], rates[first + 1, 0] = out, across, back
    return rates


KINDS = "ordinary", "twelve orders", "balanced", "chain", "wind", "cube", "flower"


def draw(seed):
    """The kind of a network, its rates and growth, and a death rate below its highest."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    rates = draw_rates(random, kind)
    growth = random.uniform(0, 1, len(rates))
    if kind != "ordinary" and random.random() < 0.6:  # equal peaks on a plain
        growth = np.where(growth >= np.quantile(growth, random.uniform(0.4, 1)), 1.0, 0.0)
    if kind == "flower":
        growth[1:] = np.tile(growth[1:3], len(rates) // 2)
    if kind != "ordinary" and random.random() < 0.2:
        growth[growth.argmin()] = -(10 ** random.uniform(0, 9))
    highest = leading_eigenvalue(rates, growth)
    death = highest - 10 ** random.uniform(-2 if kind == "ordinary" else -5, 0)
    unit, zero = 10.0 ** random.choice([0, 0, -9, 9]), random.choice([1, 1, -3, 1000])
    return kind, rates * unit, (growth + zero) * unit, (death + zero) * unit


def backward(rates, growth, death):
    matrix = mpmath.matrix(rates.tolist())
    for i, row in enumerate(rates):
        matrix[i, i] = mpmath.mpf(growth[i]) - death - mpmath.fsum(row)
    return matrix


def leading_eigenvalue(rates, growth):
    return np.linalg.eigvals(rates + np.diag(growth - rates.sum(axis=1))).real.max()


def relaxing(rates, growth, death):
    """L† − 2u. Newton's method falls to u from above."""
    with mpmath.workdps(DIGITS):
        matrix = backward(rates, growth, death)
        u = mpmath.ones(len(rates), 1) * (growth.max() - death)
        for _ in range(1000):
            squares = mpmath.matrix([2 * x * x for x in u])
            before, u = u, mpmath.lu_solve(4 * mpmath.diag(u) - matrix, squares)
            if max(abs(x / y - 1) for x, y in zip(u, before, strict=True)) < 1e-50:
                break
        else:
            raise AssertionError("the oracle did not converge")
        return matrix - 2 * mpmath.diag(u)


def eigenvalues(rates, growth, death):
    with mpmath.workdps(DIGITS):
        values = mpmath.eig(relaxing(rates, growth, death), right=False)
        return np.array(sorted(map(complex, values), key=lambda z: -z.real))


def covers(found, exact, slack=0.0):
    """Whether the list is the leading part of `exact`, with its multiplicities, to its errors."""
    values, errors = found.eigenvalues, found.errors + slack
    outside = np.abs(values[:, None] - exact) > errors[:, None]
    ranked = np.abs(values.real - np.sort(exact.real)[::-1][: values.size]) <= errors
    return not outside[linear_sum_assignment(outside)].any() and ranked.all()


def verdict(seed):
    kind, rates, growth, death = draw(seed)
    model = Model(network=Network(rates=rates, growth=growth), death=death)
    modes = int(np.random.default_rng(seed).integers(2, len(rates) + 1))
    try:
        found = spectra.spectrum(model, modes=modes)
    except ConvergenceError:
        return kind, "refused"
    exact = eigenvalues(rates, growth, death)
    right = found.eigenvalues.size == modes and covers(found, exact)
    right &= abs(found.gap + exact[1].real) <= found.gap_error
    return kind, "answered" if right else "wrong"


def verdicts_on_modes(seed):
    """For each mode but the first: whether its error covers the exact one, or is infinite."""
    _, rates, growth, death = draw(seed)
    try:
        found = spectra.spectrum(Model(network=Network(rates=rates, growth=growth), death=death))
    except ConvergenceError:
        return []
    verdicts = []
    with mpmath.workdps(DIGITS):
        values, rows, columns = mpmath.eig(relaxing(rates, growth, death), left=True)
        for k in range(1, found.eigenvalues.size):
            ours = found.left(k), found.right(k)
            errors = found.left_error(k), found.right_error(k)
            if np.isinf(errors).all():
                verdicts.append("undefined")
                continue
            j = np.abs(np.array(values, complex) - found.eigenvalues[k]).argmin()
            right = rows[j, :] * (1 / (rows[j, :] * mpmath.matrix(ours[0].tolist()))[0])
            left = columns[:, j] / (right * columns[:, j])[0]
            exact = np.array([list(left), list(right)], complex)
            verdicts.append("covered" if (np.abs(ours - exact) <= errors).all() else "wrong")
    return verdicts


if __name__ == "__main__":
    verdicts = {seed: verdict(seed) for seed in range(*map(int, sys.argv[1:]))}
    print(*sorted(collections.Counter(verdicts.values()).items()), sep="\n")
    print(collections.Counter(each for seed in verdicts for each in verdicts_on_modes(seed)))
    print({seed: each for seed, (_, each) in verdicts.items() if each != "answered"})
