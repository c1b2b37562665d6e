"""Landscapes and waves against solve_bvp of the point oasis, and grids against their own LU."""

import resource
import time
from functools import partial

import numpy as np
import scipy.sparse as sparse
from common import bvp_seconds, report, seconds
from scipy.sparse.linalg import splu

from tunedpde import Box, Function, Jumps, Linear, Model, Network, Point, Table, steady_state


def table(rows: int) -> Model:
    x = np.linspace(-20, 20, rows)
    noise = 0.05 * np.random.default_rng(0).normal(size=rows)
    return Model(
        growth=[Table(x=x, growth=0.4 * np.exp(-x * x / 8) + noise)], velocity=0.3, death=0.05
    )


def grid(size: int) -> Model:
    """A torus in a wind, with an oasis of 5 × 5 sites."""
    step = sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size)
    rates = sparse.kronsum(0.9 * step + 1.1 * step.T, step + step.T)
    growth = np.zeros((size, size))
    growth[:5, :5] = 0.6
    return Model(network=Network(rates=rates, growth=growth.ravel()), death=0.05)


def solve(build: partial[Model]) -> None:
    steady_state(build())


def one_dimension() -> None:
    baseline, wave = bvp_seconds(), partial(Model, growth=[Linear()])
    models = {
        "a box": partial(Model, growth=[Box(left=-2, right=2, rate=0.4)], velocity=0.3, death=0.05),
        "two oases": partial(Model, growth=[Point(), Point(position=6)], velocity=0.2, death=0.08),
        "sech^2": partial(lambda: Model(growth=[Function(lambda x: 8 / np.cosh(x) ** 2)], death=4)),
        "a table of 1000 rows": partial(table, 1000),
        "a wave by diffusion": partial(wave, velocity=5),
        "a wave by jumps": partial(wave, velocity=30, diffusion=0, jumps=Jumps(rate=1)),
        "a wave's speed at N = 1e12": partial(wave, population=1e12),
        "the same by jumps": partial(wave, population=1e12, diffusion=0, jumps=Jumps(rate=1)),
    }
    for name, build in models.items():
        took = seconds(partial(solve, build))
        report(
            f"{name} / one solve_bvp, time",
            took / baseline,
            at_most=10,
            detail=f"{1e3 * took:.0f} ms",
        )
    short, long = (seconds(partial(solve, partial(table, rows)), 3) for rows in (1000, 10_000))
    report("a table of 10000 rows / 1000 rows, time", long / short, at_most=15)


def two_dimensions(size: int, **limits: float) -> None:
    model = grid(size)
    net = model.network.growth - model.death - model.network.rates.sum(axis=1)
    matrix = (model.network.rates + sparse.diags_array(net - model.network.growth.max())).tocsc()
    took = _once(partial(steady_state, model))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000  # before splu raises it
    baseline = _once(partial(splu, matrix))
    name, detail = f"a {size} x {size} grid", f"{took:.1f} s against {baseline:.2f} s"
    report(f"{name} / one splu, time", took / baseline, at_most=limits.get("ratio"), detail=detail)
    report(f"{name}, MB", megabytes, at_most=limits.get("megabytes"))


def _once(work: partial[object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


if __name__ == "__main__":
    one_dimension()
    two_dimensions(300, ratio=30, megabytes=2000)
    two_dimensions(1000)
