"""What the measuring found, as problems for the user; and the area balance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis.frames import WGS84, Frame, extent, meeting
from bluecarbon_gis.measure.area import area_ha
from bluecarbon_gis.measure.loading import Loaded
from bluecarbon_gis.measure.nearest import distance_km
from bluecarbon_gis.measure.plan import Plan, Status
from bluecarbon_gis.measure.shelf import bounds_of
from bluecarbon_gis.measure.zoning import CleanZones
from bluecarbon_gis.problems import Findings, Where
from bluecarbon_gis.read.crs import spell_box
from bluecarbon_gis.read.habitats import Source
from bluecarbon_gis.read.rasters import Raster
from bluecarbon_gis.read.zones import Zones

_APART_M = 50_000
_POLAR_DEG = 75


def place_of(source: Source, feature: int) -> Where:
    return source.where if isinstance(source.data, Raster) or feature < 0 else source.data.at(feature)


def loaded(
    sources: Sequence[Source], plan: Plan, reports: dict[int, list[Loaded]], findings: Findings
) -> None:
    for number, found in sorted(reports.items()):
        source = sources[number]
        for code in sorted({code for it in found for code in it.refused}):
            features = np.concatenate([it.refused[code] for it in found if code in it.refused])
            findings.error(code, place_of(source, features.min()), count=len(features))
        unlisted: Counter[float] = Counter()
        for it in found:
            unlisted.update(it.unlisted_ha)
        if fractions := [value for value in unlisted if value % 1]:
            findings.error("raster.fractional", source.where, code=min(fractions))
        for value in sorted(unlisted) if not fractions else ():
            findings.error("raster.unlisted", source.where, code=int(value), area_ha=unlisted[value])
        bare = source.block.nodata == "unmapped" and not any(it.has_other for it in found)
        if plan.sources[number].limited_to_data and bare and any(it.has_void for it in found):
            findings.warn("raster.only_habitat", source.where)
        if isinstance(source.data, Raster) and not any(it.has_habitat for it in found):
            findings.warn("raster.absent_codes", source.where)
        if source.box and min(map(abs, (box := source.frame.move_box(source.box, WGS84))[1::2])) > _POLAR_DEG:
            findings.warn("crs.polar", source.where, extent=spell_box(box))


def zones_meet(
    sources: Sequence[Source],
    habitat: pd.DataFrame,
    zones: CleanZones,
    plan: Plan,
    reach_m: float,
    findings: Findings,
) -> bool:
    around = zones.frame.move_box(extent(shapely.bounds(zones.shapes)), WGS84)
    reach = WGS84.padded(around, max(reach_m, _APART_M))
    faults = Findings()
    groups = habitat.groupby("source")
    for number, own in groups:
        box = plan.frame.move_box(extent(bounds_of(own)), WGS84)
        if not meeting(np.array([box]), reach)[0]:
            faults.error(
                "zones.apart", sources[number].where, habitat=spell_box(box), zones=spell_box(around)
            )
    # With outside = "exclude", some tiles of a wider map may well lie far off.
    if plan.exclude_outside and len(faults.problems) < groups.ngroups:
        return True
    findings.problems += faults.problems
    return not faults.failed


def balance(
    sources: Sequence[Source],
    read: pd.DataFrame,
    repairs: pd.DataFrame,
    losses: pd.DataFrame,
    pieces: pd.DataFrame,
) -> pd.DataFrame:
    """read + repair − overlap = inside + offshore + unassigned + excluded, for each map."""

    def total(table: pd.DataFrame) -> np.ndarray:
        return np.bincount(table["source"].astype(int), table["area_ha"], len(sources)).astype(float)

    own = pieces[~pieces["carried"]]
    at = {status: total(own[own["status"] == status]) for status in Status}
    table = pd.DataFrame(
        {
            "year": [source.block.year for source in sources],
            "file": [source.block.label for source in sources],
            "read_ha": total(read) - total(repairs),
            "repair_ha": total(repairs),
            "overlap_ha": total(losses[losses["kind"] == "overlap"]),
            "inside_ha": at[Status.INSIDE],
            "offshore_ha": at[Status.OFFSHORE],
            "unassigned_ha": at[Status.UNASSIGNED],
            "excluded_ha": at[Status.EXCLUDED]
            + at[Status.NEIGHBOUR]
            + total(losses[losses["kind"] == "footprint"]),
        }
    )
    placed = table[["inside_ha", "offshore_ha", "unassigned_ha", "excluded_ha"]].sum(axis=1)
    table["residual_ha"] = table["read_ha"] + table["repair_ha"] - table["overlap_ha"] - placed
    if not (table["residual_ha"].abs() <= 1e-6 * total(read) + 1e-7).all():
        raise ArithmeticError(f"the area balance does not close:\n{table}")
    return table


def measured(
    sources: Sequence[Source],
    zones: Zones | None,
    clean: CleanZones | None,
    issues: pd.DataFrame,
    frame: Frame,
    findings: Findings,
) -> None:
    for (number, kind), found in issues.groupby(["source", "kind"]):
        source = sources[int(number)]
        features = found["feature"].to_numpy()
        count = len(found) if features[0] < 0 else len(set(features))
        details = {"count": count, "area_ha": found["area_ha"].sum()}
        if kind in ("unassigned", "excluded") and clean:
            bounds = bounds_of(found)
            sample = bounds[:: len(bounds) // 300 + 1]
            apart = distance_km(
                frame.convert((sample[:, :2] + sample[:, 2:]) / 2, clean.frame), clean.shapes, clean.frame
            )
            details.update(nearest_km=apart.min(), farthest_km=apart.max())
        largest = int(features[np.argmax(found["area_ha"].abs())])
        findings.warn(f"area.{kind}", place_of(source, largest), **details)
    if zones and clean:
        where = zones.outlines.where
        if len(clean.repaired):
            findings.note("zones.repaired", where, count=len(clean.repaired))
        if len(clean.overlaps):
            name = "/".join(zones.names.paths[clean.overlap_zones[0]])
            hectares = area_ha(clean.overlaps, clean.frame).sum()
            findings.warn(
                "zones.overlap", where, count=len(set(clean.overlap_zones)), area_ha=hectares, name=name
            )
