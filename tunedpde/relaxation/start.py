"""The initial state, and its scaling to ∫uc = 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.polynomial import chebyshev, legendre

from tunedpde import validate
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.scales import natural_length
from tunedpde.errors import InputError
from tunedpde.model import Model
from tunedpde.model.growth import Box, Function, Landscape, Table, fingerprint
from tunedpde.model.network import Network
from tunedpde.model.space import Space
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

NARROWEST = 1e-7  # relative to |x| and the landscape's scale, for x itself is rounded
LARGEST = 1e250  # of the scaled density
NEGLIGIBLE = 1e-16  # of its height
SIGMAS = 8.6  # a Gaussian falls to that within this many standard deviations


@dataclass(frozen=True, eq=False)
class InitialShape:
    """A density in one dimension, of height about 1."""

    density: Callable[[Floats], Floats]
    pieces: Floats  # points between which a polynomial resolves it
    support: tuple[float, float]
    marks: Floats  # where it varies on the scale `width`, which is 0 at a jump or a kink
    width: float
    about: dict[str, Any]


class Projection(NamedTuple):
    """A start, times the `scale` that makes ∫uc = 1."""

    scale: float
    population: float
    moments: Floats  # ∫ c P_k dx for each panel (rows) and Legendre polynomial (columns)


def in_space(model: Model, centre: Any, width: Any, initial: Any, x: Any) -> InitialShape:
    if initial is None:
        if x is not None:
            raise InputError("x gives the positions of an array; give the array as initial")
        if centre is None:
            left, right = model.space.ends
            centre = 0.0 if left <= 0 <= right else (left + right) / 2
        return _gaussian(model, centre, 1.0 if width is None else width)
    if centre is not None or width is not None:
        raise InputError("give an initial state, or the centre and width of a Gaussian, not both")
    try:
        return _from_term(model, _as_term(model, initial, x))
    except InputError as error:
        if "initial" in str(error):
            raise
        raise InputError(f"the initial state: {error}") from None


def on_sites(network: Network, site: Any, initial: Any) -> tuple[Floats, dict[str, Any]]:
    """The density at each site, of height 1, and its description."""
    if initial is None:
        index = network.site(0 if site is None else site)
        density = (np.arange(network.sites) == index).astype(float)
        return density, {"kind": "site", "site": network.name(index)}
    if site is not None:
        raise InputError("give an initial state or a site, not both")
    density = validate.finite_array("the initial state", initial)
    if density.shape != (network.sites,):
        raise InputError(
            f"the initial state needs a value for each of {network.sites} sites, "
            f"got shape {density.shape}"
        )
    names, labels = [network.name(i) for i in range(network.sites)], validate.labels(initial)
    if labels and isinstance(labels[0], str) and set(map(str, labels)) != set(names):
        missing = min(set(names) - set(map(str, labels)))
        raise InputError(
            f"the initial state has labels, but none for the site {missing!r:.40}; "
            "to use its values in their order, give np.asarray(initial)"
        )
    density = validate.in_order(density, labels, names)
    return density / _height(density), {"kind": "array", "sha256": fingerprint(density)}


def project(start: InitialShape, state: SteadyState, mesh: Mesh) -> Projection:
    """Integrals of the start over each panel. Unlike samples, they hold however narrow it is."""
    edges, degree = mesh.edges, int(mesh.degrees.max())
    cuts = _cuts(start, mesh)
    nodes, weights = legendre.leggauss(degree + 10)
    half = np.diff(cuts)[:, None] / 2
    x = cuts[:-1, None] + half * (1 + nodes)
    mass = start.density(x) * half * weights
    scale = scale_for(mass[mass > 0], state.log_u(x[mass > 0]))

    panel = np.searchsorted(edges, cuts[:-1], side="right") - 1
    left, right = edges[panel, None], edges[panel + 1, None]
    local = ((x - left) - (right - x)) / (right - left)
    moments = [
        np.bincount(panel, (mass * scipy.special.eval_legendre(k, local)).sum(axis=1))
        for k in range(degree + 1)
    ]
    return Projection(scale, float(scale * mass.sum()), scale * np.array(moments, dtype=float).T)


def recorded(start: InitialShape, mesh: Mesh) -> Callable[[Floats], Floats]:
    """The density for a result to keep. A user's function may change later, and may not pickle."""
    if start.about["kind"] != "function":
        return start.density
    cuts = _cuts(start, mesh)
    nodes = chebyshev.chebpts1(21)
    x = cuts[:-1] + np.diff(cuts) / 2 * (1 + nodes[:, None])
    return partial(_piecewise, cuts, chebyshev.chebfit(nodes, start.density(x), nodes.size - 1))


def _piecewise(cuts: Floats, coefficients: Floats, x: Floats) -> Floats:
    piece = np.searchsorted(cuts[1:-1], x, side="right")
    inside, left, right = np.clip(x, cuts[0], cuts[-1]), cuts[piece], cuts[piece + 1]
    local = ((inside - left) - (right - inside)) / (right - left)
    return np.where(x == inside, chebyshev.chebval(local, coefficients[:, piece], tensor=False), 0)


def _cuts(start: InitialShape, mesh: Mesh) -> Floats:
    edges = mesh.edges
    return np.union1d(edges, start.pieces[(edges[0] < start.pieces) & (start.pieces < edges[-1])])


