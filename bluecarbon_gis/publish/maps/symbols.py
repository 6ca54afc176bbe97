"""Habitat and its change on a sheet: to true size, with symbols and insets where that is too small to see."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from bluecarbon_gis.messages import text
from bluecarbon_gis.publish.maps import insets
from bluecarbon_gis.publish.maps.base import Base
from bluecarbon_gis.publish.maps.frame import Frame
from bluecarbon_gis.publish.maps.page import Page
from bluecarbon_gis.publish.maps.patches import Layer, gathered, spots_of

_DOT_PT = 2.4
_RING_PT = 9
_VISIBLE_PT2 = 1.5
_CELL_PT = 24
_LARGEST_PT = 13
_SMALLEST_PT = 1.8
_CIRCLES_FROM_M_PER_PT = 400


def draw_layers(
    page: Page,
    base: Base,
    layers: Sequence[Layer],
    under: Layer | None = None,
    depth: int = 1,
    summed: bool = True,
    remark: str = "",
) -> list[Frame]:
    """The sheet's subject with its legend, over any stable habitat, and borders down to ``depth``. Gives the insets.

    Only where the habitat is lost on the sheet are there insets and symbols: circles by area, if ``summed``
    and the sheet shows a province; otherwise dots for habitat, and open rings for change, which hide nothing.
    """
    everything = [under, *layers] if under else list(layers)

    def true_size(frame: Frame) -> None:
        base.borders(frame, depth)
        for layer in everything:
            layer.draw(frame, 5)

    true_size(page.frame)
    subject, habitat = spots_of(layers, page.box), spots_of(everything, page.box)
    for layer in [*layers, under] if under else layers:
        page.entry(layer.label, facecolor=layer.colour)
    if remark:
        page.remark(remark)
    side = 3 * page.metres_per_point
    corners = gathered(habitat[["x", "y"]].to_numpy(), habitat["area_ha"].to_numpy(), side)[1] - side / 2
    page.keep_clear(np.hstack([corners, corners + side]))
    lost = insets.is_lost(habitat, page.frame) and not subject.empty
    if lost:  # an inset must not hide the ends of a long patch
        for part in (part for layer in everything for part in layer.parts):
            page.keep_clear(part.boxes[part.length_m > 4 * side])

    if lost and summed and page.metres_per_point > _CIRCLES_FROM_M_PER_PT:
        _circles(page, subject, layers)
    elif lost and not under:
        _dots(page, subject, layers)
    elif under and not subject.empty:
        page.remark(text("map.true_size", page.language))
        if lost or subject["area_ha"].sum() * 1e4 < 20 * _VISIBLE_PT2 * page.metres_per_point**2:
            _rings(page, subject, layers)
    if any(part.table["site"].any() for layer in everything for part in layer.parts):
        page.remark(text("map.discs", page.language))
    wanted = insets.windows(habitat, subject, page.metres_per_point) if lost else []
    if wanted:
        page.remark(text("map.insets", page.language))
    base.close_legend(page)
    frames = insets.add_insets(page, wanted, base.border_vertices(page.frame))
    for frame in frames:
        base.backdrop(frame)
        true_size(frame)
    return frames


def _by_spot(spots: pd.DataFrame, side_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return gathered(spots[["x", "y"]].to_numpy(), spots["area_ha"].to_numpy(), side_m)


def _discs(centres: np.ndarray, radius_m: float) -> Path:
    disc = Path.unit_circle()
    vertices = centres[:, None] + radius_m * np.asarray(disc.vertices)
    return Path(vertices.reshape(-1, 2), np.tile(np.asarray(disc.codes), len(centres)))


def _dots(page: Page, spots: pd.DataFrame, layers: Sequence[Layer]) -> None:
    """Under the true outlines, so that they cover none."""
    point = page.metres_per_point
    small = spots[spots["area_ha"] * 1e4 < (_DOT_PT * point) ** 2]
    for number, layer in enumerate(layers):
        places = _by_spot(small[small["layer"] == number], _DOT_PT * point / 2)[1]
        page.frame.draw(_discs(places, _DOT_PT * point / 2), layer.colour, 4.5)
    if len(small):
        page.remark(text("map.dots", page.language))


def _rings(page: Page, spots: pd.DataFrame, layers: Sequence[Layer]) -> None:
    """Round change too faint to see, in the colour of most of it."""
    point = page.metres_per_point
    spot, places, total_ha = _by_spot(spots, _CELL_PT * point)
    faint = total_ha * 1e4 < _VISIBLE_PT2 * point**2
    leading = _shares_ha(spot, spots, len(layers)).argmax(axis=1)
    for number, layer in enumerate(layers):
        rings = _discs(places[faint & (leading == number)], _RING_PT * point / 2)
        page.frame.draw(rings, "none", 6, edgecolor=layer.colour, linewidth=0.6)
    if faint.any():
        page.remark(text("map.rings", page.language))


def _shares_ha(spot: np.ndarray, spots: pd.DataFrame, layers: int) -> np.ndarray:
    """Hectares by spot and layer."""
    shares_ha = np.zeros((spot.max() + 1, layers))
    np.add.at(shares_ha, (spot, spots["layer"].to_numpy()), spots["area_ha"].to_numpy())
    return shares_ha


def _circles(page: Page, spots: pd.DataFrame, layers: Sequence[Layer]) -> None:
    point = page.metres_per_point
    spot, places, totals = _by_spot(spots, _CELL_PT * point)
    shares = _shares_ha(spot, spots, len(layers))
    radii = np.maximum(_LARGEST_PT * np.sqrt(totals / totals.max()), _SMALLEST_PT) * point
    wedges, colours = [], []
    for symbol in np.argsort(-totals):
        place, radius = places[symbol], radii[symbol]
        wedges.append(_discs(place[None], radius + 0.4 * point))
        colours.append("white")
        angles = 90 + 360 * np.r_[0, np.cumsum(shares[symbol])] / max(totals[symbol], 1e-12)
        for entry in np.flatnonzero(shares[symbol]).tolist():
            wedge = Path.wedge(angles[entry], angles[entry + 1])
            wedges.append(Path(place + radius * np.asarray(wedge.vertices), wedge.codes))
            colours.append(layers[entry].colour)
    page.axes.add_collection(
        PathCollection(wedges, facecolors=colours, linewidths=0, zorder=6), autolim=False
    )
    page.keep_clear(np.hstack([places - radii[:, None], places + radii[:, None]]))
    page.remark(text("map.symbols", page.language))
    largest = float(f"{totals.max():.1g}")
    for area in (largest, largest / 4, largest / 20):
        page.circle_entry(
            text("map.hectares", page.language, area=f"{area:,.6g}"),
            _LARGEST_PT * np.sqrt(area / totals.max()),
        )
