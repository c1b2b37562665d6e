"""The leading eigenvalues of L − 2u, each with its error."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from spectra import operator as operators
from spectra.eigen import Pairs, count_above, leading_pairs
from spectra.modes import Modes
from spectra.operator import Operator
from tunedpde import ConvergenceError, InputError, Model, SteadyState, validate
from tunedpde.discrete import domain
from tunedpde.results import Result
from tunedpde.steady.threshold import growth_bound
from tunedpde.validate import Floats

DEFAULT_MODES = 9
MAX_MODES = 300
SPARE = 4  # eigenvalues beyond the last, by which a branch that leaves the list is recognized
_DEGREE, _STEP = 14, 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Result):
    """Eigenvalues by falling real part, the zero one first, with absolute `errors`.

    On the line they are the discrete ones alone, and `continuum` gives the rest. `conditions`
    are the condition numbers, in the gauge in which the eigenvalues were computed.

    >>> ring = spectra.spectrum(tunedpde.oasis(rho=0.3, nu=0.4), ring=100)
    >>> print(round(ring.gap, 8), ring.right(1, [0.0, 10.0]).shape)
    0.0804581 (2,)
    """

    state: SteadyState
    eigenvalues: np.ndarray
    errors: Floats
    conditions: Floats
    gap: float  # the slowest rate of relaxation; infinite for a single site
    gap_error: float
    continuum_edges: tuple[float, ...]  # the tips of the parabolas, on the line
    _modes: Modes = field(repr=False)

    def right(self, k: int, x: ArrayLike | None = None) -> Any:
        """The k-th right mode, a density, at x (or at sites). Mode 0 is c."""
        return self._modes(self._index(k), x)[1]

    def left(self, k: int, x: ArrayLike | None = None) -> Any:
        """The k-th left mode: ∫ left(j) right(k) dx = δ_jk, without conjugation. Mode 0 is u."""
        return self._modes(self._index(k), x)[0]

    def continuum(self, q: ArrayLike) -> np.ndarray:
        """The line's continuum at wavenumbers q: the parabola −Dq² + ivq − r."""
        if not self.continuum_edges:
            raise InputError("this spectrum is discrete: a continuum needs the open line")
        q, model = validate.finite_array("q", q), self.state.model
        return self.continuum_edges[0] - model.diffusion * q**2 + 1j * model.velocity * q

    def columns(self) -> dict[str, Any]:
        count, edges = self.eigenvalues.size, self.continuum_edges
        edge = {"continuum_edge": np.full(count, edges[0])} if edges else {}
        same = self.state.model.parameters() | {"population": self.state.population}
        return {name: np.full(count, value) for name, value in same.items()} | {
            "mode": np.arange(count),
            "re": self.eigenvalues.real,
            "im": self.eigenvalues.imag,
            "error": self.errors,
            "condition": self.conditions,
            "gap": np.full(count, self.gap),
            "gap_error": np.full(count, self.gap_error),
            **edge,
        }

    def description(self) -> dict[str, Any]:
        about = self.state.model.description()
        about["method"] = "network" if self.state.model.network else "spectral"
        if self.continuum_edges:
            about["continuum"] = "edge - diffusion q^2 + i velocity q, for real q"
            about["continuum_edges"] = list(self.continuum_edges)
        return about

    def _index(self, k: int) -> int:
        return validate.integer("the index of the mode", k, 0, self.eigenvalues.size - 1)


def spectrum(
    model: Model | SteadyState,
    *,
    ring: float | None = None,
    box: float | None = None,
    modes: int | None = None,
    tolerance: float = 1e-9,
) -> Spectrum:
    """The `modes` leading eigenvalues (9 unless given), about the domain's own steady state.

    `ring` and `box` override the model's domain. A model with a population takes the upper
    branch; for another, pass its steady state. `tolerance` is relative to the model's rate of
    growth (α²/D for the point oasis), or to the eigenvalue if that is larger.

    >>> spectra.spectrum(tunedpde.oasis(rho=0.3, nu=0.4), ring=100).eigenvalues[1:3].round(8)
    array([-0.0804581+0.01406984j, -0.0804581-0.01406984j])
    """
    tolerance = validate.relative_tolerance(tolerance)
    if modes is not None and validate.integer("modes", modes, 1, 10**18) > MAX_MODES:
        raise InputError(f"{modes} modes are more than can be resolved; the limit is {MAX_MODES}")
    state = operators.own_state(model, ring, box)
    network, edges = state.model.network, operators.continuum_edges(state.model)
    if network is None:
        modes = modes or DEFAULT_MODES
        found, errors = _on_panels(state, max(modes, 2), tolerance, edges)
    else:
        if modes is not None and modes > network.sites:
            raise InputError(f"{modes} modes are more than the {network.sites} sites have")
        modes = modes or DEFAULT_MODES
        found, errors = _on_network(state, max(modes, 2), tolerance)
    values = found.pairs.values
    return Spectrum(
        state=state,
        eigenvalues=values[:modes],
        errors=errors[:modes],
        conditions=found.pairs.condition[:modes],
        gap=abs(max([-np.inf, *values[1:2].real.tolist(), *edges])),
        gap_error=float(errors[1]) if values.size > 1 else state.error * abs(sum(edges[:1])),
        continuum_edges=tuple(edges),
        _modes=found,
    )


