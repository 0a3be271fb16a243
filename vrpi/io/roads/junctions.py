"""Find out where the lines of a map meet, and warn where that is in doubt."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.io.roads import gis
from vrpi.io.tables.reading import leaving_out
from vrpi.model.closures import joined_parts
from vrpi.model.messages import Message
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, Shapes, apart, spread
from vrpi.model.validation import Floats, some

SAME_POINT = 1e-7  # degrees, which is a centimeter; on a plane, that share of the map's width
TOUCHING = 50  # times that: an end so close to another line was meant to meet it
WHOLE = 0.8  # of the junctions: with fewer in its largest piece, a map seems not to be joined up
SLOPPY = 0.25  # of a line's length, or of a typical one's: how far it may end from its junction
MOSTLY = 0.8  # of the lines must end at their junctions, for two columns to be taken as such


def shapes_of(geometries: Any) -> Shapes:
    """Return shapely's lines as `Shapes`."""
    shapely = gis.geo("shapely")
    counts = shapely.get_num_coordinates(geometries)
    return Shapes(shapely.get_coordinates(geometries), np.append(0, np.cumsum(counts)))


def shared_points(shapes: Shapes, off_ground: Any, geographic: bool) -> tuple[Shapes, Integers]:
    """Return the lines joined to the ends that touch them, and a number for each place on them."""
    shapely, reach = gis.geo("shapely"), TOUCHING * _grain(shapes.points, geographic)
    places, owner = _places(shapes.points, geographic), spread(np.diff(shapes.starts))[0]
    ends = np.r_[shapes.starts[:-1], shapes.starts[1:] - 1]
    lines = shapely.linestrings(shapes.points, indices=owner)
    k, other = shapely.STRtree(lines).query(shapely.points(shapes.points[ends]), "dwithin", reach)
    place, count = places[ends[k]], len(shapes)
    joins = ~np.isin(place * count + other, places * count + owner)
    # Where lines meet already, they may do so above or below the other; or at the end of a stub,
    # by which they are joined to it.
    aside = off_ground | (shapes.lengths(False) <= 2 * reach)
    is_loose = np.bincount(places)[place] == 1
    joins &= is_loose | ~(off_ground[other] | np.isin(place, places[aside[owner]]))
    for end, touched in zip(k[joins], other[joins], strict=True):
        side, line = divmod(end, count)
        point = shapely.get_point(lines[line], -side)  # the end may itself have moved by now
        lines[touched] = shapely.snap(lines[touched], point, reach)
    shapes = shapes_of(lines)
    return shapes, _places(shapes.points, geographic)


def drawn_backward(shapes: Shapes, first: Integers, second: Integers) -> NDArray[np.bool_]:
    """Return whether each line is drawn from its `second` junction to its `first`.

    A junction is where most of its lines have an end.
    """
    start, end = _numbered(np.vstack(shapes.ends)).reshape(2, -1)
    pairs = _numbered(np.c_[np.r_[first, second, first, second], np.r_[start, end, end, start]])
    votes = np.bincount(pairs)[pairs].reshape(2, 2, -1).sum(axis=1)
    return votes[1] > votes[0]


def disagreement(
    shapes: Shapes, tail: Integers, head: Integers, geographic: bool
) -> tuple[Any, Any]:
    """Return which lines end far from their junctions, and whether those are junctions at all.

    Cross streets and kilometer posts are none: one name is then at several places, or the lines
    that meet at one place give it several names.
    """
    points, junction = np.vstack(shapes.ends), np.r_[tail, head]
    place = _places(points, geographic)
    pair = _numbered(np.c_[junction, place])
    usual = np.zeros((junction.max() + 1, 2))
    order = np.argsort(np.bincount(pair)[pair], kind="stable")
    usual[junction[order]] = points[order]  # the last to be written is the most common
    lengths = shapes.lengths(geographic)
    away = apart(points, usual[junction], geographic).reshape(2, -1)
    astray = (away > SLOPPY * np.maximum(lengths, np.median(lengths))).any(axis=0)
    meeting = np.bincount(place)[place] > 1
    named_alike = np.bincount(pair)[pair][meeting] > 1
    return astray, astray.mean() <= 1 - MOSTLY and 2 * named_alike.sum() >= len(named_alike)


def warn_of_unjoined_names(roads: Roads, name: str) -> None:
    """Warn of junctions with different names at one point, and no road between them."""
    assert roads.coords is not None
    place = _places(roads.coords, roads.geographic)
    linked = place[roads.tail][place[roads.tail] == place[roads.head]]
    shared = np.setdiff1d(np.flatnonzero(np.bincount(place) > 1), linked)
    groups: dict[int, list[str]] = {}
    for junction in np.flatnonzero(np.isin(place, shared)):
        groups.setdefault(place[junction], []).append(repr(roads._label(junction)))
    if groups:
        warnings.warn(
            f"In {name}, junctions with different names are at one point, and are not joined: "
            f"{some([' and '.join(group) for group in groups.values()])}. Unless one road passes "
            "over the other there, give them one name.",
            stacklevel=2,
        )


def warn_of_crossings(roads: Roads, name: str) -> None:
    """Warn of lines that cross without meeting, on a map that does not tell its bridges."""
    shapely, shapes = gis.geo("shapely"), roads.shapes
    assert shapes is not None
    lines = shapely.linestrings(shapes.points, indices=spread(np.diff(shapes.starts))[0])
    first, second = shapely.STRtree(lines).query(lines)
    ends = np.c_[roads.tail, roads.head]
    strangers = (first < second) & (ends[first, :, None] != ends[second, None]).all(axis=(1, 2))
    first, second = first[strangers], second[strangers]
    crosses = shapely.crosses(lines[first], lines[second])
    first, second = first[crosses], second[crosses]
    if len(first):
        x, y = shapely.get_coordinates(shapely.intersection(lines[first[0]], lines[second[0]]))[0]
        warnings.warn(
            f"In {name}, {len(first):,} pair(s) of lines cross without sharing a point, as at "
            f"x {x:.7g} and y {y:.7g}. They are read as bridges, and no vehicle turns there. If "
            "they are crossroads, split the lines there; if not, add a column bridge.",
            stacklevel=2,
        )


def warn_of_pieces(roads: Roads, name: str, ends: list[str]) -> None:
    """Warn if the roads fall apart. `ends` are the columns that joined them, if any did."""
    sizes = np.bincount(joined_parts(roads, np.ones(len(roads), bool), one_way=False))
    if sizes.max() >= WHOLE * roads.size:
        return
    rule = "Lines meet only where they share a point, or one ends on another."
    if ends:
        rule = Message("To join the lines by their shapes, pass ", leaving_out(ends), ".")
    warnings.warn(
        f"The roads of {name} fall into {len(sizes):,} pieces, the largest with "
        f"{sizes.max():,} of {roads.size:,} junctions. " + rule,
        stacklevel=2,
    )


def _grain(points: Floats, geographic: bool) -> float:
    return SAME_POINT * (1 if geographic else np.ptp(points, axis=0).max() or 1)


def _places(points: Floats, geographic: bool) -> Integers:
    """Return numbers that are equal where the points are. The longitudes 180 and -180 are one."""
    cells = np.round(points / _grain(points, geographic))
    if geographic:
        cells[cells[:, 0] == round(-180 / SAME_POINT), 0] *= -1
    return _numbered(cells)


def _numbered(rows: Any) -> Integers:
    """Return numbers that are equal where the pairs are."""
    return np.unique(rows[:, 0] + 1j * rows[:, 1], return_inverse=True)[1]
