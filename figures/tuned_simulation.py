"""Simulations under the tuned constraint against the solver: the population, and c(0)."""

import numpy as np
from common import figure
from data import load

import tunedpde
from tunedpde.plot.look import series, symbols

A = 0.2
with figure(__file__, 1, 2) as axes:
    for index, (name, nu) in enumerate((("calm", 0), ("wind", 0.5))):
        runs = load(f"tuned_{name}.csv")
        rho = np.linspace(0.06, 0.88 if nu == 0 else 0.71, 100)
        exact = tunedpde.sweep(rho=rho, nu=nu)
        curves = {"population": exact.population / A**2, "c0": exact.c0 / A}
        for ax, (key, curve) in zip(axes, curves.items(), strict=True):
            ax.plot(rho, curve, label=rf"solver, $\nu$ = {nu}", **series(index))
            points = runs["rho_given"], runs[key], runs[f"{key}_error"]
            ax.errorbar(*points, label=f"simulation, $a$ = {A}", markersize=4, **symbols(index))
    for ax, label in zip(
        axes, ("mean population $N$", "mean density $c_0$ (per deme)"), strict=True
    ):
        ax.set(xlabel=r"death rate $\rho = 4Dr/\alpha^2$", ylabel=label, yscale="log")
    axes[1].legend()
