"""The open line: where a landscape's features end, and what happens beyond them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.scales import natural_length, span
from tunedpde.errors import NoStateError
from tunedpde.model import Model, net_rate, require_model
from tunedpde.model.movement import LEFT, RIGHT, SIDES
from tunedpde.validate import Floats

_SETTLED_EFOLDS = 42  # of u: then its square, the one nonlinear term, is below rounding
_TRUSTED_EFOLDS = 60  # of c, within which an unsettled tail is solved
_FORGETTING_EFOLDS = 35  # in which the error of a boundary condition falls to rounding
_BOUND_EFOLDS = 400  # of the deepest state that a falling landscape binds
_FARTHEST_BOUND = 1e7  # natural lengths: a state that is bound more weakly counts as free


class Cut(NamedTuple):
    """What lies beyond the two ends of a mesh, where u and c fall as exponentials."""

    u_rates: Floats
    c_rates: Floats
    losses: tuple[float, float]  # D × the rate of u, as `Space.losses` takes them
    rise: Floats  # of either rate with the death rate


def cut_at(model: Model, mesh: Mesh, net: Any = None) -> Cut | None:
    """None if the space has ends of its own. `net` is g − r at the ends, unless the model's."""
    if model.space.bounded:
        return None
    x = mesh.edges[[0, -1]]
    net = net_rate(model, x) if net is None else net
    u_rates, c_rates = model.drift.decay_rates(x, net, np.array([LEFT, RIGHT]))
    diffusion = model.drift.diffusion(x)
    rise = (net < 0) / (diffusion * np.maximum(u_rates + c_rates, 1e-300))
    return Cut(u_rates, c_rates, tuple(diffusion * u_rates), rise)


def settles(model: Model, side: int) -> bool:
    """Whether growth and movement are constant beyond the span."""
    return require_model(model).outline.settles(side == RIGHT)


def outward(model: Model, side: int) -> tuple[Floats, Floats]:
    """Points of the line from the span's end to very far out, and g at each."""
    model = require_model(model)
    start = span(model)[side == RIGHT]
    x = start + side * natural_length(model) * np.geomspace(1e-6, 1e24, 1400)
    x = np.append(start, x[x != start])
    return x, model.growth_rate(x, just_beyond(x))


def just_beyond(x: Floats) -> Floats:
    """For outward points, the side from which to approach a jump."""
    return x + (x[1] - x[0])


def far_growth(model: Model, side: int) -> float:
    """The limit of g to one side of the line, which may be infinite."""
    model = require_model(model)
    growth = outward(model, side)[1]
    if model.landscape.settles(side == RIGHT):
        return float(growth[-1])
    scale = model.drift.least_diffusion / natural_length(model) ** 2
    if abs(growth[-1] - growth[0]) > 1e3 * scale + 10 * abs(growth[0]):
        return float(np.sign(growth[-1] - growth[0]) * np.inf)
    return float(growth[-1]) if abs(growth[-1]) > 1e-6 * scale else 0.0


def efolds(x: Floats, rate: Floats) -> Floats:
    """A lower bound on ∫ rate |dx| from x[0]."""
    return np.append(0, np.cumsum(np.abs(np.diff(x)) * np.minimum(rate[1:], rate[:-1])))


class Flank(NamedTuple):
    """One side of the line."""

    core: float  # where the last feature lies, or where a wave's u saturates
    trusted: float  # how far the solution holds; infinite if it goes on as an exponential
    end: float


def flank(model: Model, side: int, cover: float = 0.0) -> Flank:
    """How far the steady state must be followed to one side, and at least as far as `cover`."""
    assert model.death is not None
    x, growth = outward(model, side)
    net, drift, beyond = growth - model.death, model.drift, just_beyond(x)
    u_rate, c_rate = drift.decay_rates(x, net, side, beyond)
    if c_rate[-1] == 0:
        raise NoStateError(_unbounded(model, side))
    if settles(model, side) and u_rate[-1] > 0:
        return Flank(x[0], side * np.inf, x[0] + side * _SETTLED_EFOLDS / u_rate[-1])

    def further(start: float, rate: Floats, more: float) -> float:
        fallen = efolds(x, rate)
        wanted = np.interp(side * start, side * x, fallen) + more
        return float(np.interp(wanted, fallen, x))

    # Growth outruns the wind only where g − r > v²/4D. There u saturates, and c starts to fall.
    lagging = np.flatnonzero((net > 0) & (net <= drift.wind_loss(x, beyond)))
    core = x[lagging[-1] + 1] if lagging.size and lagging[-1] + 1 < x.size else x[0]
    trusted = side * max(side * further(core, c_rate, _TRUSTED_EFOLDS), side * cover)
    fastest = drift.fastest_rate(x, net, beyond)
    return Flank(core, trusted, further(trusted, fastest, _FORGETTING_EFOLDS))


def flanks(model: Model, cover: tuple[float, float] = (0.0, 0.0)) -> tuple[Flank, Flank]:
    """Left and right. A bounded space is all core, and its solution holds everywhere."""
    if not model.space.bounded:
        return flank(model, LEFT, cover[0]), flank(model, RIGHT, cover[1])
    left, right = model.space.ends
    return Flank(left, -np.inf, left), Flank(right, np.inf, right)


def bound_state_ends(model: Model) -> tuple[float, float]:
    """The stretch that holds the states that are bound once the wind is gauged away."""
    if model.space.bounded:
        return model.space.ends
    ends = []
    for side in (LEFT, RIGHT):
        x, growth = outward(model, side)
        # Below the far field's own level nothing is bound; a falling landscape binds everything.
        depth = np.maximum(growth[0] - growth, 0) * (far_growth(model, side) == -np.inf)
        fallen = efolds(x, np.sqrt(depth / model.drift.most_diffusion))
        far = np.abs(x - x[0]) > _FARTHEST_BOUND * natural_length(model)
        ends.append(float(x[(fallen > _BOUND_EFOLDS) | far][0]))
    return ends[0], ends[1]


def _unbounded(model: Model, side: int) -> str:
    if np.isfinite(growth := far_growth(model, side)):
        return (
            f"no localized state: the death rate {model.death:g} must be above the growth rate "
            f"far to the {SIDES[side]}, {growth:g}"
        )
    return (
        f"no localized state: the landscape grows without bound to the {SIDES[side]}, which has a "
        f"solution only as a travelling wave, with a {'positive' if side > 0 else 'negative'} "
        "velocity, and with growth that falls to the other side"
    )
