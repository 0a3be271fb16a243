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
from vrpi.io.tables.words import heading
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes, spread
from vrpi.model.validation import Floats, as_floats, choice, integer, probability

SEGMENTS = 100_000  # looked at together
TILE = 2048  # cells: the side of the part of a raster that is read at once
FAR_BEYOND = 30  # times the width of a curve
LONG_ROAD = 100  # kilometers: a typical cost above this is in another unit

# Each piece's road, its share of that, and the value there; and whether the values need no curve.
Pieces = tuple[Integers, Floats, Floats, bool]


def passages(roads: Roads, hazard: Any, curve: Any, **options: Any) -> Floats:
    """Return the chance of passing each road. The arguments are those of `Roads.with_hazard`."""
    name, curve = gis.title(hazard, "the hazard"), _checked_curve(curve)
    log, kilometers = np.zeros(len(roads)), np.nan_to_num(roads._kilometers, posinf=0)
    low, high = np.inf, -np.inf
    for road, share, value, are_risks in _pieces(roads, hazard, name, curve is not None, **options):
        known = ~np.isnan(value)
        road, share, value = road[known], share[known], value[known]
        curve, low, high = (
            None if are_risks else curve,
            value.min(initial=low),
            value.max(initial=high),
        )
        risk = _risks(value, curve, name)
        np.add.at(log, road, share * kilometers[road] * np.log1p(-np.where(risk < 1, risk, 0)))
        log[road[risk == 1]] = -np.inf
    for doubt in _doubts(roads, log, curve, low, high):
        warnings.warn(f"{name} {doubt}", stacklevel=3)
    return np.where(np.isinf(log), 0.0, np.maximum(np.exp(log), 1e-15))  # rounding closes no road


def _doubts(
    roads: Roads, log: Floats, curve: Floats | None, low: float, high: float
) -> Iterator[str]:
    """Yield what is odd about a hazard whose values on the roads are from `low` to `high`."""
    if not log.any():
        yield "gives no road any risk: it misses them, or is too slight where it meets them."
    elif not roads.geographic and np.median(roads._kilometers) > LONG_ROAD:
        typical = np.median(roads._kilometers)
        yield (
            f"is a risk per kilometer, and a typical road is taken to be {typical:,.0f} km long. "
            "If it is not, use roads.replace(length=...), or a column such as 'length (m)'."
        )
    if curve is not None and low <= 0 < curve[0, 0] and 0 < curve[0, 1] < curve[-1, 1]:
        yield f"has a risk of {curve[0, 1]:g} even where it is 0. Begin the curve with a risk of 0."
    if curve is not None and high > curve[-1, 0] + FAR_BEYOND * np.ptp(curve[:, 0]):
        yield (
            f"has values up to {high:g}, and the curve ends at {curve[-1, 0]:g}. Is it in another "
            "unit, or does that value stand for no data?"
        )


def _checked_curve(curve: Any) -> Floats | None:
    if curve is None:
        return None
    points = as_floats("curve", list(curve.items()) if isinstance(curve, dict) else curve)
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


def _pieces(roads: Roads, hazard: Any, name: str, curved: bool, **options: Any) -> Iterator[Pieces]:
    given = {key: value for key, value in options.items() if value is not None}
    if hasattr(hazard, "dataset_mask"):  # an open file of rasterio's
        hazard = hazard.name
    is_path = isinstance(hazard, str | PathLike) and hazard not in roads.columns
    if is_path and not Path(hazard).expanduser().exists():
        columns = f" Those are {', '.join(roads.columns)}." if roads.columns else " They have none."
        raise InputError(f"{name!r} is neither a file nor a column of the roads.{columns}")
    is_polygons = (is_path or not isinstance(hazard, str)) and gis.is_layer(hazard)
    usable = (
        {"column", "risk", "layer", "crs"} if is_polygons else {"band", "crs"} if is_path else set()
    )
    for key in given.keys() - usable:
        kind = "polygons" if is_polygons else "a raster" if is_path else "a column"
        raise InputError(f"{key} does not apply to {name}, which is {kind}.")
    if not (is_path or is_polygons):
        values = roads._each("hazard", roads.columns[hazard] if isinstance(hazard, str) else hazard)
        return iter([(np.arange(len(roads)), np.ones(len(roads)), values, False)])
    if roads._lines is None:
        raise InputError(f"{name} is a map, but the roads have no coordinates. Use a column.")
    if is_polygons:
        return _in_polygons(roads, roads._lines, hazard, name, curved, **given)
    return _in_cells(roads, roads._lines, hazard, name, **given)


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


def _polygon_values(
    frame: Any, name: str, curved: bool, column: str | None, risk: float | None
) -> tuple[Floats, bool]:
    """Return a value for each polygon, and whether those are risks already."""
    others = [str(own) for own in frame if own != frame.active_geometry_name]
    if risk is not None:
        if curved or column is not None:
            raise InputError("risk is the same for all polygons, and takes no curve and no column.")
        return np.full(len(frame), probability("risk", risk)), True
    usual = ("depth", "risk") if curved else ("risk",)
    found = frame[choice("column", column, others)] if column else tags.column(frame, *usual)
    if found is None:
        raise InputError(
            f"{name} has no column {usual[0]!r}. Name another with column=, or give one risk= "
            f"for all. Its columns are: {', '.join(others) or 'none'}."
        )
    try:
        values = found.astype(float).to_numpy()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The column {found.name!r} of {name} must hold numbers: {error}."
        ) from None
    are_risks = column is None and heading(found.name) == "risk" and not (values > 1).any()
    if are_risks and curved:
        warnings.warn(
            f"{name} holds risks already, so the curve is not applied to it.", stacklevel=5
        )
    return values, are_risks


def _in_polygons(
    roads: Roads,
    lines: Shapes,
    source: Any,
    name: str,
    curved: bool,
    column: str | None = None,
    risk: float | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> Iterator[Pieces]:
    frame, shapely = gis.read_layer(source, "Polygon", layer), gis.geo("shapely")
    values, are_risks = _polygon_values(frame, name, curved, column, risk)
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
        yield road[k], share[k] * inside, values[polygon], are_risks


def _in_cells(
    roads: Roads, lines: Shapes, path: Any, name: str, crs: Any = None, band: int | None = None
) -> Iterator[Pieces]:
    rasterio, file = gis.geo("rasterio", f"Reading {name}"), Path(path).expanduser()
    try:
        with rasterio.open(file) as raster:
            if band is None and raster.count != 1:
                raise InputError(f"{name} has {raster.count} bands. Choose one with band=.")
            band = integer("band", 1 if band is None else band, low=1, high=raster.count)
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
                yield road[k], share[k] * part, _values(raster, band, cell[within]), False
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


def _values(raster: Any, band: int, cell: Integers) -> Floats:
    """Read cells (column, row), a tile at a time. Those without data are NaN."""
    values, tile = np.empty(len(cell)), cell[:, 0] // TILE * raster.height + cell[:, 1] // TILE
    for own in (tile == each for each in np.unique(tile)):
        (left, top), (right, bottom) = cell[own].min(axis=0), cell[own].max(axis=0) + 1
        data = raster.read(band, window=((top, bottom), (left, right)), masked=True)
        values[own] = data[cell[own, 1] - top, cell[own, 0] - left].astype(float).filled(np.nan)
    return values * raster.scales[band - 1] + raster.offsets[band - 1]
