"""Places on a map: a layer of points as a table, and any table's coordinates as degrees."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.tables.book import Workbook
from vrpi.io.tables.matching import ranks
from vrpi.io.tables.places import AXES, Place, has_degrees
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import EXACT, NODES, WITH_NOUN
from vrpi.io.tables.sheets import LayerSheet
from vrpi.io.tables.words import heading
from vrpi.model.errors import InputError
from vrpi.model.shapes import apart, distance_text
from vrpi.model.validation import Floats, some

FEATURE = "fid"  # a column that numbers the stops from 1, for those that have no name of their own
# In kilometers. A place is astray if it is this far from the others, and far for their spread too.
ASTRAY, ASTRAY_IF_MISTYPED = 1000, 100
SPREADS = 10


def has_points(source: Any) -> bool:
    """Return whether this is a map's file, or a GeoDataFrame with points."""
    if isinstance(source, str | PathLike):
        return Path(source).expanduser().is_file() and gis.is_layer(source)
    if getattr(source, "active_geometry_name", None) is None:
        return False
    return bool(source.geom_type.isin(["Point", "MultiPoint"]).any())


def point_book(source: Any, reading: Reading, part: str, layer: str | None = None) -> Workbook:
    """Return a layer of "nodes", "stops" or "depots" as a table, with its points in x and y."""
    name, shapely = gis.title(source, f"the {part}"), gis.geo("shapely")
    frame = gis.read_layer(source, "Point", layer, reading, usual=part)
    shapes = frame.geometry.to_numpy()
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        k = np.argmax(counts > 1)
        raise InputError(
            f"{name}, feature {k + 1}: this is a {shapes[k].geom_type} of {counts[k]} points, and "
            "a place needs one. Reduce it to a point, such as its centroid."
        )
    points = np.full((len(frame), 2), np.nan)
    points[counts == 1] = shapely.get_coordinates(shapes)
    others = [title for title in frame if title != frame.active_geometry_name]
    stale = [title for title in others if _names_an_axis(title)]
    reading.unused += [f"the column {title!r} of {name}, beside its points" for title in stale]
    table = frame[[title for title in others if title not in stale]]
    table = table.assign(x=points[:, 0], y=points[:, 1])
    if part == "stops" and FEATURE not in map(heading, others):
        table[FEATURE] = np.arange(1, len(table) + 1)
    book = Workbook(None, reading)
    book.sheets = [LayerSheet(name, table, frame.crs)]
    return book


def _names_an_axis(title: Any) -> bool:
    fits = ranks(title, NODES)
    return any(EXACT <= fits[axis][0] <= WITH_NOUN for axis in AXES if axis in fits)


def places_in_degrees(places: list[Place], points: Floats, crs: Any, usual: Any = None) -> Floats:
    """Return the places' points as longitude and latitude.

    Each table is in the system `crs`, or else in the one that it declares, or else in the `usual`
    one. A table of depots that declares a system keeps it.
    """
    found = points.copy()
    for table in dict.fromkeys(place.table for place in places):
        rows, name = np.array([place.table is table for place in places]), table.sheet.name
        is_declared = table.sheet.crs is not None or has_degrees(table)
        given = None if is_declared and "demand" not in table.roles else crs
        system = gis.system(table.sheet.crs, given, points[rows], name) or usual
        found[rows] = gis.in_degrees(points[rows], system, name)
    return found


def warn_of_strays(degrees: Floats, labels: list[str]) -> None:
    """Warn of places far from all the others, as when a blank became 0, 0 or two cells swapped."""
    at_zero = ~degrees.any(axis=1)
    if at_zero.all():
        return
    center = np.median(degrees[~at_zero], axis=0)
    away = apart(degrees, center, True)
    mistyped = (degrees[:, ::-1], degrees * (1, -1), degrees * (-1, 1))
    mended = np.min([apart(points, center, True) for points in mistyped], axis=0)
    least = np.where(at_zero | (mended < away / SPREADS), ASTRAY_IF_MISTYPED, ASTRAY)
    strays = np.flatnonzero(away > np.maximum(least, SPREADS * np.median(away[~at_zero])))
    if len(strays):
        names = [
            f"{labels[k]} ({distance_text(away[k], True)} away, at latitude {degrees[k, 1]:g} and "
            f"longitude {degrees[k, 0]:g})"
            for k in strays
        ]
        warnings.warn(
            f"Far from all other places: {some(names)}. Check for coordinates that are missing, "
            "swapped or without their minus sign.",
            stacklevel=2,
        )
