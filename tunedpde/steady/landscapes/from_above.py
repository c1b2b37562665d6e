"""A start for Newton's method on a mesh, which lies above u wherever u could sustain itself."""

import numpy as np

from tunedpde.discrete.generator import pile_up
from tunedpde.discrete.mesh import Mesh
from tunedpde.model import Model, net_rate
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.validate import Floats

# A gradient must exceed the wind's loss by 2.34 (D slope²)^(1/3), from Airy's zero. Stay below.
_AIRY_MARGIN = 1.8


def start_above(model: Model, mesh: Mesh, height: float) -> Floats:
    """ln u: `height` where u is sustained, and falling off as in the linear tails."""
    x, drift, periodic = mesh.nodes, model.drift, model.space.periodic
    middles = (x[1:] + x[:-1]) / 2
    net = net_rate(model, middles)
    diffusion, velocity = drift.diffusion(middles), drift.velocity(middles)
    # Off a ring, growth that does not outrun the wind cannot sustain u.
    needed = drift.wind_loss(middles) * (not periodic)
    if model.is_wave and len(model.growth) == 1:
        needed += _AIRY_MARGIN * (diffusion * model.landscape.slope**2) ** (1 / 3)
    outruns = net >= needed
    source = _at_nodes(outruns) | (model.landscape.oases_at(x) != 0)
    if (piled := pile_up(model, mesh) / mesh.weights).any():
        source |= (piled > 0) & (piled + np.interp(x, middles, net - needed) >= 0)
    source[np.argmax(net)] |= not source.any()
    laps = 2 if periodic else 1

    def fallen(side: int) -> Floats:
        root = np.sqrt(np.maximum(velocity**2 - 4 * diffusion * net, 0))
        rate = np.maximum(root - side * velocity, 0) / (2 * diffusion) * ~outruns
        steps = np.tile((rate * np.diff(x))[::side], laps)
        total = np.append(0, np.cumsum(steps))
        sources = np.append(source[::side][0], np.tile(source[::side][1:], laps))
        since = total - np.maximum.accumulate(np.where(sources, total, -np.inf))
        return since[-x.size :][::side]

    start = np.log(height) - np.minimum(fallen(LEFT), fallen(RIGHT))
    if periodic:
        return start
    # Even without death, crowding makes u fall as a power of the distance from all growth.
    growing = x[source | _at_nodes(net > 0)]
    beyond = np.maximum(growing[0] - x, x - growing[-1])
    far, distance = beyond > 0, beyond[beyond > 0]
    power = (drift.top_speed / 2 + 4 * drift.most_diffusion / distance) / distance
    start[far] = np.minimum(start[far], np.log(power))
    return start


def _at_nodes(between: np.ndarray) -> np.ndarray:
    return np.append(between, False) | np.append(False, between)
