"""A travelling wave whose mutations are beneficial and exponentially distributed.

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
from tunedpde.errors import ConvergenceError
from tunedpde.model import Jumps, Model, net_rate
from tunedpde.steady.grid import Density, Grid, Sample
from tunedpde.steady.landscapes.density import normalized
from tunedpde.steady.landscapes.panels import refuse_fast_wave
from tunedpde.steady.landscapes.refined import refine, solution_of
from tunedpde.steady.newton import Weight
from tunedpde.steady.waves.outline import refuse_absent_wave
from tunedpde.validate import Floats

DEGREE = 12


def solve(model: Model, tolerance: float, cover: Interval = (0.0, 0.0)) -> Solution:
    jumps = model.mutations.exponential
    assert jumps is not None and model.death is not None
    refuse_absent_wave(model)
    rate, mean, speed, slope = jumps.rate, jumps.mean, model.velocity, model.landscape.slope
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

    def attempt(earlier: Sample | None, mesh: Mesh) -> Sample:
        grid = ExponentialGrid(model, jumps, mesh)
        return grid.solve(grid.start(earlier), grid.death)

    try:
        fine = refine(attempt(None, mesh), mesh, attempt, tolerance, covers)
    except ConvergenceError:  # Newton's first iterates can be steeper than the solution
        fine = refine(attempt(None, mesh.halved()), mesh.halved(), attempt, tolerance, covers)
    return solution_of(fine, covers, partial(solve, model, tolerance))


class ExponentialGrid(Grid):
    """The equations of u and w on a mesh."""

    def __init__(self, model: Model, jumps: Jumps, mesh: Mesh) -> None:
        self.speed, self.slope, self.jumps, self.mesh = (
            model.velocity,
            model.landscape.slope,
            jumps,
            mesh,
        )
        self.growth = net_rate(model, mesh.nodes)
        crowding = np.tile([2.0, 0.0], mesh.nodes.size)
        super().__init__(_generator(jumps, self.speed, mesh, self.growth), crowding=crowding)

    def start(self, earlier: Sample | None) -> Floats:
        if earlier is not None:
            x, fields = self.mesh.nodes, earlier.weight.log_u.reshape(-1, 2).T
            carried = [earlier.grid.mesh.interpolate(field, x, logs=True) for field in fields]
            return np.column_stack(carried).ravel()
        # exp(λx) solves the linear equation at the marginal growth rate, and exceeds u below it.
        rate, mean, speed = self.jumps.rate, self.jumps.mean, self.speed
        steepness = (1 - np.sqrt(rate * mean / speed)) / mean
        nose = (np.sqrt(speed / mean) - np.sqrt(rate)) ** 2 + np.sqrt(speed * self.slope)
        below = np.maximum(nose - self.growth, 0) / self.slope
        return (np.log(np.maximum(self.growth, nose) / 2) - steepness * below).repeat(2)

    def density(self, weight: Weight) -> Density:
        log_u, log_w = weight.log_u[0::2], weight.log_u[1::2]
        # c solves the adjoint of a 2 × 2 system, so it is w over the Wronskian exp(∫ trace dx).
        net = self.growth - 2 * np.exp(log_u) - self.jumps.rate
        log_c = Profile(
            self.mesh, log_w, -self.mesh.integrate(net / self.speed + 1 / self.jumps.mean)
        )
        return normalized(Profile(self.mesh, log_u), log_c, weight.error[0::2] + weight.error[1::2])


def _generator(jumps: Jumps, speed: float, mesh: Mesh, net: Floats) -> Generator:
    """Unknowns u_0, w_0, u_1, w_1, …, collocated at all nodes of a panel but its inflow end."""
    u = 2 * np.arange(net.size)
    parts = [(u, u + 1, np.full(net.size, jumps.rate)), (u + 1, u, np.ones(net.size))]
    for group in mesh.groups:
        derivative = group.rule.derivative / group.half[:, :, None]
        rows, columns = np.broadcast_arrays(group.index[:, :, None], group.index[:, None, :])
        for field, kept, factor in (
            (0, np.s_[:, 1:], -speed),
            (1, np.s_[:, :-1], jumps.mean),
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
