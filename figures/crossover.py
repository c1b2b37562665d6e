"""At a tiny death rate the profile falls algebraically, up to the length 2/√ρ."""

import numpy as np
from common import GREY, LABELS, figure, series

import tunedpde

rho, x = 4e-5, np.geomspace(0.1, 5000, 400)

with figure(__file__) as ax:
    ax.loglog(x, tunedpde.steady_state(tunedpde.oasis(rho=rho)).c(x), label="no wind", **series(0))
    ax.loglog(x, 2 / (1 + x / 4) ** 2, label=r"$2/(1 + |X|/4)^2$", **series(1))
    windy = tunedpde.steady_state(tunedpde.oasis(rho=rho, nu=0.01))
    ax.loglog(x, windy.c(-x), label=r"$\nu$ = 0.01, downwind", **series(2))
    ax.loglog(x, windy.c(x), label=r"$\nu$ = 0.01, upwind", **series(3))
    ax.axvline(2 / np.sqrt(rho), color=GREY, linestyle="-", linewidth=1)
    ax.text(2.2 / np.sqrt(rho), 1, r"$2/\sqrt{\rho}$")
    ax.set(xlabel=r"distance $|X| = |x|\alpha/D$", ylabel=LABELS.density, ylim=(1e-10, 5))
    ax.set_title(r"$\rho = 4 \times 10^{-5}$")
    ax.legend()
