"""Classified rasters as analysts have them."""

import numpy as np
import pytest
import rasterio
import rasterio.features
import rioxarray
from affine import Affine
from helpers import (
    LOCAL,
    X0,
    Y0,
    areas,
    box,
    classified,
    counties,
    refusal,
    run,
    value,
    write_raster,
)
from pytest import approx
from rasterio.enums import Resampling

from bluecarbon_gis.formats import rasters

CELLS = np.zeros((40, 50), "uint8")
CELLS[10:20, 5:35] = 1  # 3 ha
NOISE = (np.random.default_rng(0).random((150, 700)) < 0.3).astype("uint8")


def strict(path, **keys):
    return classified(path, other_codes="error", **keys)


def test_an_untagged_fill_value_is_named_with_its_hectares(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.where(CELLS, 1, -9999).astype("int16"))
    assert "The code -9999 covers 17.00 ha" in refusal("raster.unlisted", strict(path))
    assert value(run(strict(path, codes={1: "秋茄", -9999: "(none)"}))) == approx(3)


@pytest.mark.parametrize(
    ("fill", "nodata"),
    [(np.nan, np.nan), (np.nan, None), (-3.4028235e38, -3.4e38), (-3.4e38, None), (-9999.9, -9999.9)],
)
def test_classes_saved_as_floats(fill, nodata, tmp_path):
    assert value(
        run(
            strict(
                write_raster(tmp_path / "a.tif", np.where(CELLS, 1, fill).astype("float32"), nodata=nodata)
            )
        )
    ) == approx(3)


def test_averaged_classes_are_refused(tmp_path):
    assert "0.5" in refusal(
        "raster.fractional", classified(write_raster(tmp_path / "a.tif", (CELLS + NOISE[:40, :50]) / 2))
    )


def test_scale_and_offset(tmp_path):
    assert value(
        run(classified(write_raster(tmp_path / "a.tif", CELLS * 10 + 20, scaling=(0.1, -2))))
    ) == approx(3)


def test_a_mask_band(tmp_path):
    mask = np.tile(np.arange(50) < 15, (40, 1))
    assert value(run(classified(write_raster(tmp_path / "a.tif", CELLS, mask=mask)))) == approx(1)


@pytest.mark.parametrize("form", ["striped", "tiled", "south-up", "overviews", "in memory"])
def test_the_files_form_changes_nothing(form, tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "_WINDOW_CELLS", 30_000)
    options = {
        "tiled": {"tiled": True, "blockxsize": 32, "blockysize": 32},
        "south-up": {"transform": Affine(10, 0, X0, 0, 10, Y0)},
    }.get(form, {})
    path = write_raster(tmp_path / "a.tif", NOISE[::-1] if form == "south-up" else NOISE, **options)
    if form == "overviews":
        with rasterio.open(path, "r+") as dataset:
            dataset.build_overviews([2, 4], Resampling.average)
    source = rioxarray.open_rasterio(path).load() if form == "in memory" else path
    zones = counties(south=box(0, 0, 7000, 500), north=box(0, 500, 7000, 1000))
    assert areas(run(classified(source), zones=zones)) == approx(
        {"south": NOISE[100:].sum() / 100, "north": NOISE[:100].sum() / 100}
    )


def test_a_raster_needs_codes_and_one_band(tmp_path):
    assert "codes = {" in refusal("raster.no_codes", write_raster(tmp_path / "a.tif", CELLS))
    assert "1 bands" in refusal("raster.band", classified(tmp_path / "a.tif", band=2))


def test_an_array_with_uneven_coordinates_is_refused(tmp_path):
    array = rioxarray.open_rasterio(write_raster(tmp_path / "a.tif", CELLS)).load()
    assert "evenly" in refusal("raster.uneven", classified(array.isel(x=[0, 1, 2, 10, 30])))


@pytest.mark.parametrize("said_in", ["the tag", "the .aux.xml"])
def test_blocks_that_a_sparse_file_leaves_out_are_no_data(said_in, tmp_path):
    """Code 0 is a habitat here, so a block that read as zeros would count."""
    layout = {"width": 64, "height": 64, "count": 1, "dtype": "uint8", "tiled": True, "sparse_ok": True}
    layout |= {"blockxsize": 16, "blockysize": 16, "nodata": 255 if said_in == "the tag" else None}
    place = {"crs": LOCAL, "transform": Affine(10, 0, X0, 0, -10, Y0 + 640)}
    with rasterio.open(tmp_path / "a.tif", "w", driver="GTiff", **layout, **place) as file:
        file.write(np.ones((16, 16), "uint8"), 1, window=((16, 32), (16, 32)))
    if said_in == "the .aux.xml":
        (tmp_path / "a.tif.aux.xml").write_text(
            '<PAMDataset><PAMRasterBand band="1"><NoDataValue>255</NoDataValue></PAMRasterBand></PAMDataset>'
        )
    assert value(run(strict(tmp_path / "a.tif", codes={0: "秋茄", 1: "秋茄"}))) == approx(2.56)
