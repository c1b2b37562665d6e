"""Escape times at a fixed size, over the exact phase boundary of the tuned model."""

import numpy as np
from common import figure
from data import load
from matplotlib.colors import LogNorm

import tunedpde

times = load("escape_map.csv")
nu, n = times["nu"].values, times["population"].values * 0.1**2
measured = times["tau"].notnull().values
# In units of N generations, the time in which drift renews the population.
ratio = (times["tau"].fillna(times["tau_low"]) / times["population"]).values
with figure(__file__) as ax:
    boundary = tunedpde.phase_boundary(np.linspace(0, 0.85, 60))
    ax.plot(boundary.nu, boundary.population, color="black", label="exact boundary $n_c$")
    look = {"norm": LogNorm(0.3, 30), "s": 150, "edgecolors": "black", "zorder": 3}
    dots = ax.scatter(nu[measured], n[measured], c=ratio[measured], label="measured", **look)
    rest = ~measured
    ax.scatter(nu[rest], n[rest], c=ratio[rest], marker="^", label="lower bound", **look)
    white = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    for x, y, value, known in zip(nu, n, ratio, measured, strict=True):
        text = f"{'' if known else '>'}{float(f'{value:.2g}'):g}"
        ax.annotate(text, (x, y), (9, -3), textcoords="offset points", fontsize=9, bbox=white)
    ax.figure.colorbar(dots, label=r"escape time $\tau/N$ (generations)")
    ax.set(xlabel=r"wind $\nu = v/\alpha$", ylabel=r"population $n = N\alpha^2/D$", yscale="log")
    ax.set(xlim=(-0.05, 0.92), ylim=(3.5, 600), title="$a$ = 0.1")
    ax.legend(loc="upper left", ncols=3, columnspacing=0.8, handletextpad=0.3, markerscale=0.7)
