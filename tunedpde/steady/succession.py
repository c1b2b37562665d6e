"""The whole curve of states. On a one-way network it has a piece for each part that takes over.

N is infinite where one piece ends and the next begins, so each is a curve of its own.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

from tunedpde.errors import ConvergenceError, InputError
from tunedpde.model import Model
from tunedpde.results import Progress
from tunedpde.steady.curve import Crossing, Curve, Fold
from tunedpde.steady.networks.reigns import Reign, reigns
from tunedpde.steady.solvers import SOLVERS

_LOW_END = 1e-10  # of a piece's length in the death rate: its curve is followed at least so far


def whole_curve(
    model: Model, method: str, tolerance: float | None, progress: Progress | None = None
) -> Curve | Succession:
    return (Succession if method == "network" else Curve)(model, method, tolerance, progress)


class Succession:
    def __init__(
        self, model: Model, method: str, tolerance: float | None, progress: Progress | None = None
    ) -> None:
        self.tolerance = tolerance or SOLVERS[method].tolerance
        self._model, self._method, self._progress = model, method, progress

    def crossings(self, population: float, branch: str | None) -> Iterator[Crossing]:
        """As those of a `Curve`."""
        any_found = False
        for reign, curve in self._pieces():
            rises = False  # whether N has fallen below the population, and must come back
            try:
                for found in curve.crossings(population, None if branch == "lower" else branch):
                    if reign.rival_death is not None and found.sample.death < reign.rival_death:
                        break
                    rises = found.branches == ("upper",)
                    if branch in (None, *found.branches):
                        any_found = True
                        yield found
                if rises and reign.top.lowest is not None and reign.rival_death is None:
                    raise ConvergenceError(
                        f"a state lies within rounding of the death rate "
                        f"{float(reign.top.lowest):.9g}, at which a part downstream takes over"
                    )
            except ConvergenceError as trouble:
                if branch is not None or not any_found:
                    raise
                warnings.warn(f"states may be left out: {trouble}", stacklevel=2)
            _stop_at_rival(reign, "states", any_found and branch is None)

    def folds(self) -> list[Fold]:
        """As those of a `Curve`."""
        folds: list[Fold] = []
        for reign, curve in self._pieces():
            for fold in curve.folds():
                if reign.top.lowest is not None and not fold.death_error:  # it lies close by
                    reach = _LOW_END * reign.top.rate + 1e-13 * abs(fold.death)
                    fold = fold._replace(death_error=reach / max(abs(fold.death), reach))
                if reign.rival_death is None or fold.death > reign.rival_death:
                    folds.append(fold)
            _stop_at_rival(reign, "folds", bool(folds))
        # The row with the population 0 stands for a curve without any fold.
        true = [fold for fold in folds if fold.population > 0]
        return sorted(true or folds, key=lambda fold: fold.population)

    def _pieces(self) -> Iterator[tuple[Reign, Curve]]:
        for reign in reigns(self._model, self.tolerance):
            top = reign.top._replace(
                cut=-math.inf if reign.rival_death is None else reign.rival_death
            )
            yield reign, Curve(self._model, self._method, self.tolerance, self._progress, top)


def _stop_at_rival(reign: Reign, things: str, answered: bool) -> None:
    if reign.rival_death is not None:
        if not answered:
            raise InputError(reign.rivalry)
        warnings.warn(f"there may be further {things}: {reign.rivalry}", stacklevel=3)
