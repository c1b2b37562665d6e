"""A travelling wave whose mutations have any distribution of effects.

From the wave's outline, Newton's method finds ln u and then ln c, while the panels that do not
resolve them are halved. The usual refinement then measures the error.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from tunedpde.discrete.mesh import Mesh, graded_mesh
from tunedpde.discrete.solution import Interval, Profile, Solution
from tunedpde.errors import ConvergenceError
from tunedpde.model import Model
from tunedpde.steady.grid import Density, Sample
from tunedpde.steady.landscapes.density import normalized
from tunedpde.steady.landscapes.panels import refuse_fast_wave
from tunedpde.steady.landscapes.refined import refine, solution_of
from tunedpde.steady.newton import Weight
from tunedpde.steady.waves import exponential
from tunedpde.steady.waves.jump_integral import TOO_FINE, Field
from tunedpde.steady.waves.log_equation import LOST, Iterate, LogEquation, depth
from tunedpde.steady.waves.outline import Outline

ROUGH_DEGREE, DEGREE = 8, 12
MAX_PANELS = 1500
# What a panel may leave unresolved of a logarithm: while Newton's method is under way, at the
# rough degree, and in the end. The last is a share of the tolerance.
_UNDER_WAY, _ROUGH, _FINAL = 0.03, 1e-3, 0.3
_NEWTON = 0.003  # the error at which Newton's method stops, over that of the panels
_COVERED, _MARGIN = 20.0, 20.0  # the fall of ln c to where profiles hold, and on to the mesh's end
_SMALL_JUMPS = 20  # in the width √(v/slope); that equation needs a panel for every few
_ROUNDS = 200
_SHORTEST = 1e-11  # of a panel, over its distance from 0: rounding then moves its nodes


def solve(model: Model, tolerance: float) -> Solution:
    """One exponential kind has a differential equation. That is faster, where it serves."""
    jumps = model.mutations.exponential
    if (
        jumps is not None
        and model.velocity / model.landscape.slope < (_SMALL_JUMPS * jumps.mean) ** 2
    ):
        with suppress(ConvergenceError):
            if (found := exponential.solve(model, tolerance)).error <= tolerance:
                return found
    return solve_any(model, tolerance)


def solve_any(model: Model, tolerance: float, cover: Interval = (0.0, 0.0)) -> Solution:
    outline = Outline(model)
    refuse_fast_wave(outline.log_population)
    left, right = outline.beyond(outline.bulk, _COVERED)
    covers = min(left, cover[0], 0.0), max(right, cover[1], 0.0)
    grid = WaveGrid(outline, covers)
    coarse = grid.first_sample(_FINAL * tolerance)
    again = partial(grid.sample_on, _FINAL * tolerance)
    fine = refine(coarse, grid.mesh, again, tolerance, covers)
    return solution_of(fine, covers, partial(solve_any, model, tolerance))


class WaveGrid:
    """Panels that adapt to a wave, and the latest ln u and ln c on them."""

    def __init__(self, outline: Outline, covers: Interval) -> None:
        self.outline, self.covers = outline, covers
        self.ends = outline.beyond(covers, _MARGIN)
        features, sizes = outline.features(self.ends)
        graded = graded_mesh(features, sizes, lambda *_: np.inf, degree=ROUGH_DEGREE, growth=1.5)
        self.fields = [outline.weight_on(Mesh.of_degree(graded.edges, ROUGH_DEGREE))]

    @property
    def mesh(self) -> Mesh:
        return self.fields[0].mesh

    def first_sample(self, tolerance: float) -> Sample:
        self._settle(_ROUGH)
        self.fields.append(self.outline.density_beside(self.fields[0]))
        self._settle(_ROUGH)
        self._move_to(Mesh.of_degree(self.mesh.edges, DEGREE))
        return self._sample(*self._settle(tolerance))

    def sample_on(self, tolerance: float, earlier: Sample, mesh: Mesh) -> Sample:
        self._move_to(mesh)
        return self._sample(*self._settle(tolerance, adapt=False))

    def _move_to(self, mesh: Mesh) -> None:
        if mesh.degrees.size > MAX_PANELS:
            raise ConvergenceError(TOO_FINE.format(f"over {MAX_PANELS} panels"))
        if (np.diff(mesh.edges) < _SHORTEST * np.abs(mesh.edges[1:])).any():
            raise ConvergenceError(TOO_FINE.format("more digits than a float has"))
        self.fields = [field.on(mesh) for field in self.fields]

    def _settle(self, tolerance: float, adapt: bool = True) -> list[Iterate]:
        """Solve for each field in turn. A new mesh begins again with u."""
        mutations, speed = self.outline.mutations, self.outline.speed
        solved: list[Iterate] = []
        for _ in range(_ROUNDS):
            if solved:  # g − r − 2u would cancel, so c takes it from the other terms of u
                equation = LogEquation(mutations, speed, -1, -solved[0].turnover)
            else:
                gain = self.outline.net(self.mesh.nodes) - mutations.rate
                equation = LogEquation(mutations, speed, 1, gain)
            latest = equation.advance(self.fields[len(solved)], _NEWTON * tolerance)
            self.fields[len(solved)] = latest.field
            solved += [latest] * latest.settled
            done = len(solved) == len(self.fields)
            judged = self.fields if done else [latest.field]
            rough = [self._unresolved(each, tolerance if done else _UNDER_WAY) for each in judged]
            if adapt and np.any(rough):
                middles = self.mesh.groups[0].middle[np.any(rough, axis=0)]
                edges = np.union1d(self.mesh.edges, middles)
                self._move_to(Mesh.of_degree(edges, int(self.mesh.degrees[0])))
                solved = []
            elif done:
                return solved
        raise ConvergenceError(LOST)

    def _unresolved(self, field: Field, tolerance: float) -> NDArray[np.bool_]:
        """The panels whose last Legendre coefficients are large. The margins may be rougher."""
        group = field.mesh.groups[0]
        values = field.logs[group.index]
        series = np.linalg.solve(legendre.legvander(group.rule.nodes, len(values.T) - 1), values.T)
        places = [self.ends[0], *self.covers, self.ends[1]]
        slack = np.exp(np.interp(field.mesh.edges, places, [_MARGIN, 0, 0, _MARGIN]))
        allowed = np.minimum(tolerance * np.minimum(slack[1:], slack[:-1]), _UNDER_WAY)
        return np.abs(series[-2:]).max(axis=0) > allowed * depth(values).min(axis=1)

    def _sample(self, u: Iterate, c: Iterate) -> Sample:
        # A lower death rate only shifts a wave.
        tangent = np.gradient(u.field.logs, self.mesh.nodes) / self.outline.slope
        weight = Weight(u.field.logs, Fraction(self.outline.death), u.error, 0.0, tangent, 1.0)
        return Sample(self, weight, self._density(u, c))

    def _density(self, u: Iterate, c: Iterate) -> Density:
        mesh = self.mesh.halved().halved().halved()  # c needs shorter panels than ln c
        x = mesh.nodes
        log_u, log_c = (Profile(mesh, np.zeros(x.size), f.field.on(mesh).logs) for f in (u, c))
        density = normalized(log_u, log_c, np.interp(x, self.mesh.nodes, u.error + c.error))
        # Two degrees could miss the same narrow feature, but then ∫(g − r)c would not be 2.
        parts = self.outline.net(x) * density.shares
        lack = float(abs(parts.sum() - 2 * np.exp(-density.log_population)) / abs(parts).sum())
        return density._replace(error=density.error + lack, worst_error=density.worst_error + lack)
