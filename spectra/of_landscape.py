"""The leading eigenvalues in one dimension, by spectral elements."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from spectra import accuracy, arnoldi, dense, eigen, ring_gauge, two_grids
from spectra import operator as operators
from spectra.accuracy import SPARE, Answer
from spectra.dense import Found
from spectra.eigen import Pairs
from spectra.modes import ModesOnPanels
from spectra.operator import Operator
from spectra.ring_gauge import RingGauge
from tunedpde import ConvergenceError, SteadyState
from tunedpde.discrete import line
from tunedpde.discrete.generator import gauge
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.refinement import Attempt, until_accurate
from tunedpde.steady.state import error_at_death
from tunedpde.steady.threshold import growth_bound
from tunedpde.validate import Floats

# The first degree mostly meets the default tolerance, and each step gains about four digits.
_DEGREE, _STEP = 15, 3
_RADIANS_FOR_VALUES = 12.0  # of a panel: eigenvalues converge twice as fast as their modes
_HIGHEST = 20  # beyond this degree rounding grows, so panels are halved instead
_CHANCE = 0.01  # of the tolerance: below this, two meshes can agree by chance
# The shift of the inverse, as shares of the slow rates and of the fast ones. A smaller one would
# drown the last eigenvalue in the rounding of the first, and a larger one slow ARPACK down.
_SHIFT_OF_SLOW, _SHIFT_OF_FAST = 0.1, 1e-3
_NODES_PER_EDGE = 40  # two panels of the highest degree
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
    mesh = operators.mesh_of_modes(model, ends, wavenumber, _DEGREE, _RADIANS_FOR_VALUES)
    mesh, on_ring = ring_gauge.fitted(state, mesh)
    operator = operators.on_panels(state, mesh, ring_gauge=on_ring)
    loss, diffusion = operators.typical_loss(model, mesh, operator), model.drift.least_diffusion
    assert model.death is not None
    net = abs(growth_bound(model, mesh, death=model.death))  # wherever fitness has its zero
    scale = 4 * (net + loss) + diffusion * (wavenumber / modes) ** 2
    shift = _SHIFT_OF_SLOW * (loss + diffusion * wavenumber**2) + _SHIFT_OF_FAST * scale

    def search(operator: Operator) -> Found:
        count = modes + SPARE
        if edges:  # what lies below the continuum's edge belongs to the truncation of the line
            count = min(count, max(operator.count_above(edges[0]), 1))
        small = dense.suits(operator.u.size, count)
        found = (dense.solve if small else arnoldi.by_inverse)(operator, count, shift)
        return found.take(np.arange(min(count, found.values.size)))

    first_mesh, first_operator, first = mesh, operator, search(operator)

    def attempt(mesh: Mesh, before: Attempt[_Level] | None) -> Attempt[_Level]:
        operator = operators.on_panels(state, mesh, ring_gauge=on_ring)
        if before is None and not operator.symmetric and two_grids.is_possible(first):
            raised = partial(_raised_on_ring, first_mesh, first_operator, mesh)
            found, earlier = two_grids.solve(operator, first, raised, shift), first.values
        else:
            found = search(operator)
            earlier = (
                before.answer.pairs if before else eigen.polished(first_operator, first)
            ).values
        pairs = eigen.polished(operator, found).take(slice(modes + SPARE))
        distance = np.abs(pairs.values[:, None] - earlier)
        drift = np.full(pairs.values.size, np.inf)
        matched = scipy.optimize.linear_sum_assignment(distance)
        drift[matched[0]] = distance[matched]
        crowding = 2 * operator.u[:, None] * np.abs(pairs.left)
        floor = eigen.movement(operator, pairs, error_at_death(state) * crowding)
        errors = drift + floor + _CHANCE * tolerance * scale
        errors[0] = max(errors[0], abs(pairs.values[0]))
        k, worst = accuracy.worst(pairs, errors, modes, scale)
        if pairs.values.size < modes and not edges:
            worst = np.inf
        return Attempt(_Level(mesh, operator, pairs, errors, k), worst, drift[k] < floor[k])

    most_nodes = max(_MOST_NODES, _NODES_PER_EDGE * model.outline.edges(*ends).size)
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
        yield (mesh := mesh.raised(_STEP) if mesh.degrees.max() < _HIGHEST else mesh.halved())
        if mesh.nodes.size > most_nodes:
            return


def _raised_on_ring(mesh: Mesh, operator: Operator, finer: Mesh, sides: Floats) -> Floats:
    """Two sets of columns in the L² norm of a ring, as values at the nodes of higher degrees."""
    sides = sides / np.sqrt(operator.generator.weights)[:, None]
    result = np.empty((2, finer.starts[-1], sides.shape[2]))
    for old, new in zip(mesh.groups, finer.groups, strict=True):
        basis = old.rule.barycentric / (new.rule.nodes[:-1, None] - old.rule.nodes + 1e-200)
        basis /= basis.sum(axis=1, keepdims=True)
        result[:, new.index[:, :-1]] = basis @ sides[:, old.index % operator.u.size]
    return result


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
