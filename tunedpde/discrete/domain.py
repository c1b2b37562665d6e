"""The extent of the domain and the size of its panels, from the local rates of decay."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tunedpde.discrete.mesh import Mesh, graded_mesh
from tunedpde.errors import InputError, NoStateError
from tunedpde.model import Model, require_model
from tunedpde.model.growth import Function
from tunedpde.validate import Floats

EFOLDS_PER_PANEL = 3.0
LEFT, RIGHT = -1, 1
_KINK_BLUR = 1e-12  # of the natural length: to within this, sampling locates a kink
_DISTANCES = 2.0 ** np.arange(-100, 100, 0.5)  # in units of √D


def decay_rates(model: Model, net: Any, side: int) -> tuple[Any, Any]:
    """The rates at which u and c fall towards one side, where g − r = net and u is small."""
    loss, wind = np.maximum(-net, 0), abs(model.velocity)
    fast = (np.hypot(wind, 2 * np.sqrt(model.diffusion) * np.sqrt(loss)) + wind) / (
        2 * model.diffusion
    )
    slow = loss / np.maximum(model.diffusion * fast, 1e-300)
    return (slow, fast) if side * model.velocity > 0 else (fast, slow)


def end_rates(model: Model, mesh: Mesh) -> tuple[tuple[float, float], tuple[float, float]]:
    """The rates at which u, and c, fall beyond the two ends of a stretch of the line."""
    net = model._net_rate(mesh.edges[[0, -1]])
    left, right = decay_rates(model, net[0], LEFT), decay_rates(model, net[1], RIGHT)
    return (float(left[0]), float(right[0])), (float(left[1]), float(right[1]))


def fastest_rate(model: Model, net: Any) -> Any:
    """A bound on the rate at which any solution varies, where |g − r| is that of `net`."""
    return np.maximum(*decay_rates(model, -np.abs(net), RIGHT))


def span(model: Model) -> tuple[float, float]:
    """The whole ring or box, or the part of the line that holds the landscape's features."""
    if length := model.ring or model.box:
        return -length / 2, length / 2
    terms = require_model(model).growth
    ends = [end for term in terms if not term._is_constant for end in term._span]
    if terms and not ends and model.growth_rate(0.0) == 0:
        raise InputError(
            "the landscape is 0 wherever it was sampled; if it has a narrow feature far from "
            "x = 0, name its position in the function's breaks"
        )
    return min(ends, default=0.0), max(ends, default=0.0)


def settles(model: Model, side: int) -> bool:
    return all(term._settles[side == RIGHT] for term in require_model(model).growth)


def features(model: Model, left: float, right: float, *more: float) -> tuple[Floats, Floats]:
    """The points at which panels must end, and the length over which solutions vary at each."""
    model = require_model(model)
    length = min(natural_length(model), right - left)
    for term in model.growth:
        start, stop = term._span
        if all(term._settles) and 0 < stop - start < 4 * _rounding(start, length):
            raise InputError(
                f"a term of width {stop - start:g} is lost to rounding at x = {start:g}; "
                "use a Point, or move the landscape closer to x = 0"
            )
    points = np.concatenate([_edges(model, left, right, _KINK_BLUR * length), more])
    points = np.unique([left, *points[(left < points) & (points < right)], right])
    # Points that differ by rounding alone, as 0.3 and 0.1 + 0.2, are one.
    points = points[np.append(True, np.diff(points) > _rounding(points[1:], length))]
    points[-1] = right
    rates = np.zeros(points.size)
    for oasis in model._points:
        rates[np.abs(points - oasis.position).argmin()] += abs(oasis.strength) / model.diffusion / 2
    if model.ring:
        rates[[0, -1]] = rates[0] + rates[-1]
    around = np.concatenate(
        [[2 * left - right], (points[1:] + points[:-1]) / 2, [2 * right - left]]
    )
    for inside in (around[:-1], around[1:]):
        net = model._net_rate(points, inside)
        rates = np.maximum(rates, fastest_rate(model, net))
    sizes = EFOLDS_PER_PANEL / np.maximum(rates, 1 / (right - left))
    if model.ring:  # what lies beside one end also lies beside the other
        sizes[[0, -1]] = (sizes + np.minimum(points - left, right - points)).min()
    return points, sizes


