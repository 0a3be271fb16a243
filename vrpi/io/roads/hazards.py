"""The chance of passing each road under a hazard, which is a risk per kilometer.

A road is cut into pieces at the edges of the cells or the polygons. Its chance is the product over
them of (1 − risk) ^ kilometers, so it does not matter how the map divides its roads.
"""

import warnings
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis, tags
from vrpi.io.roads.cutting import shares
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes, spread
from vrpi.model.validation import Floats, as_floats, choice, probability

SEGMENTS = 100_000  # looked at together
TILE = 2048  # cells: the side of the part of a raster that is read at once
LONG_ROAD = 100  # kilometers: a typical cost above this is in another unit

Pieces = tuple[Integers, Floats, Floats]  # each one's road, its share of that, and the value there


def passages(roads: Roads, hazard: Any, curve: Any, **options: Any) -> Floats:
    """Return the chance of passing each road. The arguments are those of `Roads.with_hazard`."""
    name, points = gis.title(hazard, "the hazard"), _checked_curve(curve)
    log, kilometers = np.zeros(len(roads)), np.nan_to_num(roads._kilometers, posinf=0)
    for road, share, value in _pieces(roads, hazard, name, **options):
        known = ~np.isnan(value)
        road, share, risk = road[known], share[known], _risks(value[known], points, name)
        np.add.at(log, road, share * kilometers[road] * np.log1p(-np.where(risk < 1, risk, 0)))
        log[road[risk == 1]] = -np.inf
    if not log.any():
        warnings.warn(f"{name} misses the roads: it gives none of them any risk.", stacklevel=3)
    if roads.length is None and not roads.geographic and np.median(kilometers) > LONG_ROAD:
        message = "A hazard is a risk per kilometer, and these roads' costs are taken for that."
        warnings.warn(
            f"{message} Give their length, as in roads.replace(length=...).", stacklevel=3
        )
    return np.where(np.isinf(log), 0.0, np.maximum(np.exp(log), 1e-15))  # rounding closes no road


def _checked_curve(curve: Any) -> Floats | None:
    if curve is None:
        return None
    points = as_floats("curve", curve)
    if points.shape[1:] != (2,) or len(points) < 2 or not (np.diff(points[:, 0]) > 0).all():
        raise InputError(
            "curve must be two or more points (value, risk per kilometer) with rising values, "
            "such as [(0.1, 0), (0.5, 0.3), (1, 1)]."
        )
    for risk in points[:, 1]:
        probability("A risk in curve", risk)
    return points


def _risks(values: Floats, curve: Floats | None, name: str) -> Floats:
    if curve is not None:
        return np.interp(values, curve[:, 0], curve[:, 1])
    if ((values < 0) | (values > 1)).any():
        raise InputError(
            f"{name} has values from {values.min():.3g} to {values.max():.3g}, which are no risks. "
            "Say what they mean with curve=[(0.1, 0), (0.5, 0.3), (1, 1)], or with "
            "--curve 0.1:0,0.5:0.3,1:1. Each point is a value and its risk per kilometer."
        )
    return values


def _pieces(roads: Roads, hazard: Any, name: str, **options: Any) -> Iterator[Pieces]:
    given = {key: value for key, value in options.items() if value is not None}
    is_path = isinstance(hazard, str | PathLike) and hazard not in roads.columns
    if is_path and not Path(hazard).expanduser().exists():
        columns = f" Those are {', '.join(roads.columns)}." if roads.columns else " They have none."
        raise InputError(f"{name!r} is neither a file nor a column of the roads.{columns}")
    is_polygons = (is_path or not isinstance(hazard, str)) and gis.is_layer(hazard)
    for key in () if is_polygons else given.keys() - {"crs" * is_path}:
        raise InputError(f"{key} does not apply to {name}, which holds no polygons.")
    if not (is_path or is_polygons):
        values = roads._each("hazard", roads.columns[hazard] if isinstance(hazard, str) else hazard)
        return iter([(np.arange(len(roads)), np.ones(len(roads)), values)])
    if roads._lines is None:
        raise InputError(f"{name} is a map, but the roads have no coordinates. Use a column.")
    return (_in_polygons if is_polygons else _in_cells)(roads, roads._lines, hazard, name, **given)


