"""The death rate against the fixed size in three winds, with both branches of the tuned model."""

import numpy as np
from common import figure
from data import load

import tunedpde
from tunedpde.plot.look import series

with figure(__file__) as ax:
    tunedpde.plot.simulated_death(load("death_by_population.csv"), ax)
    for index, nu in enumerate((0, 0.3, 0.6)):
        rho = (1 - nu**2) * np.linspace(0.005, 0.995, 200)
        ax.plot(tunedpde.sweep(rho=rho, nu=nu).population / 0.1**2, rho, **series(index))
        ax.axhline(1 - nu**2, linewidth=0.6, **series(index))
    ax.set(title="Fixed size (points), tuned and exact (curves), deterministic (thin); $a$ = 0.1")
    ax.set_xlim(500, 7e4)
    ax.legend(loc="lower right")
