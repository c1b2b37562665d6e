"""A habitat from a map of growth rates, and perhaps a second one of diffusion constants."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.io.raster_array import from_array
from tunedpde.io.raster_ascii import read_ascii_grid
from tunedpde.io.raster_geotiff import is_tiff, read_geotiff
from tunedpde.io.raster_layer import Layer, overlaid, without
from tunedpde.io.section import Section
from tunedpde.io.text import PathLike, as_text, read_bytes
from tunedpde.model.raster import CellGrid, Raster
from tunedpde.validate import Floats

__all__ = ["read_raster"]

MAX_MEGABYTES = 300
_MAX_BANDS = 65_535  # of a TIFF
_NETCDF = (b"CDF\x01", b"CDF\x02", b"\x89HDF")
_USUAL_CODES = (-9999, -99999, -32768)  # for no data; and so is anything beyond ±1e30
_FAR_OUT, _SMALLEST_CODE = 20, 98  # times all other values, and in size: such as -99 or 9999
_LARGEST_INTEGERS = (255, 32767, 65535)  # which may be such codes, or data
_CELLS_PER_DEGREE = (6, 12, 24, 120, 1200, 3600)  # of the usual maps of climate and height


def read_raster(
    growth: PathLike | ArrayLike,
    *,
    diffusion: float | PathLike | ArrayLike,
    scale: float = 1.0,
    velocity: Sequence[float] = (0.0, 0.0),
    diffusion_scale: float = 1.0,
    origin: Sequence[float] | None = None,
    cell_size: float | Sequence[float] | None = None,
    nodata: float | None = None,
    band: int | None = None,
    diffusion_band: int | None = None,
) -> Raster:
    """Read a habitat map. Nobody enters a cell without data, or leaves over the edge of the map.

    Args:
        growth: An ESRI ASCII grid, a GeoTIFF, an xarray array with the coordinates x and y, or a
            plain array with north at the top. In an array, NaN or a mask means no data.
        diffusion: D, in the map's unit of length, squared, per generation: the rate to each of four
            neighbours is D/size². A number, or a second map of the same cells.
        scale: The growth rate per generation for each unit of `growth`. Default: 1.
        velocity: The wind along x (east) and y (north), in length per generation. As on a line, a
            positive one carries individuals to lower coordinates. Default: none.
        diffusion_scale: The D for each unit of `diffusion`. Default: 1.
        origin: The coordinates x and y of the cell whose values a result reports as u0 and c0.
            Default: the cell that grows fastest.
        cell_size: The side of a cell, or its width and height, in the unit of length of D and the
            wind. Default: as the map's coordinates have it; 1 for a plain array.
        nodata: A value that means no data in either map. Default: only what each declares.
        band: The band of a GeoTIFF that holds `growth`, counted from 1. Default: the only one.
        diffusion_band: The same for `diffusion`. Default: the only one.

    Examples:
        >>> quality = [[0, 1, 0], [1, 2, np.nan]]
        >>> habitat = tunedpde.read_raster(quality, scale=0.1, diffusion=400, cell_size=100)
        >>> habitat.sites, float(habitat.rates.max())
        (5, 0.04)
    """
    scale = validate.finite("scale", scale)
    factor = validate.positive("diffusion_scale", diffusion_scale)
    wind = _pair("velocity", velocity)
    point = None if origin is None else _pair("origin", origin)
    size = _cell_size(cell_size)
    nodata = None if nodata is None else validate.finite("nodata", nodata)
    layer = _layer("growth", growth, nodata, band, "band")
    spread: float | Floats
    if _is_path(diffusion) or _is_array(diffusion):
        second = _layer("diffusion", diffusion, nodata, diffusion_band, "diffusion_band")
        layer, spread = _with_diffusion(layer, second)
    elif diffusion_band is not None:
        raise InputError("diffusion_band needs a GeoTIFF as the diffusion")
    else:
        spread = validate.positive("diffusion", diffusion)
    grid = _grid(layer, size, in_a_file=_is_path(growth))
    try:
        return Raster(
            grid,
            growth=scale * layer.values,
            diffusion=factor * spread,
            velocity=wind,
            cell_size=size or (grid.width, grid.height),
            origin=point,
        )
    except InputError as error:
        raise layer.error(error) from None


def from_section(section: Section) -> Raster:
    """The habitat that the section [raster] of a model file describes."""
    checks: dict[str, Any] = {
        "scale": validate.finite,
        "velocity": _pair,
        "origin": _pair,
        "cell_size": lambda _, value: _cell_size(value),
        "nodata": validate.finite,
        "band": _band,
    }
    section.expect(("growth", "diffusion"), checks)
    with section.blamed():
        options = {
            k: check(k, section.values[k]) for k, check in checks.items() if k in section.values
        }
    diffusion = section.values["diffusion"]
    if isinstance(diffusion, dict):
        if "file" not in diffusion or not diffusion.keys() <= {"file", "scale", "band"}:
            raise section.error(
                "diffusion", "a map of diffusion has the key file, and perhaps scale and band"
            )
        options |= {f"diffusion_{key}": diffusion[key] for key in diffusion.keys() - {"file"}}
        diffusion = replace(section, values={"diffusion": diffusion["file"]}).path("diffusion")
    elif isinstance(diffusion, str | list):
        raise section.error("diffusion", 'diffusion must be a number, or { file = "..." }')
    else:
        with section.blamed():
            validate.positive("diffusion", diffusion)
    return read_raster(section.path("growth"), diffusion=diffusion, **options)


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _is_array(given: Any) -> bool:
    return isinstance(given, list | tuple) or hasattr(given, "data_vars") or np.ndim(given) > 0


def _pair(name: str, given: Any) -> tuple[float, float]:
    if not _is_array(given) or len(given) != 2:
        raise InputError(f"{name} must be two numbers, for x and y; got {given!r:.60}")
    x, y = (validate.finite(name, each) for each in given)
    return x, y


def _cell_size(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    width, height = _pair("cell_size", given) if _is_array(given) else (given, given)
    return validate.positive("cell_size", width), validate.positive("cell_size", height)


def _band(name: str, given: Any) -> int:
    return validate.integer(name, given, 1, _MAX_BANDS)


def _layer(name: str, given: Any, nodata: float | None, band: int | None, band_key: str) -> Layer:
    band = None if band is None else _band(band_key, band)
    path, content = read_bytes(given, MAX_MEGABYTES) if _is_path(given) else (None, b"")
    if path and is_tiff(content):
        layer = read_geotiff(path, content, band, band_key, nodata)
    elif band not in (None, 1):
        raise InputError(f"{path or name} is no GeoTIFF, so it has no band {band}")
    elif content.startswith(_NETCDF):
        raise InputError(f"{path} is a NetCDF file; open it with xarray and pass one variable")
    else:
        layer = read_ascii_grid(as_text(path, content)) if path else from_array(name, given)
    if nodata is not None:
        layer = replace(layer, values=without(layer.values, nodata))
    _check_values(layer)
    return layer


def _check_values(layer: Layer) -> None:
    """A code for no data that the map does not declare would pass for a rate."""
    values = layer.values
    if np.isnan(values).all():
        raise layer.error("no cell has data")
    if (infinite := np.isinf(values)).any():
        raise layer.error(f"values must be finite, got {layer.first(infinite)}")
    if (coded := np.isin(values, _USUAL_CODES) | (np.abs(values) > 1e30)).any():
        raise layer.error(
            f"{layer.first(coded)} looks like a code for no data, but is not declared as one; "
            f"if it is, give nodata = {values[coded][0]:.9g}"
        )
    for sign, where in ((1, "above"), (-1, "below")):
        outermost = np.nanmax(sign * values)
        others = np.abs(values[sign * values < outermost]).max(initial=0)
        largest = sign > 0 and outermost in _LARGEST_INTEGERS and others < outermost / 2
        if largest or outermost > max(_FAR_OUT * others, _SMALLEST_CODE) > others > 0:
            warnings.warn(
                f"{layer.source}: {sign * outermost:g} lies far {where} all other values, and is "
                f"taken as data; if it means no data, give nodata = {sign * outermost:g}",
                stacklevel=4,
            )


def _with_diffusion(growth: Layer, diffusion: Layer) -> tuple[Layer, Floats]:
    """The growth of the cells that have both values, and the diffusion on the same cells."""
    if (negative := diffusion.values < 0).any():
        raise diffusion.error(f"diffusion must not be negative, got {diffusion.first(negative)}")
    growth, diffusion = overlaid(growth, diffusion)
    habitat = ~np.isnan(growth.values)
    lost = habitat & np.isnan(diffusion.values)
    if lost.sum() == habitat.sum():
        raise diffusion.error(f"it has no data in any cell that {growth.source} has")
    if lost.any():
        warnings.warn(
            f"{lost.sum():,} of the {habitat.sum():,} cells of {growth.source} have no data in "
            f"{diffusion.source}, and are left out",
            stacklevel=3,
        )
    # The absolute value turns −0 into 0, whose inverse has the right sign.
    return replace(growth, values=np.where(lost, np.nan, growth.values)), np.abs(diffusion.values)


def _grid(layer: Layer, size: tuple[float, float] | None, in_a_file: bool) -> CellGrid:
    """Where the cells lie. Unless their size is given, the coordinates must be lengths."""
    rows, columns = layer.values.shape
    if layer.grid is None:
        if size is None and in_a_file:
            raise layer.error("it has no coordinates; give cell_size")
        width, height = size or (1.0, 1.0)
        return CellGrid((rows, columns), 0.0, rows * height, width, height)
    if size is None:
        remedy = "project the map, or give a cell's width and height as lengths in cell_size"
        if layer.in_degrees:
            raise layer.error(f"its coordinates are degrees, which are no length; {remedy}")
        if doubt := _doubt_about_lengths(layer.grid):
            warnings.warn(f"{layer.source}: {doubt}; if so, {remedy}", stacklevel=3)
    return layer.grid


def _doubt_about_lengths(grid: CellGrid) -> str:
    if re.search(r"(?i)(pseudo|web).mercator", grid.crs):
        return "Web Mercator stretches lengths by 1/cos(latitude), which may matter here"
    west, east, south, north = grid.extent
    on_the_globe = -181 < west < east < 361 and -91 < south < north < 91
    invented = west <= 0 <= east and south <= 0 <= north and east - west < 359
    usual = np.isclose(1 / grid.width, _CELLS_PER_DEGREE, rtol=1e-4).any()
    return "its coordinates may be degrees" * bool(
        not grid.crs and on_the_globe and usual and not invented
    )
