"""The range of death rates at which a model has a localized state."""

from functools import partial

import numpy as np

from tunedpde.discrete import domain
from tunedpde.discrete.domain import LEFT, RIGHT
from tunedpde.discrete.generator import of_network, on_mesh
from tunedpde.discrete.linear import leading_eigenvalue
from tunedpde.discrete.mesh import MAX_PANELS, Mesh, graded_mesh
from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model


def highest_death(model: Model) -> float:
    """The leading eigenvalue of L at r = 0. A state exists only below it."""
    model = model.replace(death=0.0)
    if model.network is not None:
        return leading_eigenvalue(of_network(model), float(model.network.growth.max()))
    on_line = model.domain == "line"
    ends = domain.bound_state_ends(model) if on_line else domain.span(model)
    points, sizes = domain.features(model, *ends)
    mesh = graded_mesh(points, sizes, lambda left, right: np.inf, degree=16)
    mesh = domain.fit_degrees(model, mesh, 16)
    # Without a ring, the gauge exp(vx/2D) turns the wind into a plain loss.
    operator = partial(
        on_mesh, model, end_rates=(0.0, 0.0) if on_line else None, symmetric=not model.ring
    )
    bound = growth_bound(model, mesh)
    loss = 0.0 if model.ring else model.velocity**2 / (4 * model.diffusion)
    before = np.inf
    for _ in range(8):
        coarse, fine = (
            leading_eigenvalue(operator(m), bound - loss) for m in (mesh, mesh.raised(3))
        )
        change = abs(fine - coarse) / (abs(fine) + abs(bound) + loss + 1e-300)
        if change < 1e-10 or before / 4 < change < 1e-6:  # the latter is rounding
            return fine
        if mesh.degrees.size > MAX_PANELS:
            break
        mesh, before = mesh.halved(), change
    raise ConvergenceError("the leading eigenvalue did not converge")


def lowest_death(model: Model) -> float:
    """On the line, the growth rate far downwind: with less death the tail would not fall."""
    if model.domain != "line":
        return 0.0
    lowest = 0.0
    for side in (LEFT, RIGHT):
        growth = domain.far_growth(model, side)
        if growth == np.inf:
            raise NoStateError(
                "the landscape grows without bound, so no death rate sets a limit to the population"
            )
        if side * model.velocity <= 0:
            lowest = max(lowest, growth)
    return lowest


def growth_bound(model: Model, mesh: Mesh) -> float:
    """A bound above the leading eigenvalue of L at r = 0.

    What lies above any level does most for the eigenvalue if it is gathered into one point oasis.
    """
    shares = mesh.lump(model.growth_rate)
    highest = (shares / mesh.weights).max()
    levels = highest * (np.geomspace(1e-16, 1, 33) if highest > 0 else np.ones(1))
    strengths = np.array([np.maximum(shares - level * mesh.weights, 0).sum() for level in levels])
    strengths += sum(max(oasis.strength, 0) for oasis in model._points)
    # In a small ring an oasis also meets its own images.
    images = strengths / model.ring if model.ring else 0.0
    return float((levels + strengths**2 / (4 * model.diffusion) + images).min())
