"""A one-dimensional model as a chain of demes, which is one kind of network."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from tunedpde.errors import InputError
from tunedpde.model import Model
from tunedpde.model.network import Network
from tunedpde.validate import Floats

MAX_DEMES = 2_000_000
_SAME = 1e-8  # gaps that differ by less than this share do so by rounding


@dataclass(frozen=True, eq=False)
class Chain:
    """Demes a `spacing` apart, with the one at `origin` at x = 0. The line becomes a ring.

    An interval has a node at each end, up to two spacings from the next. At a wall that node is
    no deme. If x = 0 lies outside or next to an end, the origin is the deme nearest to it.
    """

    model: Model
    demes: int
    spacing: float
    origin: int

    @classmethod
    def ring(cls, model: Model, demes: int, spacing: float) -> Chain:
        return cls(model, demes, spacing, demes // 2)

    @classmethod
    def between_ends(cls, model: Model, demes: int) -> Chain:
        """The widest spacing at which the two sides of x = 0 hold this many demes."""
        walls = _walls(model)
        gaps, (left, right) = demes - 1 + int(walls.sum()), model.space.ends
        sides = np.abs(np.clip(0, left, right) - np.array([left, right]))
        spacings = np.ravel(sides[:, None] / np.arange(1, gaps + 1))
        widest = np.argsort(-spacings, kind="stable")[:gaps]
        to_the_left = int(np.count_nonzero(widest < gaps))
        origin = int(np.clip(to_the_left - walls[0], 0, demes - 1))
        return cls(model, demes, float(spacings[widest[-1]]), origin)

    @property
    def periodic(self) -> bool:
        return self.model.space.periodic or not self.model.space.bounded

    @property
    def x(self) -> Floats:
        return self._nodes[self._inner]

    @cached_property
    def widths(self) -> Floats:
        """The length that each deme stands for, in the order of `x`."""
        return self._widths[self._inner]

    @cached_property
    def is_even(self) -> bool:
        """Whether all demes are alike in width and in `hops`, and any ends absorb."""
        plain_ends = self.periodic or bool(_walls(self.model).all())
        return self.model.drift.is_uniform and plain_ends and np.ptp(self._gaps) == 0

    def by_position(self, by_site: Floats) -> Floats:
        """Values in the order of `x`, from those in the network's order, which starts at x = 0."""
        return np.roll(by_site, self.origin)

    @property
    def hops(self) -> tuple[float, float]:
        """The rates at which one individual of an even chain moves to the left and to the right."""
        assert self.is_even
        leftward, rightward = self._conductances
        return float(leftward[0] / self.spacing), float(rightward[0] / self.spacing)

    @cached_property
    def as_network(self) -> Model:
        size, (leftward, rightward) = self._widths.size, self._conductances
        lower = np.arange(self._gaps.size)
        upper = (lower + 1) % size
        sources, targets = np.append(upper, lower), np.append(lower, upper)
        rates = np.append(leftward, rightward) / self._widths[sources]
        growth, site = self._growth(), np.full(size, -1)
        site[self._inner] = (np.arange(self.demes) - self.origin) % self.demes
        if not self.periodic:
            losses = np.array(self.model.space.losses(self.model.drift))
            growth[[0, -1]] -= np.where(np.isinf(losses), 0, losses) / self._widths[[0, -1]]
        growth -= np.bincount(sources, rates * (site[targets] < 0), size)  # into a wall
        kept = (site[sources] >= 0) & (site[targets] >= 0)
        entries = rates[kept], (site[sources[kept]], site[targets[kept]])
        network = Network(
            rates=scipy.sparse.csr_array(entries, shape=(self.demes,) * 2),
            growth=np.roll(growth[self._inner], -self.origin),
        )
        given = {name: getattr(self.model, name) for name in ("death", "population", "variance")}
        return Model(network=network, **given)

    @cached_property
    def _inner(self) -> slice:
        """The demes among the nodes."""
        first = 0 if self.periodic else int(_walls(self.model)[0])
        return slice(first, first + self.demes)

    @cached_property
    def _nodes(self) -> Floats:
        """On a ring the last is the first again, a lap further."""
        if self.periodic:
            return self.spacing * (np.arange(self.demes + 1.0) - self.origin)
        (left, right), walls = self.model.space.ends, _walls(self.model)
        anchor = float(np.clip(0, left, right))
        count = self.demes + int(walls.sum())
        before = self.origin + int(walls[0])
        if anchor - left < self.spacing * (1 - _SAME):
            before = 0
        elif right - anchor < self.spacing * (1 - _SAME):
            before = count - 1
        nodes = anchor + self.spacing * (np.arange(count) - before)
        nodes[[0, -1]] = left, right
        return nodes

    @cached_property
    def _gaps(self) -> Floats:
        gaps = np.diff(self._nodes)
        return np.where(np.abs(gaps / self.spacing - 1) < _SAME, self.spacing, gaps)

    @cached_property
    def _widths(self) -> Floats:
        return self._gaps if self.periodic else np.convolve(self._gaps, [0.5, 0.5])

    @cached_property
    def _conductances(self) -> tuple[Floats, Floats]:
        """The flux across each gap to the left and to the right, over the density it comes from."""
        drift, nodes, gaps = self.model.drift, self._nodes, self._gaps
        if drift.is_uniform:
            mixing, wind = drift.least_diffusion / gaps, drift.velocity(gaps)
        else:  # the means that are exact for a steady flux
            mixing = 1 / self._across_gaps(drift.resistance)
            wind = mixing * self._across_gaps(drift.potential)
        if (np.abs(wind) > 2 * mixing).any():
            i = int(np.argmax(np.abs(wind) / mixing))
            where = "" if drift.is_uniform else f" at x = {nodes[i]:g}"
            raise InputError(
                f"the wind v = {wind[i]:g}{where} makes a hopping rate negative: demes {gaps[i]:g} "
                f"apart allow |v| up to {2 * mixing[i]:g}; use a smaller wind or spacing"
            )
        return mixing + wind / 2, mixing - wind / 2

    @property
    def _ends(self) -> tuple[float, float]:
        half = self.spacing * self.demes / 2
        return (-half, half) if self.periodic else self.model.space.ends

    def _across_gaps(self, running: Callable[[Floats], Floats]) -> Floats:
        """The rise of a running integral across each gap. That over the seam has two parts."""
        left, right = self._ends
        rises = np.diff(running(np.clip(self._nodes, left, right)))
        if self._nodes[-1] > right:
            rises[-1] += np.diff(running(np.array([left, self._nodes[0]])))[0]
        return rises

    def _growth(self) -> Floats:
        """Each bit of the landscape is shared between its two nodes, in proportion to nearness."""
        model, size, nodes = self.model, self._widths.size, self._nodes
        if self.periodic:  # the gap over the seam begins before the first node
            nodes = np.append(nodes[0] - self.spacing, nodes)
        x, lengths, masses = _masses(model, *self._ends, nodes)
        position = np.round(np.interp(x, nodes, np.arange(nodes.size)), 9)
        cell = np.minimum(position.astype(int), nodes.size - 2)
        offset, gaps = position - cell, np.diff(nodes)
        # The median leaves out what is narrow: that is the excess, which bends the density.
        samples = nodes[:-1, None] + gaps[:, None] * np.linspace(0.1, 0.9, 5)
        excess = masses - lengths * np.median(model.growth_rate(samples), axis=1)[cell]
        bulge = _bulge(cell, offset, excess) * gaps[cell] / model.drift.diffusion(x)
        masses = masses + excess * (1 / (1 - np.minimum(bulge, 0.5)) - 1)
        cell -= self.periodic
        growth = np.bincount(cell % size, masses * (1 - offset), size)
        growth += np.bincount((cell + 1) % size, masses * offset, size)
        return growth / self._widths


