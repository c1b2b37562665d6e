"""The ways out that are worth trying, and steps of time that suit each.

The action has a local minimum for each place to which the population could move.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.errors import ConvergenceError
from tunedpde.escape.action_flow import Nodes, leading, noise
from tunedpde.escape.action_path import ROUGH, Path, minimized, times_of
from tunedpde.validate import Floats

_REFUGES = 30  # that are looked at
_ROUTES = 6  # that are followed
_HOPELESS = 2.5  # a route's estimate, over the best action so far
_HORIZON = 4  # over the handicap: the time for which descendants count on the way to a refuge
_OUTDONE = 1.6  # a minimum over the least: more than coarse steps and cells can make of a tie
_SLOWEST = 1e-13  # of the fastest rate: a smaller handicap is rounding
_SETTLING_RATE = 15  # over the settling time: a little below the slowest rate of relaxation
_STEP_ERROR = 0.01  # of the action: a step that adds more to the error is halved
_LULL = 0.02  # of the action: the most that a wait may cost in the time 1/pace
_MOST_STEPS = 200
_STEPS_APART = 1e11  # the longest step over the shortest: the Hessian loses as many digits


class Way(NamedTuple):
    refuge: Floats  # the frequencies to which the population moves
    handicap: float  # the growth rate that it loses there
    estimate: float  # of the action


def local_minima(nodes: Nodes, level: float, tolerance: float) -> list[Path]:
    """One path for each promising route that ends in a state of its own."""
    paths: list[Path] = []
    unfitted: list[Path] = []
    for route in routes(nodes, level):
        if paths and route.estimate > _HOPELESS * min(path.action for path in paths):
            break
        path = minimized(_first_guess(nodes, route, level, tolerance), ROUGH)
        if not any(path.repeats(other) for other in unfitted):
            unfitted.append(path)
            paths.append(_with_fitted_steps(path, level))
    least = min(path.action for path in paths)
    return [path for path in paths if path.action <= _OUTDONE * least]


def is_loosely_timed(path: Path) -> bool:
    """Whether the population waits, at next to no cost, between leaving and reaching the level."""
    return _lull(path) is not None


def retimed(path: Path, level: float, tolerance: float) -> Path:
    """Lengthen or shorten the wait for as long as that lowers the action.

    Newton's method cannot do that: the short steps that suit the departure hold it in place.
    """
    path = minimized(path, tolerance)
    for longer in (False, True):
        start = path
        while (k := _lull(path)) is not None and path.steps.size < _MOST_STEPS:
            rows = np.arange(path.steps.size)
            rows = np.insert(rows, k, k) if longer else np.delete(rows, k)
            x = path.z[np.append(0, rows + 1)] ** 2
            trial = Path.through(path.nodes, path.steps[rows], x, level, path.pace)
            trial = minimized(trial, tolerance)
            if trial.action > path.action * (1 - tolerance):
                break
            path = trial
        if path is not start:
            break
    return path


def _lull(path: Path) -> int | None:
    """The cheapest of the long steps after the departure, if it costs next to nothing."""
    lengths = path.steps * path.pace
    later = (np.cumsum(path.costs) > path.action / 2) & (lengths > 0.4)
    rates = np.where(later, path.costs / lengths, np.inf)
    return int(rates.argmin()) if rates.min() < _LULL * path.action else None


def _with_fitted_steps(path: Path, level: float) -> Path:
    """Halve the steps that are too long and minimize again, until none is."""
    while True:
        parts = 1 + (path.step_errors > _STEP_ERROR * path.action)
        parts[path.steps < path.steps.max() / _STEPS_APART] = 1
        if parts.max() == 1:
            return path
        if parts.sum() > _MOST_STEPS:
            raise ConvergenceError(f"the way out needs more than {_MOST_STEPS} steps of time")
        steps = np.repeat(path.steps / parts, parts)
        x = frequencies_at(path, steps)
        path = minimized(Path.through(path.nodes, steps, x, level, path.pace), ROUGH)


def frequencies_at(path: Path, steps: Floats) -> Floats:
    """The path on other steps of the same total length."""
    return scipy.interpolate.PchipInterpolator(path.times, path.z)(times_of(steps)) ** 2


def routes(nodes: Nodes, level: float, most: int = _REFUGES) -> list[Way]:
    """Close the oasis, and see where the population rests then; close that place too, and so on."""
    rest = nodes.rest
    found: list[Way] = []
    fitness = nodes.matrix.sum(axis=0) @ rest.frequencies
    slowest = _SLOWEST * float(rest.ancestry @ np.abs(nodes.matrix.diagonal()))
    home = float(rest.ancestry @ rest.values)
    opened = np.arange(nodes.size) != nodes.oasis
    while opened.any() and len(found) < most:
        part = nodes.matrix[np.ix_(opened, opened)]
        mode = leading(part, longest=4 * rest.settling)
        handicap = max(float(fitness - part.sum(axis=0) @ mode.frequencies), slowest)
        refuge = np.zeros(nodes.size)
        refuge[opened] = mode.frequencies
        away = noise(part, mode.frequencies, min(_HORIZON / handicap, mode.settling))
        found.append(Way(refuge, handicap, handicap * _barrier(home, away, level)))
        opened[opened] = mode.ancestry < 0.1 * mode.ancestry.max()
    # The first is the plain way out, and always tried.
    return found[:1] + sorted(found[1:], key=lambda route: route.estimate)[: _ROUTES - 1]


def _barrier(home: float, away: float, level: float) -> float:
    """∫ dθ/(θ home + (1 − θ) away) over the refuge's share θ: two types with these noises."""
    rise = (1 - level) * (home / away - 1)
    return (1 - level) / away * (math.log1p(rise) / rise if rise > -1 and rise else 1.0)