def _segments(lines: Shapes, geographic: bool) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Yield batches of straight segments: the road, the first point, and the share of the road."""
    road, first = lines.segments
    share = shares(lines.segment_lengths(geographic), road)
    for k in range(0, len(road), SEGMENTS):
        yield road[k : k + SEGMENTS], first[k : k + SEGMENTS], share[k : k + SEGMENTS]


def _overlay(
    roads: Roads, lines: Shapes, declared: Any, crs: Any, box: Floats, name: str
) -> Floats:
    """Return the roads' points in a hazard's coordinates, if they reach into its `box`."""
    points = lines.points
    if roads.geographic:
        # A raster of the whole world reaches half a cell beyond it.
        inner = np.clip(box, (-180, -90), (180, 90)) if (np.abs(box) < (181, 91)).all() else box
        crs = gis.system(declared, crs, inner, name) or roads.crs or gis.unknown(box, name)
        points = np.nan_to_num(gis.converted(points, gis.DEGREES, crs), posinf=1e15, neginf=-1e15)
    elif crs is not None:
        raise InputError("crs is for roads that are geographic. Load these with their own crs.")
    if (points.min(axis=0) > box.max(axis=0)).any() or (points.max(axis=0) < box.min(axis=0)).any():
        raise InputError(
            f"{name} misses the roads entirely. It spans {gis.extent(box)}, and in the same "
            f"coordinates they span {gis.extent(points)}. It is of another place, or a coordinate "
            "system is wrong: see crs=."
        )
    return points


def _in_polygons(
    roads: Roads,
    lines: Shapes,
    source: Any,
    name: str,
    column: str | None = None,
    risk: float | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> Iterator[Pieces]:
    frame, shapely = gis.read_layer(source, "Polygon", layer), gis.geo("shapely")
    others = [str(own) for own in frame if own != frame.active_geometry_name]
    found = (
        tags.column(frame, "risk") if column is None else frame[choice("column", column, others)]
    )
    if (found is None and risk is None) or (column is not None and risk is not None):
        raise InputError(
            f"Give the values of {name} either by column=, which is 'risk' by default, or as one "
            f"risk= for all. Its columns are: {', '.join(others) or 'none'}."
        )
    values = (
        as_floats(f"The values of {name}", found)
        if risk is None
        else np.full(len(frame), probability("risk", risk))
    )
    points = _overlay(roads, lines, frame.crs, crs, frame.total_bounds.reshape(2, 2), name)
    polygons = shapely.make_valid(frame.geometry.to_numpy())
    shapely.prepare(polygons)
    for road, first, share in _segments(lines, roads.geographic):
        straight = shapely.linestrings(np.stack([points[first], points[first + 1]], axis=1))
        polygon, k = shapely.STRtree(straight).query(polygons, "intersects")
        inside = np.ones(len(k))
        cut = ~shapely.covers(polygons[polygon], straight[k]) & (shapely.length(straight[k]) > 0)
        parts = shapely.intersection(straight[k[cut]], polygons[polygon[cut]])
        inside[cut] = shapely.length(parts) / shapely.length(straight[k[cut]])
        yield road[k], share[k] * inside, values[polygon]


def _in_cells(
    roads: Roads, lines: Shapes, path: Any, name: str, crs: Any = None
) -> Iterator[Pieces]:
    rasterio, file = gis.geo("rasterio", f"Reading {name}"), Path(path).expanduser()
    try:
        with rasterio.open(file) as raster:
            if raster.count != 1:
                raise InputError(f"{name} has {raster.count} bands. A hazard has one, of values.")
            box = np.reshape(raster.bounds, (2, 2))
            points = _overlay(
                roads, lines, (raster.crs and raster.crs.to_wkt()) or None, crs, box, name
            )
            cells = (
                np.c_[points, np.ones(len(points))]
                @ np.reshape(tuple(~raster.transform), (3, 3))[:2].T
            )
            size, outside = np.array([raster.width, raster.height]), np.zeros(len(roads), bool)
            for road, first, share in _segments(lines, roads.geographic):
                k, part, cell = _crossed(cells[first], cells[first + 1], size)
                within = ((cell >= 0) & (cell < size)).all(axis=1)
                outside[road[k[~within]]] = True
                k, part = k[within], part[within]
                yield road[k], share[k] * part, _values(raster, cell[within])
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{name} cannot be read as a raster or as polygons: {error}") from None
    if outside.any():
        message = f"{outside.sum():,} of {len(roads):,} roads reach beyond {name}"
        warnings.warn(f"{message}, where they get no hazard.", stacklevel=4)


def _crossed(start: Floats, end: Floats, size: Integers) -> tuple[Integers, Floats, Integers]:
    """Cut segments at the lines of a grid. Return each piece's segment, its share, and its cell."""
    each = np.arange(len(start))
    owners, marks = [each, each], [np.zeros(len(each)), np.ones(len(each))]
    for a, b, last in zip(start.T, end.T, size, strict=True):
        low, high = (np.clip(np.floor(v), -1, last) for v in (np.minimum(a, b), np.maximum(a, b)))
        k, rank = spread((high - low).astype(int))
        owners.append(k)
        marks.append((low[k] + 1 + rank - a[k]) / (b - a)[k])
    k, mark = np.concatenate(owners), np.concatenate(marks)
    order = np.lexsort((mark, k))
    k, mark = k[order], mark[order]
    piece = np.flatnonzero(np.diff(mark) > 1e-12)  # the step to the next segment goes back to 0
    k, middle = k[piece], (mark[piece] + mark[piece + 1]) / 2
    cell = np.floor(np.clip(start[k] + middle[:, None] * (end - start)[k], -1, size))
    return k, np.diff(mark)[piece], cell.astype(int)


def _values(raster: Any, cell: Integers) -> Floats:
    """Read cells (column, row), a tile at a time. Those without data are NaN."""
    values, tile = np.empty(len(cell)), cell[:, 0] // TILE * raster.height + cell[:, 1] // TILE
    for own in (tile == each for each in np.unique(tile)):
        (left, top), (right, bottom) = cell[own].min(axis=0), cell[own].max(axis=0) + 1
        data = raster.read(1, window=((top, bottom), (left, right)), masked=True)
        values[own] = data[cell[own, 1] - top, cell[own, 0] - left].astype(float).filled(np.nan)
    return values * raster.scales[0] + raster.offsets[0]
