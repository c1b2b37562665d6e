"""How much of a mean lies in events that a run cannot expect to have seen.

A run's own scatter says nothing of a lineage that never arose, but the mean state does. Let A be
the operator by which that relaxes, and f·c an observable less its mean. The descendants of one
more individual add φ = (−A†)⁻¹ f to its integral over time. Two kinds of event follow from φ:
single lineages that live long, and swells of all that lies outside the constraint's reach.
"""

from __future__ import annotations

import numpy as np
import scipy

from tunedpde.discrete.linear import Systems
from tunedpde.lattice.habitat import Habitat
from tunedpde.validate import Floats

# A run misses all of the events that it expects this often once in 20 times.
FEW_EVENTS = 3.0
# If those carry more than this many errors, the error is not to be trusted. Where all events are
# alike that asks for 36 of them; with fewer, the mean is too skewed for its 95% interval.
HARMLESS = 0.5
# The longest lifetime that each linear solver resolves, in those of the fastest site.
_LONGEST_BY_LU, _LONGEST_BY_ITERATION = 1e10, 1e5


class RareEvents:
    """Of replicas that last `generations` each, and are `observed` for so many in all.

    Within, individuals are counted as the paper's, whose variance is 2.
    """

    def __init__(self, habitat: Habitat, generations: float, observed: float) -> None:
        generator = habitat.relaxing
        systems = Systems(generator)
        longest = _LONGEST_BY_ITERATION if systems.iterative else _LONGEST_BY_LU
        # No lineage outlasts its replica.
        end = max(1 / generations, np.abs(generator.diagonal).max() / longest)
        self._solve = systems.factor(generator.diagonal - end)
        self._habitat, self._observed = habitat, observed
        self._c = habitat.by_site(habitat.mean) / habitat.size_scale
        self._weight = habitat.by_site(habitat.weight) * habitat.size_scale
        self._u = habitat.prospect / (habitat.prospect @ self._c)
        self._leaving = np.abs(generator.diagonal) + end

    def unseen(self, name: str) -> float:
        """The part of a mean that its few largest events carry, in its own unit."""
        if name == "death" and self._habitat.constraint == "tuned":
            return 0.0  # the cull has the mean 0 in every state
        f = self._observable(name)
        excess = f - self._weight * (f @ self._c)
        if not (unit := np.abs(excess).max()):
            return 0.0
        phi = self._integral(excess / unit)
        unseen = unit * self._in_lineages(phi, of_centre=name == "centre")
        if name in ("population", "c0"):
            unseen = self._habitat.size_scale * max(unseen, self._in_swells(unit * phi))
        width = self._habitat.widths[self._habitat.origin]
        return float(unseen / width if name == "c0" else unseen)

    def unseen_profile(self) -> Floats:
        """The like for the density at each position, from the lineages of that site alone."""
        c, u, leaving = self._c, self._u, self._leaving
        carried = c * np.maximum(1 - u * c, 0)
        at_most = FEW_EVENTS / (self._observed * leaving * (leaving / 2 + u))
        unseen = self._habitat.size_scale * np.minimum(carried, at_most)
        return self._habitat.by_position(unseen) / self._habitat.widths

    def _in_lineages(self, phi: Floats, *, of_centre: bool) -> float:
        """What a lineage adds has the mean φ and the mean square 2(−A†)⁻¹φ².

        So it comes in events of the size S = 2(−A†)⁻¹φ²/φ. A site adds 2cφ² to the variance in
        each generation, and thus carries 2cφ²/S of the mean. No lineage outgrows the population:
        one that takes over, as it does with the chance u, adds φ/u.
        """
        square = self._integral(phi**2)
        matters = (np.abs(phi) > 1e-100) & (np.abs(square) > 1e-200)
        phi, square, c, u = (np.abs(part[matters]) for part in (phi, square, self._c, self._u))
        carried = c * phi**3 / square
        rarity = phi / (2 * square) + u / phi  # 1/size
        if of_centre:  # only takeovers move it for long, and no further if the population swells
            weight = 1 / (1 + 1 / np.maximum(u * self._c.sum(), 1e-100))
            carried, rarity = weight * carried * (u / phi / rarity) ** 2, rarity / weight
        order = np.argsort(rarity)
        events = np.append(0, np.cumsum((self._observed * carried * rarity)[order]))
        return float(np.interp(FEW_EVENTS, events, np.append(0, np.cumsum(carried[order]))))

    def _in_swells(self, phi: Floats) -> float:
        """The cull multiplies all sites alike, with the variance σ² = 2Σ weight² c a generation.

        A reservoir that it does not hold in check, of mean M and lifetime τ, obeys
        dm = (M − m) dt/τ + σ m dW. Then (α − 1)M/m has the gamma distribution of shape
        α = 1 + 2/σ²τ, so m has a power-law tail, with an infinite variance on the lower branch.
        """
        c, gamma = self._c, scipy.special.gammainc
        once, twice = (float(c @ np.abs(f)) / 2 for f in (phi, self._integral(phi)))  # Mτ, Mτ²
        if not min(once, twice) > 0:
            return 0.0
        lifetime, noise = twice / once, float(2 * self._weight**2 @ c)
        mean, shape = once / lifetime, 1 + 2 / (noise * lifetime)
        # A swell passes a high level in the time 2/α²σ², or in τ if it is slight. It needs
        # something to swell: the reservoir is empty for most of the time if M < τ.
        rate = min(shape**2 * noise / 2, shape / lifetime) * min(mean / lifetime, 1)
        # Only the largest swell counts, since a population that strays meets less noise than σ².
        chance = 1 / max(self._observed * rate, 1)
        level = scipy.special.gammaincinv(shape, chance)
        # The constraint keeps each site below 1/weight, so not all can swell that far.
        free = level * phi > (shape - 1) * once * self._weight
        return float((c * phi)[free].sum() / lifetime * (gamma(shape - 1, level) - chance))

    def _integral(self, f: Floats) -> Floats:
        """(−A†)⁻¹ f, without the part that the constraint takes away."""
        result = -self._solve(f - self._u * (f @ self._c))
        return result - self._u * (result @ self._c)

    def _observable(self, name: str) -> Floats:
        """What one more individual at each site adds to it; for c0, to the number in that deme."""
        c, weight, generator = self._c, self._weight, self._habitat.relaxing
        if name == "population":
            return np.ones(c.size)
        if name == "c0":
            return np.eye(1, c.size)[0]
        if name == "centre":
            x = self._habitat.by_site(self._habitat.x)
            return (x - x @ c / c.sum()) / c.sum()
        moving = generator.row_sums(generator.rates.data * generator.differences(weight))
        return moving + (generator.net - 2 * weight) * weight
