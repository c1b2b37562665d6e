"""The simulator against a plain Numba loop and the NumPy loop; two workers; memory.

All run at a = 0.1 on 1000 demes, gather the same observables, and flush the same tiny numbers.
"""

import numba
import numpy as np
from common import peak_megabytes, report, seconds

import tunedpde
from tunedpde.lattice.reference import reference_step

A, DEMES, STEP = 0.1, 1000, 0.2
X = np.arange(DEMES) - DEMES // 2.0
GROWTH = np.where(X == 0, A, 0.0)


def start(population):
    c = np.exp(-A * np.abs(X) / 2)
    return c * population / c.sum()


@numba.njit
def numba_loop(c, steps, generator):
    population, moved, profile, sums = c.sum(), np.empty(DEMES), np.zeros(DEMES), np.zeros(3)
    for _ in range(steps):
        for i in range(1, DEMES - 1):
            moved[i] = c[i] + STEP * (c[i - 1] + c[i + 1] - 2 * c[i] + GROWTH[i] * c[i])
        moved[0] = c[0] + STEP * (c[-1] + c[1] - 2 * c[0])
        moved[-1] = c[-1] + STEP * (c[-2] + c[0] - 2 * c[-1])
        total = moment = 0.0
        for i in range(DEMES):
            c[i] = 0.0
            if moved[i] > 1e-18:
                c[i] = moved[i] + np.sqrt(2 * STEP) * (generator.poisson(moved[i]) - moved[i])
                total += c[i]
                moment += X[i] * c[i]
        c *= population / total
        if c[DEMES // 2] > 1:
            profile += c
            sums[0] += 1
            sums[1] += 1 - population / total
            sums[2] += moment / total
    return profile, sums


def numpy_loop(c, steps, generator):
    weight, profile, sums = np.full(DEMES, 1 / c.sum()), np.zeros(DEMES), np.zeros(3)
    for _ in range(steps):
        c, death = reference_step(
            c, growth=GROWTH, velocity=0.0, weight=weight, step=STEP, generator=generator
        )
        if c[DEMES // 2] > 1:
            profile += c
            sums += 1, death, X @ c
    return profile, sums


def simulate(population, steps, **options):
    """The whole call is timed, with its planning and its statistics."""
    model = tunedpde.oasis(alpha=A, population=population)
    generations = steps * STEP - 2000
    tunedpde.simulate(model, demes=DEMES, burn_in=2000, generations=generations, seed=1, **options)


def compare(population, steps, targets):
    def per_step(loop, count):
        return seconds(lambda: loop(start(population), count, np.random.default_rng(1)), 3) / count

    ours = seconds(lambda: simulate(population, steps), 3) / steps
    baselines = {"a plain Numba loop": (numba_loop, 40_000), "the NumPy loop": (numpy_loop, 10_000)}
    for (name, (loop, count)), target in zip(baselines.items(), targets, strict=True):
        theirs = per_step(loop, count)
        detail = f"{1e6 * ours:.2f} against {1e6 * theirs:.1f} us a step"
        label = f"simulate, N = {population:g}: speed over {name}"
        report(label, theirs / ours, at_least=target, detail=detail)


def memory(generations):
    model = "tunedpde.oasis(alpha=0.1, population=3000)"
    call = f"tunedpde.simulate({model}, demes=1000, generations={generations})"
    return peak_megabytes(f"import tunedpde; {call}")


if __name__ == "__main__":
    compare(3000, 600_000, targets=(4, 10))
    compare(1e6, 200_000, targets=(None, None))
    one, two = (
        seconds(lambda n=n: simulate(3000, 1_000_000, replicas=6, workers=n), 1) for n in (1, 2)
    )
    report("simulate: speed of two workers over one", one / two, at_least=1.7)
    short, long = memory(5e4), memory(1e6)
    detail = f"{short:.0f} and {long:.0f} MB"
    report("simulate: memory of a run 20 times as long", long / short, at_most=1.05, detail=detail)
