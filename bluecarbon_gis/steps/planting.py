"""The table of planting scenarios."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from bluecarbon_gis import names
from bluecarbon_gis.account.lines import by_row
from bluecarbon_gis.account.scenarios import planting
from bluecarbon_gis.measure.passes import Maps, measure
from bluecarbon_gis.problems import Findings, Where, refusal
from bluecarbon_gis.project import FileSpec, HabitatMap, Scenario
from bluecarbon_gis.read.habitats import Classes, open_source
from bluecarbon_gis.results.inventory import Inventory
from bluecarbon_gis.steps.changes import region_of
from bluecarbon_gis.tasks import Runner


def scenario_tables(
    inventory: Inventory, maps: Maps, runner: Runner, findings: Findings
) -> dict[str, pd.DataFrame]:
    tables = []
    for number, scenario in enumerate(inventory.project.scenarios, 1):
        with findings.collecting():
            where = Where(key=f"scenarios[{number}]")
            year = inventory.project.year_of(scenario.year, where)
            standing = inventory.hectares[inventory.hectares["year"] == year]
            planted = _shares(scenario, standing, inventory, maps.classes, where, findings)
            if scenario.polygons:
                free = _free_ground(scenario.polygons, year, inventory, maps, runner, findings)
                planted = planted.groupby("class_id", as_index=False)["share"].sum().merge(free, how="cross")
            else:
                planted = planted.assign(area_ha=scenario.area_ha)
            planted = planted.assign(year=year, area_ha=planted["area_ha"] * planted["share"])
            for class_id in planted["class_id"][by_row(planted, inventory.factors)["sink"].isna()]:
                raise refusal("change.no_sink", where, name=inventory.factors.pairs[class_id][1])
            tables.append(planting(scenario, standing, planted, inventory.factors))
    return {"scenarios": pd.concat(tables, ignore_index=True)} if tables else {}


def _shares(
    scenario: Scenario,
    standing: pd.DataFrame,
    inventory: Inventory,
    classes: Classes,
    where: Where,
    findings: Findings,
) -> pd.DataFrame:
    """zone, class_id and share. The present mix is that of the classes that have a sink factor."""
    if isinstance(scenario.mix, dict):
        numbers = [classes.number(scenario.habitat, name) for name in scenario.mix]
        table = pd.DataFrame({"zone": -1, "class_id": numbers, "share": list(scenario.mix.values())}).query(
            "share > 0"
        )
        if not any(abs(table["share"].sum() - whole) < 1e-6 for whole in (1, 100)):
            findings.note("change.mix_scaled", where, total=table["share"].sum())
    else:
        table = standing[["year", "zone", "class_id", "area_ha"]]
        own = [names.key(classes.pairs[it][0]) == names.key(scenario.habitat) for it in table["class_id"]]
        table = table[by_row(table, inventory.factors)["sink"].notna() & pd.Series(own, table.index, bool)]
        table = table.rename(columns={"area_ha": "share"})
        if table.empty:
            raise refusal("change.no_sink", where, name=scenario.habitat)
    return table[["zone", "class_id"]].assign(share=table["share"] / table["share"].sum())


def _free_ground(
    spec: FileSpec, year: int, inventory: Inventory, maps: Maps, runner: Runner, findings: Findings
) -> pd.DataFrame:
    """The polygons' hectares in each zone, less the habitat that is there already."""
    block, classes = HabitatMap(**dict(spec), year=year, habitat="planting"), Classes()
    sites = replace(
        maps, sources=[open_source(block, classes, inventory.zones, findings)], classes=classes, surfaces=()
    )
    offered = measure(sites, runner, findings, keep_shapes=False).pieces.groupby("zone")["area_ha"].sum()
    ground = inventory.ground
    mapped = ground.pieces[(ground.pieces["year"] == year) & ~ground.pieces["site"]]
    taken = (
        ground.clipped(mapped, region_of(spec, ground.frame, findings))[0].groupby("zone")["area_ha"].sum()
    )
    if taken.sum() > 1e-4:
        findings.warn("change.already_habitat", Where(spec.label), area_ha=taken.sum())
    free = offered - taken.reindex(offered.index, fill_value=0)
    if not (free > 1e-6).any():
        raise refusal("change.nothing_to_plant", Where(spec.label))
    return free[free > 1e-6].reset_index()
