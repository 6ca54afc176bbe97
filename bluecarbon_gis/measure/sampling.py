"""Rasters of values, summed over shapes by exact cell coverage."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bluecarbon_gis.frames import Floats, Ints, Shapes
from bluecarbon_gis.measure.coverage import covered_ha
from bluecarbon_gis.measure.plan import Plan, Surface
from bluecarbon_gis.problems import refusal

_BATCH_CELLS = 1_000_000


def sample_columns(surfaces: int) -> list[str]:
    """For each surface: the hectares where it has a value, and Σ value × hectares."""
    return [f"{kind}_{number}" for number in range(surfaces) for kind in ("sampled_ha", "sampled_sum")]


def applies(surface: Surface, classes: Ints, years: Ints | int) -> np.ndarray:
    return np.isin(classes, list(surface.classes)) & (surface.year is None or years == surface.year)


def samples(
    shapes: Shapes, hectares: Floats, classes: Ints, years: Ints | int, plan: Plan
) -> dict[str, Floats]:
    sums = np.zeros((2 * len(plan.surfaces), len(shapes)))
    for number, surface in enumerate(plan.surfaces):
        grid = surface.raster.grid
        wanted = np.flatnonzero(applies(surface, classes, years) & (hectares > 0))
        batches = np.cumsum(hectares[wanted] / grid.nominal_cell_ha + 50) // _BATCH_CELLS
        for these in (wanted[batches == batch] for batch in np.unique(batches)):
            cells = covered_ha(shapes[these], hectares[these], plan.frame, grid).cells()
            values = surface.raster.sample(cells.row, cells.col)
            for odd in values[(values < surface.possible[0]) | (values > surface.possible[1])][:1]:
                raise refusal("raster.impossible", surface.raster.where, value=odd)
            known = ~np.isnan(values)
            for row, weights in ((2 * number, cells.amount), (2 * number + 1, cells.amount * values)):
                sums[row, these] = np.bincount(cells.shape[known], weights[known], len(these))
    return dict(zip(sample_columns(len(plan.surfaces)), sums, strict=True))


def with_samples(pieces: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    if not plan.surfaces:
        return pieces
    shapes, hectares, classes, years = (
        pieces[it].to_numpy() for it in ("shape", "area_ha", "class_id", "year")
    )
    return pieces.assign(**samples(shapes, hectares, classes, years, plan))
