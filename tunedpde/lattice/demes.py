"""A one-dimensional model as a chain of demes, which is one kind of network."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from tunedpde.errors import InputError
from tunedpde.model import Model
from tunedpde.network import Network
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
        """Each bit of the landscape is shared between its two demes, in proportion to nearness.

        Growth between demes also raises the density there above the straight line between them.
        The cell's Green's function restores that, or narrow features would converge only as
        the first power of the spacing.
        """
        x, masses = _masses(self.model, self.length / 2, self.spacing)
        position = np.round(x / self.spacing, 9)
        cell = np.floor(position).astype(int)
        offset = position - cell
        first, last = np.searchsorted(cell, cell), np.searchsorted(cell, cell, side="right")
        before = np.append(0, np.cumsum(masses * offset))
        after = np.append(0, np.cumsum(masses * (1 - offset)))
        bulge = (1 - offset) * (before[1:] - before[first]) + offset * (after[last] - after[1:])
        masses = masses / (1 - np.minimum(bulge * self.spacing / self.model.diffusion, 0.5))
        growth = np.bincount(cell % nodes, masses * (1 - offset), nodes)
        growth += np.bincount((cell + 1) % nodes, masses * offset, nodes)
        return growth / self.spacing


def _masses(model: Model, half: float, spacing: float) -> tuple[Floats, Floats]:
    """The landscape between ±half as point oases: their rising positions, and their strengths."""
    demes = spacing * np.arange(-int(half / spacing), int(half / spacing) + 1)
    edges = np.concatenate([demes, *(term.edges(-half, half) for term in model.growth)])
    edges = np.unique(np.clip(np.append(edges, [-half, half]), -half, half))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    radius = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + radius * (1 + nodes)
    masses = model.growth_rate(x) * radius * weights
    points = [point for point in model._points if abs(point.position) <= half * (1 + 1e-12)]
    x = np.append(x, [point.position for point in points])
    masses = np.append(masses, [point.strength for point in points])
    order = np.argsort(x, kind="stable")
    return x[order], masses[order]
