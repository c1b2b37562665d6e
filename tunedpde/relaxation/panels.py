"""The domain and the panels that hold a population from its start to the last time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tunedpde.discrete import domain
from tunedpde.discrete.domain import LEFT, RIGHT
from tunedpde.discrete.mesh import Mesh, graded_mesh
from tunedpde.model import Model
from tunedpde.relaxation.start import SIGMAS, Start, project
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

GROWTH = 0.6  # of a panel's length with its distance from a feature
SIZE = 4.0  # the size of a feature, in standard deviations of its blur
EFOLDS = 3.0  # of u in a panel
MARGIN = 16.0  # e-folds of c beyond the tolerance: what leaks through the ends adds up over time


@dataclass(frozen=True, eq=False)
class Plan:
    """The needs of the times from `first` to `last`. Earlier times need not be resolved."""

    state: SteadyState
    start: Start
    first: float
    last: float
    tolerance: float

    def mesh(self, degree: int, stretch: float) -> Mesh:
        """Panels that are `stretch` times as long as those that suit degree 14."""
        ends = self._ends(math.log(self._excess / self.tolerance) + MARGIN)
        points, sizes = self._features(*ends)
        # Each feature sends a front downwind. The ends of the line are no features.
        sources = points[1:-1] if self.model.domain == "line" else points

        def cap(left: Floats, right: Floats) -> Floats:
            lengths = [
                self._beside_start(left, right),
                self._downwind(self.start.marks, self.start.width, left, right),
                self._downwind(sources, 0.0, left, right),
                self._following_u(left, right),
            ]
            # A panel that is too long is halved, since the need may lie at one end alone.
            return np.maximum(stretch * np.min(lengths, axis=0), (right - left) / 1.9)

        mesh = graded_mesh(points, sizes, cap, degree=degree, growth=stretch * GROWTH)
        return domain.fit_degrees(self.model, mesh, degree)

    @property
    def model(self) -> Model:
        return self.state.model

    @cached_property
    def _survey(self) -> tuple[float, float]:
        """Rough values of the initial population and of the largest u."""
        points, sizes = self._features(*self._ends(0))
        mesh = graded_mesh(points, sizes, lambda left, right: np.inf, degree=4)
        return project(self.start, self.state, mesh).population, self.state.u(mesh.nodes).max()

    @property
    def _excess(self) -> float:
        """How many times smaller than at the start the population may get: N ≥ 1 / max u."""
        return max(self._survey[0] * self._survey[1], 1.0)

    def _blur(self, time: float, width: float = 0.0) -> float:
        return math.sqrt(width**2 + 2 * self.model.diffusion * time)

    def _ends(self, efolds: float) -> tuple[float, float]:
        if self.model.domain != "line":
            return domain.span(self.model)
        return self._end(LEFT, efolds), self._end(RIGHT, efolds)

    def _end(self, side: int, efolds: float) -> float:
        """As far as individuals get by the last time, or before death thins them out."""
        model = self.model
        x, growth = domain.outward(model, side)
        inner = side * max(side * x[0], side * self.start.support[side == RIGHT])
        core = max(side * inner, side * domain.tail(model, side).core)
        fallen = domain.efolds(x, domain.decay_rates(model, growth - self.state.death, side)[1])
        end = side * np.interp(np.interp(core, side * x, fallen) + efolds, fallen, x)
        if domain.settles(model, side) or growth[-1] < growth[0]:
            drift = max(-side * model.velocity, 0) * self.last
            end = min(end, side * inner + drift + SIGMAS * self._blur(self.last))
        return side * max(end, side * inner + domain.natural_length(model))

    def _features(self, left: float, right: float) -> tuple[Floats, Floats]:
        on_line = self.model.domain == "line"
        cores = [domain.tail(self.model, side).core for side in (LEFT, RIGHT) if on_line]
        points, sizes = domain.features(self.model, left, right, *cores)
        # The start need not meet the conditions at a feature, so a thin layer grows from each.
        sizes = np.minimum(sizes, self._size(points, 0.0))
        if on_line:
            sizes[[0, -1]] = right - left
        return points, sizes

    def _size(self, x: Floats, width: float) -> Floats:
        finest = 1e-10 * (np.abs(x) + domain.natural_length(self.model))
        return np.maximum(SIZE * self._blur(self.first, width), finest)

    def _beside_start(self, left: Floats, right: Floats) -> Floats:
        marks = np.concatenate([[-np.inf], self.start.marks, [np.inf]])
        after = np.searchsorted(marks, left)
        distance = np.maximum(np.minimum(left - marks[after - 1], marks[after] - right), 0)
        return GROWTH * (self._size(left, self.start.width) + distance)

    def _downwind(self, sources: Floats, width: float, left: Floats, right: Floats) -> Floats:
        """A front that the wind has carried a distance d is √(2Dd/v) wide, far less than d."""
        model, speed = self.model, abs(self.model.velocity)
        if speed == 0:
            return np.full(left.size, np.inf)
        side = LEFT if model.velocity > 0 else RIGHT
        net = domain.net_on_panels(model, left, right).max(axis=1)
        near, far = (left, right) if side == RIGHT else (-right, -left)
        sources = np.append(-np.inf, np.sort(side * sources))
        distance = np.maximum(near - sources[np.searchsorted(sources, far) - 1], 0)
        reached = distance < speed * self.last + SIGMAS * self._blur(self.last, width)
        travelled = np.where(reached, np.maximum(distance, speed * min(self.first, self.last)), 0)
        fallen = domain.decay_rates(model, net, side)[1] * travelled
        alive = reached & (fallen < 1.5 * math.log(self._excess / self.tolerance))
        blur = np.sqrt(width**2 + 2 * model.diffusion * distance / speed)
        return np.where(alive, GROWTH * np.maximum(SIZE * blur, self._size(left, width)), np.inf)

    def _following_u(self, left: Floats, right: Floats) -> Floats:
        """Where uN > 1, a part of c that is lost in the rounding of N may yet take over."""
        floor = -math.log(max(self._survey[0], self.state.population)) - EFOLDS
        x = left[:, None] + (right - left)[:, None] * np.linspace(0.1, 0.9, 5)
        change = np.ptp(np.maximum(self.state.log_u(x), floor), axis=1) / 0.8
        return EFOLDS * (right - left) / np.maximum(change, 1e-9)
