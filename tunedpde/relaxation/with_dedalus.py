"""The Dedalus back end: a field for each panel on one Legendre basis, joined by tau conditions."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from tunedpde.discrete.line import cut_at
from tunedpde.discrete.mesh import Mesh, rule
from tunedpde.model import Model, net_rate
from tunedpde.model.space import WALLS
from tunedpde.relaxation import scheme
from tunedpde.relaxation.dedalus_library import in_use, library
from tunedpde.relaxation.system import Discretized
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats


class Spectral(Discretized):
    """The unknowns are the coefficients of the fields, a row for each panel."""

    def __init__(self, state: SteadyState, mesh: Mesh, moments: Floats) -> None:
        degree = int(mesh.degrees.max())
        mesh = Mesh.of_degree(mesh.edges, degree)
        super().__init__(state, mesh)
        norms = np.sqrt(np.arange(degree + 1) + 0.5)  # Dedalus's polynomials are orthonormal
        self.initial = moments * norms / mesh.groups[0].half
        self._at_nodes = (legendre.legvander(rule(degree).nodes, degree) * norms).T
        d3 = library()
        panels = mesh.groups[0]
        with in_use():
            _, distributor, basis = _space(d3, degree + 1)
            x = panels.middle + panels.half * distributor.local_grid(basis)
        model = state.model
        gains = net_rate(model, x) - model.variance * state.u(x)
        coefficients = np.stack([model.drift.diffusion(x), model.drift.velocity(x), gains], axis=1)
        with in_use():
            problem = _problem(d3, model, mesh, coefficients)
            # The default cutoffs truncate u(x), at a cost of up to 3e-3.
            self.solver = problem.build_solver(
                timestepper(d3), ncc_cutoff=1e-15, entry_cutoff=0, enforce_real_cadence=None
            )
            # The right-hand sides are zero. Evaluating them at each stage would double its cost.
            self.solver.evaluator.evaluate_group("F")
            for handler in self.solver.evaluator.groups["F"]:
                handler.tasks = []
        self._fields = problem.variables[: mesh.degrees.size]

    def step(self, unknowns: Floats, length: float) -> Floats:
        with in_use():
            for field, coefficients in zip(self._fields, unknowns, strict=True):
                field["c"] = coefficients
            self.solver.step(length)
            return np.array([field["c"] for field in self._fields])

    def density(self, unknowns: Floats) -> Floats:
        values = unknowns @ self._at_nodes
        return np.append(values[:, :-1], values[-1, -1])


@cache
def timestepper(d3: Any) -> type:
    """Our scheme in Dedalus's Runge–Kutta frame. Its own are of third order at the most."""
    implicit = scheme.tableau()
    tableaus = {"H": implicit, "A": np.zeros_like(implicit), "c": implicit.sum(axis=1)}
    return type("Order8", (d3.RK443.__base__,), {"stages": scheme.ORDER, **tableaus})


@cache
def _space(d3: Any, size: int) -> tuple[Any, Any, Any]:
    """A coordinate, distributor and basis. All runs share them, for Dedalus never frees a basis."""
    from mpi4py import MPI

    y = d3.Coordinate("y")  # runs from −1 to 1 in each panel
    distributor = d3.Distributor(y, dtype=float, comm=MPI.COMM_SELF)
    return y, distributor, d3.Legendre(y, size=size, bounds=(-1, 1))


def _problem(d3: Any, model: Model, mesh: Mesh, coefficients: Floats) -> Any:
    """For each panel, `coefficients` has D, v and g − r − σ²u on Dedalus's grid."""
    panels = mesh.groups[0]
    y, distributor, basis = _space(d3, panels.rule.nodes.size)
    fields = [distributor.Field(bases=basis) for _ in panels.half]
    taus = [(distributor.Field(), distributor.Field()) for _ in fields]
    problem = d3.IVP([*fields, *itertools.chain(*taus)])

    def times(values: Floats, operand: Any) -> Any:
        if not np.ptp(values):
            return operand * float(values[0])
        shape, height = distributor.Field(bases=basis), np.abs(values).max()
        shape["g"] = values / height  # the cutoff is absolute, so the field is of size 1
        return (shape * operand) * height

    slopes = []
    for c, (a, b), half, each in zip(fields, taus, panels.half.ravel(), coefficients, strict=True):
        (diffusion, velocity, gain), slope = each, d3.Differentiate(c, y) / half
        slopes.append(slope)
        change = d3.Differentiate(times(diffusion / half, slope), y)
        if velocity.any():
            change += d3.Differentiate(times(velocity / half, c), y)
        if gain.any():
            change += times(gain, c)
        lifted = d3.Lift(a, basis, -1) + d3.Lift(b, basis, -2)
        problem.add_equation((d3.dt(c) - change + lifted, 0))
    for condition in _conditions(model, mesh, fields, slopes):
        problem.add_equation((condition, 0))
    return problem


def _conditions(model: Model, mesh: Mesh, c: list[Any], slope: list[Any]) -> Iterator[Any]:
    """Expressions that must vanish: c is continuous, and Dc' + vc falls by αc across an oasis."""
    panels, oases = mesh.groups[0], model.landscape.oases_at(mesh.edges)
    ends = np.column_stack([mesh.edges[:-1], mesh.edges[1:]])
    diffusion = model.drift.diffusion(ends, panels.middle)
    velocity = model.drift.velocity(ends, panels.middle)

    def plus(expression: Any, factor: float, value: Any) -> Any:
        return expression + value * factor if factor else expression

    if model.space.periodic:
        oases[0] += oases[-1]
    for i in range(0 if model.space.periodic else 1, len(c)):
        yield c[i](y=-1) - c[i - 1](y=1)
        kink = slope[i](y=-1) - slope[i - 1](y=1) * (diffusion[i - 1, 1] / diffusion[i, 0])
        gain = oases[i] + (velocity[i, 0] - velocity[i - 1, 1])
        yield plus(kink, gain / diffusion[i, 0], c[i](y=-1))
    if model.space.periodic:
        return
    cut = cut_at(model, mesh)
    losses = model.space.losses(model.drift, cut.losses if cut else WALLS)
    for end, side in ((0, -1), (-1, 1)):  # side × (Dc' + vc) = (α − loss) c
        value, factor = c[end](y=side), velocity[end, end] + side * (losses[end] - oases[end])
        wall = np.isinf(losses[end])
        yield value if wall else plus(slope[end](y=side), factor / diffusion[end, end], value)
