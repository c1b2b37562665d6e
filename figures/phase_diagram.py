"""The phase diagram: the death rate of the upper branch, and the boundary where it ends."""

import numpy as np
from common import figure

import tunedpde

nu = np.linspace(0, 0.999, 300)
line = tunedpde.phase_boundary(nu)
# From each fold up to the deterministic limit, where 1/n = 0.
rho = line.rho + np.linspace(0, 1 - 1e-6, 120)[:, None] * (1 - nu**2 - line.rho)
grid = tunedpde.sweep(rho=rho, nu=nu)

with figure(__file__) as ax:
    colours = ax.contourf(grid.nu, 1 / grid.population, rho, np.linspace(0, 1, 11))
    ax.figure.colorbar(colours, ax=ax, label=r"death rate $\rho$ (upper branch)")
    tunedpde.plot.boundary(line, ax)
    ax.set_xlim(0, 1.02)
    ax.text(0.04, 0.006, "localized")
    ax.text(0.42, 0.04, "no localized state")
