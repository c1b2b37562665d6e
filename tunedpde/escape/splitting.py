"""Escape times by splitting: the replicas of one model, as work for the runner.

A walker that fails the criterion is removed, and the weights of the others are scaled up. The
ensemble then settles to the populations that have not yet escaped, and loses weight at the rate
1/τ: the time constant of the tail that the direct method fits. Flicker does not enter, since no
walker returns.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from tunedpde.errors import InputError, NoStateError
from tunedpde.escape import walkers
from tunedpde.escape.flux import Flux
from tunedpde.escape.milestones import choose_milestones
from tunedpde.escape.walkers import ROUNDS, SPENT, Staging
from tunedpde.lattice import kernel
from tunedpde.lattice.ensemble import MAX_STATE_BYTES, replicas_of
from tunedpde.lattice.kernel import AGE, CENTRE, COUNT, FACTOR, aligned_copy
from tunedpde.lattice.plan import Plan
from tunedpde.lattice.poisson import LARGEST_MEAN, new_streams
from tunedpde.lattice.replica import Task, new_scratch
from tunedpde.lattice.sizing import round_down
from tunedpde.validate import Floats

FEWEST_REPLICAS = 8  # their scatter is the error
BATCHES = 12  # equal parts of a replica's work after the burn-in, each with its own flux
_BUILD_UP = 10  # relaxation times, half of the default burn-in
# Walkers in a stage: the fewest that can work, enough to work well, and all that are of use.
_FEWEST, _ENOUGH, _MOST = 2, 4, 256
_AT_REST = 4  # the populations near rest get the walkers of so many more stages
_MEMORY, _SURGE = 20, 8.0  # relaxation times, and a factor: see `Staging`
_USUAL_LENGTH = 10  # of a replica, in burn-ins
_USUAL_BYTES = 2e7  # of a replica, which travels to a worker with each piece
_FEWEST_ROUNDS = 1000  # of one walker, in the steps of a replica: its last round overshoots
_SITE_STEPS = 2 * 10**7  # in one call of the kernel, which Ctrl-C cannot interrupt


@dataclass(frozen=True, eq=False)
class Ensembles:
    """A `runner.Work`. Each replica is an ensemble of walkers, which share about `steps`."""

    task: Task
    staging: Staging
    count: int
    key: tuple[int, ...]  # with the seed and a replica's number, it picks the random numbers
    steps: int
    burn_in: int  # in rounds
    build_up: int  # the rounds in which the flux reaches the far end of the way out
    about: dict[str, Any]

    @property
    def cost(self) -> float:
        return float(self.steps * self.task.step_cost)

    @property
    def state_type(self) -> np.dtype:
        """A record of zeros is a replica that has not begun. A free walker has the weight 0."""
        cells, capacity = self.task.rule.stay.size, self.staging.capacity
        return np.dtype(
            [
                ("c", "<f8", (capacity, cells)),
                ("streams", "<u8", (4, cells)),
                ("status", "<f8", (capacity, AGE + 1)),
                ("weight", "<f8", capacity),
                ("stage", "<i8", capacity),
                ("typical", "<f8", self.staging.stages),
                ("clock", "<i8", 2),
                # For the burn-in and each batch: its last round, and the weight lost.
                ("ends", "<i8", BATCHES + 1),
                ("escapes", "<f8", BATCHES + 1),
                ("batch", "<i8"),
                ("last", "<i8"),
            ]
        )

    def new_states(self) -> np.ndarray:
        return np.zeros(self.count, self.state_type)

    def fractions_done(self, states: np.ndarray) -> Floats:
        spent = np.minimum(states["clock"][:, SPENT] / self.steps, 0.999)
        return np.where(states["batch"] > BATCHES, 1.0, spent)

    def are_valid(self, states: np.ndarray) -> bool:
        """The kernel checks no index, so it must never meet an empty or a senseless walker."""
        if not all(np.isfinite(states[name]).all() for name in self.state_type.names or ()):
            return False
        alive, stage, batch = states["weight"] != 0, states["stage"], states["batch"]
        c, factor = states["c"][alive], states["status"][alive][:, FACTOR]
        return bool(
            all(
                (states[name] >= 0).all()
                for name in ("weight", "typical", "clock", "ends", "escapes")
            )
            and ((stage >= 0) & (stage < self.staging.stages)).all()
            and ((batch >= 0) & (batch <= BATCHES + 1)).all()
            and (c >= -1).all()
            and c[:, 1 : self.task.rule.sites + 1].any(axis=1).all()
            and (factor * c.sum(axis=1) < 2 * LARGEST_MEAN).all()
        )

    def prepare(self) -> None:
        if not walkers.is_compiled():
            self._run(np.zeros((), self.state_type), (0, 0), np.random.default_rng(0))

    def advance(self, state: np.ndarray, job: int, seed: int, seconds: float) -> np.ndarray:
        state, deadline = aligned_copy(state), time.monotonic() + seconds
        while state["batch"] <= BATCHES:
            spent = int(state["clock"][SPENT])
            sequence = np.random.SeedSequence(seed, spawn_key=(job, *self.key, spent))
            if spent == 0:
                self._begin(state, sequence.spawn(1)[0])
            self._take_stride(state, np.random.default_rng(sequence))
            if time.monotonic() >= deadline:
                break
        return state

    def _begin(self, state: np.ndarray, seed: np.random.SeedSequence) -> None:
        start = self.task.start
        state["c"][0, 1 : start.size + 1], state["weight"][0] = start, 1
        state["status"][0, [COUNT, FACTOR, CENTRE]] = 1, 1, start.argmax() + 1
        state["streams"] = new_streams(seed, self.task.rule.stay.size)

    def _take_stride(self, state: np.ndarray, random: np.random.Generator) -> None:
        """Rounds up to the end of the batch, or for a moment. The state alone sets their number."""
        batch, clock, end = int(state["batch"]), state["clock"], self.burn_in
        if batch > 0:
            begun = int(state["ends"][batch - 1])
            end = begun + (int(state["last"]) - begun) // (BATCHES + 1 - batch)
        pause = int(clock[SPENT]) + max(_SITE_STEPS // self.task.step_cost, 1)
        if not self._run(state, (pause, end), random):
            raise NoStateError(
                "all walkers escaped at once: the population does not stay at the oasis, "
                "so use the direct method"
            )
        if clock[ROUNDS] >= end:
            state["ends"][batch] = clock[ROUNDS]
            state["batch"] += 1
            self._plan_the_end(state)

    def _plan_the_end(self, state: np.ndarray) -> None:
        """The last round is fixed well ahead, from the steps that a round has taken so far.

        A run that stopped when its steps were spent would tend to stop in a surge, which has
        many walkers, and so miss what that was about to deliver.
        """
        spent, rounds = state["clock"].tolist()
        last = rounds * self.steps // max(spent, 1)
        if state["batch"] == 1:
            state["last"] = max(last, rounds + BATCHES)
        elif min(last, state["last"]) - rounds >= max(self.build_up, BATCHES):
            state["last"] = last

    def _run(self, state: np.ndarray, until: tuple[int, int], random: np.random.Generator) -> bool:
        rule = self.task.rule._replace(stay=aligned_copy(self.task.rule.stay))
        ensemble = tuple(state[name] for name in ("c", "status", "weight", "stage"))
        escapes = state["escapes"][int(state["batch"]) :]
        moving = ensemble, state["streams"], state["clock"], state["typical"], escapes
        unused = ((1, kernel.OBSERVABLES), (1, rule.stay.size), (2, kernel.BINS))
        scratch = tuple(map(np.zeros, unused)), new_scratch(self.task)
        return walkers.run_rounds(rule, self.staging, moving, until, scratch, random)


class Splitting:
    """Makes the work of each plan of a run, and reads its outcome."""

    def __init__(self) -> None:
        self.works: dict[Plan, Ensembles] = {}
        self._bytes = 0

    def __call__(self, plan: Plan) -> Ensembles:
        self.works[plan] = work = _ensembles(plan)
        self._bytes += _walker_bytes(plan) * work.staging.capacity * work.count
        if self._bytes > MAX_STATE_BYTES:
            raise InputError(
                f"the walkers would take more than {MAX_STATE_BYTES / 1e9:g} GB of memory; "
                "ask for fewer populations, replicas or demes at a time"
            )
        return work

    def description(self, plan: Plan, states: np.ndarray) -> dict[str, Any]:
        spent = float(states["clock"][:, SPENT].sum() * plan.duration)
        return self.works[plan].about | {"generations_spent": float(f"{spent:.6g}")}

    def flux(self, plan: Plan, states: np.ndarray) -> Flux:
        length = self.works[plan].staging.steps * plan.duration
        clock = states["ends"] * length
        return Flux(
            lost=states["escapes"][:, 1:],
            clock=clock,
            build_up=self.works[plan].build_up * length,
            per_stage=self.works[plan].staging.per_stage,
            round=length,
            step=plan.duration,
        )


def _ensembles(plan: Plan) -> Ensembles:
    task, replicas = plan.task, plan.options.replicas
    milestones = choose_milestones(plan)
    stages = milestones.limits.size + 1
    relaxation, settling = _relaxation(plan), task.schedule.burn_in
    # In a strong wind the way out takes far longer than a small disturbance lasts.
    journey = milestones.duration / plan.duration
    building = max(_BUILD_UP * relaxation, journey)
    if plan.options.burn_in is None:
        settling = max(min(settling, math.ceil(2 * building)), math.ceil(2 * journey))
    # A replica of the usual length takes so many steps for each walker in a stage.
    usual = (stages + _AT_REST) * _USUAL_LENGTH * max(settling, building)
    generations = plan.options.generations or round_down(replicas * _ENOUGH * usual * plan.duration)
    steps = max(round(generations / plan.duration / replicas), 1)
    # Rather than have too few walkers, a replica is up to half as long.
    per_stage = max(steps / usual, min(2 * steps / usual, _ENOUGH))
    room = _USUAL_BYTES * walkers.LIGHT / (_walker_bytes(plan) * (stages + _AT_REST))
    per_stage = max(int(min(per_stage, room, _MOST)), _FEWEST)

    # The way out takes a few relaxation times, so a stage lasts a few rounds.
    length = max(int(min(relaxation / max(stages, 10), steps / _FEWEST_ROUNDS)), 1)
    rule = task.rule
    staging = Staging(
        normals=np.pad(milestones.normals, ((0, 0), (1, rule.stay.size - rule.sites - 1))),
        limits=milestones.limits * task.start.sum(),
        per_stage=per_stage,
        at_rest=_AT_REST * max(per_stage, _ENOUGH),
        steps=length,
        memory=max(int(_MEMORY * relaxation / length), 1),
        surge=_SURGE,
    )
    # The burn-in also measures the cost of a round. It gives way in a short run.
    build_up = max(int(building / length), 1)
    rounds = steps / length / staging.walkers
    longest = max(rounds / 4, min(build_up, rounds / 2))
    burn_in = max(int(min(max(settling / length, rounds / 100), longest)), 1)
    about = {
        "method": "splitting",
        "generations": generations,
        "burn_in": float(f"{burn_in * length * plan.duration:.6g}"),
        "coordinate": milestones.coordinate,
        "stages": stages,
        "walkers_per_stage": per_stage,
    }
    return Ensembles(
        task, staging, replicas, replicas_of(plan).key, steps, burn_in, build_up, about
    )


def _relaxation(plan: Plan) -> float:
    """In steps. However slow the mean is, drift renews the population in 2N/σ² generations."""
    habitat = plan.habitat
    renewal = max(habitat.mean.sum() / habitat.size_scale, plan.tick)
    return round_down(min(habitat.relaxation, renewal)) / plan.duration


def _walker_bytes(plan: Plan) -> int:
    return plan.task.rule.stay.nbytes
