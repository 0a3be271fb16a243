"""A hazard from a layer: polygons of risk or of depth, and points or lines that close roads."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.blockages import blocked_roads
from vrpi.io.roads.overlay import Curve, Pieces, Segments, overlaid, system_of
from vrpi.io.tables.headers import candidates
from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import HAZARDS
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, spread
from vrpi.model.validation import Floats, choice, probability


def in_features(
    roads: Roads,
    source: Any,
    name: str,
    curve: Curve,
    column: str | None = None,
    risk: float | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> Iterator[Pieces]:
    """Yield the pieces of the roads that a layer's features cover."""
    shapely = gis.geo("shapely")
    frame = gis.read_layer(source, "Polygon", layer, Reading(), "hazard")
    values = _values(frame, name, curve, column, risk)
    risks = curve.risks(values)  # of all features: the roads may lie only in the lowest class
    shapes, feature = shapely.get_parts(frame.geometry.to_numpy(), return_index=True)
    shapes, feature = shapes[~shapely.is_empty(shapes)], feature[~shapely.is_empty(shapes)]
    if not len(shapes):
        raise InputError(f"{name} holds nothing, and polygons, lines or points are needed here.")
    box, is_area = frame.total_bounds.reshape(2, 2), shapely.get_dimensions(shapes) == 2
    system = system_of(roads, frame.crs, crs, box, name)
    marks = risks[feature[~is_area]]
    if ((marks > 0) & (marks < 1)).any():
        raise InputError(
            f"{name} has points or lines, which can only close roads: give them ",
            Argument("risk", 1),
            ". For a smaller risk, buffer them into polygons.",
        )
    if (marks == 1).any():
        curve.is_for_depths = False  # a mark on a bridge must close it
        closing = feature[~is_area][marks == 1]
        road, k = blocked_roads(roads, shapes[~is_area][marks == 1], closing, system, name)
        yield road, np.ones(len(road)), values[closing[k]]
    polygons, feature = shapely.make_valid(shapes[is_area]), feature[is_area]
    shapely.prepare(polygons)
    for part in overlaid(roads, system, box, name) if len(polygons) else ():
        polygon, k, low, high = _covered(polygons, part)
        zone = feature[polygon]
        if curve.points is None:  # zones of risk that overlap are independent
            yield part.road[k], part.share[k] * (high - low), values[zone]
        else:
            yield part.road[k], np.zeros(len(k)), values[zone]  # a touch is enough to close a road
            k, share, worst = _worst(k, low, high, risks[zone])
            yield part.road[k], part.share[k] * share, values[zone[worst]]


def _values(frame: Any, name: str, curve: Curve, column: str | None, risk: float | None) -> Floats:
    """Return a value for each feature. If those are risks already, the curve is put aside."""
    others = [str(title) for title in frame if title != frame.active_geometry_name]
    if risk is not None:
        if curve.points is not None or column is not None:
            raise InputError("risk is the same for all polygons, and takes no curve and no column.")
        return np.full(len(frame), probability("risk", risk))
    usual = ("risk",) if curve.points is None else ("depth", "risk")
    titles = sorted(others)  # among columns that fit equally well, the alphabet decides
    matches = [(titles[i], role) for _, i, role in candidates(titles, HAZARDS, Reading())]
    named = [title for wanted in usual for title, role in matches if role == wanted]
    if column is None and not named and not gis.holds(frame, "Polygon").any():
        curve.points = None  # points and lines can only close roads
        return np.ones(len(frame))
    if column is None and not named:
        raise InputError(
            f"{name} has no column {usual[0]!r}. Name another with ",
            Argument("column"),
            ", or give one ",
            Argument("risk"),
            f" for all. Its columns are: {', '.join(others) or 'none'}.",
        )
    header = named[0] if column is None else choice("column", column, others)
    try:
        values = frame[header].astype(float).to_numpy()
    except (TypeError, ValueError) as error:
        raise InputError(f"The column {header!r} of {name} must hold numbers: {error}.") from None
    curve.note_header(header)
    are_risks = column is None and (header, "risk") in matches and not (values > 1).any()
    if are_risks and curve.points is not None:
        warnings.warn(
            f"{name} holds risks already, so the curve is not applied to it.", stacklevel=5
        )
        curve.points = None
    return values


def _covered(polygons: Any, part: Segments) -> tuple[Integers, Integers, Floats, Floats]:
    """Return for each stretch in a polygon: that, its segment, and its start and end on it."""
    shapely = gis.geo("shapely")
    straight = shapely.linestrings(np.stack([part.start, part.end], axis=1))
    polygon, k = shapely.STRtree(straight).query(polygons, "intersects")
    inside = straight[k]
    cut = ~shapely.covers(polygons[polygon], inside) & (shapely.length(inside) > 0)
    inside[cut] = shapely.intersection(inside[cut], polygons[polygon[cut]])
    stretches, pair = shapely.get_parts(inside, return_index=True)
    points, stretch = shapely.get_coordinates(stretches, return_index=True)
    segment = k[pair[stretch]]
    step = part.end[segment] - part.start[segment]
    along = ((points - part.start[segment]) * step).sum(1) / np.maximum((step**2).sum(1), 1e-300)
    low, high = np.ones(len(stretches)), np.zeros(len(stretches))
    np.minimum.at(low, stretch, along)
    np.maximum.at(high, stretch, along)
    return polygon[pair], k[pair], low.clip(0, 1), np.maximum(high, low).clip(0, 1)


def _worst(k: Integers, low: Floats, high: Floats, risk: Floats) -> tuple[Any, Any, Any]:
    """Cut segments wherever a stretch begins or ends, since one place has one depth.

    Return each piece's segment, its share of that, and the riskiest of the stretches that cover it.
    """
    marks = np.unique(np.r_[2 * k + low, 2 * k + high])  # the segments in a row, with gaps between
    first, last = np.searchsorted(marks, 2 * k + low), np.searchsorted(marks, 2 * k + high)
    stretch, rank = spread(np.where(np.isnan(risk), 0, last - first))
    piece = first[stretch] + rank
    order = np.lexsort((-risk[stretch], piece))
    piece, chosen = np.unique(piece[order], return_index=True)
    worst = stretch[order[chosen]]
    return k[worst], np.diff(marks)[piece], worst
