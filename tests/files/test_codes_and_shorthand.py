"""Codes for no data, and shorthand for sequences, are never taken as data in silence."""

from pathlib import Path

import numpy as np
import pytest
import rasterio

from tunedpde import InputError, read_genotypes, read_raster


@pytest.mark.parametrize(("kind", "code", "scale"), [("float32", -999.9, 1), ("uint8", 200, 0.125)])
def test_a_code_is_matched_as_it_is_stored(kind, code, scale):
    place = rasterio.Affine(10, 0, 0, 0, -10, 20)
    shape = {"width": 2, "height": 2, "count": 1, "dtype": kind, "transform": place}
    with rasterio.open("map.tif", "w", driver="GTiff", **shape) as image:
        image.write(np.array([[1, 2], [code, 4]], kind), 1)
        image.scales = [scale]
    growth = read_raster("map.tif", diffusion=1, nodata=code).growth
    assert sorted(growth / scale) == [1, 2, 4]


@pytest.mark.parametrize("code", [9999, -999, -32767])
def test_an_undeclared_code_is_pointed_out(code):
    with pytest.warns(UserWarning, match=f"give nodata = {code}"):
        read_raster(np.array([[0.1, 0.9], [code, 0]]), diffusion=1)


@pytest.mark.parametrize(
    ("sequences", "words"), [("ACGTA ....T T...T", "a dot seems"), ("WT AC AG", "the wild type")]
)
def test_shorthand_for_sequences_is_refused(sequences, words):
    Path("t.csv").write_text("genotype,fitness\n" + "".join(f"{s},1\n" for s in sequences.split()))
    with pytest.raises(InputError, match=words):
        read_genotypes("t.csv", mutation=1e-3)
