"""Sites, known by a point and an area, as discs of that area."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from bluecarbon_gis.crs import Crs, Floats, Ints, Shapes
from bluecarbon_gis.measure.geometry.area import area_ha, geocentric
from bluecarbon_gis.measure.geometry.operations import overlapping, polygonal, union_by

_CORNERS = 64
SAME_SITE_M = 1.5
"""As far as rounding to five decimals of a degree can put two records of one point apart."""


def discs(points: Shapes, hectares: Floats, crs: Crs) -> Shapes:
    """Polygons that are round on the ground, whatever the CRS, and have the area exactly."""
    turn = 2 * np.pi / _CORNERS
    radius = np.sqrt(np.maximum(hectares, 1e-8) * 1e4 / (_CORNERS / 2 * np.sin(turn)))
    lon, lat = np.repeat(crs.to_lonlat(shapely.get_coordinates(points)), _CORNERS, axis=0).T
    bearings = np.tile(np.arange(_CORNERS) * -360 / _CORNERS, len(points))
    rim = np.column_stack(Geod(ellps="WGS84").fwd(lon, lat, bearings, np.repeat(radius, _CORNERS))[:2])
    return shapely.polygons(crs.from_lonlat(rim).reshape(-1, _CORNERS, 2))


def rings(points: Shapes, inner_ha: Floats, hectares: Floats, crs: Crs) -> Shapes:
    """Rings of these hectares, each round a disc of ``inner_ha``."""
    outer = discs(points, inner_ha + hectares, crs)
    return np.where(inner_ha > 0, shapely.difference(outer, discs(points, inner_ha, crs)), outer)


def matched(lonlat: Floats, years: Ints) -> Floats:
    """Each site's point; or, if a site of an earlier year is within SAME_SITE_M, the nearest such point."""
    if len(set(years)) < 2:
        return lonlat
    from scipy.spatial import KDTree

    lonlat = lonlat.copy()
    for year in np.unique(years)[1:]:
        own, earlier = np.flatnonzero(years == year), lonlat[years < year]
        metres, nearest = KDTree(geocentric(earlier)).query(geocentric(lonlat[own]))
        lonlat[own[metres <= SAME_SITE_M]] = earlier[nearest[metres <= SAME_SITE_M]]
    return lonlat


def as_discs(table: pd.DataFrame, crs: Crs) -> pd.DataFrame:
    """The table with each point as a disc of its row's area."""
    shapes = table["shape"].to_numpy()
    with_discs = discs_for_points(shapes, table["area_ha"].to_numpy(), crs)
    return table if with_discs is shapes else table.assign(shape=with_discs)


def discs_for_points(shapes: Shapes, hectares: Floats, crs: Crs) -> Shapes:
    if (points := shapely.get_dimensions(shapes) == 0).any():
        shapes = shapes.copy()
        shapes[points] = discs(shapes[points], hectares[points], crs)
    return shapes


def meeting_others(pieces: pd.DataFrame, crs: Crs) -> pd.DataFrame:
    """Where a disc lies over other habitat of its year. The site still counts whole; this is only reported."""
    shapes, years = pieces["shape"].to_numpy(), pieces["year"].to_numpy()
    spots = np.flatnonzero(pieces["site"])
    spot, other = overlapping(shapes[spots], shapes)
    spot = spots[spot]
    kept = (years[spot] == years[other]) & ((other < spot) | ~pieces["site"].to_numpy()[other])
    met, unions = union_by(shapes[other[kept]], spot[kept])
    shared = polygonal(shapely.intersection(shapes[met], unions))
    return pieces.iloc[met].assign(shape=shared, area_ha=area_ha(shared, crs), kind="site")
