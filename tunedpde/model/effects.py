"""Distributions of the effect y of one mutation. Each has the total probability 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from tunedpde.validate import Floats

Integers = NDArray[np.intp]

_NODES, _WEIGHTS = leggauss(16)
_DEPTH = 100.0  # within an interval, a density is followed until its logarithm has fallen by this
_VARIATION = 6.0  # of that logarithm over a piece, which 16 nodes then integrate to rounding
_HALVINGS = 50  # towards y = 0, where a gamma density is singular; what is left acts as one effect
_HALF_LINES = np.array([-np.inf, 0.0]), np.array([0.0, np.inf])
_NARROW = 100  # the shape from which a gamma density counts as a peak
_PEAKS = 8  # of a table of weights
_BINS = 256  # of a table, for its generating function


class Atoms(NamedTuple):
    """Discrete effects, each with the number of the interval that holds it, and ln its weight."""

    intervals: Integers
    effects: Floats
    log_weights: Floats

    @classmethod
    def joined(cls, parts: Iterable[Atoms]) -> Atoms:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Effects(Protocol):
    """What a solver asks of a distribution."""

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest effect."""

    @property
    def parts_of_mean(self) -> tuple[float, float]:
        """The mean, as the sum of a harmful and a beneficial part."""

    @property
    def tail_rate(self) -> float:
        """The rate at which an unbounded tail falls, if it is exponential; else infinity."""

    @property
    def peaks(self) -> list[float]:
        """The chief effects at which the distribution is concentrated, if it is."""

    def log_generating(self, slopes: Floats) -> Floats:
        """ln of the mean of exp(slope y), to a few digits."""

    def atoms(self, lefts: Floats, rights: Floats) -> Atoms:
        """Atoms that integrate polynomials as the distribution does, on each left ≤ y < right.

        An interval begins or ends at 0, or else is no longer than its distance from 0.
        """


def _numbered(counts: Integers) -> tuple[Integers, Integers]:
    """For counts of 2 and 3, the owners 0, 0, 1, 1, 1 and the ranks 0, 1, 0, 1, 2."""
    owners = np.arange(counts.size).repeat(counts)
    return owners, np.arange(owners.size) - (np.cumsum(counts) - counts)[owners]


def _uniform(intervals: Integers, starts: Floats, lengths: Floats) -> Atoms:
    """Gauss–Legendre nodes for the density 1 on pieces of intervals."""
    half = lengths[:, None] / 2
    effects, logs = starts[:, None] + half * (1 + _NODES), np.log(half) + np.log(_WEIGHTS)
    return Atoms(intervals.repeat(_NODES.size), effects.ravel(), logs.ravel())


def _cut(starts: Floats, stops: Floats, steepness: Floats) -> Atoms:
    """The density 1, on pieces that are short enough for ln of a density this steep."""
    counts = np.ceil((stops - starts) * steepness / _VARIATION).clip(0).astype(int)
    owners, ranks = _numbered(counts)
    lengths = (stops - starts)[owners] / counts[owners]
    return _uniform(owners, starts[owners] + ranks * lengths, lengths)


@dataclass(frozen=True)
class _OneSided:
    """A density of sizes |y|, whose effects all have the sign of the mean."""

    mean: float

    @property
    def support(self) -> tuple[float, float]:
        return (0.0, np.inf) if self.mean > 0 else (-np.inf, 0.0)

    @property
    def parts_of_mean(self) -> tuple[float, float]:
        return min(self.mean, 0.0), max(self.mean, 0.0)

    @property
    def scale(self) -> float:
        """The unit of the sizes, with the sign of the effects."""
        raise NotImplementedError

    def atoms(self, lefts: Floats, rights: Floats) -> Atoms:
        small, large = np.sort(np.array([lefts, rights]) / self.scale, axis=0).clip(0)
        sizes = self._sizes(small, large)
        return sizes._replace(effects=sizes.effects * self.scale)

    def _sizes(self, small: Floats, large: Floats) -> Atoms:
        raise NotImplementedError


@dataclass(frozen=True)
class Gamma(_OneSided):
    shape: float = 1.0

    @property
    def scale(self) -> float:
        return self.mean / self.shape

    @property
    def tail_rate(self) -> float:
        return 1 / abs(self.scale)

    @property
    def peaks(self) -> list[float]:
        return [self.mean] * (self.shape > _NARROW)

    def log_generating(self, slopes: Floats) -> Floats:
        return -self.shape * np.log1p(-self.scale * slopes)

    def _sizes(self, small: Floats, large: Floats) -> Atoms:
        shape, spread = self.shape, np.sqrt(2 * _DEPTH * self.shape)
        stops = np.minimum(large, np.maximum(small, shape) + _DEPTH + spread)
        starts = np.maximum(small, np.minimum(large, shape) - spread)
        singular = np.flatnonzero((starts == 0) & (stops > 0))
        starts[singular] = np.minimum(stops[singular], 2.0)
        # Far below the mode the density is steeper than this, but there it has no weight.
        steepness = 1 + shape / np.maximum(stops, 1e-300)
        parts = [_cut(starts, stops, steepness / (1 + np.sqrt(shape) / 10))]
        for interval in singular:
            halves = starts[interval] / 2.0 ** np.arange(1, _HALVINGS + 1)
            parts.append(_uniform(np.full(_HALVINGS, interval), halves, halves))
        intervals, sizes, logs = Atoms.joined(parts)
        rest = starts[singular] / 2.0**_HALVINGS
        atoms = Atoms.joined(
            [
                Atoms(intervals, sizes, logs + (shape - 1) * np.log(sizes) - sizes),
                Atoms(singular, rest * shape / (shape + 1), shape * np.log(rest) - np.log(shape)),
            ]
        )
        return atoms._replace(log_weights=atoms.log_weights - scipy.special.gammaln(shape))


