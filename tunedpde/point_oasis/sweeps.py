"""Many states of the point oasis at once, by the compiled march on all cores."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tunedpde import display, validate
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.point_oasis.phase_plane import SMALLEST_RHO, TIGHTEST, in_chunks, march
from tunedpde.results import Result
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

MAX_POINTS = 100_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Result):
    """Rescaled states of the point oasis. All arrays have the shape of the grid.

    Attributes:
        rho: The rescaled death rate ρ = 4Dr/α².
        nu: The rescaled wind ν = v/α.
        population: The rescaled mean population n = Nα²/D.
        u0: The rescaled weight at the oasis, U = uD/α².
        c0: The rescaled mean density at the oasis, C = cα.
        error: A bound on the relative errors of `population`, `u0` and `c0`.
        localized: Whether there is a state. Where there is none, its values are NaN.

    Examples:
        >>> tunedpde.sweep(rho=[0.25, 0.9], nu=0.5).localized
        array([ True, False])
    """

    rho: Floats
    nu: Floats
    population: Floats
    u0: Floats
    c0: Floats
    error: Floats
    localized: NDArray[np.bool_]

    def columns(self) -> dict[str, Any]:
        return {name: values.ravel() for name, values in vars(self).items()}

    def description(self) -> dict[str, Any]:
        return {"method": "phase-plane", "shape": list(self.rho.shape)}

    def to_xarray(self) -> xarray.Dataset:
        """An axis along which only ρ or only ν varies takes that name."""
        dims = [f"axis_{axis}" for axis in range(self.rho.ndim)]
        variables: dict[str, Any] = {name: (dims, values) for name, values in vars(self).items()}
        for name in ("rho", "nu"):
            values = getattr(self, name)
            varying = [axis for axis in range(values.ndim) if np.diff(values, axis=axis).any()]
            if len(varying) == 1 and dims[varying[0]] != "rho":
                dims[varying[0]] = name
                variables[name] = np.moveaxis(values, varying[0], -1)[(0,) * (values.ndim - 1)]
        return self._dataset(variables)

    def _view(self) -> display.View:
        def row(i: int) -> display.Cells:
            at = {name: values.flat[i] for name, values in vars(self).items()}
            cells = {name: display.given(at[name]) for name in ("rho", "nu", "localized")}
            numbers = ("population", "u0", "c0")
            return cells | {name: display.relative(at[name], at["error"]) for name in numbers}

        return display.View({"shape": str(self.rho.shape)}, self.rho.size, row)


def sweep(
    *, rho: ArrayLike, nu: ArrayLike = 0.0, tolerance: float = 1e-10, workers: int | None = None
) -> Sweep:
    """The point oasis at every ρ and ν, which broadcast against each other.

    Args:
        rho: Rescaled death rates ρ = 4Dr/α², without unit; not negative.
        nu: Rescaled winds ν = v/α, without unit. The grid may have 1e8 points. Default: 0.
        tolerance: The relative error to reach, from 1e-13 to 0.1. Default: 1e-10.
        workers: The number of threads. Default: NUMBA_NUM_THREADS, which is all cores.

    Examples:
        >>> tunedpde.sweep(rho=[[0.1], [0.5]], nu=[0, 0.5, 0.9]).population.round(3)
        array([[  14.334,   64.782, 1200.571],
               [  22.627,   67.834,      nan]])
    """
    rho, nu = _grid(validate.finite_array("rho", rho), validate.finite_array("nu", nu))
    if validate.relative_tolerance(tolerance) < TIGHTEST:
        raise ConvergenceError(f"a sweep reaches {TIGHTEST:g} at best; steady_state offers digits")
    if workers is not None:
        validate.integer("workers", workers, 1, 4096)
    values = np.full((4, rho.size), np.nan)

    def fill(part: slice) -> None:
        rhos, nus = rho.flat[part], np.minimum(np.abs(nu.flat[part]), 1)
        margin = _margin(rhos, nus)
        # Within rounding of ρ + ν² = 1, as for 0.91 and 0.3, the user means the bound itself.
        exists = (rhos > 0) & (margin > 2e-16 * (rhos + 2 * nus**2))
        states = march(rhos[exists], nus[exists], margin[exists], tolerance)
        if not np.all(states.error <= tolerance):
            raise ConvergenceError(f"the march missed the tolerance of {tolerance:g}")
        for row, found in zip(values, states, strict=False):
            row[part][exists] = found

    in_chunks(fill, rho.size, 8192, workers)
    u0, c0, population, error = (row.reshape(rho.shape) for row in values)
    localized = np.asarray(~np.isnan(u0))
    return Sweep(
        rho=rho, nu=nu, population=population, u0=u0, c0=c0, error=error, localized=localized
    )


def _grid(rho: Floats, nu: Floats) -> tuple[Floats, Floats]:
    validate.non_negative("rho", rho.min(initial=0))
    if np.any((rho > 0) & (rho < SMALLEST_RHO)):
        raise InputError(f"rho must be 0 or at least {SMALLEST_RHO:g}")
    try:
        both = np.broadcast(rho, nu)
    except ValueError:
        raise InputError(
            f"rho and nu have shapes {rho.shape} and {nu.shape}, which do not broadcast; "
            "for all combinations pass rho[:, None]"
        ) from None
    validate.integer("the number of points", both.size, 0, MAX_POINTS)
    return np.broadcast_to(rho, both.shape), np.broadcast_to(nu, both.shape)


def _margin(rho: Floats, nu: Floats) -> Floats:
    """1 − ν² − ρ to full relative accuracy: ν is split into two halves with exact products."""
    high = np.round(nu * 2.0**26) / 2.0**26
    return ((1 - high * high) - rho) - (nu - high) * (nu + high)
