"""What every result offers: a table, a short form, its provenance, and conversion to xarray."""

from __future__ import annotations

import copy
import json
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from tunedpde import display
from tunedpde.version import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1

# Long computations call this now and then with the fraction of the work that is done.
Progress = Callable[[float], None]


def part_of(progress: Progress | None, index: int, count: int) -> Progress:
    """The reporter for one of `count` equal parts of the work."""
    return lambda fraction: None if progress is None else progress((index + fraction) / count)


class Frozen:
    """Base of frozen dataclasses whose contents are read-only too, also in a copy or a pickle.

    Of private attributes only arrays are frozen, so that the others can serve as caches.
    """

    def __post_init__(self) -> None:
        _freeze_attributes(self)

    def __copy__(self) -> Frozen:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: _with_all_digits(value) for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _freeze_attributes(self)


@dataclass(frozen=True, eq=False)
class Result(Frozen):
    """Base of all results."""

    def __init_subclass__(cls) -> None:
        # Otherwise the decorator of a dataclass would write its own.
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return display.as_text(type(self).__name__, self._view)

    def _repr_html_(self) -> str:
        return display.as_html(type(self).__name__, self._view)

    def _view(self) -> display.View:
        """What to show. It must solve nothing, and not build the rows of a long table."""
        raise NotImplementedError

    def columns(self) -> dict[str, Any]:
        """The result as a table: equally long sequences by name. None marks a missing value."""
        raise NotImplementedError

    def description(self) -> dict[str, Any]:
        """Parameters and method, in types that JSON can hold."""
        raise NotImplementedError

    @property
    def meta(self) -> dict[str, Any]:
        """The description, with the versions of the format and of the libraries in use."""
        about = copy.deepcopy(self.description())
        return {"format_version": FORMAT_VERSION, **about, "versions": _versions()}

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

    def _view(self) -> display.View:
        rows = len(next(iter(self.table.values()), ()))
        return display.View({}, rows, self._cells)

    def _cells(self, i: int) -> display.Cells:
        row = {name: column[i] for name, column in self.table.items()}
        return {
            name: display.rough(value, 3) if isinstance(value, float) else display.given(value)
            for name, value in row.items()
        }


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


def _refuse_change(*arguments: Any, **keywords: Any) -> NoReturn:
    raise TypeError("a result cannot be changed; change a copy, made by dict(...) or list(...)")


class _FrozenDict(dict[Any, Any]):
    """Unlike a MappingProxyType, it pickles, and JSON takes it. Its copies are plain."""

    __setitem__ = __delitem__ = __ior__ = _refuse_change
    clear = pop = popitem = setdefault = update = _refuse_change

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _FrozenList(list[Any]):
    """Unlike a tuple, it equals the list that it was made from. Its copies are plain."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse_change
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse_change

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


_IMMUTABLE = (float, int, str, type(None), Frozen)


def _freeze_attributes(owner: Any) -> None:
    for name, value in getattr(owner, "__dict__", {}).items():
        if not name.startswith("_") or isinstance(value, np.ndarray):
            vars(owner)[name] = _frozen(value)


def _frozen(value: Any) -> Any:
    if isinstance(value, _IMMUTABLE) or callable(value):
        return value
    if isinstance(value, dict):
        return _FrozenDict({key: _frozen(each) for key, each in value.items()})
    if isinstance(value, list):
        return _FrozenList(map(_frozen, value))
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, tuple):
        for each in value:
            _frozen(each)
    elif is_dataclass(value) or hasattr(value, "indptr"):  # the latter is a sparse matrix
        _freeze_attributes(value)
    return value


class _Digits:
    """Is unpickled as an mpmath number, which on its own would be rounded to 15 digits."""

    def __init__(self, number: Any) -> None:
        self.parts = tuple(map(int, number._mpf_))

    def __reduce__(self) -> tuple[Any, ...]:
        return _mpmath_number, self.parts


def _mpmath_number(sign: int, mantissa: int, exponent: int, bits: int) -> Any:
    import mpmath

    return mpmath.mp.make_mpf((sign, mpmath.libmp.MPZ(mantissa), exponent, bits))


def _with_all_digits(value: Any) -> Any:
    if type(value) is partial:
        return partial(value.func, *_with_all_digits(value.args), **value.keywords)
    if type(value) in (tuple, list):
        return type(value)(map(_with_all_digits, value))
    return _Digits(value) if hasattr(value, "_mpf_") else value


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
