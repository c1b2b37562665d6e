"""The mesh of a model: where its panels must end, and how long they may be.

Every solver gets its mesh from `mesh_for`, and adds only the cap that its own question needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tunedpde.discrete.line import Flank
from tunedpde.discrete.mesh import Mesh, graded_mesh
from tunedpde.discrete.scales import natural_length
from tunedpde.errors import InputError
from tunedpde.model import Model, net_rate, require_model
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.validate import Floats

EFOLDS_PER_PANEL = 3.0  # which degree 13 resolves to about 1e-12
GRADING = 0.6  # the growth of a panel's length with its distance from a feature
_KINK_BLUR = 1e-12  # of the natural length: to within this, sampling locates a kink
_FIVE = np.linspace(0, 1, 5)


class Features(NamedTuple):
    """The points at which panels must end, and the length over which solutions vary at each."""

    points: Floats
    sizes: Floats


class Probe(NamedTuple):
    """Five points of each panel, their middle, and g − r at them. Each has a row for a panel."""

    x: Floats
    middle: Floats
    net: Floats


def probe(model: Model, left: Floats, right: Floats) -> Probe:
    x = left[:, None] + (right - left)[:, None] * _FIVE
    return Probe(x, x[:, 2:3], net_rate(model, x, x[:, 2:3]))


def mesh_for(
    model: Model,
    features: Features,
    cap: Callable[[Floats, Floats], Floats] | None = None,
    *,
    degree: int,
    grading: float = GRADING,
) -> Mesh:
    """Panels that resolve the model, and are no longer than `cap(lefts, rights)`."""

    def longest(left: Floats, right: Floats) -> Floats:
        smooth = model.drift.longest_piece(left, right)
        return smooth if cap is None else np.minimum(smooth, cap(left, right))

    mesh = graded_mesh(*features, longest, degree=degree, growth=grading)
    # A function needs the full degree however short its pieces are.
    return Mesh.of_degree(mesh.edges, degree) if model.outline.is_sampled else mesh


def features_of(model: Model, left: float, right: float, *more: float) -> Features:
    model = require_model(model)
    length = min(natural_length(model), right - left)
    starts, ends = model.landscape.patches.T
    widths = ends - starts
    if (lost := (widths > 0) & (widths < 4 * _rounding(starts, length))).any():
        raise InputError(
            f"a term of width {widths[lost][0]:g} is lost to rounding at x = {starts[lost][0]:g}; "
            "use a Point, or move the landscape closer to x = 0"
        )
    points = np.concatenate([_edges(model, left, right, _KINK_BLUR * length), more, [left, right]])
    points = np.sort(points[(left <= points) & (points <= right)])
    # Points that differ by rounding alone, as 0.3 and 0.1 + 0.2, are one.
    points = points[np.append(True, points[1:] - points[:-1] > _rounding(points[1:], length))]
    points[-1] = right
    strengths = model.landscape.oases_at(points, np.abs(model.landscape.oases[1]))
    if model.space.periodic:
        strengths[[0, -1]] = strengths[0] + strengths[-1]
    around = np.concatenate(
        [[2 * left - right], (points[1:] + points[:-1]) / 2, [2 * right - left]]
    )
    x, inside = np.array([points, points]), np.array([around[:-1], around[1:]])
    of_oases = strengths / model.drift.diffusion(x, inside) / 2
    of_growth = model.drift.fastest_rate(x, net_rate(model, x, inside), inside)
    sizes = EFOLDS_PER_PANEL / np.maximum(of_oases, of_growth).max(0, initial=1 / (right - left))
    if model.space.periodic:  # what lies beside one end also lies beside the other
        sizes[[0, -1]] = (sizes + np.minimum(points - left, right - points)).min()
    return Features(points, sizes)


def steady_mesh(model: Model, flanks: tuple[Flank, Flank], degree: int) -> Mesh:
    """Panels that resolve u relative to its local size."""
    core, trusted, ends = zip(*flanks, strict=True)
    features = features_of(model, *ends, *core)
    if not model.space.bounded:
        sizes = features.sizes
        sizes[[0, -1]] = np.where(np.isinf(trusted), np.ptp(ends), sizes[[0, -1]])

    def cap(left: Floats, right: Floats) -> Floats:
        x, middle, net = probe(model, left, right)
        # A tail holds the falling solution alone, which may be much slower.
        to_left, to_right = (right <= core[0])[:, None], (left >= core[1])[:, None]
        tail, side = to_left | to_right, np.where(to_left, LEFT, RIGHT)
        of_u, of_c = model.drift.decay_rates(x, np.where(tail, net, -np.abs(net)), side, middle)
        rates = np.where(tail, of_u, np.maximum(of_u, of_c))
        return EFOLDS_PER_PANEL / np.maximum(rates.max(axis=1), 1e-300)

    return mesh_for(model, features, cap, degree=degree)


def _edges(model: Model, left: float, right: float, blur: float) -> Floats:
    """Those of all terms. One that sampling found gives way to a stated one within `blur`."""
    if not model.outline.is_sampled:
        return model.outline.stated_edges
    stated = np.sort(np.append(model.outline.stated_edges, [-np.inf, np.inf]))
    sampled = np.sort(model.outline.sampled_edges(left, right))
    after = np.searchsorted(stated, sampled)
    apart = np.minimum(stated[after] - sampled, sampled - stated[after - 1]) > blur
    return np.concatenate([stated[1:-1], sampled[apart]])


def _rounding(x: Any, length: float) -> Any:
    """How far rounding may have moved a position, which was computed from lengths like this."""
    return 16 * np.spacing(np.maximum(np.abs(x), length / 16))
