"""One layer of a map, from whichever source, and how two layers are laid over each other."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from tunedpde.errors import InputError
from tunedpde.model.raster import CellGrid
from tunedpde.validate import Floats

MAX_CELLS = 25_000_000  # with data or without; a layer then takes 200 MB
# Of a cell's size. Headers round their corners, and single precision does so too.
ALIGNED = 0.01
_GEOGRAPHIC = re.compile(
    r'(?i)\s*(COMP\w+\["[^"]*",\s*)?(GEOGCS|GEOGCRS|GEODCRS)\b|\s*Projection\s+GEOGRAPHIC'
)


@dataclass(frozen=True)
class Layer:
    """Values with north at the top, and NaN for no data. A plain array has no `grid`.

    `source` is what messages call it. It is `turned` if its rows or columns came in another order.
    """

    source: str
    values: Floats
    grid: CellGrid | None = None
    in_degrees: bool = False
    turned: bool = False

    def error(self, message: object) -> InputError:
        return InputError(f"{self.source}: {message}")

    def first(self, where: np.ndarray) -> str:
        """The first of these cells, as messages call it."""
        row, column = np.unravel_index(where.argmax(), where.shape)
        return f"{self.values[row, column]:g} in the cell r{row}c{column}"


def located(
    source: str, values: Floats, corner: tuple[float, float], step: tuple[float, float], crs: str
) -> Layer:
    """The layer whose first cell has this outer corner, and whose coordinates go on by `step`."""
    (rows, columns), (x, y), (dx, dy) = values.shape, corner, step
    if not (np.isfinite([x, y, dx, dy]).all() and dx and dy):
        raise InputError(f"{source}: its corner must be finite, and its cells must have a size")
    west, north = min(x, x + columns * dx), max(y, y + rows * dy)
    grid = CellGrid((rows, columns), float(west), float(north), float(abs(dx)), float(abs(dy)), crs)
    values = values[:: -1 if dy > 0 else 1, :: -1 if dx < 0 else 1]
    return Layer(source, values, grid, bool(_GEOGRAPHIC.match(crs)), dx < 0 or dy > 0)


def check_size(source: object, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} has {rows:,} × {columns:,} cells, and the limit is {MAX_CELLS:,}; "
            "crop it, or make its cells larger"
        )


def without(values: Floats, nodata: float) -> Floats:
    """NaN in place of a code. Programs round a code like −3.4028235e38 each in their own way."""
    single = 0 if abs(nodata) < 2**24 and nodata == round(nodata) else 2e-7  # as it rounds -999.9
    tolerance = single if 1e-30 < abs(nodata) < 1e30 else 1e-5
    return np.where(np.isclose(values, nodata, rtol=tolerance, atol=0), np.nan, values)


def overlaid(base: Layer, other: Layer) -> tuple[Layer, Layer]:
    """Both layers on the cells of `base`. The other may reach further or less far."""
    if base.grid is None or other.grid is None:
        if base.values.shape != other.values.shape:
            raise other.error(
                f"its shape is {other.values.shape}, and that of {base.source} {base.values.shape}"
            )
        if base.turned or other.turned:
            raise other.error(
                f"it cannot be laid over {base.source}, since one has no coordinates and the other "
                "does not run from the north-west row by row; give both coordinates"
            )
        placed = base if base.grid else other
        return replace(base, grid=placed.grid, in_degrees=placed.in_degrees), other
    mine, theirs = base.grid, other.grid
    size = np.array([mine.height, mine.width])
    drift = (np.array([theirs.height, theirs.width]) / size - 1) * theirs.shape
    shift = np.array([mine.north - theirs.north, theirs.west - mine.west]) / size
    if max(*np.abs(drift), *np.abs(shift - np.round(shift))) > ALIGNED:
        raise other.error(
            f"its cells ({_cells(theirs)}) are not those of {base.source} ({_cells(mine)}); "
            "resample one to the other"
        )
    start, stop = (
        np.clip(np.round(shift) + end, 0, mine.shape) for end in (0, np.array(theirs.shape))
    )
    if (start == stop).any():
        raise other.error(f"it does not overlap {base.source}")
    here, there = (
        tuple(slice(int(a), int(b)) for a, b in zip(start - by, stop - by, strict=True))
        for by in (0, np.round(shift))
    )
    values = np.full(mine.shape, np.nan)
    values[here] = other.values[there]
    base = replace(base, grid=replace(mine, crs=mine.crs or theirs.crs))
    return replace(base, in_degrees=base.in_degrees or other.in_degrees), replace(
        other, values=values
    )


def _cells(grid: CellGrid) -> str:
    return f"{grid.width:.10g} × {grid.height:.10g} from {grid.west:.10g}, {grid.north:.10g}"
