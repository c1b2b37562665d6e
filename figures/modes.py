"""The bound mode and an extended one: in closed form without wind, and on a ring with it."""

import numpy as np
from common import LABELS, figure, series

import spectra
import tunedpde

x, rho = np.linspace(-50, 50, 1001), 0.3
ring = spectra.spectrum(tunedpde.oasis(rho=rho, nu=0.4), ring=100)

with figure(__file__, 1, 2, sharey=True) as (calm, windy):
    for i, (value, label) in enumerate([(0, r"$\Gamma = 0$"), (-rho / 2, r"$\Gamma = -\rho/2$")]):
        calm.plot(x, spectra.no_wind_mode(x, rho=rho, eigenvalue=value), label=label, **series(i))
    calm.set(title=rf"$\rho$ = {rho}, no wind, the line", ylabel=r"mode $\zeta(X)/\zeta(0)$")

    extended, value = ring.right(7, x) / ring.right(7, 0), ring.eigenvalues[7]
    windy.plot(x, ring.right(0, x) / ring.right(0, 0), label=r"$\Gamma = 0$", **series(0))
    windy.plot(
        x, extended.real, label=rf"$\Gamma$ = {value:.2f}: Re".replace("j", "i"), **series(1)
    )
    windy.plot(x, extended.imag, label="Im", **series(2))
    windy.set(title=rf"$\rho$ = {rho}, $\nu$ = 0.4, a ring of length 100", ylim=(-1.9, 2.4))
    for ax in (calm, windy):
        ax.set_xlabel(LABELS.position)
        ax.legend(ncols=3, loc="upper center", columnspacing=1)
