"""Standard output and error, which may be full, closed, or unable to encode a name."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from tunedpde.errors import InputError


def show(text: str, end: str = "\n") -> None:
    """Print on standard output. A reader that has seen enough, such as `head`, is no failure."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        _abandon(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write to standard output: {error.strerror}") from None


def tell(text: str) -> None:
    """Print on standard error. No run should end because its log cannot be written."""
    try:
        if sys.stderr is not None:
            print(text, file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def printable(text: str) -> str:
    """Escape control characters, and those that standard output cannot encode."""
    if not text.isprintable():
        text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _abandon(stream: TextIO) -> None:
    """Drop what is left in the buffer, on which Python would fail again as it exits."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