def _walls(model: Model) -> np.ndarray:
    return np.isinf(model.space.losses(model.drift))


def _bulge(cell: np.ndarray, offset: Floats, masses: Floats) -> Floats:
    """How far growth within a cell lifts the density above the straight line between its demes.

    This is the cell's Green's function, θ(1 − θ') for θ < θ', summed over its masses. Without it,
    narrow features would converge only as the first power of the spacing.
    """
    first, last = np.searchsorted(cell, cell), np.searchsorted(cell, cell, side="right")
    before = np.append(0, np.cumsum(masses * offset))
    after = np.append(0, np.cumsum(masses * (1 - offset)))
    return (1 - offset) * (before[1:] - before[first]) + offset * (after[last] - after[1:])


def _masses(model: Model, left: float, right: float, nodes: Floats) -> Floats:
    """The landscape between two ends in small bits: rising positions, lengths and integrals."""
    edges = np.concatenate([nodes, model.landscape.edges(left, right), [left, right]])
    edges = np.unique(np.clip(edges, left, right))
    places, weights = np.polynomial.legendre.leggauss(3)
    radius = np.diff(edges)[:, None] / 2
    x, lengths = (edges[:-1, None] + radius * (1 + places)).ravel(), (radius * weights).ravel()
    positions, strengths = model.landscape.oases
    within = np.abs(positions - (left + right) / 2) <= (right - left) / 2 * 1.001
    points = np.array([positions, 0 * positions, strengths])[:, within]
    bits = np.hstack([[x, lengths, lengths * model.growth_rate(x)], points])
    return bits[:, np.argsort(bits[0], kind="stable")]
