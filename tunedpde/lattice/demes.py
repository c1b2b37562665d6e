"""A one-dimensional model as a chain of demes, which is one kind of network."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from tunedpde.errors import InputError
from tunedpde.model import Model
from tunedpde.model.network import Network
from tunedpde.validate import Floats

MAX_DEMES = 2_000_000


@dataclass(frozen=True, eq=False)
class Chain:
    """Demes a `spacing` apart, on a ring or between two absorbing walls. One lies at x = 0."""

    model: Model
    demes: int
    spacing: float

    @property
    def periodic(self) -> bool:
        return self.model.box is None

    @property
    def length(self) -> float:
        return self.spacing * (self.demes + (not self.periodic))

    @property
    def x(self) -> Floats:
        return self.spacing * (np.arange(self.demes, dtype=float) - self.demes // 2)

    def by_position(self, by_site: Floats) -> Floats:
        """Values in the order of `x`, from those in the network's order, which starts at x = 0."""
        return np.roll(by_site, self.demes // 2)

    @property
    def hops(self) -> tuple[float, float]:
        """The rates at which one individual moves to the left and to the right."""
        diffusion, velocity, spacing = self.model.diffusion, self.model.velocity, self.spacing
        if abs(velocity) * spacing > 2 * diffusion:
            raise InputError(
                f"the wind v = {velocity:g} makes a hopping rate negative: demes {spacing:g} apart "
                f"allow |v| up to {2 * diffusion / spacing:g}; use a smaller wind or spacing"
            )
        drift = velocity * spacing / 2
        return (diffusion + drift) / spacing**2, (diffusion - drift) / spacing**2

    @cached_property
    def as_network(self) -> Model:
        # The two walls of a box are one more node of a ring, which is then cut out.
        nodes = self.demes + (not self.periodic)
        site = np.arange(nodes)
        targets = np.concatenate([site - 1, site + 1]) % nodes
        entries = np.repeat(self.hops, nodes), (np.tile(site, 2), targets)
        rates, growth = scipy.sparse.csr_array(entries), self._growth(nodes)
        if not self.periodic:
            wall = nodes // 2
            kept = site != wall
            growth = (growth - rates[:, [wall]].toarray()[:, 0])[kept]
            rates = rates[kept][:, kept]
        network = Network(rates=rates, growth=growth)
        return Model(network=network, death=self.model.death, population=self.model.population)

    def _growth(self, nodes: int) -> Floats:
        """Each bit of the landscape is shared between its two demes, in proportion to nearness."""
        x, lengths, masses = _masses(self.model, self.length / 2, self.spacing)
        position = np.round(x / self.spacing, 9)
        cell = np.floor(position).astype(int)
        offset = position - cell
        # The median leaves out what is narrow: that is the excess, which bends the density.
        samples = np.arange(cell[0], cell[-1] + 1)[:, None] + np.linspace(0.1, 0.9, 5)
        background = np.median(self.model.growth_rate(self.spacing * samples), axis=1)
        excess = masses - lengths * background[cell - cell[0]]
        bulge = _bulge(cell, offset, excess) * self.spacing / self.model.diffusion
        masses = masses + excess * (1 / (1 - np.minimum(bulge, 0.5)) - 1)
        growth = np.bincount(cell % nodes, masses * (1 - offset), nodes)
        growth += np.bincount((cell + 1) % nodes, masses * offset, nodes)
        return growth / self.spacing


def _bulge(cell: np.ndarray, offset: Floats, masses: Floats) -> Floats:
    """How far growth within a cell lifts the density above the straight line between its demes.

    This is the cell's Green's function, θ(1 − θ') for θ < θ', summed over its masses. Without it,
    narrow features would converge only as the first power of the spacing.
    """
    first, last = np.searchsorted(cell, cell), np.searchsorted(cell, cell, side="right")
    before = np.append(0, np.cumsum(masses * offset))
    after = np.append(0, np.cumsum(masses * (1 - offset)))
    return (1 - offset) * (before[1:] - before[first]) + offset * (after[last] - after[1:])


def _masses(model: Model, half: float, spacing: float) -> Floats:
    """The landscape between ±half in small bits: their rising positions, lengths and integrals."""
    demes = spacing * np.arange(-int(half / spacing), int(half / spacing) + 1)
    edges = np.concatenate([demes, *(term._edges(-half, half) for term in model.growth)])
    edges = np.unique(np.clip(np.append(edges, [-half, half]), -half, half))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    radius = np.diff(edges)[:, None] / 2
    x, lengths = (edges[:-1, None] + radius * (1 + nodes)).ravel(), (radius * weights).ravel()
    points = [(p.position, 0, p.strength) for p in model._points if abs(p.position) <= half * 1.001]
    bits = np.column_stack([np.array([x, lengths, lengths * model.growth_rate(x)]), *points])
    return bits[:, np.argsort(bits[0], kind="stable")]
