"""Checkpoints of simulations: a NumPy archive with a header in JSON and one array a model."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from tunedpde import validate
from tunedpde.atomic import check_target, replacing
from tunedpde.errors import InputError

# Raise this whenever a seed would give another run than before.
CHECKPOINT_VERSION = 1
EVERY = 2.0  # seconds
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile)


class Checkpoint:
    """A file in which `simulate` or `escape_times` saves its state, `every` so many seconds.

    The same call then resumes from the file, and ends as an unbroken run would. The file stays
    when the run is finished.

    >>> model = tunedpde.oasis(alpha=0.3, rho=0.8)
    >>> first = tunedpde.simulate(model, checkpoint=tunedpde.Checkpoint("run.npz"))
    >>> again = tunedpde.simulate(model, checkpoint=tunedpde.Checkpoint("run.npz"))
    >>> (again.seed, again.population) == (first.seed, first.population)
    True
    """

    _saved = False  # whether this run has written the file

    def __init__(self, path: str | os.PathLike[str], *, every: float = EVERY) -> None:
        self.path = check_target(path)
        self.every = validate.non_negative("every", every)
        self._due = 0.0

    def _resume(self, about: Any, seed: int | None, states: list[np.ndarray]) -> int | None:
        """Fill in the states that were saved, if there are any, and return their seed."""
        self._due = time.monotonic() + self.every
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                header = json.loads(archive["header"].tobytes())
                self._require_match(header, about, seed)
                for index, expected in enumerate(states):
                    saved = archive[f"states{index}"]
                    if (saved.dtype, saved.shape) != (expected.dtype, expected.shape):
                        raise ValueError
                    expected[...] = saved
                saved_seed = int(header["seed"])
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                f"{self.path} is damaged, or is not a checkpoint; delete it to start afresh"
            ) from None
        logging.getLogger("tunedpde").warning("Resuming from the checkpoint %s", self.path)
        return saved_seed

    def _save(self, about: Any, seed: int, states: list[np.ndarray], *, now: bool) -> None:
        """Write the states, if that is due or is asked for `now`."""
        start = time.monotonic()
        if not now and start < self._due:
            return
        header = {"format_version": CHECKPOINT_VERSION, "seed": seed, "models": about}
        arrays: dict[str, Any] = {f"states{index}": each for index, each in enumerate(states)}
        with replacing(self.path) as temporary, temporary.open("wb") as file:
            np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
        self._saved = True
        # However large the file, writing it takes a twentieth of the time at the most.
        self._due = start + max(self.every, 20 * (time.monotonic() - start))

    def _require_match(self, header: dict[str, Any], about: Any, seed: int | None) -> None:
        if header["format_version"] != CHECKPOINT_VERSION:
            raise InputError(
                f"the checkpoint {self.path} has format version {header['format_version']!r:.20}, "
                f"and this tunedpde reads version {CHECKPOINT_VERSION}"
            )
        pairs: list[Any] = [("the number of models", len(header["models"]), len(about))]
        pairs += [("seed", header["seed"], seed)] if seed is not None else []
        for old, new in zip(map(dict, header["models"]), about, strict=False):
            # The user's own parameters come first, before those that follow from them.
            names = sorted(new | old, key=lambda name: name not in ("alpha", "rho", "nu"))
            pairs += [(name, old.get(name), new.get(name)) for name in names]
        for name, old_value, new_value in pairs:
            if old_value != new_value:
                raise InputError(
                    f"the checkpoint {self.path} is from other parameters: {name:.40} was "
                    f"{old_value!s:.40}, and is now {new_value!s:.40}; delete it or name another"
                )


class AutomaticCheckpoint(Checkpoint):
    """A command's own checkpoint, in the user's cache, under a name made from the parameters.

    It is locked while in use, so that the same command started twice gives two separate runs.
    Where it cannot be written, the run goes on without it.
    """

    def __init__(self, context: str) -> None:
        self.every = EVERY
        self._context = context
        self._lock: IO[bytes] | None = None

    def _resume(self, about: Any, seed: int | None, states: list[np.ndarray]) -> int | None:
        key = json.dumps([CHECKPOINT_VERSION, self._context, about, seed])
        cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        self.path = cache / "tunedpde" / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.npz"
        self._due = time.monotonic() + self.every
        if os.path.exists(self.path) and self._acquire():  # noqa: PTH110 (never raises)
            return super()._resume(about, seed, states)
        return None

    def _save(self, about: Any, seed: int, states: list[np.ndarray], *, now: bool) -> None:
        # A run that ends before its first checkpoint is due leaves no trace.
        if (self._lock or time.monotonic() >= self._due) and self._acquire():
            with suppress(InputError):
                super()._save(about, seed, states, now=now)

    def close(self, *, finished: bool) -> None:
        if self._lock is not None:
            self._lock.close()
            if finished:
                self.path.unlink(missing_ok=True)
                self.path.with_suffix(".lock").unlink(missing_ok=True)

    def _acquire(self) -> bool:
        if self._lock is None:
            with suppress(OSError):
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._lock = _locked(self.path.with_suffix(".lock"))
        return self._lock is not None


def _locked(path: Path) -> IO[bytes] | None:
    """The open file, or None if another process holds it. The lock ends with this process."""
    file = path.open("wb")
    try:
        import fcntl

        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        return None
    except (ImportError, OSError):  # a system or a file system without locks
        pass
    return file
