"""Density profiles of one population: exact, the paper's approximation, and deterministic."""

import numpy as np
from common import LABELS, figure, series

import tunedpde
from tunedpde import closed_form

x, population = np.linspace(-50, 30, 801), 80

with figure(__file__, 1, 2, sharey=True) as axes:
    for ax, nu in zip(axes, (0.2, 0.6), strict=True):
        exact = tunedpde.steady_state(tunedpde.oasis(population=population, nu=nu))
        paper = closed_form.small_wind(closed_form.small_wind_rho(population, nu), nu)
        limit = population * closed_form.deterministic_profile(x, nu)
        ax.semilogy(x, exact.c(x), label="exact", **series(0))
        ax.semilogy(x, paper.c(x), label="the paper's", **series(1))
        ax.semilogy(x, limit, label="deterministic", **series(2))
        ax.set(title=rf"$n$ = {population}, $\nu$ = {nu}", xlabel=LABELS.position, ylim=(1e-4, 40))
    axes[0].set_ylabel(LABELS.density)
    axes[0].legend()
