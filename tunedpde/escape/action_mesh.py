"""Where a landscape needs nodes, for a population that may be driven anywhere it can live."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tunedpde.discrete import line
from tunedpde.errors import InputError, NoStateError
from tunedpde.model import Model
from tunedpde.model.movement import LEFT, RIGHT, SIDES
from tunedpde.steady.threshold import highest_death
from tunedpde.validate import Floats

_GRADING = 1.0  # the coarsest cells grow by this times the distance from a feature
_HOLE = 0.56  # the hole that is left at the oasis narrows as this power of the level
_PECLET = 3.0  # the longest of the coarsest cells in good land, over D/v
_WINDY_CELLS = 30  # the most that this may add
_DESERT = 100  # decay lengths, which no population crosses on its way out
_LETHAL = 20  # e-folds by which a density falls in land that is worse than any refuge
_MOST_BREAKS = 24  # with more jumps or kinks than this, the landscape is averaged over the cells
_SAME = 1e-9  # of the population's width: places as close as this are one
_OFFSETS = np.geomspace(1e-10, 1, 500)  # at which the size of cells is found, around each break


class Terrain(NamedTuple):
    """All that the nodes need to know of a model."""

    ends: tuple[float, float]  # of the space, or on the line of the part that matters
    losses: tuple[float, float]  # the flux through each end over the density there
    periodic: bool
    growth: Callable[..., Floats]
    diffusion: Callable[..., Floats]
    velocity: Callable[..., Floats]
    oases: tuple[Floats, Floats]  # positions and strengths
    edges: Callable[[float, float], Floats]  # between which all is smooth
    fitness: float  # the leading eigenvalue

    @classmethod
    def of(cls, model: Model) -> Terrain:
        space, drift, fitness = model.space, model.drift, highest_death(model)
        ends = space.ends
        if not space.bounded:
            ends = _far_end(model, LEFT, fitness), _far_end(model, RIGHT, fitness)
        return cls(
            ends,
            space.losses(drift, cut=(0.0, 0.0)),
            space.periodic,
            model.growth_rate,
            drift.diffusion,
            drift.velocity,
            model.landscape.oases,
            model.outline.edges,
            fitness,
        )

    def rates(self, x: Floats, net: Floats, inside: Floats) -> tuple[Floats, Floats]:
        """How fast densities vary against the wind, and with it, where |g − λ| is `net`."""
        diffusion, speed = self.diffusion(x, inside), np.abs(self.velocity(x, inside))
        fast = (np.hypot(speed, 2 * np.sqrt(diffusion * net)) + speed) / (2 * diffusion)
        return fast, net / np.maximum(diffusion * fast, 1e-300)


@dataclass(frozen=True, eq=False)
class NodeLayout:
    """The number of coarsest cells to the left of each x. It is whole at the breaks."""

    x: Floats
    count: Floats
    oasis: float
    edges: Floats

    def points(self, fineness: int) -> Floats:
        counts = np.arange(round(self.count[-1]) * fineness + 1) / fineness
        return np.interp(counts, self.count, self.x)


def lay_out(terrain: Terrain, oasis: float, level: float) -> NodeLayout:
    left, right = terrain.ends
    if terrain.periodic:
        oasis = (oasis - left) % (right - left) + left if not left <= oasis < right else oasis
    walls = [end for end, loss in zip(terrain.ends, terrain.losses, strict=True) if np.isinf(loss)]
    if not left <= oasis <= right or oasis in walls:
        raise InputError(
            f"nobody lives at x = {oasis:g}; name a site between {left:.6g} and {right:.6g}"
        )
    edges = np.unique(terrain.edges(left, right))
    edges = edges[(left < edges) & (edges < right)]
    fixed = np.array([oasis, left, right, *terrain.oases[0]])
    x = _samples(terrain, fixed, edges)
    width = _width(terrain, x, oasis)
    sizes = _sizes(terrain, x, oasis, width, level)
    breaks = _apart(np.append(fixed, _corners(terrain, x, sizes, edges)), _SAME * width)

    x = _samples(terrain, breaks, edges)
    sizes = _sizes(terrain, x, oasis, width, level)
    count = np.append(0, np.cumsum(2 * np.diff(x) / (sizes[1:] + sizes[:-1])))
    at_breaks = np.interp(breaks, x, count)
    whole = np.append(0, np.cumsum(np.ceil(np.diff(at_breaks))))
    return NodeLayout(x, np.interp(count, at_breaks, whole), oasis, edges)


def _far_end(model: Model, side: int, fitness: float) -> float:
    """Where the line is closed. Those who gather there are as well off as they would be beyond."""
    far, drift = line.far_growth(model, side), model.drift
    x, growth = line.outward(model, side)
    wind = float(drift.wind_loss(x[-1]))
    if fitness - far <= _SAME * wind:
        raise NoStateError(
            "the population rests nowhere: in this wind it grows no faster than it would far to "
            f"the {SIDES[side]}, where the growth rate is {far:g}"
        )
    if np.isfinite(far):
        rate = np.sqrt((fitness - far + wind) / drift.diffusion(x[-1]))
        unsettled = np.flatnonzero(np.abs(growth - far) > 1e-6 * (fitness - far))
        return float(x[unsettled.max(initial=0)] + side * _DESERT / rate)
    fallen = line.efolds(x, np.minimum(*drift.decay_rates(x, growth - fitness, side)))
    return float(x[np.argmax(fallen > 3 * _LETHAL)])


def _samples(terrain: Terrain, breaks: Floats, edges: Floats) -> Floats:
    """Points that resolve the size of the cells."""
    left, right = terrain.ends
    offsets = (right - left) * np.append(_OFFSETS, -_OFFSETS)
    corners = np.union1d(breaks, edges if edges.size <= 2 * _MOST_BREAKS else [])
    x = np.concatenate([(corners[:, None] + offsets).ravel(), np.linspace(left, right, 500)])
    known = np.union1d(breaks, edges)
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, x)]
    return np.union1d(
        known, x[(left < x) & (x < right) & (np.abs(x - nearest) > 1e-13 * np.abs(x))]
    )


def _width(terrain: Terrain, x: Floats, oasis: float) -> float:
    """The distance from the oasis within which the resting density changes markedly."""
    middle = (x[1:] + x[:-1]) / 2
    rate = terrain.rates(middle, np.abs(terrain.growth(middle) - terrain.fitness), middle)[0]
    phase = np.append(0, np.cumsum(rate * np.diff(x)))
    turned = np.abs(phase - np.interp(oasis, x, phase)) > 1
    return float(np.abs(x - oasis)[turned].min(initial=(x[-1] - x[0]) / 4))


def _sizes(terrain: Terrain, x: Floats, oasis: float, width: float, level: float) -> Floats:
    """The size of the coarsest cells at each x."""
    middle, lengths = (x[1:] + x[:-1]) / 2, np.diff(x)
    growth = terrain.growth(middle)
    diffusion, velocity = terrain.diffusion(middle), terrain.velocity(middle)
    scale = float(terrain.diffusion(np.array(oasis))) / width**2  # the action is of this order

    def around(values: Floats) -> Floats:
        return np.maximum(np.append(values, values[-1]), np.append(values[0], values))

    def slope(values: Floats) -> Floats:
        return np.pad(np.abs(np.diff(values)) / np.diff(middle), 1)

    # A cell may be as long as a density takes to vary, or as the model takes to vary.
    rate = around(terrain.rates(middle, np.abs(growth - terrain.fitness), middle)[0])
    change = 3 * slope(growth) / scale + slope(np.log(diffusion))
    change += 3 * slope(velocity) / np.maximum(around(np.abs(velocity)), scale * width)
    density = np.minimum(rate, change)
    # Where the population sustains itself, cells much longer than D/v would add to its diffusion.
    wind = np.where(growth > terrain.fitness, np.abs(velocity) / diffusion, 0)
    density = np.maximum(density, around(wind) / max(_PECLET, float(wind @ lengths) / _WINDY_CELLS))
    # Deep in land that is worse than any refuge, nobody lives.
    deficit = np.maximum(terrain.fitness - growth - 4 * scale, 0)
    fallen = np.append(0, np.cumsum(terrain.rates(middle, deficit, middle)[1] * lengths))
    points = np.searchsorted(x, np.append(terrain.oases[0], oasis))
    livable = around(deficit == 0)
    livable[points] = True
    density *= np.exp(-np.minimum(_lowest(np.where(livable, 0, np.inf), fallen), _LETHAL) / 2)

    strengths = np.abs(terrain.oases[1]) / terrain.diffusion(terrain.oases[0])
    np.maximum.at(density, points[:-1], strengths)
    density[points[-1]] = max(density[points[-1]], 1 / (width * min(level or 1, 0.2) ** _HOLE))
    for end, loss in zip((0, -1), terrain.losses, strict=True):
        if loss > 0 and livable[end]:
            density[end] = max(density[end], rate[end])
    sizes, length = 1 / np.maximum(density, 2 / (x[-1] - x[0])), x[-1] - x[0]
    if terrain.periodic:
        laps = np.concatenate([x - length, x, x + length])
        return _lowest(np.tile(sizes, 3), _GRADING * laps)[x.size : 2 * x.size]
    return _lowest(sizes, _GRADING * x)


def _lowest(values: Floats, x: Floats) -> Floats:
    """The least of values[j] + |x − x[j]|."""
    from_left = np.minimum.accumulate(values - x) + x
    return np.minimum(from_left, np.minimum.accumulate((values + x)[::-1])[::-1] - x)


def _corners(terrain: Terrain, x: Floats, sizes: Floats, edges: Floats) -> Floats:
    """The jumps and kinks that would spoil the order of convergence inside a cell."""
    at = np.searchsorted(x, edges)
    size, diffusion = sizes[at], terrain.diffusion(edges)
    jumps, kinks = np.zeros((2, edges.size))
    for field, weight in (
        (terrain.growth, size**2 / diffusion),
        (terrain.velocity, size / diffusion),
        (terrain.diffusion, 1 / diffusion),
    ):
        values, slopes = [], []
        for beside in ((x[at - 1] + edges) / 2, (x[at + 1] + edges) / 2):
            values.append(field(edges, beside))
            slopes.append(
                (field(beside) - values[-1]) / np.where(beside == edges, 1, beside - edges)
            )
        jumps += weight * np.abs(values[1] - values[0])
        kinks += weight * size * np.abs(slopes[1] - slopes[0])
    for chosen in ((jumps > 0.01) | (kinks > 0.3), jumps > 0.01):
        if chosen.sum() <= _MOST_BREAKS:
            return edges[chosen]
    return edges[:0]


def _apart(points: Floats, distance: float) -> Floats:
    """In rising order, without those that lie within the distance of an earlier one."""
    kept = [points[0]]
    for point in points[1:]:
        if np.abs(np.array(kept) - point).min() > distance:
            kept.append(point)
    return np.sort(kept)
