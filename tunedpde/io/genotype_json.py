"""A table of genotypes in JSON, as gpmap or pandas writes it."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Sequence
from typing import Any

from tunedpde.io.bare_rows import unknown_header
from tunedpde.io.cells import COMMENT, is_blank
from tunedpde.io.columns import Column, find
from tunedpde.io.sheet import Sheet
from tunedpde.io.text import TextFile

_START = re.compile(r"\s*(\{|\[\s*(\{|$))")


class _Entries(TextFile):
    """Messages count the entries of the lists, since the whole file may be one line."""

    def at(self, line: int) -> str:
        return f"entry {line}"


def is_json(file: TextFile) -> bool:
    return bool(_START.match(next(filter(_is_content, file.lines), "")))


def _is_content(text: str) -> bool:
    return not (is_blank(text) or COMMENT.match(text))


def read_json(file: TextFile, columns: Sequence[Column]) -> tuple[Sheet, str | None]:
    """The lists of the file as the columns of a table, and its wild type if it names one."""
    start = next(i for i, text in enumerate(file.lines) if _is_content(text))
    text = "\n" * start + "\n".join(file.lines[start:]).rstrip().removesuffix("```")
    try:
        # Numbers stay text, as in the cells of any other table.
        top = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise file.error(None, "the JSON is nested too deeply") from None
    about = top if isinstance(top, dict) else {}
    table = _columns(about.get("data", top))
    headings, entries = list(table), _Entries(file.path, [])
    places = find(columns, headings)
    if not table:
        raise file.error(None, 'the JSON must have the lists "genotypes" and "phenotypes"')
    if any(column.required and column not in places for column in columns):
        raise unknown_header(entries, 0, headings, columns)
    lengths = {headings[i]: len(table[headings[i]]) for each in places.values() for i in each}
    if len(set(lengths.values())) > 1:
        counts = " and ".join(f"{count} {name:.40}" for name, count in lengths.items())
        raise file.error(None, f"the lists differ in length: {counts}")
    count = max(lengths.values())
    if about.get("log_transform") is True:
        warnings.warn(
            f'{file.path}: log_transform is not applied; fitness = "relative" takes the logarithm',
            stacklevel=3,
        )
    cells = [
        ["" if cell is None else str(cell).strip() for cell in values]
        if len(values) == count
        else [""] * count
        for values in table.values()
    ]
    wild_type = about.get("wildtype")
    sheet = Sheet(entries, list(range(1, count + 1)), headings, cells, places)
    return sheet, wild_type if isinstance(wild_type, str) else None


def _columns(data: Any) -> dict[str, list[Any]]:
    """From lists by name, from a list of rows, or from pandas' columns of labelled cells."""
    if isinstance(data, list) and all(isinstance(row, dict) for row in data):
        return {name: [row.get(name) for row in data] for name in (data[0] if data else ())}
    if not isinstance(data, dict):
        return {}
    if all(isinstance(column, dict) for column in data.values()):
        labels = list(dict.fromkeys(label for column in data.values() for label in column))
        columns = {name: list(map(column.get, labels)) for name, column in data.items()}
        return {"": labels} | columns if labels else {}
    return {name: column for name, column in data.items() if isinstance(column, list) and column}
