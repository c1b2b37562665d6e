"""Work for the runner that is quick, whose result is known, and that goes wrong on demand."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from tunedpde import NoStateError

STATE = np.dtype([("value", "<i8"), ("done", "<i8")])


@dataclass(frozen=True)
class Doubling:
    """Each piece is one step, x → 2x + seed + job. A step lost or taken twice shows in the end."""

    jobs: int = 3
    steps: int = 4
    cost: float = 1.0
    folder: str = ""  # where faults leave their marks: the workers need not share our folder

    def expected(self, seed):
        return [(2**self.steps - 1) * (seed + job) for job in range(self.jobs)]

    def new_states(self):
        return np.zeros(self.jobs, STATE)

    def fractions_done(self, states):
        return states["done"] / self.steps

    def are_valid(self, states):
        return bool((states["done"] <= self.steps).all())

    def prepare(self):
        pass

    def advance(self, state, job, seed, seconds):
        self.before(job, int(state["done"]))
        return np.array((2 * state["value"] + seed + job, state["done"] + 1), STATE)

    def before(self, job, step):
        pass

    def mark(self, name):
        """How often this has happened, in any process."""
        with Path(self.folder, name).open("ab") as file:
            file.write(b".")
            return file.tell()


def die():
    os.kill(os.getpid(), signal.SIGKILL)


class KillsItsWorker(Doubling):
    def before(self, job, step):
        if (job, step) == (1, 2) and self.mark("visits") == 1:
            die()


class KillsEveryWorker(Doubling):
    def before(self, job, step):
        self.mark("visits")
        die()


class DiesWhileAnswering(Doubling):
    """Half of the reply has been written when the worker is killed."""

    def before(self, job, step):
        from multiprocessing.connection import Connection

        def send_half(connection, message):
            os.write(connection.fileno(), message[: len(message) // 2])
            die()

        if (job, step) == (1, 2) and self.mark("visits") == 1:
            Connection._send = send_half


class DiesWhenFetched(Doubling):
    """Dask keeps a result on its worker, and pickles it only when it is fetched."""

    def advance(self, state, job, seed, seconds):
        state = super().advance(state, job, seed, seconds)
        if (job, state["done"]) == (1, 3) and self.mark("visits") == 1:
            return state.view(_FatalToPickle)
        return state


class _FatalToPickle(np.ndarray):
    def __reduce_ex__(self, protocol):
        die()


class Faulty(Doubling):
    def before(self, job, step):
        self.mark("visits")
        raise ZeroDivisionError("a fault of the work")


class Ends(Doubling):
    """Job 2 ends at once, and job 1 in its last step."""

    def before(self, job, step):
        if (job, step) in ((2, 0), (1, self.steps - 1)):
            raise NoStateError(f"job {job} ended")


class Endless(Doubling):
    def before(self, job, step):
        self.mark(f"{os.getpid()}.pid")
        time.sleep(3600)


def values(finished, work=0):
    return finished.outcomes[work]["value"].tolist()


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition):
    """The limit only keeps a failure from hanging the suite."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
