"""The steady state of a network."""

from functools import partial

import numpy as np

from tunedpde.discrete.generator import Generator, of_network
from tunedpde.discrete.linear import Systems
from tunedpde.errors import NoStateError
from tunedpde.model import Model
from tunedpde.steady.newton import EPSILON, solve_weight
from tunedpde.steady.solution import Profiles, Solution, always
from tunedpde.validate import Floats


def solve(model: Model, tolerance: float) -> Solution:
    generator = of_network(model)
    if generator.net.max() <= 0:
        raise NoStateError
    log_u, u_error = solve_weight(generator, np.log(_from_above(generator)))
    u = np.exp(log_u)
    relaxing = generator.with_loss(2 * u)
    uncertainty = 4 * EPSILON * np.abs(generator.diagonal) + 2 * u * u_error

    c, c_error = _null_vector(relaxing, int(u.argmax()), uncertainty)
    if c_error.sum() > 1e-12 * c.sum() and (u * c).argmax() != u.argmax():
        c, c_error = _null_vector(relaxing, int((u * np.abs(c)).argmax()), uncertainty)
    norm = u @ c
    error = (u * c) @ u_error / norm + u @ c_error / norm + u_error[0]
    error += max(c_error.sum() / c.sum(), c_error[0] / max(c[0], 1e-300))
    c = np.maximum(c / norm, 0)
    log_c = np.log(c, out=np.full(c.size, -np.inf), where=c > 0)
    profiles = partial(always, Profiles(log_u.take, log_c.take))
    return Solution(float(c.sum()), float(u[0]), float(c[0]), float(abs(error)), profiles)


def _from_above(generator: Generator) -> Floats:
    """A start for Newton's method. Solving each site's own quadratic keeps it above u.

    As many sweeps as cost one LU of a plane network save several.
    """
    diagonal = generator.diagonal
    u = np.full(diagonal.size, generator.net.max() / 2)
    for _ in range(int(np.sqrt(u.size))):
        inflow = generator.rates @ u
        both = np.sqrt(diagonal**2 + 8 * inflow) + np.abs(diagonal)
        u = np.maximum(np.where(diagonal > 0, both / 4, 2 * inflow / both), 1e-9 * u.max())
    return u


def _null_vector(relaxing: Generator, pin: int, uncertainty: Floats) -> tuple[Floats, Floats]:
    """c with (L − 2u) c = 0, and its error if the diagonal is off by `uncertainty`.

    A sink at one site, with a source that makes up for it, renders the system regular.
    """
    sink = np.zeros(uncertainty.size)
    sink[pin] = np.abs(relaxing.diagonal[pin]) + relaxing.net.max() + uncertainty[pin] / EPSILON
    systems = Systems(relaxing)
    solve = systems.factor(relaxing.diagonal - sink, transposed=True)
    c = -solve(sink)
    residual = np.abs(relaxing.matrix.T @ c + sink * (1 - c)) if systems.iterative else 0
    return c, np.abs(solve(uncertainty * np.abs(c) + residual))
