"""Where the edges of two simple rings cross, for many pairs of rings at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from bluecarbon_gis.crs import Bools, Floats, Ints, Shapes

Points = NDArray[np.complex128]
"""As x + iy: numpy moves single values several times as fast as rows of two."""

_TRIALS_AT_ONCE = 150_000
_CLEARANCE = 1e-13
"""As a share of the coordinates: a micrometre or so, and some hundred times their rounding."""


@dataclass(frozen=True)
class SimpleRings:
    """Clockwise, so the inside is to the right. Edge ``i`` runs from vertex ``i`` to the next."""

    xy: Points
    start: Ints
    edges: Ints

    @classmethod
    def of(cls, polygons: Shapes) -> SimpleRings:
        counts = shapely.get_num_coordinates(polygons).astype(np.int64)
        xy = shapely.get_coordinates(shapely.orient_polygons(polygons, exterior_cw=True))
        return cls(xy[:, 0] + 1j * xy[:, 1], np.cumsum(counts) - counts, counts - 1)

    def vertex(self, ring: Ints, number: Ints) -> Points:
        """Vertices are counted round and round."""
        return self.xy[self.start[ring] + number % self.edges[ring]]


@dataclass(frozen=True)
class Crossings:
    """Where each crossing lies on one of its two rings."""

    pair: Ints
    edge: Ints
    along: Floats
    """The share of the edge that comes before it."""
    enters: Bools
    """Whether this ring goes into the other there."""


def find_crossings(ones: SimpleRings, others: SimpleRings) -> tuple[Crossings, Crossings]:
    """Two edges cross where the ends of each are on opposite sides of the other.

    A pair has none if any vertex is too near the line of an edge for its side to be sure.
    """
    found = []
    for pairs, edges in _batches(np.maximum(ones.edges, others.edges)):
        one, other = (rings.vertex(pairs[:, None], np.arange(edges + 1)) for rings in (ones, others))
        origin = one[:, :1]
        clearance = _CLEARANCE * (np.abs(origin[:, 0]) + np.abs(one - origin).max(axis=1))
        one, other = one - origin, other - origin
        from_one, from_other = _to_the_right(other, of=one), _to_the_right(one, of=other)
        nearest = np.minimum(np.abs(from_one).min(axis=(1, 2)), np.abs(from_other).min(axis=(1, 2)))
        cross = _changes_side(from_one) & _changes_side(from_other).transpose(0, 2, 1)
        row, edge, other_edge = np.unravel_index(np.flatnonzero(cross), cross.shape)
        # The shorter rings of a batch have gone round more than once.
        kept = (edge < ones.edges[pairs[row]]) & (other_edge < others.edges[pairs[row]])
        kept &= (nearest > clearance)[row]
        row, edge, other_edge = row[kept], edge[kept], other_edge[kept]
        one_ends = from_other[row, other_edge, edge], from_other[row, other_edge, edge + 1]
        other_ends = from_one[row, edge, other_edge], from_one[row, edge, other_edge + 1]
        found.append((pairs[row], edge, other_edge, *one_ends, *other_ends))
    pair, edge, other_edge, start, end, other_start, other_end = map(np.concatenate, zip(*found, strict=True))
    return (
        Crossings(pair, edge, start / (start - end), end > 0),
        Crossings(pair, other_edge, other_start / (other_start - other_end), other_end > 0),
    )


def _batches(edges: Ints) -> Iterator[tuple[Ints, int]]:
    """Pairs of like size, few enough to stay in the processor's cache; and the most edges among them."""
    waiting = np.argsort(-edges, kind="stable")
    while len(waiting):
        most = int(edges[waiting[0]])
        count = max(_TRIALS_AT_ONCE // most**2, 1)
        yield waiting[:count], most
        waiting = waiting[count:]


def _to_the_right(vertices: Points, of: Points) -> Floats:
    """By pair, edge and vertex: how far the vertex is to the right of the edge's line. 0 if it has no length."""
    x, y = of.real, of.imag
    dx, dy = np.diff(x), np.diff(y)
    length = np.maximum(np.sqrt(dx * dx + dy * dy), np.finfo(float).tiny)
    lines = np.stack([dy / length, -dx / length, (dx * y[:, :-1] - dy * x[:, :-1]) / length], axis=2)
    return lines @ np.stack([vertices.real, vertices.imag, np.ones(vertices.shape)], axis=1)


def _changes_side(distances: Floats) -> Bools:
    is_right = distances > 0
    return is_right[..., :-1] != is_right[..., 1:]
