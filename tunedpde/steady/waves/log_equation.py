"""The equation of u or of c in a wave by jumps, divided by its unknown and solved for ln of it.

    ∫ μ(y) f(x ± y)/f(x) dy ∓ v (ln f)' + gain = 2u or 0

The upper signs are for f = u. Logarithms keep the digits of every tail, and are smooth enough for
long panels. The derivative is taken on the panel that a node's lineage drifts into.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.linear import EPSILON
from tunedpde.errors import ConvergenceError
from tunedpde.model.jumps import Mutations
from tunedpde.steady.waves.jump_integral import LARGEST_LOG, TOO_FINE, Field, JumpIntegral
from tunedpde.validate import Floats

MAX_DENSE = 5000  # unknowns, of which one factorization takes a few seconds
_SPARSE = 0.05  # the share of entries below which sparse factors are faster
_STALE = 2.0  # a change of ln f, after which the quadrature and the mesh are chosen anew
_STEPS = 12
_NONLINEAR = 0.75  # of a step
_ROUNDING = 1e-6  # a smaller step that does not shrink is taken for noise
_LONGEST, _SHORTEST = 8.0, 1e-7  # of Newton's step
LOST = "Newton's method did not converge on the wave"


class Iterate(NamedTuple):
    field: Field
    error: Floats  # of ln f at each node: the next correction, and rounding
    settled: bool
    turnover: Floats  # the integral and the derivative, summed


def depth(logs: Floats) -> Floats:
    """Deep in a tail the error of a logarithm counts relative to it, as in `refine`."""
    return np.maximum(1, np.abs(logs) / 100)


@dataclass(frozen=True)
class LogEquation:
    mutations: Mutations
    speed: float
    side: int  # 1 for u, −1 for c
    gain: Floats

    def advance(self, field: Field, tolerance: float) -> Iterate:
        """Damped Newton steps, until they settle or the field has changed much."""
        integral = JumpIntegral(self.mutations, field, self.side)
        drift, inflow = _drift(field, self.side * self.speed)

        def evaluate(logs: Floats) -> tuple[Any, Floats, Floats]:
            terms = integral.terms(logs)
            turnover = terms.sum(axis=1) + drift @ logs + inflow
            return terms, turnover, turnover + self.gain - self._crowding(logs)

        logs, scale = field.logs, depth(field.logs)
        terms, turnover, residual = evaluate(logs)
        error, settled = np.full(logs.size, np.inf), False
        for _ in range(_STEPS):
            # Below its nose a fast wave's u hardly feels the crowding, and Newton's step would be
            # huge. This loss, which vanishes with the residual, bounds it by the maximum principle.
            loss = np.abs(residual) / (_LONGEST * scale) * (self.side > 0)
            leaving = scipy.sparse.diags_array(terms.sum(axis=1) + self._crowding(logs) + loss)
            solve = self._factor(leaving - integral.derivative(terms) - drift, logs)
            step = solve(residual)
            size, linear = np.abs(step / scale).max(), residual - loss * step
            damping, before = _LONGEST / max(size, _LONGEST), residual
            while True:  # Deuflhard's test: what the linear equation leaves out must be small
                terms, turnover, residual = evaluate(logs + damping * step)
                left_out = np.abs(solve(residual - before + damping * linear) / scale).max()
                if left_out <= _NONLINEAR * damping * size or size < _ROUNDING:
                    break
                damping /= 2
                if not damping * size >= _SHORTEST:
                    raise ConvergenceError(LOST)
            error = np.abs(solve(residual))
            rest = (error / scale).max()
            logs = logs + damping * step
            if np.ptp((logs - field.logs) / scale) > _STALE:
                break
            stalled = size < _ROUNDING and rest > size / 4
            if settled := bool(rest < tolerance or stalled):
                break
        error += 8 * EPSILON * np.abs(logs)
        return Iterate(replace(field, logs=logs), error, settled, turnover)

    def _crowding(self, logs: Floats) -> Floats:
        return 2 * np.exp(np.minimum(logs, LARGEST_LOG)) * (self.side > 0)

    def _factor(self, matrix: Any, logs: Floats) -> Callable[[Floats], Floats]:
        if self.side > 0:
            return _factors(matrix)
        # c has a free factor. Its peak is held, and a constant in the gain is the unknown instead,
        # which takes up what the mesh lacks of an eigenvalue 0.
        free = np.arange(logs.size) != logs.argmax()
        constant = np.full((logs.size, 1), abs(matrix).sum(axis=1).min())
        solve = _factors(scipy.sparse.hstack([matrix[:, free], constant], format="csr"))
        return lambda residual: np.insert(solve(residual)[:-1], logs.argmax(), 0.0)


def _factors(matrix: Any) -> Callable[[Floats], Floats]:
    size = matrix.shape[0]
    scale = 1 / abs(matrix).sum(axis=1)
    matrix = scipy.sparse.diags_array(scale) @ matrix
    if matrix.nnz < _SPARSE * size**2:
        try:
            solve = scipy.sparse.linalg.splu(matrix.tocsc()).solve
        except RuntimeError:
            raise ConvergenceError(LOST) from None
    elif size > MAX_DENSE:
        raise ConvergenceError(TOO_FINE.format(f"over {MAX_DENSE} nodes"))
    else:
        factors = scipy.linalg.lapack.dgetrf(matrix.toarray(order="F"), overwrite_a=True)[:2]
        solve = partial(scipy.linalg.lu_solve, factors, check_finite=False)
    return lambda residual: solve(scale * residual)


def _drift(field: Field, speed: float) -> tuple[Any, Floats]:
    """−speed (ln f)' as a matrix and a constant. At the inflow end the slope is given."""
    group, size = field.mesh.groups[0], field.logs.size
    kept, end = (np.s_[:, 1:], 0) if speed > 0 else (np.s_[:, :-1], -1)
    entries = -speed * group.rule.derivative / group.half[:, :, None]
    rows, columns = np.broadcast_arrays(group.index[:, :, None], group.index[:, None, :])
    places = rows[kept].ravel(), columns[kept].ravel()
    inflow = np.zeros(size)
    inflow[end] = -speed * field.end_slopes[end]
    return scipy.sparse.csr_array((entries[kept].ravel(), places), shape=(size, size)), inflow
