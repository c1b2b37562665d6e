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
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.evolve import with_dedalus, with_scipy
from tunedpde.evolve.march import ROUNDING, Inaccurate, March, Snapshot, settling_time
from tunedpde.evolve.panels import Plan
from tunedpde.evolve.start import Start, project, scale_for
from tunedpde.evolve.system import Profile, System
from tunedpde.results import Progress
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

MAX_STEPS = 500_000
MAX_VALUES = 250_000_000  # times × nodes
DECADES = 6  # of time on one mesh: the tiny panels of early times would add rounding to late ones


class Backend(NamedTuple):
    name: str
    build: Callable[[SteadyState, Mesh, Floats], System]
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


@dataclass(frozen=True)
class Task:
    """The steady state, the rising times that are wanted, and how well."""

    state: SteadyState
    times: Sequence[float]
    tolerance: float
    progress: Progress

    def on_network(self, density: Floats) -> Solved:
        occupied = np.flatnonzero(density)
        density = density * scale_for(density[occupied], self.state.log_u(occupied))
        system = with_scipy.OnNetwork(self.state, density)
        snapshots = [_at_start(density.take, float(density.sum()), 0.0)]
        snapshots = snapshots[: self.times[0] == 0]
        if later := self.times[len(snapshots) :]:
            snapshots += self._refine(itertools.repeat((system, system, MAX_STEPS)), later)[0]
        return Solved(snapshots, system.x)

    def in_space(self, start: Start, backend: Backend) -> Solved:
        settling = settling_time(self.state)
        last = min(self.times[-1], settling)

        def era(time: float) -> float:
            return math.inf if time == 0 else math.log10(last / min(time, last)) // DECADES

        snapshots, grids = [], []
        for _, group in itertools.groupby(self.times, era):
            times = list(group)
            first = min(times[0], settling) or math.inf
            plan = Plan(self.state, start, first, times[-1], self.tolerance)
            found, x = self._refine(_pairs(plan, backend), times) if times[0] else _unmoved(plan)
            snapshots += found
            grids.append(x)
        return Solved(snapshots, _merged(grids))

    def _refine(
        self, pairs: Iterator[tuple[System, System, int]], times: Sequence[float]
    ) -> Solved:
        """March on ever finer meshes and with ever shorter steps, for as long as that helps."""
        best = Inaccurate(math.inf, times[0])
        for level, (fine, coarse, most_steps) in enumerate(itertools.islice(pairs, 4)):
            if (size := fine.x.size * len(times)) > MAX_VALUES:
                raise InputError(
                    f"{len(times)} times at {fine.x.size} points make {size:.2g} values, and the "
                    f"limit is {MAX_VALUES:.2g}; ask for fewer times"
                )
            march = March(fine, coarse, self.tolerance, 16.0**-level, most_steps)
            try:
                return Solved(march.snapshots(times, self.progress), fine.x)
            except Inaccurate as failure:
                helped = failure.time > best.time or failure.error < best.error / 3 or not level
                best = failure if helped or failure.error < best.error else best
                if not helped:
                    break
        raise ConvergenceError(
            f"the relative error at t = {best.time:g} does not fall below {best.error:.2g}; "
            "ask for a larger tolerance or an earlier time"
        )


def _pairs(plan: Plan, backend: Backend) -> Iterator[tuple[System, System, int]]:
    """A fine and a coarse system with the steps that they may take, on ever shorter panels."""
    low, high = backend.degrees
    mesh = plan.mesh(low, backend.stretch)
    while (panels := mesh.degrees.size) <= backend.most_panels:
        fine, coarse = (
            backend.build(plan.state, each, project(plan.start, plan.state, each).moments)
            for each in (mesh.raised(high - low), mesh)
        )
        yield fine, coarse, int(min(backend.most_work / panels, MAX_STEPS))
        mesh = mesh.halved()
    raise ConvergenceError(f"{panels} panels are needed, and the limit is {backend.most_panels}")


def _unmoved(plan: Plan) -> Solved:
    """The start itself."""
    mesh = plan.mesh(SCIPY.degrees[0], 1.0)
    coarse, fine = (project(plan.start, plan.state, each) for each in (mesh, mesh.halved()))
    profile = partial(_scaled, plan.start.density, fine.scale, *mesh.edges[[0, -1]])
    error = abs(coarse.population / fine.population - 1) + abs(coarse.scale / fine.scale - 1)
    x = np.union1d(np.linspace(*plan.start.support, 201), mesh.nodes)
    x = x[(mesh.edges[0] <= x) & (x <= mesh.edges[-1])]
    return Solved([_at_start(profile, fine.population, error)], x)


def _scaled(density: Profile, scale: float, left: float, right: float, x: Floats) -> Floats:
    return np.where((left <= x) & (x <= right), scale * density(np.clip(x, left, right)), 0.0)


def _at_start(profile: Profile, population: float, error: float) -> Snapshot:
    c0, error = float(profile(np.zeros(1, int))[0]), error + ROUNDING
    return Snapshot(population, c0, 1.0, error, c0 * error, profile)


def _merged(grids: list[np.ndarray], most: int = 4000) -> np.ndarray:
    x = np.unique(np.concatenate(grids))
    return x[np.unique(np.linspace(0, x.size - 1, most).round().astype(int))]
