"""A state on a mesh, refined until it meets its tolerance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tunedpde.discrete.mesh import MAX_PANELS, Mesh
from tunedpde.discrete.solution import Interval, Profiles, Solution, always
from tunedpde.steady.grid import Sample, Truncation


def refine(
    coarse: Sample,
    mesh: Mesh,
    again: Callable[[Sample, Mesh], Sample],
    tolerance: float,
    covers: Interval,
) -> Sample:
    """Solve at two degrees, whose difference is the error. Halve the panels while that helps."""
    for halvings in range(4):
        fine = again(coarse, mesh.raised(4))
        middles = (mesh.edges[1:] + mesh.edges[:-1]) / 2
        x = np.append(middles[(covers[0] < middles) & (middles < covers[1])], 0.0)
        new, old = (np.array([s.density.log_u(x), s.density.log_c(x)]) for s in (fine, coarse))
        difference = max(
            abs(fine.log_population - coarse.log_population),
            np.max(np.abs(new - old) / np.maximum(1, np.abs(new) / 100)),
        )
        rounding = fine.density.worst_error
        futile = difference < rounding or halvings == 3 or 2 * middles.size > MAX_PANELS
        if difference + rounding <= tolerance / 3 or futile:
            break
        mesh = mesh.halved()
        coarse = again(fine, mesh)
    # One number may agree by chance, so the profiles set a floor under its error.
    of_population = abs(fine.log_population - coarse.log_population) + difference / 100
    of_death = float(abs(fine.death - coarse.death))
    return replace(fine, truncation=Truncation(of_population, float(difference), of_death))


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
