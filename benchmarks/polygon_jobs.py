"""The jobs on polygons."""

from __future__ import annotations

from dataclasses import replace

from contenders import ALL_DATA, Ours, Peer, from_to, total_area
from job import Job, Target


def against_script(
    title: str,
    habitat: str,
    zones: str = "counties.gpkg",
    levels: tuple[str, ...] = ("city", "county"),
    tolerance: float = 1e-4,
    target: Target | None = None,
) -> Job:
    ours = Ours("ours", (habitat,), zones=zones, levels=levels)
    return Job(title, [ours, Peer("script", (habitat, zones), tolerance)], target, was_released=True)


def two_dates(name: str, count: str) -> Ours:
    return Ours(
        name, (f"patches_{count}.gpkg", f"later_{count}.gpkg"), ALL_DATA, offshore_km=20, answer=from_to
    )


JOBS = {
    "overlay": Job(
        "The overlay step, 200,000 patches",
        [
            Peer(name, ("patches_200k.gpkg", "counties.gpkg"))
            for name in ("ours", "geopandas", "tobler", "SedonaDB")
        ],
        Target(times_as_fast=5),
    ),
    "tables": against_script(
        "The whole run to tables, 200,000 patches", "patches_200k.gpkg", target=Target(times_as_fast=3)
    ),
    "rasters": Job(
        "20,000 patches to tables, GeoPackage and four rasters at 10 m",
        [
            Ours("ours", ("patches_20k.gpkg",), ALL_DATA, answer=total_area),
            Peer("dense", ("patches_20k.gpkg",)),
        ],
        Target(times_as_fast=1, peak_gb=1),
        was_released=True,
    ),
    "release": Job(
        "Two dates of 200,000 patches, offshore allocation, all data outputs",
        [two_dates("ours", "200k"), replace(two_dates("release", "200k"), released=True, tolerance=1e-7)],
        Target(times_as_fast=3),
    ),
    "scale-patches": Job(
        "Ten times the patches; two dates, offshore allocation, all data outputs",
        [two_dates("200k", "200k"), two_dates("20k", "20k")],
        Target(times_as_long=12),
        was_released=True,
    ),
    "scale-area": Job(
        "Ten times the occupied area; offshore allocation, rasters at 10 m",
        [
            Ours("1,500 km2", ("large_20k.gpkg",), "rasters", offshore_km=20),
            Ours("150 km2", ("patches_20k.gpkg",), "rasters", offshore_km=20),
        ],
        Target(times_as_long=12),
        was_released=True,
    ),
    "giant": against_script("One multipolygon of a million vertices", "giant.gpkg"),
    "stairs": against_script("Stair-stepped polygons that all touch", "stairs.gpkg"),
    "townships": against_script(
        "3,000 zones, 200,000 patches", "patches_200k.gpkg", "townships.gpkg", ("city", "county", "town")
    ),
    "overlapping": against_script(
        "200,000 patches that overlap, which the script counts twice", "overlapping_200k.gpkg", tolerance=0.15
    ),
    "national": Job(
        "2 million patches, every coastal province, offshore allocation",
        [
            Ours(
                only, ("national_2m.gpkg",), only, "coastal_counties.gpkg", ("province", "city", "county"), 20
            )
            for only in ("tables", ALL_DATA)
        ],
    ),
}
