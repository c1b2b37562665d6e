"""The phase boundary: the smallest population that can localize in each wind."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from tunedpde import display, point_oasis, validate
from tunedpde.closed_form import small_wind_boundary
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.model import Model, oasis, require_model, size_scale
from tunedpde.point_oasis.folds import oasis_folds
from tunedpde.point_oasis.phase_plane import in_chunks
from tunedpde.results import Progress, Result
from tunedpde.steady import solvers
from tunedpde.steady.across_winds import Failure, folds_in_winds
from tunedpde.steady.curve import Fold
from tunedpde.steady.succession import whole_curve
from tunedpde.steady.threshold import highest_death, lowest_death
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

MAX_WINDS = 1_000_000
_LOOSEST = 1e-7  # the largest error of a population that is handed out


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseBoundary(Result):
    """Folds of the population over the death rate, in the model's units.

    The point oasis has one fold for each wind. Where a landscape has several, each is a row.

    On a ring, in a box or on a network the death rate may be negative, and N falls to 0 with it.
    Every population has a state there, and a fold is the smallest that keeps to its peak. If there
    is no fold, the one row has the population 0 and the death rate −∞.

    Attributes:
        model: The habitat and the movement.
        velocity: The wind of each row, in length per generation; NaN if it varies in space.
        death: The death rate at the fold, per generation.
        population: The mean number of individuals at the fold.
        error: The relative error of `population`.
        death_error: The relative error of `death` and `rho`.
        fold: The rank of the fold among those of its wind: 0 is the boundary itself.
        nu: The rescaled wind v/α for a point oasis, or else None.
        wind_error: The relative error of a wind that `critical_wind` found, or else None.

    Examples:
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
    wind_error: Floats | None = None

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
        return small_wind_boundary(self.nu) * _unit_of_size(self.model)

    def columns(self) -> dict[str, Any]:
        names = (
            "nu rho population population_small_nu error death_error wind_error velocity death fold"
        )
        names = names if self.nu is not None else "velocity death " + names
        table = {name: getattr(self, name) for name in names.split()}
        if self.model.network is not None:
            del table["velocity"]
        return {name: values for name, values in table.items() if values is not None}

    def description(self) -> dict[str, Any]:
        return boundary_description(self.model)

    def to_xarray(self) -> xarray.Dataset:
        wind = "nu" if self.nu is not None else "fold" if self.model.network else "velocity"
        return self._dataset({name: (wind, values) for name, values in self.columns().items()})

    def _view(self) -> display.View:
        winds = {"velocity": self.velocity} if self.nu is None else {"nu": self.nu}
        name, death = ("death", self.death) if (rho := self.rho) is None else ("rho", rho)

        def row(i: int) -> display.Cells:
            cells = {
                wind: display.given(values[i])
                if self.wind_error is None
                else display.relative(values[i], self.wind_error[i])
                for wind, values in winds.items()
                if self.model.network is None
            }
            return cells | {
                name: display.relative(death[i], self.death_error[i]),
                "population": display.relative(self.population[i], self.error[i]),
                "fold": display.given(self.fold[i]),
            }

        return display.View(self.model.space.facts(), self.population.size, row)


def boundary_description(model: Model) -> dict[str, Any]:
    varying = ("rho", "nu", "death", "velocity", "population")
    about = {name: value for name, value in model.description().items() if name not in varying}
    return about | {"method": solvers.methods_for(model, None)[-1]}


def phase_boundary(
    nu: ArrayLike | None = None,
    *,
    velocity: ArrayLike | None = None,
    model: Model | None = None,
    progress: Progress | None = None,
) -> PhaseBoundary:
    """The smallest population with a localized state, for each wind.

    Args:
        nu: One or more rescaled winds ν = v/α, without unit, for a point oasis. Default: those of
            `velocity`.
        velocity: One or more winds in length per generation, in place of `nu`. Default: the model's
            own.
        model: The habitat and the movement. Its death rate or population plays no part.
            Default: the rescaled point oasis.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> tunedpde.phase_boundary([0, 0.5, 0.9]).population.round(6)
        array([  14.222222,   46.94783 , 1189.074235])
    """
    model = _habitat(model)
    if nu is not None and velocity is not None:
        raise InputError("give nu or velocity, not both")
    if nu is None:
        if velocity is None and model.drift.velocity.terms:
            velocity = np.array([np.nan])  # stands for the model's own, which varies
        else:
            velocity = _list("velocity", model.velocity if velocity is None else velocity)
        nu = None if model.alpha is None else velocity / model.alpha
    elif model.alpha is None:
        raise InputError("nu belongs to the point oasis; give this model's wind as velocity")
    else:
        nu = _list("nu", nu)
        velocity = nu * model.alpha
    if nu is not None and point_oasis.applies(model):
        return _of_oasis(model, nu, velocity)
    if model.network is not None or np.isnan(velocity).any():
        method = solvers.methods_for(model, None)[0]
        winds = [model if np.isnan(wind) else model.replace(velocity=wind) for wind in velocity]
        folds = [whole_curve(windy, method, None, progress).folds() for windy in winds]
        return boundary_of(model, velocity, nu, folds)
    return boundary_of(model, velocity, nu, folds_in_winds(model, velocity, progress))


