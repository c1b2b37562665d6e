"""One run from its start to its end: the seed, the checkpoint, the workers and the progress."""

from __future__ import annotations

import secrets
import time
from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tunedpde import validate
from tunedpde.errors import InputError, NoStateError
from tunedpde.results import Progress
from tunedpde.runner.checkpoint import MAX_SEED, Checkpoint, CheckpointFile, claim
from tunedpde.runner.forecast import Forecast
from tunedpde.runner.pieces import run_here, run_on
from tunedpde.runner.processes import LocalProcesses
from tunedpde.runner.work import Ledger, Work

MAX_WORKERS = 1024
REPORT_SECONDS = 0.1  # between two calls of `progress`
_SEED_BITS = 48  # short enough to retype, and exact as a number in JSON


class Finished(NamedTuple):
    """For each work the final states of its jobs, or the reason why it has no answer."""

    outcomes: list[np.ndarray | NoStateError]
    seed: int


@dataclass(frozen=True, kw_only=True)
class Runner:
    """Where and how a run takes place. Only the seed has a bearing on its result.

    `seed` is that of the checkpoint, or else drawn, unless given. The jobs are shared among
    `workers` local processes (with 1, they run in this one), or sent to an `executor`.
    `checkpoint` saves and resumes them, and `progress` is called with the fraction that is done.
    """

    seed: int | None = None
    workers: int = 1
    executor: Executor | None = None
    checkpoint: Checkpoint | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.seed is not None:
            vars(self)["seed"] = validate.integer("the seed", self.seed, 0, MAX_SEED)
        vars(self)["workers"] = validate.integer("workers", self.workers, 1, MAX_WORKERS)
        if self.executor is not None and (
            self.workers > 1 or not isinstance(self.executor, Executor)
        ):
            raise InputError("give a number of workers or a concurrent.futures.Executor, not both")
        if self.checkpoint is not None and not isinstance(self.checkpoint, Checkpoint):
            raise InputError(
                f"checkpoint must be a tunedpde.Checkpoint(path), got {self.checkpoint!r:.60}"
            )
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress must be a function, got {self.progress!r:.60}")

    def run(self, works: Sequence[Work], about: list[dict[str, Any]]) -> Finished:
        """Finish all jobs. If no work has an answer, raise the NoStateError of the first.

        `about` holds the parameters of each work, in types that JSON can hold. A checkpoint is
        taken up only if they are the same.
        """
        with claim(self.checkpoint, about, self.seed) as file:
            if (ledger := file.read(works) if file else None) is None:
                seed = secrets.randbits(_SEED_BITS) if self.seed is None else self.seed
                ledger = Ledger(works, [work.new_states() for work in works], seed)
            self._finish(ledger, file)
            if ledger.all_failed:
                if file:  # its seed would lead the next run into the same end
                    file.discard()
                raise ledger.failures[0]
        if self.progress is not None:
            self.progress(1.0)
        outcomes = [ledger.failures.get(i, states) for i, states in enumerate(ledger.states)]
        return Finished(outcomes, ledger.seed)

    def _finish(self, ledger: Ledger, file: CheckpointFile | None) -> None:
        forecast, report_at, moved = Forecast(ledger), 0.0, False
        try:
            with closing(self._pieces(ledger, forecast)) as pieces:
                for _ in pieces:
                    if ledger.all_failed:
                        return
                    moved = True
                    if file:
                        file.write_if_due(ledger)
                    forecast.announce(time.monotonic())
                    if self.progress is not None and time.monotonic() >= report_at:
                        self.progress(ledger.fraction_done)
                        report_at = time.monotonic() + REPORT_SECONDS
        except BaseException as error:
            if file and moved:
                save = file.write_if_quick if isinstance(error, KeyboardInterrupt) else file.write
                save(ledger)
            raise
        if file and moved:
            file.write(ledger)

    def _pieces(self, ledger: Ledger, forecast: Forecast) -> Generator[None, None, None]:
        if self.executor is not None:
            yield from run_on(self.executor, ledger, forecast)
        elif (count := min(self.workers, len(ledger.unfinished()))) > 1:
            ledger.works[0].prepare()  # what is compiled here, the processes find on the disk
            with LocalProcesses(count) as processes:
                yield from run_on(processes, ledger, forecast)
        else:
            yield from run_here(ledger, forecast)
