"""A start for Newton's method on a large plane network, from one or two factorizations.

One LU costs as much as thirty solves with it. So the factors at a rough u₀ serve for many steps of

    (4u₀ − L†) u ← (4u₀ − 2u) u,

which Anderson's mixing speeds up. Far from where u lives the right side vanishes, so every step
has the tails exactly. Nothing here needs to succeed: Newton's method checks the result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import Solve, Systems, rescaled
from tunedpde.discrete.parts import among
from tunedpde.errors import ConvergenceError
from tunedpde.steady.networks.sweeps import over_relaxed
from tunedpde.validate import Floats

_CORE = 1 / 6  # the share of the sites, nearest to where u grows, that is first solved alone
_ROUNDS = 4
_STEPS = 16  # with one factorization
_MEMORY = 6  # steps that are mixed
_CLOSE = 3e-4  # a relative step after which Newton's method keeps its factors
_CONTRACTION = 0.1  # of the error in one step, at which old factors are as good as new ones
_RANGE = 1e-280  # of one solve
_BAND = 1e-30  # of the known values, the lowest from which a tail is carried further


class Start(NamedTuple):
    log_u: Floats
    solve: Solve | None  # with the Jacobian there, each equation over its own u, to a tenth


def approach(systems: Systems, net: Floats) -> Start:
    rates, growing = systems.generator.rates, np.flatnonzero(net > 0)
    rough = over_relaxed(systems.generator, net)
    if growing.size < _CORE * net.size / 2:
        options = {"indices": growing, "unweighted": True, "min_only": True}
        distance = scipy.sparse.csgraph.dijkstra(rates, **options)
        core = np.sort(np.argsort(distance, kind="stable")[: int(_CORE * net.size)])
        inner = Systems(Generator(among(rates, core), net[core], np.ones(core.size)))
        log_u, rough = _rounds(inner, net[core], rough[core]).log_u, np.zeros(net.size)
        rough[core] = np.exp(log_u)
    return _rounds(systems, net, rough)


def _rounds(systems: Systems, net: Floats, rough: Floats) -> Start:
    generator = systems.generator
    log_u, scale = np.log(np.maximum(rough, 1e-300)), np.full(net.size, np.log(rough.max()))
    for _ in range(_ROUNDS):
        solve, unit = None, np.exp(scale)  # two sets of factors would double the memory
        entries = -generator.rates.data * np.exp(generator.differences(scale))
        solve = systems.factor(generator.leaving - net + 4 * rough, entries)
        x, last = _mixed(solve, rough, unit, np.exp(log_u - scale))
        known, u = x > _RANGE * x.max(), unit * np.maximum(x, 0)
        if known.all() and (solve(4 * np.abs(u - rough) * x) / x).max() < _CONTRACTION:
            if np.abs(last / x - 1).max() > _CLOSE:  # the tails lag a step behind
                x, last = _mixed(solve, rough, unit, x)
            if np.abs(last / x - 1).max() < _CLOSE:
                return Start(scale + np.log(x), rescaled(solve, x))
        log_u = scale + _carried(solve, x, x > _RANGE * x.max())
        rough, scale = u, log_u
    return Start(log_u, None)


def _mixed(solve: Solve, rough: Floats, unit: Floats, x: Floats) -> tuple[Floats, Floats]:
    """u/unit after the last step, and before it."""
    images: list[Floats] = []
    changes: list[Floats] = []
    for _ in range(_STEPS):
        image = solve((4 * rough - 2 * unit * x) * x)
        u = unit * image
        if not (np.isfinite(image).all() and u.max() > 1e-8 * rough.max()):
            raise ConvergenceError("the rough start leads to no state")
        change = u - unit * x
        if images and np.abs(change).max() < _CLOSE / 10 * u.max():
            return image, x
        images, changes = [*images[1 - _MEMORY :], image], [*changes[1 - _MEMORY :], change]
        products = np.array([[a @ b for a in changes] for b in changes]) / u.max() ** 2
        products[np.diag_indices_from(products)] *= 1 + 1e-9
        weights = np.linalg.solve(products + 1e-300 * np.eye(len(changes)), np.ones(len(changes)))
        mixed = np.add.reduce(
            [w * each for w, each in zip(weights / weights.sum(), images, strict=True)]
        )
        # u = 0 solves the equation too, and must not be leapt at.
        last, x = x, np.maximum(mixed, np.abs(image) / 2)
    return image, last


def _carried(solve: Solve, x: Floats, known: np.ndarray) -> Floats:
    """ln x, roughly, also where it underflows: the fringe of what is known is fed in again."""
    logs = np.log(np.where(known, x, _RANGE * x.max()))
    while not known.all():
        level = logs[known].min()
        fringe = known & (logs < level - np.log(_BAND))
        further = solve(np.exp(np.where(fringe, logs - level, -np.inf)))
        new = ~known & (further > _RANGE)
        if not new.any():
            break
        logs[~known] = level + np.log(np.maximum(further[~known], _RANGE))
        logs[~known] -= np.median(np.log(np.abs(further[fringe])) - (logs[fringe] - level))
        known = known | new
    return logs
