"""The steady state of any one-dimensional landscape, by spectral elements."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from tunedpde.discrete import domain
from tunedpde.discrete.domain import LEFT, RIGHT
from tunedpde.discrete.generator import on_mesh, to_nodes
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.solution import Interval, Profile, Solution
from tunedpde.errors import InputError, NoStateError
from tunedpde.model import Model
from tunedpde.steady.density import depth_of, normalized
from tunedpde.steady.grid import Density, Grid, Sample, Top
from tunedpde.steady.newton import Anchor, Weight
from tunedpde.steady.refinement import refine, solution_of
from tunedpde.steady.threshold import growth_bound, landscape_mode, lowest_death, no_growth
from tunedpde.validate import Floats

DEGREE = 13
_LEEWAY = 0.25  # the share by which g − r may change before a mesh is made anew
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(5)


def solve(model: Model, tolerance: float, cover: Interval = (0.0, 0.0)) -> Solution:
    if model.is_wave:
        refuse_fast_wave(abs(model.velocity**3 / (24 * model.diffusion**2 * model._slope)))
    panels = Panels.of(model, cover)
    if panels.bound <= panels.death:
        raise NoStateError

    def again(sample: Sample, mesh: Mesh) -> Sample:
        finer = Panels(model, mesh, panels.covers)
        return finer.solve(finer.carried(sample)[0], finer.death)

    rough = panels.solve(panels.above(panels.death), panels.death)
    fine = refine(rough, panels.mesh, again, tolerance, panels.covers)
    rises = partial(bool, model.is_wave or fine.rises())
    return solution_of(fine, panels.covers, partial(solve, model, tolerance))._replace(rises=rises)


def top(model: Model, tolerance: float) -> Top:
    mode, x = landscape_mode(model)
    lowest = lowest_death(model)
    if mode.value <= lowest:
        raise NoStateError(no_growth(model, mode.value, lowest))
    panels = Panels.of(model.replace(death=mode.value))
    pin = panels.best_pin(-np.abs(panels.x - x[mode.peak]))
    shape = np.interp(panels.x, x, mode.log_vector)
    if lowest > -np.inf:
        costly = not (domain.settles(model, LEFT) and domain.settles(model, RIGHT))
        rate = mode.value - lowest
        return Top(
            panels, panels.death, pin, shape, rate, Fraction(lowest), -np.inf, rate / 100, costly
        )
    left, right = domain.span(model)
    rate = panels.bound - mode.value + 40 * model.diffusion / float(np.ptp(panels.mesh.edges)) ** 2
    # Once growth is positive everywhere and outruns the wind, u is nearly flat.
    poorest = model.growth_rate(np.clip(panels.x, left, right)).min()
    depth = 3 * (np.clip(mode.value - poorest, 0, 300 * rate) + rate)
    depth += 0 if model.ring else model.velocity**2 / model.diffusion
    return Top(panels, panels.death, pin, shape, rate, None, mode.value - depth, rate / 100)


def refuse_fast_wave(log_population: float) -> None:
    """The mesh, and with it the time, grows with ln N."""
    if log_population > 100:
        raise InputError("the wave is too fast: its population would be above about 1e40")


class Panels(Grid):
    """A mesh that is made for the model's death rate, and serves those nearby."""

    def __init__(self, model: Model, mesh: Mesh, covers: Interval) -> None:
        assert model.death is not None
        self.model, self.mesh, self.covers = model, mesh, covers
        self._far = model._net_rate(mesh.edges[[0, -1]]) if model.domain == "line" else None
        self._u_rates = self._end_rates(0.0)[0]
        super().__init__(on_mesh(model, mesh, end_rates=self._u_rates), Fraction(model.death))
        self.x = mesh.nodes[self.generator.nodes]
        # Far from 0 the rounding of a node moves it on the landscape.
        spacing = np.maximum(np.gradient(self.x), np.spacing(np.abs(self.x)))
        steepness = np.abs(np.gradient(model.growth_rate(self.x))) / spacing
        self.fuzz = abs(model.death) + np.abs(self.x) * steepness / 4

    @classmethod
    def of(cls, model: Model, cover: Interval = (0.0, 0.0)) -> Panels:
        tails, covers = None, (-np.inf, np.inf)
        if model.domain == "line":
            tails = domain.tail(model, LEFT, cover[0]), domain.tail(model, RIGHT, cover[1])
            covers = tails[0].trusted, tails[1].trusted
        mesh = domain.steady_mesh(model, tails, DEGREE)
        while mesh.degrees.size < 4:  # so that an edge lies near any peak
            mesh = mesh.halved()
        return cls(model, mesh, covers)

    @cached_property
    def bound(self) -> float:
        return growth_bound(self.model, self.mesh)

    def _end_rates(self, change: float) -> tuple[Any, Any, Any]:
        """Beyond the ends of a stretch of the line: the rates at which u and c fall, and how
        fast these rise with the death rate. `change` is added to the model's."""
        if self._far is None:
            return None, None, None
        net = self._far - change
        u_rates, c_rates = np.transpose(
            [domain.decay_rates(self.model, *end) for end in zip(net, (LEFT, RIGHT), strict=True)]
        )
        rise = (net < 0) / (self.model.diffusion * np.maximum(u_rates + c_rates, 1e-300))
        return tuple(u_rates), tuple(c_rates), rise

    def net(self, death: Fraction) -> tuple[Floats, Floats]:
        net, pull = super().net(death)
        if self._far is not None:
            rates, _, rise = self._end_rates(float(death - self.death))
            per_rate = self.model.diffusion / self.generator.weights[[0, -1]]
            net[[0, -1]] -= per_rate * np.subtract(rates, self._u_rates)
            pull[[0, -1]] += per_rate * rise
        return net, pull

    def above(self, death: Fraction) -> Floats:
        model = self.model if death == self.death else self.model.replace(death=float(death))
        height = max(self.bound - float(death), 1e-3 * abs(self.bound - self.death), 1e-300)
        return _from_above(model, self.mesh, height)[self.generator.nodes]

    def density(self, weight: Weight) -> Density:
        model, mesh = self.model, self.mesh
        u_rates, c_rates, _ = self._end_rates(float(weight.death - self.death))
        periodic = model.ring is not None
        log_u = Profile(mesh, self._at_nodes(weight.log_u, -np.inf), None, u_rates, periodic)
        tilt = -model.velocity / model.diffusion * mesh.nodes  # c ∝ exp(−vx/D) u
        if periodic:
            log_c = Profile(mesh, log_u.logs + tilt + _log_circulation(model, log_u), periodic=True)
        else:
            log_c = Profile(mesh, log_u.logs, tilt, c_rates)
        found = normalized(log_u, log_c, self._at_nodes(weight.error))
        shares = found.shares.copy()
        shares[0] += periodic * shares[-1]
        nodes = self.generator.nodes
        return found._replace(shares=shares[nodes], log_ancestry=found.log_ancestry[nodes])

    def slopes(self, sample: Sample) -> tuple[float, float]:
        weight, density = sample.weight, sample.density
        of_c = tangent = weight.tangent
        if self.model.ring:
            log_u = Profile(self.mesh, self._at_nodes(weight.log_u), periodic=True)
            moved = _log_circulation(self.model, log_u, self._log_change(sample))
            of_c = tangent - 2 * np.exp(moved - _log_circulation(self.model, log_u))[:-1]
        of_c = of_c - (self.generator.weights * np.exp(density.log_ancestry)) @ (tangent + of_c)
        slope = density.shares @ of_c
        if self._far is not None:  # the tails beyond the mesh lengthen as the death rate falls
            _, rates, rise = self._end_rates(float(weight.death - self.death))
            beyond = density.shares[[0, -1]] / (1 + self.generator.weights[[0, -1]] * rates)
            slope += weight.descent * (beyond @ (rise / rates))
        depth = depth_of(weight.log_u, density.log_ancestry - weight.log_u)
        return float(slope), float((np.maximum(np.abs(tangent), np.abs(of_c)) / depth).max())

    def suited_to(self, death: Fraction) -> Panels:
        if abs(death - self.death) <= self._leeway:
            return self
        return Panels.of(self.model.replace(death=float(death)))

    @cached_property
    def _leeway(self) -> float:
        edges = self.mesh.edges
        net = np.abs(domain.net_on_panels(self.model, edges[:-1], edges[1:])).max(axis=1)
        room = (net + 9 * self.model.diffusion / np.diff(edges) ** 2).min()
        return _LEEWAY * float(room if self._far is None else min(room, *np.abs(self._far)))

    def carried(self, sample: Sample) -> tuple[Floats, Floats]:
        if sample.grid is self:
            return super().carried(sample)
        other = sample.grid
        inside = np.clip(self.x, other.x[0], other.x[-1]) if self._far is not None else self.x
        # Where the polynomial fails, as it may in a steep tail, a straight line stands in.
        log_u, straight = (
            sample.density.log_u(self.x),
            np.interp(self.x, other.x, sample.weight.log_u),
        )
        with np.errstate(invalid="ignore"):
            tangent = np.exp(other._log_change(sample)(inside) - sample.density.log_u(inside))
        rough = np.interp(self.x, other.x, sample.weight.tangent)
        return np.where(np.isfinite(log_u), log_u, straight), np.where(tangent > 0, tangent, rough)

    def _log_change(self, sample: Sample) -> Profile:
        """ln of the change of u along the tangent. Unlike that of ln u, it vanishes at a wall."""
        logs = sample.weight.log_u + np.log(np.maximum(sample.weight.tangent, 1e-300))
        return Profile(self.mesh, self._at_nodes(logs, -np.inf), periodic=bool(self.model.ring))

    def same_place(self, other: Panels, unknown: int) -> int:
        return self.best_pin(-np.abs(self.x - other.x[unknown]))

    def amplitude(self, sample: Sample) -> float:
        """Growth that goes on for ever upwind keeps u large there, but holds no ancestors."""
        if self._far is None or self._far.max() < 0:
            return super().amplitude(sample)
        log_ancestry = sample.density.log_ancestry
        return float(sample.weight.log_u[log_ancestry > log_ancestry.max() - 20].max())

    def best_pin(self, merit: Floats) -> int:
        """Holding u puts a kink into it, which only the edge of a panel can take."""
        return int(self._edges[merit[self._edges].argmax()])

    @cached_property
    def _edges(self) -> np.ndarray:
        return np.flatnonzero(np.isin(self.x, self.mesh.edges))

    def refined(self, sample: Sample, tolerance: float) -> Sample:
        def again(rough: Sample, mesh: Mesh) -> Sample:
            return Panels(self.model, mesh, self.covers)._like(rough)

        if sample.truncation is not None:
            return sample
        if self.mesh.degrees.max() > DEGREE:  # left from an earlier refinement
            plain = Panels.of(self.model)
            return plain.refined(plain._like(sample), tolerance)
        return refine(sample, self.mesh, again, tolerance, self.covers)

    def _like(self, sample: Sample) -> Sample:
        """The state on this mesh that has the amplitude of one on another."""
        log_u, pin = self.carried(sample)[0], self.same_place(sample.grid, sample.pin)
        lowest = lowest_death(self.model)
        bound = Fraction(lowest) if lowest > -np.inf else None
        return self.solve(log_u, sample.death, Anchor.through(pin, log_u, sample.death, bound))

    def solution(self, sample: Sample, tolerance: float) -> Solution:
        return solution_of(sample, self.covers, partial(self._wider, sample, tolerance))

    def _wider(self, sample: Sample, tolerance: float, cover: Interval) -> Solution:
        wider = Panels.of(self.model.replace(death=float(sample.death)), cover)
        return wider.solution(wider.refined(wider._like(sample), tolerance), tolerance)

    def _at_nodes(self, values: Floats, wall: float = 0.0) -> Floats:
        return to_nodes(self.model, self.generator, values, wall)


