"""Panels with Gauss–Lobatto nodes, on which functions are piecewise polynomials."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

MAX_PANELS = 250_000
_AT_ONCE = 50_000  # points to interpolate at, so that memory stays small
_NEARLY = 0.98  # of the length that grading allows, so that rounding never exceeds it
_LEFT_OVER = 0.25  # of a step of the grading: what remains between two features is no sliver
Integers = NDArray[np.intp]


class Lobatto(NamedTuple):
    """Gauss–Lobatto nodes on [−1, 1], and what acts on values there."""

    nodes: Floats
    weights: Floats
    barycentric: Floats
    derivative: Floats
    antiderivative: Floats


@cache
def rule(degree: int) -> Lobatto:
    top = legendre.Legendre.basis(degree)
    inner = top.deriv().roots().real
    inner -= top.deriv()(inner) / top.deriv(2)(inner)
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    heights = top(nodes)
    derivative = np.outer(heights, 1 / heights) / (nodes[:, None] - nodes + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    coefficients = np.linalg.inv(legendre.legvander(nodes, degree))
    antiderivative = legendre.legvander(nodes, degree + 1) @ legendre.legint(coefficients, lbnd=-1)
    weights = 2 / (degree * (degree + 1) * heights**2)
    return Lobatto(nodes, weights, 1 / heights, derivative, antiderivative)


@dataclass(frozen=True, eq=False)
class Group:
    """The panels of one degree. Each array has a row for each panel."""

    rule: Lobatto
    index: Integers  # of the panel's nodes among the mesh's
    middle: Floats
    half: Floats


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels between `edges`. Neighbours share their end node."""

    edges: Floats
    degrees: Integers

    @classmethod
    def of_degree(cls, edges: Floats, degree: int) -> Mesh:
        return cls(edges, np.full(len(edges) - 1, degree))

    def raised(self, by: int) -> Mesh:
        return Mesh(self.edges, self.degrees + by)

    def halved(self) -> Mesh:
        return Mesh(_split(self.edges, np.full(self.degrees.size, 2)), self.degrees.repeat(2))

    @cached_property
    def starts(self) -> Integers:
        """The index of each edge among the nodes."""
        return np.concatenate([[0], self.degrees.cumsum()])

    @cached_property
    def groups(self) -> list[Group]:
        groups = []
        for degree in np.bincount(self.degrees).nonzero()[0].tolist():
            panels = (self.degrees == degree).nonzero()[0][:, None]
            left, right = self.edges[panels], self.edges[panels + 1]
            index = self.starts[panels] + np.arange(degree + 1)
            groups.append(Group(rule(degree), index, (left + right) / 2, (right - left) / 2))
        return groups

    @cached_property
    def nodes(self) -> Floats:
        nodes = np.empty(self.starts[-1] + 1)
        for group in self.groups:
            nodes[group.index] = group.middle + group.half * group.rule.nodes
        nodes[self.starts] = self.edges
        return nodes

    @cached_property
    def weights(self) -> Floats:
        """∫ f dx = weights @ f(nodes)."""
        return self._gathered(group.half * group.rule.weights for group in self.groups)

    def lump(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """Each node's share of ∫ function(x, middle of the panel) dx. It may jump at edges."""
        return self._gathered(
            function(self.nodes[group.index], group.middle) * group.half * group.rule.weights
            for group in self.groups
        )

    def _gathered(self, parts: Iterable[Floats]) -> Floats:
        shares = np.zeros(self.nodes.size)
        for group, part in zip(self.groups, parts, strict=True):
            shares += np.bincount(group.index.ravel(), part.ravel(), shares.size)
        return shares

    def integrate(self, values: Floats, against: Floats | None = None) -> Floats:
        """The running integral ∫ values dx, or ∫ values d(against), at the nodes."""
        steps = np.zeros(self.nodes.size)
        for group in self.groups:
            slope = group.half
            if against is not None:
                local = against[group.index]
                slope = (local - local[:, :1]) @ group.rule.derivative.T
            running = (values[group.index] * slope) @ group.rule.antiderivative.T
            steps[group.index[:, 1:]] = np.diff(running, axis=1)
        return np.cumsum(steps)

    def interpolate(self, values: np.ndarray, x: Floats, *, logs: bool = False) -> np.ndarray:
        """The piecewise polynomial through `values`, at x within the mesh.

        With `logs`, the values and the result are the polynomial's logarithms.
        """
        flat = np.ravel(x)
        panel = self.edges[1:-1].searchsorted(flat, side="right")
        if len(self.groups) == 1 and flat.size <= _AT_ONCE:
            result = self._barycentric(self.groups[0].rule, values, flat, panel, logs)
            return result.reshape(np.shape(x))
        result = np.empty(flat.size, dtype=values.dtype)
        for group in self.groups:
            chosen = np.flatnonzero(self.degrees[panel] == group.rule.nodes.size - 1)
            for start in range(0, chosen.size, _AT_ONCE):
                some = chosen[start : start + _AT_ONCE]
                result[some] = self._barycentric(group.rule, values, flat[some], panel[some], logs)
        return result.reshape(np.shape(x))

    def between_nodes(self, logs: Floats, shares: tuple[float, ...]) -> Floats:
        """`interpolate` with logs, at these shares of the way from each node to the next."""
        result = np.empty((logs.size - 1, len(shares)))
        for group in self.groups:
            local = logs[group.index]
            top = local.max(axis=1, keepdims=True)
            basis = _basis_between(group.rule.nodes.size - 1, shares)
            found = top + _log_if_positive(np.exp(local - top) @ basis)
            result[group.index[:, :-1].ravel()] = found.reshape(-1, len(shares))
        return result

    def _barycentric(
        self, rule: Lobatto, values: np.ndarray, x: Floats, panel: Integers, logs: bool
    ) -> np.ndarray:
        left, right = self.edges[panel], self.edges[1:][panel]
        distance = ((x - left) - (right - x)) / (right - left) - rule.nodes[:, None]
        distance[distance == 0] = 1e-200
        basis = rule.barycentric[:, None] / distance
        basis /= basis.sum(axis=0)
        local = values[self.starts[panel] + np.arange(rule.nodes.size)[:, None]]
        if not logs:
            return (basis * local).sum(axis=0)
        top = local.max(axis=0)
        return top + _log_if_positive((basis * np.exp(local - top)).sum(axis=0))


def _log_if_positive(scaled: Floats) -> Floats:
    if scaled.min(initial=1) > 1e-150:
        return np.log(scaled)
    return np.log(scaled, out=np.full(scaled.shape, -np.inf), where=scaled > 1e-150)


@cache
def _basis_between(degree: int, shares: tuple[float, ...]) -> Floats:
    """A row for each node, and a column for each share of each gap between nodes."""
    nodes, barycentric = rule(degree).nodes, rule(degree).barycentric
    x = nodes[:-1, None] + np.diff(nodes)[:, None] * shares
    basis = barycentric[:, None] / (x.ravel() - nodes[:, None])
    return basis / basis.sum(axis=0)


def graded_mesh(
    features: Floats,
    sizes: Floats,
    cap: Callable[[Floats, Floats], Floats | float],
    *,
    degree: int,
    growth: float = 0.6,
) -> Mesh:
    """Panels between sorted `features`, small beside them and growing with the distance.

    No panel is longer than growth × (size + distance) for any feature, or than
    `cap(lefts, rights)`. A panel that is much shorter than it may be gets a lower degree.
    """
    from_left = np.minimum.accumulate(sizes - features)
    from_right = np.minimum.accumulate((sizes + features)[::-1])[::-1]
    edges = _geometric(features, from_left + features, from_right - features, growth)
    while True:
        left, right = edges[:-1], edges[1:]
        before = features.searchsorted(left, side="right") - 1
        graded = growth * np.minimum(from_left[before] + left, from_right[before + 1] - right)
        capped = cap(left, right)
        with np.errstate(divide="ignore"):
            fill = (right - left) / np.minimum(np.maximum(graded, 0), capped)
        if fill.max() <= 1:
            return Mesh(edges, _degrees(fill, degree))
        if left.size > MAX_PANELS or (right - left < 1e-13 * np.abs(right))[fill > 1].any():
            raise ConvergenceError(
                f"the domain from {edges[0]:g} to {edges[-1]:g} is too long for the model's "
                f"finest scale: it needs more than {MAX_PANELS} panels, or more digits than a float"
            )
        # A cap may vary along a panel, so a very long one is cut in stages.
        parts = np.ceil(np.where(fill <= 16, fill, np.minimum(fill / 8, 8)))
        edges = _split(edges, np.maximum(parts, 1))


def _geometric(features: Floats, ahead: Floats, behind: Floats, growth: float) -> Floats:
    """The features, and panels that grow from each until they nearly meet those of the next.

    `ahead` and `behind` are the sizes that count to the right and to the left of a feature.
    """
    gaps = features[1:] - features[:-1]
    starts = np.concatenate([features[:-1], features[1:]])
    sizes = np.concatenate([ahead[:-1], behind[1:]])
    sizes = np.minimum(np.maximum(sizes, 1e-13 * np.abs(starts) + 1e-300), 1e300)
    first, second = sizes.reshape(2, -1)
    meeting = np.minimum(np.minimum(first, second) + gaps, (first + second + gaps) / 2)
    rate = math.log1p(_NEARLY * growth)
    steps = (np.log(np.concatenate([meeting, meeting])) - np.log(sizes)) / rate
    counts = np.maximum(steps - _LEFT_OVER, 0).astype(int)
    sizes[gaps.size :] *= -1
    offsets = sizes.repeat(counts) * np.expm1(rate * (_places(counts) + 1))
    return np.sort(np.concatenate([features, starts.repeat(counts) + offsets]))


def _places(counts: Integers) -> Integers:
    """0, 1, … up to each count in turn."""
    ends = counts.cumsum()
    return np.arange(ends[-1]) - (ends - counts).repeat(counts)


def _split(edges: Floats, parts: np.ndarray) -> Floats:
    """Cut each panel into equal parts."""
    parts = parts.astype(int)
    lengths = ((edges[1:] - edges[:-1]) / parts).repeat(parts)
    return np.concatenate([edges[:-1].repeat(parts) + _places(parts) * lengths, edges[-1:]])


def _degrees(fill: Floats, degree: int) -> Integers:
    """Degrees that keep the error of a full panel: it goes as (fill/7)^degree."""
    if fill.size < 30:  # each further degree costs more than these few panels would save
        return np.full(fill.size, degree)
    needed = np.ceil(degree * np.log(7) / np.log(7 / np.maximum(fill, 1e-30)))
    return np.maximum(degree - 3 * ((degree - needed.astype(int)) // 3), 3)
