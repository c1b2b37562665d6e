"""Finds where a user's function varies, and cuts it into pieces that polynomials resolve."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from tunedpde.errors import InputError
from tunedpde.sampling.calls import Reader, require_finite
from tunedpde.sampling.interpolant import MAX_PIECES, Interpolant, interpolate, too_varied
from tunedpde.sampling.positions import CLOSEST, FARTHEST, REACH, own_length, positions, rungs
from tunedpde.validate import Floats

Interval = tuple[float, float]
LINE = (-math.inf, math.inf)

_HUGE = 1e300  # beyond this, sums of values overflow
_NODES = chebyshev.chebpts1(17)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))


@dataclass(frozen=True, eq=False)
class Survey:
    """A function's samples, and what they show. It never calls the function again."""

    copy: Interpolant
    x: Floats
    values: Floats
    breaks: Floats
    span: Interval
    settles: tuple[bool, bool]
    scale: float  # the size of the values that matter
    width: float  # on which a population responds to such values
    shortest: float  # a length that is as good as none
    _found: dict[Interval, Floats] = field(default_factory=dict)

    @property
    def is_constant(self) -> bool:
        return self.span[0] == self.span[1] and all(self.settles)

    def at(self, x: Floats, inside: Floats) -> Floats:
        """The function at x; within rounding of a jump, on the side on which `inside` lies."""
        if self.copy.jumps.size:
            before, after = self.copy.jumps.T
            near = blur(x, inside)
            jump = np.searchsorted(after[:-1], x - near)
            close = (before[jump] - near <= x) & (x <= after[jump] + near) & (inside != x)
            x = np.where(close, np.where(inside < x, before[jump], after[jump]), x)
        return self.copy(x)

    def edges(self, left: float, right: float) -> Floats:
        """Points that cut the varying part of [left, right] into resolved pieces."""
        left = max(left, self.span[0]) if self.settles[0] else left
        right = min(right, self.span[1]) if self.settles[1] else right
        if left >= right:
            return np.array([])
        if (left, right) not in self._found:
            self._found[left, right] = self._with_jumps(self._cut(left, right))
        return self._found[left, right]

    def _with_jumps(self, edges: Floats) -> Floats:
        """Put the jumps, which are known to the last bit, in the place of the edges near them."""
        jumps = self.copy.jumps[:, 1]
        jumps = jumps[(edges[0] <= jumps) & (jumps <= edges[-1])]
        for jump in jumps:
            edges = edges[np.abs(edges - jump) > 64 * max(math.ulp(jump), self.shortest)]
        edges = np.append(edges, jumps)
        return np.unique(np.where(np.abs(edges) < 64 * self.shortest, 0.0, edges))

    def _cut(self, left: float, right: float) -> Floats:
        edges, length = [left], min(right - left, 1e3 * self.width)
        for stop in [*self.breaks[(left < self.breaks) & (self.breaks < right)], right]:
            while edges[-1] < stop:
                if len(edges) > MAX_PIECES:
                    raise too_varied(left, right)
                edges.append(self._piece_end(edges[-1], stop, length))
        return np.array(edges)

    def _piece_end(self, start: float, stop: float, length: float) -> float:
        """The end of a resolved piece. It lands on a jump or a kink if one limits the piece."""

        def misfit(end: float) -> float:
            # What counts is the misfit's integral, so a short piece may hold a cusp.
            return self._misfit(start, end) * min(30 * (end - start) / length, 1)

        good, bad = start, stop
        if misfit(stop) < 1e-13:
            return stop
        while (middle := (good + bad) / 2) not in (good, bad) and bad - good > self.shortest:
            miss = misfit(middle)
            if 3e-15 < miss < 1e-13 and bad - middle > 0.01 * (middle - start):
                return middle  # limited by smooth variation: no need to be sharp
            good, bad = (middle, bad) if miss < 1e-13 else (good, middle)
        return bad

    def _misfit(self, left: float, right: float) -> float:
        """How far a polynomial through 17 points misses the ends and the samples between."""
        middle, half = (left + right) / 2, (right - left) / 2
        ends = np.array([left, right])
        ends += [4, -4] * np.maximum(np.spacing(np.abs(ends)), self.shortest)
        if ends[0] >= ends[1]:
            return 0.0
        values = self.copy(np.concatenate([np.clip(middle + half * _NODES, *ends), ends]))
        between = slice(*np.searchsorted(self.x, ends))
        # Rounding of x itself makes noise in proportion to the slope.
        noise = 0.01 * np.ptp(values[:-2]) * min(abs(middle) / half, 1e9)
        size = max(self.scale, min(np.abs(values).max(), 1e3 * np.abs(values).min())) + noise
        series = _TO_COEFFICIENTS @ values[:-2]
        miss = 0.0
        for x, wanted in ((ends, values[-2:]), (self.x[between], self.values[between])):
            if x.size and miss < 1e-6 * size:  # beyond that, the samples would decide nothing
                fit = chebyshev.chebval((x - middle) / half, series)
                miss = max(miss, np.abs(fit - wanted).max())
        return float(miss / size)


