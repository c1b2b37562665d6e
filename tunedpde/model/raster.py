"""A habitat map as a network: each cell exchanges individuals with its four neighbours."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.model.network import MAX_SITES, Network
from tunedpde.validate import Floats

if TYPE_CHECKING:
    import xarray

# At this |v|·size/D the cells spread individuals 8% faster along the wind than D does.
_COARSE_PECLET = 1.0
# Beyond this the rate against the wind is below 1e-84 of that with it, and is dropped.
_ONE_WAY_PECLET = 200.0


@dataclass(frozen=True)
class CellGrid:
    """Rows from north to south of cells from west to east, and their coordinate system as WKT."""

    shape: tuple[int, int]
    west: float
    north: float
    width: float  # of a cell
    height: float
    crs: str = ""

    @property
    def x(self) -> Floats:
        return self.west + self.width * (np.arange(self.shape[1]) + 0.5)

    @property
    def y(self) -> Floats:
        return self.north - self.height * (np.arange(self.shape[0]) + 0.5)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The western, eastern, southern and northern edge."""
        rows, columns = self.shape
        east, south = self.west + columns * self.width, self.north - rows * self.height
        return self.west, east, south, self.north

    def coordinates(self) -> dict[str, Any]:
        """For xarray, with the attributes by which GDAL, and so a GIS, places a NetCDF file."""
        coords: dict[str, Any] = {
            name: (name, values, {"axis": name.upper()})
            for name, values in (("y", self.y), ("x", self.x))
        }
        if self.crs:
            coords["spatial_ref"] = (), 0, {"crs_wkt": self.crs, "spatial_ref": self.crs}
        return coords

    def spread(self, cells: NDArray[np.int_], values: np.ndarray) -> np.ndarray:
        """The values of these cells, along the last axis, as rows and columns; NaN elsewhere."""
        leading = values.shape[:-1]
        flat = np.full((*leading, np.prod(self.shape)), np.nan, np.result_type(values, float))
        flat[..., cells] = values
        return flat.reshape(*leading, *self.shape)

    def cell_at(self, x: float, y: float) -> int:
        """The number of the cell around a point, counted along the rows."""
        west, east, south, north = self.extent
        if not (west <= x <= east and south <= y <= north):
            raise InputError(
                f"({x:.10g}, {y:.10g}) is off the map, which has x from {west:.10g} to "
                f"{east:.10g} and y from {south:.10g} to {north:.10g}"
            )
        row = min(int((north - y) / self.height), self.shape[0] - 1)
        return row * self.shape[1] + min(int((x - west) / self.width), self.shape[1] - 1)


