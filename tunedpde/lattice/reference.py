"""The paper's step in plain NumPy: slow and obvious, to test and time the kernel against."""

import numpy as np

from tunedpde.validate import Floats


def reference_step(
    c: Floats,
    *,
    growth: Floats,
    velocity: float,
    weight: Floats,
    step: float,
    generator: np.random.Generator,
) -> tuple[Floats, float]:
    """The occupancies of a ring of demes one step later, and the death rate in that step."""
    arrivals = (1 + velocity / 2) * np.roll(c, -1) + (1 - velocity / 2) * np.roll(c, 1)
    c = c + step * (arrivals - 2 * c + growth * c)
    c[c < 1e-18] = 0
    c += np.sqrt(2 * step) * (generator.poisson(c) - c)
    factor = 1 / float(weight @ c)
    return factor * c, (1 - factor) / step
