"""An ESRI ASCII grid, with the coordinate system of the .prj file beside it."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from tunedpde.io.cells import COMMENT, is_blank
from tunedpde.io.numbers import readings
from tunedpde.io.raster_layer import Layer, check_size, located, without
from tunedpde.io.text import TextFile, read_text
from tunedpde.validate import Floats

_DEFAULT_NODATA = -9999.0  # as ESRI defines the format
_KEYS = ("ncols", "nrows", "xllcorner", "yllcorner", "cellsize", "nodata_value")
_KEYS_INSTEAD = ("xllcenter", "yllcenter", "dx", "dy")
_SPELLINGS = {"xllcentre": "xllcenter", "yllcentre": "yllcenter", "nodata": "nodata_value"}
_HEADER_LINE = re.compile(r"""[\s,;"]*+([A-Za-z_]++)[\s,;:="]++(.*)""")
_NO_VALUE = re.compile(r"(?i)[-+]?(nan(\(ind\))?|1\.#(qnan|ind)0*)|na|#?n/a|null|\*")
_SPACED_VALUES = re.compile(r"\d\s+[-\d]")
_SURELY_DECIMAL_COMMA = re.compile(r",(?!\d{3}(?![\deE]))|(?<!\d)(0|\d{4,}),")

Header = dict[str, tuple[int, str]]  # the line and the text of each key
Rows = list[tuple[int, str]]


def read_ascii_grid(file: TextFile) -> Layer:
    rows = [(i, t) for i, t in enumerate(file.lines, 1) if not is_blank(t) and not COMMENT.match(t)]
    header, rows = _header(file, rows)
    shape = _count(file, header, "nrows"), _count(file, header, "ncols")
    check_size(file.path, *shape)
    if "cellsize" in header and ("dx" in header or "dy" in header):
        raise file.error(header["cellsize"][0], "give cellsize, or dx and dy, but not both")
    keys = ("dx", "dy") if "dx" in header or "dy" in header else ("cellsize", "cellsize")
    rows, mark = _plain_rows(file, header, rows, shape)
    dx, dy = (_number(file, header, key, mark) for key in keys)
    if min(dx, dy) <= 0:
        raise file.error(header[keys[dy <= 0]][0], f"{keys[dy <= 0]} must be positive")
    west, south = _edge(file, header, "x", dx, mark), _edge(file, header, "y", dy, mark)
    values = _values(file, rows, shape)
    if "nodata_value" not in header:
        values = without(values, _DEFAULT_NODATA)
    elif not _NO_VALUE.fullmatch(code := header["nodata_value"][1]):
        infinite = code.casefold().lstrip("+-") == "inf"
        values = without(
            values, float(code) if infinite else _number(file, header, "nodata_value", mark)
        )
    corner = west, south + shape[0] * dy
    return located(str(file.path), values, corner, (dx, -dy), _projection(file.path))


def _header(file: TextFile, rows: Rows) -> tuple[Header, Rows]:
    header: Header = {}
    for line, text in rows:
        if not (found := _HEADER_LINE.match(text)) or _NO_VALUE.fullmatch(found[1]):
            break
        key = _SPELLINGS.get(found[1].casefold(), found[1].casefold())
        if key not in _KEYS + _KEYS_INSTEAD:
            if header.keys() >= {"ncols", "nrows"} and key != "inf":
                raise file.error(line, f"unknown key {found[1]!r:.40}; use {', '.join(_KEYS)}")
            break
        if key in header:
            raise file.error(line, f"{key} is given twice")
        header[key] = line, found[2].strip(' \t,;"')
    if not rows:
        raise file.error(None, "the file is empty")
    if not header:
        raise file.error(
            rows[0][0],
            "this is no GeoTIFF, and no ESRI ASCII grid, which begins with ncols and nrows; "
            "convert it (gdal_translate does), or load it in Python and pass the array",
        )
    return header, rows[len(header) :]


def _entry(file: TextFile, header: Header, key: str) -> tuple[int, str]:
    if key not in header:
        raise file.error(max(header.values())[0] + 1, f"the header ends without {key}")
    return header[key]


def _count(file: TextFile, header: Header, key: str) -> int:
    line, text = _entry(file, header, key)
    if not (whole := re.fullmatch(r"0*([1-9]\d{0,11})([.,]0{1,2}|[.,]0{4,})?", text)):
        raise file.error(line, f"{key} must be a whole number above 0, got {text!r:.40}")
    return int(whole[1])


def _number(file: TextFile, header: Header, key: str, mark: str) -> float:
    line, text = _entry(file, header, key)
    values = readings(text)
    if not values or not np.isfinite(list(values.values())).all():
        raise file.error(line, f"{key} must be a finite number, got {text!r:.40}")
    if len(set(values.values())) > 1 and mark not in text:
        raise file.error(
            line,
            f"{key} is ambiguous: {text!r} could be {values['.']:g} or {values[',']:g}; "
            "save the file with one decimal mark and no thousands separators",
        )
    return values.get(mark, next(iter(values.values())))


def _edge(file: TextFile, header: Header, axis: str, size: float, mark: str) -> float:
    corner, centre = f"{axis}llcorner", f"{axis}llcenter"
    if centre not in header:
        return _number(file, header, corner, mark)
    if corner in header:
        raise file.error(header[centre][0], f"give {corner} or {centre}, but not both")
    return _number(file, header, centre, mark) - size / 2


def _plain_rows(
    file: TextFile, header: Header, rows: Rows, shape: tuple[int, int]
) -> tuple[Rows, str]:
    """The rows with spaces between the values and with decimal points, and the file's own mark."""

    def replaced(old: str, new: str) -> Rows:
        return [(line, text.replace(old, new)) for line, text in rows]

    for old, new in (('"', ""), (";", " "), ("−", "-")):
        rows = replaced(old, new)
    commas = [(line, text) for line, text in rows if "," in text]
    if commas and not any(_SPACED_VALUES.search(text) for _, text in rows):
        parted = replaced(",", " ")
        if sum(len(text.split()) for _, text in parted) == shape[0] * shape[1]:
            return parted, "."
    texts = [text for _, text in (*header.values(), *commas)]
    if not any("." in text for _, text in rows) and any(map(_SURELY_DECIMAL_COMMA.search, texts)):
        return replaced(",", "."), ","
    if commas:
        raise file.error(
            commas[0][0],
            "the commas may be decimal marks, or group thousands, or part too few or too many "
            "values; save the grid with decimal points and with spaces between the values",
        )
    return rows, "."


