"""The runs of one model's passage: the length of their step, and their jobs for the runner."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from tunedpde.errors import InputError, NoStateError
from tunedpde.escape import passage_kernel as kernel
from tunedpde.escape.passage_kernel import CUTS, OCCUPIED, RUNS, SHARE, STEPS, VISITS, Course
from tunedpde.lattice.sizing import round_down
from tunedpde.model import Model
from tunedpde.model.network import Network
from tunedpde.validate import Floats

# The largest variance of a tick's drift, as a share of the population and of the individuals that
# set the goal. The default step then biases a time by about 0.2%.
_DRIFT, _DRIFT_AT_GOAL = 0.01, 0.25
_FEWEST_TICKS = 4  # in which movement alone could reach the goal
_NEAR = 5  # standard deviations of a step: a bridge spans them with the chance e⁻⁵⁰
_SLIGHT_REFILL = 0.1  # 2 × inflow/σ², up to which the time of a complete loss ignores the step
_LARGEST_SIZE = 1e24  # in families, whose noise is then still 1e4 roundings
# Without `generations`, the visits to sites and edges of all runs (a minute or two), and the
# fewest of one. As many again are spare.
_USUAL_VISITS, _FEWEST_VISITS = 3e10, 1e7
_LONGEST = 1e100  # generations
_CALL_VISITS = 2e7  # in one call of the kernel, which Ctrl-C cannot interrupt
_JOBS, _RUNS_PER_JOB = 64, 1000  # more jobs are made only where each would hold more runs


@dataclass(frozen=True, eq=False)
class Passages:
    """A `runner.Work`. Each job takes its runs one after the other, from one stream of bits."""

    course: Course
    duration: float  # of a step, in generations
    replicas: int
    key: tuple[int, ...]  # with the seed and a job's number, it picks the random numbers

    @property
    def jobs(self) -> int:
        return min(self.replicas, max(_JOBS, math.ceil(self.replicas / _RUNS_PER_JOB)))

    @property
    def cost(self) -> float:
        return self.replicas / self.jobs

    @property
    def state_type(self) -> np.dtype:
        sites, runs = self.course.gain.size, math.ceil(self.replicas / self.jobs)
        fields = [
            ("c", "<f8", (sites,)),
            ("status", "<f8", (CUTS + 1,)),
            ("steps", "<f8", (runs,)),
            ("runs", "<i8"),
            ("stream", "<u8", (4,)),  # zeros until the job begins
            ("sites", "<u4", (sites,)),  # the occupied ones first
            ("endings", "u1", (runs,)),
        ]
        return np.dtype(fields, align=True)

    def new_states(self) -> np.ndarray:
        states = np.zeros(self.jobs, self.state_type)
        states["runs"] = np.diff(np.arange(self.jobs + 1) * self.replicas // self.jobs)
        return states

    def fractions_done(self, states: np.ndarray) -> Floats:
        status, course = states["status"], self.course
        begun = np.maximum(
            status[:, STEPS] / course.most_steps, status[:, VISITS] / course.most_visits
        )
        return (status[:, RUNS] + np.minimum(begun, 0.99)) / states["runs"]

    def are_valid(self, states: np.ndarray) -> bool:
        """The kernel checks no index, so it must never meet a senseless state."""
        numbers = (states[name] for name in ("c", "status", "steps"))
        if not all(np.isfinite(each).all() and (each >= 0).all() for each in numbers):
            return False
        status, runs = states["status"], self.new_states()["runs"]
        return bool(
            (states["runs"] == runs).all()
            and (status[:, RUNS] == np.count_nonzero(states["endings"], axis=1)).all()
            and (status[:, RUNS] <= runs).all()
            and (status[:, SHARE] < self.course.share).all()
            and (status[:, OCCUPIED] == np.count_nonzero(states["c"], axis=1)).all()
            and all(
                np.array_equal(np.sort(sites[: np.count_nonzero(c)]), np.flatnonzero(c))
                for sites, c in zip(states["sites"], states["c"], strict=True)
            )
        )

    def prepare(self) -> None:
        if not kernel.is_compiled():
            state = np.zeros((), self.state_type)
            self._run(0.0, state, np.random.Generator(np.random.SFC64(0)))

    def advance(self, state: np.ndarray, job: int, seed: int, seconds: float) -> np.ndarray:
        state, deadline = state.copy(), time.monotonic() + seconds
        bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(job, *self.key)))
        if state["stream"].any():
            bits.state = bits.state | {"state": {"state": state["stream"]}}
        while state["status"][RUNS] < state["runs"]:
            self._run(_CALL_VISITS, state, np.random.Generator(bits))
            if time.monotonic() >= deadline:
                break
        state["stream"] = bits.state["state"]["state"]
        return state

    def outcomes(self, states: np.ndarray) -> tuple[Floats, np.ndarray]:
        """When each run ended, in generations, and how."""
        ran = states["endings"] > 0
        return states["steps"][ran] * self.duration, states["endings"][ran]

    def _run(self, visits: float, state: np.ndarray, random: np.random.Generator) -> None:
        ends = (state[name][: state["runs"]] for name in ("steps", "endings"))
        parts = state["c"], state["sites"], state["status"], *ends
        kernel.run(self.course, visits, parts, kernel.new_scratch(state["c"].size), random)


@dataclass(frozen=True, eq=False)
class Route:
    """From all on `start` until the targets hold `share`."""

    network: Network
    start: int
    is_target: np.ndarray
    share: float

    @cached_property
    def reachable(self) -> np.ndarray:
        return _reached(self.network.rates, np.array([self.start]))

    @cached_property
    def leads_there(self) -> np.ndarray:
        return _reached(self.network.rates.T, np.flatnonzero(self.is_target))

    @property
    def ends_uphill(self) -> bool:
        """Whether selection and movement push the best target's share back from its goal."""
        growth, targets = self.network.growth, self.reachable & self.is_target
        advantage = growth[targets].max() - growth[self.reachable & ~self.is_target].max()
        gain = (advantage * self.share + self.crossing_rate(back=False)) * (1 - self.share)
        back = self.crossing_rate(back=True) * self.share
        return bool(gain < back if self.share < 1 else advantage < 0)

    def crossing_rate(self, *, back: bool) -> float:
        """The highest rate at which one individual enters the targets, or leaves them."""
        beyond = self.is_target != back
        return float((self.network.rates @ beyond)[self.reachable & ~beyond].max(initial=0))


