"""Second pass: all that happens within one tile of ground. A pure function, so it runs anywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis.frames import Box, Frame, Shapes
from bluecarbon_gis.measure import history, sites, zoning
from bluecarbon_gis.measure.area import area_ha
from bluecarbon_gis.measure.loading import Role
from bluecarbon_gis.measure.nearest import OUTSIDE
from bluecarbon_gis.measure.plan import Plan, Status
from bluecarbon_gis.measure.sampling import with_samples
from bluecarbon_gis.measure.shapes import clip, is_sliver, overlapping, polygonal, union_by
from bluecarbon_gis.measure.shelf import BOUNDS, packed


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
    losses: pd.DataFrame
    """Ground that a source gave up: source, feature, kind (overlap or footprint), area_ha."""
    histories: pd.DataFrame | None


def measure_tile(tile: Tile) -> Measured:
    plan, frame = tile.plan, tile.plan.frame
    table = tile.fragments.assign(shape=shapely.from_wkb(tile.wkb)).reset_index(drop=True)
    table["year"] = np.array([it.year for it in plan.sources])[table["source"]]
    role = table.pop("role")
    footprints, data = (_regions(table[role == it], tile.box) for it in (Role.FOOTPRINT, Role.DATA))

    patches = _reshaped(
        table[role == Role.PATCH], clip(table["shape"][role == Role.PATCH].to_numpy(), tile.box), frame
    )
    found = pd.concat(
        [patches.assign(site=False), table[role == Role.SITE].assign(site=True)], ignore_index=True
    )
    found, beyond = _within_footprints(found, footprints, plan)
    found, overlaps = _counted_once(found, frame)
    pieces = _zoned(found, tile.zones, plan).assign(carried=False)

    histories = None
    if len(plan.years) > 1:
        histories, carried = history.follow(
            pieces[pieces["status"] < Status.EXCLUDED], footprints, data, plan
        )
        pieces = pd.concat([pieces, carried], ignore_index=True)
    spots = pieces["site"].to_numpy() & ~pieces["carried"].to_numpy()
    if spots.any():
        pieces.loc[spots, "shape"] = sites.discs(
            pieces["shape"][spots].to_numpy(), pieces["area_ha"][spots].to_numpy(), frame
        )
        overlaps = pd.concat([overlaps, sites.meeting_others(pieces, frame)])
    pieces = with_samples(pieces, plan)
    losses = pd.concat([beyond.assign(kind="footprint"), overlaps], ignore_index=True)
    losses = losses[["source", "feature", "kind", "area_ha", "shape"]].assign(
        sliver=is_sliver(losses["shape"].to_numpy(), frame) & (losses["kind"] == "overlap")
    )
    return Measured(
        _finished(pieces, plan),
        _finished(losses, plan),
        histories if histories is None else _finished(histories, plan),
    )


def _finished(table: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    if plan.keep_shapes:
        return packed(table)
    return table.drop(columns="shape").assign(
        **dict(zip(BOUNDS, shapely.bounds(table["shape"].to_numpy()).T, strict=True))
    )


def _regions(table: pd.DataFrame, box: Box) -> dict[int, shapely.Geometry]:
    sources, unions = union_by(clip(table["shape"].to_numpy(), box), table["source"].to_numpy())
    return dict(zip(sources.tolist(), unions, strict=True))


def _reshaped(table: pd.DataFrame, shapes: Shapes, frame: Frame) -> pd.DataFrame:
    """The table with new shapes, measured afresh where they changed, less those that are gone."""
    changed = np.fromiter(
        (new is not old for new, old in zip(shapes, table["shape"].to_numpy(), strict=True)),
        bool,
        len(shapes),
    )
    hectares = table["area_ha"].to_numpy().copy()
    hectares[changed] = area_ha(shapes[changed], frame)
    return table.assign(shape=shapes, area_ha=hectares)[~shapely.is_empty(shapes)]


def _within_footprints(
    table: pd.DataFrame, footprints: dict[int, shapely.Geometry], plan: Plan
) -> tuple[pd.DataFrame, pd.DataFrame]:
    limited = [number for number, source in enumerate(plan.sources) if source.has_footprint]
    if not limited:
        return table, table.iloc[:0]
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
    return _reshaped(table, inside, plan.frame), _reshaped(table, outside, plan.frame)


def _counted_once(table: pd.DataFrame, frame: Frame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where patches of one year overlap, the earlier keeps the ground. Also returns what the later lost."""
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
    remains = shapes.copy()
    remains[losers] = polygonal(shapely.difference(shapes[losers], winners))
    kept = _reshaped(table, remains, frame)
    lost = table.iloc[losers]
    lost_ha = lost["area_ha"] - kept["area_ha"].reindex(lost.index, fill_value=0)
    shared = polygonal(shapely.intersection(shapes[losers], winners))
    return kept, lost.assign(area_ha=lost_ha, shape=shared, kind="overlap")


def _zoned(table: pd.DataFrame, zones: zoning.ZoneMap | None, plan: Plan) -> pd.DataFrame:
    columns = ["source", "feature", "year", "class_id", "site"]
    if zones is None or table.empty:
        return (
            table[[*columns, "area_ha", "shape"]]
            .assign(zone=OUTSIDE, status=np.int8(Status.INSIDE))
            .reset_index(drop=True)
        )
    tables = []
    for (site, pin), group in table.groupby(["site", "pin"]):
        cut = zoning.locate if site else zoning.cut_by_zone
        choice = zones if pin < 0 else zones.pinned(plan.pins[pin])
        parts = cut(group["shape"].to_numpy(), group["area_ha"].to_numpy(), choice, plan.frame)
        outside = Status.EXCLUDED if plan.exclude_outside else Status.UNASSIGNED
        cases = [parts.zones >= zones.reported, parts.zones == OUTSIDE, parts.offshore]
        status = np.select(cases, [Status.NEIGHBOUR, outside, Status.OFFSHORE], Status.INSIDE).astype(np.int8)
        tables.append(
            group[columns]
            .iloc[parts.owners]
            .assign(area_ha=parts.area_ha, shape=parts.shapes, zone=parts.zones, status=status)
        )
    return pd.concat(tables, ignore_index=True)
