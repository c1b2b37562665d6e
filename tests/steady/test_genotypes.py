"""Measured fitness landscapes from their populations. The values are in binary order."""

import numpy as np
import pytest
from steady.test_peaks import cube
from support import reference

from tunedpde import Model, Network, steady_state

# TEM β-lactamase, measured by Weinreich et al. (2006), as tabulated in GraphFLA (MIT licence).
WEINREICH = """
-3.506352666 0.485426827 -3.827787129 5.0 -2.974566775 8.491853096 -2.630426283 8.491853096
-3.506352666 4.523561956 0.485426827 8.491853096 0.485426827 11.03617361 -0.329406047
11.50183718 -3.506352666 0.485426827 -3.506352666 8.491853096 -2.473931188 8.491853096
-2.473931188 11.03617361 -3.506352666 8.491853096 -3.506352666 8.491853096 0.990284551
10.71255573 0.485426827 15.32333629
"""
# Aspergillus niger, measured by de Visser, Park and Krug (2009), from the same collection.
DE_VISSER = """
-7.04e-05 -0.056675689 -0.078903267 -0.079879497 -0.060536985 -0.068699691 -0.088644696
-0.088530409 -0.112729109 -0.111980828 -0.145414223 -0.126449534 -0.109339209 -0.160346934
-0.209729097 -0.16380143 -0.100739244 -0.059003992 -0.07160445 -0.101277934 -0.086212308
-0.126243603 -0.09157986 -0.068152736 -0.012455353 -0.123211151 -0.191489339 -0.188424477
-0.172963735 -0.063032945 -0.19145158 -0.190628794
"""
FITNESS = {"Weinreich2006.csv": WEINREICH, "deVisser2009.csv": DE_VISSER}


@pytest.mark.parametrize(
    "row", [row for row in reference("genotypes", str) if row["file"] in FITNESS]
)
def test_reference_genotypes(row):
    growth = np.array(FITNESS[row["file"]].split(), dtype=float)
    network = Network(rates=float(row["mutation"]) * cube(5), growth=growth)
    state = steady_state(Model(network=network, population=float(row["population"])))
    assert state.death == pytest.approx(float(row["death"]), rel=1e-11, abs=0)
    share = state.c(int(row["commonest"], 2)) / state.population
    assert share == pytest.approx(float(row["share"]), rel=1e-11)
    assert state.error < 1e-10


def test_a_large_rugged_landscape_against_perturbation_theory():
    growth, mutation, population = np.random.default_rng(0).random(4096), 1e-7, 1e6
    growth[0] = 1.01
    network = Network(rates=mutation * cube(12), growth=growth)
    state = steady_state(Model(network=network, population=population))
    # Each neighbour holds the share μ/(its distance in fitness), to first order.
    shares = mutation / (growth[0] - 2 / population - growth[1 << np.arange(12)])
    assert state.c(1 << np.arange(12)) / population == pytest.approx(shares, rel=1e-4)
    expected = (
        growth[0] - 12 * mutation + mutation * shares.sum() - 2 * (1 + shares.sum()) / population
    )
    assert state.death == pytest.approx(expected, abs=1e-14)
