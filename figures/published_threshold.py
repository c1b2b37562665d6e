"""The error threshold of a measured landscape, whose table stands in the manual's example."""

import re
from pathlib import Path

import numpy as np
from common import figure, series

import tunedpde

PAGE = Path(__file__).parents[1] / "docs" / "error-threshold.md"
FITNESS = dict(re.findall(r"^([01]{5}),(\S+)$", PAGE.read_text(encoding="utf-8"), re.M))


def shares(mutation, population):
    mould = tunedpde.Genotypes(FITNESS, growth=[*map(float, FITNESS.values())], mutation=mutation)
    state = tunedpde.steady_state(tunedpde.Model(network=mould, population=population, variance=1))
    return state.c(["00000", "11000"]) / population


mutations = np.geomspace(3e-4, 0.1, 30)
with figure(__file__, 1, 2, sharex=True) as panels:
    for index, population in enumerate((100, 300, 10_000)):
        curves = np.transpose([shares(mutation, population) for mutation in mutations])
        for panel, curve in zip(panels, curves, strict=True):
            panel.semilogx(mutations, curve, label=f"$N$ = {population:,}", **series(index))
    for panel, title in zip(panels, ("the wild type 00000", "the second peak 11000"), strict=True):
        panel.set(xlabel="mutation rate per locus", ylabel="share of the population", title=title)
        panel.set_ylim(bottom=0)
    panels[0].legend()
