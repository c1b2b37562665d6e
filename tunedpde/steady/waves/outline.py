"""The outline of a wave by jumps, from its local exponents: a first guess, and its extent.

Where the net growth g − r − 2u is n, both exp(λx) for u and exp(−λx) for c solve the linear
equation if n = vλ − ∫ μ(y) (exp(λy) − 1) dy. That is concave in λ, so below its maximum there are
two exponents. u follows the greater; c follows the lesser up to the nose, and then the greater.
"""

from __future__ import annotations

import numpy as np
import scipy

from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.solution import Interval
from tunedpde.errors import NoStateError
from tunedpde.model import Model
from tunedpde.steady.waves.jump_integral import Field
from tunedpde.validate import Floats

_EXPONENTS = np.geomspace(1e-14, 1e14, 1000)  # in units of the inverse mean effect
_DISTANCES = np.geomspace(1e-6, 1e12, 800)  # in units of the wave's width
_SHORT_OF = 1 + 1e-12  # exponents stay this far inside the range where the integral is finite
_LONGEST_LEAD = (
    10  # widths, by which rare mutations can put the true nose ahead: exp(10²/2) is 5e21
)
_APART = 8  # tips, within which the grading about one feature serves another


class Outline:
    """Of a model's wave. `log_population` is the part of ln N that grows in a fast wave."""

    def __init__(self, model: Model) -> None:
        assert model.death is not None
        refuse_absent_wave(model)
        self.mutations = mutations = model.mutations
        self.speed, self.slope, self.death = model.velocity, model.landscape.slope, model.death
        harm, benefit = mutations.drifts
        free = _EXPONENTS * mutations.rate / (benefit - harm)
        below, above = (1 / (1 / free + _SHORT_OF / mutations.steepest(s)) for s in (-1, 1))
        exponents = np.concatenate([-below[::-1], [0.0], above])
        net = self.speed * exponents - mutations.growth(exponents)
        top = int(net.argmax())
        self._lesser = net[: top + 1], exponents[: top + 1]
        self._greater = net[top:][::-1], exponents[top:][::-1]
        self.centre = self.death / self.slope
        self.nose = self.centre + net[top] / self.slope  # the two exponents meet there
        # The spread of a population that outruns its mutations, and the sharpest bend of ln u.
        self.width = np.sqrt((self.speed - harm - benefit) / self.slope)
        self.tip = min(self.width, np.sqrt((abs(self.speed) + benefit) / self.slope))
        self.bulk = self.centre, self.nose + _LONGEST_LEAD * self.width
        self.fall = float(self.greater(np.zeros(())))  # the rate at which c falls beyond the nose
        lead = np.linspace(0, net[top], 50)
        self.log_population = float(np.trapezoid(self.lesser(lead), lead) / self.slope)

    def net(self, x: Floats) -> Floats:
        return self.slope * (x - self.centre)

    def lesser(self, net: Floats) -> Floats:
        return np.interp(net, *self._lesser)

    def greater(self, net: Floats) -> Floats:
        return np.interp(net, *self._greater)

    def beyond(self, ends: Interval, fall: float) -> Interval:
        """Where ln c has fallen at least that far below its values at ends outside the bulk."""
        x = ends[0] - self.width * _DISTANCES
        fallen = _running(self.lesser(self.net(x)), x)
        return float(np.interp(fall, fallen, x)), ends[1] + fall / self.fall

    def features(self, ends: Interval) -> tuple[Floats, Floats]:
        """The ends and the places between them where a mesh must be fine, and its size there."""
        found = {self.centre: 2 * self.width, self.nose + self.tip: self.tip}
        # An effect that is far larger than the tip copies it. A coarse mesh would not see that.
        for effect in self.mutations.peaks:
            for copy in (self.nose + effect, self.nose - effect):
                apart = min(abs(copy - place) for place in found) > _APART * self.tip
                if apart and ends[0] + self.tip < copy < ends[1] - self.tip:
                    found[copy] = 2 * self.tip
        places, sizes = np.array(sorted((dict.fromkeys(ends, np.inf) | found).items())).T
        return places, sizes

    def weight_on(self, mesh: Mesh) -> Field:
        """A guess of ln u, which rises at the greater exponent until it bends into (g − r)/2."""
        x = mesh.nodes
        exponents, bend = self.greater(self.net(x)), self.nose + self.tip
        rise = _running(exponents, x)
        level = self.net(self.nose + np.hypot(self.tip, np.maximum(x - self.nose, 0))) / 2
        logs = np.log(level) - np.logaddexp(0, np.interp(bend, x, rise) - rise)
        end_slopes = exponents[0], 1 / (x[-1] - self.centre)
        return Field(mesh, logs, end_slopes)

    def density_beside(self, u: Field) -> Field:
        """A guess of ln c, which changes its exponent where the net growth is highest."""
        x = u.mesh.nodes
        net = self.net(x) - 2 * np.exp(u.logs)
        nose = x[net[x <= self.bulk[1]].argmax()]
        exponents = np.where(x <= nose, self.lesser(net), self.greater(np.maximum(net, 0)))
        logs = -_running(exponents, x)
        return Field(u.mesh, logs - logs.max(), (-exponents[0], -self.fall))


def _running(slopes: Floats, x: Floats) -> Floats:
    return scipy.integrate.cumulative_trapezoid(slopes, x, initial=0)


def refuse_absent_wave(model: Model) -> None:
    harm, benefit = model.mutations.drifts
    if model.velocity <= harm + benefit:
        raise NoStateError(
            f"no travelling wave: the velocity {model.velocity:g} must exceed that of the "
            f"mutations alone, rate × mean = {harm + benefit:g}"
        )
    if benefit == 0 and model.velocity >= 0:
        raise NoStateError(
            "no travelling wave: with harmful mutations alone a population loses fitness, so the "
            f"velocity must lie between {harm:g} and 0, got {model.velocity:g}"
        )
