"""What one part of a network feeds: c downstream of it, and u upstream.

Either solves Σ_j A_ij x_j + (d_i − r) x_i = crowding x_i² on the other sites, where d is the
diagonal of L†. For u, A holds the rates; for c, their transpose, and nothing crowds. The values
may span any number of decades, so they are held as logarithms, and solved for in as many stages
as floats need.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import EPSILON, FLOOR, Solve, Systems
from tunedpde.discrete.mesh import Integers
from tunedpde.discrete.parts import Parts, among
from tunedpde.discrete.recentre import in_two_floats, less, recentred
from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

_ITERATIONS = 250
_SETTLED = 1e-7  # a step of Newton's method whose square is rounding
_CORRECTABLE = 0.03  # a relative error of the factors at which corrections still converge quickly
_CORRECTIONS = 12
_LOST = "the death rate is within rounding of the threshold of another part of the network"


class Fed(NamedTuple):
    """The arrays have an entry for each of the cascade's sites, the feeding ones first."""

    logs: Floats
    error: Floats  # of the arithmetic
    # The change of the logarithms, from that on the feeding sites and that of the net growth.
    response: Callable[[Floats | float, Floats | float], Floats]


class Cascade:
    """The sites that a part feeds, each after those that feed it."""

    def __init__(self, parts: Parts, part: int, *, upstream: bool) -> None:
        others = (parts.upstream if upstream else parts.downstream)(parts.only(part))
        fed = parts.order[others[parts.of_site[parts.order]]]
        self.sites = np.concatenate([parts.sites(part), fed[::-1] if upstream else fed])
        self.given, self._crowding = int(parts.sizes[part]), 2.0 * upstream
        self._parts, self._upstream = parts, upstream
        self._breaks = np.flatnonzero(np.diff(parts.of_site[self.sites])) + 1
        self._stages = [_Stage(self._rates, self.given, self.sites.size)] if fed.size else []

    def solve(self, log_given: Floats, death: Fraction, accuracy: float) -> Fed:
        """From the values on the feeding part. Rounding beyond `accuracy` is corrected."""
        logs = np.append(log_given, np.zeros(self.sites.size - self.given))
        solved: list[_Solved] = []
        with np.errstate(all="ignore"):
            while len(solved) < len(self._stages):
                stage = self._stages[len(solved)]
                inside = self._breaks[(stage.start < self._breaks) & (self._breaks < stage.stop)]
                found = stage.solve(logs, less(*self._diagonal, death), self._crowding, inside.size)
                if found is not None:
                    solved.append(found)
                    continue
                ends = stage.start, int(inside[inside.size // 2]), stage.stop
                halves = _Stage(self._rates, *ends[:2]), _Stage(self._rates, *ends[1:])
                self._stages[len(solved) : len(solved) + 1] = halves

        def response(given: Floats | float, growth: Floats | float) -> Floats:
            change, growth = np.zeros(logs.size), np.broadcast_to(growth, logs.size)
            change[: self.given] = given
            for each in solved:
                change[each.span] = each.solve(each.inflows @ change + growth[each.span])
            return change

        rounding = np.concatenate([np.zeros(self.given), *(each.rounding for each in solved)])
        error = np.abs(response(0.0, rounding))
        if error.max() > accuracy:
            error = self._correct(logs, death, response)
        return Fed(logs, error + 4 * EPSILON * (np.abs(logs) + 1), response)

    def _correct(
        self, logs: Floats, death: Fraction, response: Callable[[float, Floats], Floats]
    ) -> Floats:
        """Steps from the residual in twice the precision. Returns the error that is left."""
        terms = [(np.arange(logs.size), each) for each in self._diagonal]
        rows = np.arange(logs.size).repeat(np.diff(self._rates.indptr))
        net, rest = in_two_floats([*terms, (rows, self._rates.data)], logs.size)
        generator = Generator(self._rates, net, np.ones(logs.size))
        for _ in range(_CORRECTIONS):
            with np.errstate(all="ignore"):
                seen, psi = recentred(generator, logs, death, rest)
            loss = self._crowding * psi if self._crowding else 0.0
            logs += (change := response(0.0, seen.net - loss))
            if np.all(np.abs(change) < 1e-14 * (np.abs(logs).max() + 1)):
                break
        rounding = 2 * EPSILON * (np.abs(seen.net) + loss + EPSILON * seen.leaving)
        given = 2 * EPSILON * (np.abs(logs[: self.given]).max() + 1)
        return 2 * np.abs(change) + np.abs(response(given, rounding))

    @cached_property
    def _rates(self) -> scipy.sparse.csr_array:
        rates = among(self._parts.whole.rates, self.sites)
        return rates if self._upstream else rates.T.tocsr()

    @cached_property
    def _diagonal(self) -> tuple[Floats, Floats]:
        whole, places = self._parts.whole, np.arange(self.sites.size)
        out = whole.rates[self.sites]
        terms = [(places, whole.net[self.sites]), (places.repeat(np.diff(out.indptr)), -out.data)]
        return in_two_floats(terms, places.size)


class _Solved(NamedTuple):
    """A stage's equations about their solution, each over its own value."""

    span: slice
    solve: Solve
    inflows: scipy.sparse.csr_array
    rounding: Floats


class _Stage:
    """A run of whole parts, which the sites before it feed."""

    def __init__(self, rates: scipy.sparse.csr_array, start: int, stop: int) -> None:
        self.start, self.stop, self._span = start, stop, slice(start, stop)
        rows = rates[start:stop]
        self._outer = scipy.sparse.csr_array(rows[:, :start])
        self._outer.resize(rows.shape)
        self._rows: Integers = np.arange(stop - start).repeat(np.diff(self._outer.indptr))
        ones = np.ones(stop - start)
        self._inner = Generator(rows[:, start:stop].sorted_indices(), ones, ones)
        self._systems = Systems(self._inner)

    def solve(
        self, logs: Floats, diagonal: Floats, crowding: float, divisible: int
    ) -> _Solved | None:
        """Newton's method from above, which fills in `logs`. None asks for shorter stages."""
        inner, outer, diagonal = self._inner, self._outer, diagonal[self._span]
        on_edges = np.log(outer.data) + logs[outer.indices]
        log_inflow = np.full(diagonal.size, -np.inf)
        np.logaddexp.at(log_inflow, self._rows, on_edges)
        level = logs[outer.indices].max()
        if crowding:  # this constant lies above the solution
            net = diagonal + inner.leaving + outer.sum(axis=1)
            level = max(level, np.log(max(net.max(), 1e-300) / crowding))
        y = np.full(diagonal.size, level)
        for _ in range(_ITERATIONS):
            log_loss, rises = np.log(crowding) + y, inner.differences(y)
            slope = 2 * np.exp(log_loss) - diagonal
            log_gain = np.logaddexp(log_inflow - y, log_loss)
            unit = (log_gain - np.log(slope)).max()
            try:
                entries = -inner.rates.data * np.exp(rises)
                solve = self._systems.factor(slope, entries, entrywise=True)
                ratio = solve(np.exp(log_gain - unit))
            except ConvergenceError:
                if not divisible:
                    raise
                return None
            sound = ratio.min() >= 0 and 0 < ratio.max() < np.inf
            if divisible and not (sound and ratio.min() > FLOOR * ratio.max()):
                return None
            if not sound:
                break
            y += (step := unit + np.log(np.maximum(ratio, FLOOR * ratio.max())))
            if np.abs(step).max() > 10 * _CORRECTABLE:
                continue
            shares = np.exp(on_edges - y[self._rows])
            of_inflow = np.bincount(
                self._rows, shares * (np.abs(on_edges) + np.abs(logs[outer.indices])), y.size
            )
            of_rates = inner.row_sums(np.abs(entries * rises)) + np.exp(log_loss) * np.abs(y)
            rounding = 2 * EPSILON * (2 * slope + 2 * np.abs(diagonal) + of_inflow + of_rates)
            if not (noise := np.abs(solve(rounding))).max() < _CORRECTABLE:
                break
            if np.all(np.abs(step) <= _SETTLED + 2 * noise):
                logs[self._span] = y
                inflows = scipy.sparse.csr_array((shares, outer.indices, outer.indptr), outer.shape)
                return _Solved(self._span, solve, inflows, rounding + np.exp(log_loss) * step**2)
        raise ConvergenceError(_LOST)
