"""Move stops from their coordinates onto the roads, and warn of those that do not belong."""

import warnings
from typing import Any

import numpy as np

from vrpi.io.roads.gis import extent
from vrpi.io.roads.nearest import Feet, Locator
from vrpi.io.roads.tags import advise_keeping, keeping
from vrpi.model.closures import joined_parts
from vrpi.model.cutting import Cuts, cut_roads
from vrpi.model.errors import InputError
from vrpi.model.messages import Message
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes, apart, distance_text
from vrpi.model.shut_in import SLIGHT
from vrpi.model.validation import Floats, some

# In kilometers, on geographic roads.
SAME_PLACE = 0.0005
ON_A_ROAD = 0.002  # a stop so close to a road is meant to be on that one
FAR = 1.0  # a move that is far on any map
OFF_MAP = 100.0
# In widths of the map.
SAME_PLACE_ON_PLANE, FAR_FOR_WIDTH, OFF_PLANE = 1e-6, 0.1, 10.0
FAR_FOR_ROADS = 3  # typical roads' lengths


def snap(roads: Roads, points: Floats, labels: list[str]) -> tuple[Roads, Integers]:
    """Move each point to the nearest place on a road where a truck can unload.

    Return the roads, cut wherever that place was no junction, and each point's junction.
    """
    lines, coords = roads._lines, np.asarray(roads.coords)
    assert lines is not None
    width = float(apart(lines.points.min(axis=0), lines.points.max(axis=0), roads.geographic))
    same = SAME_PLACE if roads.geographic else SAME_PLACE_ON_PLANE * width
    usable = _can_unload(roads)
    locator = Locator(lines, roads.geographic, usable)
    _refuse_strangers(roads, points, labels, locator, width)
    feet = locator.nearest(points, same)
    if roads.geographic:
        feet = _off_islands(roads, lines, points, feet, usable)
    best = feet.best()
    ends = np.c_[roads.tail[best.line], roads.head[best.line]]
    away = np.column_stack([apart(points, coords[end], roads.geographic) for end in ends.T])
    junctions = ends[np.arange(len(ends)), away.argmin(axis=1)]
    # All of a closed road is closed, so a stop near its end is better served from there.
    detour = np.where(roads.closed[best.line] & roads.geographic, SLIGHT, same)
    between = np.flatnonzero(away.min(axis=1) > 1.01 * best.distance + detour)
    cut = _with_cuts(roads, feet.take(np.isin(feet.query, between)), labels, junctions, same)
    moved = apart(points, np.asarray(cut.coords)[junctions], roads.geographic)
    _warn_of_moves(roads, lines, points, labels, moved, width, usable)
    return cut, junctions


def _can_unload(roads: Roads) -> Any:
    """Return whether each road is no bridge, tunnel or motorway; or all, if none is."""
    usable = ~roads._marked("bridge") & ~roads._marked("tunnel")
    if roads.classes:
        usable &= [not kind.startswith("motorway") for kind in roads.classes]
    return usable if usable.any() else ~usable


def _off_islands(roads: Roads, lines: Shapes, points: Floats, feet: Feet, usable: Any) -> Feet:
    """Move the stops that are beside an island, and not on it, to a main road slightly farther."""
    parts = joined_parts(roads, np.ones(len(roads), bool))
    is_main = parts == np.bincount(parts).argmax()
    main, best = usable & is_main[roads.tail] & is_main[roads.head], feet.best()
    stranded = np.flatnonzero(~main[best.line])
    if not (len(stranded) and main.any()):
        return feet
    others = Locator(lines, True, main).nearest(points[stranded], SAME_PLACE)
    distance = best.distance[stranded]
    allowed = distance + np.where(distance > ON_A_ROAD, SLIGHT, 1e-9)  # or a junction of both
    others = others.take((others.best().distance <= allowed)[others.query])
    others = others._replace(query=stranded[others.query])
    kept = feet.take(~np.isin(feet.query, others.query))
    feet = Feet._make(map(np.concatenate, zip(kept, others, strict=True)))
    return feet.take(np.argsort(feet.query, kind="stable"))


