"""Milestones on the way out: planes in the space of populations, between rest and escape.

They decide how efficient splitting is, and not what it finds on average. It is best if passing
each makes an escape a few times as likely, wherever the population passes it.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy

from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.escape.action import EscapeAction, rough_way_out
from tunedpde.lattice.habitat import Habitat
from tunedpde.lattice.plan import Plan
from tunedpde.lattice.sizing import round_down
from tunedpde.validate import Floats

RISE = 1.0  # of N × the action, from one milestone to the next
FEWEST, MOST = 3, 600  # beyond e^600, weights leave the range of floats
_LOW_BARRIER = 6  # in ln τ. Up to here any coordinate serves, and the path is not worth its time.
# The path costs the cube of the sites. A longer chain takes it from its landscape.
_MOST_SITES, _MOST_DEMES = 150, 40
_ONE_INDIVIDUAL = 0.5  # a lower limit is no harder to reach than this


class Milestones(NamedTuple):
    """Milestone k is passed where normals[k] · x <= limits[k], with x the frequencies."""

    normals: Floats
    limits: Floats
    coordinate: str
    duration: float = 0.0  # of the way from the first to the escape, in generations, if it is known


def choose_milestones(plan: Plan) -> Milestones:
    habitat, (criterion,) = plan.habitat, plan.criteria
    width = float(habitat.widths[habitat.home])
    least = max(criterion.c0 * width, criterion.three * width, _ONE_INDIVIDUAL)
    at_the_oasis_alone = criterion.centre == math.inf and criterion.three < 0
    resting, way = habitat.mean[habitat.home], None
    if least < resting and _rough_barrier(habitat) > _LOW_BARRIER:
        with suppress(InputError, NoStateError, ConvergenceError):
            way = _way_out(habitat, least / resting)
    if way is None:
        return by_reproductive_value(habitat, least)
    if at_the_oasis_alone:
        milestones = across_the_path(habitat, way)
    else:
        milestones = by_reproductive_value(habitat, least)
    first = np.interp(way.accrued[-1] / (milestones.limits.size + 1), way.accrued, way.times)
    return milestones._replace(duration=round_down(-first))


def across_the_path(habitat: Habitat, way: EscapeAction) -> Milestones:
    """The planes p(t) · (x − x(t)) = 0 along the path of least action.

    On the path the gradient of ln(chance to escape) is N p, so they touch its level sets.
    """
    population = habitat.mean.sum()
    if (barrier := population * way.action) > MOST * RISE:
        raise InputError(
            f"at N = {population:g}, ln tau is about {barrier:.3g}, and splitting reaches "
            f"{MOST * RISE:g}; `action` gives ln tau for any population"
        )
    count = max(math.ceil(barrier / RISE), FEWEST)
    done = np.arange(1, count + 1) / (count + 1)
    rows = np.interp(done * way.accrued[-1], way.accrued, np.arange(way.accrued.size))
    p, z = (_between_rows(each, rows) for each in (way.momentum, np.sqrt(way.frequencies)))
    normals = -_on_sites(habitat, way, p)
    limits = -(p * z**2).sum(axis=1) / (z**2).sum(axis=1)
    # Demes rest a little apart from the continuum, and the first milestones must start from there.
    limits += (1 - done) * (normals @ habitat.mean / population + p @ way.frequencies[0])
    return Milestones(_rounded(normals), _rounded(limits), "least action")


def by_reproductive_value(habitat: Habitat, least: float) -> Milestones:
    """Even steps in its square root, in which its noise is about the same everywhere."""
    population, value = habitat.mean.sum(), habitat.by_position(habitat.prospect)
    value = value / (value @ habitat.mean / population)
    last = min(value[habitat.home] * least / population, 0.25)
    count = int(np.clip(math.ceil(_rough_barrier(habitat) / RISE), FEWEST, MOST))
    limits = np.linspace(1, math.sqrt(last), count + 2)[1:-1] ** 2
    return Milestones(np.tile(_rounded(value), (count, 1)), _rounded(limits), "reproductive value")


def _rough_barrier(habitat: Habitat) -> float:
    """ln τ: selection acts at about the rate of relaxation, and drift at the rate σ²/2N."""
    return float(habitat.mean.sum() / habitat.size_scale / habitat.relaxation)


def _way_out(habitat: Habitat, level: float) -> EscapeAction | None:
    model, chain = habitat.model, habitat.chain
    site = (habitat.home - habitat.origin) % habitat.network.sites
    if chain is None:
        return rough_way_out(model, level, site) if habitat.network.sites <= _MOST_SITES else None
    if chain.demes <= _MOST_DEMES:
        return rough_way_out(chain.as_network, level, site)
    return rough_way_out(model, level, float(habitat.x[habitat.home]))


def _between_rows(values: Floats, rows: Floats) -> Floats:
    return scipy.interpolate.make_interp_spline(np.arange(len(values)), values, k=1)(rows)


def _on_sites(habitat: Habitat, way: EscapeAction, values: Floats) -> Floats:
    """Each row of values at the path's nodes, in the order of the simulator's sites."""
    if way.model.network is not None:
        return np.array([habitat.by_position(row) for row in values])
    space = way.model.space
    period = space.length if space.periodic else None
    return np.array([np.interp(habitat.x, way.places, row, period=period) for row in values])


def _rounded(values: Floats) -> Floats:
    """To 20 bits, so that a solver's last ones do not reach a seeded run."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2**20), exponent - 20)
