"""Loads Dedalus without harm to the user's process, its logging or its environment."""

from __future__ import annotations

import importlib.util
import logging
import os
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from tunedpde.errors import InputError

INSTALL = (
    "on Debian or Ubuntu: apt-get install libopenmpi-dev libfftw3-dev libfftw3-mpi-dev, "
    "then CC=mpicc pip install dedalus"
)
TRIAL_SECONDS = 120  # a cluster's file system can be that slow
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1"}  # without it, Open MPI starts a helper daemon
_TRIAL = """
import sys
sys.path[:] = sys.argv[1:]
import dedalus.public
if not getattr(dedalus, "__version__", "2") >= "3":
    raise ImportError("it is older than version 3")
"""
_LOCK = threading.RLock()  # Dedalus's caches and transforms are shared by all threads
_THREAD = threading.local()


class Unusable(InputError):
    """Dedalus cannot be used here. Up to its first semicolon, the message says why."""

    @classmethod
    def because(cls, reason: str) -> Unusable:
        reason = " ".join(reason.replace(";", ",").split())
        return cls(f"Dedalus {reason:.160}; use the back end scipy, or {INSTALL}")


def installed() -> bool:
    return bool(sys.modules.get("dedalus") or importlib.util.find_spec("dedalus"))


def in_slurm_step() -> bool:
    """Whether starting MPI here would join the job's ranks, which is for the user to decide."""
    step = "SLURM_STEP_ID" in os.environ or "SLURM_STEPID" in os.environ
    return step and "mpi4py.MPI" not in sys.modules


def library() -> Any:
    """Dedalus's public module. If it cannot be used, the error says why."""
    if not installed():
        raise Unusable.because("is not installed")
    with _LOCK:
        loaded = _load()
    if isinstance(loaded, str):
        raise Unusable.because(loaded)
    return loaded


@contextmanager
def in_use() -> Iterator[None]:
    """For calls into Dedalus: one thread at a time, nothing logged, and its faults named."""
    with _LOCK:
        _THREAD.quiet = True
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            raise Unusable.because(f"failed ({error!r})") from error
        finally:
            _THREAD.quiet = False


@cache
def _load() -> Any:
    """The module, or the reason why there is none."""
    if "dedalus.public" not in sys.modules and (fault := _try_in_another_process()):
        return f"cannot be loaded ({fault})"
    try:
        with _settings_kept():
            import dedalus.public
    except Exception as error:
        return f"cannot be loaded ({error!r})"
    if not hasattr(dedalus.public, "Coordinate"):  # the user had imported it, so it had no trial
        return "is older than version 3"
    # Its modules log under common names, such as "solvers", which the user may have too.
    for name, module in list(sys.modules.items()):
        if name.startswith("dedalus.") and (logger := getattr(module, "logger", None)):
            logger.addFilter(_is_users)
    return dedalus.public


def _is_users(record: logging.LogRecord) -> bool:
    return not getattr(_THREAD, "quiet", False)


def _try_in_another_process() -> str:
    """What goes wrong on import. A faulty MPI or extension ends the process, and raises nothing."""
    if not sys.executable or getattr(sys, "frozen", False):
        return ""
    hidden = _launchers_variables()
    environment = _ALONE | {name: os.environ[name] for name in os.environ.keys() - hidden}
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL, *map(str, sys.path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            timeout=TRIAL_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"its import takes more than {TRIAL_SECONDS} seconds"
    except OSError as error:  # then MPI is unlikely to start either
        return f"no process can be started: {error.strerror}"
    if trial.returncode == 0:
        return ""
    log = trial.stderr.decode(errors="replace").strip()
    ended = f"its import ends the process with status {trial.returncode}"
    return log.splitlines()[-1] if "Traceback" in log else ended


def _launchers_variables() -> set[str]:
    """Without these, MPI starts as a world of one process, which is all that we need."""
    prefixes = ("SLURM_", "PMI_", "PMIX_", *["OMPI_"] * ("OMPI_COMM_WORLD_RANK" in os.environ))
    return {name for name in os.environ if name.startswith(prefixes)}


@contextmanager
def _settings_kept() -> Iterator[None]:
    """Dedalus's import takes over the root logger, warns through it, and sets a variable."""
    root = logging.getLogger()
    handlers, level, disabled = root.handlers[:], root.level, root.manager.disable
    hidden = {
        name: os.environ.pop(name) for name in (_launchers_variables() if in_slurm_step() else ())
    }
    unset = {*_ALONE, "NUMEXPR_MAX_THREADS"} - os.environ.keys()
    os.environ.update({name: value for name, value in _ALONE.items() if name in unset})
    logging.disable(max(disabled, logging.WARNING))
    try:
        with warnings.catch_warnings():
            yield
    finally:
        root.handlers[:] = handlers
        logging.disable(disabled)
        root.setLevel(level)
        for name in unset:
            os.environ.pop(name, None)
        os.environ.update(hidden)