def plan_passages(
    model: Model, route: Route, *, replicas: int, step: float, generations: float | None
) -> Passages:
    network, population = route.network, model.population
    assert population is not None
    if not route.leads_there[route.start]:
        raise NoStateError(f"no path leads from {network.name(route.start)!r:.60} to the target")
    duration = step * _tick(route, population, model.variance)
    size = 2 * population / (model.variance * duration)
    if size > _LARGEST_SIZE:
        most = population * _LARGEST_SIZE / size
        raise InputError(f"the population must be at most {most:.2g} here, got {population:g}")
    _warn_of_limits(route, population, model.variance)
    rates, growth = network.rates, network.growth - network.growth[route.reachable].max()
    near = max(math.asin(math.sqrt(route.share)) - _NEAR / math.sqrt(2 * size), 0)
    course = Course(
        first=rates.indptr.astype(np.uint64),
        to=rates.indices.astype(np.uint32),
        moved=duration * rates.data,
        kept=1 - duration * rates.sum(axis=1),
        gain=np.exp(duration / 2 * np.minimum(growth, 0)),
        size=size,
        start=route.start,
        is_target=route.is_target.copy(),
        leads_there=route.leads_there,
        share=route.share,
        # The drift's own transition tells whether all others were lost.
        near=1.0 if route.share == 1 else min(math.sin(near) ** 2, route.share),
        most_steps=(generations or _LONGEST) / duration,
        most_visits=math.inf if generations else max(_USUAL_VISITS / replicas, _FEWEST_VISITS),
        spare_visits=_USUAL_VISITS / min(replicas, _JOBS),
    )
    key = np.array([population], "<f8").view("<u4")
    return Passages(course, duration, replicas, tuple(key.tolist()))


def _warn_of_limits(route: Route, population: float, variance: float) -> None:
    refill = population * route.crossing_rate(back=True)
    if route.share == 1 and 2 * refill > _SLIGHT_REFILL * variance:
        warnings.warn(
            f"at N = {population:g}, up to {refill:.2g} individuals a generation leave the target, "
            "so the time until it holds all depends on the step; give a share below 1",
            stacklevel=4,
        )
    (source, to), growth = route.network.rates.nonzero(), route.network.growth
    gain = (growth[to] - growth[source])[route.reachable[source]].max()
    if 2 * gain > variance:
        warnings.warn(
            f"one move gains up to s = {gain:.3g} a generation, and the diffusion lets such a line "
            "survive with the 'chance' 2s/variance > 1: real individuals would wait longer",
            stacklevel=4,
        )


def _tick(route: Route, population: float, variance: float) -> float:
    """The shortest time in which anything changes, wherever the population may get to."""
    network, share = route.network, route.share
    deciding = population * (min(share, 1 - share) or 1)
    if deciding < 0.499:
        raise InputError(
            f"the share {share:.12g} lies within half an individual of 0 or 1 at N = "
            f"{population:g}; use one further from them, or 1 for the loss of all others"
        )
    paces = (
        np.ptp(network.growth[route.reachable]),
        2 * network.rates.sum(axis=1)[route.reachable].max(),
        variance / (_DRIFT * population),
        variance / (_DRIFT_AT_GOAL * deciding),
        _FEWEST_TICKS * route.crossing_rate(back=False) / share,
    )
    return round_down(1 / max(paces))


def _reached(rates: Any, sources: np.ndarray) -> np.ndarray:
    hops = scipy.sparse.csgraph.dijkstra(rates, indices=sources, unweighted=True, min_only=True)
    return np.isfinite(hops)
