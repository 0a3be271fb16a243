"""Move stops from their coordinates onto the roads, and warn of those that do not belong."""

import warnings
from typing import Any

import numpy as np

from vrpi.io.roads.cutting import Cuts, cut_roads
from vrpi.io.roads.gis import extent
from vrpi.model.closures import joined_parts
from vrpi.model.errors import InputError
from vrpi.model.roads import Roads
from vrpi.model.shapes import EARTH_RADIUS, Integers, apart, distance_text
from vrpi.model.validation import Floats, some

# In kilometers. On a plane the first is nothing, and the others are in widths of the map.
SLIGHT = 0.1  # a move that is worth making, to stay on the main roads or not to cut one
FAR, FAR_ON_PLANE = 1.0, 0.1
OFF_MAP, OFF_PLANE = 100.0, 10.0


def snap(roads: Roads, points: Floats, labels: list[str]) -> tuple[Roads, Integers]:
    """Return each point's junction, on roads that have a new one where a stop is far from any."""
    parts = joined_parts(roads, np.ones(len(roads), bool))
    toll = SLIGHT * roads.geographic * (parts != np.bincount(parts).argmax())  # on islands
    junctions, away = _nearest_junctions(roads, points, toll)
    _refuse_strangers(roads, points, labels, away)
    if roads.shapes is not None:
        toll = np.maximum(toll[roads.tail], toll[roads.head])
        roads = _with_cuts(roads, points, labels, junctions, away, toll)
    coords = np.asarray(roads.coords)
    moved = apart(points, coords[junctions], roads.geographic)
    limit = FAR if roads.geographic else FAR_ON_PLANE * np.ptp(coords, axis=0).max()
    if far := np.argsort(-moved)[: (moved > limit).sum()].tolist():
        names = some([f"{labels[k]} ({distance_text(moved[k], roads.geographic)})" for k in far])
        warnings.warn(f"Far from the roads: {names}. Plans leave out that distance.", stacklevel=2)
    return roads, junctions


def _nearest_junctions(roads: Roads, points: Floats, toll: Floats) -> tuple[Integers, Floats]:
    """Return for each point the junction whose distance and toll are least, and their sum."""
    from scipy.spatial import KDTree

    coords, used = np.asarray(roads.coords), np.union1d(roads.tail, roads.head)
    junctions, least = np.zeros(len(points), int), np.full(len(points), np.inf)
    for group in filter(len, (used[toll[used] == 0], used[toll[used] > 0])):
        tree = KDTree(_in_space(coords[group], roads.geographic))
        nearest = group[tree.query(_in_space(points, roads.geographic))[1]]
        away = apart(points, coords[nearest], roads.geographic) + toll[nearest]
        junctions, least = np.where(away < least, nearest, junctions), np.minimum(away, least)
    return junctions, least


def warn_of_islands(roads: Roads, junctions: Integers, labels: list[str], depots: int) -> None:
    """Warn of stops that no depot could serve even with every road open."""
    parts = joined_parts(roads, np.ones(len(roads), bool))
    own, sizes = parts[junctions], np.bincount(parts)
    if len(alone := np.flatnonzero(~np.isin(own, own[:depots]))):
        names = some([labels[k] for k in alone])
        if sizes[own[:depots]].max() < sizes[own].max():
            names += f". Depot {labels[0]} is itself on an island of {sizes[own[0]]:,} junctions"
        message = f"On an island of roads, with no way from a depot and back: {names}."
        warnings.warn(message, stacklevel=2)


def _in_space(points: Floats, geographic: bool) -> Floats:
    """Return points whose straight distances are in the order of the real ones."""
    if not geographic:
        return points
    x, y = np.radians(points).T
    return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])


def _refuse_strangers(roads: Roads, points: Floats, labels: list[str], away: Floats) -> None:
    assert roads.coords is not None
    corners = roads.coords.min(axis=0), roads.coords.max(axis=0)
    width, k = float(apart(*corners, roads.geographic)), int(away.argmax())
    if away[k] > (max(OFF_MAP, width) if roads.geographic else OFF_PLANE * width):
        swapped = (
            np.abs(points[k, ::-1] - np.mean(corners, axis=0)) <= np.ptp(corners, axis=0)
        ).all()
        cause = (
            "Its two coordinates seem to be swapped."
            if swapped
            else "Check its coordinates, and their system."
        )
        raise InputError(
            f"{labels[k]} is not on the map: it is at x {points[k, 0]:.7g} and y "
            f"{points[k, 1]:.7g}, {distance_text(away[k], roads.geographic)} from the nearest "
            f"road, and the roads span {extent(roads.coords)}. {cause}"
        )


def _with_cuts(
    roads: Roads, points: Floats, labels: list[str], junctions: Any, away: Floats, toll: Floats
) -> Roads:
    """Cut each road that passes a stop far closer than any junction. Changes `junctions`."""
    shapes = roads.shapes
    assert shapes is not None
    line, first = shapes.segments
    starts, steps = shapes.points[first], shapes.points[first + 1] - shapes.points[first]
    middles, halves = starts[:, 1] + steps[:, 1] / 2, np.abs(steps[:, 1]) / 2
    unit = np.radians(EARTH_RADIUS) if roads.geographic else 1.0
    lengths = shapes.lengths(False)
    cuts: Cuts = {}
    names: list[str] = []
    for k in np.flatnonzero(away > SLIGHT * roads.geographic):
        near = np.flatnonzero(np.abs(middles - points[k, 1]) <= halves + away[k] / unit)
        scale = unit * np.array([np.cos(np.radians(points[k, 1])) if roads.geographic else 1, 1])
        offset, step = (points[k] - starts[near]) * scale, steps[near] * scale
        along = np.clip((offset * step).sum(1) / np.maximum((step**2).sum(1), 1e-300), 0, 1)
        distance = np.hypot(*(offset - along[:, None] * step).T) + toll[line[near]]
        road, saved = line[near[i := distance.argmin()]], away[k] - distance.min()
        if saved > max(distance[i], SLIGHT if roads.geographic else lengths[road] / 4):
            place = int(first[near[i]]), float(along[i])
            junctions[k] = cuts.setdefault(road, {}).setdefault(place, roads.size + len(names))
            names += [labels[k]] * int(junctions[k] == roads.size + len(names))
    return cut_roads(roads, cuts, names) if cuts else roads
