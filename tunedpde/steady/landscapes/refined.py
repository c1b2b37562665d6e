"""A state on a mesh, refined until it meets its tolerance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.refinement import Attempt, halvings, until_accurate
from tunedpde.discrete.solution import Interval, Profiles, Solution, always
from tunedpde.steady.grid import Sample, Truncation

_FINER = 4  # degrees, which gain about five digits


def refine(
    coarse: Sample,
    mesh: Mesh,
    again: Callable[[Sample, Mesh], Sample],
    tolerance: float,
    covers: Interval,
) -> Sample:
    """Solve at two degrees, whose difference is the error. Halve the panels while that helps."""

    def attempt(mesh: Mesh, before: Attempt[Sample] | None) -> Attempt[Sample]:
        rough = coarse if before is None else again(before.answer, mesh)
        fine = again(rough, mesh.raised(_FINER))
        middles = (mesh.edges[1:] + mesh.edges[:-1]) / 2
        x = np.append(middles[(covers[0] < middles) & (middles < covers[1])], 0.0)
        new, old = (np.array([s.density.log_u(x), s.density.log_c(x)]) for s in (fine, rough))
        if np.isneginf([new[:, -1], old[:, -1]]).all():  # x = 0 lies at a wall, or beyond it
            new, old = new[:, :-1], old[:, :-1]
        of_population = abs(fine.log_population - rough.log_population)
        difference = max(
            of_population, np.max(np.abs(new - old) / np.maximum(1, np.abs(new) / 100))
        )
        # One number may agree by chance, so the profiles set a floor under its error.
        truncation = Truncation(
            of_population + difference / 100,
            float(difference),
            float(abs(fine.death - rough.death)),
        )
        rounding = fine.density.worst_error
        answer = replace(fine, truncation=truncation)
        return Attempt(answer, difference + rounding, difference < rounding)

    return until_accurate(halvings(mesh, 3), attempt, tolerance / 3).answer


def solution_of(
    sample: Sample, covers: Interval, wider: Callable[[Interval], Solution]
) -> Solution:
    density = sample.density
    found = Profiles(density.log_u, density.log_c, covers)
    profiles = (
        partial(_widen, found, wider) if np.isfinite(covers).any() else partial(always, found)
    )
    origin = np.zeros(1)
    with np.errstate(over="ignore"):
        logs = [density.log_population, *density.log_u(origin), *density.log_c(origin)]
        population, u0, c0 = np.exp(logs).tolist()
    error = sample.worst_error if np.isfinite(population) else np.inf
    return Solution(population, u0, c0, error, profiles)


def _widen(found: Profiles, solve: Callable[[Interval], Solution], cover: Interval) -> Profiles:
    return found if found.hold_on(cover) else solve(cover).profiles(cover)
