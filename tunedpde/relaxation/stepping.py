"""Steps from one time to the next, with a coarser run alongside that measures the error."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tunedpde.errors import ConvergenceError
from tunedpde.relaxation.scheme import ORDER
from tunedpde.relaxation.system import ROUNDING, DensityAt, Discretized
from tunedpde.results import Progress, part_of
from tunedpde.validate import Floats

TURN = 3.0  # radians of an oscillation in a coarse step: half of it does the oscillation no harm


class Snapshot(NamedTuple):
    population: float
    c0: float
    constraint: float
    error: float
    c0_error: float
    profile: DensityAt


class Inaccurate(ConvergenceError):
    """The two runs differ by more than the tolerance."""

    def __init__(self, error: float, time: float) -> None:
        super().__init__(error, time)
        self.error, self.time = error, time


class Unreached(ConvergenceError):
    """There is no answer at `time`. Other times may have one."""

    def __init__(self, message: str, time: float = 0.0) -> None:
        super().__init__(message)
        self.time = time


@dataclass
class Stepper:
    """`fine` gives the answer. `coarse` has fewer nodes, and takes steps twice as long."""

    fine: Discretized
    coarse: Discretized
    tolerance: float
    caution: float  # a factor on the error that the steps may add
    most_steps: int
    steps: int = 0  # all that were taken, the trials among them
    _rounding: float = ROUNDING
    _pace: float = 1 / 4  # a good coarse step, as a fraction of the time that it leads to

    def snapshots(self, times: Sequence[float], progress: Progress) -> list[Snapshot]:
        """The state at each of the rising, positive `times`."""
        found: list[Snapshot] = []
        now, span, fine, coarse = 0.0, 0.0, self.fine.initial, self.coarse.initial
        stops = list(_stops(times, self.fine.settling_time()))
        for done, stop in enumerate(stops):
            # Evenly spaced times differ by rounding alone, and should share one factorization.
            span = span if abs(now + span - stop) <= 4 * math.ulp(stop) else stop - now
            try:
                fine, coarse = self._advance(
                    fine, coarse, span, stop, part_of(progress, done, len(stops))
                )
            except ConvergenceError as failure:
                raise Unreached(str(failure), times[len(found)]) from None
            now, density = now + span, self.fine.density(fine)
            other = self.coarse.profile(self.coarse.density(coarse))(self.fine.x)
            snapshot, at_rest = self._snapshot(density, other, stop), self._at_rest(density)
            if stop == times[len(found)] and snapshot.error <= self.tolerance:
                found.append(snapshot)
            if at_rest.error <= self.tolerance / 2:
                return found + [at_rest] * (len(times) - len(found))
            if len(found) < len(times) and stop == times[len(found)]:
                raise Inaccurate(snapshot.error, stop)
            if not (error := self.fine.distance(density, other)) < 1e-3 + self.tolerance:
                raise Inaccurate(error, times[len(found)])
        return found

    def _advance(
        self, fine: Floats, coarse: Floats, span: float, stop: float, progress: Progress
    ) -> tuple[Floats, Floats]:
        """Take equal steps, and double their number until that changes little.

        An L-stable scheme need not follow what has died out by `stop`, however stiff it is.
        """
        if count := self.fine.exact_steps(span):
            self._rounding += count * ROUNDING
            after = self._run(self.fine, fine, span, count, progress)
            same = coarse is fine
            return after, after if same else self._run(self.coarse, coarse, span, count, progress)
        allowed = max(self.caution * self.tolerance / 4 * span / stop, ROUNDING)
        # Long steps wipe out an oscillation that is still alive, and twice as many may do so too.
        turned = span * self.fine.fastest_oscillation(math.log(100 / allowed) / stop)
        count = 2 ** math.ceil(math.log2(max(span / (self._pace * stop), turned / TURN, 1)))
        rough, before = self._run(self.fine, fine, span, count, part_of(progress, 0, 3)), np.inf
        while True:
            better = self._run(self.fine, fine, span, 2 * count, part_of(progress, 1, 3))
            densities = self.fine.density(better), self.fine.density(rough)
            change = self.fine.distance(*densities)
            if change <= allowed or before / 2 < change < 1e-6 or change < self._noise(*densities):
                break
            rough, before, count = better, change, 2 * count
        room = min((allowed / max(change, 1e-300)) ** (1 / ORDER), 4)
        self._pace = min(max(0.9 * room, 1) * span / (count * stop), 1 / 2)
        return better, self._run(self.coarse, coarse, span, count, part_of(progress, 2, 3))

    def _noise(self, density: Floats, other: Floats) -> float:
        """Steps of any length keep ∫uc, so a difference in it shows what rounding has done."""
        shares = self.fine.weights * self.fine.u
        with np.errstate(all="ignore"):
            return float(10 * abs(shares @ (density - other)) / (shares @ np.abs(density)))

    def _run(
        self, system: Discretized, unknowns: Floats, span: float, count: int, progress: Progress
    ) -> Floats:
        if (total := self.steps + count) > self.most_steps:
            raise ConvergenceError(
                f"more than {self.most_steps} steps in time are needed; ask for a larger "
                "tolerance, an earlier last time or fewer times"
            )
        self.steps = total
        for taken in range(count):
            with np.errstate(over="ignore", invalid="ignore"):
                unknowns = system.step(unknowns, span / count)
            progress((taken + 1) / count)
        return unknowns

    def _snapshot(self, density: Floats, other: Floats, time: float) -> Snapshot:
        fine = self.fine
        constraint = float(fine.weights @ (fine.u * density))
        common = 2 * abs(constraint - 1) + self._rounding
        error, c0_error = fine.errors(density, other, time, self.tolerance)
        profile = fine.profile(density)
        c0, population = float(profile(np.zeros(1, int))[0]), float(fine.weights @ density)
        return Snapshot(
            population, c0, constraint, error + common, c0_error + abs(c0) * common, profile
        )

    def _at_rest(self, density: Floats) -> Snapshot:
        """The steady state, as the answer for all later times.

        Rounding lets ∫uc drift in proportion to the time, so further steps would only do harm.
        """
        fine, state = self.fine, self.fine.state
        with np.errstate(all="ignore"):
            density = density / (fine.weights @ (fine.u * density))
            error, c0_error = fine.errors_at_rest(density)
        constraint = float(fine.weights @ (fine.u * fine.steady))
        return Snapshot(state.population, state.c0, constraint, error, c0_error, state.c)


def _stops(times: Sequence[float], settling: float) -> Iterator[float]:
    """The times, and in long gaps between them others at which to look for the steady state."""
    look = settling
    for time in times:
        while 2 * look < time:
            yield look
            look *= 4
        yield time
        look = max(look, 4 * time)
