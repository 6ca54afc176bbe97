"""The maps of all years laid over each other: ground cut until each part has one history of classes.

A history has, for each year, ``class_YEAR`` (-1 for no habitat), ``zone_YEAR``, ``carried_YEAR`` and
``seen_YEAR``, whose bits say which of that year's ``map_groups`` cover the ground.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis.frames import Frame, Ints, Shapes
from bluecarbon_gis.measure import sites
from bluecarbon_gis.measure.area import area_ha
from bluecarbon_gis.measure.plan import Plan
from bluecarbon_gis.measure.sampling import samples
from bluecarbon_gis.measure.shapes import overlapping, polygonal, subtract

Regions = dict[int, shapely.Geometry]
ABSENT = -1
_NOTHING_HA = 1e-11
_SAME_SITE_DECIMALS = 5  # of a degree: about a metre


def map_groups(plan: Plan, year: int) -> list[frozenset[int]]:
    """The distinct sets of classes that a year's maps look for."""
    return list(dict.fromkeys(source.maps for source in plan.sources if source.year == year))


def looked_for(classes: Ints, seen: Ints, plan: Plan, year: int) -> np.ndarray:
    """Whether a map of the year covers the ground and would have shown the class."""
    found = np.zeros(len(classes), bool)
    for bit, group in enumerate(map_groups(plan, year)):
        found |= np.isin(classes, list(group)) & (seen >> bit & 1 > 0)
    return found


