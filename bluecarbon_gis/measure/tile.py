"""Second pass: all that happens within one tile of ground. A pure function, so it runs anywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis.frames import Box, Frame, Ints, Shapes
from bluecarbon_gis.measure import history, sites, zoning
from bluecarbon_gis.measure.area import area_ha
from bluecarbon_gis.measure.loading import Role
from bluecarbon_gis.measure.nearest import OUTSIDE
from bluecarbon_gis.measure.plan import Plan, Status
from bluecarbon_gis.measure.sampling import with_samples
from bluecarbon_gis.measure.shapes import clip, is_sliver, overlapping, polygonal, union_by, untouched
from bluecarbon_gis.measure.shelf import packed


@dataclass(frozen=True)
class Tile:
    box: Box
    fragments: pd.DataFrame
    """In order of precedence: source, then feature."""
    wkb: Shapes
    zones: zoning.ZoneMap | None
    plan: Plan


@dataclass(frozen=True)
class Measured:
    pieces: pd.DataFrame
    """Habitat cut by zone: source, feature, year, class_id, zone, status, area_ha, site, carried."""
    losses: pd.DataFrame | None
    """Ground that a source gave up: source, feature, kind (overlap or footprint), area_ha."""
    histories: pd.DataFrame | None


def measure_tile(tile: Tile) -> Measured:
    plan, frame, table = tile.plan, tile.plan.frame, tile.fragments
    shapes, roles, sources = shapely.from_wkb(tile.wkb), table["role"].to_numpy(), table["source"].to_numpy()
    clipped = shapes.copy()
    clipped[roles != Role.SITE] = clip(shapes[roles != Role.SITE], tile.box)
    footprints, data = (
        _regions(clipped[roles == it], sources[roles == it]) for it in (Role.FOOTPRINT, Role.DATA)
    )
    habitat = roles <= Role.SITE
    columns = {name: table[name].to_numpy() for name in ("source", "feature", "class_id", "pin", "area_ha")}
    columns |= {
        "year": np.array([it.year for it in plan.sources])[sources],
        "site": roles == Role.SITE,
        "shape": shapes,
    }
    found = _reshaped(
        pd.DataFrame({name: it[habitat] for name, it in columns.items()}), clipped[habitat], frame
    )

    losses: list[pd.DataFrame] = []
    found = _counted_once(_within_footprints(found, footprints, plan, losses), frame, losses)
    pieces, histories = _zoned(found, tile.zones, plan), None
    if len(plan.years) > 1:
        counted = pieces[pieces["status"] < Status.EXCLUDED]
        histories, carried = history.follow(counted, footprints, data, plan)
        pieces, histories = (
            pd.concat([pieces, carried], ignore_index=True),
            packed(histories, plan.keep_shapes),
        )
    if pieces["site"].any():
        pieces = sites.as_discs(pieces, frame)
        losses.append(sites.meeting_others(pieces, frame))
    lost = [
        it[["source", "feature", "kind", "area_ha", "shape"]].assign(
            sliver=is_sliver(it["shape"].to_numpy(), frame)
        )
        for it in losses
    ]
    return Measured(
        packed(with_samples(pieces, plan), plan.keep_shapes),
        packed(pd.concat(lost), plan.keep_shapes) if lost else None,
        histories,
    )


def _regions(shapes: Shapes, sources: Ints) -> dict[int, shapely.Geometry]:
    distinct, unions = union_by(shapes, sources)
    return dict(zip(distinct.tolist(), unions, strict=True))


def _reshaped(table: pd.DataFrame, shapes: Shapes, frame: Frame) -> pd.DataFrame:
    """The table with new shapes, measured afresh where they changed, less those that are gone."""
    changed = ~untouched(shapes, table["shape"].to_numpy())
    if not changed.any():
        return table
    hectares = table["area_ha"].to_numpy().copy()
    hectares[changed] = area_ha(shapes[changed], frame)
    return table.assign(shape=shapes, area_ha=hectares)[~shapely.is_empty(shapes)]


def _within_footprints(
    table: pd.DataFrame, footprints: dict[int, shapely.Geometry], plan: Plan, losses: list[pd.DataFrame]
) -> pd.DataFrame:
    limited = [number for number, source in enumerate(plan.sources) if source.has_footprint]
    if not limited:
        return table
    shapes, sources = table["shape"].to_numpy(), table["source"].to_numpy()
    inside, outside = shapes.copy(), np.full(len(shapes), shapely.Polygon())
    for number in limited:
        region = footprints.get(number, shapely.Polygon())
        shapely.prepare(region)
        cut = np.flatnonzero(sources == number)
        cut = cut[~shapely.covers(region, shapes[cut])]
        crossing = shapely.intersects(region, shapes[cut])
        inside[cut], outside[cut] = shapely.Polygon(), shapes[cut]
        inside[cut[crossing]] = polygonal(shapely.intersection(shapes[cut[crossing]], region))
        outside[cut[crossing]] = polygonal(shapely.difference(shapes[cut[crossing]], region))
    gone = ~shapely.is_empty(outside)
    losses.append(
        sites.as_discs(_reshaped(table[gone], outside[gone], plan.frame), plan.frame).assign(kind="footprint")
    )
    return _reshaped(table, inside, plan.frame)


def _counted_once(table: pd.DataFrame, frame: Frame, losses: list[pd.DataFrame]) -> pd.DataFrame:
    """Where patches of one year overlap, the earlier keeps the ground."""
    shapes = table["shape"].to_numpy()
    years, traced, sources = (
        table["year"].to_numpy(),
        table["feature"].to_numpy() < 0,
        table["source"].to_numpy(),
    )
    laters, earliers = [np.zeros(0, int)], [np.zeros(0, int)]
    for year in np.unique(years):
        these = np.flatnonzero((years == year) & ~table["site"].to_numpy())
        if len(these) and not (
            traced[these].all() and np.ptp(sources[these]) == 0
        ):  # one raster cannot overlap itself
            later, earlier = overlapping(shapes[these])
            laters.append(these[later])
            earliers.append(these[earlier])
    losers, winners = union_by(shapes[np.concatenate(earliers)], np.concatenate(laters))
    if not len(losers):
        return table
    remains = shapes.copy()
    remains[losers] = polygonal(shapely.difference(shapes[losers], winners))
    kept = _reshaped(table, remains, frame)
    lost = table.iloc[losers]
    lost_ha = lost["area_ha"] - kept["area_ha"].reindex(lost.index, fill_value=0)
    shared = polygonal(shapely.intersection(shapes[losers], winners))
    losses.append(lost.assign(area_ha=lost_ha, shape=shared, kind="overlap"))
    return kept


def _zoned(table: pd.DataFrame, zones: zoning.ZoneMap | None, plan: Plan) -> pd.DataFrame:
    shapes, hectares, spots, pins = (table[it].to_numpy() for it in ("shape", "area_ha", "site", "pin"))
    cuts = [
        (
            np.arange(len(table)),
            np.full(len(table), OUTSIDE),
            np.full(len(table), Status.INSIDE),
            shapes,
            hectares,
        )
    ]
    if zones is not None and len(table):
        cuts, groups = [], 2 * pins + spots
        for these in (np.flatnonzero(groups == it) for it in np.unique(groups)):
            cut, pin = zoning.locate if spots[these[0]] else zoning.cut_by_zone, pins[these[0]]
            parts = cut(
                shapes[these], hectares[these], zones if pin < 0 else zones.pinned(plan.pins[pin]), plan.frame
            )
            outside = Status.EXCLUDED if plan.exclude_outside else Status.UNASSIGNED
            cases = [parts.zones >= zones.reported, parts.zones == OUTSIDE, parts.offshore]
            status = np.select(cases, [Status.NEIGHBOUR, outside, Status.OFFSHORE], Status.INSIDE)
            cuts.append((these[parts.owners], parts.zones, status, parts.shapes, parts.area_ha))
    owners, numbers, status, shapes, hectares = (np.concatenate(it) for it in zip(*cuts, strict=True))
    kept = {
        name: table[name].to_numpy()[owners] for name in ("source", "feature", "year", "class_id", "site")
    }
    return pd.DataFrame(
        {
            **kept,
            "area_ha": hectares,
            "shape": shapes,
            "zone": numbers,
            "status": status.astype(np.int8),
            "carried": False,
        }
    )
