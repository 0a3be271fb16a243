"""The roads that points and lines on a map close, though they were not drawn exactly on them."""

import warnings
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.junctions import shapes_of
from vrpi.io.roads.nearest import Locator, flattened, sampled, steps
from vrpi.io.roads.overlay import overlaid
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes, wrapped
from vrpi.model.validation import some

REACH = 0.05  # kilometers: how far from its road a mark may be
REACH_ON_PLANE = 0.005  # in widths of the map
ALIKE = 0.01  # of the reach: roads that are no farther than the nearest by this are closed too
STEP = 0.2  # of the reach: how closely a line is followed
PARALLEL = np.cos(np.radians(30))


def blocked_roads(
    roads: Roads, marks: Any, features: Integers, system: Any, name: str
) -> tuple[Integers, Integers]:
    """Return pairs of a road and a mark that closes it. The marks are parts of these `features`.

    A point closes the nearest road. A line that mostly follows roads closes those, and not their
    side streets. Any other line closes the roads that it crosses.
    """
    shapely, lines = gis.geo("shapely"), roads._lines
    assert lines is not None
    reach = REACH if roads.geographic else REACH_ON_PLANE * np.ptp(lines.points, axis=0).max()
    locator, placed = Locator(lines, roads.geographic), marks
    if system is not None:
        placed = shapely.transform(marks, lambda points: wrapped(gis.converted(points, system)))
    is_line = shapely.get_dimensions(marks) == 1
    points, drawn = np.flatnonzero(~is_line), np.flatnonzero(is_line)
    feet = locator.nearest(shapely.get_coordinates(placed[points]), ALIKE * reach, reach)
    found = [(feet.line, points[feet.query])]
    if len(drawn):
        road, k = _followed(locator, shapes_of(placed[drawn]), reach)
        found.append((road, drawn[k]))
    if len(across := np.setdiff1d(drawn, found[-1][1])):
        everywhere = np.array([(-np.inf, -np.inf), (np.inf, np.inf)])
        for part in overlaid(roads, system, everywhere, name):
            straight = shapely.linestrings(np.stack([part.start, part.end], axis=1))
            k, segment = shapely.STRtree(straight).query(marks[across], "intersects")
            found.append((part.road[segment], across[k]))
    road, mark = map(np.concatenate, zip(*found, strict=True))
    if not len(road) and locator.roughly(shapely.get_coordinates(placed)).min() > 1000 * reach:
        raise InputError(
            f"{name} misses the roads entirely. Is its system right? See ", Argument("crs"), "."
        )
    if len(missed := np.setdiff1d(features, features[mark])):
        numbers = some([str(k + 1) for k in missed])
        message = f"Some features of {name} are at no road, and close none: number {numbers}."
        warnings.warn(message, stacklevel=5)
    return road, mark


def _followed(locator: Locator, marks: Shapes, reach: float) -> tuple[Integers, Integers]:
    """Return pairs of a road and a line along it, for the lines that mostly follow roads."""
    lines, geographic = locator.lines, locator.geographic
    mark, first = marks.segments
    segment, middles = sampled(marks, np.arange(len(mark)), STEP * reach, geographic)
    stands_for = (marks.segment_lengths(geographic) / np.bincount(segment))[segment]
    feet = locator.nearest(middles, ALIKE * reach, reach)
    mark_step, road_step = (
        flattened(steps(shapes.points[k], shapes.points[k + 1], geographic), feet.place, geographic)
        for shapes, k in ((marks, first[segment[feet.query]]), (lines, feet.first))
    )
    scale = np.hypot(*mark_step.T) * np.hypot(*road_step.T)
    feet = feet.take(np.abs((mark_step * road_step).sum(axis=1)) > PARALLEL * scale)
    lengths, matched = marks.lengths(geographic), np.unique(feet.query)
    follows = 2 * np.bincount(mark[segment[matched]], stands_for[matched], len(marks)) >= lengths
    pairs, pair = np.unique(mark[segment[feet.query]] * len(lines) + feet.line, return_inverse=True)
    k, road = np.divmod(pairs, len(lines))
    # A line that is drawn a little too long does not close the next road.
    enough = np.minimum(np.minimum(lengths[k], lines.lengths(geographic)[road]) / 2, reach)
    closes = follows[k] & (np.bincount(pair, stands_for[feet.query], len(pairs)) >= enough)
    return road[closes], k[closes]
