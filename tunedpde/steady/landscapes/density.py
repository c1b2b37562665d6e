"""The population and its error, from profiles of u and c on a mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from tunedpde.discrete.linear import EPSILON
from tunedpde.discrete.solution import Profile
from tunedpde.model import Model
from tunedpde.steady.grid import Density, log_sum
from tunedpde.validate import Floats

_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(5)
_GAUSS_SHARES = tuple((1 + _GAUSS_NODES) / 2)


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


def log_circulation(model: Model, log_u: Profile, log_change: Profile | None = None) -> Floats:
    """ln ∫ exp(Φ)/(D u²) dy over one lap from each node, or of that times change/u.

    On a ring the flux D(uc' − cu') + vuc is a constant other than zero, which puts this factor
    into c. Every term is positive, so c is accurate however small it gets.
    """
    x, drift = log_u.mesh.nodes, model.drift
    half = (x[1:] - x[:-1])[:, None] / 2
    y = x[:-1, None] + half * (1 + _GAUSS_NODES)
    logs = -2 * (own := log_u.mesh.between_nodes(log_u.at_nodes, _GAUSS_SHARES))
    if log_change is not None:
        logs += log_u.mesh.between_nodes(log_change.at_nodes, _GAUSS_SHARES) - own
    logs += drift.potential(y) + np.log(half / drift.diffusion(y))
    top = np.maximum(logs.T.copy().max(axis=0), -1e300)
    parts = top + np.log(np.maximum(np.exp(logs - top[:, None]) @ _GAUSS_WEIGHTS, 1e-300))
    before = np.append(-np.inf, np.logaddexp.accumulate(parts))
    after = np.append(np.logaddexp.accumulate(parts[::-1])[::-1], -np.inf)
    lap = float(np.subtract(*drift.potential(x[[-1, 0]])))
    return np.logaddexp(after - max(lap, 0), before + min(lap, 0))
