"""The phase boundary: the smallest population that can localize in each wind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from tunedpde import validate
from tunedpde.closed_form import small_wind_boundary
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.model import Model, oasis, require_model
from tunedpde.results import Progress, Result
from tunedpde.steady import point_oasis
from tunedpde.steady.curve import Curve, expit, oasis_folds
from tunedpde.steady.march import in_chunks
from tunedpde.steady.threshold import highest_death, lowest_death
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

MAX_WINDS = 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseBoundary(Result):
    """Folds of the population over the death rate, in the model's units.

    `error` and `death_error` are relative. The point oasis has one fold for each wind. Where a
    landscape has several, each is a row, and `fold` ranks them: 0 is the boundary itself.

    >>> line = tunedpde.phase_boundary(0.5)
    >>> print(line.rho.round(8), line.population.round(8))
    [0.26074897] [46.94783043]
    """

    model: Model
    velocity: Floats
    death: Floats
    population: Floats
    error: Floats
    death_error: Floats
    fold: np.ndarray
    nu: Floats | None

    @property
    def rho(self) -> Floats | None:
        """ρ_c for a point oasis, or else None."""
        alpha = self.model.alpha
        return None if alpha is None else 4 * self.model.diffusion * self.death / alpha**2

    @property
    def population_small_nu(self) -> Floats | None:
        """The paper's approximation for the point oasis on the line, or else None."""
        if self.nu is None or not point_oasis.applies(self.model):
            return None
        return small_wind_boundary(self.nu) / _rate(self.model)

    def columns(self) -> dict[str, Any]:
        names = "nu rho population population_small_nu error death_error velocity death fold"
        return {n: values for n in names.split() if (values := getattr(self, n)) is not None}

    def description(self) -> dict[str, Any]:
        about = self.model.description()
        method = "network" if self.model.network else "spectral"
        about["method"] = "phase-plane" if point_oasis.applies(self.model) else method
        unknown = ("rho", "nu", "death", "velocity", "population")
        return {name: value for name, value in about.items() if name not in unknown}

    def to_xarray(self) -> xarray.Dataset:
        wind = "velocity" if self.nu is None else "nu"
        return self._dataset({name: (wind, values) for name, values in self.columns().items()})


def phase_boundary(
    nu: ArrayLike | None = None,
    *,
    velocity: ArrayLike | None = None,
    model: Model | None = None,
    progress: Progress | None = None,
) -> PhaseBoundary:
    """The smallest population with a localized state, for each wind `nu` or `velocity`.

    The model is the rescaled point oasis unless given. Its own death rate plays no part, and
    its own velocity serves if no wind is given.

    >>> tunedpde.phase_boundary([0, 0.5, 0.9]).population.round(6)
    array([  14.222222,   46.94783 , 1189.074235])
    """
    model = _habitat(model)
    if nu is not None and velocity is not None:
        raise InputError("give nu or velocity, not both")
    if nu is None:
        velocity = _list("velocity", model.velocity if velocity is None else velocity)
        nu = None if model.alpha is None else velocity / model.alpha
    elif model.alpha is None:
        raise InputError("nu belongs to the point oasis; give this model's wind as velocity")
    else:
        nu = _list("nu", nu)
        velocity = nu * model.alpha
    if nu is not None and point_oasis.applies(model):
        return _of_oasis(model, nu, velocity)
    rows, winds = [], []
    for i, wind in enumerate(velocity):
        part = None if progress is None else lambda f, i=i: progress((i + f) / velocity.size)
        curve = Curve(model.replace(velocity=wind), part)
        for rank, (z, log_population, z_error, error) in enumerate(curve.minima()):
            death = float(curve.death(float(z)))
            rows.append(
                (
                    death,
                    np.exp(log_population),
                    error,
                    curve.death_error(float(z), float(z_error)),
                    rank,
                )
            )
            winds.append(i)
    death, population, error, death_error, fold = np.reshape(rows, (-1, 5)).T
    if np.any(error > 1e-7):
        raise ConvergenceError(f"the fold's population reached an error of {error.max():.1g} only")
    return PhaseBoundary(
        model=model,
        velocity=velocity[winds],
        nu=None if nu is None else nu[winds],
        death=death,
        population=population,
        error=error,
        death_error=death_error,
        fold=fold.astype(int),
    )


