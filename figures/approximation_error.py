"""By what factor the paper's approximation underestimates the population."""

import numpy as np
from common import LABELS, figure
from matplotlib import colormaps, colors

import tunedpde

nu = np.linspace(0, 0.999, 250)
rho = np.linspace(1e-3, 1 - 1e-6, 250)[:, None] * (1 - nu**2)
exact = tunedpde.sweep(rho=rho, nu=nu)
paper = tunedpde.closed_form.small_wind(rho, nu)
factor = (exact.population / paper.population).round(8)
levels = [1, 1.01, 1.03, 1.1, 1.3, 2, 3, 10, 30, 100]
line = tunedpde.phase_boundary(nu)

with figure(__file__) as ax:
    norm = colors.BoundaryNorm(levels, 256, extend="max")
    bands = ax.contourf(
        exact.nu, rho, factor, levels, norm=norm, cmap=colormaps["cividis_r"], extend="max"
    )
    ax.figure.colorbar(bands, ax=ax, label="exact $n$ / the paper's $n$", format="%.3g")
    ax.plot(nu, line.rho, "-", color="white", linewidth=3.5)
    ax.plot(nu, line.rho, "k--", label=r"the fold $\rho_c$")
    ax.set(xlabel=LABELS.wind, ylabel=LABELS.death, ylim=(0, 1))
    ax.legend()
