"""Find out where the lines of a layer meet."""

import warnings
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.model.closures import joined_parts
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes, spread

SAME_POINT = 1e-7  # degrees, which is a centimeter; on a plane, that share of the map's width
TOUCHING = 50  # times that: a loose end so close to another line was meant to meet it
WHOLE = 0.8  # of the junctions: with fewer in its largest piece, a map seems not to be joined up


def shapes_of(geometries: Any) -> Shapes:
    """Return shapely's lines as `Shapes`."""
    shapely = gis.geo("shapely")
    counts = shapely.get_num_coordinates(geometries)
    return Shapes(shapely.get_coordinates(geometries), np.append(0, np.cumsum(counts)))


def shared_points(shapes: Shapes, geographic: bool) -> tuple[Shapes, Integers]:
    """Return the lines with their loose ends joined, and a number for each place on them."""
    shapely = gis.geo("shapely")
    grain = SAME_POINT * (1 if geographic else np.ptp(shapes.points, axis=0).max() or 1)
    places = _numbered(np.round(shapes.points / grain))
    ends = np.array([shapes.starts[:-1], shapes.starts[1:] - 1])
    side, line = np.nonzero(np.bincount(places)[places[ends]] == 1)
    lines = shapely.linestrings(shapes.points, indices=spread(np.diff(shapes.starts))[0])
    loose = shapely.points(shapes.points[ends[side, line]])
    for k, other in shapely.STRtree(lines).query(loose, "dwithin", TOUCHING * grain).T:
        if other != line[k]:  # the end may itself have moved by now
            end = shapely.get_point(lines[line[k]], -side[k])
            lines[other] = shapely.snap(lines[other], end, TOUCHING * grain)
    shapes = shapes_of(lines)
    return shapes, _numbered(np.round(shapes.points / grain))


def warn_of_pieces(roads: Roads, name: str) -> None:
    """Warn if the roads fall apart."""
    sizes = np.bincount(joined_parts(roads, np.ones(len(roads), bool), one_way=False))
    if sizes.max() < WHOLE * roads.size:
        warnings.warn(
            f"The roads of {name} fall into {len(sizes):,} pieces, the largest with "
            f"{sizes.max():,} of {roads.size:,} junctions. Lines meet only where they share a "
            "point, or one ends on another. If they meet wherever they cross, split them there.",
            stacklevel=2,
        )


def _numbered(rows: Any) -> Integers:
    """Return numbers that are equal where the pairs are."""
    return np.unique(rows[:, 0] + 1j * rows[:, 1], return_inverse=True)[1]


def as_drawn(shapes: Shapes, first: Integers, second: Integers) -> tuple[Integers, Integers]:
    """Return each line's junctions in the order in which it is drawn, which its ids need not be.

    A junction is where most of its lines have an end.
    """
    start, end = _numbered(np.vstack(shapes.ends)).reshape(2, -1)
    pairs = _numbered(np.c_[np.r_[first, second, first, second], np.r_[start, end, end, start]])
    votes = np.bincount(pairs)[pairs].reshape(2, 2, -1).sum(axis=1)
    turned = votes[1] > votes[0]
    return np.where(turned, second, first), np.where(turned, first, second)