def critical_wind(population: ArrayLike, *, model: Model | None = None) -> PhaseBoundary:
    """The point of the boundary at each population: the strongest wind that it can withstand.

    The wind is positive unless the model's own is negative.

    >>> tunedpde.critical_wind([30, 1000]).nu.round(6)
    array([0.372264, 0.891006])
    """
    model = _habitat(model)
    populations = _list("population", population)
    validate.positive("population", populations.min(initial=1))
    if model.domain not in ("line", "box"):
        raise InputError(f"a {model.domain} has no critical wind: nothing is blown out of it")
    sign = -1 if model.velocity < 0 else 1
    calm = model.replace(velocity=0.0)
    smallest = phase_boundary(model=calm).population[0]
    if np.any(populations < smallest * (1 - 1e-14)):
        raise NoStateError(
            f"no localized state with a population of {populations.min():g}: the smallest that "
            f"can localize, without wind, is {smallest:.10g}"
        )
    # An infinite population withstands this wind.
    limit = model.alpha if point_oasis.applies(model) else None
    limit = limit or 2 * np.sqrt(model.diffusion * (highest_death(calm) - lowest_death(calm)))
    winds = [_critical_share(model, sign * limit, n) for n in populations]
    line = phase_boundary(velocity=sign * limit * np.array(winds), model=model)
    lowest = {k: v[line.fold == 0] for k, v in vars(line).items() if isinstance(v, np.ndarray)}
    return PhaseBoundary(**vars(line) | lowest)


def _critical_share(model: Model, limit: float, population: float) -> float:
    """The critical wind over its limit. N^(−1/2) falls to 0 almost linearly towards the limit."""

    def excess(share: float) -> float:
        if share == 1:
            return -1.0
        smallest = phase_boundary(velocity=limit * share, model=model).population[0]
        return float(np.sqrt(population / smallest) - 1)

    if excess(0.0) <= 0:
        return 0.0
    exact = point_oasis.applies(model)
    if exact and population * _rate(model) > 1e24:
        raise InputError("the critical wind of a population above 1e24 D/alpha^2 rounds to alpha")
    return scipy.optimize.brentq(excess, 0, 1, xtol=1e-16 if exact else 1e-11, rtol=1e-15)


def _of_oasis(model: Model, nu: Floats, velocity: Floats) -> PhaseBoundary:
    if np.any(np.abs(nu) >= 1):
        raise NoStateError(
            f"no localized state at any size: |nu| = {np.abs(nu).max():g} must be below 1"
        )
    folds = np.empty((4, nu.size))

    def fill(part: slice) -> None:
        folds[:, part] = oasis_folds(nu[part])

    in_chunks(fill, nu.size, 500)
    z, log_population, z_error, error = folds
    room = (1 - nu) * (1 + nu)
    rounding = 4e-16 * nu**2 / room  # a float ν stands for any decimal that rounds to it
    return PhaseBoundary(
        model=model,
        velocity=velocity,
        nu=nu,
        death=room * expit(z) * _rate(model) / 4,
        population=np.exp(log_population) / _rate(model),
        error=error + rounding,
        death_error=z_error * expit(-z) + rounding,
        fold=np.zeros(nu.size, dtype=int),
    )


def _habitat(model: Model | None) -> Model:
    model = oasis() if model is None else require_model(model)
    if model.is_wave:
        raise InputError("a travelling wave has no phase boundary: it exists at every population")
    return model


def _list(name: str, values: ArrayLike) -> Floats:
    array = np.atleast_1d(validate.finite_array(name, values))
    if array.ndim > 1 or array.size > MAX_WINDS:
        raise InputError(f"{name} must be a list of at most {MAX_WINDS}, got shape {array.shape}")
    return array


def _rate(model: Model) -> float:
    """α²/D, the unit of rates."""
    assert model.alpha is not None
    return model.alpha**2 / model.diffusion
