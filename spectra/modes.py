"""Left and right modes as functions of position."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from spectra.eigen import Pairs
from spectra.operator import Operator, fastest_rate, mesh_of_modes, on_panels, typical_loss
from tunedpde import SteadyState
from tunedpde.discrete.generator import gauge, to_nodes
from tunedpde.discrete.mesh import Mesh
from tunedpde.validate import Floats


@dataclass(frozen=True, eq=False)
class Modes:
    state: SteadyState
    operator: Operator
    pairs: Pairs
    mesh: Mesh | None

    def __call__(self, k: int, x: Any) -> tuple[Any, Any]:
        """The left and the right mode of eigenvalue k, at x."""
        if k == 0:
            return self.state.u(x), self.state.c(x)
        model = self.state.model
        x = model.space.wrap(model.space.places(x))
        if self.mesh is None:
            left, right = _scaled(self.pairs.left[:, k], self.pairs.right[:, k], self.operator)
            exponent = 0.0 if self.operator.gauge is None else self.operator.gauge[x]
            return _times_exp(left[x], exponent), _times_exp(right[x], -exponent)
        mesh = self._resolving_mesh(k, x)
        operator = on_panels(self.state, mesh)
        modes = _scaled(*self._polished(k, mesh, operator), operator)
        left, right = (self._at(mesh, operator, mode, x) for mode in modes)
        exponent = gauge(model, x)
        return _times_exp(left, exponent), _times_exp(right, -exponent)

    def _at(self, mesh: Mesh, operator: Operator, mode: np.ndarray, x: Floats) -> np.ndarray:
        inside = np.clip(x, *mesh.edges[[0, -1]])
        values = mesh.interpolate(
            to_nodes(self.state.model, mesh, operator.generator, mode), inside
        )
        return np.where(x == inside, values, 0)

    def _resolving_mesh(self, k: int, x: Floats) -> Mesh:
        """The gauge magnifies a bound mode's tail, so there it needs its relative accuracy."""
        assert self.mesh is not None
        model = self.state.model
        if model.space.periodic or model.drift.is_calm:
            return self.mesh.raised(8)
        ends = self.mesh.edges[[0, -1]]
        loss = typical_loss(model, self.mesh, self.operator)
        rate = fastest_rate(model, self.mesh, abs(self.pairs.values[k]) + loss)
        if not model.space.bounded:
            reached = np.abs(self.pairs.left[:, k]) > 1e-6 * np.abs(self.pairs.left[:, k]).max()
            core = self.mesh.nodes[1:-1][reached][[0, -1]]
            margin = 2 * np.ptp(core)
            ends = np.clip(
                [x.min(initial=core[0]) - margin, x.max(initial=core[1]) + margin], *ends
            )
        return mesh_of_modes(model, (ends[0], ends[1]), 3 * rate, 20)

    def _polished(self, k: int, mesh: Mesh, operator: Operator) -> tuple[np.ndarray, np.ndarray]:
        """Inverse iteration on a finer mesh, from the modes without their noisy tails."""
        assert self.mesh is not None
        generator, value = operator.generator, self.pairs.values[k]
        shift = (value if value.imag else value.real) + 1e-8 * np.abs(self.pairs.values).max()
        matrix = generator.matrix - shift * scipy.sparse.eye_array(generator.net.size)
        factors = scipy.sparse.linalg.splu(matrix.tocsc(), "NATURAL")
        modes = []
        for rough, scale, side in (
            (self.pairs.left, 1, "N"),
            (self.pairs.right, generator.weights, "T"),
        ):
            mode = self._at(self.mesh, self.operator, rough[:, k], mesh.nodes[generator.nodes])
            mode = scale * np.where(np.abs(mode) > 1e-7 * np.abs(mode).max(), mode, 0)
            if not value.imag:
                mode = (mode / mode[np.abs(mode).argmax()]).real
            for _ in range(3):
                mode = factors.solve(mode / np.abs(mode).max(), side)
            modes.append(mode / scale)
        return modes[0], modes[1]


def _scaled(
    left: np.ndarray, right: np.ndarray, operator: Operator
) -> tuple[np.ndarray, np.ndarray]:
    """∫|right|² = 1 in the gauge, positive at its first large value, and ∫ left right = 1."""
    weights = operator.generator.weights
    peak = right[np.argmax(np.abs(right) > 0.01 * np.abs(right).max())]
    right = right * (abs(peak) / peak / np.sqrt(weights @ np.abs(right) ** 2))
    return left / (weights @ (left * right)), right


def _times_exp(values: np.ndarray, exponent: Any) -> Any:
    """In two halves, since the exponential alone may overflow."""
    half = np.exp(np.minimum(exponent / 2, 700))
    return (values * half * half)[()]
