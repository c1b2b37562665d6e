"""One section of a model file, which knows the lines of its keys."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tunedpde.errors import InputError
from tunedpde.io.columns import Column, named
from tunedpde.io.text import TextFile

# The keys that stand above all sections.
NUMBERS = ("diffusion", "velocity", "death", "population", "variance")
DOMAIN_KEYS = ("ring", "box", "interval", "left", "right")
_SYNONYMS = {"rho": "death", "nu": "velocity", "wind": "velocity", "speed": "velocity"}
_SYNONYMS |= {"alpha": "strength", "type": "kind", "path": "file", "x": "position"}


@dataclass(frozen=True)
class Section:
    """The index-th table of this name in a file. The keys above all sections have the name ""."""

    file: TextFile
    name: str
    index: int
    values: dict[str, Any]

    def sections(self, name: str) -> list[Section]:
        found = self.values.get(name, [])
        tables = found if isinstance(found, list) else [found]
        if not all(isinstance(table, dict) for table in tables):
            raise self.error(name, f"{name} must be a section, which begins with [{name}]")
        return [Section(self.file, name, i, table) for i, table in enumerate(tables)]

    def section(self, name: str) -> Section | None:
        found = self.sections(name)
        if len(found) > 1:
            raise found[1].error(None, f"a model has one [{name}] section")
        return found[0] if found else None

    def expect(self, required: Collection[str], optional: Collection[str]) -> None:
        valid = [*required, *optional]
        for key in self.values:
            if key in valid:
                continue
            if self.name and key in NUMBERS:
                raise self.error(key, f"{key} belongs at the top of the file, above all sections")
            if not self.name and key in DOMAIN_KEYS:
                raise self.error(key, f"{key} belongs in the section [domain]")
            raise self.error(key, f"unknown key {key!r:.40}; {_nearest(key, valid)}")
        for key in required:
            if key not in self.values:
                raise self.error(None, f"this [{self.name}] section needs the key {key}")

    def kind(self, kinds: Collection[str]) -> str:
        if "kind" not in self.values:
            for key in self.values:
                if _closest(key, ["kind"]):
                    raise self.error(key, f"unknown key {key!r:.40}; did you mean 'kind'?")
            raise self.error(None, f"this [{self.name}] section needs a kind: {', '.join(kinds)}")
        kind = str(self.values["kind"]).casefold()
        if kind not in kinds:
            raise self.error("kind", f"unknown kind {kind!r:.40}; {_nearest(kind, kinds)}")
        return kind

    def path(self, key: str) -> Path:
        name = self.values[key]
        if not isinstance(name, str) or not name.isprintable():
            raise self.error(key, f"{key} must be a path in quotes, with / between folders")
        name = name.replace("\\", "/")
        path = self.file.path.parent / (Path.home() / name[2:] if name[:2] == "~/" else name)
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for too long a name)
            raise self.error(key, f"cannot read {path}: no such file")
        return path

    def options(self, columns: Sequence[Column], *sheets: str) -> dict[str, Any]:
        """The keys that tell a reader where these columns are."""
        try:
            named(columns, self.values.get("columns"))
        except InputError as error:
            raise self.error("columns", error) from None
        for key in sheets:
            if not isinstance(self.values.get(key, ""), str):
                raise self.error(key, f"{key} must be the name of a sheet, in quotes")
        return {key: self.values.get(key) for key in ("columns", *sheets)}

    def error(self, key: str | None, message: object) -> InputError:
        return self.file.error(self._line(key), message)

    @contextmanager
    def blamed(self, *others: Section) -> Iterator[None]:
        """Give an error the line of the first key that it names, here or in the other sections."""
        try:
            yield
        except InputError as error:
            for word in re.findall(r"\w+", str(error)):
                for section in (self, *others):
                    if word in section.values and not _is_section(section.values[word]):
                        raise section.error(word, error) from None
            raise self.error(None, error) from None

    def _line(self, key: str | None) -> int | None:
        """The line of a key, or else that of the section. The parser keeps neither."""
        inside, seen, start = not self.name, 0, None
        for line, whole in enumerate(self.file.lines, 1):
            text = " ".join(whole.split())[:100]
            if heading := re.match(r"""\s*\[+\s*["']?([^\]"'.\s]+)""", text):
                if not self.name and heading[1] == key:
                    return line
                inside = heading[1] == self.name and seen == self.index
                seen += heading[1] == self.name
                start = line if inside else start
            elif assignment := re.match(r"""\s*["']?([^#="'.]+?)["']?\s*[=.]""", text):
                if inside and assignment[1] == key:
                    return line
                if assignment[1] == self.name:  # an inline table
                    start = start or line
        return start


def _closest(word: str, valid: Collection[str]) -> str | None:
    word = _SYNONYMS.get(word.casefold(), word.casefold())[:100]
    return next(iter(difflib.get_close_matches(word, valid, n=1)), None)


def _nearest(word: str, valid: Collection[str]) -> str:
    closest = _closest(word, valid)
    return f"did you mean {closest!r}?" if closest else f"use one of {', '.join(valid)}"


def _is_section(value: Any) -> bool:
    tables = value if isinstance(value, list) else [value]
    return all(isinstance(table, dict) for table in tables)
