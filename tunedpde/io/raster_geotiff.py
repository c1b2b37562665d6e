"""One band of a GeoTIFF, read by rasterio."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tunedpde.errors import InputError
from tunedpde.io.raster_layer import ALIGNED, Layer, check_size, located, without

_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF, in both byte orders


def is_tiff(content: bytes) -> bool:
    return content.startswith(_STARTS)


def read_geotiff(
    path: Path, content: bytes, band: int | None, band_key: str, nodata: float | None
) -> Layer:
    """`band_key` is how the user chooses among several bands."""
    try:
        import rasterio
    except ImportError:
        raise InputError(
            f"{path} is a GeoTIFF, which needs rasterio: install tunedpde[raster], "
            "or save the map as an ESRI ASCII grid"
        ) from None
    # By its path GDAL also finds the files beside it, which may hold the place or the mask.
    as_stored = path.is_file() and path.stat().st_size == len(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            source = path.resolve() if as_stored else io.BytesIO(content)
            with rasterio.open(source, driver="GTiff") as image:
                return _layer(path, image, _band(path, image, band, band_key), nodata)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError):
        raise InputError(f"{path} is a damaged or incomplete GeoTIFF") from None


def _band(path: Path, image: Any, band: int | None, key: str) -> int:
    data = [i for i, kind in enumerate(image.colorinterp, 1) if kind.name != "alpha"]
    if band is None and len(data) == 1:
        return data[0]
    if band is None or band > image.count:
        raise InputError(
            f"{path} has {image.count} band{'s' * (image.count > 1)}; "
            f"say which to read, as in {key} = 1"
        )
    return band


def _layer(path: Path, image: Any, band: int, nodata: float | None) -> Layer:
    check_size(path, image.height, image.width)
    if "complex" in image.dtypes[band - 1]:
        raise InputError(f"{path} holds complex numbers")
    stored = image.read(band, masked=True).astype(float).filled(np.nan)
    if nodata is not None:  # a code may be given as it is stored, before any scale
        stored = without(stored, nodata)
    values = stored * image.scales[band - 1] + image.offsets[band - 1]
    place = image.transform
    if place.is_identity and image.crs is None:
        return Layer(str(path), values)
    if max(abs(place.b) * image.height, abs(place.d) * image.width) > ALIGNED * abs(place.a):
        raise InputError(f"{path} is rotated; resample it with north at the top, as gdalwarp does")
    crs = image.crs.to_wkt() if image.crs else ""
    return located(str(path), values, (place.c, place.f), (place.a, place.e), crs)
