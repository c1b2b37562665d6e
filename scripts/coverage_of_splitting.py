"""How often the 95% intervals of splitting hold τ: `coverage_of_splitting.py SEEDS [NAME ...]`.

For two types the true τ is that of the simulator's step, from its transition matrix. On the short
ring it comes from one long run: a direct one where that is possible.
"""

import functools
import sys
import warnings

import numpy as np
import scipy

from tunedpde import Model, Network, escape_times, oasis

ADVANTAGE, LOSS = 0.1, 0.02


def two_types(population, variance=2.0):
    network = Network(rates=[[0, LOSS], [0, 0]], growth=[ADVANTAGE, 0])
    return Model(network=network, population=population, variance=variance)


def exact_tau(population, duration, variance=2.0, points=500):
    """τ of two types under steps of `duration` generations with ε = 0.2, without sampling."""
    coarse, fine = (_on_a_grid(population, duration, variance, n) for n in (points, 2 * points))
    return fine * (fine / coarse) ** (1 / 3)  # the error of ln τ goes as the square of the spacing


def _on_a_grid(population, duration, variance, points):
    unit, noise = duration / 0.2 * variance / 2, np.sqrt(0.4)
    least = 1 / population
    grid = np.sin(np.linspace(np.arcsin(np.sqrt(least)), np.pi / 2, points)) ** 2
    moves, escapes = np.zeros((points, points)), np.zeros(points)
    for i, x in enumerate(grid):
        # The growth is counted from that of the resting state, which the better type has.
        worse = (1 - duration * (ADVANTAGE - LOSS)) * (1 - x) + duration * LOSS * x
        (a, chance_a), (b, chance_b) = (_kicked(y * population / unit, noise) for y in (x, worse))
        after, chance = (
            (a[:, None] / np.add.outer(a, b)).ravel(),
            np.outer(chance_a, chance_b).ravel(),
        )
        stays = after > least
        escapes[i] = chance[~stays].sum()
        cell, part = np.divmod(np.interp(after[stays], grid, np.arange(points)), 1)
        for shift, share in ((0, 1 - part), (1, part)):
            moves[i] += np.bincount(cell.astype(int) + shift, chance[stays] * share, points + 1)[
                :-1
            ]
    return duration * _lifetime(moves, escapes)


def _kicked(mean, noise):
    reach = 8 * np.sqrt(mean) + 8
    draws = np.arange(max(int(mean - reach), 0), int(mean + reach))
    return mean + noise * (draws - mean), scipy.stats.poisson.pmf(draws, mean)


def _lifetime(moves, escapes):
    """1/(1 − λ) of a chain with losses. Its LU factors need no subtraction, so 1e30 is exact."""
    pivots = np.zeros(escapes.size)
    for k in range(escapes.size):
        pivots[k] = moves[k, k + 1 :].sum() + escapes[k]
        moves[k + 1 :, k] /= pivots[k]
        moves[k + 1 :, k + 1 :] += np.outer(moves[k + 1 :, k], moves[k, k + 1 :])
        escapes[k + 1 :] += moves[k + 1 :, k] * escapes[k]
    factors = -moves
    np.fill_diagonal(factors, pivots)
    times = np.ones(escapes.size)
    for _ in range(10):
        times = scipy.linalg.lu_solve((factors, np.arange(escapes.size)), times / times.max())
    return times.max()


@functools.cache
def short_ring(population, nu=0.0):
    return oasis(alpha=0.8, nu=nu, population=population, ring=24)


# A bound on the centre that always holds changes nothing but the coordinate.
PLAIN, BY_VALUE = "c0>1", "c0>1 & centre<99"
# The model, the criterion and the generations of each run.
CASES = {
    "two-100": (two_types(100), PLAIN, 1e5),
    "two-400": (two_types(400), PLAIN, 3e5),
    "two-1400": (two_types(1400), PLAIN, 1e6),
    "ring-50": (short_ring(50), PLAIN, 6e4),
    "ring-200": (short_ring(200), PLAIN, 1.5e5),
    "value-200": (short_ring(200), BY_VALUE, 1.5e5),
}


@functools.cache
def true_tau(model, duration):
    """With its relative standard error."""
    if model.network is not None:
        return exact_tau(model.population, duration), 0.0
    method, generations = ("direct", 3e6) if model.population <= 100 else ("splitting", 6e6)
    long = escape_times(model, method=method, generations=generations, seed=10**6)
    return long.tau[0], long.events[0] ** -0.5


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for name in sys.argv[2:] or CASES:
        model, localized, generations = CASES[name]
        runs = [
            escape_times(
                model, method="splitting", generations=generations, seed=seed, localized=localized
            )
            for seed in range(int(sys.argv[1]))
        ]
        true, error = true_tau(model, runs[0].meta["step_generations"])
        tau, low, high = np.array([(r.tau[0], r.tau_low[0], r.tau_high[0]) for r in runs], float).T
        spent = [run.meta["generations_spent"] / generations for run in runs]
        print(
            f"{name}: tau = {true:.4g} ± {error:.1%}; of {len(runs)} runs {np.isnan(tau).sum()} "
            f"give only a bound, {(low > true).sum()} are too long, "
            f"{(high < true).sum()} too short; "
            f"mean flux over the true one {np.nanmean(true / tau):.3f} "
            f"± {np.nanstd(true / tau) / np.isfinite(tau).sum() ** 0.5:.3f}, "
            f"median width a factor {np.nanmedian(high / low):.2f}; "
            f"generations spent {min(spent):.2f} to {max(spent):.2f} of those asked for",
            flush=True,
        )
