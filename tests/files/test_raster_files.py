"""Maps as programs save them."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from rasterio.transform import Affine
from support import assert_fails

from tunedpde import InputError, read_model, read_raster

VALUES = np.array([[0.5, np.nan, 1.25], [0.125, 0.75, 2.0]])
X, Y = [1100.0, 1300.0, 1500.0], [5300.0, 5100.0]
HEADER = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 5000\ncellsize 200\nNODATA_value -9999\n"
BODY = "0.5 -9999 1.25\n0.125 0.75 2\n"
GRID = HEADER + BODY
PLACE = Affine(200, 0, 1000, 0, -200, 5400)
ARRAY = xarray.DataArray(VALUES, {"y": Y, "x": X})
DEGREES = rasterio.crs.CRS.from_epsg(4326).to_wkt()


def text(content, name="map.asc"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def tiff(*bands, name="map.tif", scaling=None, **options):
    bands = np.array(bands)
    count, height, width = bands.shape
    options = {"driver": "GTiff", "transform": PLACE, "dtype": bands.dtype} | options
    with rasterio.open(name, "w", count=count, height=height, width=width, **options) as file:
        file.write(bands)
        if scaling:
            file.scales, file.offsets = scaling
    return name


def assert_is_the_map(source, **options):
    raster = read_raster(source, diffusion=8e4, **options)
    found = raster.as_map(raster.growth)
    np.testing.assert_array_equal(found, VALUES)
    assert (found.x.values.tolist(), found.y.values.tolist()) == (X, Y)
    assert raster.rates.data.tolist() == [2.0] * 8
    return raster


@pytest.mark.parametrize(
    "content",
    [
        GRID,
        GRID.upper().replace(" ", " \t").replace("\n", " \r\n"),
        GRID.replace("xllcorner 1000", "xllcenter 1100").replace("corner 5000", "center 5100"),
        GRID.replace("cellsize 200", "dx 200\ndy 200.0"),
        GRID.replace("NODATA_value -9999\n", ""),
        GRID.replace("-9999", "nan"),
        GRID.replace("-9999", "-inf"),
        GRID.replace("-9999", "NA"),
        HEADER.replace("-9999", "-3.4028234663852886e+38") + BODY.replace("-9999", "-3.40282e+38"),
        HEADER.replace("-9999", "1.175494351e-38") + BODY.replace("-9999", "1.17549e-38"),
        HEADER + BODY.replace(" ", "\n"),
        HEADER + BODY.replace("\n", " "),
        GRID.replace(".", ",").replace("200", "200,000"),
        GRID.replace(".", ",").replace(" ", ";"),
        GRID.replace(" ", ","),
        HEADER + BODY.replace(" ", ", "),
        gzip.compress(GRID.encode("utf-16"), mtime=0),
    ],
)
def test_ascii_grids(content):
    assert_is_the_map(text(content))


def test_the_ascii_grid_that_gdal_writes():
    name = tiff(np.nan_to_num(VALUES, nan=-1), name="g.asc", driver="AAIGrid", nodata=-1, crs=25833)
    assert "UTM" in assert_is_the_map(name).grid.crs


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (BODY, "no ESRI ASCII grid"),
        (b"CDF\x01\0\0", "NetCDF"),
        (GRID.replace("cellsize 200\n", ""), "without cellsize"),
        (GRID.replace("cellsize", "cellsze"), "line 5: unknown key 'cellsze'"),
        (GRID.replace("200", "0"), "line 5: cellsize must be positive"),
        (GRID.replace("200", "2,000"), "line 5: cellsize is ambiguous"),
        ("dx 1\n" + GRID, "not both"),
        ("ncols 3\n" + GRID, "given twice"),
        (GRID.replace("3\nnrows 2", "2\nnrows 3"), "swap ncols and nrows"),
        (GRID.replace("nrows 2", "nrows 3"), "may be cut short"),
        (HEADER + "0,5 0,25 0,75", "may be cut short"),
        (GRID.replace("nrows 2", "nrows 99999999"), "the limit is 25,000,000"),
        (GRID.replace(" 1.25\n", "\n1.25 "), "line 7: found 2 values, and ncols is 3"),
        (GRID.replace("0.75", "high"), "line 8: value 2 must be a number"),
        (GRID.replace("0.75", "inf"), "got inf in the cell r1c1"),
        (GRID.replace("0.75", "1,750"), "line 8: the commas"),
        (HEADER + "1,250 3 4\n5 6 7", "line 7: the commas"),
        (GRID.replace("value -9999", "value -1"), "give nodata = -9999"),
        (HEADER + "-9999 " * 6, "no cell has data"),
    ],
)
def test_bad_ascii_grids(content, words):
    with pytest.raises(InputError, match=words):
        read_raster(text(content), diffusion=1)


def test_geotiffs():
    assert_is_the_map(tiff(VALUES.astype("float32"), compress="deflate"))
    assert_is_the_map(text(gzip.compress(Path("map.tif").read_bytes()), "map.tif.gz"))
    packed = np.nan_to_num((VALUES + 1) * 8, nan=255).astype("uint8")
    assert_is_the_map(tiff(packed, nodata=255, scaling=([1 / 8], [-1])))
    assert_is_the_map(tiff(VALUES[::-1], transform=Affine(200, 0, 1000, 0, 200, 5000)))
    assert_is_the_map(tiff(0 * VALUES, VALUES, bigtiff="yes"), band=2)
    assert_is_the_map(tiff(np.nan_to_num(VALUES, nan=-3.4028235e38)), nodata=-3.40282e38)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_bad_geotiffs(monkeypatch):
    whole = Path(tiff(np.ones((50, 50)))).read_bytes()
    for name, words in [
        (tiff(VALUES, VALUES, name="a"), "has 2 bands; say which to read, as in band = 1"),
        (tiff(VALUES, name="b", transform=Affine(200, 30, 0, 30, -200, 0)), "is rotated"),
        (tiff(VALUES, name="c", transform=None), "give cell_size"),
        (tiff(VALUES, name="d", crs=4326), "are degrees"),
        (tiff(VALUES * 1j, name="e"), "complex"),
        (text(whole[:5000], "f"), "damaged or incomplete"),
        (text(whole[:20], "g"), "damaged or incomplete"),
    ]:
        with pytest.raises(InputError, match=words):
            read_raster(name, diffusion=1)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"install tunedpde\[raster\]"):
        read_raster("map.tif", diffusion=1)
    assert_is_the_map(text(GRID))


@pytest.mark.parametrize("system", [DEGREES, "Projection    GEOGRAPHIC\nUnits DD"])
def test_degrees_need_a_cell_size(system):
    text(system, "map.prj")
    with pytest.raises(InputError, match="are degrees"):
        read_raster(text(GRID), diffusion=1)
    raster = read_raster("map.asc", diffusion=1, cell_size=(0.5, 1))
    assert set(raster.rates.data) == {4, 1}
    assert set(raster.x) == set(X)


def test_doubts_are_warnings():
    with pytest.warns(UserWarning, match="may be degrees"):
        read_raster(text(GRID.replace("000", "").replace("200", "0.0083333333")), diffusion=1)
    with pytest.warns(UserWarning, match="Web Mercator"):
        read_raster(tiff(VALUES, crs=3857), diffusion=1)
    with pytest.warns(UserWarning, match="give nodata = 255"):
        read_raster([[1, 100, 255]], diffusion=1)


def test_arrays():
    for array in (ARRAY, ARRAY.T, ARRAY[::-1, ::-1], ARRAY.expand_dims(band=[1])):
        assert_is_the_map(array)
    assert_is_the_map((ARRAY * 8).fillna(-1).assign_attrs(_FillValue=-1, scale_factor=1 / 8))
    masked = np.ma.masked_equal([[1, 7], [2, 3]], 7)
    assert read_raster(masked, diffusion=1) == read_raster([[1, np.nan], [2, 3]], diffusion=1)
    for array, words in [
        (ARRAY.rename(x="lon", y="lat"), "are degrees"),
        (ARRAY.assign_coords(x=[0, 1, 3]), "not evenly spaced"),
        (ARRAY.rename(x="a"), "needs the coordinates x and y"),
        (ARRAY.expand_dims(time=2), "select one map"),
        (ARRAY.to_dataset(name="a"), "one of its variables"),
        ([1, 2], "rows and columns"),
        ([["a"]], "real numbers"),
    ]:
        with pytest.raises(InputError, match=words):
            read_raster(array, diffusion=1)


def test_layers_that_reach_differently_far():
    wider = xarray.DataArray(
        [[9, 9, 9], [9, 1, 9], [9, 3, 6]], {"y": [5500, *Y], "x": [900, *X[:2]]}
    )
    with pytest.warns(UserWarning, match="2 of the 5 cells of growth have no data in diffusion"):
        raster = read_raster(ARRAY, diffusion=wider, diffusion_scale=4e4)
    assert raster.names == ("r1c1", "r0c0", "r1c0")
    np.testing.assert_allclose(raster.rates.toarray(), [[0, 0, 4], [0, 0, 1.5], [4, 1.5, 0]])
    for growth, diffusion, words in [
        (ARRAY, ARRAY.assign_coords(x=np.add(X, 100)), "resample one to the other"),
        (ARRAY, ARRAY.assign_coords(x=[1050, 1150, 1250]), "resample one to the other"),
        (ARRAY, ARRAY.assign_coords(x=np.add(X, 2000)), "does not overlap"),
        (ARRAY, VALUES.T, "its shape is"),
        (ARRAY[::-1], VALUES, "give both coordinates"),
        (ARRAY, -ARRAY, "must not be negative, got -0.5 in the cell r0c0"),
    ]:
        with pytest.raises(InputError, match=words):
            read_raster(growth, diffusion=diffusion)


def test_the_section_of_a_model_file():
    text(GRID), tiff(0 * VALUES, VALUES)
    text(
        "death = 0.1\n[raster]\ngrowth = 'map.asc'\nscale = 0.3\nvelocity = [1, -2]\n"
        "origin = [1010, 5390]\ndiffusion = { file = 'map.tif', scale = 1e4, band = 2 }",
        "model.toml",
    )
    expected = read_raster(
        0.3 * ARRAY, diffusion=1e4 * VALUES, velocity=(1, -2), origin=(X[0], Y[0])
    )
    assert read_model("model.toml").network == expected
    assert expected.name(0) == "r0c0"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "needs the key diffusion"),
        ("diffusion = -1", "line 4: diffusion must be positive"),
        ("diffusion = 'map.asc'", "line 4: diffusion must be a number, or { file"),
        ("diffusion = { path = 'map.asc' }", "line 4: a map of diffusion has the key file"),
        ("diffusion = { file = 'gone.asc' }", "line 4: cannot read"),
        ("diffusion = 1\nvelocity = 1", "line 5: velocity must be two numbers"),
        ("diffusion = 1\norigin = [0, 0]", "origin (0, 0) is off the map"),
        ("diffusion = 1\norigin = [1300, 5300]", "lies in a cell without data"),
    ],
)
def test_faults_in_the_section(keys, words):
    text(GRID), text(f"death = 0.1\n[raster]\ngrowth = 'map.asc'\n{keys}", "model.toml")
    assert_fails("steady --model model.toml", 2, words)
