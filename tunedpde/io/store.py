"""Results as CSV, JSON or NetCDF files."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tunedpde.atomic import check_target, replacing
from tunedpde.errors import InputError
from tunedpde.results import FORMAT_VERSION, Report, Result, rows_of

if TYPE_CHECKING:
    import xarray

EXTENSIONS = (".csv", ".json", ".nc")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result to a file. The write is atomic.

    Args:
        result: Any result of `tunedpde` or `spectra`.
        path: The file. Its extension chooses the format: .csv, .json or .nc (NetCDF).

    Examples:
        >>> tunedpde.save(tunedpde.phase_boundary([0, 0.5]), "boundary.csv")
    """
    if not isinstance(result, Result):
        raise InputError(f"save takes a result and then a path, got {result!r:.60}")
    path = check_target(path, EXTENSIONS)
    writers = {".csv": _write_csv, ".json": _write_json, ".nc": _write_netcdf}
    try:
        with replacing(path) as temporary:
            writers[path.suffix.lower()](result, temporary)
    except (ValueError, ImportError, MemoryError) as error:  # such as a name that is no Unicode
        if isinstance(error, InputError):
            raise
        reason = f"{type(error).__name__}: {error!s:.120}"
        raise InputError(f"cannot write {path} ({reason}); a .json file may do") from error


def load(path: str | os.PathLike[str]) -> xarray.Dataset:
    """Open a file that `save` or `--out` wrote, with its provenance as attributes.

    Args:
        path: The file, which ends in .csv, .json or .nc.

    Examples:
        >>> tunedpde.save(tunedpde.phase_boundary([0, 0.5]), "boundary.json")
        >>> tunedpde.load("boundary.json")["population"].values.round(4)
        array([14.2222, 46.9478])
    """
    path = Path(path).expanduser()
    readers = {".csv": _read_csv, ".json": _read_json, ".nc": _read_netcdf}
    if path.suffix.lower() not in readers:
        raise InputError(f"cannot read {path}: unknown extension; use {', '.join(EXTENSIONS)}")
    try:
        dataset = readers[path.suffix.lower()](path)
        version = int(dataset.attrs["format_version"])
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: no such file") from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(f"{path} is damaged, or is not a result of tunedpde ({error})") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade tunedpde to open it")
    return dataset


def to_json(result: Result) -> str:
    return json.dumps({"rows": rows_of(result), "meta": result.meta}, allow_nan=False)


def _write_json(result: Result, path: Path) -> None:
    path.write_text(to_json(result) + "\n", encoding="utf-8")


def _write_netcdf(result: Result, path: Path) -> None:
    """The file is built in memory, because HDF5 crashes the process when a write fails."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    image = io.BytesIO()
    # Before 2025, `to_netcdf` wrote to memory in NetCDF 3 alone.
    with h5netcdf.File(image, "w") as file:
        result.to_xarray().dump_to_store(H5NetCDFStore(file, mode="w"))
    path.write_bytes(image.getbuffer())


def _write_csv(result: Result, path: Path) -> None:
    rows = rows_of(result)
    kinds = {name: _kind([row[name] for row in rows]) for name in result.columns()}
    with path.open("w", encoding="utf-8", newline="") as file:
        # Escaped, so that no comma or semicolon lets a spreadsheet start a cell in users' text.
        file.write(f"# {_escape_cell_starts(json.dumps(result.meta | {'columns': kinds}))}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(kinds)
        writer.writerows(map(_to_cell, row.values()) for row in rows)


def _kind(values: list[Any]) -> str:
    present = {type(value) for value in values}
    return next((kind.__name__ for kind in (str, bool, float, int) if kind in present), "float")


def _escape_cell_starts(text: str) -> str:
    def escape(string: re.Match[str]) -> str:
        return re.sub(r"[,;](?=[-=+@])", lambda found: f"\\u{ord(found[0]):04x}", string[0])

    return re.sub(r'"(?:[^"\\]|\\.)*"', escape, text)


def _to_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return value if _NUMBER.fullmatch(value) else "'" + value
    return value


def _from_cell(cell: str, kind: str) -> Any:
    if kind == "str":
        return cell.removeprefix("'")
    if kind == "bool":
        return {"true": True, "false": False, "": None}[cell.strip().lower()]
    return {"int": int, "float": float}[kind](cell) if cell.strip() else None


def _read_csv(path: Path) -> xarray.Dataset:
    with path.open(encoding="utf-8-sig", newline="") as file:
        meta = json.loads(file.readline().removeprefix("#"))
        header, *rows = (row for row in csv.reader(file) if "".join(row).strip())
    kinds = meta.pop("columns")
    if sorted(header) != sorted(kinds) or any(len(row) != len(header) for row in rows):
        raise ValueError("its columns have changed, as when a spreadsheet saves it again")
    table = {
        name: [_from_cell(row[i], kinds[name]) for row in rows] for i, name in enumerate(header)
    }
    return _Stored(table, meta).to_xarray()


def _read_json(path: Path) -> xarray.Dataset:
    content = json.loads(path.read_bytes())
    return _Stored.from_rows(content["rows"], content["meta"]).to_xarray()


def _read_netcdf(path: Path) -> xarray.Dataset:
    import xarray

    return xarray.load_dataset(path, engine="h5netcdf")


class _Stored(Report):
    """A table that keeps the versions that wrote it."""

    @property
    def meta(self) -> dict[str, Any]:
        return dict(self.about)
