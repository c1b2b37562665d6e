"""Landscapes and waves against solve_bvp of the point oasis."""

from functools import partial

import numpy as np
from common import bvp_seconds, report, seconds

from tunedpde import Box, Function, Jumps, Linear, Model, Point, Table, steady_state


def table(rows: int) -> Model:
    x = np.linspace(-20, 20, rows)
    noise = 0.05 * np.random.default_rng(0).normal(size=rows)
    return Model(
        growth=[Table(x=x, growth=0.4 * np.exp(-x * x / 8) + noise)], velocity=0.3, death=0.05
    )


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
        "a wave by jumps with a gamma distribution": partial(
            wave, velocity=8, diffusion=0, jumps=Jumps(rate=1, kind="gamma", shape=2)
        ),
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


if __name__ == "__main__":
    one_dimension()