@dataclass(frozen=True, eq=False, init=False, repr=False, kw_only=True)
class Raster(Network):
    """A network whose sites are the cells of a map that have data. `read_raster` makes one.

    Site 0 is the origin, and the others follow row by row from the north-west. The cell in row 3
    and column 7, both counted from 0, has the name "r3c7".

    Args:
        grid: Where the cells lie.
        growth: The growth rate of each cell, per generation; NaN where there is none.
        diffusion: D, in length² per generation: one number, or one for each cell.
        velocity: The wind's two components, in length per generation.
        cell_size: The width and the height of a cell, in that unit of length.
        origin: The coordinates of site 0, or None for the cell that grows fastest.

    Examples:
        >>> island = tunedpde.read_raster([[0.1, 0.5], [np.nan, 0.2]], diffusion=0.1)
        >>> island.names, island.site_at(1.5, 0.5)
        (('r0c1', 'r0c0', 'r1c1'), 2)
        >>> island.as_map(island.growth).values
        array([[0.1, 0.5],
               [nan, 0.2]])
    """

    grid: CellGrid
    cells: NDArray[np.int_]  # of each site, counted along the rows
    velocity: tuple[float, float]

    def __init__(
        self,
        grid: CellGrid,
        *,
        growth: Floats,
        diffusion: float | Floats,
        velocity: tuple[float, float],
        cell_size: tuple[float, float],
        origin: tuple[float, float] | None,
    ) -> None:
        cells = np.flatnonzero(~np.isnan(growth))
        if not 0 < cells.size <= MAX_SITES:
            raise InputError(
                f"the map has {cells.size:,} cells with data, and needs from 1 to {MAX_SITES:,}"
            )
        first = np.nanargmax(growth) if origin is None else _origin(grid, growth, origin)
        cells = np.append(first, cells[cells != first])
        site = np.full(grid.shape, -1, np.int32)
        site.flat[cells] = np.arange(cells.size)
        by_site = np.broadcast_to(diffusion, grid.shape).flat[cells]
        rows, columns = (each.tolist() for each in np.divmod(cells, grid.shape[1]))
        vars(self).update(grid=grid, cells=cells, velocity=velocity)
        super().__init__(
            rates=_rates(site, by_site, velocity, cell_size),
            growth=growth.flat[cells],
            names=[f"r{row}c{column}" for row, column in zip(rows, columns, strict=True)],
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        return isinstance(other, Raster) and self.grid == other.grid and super().__eq__(other)

    __hash__ = Network.__hash__

    @property
    def x(self) -> Floats:
        """The eastward coordinate of each site's centre."""
        return self.grid.x[self.cells % self.grid.shape[1]]

    @property
    def y(self) -> Floats:
        """The northward coordinate of each site's centre."""
        return self.grid.y[self.cells // self.grid.shape[1]]

    def site_at(self, x: float, y: float) -> int:
        """The number of the site whose cell holds a point.

        Args:
            x: Its eastward coordinate, in the map's unit.
            y: Its northward coordinate.
        """
        x, y = validate.finite("x", x), validate.finite("y", y)
        if not (found := np.flatnonzero(self.cells == self.grid.cell_at(x, y))).size:
            raise InputError(f"({x:.10g}, {y:.10g}) lies in a cell without data")
        return int(found[0])

    def as_map(self, values: ArrayLike) -> xarray.DataArray:
        """Values by site as a map with the coordinates y and x. Cells without data hold NaN.

        Args:
            values: A number for each site, along the last axis.
        """
        import xarray

        values = np.asarray(values)
        if values.shape[-1:] != (self.sites,) or values.dtype.kind not in "biufc":
            raise InputError(f"a map needs {self.sites} numbers, got shape {values.shape}")
        dims = (*(f"dim_{axis}" for axis in range(values.ndim - 1)), "y", "x")
        attributes = {"grid_mapping": "spatial_ref"} if self.grid.crs else {}
        spread = self.grid.spread(self.cells, values)
        return xarray.DataArray(spread, self.grid.coordinates(), dims, attrs=attributes)

    def restricted(self, sites: ArrayLike) -> Raster:
        """The same map with only some of its sites.

        Args:
            sites: Their names or numbers, in the order that they are to have.
        """
        kept = self.site_numbers(sites).ravel()
        part = object.__new__(Raster)
        vars(part).update(vars(super().restricted(kept)))
        vars(part).update(grid=self.grid, cells=self.cells[kept], velocity=self.velocity)
        part.__post_init__()
        return part

    def description(self) -> dict[str, Any]:
        """That of a network, with the map's rows, columns and edges, and the wind."""
        rows, columns = self.grid.shape
        return super().description() | {
            "rows": rows,
            "columns": columns,
            "extent": list(self.grid.extent),
            "velocity": list(self.velocity),
        }


def _origin(grid: CellGrid, growth: Floats, point: Sequence[float]) -> int:
    try:
        cell = grid.cell_at(*point)
    except InputError as error:
        raise InputError(f"origin {error}") from None
    if np.isnan(growth.flat[cell]):
        raise InputError(f"origin ({point[0]:.10g}, {point[1]:.10g}) lies in a cell without data")
    return cell


def _rates(
    site: NDArray[np.int32], diffusion: Floats, velocity: Sequence[float], size: Sequence[float]
) -> scipy.sparse.coo_array:
    """The rates across every side that two sites share. Nothing crosses the other sides."""
    sources, targets, rates, peclets = [], [], [], []
    # A positive wind blows from the second of each pair to the first: to the west, or the south.
    pairs = (site[:, :-1], site[:, 1:]), (site[1:], site[:-1])
    for (low, high), wind, step in zip(pairs, velocity, size, strict=True):
        shared = (low >= 0) & (high >= 0)
        low, high = low[shared], high[shared]
        with np.errstate(divide="ignore", over="ignore"):
            # Two half cells in series. This mean is 0 where either is a barrier.
            a, b = diffusion[low], diffusion[high]
            across = np.where(a == b, a, 2 / (1 / a + 1 / b))
            peclet = abs(wind) * step / across if wind else np.zeros(across.size)
        # Scharfetter and Gummel's rates: exact for a constant flux, and they differ by v/size.
        against = across / step**2 / scipy.special.exprel(np.minimum(peclet, _ONE_WAY_PECLET))
        against[peclet > _ONE_WAY_PECLET] = 0
        sources += [low, high]
        targets += [high, low]
        rates += [against + max(-wind, 0) / step, against + max(wind, 0) / step]
        peclets.append(peclet)
    _warn_if_coarse(np.concatenate(peclets))
    entries = np.concatenate(rates), (np.concatenate(sources), np.concatenate(targets))
    return scipy.sparse.coo_array(entries, shape=(diffusion.size, diffusion.size))


def _warn_if_coarse(peclet: Floats) -> None:
    if coarse := np.count_nonzero(peclet > _COARSE_PECLET):
        warnings.warn(
            f"the cells are coarse for this wind: |v|·size/D is above {_COARSE_PECLET:g} at "
            f"{coarse:,} of {peclet.size:,} sides, and up to {peclet.max():.3g}; there the cells "
            "spread individuals faster than D does, so compare with a finer map",
            stacklevel=5,
        )
