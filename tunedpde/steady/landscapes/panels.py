"""The steady state of any one-dimensional landscape, by spectral elements."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from tunedpde.discrete import line
from tunedpde.discrete.generator import on_mesh, to_nodes, to_unknowns
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.meshing import probe, steady_mesh
from tunedpde.discrete.scales import span
from tunedpde.discrete.solution import Interval, Profile, Solution
from tunedpde.errors import InputError, NoStateError
from tunedpde.model import Model, net_rate
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.model.space import WALLS
from tunedpde.steady.grid import Density, Grid, Sample, Top
from tunedpde.steady.landscapes.density import depth_of, log_circulation, normalized
from tunedpde.steady.landscapes.from_above import start_above
from tunedpde.steady.landscapes.refined import refine, solution_of
from tunedpde.steady.newton import Anchor, Weight
from tunedpde.steady.threshold import growth_bound, landscape_mode, lowest_death, no_growth
from tunedpde.validate import Floats

DEGREE = 13
_LEEWAY = 0.25  # the share by which g − r may change before a mesh is made anew


def solve(model: Model, tolerance: float, cover: Interval = (0.0, 0.0)) -> Solution:
    if model.is_wave:
        refuse_fast_wave(abs(model.velocity**3 / (24 * model.diffusion**2 * model.landscape.slope)))
    panels = Panels.of(model, cover)
    if panels.bound <= panels.death:
        raise NoStateError

    def again(sample: Sample, mesh: Mesh) -> Sample:
        finer = Panels(model, mesh, panels.covers)
        return finer.solve(finer.carried_u(sample), finer.death)

    rough = panels.solve(panels.above(panels.death), panels.death)
    fine = refine(rough, panels.mesh, again, tolerance, panels.covers)
    rises = partial(bool, True) if model.is_wave else fine.rises
    return solution_of(fine, panels.covers, partial(solve, model, tolerance))._replace(rises=rises)


def top(model: Model, tolerance: float) -> Top:
    mode, x, _ = landscape_mode(model, rough=True)
    lowest = lowest_death(model)
    if mode.value <= lowest:
        raise NoStateError(no_growth(model, mode.value, lowest))
    panels = Panels.of(model.replace(death=mode.value))
    pin = panels.best_pin(-np.abs(panels.x - x[mode.peak]))
    shape = np.interp(panels.x, x, mode.log_vector)
    if lowest > -np.inf:
        costly = not (line.settles(model, LEFT) and line.settles(model, RIGHT))
        rate = mode.value - lowest
        return Top(
            panels, panels.death, pin, shape, rate, Fraction(lowest), -np.inf, rate / 100, costly
        )
    left, right = span(model)
    spreading = 40 * model.drift.most_diffusion / float(np.ptp(panels.mesh.edges)) ** 2
    rate = panels.bound - mode.value + spreading
    if rate < 1e-9 * mode.rate:  # flat growth meets its bound, and the wind alone shapes the state
        rate = mode.rate
    # Once growth is positive everywhere and outruns the wind, u is nearly flat.
    poorest = model.growth_rate(np.clip(panels.x, left, right)).min()
    depth = 3 * (np.clip(mode.value - poorest, 0, 300 * rate) + rate)
    depth += 0 if model.space.periodic else 4 * model.drift.wind_loss(panels.x).max()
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
        self._far = None if model.space.bounded else net_rate(model, mesh.edges[[0, -1]])
        self._cuts = {Fraction(model.death): (cut := line.cut_at(model, mesh, self._far))}
        self._losses = WALLS if cut is None else cut.losses
        super().__init__(on_mesh(model, mesh, cut=self._losses), Fraction(model.death))
        self.x = mesh.nodes[self.generator.nodes]
        # Far from 0 the rounding of a node moves it on the landscape.
        padded = np.concatenate([self.x[:1], self.x, self.x[-1:]])
        growth = model.growth_rate(padded)
        spacing = np.maximum(padded[2:] - padded[:-2], 2 * np.spacing(np.abs(self.x)))
        steepness = np.abs(growth[2:] - growth[:-2]) / spacing
        self.fuzz = abs(model.death) + np.abs(self.x) * steepness / 4

    @classmethod
    def of(cls, model: Model, cover: Interval = (0.0, 0.0)) -> Panels:
        flanks = line.flanks(model, cover)
        mesh, covers = steady_mesh(model, flanks, DEGREE), (flanks[0].trusted, flanks[1].trusted)
        while mesh.degrees.size < 4:  # so that an edge lies near any peak
            mesh = mesh.halved()
        return cls(model, mesh, covers)

    @cached_property
    def bound(self) -> float:
        return growth_bound(self.model, self.mesh)

    @cached_property
    def _tilt(self) -> Floats:
        """c ∝ exp(tilt) u, apart from what circulates on a ring."""
        return -self.model.drift.potential(self.mesh.nodes)

    @cached_property
    def _lowest(self) -> Fraction | None:
        lowest = lowest_death(self.model)
        return Fraction(lowest) if lowest > -np.inf else None

    def _cut(self, death: Fraction) -> line.Cut | None:
        """The ends of a stretch of the line, at a death rate that is close to the model's."""
        if self._far is not None and death not in self._cuts:
            net = self._far - float(death - self.death)
            self._cuts = {death: line.cut_at(self.model, self.mesh, net)}
        return self._cuts.get(death)

    def net(self, death: Fraction) -> tuple[Floats, Floats]:
        if death is self.death:
            return self._own_net
        return self._net_at(death)

    @cached_property
    def _own_net(self) -> tuple[Floats, Floats]:
        return self._net_at(self.death)

    def _net_at(self, death: Fraction) -> tuple[Floats, Floats]:
        net, pull = super().net(death)
        if cut := self._cut(death):
            weights = self.generator.weights[[0, -1]]
            net[[0, -1]] -= np.subtract(cut.losses, self._losses) / weights
            pull[[0, -1]] += self.model.drift.diffusion(self.x[[0, -1]]) * cut.rise / weights
        return net, pull

    def above(self, death: Fraction) -> Floats:
        model = self.model if death == self.death else self.model.replace(death=float(death))
        height = max(self.bound - float(death), 1e-3 * abs(self.bound - self.death), 1e-300)
        return start_above(model, self.mesh, height)[self.generator.nodes]

    def density(self, weight: Weight) -> Density:
        model, mesh = self.model, self.mesh
        cut, periodic = self._cut(weight.death), model.space.periodic
        u_rates, c_rates = (tuple(cut.u_rates), tuple(cut.c_rates)) if cut else (None, None)
        log_u = Profile(mesh, self._at_nodes(weight.log_u, -np.inf), None, u_rates, periodic)
        if periodic:
            logs = log_u.logs + self._tilt + log_circulation(model, log_u)
            log_c = Profile(mesh, logs, periodic=True)
        else:
            log_c = Profile(mesh, log_u.logs, self._tilt, c_rates)
        found = normalized(log_u, log_c, self._at_nodes(weight.error))
        nodes = self.generator.nodes
        assert nodes is not None
        shares = to_unknowns(model, nodes, found.shares)
        return found._replace(shares=shares, log_ancestry=found.log_ancestry[nodes])

    def slopes(self, sample: Sample) -> tuple[float, float]:
        weight, density = sample.weight, sample.density
        of_c = tangent = weight.tangent
        if self.model.space.periodic:
            log_u = Profile(self.mesh, self._at_nodes(weight.log_u), periodic=True)
            moved = log_circulation(self.model, log_u, self._log_change(sample))
            of_c = tangent - 2 * np.exp(moved - log_circulation(self.model, log_u))[:-1]
        of_c = of_c - (self.generator.weights * np.exp(density.log_ancestry)) @ (tangent + of_c)
        slope = density.shares @ of_c
        if cut := self._cut(weight.death):  # the tails beyond it lengthen as the death rate falls
            beyond = density.shares[[0, -1]] / (1 + self.generator.weights[[0, -1]] * cut.c_rates)
            slope += weight.descent * (beyond @ (cut.rise / cut.c_rates))
        depth = depth_of(weight.log_u, density.log_ancestry - weight.log_u)
        return float(slope), float((np.maximum(np.abs(tangent), np.abs(of_c)) / depth).max())

    def suited_to(self, death: Fraction) -> Panels:
        if abs(death - self.death) <= self._leeway:
            return self
        return Panels.of(self.model.replace(death=float(death)))

    @cached_property
    def _leeway(self) -> float:
        edges = self.mesh.edges
        x, middle, net = probe(self.model, edges[:-1], edges[1:])
        diffusion = self.model.drift.diffusion(x, middle).min(axis=1)
        room = (np.abs(net).max(axis=1) + 9 * diffusion / np.diff(edges) ** 2).min()
        return _LEEWAY * float(room if self._far is None else min(room, *np.abs(self._far)))

    def carried(self, sample: Sample) -> tuple[Floats, Floats]:
        if sample.grid is self:
            return super().carried(sample)
        other = sample.grid
        inside = np.clip(self.x, other.x[0], other.x[-1]) if self._far is not None else self.x
        log_u, at_ends = self.carried_u(sample), sample.weight.log_u[[0, -1]]
        within = np.where(inside == self.x, log_u, np.where(self.x < inside, *at_ends))
        with np.errstate(invalid="ignore", over="ignore"):
            tangent = np.exp(other._log_change(sample)(inside) - within)
        rough = np.interp(self.x, other.x, sample.weight.tangent)
        return log_u, np.where((tangent > 0) & (tangent < np.inf), tangent, rough)

    def carried_u(self, sample: Sample) -> Floats:
        """Where the polynomial fails, as it may in a steep tail, a straight line stands in."""
        log_u = sample.density.log_u(self.x)
        straight = np.interp(self.x, sample.grid.x, sample.weight.log_u)
        return np.where(np.isfinite(log_u), log_u, straight)

    def _log_change(self, sample: Sample) -> Profile:
        """ln of the change of u along the tangent. Unlike that of ln u, it vanishes at a wall."""
        logs = sample.weight.log_u + np.log(np.maximum(sample.weight.tangent, 1e-300))
        return Profile(self.mesh, self._at_nodes(logs, -np.inf), periodic=self.model.space.periodic)

    def same_place(self, other: Panels, unknown: int) -> int:
        return self.best_pin(-np.abs(self.x - other.x[unknown]))

    def amplitude(self, sample: Sample) -> float:
        """Growth that goes on for ever upwind keeps u large there, but holds no ancestors."""
        if self._far is None or self._far.max() < 0:
            return super().amplitude(sample)
        log_ancestry = sample.density.log_ancestry
        return float(sample.weight.log_u[log_ancestry > log_ancestry.max() - 20].max())

    def in_core(self, values: Floats) -> Floats:
        return values[self._core]

    @cached_property
    def _core(self) -> np.ndarray:
        ends = np.where(np.isinf(self.covers), span(self.model), self.x[[0, -1]])
        return np.clip(
            np.arange(self.x.size), *np.searchsorted(self.x, ends).clip(0, self.x.size - 1)
        )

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
        log_u, pin = self.carried_u(sample), self.same_place(sample.grid, sample.pin)
        self._lowest = sample.grid._lowest
        anchor = Anchor.through(pin, log_u, sample.death, self._lowest)
        return self.solve(log_u, sample.death, anchor)

    def solution(self, sample: Sample, tolerance: float) -> Solution:
        return solution_of(sample, self.covers, partial(self._wider, sample, tolerance))

    def _wider(self, sample: Sample, tolerance: float, cover: Interval) -> Solution:
        wider = Panels.of(self.model.replace(death=float(sample.death)), cover)
        return wider.solution(wider.refined(wider._like(sample), tolerance), tolerance)

    def _at_nodes(self, values: Floats, wall: float = 0.0) -> Floats:
        return to_nodes(self.model, self.mesh, self.generator, values, wall)
