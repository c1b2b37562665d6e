"""A ring's eigenvalues lie near the parabola that is the line's continuum."""

import numpy as np
from common import figure, series

import spectra
import tunedpde

models = [tunedpde.oasis(rho=0.3, nu=nu) for nu in (0, 0.2, 0.5, 0.8)]

with figure(__file__) as ax:
    spectra.plot.complex_plane([spectra.spectrum(m, ring=100, modes=19) for m in models], ax)
    for i, model in enumerate(models):
        curve = spectra.spectrum(model).continuum(np.linspace(-0.56, 0.56, 200))
        ax.plot(curve.real, curve.imag, linewidth=1, **series(i))
    ax.set_title("points: a ring of length 100; curves: the line")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0.1)