def blur(x: Floats, inside: Floats) -> Floats:
    """How far from an edge x a jump may lie that is meant to be on it, but not up to `inside`."""
    apart = np.abs(inside - x)
    return np.minimum(np.maximum(64 * np.spacing(np.abs(x)), 1e-9 * apart), apart)


def survey(
    function: Callable[[Any], Any],
    bounds: Interval,
    breaks: Sequence[float],
    domain: Interval = LINE,
    diffusion: float | None = None,
) -> Survey:
    """Sample a function where its `bounds` and the `domain` overlap, and nowhere else.

    `diffusion` sets the lengths on which a growth rate is sampled. Without it, the function is
    taken for a density, which sets them itself.
    """
    ends = max(bounds[0], domain[0]), min(bounds[1], domain[1])
    if ends[0] >= ends[1]:
        return survey(np.zeros_like, LINE, (), domain, diffusion)
    read, marks = Reader(function), np.unique(np.clip(breaks, *ends))
    x, values, short = _samples(read, ends, marks, diffusion)
    scale = _scale(x, values, diffusion)
    x, values, cut_short = _finite_middle(read, x, values, scale, diffusion)
    steps = np.diff(values)
    steps = steps[np.abs(steps) > 1e-12 * np.maximum(scale, np.abs(values[1:]))]
    if np.count_nonzero(np.diff(np.sign(steps))) > MAX_PIECES:
        raise too_varied(x[0], x[-1])

    shortest = 1e-5 * CLOSEST * short
    octaves = short * 2.0 ** np.arange(math.log2(max(-x[0], x[-1]) / short))
    edges = np.unique(np.clip([x[0], *-octaves, 0, *octaves, *marks, x[-1]], x[0], x[-1]))
    copy = interpolate(read, edges, (x, values), scale, shortest)

    # The copy's pieces crowd round what the samples have barely touched.
    dense = np.setdiff1d(copy.edges, x)
    places = np.searchsorted(x, dense)
    samples = np.insert(x, places, dense), np.insert(values, places, read(dense))
    stops = rungs(marks, short, max(-x[0], x[-1]))
    stops = stops[(x[0] <= stops) & (stops <= x[-1])]
    span, settles = _span(*samples, stops, scale, bounds, ends, cut_short)
    width = math.sqrt(diffusion) / math.sqrt(scale) if diffusion else math.inf
    return Survey(copy, *samples, marks, span, settles, scale, width, shortest)


def _samples(
    read: Reader, ends: Interval, breaks: Floats, diffusion: float | None
) -> tuple[Floats, Floats, float]:
    """Positions, values, and the shortest length that they are meant for."""
    length = own_length(read, *ends, diffusion)
    unit = math.sqrt(diffusion) if diffusion else length or 1.0
    short, long = sorted([unit, length or unit])
    short = min(short, ends[1] - ends[0])
    named = np.abs([*breaks, *(end for end in ends if math.isfinite(end))]).max(initial=0)
    bounded = math.isfinite(ends[1] - ends[0])
    reach = named if bounded else max(REACH * long, 1e3 * named)
    for far in (reach, max(reach, FARTHEST * unit)):
        x = positions(ends, breaks, short, far)
        values = read.checked(x)
        if bounded or (values != values[0]).any():
            break
    else:
        if diffusion and not values.any():
            warnings.warn(
                "the function is 0 wherever it was sampled; if it has a narrow feature far "
                "from x = 0, name its position in breaks",
                stacklevel=2,
            )
    if read.normalizes:
        raise InputError(
            "the function is constant for single numbers, but not for arrays; "
            "its value at one x must not depend on the other entries, as f(x) / f(x).max() does"
        )
    return x, values, short


def _scale(x: Floats, values: Floats, diffusion: float | None) -> float:
    """The size of the function, without deep walls and narrow spikes, which would hide the rest."""
    values = np.where(np.abs(values) < _HUGE, values, 0)
    largest, top = float(np.abs(values).max()), float(values.max())
    if diffusion is None or largest == 0:
        return max(largest, 1e-300)
    if top < 1e-12 * min(largest, 1):  # nothing grows, so compare with one generation
        return min(largest, 100)
    strength = float(np.trapezoid(np.clip(values, 0, 1e100), x)) / math.sqrt(diffusion)
    return max(min(largest, 100 * top, 1e3 * min(strength, 1e100) ** 2), 1e-16 * top, 1e-300)