def follow(
    pieces: pd.DataFrame, footprints: Regions, data: Regions, plan: Plan
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The histories of a tile's ground, and the pieces that are carried forward into later years."""
    pieces = pieces.reset_index(drop=True)
    spots = pieces["site"].to_numpy()
    table = _overlaid(pieces[~spots], plan).assign(point=None)
    if spots.any():
        table = pd.concat([table, _stacked(pieces[spots], plan)], ignore_index=True)
    for year in plan.years:
        table[f"seen_{year}"], table[f"carried_{year}"] = 0, False
        for bit, group in enumerate(map_groups(plan, year)):
            table = _mark_seen(table, year, bit, _covered(group, year, footprints, data, plan), plan.frame)

    classes, zones = (np.r_[pieces[name].to_numpy(), ABSENT] for name in ("class_id", "zone"))
    carried = [pieces.iloc[:0]]
    for before, year in pairwise(plan.years):
        if any(source.carry_forward for source in plan.sources if source.year == year):
            earlier = table[f"piece_{before}"].to_numpy()
            kept = (earlier != ABSENT) & (table[f"piece_{year}"].to_numpy() == ABSENT)
            kept &= ~looked_for(classes[earlier], table[f"seen_{year}"].to_numpy(), plan, year)
            table.loc[kept, f"piece_{year}"] = earlier[kept]
            table[f"carried_{year}"] = kept
            ground = {name: table[name].to_numpy()[kept] for name in ("shape", "area_ha")}
            carried.append(pieces.iloc[earlier[kept]].assign(year=year, carried=True, **ground))
    for year in plan.years:
        piece = table.pop(f"piece_{year}").to_numpy()
        table[f"class_{year}"], table[f"zone_{year}"] = classes[piece], zones[piece]
        found = samples(table["shape"].to_numpy(), table["area_ha"].to_numpy(), classes[piece], year, plan)
        table = table.assign(**{f"{name}_{year}": values for name, values in found.items()})
    return table.assign(site=table["point"].notna()).drop(columns="point"), pd.concat(carried)


def _overlaid(pieces: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    shapes, hectares = np.empty(0, object), np.zeros(0)
    owners = np.zeros((0, len(plan.years)), np.int64)
    for column, year in enumerate(plan.years):
        own = pieces[pieces["year"] == year]
        old, new, shapes, hectares = _union_overlay(
            shapes, hectares, own["shape"].to_numpy(), own["area_ha"].to_numpy(), plan.frame
        )
        owners = np.vstack([owners, np.full(len(plan.years), ABSENT)])[old]
        owners[:, column] = np.r_[own.index, ABSENT][new]
    table = pd.DataFrame(owners, columns=[f"piece_{year}" for year in plan.years])
    return table.assign(shape=shapes, area_ha=hectares)


def _union_overlay(
    old: Shapes, old_ha: np.ndarray, new: Shapes, new_ha: np.ndarray, frame: Frame
) -> tuple[Ints, Ints, Shapes, np.ndarray]:
    """Two sets of disjoint shapes as one: each part's position in either (or ABSENT), shape and area."""
    left, right = shapely.STRtree(new).query(old)
    same = shapely.equals_exact(old[left], new[right])  # unchanged patches, the usual case, need no cutting
    same_old, same_new = left[same], right[same]
    rest_old, rest_new = (
        np.setdiff1d(np.arange(len(old)), same_old),
        np.setdiff1d(np.arange(len(new)), same_new),
    )
    left, right = overlapping(old[rest_old], new[rest_new])
    left, right = rest_old[left], rest_new[right]
    shared = polygonal(shapely.intersection(old[left], new[right]))
    shared_ha = area_ha(shared, frame)
    parts = [(same_old, same_new, old[same_old], old_ha[same_old]), (left, right, shared, shared_ha)]
    for shapes, hectares, rest, own, cutters in (
        (old, old_ha, rest_old, left, new[right]),
        (new, new_ha, rest_new, right, old[left]),
    ):
        remaining = hectares - np.bincount(own, shared_ha, len(shapes))
        rest = rest[remaining[rest] > 1e-9 * hectares[rest]]
        needed = np.isin(own, rest)
        positions = (rest, np.full(len(rest), ABSENT))[:: 1 if shapes is old else -1]
        parts.append(
            (
                positions[0],
                positions[1],
                subtract(shapes, own[needed], cutters[needed])[rest],
                remaining[rest],
            )
        )
    olds, news, shapes, hectares = (np.concatenate(it) for it in zip(*parts, strict=True))
    kept = (hectares > _NOTHING_HA) & ~shapely.is_empty(shapes)
    return olds[kept], news[kept], shapes[kept], hectares[kept]


def _stacked(spots: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """A site is the same site at the same point. Its years are rings round it, so growth is gain."""
    lonlat = plan.frame.to_lonlat(shapely.get_coordinates(spots["shape"].to_numpy())).round(
        _SAME_SITE_DECIMALS
    )
    rows = []
    for _, site in (
        spots.assign(lon=lonlat[:, 0], lat=lonlat[:, 1]).sort_values("class_id").groupby(["lon", "lat"])
    ):
        left = {year: site["area_ha"][site["year"] == year].to_dict() for year in plan.years}
        inner = 0.0
        while left := {
            year: rest
            for year, areas in left.items()
            if (rest := {k: v for k, v in areas.items() if v > _NOTHING_HA})
        }:
            # Hectares of a class that stays are matched with each other first.
            counts = pd.Series(
                [site["class_id"][it] for areas in left.values() for it in areas]
            ).value_counts()
            chosen = {
                year: max(areas, key=lambda it: (counts[site["class_id"][it]], -site["class_id"][it]))
                for year, areas in left.items()
            }
            step = min(left[year][piece] for year, piece in chosen.items())
            for year, piece in chosen.items():
                left[year][piece] -= step
            owners = {f"piece_{year}": chosen.get(year, ABSENT) for year in plan.years}
            rows.append({**owners, "point": site["shape"].iloc[0], "inner": inner, "area_ha": step})
            inner += step
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows)
    points, holes = table["point"].to_numpy(), table.pop("inner").to_numpy()
    outer = sites.discs(points, holes + table["area_ha"].to_numpy(), plan.frame)
    return table.assign(
        shape=np.where(holes > 0, shapely.difference(outer, sites.discs(points, holes, plan.frame)), outer)
    )


def _covered(
    group: frozenset[int], year: int, footprints: Regions, data: Regions, plan: Plan
) -> shapely.Geometry | None:
    """The ground that a group's maps cover; None for everywhere."""
    regions = []
    for number, source in enumerate(plan.sources):
        if (source.year, source.maps) == (year, group):
            limits = ((footprints, source.has_footprint), (data, source.limited_to_data))
            parts = [found.get(number, shapely.Polygon()) for found, limited in limits if limited]
            if not parts:
                return None
            regions.append(shapely.intersection_all(parts))
    return shapely.union_all(polygonal(np.array(regions)))


def _mark_seen(
    table: pd.DataFrame, year: int, bit: int, region: shapely.Geometry | None, frame: Frame
) -> pd.DataFrame:
    """Set a bit on the ground inside a region, cutting what has no habitat that year at its edge."""
    name = f"seen_{year}"
    if region is None:
        return table.assign(**{name: table[name] | 1 << bit})
    shapely.prepare(region)
    shapes, points = table["shape"].to_numpy().copy(), table["point"].to_numpy()
    probes = np.where(table["point"].notna(), points, shapes)
    absent = np.flatnonzero(table[f"piece_{year}"] == ABSENT)
    met = absent[shapely.intersects(region, probes[absent])]
    crossing = met[~shapely.covers(region, probes[met])]
    inside = polygonal(shapely.intersection(shapes[crossing], region))
    hectares, inside_ha = table["area_ha"].to_numpy().copy(), area_ha(inside, frame)
    seen = table[name].to_numpy().copy()
    added = table.iloc[crossing].assign(shape=inside, area_ha=inside_ha, **{name: seen[crossing] | 1 << bit})
    seen[np.setdiff1d(met, crossing)] |= 1 << bit
    shapes[crossing] = polygonal(shapely.difference(shapes[crossing], region))
    hectares[crossing] -= inside_ha
    table = pd.concat(
        [table.assign(shape=shapes, area_ha=hectares, **{name: seen}), added], ignore_index=True
    )
    return table[(table["area_ha"] > _NOTHING_HA) & ~shapely.is_empty(table["shape"].to_numpy())]
