"""Change between two maps: hectares from and to each class, and the sink by stock difference."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bluecarbon_gis.account.lines import NO_FACTOR, lines
from bluecarbon_gis.account.totals import (
    PLACE,
    by_level,
    combined_sd,
    in_order,
    totals_in,
    with_names,
    with_totals,
)
from bluecarbon_gis.factors.matching import FactorSet
from bluecarbon_gis.factors.table import LIBRARIES
from bluecarbon_gis.factors.units import CO2_PER_C
from bluecarbon_gis.names import NO_CLASS, NONE, UNMAPPED, UNMAPPED_CLASS, fold
from bluecarbon_gis.project import BUILTIN
from bluecarbon_gis.read.zone_names import ZoneNames

SIDES = ("from", "to")
CLASSES = ["from_habitat", "from_class", "to_habitat", "to_class"]
_NEGLIGIBLE_HA = 1e-6


def summed(moves: pd.DataFrame) -> pd.DataFrame:
    """Parts of the ground, added up where nothing that matters tells them apart."""
    amounts = ["area_ha", *(name for name in moves if "_sampled_" in name)]
    gaps = {
        f"gap_{name}": moves[name] < (1 - 1e-9) * moves["area_ha"]
        for name in amounts
        if "_sampled_ha" in name
    }
    keys = [f"{side}_{name}" for side in SIDES for name in ("zone", "class", "carried")]
    table = moves.assign(**gaps).groupby([*keys, *gaps], as_index=False)[amounts].sum()
    # Ground that a zone_field puts in another zone leaves one zone's books and enters the other's.
    moved = table["from_zone"] != table["to_zone"]
    left = table[moved].assign(to_class=UNMAPPED_CLASS, to_zone=lambda it: it["from_zone"])
    entered = table[moved].assign(from_class=UNMAPPED_CLASS, from_zone=lambda it: it["to_zone"])
    return pd.concat([table[~moved], left, entered], ignore_index=True)


def kind_of(moves: pd.DataFrame) -> np.ndarray:
    before, after = moves["from_class"], moves["to_class"]
    cases = [
        (before == UNMAPPED_CLASS) | (after == UNMAPPED_CLASS),
        before == NO_CLASS,
        after == NO_CLASS,
        before != after,
    ]
    return np.select(cases, ["unmapped", "gain", "loss", "conversion"], "stable")


def labels_of(moves: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> dict[str, np.ndarray]:
    known = np.array([*pairs, (UNMAPPED, UNMAPPED), (NONE, NONE)], object)  # positions -2 and -1
    return {
        f"{side}_{name}": known[moves[f"{side}_class"], at]
        for side in SIDES
        for at, name in enumerate(("habitat", "class"))
    }


def stock_lines(moves: pd.DataFrame, years: tuple[int, int], factors: FactorSet) -> pd.DataFrame:
    """Both years' stock lines. ``sign`` is -1 for the opening, and ``effect`` says what a line's change is.

    ``density``: the class stayed. ``area``: it came or went. ``unmapped``: the two years cannot be
    compared there, since one has no map, or no factor for the pool, or an ``unlike`` one.
    """
    sides = []
    for side, year, sign in zip(SIDES, years, (-1, 1), strict=True):
        present = np.flatnonzero(moves[f"{side}_class"] >= 0)
        own = moves.iloc[present].rename(columns=lambda it, side=side: it.removeprefix(f"{side}_"))
        found = lines(own.assign(class_id=own["class"], year=year), factors)
        sides.append(
            found[found["quantity"] == "stock"].assign(at=lambda it, at=present: at[it["at"]], sign=sign)
        )
    table = pd.concat(sides, ignore_index=True)
    kind = kind_of(moves)[table["at"]]
    unknown = (
        (table["factor"] == NO_FACTOR).groupby([table["at"], table["pool"]]).transform("any").to_numpy(bool)
    )
    unlike = (kind == "stable") & ~unknown & _unlike(table, factors)
    apart = unknown | unlike | (kind == "unmapped") | moves["to_carried"].to_numpy()[table["at"]]
    return table.assign(
        unlike=unlike, effect=np.select([apart, kind == "stable"], ["unmapped", "density"], "area")
    )


def _unlike(table: pd.DataFrame, factors: FactorSet) -> np.ndarray:
    """Where a pool's two factors differ in depth or components, or one is a library's: a change of method."""
    if table["factor"].groupby([table["at"], table["pool"]]).nunique().max() == 1:
        return np.zeros(len(table), bool)
    libraries = [BUILTIN + it for it in LIBRARIES]
    parts = list(dict.fromkeys(fold(it.component) for it in factors.rows))
    traits = [
        (
            it.depth_cm,
            libraries.index(it.where.file) if it.where.file in libraries else -1,
            2.0 ** parts.index(fold(it.component)) if it.component else np.nan,
        )
        for it in factors.rows
    ]
    depth, library, components = np.array([*traits, (np.nan,) * 3])[table["factor"]].T
    sides = table.assign(depth=depth, library=library, components=components).groupby(["at", "pool", "sign"])
    each = sides[["depth", "library"]].max().assign(components=sides["components"].sum(min_count=1))
    differs = (each.groupby(["at", "pool"]).nunique() > 1).any(axis=1)
    return differs.reindex(pd.MultiIndex.from_frame(table[["at", "pool"]])).to_numpy(bool)


def _settled(tonnes: Any) -> Any:
    """Terms that cancel leave 1e-12 or −0, which would read as a change."""
    return tonnes.mask(tonnes.abs() < 1e-8, 0.0)


def stock_change_by_row(moves: pd.DataFrame, years: tuple[int, int], factors: FactorSet) -> np.ndarray:
    """Each row's change of stock in t C; NaN where the years cannot be compared."""
    table = stock_lines(moves, years, factors).query("effect != 'unmapped'")
    return (
        (table["amount"] * table["sign"])
        .groupby(table["at"])
        .sum()
        .pipe(_settled)
        .reindex(range(len(moves)))
        .to_numpy()
    )


