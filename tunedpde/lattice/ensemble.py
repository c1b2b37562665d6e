"""Runs all replicas of all models, piece by piece, here or on an executor."""

from __future__ import annotations

import concurrent.futures
import os
import queue
import secrets
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tunedpde import validate
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.lattice.plan import MAX_REPLICAS, Options, Plan, make_plan
from tunedpde.lattice.replica import advance
from tunedpde.model import Model, require_model
from tunedpde.results import Progress

MAX_MODELS = 10_000
MAX_STATE_BYTES = 4 * 10**9
PIECE_SECONDS = 0.5


@runtime_checkable
class Store(Protocol):
    """Where a run keeps its states, as `tunedpde.Checkpoint` does."""

    def _resume(self, about: Any, seed: int | None, states: list[np.ndarray]) -> int | None:
        """Fill in the states that were saved, if any, and return their seed."""

    def _save(self, about: Any, seed: int, states: list[np.ndarray], *, now: bool) -> None:
        """Write the states, if that is due or is asked for `now`."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """For each model its plan, and an array with the state of each replica."""

    plans: list[Plan]
    states: list[np.ndarray]
    seed: int

    @property
    def fraction_done(self) -> float:
        total = sum(plan.task.total_steps * plan.options.replicas for plan in self.plans)
        return sum(float(states["done"].sum(dtype=float)) for states in self.states) / total

    def is_done(self, index: int, replica: int) -> bool:
        return self.states[index]["done"][replica] == self.plans[index].task.total_steps

    def unfinished(self) -> list[tuple[int, int]]:
        jobs = ((i, j) for i, states in enumerate(self.states) for j in range(len(states)))
        return [job for job in jobs if not self.is_done(*job)]

    def piece(self, index: int, replica: int, seconds: float) -> tuple[Any, ...]:
        """The arguments of `advance`. A model's numbers, not its place in a list, pick its seed."""
        plan, state = self.plans[index], self.states[index][replica, ...]
        model = plan.habitat.model
        numbers = np.array([model.death or 0, model.population or 0, model.velocity], "<f8")
        key = (replica, *numbers.view("<u4").tolist())
        seed = np.random.SeedSequence(self.seed, spawn_key=key)
        # Copying and sending a large state must stay a small part of a piece.
        return plan.task, state, seed, max(seconds, state.nbytes / 2e7)


def as_models(models: Model | Sequence[Model]) -> list[Model]:
    listed = list(models) if isinstance(models, Iterable) else [models]
    validate.integer("the number of models", len(listed), 1, MAX_MODELS)
    return [require_model(model) for model in listed]


def run_ensemble(
    models: list[Model],
    options: Options,
    seed: int | None,
    workers: int,
    executor: concurrent.futures.Executor | None,
    checkpoint: Store | None,
    progress: Progress | None,
) -> Ensemble:
    seed = None if seed is None else validate.integer("the seed", seed, 0, 2**128 - 1)
    workers = validate.integer("workers", workers, 1, 1024)
    if executor is not None and (
        workers > 1 or not isinstance(executor, concurrent.futures.Executor)
    ):
        raise InputError("give a number of workers or a concurrent.futures.Executor, not both")
    if checkpoint is not None and not isinstance(checkpoint, Store):
        raise InputError(f"checkpoint must be a tunedpde.Checkpoint(path), got {checkpoint!r:.60}")
    validate.integer("replicas times models", options.replicas * len(models), 1, MAX_REPLICAS)
    plans = _make_plans(models, options)
    about = [plan.description() for plan in plans]
    states = [np.zeros(options.replicas, plan.task.state_type) for plan in plans]
    if checkpoint is not None and (saved := checkpoint._resume(about, seed, states)) is not None:
        seed = saved
    ensemble = Ensemble(plans, states, secrets.randbits(48) if seed is None else seed)

    try:
        with closing(_pieces(ensemble, workers, executor)) as pieces:
            report_at = 0.0
            for _ in pieces:
                if checkpoint is not None:
                    checkpoint._save(about, ensemble.seed, states, now=False)
                if progress is not None and time.monotonic() > report_at:
                    progress(ensemble.fraction_done)
                    report_at = time.monotonic() + 0.1
    finally:
        if checkpoint is not None and ensemble.fraction_done > 0:
            checkpoint._save(about, ensemble.seed, states, now=True)
    if progress is not None:
        progress(1.0)
    return ensemble


def _make_plans(models: list[Model], options: Options) -> list[Plan]:
    plans, size = [], 0
    for model in models:
        plans.append(make_plan(model, options))
        size += plans[-1].task.state_type.itemsize * options.replicas
        if size > MAX_STATE_BYTES:
            raise InputError(
                f"the replicas would take more than {MAX_STATE_BYTES / 1e9:g} GB of memory; "
                "ask for fewer replicas, demes, criteria or snapshots"
            )
    return plans


def _pieces(ensemble: Ensemble, workers: int, executor: Any) -> Any:
    """A generator that yields each time a replica's state has moved on."""
    jobs = ensemble.unfinished()
    if executor is not None:
        yield from _pieces_on(executor, ensemble, jobs)
    elif min(workers, len(jobs)) > 1:
        # A first stride here compiles the kernel once for all of the processes.
        ensemble.states[jobs[0][0]][jobs[0][1]] = advance(*ensemble.piece(*jobs[0], 0))
        with _processes(min(workers, len(jobs))) as pool:
            yield from _pieces_on(pool, ensemble, jobs)
    else:
        for index, replica in jobs:
            while not ensemble.is_done(index, replica):
                piece = ensemble.piece(index, replica, PIECE_SECONDS)
                ensemble.states[index][replica] = advance(*piece)
                yield


def _pieces_on(
    executor: concurrent.futures.Executor, ensemble: Ensemble, jobs: list[tuple[int, int]]
) -> Iterator[None]:
    running: dict[concurrent.futures.Future[np.ndarray], tuple[int, int]] = {}
    finished: queue.SimpleQueue[concurrent.futures.Future[np.ndarray]] = queue.SimpleQueue()
    seconds = PIECE_SECONDS * min(max(len(jobs) / 50, 1), 20)  # spare a busy scheduler

    def submit(job: tuple[int, int]) -> None:
        future = executor.submit(advance, *ensemble.piece(*job, seconds))
        running[future] = job
        future.add_done_callback(finished.put)

    try:
        for job in jobs:
            submit(job)
        while running:
            future = finished.get()
            index, replica = running.pop(future)
            ensemble.states[index][replica] = future.result()
            if not ensemble.is_done(index, replica):
                submit((index, replica))
            yield
    except (concurrent.futures.BrokenExecutor, concurrent.futures.CancelledError):
        raise ConvergenceError(
            "a worker process or the scheduler was lost; with a checkpoint, the same run resumes"
        ) from None
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _processes(count: int) -> Iterator[concurrent.futures.Executor]:
    import multiprocessing

    # Forking needs no `if __name__ == "__main__"` in a script, but is safe only without threads.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    pool = concurrent.futures.ProcessPoolExecutor(count, context, initializer=_follow_parent)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends if that is killed."""
    import multiprocessing

    def wait() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
