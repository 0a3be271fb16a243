"""Roads from lines on a map, each with a row of attributes."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from vrpi.io.roads import gis, tags
from vrpi.io.roads.cutting import partial_risk, shares
from vrpi.io.roads.junctions import as_drawn, shapes_of, shared_points, warn_of_pieces
from vrpi.io.tables.roles import YES
from vrpi.io.tables.words import heading
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads, check_road_count
from vrpi.model.shapes import Integers, Shapes
from vrpi.model.validation import choice

END_COLUMNS = (("u", "v"), ("init node", "term node"), ("from", "to"), ("source", "target"))
NO_MEASURES = {"key", "fid", "id", "osmid", "osm id", "oneway", "one way", "reversed", "ref"}
NO_MEASURES |= {"name", "cost", "risk", "time", "travel time", *np.ravel(END_COLUMNS)}


def read_lines(
    source: Any,
    layer: str | None = None,
    crs: Any = None,
    cost: str | None = None,
    classes: Iterable[str] | None = None,
) -> Roads:
    """Read a layer. Lines meet where its columns of ends say, or else where they share a point."""
    name = gis.title(source, "the layer")
    frame = tags.unfolded(gis.read_layer(source, "LineString", layer, check_road_count))
    in_parts = frame.index.has_duplicates
    frame = frame[tags.drivable(frame, classes, name)]
    shapes, crs = on_earth(shapes_of(frame.geometry.values), frame.crs, crs, name)
    ends = next((e for e in END_COLUMNS if all(all(tags.words(frame, c)) for c in e)), None)
    direction = tags.directions(frame, name)
    tags.warn_of_unread(frame, name)
    if ends == END_COLUMNS[1] and tags.column(frame, "oneway", "one way") is None:
        direction[:] = 1  # the links of a traffic model
    if ends is None or in_parts:
        shapes, places = shared_points(shapes, bool(crs))
        roads = split_at_junctions(frame, shapes, places, direction, crs, cost, name)
        warn_of_pieces(roads, name)
        return roads
    labels, places = np.unique([tags.words(frame, end) for end in ends], return_inverse=True)
    tail, head = as_drawn(shapes, *places.reshape(2, -1))
    arguments = {"tail": tail, "head": head, "labels": labels, "shapes": shapes}
    return assemble(frame, arguments, direction, crs, cost, name)


def on_earth(shapes: Shapes, declared: Any, given: Any, name: str) -> tuple[Shapes, Any]:
    """Return the lines in degrees, and the system that they were in; or as they are, and `None`."""
    crs = gis.system(declared, given, shapes.points, name)
    if crs is None or (declared is None and given is None):
        guess = "degrees" if crs else "points on a plane, and a cost is a length in their unit"
        message = f"{name} names no coordinate system. Its coordinates are read as {guess}."
        warnings.warn(f"{message} Pass crs= to settle it.", stacklevel=2)
    return Shapes(gis.in_degrees(shapes.points, crs, name), shapes.starts) if crs else shapes, crs


def split_at_junctions(
    frame: Any,
    shapes: Shapes,
    places: Integers,
    direction: Any,
    crs: Any,
    cost: str | None,
    name: str,
    labeled: bool = False,
) -> Roads:
    """Cut lines where they share one of their points' `places`. To cross without is a bridge."""
    line, point = shapes.segments
    repeats = np.zeros(len(places), bool)
    repeats[point + 1] = places[point] == places[point + 1]
    _, own, counts = np.unique(places[~repeats], return_inverse=True, return_counts=True)
    cut = np.zeros(len(places), bool)
    cut[~repeats] = counts[own] > 1
    cut[shapes.starts[:-1]] = cut[shapes.starts[1:] - 1] = True
    line, first = line[cut[point]], point[cut[point]]
    last = point[cut[point + 1]] + 1
    pieces = shapes.slices(first, last)
    ids, ends = np.unique(places[np.r_[first, last]], return_inverse=True)
    arguments: dict[str, Any] = dict(zip(("tail", "head"), ends.reshape(2, -1), strict=True))
    arguments |= {"labels": ids if labeled else None, "shapes": pieces}
    # The parts of one feature have one index, and share its cost and its risk by their lengths.
    share = shares(pieces.lengths(bool(crs)), frame.index.factorize()[0][line])
    return assemble(frame.iloc[line], arguments, direction[line], crs, cost, name, share)


