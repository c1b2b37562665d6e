"""Writes that either finish or leave the old file as it was."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from tunedpde.errors import InputError


def check_target(path: str | os.PathLike[str], extensions: Collection[str] = ()) -> Path:
    """Refuse a path that cannot be written, before any work is done for it."""
    path = Path(path).expanduser()
    if extensions and path.suffix.lower() not in extensions:
        raise InputError(
            f"cannot write {path}: unknown extension '{path.suffix}'; use {', '.join(extensions)}"
        )
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        with tempfile.TemporaryFile(dir=path.resolve().parent):
            pass
    except OSError as error:
        raise InputError(f"cannot write {path}: folder {path.parent}: {error.strerror}") from None
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds."""
    target = path.resolve()  # write through a link, not over it
    temporary = target.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)
