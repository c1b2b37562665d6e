"""The least of the local minima, in the limit of short steps and small cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tunedpde.discrete.linear import EPSILON
from tunedpde.errors import ConvergenceError
from tunedpde.escape.action_flow import Nodes
from tunedpde.escape.action_nodes import Places
from tunedpde.escape.action_path import Path, minimized
from tunedpde.escape.action_routes import (
    frequencies_at,
    is_loosely_timed,
    local_minima,
    retimed,
    routes,
)
from tunedpde.results import Progress
from tunedpde.validate import Floats

_FINENESS = (
    1,
    2,
    3,
    4,
    6,
    8,
    12,
    16,
    24,
    32,
    48,
    64,
)  # the parts into which steps and cells are cut
_MOST_ENTRIES = 6e7  # of the factors of the Hessian: about 500 MB
_NEWTON = 1e-3  # of the tolerance; extrapolation magnifies what Newton's method leaves
_RESERVE = 0.05  # of the tolerance, for that and for the finite duration
_TIMING = 0.06  # over fineness⁴: what a wait of whole steps was seen to add, unseen, to exact cases
_ROUGHLY = 0.25  # how well an action is known before it can be extrapolated


class Least(NamedTuple):
    action: float
    error: float  # relative
    path: Path


@dataclass
class _Candidate:
    """One local minimum, at each fineness so far."""

    steps: Floats  # the coarsest
    path: Path
    waits: bool
    fineness: list[int] = field(default_factory=list)
    actions: list[float] = field(default_factory=list)
    fitnesses: list[float] = field(default_factory=list)

    def refine(self, places: Places, fineness: int, level: float, tolerance: float) -> None:
        steps, nodes = np.repeat(self.steps / fineness, fineness), places.nodes(fineness)
        self.path = minimized(_moved(self.path, places, nodes, steps, level), tolerance)
        self.fineness.append(fineness)
        self.actions.append(self.path.action)
        self.fitnesses.append(nodes.fitness)

    def estimate(self, places: Places) -> tuple[float, float]:
        """The action and its absolute error."""
        m, nodes = self.fineness, self.path.nodes
        if len(m) < 4:
            return self.actions[-1], _ROUGHLY / m[-1] * self.actions[-1]
        action, error = _extrapolated(m, self.actions)
        rounding = 10 * EPSILON * nodes.rest.ancestry @ np.abs(nodes.matrix.diagonal())
        # What no refinement would show: features between the nodes, and too long a last step.
        unseen = places.misfit(_limit(m, self.fitnesses, 2, 4)) / self.path.pace * action
        unseen += self.path.step_errors[-1] + rounding / self.path.pace * action
        unseen += self.waits * _TIMING / m[-1] ** 4 * action
        return action, error + unseen


def least_action(
    places: Places, level: float, tolerance: float, progress: Progress | None = None
) -> Least:
    """Refine every local minimum for as long as it could be the least."""
    start = first_fineness(places, level)
    candidates = _candidates(places, start, level, tolerance)
    error = np.inf
    for fineness in (each for each in _FINENESS if each >= start):
        steps = max(each.steps.size for each in candidates) * fineness
        if steps * places.nodes(fineness).size ** 2 > _MOST_ENTRIES:
            break
        for each in candidates:
            each.refine(places, fineness, level, _NEWTON * tolerance)
        actions, errors = np.transpose([each.estimate(places) for each in candidates])
        best, lowest = actions.argmin(), (actions - errors).min()
        error = (actions[best] - lowest) / actions[best] + _RESERVE * tolerance
        if error <= tolerance and len(candidates[best].actions) >= 4:
            return Least(float(actions[best]), float(error), candidates[best].path)
        if fineness >= 8 and error > _ROUGHLY:
            break
        alive = actions - errors <= actions[best] + errors[best]
        candidates = [each for each, kept in zip(candidates, alive, strict=True) if kept]
        if progress is not None:
            progress(min(tolerance / error, 1) ** 0.5)
    if error > 0.1:
        raise ConvergenceError(
            "the least action does not settle as steps and cells get finer: the model has too many "
            "features, or its rates and the level lie too far apart; try a higher level"
        )
    raise ConvergenceError(
        f"the least action is known to {error:.2g} with the finest steps and cells that are "
        f"allowed, and not to {tolerance:g}; ask for a larger tolerance"
    )


def first_fineness(places: Places, level: float) -> int:
    """The coarsest cells that rank the oasis and its rivals as finer ones do."""
    for fineness in (1, 2, 3):
        coarse, fine = places.nodes(fineness), places.nodes(2 * fineness)
        if coarse is fine:
            return fineness
        one, other = (routes(nodes, level, most=1)[0].handicap for nodes in (coarse, fine))
        if abs(one - other) <= _ROUGHLY * other:
            return fineness
    return 4


def _candidates(places: Places, start: int, level: float, tolerance: float) -> list[_Candidate]:
    found: list[_Candidate] = []
    for path in local_minima(places.nodes(start), level, tolerance):
        if waits := is_loosely_timed(path):  # for a time that the coarsest cells would distort
            moved = _moved(path, places, places.nodes(start + 3), path.steps, level)
            path = retimed(moved, level, 3 * _NEWTON * tolerance)
        if not any(waits and other.waits and path.repeats(other.path) for other in found):
            found.append(_Candidate(path.steps, path, waits))
    return found


def _moved(path: Path, places: Places, nodes: Nodes, steps: Floats, level: float) -> Path:
    x = places.moved(frequencies_at(path, steps), path.nodes, nodes)
    return Path.through(nodes, steps, x, level, path.pace)


def _extrapolated(fineness: list[int], actions: list[float]) -> tuple[float, float]:
    """The limit and its error, from two differences or more: one could vanish by chance.

    The error is of second order, but of first where steps are long beside the fastest rates.
    """

    def limit(*orders: int, back: int = 0) -> float:
        return _limit(fineness[: len(fineness) - back], actions[: len(actions) - back], *orders)

    second, first = limit(2, 3), limit(1, 2, 3)
    change = second - limit(2, 3, back=1)
    if len(actions) == 4:
        return second, max(map(abs, [change, second - limit(2), second - limit(1, 2)]))
    earlier = limit(2, 3, back=1) - limit(2, 3, back=2)
    return min(
        (second, max(map(abs, [change, earlier / 4, 1.5 * (second - first)]))),
        (first, max(map(abs, [3 * (first - limit(1, 2, 3, back=1)), first - limit(1, 2)]))),
        key=lambda pair: pair[1],
    )


def _limit(fineness: Sequence[int], values: Sequence[float], *orders: int) -> float:
    """Richardson's extrapolation from the last values, for errors of these orders."""
    count = len(orders) + 1
    powers = (fineness[-1] / np.array(fineness[-count:]))[:, None] ** np.array([0, *orders])
    return float(np.linalg.solve(powers, values[-count:])[0])
