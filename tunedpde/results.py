"""What every result offers: a table, its provenance, and conversion to xarray."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from tunedpde.version import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1

# Long computations call this now and then with the fraction of the work that is done.
Progress = Callable[[float], None]


def part_of(progress: Progress | None, index: int, count: int) -> Progress:
    """The reporter for one of `count` equal parts of the work."""
    return lambda fraction: None if progress is None else progress((index + fraction) / count)


@dataclass(frozen=True, eq=False)
class Result:
    """Base of all results. Arrays in the fields of a subclass become read-only."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def columns(self) -> dict[str, Any]:
        """The result as a table: equally long sequences by name. None marks a missing value."""
        raise NotImplementedError

    def description(self) -> dict[str, Any]:
        """Parameters and method, in types that JSON can hold."""
        raise NotImplementedError

    @property
    def meta(self) -> dict[str, Any]:
        """The description, with the versions of the format and of the libraries in use."""
        return {"format_version": FORMAT_VERSION, **self.description(), "versions": _versions()}

    def to_xarray(self) -> xarray.Dataset:
        """The result as labelled arrays, with its provenance as attributes."""
        return self._dataset({k: ("row", _as_array(v)) for k, v in self.columns().items()})

    def _dataset(
        self, variables: Mapping[str, Any], coords: Mapping[str, Any] | None = None
    ) -> xarray.Dataset:
        import xarray

        return xarray.Dataset(variables, coords, as_attributes(self.meta))


@dataclass(frozen=True, eq=False)
class Report(Result):
    """A plain table with its description, such as the rows of several results together."""

    table: Mapping[str, Any]
    about: Mapping[str, Any]

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[str, Any]], about: Mapping[str, Any]) -> Report:
        rows = list(rows)
        fullest = sorted(rows, key=len)[-1:]  # it sets the order of the columns
        names = dict.fromkeys(name for row in fullest + rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names}, about)

    def columns(self) -> dict[str, Any]:
        return dict(self.table)

    def description(self) -> dict[str, Any]:
        return dict(self.about)


def rows_of(result: Result) -> list[dict[str, Any]]:
    """The table of a result row by row, in Python's own types, with None for NaN."""
    table = result.columns()
    lists = [map(_plain, column) for column in table.values()]
    return [dict(zip(table, row, strict=True)) for row in zip(*lists, strict=True)]


def as_attributes(meta: Mapping[str, Any]) -> dict[str, Any]:
    """NetCDF attributes are numbers or text, so everything else is stored as JSON text."""

    def fits(value: Any) -> bool:
        return isinstance(value, str | float) or (type(value) is int and abs(value) < 2**63)

    return {k: v if fits(v) else json.dumps(v) for k, v in meta.items() if v is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _as_array(column: Any) -> np.ndarray:
    if isinstance(column, np.ndarray):
        return column.astype(str) if column.dtype == object else column
    missing = "" if any(isinstance(value, str) for value in column) else np.nan
    return np.array([missing if value is None else value for value in column])


def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "mpmath", "dedalus")
    loaded = {name: sys.modules[name].__version__ for name in libraries if sys.modules.get(name)}
    return {"tunedpde": __version__, "python": sys.version.split()[0], **loaded}
