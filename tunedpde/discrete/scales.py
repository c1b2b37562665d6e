"""The extent of a landscape, and the length on which a population responds to it."""

from __future__ import annotations

import numpy as np

from tunedpde.errors import InputError
from tunedpde.model import Model, require_model
from tunedpde.model.movement import LEFT, RIGHT

_DISTANCES = 2.0 ** np.arange(-100, 100, 0.5)  # in units of √D
_SHARES = np.linspace(0, 1, 101)


def span(model: Model) -> tuple[float, float]:
    """A whole bounded space, or the part of the line that holds the model's features."""
    if model.space.bounded:
        return model.space.ends
    model = require_model(model)
    if not model.landscape.spans.size and model.growth and model.growth_rate(0.0) == 0:
        raise InputError(
            "the landscape is 0 wherever it was sampled; if it has a narrow feature far from "
            "x = 0, name its position in the function's breaks"
        )
    spans = model.outline.spans
    return (float(spans.min()), float(spans.max())) if spans.size else (0.0, 0.0)


def natural_length(model: Model) -> float:
    """The order of magnitude of the width of a population that the landscape holds."""
    model = require_model(model)
    landscape, diffusion = model.landscape, model.drift.least_diffusion
    left, right = span(model)
    x = (
        left + (right - left) * _SHARES,
        landscape.spans.mean(1),
        landscape.sampled_edges(left, right),
    )
    height = np.abs(landscape.rate(np.concatenate(x))).max()
    rate = np.abs(landscape.oases[1]).sum() / diffusion + min(
        np.sqrt(height / diffusion), height * (right - left) / diffusion
    )
    if not model.space.bounded:
        rate += max(_tail_rate(model, left, LEFT), _tail_rate(model, right, RIGHT))
    # A flat landscape has only the distance that is travelled in a generation.
    return float(1 / rate if rate > 0 else np.sqrt(diffusion))


def _tail_rate(model: Model, start: float, side: int) -> float:
    """1/d, for the distance d from the span at which the change in g outweighs diffusion."""
    if model.landscape.settles(side == RIGHT):
        return 0.0
    diffusion = model.drift.least_diffusion
    distance = np.sqrt(diffusion) * _DISTANCES
    growth = model.growth_rate(start + side * distance)
    felt = np.abs(growth - growth[0]) >= diffusion / distance**2
    return float(1 / distance[felt.argmax()]) if felt.any() else 0.0