def _values(file: TextFile, rows: Rows, shape: tuple[int, int]) -> Floats:
    """The format lets a row run over several lines, so only the count of values must fit."""
    parts = [_row(file, line, text) for line, text in rows]
    sizes = [part.size for part in parts]
    if shape[0] != shape[1] and sizes == [shape[0]] * shape[1]:
        raise file.error(
            None, f"there are {shape[1]} lines of {shape[0]} values; swap ncols and nrows"
        )
    if len(rows) == shape[0]:
        for (line, _), size in zip(rows, sizes, strict=True):
            if size != shape[1]:
                raise file.error(line, f"found {size} values, and ncols is {shape[1]}")
    if sum(sizes) != shape[0] * shape[1]:
        raise file.error(
            None,
            f"found {sum(sizes):,} values, and the header promises {shape[0]} rows of {shape[1]}"
            + "; the file may be cut short" * (sum(sizes) < shape[0] * shape[1]),
        )
    return np.concatenate(parts).reshape(shape)


def _row(file: TextFile, line: int, text: str) -> Floats:
    words = text.split()
    try:
        return np.array(words, dtype=float)
    except ValueError:
        values = np.full(len(words), np.nan)
    for i, word in enumerate(words):
        if not _NO_VALUE.fullmatch(word):
            try:
                values[i] = float(word)
            except ValueError:
                raise file.error(
                    line, f"value {i + 1} must be a number, got {word!r:.40}"
                ) from None
    return values


def _projection(path: Path) -> str:
    unpacked = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    for suffix in (".prj", ".PRJ"):
        if (beside := unpacked.with_suffix(suffix)).is_file():
            return " ".join(map(str.strip, read_text(beside, 1).lines)).strip()
    return ""
