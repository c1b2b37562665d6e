"""L − 2u as a matrix, in the gauge in which its eigenvalues are best conditioned."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from tunedpde import ConvergenceError, InputError, Model, SteadyState, point_oasis, steady_state
from tunedpde.discrete import domain
from tunedpde.discrete.balance import detailed_balance
from tunedpde.discrete.domain import LEFT, RIGHT
from tunedpde.discrete.generator import Generator, of_network, on_mesh
from tunedpde.discrete.linear import EPSILON
from tunedpde.discrete.mesh import Mesh, graded_mesh
from tunedpde.model import require_model
from tunedpde.validate import Floats

# The steady solvers' own defaults serve a tolerance from the first on, and the second at worst.
_USUAL_TOLERANCE, _STEADY_TOLERANCE = 1e-9, 1e-8


class Operator(NamedTuple):
    """The generator of L† − 2u. With a gauge, it acts on left modes times exp(−gauge)."""

    generator: Generator
    u: Floats
    symmetric: bool
    gauge: Floats | None = None  # of a network; in one dimension it is vx/2D
    rounding: Floats | float = 0.0  # of a network's diagonal, beyond that of its own size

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
        """How many eigenvalues exceed a level, by Sylvester's law. For symmetric panels."""
        shifted = self.generator.with_loss(level).matrix.tocsc()
        factors = scipy.sparse.linalg.splu(shifted, "NATURAL", 0, options={"SymmetricMode": True})
        return int(np.count_nonzero(factors.U.diagonal() > 0))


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


def wind_gauge(model: Model, x: Floats) -> Floats:
    """The exponent by which `on_panels` gauges the wind away."""
    return (0.0 if model.ring else model.velocity / (2 * model.diffusion)) * x


def typical_loss(model: Model, mesh: Mesh, operator: Operator) -> float:
    """The mean of r − g, where that is positive, over u. For the point oasis it is r."""
    shares = operator.generator.weights * operator.u
    net = model._net_rate(mesh.nodes[operator.generator.nodes])
    return float(shares @ np.maximum(-net, 0) / shares.sum())


def ancestry(state: SteadyState) -> Floats:
    """u c on a network, which sums to 1."""
    return np.exp(state.log_u() + state.log_c())


def on_network(state: SteadyState, *, gauged: bool = True) -> Operator:
    """With detailed balance, the gauge 1/√m makes the operator symmetric."""
    u, shares = state.u(), ancestry(state)
    generator = of_network(state.model).with_loss(2 * u)
    # c (L† − 2u) u is 0 but for the rounding of a death rate that was solved for, which is coarse
    # if fitness has its zero far away. Take it out.
    drift = state.c() @ generator.row_sums(generator.rates.data * generator.differences(u))
    generator = generator.with_loss(drift + shares @ generator.net)
    rounding = 4 * EPSILON * generator.row_sums(generator.rates.data)
    balance = detailed_balance(generator.rates) if gauged else None
    if balance is None:
        return Operator(generator, u, False, None, rounding)
    symmetric = _with_rates(generator, balance.symmetric)
    return Operator(symmetric, u, True, -balance.log_mass / 2, rounding)


def in_ancestral_gauge(state: SteadyState, operator: Operator) -> list[Operator]:
    """The gauge √(u/c), if it exists. It takes away most of a wind that does not go round."""
    generator, gauge = operator.generator, (state.log_u() - state.log_c()) / 2
    if not np.isfinite(gauge).all():
        return []
    rates = generator.rates.copy()
    rates.data = np.exp(np.log(rates.data) + generator.differences(gauge))
    return [operator._replace(generator=_with_rates(generator, rates), gauge=gauge)]


def _with_rates(generator: Generator, rates: scipy.sparse.csr_array) -> Generator:
    """Other entries beside the same diagonal."""
    return replace(generator, rates=rates, net=generator.diagonal + rates.sum(axis=1))