def _with_cuts(roads: Roads, feet: Feet, labels: list[str], junctions: Any, same: float) -> Roads:
    """Cut the roads at each stop's first foot, and enter the new junction in `junctions`.

    A street that is listed once for each direction is cut in both.
    """
    cuts: Cuts = {}
    made: dict[tuple[float, ...], int] = {}  # the junction at each foot
    places, names = list[Floats](), list[str]()
    for k in np.flatnonzero(np.diff(feet.query, prepend=-1)):
        stop, road, foot = feet.query[k], feet.line[k], (feet.first[k], feet.along[k])
        if foot not in made:
            made[foot] = roads.size + len(names)
            places.append(feet.place[k])
            names.append(labels[stop])
            nearby = feet.take(feet.query == stop)
            opposite = (roads.tail[nearby.line] == roads.head[road]) & ~roads.two_way[nearby.line]
            opposite &= (roads.head[nearby.line] == roads.tail[road]) & ~roads.two_way[road]
            opposite &= apart(nearby.place, feet.place[k], roads.geographic) <= same
            nearby = nearby.take(opposite | (nearby.line == road))
            for line, first, along in zip(nearby.line, nearby.first, nearby.along, strict=True):
                cuts.setdefault(line, []).append((first, along, made[foot]))
        junctions[stop] = made[foot]
    return cut_roads(roads, cuts, np.array(places), names) if cuts else roads


def _warn_of_moves(
    roads: Roads,
    lines: Shapes,
    points: Floats,
    labels: list[str],
    moved: Floats,
    width: float,
    usable: Any,
) -> None:
    """Warn of stops that moved far for this map, or past a road that was left out of it."""

    def named(stops: Any) -> str:
        farthest = sorted(stops, key=lambda k: -moved[k])
        return some(
            [f"{labels[k]} ({distance_text(moved[k], roads.geographic)})" for k in farthest]
        )

    typical = np.median(lines.lengths(roads.geographic))
    limit = least = min(FAR_FOR_ROADS * typical, FAR_FOR_WIDTH * width)
    if roads.geographic:
        limit, least = np.clip(limit, SLIGHT, FAR), SLIGHT
    if len(far := np.flatnonzero(moved > limit)):
        message = f"Far from the roads: {named(far)}. Plans leave out that distance."
        if not usable.all():
            passed = Locator(lines, roads.geographic, ~usable).nearest(points[far]).best()
            if len(beside := far[passed.distance < moved[far] / 2]):
                names = some([labels[k] for k in beside])
                message += f" No truck unloads on the bridge, tunnel or motorway near {names}."
        warnings.warn(message, stacklevel=2)
    if roads._left_out is not None and len(stops := np.flatnonzero(moved > least)):
        left_out, reasons = roads._left_out
        feet = Locator(left_out, roads.geographic).nearest(points[stops]).best()
        feet = feet.take(feet.distance < moved[stops] - least / 2)
        if why := sorted({reason for line in feet.line for reason in reasons[line]}):
            warnings.warn(
                Message(
                    f"A road that was left out ({', '.join(why)}) is nearer than where the "
                    f"truck stops for {named(stops[feet.query])}. To drive it, ",
                    advise_keeping(keeping(why)),
                    ".",
                ),
                stacklevel=2,
            )


def warn_of_islands(roads: Roads, junctions: Integers, labels: list[str], depots: int) -> None:
    """Warn of stops that no depot could serve even with every road open."""
    parts = joined_parts(roads, np.ones(len(roads), bool))
    stop_parts, sizes = parts[junctions], np.bincount(parts)
    if len(alone := np.flatnonzero(~np.isin(stop_parts, stop_parts[:depots]))):
        names = some([labels[k] for k in alone])
        if sizes[stop_parts[:depots]].max() < sizes[stop_parts].max():
            names += (
                f". Depot {labels[0]} is itself on an island of {sizes[stop_parts[0]]:,} junctions"
            )
        message = f"On an island of roads, with no way from a depot and back: {names}."
        if roads._left_out is not None:
            message += " The account tells which roads were left out, and how to keep them."
        warnings.warn(message, stacklevel=2)


def _refuse_strangers(
    roads: Roads, points: Floats, labels: list[str], locator: Locator, width: float
) -> None:
    away, drawn = locator.roughly(points), locator.lines.points
    corners = np.array([drawn.min(axis=0), drawn.max(axis=0)])
    k = int(away.argmax())
    if away[k] > (max(OFF_MAP, width) if roads.geographic else OFF_PLANE * width):
        swapped = (np.abs(points[k, ::-1] - corners.mean(axis=0)) <= np.ptp(corners, axis=0)).all()
        cause = (
            "Its two coordinates seem to be swapped."
            if swapped
            else "Check its coordinates, and their system."
        )
        raise InputError(
            f"{labels[k]} is not on the map: it is at x {points[k, 0]:.7g} and y "
            f"{points[k, 1]:.7g}, about {distance_text(away[k], roads.geographic)} from the "
            f"nearest road, and the roads span {extent(corners)}. {cause}"
        )