def assemble(
    frame: Any,
    arguments: dict[str, Any],
    direction: Any,
    crs: Any,
    cost: str | None,
    name: str,
    share: Any = 1.0,
    twins: bool = True,
) -> Roads:
    """Complete the roads from a row of attributes each, of whose amounts they get a `share`.

    With `twins`, a two-way road may be listed again, backward.
    """
    check_road_count(len(frame), name)
    tail, head, shapes = (arguments[key] for key in ("tail", "head", "shapes"))
    tail, head = np.where(direction < 0, head, tail), np.where(direction < 0, tail, head)
    measures = {own: values for own in frame if (values := _numbers(frame[own])) is not None}
    costs = tags.column(frame, "cost") if cost is None else frame[choice("column", cost, measures)]
    if costs is None and shapes is None:
        raise InputError(f"{name} has no costs, and no coordinates. Name a column with cost=.")
    time = tags.column(frame, "travel time", "time")
    time = None if time is None else _numbers(time)
    names = zip(tags.words(frame, "name"), tags.words(frame, "ref"), strict=True)
    each = {
        "tail": tail,
        "head": head,
        "cost": shapes.lengths(bool(crs)) if costs is None else share * _required(costs, name),
        "risk": partial_risk(_risks(frame, name), share),
        "two_way": direction == 0,
        "time": None if time is None or np.isnan(time).any() else share * time,
        "names": np.array([own or number for own, number in names], object),
    }
    kept = _without_twins(each, shapes) if twins else np.arange(len(frame))
    arguments |= {key: None if values is None else values[kept] for key, values in each.items()}
    arguments |= {
        "names": arguments["names"] if any(arguments["names"]) else None,
        "shapes": shapes and shapes.take(kept, direction[kept] < 0),
        "columns": {k: v[kept] for k, v in measures.items() if heading(k) not in NO_MEASURES},
    }
    try:
        return Roads(**arguments, geographic=bool(crs), crs=None if crs == gis.DEGREES else crs)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _risks(frame: Any, name: str) -> Any:
    """Return the column `risk`, in which a blank is safe, with 1 for the roads marked closed."""
    risk = tags.column(frame, "risk")
    risk = 0.0 if risk is None else _required(risk.astype(object).where(risk.notna(), 0), name)
    shut = (word.casefold() in YES | tags.STATES for word in tags.words(frame, "closed", "blocked"))
    return np.where(list(shut), 1.0, risk)


def _numbers(values: Any) -> Any:
    """Return a column as floats, with NaN for its blanks; or `None` if it holds anything else."""
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan)
    try:
        blanks = values.isna() | values.astype(str).isin(["", "None"])
        floats = values.astype(object).where(~blanks, np.nan).astype(float).to_numpy()
    except (TypeError, ValueError):
        return None
    return None if values.dtype.kind == "b" or np.isnan(floats).all() else floats


def _required(values: Any, name: str) -> Any:
    if (floats := _numbers(values)) is None or np.isnan(floats).any():
        raise InputError(f"The column {values.name!r} of {name} must have a number for each road.")
    return floats


def _without_twins(each: dict[str, Any], shapes: Shapes | None) -> Integers:
    """Return the roads to keep of those listed both ways, and give them the worse of the risks."""
    tail, head, two_way = each["tail"], each["head"], each["two_way"]
    alike = [
        np.minimum(tail, head),
        np.maximum(tail, head),
        two_way,
        each["cost"].astype(np.float32),
    ]
    if shapes is not None:  # the boxes around the lines, whichever way they are drawn
        alike += shapes.boxes()
    else:
        alike.append(each["risk"])
    group = np.unique(np.column_stack(alike), axis=0, return_inverse=True)[1].ravel()
    twin = two_way & (tail > head) & (np.bincount(group, tail < head) > 0)[group]
    worst = np.zeros(len(tail))
    np.maximum.at(worst, group[twin], each["risk"][twin])
    each["risk"] = np.maximum(each["risk"], worst[group])
    return np.flatnonzero(~twin)