def _finite_middle(
    read: Reader, x: Floats, values: Floats, scale: float, diffusion: float | None
) -> tuple[Floats, Floats, list[bool]]:
    """Drop the ends at which a formula such as exp(x)/(1 + exp(x))² overflows to no effect.

    Also says for each end whether it was dropped after the function had become constant.
    """
    finite = np.flatnonzero(np.abs(values) < _HUGE)
    if finite.size < 2:
        raise InputError(f"the function is {values[0]} at x = {x[0]:g}, and nowhere finite")
    kept = slice(finite[0], finite[-1] + 1)
    require_finite(x[kept], values[kept])
    if diffusion is None:  # a density must have fallen to zero there, which `evolve` checks
        return x[kept], values[kept], [False, False]
    top, constant = finite[values[finite].argmax()], [False, False]
    for side, (last, beyond) in enumerate([(finite[0], finite[0] - 1), (finite[-1], kept.stop)]):
        if not 0 <= beyond < x.size:
            continue
        run = values[kept][-20:] if side else values[kept][:20]
        constant[side] = np.abs(run - values[last]).max() <= 1e-15 * scale
        # The square of the number of e-folds by which a population falls on the way there.
        deep = values[last] < 0 and (
            values[top] - values[last] > 1e4 * diffusion / ((x[last] - x[top]) ** 2 or 1e-99)
        )
        gone = constant[side] and abs(values[last]) <= 1e-16 * scale and np.isnan(values[beyond])
        harmless = (constant[side] or deep) and read.overflows(x[beyond])
        if not (gone or harmless or abs(values[last]) > 1e200):
            raise InputError(
                f"the function is {values[beyond]:g} at x = {x[beyond]:g}; give the bounds "
                "within which it is finite as left and right, or for lethal walls a box"
            )
    return x[kept], values[kept], constant


def _span(
    x: Floats,
    values: Floats,
    stops: Floats,
    scale: float,
    bounds: Interval,
    ends: Interval,
    cut_short: list[bool],
) -> tuple[Interval, tuple[bool, bool]]:
    """The interval that holds the features, and whether the function is constant beyond it."""
    marks, settles = [], []
    for side, order in enumerate((-1, 1)):
        along, heights = x[::order], values[::order]
        level = 0 if math.isfinite(ends[side]) and abs(heights[-1]) < 1e-13 * scale else heights[-1]
        varying = np.flatnonzero(np.abs(heights - level) > 1e-16 * max(scale, abs(level)))
        settled = math.isfinite(ends[side]) or cut_short[side] or varying.size == 0
        settles.append(bool(settled or _levels_off(along, heights, along[varying[-1]], scale)))
        if math.isfinite(bounds[side]) and bounds[side] == ends[side]:
            marks.append(bounds[side])
        elif not settles[side]:
            marks += _last_turn(along, heights, scale)
        elif varying.size:
            marks.append(_beyond(along, varying, stops, order, ends[side]))
    marks = marks or [float(np.clip(0, *ends))]
    return (min(marks), max(marks)), (settles[0], settles[1])


def _levels_off(x: Floats, values: Floats, last: float, scale: float) -> bool:
    """Whether a function that varies up to `last` is done there, and has no power-law tail."""
    bulk = x[np.abs(values - values[-1]) > 1e-3 * scale]
    slow = bulk.size > 1 and abs(last - bulk[-1]) > 3e3 * np.ptp(bulk)
    return abs(last) < 0.5 * abs(x[-1]) and not slow


def _beyond(x: Floats, varying: np.ndarray, stops: Floats, order: int, end: float) -> float:
    """A point just past the last x at which the function varies, and not too close to a jump."""
    last = x[varying[-1]]
    margin = 0.05 * abs(last - x[varying[0]])
    further = stops[::order][order * stops[::order] > order * last + 1e-6 * margin]
    stop = further[0] if further.size else end if math.isfinite(end) else x[-1]
    if abs(stop - last) > margin > 0:  # far from 0, the stops are too sparse
        stop = order * max(order * last + margin, order * x[min(varying[-1] + 1, x.size - 1)])
    return float(stop)


def _last_turn(x: Floats, values: Floats, scale: float) -> list[float]:
    """The extremum after which the samples are monotonic but for rounding, if there is one."""
    slack = 1e-13 * np.maximum(scale, np.abs(values))
    moved = np.flatnonzero(np.abs(values - values[-1]) > slack)
    if not moved.size:
        return []
    heights = values * np.sign(values[moved[-1]] - values[-1])  # they fall towards the end
    highest = np.maximum.accumulate(heights[::-1])[::-1]
    if not (turned := np.flatnonzero(heights < highest - slack)).size:
        return []
    low, high = np.sort(x[turned[-1] :][heights[turned[-1] :] == highest[turned[-1]]])[[0, -1]]
    return [0.0 if low <= 0 <= high else float(low + high) / 2]
