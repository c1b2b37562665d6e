"""A box has real eigenvalues, but the slightest perturbation moves them into the parabola."""

import numpy as np
from common import figure

import spectra
import tunedpde

model = tunedpde.oasis(rho=0.2, nu=0.7)
window = {"re": np.linspace(-0.35, 0.05, 41), "im": 0.02 * (np.arange(-20, 20) + 0.5)}
parabola = spectra.spectrum(model).continuum(np.linspace(-0.54, 0.54, 200))

with figure(__file__, 1, 2, sharey=True) as axes:
    for ax, domain in zip(axes, ("box", "ring"), strict=True):
        state = tunedpde.steady_state(model.replace(**{domain: 60}))
        spectra.plot.pseudospectrum(spectra.pseudospectrum(state, **window), ax)
        values = spectra.spectrum(state, modes=11).eigenvalues
        ax.plot(parabola.real, parabola.imag, "w--", linewidth=1.2)
        ax.plot(values.real, values.imag, "o", color="white", markeredgecolor="black", markersize=5)
        ax.set(title=rf"{domain} of length 60, $\rho$ = 0.2, $\nu$ = 0.7", xlim=(-0.35, 0.05))
    axes[1].set_ylabel("")
