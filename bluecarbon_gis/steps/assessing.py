"""Map accuracy: drawing a sample, and the tables that its labels give."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis import names
from bluecarbon_gis.account import accuracy
from bluecarbon_gis.account.totals import UNITS
from bluecarbon_gis.frames import WGS84, Floats, Shapes, extent
from bluecarbon_gis.measure import placing
from bluecarbon_gis.measure.area import area_ha
from bluecarbon_gis.measure.ground import Ground
from bluecarbon_gis.measure.nearest import local_frame
from bluecarbon_gis.measure.shapes import carry, overlapping, polygons_in, subdivide, subtract
from bluecarbon_gis.problems import Findings, Where, refusal
from bluecarbon_gis.project import Accuracy, FileSpec
from bluecarbon_gis.read.reference import Reference, from_samples, read_matrix, read_samples
from bluecarbon_gis.results.inventory import Inventory
from bluecarbon_gis.steps.changes import region_of

if TYPE_CHECKING:
    import geopandas as gpd

Pairs = list[tuple[str, str]]


def class_labels(pairs: Pairs) -> list[str]:
    """Each class by its name; with its habitat where the name alone would be ambiguous."""
    keys = [names.key(name) for _, name in pairs]
    habitats = [names.key(habitat) for habitat, _ in pairs]
    return [
        pair[1] if keys.count(key) == 1 and habitats.count(key) <= 1 else "/".join(pair)
        for pair, key in zip(pairs, keys, strict=True)
    ]


def assess_alone(reference: Reference) -> pd.DataFrame:
    labels, counts = _square(reference)
    return accuracy.assess(labels, counts, _all_known(reference.mapped_ha.reindex(labels), reference.where))


def accuracy_tables(inventory: Inventory, findings: Findings) -> dict[str, pd.DataFrame]:
    assessed, adjusted = [], []
    for number, spec in enumerate(inventory.project.accuracy, 1):
        with findings.collecting():
            year = inventory.project.year_of(spec.year, Where(key=f"accuracy[{number}]"))
            reference = _reference(spec, inventory, findings)
            labels, counts = _square(reference)
            stratum, mapped_ha = _strata(labels, reference, spec, inventory, findings)
            assessed.append(accuracy.assess(labels, counts, mapped_ha))
            assessed[-1].insert(0, "year", year)
            areas = inventory.hectares.assign(
                quantity="area", amount=lambda it: it["area_ha"], sd=np.nan, error=0
            )
            lines = pd.concat([areas, inventory.lines])
            for quantity, own in lines[(lines["year"] == year) & lines["amount"].notna()].groupby(
                "quantity", sort=False
            ):
                total = accuracy.adjusted_total(own, stratum[own["class_id"]], counts, mapped_ha)
                adjusted.append({"year": year, "quantity": quantity, **total, "unit": UNITS[str(quantity)]})
    return (
        {"accuracy": pd.concat(assessed, ignore_index=True), "adjusted_totals": pd.DataFrame(adjusted)}
        if adjusted
        else {}
    )


def _reference(spec: Accuracy, inventory: Inventory, findings: Findings) -> Reference:
    if spec.matrix:
        return read_matrix(spec.matrix, findings)
    assert spec.samples
    table, frame = read_samples(spec.samples, findings)
    if "map" in table.headers:
        return from_samples(table, table.frame["map"])
    if table.frame[["x", "y"]].isna().any(axis=None):
        raise refusal("table.no_column", table.where(), name="map", found=", ".join(table.headers.values()))
    found = inventory.ground.pieces_at(table.frame[["x", "y"]].to_numpy(), frame, spec.year)["class_id"]
    pairs = list(inventory.factors.pairs)
    # The map is read as finely as the points were labelled: by class, or by habitat.
    true = set(table.frame["reference"].map(names.key))
    labels = [
        pair[0] if names.key(pair[0]) in true else label
        for pair, label in zip(pairs, class_labels(pairs), strict=True)
    ]
    return from_samples(
        table, pd.Series(np.array([*labels, names.NONE])[found.fillna(-1).astype(int)], table.frame.index)
    )


def _square(reference: Reference) -> tuple[list[str], Floats]:
    labels = list(dict.fromkeys([*reference.counts.index, *reference.counts.columns]))
    counts = reference.counts.reindex(index=labels, columns=labels, fill_value=0).to_numpy(float)
    faults = Findings()
    for label, count in zip(labels or ["-"], counts.sum(axis=1) if labels else [0], strict=True):
        if count < 2:
            faults.error("change.few_points", reference.where, name=label, count=count)
    faults.stop_on_errors()
    return labels, counts


def _all_known(mapped_ha: pd.Series, where: Where) -> Floats:
    for label in mapped_ha.index[~(mapped_ha > 0)]:
        raise refusal("change.no_stratum_area", where, name=label)
    return mapped_ha.to_numpy()


def _strata(
    labels: list[str], reference: Reference, spec: Accuracy, inventory: Inventory, findings: Findings
) -> tuple[np.ndarray, Floats]:
    """Each class's stratum, or -1 where the sample leaves it out; and each stratum's mapped hectares."""
    pairs, hectares = list(inventory.factors.pairs), inventory.hectares
    known = class_labels(pairs)
    stratum, mapped_ha = np.full(len(pairs), -1), reference.mapped_ha.reindex(labels)
    for number, label in enumerate(labels):
        if (
            names.key(label) in map(names.key, (names.NONE, "none", "other", "其他", "无生境"))
            and label not in known
        ):
            mapped_ha[label] = spec.other_ha or mapped_ha[label]
            continue
        members = [
            at
            for at, pair in enumerate(pairs)
            if names.key(label) in (names.key(known[at]), names.key(pair[0]))
        ]
        if not members or (stratum[members] >= 0).any():
            raise refusal("change.unknown_stratum", reference.where, name=label, known=", ".join(known))
        stratum[members] = number
        on_map = hectares["area_ha"][
            (hectares["year"] == spec.year) & hectares["class_id"].isin(members)
        ].sum()
        if abs(mapped_ha[label] - on_map) > 0.01 * on_map:
            findings.warn(
                "change.stratum_area_differs",
                reference.where,
                name=label,
                given_ha=mapped_ha[label],
                area_ha=on_map,
            )
        mapped_ha[label] = on_map
    return stratum, _all_known(mapped_ha, reference.where)


def draw_sample(
    ground: Ground,
    pairs: Pairs,
    year: int,
    points: int,
    seed: int,
    buffer_m: float,
    frame: FileSpec | None,
    findings: Findings,
) -> gpd.GeoDataFrame:
    """Random points in each mapped class, and in the ground round them, where missed habitat would be."""
    import geopandas as gpd

    pieces = ground.pieces[
        (ground.pieces["year"] == year) & ~ground.pieces["site"] & ~ground.pieces["carried"]
    ]
    if pieces.empty:
        raise refusal("area.nothing")
    shapes, labels = ground.shelf.shapes(pieces), class_labels(pairs)
    strata = {labels[it]: shapes[pieces["class_id"] == it] for it in sorted(pieces["class_id"].unique())}
    around = (
        np.array([region_of(frame, ground.frame, findings)])
        if frame
        else _surroundings(shapes, ground, buffer_m)
    )
    around = subdivide(around, ground.frame)[0]
    part, patch = overlapping(around, shapes)
    strata[names.NONE] = polygons_in(subtract(around, part, shapes[patch]))[0]
    areas = {label: area_ha(own, ground.frame) for label, own in strata.items() if len(own)}
    counts = accuracy.allocate(np.array([it.sum() for it in areas.values()]), points, least=50)
    random, tables = np.random.default_rng(seed), []
    for (label, hectares), count in zip(areas.items(), counts, strict=True):
        x, y = ground.frame.to_lonlat(placing.random_points(strata[label], hectares, count, random)).T
        tables.append(
            pd.DataFrame({"lon": x, "lat": y, "map": label, "reference": "", "mapped_ha": hectares.sum()})
        )
    table = pd.concat(tables).sample(frac=1, random_state=random).reset_index(drop=True)
    table.insert(0, "point", table.index + 1)
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["lon"], table["lat"]), crs=WGS84.crs)


def _surroundings(shapes: Shapes, ground: Ground, buffer_m: float) -> Shapes:
    local = local_frame(extent(shapely.bounds(shapes)), ground.frame)
    outlines = shapely.simplify(ground.frame.move(shapes, local), buffer_m / 20)
    return carry(
        np.array([shapely.union_all(shapely.buffer(outlines, buffer_m, quad_segs=4))]), local, ground.frame
    )
