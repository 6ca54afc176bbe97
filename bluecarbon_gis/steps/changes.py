"""The tables of change between the years, and of activities' sinks."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis.account import change
from bluecarbon_gis.account.totals import with_names
from bluecarbon_gis.frames import WGS84, Frame, extent, meeting
from bluecarbon_gis.measure.shapes import carry, repair
from bluecarbon_gis.measure.shelf import bounds_of
from bluecarbon_gis.messages import Label
from bluecarbon_gis.problems import Findings, Where, refusal
from bluecarbon_gis.project import Activity, FileSpec
from bluecarbon_gis.read.crs import spell_box
from bluecarbon_gis.read.zones import read_outlines
from bluecarbon_gis.results.inventory import Inventory

_SHORTEST_YEARS = 3
_APART_M = 20_000


def change_tables(inventory: Inventory, findings: Findings) -> dict[str, pd.DataFrame]:
    transitions, differences = [], []
    for years in pairwise(inventory.project.years):
        moves = change.summed(inventory.ground.moves(*years))
        if len(moves):
            _review(moves, years, inventory, findings)
            transitions.append(change.transitions(moves, years, inventory.factors, inventory.zones))
            differences.append(change.stock_difference(moves, years, inventory.factors, inventory.zones))
    if not transitions:
        return {}
    _review_coverage(inventory, findings)
    table = pd.concat(transitions, ignore_index=True)
    return {
        "change": table,
        "change_matrix": change.matrices(table),
        "stock_change": pd.concat(differences, ignore_index=True),
    }


def _review(moves: pd.DataFrame, years: tuple[int, int], inventory: Inventory, findings: Findings) -> None:
    pair = {"before": years[0], "after": years[1]}
    if years[1] - years[0] < _SHORTEST_YEARS:
        findings.warn("change.short_interval", **pair)
    hectares = moves["area_ha"].groupby(change.kind_of(moves)).sum()
    if hectares.get("unmapped", 0) > 1e-4:
        findings.warn("change.unmapped", area_ha=hectares["unmapped"], **pair)
    lines = change.stock_lines(moves, years, inventory.factors)
    for pool, own in lines[lines["unlike"] & (lines["sign"] > 0)].groupby("pool"):
        findings.warn(
            "change.unlike_factors", pool=Label(f"word.{pool}"), area_ha=own["counted_ha"].sum(), **pair
        )
    _review_sites(years, inventory, findings)
    pieces, frame = inventory.ground.pieces, inventory.ground.frame
    bounds = [bounds_of(pieces[pieces["year"] == year]) for year in years]
    if {"stable", "conversion"}.isdisjoint(hectares.index) and all(map(len, bounds)):
        first, second = (frame.move_box(extent(it), WGS84) for it in bounds)
        if {"gain", "loss"} <= set(hectares.index) and not meeting(
            np.array([first]), WGS84.padded(second, _APART_M)
        )[0]:
            findings.error("change.apart", first=spell_box(first), second=spell_box(second), **pair)
        else:
            findings.warn("change.disjoint", **pair)


def _review_sites(years: tuple[int, int], inventory: Inventory, findings: Findings) -> None:
    pieces = inventory.ground.pieces
    forms = with_names(pieces[["year", "class_id", "site"]].drop_duplicates(), inventory.factors.pairs)
    for habitat, own in forms.groupby("habitat"):
        before, after = (set(own["site"][own["year"] == year]) for year in years)
        if before and after and before != after:
            findings.warn("change.sites_and_shapes", habitat=habitat, before=years[0], after=years[1])


def _review_coverage(inventory: Inventory, findings: Findings) -> None:
    pairs, plan = inventory.factors.pairs, inventory.ground.plan
    present = {pairs[it][0] for it in inventory.hectares["class_id"].unique()}
    for year in plan.years:
        own = inventory.hectares[inventory.hectares["year"] == year]
        looked_for = {it for source in plan.sources if source.year == year for it in source.maps}
        for habitat in sorted(present - {pairs[it][0] for it in looked_for | set(own["class_id"])}):
            findings.warn("change.habitat_unmapped", year=year, habitat=habitat)
        if carried_ha := own["carried_ha"].sum():
            findings.warn("change.carried", year=year, area_ha=carried_ha)


def region_of(spec: FileSpec, frame: Frame, findings: Findings) -> shapely.Geometry:
    """A file's polygons as one shape of a frame."""
    outlines = read_outlines(spec, findings)
    return shapely.union_all(carry(repair(outlines.shapes)[0], outlines.frame, frame))


def activity_tables(inventory: Inventory, findings: Findings) -> dict[str, pd.DataFrame]:
    rows = []
    for number, activity in enumerate(inventory.project.activities, 1):
        with findings.collecting():
            rows.append(_activity(activity, Where(key=f"activities[{number}]"), inventory, findings))
    return {"activities": pd.DataFrame(rows)} if rows else {}


def _activity(
    activity: Activity, where: Where, inventory: Inventory, findings: Findings
) -> dict[str, object]:
    project, ground = inventory.project, inventory.ground
    years = (
        project.year_of(activity.year_from or project.years[0], where),
        project.year_of(activity.year_to, where),
    )
    if years[0] >= years[1]:
        raise refusal("change.needs_two_years", where)
    moves = change.summed(ground.moves_within(*years, region_of(activity.boundary, ground.frame, findings)))
    if (change.kind_of(moves) == "unmapped").all():
        raise refusal("change.empty_boundary", Where(activity.boundary.label))
    difference = change.stock_difference(moves, years, inventory.factors, inventory.zones)
    sink = change.activity_sink(difference, activity.leakage_t_co2e_yr, activity.losses_t_co2e_yr)
    return {"activity": activity.name, "year_from": years[0], "year_to": years[1], **sink}
