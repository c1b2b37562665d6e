"""Local workers. loky starts them without importing the user's script, so it needs no main guard.

Each has a pipe of its own. In loky's and Python's pools all share one, and a worker that is killed
while it writes there hangs the pool for good. Here its death costs one piece, whenever it comes.
"""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

IDLE_SECONDS = 30.0  # for which a worker waits for the next run, so that a loop starts it once
_WATCH_SECONDS = 0.5


class Worker:
    """A process that answers calls, and ends when it is left idle or its parent is gone."""

    def __init__(self) -> None:
        from loky.backend import get_context

        context = get_context("loky")
        self._connection, far_end = context.Pipe()
        # Without the setting, a user's random.py in the working folder would be imported.
        self._process = context.Process(
            target=_serve, args=(far_end, os.getpid()), daemon=True, env={"PYTHONSAFEPATH": "1"}
        )
        with far_end:
            _start_deaf(self._process)

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def call(self, function: Callable[[], Any]) -> Any:
        from loky.backend.reduction import dumps

        try:
            self._connection.send_bytes(dumps(function))
            return self._connection.recv()
        except (EOFError, OSError):
            self._process.join(1)
            raise BrokenExecutor(f"a worker ended with status {self._process.exitcode}") from None

    def kill(self) -> None:
        if self.is_alive():
            with suppress(OSError):
                os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


_idle: deque[Worker] = deque()
if hasattr(os, "register_at_fork"):  # two parents on one pipe would get each other's answers
    os.register_at_fork(after_in_child=_idle.clear)


class LocalProcesses(Executor):
    """At most `count` workers, each tended by a thread. Shutting down kills those still at work."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "tunedpde")
        self._busy: set[Worker] = set()
        self._closed = False
        self._lock = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, partial(function, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
        self._threads.shutdown(wait, cancel_futures=True)

    def _call(self, function: Callable[[], Any]) -> Any:
        with self._lock:
            if self._closed:
                raise BrokenExecutor("the workers were shut down")
            self._busy.add(worker := _idle_or_new())
        try:
            result = worker.call(function)
        except BaseException:
            worker.kill()
            raise
        finally:
            with self._lock:
                self._busy.remove(worker)
                killed = self._closed
        if not killed:
            _idle.append(worker)
        return result


def _idle_or_new() -> Worker:
    with suppress(IndexError):
        while not (worker := _idle.pop()).is_alive():
            pass
        return worker
    return Worker()


def _start_deaf(process: Any) -> None:
    """Ctrl-C reaches the whole group, and is the parent's affair even while a worker starts."""
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker as pythons

        from loky.backend import resource_tracker as lokys

        for tracker in (lokys, pythons):  # starting one may lift the mask
            tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # of this thread and its child
    process.start()


def _end_with(parent: int) -> None:
    """A parent that is killed, or interrupted again while it cleans up, cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _serve(connection: Any, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a launcher may stand between the two
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError, MemoryError):
        while connection.poll(IDLE_SECONDS):
            connection.send(connection.recv()())