def _from_above(model: Model, mesh: Mesh, height: float) -> Floats:
    """A start for ln u: high where u is sustained, and falling off as in the linear tails."""
    x = mesh.nodes
    net = model._net_rate((x[1:] + x[:-1]) / 2)
    # Off a ring, growth that does not outrun the wind cannot sustain u.
    needed = 0 if model.ring else model.velocity**2 / (4 * model.diffusion)
    if model.is_wave and len(model.growth) == 1:  # a gradient needs 2.34 of these units more
        needed += 1.8 * (model.diffusion * model._slope**2) ** (1 / 3)
    outruns = net >= needed
    source = np.append(outruns, False) | np.append(False, outruns)
    source[[np.abs(x - oasis.position).argmin() for oasis in model._points]] = True
    source[np.argmax(net)] |= not source.any()
    laps = 2 if model.ring else 1

    def fallen(side: int) -> Floats:
        root = np.sqrt(np.maximum(model.velocity**2 - 4 * model.diffusion * net, 0))
        rate = np.maximum(root - side * model.velocity, 0) / (2 * model.diffusion) * ~outruns
        steps = np.tile((rate * np.diff(x))[::side], laps)
        total = np.append(0, np.cumsum(steps))
        sources = np.append(source[::side][0], np.tile(source[::side][1:], laps))
        since = total - np.maximum.accumulate(np.where(sources, total, -np.inf))
        return since[-x.size :][::side]

    start = np.log(height) - np.minimum(fallen(LEFT), fallen(RIGHT))
    if model.ring:
        return start
    # Even without death, crowding makes u fall as a power of the distance from all growth.
    growing = x[source | np.append(net > 0, False) | np.append(False, net > 0)]
    beyond = np.maximum(growing[0] - x, x - growing[-1])
    far, distance = beyond > 0, beyond[beyond > 0]
    power = (abs(model.velocity) / 2 + 4 * model.diffusion / distance) / distance
    start[far] = np.minimum(start[far], np.log(power))
    return start


def _log_circulation(model: Model, log_u: Profile, log_change: Profile | None = None) -> Floats:
    """ln ∫ exp(vy/D)/u² dy over one lap from each node, or of that times change/u.

    On a ring the flux D(uc' − cu') + vuc is a constant other than zero, which puts this factor
    into c. Every term is positive, so c is accurate however small it gets.
    """
    x, slope = log_u.mesh.nodes, model.velocity / model.diffusion
    half = np.diff(x)[:, None] / 2
    y = x[:-1, None] + half * (1 + _GAUSS_NODES)
    logs = -2 * log_u(y) if log_change is None else log_change(y) - 3 * log_u(y)
    parts = np.logaddexp.reduce(slope * y + logs + np.log(half * _GAUSS_WEIGHTS), axis=1)
    before = np.append(-np.inf, np.logaddexp.accumulate(parts))
    after = np.append(np.logaddexp.accumulate(parts[::-1])[::-1], -np.inf)
    lap = slope * (x[-1] - x[0])
    return np.logaddexp(after - max(lap, 0), before + min(lap, 0))
