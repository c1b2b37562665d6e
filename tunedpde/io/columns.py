"""The columns that a reader wants, and the headings by which they are known."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from tunedpde.errors import InputError

Names = Mapping[str, str | int]  # for a column: its heading, its number from 1, or False for none

UNITS = re.compile(r"\([^()]*+\)|\[[^\[\]]*+\]")
NOTES = re.compile(r"(note|comment|remark|description)s?")
_UNITS_BY_R = re.compile(r"\.\.\w.*\.$")  # read.csv turns "x (km)" into x..km.
_UNNAMED = re.compile(r"(Unnamed: 0(\.\d+)?|\.\.\.1)?")  # row names that pandas or readr read back
_LONGEST_HEADING = 300


@dataclass(frozen=True)
class Column:
    """A wanted column.

    A header may call it by its `name`, or else by one of the `aliases`. Each of those is a group
    of words that are equally good, and is tried only if the groups before it do not occur.
    `given` is the user's word on it, which replaces all of these.
    """

    name: str
    aliases: tuple[str, ...] = ()
    numeric: bool = True
    optional: bool = False
    given: str | int | None = None

    @property
    def required(self) -> bool:
        return self.given is not False and (self.given is not None or not self.optional)

    @property
    def numbered(self) -> bool:
        return type(self.given) is int

    def knows(self, heading: str) -> bool:
        return plain(heading) in " ".join((self.name, *self.aliases)).split()


def named(columns: Sequence[Column], names: Names | None) -> list[Column]:
    """The columns, with what the user says of them in `names`."""
    known = {column.name: column for column in columns}
    if not isinstance(names, Mapping | None):
        example = remedy({columns[0].name: "heading"})
        raise InputError(f"columns must pair names with headings: {example}; got {names!r:.40}")
    for name, given in (names or {}).items():
        if name not in known:
            raise InputError(f"columns has the unknown key {name!r:.40}; use {', '.join(known)}")
        if isinstance(given, Integral) and not isinstance(given, bool) and given > 0:
            given = int(given)
        elif not isinstance(given, str) and not (given is False and known[name].optional):
            raise InputError(
                f"in columns, {name} must be a heading or a column's number, counted from 1"
                f"{', or false' * known[name].optional}; got {given!r:.40}"
            )
        known[name] = replace(known[name], given=given)
    return list(known.values())


def find(columns: Sequence[Column], headings: Sequence[str]) -> dict[Column, list[int]]:
    """The places under a header that each column could have. Absent columns are left out."""
    words = [plain(heading) for heading in headings]
    found: dict[Column, list[int]] = {}
    for column in columns:
        if isinstance(given := column.given, str):
            exact = [i for i, h in enumerate(headings) if h.split() == given.split()]
            found[column] = exact or [i for i, w in enumerate(words) if w and w == plain(given)]
        elif given:
            found[column] = [given - 1] * (given <= len(headings))
    taken = {place for places in found.values() for place in places}
    for column in columns:
        if column.given is None:
            for group in map(str.split, (column.name, *column.aliases)):
                found[column] = [i for i, w in enumerate(words) if w in group and i not in taken]
                if found[column]:
                    break
    return {column: found[column] for column in columns if found.get(column)}


def plain(heading: str) -> str:
    """A heading without case, units and punctuation: "Growth rate (1/d)" is growthrate."""
    heading = _UNITS_BY_R.sub("", UNITS.sub("", heading[:_LONGEST_HEADING]))
    return re.sub(r"[\W_]", "", heading).casefold()


def is_unnamed(heading: str) -> bool:
    return bool(_UNNAMED.fullmatch(heading))


def remedy(names: Names) -> str:
    """How the user says this in a model file, and in Python."""
    short = {k: " ".join(v.split())[:60] if isinstance(v, str) else v for k, v in names.items()}
    toml = ", ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in short.items())
    return f"columns = {{ {toml} }} (in Python, columns={short})"


def listed(words: Sequence[str], last: str = "and") -> str:
    """Words as a sentence lists them; of many, the first few."""
    if len(words) > 8:
        words = [*words[:7], f"{len(words) - 7} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)
