"""The leading eigenvalues on the line, a ring or a box, by spectral elements."""

from __future__ import annotations

import numpy as np
import scipy

from spectra import accuracy, arnoldi, dense, eigen
from spectra import operator as operators
from spectra.accuracy import SPARE, Answer
from spectra.eigen import Pairs
from spectra.modes import Modes
from spectra.operator import Operator
from tunedpde import Box, ConvergenceError, Model, SteadyState
from tunedpde.discrete import domain
from tunedpde.discrete.mesh import Mesh
from tunedpde.steady.threshold import growth_bound

_DEGREE, _STEP = 14, 3


def solve(state: SteadyState, modes: int, tolerance: float, edges: list[float]) -> Answer:
    """Refine the mesh until two in a row agree. Their difference is the error."""
    model = state.model
    on_line = model.domain == "line"
    ends = domain.bound_state_ends(model) if on_line else domain.span(model)
    wavenumber = 0.0 if on_line else np.pi * (modes + 1) / (ends[1] - ends[0])
    mesh = operators.mesh_for(model, ends, wavenumber, _DEGREE)
    operator = operators.on_panels(state, mesh)
    loss = operators.typical_loss(model, mesh, operator)
    scale = 4 * (_net_bound(model, mesh) + loss) + model.diffusion * (wavenumber / modes) ** 2
    shift = 0.1 * (loss + model.diffusion * wavenumber**2) + 1e-3 * scale
    rough = None
    while True:
        count = modes + SPARE
        if edges:  # what lies below the continuum's edge belongs to the truncation of the line
            count = min(count, max(operator.count_above(edges[0]), 1))
        pairs = _leading_pairs(operator, count, shift)
        if rough is not None:
            distance = np.abs(pairs.values[:, None] - rough)
            drift = np.full(pairs.values.size, np.inf)
            matched = scipy.optimize.linear_sum_assignment(distance)
            drift[matched[0]] = distance[matched]
            crowding = 2 * operator.u[:, None] * np.abs(pairs.left)
            floor = eigen.movement(operator, pairs, state._own_error * crowding)
            # Far below the tolerance, two meshes can agree by chance.
            errors = drift + floor + 0.01 * tolerance * scale
            errors[0] = max(errors[0], abs(pairs.values[0]))
            k, worst = accuracy.worst(pairs, errors, modes, scale)
            if worst <= tolerance and pairs.values.size >= min(modes, count):
                # A death rate that was solved for is uncertain too, most of all near a fold.
                errors[1:] += (state.error - state._own_error) * (loss + 4 * operator.u.max())
                pairs = _with_zero_mode(state, mesh, operator, pairs)
                return Answer(Modes(state, operator, pairs, mesh), errors)
            if drift[k] < floor[k]:
                raise accuracy.lost_to_rounding(pairs, errors, k)
            if mesh.nodes.size > max(
                20_000, 40 * sum(term._edges(*ends).size for term in model.growth)
            ):
                raise ConvergenceError(
                    f"eigenvalue {k} cannot be resolved: two meshes differ by {drift[k]:.1g}; "
                    "ask for fewer modes or a larger tolerance"
                )
        mesh = mesh.raised(_STEP) if mesh.degrees.max() < 20 else mesh.halved()
        rough, operator = pairs.values, operators.on_panels(state, mesh)


def _net_bound(model: Model, mesh: Mesh) -> float:
    """A bound on the growth of the population at its death rate, wherever fitness has its zero."""
    assert model.death is not None
    death = Box(left=mesh.edges[0], right=mesh.edges[-1], rate=-model.death)
    return abs(growth_bound(model.replace(growth=[*model.growth, death]), mesh))


def _leading_pairs(operator: Operator, count: int, shift: float) -> Pairs:
    small = operator.generator.net.size <= max(eigen.DENSE_SIZE, 6 * count + 50)
    found = (dense.solve if small else arnoldi.by_inverse)(operator, count, shift)
    return eigen.polished(operator, found).take(slice(count))


def _with_zero_mode(state: SteadyState, mesh: Mesh, operator: Operator, pairs: Pairs) -> Pairs:
    """Oases that lie far apart each have an eigenvalue that is all but 0."""
    if (count := accuracy.near_zero(pairs)) == 1:
        return pairs
    model, inhabited = state.model, operator.u > 0
    x = mesh.nodes[operator.generator.nodes][inhabited]
    gauge = operators.wind_gauge(model, x)
    logs = np.full((2, inhabited.size), -np.inf)
    logs[:, inhabited] = state.log_u(x) - gauge, state.log_c(x) + gauge
    u, c = np.exp(logs - logs.max(axis=1, keepdims=True))
    return eigen.with_zero_mode(operator, pairs, u, c, count)