def _first_guess(nodes: Nodes, route: Way, level: float, tolerance: float) -> Path:
    """The refuge's share grows logistically, as it would fall without noise."""
    rest, oasis = nodes.rest.frequencies, nodes.oasis
    pace = max(route.handicap, _SETTLING_RATE / nodes.rest.settling)
    inflows = np.array([rest, route.refuge]) @ nodes.rates[:, oasis] / rest[oasis]
    # Waiting takes the oasis no lower than arrivals allow. At level 0 it would go on for ever, but
    # what is left after a while costs next to nothing.
    end = max(level, min(inflows[1] / pace, 0.01), tolerance / 300)
    crossing = math.log((1 - end) / end)
    exchange = abs(nodes.matrix[oasis, oasis]) + inflows[0]
    fastest = max(64 * exchange, 4 * inflows[1] / level if level else 0)
    steps = _steps(fastest / pace, max(crossing, 0) + 4, nodes.rest.settling * pace) / pace
    times = times_of(steps)
    share = scipy.special.expit(pace * times + crossing)[:, None]
    x = (1 - share) * rest + share * route.refuge
    if level < end:  # the last stretch is a rush, at the rate at which arrivals would undo it
        rush = level - max(inflows[1], end * pace) * times
        np.minimum(x[:, oasis], rest[oasis] * rush, out=x[:, oasis], where=rush < end)
    return Path.through(nodes, steps, x, level, pace)


def _steps(fastest: float, count: float, duration: float) -> Floats:
    """Back from the end: steps that grow from 1/`fastest`, `count` of 1, and growing ones again."""
    octaves = math.ceil(math.log2(np.clip(fastest, 2, _STEPS_APART / 10)))
    steps = [2.0**-octaves, *2.0 ** np.arange(-octaves, 0), *np.ones(math.ceil(count)), 2, 2, 4, 8]
    while sum(steps) < duration:
        steps.append(2 * steps[-1])
    return np.array(steps[::-1])
