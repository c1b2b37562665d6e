"""Left and right modes as functions of position, with their errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from spectra import mode_errors
from spectra.eigen import Pairs
from spectra.mode_errors import Sides
from spectra.operator import Operator, fastest_rate, mesh_of_modes, on_panels, typical_loss
from spectra.ring_gauge import RingGauge
from tunedpde import SteadyState
from tunedpde.discrete.generator import gauge, to_nodes
from tunedpde.discrete.leading import inverse_step
from tunedpde.discrete.linear import EPSILON
from tunedpde.discrete.mesh import Mesh
from tunedpde.steady.state import profile_error
from tunedpde.validate import Floats

# Degrees above those of the eigenvalues, which converge twice as fast as their modes.
_FINER = 8
# A mesh that holds a tail to its own size has this degree, and resolves this multiple of its rate.
_TAIL_DEGREE, _TAIL_RATES = 20, 3
_CORE = 1e-6  # of a mode's largest value: where it is above this, the mode lives
_MARGIN = 2.0  # widths of that core, by which the line is cut beyond the last position asked for
# The mesh that shows a mode's error has fewer degrees, and this share of the margin.
_ROUGHER, _SHORTER = 3, 0.75
_BETWEEN_NODES = 3.0  # Lebesgue's constant: how far a polynomial can exceed its values at nodes
_NOISE = 1e-7  # of the largest value: what an eigenvalue solver leaves in a tail is below this
# Inverse iteration this close to an eigenvalue, relatively, gains about 6 digits in each step.
_OFFSET, _STEPS = 1e-8, 3
_PEAK = 0.01  # of the largest value: the first above it is made positive


@dataclass(frozen=True, eq=False)
class Modes:
    """Those of a connected network. `pairs` may go on beyond the list that was asked for."""

    state: SteadyState
    operator: Operator
    pairs: Pairs

    def values(self, k: int, x: Any) -> Sides:
        if k == 0:
            return Sides(self.state.u(x), self.state.c(x))
        return self.decaying(k, self._places(x))

    def errors(self, k: int, x: Any, value_error: float) -> Sides:
        """Absolute ones, given that of the eigenvalue."""
        if k == 0:
            logs = self.state.log_u(x), self.state.log_c(x)
            return Sides(*(_profile_error(self.state, each) for each in logs))
        return self._decaying_errors(k, self._places(x), value_error)

    def decaying(self, k: int, x: Any) -> Sides:
        """The pair k of `pairs`, at sites by number."""
        return self._ungauged(self._in_gauge(k), x)

    def _decaying_errors(self, k: int, x: Any, value_error: float) -> Sides:
        modes = self._in_gauge(k)
        errors = mode_errors.bounds(self.operator, modes, value_error)
        errors = mode_errors.with_scale(modes, errors, self.operator.generator.weights)
        return self._ungauged(errors, x)

    def _places(self, x: Any) -> Any:
        space = self.state.model.space
        return space.wrap(space.places(x))

    def _in_gauge(self, k: int) -> Sides:
        modes = Sides(self.pairs.left[:, k], self.pairs.right[:, k])
        return _scaled(modes, self.operator.generator.weights)

    def _ungauged(self, sides: Sides, x: Any) -> Sides:
        exponent = 0.0 if self.operator.gauge is None else self.operator.gauge[x]
        return _times_exp(Sides(sides.left[x], sides.right[x]), exponent)


class _Polished(NamedTuple):
    """One pair of modes on a mesh, in the gauge."""

    mesh: Mesh
    operator: Operator
    modes: Sides
    ring_gauge: RingGauge | None
    norm: Floats | float  # what the right mode is multiplied by before its norm is taken


@dataclass(frozen=True, eq=False)
class ModesOnPanels(Modes):
    """Each is solved again on a finer mesh when it is asked for."""

    mesh: Mesh
    ring_gauge: RingGauge | None

    def decaying(self, k: int, x: Any) -> Sides:
        fine = self._polished(k, self._resolving_mesh(k, x, _MARGIN))
        return _times_exp(self._both_at(fine, x), self._exponent(fine, x))

    def _decaying_errors(self, k: int, x: Any, value_error: float) -> Sides:
        """What rounding and the error of u can do, and the change from a rougher mesh."""
        fine = self._polished(k, self._resolving_mesh(k, x, _MARGIN))
        mesh = self._resolving_mesh(k, x, _SHORTER * _MARGIN)
        rough = self._polished(k, Mesh(mesh.edges, np.maximum(mesh.degrees - _ROUGHER, 2)))
        weights, nodes = fine.operator.generator.weights, self._nodes(fine.mesh, fine.operator)
        left, right = self._both_at(rough, nodes)
        others = left / (weights @ (left * fine.modes.right))
        others = Sides(others, right / (weights @ (right * fine.modes.left)))
        errors = mode_errors.bounds(fine.operator, fine.modes, value_error)
        errors = Sides(*(np.add(errors, np.abs(np.subtract(fine.modes, others)))))
        errors = mode_errors.with_scale(fine.modes, errors, weights, fine.norm)
        errors = Sides(*(self._envelope(fine, each, x) for each in errors))
        return _times_exp(errors, self._exponent(fine, x))

    def _envelope(self, fine: _Polished, errors: Floats, x: Floats) -> Floats:
        """The largest error of each panel, since at one point two meshes may agree by chance."""
        model, mesh = self.state.model, fine.mesh
        errors = to_nodes(model, mesh, fine.operator.generator, errors)
        largest = np.maximum(np.maximum.reduceat(errors, mesh.starts[:-1]), errors[mesh.starts[1:]])
        found = _BETWEEN_NODES * largest[np.searchsorted(mesh.edges[1:-1], x)]
        return np.where(x == np.clip(x, *model.space.ends), found, 0)

    def _exponent(self, fine: _Polished, x: Floats) -> Floats:
        return gauge(self.state.model, x) if fine.ring_gauge is None else fine.ring_gauge(x)

    def _nodes(self, mesh: Mesh, operator: Operator) -> Floats:
        return mesh.nodes[operator.generator.nodes]

    def _both_at(self, polished: _Polished, x: Floats) -> Sides:
        mesh, operator = polished.mesh, polished.operator
        return Sides(*(self._at(mesh, operator, mode, x) for mode in polished.modes))

    def _at(self, mesh: Mesh, operator: Operator, mode: np.ndarray, x: Floats) -> np.ndarray:
        inside = np.clip(x, *mesh.edges[[0, -1]])
        values = mesh.interpolate(
            to_nodes(self.state.model, mesh, operator.generator, mode), inside
        )
        return np.where(x == inside, values, 0)

    def _resolving_mesh(self, k: int, x: Floats, margin: float) -> Mesh:
        """A gauge magnifies a bound mode's tail, so there it needs its relative accuracy."""
        model = self.state.model
        if model.drift.is_calm or (model.space.periodic and self.ring_gauge is None):
            return self.mesh.raised(_FINER)
        ends = self.mesh.edges[[0, -1]]
        loss = typical_loss(model, self.mesh, self.operator)
        rate = fastest_rate(model, self.mesh, abs(self.pairs.values[k]) + loss)
        if not model.space.bounded:
            sizes = np.abs(self.pairs.left[:, k])
            core = self.mesh.nodes[1:-1][sizes > _CORE * sizes.max()][[0, -1]]
            margin *= np.ptp(core)
            ends = np.clip(
                [x.min(initial=core[0]) - margin, x.max(initial=core[1]) + margin], *ends
            )
        return mesh_of_modes(model, (ends[0], ends[1]), _TAIL_RATES * rate, _TAIL_DEGREE)

    def _polished(self, k: int, mesh: Mesh) -> _Polished:
        """Inverse iteration on a finer mesh, from the modes without their noisy tails."""
        ring_gauge = self.ring_gauge and self.ring_gauge.on(mesh)
        operator = on_panels(self.state, mesh, ring_gauge=ring_gauge)
        generator, value, x = operator.generator, self.pairs.values[k], self._nodes(mesh, operator)
        shift = (value if value.imag else value.real) + _OFFSET * np.abs(self.pairs.values).max()
        matrix = generator.matrix - shift * scipy.sparse.eye_array(generator.net.size)
        factors = scipy.sparse.linalg.splu(matrix.tocsc(), "NATURAL")
        found = []
        for rough, scale, solve in (
            (self.pairs.left, 1, factors.solve),
            (self.pairs.right, generator.weights, lambda b: factors.solve(b, "T")),
        ):
            mode = self._at(self.mesh, self.operator, rough[:, k], x)
            mode = scale * np.where(np.abs(mode) > _NOISE * np.abs(mode).max(), mode, 0)
            if not value.imag:
                mode = (mode / mode[np.abs(mode).argmax()]).real
            for _ in range(_STEPS):
                mode = inverse_step(solve, mode)
            found.append(mode / scale)
        modes = Sides(*found)
        if ring_gauge is None:
            return _Polished(mesh, operator, _scaled(modes, generator.weights), None, 1.0)
        # A ring's modes have unit norm as they are, so the gauge is 0 where the right one peaks.
        peak = (np.log(np.abs(modes.right) + 1e-300) - ring_gauge(x)).argmax()
        ring_gauge = ring_gauge._replace(values=ring_gauge.values - ring_gauge(x[peak]))
        norm = np.exp(np.minimum(-ring_gauge(x), 690))
        return _Polished(mesh, operator, _scaled(modes, generator.weights, norm), ring_gauge, norm)


def _profile_error(state: SteadyState, logs: Floats) -> Floats:
    return np.exp(logs) * profile_error(state.error + EPSILON, np.nan_to_num(logs, neginf=0))


def _scaled(modes: Sides, weights: Floats, norm: Floats | float = 1.0) -> Sides:
    """∫|norm × right|² = 1, positive at its first large value, and ∫ left right = 1."""
    sizes = np.abs(modes.right * norm)
    peak = modes.right[np.argmax(sizes > _PEAK * sizes.max())]
    length = sizes.max() * np.sqrt(weights @ (sizes / sizes.max()) ** 2)
    right = modes.right * (abs(peak) / peak / length)
    return Sides(modes.left / (weights @ (modes.left * right)), right)


def _times_exp(sides: Sides, exponent: Any) -> Sides:
    """Out of the gauge. In two halves, since the exponential alone may overflow."""
    up, down = (np.exp(np.clip(sign * exponent / 2, -700, 700)) for sign in (1, -1))
    return Sides((sides.left * up * up)[()], (sides.right * down * down)[()])
