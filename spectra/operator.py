"""L − 2u as a matrix, in the gauge in which its eigenvalues are best conditioned."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from spectra.ring_gauge import RingGauge
from tunedpde import ConvergenceError, InputError, Model, SteadyState, point_oasis, steady_state
from tunedpde.discrete import line
from tunedpde.discrete.balance import detailed_balance
from tunedpde.discrete.generator import Generator, of_network, on_mesh
from tunedpde.discrete.linear import EPSILON, Solve, Systems, unpivoted_lu
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.meshing import features_of, mesh_for, probe
from tunedpde.model import net_rate, require_model, size_scale
from tunedpde.model.growth import Term
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.validate import Floats

# The steady solvers' own defaults serve a tolerance from the first on, and the second at worst.
_USUAL_TOLERANCE, _STEADY_TOLERANCE = 1e-9, 1e-8

# Modes need no relative accuracy in their tails, so their panels are longer than those of u.
_RADIANS_PER_PANEL, _GRADING = 8.0, 2.5
_ULPS = 4  # the roundings that an entry of the matrix has been through


class Operator(NamedTuple):
    """The generator of L† − 2u. With a gauge, it acts on left modes times exp(−gauge).

    Its u is that of the paper's variance, which leaves the eigenvalues as they are.
    """

    generator: Generator
    u: Floats
    symmetric: bool
    gauge: Floats | None = None  # of a network; in one dimension it is `generator.gauge`
    rounding: Floats | float = 0.0  # of a network's diagonal, beyond that of its own size
    inherited: Floats | float = 0.0  # the error that the steady state leaves in the diagonal
    log_zero_modes: tuple[Floats, Floats] | None = None  # ln u and ln c, if they are modes

    @property
    def zero_modes(self) -> Floats | None:
        """The left and the right one of a network, as rows, in the gauge and with unit norm."""
        if self.log_zero_modes is None:
            return None
        gauge, (log_u, log_c) = 0.0 if self.gauge is None else self.gauge, self.log_zero_modes
        modes = np.array([np.exp(log - log.max()) for log in (log_u - gauge, log_c + gauge)])
        return modes / np.linalg.norm(modes, axis=1, keepdims=True)

    @property
    def diagonal_rounding(self) -> Floats:
        sizes = np.abs(self.generator.diagonal) + np.abs(self.generator.net) + 4 * self.u
        return _ULPS * EPSILON * sizes + self.rounding

    @property
    def precision(self) -> float:
        """The relative error of an entry. The gauge's logarithms are rounded more coarsely."""
        return EPSILON * (_ULPS + (0 if self.gauge is None else 2 * np.abs(self.gauge).max()))

    def defects(self, sizes: Floats, transposed: bool = False) -> Floats:
        """How far the operator times a vector may be off, if its entries have these sizes."""
        rates = abs(self.generator.rates)
        moved = (rates.T if transposed else rates) @ sizes
        return ((self.diagonal_rounding + self.inherited) * sizes.T).T + self.precision * moved

    @property
    def fastest(self) -> float:
        """The largest entry of the diagonal, in size."""
        return float(np.abs(self.generator.diagonal).max())

    def reach(self, depth: float) -> float:
        """A bound on the size of a network's eigenvalues whose real parts exceed −depth.

        The operator is similar to the ancestry's Markov chain, whose eigenvalues lie in the disc
        that has its centre at −fastest and touches 0 (Gershgorin).
        """
        return float(np.sqrt(2 * self.fastest * max(depth, 0)))

    def count_above(self, level: float) -> int:
        """How many eigenvalues exceed a level. For symmetric panels."""
        generator = self.generator
        return inertia(Systems(generator), generator.rates, generator.diagonal - level)[0]


def inertia(systems: Systems, rates: Any, diagonal: Floats) -> tuple[int, Solve]:
    """How many eigenvalues of rates + diag are positive, by Sylvester's law, and its solver.

    The matrix is symmetric but for a scaling of its rows, and joins the sites that `systems` does.
    """
    if systems.blocks is not None:
        factors = systems.blocks.factor(rates, diagonal)
        return int(np.count_nonzero(factors.pivots > 0)), factors.solve
    matrix = (rates + scipy.sparse.diags_array(diagonal)).tocsc()
    lu = unpivoted_lu(matrix, banded=systems.generator.nodes is not None)
    return int(np.count_nonzero(lu.U.diagonal() > 0)), lu.solve


def own_state(
    model: Model | SteadyState,
    ring: float | None,
    box: float | None,
    tolerance: float,
    **branch: Any,
) -> SteadyState:
    """The steady state of the domain that is asked about, for results with this tolerance."""
    domains = {name: size for name, size in (("ring", ring), ("box", box)) if size is not None}
    if isinstance(model, SteadyState):
        if not domains:
            _refuse_wave(model.model)
            return model
        model = model.model
    model = require_model(model).replace(**domains) if domains else require_model(model)
    _refuse_wave(model)
    method = "phase-plane" if point_oasis.applies(model) and model.population else None
    # An error of u reaches the eigenvalues at a fraction of its size, or at several times that.
    # So take the best state that comes readily; the errors then show whether it will do.
    tolerances: list[float | None] = [None]
    if tolerance < _USUAL_TOLERANCE:
        tolerances = [max(tolerance / 10, 1e-15), tolerance, None]
    elif tolerance > _STEADY_TOLERANCE:
        tolerances = [None, tolerance]
    for each in tolerances[:-1]:
        with suppress(ConvergenceError):
            return steady_state(model, method=method, tolerance=each, **branch)
    return steady_state(model, method=method, tolerance=tolerances[-1], **branch)


