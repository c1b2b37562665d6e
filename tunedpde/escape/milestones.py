"""Milestones on the way out: planes in the space of populations, between rest and escape.

They decide only how efficient splitting is. It is best if passing each makes an escape about e
times as likely, however the population passes it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tunedpde.lattice.plan import Plan
from tunedpde.validate import Floats

FEWEST, MOST = 3, 700  # beyond e^700, times and weights leave the range of floats


class Milestones(NamedTuple):
    """Milestone k is passed where normals[k] · x <= limits[k], with x the frequencies."""

    normals: Floats
    limits: Floats
    coordinate: str


def choose_milestones(plan: Plan) -> Milestones:
    return by_reproductive_value(plan)


def by_reproductive_value(plan: Plan) -> Milestones:
    """Even steps in its square root, in which its noise is about the same everywhere."""
    habitat = plan.habitat
    population, value = habitat.mean.sum(), habitat.by_position(habitat.prospect)
    value = value / (value @ habitat.mean / population)
    # Selection acts at about the rate of relaxation, and drift at the rate σ²/2N.
    barrier = population / habitat.drift / habitat.relaxation
    last = min(value[habitat.home] * _least(plan) / population, 0.25)
    count = int(np.clip(math.ceil(barrier), FEWEST, 100))
    limits = np.linspace(1, math.sqrt(last), count + 2)[1:-1] ** 2
    return Milestones(np.tile(value, (count, 1)), limits, "reproductive value")


def _least(plan: Plan) -> float:
    """The number of individuals at the oasis at which the criterion fails."""
    (criterion,) = plan.criteria
    return max(criterion.c0, criterion.three, 0) * plan.habitat.spacing
