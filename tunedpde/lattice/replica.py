"""One replica: its whole state as one NumPy record, and the function that carries it further.

The state after a given number of steps does not depend on where the run was cut into pieces.
That is what makes results the same on every executor, and after a checkpoint.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from tunedpde.errors import NoStateError
from tunedpde.lattice import kernel
from tunedpde.lattice.alias import alias_tables
from tunedpde.lattice.kernel import C0, CENTRE, COUNT, FACTOR, POPULATION, Rule, aligned_copy
from tunedpde.lattice.poisson import new_streams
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


def advance(
    task: Task, state: np.ndarray, seed: np.random.SeedSequence, seconds: float
) -> np.ndarray:
    """A replica's state after about `seconds` more. A worker that dies can be given it again."""
    state, cells = aligned_copy(state), task.rule.stay.size
    if state["done"] == 0:
        _begin(task, state, seed)
    rule = task.rule._replace(stay=aligned_copy(task.rule.stay))
    means, work = aligned_copy(np.zeros(cells)), aligned_copy(np.zeros((3, cells), np.uint64))
    task, scratch = task._replace(rule=rule), (means, work, alias_tables())
    deadline = time.monotonic() + seconds
    while state["done"] < task.total_steps:
        _take_stride(task, state, scratch)
        if time.monotonic() >= deadline:
            break
    return state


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
    stop = min(stop, step + max(_SITE_STEPS // (rule.sites + rule.share.size + 20), 1))

    moving = state["c"], state["streams"], status
    sums = totals, state["profiles"], state["intervals"]
    taken = kernel.take_steps(rule, stop - step, moving, sums, scratch)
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
