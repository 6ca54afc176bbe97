"""Lines added up for every zone, habitat, class and pool, with their uncertainty."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bluecarbon_gis.account.lines import NO_FACTOR
from bluecarbon_gis.factors.matching import FactorSet
from bluecarbon_gis.factors.table import POOLS
from bluecarbon_gis.factors.units import CO2_PER_C
from bluecarbon_gis.names import ALL, TOTAL, UNASSIGNED
from bluecarbon_gis.read.zone_names import ZoneNames

PLACE = ["level", "zone", "habitat", "class"]
UNITS = {"area": "ha", "stock": "t C", "sink": "t C/yr"}
_HECTARES = ["estimated_ha", "not_estimated_ha", "fallback_ha"]
COLUMNS = [
    "year", *PLACE, "pool", "quantity", "value", "sd", "unit", "status", "value_co2e", "sd_co2e", "sd_share",
    "ci95_low", "ci95_high", "min", "max", "area_ha", "estimated_ha", "not_estimated_ha", "fallback_ha",
    "carried_ha", "synthetic",
]  # fmt: skip


def by_level(table: pd.DataFrame, zones: ZoneNames) -> pd.DataFrame:
    """The rows once for each level, with zone numbers as that level's labels."""
    levels = enumerate((TOTAL, *zones.levels))
    labelled = [
        table.assign(level=it, zone=np.array(zones.labels(depth), object)[table["zone"]])
        for depth, it in levels
    ]
    return pd.concat(labelled, ignore_index=True)


