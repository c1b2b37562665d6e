"""The Dedalus back end: a field for each panel on one Legendre basis, joined by tau conditions."""

from __future__ import annotations

import itertools
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from tunedpde.discrete.domain import end_rates
from tunedpde.discrete.mesh import Mesh, rule
from tunedpde.errors import InputError
from tunedpde.evolve import scheme
from tunedpde.evolve.system import System
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

INSTALL = (
    "on Debian or Ubuntu: apt-get install libopenmpi-dev libfftw3-dev libfftw3-mpi-dev, "
    "then CC=mpicc pip install dedalus"
)


def library() -> Any:
    """Dedalus's public module. If it cannot be imported, the error says how to install it."""
    try:
        with _quiet():
            import dedalus.public
    except (ImportError, OSError, RuntimeError) as error:  # mpi4py raises the last without MPI
        absent = isinstance(error, ModuleNotFoundError) and "dedalus" in (error.name or "")
        reason = "is not installed" if absent else f"cannot be loaded ({error!r:.80})"
        raise InputError(f"Dedalus {reason}; use the back end scipy, or {INSTALL}") from None
    return dedalus.public


@contextmanager
def _quiet() -> Iterator[None]:
    """Dedalus's import takes over the root logger, and its modules log under common names."""
    root = logging.getLogger()
    handlers, level, disabled = root.handlers[:], root.level, root.manager.disable
    # Without this, Open MPI starts a helper daemon. The other is one that Dedalus may set.
    variables = ["OMPI_MCA_ess_singleton_isolated", "NUMEXPR_MAX_THREADS"]
    unset = [name for name in variables if name not in os.environ]
    os.environ.setdefault(variables[0], "1")
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        logging.disable(disabled)
        for name in unset:
            os.environ.pop(name, None)


class Spectral(System):
    """The unknowns are the coefficients of the fields, a row for each panel."""

    def __init__(self, state: SteadyState, mesh: Mesh, moments: Floats) -> None:
        degree = int(mesh.degrees.max())
        mesh = Mesh.of_degree(mesh.edges, degree)
        super().__init__(state, mesh)
        norms = np.sqrt(np.arange(degree + 1) + 0.5)  # Dedalus's polynomials are orthonormal
        self.initial = moments * norms / mesh.groups[0].half
        self._at_nodes = (legendre.legvander(rule(degree).nodes, degree) * norms).T
        d3 = library()
        with _quiet():
            problem = _problem(d3, state, mesh)
            # The default cutoffs truncate u(x), at a cost of up to 3e-3.
            self.solver = problem.build_solver(
                timestepper(d3), ncc_cutoff=1e-15, entry_cutoff=0, enforce_real_cadence=None
            )
        # The right-hand sides are zero. Evaluating them again at each stage would double its cost.
        self.solver.evaluator.evaluate_group("F")
        for handler in self.solver.evaluator.groups["F"]:
            handler.tasks = []
        self._fields = problem.variables[: mesh.degrees.size]

    def step(self, unknowns: Floats, length: float) -> Floats:
        for field, coefficients in zip(self._fields, unknowns, strict=True):
            field["c"] = coefficients
        self.solver.step(length)
        return np.array([field["c"] for field in self._fields])

    def density(self, unknowns: Floats) -> Floats:
        values = unknowns @ self._at_nodes
        return np.append(values[:, :-1], values[-1, -1])


def timestepper(d3: Any) -> type:
    """Our scheme in Dedalus's Runge–Kutta frame. Its own are of third order at the most."""
    implicit = scheme.tableau()
    tableaus = {"H": implicit, "A": np.zeros_like(implicit), "c": implicit.sum(axis=1)}
    return type("Order8", (d3.RK443.__base__,), {"stages": scheme.ORDER, **tableaus})


def _problem(d3: Any, state: SteadyState, mesh: Mesh) -> Any:
    from mpi4py import MPI

    model, panels = state.model, mesh.groups[0]
    y = d3.Coordinate("y")  # runs from −1 to 1 in each panel
    distributor = d3.Distributor(y, dtype=float, comm=MPI.COMM_SELF)
    basis = d3.Legendre(y, size=panels.rule.nodes.size, bounds=(-1, 1))
    fields = [distributor.Field(bases=basis) for _ in panels.half]
    taus = [(distributor.Field(), distributor.Field()) for _ in fields]
    problem = d3.IVP([*fields, *itertools.chain(*taus)])

    x = panels.middle + panels.half * distributor.local_grid(basis)
    gains = model.growth_rate(x) - state.death - 2 * state.u(x)
    slopes = []
    for c, (a, b), half, gain in zip(fields, taus, panels.half.ravel(), gains, strict=True):
        slope = d3.Differentiate(c, y) / half
        slopes.append(slope)
        change = d3.Differentiate(slope, y) * (model.diffusion / half)
        if model.velocity:
            change += slope * model.velocity
        if height := np.abs(gain).max():  # the cutoff is absolute, so the field is of size 1
            shape = distributor.Field(bases=basis)
            shape["g"] = gain / height
            change += (shape * c) * height
        lifted = d3.Lift(a, basis, -1) + d3.Lift(b, basis, -2)
        problem.add_equation((d3.dt(c) - change + lifted, 0))
    for condition in _conditions(state, mesh, fields, slopes):
        problem.add_equation((condition, 0))
    return problem


def _conditions(state: SteadyState, mesh: Mesh, c: list[Any], slope: list[Any]) -> Iterator[Any]:
    """Expressions that must vanish: c is continuous, and Dc' falls by αc across an oasis."""
    model = state.model
    jumps = np.zeros(mesh.edges.size)
    for oasis in model._points:
        jumps[np.abs(mesh.edges - oasis.position).argmin()] += oasis.strength / model.diffusion
    jumps[0] += jumps[-1]
    for i in range(0 if model.ring else 1, len(c)):
        yield c[i](y=-1) - c[i - 1](y=1)
        kink = slope[i](y=-1) - slope[i - 1](y=1)
        yield kink + c[i](y=-1) * jumps[i] if jumps[i] else kink
    if model.box:
        yield from (c[0](y=-1), c[-1](y=1))
    elif not model.ring:
        left, right = end_rates(model, mesh)[1]
        yield slope[0](y=-1) - c[0](y=-1) * left
        yield slope[-1](y=1) + c[-1](y=1) * right
