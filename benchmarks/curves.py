"""States from their population, and folds, in solves from the death rate; and many growth terms."""

from functools import partial

import numpy as np
import scipy.sparse as sparse
from common import in_turns, report, seconds
from landscapes import table

from tunedpde import Box, Model, Network, Point, phase_boundary, steady_state


def cube(loci: int) -> Network:
    """A rugged landscape: each mutation has an effect of its own, and each genotype some noise."""
    rng, sites = np.random.default_rng(0), np.arange(2**loci)
    flipped = sites[:, None] ^ (1 << np.arange(loci))
    growth = (flipped < sites[:, None]) @ rng.normal(0, 0.1, loci) + rng.normal(0, 0.05, sites.size)
    entries = np.full(flipped.size, 1e-3), (sites.repeat(loci), flipped.ravel())
    return Network(rates=sparse.csr_array(entries), growth=growth)


def plane(side: int) -> Network:
    step, growth = sparse.eye_array(side, k=1), np.zeros((side, side))
    growth[20:25, 20:25] = 0.6
    rates = sparse.kronsum(0.9 * step + 1.1 * step.T, step + step.T)
    return Network(rates=rates, growth=growth.ravel())


def boxes(count: int) -> None:
    edges = np.linspace(-20, 20, count + 1)
    rates = 0.4 * np.exp(-(edges**2) / 8) + 0.05 * np.random.default_rng(0).normal(size=count + 1)
    terms = [Box(left=a, right=b, rate=g) for a, b, g in zip(edges, edges[1:], rates, strict=False)]
    steady_state(Model(growth=terms, velocity=0.3, death=0.05))


PATCH = Model(growth=[Box(left=-2, right=2, rate=0.4)], velocity=0.3)
MODELS = {
    "a patch": PATCH,
    "a patch on a ring": PATCH.replace(ring=100),
    "two oases": Model(growth=[Point(), Point(position=6, strength=0.8)], velocity=0.2),
    "a table of 1000 rows": table(1000),
    "256 genotypes": Model(network=cube(8)),
    "1024 genotypes": Model(network=cube(10)),
    "a grid of 60 x 60": Model(network=plane(60)),
}

if __name__ == "__main__":
    for name, habitat in MODELS.items():
        sized = habitat.replace(population=1000)
        known = partial(steady_state, habitat.replace(death=steady_state(sized).death))
        works = [partial(steady_state, sized), partial(phase_boundary, model=habitat), known, known]
        state, folds, *ones = in_turns(works, 4)
        one = min(ones)
        report(
            f"{name}: from the population", state / one, at_most=5, detail=f"{1e3 * state:.0f} ms"
        )
        report(f"{name}: all folds", folds / one, at_most=20, detail=f"{1e3 * folds:.0f} ms")
        if name in ("a patch", "two oases"):
            winds = np.linspace(0, 0.8, 50)
            took = seconds(partial(phase_boundary, velocity=winds, model=habitat), 1)
            report(f"{name}: 50 winds, for each", took / one / 50, at_most=6)
    few, many = (seconds(partial(boxes, count), 2) for count in (1000, 10_000))
    report("10,000 boxes / 1000 boxes, time", many / few, at_most=15, detail=f"{many:.1f} s")
