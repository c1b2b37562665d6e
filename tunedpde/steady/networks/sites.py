"""The steady state of a connected network, with every entry right in relative terms.

The ancestry uc is stationary under the rates R_ij u_j/u_i, so c follows from u without a
subtraction. Where u itself is ill-conditioned, as between two peaks of one height, it is solved
again from its residual in twice the precision.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from tunedpde.discrete.balance import Balance, detailed_balance
from tunedpde.discrete.chain import killed_solver, null_density
from tunedpde.discrete.generator import Generator
from tunedpde.discrete.leading import Leading
from tunedpde.discrete.linear import EPSILON, Solve
from tunedpde.discrete.recentre import less, recentred
from tunedpde.discrete.solution import Profiles, Solution, always
from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.steady.grid import EXACT, Density, Grid, Landmark, Sample, Top, log_sum
from tunedpde.steady.networks import scout
from tunedpde.steady.networks.approach import approach
from tunedpde.steady.networks.sweeps import Sweeps, sweep
from tunedpde.steady.newton import Anchor, Equation, Weight, solve_weight
from tunedpde.validate import Floats

UNDERFLOW = -745.0
_ROUGH = 1e-6  # an error of ln u at which even the shape of the curve is in doubt
_NOISY = 2e-8  # and one of ln N at which a fold is
_SWEEPS = 50  # for a start: they spread it over seven sites of a plane network
_NUDGE = 1e-5  # of u, for a derivative of second order: its square balances rounding over it


@dataclass(frozen=True, eq=False, kw_only=True)
class Held(Sample):
    """A sample that knows what was held in solving for it: an anchor, or else the death rate."""

    anchor: Anchor | None

    @cached_property
    def differenced(self) -> tuple[Floats, float]:
        return self.grid.by_differences(self)


class Sites(Grid):
    """A connected network. `rest` is what rounding leaves out of the generator's net growth."""

    def __init__(self, generator: Generator, rest: Floats | float, tolerance: float) -> None:
        super().__init__(generator)
        self.rest, self.tolerance = rest, tolerance
        self._sweeps = Sweeps() if self.systems.favours_sweeps else None
        self._spare: Solve | None = None  # factors for the next step of Newton's method

    def at_death(self, death: Fraction, doubt: Floats) -> Solution:
        """The state. The effect of a `doubt` in the growth rates is its ambiguity."""
        if self.net(death)[0].max() <= 0:
            raise NoStateError
        self.probe = self.own(doubt)
        sample = self.completed(self._from_afar(death))
        spare = 10 if self.systems.blocks is None else 1  # a digit to spare, unless LU is costly
        if sample.worst_error > self.tolerance / spare:
            sample = self.completed(self.solve_precisely(sample.weight, None))
        ambiguity = 3 * self.ambiguity(sample, doubt)
        return self.solution(sample, self.tolerance)._replace(ambiguity=ambiguity)

    def net(self, death: Fraction) -> tuple[Floats, Floats]:
        return less(self.generator.net, self.rest, death), np.ones(self.generator.net.size)

    def rate_of(self, mode: Leading) -> float:
        """The order of u at which the state begins to change its shape."""
        return mode.rate or float(self.generator.leaving.max()) or abs(mode.value) or 1.0

    @cached_property
    def balance(self) -> Balance | None:
        return detailed_balance(self.generator.rates)

    @property
    def c_follows_u(self) -> bool:
        return self.balance is not None

    @property
    def stale(self) -> float:
        """Without detailed balance a slope is a small difference of the tangent's large parts."""
        return super().stale if self.c_follows_u or self.systems.blocks is not None else 1e-13

    def doubtful(self, top: Top) -> list[Landmark] | None:
        if self.balance is None or self.balance.log_mass.any():
            return None
        with np.errstate(all="ignore"):
            return scout.doubtful(self.generator, float(top.death), top.last_fold)

    def above(self, death: Fraction) -> Floats:
        """Sweeps keep u above the solution. As many as cost part of one LU save several."""
        net = self.net(death)[0]
        unit = max(net.max(), EPSILON * np.abs(self.generator.diagonal).max(), 1e-300)
        diagonal, u = (net - self.generator.leaving) / unit, np.full(net.size, 0.5)
        for _ in range(min(int(np.sqrt(u.size)), _SWEEPS)):
            before, u = u, np.maximum(sweep(diagonal, self.generator.rates @ u / unit), 1e-150)
            if (u / before).min() > 1 - 1e-9:
                break
        return np.log(u) + np.log(unit)

    def _from_afar(self, death: Fraction) -> Sample:
        if self.systems.blocks is not None:
            with suppress(ConvergenceError, NoStateError), np.errstate(all="ignore"):
                log_u, self._spare = approach(self.systems, self.net(death)[0])
                return self.solve(log_u, death)
        return self.solve(self.above(death), death)

    def factor(self, rates: Floats, leaving: Floats, killing: Floats) -> Solve:
        spare, self._spare = self._spare, None
        return spare or super().factor(rates, leaving, killing)

    def solve(self, log_u: Floats, death: Fraction, anchor: Anchor | None = None) -> Sample:
        weight = None
        if self._sweeps and (anchor is None or anchor.lowest is None):
            weight = self._sweeps.weight(self, log_u, death, anchor)
        weight = weight or solve_weight(self, log_u, death, anchor)
        if weight.error.max() < _ROUGH:
            sample = self.sample(weight, anchor)
            if anchor is None or sample.error < _NOISY:
                return sample
        return self.solve_precisely(weight, anchor)

    def sample(self, weight: Weight, anchor: Anchor | None) -> Sample:
        return Held(self, weight, self.density(weight), anchor=anchor)

    def completed(self, sample: Sample) -> Sample:
        """With all that a result needs beyond what following the curve does."""
        return sample

    def own(self, values: Floats) -> Floats:
        """Of values at all sites of the model, those at the unknowns."""
        return values

    def ambiguity(self, sample: Sample, doubt: Floats) -> float:
        return float(np.max(sample.weight.response))

    def solve_precisely(self, weight: Weight, anchor: Anchor | None) -> Sample:
        for _ in range(4):
            log_psi = weight.log_u
            held = anchor and anchor._replace(level=anchor.level - log_psi[anchor.pin])
            frame = _Recentred(self, log_psi, weight.death)
            found = solve_weight(frame, np.zeros(log_psi.size), weight.death, held)
            error = found.error + 2 * EPSILON * np.abs(log_psi)
            weight = found._replace(log_u=log_psi + found.log_u, error=error)
            if found.error.max() < 1e-13:
                break
        return replace(self.sample(weight, anchor), truncation=EXACT)

    def refined(self, sample: Sample, tolerance: float) -> Sample:
        sample = self.completed(sample)
        if sample.truncation is not None or sample.worst_error < tolerance / 100:
            return replace(sample, truncation=EXACT)
        assert isinstance(sample, Held)
        return self.completed(self.solve_precisely(sample.weight, sample.anchor))

    def density(self, weight: Weight) -> Density:
        log_u, u_error = weight.log_u, weight.error
        log_c, c_error = self._log_c(log_u)
        log_c = log_c - log_sum(log_u + log_c)
        log_population, log_ancestry = log_sum(log_c), log_u + log_c
        shares, seen = np.exp(log_c - log_population), np.maximum(log_u, log_c) > UNDERFLOW
        if self.balance is None:  # the errors of u add up along the ancestry's paths
            c_error += 2 * np.sqrt(log_u.size) * u_error.max()
        of_norm = 2 * (np.exp(log_ancestry) @ u_error + c_error) + 4 * EPSILON
        own = u_error + 2 * EPSILON * np.abs(log_c)
        error, worst = of_norm + shares @ own, of_norm + own[seen].max()
        return Density(
            log_u.take, log_c.take, log_population, shares, log_ancestry, float(error), float(worst)
        )

    def _log_c(self, log_u: Floats) -> tuple[Floats, float]:
        if self.balance is not None:
            return log_u + self.balance.log_mass, self.balance.error
        return null_density(self.systems, log_u, min(self.tolerance / 30, 1e-10))

    def slopes(self, sample: Sample) -> tuple[float, float]:
        of_c, worst = self.change_of_c(sample)
        return float(sample.density.shares @ of_c), worst

    def change_of_c(self, sample: Sample) -> tuple[Floats, float]:
        """Along the tangent: that of ln c, and the largest of any ln u or ln c."""
        density, log_u, tangent = sample.density, sample.weight.log_u, sample.weight.tangent
        log_c = density.log_ancestry - log_u
        assert isinstance(sample, Held)
        of_c = sample.differenced[0] if self.balance is None else tangent
        of_c = of_c - np.exp(density.log_ancestry) @ (tangent + of_c)
        worst = np.maximum(tangent, np.abs(of_c))[np.maximum(log_u, log_c) > UNDERFLOW].max()
        return of_c, float(worst)

    def by_differences(self, sample: Sample) -> tuple[Floats, float]:
        """The change of ln c along the tangent, up to a constant, and the error of its mean."""
        density, log_u, tangent = sample.density, sample.weight.log_u, sample.weight.tangent
        log_c, seen = density.log_ancestry - log_u, log_u > UNDERFLOW
        weights, fastest = density.shares + np.exp(density.log_ancestry), tangent.max()
        nudge = min(_NUDGE / tangent[sample.pin], 0.1 / fastest)
        rounding = EPSILON * (4 + np.abs(log_c[seen]).max() + np.abs(log_u[seen]).max())
        best = tangent, np.inf
        while rounding / nudge < best[1] / 10:
            nudged = [self._log_c(log_u + np.log1p(k * nudge * tangent))[0] for k in (1, 2)]
            # Where u responds far more than at the pin, the change of c is linear, not its log's.
            once, twice = (np.expm1(each - log_c - (each - log_c)[sample.pin]) for each in nudged)
            bend = weights @ np.abs(twice - 2 * once) * nudge * fastest
            if (error := float(bend + rounding) / nudge) < best[1]:
                best = (4 * once - twice) / (2 * nudge), error
            nudge /= 30  # a peak at its threshold bends it
        return best

    def slope_noise(self, sample: Sample) -> float:
        assert isinstance(sample, Held)
        return 0.0 if self.balance else sample.differenced[1]

    def solution(self, sample: Sample, tolerance: float) -> Solution:
        density = sample.density
        with np.errstate(over="ignore"):
            numbers = np.exp(
                np.hstack([density.log_population, density.log_u(0), density.log_c(0)])
            )
        error = sample.worst_error if np.isfinite(numbers).all() else np.inf
        profiles = partial(always, Profiles(density.log_u, density.log_c))
        rises = partial(self._rises, sample)
        rises = rises if self.balance is None else partial(bool, rises())
        return Solution(
            numbers[0].item(), numbers[1].item(), numbers[2].item(), error, profiles, rises
        )

    def _rises(self, sample: Sample) -> bool:
        """Factors from `approach` leave the tangent two digits, which are too few at a fold."""
        density, weight = sample.density, sample.weight
        size = (density.shares + np.exp(density.log_ancestry)) @ weight.tangent
        if self.systems.blocks is not None and abs(sample.slopes[0]) < 0.03 * size:
            assert isinstance(sample, Held)
            sample = sample if sample.anchor else self.solve(weight.log_u, weight.death)
        return sample.rises()


class _Recentred(Equation):
    """The equation for u/ψ, in which nothing cancels."""

    def __init__(self, sites: Sites, log_psi: Floats, death: Fraction) -> None:
        self.generator, psi = recentred(sites.generator, log_psi, death, sites.rest)
        self.death, self.crowding = death, 2 * psi
        self.systems, self.probe = sites.systems, sites.probe
        self.fuzz = EPSILON * (self.generator.leaving + sites.generator.leaving)
        self._sites, self._log_psi = sites, log_psi

    @property
    def stale(self) -> float:
        return self._sites.stale

    def above(self, death: Fraction) -> Floats:
        return self._sites.above(death) - self._log_psi

    def factor(self, rates: Floats, leaving: Floats, killing: Floats) -> Solve:
        return killed_solver(self.systems, rates, killing)
