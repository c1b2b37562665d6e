"""Contours of the escape time from the least action, over the exact boundary, with the runs."""

import numpy as np
from common import figure, series
from data.escapes import IN_WIND, RATE, SPLIT, measured, predicted

import tunedpde

POWERS = [4, 6, 10, 20, 30]
nu, n = np.meshgrid(np.linspace(0, 0.9, 46), np.geomspace(8, 1e5, 200))
with figure(__file__) as ax:
    boundary = tunedpde.phase_boundary(nu[0])
    ax.plot(boundary.nu, boundary.population, color="black", label="exact boundary $n_c$")
    colour = series(0)["color"]
    powers = predicted(nu, n / RATE**2) / np.log(10)
    lines = ax.contour(nu, n, powers, POWERS, colors=colour, linewidths=1)
    places = [(0.82, np.interp(power, powers[:, 41], n[:, 41])) for power in POWERS]
    ax.clabel(lines, fmt=lambda power: f"$10^{{{power:.0f}}}$", manual=places)
    ax.plot(
        [],
        [],
        color=colour,
        linewidth=1,
        linestyle="-",
        label=r"$\tau$ from the action, prefactor fitted",
    )
    white = {"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.8}
    runs = measured(*SPLIT, *IN_WIND)
    x, y = runs.nu.values, runs.population.values * RATE**2
    ax.plot(x, y, "o", color=series(1)["color"], label=r"simulated, with $\log_{10}\tau$")
    for *place, power in zip(x, y, np.log10(runs.tau.values), strict=True):
        text = f"{power:.1f}"
        ax.annotate(text, place, (-6, -3), textcoords="offset points", ha="right", bbox=white)
    ax.set(xlabel=r"wind $\nu = v/\alpha$", ylabel=r"population $n = N\alpha^2/D$", yscale="log")
    ax.set(xlim=(-0.08, 0.9), ylim=(10, 3e4), title=f"$a$ = {RATE:g}")
    ax.legend(loc="upper left")
