"""A population starts upwind of the oasis, is carried to it, and settles with a tail downwind."""

import numpy as np
from common import figure

import tunedpde

times = np.linspace(0, 100, 201)
run = tunedpde.evolve(tunedpde.oasis(rho=0.3, nu=0.4), times=times, centre=30, backend="scipy")

with figure(__file__) as ax:
    tunedpde.plot.space_time(run, ax)
    ax.plot(30 - 0.4 * times[:151], times[:151], "k:", linewidth=1.2)
    ax.text(19, 33, "drift with the wind", rotation=-61, ha="center", rotation_mode="anchor")
    ax.set_title(r"From a Gaussian at $X = 30$; $\rho = 0.3$, $\nu = 0.4$")
