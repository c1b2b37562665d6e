"""The error threshold of a finite quasi-species: sequences of 20 bits, by Hamming classes."""

import numpy as np
import scipy
from common import figure

import tunedpde
from tunedpde.plot.look import GREY, series, symbols

LENGTH = 20


def quasi_species(mutation, **constraint):
    """Class k differs from the master, which alone grows, in k bits."""
    k = np.arange(LENGTH)
    rates = scipy.sparse.diags_array([LENGTH - k, k + 1.0], offsets=[1, -1], dtype=float)
    network = tunedpde.Network(rates=rates * mutation / LENGTH, growth=np.eye(LENGTH + 1)[0])
    return tunedpde.Model(network=network, **constraint)


def populations(mutation, deaths):
    return [tunedpde.steady_state(quasi_species(mutation, death=r)).population for r in deaths]


with figure(__file__, 1, 2) as (left, right):
    for index, mutation in enumerate((0.2, 0.4, 0.6)):
        deaths = (1 - mutation) * np.linspace(0.08, 0.96, 45)
        left.plot(deaths, populations(mutation, deaths), label=f"$U$ = {mutation}", **series(index))
        models = [quasi_species(mutation, death=r) for r in deaths[7::7]]
        runs = tunedpde.simulate(models, generations=3e4, seed=1).columns()
        points = runs["death_given"], runs["population"], runs["population_error"]
        left.errorbar(*points, markersize=4, **symbols(index))
    left.set(xlabel="death rate $r$ (units of $s$)", ylabel="mean population $N$", yscale="log")
    left.set_title("solver (curves) and simulation (points)")
    left.set_ylim(top=300)
    left.legend(ncols=3, columnspacing=1)

    mutations = np.linspace(0.05, 0.9, 18)
    folds = [min(populations(u, (1 - u) * np.linspace(0.1, 0.6, 20))) for u in mutations]
    right.plot(folds, mutations, label=f"solver, {LENGTH} bits", **series(0))
    n = np.geomspace(3, 1000, 100)
    right.plot(
        n, (1 - np.sqrt(2 / n)) ** 2, label=r"long genome: $(1 - \sqrt{2/N})^2$", **series(1)
    )
    right.axhline(1, color=GREY, linestyle=":", label="long genome, infinite population")
    right.set(xlabel="mean population $N$", ylabel="highest mutation rate $U$ (units of $s$)")
    right.set(xscale="log", title="the error threshold")
    right.legend(loc="lower right")
