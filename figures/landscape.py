"""Two unequal oases: the population has two folds, and one size has four states."""

import numpy as np
from common import figure, series

import tunedpde

oases = [tunedpde.Point(), tunedpde.Point(position=-30, strength=0.6)]
model = tunedpde.Model(growth=oases, velocity=0.1)
deaths = np.geomspace(1e-3, 0.244, 150)
sizes = [tunedpde.steady_state(model.replace(death=r)).population for r in deaths]
states = tunedpde.steady_states(model.replace(population=50))
x = np.linspace(-70, 25, 951)

with figure(__file__, 1, 2) as (left, right):
    left.semilogx(deaths, sizes, "k-")
    for i, state in enumerate(states):
        left.plot(state.death, state.population, "o", color=series(i)["color"])
        right.plot(x, state.c(x), label=f"$r$ = {state.death:.3f}", **series(i))
    left.set(xlabel="death rate $r$ (1/time)", ylabel="population $N$", ylim=(0, 120))
    right.set(xlabel="position $x$ (length)", ylabel="density $c$ (1/length)", title="$N$ = 50")
    right.legend()
