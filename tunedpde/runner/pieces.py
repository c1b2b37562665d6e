"""Cuts jobs into pieces, runs them here or on an executor, and sends again those that are lost."""

from __future__ import annotations

import logging
import queue
import time
import traceback
import uuid
from collections import Counter, deque
from collections.abc import Generator
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tunedpde.errors import ConvergenceError, NoStateError
from tunedpde.runner.forecast import Forecast, in_words
from tunedpde.runner.work import Job, Ledger, Work

PIECE_SECONDS = 0.5  # a piece that has begun cannot be recalled, so Ctrl-C may wait for it
TRIES = 5  # of one piece
SILENCE_SECONDS = 60.0  # without any reply, after which the pieces are taken to be forgotten
PAUSE_SECONDS = 0.1  # after a loss, so that a passing fault does not use up the tries at once
_PIECES_PER_SECOND = 100  # what a busy scheduler is spared: many workers get longer pieces
_BYTES_PER_SECOND = 2e7  # copying and sending a large state must stay a small part of a piece
_FEWEST_SENT = 64  # pieces out at once. More would only have to be cancelled at Ctrl-C.
_SENT_PER_WORKER = 4  # so that none waits, and an executor with more workers shows them
_WAKE_SECONDS = 0.1  # a wait without an end misses a Ctrl-C that another thread receives


class Reply(NamedTuple):
    """What comes of a piece. An error of the work travels as a value, unlike a loss."""

    outcome: np.ndarray | Exception
    seconds: float


class Piece:
    """A stretch of one job. Running it changes nothing here, so it can be run again."""

    def __init__(self, ledger: Ledger, job: Job, seconds: float) -> None:
        self.work: Work = ledger.works[job.work]
        self.number, self.seed, self.state = job.number, ledger.seed, ledger.state(job)
        self.seconds = max(seconds, self.state.nbytes / _BYTES_PER_SECOND)
        self.token = uuid.uuid4().hex  # Dask would answer an equal piece with the old failure


def run_piece(piece: Piece) -> Reply:
    try:
        piece.work.prepare()
        start = time.monotonic()
        state = piece.work.advance(piece.state, piece.number, piece.seed, piece.seconds)
        return Reply(state, time.monotonic() - start)
    except MemoryError:  # a fault of the worker, and another may have room
        raise
    except NoStateError as error:
        return Reply(error, 0.0)
    except Exception as error:
        error.add_note(traceback.format_exc())  # pickling drops the traceback
        return Reply(error, 0.0)


def run_here(ledger: Ledger, forecast: Forecast) -> Generator[None, None, None]:
    """Yields after each piece. The jobs take turns."""
    waiting = deque(ledger.unfinished())
    while waiting:
        if ledger.is_open(job := waiting.popleft()):
            _accept(ledger, forecast, job, run_piece(Piece(ledger, job, PIECE_SECONDS)))
            waiting.append(job)
            yield


def run_on(executor: Executor, ledger: Ledger, forecast: Forecast) -> Generator[None, None, None]:
    """Yields after each piece that comes back."""
    post, losses = _Post(executor, ledger), Counter[Job]()
    try:
        while post.waiting or post.sent:
            post.send(forecast.busy_workers)
            for job, future in post.receive():
                if (loss := _why_lost(future)) is None:
                    del losses[job]
                    _accept(ledger, forecast, job, future.result())
                    post.waiting.append(job)
                    yield
                    continue
                losses[job] += 1
                if losses[job] == TRIES:
                    raise ConvergenceError(
                        f"a piece of the run was lost {TRIES} times ({loss}); check the workers "
                        "and their memory. With a checkpoint, the same run resumes"
                    )
                post.send_again(job)
    finally:
        post.recall()


class _Post:
    """The jobs that wait for their next piece, and the pieces that are out."""

    def __init__(self, executor: Executor, ledger: Ledger) -> None:
        self.waiting = deque(ledger.unfinished())
        self.sent: dict[Future[Reply], Job] = {}
        self._executor, self._ledger = executor, ledger
        self._ended: queue.SimpleQueue[Future[Reply]] = queue.SimpleQueue()
        self._heard_at = self._paused_until = time.monotonic()
        self._silences = 0

    def send(self, busy_workers: float) -> None:
        if time.monotonic() < self._paused_until:
            return
        seconds = max(PIECE_SECONDS, busy_workers / _PIECES_PER_SECOND)
        while self.waiting and len(self.sent) < max(_FEWEST_SENT, _SENT_PER_WORKER * busy_workers):
            if self._ledger.is_open(job := self.waiting.popleft()):
                future = _submit(self._executor, Piece(self._ledger, job, seconds))
                self.sent[future] = job
                future.add_done_callback(self._ended.put)

    def send_again(self, job: Job) -> None:
        self.waiting.appendleft(job)
        self._paused_until = time.monotonic() + PAUSE_SECONDS

    def receive(self) -> list[tuple[Job, Future[Reply]]]:
        """The next piece that has ended and still matters, or none after a short wait."""
        try:
            future = self._ended.get(bool(self.waiting or self.sent), _WAKE_SECONDS)
        except queue.Empty:
            self._break_silence()
            return []
        if (job := self.sent.pop(future, None)) is None:
            return []
        self._heard_at, self._silences = time.monotonic(), 0
        return [(job, future)] if self._ledger.is_open(job) else []

    def recall(self) -> None:
        while self.sent:
            future, job = self.sent.popitem()  # the last first, or each would start in its turn
            self.waiting.appendleft(job)
            with suppress(Exception):
                future.cancel()

    def _break_silence(self) -> None:
        """Dask forgets a piece whose fetching fails. But a cluster may also wait hours for its
        workers, so silence is never an error: after the last try the wait goes on.
        """
        silent = time.monotonic() - self._heard_at
        if (
            self.sent
            and self._silences < TRIES - 1
            and silent > SILENCE_SECONDS * 2**self._silences
        ):
            logging.getLogger("tunedpde").warning(
                "No worker has answered for %s; sending the pieces again.", in_words(silent)
            )
            self._silences += 1
            self.recall()


def _submit(executor: Executor, piece: Piece) -> Future[Reply]:
    try:
        return executor.submit(run_piece, piece)
    except Exception as error:
        refused: Future[Reply] = Future()
        refused.set_exception(error)
        return refused


def _why_lost(future: Future[Reply]) -> str | None:
    """Executors report a loss in ways of their own, so whatever is not a Reply is one.

    Dask raises a TypeError or a ValueError if a worker dies just as its result is fetched.
    """
    if future.cancelled():
        return "it was cancelled"
    if (error := future.exception()) is not None:
        return f"{type(error).__name__}: {' '.join(str(error).split()):.200}".removesuffix(": ")
    return None if isinstance(future.result(), Reply) else "it came back empty"


def _accept(ledger: Ledger, forecast: Forecast, job: Job, reply: Reply) -> None:
    if isinstance(reply.outcome, NoStateError):
        ledger.fail(job, reply.outcome)
    elif isinstance(reply.outcome, Exception):
        raise reply.outcome
    else:
        gain = ledger.record(job, reply.outcome)
        forecast.record(job.work, gain, reply.seconds, time.monotonic())
