"""The vegetation's sink: by net primary production, by gain and loss, or in ratio to the soil's."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bluecarbon_gis.problems import Findings
from bluecarbon_gis.survey import formulas
from bluecarbon_gis.survey.plants import LIVING_CARBON_FRACTION
from bluecarbon_gis.survey.strata import ORIGIN, SAMPLE, require


def sinks(records: pd.DataFrame, burial: pd.DataFrame | None) -> pd.DataFrame:
    faults, table = Findings(), records
    by_parts = table["npp"].isna() & table[["litterfall", "biomass_growth"]].notna().any(axis=1)
    methods = {
        "production": table["npp"].notna() | by_parts,
        "gain-loss": table["aboveground_growth"].notna(),
        "ratio": table["vegetation_soil_ratio"].notna(),
    }
    require(table, sum(methods.values(), pd.Series(0, table.index)) != 1, "npp", faults, "survey.one_method")
    require(table, table.duplicated(SAMPLE), "plot_id", faults, "survey.sink_twice")
    grassy = table["habitat"].isin(["seagrass", "saltmarsh"])
    table = table.assign(
        carbon_fraction=table["carbon_fraction"].mask(
            table["carbon_fraction"].isna() & grassy, LIVING_CARBON_FRACTION
        )
    )
    if burial is not None:
        stratum = ["habitat", "class", "zone"]
        means = burial[burial["used"]].groupby(stratum)["sink_t_c_ha_yr"].mean()
        table["soil_sink"] = table["soil_sink"].fillna(table.join(means, on=stratum)["sink_t_c_ha_yr"])
    needs = {
        "litterfall": by_parts, "biomass_growth": by_parts, "root_ratio": methods["gain-loss"],
        "carbon_fraction": methods["production"] | methods["gain-loss"], "soil_sink": methods["ratio"],
    }  # fmt: skip
    for column, needed in needs.items():
        require(table, needed & table[column].isna(), column, faults)
    faults.stop_on_errors()
    npp = table["npp"].fillna(formulas.production(table["litterfall"], table["biomass_growth"]))
    values = [
        formulas.production_sink(npp, table["carbon_fraction"]),
        formulas.gain_loss_sink(
            table["aboveground_growth"],
            table["carbon_fraction"],
            table["root_ratio"],
            table["loss"].fillna(0),
        ),
        formulas.ratio_sink(table["soil_sink"], table["vegetation_soil_ratio"]),
    ]
    cases = list(methods.values())
    return (
        table[SAMPLE]
        .assign(method=np.select(cases, list(methods), ""), sink_t_c_ha_yr=np.select(cases, values))
        .join(table[ORIGIN])
    )
