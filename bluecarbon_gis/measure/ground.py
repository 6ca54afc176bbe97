"""The measured ground: pieces of habitat by year, zone and class, and their histories."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis.frames import Floats, Frame, Ints, Shapes, extent, meeting
from bluecarbon_gis.measure.area import area_ha
from bluecarbon_gis.measure.history import ABSENT, looked_for
from bluecarbon_gis.measure.plan import Plan
from bluecarbon_gis.measure.sampling import sample_columns, samples
from bluecarbon_gis.measure.shapes import polygonal
from bluecarbon_gis.measure.shelf import Shelf, bounds_of
from bluecarbon_gis.measure.zoning import CleanZones
from bluecarbon_gis.names import NO_CLASS, UNMAPPED_CLASS


@dataclass(frozen=True)
class Ground:
    """Tables whose geometry is on the shelf. Zones and classes are numbers; zone -1 is no zone."""

    plan: Plan
    shelf: Shelf
    pieces: pd.DataFrame
    """The habitat that counts: source, feature, year, class_id, zone, status, area_ha, site, carried."""
    histories: pd.DataFrame | None
    issues: pd.DataFrame
    """Problems that have a place: source, feature, kind, area_ha."""
    balance: pd.DataFrame
    zones: CleanZones | None

    @property
    def frame(self) -> Frame:
        return self.plan.frame

    @property
    def sampled(self) -> list[str]:
        return sample_columns(len(self.plan.surfaces))

    def hectares(self) -> pd.DataFrame:
        """The small table that every total comes from."""
        pieces = self.pieces.assign(carried_ha=self.pieces["area_ha"] * self.pieces["carried"])
        keys = ["year", "zone", "class_id", "source"]
        return pieces.groupby(keys, as_index=False)[["area_ha", "carried_ha", *self.sampled]].sum()

    def moves(self, before: int, after: int, histories: pd.DataFrame | None = None) -> pd.DataFrame:
        """Each part of the ground with habitat in either year: what it was, and what it became."""
        table = self.histories if histories is None else histories
        assert table is not None
        table = table[(table[f"class_{before}"] != ABSENT) | (table[f"class_{after}"] != ABSENT)]
        sides = {}
        for side, year, other in (("from", before, after), ("to", after, before)):
            sides[f"{side}_class"] = self._named(table, year, table[f"class_{other}"].to_numpy())
            sides[f"{side}_zone"] = table[f"zone_{year}"].where(
                table[f"class_{year}"] != ABSENT, table[f"zone_{other}"]
            )
            sides[f"{side}_carried"] = table[f"carried_{year}"]
            sides.update({f"{side}_{name}": table[f"{name}_{year}"] for name in self.sampled})
        kept = [name for name in table if not name.rpartition("_")[2].isdigit()]
        return table[kept].assign(**sides)

    def _named(self, table: pd.DataFrame, year: int, wanted: Ints) -> Ints:
        """A year's classes; where there is none, whether the wanted class was looked for there."""
        own = table[f"class_{year}"].to_numpy()
        looked = looked_for(wanted, table[f"seen_{year}"].to_numpy(), self.plan, year)
        return np.where(own != ABSENT, own, np.where(looked, NO_CLASS, UNMAPPED_CLASS))

    def sequences(self) -> tuple[pd.DataFrame, Ints]:
        """Each part of the ground with its zone, and its class in each year as a row of a matrix."""
        if self.histories is None:
            return self.pieces, self.pieces[["class_id"]].to_numpy()
        table, years = self.histories, self.plan.years
        known, zones = (table[[f"{name}_{year}" for year in years]] for name in ("class", "zone"))
        present = (known != ABSENT).to_numpy()
        wanted = known.where(present).ffill(axis=1).bfill(axis=1).to_numpy(dtype=np.int64)
        states = [self._named(table, year, wanted[:, column]) for column, year in enumerate(years)]
        return table.assign(zone=zones.where(present).ffill(axis=1).iloc[:, -1].astype(int)), np.column_stack(
            states
        )

    def clipped(self, table: pd.DataFrame, region: shapely.Geometry) -> tuple[pd.DataFrame, Shapes]:
        """The rows of a shelved table that are inside a region, measured afresh. A site goes by its point."""
        table = table[meeting(bounds_of(table), extent(shapely.bounds([region])))]
        shapes, spots = self.shelf.shapes(table), table["site"].to_numpy()
        shapely.prepare(region)
        probes = np.where(spots, shapely.centroid(shapes), shapes)
        met = shapely.intersects(region, probes)
        table, shapes, cut = table[met], shapes[met], ~shapely.covers(region, probes[met])
        shapes[cut] = polygonal(shapely.intersection(shapes[cut], region))
        hectares: Floats = table["area_ha"].to_numpy().copy()
        hectares[cut] = area_ha(shapes[cut], self.frame)
        return table.assign(area_ha=hectares)[hectares > 0], shapes[hectares > 0]

    def moves_within(self, before: int, after: int, region: shapely.Geometry) -> pd.DataFrame:
        assert self.histories is not None
        table, shapes = self.clipped(self.histories, region)
        for year in (before, after):
            found = samples(
                shapes, table["area_ha"].to_numpy(), table[f"class_{year}"].to_numpy(), year, self.plan
            )
            table = table.assign(**{f"{name}_{year}": values for name, values in found.items()})
        return self.moves(before, after, table)

    def pieces_at(self, xy: Floats, frame: Frame, year: int) -> pd.DataFrame:
        """The piece under each point; a row of NaN where there is none."""
        pieces = self.pieces[self.pieces["year"] == year]
        points = shapely.points(frame.convert(xy, self.frame))
        point, piece = shapely.STRtree(shapely.box(*bounds_of(pieces).T)).query(points)
        hit = shapely.intersects(self.shelf.shapes(pieces.iloc[piece]), points[point])
        found = pieces.iloc[piece[hit]].set_axis(point[hit]).sort_values("site", kind="stable")
        return found[~found.index.duplicated()].reindex(range(len(xy)))
