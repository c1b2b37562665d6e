"""A layer from an array: plain, masked, or with xarray's coordinates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tunedpde.errors import InputError
from tunedpde.io.raster_layer import ALIGNED, Layer, check_size, located, without
from tunedpde.validate import Floats

_EAST = ("x", "easting", "east", "lon", "long", "longitude")
_NORTH = ("y", "northing", "north", "lat", "latitude")
_CODES = ("_FillValue", "missing_value", "nodata")


def from_array(source: str, array: Any) -> Layer:
    if hasattr(array, "data_vars"):
        raise InputError(f"{source} is a Dataset; pass one of its variables")
    if hasattr(array, "coords") and hasattr(array, "dims"):
        return _from_xarray(source, array)
    return Layer(source, _numbers(source, array))


def _numbers(source: str, array: Any) -> Floats:
    try:
        given = np.ma.asarray(array)
        if given.dtype.kind not in "biufO":
            raise TypeError
        if given.ndim == 3 and len(given) == 1:  # one band, as rasterio reads it
            given = given[0]
        values = np.ma.filled(given.astype(float), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{source} must be the path of a map or an array of real numbers, got {array!r:.60}"
        ) from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"{source} must have rows and columns, got shape {values.shape}")
    check_size(source, *values.shape)
    return values


def _from_xarray(source: str, array: Any) -> Layer:
    east, north = (
        next((dim for dim in array.dims if str(dim).casefold() in names), None)
        for names in (_EAST, _NORTH)
    )
    array = array.squeeze([d for d, n in array.sizes.items() if n == 1 and d not in (east, north)])
    if array.ndim != 2:
        raise InputError(f"{source} has the dimensions {array.dims}; select one map of two")
    check_size(source, *array.shape)
    with_coordinates = [dim for dim in array.dims if dim in array.coords]
    transposed = array.dims == (east, north)
    values = _unpacked(_numbers(source, (array.T if transposed else array).values), array.attrs)
    if not with_coordinates:
        return Layer(source, values, turned=transposed)
    if {east, north} != set(with_coordinates):
        raise InputError(f"{source} needs the coordinates x and y, got {tuple(with_coordinates)}")
    (x, dx), (y, dy) = (_axis(source, array[dim]) for dim in (east, north))
    systems = [each.attrs["crs_wkt"] for each in array.coords.values() if "crs_wkt" in each.attrs]
    layer = located(source, values, (x, y), (dx, dy), str(systems[0]) if systems else "")
    degrees = "lon" in str(east).casefold() or "degree" in str(array[east].attrs.get("units"))
    return replace(layer, in_degrees=layer.in_degrees or degrees, turned=layer.turned or transposed)


def _unpacked(values: Floats, attributes: dict[str, Any]) -> Floats:
    """What is left among the attributes has not been applied yet, as rioxarray has it."""
    for key in _CODES:
        if attributes.get(key) is not None:
            for code in np.ravel(attributes[key]):
                values = without(values, float(code))
    return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)


def _axis(source: str, coordinate: Any) -> tuple[float, float]:
    """The outer edge of the first cell, and the step from one centre to the next."""
    if coordinate.dtype.kind not in "iuf" or coordinate.size < 2:
        raise InputError(f"{source}: {coordinate.name} needs two or more numbers")
    centres = coordinate.values.astype(float)
    even, step = np.linspace(centres[0], centres[-1], centres.size, retstep=True)
    if not (step and np.abs(centres - even).max() <= ALIGNED * abs(step)):
        raise InputError(f"{source}: {coordinate.name} is not evenly spaced; resample the map")
    return centres[0] - step / 2, step
