"""A user's text file, in whichever encoding it was saved, and packed by gzip or not."""

import codecs
import gzip
import io
import os
import zlib
from dataclasses import dataclass
from pathlib import Path

from tunedpde.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive, where plain text is needed",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"\x93NUMPY": "a binary NumPy file; write it with numpy.savetxt",
    b"{\\rtf": "in rich text format; save it as plain text",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    **dict.fromkeys(
        (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\x1f\x8b"),
        "compressed, and not just once by gzip; unpack it first",
    ),
}
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class TextFile:
    """Lines of text. The rows of a workbook's `sheet` become lines with tabs between the cells.

    The first `added` lines are a reader's own, and messages do not count them.
    """

    path: Path
    lines: list[str]
    sheet: str | None = None
    added: int = 0

    def error(self, line: int | None, message: object) -> InputError:
        """An error that names the file, and the line (counted from 1) where there is one."""
        sheet = "" if self.sheet is None else f", sheet {self.sheet!r}"
        return InputError(f"{self.path}{sheet}{f', {self.at(line)}' if line else ''}: {message}")

    def at(self, line: int) -> str:
        return f"{'line' if self.sheet is None else 'row'} {max(line - self.added, 1)}"


def read_text(path: PathLike, megabytes: int) -> TextFile:
    """The lines of a file of at most this size."""
    return as_text(*read_bytes(path, megabytes))


def read_bytes(path: PathLike, megabytes: int) -> tuple[Path, bytes]:
    """The content of a file that has at most this size, both packed and unpacked."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {path!r:.60}")
    limit = megabytes * 10**6
    try:
        path = Path(path).expanduser()
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            content = None if path.stat().st_size > limit else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: no such file") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if content is None or len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {megabytes} MB")
    if content.startswith(_GZIP):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path} is a damaged or incomplete gzip file") from None
        if len(content) > limit:
            raise InputError(f"{path} unpacks to more than the limit of {megabytes} MB")
    return path, content


def as_text(path: Path, content: bytes, max_rows: int | None = None) -> TextFile:
    """The lines of a file's content. Far more of them than `max_rows` are refused at once."""
    text = _decode(content, path).replace("\ufeff", "")
    padded, text = text.endswith("\0\0"), text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # A crash leaves zeros in place of a file's end, perhaps in the middle of a number.
    if padded and text[-1:] not in "\r\n":
        raise InputError(f"{path} breaks off in a line and ends in zero bytes; save it again")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    # Each row may have a blank line or a comment, and Excel may add all its 2²⁰ empty rows.
    if max_rows is not None and (count := text.count("\n")) > 2 * max_rows + 2**20:
        raise InputError(f"{path} has {count:,} lines; the limit is {max_rows:,} rows")
    return TextFile(path, text.split("\n"))


def _decode(content: bytes, path: Path) -> str:
    for start, what in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"{path} is {what}")
    encoding = _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path} is not a text file, or is damaged {encoding}") from None
    # Digits and separators are the same in all one-byte code pages; only names could differ.
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each Latin letter or digit.
    for encoding, high_bytes in (("utf-16-le", content[1:400:2]), ("utf-16-be", content[:400:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None
