"""From a start and a back end to snapshots that meet the tolerance."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.refinement import Attempt, until_accurate
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.relaxation import with_dedalus, with_scipy
from tunedpde.relaxation.ancestry import Ancestry
from tunedpde.relaxation.on_network import OnNetwork
from tunedpde.relaxation.panels import Needs
from tunedpde.relaxation.squaring import by_squaring
from tunedpde.relaxation.start import InitialShape, project, recorded, scale_for
from tunedpde.relaxation.stepping import Inaccurate, Snapshot, Stepper, Unreached
from tunedpde.relaxation.system import ROUNDING, UNDERFLOW, DensityAt, Discretized, settling_time
from tunedpde.results import Progress
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

MAX_STEPS = 500_000
MAX_VALUES = 250_000_000  # times × nodes
# Sites of a stiff network. A dense product takes about 0.02 s for the first, 5 s for the second.
SQUARING_FIRST, SQUARING_AT_ALL = 600, 4096
DECADES = 6  # of time on one mesh: the tiny panels of early times would add rounding to late ones


class Backend(NamedTuple):
    name: str
    build: Callable[[SteadyState, Mesh, Floats], Discretized]
    degrees: tuple[int, int]  # of the coarse and the fine run
    stretch: float  # of the panels
    most_panels: int
    most_work: float = math.inf  # panels × steps


SCIPY = Backend("scipy", with_scipy.on_panels, (14, 18), 1.0, 250_000)
# Dedalus pays for each field, and little for each mode, so it gets few and long panels.
DEDALUS = Backend("dedalus", with_dedalus.Spectral, (26, 32), 2.5, 500)
DEDALUS_IF_QUICK = DEDALUS._replace(most_panels=80, most_work=60_000)


class Solved(NamedTuple):
    snapshots: list[Snapshot]
    x: np.ndarray
    start: float = math.nan  # the population at t = 0, roughly


@dataclass(frozen=True)
class Problem:
    """The steady state, the rising times that are wanted, and how well."""

    state: SteadyState
    times: Sequence[float]
    tolerance: float
    progress: Progress

    def on_network(self, density: Floats) -> Solved:
        occupied = np.flatnonzero(density)
        density = density * scale_for(density[occupied], self.state.log_u(occupied))
        system = OnNetwork(self.state, Ancestry(self.state), density)
        population, c0 = float(density.sum()), float(density[0])
        snapshots = [Snapshot(population, c0, 1.0, ROUNDING, c0 * ROUNDING, density.take)]
        snapshots = snapshots[: self.times[0] == 0]
        if later := self.times[len(snapshots) :]:
            snapshots += self._later_on_network(system, later)
        return Solved(snapshots, system.x, population)

    def _later_on_network(self, system: OnNetwork, times: Sequence[float]) -> list[Snapshot]:
        if system.x.size > SQUARING_FIRST or system.exact_steps(times[-1]):
            try:
                pair = system, system.nudged(), MAX_STEPS
                return self._refine(itertools.repeat(pair), times).snapshots
            except ConvergenceError:
                if system.x.size > SQUARING_AT_ALL:
                    raise
        snapshots = []
        densities, rounding = by_squaring(system.ancestry, system.initial, times, self.progress)
        for time, density in zip(times, densities, strict=True):
            errors = system.errors_of_rates(density, time, rounding)
            if not errors[0] <= self.tolerance:
                raise _unreached(Inaccurate(errors[0], time))
            numbers = float(density.sum()), float(density[0]), float(system.u @ density)
            snapshots.append(Snapshot(*numbers, *errors, density.take))
        return snapshots

    def in_space(self, start: InitialShape, backend: Backend) -> Solved:
        settling = settling_time(self.state)
        last = min(self.times[-1], settling)

        def era(time: float) -> float:
            return math.inf if time == 0 else math.log10(last / min(time, last)) // DECADES

        snapshots, grids = [], []
        for _, group in itertools.groupby(self.times, era):
            times = list(group)
            first = min(times[0], settling) or math.inf
            needs = Needs(self.state, start, first, times[-1], self.tolerance)
            found, x, _ = (
                self._refine(_pairs(needs, backend), times) if times[0] else _unmoved(needs)
            )
            snapshots += found
            grids.append(x)
        return Solved(snapshots, _merged(grids), needs.survey[0])

    def _refine(
        self, pairs: Iterator[tuple[Discretized, Discretized, int]], times: Sequence[float]
    ) -> Solved:
        """Step on ever finer meshes and with ever shorter steps, for as long as that helps."""

        def attempt(
            resolution: tuple[int, tuple[Discretized, Discretized, int]],
            before: Attempt[Solved | Inaccurate] | None,
        ) -> Attempt[Solved | Inaccurate]:
            level, (fine, coarse, most_steps) = resolution
            if (size := fine.x.size * len(times)) > MAX_VALUES:
                raise InputError(
                    f"{len(times)} times at {fine.x.size} points make {size:.2g} values, and the "
                    f"limit is {MAX_VALUES:.2g}; ask for fewer times"
                )
            stepper = Stepper(fine, coarse, self.tolerance, 16.0**-level, most_steps)
            try:
                return Attempt(Solved(stepper.snapshots(times, self.progress), fine.x), 0.0)
            except Inaccurate as failure:
                best = before.answer if before else None
                if not isinstance(best, Inaccurate):
                    return Attempt(failure, math.inf)
                helped = failure.time > best.time or failure.error < best.error / 3
                better = helped or failure.error < best.error
                return Attempt(failure if better else best, math.inf, futile=not helped)

        found = until_accurate(
            enumerate(itertools.islice(pairs, 4)), attempt, self.tolerance
        ).answer
        if isinstance(found, Inaccurate):
            raise _unreached(found)
        return found


def _unreached(best: Inaccurate) -> Unreached:
    return Unreached(
        f"the relative error at t = {best.time:g} does not fall below {best.error:.2g}; "
        "ask for a larger tolerance or an earlier time",
        best.time,
    )


def _pairs(needs: Needs, backend: Backend) -> Iterator[tuple[Discretized, Discretized, int]]:
    """A fine and a coarse system with the steps that they may take, on ever shorter panels."""
    low, high = backend.degrees
    mesh = needs.mesh(low, backend.stretch)
    while (panels := mesh.degrees.size) <= backend.most_panels:
        fine, coarse = (
            backend.build(needs.state, each, project(needs.start, needs.state, each).moments)
            for each in (mesh.raised(high - low), mesh)
        )
        yield fine, coarse, int(min(backend.most_work / panels, MAX_STEPS))
        mesh = mesh.halved()
    raise ConvergenceError(f"{panels} panels are needed, and the limit is {backend.most_panels}")


def _unmoved(needs: Needs) -> Solved:
    """The start itself."""
    mesh = needs.mesh(SCIPY.degrees[0], 1.0)
    coarse, fine = (project(needs.start, needs.state, each) for each in (mesh, mesh.halved()))
    error = abs(coarse.population / fine.population - 1) + abs(coarse.scale / fine.scale - 1)
    x = np.union1d(np.linspace(*needs.start.support, 201), mesh.nodes)
    x = x[(mesh.edges[0] <= x) & (x <= mesh.edges[-1])]
    profile = partial(_scaled, recorded(needs.start, mesh), fine.scale, *needs.model.space.ends)
    c0 = float(_scaled(needs.start.density, fine.scale, *needs.model.space.ends, np.zeros(1))[0])
    error += 10 * ROUNDING
    c0_error = c0 * error + max(fine.scale, 1.0) * UNDERFLOW  # of the tail, before it is scaled
    return Solved([Snapshot(fine.population, c0, 1.0, error, c0_error, profile)], x)


def _scaled(density: DensityAt, scale: float, left: float, right: float, x: Floats) -> Floats:
    return np.where((left <= x) & (x <= right), scale * density(np.clip(x, left, right)), 0.0)


def _merged(grids: list[np.ndarray], most: int = 4000) -> np.ndarray:
    x = np.unique(np.concatenate(grids))
    return x[np.unique(np.linspace(0, x.size - 1, most).round().astype(int))]
