"""A path in steps of time, and Newton's method for the least action near it.

In z = √x, on the unit sphere, drift is the same in all directions. A step is the exact flow
y = √(Ez²/ΣEz²), and then a kick to z' that costs |z' − y|²/Δt. The Hessian is block tridiagonal.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.errors import ConvergenceError
from tunedpde.escape.action_flow import EMPTY, Nodes
from tunedpde.validate import Floats

ROUGH = 1e-4  # the tolerance while routes and steps are chosen
_PATIENCE = 10  # iterations, after which a rough search that only creeps on is ended
_ITERATIONS = 150
_FELT = 1e-12  # of the frequency at the oasis: rarer types hardly count in the action
_SAME_END = 0.15  # of the distance from rest
_SAME_ACTION = 0.01  # by as much, other steps change the action of one path
_LEAST_DAMPING = 1e-3
_NEARLY_NEWTON = 0.05  # a damping that would not hide a saddle
_SHORTEST_MOVE = 1e-6  # of Newton's step


@dataclass(frozen=True, eq=False)
class Path:
    """States z from rest to the level, with the steps of time between them."""

    nodes: Nodes
    steps: Floats  # they differ by powers of 2
    z: Floats  # one row more than there are steps
    pace: float  # the rate at which the route is travelled
    flows: list[Floats]

    @classmethod
    def through(cls, nodes: Nodes, steps: Floats, x: Floats, level: float, pace: float) -> Path:
        """The path nearest to the frequencies x that starts at rest and ends at the level."""
        x, rest = np.maximum(x, EMPTY), np.maximum(nodes.rest.frequencies, EMPTY)
        x[0], x[-1, nodes.oasis] = rest, level * rest[nodes.oasis]
        return cls(nodes, steps, _on_sphere(np.sqrt(x), nodes.oasis), pace, nodes.flows(steps))

    @property
    def times(self) -> Floats:
        return times_of(self.steps)

    @cached_property
    def spans(self) -> Floats:
        """The time for which each kick stands, by the trapezoidal rule.

        A long step counts for no more than 1/pace. Otherwise one cheap kick could do the whole
        escape. The change is of second order, and so vanishes with the other errors.
        """
        return _trapezoid(self.steps / np.hypot(1, self.pace * self.steps))

    @cached_property
    def drifted(self) -> tuple[Floats, Floats]:
        """y, and the factor ΣEx by which each step is divided."""
        grown = np.array([flow @ x for flow, x in zip(self.flows, self.z[:-1] ** 2, strict=True)])
        totals = grown.sum(axis=1)
        return np.sqrt(np.maximum(grown / totals[:, None], EMPTY)), totals

    @cached_property
    def force(self) -> Floats:
        """The kicks per unit of time, which are √x p."""
        return (self.z[1:] - self.drifted[0]) / self.spans[:, None]

    @cached_property
    def costs(self) -> Floats:
        return (self.force**2).sum(axis=1) * self.spans

    @property
    def action(self) -> float:
        return float(self.costs.sum())

    @property
    def step_errors(self) -> Floats:
        """Roughly what each step adds to the error of the action."""
        turn = (np.diff(self.force, axis=0, prepend=0) ** 2).sum(axis=1) * self.steps
        move = (np.diff(self.z, axis=0) ** 2).sum(axis=1) * self.costs
        return turn + move + self.costs * (_trapezoid(self.steps) / self.spans - 1)

    def repeats(self, other: Path) -> bool:
        """Whether it is no better than a path on the same nodes that ends nearby, or its mirror."""
        apart, length = (np.linalg.norm(self.z[-1] - z) for z in (other.z[-1], self.z[0]))
        gain = 1 - self.action / other.action
        return bool((apart < _SAME_END * length and gain < _SAME_ACTION) or abs(gain) < 1e-7)

    @property
    def elapsed(self) -> Floats:
        """The part of each kick that stands for the time before it."""
        return self.steps / 2 / _trapezoid(self.steps)

    def frequencies(self) -> Floats:
        """x at each time, part of the way through its kick."""
        part = self.elapsed[:, None]
        x = np.vstack([self.z[0], (1 - part) * self.drifted[0] + part * self.z[1:]]) ** 2
        return x / x.sum(axis=1, keepdims=True)

    def momentum(self) -> Floats:
        """p at each state, with a mean of 0.

        Where a type is too rare for its kick to be known, p comes from the adjoint equation.
        """
        (y, totals), z = self.drifted, self.z[1:]
        middle = (z + y) / 2
        p, known = self.force / middle, middle**2 > _FELT**0.5 * self.z[0, self.nodes.oasis] ** 2
        known[:, self.nodes.oasis] = True
        carried = np.zeros(self.nodes.size)
        for k in range(len(z) - 1, -1, -1):
            span, overlap = self.spans[k], z[k] @ y[k]
            if k == len(z) - 1:  # the last kick scales all other nodes alike
                other = np.where(np.arange(z[k].size) == self.nodes.oasis, 0, y[k]).argmax()
                ratio = np.full(z[k].size, z[k, other] / y[k, other])
            else:
                ratio = 1 / np.maximum(overlap - span * carried, 0.5)
            ratio = np.where(known[k], z[k] / y[k], ratio)
            p[k] = 2 * (ratio - 1) / (ratio + 1) / span
            carried = (ratio - overlap) @ self.flows[k] / (totals[k] * span)
        p = np.vstack([np.zeros(self.nodes.size), p])
        return p - (p * self.frequencies()).sum(axis=1, keepdims=True)


def times_of(steps: Floats) -> Floats:
    """Counted from the end, where the steps are shortest."""
    return np.append(-np.cumsum(steps[::-1])[::-1], 0.0)


class _Move(NamedTuple):
    change: Floats
    gain: float  # the fall of the action that the quadratic model predicts


def minimized(path: Path, tolerance: float) -> Path:
    """The nearest minimum of the action, to within the relative `tolerance`.

    The damping mixes Newton's Hessian (0) with that of Gauss and Newton (1), which is positive.
    """
    damping, history = 1.0, []
    for _ in range(_ITERATIONS):
        while (move := _newton(path, damping)) is None:
            if damping == 1:
                raise ConvergenceError("the rates of the model lie too far apart to find the path")
            damping = min(max(5 * damping, _LEAST_DAMPING), 1.0)
        length, before = 1.0, path.action
        while length > _SHORTEST_MOVE:
            z = np.vstack([path.z[0], path.z[1:] + length * move.change])
            trial = replace(path, z=_on_sphere(z, path.nodes.oasis))
            if trial.action <= before - 0.1 * length * move.gain:
                path = trial
                break
            length /= 2
        if move.gain <= tolerance * before and damping <= _NEARLY_NEWTON:
            return path
        history.append(before)
        fall = history[-_PATIENCE] / path.action - 1 if len(history) >= _PATIENCE else np.inf
        if tolerance >= ROUGH and fall <= _PATIENCE * tolerance:
            return path
        if length == 1 or damping == 1 or move.gain <= tolerance * before:
            damping = damping / 25 if damping > 25 * _LEAST_DAMPING else 0.0
        elif length < 0.2:
            damping = min(max(5 * damping, _LEAST_DAMPING), 1.0)
    raise ConvergenceError("the search for the path of least action did not converge")


def _newton(path: Path, damping: float) -> _Move | None:
    """Newton's step by block elimination, or None if the Hessian is not positive."""
    blas, lapack = scipy.linalg.blas, scipy.linalg.lapack
    (y, totals), z, spans = path.drifted, path.z[1:], path.spans
    (count, size), oasis = z.shape, path.nodes.oasis
    overlaps = 1 - (1 - damping) * path.costs * spans / 2  # z·y
    felt = y**2 / (y**2 + _FELT * path.z[0, oasis] ** 2)
    felt[:, oasis] = 1
    ratios = 1 + (1 - damping) * felt * (z / y - 1)
    factors, solved, diagonal = [], np.empty_like(z), np.diag_indices(size)
    coupling = None
    for k in range(count):
        descent = -path.force[k]
        if k + 1 < count:
            flow, ratio = path.flows[k + 1], ratios[k + 1]
            rise = flow.sum(axis=0) * z[k] / totals[k + 1]
            jacobian = flow * (z[k] / totals[k + 1]) / y[k + 1, :, None] - np.outer(y[k + 1], rise)
            pull = path.force[k + 1] @ jacobian
            descent += pull
            block = blas.dsyrk(1 / spans[k + 1], (np.sqrt(ratio)[:, None] * jacobian).T, lower=1)
            block = blas.dsyr2(2 * (1 - damping), rise, pull, a=block, lower=1, overwrite_a=1)
            block[diagonal] -= (ratio - overlaps[k + 1]) @ flow / (totals[k + 1] * spans[k + 1])
        else:
            block = np.zeros((size, size), order="F")
        block[diagonal] += overlaps[k] / spans[k]
        if coupling is not None:
            block = blas.dsyrk(-1, coupling, beta=1, c=block, trans=1, lower=1, overwrite_c=1)
            descent += solved[k - 1] @ coupling
        for normal in _normals(z[k], oasis if k + 1 == count else None):
            descent -= (descent @ normal) * normal
            image = blas.dsymv(1, block, normal, lower=1)
            image -= (image @ normal + 1 / spans[k]) / 2 * normal
            block = blas.dsyr2(-1, image, normal, a=block, lower=1, overwrite_a=1)
        factor, failed = lapack.dpotrf(block, lower=1, overwrite_a=1, clean=0)
        if failed:
            return None
        factors.append(factor)
        solved[k] = blas.dtrsv(factor, descent, lower=1)
        if k + 1 < count:
            coupling = blas.dtrsm(1 / spans[k + 1], factor, jacobian.T, lower=1, overwrite_b=1)

    change = np.empty_like(z)
    for k in range(count - 1, -1, -1):
        target = solved[k]
        if k + 1 < count:  # the Jacobian is cheaper to apply anew than to keep
            later = change[k + 1] / y[k + 1] - change[k + 1] @ y[k + 1]
            pull = later @ path.flows[k + 1] * z[k] / (totals[k + 1] * spans[k + 1])
            target = target + blas.dtrsv(factors[k], pull, lower=1)
        change[k] = blas.dtrsv(factors[k], target, lower=1, trans=1)
    change[-1, oasis] = 0
    return _Move(change, float((solved**2).sum()))


def _normals(z: Floats, pinned: int | None) -> list[Floats]:
    """The directions that are barred: off the sphere, and at the end off the level."""
    if pinned is None:
        return [z]
    axis = (np.arange(z.size) == pinned).astype(float)
    others = z * (1 - axis)
    return [axis, others / np.linalg.norm(others)]


def _on_sphere(z: Floats, oasis: int) -> Floats:
    """Positive states of length 1. The last keeps its value at the oasis."""
    z = np.maximum(np.abs(z), EMPTY**0.5)
    end, z[-1, oasis] = z[-1, oasis], 0
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    z[-1] *= np.sqrt(1 - end**2)
    z[-1, oasis] = end
    return z


def _trapezoid(steps: Floats) -> Floats:
    return (steps + np.append(steps[1:], 0)) / 2
