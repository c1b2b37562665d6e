"""The leading eigenvalues of L − 2u, each with its error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spectra import of_landscape, of_network
from spectra import operator as operators
from spectra.modes import Modes
from tunedpde import InputError, Model, SteadyState, display, validate
from tunedpde.discrete.fronts import plans_kept
from tunedpde.results import Result
from tunedpde.steady.state import setting_of
from tunedpde.validate import Floats

DEFAULT_MODES = 9
MAX_MODES = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Result):
    """The leading eigenvalues of L − 2u, with their modes.

    On the line they are the discrete ones alone, and `continuum` gives the rest.

    Attributes:
        state: The steady state about which the population relaxes.
        eigenvalues: Rates per generation, by falling real part, the zero one first.
        errors: The absolute error of each eigenvalue.
        conditions: The condition numbers, in the gauge in which the eigenvalues were computed.
        gap: The slowest rate of relaxation, per generation; infinite for a single site.
        gap_error: The absolute error of `gap`.
        continuum_edges: The tips of the continuum's parabolas on the line, per generation; empty
            where the spectrum is discrete.

    Examples:
        >>> ring = spectra.spectrum(tunedpde.oasis(rho=0.3, nu=0.4), ring=100)
        >>> print(round(ring.gap, 8), ring.right(1, [0.0, 10.0]).shape)
        0.0804581 (2,)
    """

    state: SteadyState
    eigenvalues: np.ndarray
    errors: Floats
    conditions: Floats
    gap: float
    gap_error: float
    continuum_edges: tuple[float, ...]
    _modes: Modes

    def right(self, k: int, x: ArrayLike | None = None) -> NDArray[np.inexact]:
        """The k-th right mode, a density. Mode 0 is c.

        Args:
            k: The index of the eigenvalue, counted from 0.
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return self._modes.values(self._index(k), x).right

    def left(self, k: int, x: ArrayLike | None = None) -> NDArray[np.inexact]:
        """The k-th left mode: ∫ left(j) right(k) dx = δ_jk, without conjugation. Mode 0 is u.

        Args:
            k: The index of the eigenvalue, counted from 0.
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return self._modes.values(self._index(k), x).left

    def right_error(self, k: int, x: ArrayLike | None = None) -> Floats:
        """The absolute error of `right(k, x)`; infinite if eigenvalue k does not stand alone.

        Eigenvalues that are equal, or closer than their errors, share their modes, and any
        combination of these is as good. The phase of a mode is a convention, and has no error.

        Args:
            k: The index of the eigenvalue, counted from 0.
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return self._modes.errors(self._index(k), x, self.errors[k]).right

    def left_error(self, k: int, x: ArrayLike | None = None) -> Floats:
        """The absolute error of `left(k, x)`; infinite if eigenvalue k does not stand alone.

        Args:
            k: The index of the eigenvalue, counted from 0.
            x: Positions, in units of length; on a network, sites by name or number. Default: all
                sites of a network; any other model needs x.
        """
        return self._modes.errors(self._index(k), x, self.errors[k]).left

    def continuum(self, q: ArrayLike) -> np.ndarray:
        """The line's continuum at wavenumbers q: the parabola −Dq² + ivq − r, far away.

        Args:
            q: Real wavenumbers, per unit of length.
        """
        if not self.continuum_edges:
            raise InputError("this spectrum is discrete: a continuum needs the open line")
        return operators.parabolas(self.state.model)[0].at(validate.finite_array("q", q))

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

    def _view(self) -> display.View:
        facts = setting_of(self.state) | {"gap": display.bounded(self.gap, self.gap_error)}
        if self.continuum_edges:
            edge = display.relative(self.continuum_edges[0], self.state.error)
            facts["continuum edge"] = edge
        return display.View(facts, self.eigenvalues.size, partial(cells_of, self))


def cells_of(found: Spectrum, k: int) -> dict[str, str]:
    """Eigenvalue k as it is shown."""
    return {
        "mode": str(k),
        "re": display.bounded(found.eigenvalues[k].real, found.errors[k]),
        "im": display.bounded(found.eigenvalues[k].imag, found.errors[k]),
        "condition": display.rough(found.conditions[k]),
    }


def with_spares(found: Spectrum) -> np.ndarray:
    """The eigenvalues, and the few after them that were computed but not held to the tolerance."""
    return found._modes.pairs.values


def spectrum(
    model: Model | SteadyState,
    *,
    ring: float | None = None,
    box: float | None = None,
    modes: int | None = None,
    tolerance: float = 1e-9,
) -> Spectrum:
    """The leading eigenvalues of L − 2u, about the domain's own steady state.

    An eigenvalue is listed as often as it occurs. The steady state is solved as accurately as the
    tolerance needs, unless it is given.

    Args:
        model: A model or its steady state; no travelling wave. A model with a population takes the
            upper branch; for another, pass its steady state.
        ring: The length of a ring that replaces the model's domain. Default: the model's own
            domain.
        box: The length of a box that replaces the model's domain. Default: the model's own domain.
        modes: The number of leading eigenvalues, up to 300. The line or a small network may have
            fewer. Default: 9.
        tolerance: The bound on the errors, relative to the model's rate of growth (α²/D for the
            point oasis; on a network, its fastest rate), or to the eigenvalue if that is larger.
            Default: 1e-9.

    Examples:
        >>> spectra.spectrum(tunedpde.oasis(rho=0.3, nu=0.4), ring=100).eigenvalues[1:3].round(8)
        array([-0.0804581+0.01406984j, -0.0804581-0.01406984j])
    """
    tolerance = validate.relative_tolerance(tolerance)
    if modes is not None and validate.integer("modes", modes, 1, 10**18) > MAX_MODES:
        raise InputError(f"{modes} modes are more than can be resolved; the limit is {MAX_MODES}")
    with plans_kept():
        state = operators.own_state(model, ring, box, tolerance)
        network, edges = state.model.network, operators.continuum_edges(state.model)
        if network is not None and modes is not None and modes > network.sites:
            raise InputError(f"{modes} modes are more than the {network.sites} sites have")
        modes = modes or DEFAULT_MODES
        if network is None:
            found, errors = of_landscape.solve(state, max(modes, 2), tolerance, edges)
        else:
            found, errors = of_network.solve(state, max(modes, 2), tolerance)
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
