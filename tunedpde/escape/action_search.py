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
_TIMING = 5e-4  # of the action: the most that a wait of whole coarsest steps was seen to add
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
        """The action and its absolute error.

        The error is of second order, but of first where steps are long beside the fastest rates.
        """
        m, actions, nodes = self.fineness, self.actions, self.path.nodes
        if len(m) < 4:
            return actions[-1], _ROUGHLY / m[-1] * actions[-1]
        action, before = _limit(m, actions, 2, 3), _limit(m[:-1], actions[:-1], 2, 3)
        # One difference could vanish by chance, so there are two that are independent.
        if len(m) == 4:
            doubts = [action - _limit(m, actions, 2), action - _limit(m, actions, 1, 2)]
        else:
            earlier = before - _limit(m[:-2], actions[:-2], 2, 3)
            doubts = [1.5 * (action - _limit(m, actions, 1, 2, 3)), earlier / 4]
        rounding = 10 * EPSILON * nodes.rest.ancestry @ np.abs(nodes.matrix.diagonal())
        # What no refinement would show: features between the nodes, and too long a last step.
        unseen = places.misfit(_limit(m, self.fitnesses, 2, 4)) / self.path.pace * action
        unseen += self.path.step_errors[-1] + rounding / self.path.pace * action
        unseen += _TIMING / m[-1] ** 2 * action
        return action, max(map(abs, [action - before, *doubts])) + unseen


def least_action(
    places: Places, level: float, tolerance: float, progress: Progress | None = None
) -> Least:
    """Refine every local minimum for as long as it could be the least."""
    start = first_fineness(places, level)
    candidates = []
    for path in local_minima(places.nodes(start), level, tolerance):
        if is_loosely_timed(path):  # the wait depends on rates that the coarsest cells distort
            path = _moved(path, places, places.nodes(start + 3), path.steps, level)
            path = retimed(path, level, 3 * _NEWTON * tolerance)
        candidates.append(_Candidate(path.steps, path))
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


def _moved(path: Path, places: Places, nodes: Nodes, steps: Floats, level: float) -> Path:
    x = places.moved(frequencies_at(path, steps), path.nodes, nodes)
    return Path.through(nodes, steps, x, level, path.pace)


def _limit(fineness: Sequence[int], values: Sequence[float], *orders: int) -> float:
    """Richardson's extrapolation from the last values, for errors of these orders."""
    count = len(orders) + 1
    powers = (fineness[-1] / np.array(fineness[-count:]))[:, None] ** np.array([0, *orders])
    return float(np.linalg.solve(powers, values[-count:])[0])
