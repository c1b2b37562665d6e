"""On a ring, real eigenvalues collide and leave as complex pairs."""

import numpy as np
from common import figure

import spectra
import tunedpde

winds = np.concatenate([np.linspace(0, 0.12, 49), np.linspace(0.13, 0.3, 12)])
found = spectra.branches(tunedpde.oasis(rho=0.3), nu=winds, ring=100, modes=7)

with figure(__file__, 1, 2) as axes:
    spectra.plot.against_wind(found, axes[0], part="real")
    spectra.plot.against_wind(found, axes[1], part="imag")
    axes[0].set_ylim(-0.12, -0.07)
    axes[0].figure.suptitle(r"$\rho$ = 0.3, a ring of length 100", fontsize=11)
