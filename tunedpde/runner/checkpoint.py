"""Checkpoints: a NumPy archive with a header in JSON and one array of states for each work."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import time
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from tunedpde import validate
from tunedpde.atomic import check_target, replacing
from tunedpde.errors import InputError
from tunedpde.runner.lock import locked
from tunedpde.runner.work import Ledger, Work

# Raise this whenever a seed would give another run than before.
CHECKPOINT_VERSION = 1
MAX_SEED = 2**128 - 1
EVERY = 2.0  # seconds
_REST_FACTOR = 20  # however large the file, writing it takes one part in so many of the time
_QUICK_SECONDS = 1.0  # a longer write would hold up Ctrl-C
_BYTES_PER_SECOND = 2e8  # of a modest disk, until a write has been timed
_CHANGES_NAMED = 4  # one parameter changes those that follow from it, and all are worth naming

About = list[dict[str, Any]]
_log = logging.getLogger("tunedpde")


class Checkpoint:
    """A file in which `simulate` or `escape_times` saves its state.

    The same call then resumes from the file, and ends as an unbroken run would. The file stays when
    the run is finished, unless it died out. Only one run at a time can use it.

    Args:
        path: The file, in a folder that exists.
        every: The time between two saves, in seconds; longer if the file is slow to write.
            Default: 2.

    Examples:
        >>> model = tunedpde.oasis(alpha=0.3, rho=0.8)
        >>> first = tunedpde.simulate(model, checkpoint=tunedpde.Checkpoint("run.npz"))
        >>> again = tunedpde.simulate(model, checkpoint=tunedpde.Checkpoint("run.npz"))
        >>> (again.seed, again.population) == (first.seed, first.population)
        True
    """

    def __init__(self, path: str | os.PathLike[str], *, every: float = EVERY) -> None:
        self.path = check_target(path)
        self.every = validate.non_negative("every", every)


class AutomaticCheckpoint(Checkpoint):
    """A command's own checkpoint, in the user's cache, under a name made from the parameters.

    Inside a `with` block it stays locked after the run, until the result is safe. It is deleted
    if the block succeeds. `context` is what else tells runs apart, such as the working folder.
    """

    def __init__(self, context: str) -> None:
        self.every = EVERY
        self.file: CheckpointFile | None = None
        self._context = context
        self._locks = ExitStack()

    def __enter__(self) -> AutomaticCheckpoint:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        with self._locks:
            if self.file is not None and failure is None:
                self.file.discard()

    def open(self, about: About, seed: int | None) -> CheckpointFile | None:
        """None where the cache cannot be written, or the same command is running already."""
        key = json.dumps([CHECKPOINT_VERSION, self._context, about, seed])
        try:
            self.path = _in_cache(f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.npz")
            self._locks.enter_context(locked(check_target(self.path)))
        except (InputError, OSError, RuntimeError) as error:
            _log.warning("This run has no checkpoint: %s", error)
        else:
            self.file = CheckpointFile(self, about, seed)
        return self.file


def _in_cache(name: str) -> Path:
    import platformdirs

    # Earlier releases used this folder on every system.
    earlier = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "tunedpde" / name
    if earlier.exists():
        return earlier
    return platformdirs.user_cache_path("tunedpde", appauthor=False, ensure_exists=True) / name


@contextmanager
def claim(
    checkpoint: Checkpoint | None, about: About, seed: int | None
) -> Iterator[CheckpointFile | None]:
    """The file of a checkpoint, if there is one, for this run alone."""
    if checkpoint is None:
        yield None
    elif isinstance(checkpoint, AutomaticCheckpoint):
        yield checkpoint.open(about, seed)
    else:
        with locked(checkpoint.path):
            yield CheckpointFile(checkpoint, about, seed)


class CheckpointFile:
    """Reads and writes the states of one run. Its seed is None if any will do."""

    def __init__(self, checkpoint: Checkpoint, about: About, seed: int | None) -> None:
        self.path, self._every = checkpoint.path, checkpoint.every
        self._about, self._seed = about, seed
        self._due = time.monotonic() + self._every
        self._write_seconds: float | None = None
        self._warned = False

    def read(self, works: Sequence[Work]) -> Ledger | None:
        """The run as it was saved, or None if there is no file."""
        try:
            file = self.path.open("rb")
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"cannot read the checkpoint {self.path}: {error.strerror}") from None
        try:
            with file:
                ledger = self._parse(file, works)
        except (InputError, MemoryError):
            raise
        except Exception:  # zipfile, zlib, NumPy and json have a dozen ways to say so
            raise InputError(
                f"{self.path} is damaged, or is not a checkpoint; delete it to start afresh"
            ) from None
        _log.warning("Resuming from the checkpoint %s", self.path)
        return ledger

    def write(self, ledger: Ledger) -> None:
        """A failure is only reported: a full disk must not end the run that it should protect."""
        start = time.monotonic()
        header = {"format_version": CHECKPOINT_VERSION, "seed": ledger.seed, "models": self._about}
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
        arrays |= {f"states{index}": each for index, each in enumerate(ledger.states)}
        try:
            with replacing(self.path) as temporary, temporary.open("wb") as file:
                np.savez(file, **arrays)
        except InputError as error:
            if not self._warned:
                _log.warning("The run goes on, but its checkpoint is not saved: %s", error)
            self._warned = True
        self._write_seconds = time.monotonic() - start
        self._due = start + max(self._every, _REST_FACTOR * self._write_seconds)

    def write_if_due(self, ledger: Ledger) -> None:
        if time.monotonic() >= self._due:
            self.write(ledger)

    def write_if_quick(self, ledger: Ledger) -> None:
        expected = sum(states.nbytes for states in ledger.states) / _BYTES_PER_SECOND
        # A small file is worth a try, even if a busy disk made the last write slow.
        if expected < _QUICK_SECONDS / 10 or (self._write_seconds or expected) < _QUICK_SECONDS:
            self.write(ledger)

    def discard(self) -> None:
        with suppress(OSError):
            self.path.resolve().unlink()

    def _parse(self, file: IO[bytes], works: Sequence[Work]) -> Ledger:
        with zipfile.ZipFile(file) as members:
            # NumPy stops where a damaged array seems to end, before its checksum is compared.
            if members.testzip() is not None:
                raise ValueError
        with np.lib.npyio.NpzFile(file) as archive:
            header = json.loads(archive["header"].tobytes())
            self._require_version(header["format_version"])
            if type(seed := header["seed"]) is not int or not 0 <= seed <= MAX_SEED:
                raise ValueError
            self._require_match(header["models"], seed)
            states = [archive[f"states{index}"] for index in range(len(works))]
        for work, saved in zip(works, states, strict=True):
            new = work.new_states()
            if (saved.dtype, saved.shape) != (new.dtype, new.shape) or not work.are_valid(saved):
                raise ValueError
        return Ledger(works, states, seed)

    def _require_version(self, version: object) -> None:
        if version != CHECKPOINT_VERSION:
            raise InputError(
                f"the checkpoint {self.path} has format version {version!r:.20}, "
                f"and this tunedpde reads version {CHECKPOINT_VERSION}"
            )

    def _require_match(self, about: About, seed: int) -> None:
        pairs: list[Any] = [("the number of models", len(about), len(self._about))]
        pairs += [("seed", seed, self._seed)] if self._seed is not None else []
        for old, new in zip(map(dict, about), json.loads(json.dumps(self._about)), strict=False):
            pairs += [(name, old.get(name), new.get(name)) for name in new | old]
        if changes := [
            f"{name:.40} was {old!s:.40}, and is now {new!s:.40}"
            for name, old, new in pairs
            if old != new
        ]:
            named = "; ".join(list(dict.fromkeys(changes))[:_CHANGES_NAMED])
            raise InputError(
                f"the checkpoint {self.path} is from other parameters: {named}; "
                "delete it or name another"
            )
