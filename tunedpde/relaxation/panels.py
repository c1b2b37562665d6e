"""The domain and the panels that hold a population from its start to the last time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunedpde.discrete import line
from tunedpde.discrete.mesh import Mesh
from tunedpde.discrete.meshing import (
    EFOLDS_PER_PANEL,
    GRADING,
    Features,
    features_of,
    mesh_for,
    probe,
)
from tunedpde.discrete.scales import natural_length
from tunedpde.model import Model
from tunedpde.model.movement import LEFT, RIGHT
from tunedpde.relaxation.start import SIGMAS, InitialShape, project
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

SIZE = 4.0  # the size of a feature, in standard deviations of its blur
MARGIN = 16.0  # e-folds of c beyond the tolerance: what leaks through the ends adds up over time


@dataclass(frozen=True, eq=False)
class Needs:
    """The needs of the times from `first` to `last`. Earlier times need not be resolved."""

    state: SteadyState
    start: InitialShape
    first: float
    last: float
    tolerance: float

    def mesh(self, degree: int, stretch: float) -> Mesh:
        """Panels that are `stretch` times as long as those that suit degree 14."""
        ends = self._ends(math.log(self._excess / self.tolerance) + MARGIN)
        features = self._features(*ends)
        # Each feature sends a front downwind. The ends of the line are no features.
        sources = features.points if self.model.space.bounded else features.points[1:-1]

        def cap(left: Floats, right: Floats) -> Floats:
            lengths = [self._beside_start(left, right), self._following_u(left, right)]
            for side in (LEFT, RIGHT):
                lengths.append(
                    self._downwind(side, self.start.marks, self.start.width, left, right)
                )
                lengths.append(self._downwind(side, sources, 0.0, left, right))
            # A panel that is too long is halved, since the need may lie at one end alone.
            return np.maximum(stretch * np.min(lengths, axis=0), (right - left) / 1.9)

        return mesh_for(self.model, features, cap, degree=degree, grading=stretch * GRADING)

    @property
    def model(self) -> Model:
        return self.state.model

    @cached_property
    def survey(self) -> tuple[float, float]:
        """Rough values of the initial population and of the largest u."""
        mesh = mesh_for(self.model, self._features(*self._ends(0)), degree=4)
        return project(self.start, self.state, mesh).population, self.state.u(mesh.nodes).max()

    @property
    def _excess(self) -> float:
        """How many times smaller than at the start the population may get: N ≥ 1 / max u."""
        return max(self.survey[0] * self.survey[1], 1.0)

    def _reach(self, width: float = 0.0) -> float:
        """How far diffusion takes anyone by the last time."""
        return SIGMAS * math.sqrt(width**2 + 2 * self.model.drift.most_diffusion * self.last)

    def _ends(self, efolds: float) -> tuple[float, float]:
        if self.model.space.bounded:
            return self.model.space.ends
        return self._end(LEFT, efolds), self._end(RIGHT, efolds)

    def _end(self, side: int, efolds: float) -> float:
        """As far as individuals get by the last time, or before death thins them out."""
        model = self.model
        x, growth = line.outward(model, side)
        inner = side * max(side * x[0], side * self.start.support[side == RIGHT])
        core = max(side * inner, side * line.flank(model, side).core)
        rates = model.drift.decay_rates(x, growth - self.state.death, side, line.just_beyond(x))
        fallen = line.efolds(x, rates[1])
        end = side * np.interp(np.interp(core, side * x, fallen) + efolds, fallen, x)
        if model.landscape.settles(side == RIGHT) or growth[-1] < growth[0]:
            end = min(end, side * inner + self._speed(side) * self.last + self._reach())
        return side * max(end, side * inner + natural_length(model))

    def _speed(self, side: int) -> float:
        """The highest at which the wind blows to one side."""
        return max(0.0, *(-side * velocity for velocity in self.model.drift.velocity.range))

    def _features(self, left: float, right: float) -> Features:
        cores = (flank.core for flank in line.flanks(self.model))
        points, sizes = features_of(self.model, left, right, *cores)
        # The start need not meet the conditions at a feature, so a thin layer grows from each.
        beside = (np.append(points[0], points[:-1]), np.append(points[1:], points[-1]))
        sizes = np.min([sizes, *(self._size(points, 0.0, inside) for inside in beside)], axis=0)
        if not self.model.space.bounded:
            sizes[[0, -1]] = right - left
        return Features(points, sizes)

    def _size(self, x: Floats, width: float, inside: Floats) -> Floats:
        blur = np.sqrt(width**2 + 2 * self.model.drift.diffusion(x, inside) * self.first)
        return np.maximum(SIZE * blur, 1e-10 * (np.abs(x) + self._natural_length))

    @cached_property
    def _natural_length(self) -> float:
        return natural_length(self.model)

    def _beside_start(self, left: Floats, right: Floats) -> Floats:
        marks = np.concatenate([[-np.inf], self.start.marks, [np.inf]])
        after = np.searchsorted(marks, left)
        distance = np.maximum(np.minimum(left - marks[after - 1], marks[after] - right), 0)
        return GRADING * (self._size(left, self.start.width, right) + distance)

    def _downwind(
        self, side: int, sources: Floats, width: float, left: Floats, right: Floats
    ) -> Floats:
        """A front that the wind has carried a distance d is √(2Dd/v) wide, far less than d."""
        drift, speed = self.model.drift, self._speed(side)
        if speed == 0:
            return np.full(left.size, np.inf)
        x, middle, net = probe(self.model, left, right)
        near, far = (left, right) if side == RIGHT else (-right, -left)
        sources = np.append(-np.inf, np.sort(side * sources))
        distance = np.maximum(near - sources[np.searchsorted(sources, far) - 1], 0)
        reached = distance < speed * self.last + self._reach(width)
        travelled = np.where(reached, np.maximum(distance, speed * min(self.first, self.last)), 0)
        fallen = drift.decay_rates(x, net, side, middle)[1].min(axis=1) * travelled
        alive = reached & (fallen < 1.5 * math.log(self._excess / self.tolerance))
        blur = np.sqrt(width**2 + 2 * drift.diffusion(x, middle).min(axis=1) * distance / speed)
        size = np.maximum(SIZE * blur, self._size(left, width, right))
        return np.where(alive, GRADING * size, np.inf)

    def _following_u(self, left: Floats, right: Floats) -> Floats:
        """Where uN > 1, a part of c that is lost in the rounding of N may yet take over."""
        floor = -math.log(max(self.survey[0], self.state.population)) - EFOLDS_PER_PANEL
        x = left[:, None] + (right - left)[:, None] * np.linspace(0.1, 0.9, 5)
        change = np.ptp(np.maximum(self.state.log_u(x), floor), axis=1) / 0.8
        return EFOLDS_PER_PANEL * (right - left) / np.maximum(change, 1e-9)
