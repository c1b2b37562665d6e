"""The death rate by each criterion of localization, with the tuned model's two branches."""

import numpy as np
from common import figure
from data import load

import tunedpde

with figure(__file__) as ax:
    tunedpde.plot.simulated_death(load("criteria.csv"), ax)
    nu, rho = np.meshgrid(np.linspace(0, 0.5, 100), np.linspace(0.002, 0.7, 100))
    population = tunedpde.sweep(rho=rho, nu=nu).population / 0.1**2
    ax.contour(nu, rho, population, [3000], colors="black")
    ax.plot([], [], "k-", label="tuned, exact")
    ax.set(title="Fixed size, $a$ = 0.1, $N$ = 3000", xlim=(-0.03, 0.95), ylim=(0, 0.76))
    ax.legend(loc="center left", bbox_to_anchor=(0, 0.36), fontsize=8.5)