def _on_network(state: SteadyState, modes: int, tolerance: float) -> tuple[Modes, Floats]:
    operator = operators.on_network(state)
    pairs = leading_pairs(operator, modes, 0.03 * (operator.u.max() + state.death))
    errors = pairs.condition * pairs.residual + _inherited(state, operator, pairs)
    scale = np.abs(operator.generator.diagonal).max() + operator.u.max()
    if (worst := _worst(pairs, errors, modes, scale))[1] > tolerance:
        raise _lost_to_rounding(pairs, errors, worst[0])
    return Modes(state, operator, pairs, None), errors


def _on_panels(
    state: SteadyState, modes: int, tolerance: float, edges: list[float]
) -> tuple[Modes, Floats]:
    """Refine the mesh until two in a row agree. Their difference is the error."""
    model = state.model
    on_line = model.domain == "line"
    ends = domain.bound_state_ends(model) if on_line else domain.span(model)
    wavenumber = 0.0 if on_line else np.pi * (modes + 1) / (ends[1] - ends[0])
    mesh = operators.mesh_for(model, ends, wavenumber, _DEGREE)
    scale = 4 * abs(growth_bound(model, mesh))
    shift = 0.1 * (state.death + model.diffusion * wavenumber**2) + 1e-3 * scale
    rough = None
    while True:
        operator, count = operators.on_panels(state, mesh), modes + SPARE
        if edges:  # what lies below the continuum's edge belongs to the truncation of the line
            count = min(count, max(count_above(operator.generator, edges[0]), 1))
        pairs = leading_pairs(operator, count, shift)
        if rough is None:
            rough, mesh = pairs.values, mesh.raised(_STEP)
            continue
        distance = np.abs(pairs.values[:, None] - rough)
        drift = np.full(pairs.values.size, np.inf)
        matched = scipy.optimize.linear_sum_assignment(distance)
        drift[matched[0]] = distance[matched]
        floor = _inherited(state, operator, pairs)
        # Far below the tolerance, two meshes can agree by chance.
        errors = drift + floor + 0.01 * tolerance * scale
        errors[0] = max(errors[0], abs(pairs.values[0]))
        k, worst = _worst(pairs, errors, modes, scale)
        if worst <= tolerance and pairs.values.size >= min(modes, count):
            return Modes(state, operator, pairs, mesh), errors
        if drift[k] < floor[k]:
            raise _lost_to_rounding(pairs, errors, k)
        if mesh.nodes.size > max(
            20_000, 40 * sum(term._edges(*ends).size for term in model.growth)
        ):
            raise ConvergenceError(
                f"eigenvalue {k} cannot be resolved: two meshes differ by {drift[k]:.1g}; "
                "ask for fewer modes or a larger tolerance"
            )
        rough = pairs.values
        mesh = mesh.raised(_STEP) if mesh.degrees.max() < 20 else mesh.halved()


def _inherited(state: SteadyState, operator: Operator, pairs: Pairs) -> Floats:
    """The errors that come from rounding and, to first order, from that of u."""
    overlap = (operator.generator.weights * operator.u) @ np.abs(pairs.left * pairs.right)
    return pairs.rounding + 2 * state._own_error * overlap


def _worst(pairs: Pairs, errors: Floats, modes: int, scale: float) -> tuple[int, float]:
    relative = np.nan_to_num(errors / np.maximum(np.abs(pairs.values), scale), nan=np.inf)[:modes]
    return int(relative.argmax()), float(relative.max())


def _lost_to_rounding(pairs: Pairs, errors: Floats, k: int) -> ConvergenceError:
    return ConvergenceError(
        f"rounding prevents an answer: eigenvalue {k} has the condition number "
        f"{pairs.condition[k]:.1g} and an error of {errors[k]:.1g}; ask for a larger tolerance"
    )
