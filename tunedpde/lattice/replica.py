"""One replica: its whole state as one NumPy record, and the function that carries it further.

The state after a given number of steps does not depend on where the run was cut into pieces.
That is what makes results the same on every executor, and after a checkpoint.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tunedpde.errors import NoStateError
from tunedpde.lattice import kernel
from tunedpde.lattice.alias import alias_tables
from tunedpde.lattice.kernel import C0, CENTRE, COUNT, FACTOR, POPULATION, Rule, aligned_copy
from tunedpde.lattice.poisson import LARGEST_MEAN, new_streams
from tunedpde.validate import Floats

_SITE_STEPS = 2 * 10**7  # in one call of the kernel, which Ctrl-C cannot interrupt


class Schedule(NamedTuple):
    """The steps of a replica, and into how many equal parts each kind of record cuts them."""

    burn_in: int
    steps: int
    blocks: int  # sums of the observables
    batches: int  # sums of the profile
    trace: int
    snapshots: int

    def part(self, parts: int, step: int) -> tuple[int, int]:
        """The part that holds the step after `step`, and the step with which it ends."""
        index = ((step + 1) * parts - 1) // self.steps
        return index, (index + 1) * self.steps // parts

    def ends(self, parts: int) -> Floats:
        return np.array([k * self.steps // parts for k in range(1, parts + 1)], float)


class Task(NamedTuple):
    """What all replicas of one model share."""

    rule: Rule
    schedule: Schedule
    start: Floats
    duration: float  # of a step, in generations

    @property
    def total_steps(self) -> int:
        return self.schedule.burn_in + self.schedule.steps

    @property
    def step_cost(self) -> int:
        """In visits to a site or an edge; the rest of a step is worth about 20."""
        return self.rule.sites + self.rule.share.size + 20

    @property
    def state_type(self) -> np.dtype:
        """A record of zeros is a replica that has not begun."""
        cells, criteria = self.rule.stay.size, len(self.rule.limits)
        return np.dtype(
            [
                ("c", "<f8", cells),
                ("streams", "<u8", (4, cells)),
                # Cell 0 of a profile counts its states.
                ("profiles", "<f8", (criteria, cells)),
                # Over the finished batches: Σ profile, Σ profile² and Σ profile × count.
                ("moments", "<f8", (3, criteria, cells)),
                ("status", "<f8", kernel.AGE + 1),
                ("totals", "<f8", (self.schedule.blocks, criteria, kernel.OBSERVABLES)),
                # The number and the summed length of the finished intervals, by length.
                ("intervals", "<f8", (2, kernel.BINS)),
                ("trace", "<f8", (self.schedule.trace, 3)),
                ("snapshots", "<f8", (self.schedule.snapshots, self.rule.sites)),
                ("done", "<i8"),
            ]
        )


@dataclass(frozen=True, eq=False)
class Replicas:
    """The replicas of one model, as a `runner.Work`."""

    task: Task
    count: int
    key: tuple[int, ...]  # with the seed and a replica's number, it picks the random numbers

    @property
    def cost(self) -> float:
        return float(self.task.total_steps * self.task.step_cost)

    def new_states(self) -> np.ndarray:
        return np.zeros(self.count, self.task.state_type)

    def fractions_done(self, states: np.ndarray) -> Floats:
        return states["done"] / self.task.total_steps

    def are_valid(self, states: np.ndarray) -> bool:
        """The kernel checks no index, so it must never meet an empty or a senseless state."""
        done, sites = states["done"], self.task.rule.sites
        fields = (states[name] for name in self.task.state_type.names or ())
        if not all(np.isfinite(each).all() for each in fields) or (states["c"] < -1).any():
            return False
        c, status = states["c"][done > 0], states["status"][done > 0]
        return bool(
            ((done >= 0) & (done <= self.task.total_steps)).all()
            and c[:, 1 : sites + 1].any(axis=1).all()
            and (status[:, FACTOR] * c.sum(axis=1) < 2 * LARGEST_MEAN).all()
            and (np.abs(status[:, kernel.AGE]) <= self.task.total_steps).all()
        )

    def prepare(self) -> None:
        if not kernel.is_compiled():
            state = np.zeros((), self.task.state_type)
            _take_steps(self.task.rule, 0, state, state["totals"][0], new_scratch(self.task))

    def advance(self, state: np.ndarray, job: int, seed: int, seconds: float) -> np.ndarray:
        task, state = self.task, aligned_copy(state)
        if state["done"] == 0:
            _begin(task, state, np.random.SeedSequence(seed, spawn_key=(job, *self.key)))
        task = task._replace(rule=task.rule._replace(stay=aligned_copy(task.rule.stay)))
        scratch, deadline = new_scratch(task), time.monotonic() + seconds
        while state["done"] < task.total_steps:
            _take_stride(task, state, scratch)
            if time.monotonic() >= deadline:
                break
        return state


def new_scratch(task: Task) -> tuple[np.ndarray, ...]:
    cells = task.rule.stay.size
    means, work = aligned_copy(np.zeros(cells)), aligned_copy(np.zeros((3, cells), np.uint64))
    return means, work, alias_tables()


def _take_steps(
    rule: Rule, steps: int, state: np.ndarray, totals: Floats, scratch: tuple[np.ndarray, ...]
) -> int:
    moving = state["c"], state["streams"], state["status"]
    sums = totals, state["profiles"], state["intervals"]
    return kernel.take_steps(rule, steps, moving, sums, scratch)


def _begin(task: Task, state: np.ndarray, seed: np.random.SeedSequence) -> None:
    state["c"][1 : task.rule.sites + 1] = task.start
    state["streams"] = new_streams(seed, state["c"].size)
    state["status"][[COUNT, FACTOR, CENTRE]] = 1, 1, task.start.argmax() + 1


def _take_stride(task: Task, state: np.ndarray, scratch: tuple[np.ndarray, ...]) -> None:
    """Steps up to the next event in the schedule, and whatever is due there."""
    rule, schedule, status = task.rule, task.schedule, state["status"]
    step = int(state["done"]) - schedule.burn_in
    if step < 0:
        parts, stop, totals = {}, 0, state["totals"][0][:0]  # no criteria: nothing is observed
    else:
        counts = {name: getattr(schedule, name) for name in Schedule._fields[2:]}
        parts = {name: schedule.part(count, step) for name, count in counts.items() if count}
        stop, totals = min(end for _, end in parts.values()), state["totals"][parts["blocks"][0]]
    stop = min(stop, step + max(_SITE_STEPS // task.step_cost, 1))

    taken = _take_steps(rule, stop - step, state, totals, scratch)
    state["done"] += taken
    if taken < stop - step:
        raise NoStateError(_why_it_ended(status, (state["done"] + 1) * task.duration))

    due = {name: index for name, (index, end) in parts.items() if end == stop}
    if "trace" in due:
        state["trace"][due["trace"]] = status[[POPULATION, C0, CENTRE]]
    if "snapshots" in due:
        state["snapshots"][due["snapshots"]] = status[FACTOR] * state["c"][1 : rule.sites + 1]
    if "batches" in due:
        batch = state["profiles"]
        state["moments"] += [batch, batch**2, batch * batch[:, :1]]
        batch[:] = 0


def _why_it_ended(status: Floats, generation: float) -> str:
    if status[POPULATION] == 0:
        return (
            f"the population died out in generation {generation:.6g}; "
            "use a larger population or a smaller step"
        )
    return (
        f"the population passed 1e15 in generation {generation:.6g}: "
        "it lies where the weight is almost zero"
    )
