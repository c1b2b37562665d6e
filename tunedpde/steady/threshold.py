"""The range of death rates at which a model has a localized state."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tunedpde.discrete import line
from tunedpde.discrete.generator import gauge, on_mesh, pile_up
from tunedpde.discrete.leading import Leading, leading_mode
from tunedpde.discrete.linear import EPSILON
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.meshing import features_of, mesh_for
from tunedpde.discrete.refinement import Attempt, halvings, until_accurate
from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model, require_model
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.steady.networks.thresholds import Thresholds
from tunedpde.validate import Floats

_DEGREE = 16
# Two degrees agree to the first. If halving stops to help below the second, that is rounding.
_AGREEMENT, _ROUNDING = 1e-10, 1e-6


class Mode(NamedTuple):
    """The leading mode of a landscape, the positions of its unknowns, and its absolute error."""

    leading: Leading
    x: Floats
    error: float


def highest_death(model: Model) -> float:
    """The leading eigenvalue of L at r = 0. A state exists only below it."""
    if model.network is None:
        return landscape_mode(model).leading.value
    return Thresholds(model.network).eigenvalue().value


def landscape_mode(model: Model, *, rough: bool = False) -> Mode:
    """If `rough`, a mode that is clearly bound is not checked on a finer mesh."""
    model = require_model(model).replace(death=0.0)
    ends = line.bound_state_ends(model)
    mesh = mesh_for(model, features_of(model, *ends), degree=_DEGREE)
    # With these losses the gauged mode is flat at the cuts, as is the edge of the continuum.
    left, right = model.drift.outward_speeds(ends)
    operator = partial(on_mesh, model, cut=(left / 2, right / 2), gauged=True)
    loss = 0.0 if model.space.periodic else (mesh.lump(model.drift.wind_loss) / mesh.weights).min()
    bound = growth_bound(model, mesh, loss)

    first = leading_mode(generator := operator(mesh), bound)
    if rough and not model.space.periodic and _is_clearly_bound(first, bound, lowest_death(model)):
        x = mesh.nodes[generator.nodes]
        return Mode(first.gauged(gauge(model, x)), x, np.inf)

    def attempt(mesh: Mesh, before: Attempt[Mode] | None) -> Attempt[Mode]:
        coarse = first if before is None else leading_mode(operator(mesh), bound)
        generator = operator(finer := mesh.raised(3))
        fine, x = leading_mode(generator, bound), finer.nodes[generator.nodes]
        scale = abs(fine.value) + abs(bound) + loss + 1e-300
        change = abs(fine.value - coarse.value)
        error = 3 * change + 100 * EPSILON * (scale + fine.rate)
        stalled = before is not None and before.error / 4 < change / scale < _ROUNDING
        return Attempt(Mode(fine.gauged(gauge(model, x)), x, error), change / scale, stalled)

    found = until_accurate(halvings(mesh, 7), attempt, _AGREEMENT)
    if found.error > _AGREEMENT and not found.futile:
        raise ConvergenceError("the leading eigenvalue did not converge")
    return found.answer


def _is_clearly_bound(mode: Leading, bound: float, lowest: float) -> bool:
    """Beside a point oasis the mode's rate is that of the mesh, and the bound a better scale."""
    return mode.value - lowest > min(mode.rate, abs(bound - lowest)) / 100


def lowest_death(model: Model) -> float:
    """On the line, the growth rate far downwind: with less death the tail would not fall."""
    lowest, model = -np.inf, require_model(model)
    for side in () if model.space.bounded else (LEFT, RIGHT):
        growth = line.far_growth(model, side)
        if growth == np.inf:
            raise NoStateError(
                "the landscape grows without bound, so no death rate sets a limit to the population"
            )
        if side * model.drift.far_away(side)[1] <= 0:
            lowest = max(lowest, growth)
    return lowest


def no_growth(model: Model, highest: float, lowest: float) -> str:
    """Why the model has no state at its death rate."""
    if highest <= lowest:
        return (
            "no localized state at any death rate: growth is too weak against the movement (the "
            f"leading eigenvalue, {highest:.3g}, is not above the growth far downwind, {lowest:g})"
        )
    space = model.space
    leaks = space.bounded and model.network is None and any(space.losses(model.drift))
    small = (
        f"; without death, the {space.name} of length {space.length:g} is too small"
        if leaks and highest <= 0
        else ""
    )
    return (
        f"no localized state: the death rate {model.death:g} must be below {highest:.9g}, "
        f"the leading eigenvalue of growth and movement{small}"
    )


def growth_bound(model: Model, mesh: Mesh, loss: float = 0.0, *, death: float = 0.0) -> float:
    """A bound above the leading eigenvalue of L at r = `death`, if the wind costs at least `loss`.

    What lies above any level does most for the eigenvalue if it is gathered into one point oasis.
    """
    space, growth = model.space, mesh.lump(model.growth_rate) - death * mesh.weights
    shares = growth + pile_up(model, mesh)
    levels = shares / mesh.weights
    order = levels.argsort()[::-1]
    levels = np.maximum(np.append(levels[order], 0), min(levels[order[0]], 0))
    widths = mesh.weights[order].cumsum()  # of what lies above each next level
    strengths = np.append(0, (widths * (levels[:-1] - levels[1:])).cumsum())
    strengths += (oases := np.maximum(model.landscape.oases[1], 0).sum())
    # On a ring an oasis meets its own images, and beside an end that holds it back, its mirror.
    holds = np.isfinite(space.losses(model.drift)).any()
    images = strengths / space.length if holds else 0.0
    sides = 1 if holds and not space.periodic else 2
    bound = (levels + (strengths / sides) ** 2 / model.drift.least_diffusion + images).min() - loss
    return float(bound if oases else min(bound, (growth / mesh.weights).max()))
