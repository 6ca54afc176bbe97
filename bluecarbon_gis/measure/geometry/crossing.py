"""The overlay of two simple rings that cross cleanly, for many pairs at once (Greiner and Hormann 1998).

A patch that was drawn again is such a pair. The crossings cut both rings into arcs, and each part of the
overlay is bounded by arcs of the one and the other in turn. GEOS would find the crossings anew for each of
the three parts. Any pair that is not plainly of this kind, or whose parts fail a check, is left to GEOS.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from bluecarbon_gis.crs import Bools, Ints, Shapes
from bluecarbon_gis.measure.geometry.coverage import spread
from bluecarbon_gis.measure.geometry.edges import (
    Crossings,
    Points,
    SimpleRings,
    find_crossings,
    passes_own_vertex,
)

_MOST_VERTICES = 400
"""Every edge's box is tried against every other's, which for large rings is no quicker than GEOS."""


@dataclass(frozen=True)
class Overlaid:
    pairs: Ints
    """The positions of the pairs that were overlaid. The other arrays have a shape for each."""
    shared: Shapes
    only_first: Shapes
    only_second: Shapes


@dataclass(frozen=True)
class _Arcs:
    """For each crossing, the stretch of one ring from there to the next crossing."""

    end: Ints
    first_vertex: Ints
    vertices: Ints
    step: int
    """1 with the ring, and −1 against it."""

    def reversed(self) -> _Arcs:
        """From each crossing back to the one before."""
        before = np.argsort(self.end)
        return _Arcs(before, self.first_vertex - self.step, self.vertices[before], -self.step)


def overlay_rings(first: Shapes, second: Shapes) -> Overlaid:
    """Of pairs of valid shapes, those that can be overlaid here: what they share, and what each has alone."""
    pairs = np.flatnonzero(_is_small_ring(first) & _is_small_ring(second))
    if not len(pairs):
        return Overlaid(pairs, first[:0], first[:0], first[:0])
    ones, others = SimpleRings.of(first[pairs]), SimpleRings.of(second[pairs])
    on_one, on_other = find_crossings(ones, others)
    start, end = ones.ends(on_one.pair, on_one.edge)
    points = start + on_one.along * (end - start)
    one, other = _arcs(on_one, ones), _arcs(on_other, others)

    # A ring must go in and out by turns. Rounding can swap the crossings on the two sides of a hairline.
    out_of_turn = (on_one.enters == on_one.enters[one.end]) | (on_other.enters == on_other.enters[other.end])
    sound = ~np.isin(on_one.pair, on_one.pair[out_of_turn])
    crossed = np.unique(on_one.pair[sound])
    shared, only_one, only_other = (
        _enclosed(np.flatnonzero(starts & sound), on_one.pair, points, *legs)
        for starts, *legs in (
            (on_one.enters, (ones, one), (others, other)),
            (~on_one.enters, (ones, one), (others, other.reversed())),
            (~on_other.enters, (others, other), (ones, one.reversed())),
        )
    )
    pairs = pairs[crossed]
    good = _add_up(shared, only_one, first[pairs]) & _add_up(shared, only_other, second[pairs])
    # The parts are valid, unless rounding a crossing has bent an edge over something very near it.
    is_tight = _is_tight(on_one, one, ones, points) | _is_tight(on_other, other, others, points)
    doubtful = np.isin(crossed, on_one.pair[is_tight])
    for parts in (shared, only_one, only_other):
        good[doubtful] &= shapely.is_valid(parts[doubtful])
    return Overlaid(pairs[good], shared[good], only_one[good], only_other[good])


def _is_small_ring(shapes: Shapes) -> Bools:
    vertices = shapely.get_num_coordinates(shapes)
    is_polygon = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    has_holes = shapely.get_num_interior_rings(shapes) > 0
    return is_polygon & ~has_holes & (vertices > 0) & (vertices <= _MOST_VERTICES)


def _add_up(shared: Shapes, rests: Shapes, wholes: Shapes) -> Bools:
    whole = shapely.area(wholes)
    return np.abs(shapely.area(shared) + shapely.area(rests) - whole) <= 1e-9 * whole


def _is_tight(crossings: Crossings, arcs: _Arcs, rings: SimpleRings, points: Points) -> Bools:
    """Whether the next crossing along the ring is very near, or one of the ring's vertices is very near the edge."""
    next_is_near = np.abs(points[arcs.end] - points) <= rings.clearance[crossings.pair]
    return next_is_near | passes_own_vertex(rings, crossings.pair, crossings.edge)