def _edges(model: Model, left: float, right: float, blur: float) -> Floats:
    """Those of all terms. One that sampling found gives way to a stated one within `blur`."""
    stated: list[Floats] = [np.array([-np.inf, np.inf])]
    found: list[Floats] = [np.zeros(0)]
    for term in model.growth:
        (found if isinstance(term, Function) else stated).append(term._edges(left, right))
    exact, sampled = np.sort(np.concatenate(stated)), np.concatenate(found)
    after = np.searchsorted(exact, sampled)
    apart = np.minimum(exact[after] - sampled, sampled - exact[after - 1]) > blur
    return np.concatenate([exact[1:-1], sampled[apart]])


def _rounding(x: Any, length: float) -> Any:
    """How far rounding may have moved a position, which was computed from lengths like this."""
    return 16 * np.spacing(np.maximum(np.abs(x), length / 16))


def net_on_panels(model: Model, left: Floats, right: Floats) -> Floats:
    """g − r at five points of each panel."""
    x = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 5)
    return model._net_rate(x, x[:, 2:3])


def fit_degrees(model: Model, mesh: Mesh, degree: int) -> Mesh:
    """A function needs the full degree however short its pieces are."""
    has_function = any(isinstance(term, Function) for term in model.growth)
    return Mesh.of_degree(mesh.edges, degree) if has_function else mesh


def outward(model: Model, side: int) -> tuple[Floats, Floats]:
    """Points of the line from the span's end to very far out, and g at each."""
    model = require_model(model)
    start = span(model)[side == RIGHT]
    x = start + side * natural_length(model) * np.geomspace(1e-6, 1e24, 1400)
    x = np.append(start, x[x != start])
    return x, model.growth_rate(x, x + side * np.abs(x[1] - start))


def far_growth(model: Model, side: int) -> float:
    """The limit of g to one side of the line, which may be infinite."""
    growth = outward(model, side)[1]
    if settles(model, side):
        return float(growth[-1])
    if abs(growth[-1] - growth[0]) > 1e3 * _scale(model) + 10 * abs(growth[0]):
        return float(np.sign(growth[-1] - growth[0]) * np.inf)
    return float(growth[-1]) if abs(growth[-1]) > 1e-6 * _scale(model) else 0.0


def efolds(x: Floats, rate: Floats) -> Floats:
    """A lower bound on ∫ rate |dx| from x[0]."""
    return np.append(0, np.cumsum(np.abs(np.diff(x)) * np.minimum(rate[1:], rate[:-1])))


class Tail(NamedTuple):
    """One side of the line."""

    core: float  # where the last feature lies, or where a wave's u saturates
    trusted: float  # how far the solution holds; infinite if it goes on as an exponential
    end: float


def tail(model: Model, side: int, cover: float = 0.0) -> Tail:
    """How far the steady state must be followed to one side, and at least as far as `cover`."""
    assert model.death is not None
    x, growth = outward(model, side)
    net = growth - model.death
    u_rate, c_rate = decay_rates(model, net, side)
    if c_rate[-1] == 0:
        raise NoStateError(_unbounded(model, side))
    if settles(model, side) and u_rate[-1] > 0:
        return Tail(x[0], side * np.inf, x[0] + side * 42 / u_rate[-1])

    def further(start: float, rate: Floats, more: float) -> float:
        fallen = efolds(x, rate)
        wanted = np.interp(side * start, side * x, fallen) + more
        return float(np.interp(wanted, fallen, x))

    # Growth outruns the wind only where g − r > v²/4D. There u saturates, and c starts to fall.
    lagging = np.flatnonzero((net > 0) & (net <= model.velocity**2 / (4 * model.diffusion)))
    core = x[lagging[-1] + 1] if lagging.size and lagging[-1] + 1 < x.size else x[0]
    trusted = side * max(side * further(core, c_rate, 60), side * cover)
    # The error of the boundary condition must die out before it reaches the trusted part.
    return Tail(core, trusted, further(trusted, fastest_rate(model, net), 35))