def transitions(
    moves: pd.DataFrame, years: tuple[int, int], factors: FactorSet, zones: ZoneNames
) -> pd.DataFrame:
    """The table of change.csv, from summed moves."""
    table = moves.assign(
        zone=moves["from_zone"],
        kind=kind_of(moves),
        carried_ha=moves["area_ha"] * (moves["from_carried"] | moves["to_carried"]),
        stock_change_t_c=stock_change_by_row(moves, years, factors),
        **labels_of(moves, factors.pairs),
    )
    keys = ["level", "zone", *CLASSES]
    amounts = ["area_ha", "carried_ha", "stock_change_t_c"]
    table = by_level(table, zones).groupby([*keys, "kind"], as_index=False)[amounts].sum(min_count=1)
    table = table[table["area_ha"] > _NEGLIGIBLE_HA].assign(year_from=years[0], year_to=years[1])
    return in_order(table[["year_from", "year_to", *keys, "area_ha", "kind", *amounts[1:]]], zones, keys)


def matrices(change: pd.DataFrame) -> pd.DataFrame:
    """change.csv in wide form: for each zone, a row for each class before and a column for each after."""
    targets = change["to_habitat"].where(
        change["to_habitat"] == change["to_class"], change["to_habitat"] + "/" + change["to_class"]
    )
    keys = ["year_from", "year_to", "level", "zone", "from_habitat", "from_class"]
    wide = change.assign(to="to " + targets).pivot_table(
        "area_ha", keys, "to", "sum", fill_value=0.0, sort=False
    )
    return wide.rename_axis(columns=None).reset_index()


