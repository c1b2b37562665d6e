"""What the runner asks of the work that it is given, and its account of what is left."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tunedpde.errors import NoStateError
from tunedpde.validate import Floats


class Work(Protocol):
    """Independent jobs that answer one question together. It travels to workers, so it pickles.

    A job's whole state is one entry of an array. The state at the end must not depend on where
    the job was cut into pieces: that makes a result the same on every executor, after a lost
    piece, and after a checkpoint.
    """

    @property
    def cost(self) -> float:
        """Of one whole job, roughly, in any unit that the works of a run share."""

    def new_states(self) -> np.ndarray:
        """The jobs before they begin, along the first axis."""

    def fractions_done(self, states: np.ndarray) -> Floats:
        """For each state, a number that rises from 0 to exactly 1."""

    def are_valid(self, states: np.ndarray) -> bool:
        """Whether states that were read from a file are safe to go on from."""

    def prepare(self) -> None:
        """Load or compile what `advance` needs. It is called before each piece, and not timed."""

    def advance(self, state: np.ndarray, job: int, seed: int, seconds: float) -> np.ndarray:
        """The state after about `seconds` more, as a new array. It must get further each time.

        NoStateError means that this work has no answer, and leaves the others running.
        Any other error ends the run.
        """


class Job(NamedTuple):
    work: int
    number: int


class Ledger:
    """The states of all jobs, how far each has come, and which works have no answer."""

    def __init__(self, works: Sequence[Work], states: list[np.ndarray], seed: int) -> None:
        self.works, self.states, self.seed = works, states, seed
        # The fraction of each job that is still to be done.
        self.left = [1 - w.fractions_done(s) for w, s in zip(works, states, strict=True)]
        self.failures: dict[int, NoStateError] = {}

    def unfinished(self) -> list[Job]:
        """The first job of every work comes first, so that each is soon timed."""
        jobs = (Job(i, int(j)) for i, left in enumerate(self.left) for j in np.flatnonzero(left))
        return sorted(jobs, key=lambda job: job.number)

    def is_open(self, job: Job) -> bool:
        return self.left[job.work][job.number] > 0

    def state(self, job: Job) -> np.ndarray:
        return self.states[job.work][job.number, ...]

    def record(self, job: Job, state: np.ndarray) -> float:
        """Take a job's new state, and return the fraction of the job that this has gained."""
        left = 1 - self.works[job.work].fractions_done(state[np.newaxis])[0]
        gain = self.left[job.work][job.number] - left
        self.states[job.work][job.number] = state
        self.left[job.work][job.number] = left
        return float(gain)

    def fail(self, job: Job, error: NoStateError) -> None:
        """Drop the later jobs. The earlier go on, so that no race decides which error is kept."""
        self.left[job.work][job.number :] = 0
        self.failures[job.work] = error

    @property
    def all_failed(self) -> bool:
        return len(self.failures) == len(self.works)

    @property
    def fraction_done(self) -> float:
        sizes = [
            (w.cost * x.sum(), w.cost * x.size) for w, x in zip(self.works, self.left, strict=True)
        ]
        left, whole = np.sum(sizes, axis=0)
        return float(1 - left / whole)
