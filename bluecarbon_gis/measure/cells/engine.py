"""Runs the jobs, and gathers what the windows found."""

from __future__ import annotations

import pandas as pd

from bluecarbon_gis.measure.cells.jobs import Division, count_job
from bluecarbon_gis.measure.cells.outlines import TracedOutlines
from bluecarbon_gis.measure.cells.reports import fate_table
from bluecarbon_gis.measure.cells.window import Counted
from bluecarbon_gis.measure.measurement import Outlines
from bluecarbon_gis.measure.plan import NO_FEATURE
from bluecarbon_gis.measure.shapes.loading import Loaded
from bluecarbon_gis.measure.shapes.outlines import OverlaidOutlines
from bluecarbon_gis.measure.shapes.passes import spilled
from bluecarbon_gis.measure.shapes.tile import Measured
from bluecarbon_gis.measure.spill import BOUNDS, SPILLED, SpillFile
from bluecarbon_gis.tasks import Runner

_MANY_CELLS = 8 * 10**9
"""Over all years. From about so many, processes gain more over threads than it costs to start them."""


class Count:
    """Every window of a project, counted."""

    def __init__(self, division: Division, runner: Runner) -> None:
        self._spill, self._plan, self._base = division.shapes.spill, division.plan, division.base
        self._runner = runner
        by_job: dict[int, list[Counted]] = {}
        self._kept: dict[tuple[int, int], list[float]] = {}

        def keep(number: int, windows: list[Counted]) -> None:
            by_job[number] = windows
            for position, window in enumerate(windows):
                window.sites = window.sites and spilled(window.sites, self._spill, self._plan)
                if window.kept and window.cells:
                    self._kept[number, position] = _put(window.kept, window.cells, self._spill)
                    window.kept = None

        areas = division.areas()
        if sum(area.height * area.width for area in areas) * len(self._plan.years) >= _MANY_CELLS:
            runner.expect_long_run()
        runner.run("measure", areas, division.job, count_job, keep)
        self._windows = [window for number in sorted(by_job) for window in by_job[number]]

    @property
    def tiles(self) -> list[Measured]:
        return [found for window in self._windows for found in (window.cells, window.sites) if found]

    @property
    def reports(self) -> dict[int, list[Loaded]]:
        reports: dict[int, list[Loaded]] = {}
        for window in self._windows:
            for source, report in window.reports.items():
                reports.setdefault(source, []).append(report)
        return reports

    def read(self, tolerance: float) -> pd.DataFrame:
        """For the balance: the area of each raster's habitat cells, before anything is done to them."""
        rows = [row for window in self._windows for row in window.read_ha.items()]
        table = pd.DataFrame(rows, columns=["source", "area_ha"]).astype({"source": int, "area_ha": float})
        return table.assign(
            feature=NO_FEATURE, repair_ha=0.0, tolerance_ha=tolerance * table["area_ha"] + 1e-7
        )

    def fates(self) -> pd.DataFrame:
        """For the balance: what became of those cells."""
        return fate_table([fate for window in self._windows for fate in window.fates])

    def outlines(self) -> Outlines:
        windows = pd.DataFrame([self._kept[key] for key in sorted(self._kept)], columns=SPILLED)
        tiles, sites = [window.sites for window in self._windows if window.sites], None
        if tiles:
            sites = OverlaidOutlines.of(self._spill, tiles, pd.concat([tile.issues for tile in tiles]))
        return TracedOutlines(self._spill, windows, self._base, sites, self._plan, self._runner)


def _put(content: bytes, cells: Measured, spill: SpillFile) -> list[float]:
    """Its row of SPILLED. A window none of whose habitat counts has no box."""
    (offset,), (size,) = spill.append([content])
    box = cells.extents[0].tolist() if len(cells.extents) else [float("nan")] * len(BOUNDS)
    return [*box, offset, size]
