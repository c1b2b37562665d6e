"""Travelling waves of adaptation: the speed against the population, and one wave's profiles."""

import numpy as np
from common import figure, series

import tunedpde

diffusive = tunedpde.Model(growth=[tunedpde.Linear()])
models = {"diffusion, $D$ = 1": (diffusive, 0.8, 8)}
for rate, slowest, fastest in ((0.01, 0.1, 24), (1, 2, 57)):
    jumping = diffusive.replace(diffusion=0, jumps=tunedpde.Jumps(rate=rate))
    models[rf"jumps of mean 1, $\mu$ = {rate}"] = jumping, slowest, fastest

with figure(__file__, 1, 2) as (left, right):
    for i, (label, (model, slowest, fastest)) in enumerate(models.items()):
        speeds = np.geomspace(slowest, fastest, 30)
        sizes = [tunedpde.steady_state(model.replace(velocity=v)).population for v in speeds]
        left.semilogx(sizes, speeds, label=label, **series(i))
    left.set(xlabel="population $N$", ylabel="speed $v$ (fitness/time)", xlim=(1, 1e12))
    left.legend()
    tunedpde.plot.profiles(tunedpde.steady_state(diffusive.replace(population=1e6)), right)
    right.set(title="diffusion, $N = 10^6$", xlabel="relative fitness $x$ (1/time)")
    right.set_ylabel("density $c$ and weight $u$")
    right.legend(["density $c$", "weight $u$"])