def _arcs(crossings: Crossings, rings: SimpleRings) -> _Arcs:
    order = np.lexsort((crossings.along, crossings.edge, crossings.pair))
    firsts = np.flatnonzero(np.diff(crossings.pair[order], prepend=-1))
    lasts = np.flatnonzero(np.diff(crossings.pair[order], append=-1))
    end = np.empty_like(order)
    end[order[:-1]] = order[1:]
    end[order[lasts]] = order[firsts]
    vertices = crossings.edge[end] - crossings.edge
    vertices[order[lasts]] += rings.edges[crossings.pair[order[lasts]]]  # past the ring's start
    return _Arcs(end, crossings.edge + 1, vertices, 1)


def _enclosed(
    starts: Ints, pair: Ints, points: Points, out: tuple[SimpleRings, _Arcs], back: tuple[SimpleRings, _Arcs]
) -> Shapes:
    """For each pair, what is enclosed by going from these crossings out along one ring and back along the other."""
    if not len(starts):
        return np.empty(0, object)
    (out_rings, out_arcs), (back_rings, back_arcs) = out, back
    starts = starts[np.argsort(pair[starts], kind="stable")]
    starts, loop = _loops(starts, back_arcs.end[out_arcs.end])
    turns = out_arcs.end[starts]
    # Each start gives: itself and the arc out; the turn and the arc back; and at a loop's end, a closing point.
    closes = np.diff(loop, append=-1) != 0
    sizes = np.column_stack([1 + out_arcs.vertices[starts], 1 + back_arcs.vertices[turns], closes])
    offsets = np.cumsum(sizes).reshape(-1, 3) - sizes
    xy = np.empty(sizes.sum(), complex)
    for crossings, rings, arcs, offset in (
        (starts, out_rings, out_arcs, offsets[:, 0]),
        (turns, back_rings, back_arcs, offsets[:, 1]),
    ):
        arc, steps = spread(arcs.vertices[crossings])
        vertex = arcs.first_vertex[crossings][arc] + arcs.step * steps
        xy[offset] = points[crossings]
        xy[offset[arc] + 1 + steps] = rings.vertex(pair[crossings][arc], vertex)
    limits = np.r_[0, offsets[closes, 2] + 1]
    xy[limits[1:] - 1] = xy[limits[:-1]]
    polygons = shapely.from_ragged_array(
        shapely.GeometryType.POLYGON, np.column_stack([xy.real, xy.imag]), (limits, np.arange(len(limits)))
    )
    return _collected(polygons, pair[starts[closes]])


def _loops(starts: Ints, following: Ints) -> tuple[Ints, Ints]:
    """The starts in the order in which they follow each other, and the number of each one's loop."""
    loop_of: dict[int, int] = {}
    after, loops = following.tolist(), 0
    for crossing in starts.tolist():
        if crossing not in loop_of:
            while crossing not in loop_of:
                loop_of[crossing] = loops
                crossing = after[crossing]
            loops += 1
    return np.array(list(loop_of)), np.array(list(loop_of.values()))


def _collected(polygons: Shapes, owners: Ints) -> Shapes:
    """One shape for each of the owners, which are in order."""
    _, firsts, owner, counts = np.unique(owners, return_index=True, return_inverse=True, return_counts=True)
    shapes, several = polygons[firsts], counts[owner] > 1
    if several.any():
        shapely.multipolygons(polygons[several], indices=owner[several], out=shapes)
    return shapes
