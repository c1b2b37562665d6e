"""Locates the extrema of N on the curve of states, with their errors."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import scipy

from tunedpde.errors import ConvergenceError
from tunedpde.steady.grid import EXACT, Sample
from tunedpde.steady.sampler import Sampler
from tunedpde.steady.stretch import SHALLOWEST, Stretch, Valleys, own_pace

_SMOOTH_TURN, _CORNER = 1e-8, 1e-12  # in the level: to within these, a fold is bracketed
_LONGEST_TURN = 5.0  # in the level: a longer stretch round a fold may have a flat middle
_NOISE = 100  # a slope may be off by this multiple of the rounding of ln N, or of its differences
_HALVINGS = 40  # of the sides of a flat valley


class Extremum(NamedTuple):
    sample: Sample
    error: float  # of ln N
    doubt: float  # the error of the level at the sample's own pin
    curvature: float | None  # of ln N in that level; None on a flat floor


def bottom_of(sampler: Sampler, valley: list[Stretch]) -> Extremum:
    """If the valley has a flat floor, the fold lies anywhere on that, and hardly lower."""
    for _ in range(_HALVINGS):
        side = max(valley[0], valley[-1], key=lambda each: each.fall)
        if not all(side.signs):
            if side.fall < _SMOOTH_TURN * sampler.top.rate:
                break
        elif side.length < _LONGEST_TURN:
            with suppress(ConvergenceError):  # a shorter stretch gives better starts
                return turn_of(sampler, side)
        middle, at, again = sampler.within(side, 0.5), valley.index(side), Valleys()
        halves = (
            Stretch(*e, sampler.top.lowest) for e in pairwise([side.upper, middle, side.lower])
        )
        runs = map(again.ending_with, [*valley[:at], *halves, *valley[at + 1 :]])
        valley = next(filter(None, runs), valley)
    if not (floor := [(s, k) for s in valley for k in (0, 1) if not s.signs[k]]):
        return turn_of(sampler, valley[0])
    flat = sorted(((s.upper, s.lower)[k] for s, k in floor), key=lambda at: at.log_population)
    sample = _standing_for(sampler.tolerance, flat[0], [*flat, valley[0].upper])
    error = sample.error + 3 * sum((abs(s.slopes[k]) + s.noise) * s.length for s, k in floor)
    sample = _widened(sample, valley[0].upper.death - valley[-1].lower.death)
    return Extremum(sample, error, 0.0, None)


def turn_of(sampler: Sampler, stretch: Stretch) -> Extremum:
    """For a stretch whose slopes have opposite signs."""
    length = max(stretch.length, 1e-100)  # a corner may be sharper than the rounding of the level
    known = {0.0: stretch.upper, length: stretch.lower}
    upwards = math.copysign(1, stretch.slopes[1])  # 1 at a minimum, −1 at a maximum

    def is_astray(sample: Sample) -> bool:
        """Whether it lies past a corner, where rounding leaves the level no meaning."""
        beyond = min(upwards * (sample.log_population - each) for each in stretch.values)
        return beyond > SHALLOWEST + stretch.noise

    def slope(level: float) -> float:
        if level not in known:
            near = min(known, key=lambda each: abs(each - level))
            known[level] = sampler.moved(
                known[near], stretch.grid, stretch.pin, level - near, stretch
            )
        if is_astray(known[level]):
            return stretch.slopes[1]
        return known[level].slopes[0] / stretch.pace_at(known[level])

    level, other = 0.0, length
    for width in _SMOOTH_TURN, _CORNER:
        level = scipy.optimize.brentq(slope, level, other, xtol=width, disp=False)
        beyond = [each for each in known if slope(each) * slope(level) <= 0]
        other = min(beyond, key=lambda each: abs(each - level))
        if abs(slope(level) * (other - level)) < _CORNER:
            break
    bracket = level, other
    level = min(bracket, key=lambda each: (is_astray(known[each]), abs(slope(each))))
    nearest = sorted(known, key=lambda each: abs(each - level))
    sample = _standing_for(sampler.tolerance, known[level], [known[each] for each in nearest])
    # The slope at one side of a corner says nothing of how far the other side is.
    sample = _widened(sample, known[bracket[0]].death - known[bracket[1]].death)
    speed = stretch.pace_at(sample)
    own = own_pace(sample, sampler.top.lowest) / speed  # its level for each of the stretch's
    left_over = abs(sample.slopes[0]) / speed
    # A finer mesh moves the fold. At a corner that changes the slope by far more than N.
    change = abs(sample.slopes[0] / speed - slope(level)) + 1e-300
    apart = abs(bracket[1] - bracket[0]) + 3 * min(
        change / stretch.curvature, sample.error / change
    )

    def reach(unsure: float) -> float:
        """How far the fold may be. Its bottom may be far flatter than the whole stretch."""
        doubt = 3 * unsure / stretch.curvature
        for sign in (-1, 1):
            clear = (each for each in nearest if sign * slope(each) > 3 * unsure)
            if (other := next(clear, level)) != level:
                doubt = max(doubt, 3 * unsure * abs((other - level) / slope(other)))
        return min(doubt + apart, length)

    # Slopes are known less well than values: they come from old factors, or from differences.
    stale = sample.grid.slope_error(sample) * min(own, 1)
    noise = sample.density.error + sample.grid.slope_noise(sample) / speed
    unsure = stale + _NOISE * noise
    # That is a bound. Where the slopes found are out of order, they show the noise itself.
    rising = [upwards * slope(each) for each in sorted(known)]
    seen = min(max(unsure / 5, *(a - b for a, b in pairwise(rising))), 10 * unsure)
    error = sample.error + left_over * apart + seen / 2 * reach(seen)
    return Extremum(sample, error, reach(max(unsure, seen)) * own, stretch.curvature / own**2)


def _standing_for(tolerance: float, extreme: Sample, nearby: list[Sample]) -> Sample:
    """The first nearby sample that refines well, or the best; its error reaches the extreme.

    On a corner a state may be known poorly, or lie far up the next spike on a finer mesh.
    """
    found: list[Sample] = []
    for rough in nearby:
        moved = abs(rough.log_population - extreme.log_population)
        if found and min(each.error for each in found) < max(tolerance / 10, moved):
            continue
        sample = rough.grid.refined(rough, tolerance)
        moved = abs(sample.log_population - extreme.log_population)
        known = sample.truncation or EXACT
        known = known._replace(log_population=max(known.log_population, moved))
        found.append(_widened(replace(sample, truncation=known), rough.death - extreme.death))
    return min(found, key=lambda each: each.error)


def _widened(sample: Sample, apart: Fraction) -> Sample:
    """With that much more doubt of its death rate."""
    known = sample.truncation or EXACT
    return replace(sample, truncation=known._replace(death=known.death + abs(float(apart))))