def _well_known(folds: list[Fold]) -> list[Fold]:
    """One that misses the tolerance is left out with a warning, unless it may be the boundary."""
    for fold in folds:
        if fold.error > _LOOSEST:
            trouble = f"population reached an error of {fold.error:.1g} only"
            if fold.population * math.exp(-fold.error) <= folds[0].population:
                raise ConvergenceError(f"the fold's {trouble}")
            warnings.warn(
                f"a fold near the death rate {fold.death:.9g} and the population "
                f"{fold.population:.3g} is left out, since its {trouble}",
                stacklevel=4,
            )
    return [fold for fold in folds if not fold.error > _LOOSEST]


def boundary_of(
    model: Model, velocity: Floats, nu: Floats | None, found: Sequence[list[Fold] | Failure]
) -> PhaseBoundary:
    """From what was found in each wind. The first failure among that is raised."""
    rows = []
    for i, folds in enumerate(found):
        if isinstance(folds, Exception):
            raise folds
        rows += [(*fold, rank, i) for rank, fold in enumerate(_well_known(folds))]
    death, population, error, death_error, fold, winds = np.array(rows).reshape(-1, 6).T
    return PhaseBoundary(
        model=model,
        velocity=velocity[winds.astype(int)],
        nu=None if nu is None else nu[winds.astype(int)],
        death=death,
        population=population,
        error=error,
        death_error=death_error,
        fold=fold.astype(int),
    )


def critical_wind(population: ArrayLike, *, model: Model | None = None) -> PhaseBoundary:
    """The point of the boundary at each population: the strongest wind that it can withstand.

    The wind is positive unless the model's own is negative. The search starts from the calm, so
    each population must be able to localize there.

    Args:
        population: One or more mean numbers N of individuals.
        model: The habitat and the diffusion, on the line, in a box or on an interval.
            Default: the rescaled point oasis.

    Examples:
        >>> tunedpde.critical_wind([30, 1000]).nu.round(6)
        array([0.372609, 0.890993])
    """
    model = _habitat(model)
    populations = _list("population", population)
    validate.positive("population", populations.min(initial=1))
    if model.drift.velocity.terms:
        raise InputError("the critical wind is the same everywhere, but this model's wind varies")
    sign = -1 if model.velocity < 0 else 1
    if not model.space.drains(sign):
        raise InputError(f"this {model.domain} has no critical wind: nothing is blown out of it")
    calm = model.replace(velocity=0.0)
    smallest = phase_boundary(model=calm).population[0]
    if smallest == 0:
        raise NoStateError("the model has no fold: without wind, every population has a state")
    if np.any(populations < smallest * (1 - 1e-14)):
        raise NoStateError(
            f"no localized state in the calm with a population of {populations.min():g}: the "
            f"smallest that can localize, without wind, is {smallest:.10g}"
            + "; if a wind helps, phase_boundary shows it"
            * (not point_oasis.applies(model))
        )
    # An infinite population withstands this wind.
    limit = model.alpha if point_oasis.applies(model) else None
    limit = limit or 2 * np.sqrt(model.drift.most_diffusion * _headroom(calm))
    shares = np.array([_critical_share(model, sign * limit, n) for n in populations])
    line = _lowest_folds(model, sign * limit * shares)
    if (missed := np.abs(line.population / populations - 1) > 1e-3).any():
        raise NoStateError(
            f"no wind has its fold at a population of {populations[missed][0]:g}: the fold "
            f"vanishes at the velocity {line.velocity[missed][0]:.4g}"
        )
    # The errors of N and of the root become one of the wind through the slope of the boundary.
    # Without wind that slope may vanish, and then N rises as the square of the wind at least.
    step = 1e-4 * (1 - shares)
    further = _lowest_folds(model, sign * limit * (shares + step))
    slope = np.abs(np.log(further.population / line.population)) / step
    miss = line.error + np.abs(line.population / populations - 1)
    shift = np.minimum(2 * miss / np.maximum(slope, 1e-300), np.sqrt(miss))
    return dataclasses.replace(
        line,
        error=miss,
        wind_error=shift / np.maximum(shares, shift),
        death_error=line.death_error
        + shift / step * np.abs(further.death - line.death) / np.maximum(line.death, 1e-300),
    )


def _headroom(model: Model) -> float:
    """The most that a wind can cost: beyond it, the surroundings do as well as the habitat."""
    background = lowest_death(model)
    if model.space.bounded:
        background = float(model.growth_rate(model.space.grid()).min())
    elif background == -np.inf:
        raise InputError("a landscape that falls without bound has no critical wind")
    return max(highest_death(model) - background, 0.0)


def _lowest_folds(model: Model, velocity: Floats) -> PhaseBoundary:
    line = phase_boundary(velocity=velocity, model=model)
    lowest = {k: v[line.fold == 0] for k, v in vars(line).items() if isinstance(v, np.ndarray)}
    return PhaseBoundary(**vars(line) | lowest)


def _critical_share(model: Model, limit: float, population: float) -> float:
    """The critical wind over its limit. N^(−1/2) falls to 0 almost linearly towards the limit."""

    def excess(share: float) -> float:
        if share == 1:
            return -1.0
        smallest = phase_boundary(velocity=limit * share, model=model).population[0]
        return float(np.sqrt(population / smallest) - 1) if smallest else -1.0

    if excess(0.0) <= 0:
        return 0.0
    exact = point_oasis.applies(model)
    if exact and population > 1e24 * _unit_of_size(model):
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
        death=room * scipy.special.expit(z) * _rate(model) / 4,
        population=np.exp(log_population) * _unit_of_size(model),
        error=error + rounding,
        death_error=z_error * scipy.special.expit(-z) + rounding,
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


def _unit_of_size(model: Model) -> float:
    return size_scale(model) / _rate(model)
