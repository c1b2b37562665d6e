"""The population against the death rate. Its minimum, a fold, is the phase boundary."""

import numpy as np
from common import figure

import tunedpde

winds = [0, 0.1, 0.3, 0.5, 0.7, 0.9]
rho = np.unique([np.geomspace(1e-4, 0.1, 2000), np.linspace(0, 1, 2000)])
line = tunedpde.phase_boundary(np.linspace(0, 0.97, 100))
folds = tunedpde.phase_boundary(winds)

with figure(__file__) as ax:
    tunedpde.plot.populations(tunedpde.sweep(rho=rho[:, None], nu=winds), ax)
    ax.plot(line.rho, line.population, "-", color="0.6", linewidth=1, zorder=1)
    ax.plot(folds.rho, folds.population, "ko", label="folds")
    ax.set(xlim=(0, 1), ylim=(10, 5e3))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
