"""Finds where a user's function varies, and cuts it into pieces that polynomials resolve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from tunedpde.errors import InputError
from tunedpde.validate import Floats

REACH = 1e7  # how far out a function on the whole line is sampled
MAX_PIECES = 2000
_NODES = chebyshev.chebpts1(17)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


def evaluate(function: Callable[[Any], Any], x: Floats, *, strict: bool = True) -> Floats:
    """Call a function that takes arrays or single numbers. Unless strict, overflow gives NaN."""

    def at(position: float) -> Any:
        try:
            return function(position)
        except OverflowError:
            return np.nan

    with np.errstate(all="ignore"):
        try:
            result = function(x)
        except (TypeError, ValueError):
            result = np.reshape([at(position) for position in x.ravel().tolist()], x.shape)
    try:
        values = np.broadcast_to(result, x.shape).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("the function must return one real number for each x") from None
    if strict and (bad := ~np.isfinite(values)).any():
        raise InputError(f"the function is {values[bad][0]} at x = {x[bad][0]:g}")
    return values


@dataclass(frozen=True)
class Survey:
    """A function's samples, and what they show."""

    function: Callable[[Any], Any]
    x: Floats
    values: Floats
    breaks: Floats
    span: tuple[float, float]
    settles: tuple[bool, bool]
    reach: tuple[float, float]  # beyond this, the function is taken to stay as it is
    _found: dict[tuple[float, float], Floats] = field(default_factory=dict)

    def at(self, x: Floats, inside: Floats) -> Floats:
        """The function just beside x, towards `inside`: far enough to clear a jump at an edge."""
        blur = np.maximum(64 * np.spacing(np.abs(x)), 16 * self._sharpness)
        return evaluate(self.function, np.clip(x + np.sign(inside - x) * blur, *self.reach))

    @property
    def _sharpness(self) -> float:
        """To within which a jump is located."""
        return 1e-16 * (self.span[1] - self.span[0])

    def edges(self, left: float, right: float) -> Floats:
        """Points that cut the varying part of [left, right] into resolved pieces."""
        left = max(left, self.span[0]) if self.settles[0] else left
        right = min(right, self.span[1]) if self.settles[1] else right
        if left >= right:
            return np.array([])
        if (left, right) not in self._found:
            self._found[left, right] = self._cut(left, right)
        return self._found[left, right]

    def _cut(self, left: float, right: float) -> Floats:
        samples = self.values[(left <= self.x) & (self.x <= right)]
        scale = np.abs(samples).max(initial=1e-300)
        steps = np.diff(samples)
        turns = np.flatnonzero(np.diff(np.sign(steps[np.abs(steps) > 1e-12 * scale]))).size
        edges = [left]
        for stop in [*self.breaks[(left < self.breaks) & (self.breaks < right)], right]:
            while edges[-1] < stop:
                if max(turns, len(edges)) > MAX_PIECES:
                    raise InputError(
                        f"the function varies too much between {left:g} and {right:g} for "
                        f"{MAX_PIECES} smooth pieces; bound it with left and right, or use a Table"
                    )
                edges.append(self._piece_end(edges[-1], stop, scale, right - left))
        return np.array(edges)

    def _piece_end(self, start: float, stop: float, scale: float, length: float) -> float:
        """The end of a resolved piece. It lands on a jump or a kink if one limits the piece."""

        def misfit(end: float) -> float:
            # What counts is the misfit's integral, so a short piece may hold a cusp.
            return self._misfit(start, end, scale) * min(30 * (end - start) / length, 1)

        good, bad = start, stop
        if misfit(stop) < 1e-13:
            return stop
        while (middle := (good + bad) / 2) not in (good, bad) and bad - good > self._sharpness:
            miss = misfit(middle)
            if 3e-15 < miss < 1e-13 and bad - middle > 0.01 * (middle - start):
                return middle  # limited by smooth variation: no need to be sharp
            good, bad = (middle, bad) if miss < 1e-13 else (good, middle)
        return bad

    def _misfit(self, left: float, right: float, scale: float) -> float:
        """How far a polynomial through 17 points misses the ends and the samples between."""
        middle, half = (left + right) / 2, (right - left) / 2
        ends = np.array([left, right]) + [4, -4] * np.maximum(
            np.spacing(np.abs([left, right])), 1e-200
        )
        values = evaluate(self.function, np.concatenate([middle + half * _NODES, ends]))
        between = slice(*np.searchsorted(self.x, ends))
        x = np.concatenate([ends, self.x[between]])
        fit = chebyshev.chebval((x - middle) / half, _TO_COEFFICIENTS @ values[:-2])
        miss = np.abs(fit - np.concatenate([values[-2:], self.values[between]])).max()
        # Rounding of x itself makes noise in proportion to the slope.
        noise = 0.01 * np.ptp(values[:-2]) * min(abs(middle) / half, 1e6)
        return float(miss / (max(scale, np.abs(values).max()) + noise))


def survey(
    function: Callable[[Any], Any], left: float, right: float, breaks: Sequence[float]
) -> Survey:
    """Sample a function on [left, right], ever more sparsely away from 0."""
    outward = 1e-3 * np.sinh(np.linspace(0, np.arcsinh(1e3 * REACH), 24_000))
    ends = [end for end in (left, right) if np.isfinite(end)]
    grids = [outward, -outward, *(b + s * outward[::50] for b in breaks for s in (-1, 1))]
    if len(ends) == 2:
        grids.append(np.linspace(left, right, 10_000))
    x = np.unique(np.concatenate(grids))
    x = x[(left < x) & (x < right)]
    values = evaluate(function, x, strict=False)
    # Formulas such as exp(x)/(1 + exp(x))² overflow far out, so use the finite middle.
    finite = np.flatnonzero(np.isfinite(values))
    kept = slice(finite[0], finite[-1] + 1) if finite.size else slice(None)
    x = x[kept]
    values = evaluate(function, x)

    start, settles_left = _last_feature(x[::-1], values[::-1])
    stop, settles_right = _last_feature(x, values)
    start, stop = sorted([left if np.isfinite(left) else start, right if right < np.inf else stop])
    settles = (settles_left or left in ends, settles_right or right in ends)
    reach = (left if left in ends else x[0], right if right in ends else x[-1])
    return Survey(function, x, values, np.unique(breaks), (start, stop), settles, reach)


def _last_feature(x: Floats, values: Floats) -> tuple[float, bool]:
    """The x after which the samples are constant (True), or at least monotonic (False)."""
    varying = np.flatnonzero(np.abs(values - values[-1]) > 1e-16 * np.abs(values).max())
    if varying.size == 0:
        return 0.0, True
    if abs(x[varying[-1]]) < 0.5 * abs(x[-1]):
        return float(x[varying[-1] + 1]), True
    steps = np.diff(values)
    turning = np.flatnonzero(steps * np.sign(steps[np.flatnonzero(steps)[-1]]) < 0)
    return (float(x[turning[-1] + 1]) if turning.size else 0.0), False
