"""Hectares × factors: the lines that every total is a sum of."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bluecarbon_gis.factors.matching import FactorSet
from bluecarbon_gis.factors.table import QUANTITIES

NO_FACTOR = -1
_ROUNDING = 1e-9


def lines(ground: pd.DataFrame, factors: FactorSet) -> pd.DataFrame:
    """A line for each row of ground and each factor that applies (General eq. 9, 12, 15 and 19).

    ``ground`` has year, zone, class_id, area_ha, and for each raster factor its sampled hectares and sum.
    A line has ``at``, the row's position; pool, quantity, factor and the factor's ``error``; area_ha;
    and ``amount``, ``sd``, ``min`` and ``max`` in t C or t C/yr.
    Hectares that lack a factor get a line with NO_FACTOR and NaN.
    ``counted_ha`` is area_ha on one line of each pool's components, and ``fallback`` marks a raster's gaps.
    """
    cells = ground[["class_id", "year", "zone"]].reset_index(drop=True)
    chosen = [
        (*cell, pool, quantity, factor, position == 0)
        for cell in cells.drop_duplicates().itertuples(index=False)
        for (pool, quantity), rows in factors.choose(*cell).items()
        for position, factor in enumerate(rows or [NO_FACTOR])
    ]
    choices = pd.DataFrame(chosen, columns=[*cells.columns, "pool", "quantity", "factor", "first"])
    table = cells.assign(at=cells.index).merge(
        choices.astype({**cells.dtypes.to_dict(), "factor": int, "first": bool})
    )
    at, whole_ha = table["at"].to_numpy(), ground["area_ha"].to_numpy()
    area_ha, fallback, sampled = whole_ha[at], np.zeros(len(table), bool), []
    for number, raster in enumerate(factors.rasters):
        if f"sampled_ha_{number}" not in ground:
            continue
        row = factors.rows[raster.row]
        covered_ha, total = (ground[f"sampled_{it}_{number}"].to_numpy() for it in ("ha", "sum"))
        own = (
            (table["pool"] == row.pool)
            & (table["quantity"] == row.quantity)
            & table["class_id"].isin(raster.classes)
        )
        own = (own & (row.year is None or table["year"] == row.year)).to_numpy()
        area_ha, fallback = area_ha - own * covered_ha[at], fallback | own
        first = table[own & table["first"] & (covered_ha[at] > 0)]
        amount = total[first["at"]] * raster.scale
        hectares = covered_ha[first["at"]]
        sampled.append(
            first.assign(
                factor=raster.row,
                area_ha=hectares,
                amount=amount,
                sd=amount * raster.relative_sd,
                fallback=False,
            )
        )
    table = table.assign(area_ha=area_ha, fallback=fallback)
    for name, attribute in (("amount", "value"), ("sd", "sd"), ("min", "min"), ("max", "max")):
        table[name] = (
            area_ha * np.array([*(getattr(row, attribute) for row in factors.rows), np.nan])[table["factor"]]
        )
    table = pd.concat([table[~fallback | (area_ha > _ROUNDING * whole_ha[at])], *sampled], ignore_index=True)
    error = np.array([*factors.errors(), NO_FACTOR])[table["factor"]]
    return table.assign(error=error, counted_ha=table["area_ha"] * table.pop("first"))


def by_row(ground: pd.DataFrame, factors: FactorSet) -> pd.DataFrame:
    """Each row's ``stock`` and ``sink``, and ``<pool>_stock`` and so on; NaN where not estimated."""
    keys = ground[["class_id", "year", "zone"]]
    if not any(name.startswith("sampled_") for name in ground) and keys.duplicated().any():
        cells = keys.drop_duplicates()
        per_ha = cells.join(by_row(cells.assign(area_ha=1.0), factors))
        return (
            keys.merge(per_ha, how="left")
            .drop(columns=keys.columns)
            .set_axis(ground.index)
            .mul(ground["area_ha"], axis=0)
        )
    found = lines(ground, factors)
    result = pd.DataFrame(index=ground.index)

    def total(part: pd.DataFrame) -> np.ndarray:
        return part.groupby("at")["amount"].sum(min_count=1).reindex(range(len(ground))).to_numpy()

    for quantity in QUANTITIES:
        own = found[found["quantity"] == quantity]
        result[quantity] = total(own)
        for pool, part in own.groupby("pool"):
            result[f"{pool}_{quantity}"] = total(part)
    return result
