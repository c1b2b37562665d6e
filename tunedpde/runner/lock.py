"""Keeps two runs from one file. A lock ends with its process, so a killed run blocks nothing."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tunedpde.errors import InputError


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold `path`, under any of its names. The lock is a file beside it, as `path` is replaced."""
    import filelock

    marker = Path(f"{path.resolve()}.lock")
    lock = filelock.FileLock(marker)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"the checkpoint {path} is in use by another run; wait for that, or name another file"
        ) from None
    except (OSError, NotImplementedError):  # a file system without locks, as some clusters have
        pass
    try:
        yield
    finally:
        with suppress(OSError):  # while it is held, so that it cannot be another run's
            marker.unlink()
        lock.release()
