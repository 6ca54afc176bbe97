"""A page of the atlas: one zone of the coarsest level, with its patches and its totals."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from bluecarbon_gis.account.slivers import is_material
from bluecarbon_gis.crs import Shapes, extent
from bluecarbon_gis.measure.geometry.operations import polygonal
from bluecarbon_gis.messages import text
from bluecarbon_gis.publish import palette
from bluecarbon_gis.publish.maps.base import Base
from bluecarbon_gis.publish.maps.frame import Frame
from bluecarbon_gis.publish.maps.page import Page
from bluecarbon_gis.publish.maps.patches import class_layers, grouped
from bluecarbon_gis.publish.maps.scene import widened
from bluecarbon_gis.publish.maps.sheets import MEASURES, Sheets
from bluecarbon_gis.publish.maps.symbols import draw_layers
from bluecarbon_gis.publish.wording import header, number, quantity_of, with_sd, word


def atlas_page(sheets: Sheets, figures: pd.Series) -> Page:
    scene, base, zones = sheets.scene, sheets.base, sheets.results.inventory.zones
    labels, levels = np.array(zones.labels(1), object), list(scene.zones.values())
    pieces = scene.pieces(sheets.year)
    pieces = pieces[labels[pieces["zone"]] == figures["zone"]]
    own = (levels[0]["zone"] == figures["zone"]).to_numpy()
    shape = levels[0]["shape"][own].to_numpy()

    around, patches = extent(shapely.bounds(shape)), extent(scene.boxes(pieces))
    # Close in on the habitat, but keep enough of the zone to tell where that is.
    box = widened(patches, 0.08, 0.12 * max(around[2] - around[0], around[3] - around[1]))
    page = base.page(text("map.atlas", sheets.language, name=figures["zone"], year=sheets.year), box)
    _set_off_zone(base, shape, page.frame)
    _totals(page, figures)
    page.heading(header("class", sheets.language))
    layers = class_layers(grouped(scene, pieces, "class_id"), sheets.keys["species"])
    draw_layers(page, base, layers, depth=2, summed=False)
    if len(levels) > 1:
        inner = np.array(zones.labels(2), object)[labels == figures["zone"]]
        base.name_zones(page, levels[1][levels[1]["zone"].isin(inner)], 9)
    base.name_zones(page, levels[0][~own], 8, reach=0)
    return page


def _set_off_zone(base: Base, shape: Shapes, frame: Frame) -> None:
    if base.shows_coast(frame):
        ashore = polygonal(shapely.intersection(shape, base.scene.all_land))
        frame.draw(frame.outline(ashore), palette.OWN_ZONE, 2)
    elif not base.scene.backdrop:
        frame.draw(frame.outline(shape), palette.OWN_ZONE, 2)
    frame.draw(frame.outline(frame.near(shape)), "none", 3.5, edgecolor=palette.INK, linewidth=0.6)


def _totals(page: Page, figures: pd.Series) -> None:
    language = page.language
    page.heading(text("map.totals", language))
    area = text("map.hectares", language, area=number(figures["area_ha"], 2))
    page.remark(f"{word('area', language)}  {area}", 8.5)
    partial = False
    for quantity, unit in (("stock", "t_c"), ("sink", "t_c_yr")):
        lacking_ha = figures[f"{quantity}_not_estimated_ha"]
        lacks = is_material(lacking_ha, figures["area_ha"]) and pd.notna(figures[MEASURES[quantity]])
        amount = with_sd(figures[MEASURES[quantity]], figures[f"{quantity}_sd"], unit, language)
        page.remark(f"{quantity_of(quantity, language)}  {amount}{'*' if lacks else ''}", 8.5)
        partial |= lacks
    if partial:
        page.remark(text("map.partial", language))
    if pd.notna(figures["stock_sd"]) or pd.notna(figures["sink_sd"]):
        page.remark(text("map.sd", language))