def stock_difference(
    moves: pd.DataFrame, years: tuple[int, int], factors: FactorSet, zones: ZoneNames
) -> pd.DataFrame:
    """(Σ C₂A₂ − Σ C₁A₁) / (t₂ − t₁) over ground that both years map.

    General eq. 17 and 18; Seagrass eq. 20 and 22; Shenzhen eq. 13 and 14; Beijing eq. 15.
    Every row closes: opening + gain − loss + density + unmapped = closing, in t C; and likewise in ha.
    """
    table = stock_lines(moves, years, factors)
    signed, effect, closing = table["amount"] * table["sign"], table["effect"], table["sign"] > 0
    spread = (table["sd"] * table["sign"]).where(effect != "unmapped")
    terms = {
        "opening_t_c": table["amount"] * ~closing,
        "gain_t_c": table["amount"] * (closing & (effect == "area")),
        "loss_t_c": table["amount"] * (~closing & (effect == "area")),
        "density_effect_t_c": signed * (effect == "density"),
        "unmapped_t_c": signed * (effect == "unmapped"),
        "closing_t_c": table["amount"] * closing,
        "change_t_c": signed.where(effect != "unmapped"),
    }
    spreads = {
        "change_sd": spread,
        "area_effect_sd": spread * (effect == "area"),
        "density_effect_sd": spread * (effect == "density"),
    }
    table = with_totals(by_level(with_names(table.assign(**terms, **spreads), factors.pairs), zones))
    keys = [*PLACE, "pool"]
    result = table.groupby(keys, sort=False)[list(terms)].sum(min_count=1).pipe(_settled)
    result = result.assign(**{name: combined_sd(table, keys, name) for name in spreads})
    span = years[1] - years[0]
    result = result.assign(
        area_effect_t_c=result["gain_t_c"] - result["loss_t_c"],
        sink_t_c_yr=result["change_t_c"] / span,
        sink_sd=result["change_sd"] / span,
        sink_t_co2e_yr=result["change_t_c"] / span * CO2_PER_C,
    )
    result = result.reset_index().join(_area_balance(moves, factors.pairs, zones), on=PLACE)
    result = result.assign(year_from=years[0], year_to=years[1])
    return in_order(result[["year_from", "year_to", *result.columns[:-2]]], zones, keys)


def _area_balance(moves: pd.DataFrame, pairs: Sequence[tuple[str, str]], zones: ZoneNames) -> pd.DataFrame:
    kind, hectares = kind_of(moves), moves["area_ha"]
    changed, apart = hectares * np.isin(kind, ("gain", "loss", "conversion")), hectares * (kind == "unmapped")
    columns = {
        "from": {
            "opening_ha": hectares,
            "gain_ha": 0.0,
            "loss_ha": changed,
            "unmapped_ha": -apart,
            "closing_ha": 0.0,
        },
        "to": {
            "opening_ha": 0.0,
            "gain_ha": changed,
            "loss_ha": 0.0,
            "unmapped_ha": apart,
            "closing_ha": hectares,
        },
    }
    sides = [
        pd.DataFrame({"zone": moves[f"{it}_zone"], "class_id": moves[f"{it}_class"], **columns[it]})
        for it in SIDES
    ]
    table = pd.concat(sides).query("class_id >= 0")
    return (
        with_totals(by_level(with_names(table, pairs), zones), pools=False)
        .groupby(PLACE)[list(columns["to"])]
        .sum()
    )


def activity_sink(
    difference: pd.DataFrame, leakage_t_co2e_yr: float, losses_t_co2e_yr: float
) -> dict[str, float]:
    """(End − start) per year − leakage − losses (Shenzhen eq. 17, whose printed order is reversed)."""
    total = totals_in(difference, "zone", "habitat", "pool").iloc[0]
    net = total["sink_t_c_yr"] - (leakage_t_co2e_yr + losses_t_co2e_yr) / CO2_PER_C
    kept = (
        "opening_ha",
        "closing_ha",
        "unmapped_ha",
        "opening_t_c",
        "closing_t_c",
        "unmapped_t_c",
        "area_effect_t_c",
        "density_effect_t_c",
    )
    return {
        **{name: total[name] for name in kept},
        "gross_t_co2e_yr": total["sink_t_co2e_yr"],
        "leakage_t_co2e_yr": leakage_t_co2e_yr,
        "losses_t_co2e_yr": losses_t_co2e_yr,
        "net_t_co2e_yr": net * CO2_PER_C,
        "sd_t_co2e_yr": total["sink_sd"] * CO2_PER_C,
        "net_t_c_yr": net,
    }
