"""The death rate against the wind at three fixed sizes, with the tuned model's upper branch."""

import numpy as np
from common import figure
from data import load

import tunedpde
from tunedpde.plot.look import GREY, series

with figure(__file__) as ax:
    tunedpde.plot.simulated_death(load("death_by_wind.csv"), ax)
    nu = np.linspace(0, 1, 100)
    ax.plot(nu, 1 - nu**2, color=GREY, linestyle="-", linewidth=1, label="deterministic")
    # Below n = 128/9, which is N = 1422 here, the tuned model has no state in any wind.
    for index, population in ((1, 3000), (2, 10_000)):
        fold = tunedpde.critical_wind(population * 0.1**2).nu[0]
        winds = fold * np.sin(np.linspace(0, 1.565, 25))
        models = [tunedpde.oasis(alpha=0.1, population=population, nu=wind) for wind in winds]
        rho = [tunedpde.steady_state(model).rho for model in models]
        ax.plot(winds, rho, label=f"tuned, $N$ = {population}", **series(index))
    ax.set(title="Fixed size, $a$ = 0.1, states with $c_0 > 1$; the curves end at the fold")
    ax.legend(loc="upper left", bbox_to_anchor=(0.69, 1.02), fontsize=8.5)
