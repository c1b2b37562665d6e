"""A model as nodes: the sites of a network, or ever finer cells of a landscape."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy

from tunedpde import validate
from tunedpde.errors import InputError, NoStateError
from tunedpde.escape.action_flow import EMPTY, Nodes
from tunedpde.escape.action_mesh import NodeLayout, Terrain, lay_out
from tunedpde.model import Model
from tunedpde.validate import Floats

MAX_SITES = 400  # the cost grows as the cube
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Places(Protocol):
    def nodes(self, fineness: int) -> Nodes:
        """With each of the coarsest cells cut into so many."""

    def moved(self, x: Floats, old: Nodes, new: Nodes) -> Floats:
        """Rows of frequencies, taken from the old nodes to the new."""

    def misfit(self, fitness: float) -> float:
        """How far the mean fitness that the nodes tend to is from the model's own."""

    def name(self, place: Any) -> str:
        """A place as a message names it."""


def places_of(model: Model, site: Any, level: float) -> Places:
    """`site` is the oasis: a position, or a network's site; None for the origin."""
    if model.is_wave:
        raise InputError("a travelling wave has no oasis to escape from")
    if model.network is not None:
        return SiteNodes.of(model, model.network.site(0 if site is None else site))
    terrain = Terrain.of(model)
    return Cells(terrain, lay_out(terrain, validate.finite("site", site or 0.0), level))


@dataclass(frozen=True, eq=False)
class SiteNodes:
    model: Model
    inhabited: Nodes

    @classmethod
    def of(cls, model: Model, oasis: int) -> SiteNodes:
        """Only the sites that descendants of the resting population can reach take part."""
        network = model.network
        assert network is not None
        if network.sites > MAX_SITES:
            raise InputError(
                f"the least action takes networks of up to {MAX_SITES} sites, got {network.sites}; "
                "merge sites that are alike, such as genotypes with as many mutations"
            )
        rates, sites = network.rates.toarray(), np.arange(network.sites)
        every = Nodes(rates, network.growth, oasis, sites, np.ones(sites.size))
        source = int(every.rest.ancestry.argmax())
        kept = np.sort(scipy.sparse.csgraph.breadth_first_order(network.rates, source)[0])
        if oasis not in kept:
            raise NoStateError(
                f"nobody lives on site {network.name(oasis)}: the population rests on site "
                f"{network.name(source)}, from which it cannot be reached; name that as the site"
            )
        if kept.size == 1:
            raise NoStateError(f"the population cannot leave site {network.name(oasis)}")
        if kept.size == sites.size:
            return cls(model, every)
        rates, oasis = rates[np.ix_(kept, kept)], int(np.searchsorted(kept, oasis))
        return cls(model, Nodes(rates, network.growth[kept], oasis, kept, np.ones(kept.size)))

    def nodes(self, fineness: int) -> Nodes:
        return self.inhabited

    def moved(self, x: Floats, old: Nodes, new: Nodes) -> Floats:
        return x

    def misfit(self, fitness: float) -> float:
        return 0.0

    def name(self, place: Any) -> str:
        assert self.model.network is not None
        return f"site {self.model.network.name(place)}"


@dataclass(frozen=True, eq=False)
class Cells:
    """Finite volumes, of second order in their size."""

    terrain: Terrain
    layout: NodeLayout

    def nodes(self, fineness: int) -> Nodes:
        x = self.layout.points(fineness)
        lengths, size = np.diff(x), x.size
        widths = (np.append(lengths, 0) + np.append(0, lengths)) / 2
        growth, rightward, leftward = self._integrals(x)
        flux = np.diag(rightward, 1) + np.diag(leftward, -1)
        kept = np.ones(size, dtype=bool)
        if self.terrain.periodic:  # the last node is the first
            flux[0] += flux[-1]
            flux[:, 0] += flux[:, -1]
            growth[0], widths[0], kept[-1] = growth[0] + growth[-1], widths[0] + widths[-1], False
        for end, loss in zip((0, -1), self.terrain.losses, strict=True):
            kept[end] &= np.isfinite(loss)
            growth -= flux[:, end] if np.isinf(loss) else loss * (x == x[end])
        x, widths = x[kept], widths[kept]
        oasis = int(np.abs(x - self.layout.oasis).argmin())
        return Nodes(
            flux[np.ix_(kept, kept)] / widths[:, None], growth[kept] / widths, oasis, x, widths
        )

    def moved(self, x: Floats, old: Nodes, new: Nodes) -> Floats:
        """The logarithm of the density is smooth, but for those whom a wind piles at an end."""
        before, after = (np.interp(n.places, self.layout.x, self.layout.count) for n in (old, new))
        densities = np.maximum(x, EMPTY) / old.widths
        piled = np.maximum(densities[:, [0, -1]] - 2 * densities[:, [1, -2]], 0)
        densities[:, [0, -1]] = np.minimum(densities[:, [0, -1]], 2 * densities[:, [1, -2]])
        logs = scipy.interpolate.PchipInterpolator(before, np.log(densities), axis=1)
        moved = np.exp(logs(np.clip(after, before[0], before[-1]))) * new.widths
        moved[:, [0, -1]] += piled * old.widths[[0, -1]]
        return moved

    def misfit(self, fitness: float) -> float:
        return abs(fitness - self.terrain.fitness)

    def name(self, place: Any) -> str:
        return f"x = {place:.6g}"

    def _integrals(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The growth that falls to each node, and the fluxes across each cell per unit of density.

        The fluxes are those of a steady flow (Scharfetter and Gummel), positive in any wind.
        """
        terrain = self.terrain
        cuts = np.union1d(x, self.layout.edges)
        first, half = np.searchsorted(cuts, x[:-1]), np.diff(cuts)[:, None] / 2
        cell = np.searchsorted(x, cuts[:-1], side="right") - 1
        y, weights = cuts[:-1, None] + half * (1 + _GAUSS_NODES), half * _GAUSS_WEIGHTS

        masses = weights * terrain.growth(y)
        onward = (y - x[cell, None]) / np.diff(x)[cell, None]
        growth = np.zeros(x.size)
        growth += np.bincount(cell, (masses * (1 - onward)).sum(axis=1), x.size)
        growth += np.bincount(cell + 1, (masses * onward).sum(axis=1), x.size)
        positions, strengths = terrain.oases
        growth += np.bincount(np.abs(x - positions[:, None]).argmin(axis=1), strengths, x.size)

        resistances = weights / terrain.diffusion(y)
        rises = (resistances * terrain.velocity(y)).sum(axis=1)  # of the potential Φ = ∫ v/D
        potential = np.append(0, np.cumsum(rises))
        # ln ∫ exp(Φ)/D over each cell
        logs = np.log(resistances.sum(axis=1) * scipy.special.exprel(-np.abs(rises)))
        barrier = np.logaddexp.reduceat(logs + np.maximum(potential[1:], potential[:-1]), first)
        at_nodes = potential[np.searchsorted(cuts, x)]
        return growth, np.exp(at_nodes[:-1] - barrier), np.exp(at_nodes[1:] - barrier)
