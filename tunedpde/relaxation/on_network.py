"""Steps on a network of any size: exact ones where they are affordable, and else implicit ones."""

from __future__ import annotations

import copy
import math
from functools import cached_property, lru_cache, partial

import numpy as np
import scipy

from tunedpde.discrete.balance import detailed_balance
from tunedpde.discrete.linear import EPSILON, Solve, Systems
from tunedpde.discrete.parts import Parts, among
from tunedpde.relaxation import scheme
from tunedpde.relaxation.ancestry import Ancestry
from tunedpde.relaxation.system import ROUNDING, UNDERFLOW, Discretized
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

JUMPS = 300  # the mean number in one exact step
LIKELY = 0.01  # a move's rate, against the largest from its site
SHORT_CYCLE = 20  # sites; its modes die within so few turns that doubling the steps shows them
MAX_SWEEPS = 200  # above the diameter of any network that is too interconnected for LU


class OnNetwork(Discretized):
    """The unknowns are the densities at the sites."""

    def __init__(self, state: SteadyState, ancestry: Ancestry, density: Floats) -> None:
        super().__init__(state, None)
        self.ancestry, self.initial = ancestry, density
        self._systems = Systems(ancestry.generator)
        self._leaving = ancestry.precise_leaving
        self._arrivals = ancestry.arrivals.astype(np.longdouble)
        # A step is always taken together with its half, and the next is often as long.
        self._solver = lru_cache(maxsize=2)(self._factor)

    def nudged(self) -> OnNetwork:
        """The same, with more false growth than rounding can cause: a run beside ours shows it."""
        other = copy.copy(self)
        if (self.ancestry.barren & self._reached).any():
            other.ancestry, other.initial = self.ancestry.nudged(), self.initial.copy()
        other._leaving = other.ancestry.precise_leaving * (1 - 8 * np.finfo(np.longdouble).eps)
        return other

    def density(self, unknowns: Floats) -> Floats:
        return unknowns

    def settling_time(self) -> float:
        """Early enough that a lineage has not made more jumps than implicit steps can bear."""
        jumps = float((self.u * self.steady) @ self.ancestry.leaving)
        loss = -float(np.median(self.ancestry.generator.net))
        drift = self.state.model.variance * max(1 / self.state.population, self.u.max())
        return 100 / max(loss, drift, 1e-4 * jumps)

    def fastest_oscillation(self, decay: float) -> float:
        """A mode of a cycle of m sites turns by at most m/π radians as it decays by one e-fold."""
        if (frequency := math.sqrt(decay * self._circulation)) < decay:
            return frequency
        if self._longest_cycle <= SHORT_CYCLE:
            return 0.0
        return min(frequency, decay * self._longest_cycle / math.pi)

    @cached_property
    def _reached(self) -> np.ndarray:
        """The sites that the population ever comes to."""
        rates, occupied = self.ancestry.generator.rates, np.flatnonzero(self.initial)
        return np.isfinite(scipy.sparse.csgraph.dijkstra(rates, indices=occupied, min_only=True))

    @cached_property
    def _circulation(self) -> float:
        """K in Im(λ)² ≤ K |Re λ|, from the steady flows of ancestry. With detailed balance, 0."""
        log_ancestry = self.state.log_u() + self.state.log_c()
        if (outside := np.flatnonzero(self._reached & (log_ancestry == -np.inf))).size:
            generator = self.ancestry.generator
            if detailed_balance(among(Parts(generator).inner_rates, outside)) is None:
                return 2 * self.ancestry.fastest  # by Gershgorin's discs
        flows = self.ancestry.arrivals.multiply(self.u[:, None]).multiply(self.steady).tocsr()
        both = (flows + 1j * flows.T).tocoo()
        total, net = both.data.real + both.data.imag, both.data.real - both.data.imag
        one_way = np.bincount(both.row, net * (net / (total + UNDERFLOW)), self.u.size)
        return 2 * float((one_way / (self.u * self.steady + UNDERFLOW)).max())

    @cached_property
    def _longest_cycle(self) -> float:
        """How far the likely moves of a lineage lead, among sites that they also lead back from."""
        generator, weights, graphs = (
            self.ancestry.generator,
            self.ancestry.weights,
            scipy.sparse.csgraph,
        )
        moves = generator.rates.copy()
        barren = self.ancestry.barren[generator.rows]
        moves.data = moves.data * np.where(barren, 1, weights[moves.indices])
        moves.data = 1.0 * (
            moves.data > LIKELY * moves.max(axis=1).toarray().ravel()[generator.rows]
        )
        moves.eliminate_zeros()
        _, part = graphs.connected_components(moves, connection="strong")
        moves.data *= part[moves.indices] == part.repeat(np.diff(moves.indptr))
        moves.eliminate_zeros()
        first = np.unique(part, return_index=True)[1]
        return 2 * float(graphs.dijkstra(moves, indices=first, min_only=True).max() + 1)

    def exact_steps(self, span: float) -> int:
        # The products that cost as much as crossing a span by implicit steps.
        affordable = 5e4 if self._systems.iterative else 200 * math.sqrt(self.u.size)
        jumps = self.ancestry.fastest * span
        return max(math.ceil(jumps / JUMPS), 1) if jumps <= affordable else 0

    def step(self, unknowns: Floats, length: float) -> Floats:
        if self.ancestry.fastest * length <= 1.001 * JUMPS:
            return self.ancestry.uniformized(unknowns, length)
        return scheme.step(partial(self._backward_euler, scheme.GAMMA * length), unknowns)

    def errors(
        self, density: Floats, other: Floats, time: float, tolerance: float
    ) -> tuple[float, float]:
        error, c0_error = self.errors_of_rates(density, time, 0.0)
        # At one site the two runs might agree by chance, so those that feed it count too.
        feeding = self.ancestry.arrivals[[0]]
        difference, size = np.abs(density - other), np.abs(density)
        inflow = (feeding @ difference)[0] / max((feeding @ size)[0], UNDERFLOW)
        c0_error += 2 * max(difference[0], min(inflow, 1) * size[0])
        return error + self.distance(density, other), float(c0_error)

    def errors_of_rates(self, density: Floats, time: float, rounding: float) -> tuple[float, float]:
        """What the relative errors of the ancestry's rates, from u and from `rounding`, can do.

        A share p of the ancestry is a product of about |ln p| rates, or decays for as many
        e-folds, so it is that many times as uncertain.
        """
        ancestry, size = self.ancestry, np.abs(density)
        depth = np.abs(np.log(np.maximum(self.u * size, UNDERFLOW)))
        if (barren := ancestry.barren).any():  # they inherit from the sites that feed them
            feeding = ~barren & (ancestry.generator.rates @ barren > 0)
            depth[barren] = depth[feeding].max(initial=0)
        relative = (ancestry.error + rounding) * (4 + 2 * depth)
        if (deep := ancestry.deep & ~barren).any():  # there, rounding does act as a growth rate
            stay = min(time, 1 / max(float(ancestry.leaving[deep].min()), UNDERFLOW))
            false_growth = 4 * EPSILON * (ancestry.fastest + abs(self.state.death))
            relative += false_growth * stay * math.sqrt(deep.sum()) * (4 + 2 * depth)
        lost = UNDERFLOW * float(size.sum()) * (1 + ancestry.fastest * time)
        lost += UNDERFLOW * max(float(self.initial.sum()), 1.0)
        return self.distance(size, size * (1 + relative)) + EPSILON, size[0] * relative[0] + lost

    def errors_at_rest(self, density: Floats) -> tuple[float, float]:
        """The range of c / steady c never widens, so it bounds every entry for all later times.

        No smaller share is taken for rest: a peak that is still filling, however slowly, shows.
        """
        floor = 1e-250 * float(self.steady.max()) + UNDERFLOW
        error = 4 * float((np.abs(density - self.steady) / (self.steady + floor)).max()) + ROUNDING
        return (error, error * (self.state.c0 + floor)) if error < math.inf else (math.inf,) * 2

    def _backward_euler(self, length: float, values: Floats) -> Floats:
        """Rounding of the diagonal acts as a false growth rate. One correction removes it."""
        solve = partial(self._iterate, length) if self._systems.iterative else self._solver(length)
        guess = solve(values)
        precise = guess.astype(np.longdouble)
        change = self._arrivals @ precise - self._leaving * precise
        return guess + solve((values - precise + length * change).astype(float))

    def _factor(self, length: float) -> Solve:
        diagonal = 1 + length * self.ancestry.leaving
        entries = -length * self.ancestry.generator.rates.data
        return self._systems.factor(diagonal, entries, transposed=True)

    def _iterate(self, length: float, values: Floats) -> Floats:
        """Iteration errs alike in all entries, so each is solved for in units of its rough size."""
        if not (height := np.abs(values).max()) > 0:
            return values
        source = np.abs(values) / height + 1e-270
        sizes, diagonal = [source, source], 1 + length * self.ancestry.leaving
        for _ in range(MAX_SWEEPS):
            size = (source + length * (self.ancestry.arrivals @ sizes[1])) / diagonal + UNDERFLOW
            # On a hypercube the sweeps alternate between two patterns.
            settled = np.abs(np.log(size) - np.log(sizes[0])).max() < 0.5
            sizes = [sizes[1], size]
            if settled:
                break
        unit, generator = sizes[0] + sizes[1], self.ancestry.generator
        entries = -length * generator.rates.data * unit[generator.rows]
        solve = self._systems.factor(
            diagonal, entries / unit[generator.rates.indices], transposed=True
        )
        return solve(values / height / unit) * unit * height
