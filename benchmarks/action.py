"""One least action against a direct run of `escape`, and the reference values with their cost.

The direct run has a = 0.1, N = 3000 and 400 demes. Its time grows in proportion to its length.
"""

import csv
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import report, seconds

import tunedpde

GENERATIONS = 1e5
REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "actions.csv"


def ratchet(rate, classes):
    rates = rate * np.eye(classes, k=1)
    return tunedpde.Model(network=tunedpde.Network(rates=rates, growth=-np.arange(classes)))


def against_direct_runs():
    warnings.filterwarnings("ignore", "fewer than 10 escapes|a ring of 400 demes")  # only timed
    for nu in (0, 0.5, 0.9):
        model = tunedpde.oasis(alpha=0.1, nu=nu, population=3000)
        run = partial(tunedpde.escape_times, model, demes=400, seed=1, workers=1)
        short, long = (seconds(partial(run, generations=k * GENERATIONS), 1) for k in (1, 3))
        spent = seconds(partial(tunedpde.escape_action, model), 1)
        cost = spent / (long - short) * 2 * GENERATIONS
        name = f"action at nu = {nu}, in generations of a direct run"
        report(name, cost, at_most=1e7, detail=f"{spent:.1f} s; the goal is 1e6")


def against_reference():
    with REFERENCE.open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        parameter, is_oasis = float(row["parameter"]), row["model"] == "oasis"
        model = tunedpde.oasis(nu=parameter) if is_oasis else ratchet(parameter, 25)
        found = tunedpde.escape_action(model, float(row["level"]))
        report(
            f"{row['model']} at {parameter:g}, level {row['level']}: from the reference",
            abs(found.action / float(row["action"]) - 1),
            at_most=found.error + (5e-3 if is_oasis else 1e-4),  # the reference's own error
        )


def large_network():
    lattice = tunedpde.lattice_model(tunedpde.oasis(alpha=0.3, nu=0.3, population=1e3), demes=300)
    start = time.perf_counter()
    tunedpde.escape_action(lattice)
    report("a network of 300 sites, seconds", time.perf_counter() - start)


if __name__ == "__main__":
    against_direct_runs()
    against_reference()
    large_network()
