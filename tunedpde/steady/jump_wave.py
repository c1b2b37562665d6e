"""A travelling wave whose mutations are exponentially distributed jumps.

With rate μ and mean m, the average w of u after a jump obeys m w' = w − u, so

    v u' = μ (w − u) + (g − r − 2u) u.

The two fields form one generator, in which u is solved forwards in x and w backwards.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.mesh import Mesh, graded_mesh
from tunedpde.discrete.solution import Interval, Profile, Solution
from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model
from tunedpde.steady.density import normalized
from tunedpde.steady.grid import Sample
from tunedpde.steady.newton import Equation, solve_weight
from tunedpde.steady.on_panels import refuse_fast_wave
from tunedpde.steady.refinement import refine, solution_of

DEGREE = 12


def solve(model: Model, tolerance: float, cover: Interval = (0.0, 0.0)) -> Solution:
    assert model.jumps is not None and model.death is not None
    rate, mean, speed, slope = (
        model.mutations.given.rate,
        model.mutations.given.mean,
        model.velocity,
        model._slope,
    )
    if speed <= rate * mean:
        raise NoStateError(
            f"no travelling wave: the velocity {speed:g} must exceed that of the mutations alone, "
            f"rate × mean = {rate * mean:g}"
        )
    centre, width = model.death / slope, np.sqrt(speed / slope)  # of the nearly Gaussian bulk
    # u saturates at the nose: where its linear equation stops having real exponents or, for
    # rare mutations, where exp(x²/2 width²) has made up for their rarity. Beyond, c falls steadily.
    lead = 2 * width + max(
        (np.sqrt(speed / mean) - np.sqrt(rate)) ** 2 / slope,
        width * np.sqrt(2 * np.log1p(width * slope / rate)),
    )
    refuse_fast_wave(lead * (1 - np.sqrt(rate * mean / speed)) / mean / 2)
    nose = centre + lead
    fall = 1 / mean - rate / speed
    covers = min(centre - 10 * width, cover[0]), max(nose + 45 / fall, cover[1])
    left = centre - np.hypot(centre - covers[0], 8 * width)
    points = np.array([left, centre, nose, covers[1] + 30 / fall])
    size = min(3 * width**2 / lead, max(3 * mean, 1 / fall), width)

    def cap(lefts: np.ndarray, rights: np.ndarray) -> np.ndarray:
        return np.where(
            lefts >= nose, np.inf, np.where(rights <= centre, min(3 * mean, 2 * width), size)
        )

    mesh = graded_mesh(points, np.array([4, 2, 2, 4]) * size, cap, degree=DEGREE)
    attempt = partial(_attempt, model)
    try:
        fine = refine(attempt(None, mesh), mesh, attempt, tolerance, covers)
    except ConvergenceError:  # Newton's first iterates can be steeper than the solution
        fine = refine(attempt(None, mesh.halved()), mesh.halved(), attempt, tolerance, covers)
    return solution_of(fine, covers, partial(solve, model, tolerance))


def _attempt(model: Model, earlier: Sample | None, mesh: Mesh) -> Sample:
    assert model.jumps is not None and model.death is not None
    x = mesh.nodes
    net = model._net_rate(x)
    if earlier is None:
        width = np.sqrt(model.velocity * model._slope)
        # exp(λx) solves the linear equation at the marginal growth rate, and exceeds u below it.
        rate, mean = model.mutations.given.rate, model.mutations.given.mean
        steepness = (1 - np.sqrt(rate * mean / model.velocity)) / mean
        marginal = (np.sqrt(model.velocity / mean) - np.sqrt(rate)) ** 2
        below = np.maximum(marginal + width - net, 0) / model._slope
        start = (np.log(np.maximum(net, marginal + width) / 2) - steepness * below).repeat(2)
    else:
        fields = earlier.weight.log_u.reshape(-1, 2).T
        start = np.column_stack([earlier.grid.interpolate(f, x, logs=True) for f in fields]).ravel()
    equation = Equation(_generator(model, mesh, net), crowding=np.tile([2.0, 0.0], x.size))
    weight = solve_weight(equation, start, equation.death)
    log_u, log_w = weight.log_u[0::2], weight.log_u[1::2]
    # c solves the adjoint of a 2 × 2 system, so it is w over the Wronskian exp(∫ trace dx).
    trace = (
        net - 2 * np.exp(log_u) - model.mutations.given.rate
    ) / model.velocity + 1 / model.mutations.given.mean
    log_c = Profile(mesh, log_w, -mesh.integrate(trace))
    density = normalized(Profile(mesh, log_u), log_c, weight.error[0::2] + weight.error[1::2])
    return Sample(mesh, weight, density)


def _generator(model: Model, mesh: Mesh, net: np.ndarray) -> Generator:
    """Unknowns u_0, w_0, u_1, w_1, …, collocated at all nodes of a panel but its inflow end."""
    assert model.jumps is not None
    u = 2 * np.arange(net.size)
    parts = [
        (u, u + 1, np.full(net.size, model.mutations.given.rate)),
        (u + 1, u, np.ones(net.size)),
    ]
    for group in mesh.groups:
        derivative = group.rule.derivative / group.half[:, :, None]
        rows, columns = np.broadcast_arrays(group.index[:, :, None], group.index[:, None, :])
        for field, kept, factor in (
            (0, np.s_[:, 1:], -model.velocity),
            (1, np.s_[:, :-1], model.mutations.given.mean),
        ):
            apart = rows[kept] != columns[kept]
            parts.append(
                (
                    2 * rows[kept][apart] + field,
                    2 * columns[kept][apart] + field,
                    factor * derivative[kept][apart],
                )
            )
    rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
    rates = scipy.sparse.csr_array((entries, (rows, columns)))
    both = np.column_stack([net, np.zeros(net.size)]).ravel()
    return Generator(rates, both, np.ones(both.size), np.arange(both.size))
