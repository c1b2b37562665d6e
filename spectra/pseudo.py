"""Pseudospectra: how small a perturbation of L − 2u makes z an eigenvalue."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from spectra import operator as operators
from tunedpde import ConvergenceError, InputError, Model, SteadyState, display, validate
from tunedpde.discrete.generator import Generator
from tunedpde.results import Progress, Result, part_of
from tunedpde.steady.state import error_at_death, setting_of
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

MAX_POINTS = 1_000_000
_LANCZOS_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Pseudospectrum(Result):
    """How small a perturbation of L − 2u makes z an eigenvalue, on a grid of z.

    The ε-pseudospectrum is where sigma < ε.

    Attributes:
        state: The steady state about which the population relaxes.
        re: The real parts of z, per generation.
        im: The imaginary parts of z, per generation.
        sigma: `sigma[i, j]` is the least singular value of z − (L − 2u) at z = re[j] + i im[i], per
            generation.
        error: The absolute error of each `sigma`.

    Examples:
        >>> model = tunedpde.oasis(rho=0.3, ring=50)
        >>> spectra.pseudospectrum(model, re=[0.1, 0.2], im=0).sigma.round(5)
        array([[0.1, 0.2]])
    """

    state: SteadyState
    re: Floats
    im: Floats
    sigma: Floats
    error: Floats

    def columns(self) -> dict[str, Any]:
        re, im = np.meshgrid(self.re, self.im)
        grids = {"re": re, "im": im, "sigma": self.sigma, "error": self.error}
        return {name: grid.ravel() for name, grid in grids.items()}

    def description(self) -> dict[str, Any]:
        return self.state.model.description() | {"method": "inverse Lanczos, L2 norm"}

    def to_xarray(self) -> xarray.Dataset:
        grids = {"sigma": (("im", "re"), self.sigma), "error": (("im", "re"), self.error)}
        return self._dataset(grids, {"re": self.re, "im": self.im})

    def _view(self) -> display.View:
        def row(index: int) -> display.Cells:
            i, j = divmod(index, self.re.size)
            sigma = display.bounded(self.sigma[i, j], self.error[i, j])
            return {
                "re": display.given(self.re[j]),
                "im": display.given(self.im[i]),
                "sigma": sigma,
            }

        return display.View(setting_of(self.state), self.sigma.size, row)


def pseudospectrum(
    model: Model | SteadyState,
    *,
    re: ArrayLike,
    im: ArrayLike,
    ring: float | None = None,
    box: float | None = None,
    tolerance: float = 1e-8,
    progress: Progress | None = None,
) -> Pseudospectrum:
    """The resolvent's L² norm on a grid of the complex plane, for a ring, a box or a network.

    Far from any eigenvalue of a box, a perturbation of 1e-9 already makes one, as the example
    shows.

    Args:
        model: A model or its steady state; no travelling wave.
        re: The real axis of the grid, as rates per generation.
        im: The imaginary axis, as rates per generation. The grid may have a million points.
        ring: The length of a ring that replaces the model's domain. Default: the model's own
            domain.
        box: The length of a box that replaces the model's domain. Default: the model's own domain.
        tolerance: The relative error that the steady state may have. Default: 1e-8.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> model = tunedpde.oasis(rho=0.2, nu=0.7, box=160)
        >>> bool(spectra.pseudospectrum(model, re=-0.15, im=0.01).sigma[0, 0] < 1e-9)
        True
    """
    re, im = validate.finite_array("re", re).ravel(), validate.finite_array("im", im).ravel()
    validate.integer("the number of grid points", re.size * im.size, 1, MAX_POINTS)
    state = operators.own_state(model, ring, box, validate.relative_tolerance(tolerance))
    model = state.model
    if not model.space.bounded:
        raise InputError("pseudospectra need a ring or a box; the line's fill its parabola")
    if model.network is not None:
        operator = operators.on_network(state, gauged=False)
        sigma = rough = _on_grid(operator.generator, re, im, part_of(progress, 0, 1))
    else:
        mesh = operators.mesh_of_modes(model, model.space.ends, 0.0, 9)
        loss = operators.typical_loss(model, mesh, operators.on_panels(state, mesh))
        reach = np.hypot(np.abs(re).max() + loss, np.abs(im).max())
        rate = operators.fastest_rate(model, mesh, reach)
        mesh = operators.mesh_of_modes(model, model.space.ends, rate, 9)
        operator = operators.on_panels(state, mesh, gauged=False)
        rough = _on_grid(operator.generator, re, im, part_of(progress, 0, 2))
        operator = operators.on_panels(state, mesh.raised(3), gauged=False)
        sigma = _on_grid(operator.generator, re, im, part_of(progress, 1, 2))
    rounding = (
        1e-15 * np.abs(operator.generator.diagonal).max()
        + 2 * error_at_death(state) * operator.u.max()
    )
    error = np.abs(sigma - rough) + _LANCZOS_TOLERANCE * sigma + rounding
    return Pseudospectrum(state=state, re=re, im=im, sigma=sigma, error=error)


def _on_grid(generator: Generator, re: Floats, im: Floats, progress: Progress) -> Floats:
    root = scipy.sparse.diags_array(np.sqrt(generator.weights))
    matrix = (root @ generator.matrix @ root.power(-1)).astype(complex).tocsc()
    heights, rows = np.unique(np.abs(im), return_inverse=True)  # the operator is real
    sigma = np.empty((heights.size, re.size))
    for i, height in enumerate(heights):
        progress(i / heights.size)
        sigma[i] = [_least_singular_value(matrix, complex(x, height)) for x in re]
    return sigma[rows]


def _least_singular_value(matrix: scipy.sparse.csc_array, z: complex) -> float:
    size = matrix.shape[0]
    shifted = matrix - z * scipy.sparse.eye_array(size, format="csc")
    if size < 30:
        return float(scipy.linalg.svdvals(shifted.toarray())[-1])
    start = np.random.default_rng(0).normal(size=size).astype(complex)
    try:
        factors = scipy.sparse.linalg.splu(shifted)
    except RuntimeError:  # z is an eigenvalue
        return 0.0
    scale = np.abs(factors.solve(start)).max()
    if not scale < 1e140:
        return 0.0
    gram = scipy.sparse.linalg.LinearOperator(
        shifted.shape, lambda x: factors.solve(factors.solve(x), "H") / scale**2, dtype=complex
    )
    try:
        top = scipy.sparse.linalg.eigs(
            gram, 1, v0=start, tol=_LANCZOS_TOLERANCE, return_eigenvectors=False
        )
    except scipy.sparse.linalg.ArpackError:
        raise ConvergenceError(f"the least singular value at z = {z:g} did not converge") from None
    return float(1 / (scale * np.sqrt(top[0].real)))
