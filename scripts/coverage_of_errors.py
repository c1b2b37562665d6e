"""How often the simulator's 95% intervals hold the mean: `coverage_of_errors.py SEEDS [NAME ...]`.

The mean is the lattice's under the tuned constraint. At a fixed size it is that over all seeds.
"""

import sys
import warnings

import numpy as np

from tunedpde import Model, Network, oasis, simulate


def hamming(mutation: float, *growth: float) -> Network:
    k = np.arange(len(growth) - 1)
    return Network(rates=(np.diag(k[::-1] + 1, 1) + np.diag(k + 1, -1)) * mutation, growth=growth)


PEAK = 1, 0, 0, 0, 0
PAIR = Network(rates=[[0, 1e-5], [0.1, 0]], growth=[1, 0.9])
MODELS = {
    "rare": Model(network=hamming(1e-4, *PEAK), death=0.5),
    "fewer": Model(network=hamming(1e-3, *PEAK), death=0.5),
    "second-peak": Model(network=PAIR, death=0.5),
    "lower": oasis(rho=0.1, nu=0.5),
    "rare-fixed": Model(network=hamming(1e-6, *PEAK), population=100),
    "peaks-fixed": Model(network=hamming(1e-3, 1, 0, 0.97), population=300),
    "common": Model(network=hamming(0.05, *PEAK), death=0.3),
    "common-fixed": Model(network=hamming(0.02, *PEAK), population=100),
    "oasis": oasis(alpha=0.5, rho=0.5, nu=0.3),
    "oasis-fixed": oasis(alpha=0.5, population=400, nu=0.3),
}

if __name__ == "__main__":
    for name in sys.argv[2:] or MODELS:
        runs, warned = [], []
        for seed in range(int(sys.argv[1])):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                runs.append(simulate(MODELS[name], seed=seed))
            warned.append(bool(caught))
        print(f"{name}: {len(runs)} runs, {sum(warned)} warned", end="")
        for key in ("population", "c0", "death")[MODELS[name].death is None :]:
            means, errors = np.array(
                [(getattr(run, key), getattr(run, f"{key}_error")) for run in runs], float
            ).T
            known = runs[0].predictions
            exact = known.get(f"{key}_lattice", known.get(f"{key}_given", means.mean()))
            covered = np.abs(means - exact) <= 1.96 * errors
            silent = ~covered & ~np.array(warned)
            print(f"; {key} {covered.sum()} covered, {silent.sum()} missed in silence", end="")
        print(flush=True)
