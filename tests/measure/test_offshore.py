"""Habitat that is given to a zone from outside it is told, with its hectares and its distance."""

import numpy as np
import pandas as pd
import pytest
from helpers import X0, Y0, block, box, classified, codes, counties, layer, lonlat, run, value, write_raster
from pytest import approx
from rasterio.transform import from_origin

RESERVE = counties(reserve=box(-50, -50, 250, 250)) | {"offshore_km": 20}


def told(results):
    (found,) = [problem.details for problem in results.problems if problem.code == "area.offshore"]
    return found["area_ha"], found["farthest_km"]


@pytest.mark.parametrize("crs", [4490, 4547, 3857])
def test_polygons(crs):
    patches = layer([box(0, 0), box(900, 0), box(15_000, 0, 200, 200)]).to_crs(crs)
    assert told(run(block(patches), zones=RESERVE)) == approx((5, 15), abs=0.005)


def test_a_fringe_is_near_however_long_it_is():
    zones = counties(shore=box(0, 0, 9000, 500)) | {"offshore_km": 20}
    assert told(run([box(0, 400, 9000, 130)], zones=zones)) == approx((27, 0.03), abs=0.001)


def test_cells(tmp_path):
    cells = np.zeros((20, 1520), "uint8")
    cells[10:, :10] = cells[:, 1500:] = 1
    raster = classified(write_raster(tmp_path / "map.tif", cells))
    assert told(run(raster, zones=RESERVE)) == approx((4, 15), abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_scattered_cells_are_split_at_the_midline_and_at_the_reach(seed, tmp_path):
    """The shore is the map's south edge. The midline halves column 150, and the reach halves row 100."""
    cells = (np.random.default_rng(seed).random((300, 300)) < 0.0005).astype("uint8")
    cells[[100, 199, 200, 299], [20, 99, 100, 150]] = cells[250, 90:210] = 1
    path = write_raster(tmp_path / "map.tif", cells, transform=from_origin(X0, Y0 + 3000, 10, 10))
    zones = counties(west=box(-495, -1000, 2000, 1000), east=box(1505, -1000, 2000, 1000))
    results = run(classified(path), zones=zones | {"offshore_km": 1.995})

    reached = np.r_[[0] * 100, 0.5, [1] * 199]
    western = np.r_[[1] * 150, 0.5, [0] * 149]
    assert value(results, zone="west") == approx(0.01 * reached @ cells @ western, abs=1e-4)
    assert value(results, zone="east") == approx(0.01 * reached @ cells @ (1 - western), abs=1e-4)
    assert value(results) == approx(0.01 * cells.sum(), abs=1e-4)
    assert results.patches["area_ha"].sum() == approx(0.01 * cells.sum(), abs=1e-4)


def test_a_site():
    sites = pd.DataFrame([(*lonlat(3200, 0), 7)], columns=["lon", "lat", "area"])
    site_block = block(sites, sites={"area": "area", "area_unit": "ha"})
    assert told(run(site_block, zones=RESERVE)) == approx((7, 3), abs=0.005)


def test_a_zone_field_is_measured_to_the_zone_that_it_names():
    zones = counties(west=box(0, 0, 1000, 1000), east=box(1000, 0, 5000, 1000))
    patches = layer([box(3000, 0)], county=["west"])
    assert told(run(block(patches, zone_field="county"), zones=zones)) == approx((1, 2.1), abs=0.005)


def test_nothing_is_said_where_all_is_inside():
    assert "area.offshore" not in codes(run([box(0, 0)], zones=RESERVE))


def test_a_patch_across_the_shore_keeps_its_outline_and_changes_as_one():
    zones = counties(shore=box(0, 0, 9000, 500)) | {"offshore_km": 20}
    before, after = layer([box(0, 425)]), layer([box(40, 425)])
    results = run(block(before, year=2020), block(after, year=2025), zones=zones)
    assert results.balance["inside_ha"].tolist() == approx([0.75, 0.75], abs=1e-5)
    assert results.balance["offshore_ha"].tolist() == approx([0.25, 0.25], abs=1e-5)
    assert results.patches["offshore_ha"].tolist() == approx([0.25, 0.25], abs=1e-5)
    assert results.patches.count_coordinates().tolist() == [5, 5]
    assert results.changes["area_ha"].tolist() == approx([0.4, 0.4], abs=1e-5)


def test_what_is_carried_forward_of_a_patch_has_its_own_offshore_hectares():
    zones = counties(shore=box(0, 0, 9000, 500)) | {"offshore_km": 20}
    on_land = layer([box(-50, 300, 500, 175)])
    later = block(layer([box(200, 350)]), year=2025, footprint=on_land, carry_forward=True)
    patches = run(block(layer([box(0, 425)]), year=2020), later, zones=zones).patches
    assert patches.loc[patches["carried"], ["area_ha", "offshore_ha"]].sum().tolist() == approx(
        [0.5, 0.25], abs=1e-5
    )


@pytest.mark.parametrize("crs", [4490, 4547])
def test_crowded_patches_are_parted_at_the_midline_and_at_the_reach(crs):
    """Columns of 30 patches of 1 ha, every 150 m. The midline is at x = 3,020, and the reach at y = 3,040."""
    zones = counties(west=box(-1000, -1000, 4020, 1000), east=box(3020, -1000, 5000, 1000))
    patches = layer([box(150 * col, 150 * row) for col in range(40) for row in range(1, 31)]).to_crs(crs)
    table = run(block(patches), zones=zones | {"offshore_km": 3.04}).patches
    found = table.groupby("zone")["area_ha"].sum().to_dict()
    assert found == approx({"west": 20.2 * 19.4, "east": 19.8 * 19.4, "(unassigned)": 40 * 10.6}, abs=0.02)
