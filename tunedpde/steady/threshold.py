"""The range of death rates at which a model has a localized state."""

from dataclasses import replace
from functools import partial

import numpy as np

from tunedpde.discrete import domain
from tunedpde.discrete.balance import Balance, detailed_balance
from tunedpde.discrete.domain import LEFT, RIGHT
from tunedpde.discrete.generator import Generator, of_network, on_mesh
from tunedpde.discrete.leading import Leading, leading_mode
from tunedpde.discrete.mesh import MAX_PANELS, Mesh, graded_mesh
from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.model import Model
from tunedpde.validate import Floats


def highest_death(model: Model) -> float:
    """The leading eigenvalue of L at r = 0. A state exists only below it."""
    if model.network is None:
        return landscape_mode(model)[0].value
    generator = of_network(model.replace(death=0.0))
    return network_mode(generator, detailed_balance(generator.rates)).value


def network_mode(generator: Generator, balance: Balance | None) -> Leading:
    bound = float(generator.net.max())
    if balance is None or not balance.log_mass.any() or np.ptp(generator.net) == 0:
        return leading_mode(generator, bound)
    # The gauge √m makes the rates symmetric, and turns their bias into a loss.
    loss = generator.row_sums(generator.rates.data - balance.symmetric.data)
    symmetric = replace(generator, rates=balance.symmetric, net=generator.net - loss)
    return leading_mode(symmetric, bound).gauged(-balance.log_mass / 2)


def landscape_mode(model: Model) -> tuple[Leading, Floats]:
    """The leading mode, and the positions of its unknowns."""
    model = model.replace(death=0.0)
    on_line = model.domain == "line"
    ends = domain.bound_state_ends(model) if on_line else domain.span(model)
    points, sizes = domain.features(model, *ends)
    mesh = graded_mesh(points, sizes, lambda left, right: np.inf, degree=16)
    mesh = domain.fit_degrees(model, mesh, 16)
    # Without a ring, the gauge exp(vx/2D) turns the wind into a plain loss.
    operator = partial(
        on_mesh, model, end_rates=(0.0, 0.0) if on_line else None, symmetric=not model.ring
    )
    loss = 0.0 if model.ring else model.velocity**2 / (4 * model.diffusion)
    bound, before = growth_bound(model, mesh) - loss, np.inf
    for _ in range(8):
        coarse = leading_mode(operator(mesh), bound)
        generator = operator(finer := mesh.raised(3))
        fine = leading_mode(generator, bound)
        scale = abs(fine.value) + abs(bound) + loss + 1e-300
        change = abs(fine.value - coarse.value) / scale
        if change < 1e-10 or before / 4 < change < 1e-6:  # the latter is rounding
            x = finer.nodes[generator.nodes]
            return fine.gauged(x * model.velocity / (2 * model.diffusion) * (not model.ring)), x
        if mesh.degrees.size > MAX_PANELS:
            break
        mesh, before = mesh.halved(), change
    raise ConvergenceError("the leading eigenvalue did not converge")


def lowest_death(model: Model) -> float:
    """On the line, the growth rate far downwind: with less death the tail would not fall."""
    lowest = -np.inf
    for side in (LEFT, RIGHT) if model.domain == "line" else ():
        growth = domain.far_growth(model, side)
        if growth == np.inf:
            raise NoStateError(
                "the landscape grows without bound, so no death rate sets a limit to the population"
            )
        if side * model.velocity <= 0:
            lowest = max(lowest, growth)
    return lowest


def no_growth(model: Model, highest: float, lowest: float) -> str:
    """Why the model has no state at its death rate."""
    if highest <= lowest:
        return (
            "no localized state at any death rate: growth is too weak against the movement (the "
            f"leading eigenvalue, {highest:.3g}, is not above the growth far downwind, {lowest:g})"
        )
    small = (
        f"; without death, the box of length {model.box:g} is too small"
        if model.box and highest <= 0
        else ""
    )
    return (
        f"no localized state: the death rate {model.death:g} must be below {highest:.9g}, "
        f"the leading eigenvalue of growth and movement{small}"
    )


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
