"""Newton's method for (L† − 2u) u = 0 on a generator, in terms of ln u.

The equation is concave, so iterates that start above the solution fall to it. Scaling each
equation by its own u keeps the far tails accurate and free of underflow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import Systems
from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.validate import Floats

EPSILON = float(np.finfo(float).eps)


class Weight(NamedTuple):
    log_u: Floats
    error: Floats  # of ln u, from rounding and from stopping


def solve_weight(generator: Generator, log_u: Floats, crowding: Floats | float = 2.0) -> Weight:
    """Solve L†u = crowding u², from a start that lies above the solution or close to it."""
    systems, rates = Systems(generator), generator.rates
    size = np.inf
    for _ in range(200):
        differences = generator.differences(log_u)
        flows = rates.data * np.expm1(differences)
        loss = crowding * np.exp(log_u)
        if size > 1e-3:  # after a small step the old factors still serve
            solve = systems.factor(generator.diagonal - 2 * loss, rates.data * np.exp(differences))
        change = -solve(generator.row_sums(flows) + generator.net - loss)
        if change.max() < -0.5 - 1e-9:
            # Then L† takes the next iterate, which is positive, to a negative vector.
            raise NoStateError
        step = np.log1p(np.maximum(change, -0.9))
        if change.min() < -0.9:  # 1 + change would cancel, so solve for that ratio itself
            ratio = np.maximum(np.abs(solve(loss)), systems.floor)
            step = np.where(change < -0.9, np.log(ratio), step)
        log_u = log_u + step
        previous, size = size, np.abs(step / (1 + 1e-3 * np.abs(log_u))).max()
        if not np.isfinite(size):
            break
        if size < 1e-13 or previous / 2 < size < 1e-5:
            terms = generator.row_sums(np.abs(flows)) + np.abs(generator.net) + loss
            rounding = EPSILON * (np.abs(solve(terms)) + 4 * np.abs(log_u) + 4)
            return Weight(log_u, rounding + np.abs(step))
    raise ConvergenceError(
        "Newton's method did not converge; the death rate may be within rounding of its threshold"
    )