def with_names(table: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> pd.DataFrame:
    named = np.array(pairs, object).reshape(-1, 2)[table["class_id"].to_numpy()]
    return table.assign(**{"habitat": named[:, 0], "class": named[:, 1]})


def with_totals(table: pd.DataFrame, pools: bool = True) -> pd.DataFrame:
    """The rows again under ``all`` classes, ``all`` habitats and ``all`` pools."""
    table = pd.concat([table, table.assign(**{"class": ALL}), table.assign(**{"habitat": ALL, "class": ALL})])
    return pd.concat([table, table.assign(pool=ALL)] if pools else [table], ignore_index=True)


def totals_in(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The rows that are totals in each of these columns."""
    return table[(table[list(columns)] == ALL).all(axis=1)]


def in_order(table: pd.DataFrame, zones: ZoneNames, keys: Sequence[str]) -> pd.DataFrame:
    """Totals before their parts; zones as the zone file has them, whatever the order of the patches."""
    labels = [label for depth in range(len(zones.levels) + 1) for label in zones.labels(depth)[:-1]]
    fixed = {
        "level": [TOTAL, *zones.levels],
        "zone": [ALL, *labels, UNASSIGNED],
        "pool": [ALL, *POOLS],
        "quantity": list(UNITS),
    }

    def rank(column: pd.Series) -> pd.Series:
        order = fixed.get(str(column.name)) or sorted(column.unique(), key=lambda it: (it != ALL, it))
        return column.map({value: at for at, value in enumerate(dict.fromkeys(order))})

    return table.sort_values(list(keys), key=rank, ignore_index=True)


def combined_sd(lines: pd.DataFrame, keys: list[str], column: str = "sd") -> pd.Series:
    """√Σ(σᵢAᵢ)² over factor rows i (General eq. 11; Seagrass eq. 11 and 18).

    All ground that shares a row shares its error, so a row's terms add before they are squared.
    """
    shared = lines.groupby([*keys, "error"], sort=False)[column].sum(min_count=1)
    return np.sqrt((shared**2).groupby(keys, sort=False).sum(min_count=1))


def totals(
    hectares: pd.DataFrame, lines: pd.DataFrame, factors: FactorSet, zones: ZoneNames, years: Sequence[int]
) -> pd.DataFrame:
    """The table of results.csv (General eq. 10, 13, 14 and 20)."""
    keys = ["year", *PLACE]
    areas = with_totals(by_level(with_names(hectares, factors.pairs), zones), pools=False)
    areas = areas.groupby(keys, sort=False).agg({"area_ha": "sum", "carried_ha": "sum", "synthetic": "any"})
    carbon = _carbon(with_totals(by_level(with_names(_with_gaps(lines), factors.pairs), zones)), factors)
    carbon = carbon.reset_index().join(areas, on=keys)
    carbon["synthetic"] |= carbon.pop("made_up")
    area_rows = areas.reset_index().assign(pool=ALL, quantity="area", value=lambda it: it["area_ha"])
    # A year in which all habitat is gone has true zeros.
    empty = [
        (year, TOTAL, ALL, ALL, ALL, ALL, it) for year in set(years) - set(hectares["year"]) for it in UNITS
    ]
    zeros = pd.DataFrame(empty, columns=[*keys, "pool", "quantity"]).assign(
        value=0.0, area_ha=0.0, carried_ha=0.0, synthetic=False
    )
    table = pd.concat([it for it in (area_rows, carbon, zeros) if len(it)], ignore_index=True)
    table = table.fillna({"estimated_ha": table["area_ha"], "not_estimated_ha": 0, "fallback_ha": 0})
    table["status"] = np.select(
        [table["value"].isna(), table["not_estimated_ha"] > 0], ["not estimated", "partial"], "estimated"
    )
    table["unit"] = table["quantity"].map(UNITS)
    for name in ("value", "sd"):
        table[f"{name}_co2e"] = table[name].where(table["quantity"] != "area") * CO2_PER_C
    return in_order(table[COLUMNS], zones, [*keys, "quantity", "pool"])


def _with_gaps(lines: pd.DataFrame) -> pd.DataFrame:
    """Hectares with a factor, without one, and in a raster's gaps: by pool, and counted once over the pools."""
    known = lines["factor"] != NO_FACTOR
    hectares = {}
    for name, kept in zip(_HECTARES, (known, ~known, known & lines["fallback"]), strict=True):
        hectares[name] = lines["counted_ha"] * kept
        by_pool = hectares[name].groupby([lines[it] for it in ("at", "quantity", "pool")]).transform("sum")
        widest = by_pool.groupby([lines["at"], lines["quantity"]]).rank(method="first", ascending=False) == 1
        hectares[f"once_{name}"] = by_pool * widest
    return lines.assign(**hectares)


def _carbon(lines: pd.DataFrame, factors: FactorSet) -> pd.DataFrame:
    keys, gaps = ["year", *PLACE, "pool", "quantity"], _HECTARES
    for name in gaps:
        lines[name] = lines[name].where(lines["pool"] != ALL, lines[f"once_{name}"])
    rows = lines.groupby([*keys, "error"], sort=False)[["amount", "sd", "min", "max", *gaps]].sum(min_count=1)
    factor = rows.index.get_level_values("error")
    n = np.array([*(row.n for row in factors.rows), np.nan])[factor]
    size, known = rows["amount"].abs(), rows["amount"].notna()
    error = rows["sd"] ** 2 / np.where(n > 1, n, np.nan)
    terms = rows.assign(
        size=size,
        variance=rows["sd"] ** 2,
        with_sd=size * rows["sd"].notna(),
        error=error,
        no_n=rows["sd"].notna() & error.isna(),
        welch=error**2 / (n - 1),
        no_min=known & rows["min"].isna(),
        no_max=known & rows["max"].isna(),
        made_up=np.array([*(row.synthetic for row in factors.rows), False])[factor],
    )
    sums = terms.groupby(keys, sort=False).sum(min_count=1)
    # Welch–Satterthwaite: with one factor row this is Student's t on n − 1.
    half = np.sqrt(sums["error"]).where(sums["no_n"] == 0)  # over only some of the SDs it would be too narrow
    if half.notna().any():
        from scipy.special import stdtrit

        half *= stdtrit((sums["error"] ** 2 / sums["welch"]).fillna(1), 0.975)
    return pd.DataFrame(
        {
            "value": sums["amount"],
            "sd": np.sqrt(sums["variance"]),
            "sd_share": sums["with_sd"] / sums["size"],
            "ci95_low": sums["amount"] - half,
            "ci95_high": sums["amount"] + half,
            "min": sums["min"].where(sums["no_min"] == 0),
            "max": sums["max"].where(sums["no_max"] == 0),
            "made_up": sums["made_up"] > 0,
            **{name: sums[name] for name in gaps},
        }
    )
