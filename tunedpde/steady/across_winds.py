"""The folds in many winds. Where the curves of states look alike, folds are followed, not sought.

A pair of folds is born from a shoulder of the curve. So between two curves that have the same
folds and no shoulder, and lie a few winds apart, no others are looked for.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.model import Model
from tunedpde.results import Progress, part_of
from tunedpde.steady.curve import Curve, Fold
from tunedpde.steady.landscapes.panels import Panels
from tunedpde.validate import Floats

Failure = NoStateError | ConvergenceError | InputError
_MOST_BETWEEN = 7  # winds whose folds are followed, between two whose whole curves are searched
_ALIKE = 1.5  # the largest difference of ln N, or of the logarithm of the curvature, at a fold


class _Searched(NamedTuple):
    wind: float
    curve: Curve | None  # None if its folds should not be followed
    folds: list[Fold] | Failure


def folds_in_winds(
    model: Model, winds: Floats, progress: Progress | None = None
) -> list[list[Fold] | Failure]:
    """For each wind, the folds of a model in one dimension, or why it has none."""
    distinct, order = np.unique(winds, return_inverse=True)
    found: dict[int, _Searched] = {}

    def search(i: int) -> None:
        found[i] = _search(model, distinct[i], part_of(progress, len(found), distinct.size))

    def fill(first: int, last: int) -> None:
        between = range(first + 1, last)
        if 0 < len(between) <= _MOST_BETWEEN and _alike(found[first], found[last]):
            for i in between:
                with suppress(ConvergenceError, NoStateError):
                    folds = _follow(model, distinct[i], found[first], found[last])
                    found[i] = _Searched(distinct[i], None, folds)
                if i not in found:
                    search(i)
        elif between:
            search(middle := (first + last) // 2)
            fill(first, middle)
            fill(middle, last)

    for end in {0, distinct.size - 1} if distinct.size else ():
        search(end)
    fill(0, distinct.size - 1)
    return [found[i].folds for i in order]


def _search(model: Model, wind: float, progress: Progress) -> _Searched:
    try:
        curve = Curve(model.replace(velocity=wind), "spectral", None, progress)
        folds = curve.folds()
    except (NoStateError, ConvergenceError, InputError) as failure:
        return _Searched(wind, None, failure.with_traceback(None))
    return _Searched(wind, curve if curve.is_plain else None, folds)


def _alike(one: _Searched, other: _Searched) -> bool:
    if one.curve is None or other.curve is None or one.curve.top.lowest != other.curve.top.lowest:
        return False
    minima = one.curve.minima, other.curve.minima
    return len(minima[0]) == len(minima[1]) > 0 and all(
        abs(a.log_population - b.log_population) < _ALIKE
        and abs(math.log(a.curvature / b.curvature)) < _ALIKE
        for a, b in zip(*minima, strict=True)
    )


def _follow(model: Model, wind: float, one: _Searched, other: _Searched) -> list[Fold]:
    assert one.curve is not None and other.curve is not None
    share = Fraction((wind - one.wind) / (other.wind - one.wind))
    model, top, folds = model.replace(velocity=wind), one.curve.top, []
    highest = top.death + share * (other.curve.top.death - top.death)
    for a, b in zip(one.curve.minima, other.curve.minima, strict=True):
        death = a.death + share * (b.death - a.death)
        panels = Panels.of(model.replace(death=float(death)))
        curve = Curve(model, "spectral", None, piece=top._replace(grid=panels, death=highest))
        folds.append(curve.fold_near(death, math.sqrt(a.curvature * b.curvature)))
    if len({round(math.log(fold.population), 9) for fold in folds}) < len(folds):
        raise ConvergenceError("two folds were followed to one")
    return sorted(folds, key=lambda fold: fold.population)