def steady_mesh(model: Model, tails: tuple[Tail, Tail] | None, degree: int) -> Mesh:
    """Panels that resolve u relative to its local size. `tails` are those of the line."""
    core = span(model) if tails is None else (tails[0].core, tails[1].core)
    ends = core if tails is None else (tails[0].end, tails[1].end)
    points, sizes = features(model, *ends, *core)
    if tails is not None:
        sizes[[0, -1]] = np.where(
            np.isinf([t.trusted for t in tails]), np.ptp(ends), sizes[[0, -1]]
        )

    def cap(left: Floats, right: Floats) -> Floats:
        net = net_on_panels(model, left, right)
        rate = fastest_rate(model, np.abs(net).max(axis=1))
        # A tail holds the falling solution alone, which may be much slower.
        for side, beyond in ((LEFT, right <= core[0]), (RIGHT, left >= core[1])):
            rate[beyond] = decay_rates(model, net[beyond].min(axis=1), side)[0]
        return EFOLDS_PER_PANEL / np.maximum(rate, 1e-300)

    return fit_degrees(model, graded_mesh(points, sizes, cap, degree=degree), degree)


def bound_state_ends(model: Model) -> tuple[float, float]:
    """A stretch of the line that holds the states that are bound once the wind is gauged away."""
    ends = []
    for side in (LEFT, RIGHT):
        x, growth = outward(model, side)
        # Below the far field's own level nothing is bound; a falling landscape binds everything.
        depth = np.maximum(growth[0] - growth, 0) * (far_growth(model, side) == -np.inf)
        fallen = efolds(x, np.sqrt(depth / model.diffusion))
        ends.append(float(x[(fallen > 400) | (np.abs(x - x[0]) > 1e7 * natural_length(model))][0]))
    return ends[0], ends[1]


def _scale(model: Model) -> float:
    return model.diffusion / natural_length(model) ** 2


def natural_length(model: Model) -> float:
    """The order of magnitude of the width of a population that the landscape holds."""
    model = require_model(model)
    left, right = span(model)
    x: list[Any] = [np.linspace(left, right, 101), [np.mean(term._span) for term in model.growth]]
    x += [term._edges(left, right) for term in model.growth if isinstance(term, Function)]
    height = np.abs(model.growth_rate(np.concatenate(x))).max()
    strength = sum(abs(oasis.strength) for oasis in model._points)
    rate = strength / model.diffusion + min(
        np.sqrt(height / model.diffusion), height * (right - left) / model.diffusion
    )
    if model.domain == "line":
        rate += max(_tail_rate(model, left, LEFT), _tail_rate(model, right, RIGHT))
    # A flat landscape has only the distance that is travelled in a generation.
    return float(1 / rate if rate > 0 else np.sqrt(model.diffusion))


def _tail_rate(model: Model, start: float, side: int) -> float:
    """1/d, for the distance d from the span at which the change in g outweighs diffusion."""
    if settles(model, side):
        return 0.0
    distance = np.sqrt(model.diffusion) * _DISTANCES
    growth = model.growth_rate(start + side * distance)
    felt = np.abs(growth - growth[0]) >= model.diffusion / distance**2
    return float(1 / distance[felt.argmax()]) if felt.any() else 0.0


def _unbounded(model: Model, side: int) -> str:
    where = "right" if side == RIGHT else "left"
    if np.isfinite(growth := far_growth(model, side)):
        return (
            f"no localized state: the death rate {model.death:g} must be above the growth rate "
            f"far to the {where}, {growth:g}"
        )
    return (
        f"no localized state: the landscape grows without bound to the {where}, which has a "
        f"solution only as a travelling wave, with a {'positive' if side > 0 else 'negative'} "
        "velocity, and with growth that falls to the other side"
    )
