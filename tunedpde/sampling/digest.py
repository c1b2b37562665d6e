"""The digest by which a checkpoint knows a function again."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tunedpde.sampling.surveys import Interval, Survey

_MARK = "2:"  # digests without it are of samples on the fixed grid of `_first_digest`


class Digest(str):
    """A digest of a survey. It also equals the unmarked one that a checkpoint may hold."""

    _source: tuple[Callable[[Any], Any], Interval, Sequence[float]]

    @classmethod
    def of(
        cls, survey: Survey, function: Callable[[Any], Any], bounds: Interval, breaks: Any
    ) -> Digest:
        digest = cls(_MARK + _sha256(np.concatenate([survey.x, survey.values])))
        digest._source = function, bounds, breaks
        return digest

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str) and len(other) == 64:
            return other == _first_digest(*self._source)
        return str(self) == (str(other) if isinstance(other, str) else other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def _first_digest(
    function: Callable[[Any], Any], bounds: Interval, breaks: Sequence[float]
) -> str | None:
    """The unmarked digest, or None if the function cannot be the one that it was made of."""

    def at(position: float) -> Any:
        try:
            return function(position)
        except OverflowError:
            return np.nan

    outward = 1e-3 * np.sinh(np.linspace(0, np.arcsinh(1e10), 24_000))
    grids = [outward, -outward, *(b + s * outward[::50] for b in breaks for s in (-1, 1))]
    if np.isfinite(bounds).all():
        grids.append(np.linspace(*bounds, 10_000))
    x = np.unique(np.concatenate(grids))
    x = x[(bounds[0] < x) & (x < bounds[1])]
    try:
        with np.errstate(all="ignore"):
            try:
                values = np.reshape(function(x.copy()), x.shape).astype(float)
            except (TypeError, ValueError):
                values = np.array([at(position) for position in x.tolist()], dtype=float)
    except Exception:
        return None
    return _sha256(values[np.isfinite(values)])


def _sha256(array: np.ndarray) -> str:
    return hashlib.sha256(np.asarray(array, "<f8").tobytes()).hexdigest()
