"""The integral ∫ μ(y) f(x + y)/f(x) dy at every node of a mesh, where ln f is a polynomial.

The effects y are cut into dyadic intervals, each with the Gauss rule of the measure μ on it. So no
singularity, kink or atom of μ matters, and a node halves an interval only as far as f demands.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from tunedpde.discrete.mesh import Integers, Mesh, rule
from tunedpde.discrete.solution import Interval
from tunedpde.errors import ConvergenceError
from tunedpde.model.jumps import Mutations
from tunedpde.steady.waves.gauss_rules import gauss_rules
from tunedpde.validate import Floats

MAX_POINTS = 1_500_000  # about 500 MB of interpolation weights
LARGEST_LOG = 400  # of a trial value, against overflow
_VARIATION = 6.0  # of ln f over an interval: 8 nodes then integrate f to 5e-11
_ORDER = 16  # the power of an interval's length in that error
_UNSEEN = -26.0  # ln of a share of the integral that needs no accuracy
_NEGLIGIBLE = -38.0  # and of one that is left out
TOO_FINE = (
    "the wave has more detail than the solver can hold: it needs {}. Waves get sharp where they "
    "hardly move; try a larger tolerance, or effects that are spread out"
)


@dataclass(frozen=True, eq=False)
class Field:
    """ln f on a mesh of one degree. Beyond the mesh it goes on straight, with `end_slopes`."""

    mesh: Mesh
    logs: Floats
    end_slopes: Interval

    def beyond(self, x: Floats) -> Floats:
        """What ln f gains between the nearest point of the mesh and x."""
        outside = x - np.clip(x, *self.mesh.edges[[0, -1]])
        return outside * np.where(outside < 0, *self.end_slopes)

    def on(self, mesh: Mesh) -> Field:
        return Field(mesh, self.mesh.interpolate(self.logs, mesh.nodes), self.end_slopes)


class JumpIntegral:
    """A quadrature for functions near a field. `side` is 1 for f(x + y), and −1 for f(x − y)."""

    def __init__(self, mutations: Mutations, field: Field, side: int) -> None:
        mesh = field.mesh
        self._nodes, effects, log_weights = _points(mutations, field, side)
        x = mesh.nodes[self._nodes] + side * effects
        self._offsets = log_weights + field.beyond(x)
        self._interpolation = _interpolation(mesh, np.clip(x, *mesh.edges[[0, -1]]))
        self._starts = np.searchsorted(self._nodes, np.arange(mesh.nodes.size + 1))

    def terms(self, logs: Floats) -> Any:
        """A sparse matrix with a column for each point. Its rows sum to the integrals."""
        exponents = self._offsets + self._interpolation @ logs - logs[self._nodes]
        values = np.exp(np.minimum(exponents, LARGEST_LOG))
        return scipy.sparse.csr_array((values, np.arange(values.size), self._starts))

    def derivative(self, terms: Any) -> Any:
        """Of the integrals by the logarithms, but for the part of the divisor f(x)."""
        return terms @ self._interpolation


def _points(mutations: Mutations, field: Field, side: int) -> tuple[Integers, Floats, Floats]:
    """For each point of the quadrature its node, in rising order, its effect and ln its weight."""
    mesh, x = field.mesh, field.mesh.nodes
    rules = gauss_rules(mutations, max(int(mesh.degrees[0]) - 4, 6))
    # No jump from further away than the mesh is long can matter: the tails fall at least as fast.
    least, greatest = np.clip(mutations.support, -2 * np.ptp(x), 2 * np.ptp(x))
    length = 2.0 ** np.floor(np.log2(max(-least, greatest)) + 1)
    nodes, lefts = np.arange(x.size).repeat(2), np.tile([-length, 0.0], x.size)
    floor = np.full(x.size, -np.inf)  # under ln of each integral
    found = []
    while nodes.size:
        distinct, which = np.unique(lefts, return_inverse=True)
        effects, log_weights, totals, exact = rules.on(distinct, length)
        ends = x[nodes] + side * np.array([lefts, lefts + length])
        middle, variation, panels = _survey(field, ends)
        middle += totals[which] - field.logs[nodes]
        np.maximum.at(floor, nodes, middle - variation / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = middle + variation / 2 - floor[nodes]
            excess = _ORDER * np.log(np.maximum(variation / _VARIATION, panels))
            halve = (share > _UNSEEN) & (np.minimum(share, 0) + excess > 0) & ~exact[which]
        # Atoms are kept whatever their share: they cost little, and the field may yet change.
        done = ~halve & ((share > _NEGLIGIBLE) | exact[which])
        used = np.isfinite(log_weights)[which[done]]
        owners = nodes[done].repeat(used.sum(axis=1))
        found.append((owners, effects[which[done]][used], log_weights[which[done]][used]))
        length /= 2
        nodes, lefts = nodes[halve].repeat(2), (lefts[halve, None] + [0, length]).ravel()
        if sum(each[0].size for each in found) + nodes.size > MAX_POINTS:
            raise ConvergenceError(TOO_FINE.format(f"over {MAX_POINTS:,} points for its jumps"))
    owners, effects, log_weights = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(owners, kind="stable")
    return owners[order], effects[order], log_weights[order]


def _survey(field: Field, ends: Floats) -> tuple[Floats, Floats, Floats]:
    """Of intervals: the mean of ln f at the ends, its variation between, and the panels there."""
    x, edges, beyond = field.mesh.nodes, field.mesh.edges, field.beyond(ends)
    climbed = np.cumsum(np.abs(np.diff(field.logs, prepend=field.logs[0])))
    way = np.interp(ends, x, climbed) + np.abs(beyond) * np.sign(ends - x[0])
    panel = np.interp(ends, edges, np.arange(edges.size))
    logs = np.interp(ends, x, field.logs) + beyond
    return logs.mean(axis=0), np.abs(way[1] - way[0]), np.abs(panel[1] - panel[0])


def _interpolation(mesh: Mesh, x: Floats) -> Any:
    """The sparse matrix that takes values at the nodes to those at x."""
    lobatto = rule(int(mesh.degrees[0]))
    panel = np.searchsorted(mesh.edges[1:-1], x, side="right")
    left, right = mesh.edges[panel], mesh.edges[panel + 1]
    basis = (((x - left) - (right - x)) / (right - left))[:, None] - lobatto.nodes
    basis[basis == 0] = 1e-200
    np.divide(lobatto.barycentric, basis, out=basis)
    basis /= (basis @ np.ones(lobatto.nodes.size))[:, None]
    columns = mesh.groups[0].index.astype(np.int32)[panel]
    starts = np.arange(x.size + 1, dtype=np.int32) * lobatto.nodes.size
    shape = x.size, mesh.nodes.size
    return scipy.sparse.csr_array((basis.ravel(), columns.ravel(), starts), shape=shape)
