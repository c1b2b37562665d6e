"""The population and its error, from profiles of u and c on a mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tunedpde.discrete.linear import EPSILON
from tunedpde.discrete.solution import Profile
from tunedpde.steady.grid import Density, log_sum
from tunedpde.validate import Floats


def normalized(log_u: Profile, log_c: Profile, u_error: Floats) -> Density:
    """Scale c to ∫uc = 1, and integrate it. The arrays are at all nodes."""
    u, c = log_u.at_nodes, log_c.at_nodes
    u_weights, c_weights = log_u.mesh.weights, log_u.mesh.weights.copy()
    if log_c.end_rates is not None:  # c's tail may go on long after u's has died out
        c_weights[[0, -1]] += 1 / np.array(log_c.end_rates)
    log_norm = log_sum(u + c, u_weights)
    log_c, c = replace(log_c, logs=log_c.logs - log_norm), c - log_norm
    log_population = log_sum(c, c_weights)
    shares = c_weights * np.exp(c - log_population)
    of_norm = 2 * (u_weights * np.exp(u + c)) @ u_error + 8 * EPSILON * (4 + abs(log_norm))
    error = of_norm + shares @ u_error
    at_origin = np.interp(0, log_u.mesh.nodes, u_error)
    worst = max(error, of_norm + max(at_origin, (u_error / depth_of(u, c)).max()))
    return Density(log_u, log_c, log_population, shares, u + c, float(error), float(worst))


def depth_of(log_u: Floats, log_c: Floats) -> Floats:
    """Errors in a rate of decay add up along a tail, so there they count for less."""
    return np.maximum(1, np.maximum(np.abs(log_u), np.abs(log_c)) / 10)
