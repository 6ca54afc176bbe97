"""Strips of cells shared among polygons, with the exact fraction of each cell on a border."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bluecarbon_gis.crs import Bools, Floats, Ints, Shapes
from bluecarbon_gis.measure.cells.lattice import Lattice
from bluecarbon_gis.measure.cells.strips import Strips
from bluecarbon_gis.measure.cells.surfaces import CellValues
from bluecarbon_gis.measure.geometry.coverage import EVEN_M
from bluecarbon_gis.measure.geometry.operations import SLIVER_M


@dataclass(frozen=True)
class Tally:
    """An entry is the ground of one polygon that has one combination. A span is a part of a strip in an entry."""

    polygon: Ints
    combination: Ints
    amounts: Floats
    """For each entry: its hectares, and then Σ value × hectares for each factor raster."""
    hairline_ha: float
    """The hectares of all the cells' shares that are too thin to be real."""
    find_spans: Callable[[], Spans]

    @property
    def area_ha(self) -> Floats:
        return self.amounts[:, 0]

    @cached_property
    def spans(self) -> Spans:
        """Only outlines, output rasters and issues need them, so most windows of a table never find them."""
        return self.find_spans()

    def of_entries(self, wanted: Bools) -> Tally:
        def find_spans() -> Spans:
            kept = self.spans.take(np.flatnonzero(wanted.take(self.spans.entry)))
            return replace(kept, entry=(np.cumsum(wanted) - 1).take(kept.entry))

        return Tally(
            self.polygon[wanted], self.combination[wanted], self.amounts[wanted], self.hairline_ha, find_spans
        )


@dataclass(frozen=True)
class Spans:
    start: Ints
    stop: Ints
    share: Floats
    """1, except in a single cell that a border crosses."""
    entry: Ints

    def take(self, spans: Ints) -> Spans:
        return Spans(self.start[spans], self.stop[spans], self.share[spans], self.entry[spans])


def tally(
    polygons: Shapes, strips: Strips, strip_ha: Floats, surfaces: Sequence[CellValues], lattice: Lattice
) -> Tally:
    """The strips fill the lattice."""
    if is_whole(polygons, lattice):
        return undivided(strips, strip_ha, surfaces)
    runs = lattice.coverage(polygons)
    run_start = runs.row * lattice.width + runs.col
    run_stop = run_start + runs.length
    first = np.searchsorted(strips.stop, run_start, "right")
    counts = np.ones(len(first), np.int64)
    long = np.flatnonzero(runs.length > 1)
    counts[long] = np.searchsorted(strips.start, run_stop[long], "left") - first[long]

    # Each run of a polygon's cells takes the strips that it meets. Only its first and last need cutting.
    tails = np.cumsum(counts) - 1
    heads = tails - counts + 1
    strip = np.arange(counts.sum()) + np.repeat(first - heads, counts)
    hectares = strip_ha.take(strip)
    hectares[heads] = lattice.hectares(run_start, np.minimum(strips.stop[first], run_stop))
    hectares[tails] = lattice.hectares(np.maximum(strips.start[strip[tails]], run_start), run_stop)

    def cut_strips() -> tuple[Ints, Ints]:
        start, stop = strips.start.take(strip), strips.stop.take(strip)
        start[heads], stop[tails] = run_start, run_stop
        return start, stop

    kinds = len(strips.shown)
    keys = strips.combination.take(strip)
    keys += np.repeat(runs.shape * kinds, counts)
    by_strip = [hectares, *(surface.sums(*cut_strips()) for surface in surfaces)]
    for amount in by_strip:
        amount[heads] *= runs.amount  # which is 1, except in a run of one cell
    distinct, amounts, entries = _summed(keys, len(polygons) * kinds, by_strip)
    thin = runs.amount < _thinnest_share(lattice)
    hairline_ha = float(runs.amount[thin] @ lattice.hectares(run_start[thin], run_stop[thin]))
    return Tally(
        distinct // kinds,
        distinct % kinds,
        amounts,
        hairline_ha,
        lambda: Spans(*cut_strips(), np.repeat(runs.amount, counts), entries()),
    )


def is_whole(polygons: Shapes, lattice: Lattice) -> bool:
    return len(polygons) == 1 and lattice.is_filled_by(polygons[0])


def undivided(strips: Strips, strip_ha: Floats, surfaces: Sequence[CellValues]) -> Tally:
    """Of one polygon that covers the whole window, as most do."""
    whole = [strip_ha, *(surface.sums(strips.start, strips.stop) for surface in surfaces)]
    distinct, amounts, entries = _summed(strips.combination, len(strips.shown), whole)

    def find_spans() -> Spans:
        return Spans(strips.start, strips.stop, np.broadcast_to(1.0, len(strip_ha)), entries())

    return Tally(np.zeros(len(distinct), np.int64), distinct, amounts, 0.0, find_spans)


def _summed(keys: Ints, possible: int, amounts: list[Floats]) -> tuple[Ints, Floats, Callable[[], Ints]]:
    """The keys that have hectares, the sums for each, and how to find which of them each row has."""
    names = np.arange(possible) if possible <= 4 * len(keys) else None
    if names is None:  # too many for a bin each
        names, keys = np.unique(keys, return_inverse=True)
    sums = np.column_stack([np.bincount(keys, amount, len(names)) for amount in amounts]).astype(np.float64)
    present = np.bincount(keys, minlength=len(names)) > 0 if (amounts[0] <= 0).any() else sums[:, 0] > 0
    return names[present], sums[present], lambda: (np.cumsum(present) - 1).take(keys)


def _thinnest_share(lattice: Lattice) -> float:
    return SLIVER_M / min(lattice.base.longest_side_m, EVEN_M)


def without_slivers(found: Tally, lattice: Lattice) -> Ints:
    """The face that each entry is to count in.

    A border that follows cell edges leaves hairlines across them. An entry that is nothing but hairlines goes
    with the rest of its cells.
    """
    faces = found.polygon.copy()
    if ((1 - 1e-6) * found.area_ha > found.hairline_ha).all():
        return faces
    spans = found.spans
    thin = np.flatnonzero(spans.share < _thinnest_share(lattice))
    thin_ha = spans.share[thin] * lattice.hectares(spans.start[thin], spans.stop[thin])
    all_thin = np.bincount(spans.entry[thin], thin_ha, len(faces)) > (1 - 1e-9) * found.area_ha
    thin = thin[all_thin[spans.entry[thin]]]
    if not len(thin):
        return faces
    sharing = np.flatnonzero(np.isin(spans.start, spans.start[thin]))
    sharing = sharing[np.lexsort((spans.share[sharing], spans.start[sharing]))]
    largest = sharing[np.searchsorted(spans.start[sharing], spans.start[thin], "right") - 1]
    faces[spans.entry[thin]] = found.polygon[spans.entry[largest]]
    return faces