def scale_for(mass: Floats, log_u: Floats) -> float:
    """1 / Σ u mass."""
    log_sum = scipy.special.logsumexp(log_u + np.log(mass)) if mass.size else -np.inf
    if mass.size and log_sum == -np.inf:
        raise InputError(
            "the initial state lies wholly on sites whose descendants never reach the part that "
            "holds the population (u is 0 there); start on another site"
        )
    if not log_sum > -math.log(LARGEST):
        raise InputError(
            "the initial state lies too far from where the population grows: scaled so that "
            f"the integral of u c is 1, its density would exceed {LARGEST:g}"
        )
    return math.exp(-log_sum)


def _gaussian(model: Model, centre: Any, width: Any) -> InitialShape:
    centre, width = validate.finite("centre", centre), validate.positive("width", width)
    _require_inside(model, "the centre of the initial state is at", centre)
    _require_resolved(model, width, centre)
    about = {"kind": "gaussian", "centre": centre, "width": width}
    pieces = centre + width * np.arange(-40.0, 41, 2)
    shifts = np.zeros(1)
    if model.space.periodic:
        lap = model.space.length
        # Beyond two laps the wrapped Gaussian is flat to rounding.
        width = min(width, 2 * lap)
        laps = math.ceil(40 * width / lap)
        shifts = lap * np.arange(-laps, laps + 1)
        pieces = np.add.outer([-lap, 0, lap], pieces).ravel()
    support = centre - SIGMAS * width, centre + SIGMAS * width
    density = partial(_bells, centre + shifts, width)
    return InitialShape(density, pieces, support, np.array([centre]), width, about)


def _bells(centres: Floats, width: float, x: Floats) -> Floats:
    distances = (np.clip((x - centre) / width, -50, 50) for centre in centres)
    return sum((np.exp(-(distance**2) / 2) for distance in distances), np.zeros(np.shape(x)))


def _as_term(model: Model, initial: Any, x: Any) -> Box | Table | Function:
    if isinstance(initial, Box | Table | Function) or callable(initial):
        if x is not None:
            raise InputError("x gives the positions of an array, but the initial state is none")
        if not callable(initial):
            return initial
        return Function(initial, *model.space.ends)
    density = validate.finite_array("the initial state", initial)
    labels = validate.labels(initial) if density.ndim == 1 else None
    # pandas numbers its rows by itself, and those numbers are no positions.
    if x is None and not (hasattr(initial, "iloc") and labels == list(range(density.size))):
        x = labels
    if x is None or validate.finite_array("x", x).shape != density.shape or density.ndim != 1:
        raise InputError("an array as the initial state needs x, a list of as many positions")
    density = validate.in_order(density, labels, validate.labels(x))
    return Table(x=x, growth=density / _height(density))


def _from_term(model: Model, term: Box | Table | Function) -> InitialShape:
    shape = Landscape((term,), Space().ends)
    x, samples = shape.samples(term)
    reach = _reach(term, x, samples)
    height = _height(samples)
    support = _support(x, samples / height, reach)
    for end in support:
        _require_inside(model, "the initial state reaches", end)
    _require_resolved(model, float(np.trapezoid(samples, x)) / height, x[samples.argmax()])
    pieces = np.union1d(shape.edges(*support), support)
    marks = pieces[(support[0] <= pieces) & (pieces <= support[1])]
    density = partial(_term_density, shape, reach, height)
    return InitialShape(density, pieces, support, marks, 0.0, term.description())


def _reach(term: Box | Table | Function, x: Floats, samples: Floats) -> tuple[float, float]:
    """The interval outside which a term with these samples is zero."""
    if not isinstance(term, Function):
        return float(x[0]), float(x[-1])
    # A survey stops at the term's bounds, or where it stops being finite, or very far out.
    reach = []
    for end, bound in ((0, term.left), (-1, term.right)):
        bounded = abs(x[end] - bound) < 1e-2 * np.ptp(x)
        if not bounded and samples[end] > NEGLIGIBLE * _height(samples):
            raise InputError(
                f"the initial state must be finite and fall to zero, but it ends at x = "
                f"{x[end]:.3g} with {samples[end]:.3g}; to cut it off, give "
                "tunedpde.Function(f, left, right)"
            )
        reach.append(bound if bounded else x[end])
    return reach[0], reach[1]


def _term_density(shape: Landscape, reach: tuple[float, float], height: float, x: Floats) -> Floats:
    inside = np.clip(x, *reach)
    values = np.where(x == inside, shape.rate(inside), 0.0)
    _require_non_negative(values)
    return values / height


def _support(x: Floats, samples: Floats, reach: tuple[float, float]) -> tuple[float, float]:
    """From the last negligible sample before the others to the first after them."""
    first, last = np.flatnonzero(samples > NEGLIGIBLE)[[0, -1]]
    return float(x[first - 1] if first else reach[0]), float(np.append(x, reach[1])[last + 1])


def _height(values: Floats) -> float:
    _require_non_negative(values)
    if not values.any():
        raise InputError("the initial state is zero everywhere, or too narrow to be found")
    return float(values.max())


def _require_non_negative(values: Floats) -> None:
    if (values < 0).any():
        raise InputError(f"the initial state must not be negative, got {values.min():g}")


def _require_inside(model: Model, what: str, x: float) -> None:
    left, right = model.space.ends
    if not left <= x <= right:
        raise model.space.outside(what, x)


def _require_resolved(model: Model, width: float, position: float) -> None:
    least = NARROWEST * (abs(position) + natural_length(model))
    if width < least:
        raise InputError(
            f"the initial state is too narrow to resolve: its width is {width:.3g}, and at "
            f"x = {position:g} it must be at least {least:.3g}"
        )