@dataclass(frozen=True)
class HalfNormal(_OneSided):
    tail_rate = np.inf

    @property
    def peaks(self) -> list[float]:
        return []

    @property
    def scale(self) -> float:
        return float(self.mean * np.sqrt(np.pi / 2))

    def log_generating(self, slopes: Floats) -> Floats:
        t = self.scale * slopes / np.sqrt(2)
        near = np.clip(t, -1, None)  # erf keeps the digits near 0, and erfcx those far below
        above = near**2 + np.log1p(scipy.special.erf(near))
        return np.where(t > -1, above, np.log(scipy.special.erfcx(np.abs(t))))

    def _sizes(self, small: Floats, large: Floats) -> Atoms:
        stops = np.minimum(large, np.sqrt(small**2 + 2 * _DEPTH))
        intervals, sizes, logs = _cut(small, stops, 1 + stops)
        return Atoms(intervals, sizes, logs + np.log(2 / np.pi) / 2 - sizes**2 / 2)


@dataclass(frozen=True, eq=False)
class Discrete:
    """Sorted effects, each with a weight."""

    effects: Floats
    heights: Floats
    tail_rate = np.inf

    @cached_property
    def support(self) -> tuple[float, float]:
        return float(self._whole.effects[0]), float(self._whole.effects[-1])

    @cached_property
    def parts_of_mean(self) -> tuple[float, float]:
        parts = self._whole.effects * np.exp(self._whole.log_weights)
        return float(parts[parts < 0].sum()), float(parts[parts > 0].sum())

    @cached_property
    def peaks(self) -> list[float]:
        chief = np.argsort(-self.heights)[:_PEAKS]
        return self.effects[chief[self.heights[chief] > 0]].tolist()

    def log_generating(self, slopes: Floats) -> Floats:
        effects, weights = self._whole.effects, np.exp(self._whole.log_weights)
        bins = np.unique(np.linspace(0, effects.size - 1, _BINS).astype(int))
        shares = np.add.reduceat(weights, bins)
        means = np.add.reduceat(weights * effects, bins) / np.maximum(shares, 1e-300)
        excess = np.expm1(np.minimum(np.outer(slopes, means), 600)) @ shares
        return np.log1p(np.maximum(excess, 1e-16 - 1))

    def atoms(self, lefts: Floats, rights: Floats) -> Atoms:
        atoms = self._within(lefts, rights)
        return atoms._replace(log_weights=atoms.log_weights - self._log_total)

    def _within(self, lefts: Floats, rights: Floats) -> Atoms:
        effects, heights = self.effects[self.heights > 0], self.heights[self.heights > 0]
        first, last = np.searchsorted(effects, [lefts, rights])
        intervals, ranks = _numbered(last - first)
        rows = first[intervals] + ranks
        return Atoms(intervals, effects[rows], np.log(heights[rows]))

    @cached_property
    def _log_total(self) -> float:
        return float(scipy.special.logsumexp(self._within(*_HALF_LINES).log_weights))

    @cached_property
    def _whole(self) -> Atoms:
        return self.atoms(*_HALF_LINES)


class Polygon(Discrete):
    """A density that is linear between sorted effects, and zero outside."""

    @cached_property
    def support(self) -> tuple[float, float]:
        first, last = np.flatnonzero(self.heights)[[0, -1]]
        least, greatest = self.effects.take([first - 1, last + 1], mode="clip").tolist()
        return least, greatest

    @cached_property
    def peaks(self) -> list[float]:
        return [float(self.effects[self.heights.argmax()])]

    def _within(self, lefts: Floats, rights: Floats) -> Atoms:
        held = self.heights[1:] + self.heights[:-1] > 0
        starts, stops = self.effects[:-1][held], self.effects[1:][held]
        first = np.searchsorted(stops, lefts, side="right")
        owners, ranks = _numbered(np.searchsorted(starts, rights) - first)
        starts = np.maximum(starts[first[owners] + ranks], lefts[owners])
        stops = np.minimum(stops[first[owners] + ranks], rights[owners])
        intervals, effects, logs = _uniform(owners, starts, stops - starts)
        heights = np.interp(effects, self.effects, self.heights)
        return Atoms(intervals, effects, logs + np.log(np.maximum(heights, 1e-300)))
