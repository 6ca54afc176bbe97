"""What the analyst should know about the factors that were, and were not, used."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bluecarbon_gis import names
from bluecarbon_gis.account.lines import NO_FACTOR
from bluecarbon_gis.factors.matching import FactorSet
from bluecarbon_gis.factors.table import MINOR_COMPONENTS, check_plausible
from bluecarbon_gis.messages import Label
from bluecarbon_gis.problems import Findings, Where
from bluecarbon_gis.project import BUILTIN

_COASTAL = ("mangrove", "seagrass", "saltmarsh")


def review(
    hectares: pd.DataFrame,
    lines: pd.DataFrame,
    factors: FactorSet,
    files: Sequence[Where],
    findings: Findings,
) -> None:
    used = lines[lines["factor"] != NO_FACTOR]
    # Ground in no zone cannot match a table that is all by zone; it is shown as not estimated.
    has_any = pd.MultiIndex.from_frame(hectares[["year", "class_id"]]).isin(
        pd.MultiIndex.from_frame(used[["year", "class_id"]])
    )
    unmatched = False
    for (year, class_id), bare in hectares[~has_any].groupby(["year", "class_id"]):
        if not factors.skips(class_id):
            habitat, name = factors.pairs[class_id]
            details = {
                "habitat": habitat,
                "name": name,
                "year": year,
                "near": factors.nearest_name(class_id) or "-",
            }
            findings.error(
                "factors.unmatched", files[bare["source"].iloc[0]], area_ha=bare["area_ha"].sum(), **details
            )
            unmatched = True
    _unused_rows(hectares, used, factors, findings)
    _rasters(lines, factors, findings)
    if unmatched:
        return
    for (year, quantity, pool), bare in lines[lines["factor"] == NO_FACTOR].groupby(
        ["year", "quantity", "pool"]
    ):
        classes = [factors.pairs[it][1] for it in sorted(bare["class_id"].unique())]
        words = {"pool": Label(f"word.{pool}"), "quantity": Label(f"word.{quantity}")}
        findings.warn(
            "factors.not_estimated", year=year, area_ha=bare["area_ha"].sum(), classes=_few(classes), **words
        )
    stocks = used[used["quantity"] == "stock"]
    for pool in ("soil", "sediment"):
        depths = {factors.rows[it].depth_cm for it in stocks["factor"][stocks["pool"] == pool]}
        if len(spelt := sorted({"?" if math.isnan(it) else f"{it:g}" for it in depths})) > 1:
            findings.warn("factors.depths", pool=Label(f"word.{pool}"), depths=", ".join(spelt))
    for (_, class_id), rows in (
        stocks[stocks["pool"] == "vegetation"].groupby(["year", "class_id"])["factor"].unique().items()
    ):
        parts = [names.fold(factors.rows[it].component) for it in rows]
        if set(parts) <= set(MINOR_COMPONENTS):
            findings.warn(
                "factors.minor_only",
                factors.rows[rows[0]].where,
                name=factors.pairs[class_id][1],
                parts=", ".join(parts),
            )
    for class_id, pools in stocks.groupby("class_id")["pool"].unique().items():
        if {"soil", "sediment"} <= set(pools) and factors.pairs[class_id][0] in _COASTAL:
            findings.warn("factors.soil_and_sediment", name=factors.pairs[class_id][1])


def _few(classes: list[str]) -> str:
    return ", ".join(classes[:4]) + (f" … +{len(classes) - 4}" if len(classes) > 4 else "")


def _unused_rows(hectares: pd.DataFrame, used: pd.DataFrame, factors: FactorSet, findings: Findings) -> None:
    """A misspelt class or a wrong year would otherwise fall through to a later table without a word."""
    mapped = hectares["class_id"].unique()
    named = {row for class_id in mapped for row in factors.candidates(class_id)}
    own_rows = {
        names.key(factors.rows[it].class_)
        for it in used["factor"].unique()
        if not _is_builtin(factors.rows[it].where)
    }
    others = [name for it in mapped if names.key(name := factors.pairs[it][1]) not in own_rows]
    habitats = sorted({factors.pairs[it][0] for it in mapped})
    drawn_on = {factors.rows[it].where.file for it in used["factor"].unique()}
    for file in dict.fromkeys(
        row.where.file for row in factors.rows if not (_is_builtin(row.where) or math.isnan(row.value))
    ):
        if file not in drawn_on:
            listed = sorted({row.habitat for row in factors.rows if row.where.file == file})
            findings.warn("factors.table_unused", Where(file), own=_few(listed), mapped=_few(habitats))
    years, told = set(hectares["year"]), set()
    for number, row in enumerate(factors.rows):
        if (
            _is_builtin(row.where)
            or math.isnan(row.value)
            or (key := (row.where.file, row.habitat, row.class_, row.year)) in told
        ):
            continue
        told.add(key)
        if number in named and row.year is not None and row.year not in years:
            findings.warn("factors.other_year", row.where, year=row.year)
        elif number not in named and (
            near := names.nearest(row.class_, others, 0.6) or _near_habitat(row.habitat, habitats)
        ):
            findings.warn("factors.unused", row.where, name=f"{row.habitat}/{row.class_}", near=near)


def _near_habitat(name: str, mapped: list[str]) -> str | None:
    return None if names.key(name) in map(names.key, mapped) else names.nearest(name, mapped, 0.75)


def _is_builtin(where: Where) -> bool:
    return (where.file or "").startswith(BUILTIN)


def _rasters(lines: pd.DataFrame, factors: FactorSet, findings: Findings) -> None:
    for raster in factors.rasters:
        row, own = factors.rows[raster.row], lines[lines["factor"] == raster.row]
        if own.empty:
            findings.warn("factors.raster_unused", row.where)
            continue
        if row.quantity == "stock" and (own["amount"] < 0).any():
            findings.error("factors.raster_negative", row.where)
        mean = own["amount"].sum() / own["area_ha"].sum()
        with findings.collecting():
            check_plausible(
                replace(row, value=mean, written=f"{mean / raster.scale:.6g} {row.written}"),
                row.where,
                findings,
            )
        gaps = lines[lines["fallback"] & (lines["pool"] == row.pool) & (lines["quantity"] == row.quantity)]
        gaps = gaps[gaps["class_id"].isin(raster.classes) & (row.year is None or gaps["year"] == row.year)]
        for year, hectares in gaps.groupby("year")["counted_ha"].sum().items():
            findings.warn("factors.raster_gaps", row.where, year=year, area_ha=hectares)
