"""Eigenvalues followed by continuity as the wind changes."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from spectra.api import Spectrum, cells_of, spectrum, with_spares
from tunedpde import ConvergenceError, InputError, Model, NoStateError, display, validate
from tunedpde.model import exact, given, require_model
from tunedpde.results import Progress, Result
from tunedpde.steady.state import setting_of
from tunedpde.validate import Floats

MAX_WINDS = 10_000
_HALVINGS = 5  # of a step in the wind: near a collision no step is short enough


@dataclass(frozen=True, eq=False, kw_only=True)
class Branches(Result):
    """Eigenvalues that are followed by continuity as the wind changes.

    Attributes:
        spectra: A `Spectrum` for each wind, in the order in which they were given.
        labels: `labels[i][k]` is the number of the branch of `spectra[i].eigenvalues[k]`.

    Examples:
        >>> found = spectra.branches(tunedpde.oasis(rho=0.3), nu=[0, 0.4], ring=100, modes=3)
        >>> found.eigenvalues.shape, found.gap.round(4)
        ((2, 3), array([0.0763, 0.0805]))
    """

    spectra: tuple[Spectrum, ...]
    labels: tuple[np.ndarray, ...]

    def __post_init__(self) -> None:
        for labels in self.labels:
            labels.setflags(write=False)

    @property
    def velocity(self) -> Floats:
        """The winds, in length per generation."""
        return np.array([found.state.velocity for found in self.spectra])

    @property
    def nu(self) -> Floats:
        """The rescaled winds, for a point oasis."""
        return np.array([found.state.nu for found in self.spectra])

    @property
    def gap(self) -> Floats:
        """The slowest rate of relaxation at each wind, per generation."""
        return np.array([found.gap for found in self.spectra])

    @property
    def eigenvalues(self) -> np.ndarray:
        """Rates per generation by wind and branch; NaN while a branch is not a leading one."""
        table = np.full(
            (len(self.spectra), max(map(max, self.labels)) + 1), complex(np.nan, np.nan)
        )
        for row, found, labels in zip(table, self.spectra, self.labels, strict=True):
            row[labels] = found.eigenvalues
        return table

    def columns(self) -> dict[str, Any]:
        tables = [found.columns() for found in self.spectra]
        joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        return joined | {"branch": np.concatenate(self.labels)}

    def description(self) -> dict[str, Any]:
        first, last = self.spectra[0].description(), self.spectra[-1].description()
        return {name: value for name, value in first.items() if last.get(name) == value}

    def _view(self) -> display.View:
        starts = np.cumsum([0, *(labels.size for labels in self.labels)])

        def row(index: int) -> display.Cells:
            i = int(np.searchsorted(starts, index, side="right")) - 1
            found, k = self.spectra[i], index - int(starts[i])
            wind = "velocity" if found.state.nu is None else "nu"
            cells = {wind: setting_of(found.state).get(wind, ""), "branch": str(self.labels[i][k])}
            return cells | cells_of(found, k)

        return display.View(self.spectra[0].state.model.space.facts(), int(starts[-1]), row)


def branches(
    model: Model,
    *,
    nu: ArrayLike | None = None,
    velocity: ArrayLike | None = None,
    ring: float | None = None,
    box: float | None = None,
    modes: int | None = None,
    tolerance: float = 1e-9,
    progress: Progress | None = None,
) -> Branches:
    """The spectrum at each wind, at the model's fixed death rate or fixed population.

    Further winds are inserted where the eigenvalues move too far to be told apart. When two real
    branches collide, either may take the upper half of the plane.

    Args:
        model: A landscape with a death rate or a population. Its own wind plays no part.
        nu: Up to 10 000 rescaled winds ν = v/α, without unit, for a point oasis. Default: none,
            which needs `velocity`.
        velocity: The winds in length per generation, in place of `nu`. Default: none, which needs
            `nu`.
        ring: The length of a ring that replaces the model's domain. Default: the model's own
            domain.
        box: The length of a box that replaces the model's domain. Default: the model's own domain.
        modes: The number of leading eigenvalues, up to 300. The line or a small network may have
            fewer. Default: 9.
        tolerance: The bound on the errors, relative to the model's rate of growth (α²/D for the
            point oasis; on a network, its fastest rate), or to the eigenvalue if that is larger.
            Default: 1e-9.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> spectra.branches(tunedpde.oasis(population=100), nu=[0, 0.3, 0.6]).gap.round(4)
        array([0.2231, 0.1971, 0.1076])
    """
    model = require_model(model)
    alpha = model.alpha
    if (nu is None) == (velocity is None):
        raise InputError("give the winds as nu or as velocity")
    if nu is not None and alpha is None:
        raise InputError("nu belongs to the point oasis; give this model's winds as velocity")
    winds = validate.finite_array("the winds", velocity if nu is None else nu).ravel()
    validate.integer("the number of winds", winds.size, 1, MAX_WINDS)
    solve = partial(_at_wind, model, ring=ring, box=box, modes=modes, tolerance=tolerance)
    found = []
    for i, wind in enumerate(winds):
        if progress:
            progress(i / winds.size)
        found.append(solve(exact(wind) * (1 if nu is None else given(model, "alpha"))))
    return Branches(spectra=tuple(found), labels=follow(found, solve))


def _at_wind(model: Model, velocity: Any, **options: Any) -> Spectrum:
    return spectrum(model.replace(velocity=velocity), **options)


class _Track(NamedTuple):
    velocity: float
    values: np.ndarray
    slopes: np.ndarray
    labels: np.ndarray


def follow(found: Sequence[Spectrum], solve: Callable[[float], Spectrum]) -> tuple[np.ndarray, ...]:
    """Branch labels for spectra at several winds; `solve` gives those at winds in between."""
    fresh = itertools.count()
    labels = {}
    track = None
    for i in np.argsort([each.state.velocity for each in found], kind="stable").tolist():
        if track is None:
            values = with_spares(found[i])
            track = _Track(found[i].state.velocity, values, 0 * values, _take(fresh, values.size))
        else:
            track = _advance(track, found[i], solve, fresh, _HALVINGS)
        labels[i] = track.labels[: found[i].eigenvalues.size]
    used = np.unique(np.concatenate(list(labels.values())))
    return tuple(np.searchsorted(used, labels[i]) for i in range(len(found)))


def _advance(
    track: _Track,
    target: Spectrum,
    solve: Callable[[float], Spectrum],
    fresh: Iterator[int],
    halvings: int,
) -> _Track:
    values, step = with_spares(target), target.state.velocity - track.velocity
    distance = np.abs(values[:, None] - (track.values + step * track.slopes))
    new, old = scipy.optimize.linear_sum_assignment(distance**2)
    shown = new < target.eigenvalues.size
    if halvings and _ambiguous(values, track.values, distance, new[shown], old[shown]):
        try:
            middle = solve(track.velocity + step / 2)
        except (NoStateError, ConvergenceError):  # as at a collision itself
            pass
        else:
            track = _advance(track, middle, solve, fresh, halvings - 1)
            return _advance(track, target, solve, fresh, halvings - 1)
    labels, slopes = _take(fresh, values.size), 0 * values
    labels[new] = track.labels[old]
    if step:
        slopes[new] = (values[new] - track.values[old]) / step
    return _Track(target.state.velocity, values, slopes, labels)


def _ambiguous(
    values: np.ndarray, before: np.ndarray, distance: Floats, new: np.ndarray, old: np.ndarray
) -> bool:
    """Whether some eigenvalue has a second candidate nearly as close as the one it was given."""
    if not (values.imag.any() or before.imag.any()):
        return False  # real eigenvalues keep their order
    for i, j in zip(new, old, strict=True):
        rivals = (before != before[j]) & (before != before[j].conj())
        if (distance[i, rivals] < 2 * distance[i, j]).any():
            return True
    return False


def _take(fresh: Iterator[int], count: int) -> np.ndarray:
    return np.array(list(itertools.islice(fresh, count)))