def _refuse_wave(model: Model) -> None:
    if model.is_wave or (model.death is not None and 0 in continuum_edges(model)):
        raise InputError(
            "a travelling wave, or any model whose death rate does not exceed the growth far "
            "away, has no gap on the line: its continuum touches 0; give a box"
        )


class Parabola(NamedTuple):
    """The continuum that one side of the line contributes: tip − D q² + i v q."""

    tip: float  # g − r − 2u far away
    diffusion: float
    velocity: float

    def at(self, q: Floats) -> np.ndarray:
        return self.tip - self.diffusion * q**2 + 1j * self.velocity * q


def parabolas(model: Model) -> list[Parabola]:
    """The highest first. A side on which the landscape falls without bound has none."""
    assert model.death is not None
    found = {
        Parabola(min(growth - model.death, 0.0), *model.drift.far_away(side))
        for side in (() if model.space.bounded else (LEFT, RIGHT))
        if (growth := line.far_growth(model, side)) > -np.inf
    }
    return sorted(found, reverse=True)


def continuum_edges(model: Model) -> list[float]:
    return sorted({parabola.tip for parabola in parabolas(model)}, reverse=True)


def mesh_of_modes(
    model: Model,
    ends: tuple[float, float],
    wavenumber: float,
    degree: int,
    radians: float = _RADIANS_PER_PANEL,
) -> Mesh:
    """Panels that resolve waves up to `wavenumber`, and what the landscape and u add to them."""
    marks = model.outline.reach(Term)
    points, sizes = features = features_of(model, *ends, *marks)
    if ends[0] < marks.min() and marks.max() < ends[1] and not _holds_a_wind(model):
        sizes[[0, -1]] = (sizes + np.minimum(points - ends[0], ends[1] - points))[1:-1].min()

    def cap(left: Floats, right: Floats) -> Floats:
        x, middle, net = probe(model, left, right)
        rate = np.where(net > 0, model.drift.fastest_rate(x, net, middle), 0).max(axis=1)
        return radians / np.maximum(wavenumber + rate, 1e-300)

    return mesh_for(model, features, cap, degree=degree, grading=_GRADING)


def _holds_a_wind(model: Model) -> bool:
    """Whether modes can have a thin layer at an end, although the landscape is flat there."""
    return not model.space.periodic and bool(np.isfinite(model.space.losses(model.drift)).any())


def on_panels(
    state: SteadyState, mesh: Mesh, *, gauged: bool = True, ring_gauge: RingGauge | None = None
) -> Operator:
    """Off a ring, the gauge makes the operator symmetric."""
    model = state.model
    generator = on_mesh(model, mesh, gauged=gauged)
    if ring_gauge is not None:
        generator = ring_gauge.applied(model, mesh, generator)
    x, (left, right) = mesh.nodes[generator.nodes], line.flanks(model)
    known = (left.trusted <= x) & (x <= right.trusted)  # beyond, u is negligible, and costly
    u = np.zeros(x.size)
    u[known] = state.u(x[known]) * size_scale(model)
    symmetric = model.drift.is_calm or (gauged and not model.space.periodic)
    return Operator(generator.with_loss(2 * u), u, symmetric, inherited=2 * state.error * u)


def fastest_rate(model: Model, mesh: Mesh, net: float) -> float:
    """The highest rate at which a solution varies anywhere, if |g − r| is `net`."""
    return float(model.drift.fastest_rate(mesh.nodes, net).max())


def typical_loss(model: Model, mesh: Mesh, operator: Operator) -> float:
    """The mean of r − g, where that is positive, over u. For the point oasis it is r."""
    shares = operator.generator.weights * operator.u
    net = net_rate(model, mesh.nodes[operator.generator.nodes])
    return float(shares @ np.maximum(-net, 0) / shares.sum())


def on_network(state: SteadyState, *, gauged: bool = True) -> Operator:
    """Symmetric, if it is `gauged` and the network has detailed balance."""
    u, shares = state.u() * size_scale(state.model), state.ancestry()
    generator = of_network(state.model).with_loss(2 * u)
    # c (L† − 2u) u is 0 but for the rounding of a death rate that was solved for, which is coarse
    # if fitness has its zero far away. Take it out.
    drift = state.c() @ generator.row_sums(generator.rates.data * generator.differences(state.u()))
    generator = generator.with_loss(drift + shares @ generator.net)
    rounding = _ULPS * EPSILON * generator.leaving
    logs = state.log_u(), state.log_c()
    operator = Operator(generator, u, False, None, rounding, 2 * state.error * u, logs)
    return in_balance(operator) if gauged else operator


def in_balance(operator: Operator) -> Operator:
    """With detailed balance, the gauge 1/√m makes a network's operator symmetric."""
    if (balance := detailed_balance(operator.generator.rates)) is None:
        return operator
    symmetric = balance.symmetrized(operator.generator)
    return operator._replace(generator=symmetric, symmetric=True, gauge=balance.gauge)


def in_ancestral_gauge(state: SteadyState, operator: Operator) -> list[Operator]:
    """The gauge √(u/c), if it exists. It takes away most of a wind that does not go round."""
    generator, gauge = operator.generator, (state.log_u() - state.log_c()) / 2
    if not np.isfinite(gauge).all():
        return []
    rates = generator.rates.copy()
    rates.data = np.exp(np.log(rates.data) + generator.differences(gauge))
    gauged = replace(generator, rates=rates, net=generator.diagonal + rates.sum(axis=1))
    return [operator._replace(generator=gauged, gauge=gauge)]
