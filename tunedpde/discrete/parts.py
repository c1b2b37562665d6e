"""The parts of a network: the largest sets of sites in which each can be reached from each."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.mesh import Integers
from tunedpde.discrete.recentre import in_two_floats
from tunedpde.validate import Floats

_POWERS = 40  # steps of the power method, which tell most small parts apart


class Parts:
    """They are numbered downstream: no edge leads to a part with a lower number."""

    def __init__(self, generator: Generator) -> None:
        self.whole, rates = generator, generator.rates
        self.count, finished = scipy.sparse.csgraph.connected_components(rates, connection="strong")
        # A search in depth finishes a part only after all that it leads to.
        self.of_site: Integers = self.count - 1 - finished
        self.sizes = np.bincount(self.of_site)

    @cached_property
    def order(self) -> Integers:
        """The sites, part by part."""
        return np.argsort(self.of_site, kind="stable")

    @cached_property
    def starts(self) -> Integers:
        """Where each part begins in that order."""
        return np.cumsum(self.sizes) - self.sizes

    def sites(self, part: int) -> Integers:
        return self.order[self.starts[part] : self.starts[part] + self.sizes[part]]

    def only(self, part: int) -> np.ndarray:
        return np.arange(self.count) == part

    def downstream(self, parts: np.ndarray) -> np.ndarray:
        """The parts to which an edge or a path leads from these. Both are masks."""
        return _beyond(self._links, parts)

    def upstream(self, parts: np.ndarray) -> np.ndarray:
        """The parts from which an edge or a path leads to these."""
        return _beyond(self._links.T, parts)

    def alone(self, part: int) -> tuple[Generator, Floats | float]:
        """A part whose emigrants are lost, and what rounding leaves out of its net growth."""
        if self.count == 1:
            return self.whole, 0.0
        sites, (net, rest) = self.sites(part), self.net
        return Generator(among(self.whole.rates, sites), net[sites], np.ones(sites.size)), rest[
            sites
        ]

    @cached_property
    def net(self) -> tuple[Floats, Floats]:
        """The net growth of each site less its rate out of its part, as a sum of two floats."""
        whole, size = self.whole, self.whole.net.size
        if not (out := self._crossing).any():
            return whole.net, np.zeros(size)
        terms = [(np.arange(size), whole.net), (whole.rows[out], -whole.rates.data[out])]
        return in_two_floats(terms, size)

    @cached_property
    def inner_rates(self) -> scipy.sparse.csr_array:
        """The rates within the parts."""
        if not self._crossing.any():
            return self.whole.rates
        rates = self.whole.rates.copy()
        rates.data = np.where(self._crossing, 0, rates.data)
        rates.eliminate_zeros()
        return rates

    def bounds(self) -> tuple[Floats, Floats]:
        """Below and above the leading eigenvalue of each part, but for rounding.

        For any positive x it lies between the extremes of (L†x)/x (Collatz and Wielandt).
        """
        rates, net = self.inner_rates, self.net[0]
        diagonal = net - rates.sum(axis=1)
        low = np.maximum(self._extreme(np.minimum, net), self._extreme(np.maximum, diagonal))
        high = self._extreme(np.maximum, net)
        small = np.flatnonzero((low < high)[self.of_site] & (self.of_site != self.sizes.argmax()))
        rates, part, x = among(rates, small), self.of_site[small], np.ones(small.size)
        # This is the power method on (shift − diagonal)⁻¹ R, to which lethal sites do no harm.
        gaps = (low + (high - low) / 4)[part] - diagonal[small] + 1e-300
        for _ in range(_POWERS if small.size else 0):
            x = x + np.minimum(rates @ x / gaps, 1e100)
            x = np.maximum(x / np.bincount(part, x)[part], 1e-100)
        ratios = net.copy()
        ratios[small] = diagonal[small] + rates @ x / x
        return (
            np.maximum(low, self._extreme(np.minimum, ratios)),
            np.minimum(high, self._extreme(np.maximum, ratios)),
        )

    def largest(self, values: Floats) -> Floats:
        """Of the values at the sites of each part."""
        return self._extreme(np.maximum, values)

    def _extreme(self, which: np.ufunc, values: Floats) -> Floats:
        return which.reduceat(values[self.order], self.starts)

    @cached_property
    def _crossing(self) -> np.ndarray:
        """Which edges lead out of their part."""
        steps = self.whole.differences(self.of_site)
        assert steps.min(initial=0) >= 0
        return steps > 0

    @cached_property
    def _links(self) -> scipy.sparse.csr_array:
        ends = self.whole.rows[self._crossing], self.whole.rates.indices[self._crossing]
        entries = np.ones(ends[0].size), tuple(self.of_site[end].astype(np.int32) for end in ends)
        return scipy.sparse.csr_array(entries, shape=(self.count, self.count))


def among(rates: scipy.sparse.csr_array, sites: Integers) -> scipy.sparse.csr_array:
    """The rates between these sites, in their order."""
    return rates[sites][:, sites].sorted_indices()


def _beyond(links: scipy.sparse.sparray, parts: np.ndarray) -> np.ndarray:
    if not (first := np.flatnonzero(parts.astype(float) @ links)).size:
        return np.zeros(parts.size, dtype=bool)
    return np.isfinite(scipy.sparse.csgraph.dijkstra(links, indices=first, min_only=True))
