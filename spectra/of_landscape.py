"""The leading eigenvalues in one dimension, by spectral elements."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from spectra import accuracy, arnoldi, dense, eigen, ring_gauge
from spectra import operator as operators
from spectra.accuracy import SPARE, Answer
from spectra.eigen import Pairs
from spectra.modes import ModesOnPanels
from spectra.operator import Operator
from spectra.ring_gauge import RingGauge
from tunedpde import Box, ConvergenceError, Model, SteadyState
from tunedpde.discrete import line
from tunedpde.discrete.generator import gauge
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.refinement import Attempt, until_accurate
from tunedpde.steady.state import error_at_death
from tunedpde.steady.threshold import growth_bound
from tunedpde.validate import Floats

_DEGREE, _STEP = 14, 3
_MOST_NODES = 20_000  # unless the landscape's own edges need more


class _Level(NamedTuple):
    mesh: Mesh
    operator: Operator
    pairs: Pairs
    errors: Floats
    worst: int  # the eigenvalue with the largest relative error


def solve(state: SteadyState, modes: int, tolerance: float, edges: list[float]) -> Answer:
    """Refine the mesh until two in a row agree. Their difference is the error."""
    model = state.model
    ends = line.bound_state_ends(model)
    wavenumber = np.pi * (modes + 1) / model.space.length  # 0 on the line
    mesh = operators.mesh_of_modes(model, ends, wavenumber, _DEGREE)
    mesh, on_ring = ring_gauge.fitted(state, mesh)
    operator = operators.on_panels(state, mesh, ring_gauge=on_ring)
    loss, diffusion = operators.typical_loss(model, mesh, operator), model.drift.least_diffusion
    scale = 4 * (_net_bound(model, mesh) + loss) + diffusion * (wavenumber / modes) ** 2
    shift = 0.1 * (loss + diffusion * wavenumber**2) + 1e-3 * scale

    def pairs_of(operator: Operator) -> Pairs:
        count = modes + SPARE
        if edges:  # what lies below the continuum's edge belongs to the truncation of the line
            count = min(count, max(operator.count_above(edges[0]), 1))
        return _leading_pairs(operator, count, shift)

    first = pairs_of(operator).values

    def attempt(mesh: Mesh, before: Attempt[_Level] | None) -> Attempt[_Level]:
        operator = operators.on_panels(state, mesh, ring_gauge=on_ring)
        pairs = pairs_of(operator)
        distance = np.abs(pairs.values[:, None] - (before.answer.pairs.values if before else first))
        drift = np.full(pairs.values.size, np.inf)
        matched = scipy.optimize.linear_sum_assignment(distance)
        drift[matched[0]] = distance[matched]
        crowding = 2 * operator.u[:, None] * np.abs(pairs.left)
        floor = eigen.movement(operator, pairs, error_at_death(state) * crowding)
        # Far below the tolerance, two meshes can agree by chance.
        errors = drift + floor + 0.01 * tolerance * scale
        errors[0] = max(errors[0], abs(pairs.values[0]))
        k, worst = accuracy.worst(pairs, errors, modes, scale)
        if pairs.values.size < modes and not edges:
            worst = np.inf
        return Attempt(_Level(mesh, operator, pairs, errors, k), worst, drift[k] < floor[k])

    most_nodes = max(_MOST_NODES, 40 * model.outline.edges(*ends).size)
    found = until_accurate(_finer(mesh, most_nodes), attempt, tolerance)
    mesh, operator, pairs, errors, k = found.answer
    if not found.error <= tolerance:
        if found.futile:
            raise accuracy.lost_to_rounding(pairs, errors, k)
        raise ConvergenceError(
            f"eigenvalue {k} cannot be resolved: two meshes differ by {errors[k]:.1g}; "
            "ask for fewer modes or a larger tolerance"
        )
    # A death rate that was solved for is uncertain too, most of all near a fold.
    errors[1:] += (state.error - error_at_death(state)) * (loss + 4 * operator.u.max())
    pairs = _with_zero_mode(state, mesh, operator, pairs, on_ring)
    return Answer(ModesOnPanels(state, operator, pairs, mesh, on_ring), errors)


def _finer(mesh: Mesh, most_nodes: int) -> Iterator[Mesh]:
    while True:
        yield (mesh := mesh.raised(_STEP) if mesh.degrees.max() < 20 else mesh.halved())
        if mesh.nodes.size > most_nodes:
            return


def _net_bound(model: Model, mesh: Mesh) -> float:
    """A bound on the growth of the population at its death rate, wherever fitness has its zero."""
    assert model.death is not None
    death = Box(left=mesh.edges[0], right=mesh.edges[-1], rate=-model.death)
    return abs(growth_bound(model.replace(growth=[*model.growth, death]), mesh))


def _leading_pairs(operator: Operator, count: int, shift: float) -> Pairs:
    small = operator.generator.net.size <= max(eigen.DENSE_SIZE, 6 * count + 50)
    found = (dense.solve if small else arnoldi.by_inverse)(operator, count, shift)
    return eigen.polished(operator, found).take(slice(count))


def _with_zero_mode(
    state: SteadyState, mesh: Mesh, operator: Operator, pairs: Pairs, on_ring: RingGauge | None
) -> Pairs:
    """Oases that lie far apart each have an eigenvalue that is all but 0."""
    if (count := accuracy.near_zero(pairs)) == 1:
        return pairs
    model, inhabited = state.model, operator.u > 0
    x = mesh.nodes[operator.generator.nodes][inhabited]
    exponent = gauge(model, x) if on_ring is None else on_ring(x)
    logs = np.full((2, inhabited.size), -np.inf)
    logs[:, inhabited] = state.log_u(x) - exponent, state.log_c(x) + exponent
    u, c = np.exp(logs - logs.max(axis=1, keepdims=True))
    return eigen.with_zero_mode(operator, pairs, u, c, count)
