"""A large raster against SciPy's LU of its matrix, and a large genotype table against products.

python benchmarks/networks.py [Wu2016.csv.gz] [--side 1000]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from common import peak_megabytes, report, seconds
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import splu

from tunedpde import Model, Network, read_genotypes, read_raster, steady_state


def oasis(side: int) -> Model:
    """A disc in a wind."""
    distance = np.hypot(*np.indices((side, side)) - side / 2)
    growth = 0.6 * (distance < side / 20)
    return Model(network=read_raster(growth, diffusion=1, velocity=(0.5, 0)), death=0.2)


def patchy(side: int) -> Model:
    """Patches all over the map, in a wind."""
    field = gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), 6)
    growth = 0.05 * field / field.std()
    return Model(network=read_raster(growth, diffusion=1, velocity=(0.1, 0)), death=0.03)


def table(path: Path | None) -> Model:
    """Unless a file is given: four positions of 20 letters, 7% missing, and few of them fit."""
    if path is not None:
        return Model(network=read_genotypes(path, mutation=1e-5), population=1e4)
    rng = np.random.default_rng(0)
    rates = letters = sparse.csr_array(1e-5 * (1 - np.eye(20)))
    for _ in range(3):
        rates = sparse.kronsum(rates, letters, format="csr")
    effects = sum(np.ix_(*rng.normal(size=(4, 20)))).ravel() + rng.normal(size=20**4)
    kept = np.flatnonzero(rng.random(20**4) > 0.07)
    growth = 9 * np.exp(effects - effects.max())
    return Model(network=Network(rates=rates[kept][:, kept], growth=growth[kept]), population=1e4)


def once(work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def rasters(side: int, kinds: list) -> None:
    steady_state(oasis(210))  # loads the compiled code
    network = oasis(side).network
    diagonal = network.growth - 1 - network.rates.sum(axis=1)
    matrix = (network.rates + sparse.diags_array(diagonal)).tocsc()
    baseline = once(lambda: splu(matrix))
    for kind in kinds:
        model = kind(side)
        spent = once(lambda model=model: steady_state(model))
        name = f"a raster of {side} x {side} in a wind ({kind.__name__}), in default splu"
        report(name, spent / baseline, at_most=1, detail=f"{spent:.1f} s; goal 0.3")
    here = str(Path(__file__).parent)
    code = f"import sys; sys.path.insert(0, {here!r}); import networks as n\n"
    memory = peak_megabytes(code + f"n.steady_state(n.{kinds[-1].__name__}({side}))")
    report("its memory in MB", memory, at_most=2000)


def genotypes(path: Path | None) -> None:
    model = table(path)
    rates, vector = model.network.rates, np.ones(model.network.sites)
    product, spent = seconds(lambda: rates @ vector), seconds(lambda: steady_state(model), 2)
    name = f"{vector.size:,} genotypes from their population, in products"
    report(name, spent / product, at_most=500, detail=f"{spent:.1f} s; goal 100")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", type=Path, help="a table of genotypes")
    parser.add_argument("--side", type=int, default=1000, help="of the rasters")
    given = parser.parse_args()
    genotypes(given.table)
    rasters(given.side, [oasis, patchy])
