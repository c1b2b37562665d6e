"""TOML, with limits that keep the parser quick, and hints for the usual slips."""

import re
import tomllib
from decimal import Decimal
from typing import Any

from tunedpde.io.text import TextFile

# tomllib needs the square of a key's depth in time and memory. A model needs a depth of 3.
MAX_DEPTH = 8
_TEXT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_SYNTAX_HINTS = {
    r"=\s*[-+]?\d+,\d": "write numbers with a decimal point",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side",
    r"[“”‘’„−–\u00a0]": "use plain quotes, spaces and minus signs",
    r'".*\\': "write paths with / in place of \\",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false",
    r"=\s*[A-Za-z]": "text needs quotes, and formulas are not evaluated",
    r"^\s*\[growth\]": "write [[growth]] above each term",
}


def parse(file: TextFile) -> dict[str, Any]:
    """The keys and values of a file."""
    source = "\n".join(file.lines) + "\n"
    _refuse_depth(file, source)
    try:
        return tomllib.loads(source, parse_float=_Decimal)
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).partition(" (at ")
    except (ValueError, ArithmeticError):
        raise file.error(None, "a value is too large") from None
    if not (found := re.match(r"line (\d+)", place)):
        raise file.error(None, f"not valid TOML: {reason}")
    text = file.lines[int(found[1]) - 1].strip()
    reason = reason.replace("Cannot overwrite a value", "this key is given twice")
    hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, text[:300]))
    raise file.error(int(found[1]), f"{text!r:.60} is not valid TOML: {next(hints, reason)}")


class _Decimal(Decimal):
    """A number with all the digits that were written, which messages show as it was written."""

    def __repr__(self) -> str:
        return str(self)


def _refuse_depth(file: TextFile, source: str) -> None:
    """Look at the structure alone: each string and each comment becomes one letter."""
    bare = _TEXT.sub(lambda text: "s" + "\n" * text[0].count("\n"), source)
    if key := _DEEP_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise file.error(line, f"a dotted key or heading has more than {MAX_DEPTH} parts")
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_DEPTH:
            line = bare.count("\n", 0, bracket.start()) + 1
            raise file.error(line, f"brackets are nested more than {MAX_DEPTH} deep")
