"""L − 2u as a matrix, in the gauge in which its eigenvalues are best conditioned."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde import InputError, Model, SteadyState, steady_state
from tunedpde.discrete import domain
from tunedpde.discrete.domain import LEFT, RIGHT
from tunedpde.discrete.generator import Generator, of_network, on_mesh
from tunedpde.discrete.mesh import Mesh, graded_mesh
from tunedpde.model import require_model
from tunedpde.steady import point_oasis
from tunedpde.validate import Floats


class Operator(NamedTuple):
    """The generator of L† − 2u. If it is symmetric, it acts on left modes times exp(−gauge)."""

    generator: Generator
    u: Floats
    symmetric: bool
    gauge: Floats | None = None  # of a network; in one dimension it is vx/2D


def own_state(model: Model | SteadyState, ring: float | None, box: float | None) -> SteadyState:
    """The steady state of the domain that is asked about."""
    domains = {name: size for name, size in (("ring", ring), ("box", box)) if size is not None}
    if isinstance(model, SteadyState):
        state = steady_state(model.model.replace(**domains)) if domains else model
        _refuse_wave(state.model)
        return state
    model = require_model(model).replace(**domains) if domains else require_model(model)
    _refuse_wave(model)
    return steady_state(
        model, method="phase-plane" if point_oasis.applies(model) and model.population else None
    )


def _refuse_wave(model: Model) -> None:
    if model.is_wave or (model.death is not None and 0 in continuum_edges(model)):
        raise InputError(
            "a travelling wave, or any landscape with net growth far away, has no gap on the "
            "line: its continuum touches 0; give a box"
        )


def continuum_edges(model: Model) -> list[float]:
    """g − r − 2u far to each side of the line, unless the landscape falls without bound there."""
    if model.domain != "line":
        return []
    assert model.death is not None
    levels = (domain.far_growth(model, side) for side in (LEFT, RIGHT))
    return sorted({min(g - model.death, 0.0) for g in levels if g > -np.inf}, reverse=True)


def mesh_for(model: Model, ends: tuple[float, float], wavenumber: float, degree: int) -> Mesh:
    """Panels that resolve waves up to `wavenumber`, and what the landscape and u add to them."""
    landscape = [end for term in model.growth for end in term._span]
    points, sizes = domain.features(model, *ends, *landscape)
    if ends[0] < min(landscape) and max(landscape) < ends[1]:  # then nothing happens at the ends
        sizes[[0, -1]] = (sizes + np.minimum(points - ends[0], ends[1] - points))[1:-1].min()

    def cap(left: Floats, right: Floats) -> Floats:
        net = domain.net_on_panels(model, left, right).max(axis=1)
        rate = wavenumber + np.where(net > 0, domain.fastest_rate(model, net), 0)
        return 8 / np.maximum(rate, 1e-300)

    return domain.fit_degrees(
        model, graded_mesh(points, sizes, cap, degree=degree, growth=2.5), degree
    )


def on_panels(state: SteadyState, mesh: Mesh, *, gauged: bool = True) -> Operator:
    """On the line and in a box, the gauge exp(vx/2D) makes the operator symmetric."""
    model = state.model
    gauged = gauged and not model.ring
    generator = on_mesh(model, mesh, symmetric=gauged)
    x = mesh.nodes[generator.nodes]
    known = np.ones(x.size, dtype=bool)
    if model.domain == "line":  # beyond this u is negligible, and costly to follow
        known = (domain.tail(model, LEFT).trusted <= x) & (x <= domain.tail(model, RIGHT).trusted)
    u = np.zeros(x.size)
    u[known] = state.u(x[known])
    return Operator(generator.with_loss(2 * u), u, gauged or model.velocity == 0)


def on_network(state: SteadyState, *, gauged: bool = True) -> Operator:
    """With detailed balance, the gauge 1/√π makes the operator symmetric."""
    u = state.u()
    generator = of_network(state.model).with_loss(2 * u)
    gauge = _balancing_gauge(generator) if gauged else None
    if gauge is None:
        return Operator(generator, u, False)
    rates = generator.rates.multiply(generator.rates.T).sqrt().tocsr()
    net = generator.diagonal + rates.sum(axis=1)
    return Operator(replace(generator, rates=rates, net=net), u, True, gauge)


def _balancing_gauge(generator: Generator) -> Floats | None:
    """−ln √π if π_i rates_ij = π_j rates_ji: found along a tree, then checked on every edge."""
    forward = generator.rates.sorted_indices()
    backward = forward.T.tocsr()
    if not (
        np.array_equal(forward.indptr, backward.indptr)
        and np.array_equal(forward.indices, backward.indices)
    ):
        return None
    gauge = np.zeros(generator.net.size)
    if gauge.size == 1:
        return gauge
    order, parent = scipy.sparse.csgraph.breadth_first_order(forward, 0)
    children, parents = order[1:], parent[order[1:]]
    steps = np.log(backward[parents, children] / forward[parents, children]) / 2
    for child, before, step in zip(
        children.tolist(), parents.tolist(), steps.tolist(), strict=True
    ):
        gauge[child] = gauge[before] + step
    mismatch = (
        gauge[forward.indices] - gauge[generator.rows] - np.log(backward.data / forward.data) / 2
    )
    return gauge if np.abs(mismatch).max() < 1e-14 * (10 + np.abs(gauge).max()) else None
