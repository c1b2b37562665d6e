"""The leading eigenvalues of a network and its parts. Below its own, a part sustains itself."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.leading import Leading, leading_mode
from tunedpde.discrete.linear import EPSILON
from tunedpde.discrete.parts import Parts
from tunedpde.discrete.recentre import less
from tunedpde.errors import ConvergenceError
from tunedpde.model.network import Network
from tunedpde.steady.grid import Sample
from tunedpde.steady.networks.sites import Sites
from tunedpde.steady.newton import Anchor
from tunedpde.validate import Floats

_VANISHING = 1e-40  # of the mode's rate: a u whose crowding even twice the precision cannot see
_TOLERANCE = 1e-8
_DEGENERATE = 1e-3  # a relative error of the sensitivity at which it is not given
_NAMED = 4  # parts in a message
# How well a part's eigenvalue is known.
_BOUNDED, _ITERATED, _FINAL = range(3)


class Eigenvalue(NamedTuple):
    value: float
    error: float  # absolute


class Sensitivity(NamedTuple):
    """∂λ/∂g at each site: the product of the left and right vectors of λ, which sums to 1."""

    logs: Floats
    error: float  # relative, of every entry that does not underflow


class Thresholds:
    """Each part's eigenvalue is worked out only as far as a decision needs."""

    def __init__(self, network: Network, tolerance: float = _TOLERANCE) -> None:
        self.network, self.tolerance = network, tolerance
        self.parts = parts = Parts(Generator(network.rates, network.growth, np.ones(network.sites)))
        self._grids: dict[int, Sites] = {}
        self._modes: dict[int, Leading] = {}
        self._limits: dict[int, Sample] = {}
        # The eigenvalue is `_value` + `_rest`, to within `_error`.
        self._value, self._rest, self._error = np.zeros((3, parts.count))
        self._known = np.full(parts.count, _BOUNDED)
        if parts.count == 1:
            self._error[0] = np.inf
            return
        (net, rest), (low, high) = parts.net, parts.bounds()
        self._value, self._error = (low + high) / 2, np.abs(high - low) / 2
        self._error += 8 * EPSILON * parts.largest(np.abs(net) + parts.whole.leaving)
        even = (parts.largest(net) == -parts.largest(-net)) & (
            parts.largest(rest) == -parts.largest(-rest)
        )
        first = parts.order[parts.starts[even]]
        self._value[even], self._rest[even] = net[first], rest[first]
        self._error[even], self._known[even] = 0, _FINAL

    def eigenvalue(self) -> Eigenvalue:
        """That of the whole network."""
        leaders = self.leaders(np.ones(self.parts.count, dtype=bool))
        low, high = self.interval(leaders[-1])
        high = max(high, Fraction((self._value + self._error)[leaders].max()))
        value = float((low + high) / 2)
        return Eigenvalue(value, float(high - low) + math.ulp(value))

    def sensitivity(self) -> Sensitivity:
        """How the eigenvalue of the whole network changes with the growth rate at each site."""
        leaders = self.leaders(np.ones(self.parts.count, dtype=bool))
        if leaders.size > 1:
            raise ConvergenceError(
                f"the highest death rate is degenerate: {self.named(leaders)} share it, so it has "
                f"no sensitivity; {self.remedy(leaders[-1])}"
            )
        with suppress(ConvergenceError):
            sample = self._limit(leaders[0])
            # Without any crowding, all of u would grow in proportion.
            crowded = 4 * float(np.abs(sample.weight.tangent - 1).max())
            if (error := 2 * sample.worst_error + crowded) < _DEGENERATE:
                logs = np.full(self.network.sites, -np.inf)
                logs[self.parts.sites(leaders[0])] = sample.density.log_ancestry
                return Sensitivity(logs, error)
        raise ConvergenceError(
            "the highest death rate is degenerate to rounding: peaks of one height are too weakly "
            "joined to tell how they share its sensitivity"
        )

    def grid(self, part: int) -> Sites:
        if part not in self._grids:
            self._grids[part] = Sites(*self.parts.alone(part), self.tolerance)
        return self._grids[part]

    def mode(self, part: int) -> Leading:
        if part not in self._modes:
            self._modes[part] = _leading_mode(self.grid(part))
        return self._modes[part]

    def interval(self, part: int) -> tuple[Fraction, Fraction]:
        """The narrowest that can be had."""
        while self.sharpen(part):
            pass
        middle = Fraction(self._value[part]) + Fraction(self._rest[part])
        return middle - Fraction(self._error[part]), middle + Fraction(self._error[part])

    def above(self, death: Fraction) -> tuple[np.ndarray, np.ndarray]:
        """The parts that surely sustain themselves at a death rate, and those that possibly do."""
        excess = less(self._value, self._rest, death)
        return excess > self._error, excess > -self._error

    def leaders(self, among: np.ndarray) -> np.ndarray:
        """Of the parts in a mask, the one with the highest eigenvalue, or all that tie for it."""
        found = np.flatnonzero(among)
        while True:
            excess = (self._value[found] - self._value[found].max()) + self._rest[found]
            kept = excess + self._error[found] >= (excess - self._error[found]).max()
            found, high = found[kept], (excess + self._error[found])[kept]
            if found.size == 1 or (least := self._known[found].min()) == _FINAL:
                return found
            self.sharpen(found[np.where(self._known[found] == least, high, -np.inf).argmax()])

    def sharpen(self, part: int) -> bool:
        """Narrow a part's interval, if there is a way left."""
        if self._known[part] == _FINAL:
            return False
        self._known[part] += 1
        if self._known[part] == _ITERATED:
            mode = self.mode(part)
            self._value[part] = mode.value
            self._error[part] = mode.error + 2 * EPSILON * abs(mode.value)
            return True
        with suppress(ConvergenceError):
            # (L† − 2u) u = r u puts the eigenvalue between r and r + 2 max u.
            weight = self._limit(part).weight
            error = weight.death_error + 2 * math.exp(weight.log_u.max())
            if error < self._error[part]:
                self._value[part] = value = float(weight.death)
                self._rest[part], self._error[part] = float(weight.death - Fraction(value)), error
        return True

    def named(self, parts: np.ndarray) -> str:
        """Each by its fittest site."""
        parts = parts[np.argsort(-self._value[parts], kind="stable")]
        texts = [
            f"{self._name(part)!r:.60} ({size} site{'s' * (size > 1)}, highest death rate "
            f"{float(self.interval(part)[0]):.9g})"
            for part in parts[:_NAMED]
            for size in [int(self.parts.sizes[part])]
        ]
        texts += [f"{parts.size - _NAMED} more"] * (parts.size > _NAMED)
        if len(texts) == 1:
            return f"the part with the site {texts[0]}"
        return f"the parts with the sites {', '.join(texts[:-1])} and {texts[-1]}"

    def remedy(self, part: int) -> str:
        name = self._name(part)
        return (
            f'choose one with network.part({name!r:.60}), or with part = "{name:.60}" at the '
            "top of the model file"
        )

    def _name(self, part: int) -> str:
        sites = self.parts.sites(part)
        return self.network.name(int(sites[self.network.growth[sites].argmax()]))

    def _limit(self, part: int) -> Sample:
        """The state whose u all but vanishes: u and c are then the eigenvalue's two vectors."""
        if part in self._limits:
            return self._limits[part]
        grid, mode = self.grid(part), self.mode(part)
        log_amplitude = math.log(_VANISHING * grid.rate_of(mode))
        log_u, death, pin = mode.log_vector + log_amplitude, Fraction(mode.value), mode.peak
        for _ in range(8):
            sample = grid.solve(log_u, death, Anchor.through(pin, log_u, death, None))
            sample = grid.refined(sample, _TOLERANCE)
            excess = grid.amplitude(sample) - log_amplitude
            if excess < 5:
                self._limits[part] = sample
                return sample
            # The pin was on a peak that is lower than another, by less than rounding.
            log_u, death = sample.weight.log_u - excess, sample.death
            pin = grid.best_pin(sample.density.log_ancestry)
        raise ConvergenceError("the vectors of the leading eigenvalue did not converge")


def _leading_mode(grid: Sites) -> Leading:
    generator, balance = grid.generator, grid.balance
    bound = float(generator.net.max())
    if balance is None or not balance.log_mass.any() or np.ptp(generator.net) == 0:
        return leading_mode(generator, bound)
    return leading_mode(balance.symmetrized(generator), bound).gauged(balance.gauge)
