"""The nearest points of some lines, on a plane or anywhere on the globe."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from vrpi.model.shapes import EARTH_RADIUS, Integers, Shapes, apart, spread, wrapped
from vrpi.model.validation import Floats


class Feet(NamedTuple):
    """For each point of a query, its *feet*: the places on the lines that are nearest to it.

    They are in the order of the query, and for one point the nearest comes first.
    """

    query: Integers  # which of the other points
    line: Integers
    first: Integers  # the point of the lines that the foot follows
    along: Floats  # its share of the way to the next
    place: Floats
    distance: Floats

    def take(self, chosen: Any) -> "Feet":
        """Return some of the feet."""
        return Feet(*(values[chosen] for values in self))

    def best(self) -> "Feet":
        """Return the first foot of each point."""
        return self.take(np.diff(self.query, prepend=-1) > 0)


class Locator:
    """Finds the nearest of the `chosen` lines. Distances on the globe are in kilometers."""

    def __init__(self, lines: Shapes, geographic: bool, chosen: Any = None) -> None:
        from scipy.spatial import KDTree

        self.lines, self.geographic = lines, geographic
        lengths = lines.segment_lengths(geographic)
        segments = np.arange(len(lengths))
        if chosen is not None:
            segments = segments[chosen[lines.segments[0]]]
        # The tree holds points along the segments, so that none is far from one of its own.
        self.spacing = lengths[segments].mean() or 1.0
        k, samples = sampled(lines, segments, self.spacing, geographic)
        self.segment, self.tree = segments[k], KDTree(self._in_space(samples), balanced_tree=False)

    def roughly(self, points: Floats) -> Floats:
        """Return each point's distance from the lines, or up to half a `spacing` more."""
        chord = self.tree.query(self._in_space(points))[0]
        if not self.geographic:
            return chord
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))

    def nearest(self, points: Floats, slack: float = 0, within: float = np.inf) -> Feet:
        """Return each point's nearest foot `within` reach, and those up to `slack` farther."""
        radius = np.minimum(self.roughly(points), within) + slack + 0.6 * self.spacing
        found = self.tree.query_ball_point(self._in_space(points), radius)
        query = np.repeat(np.arange(len(points)), list(map(len, found)))
        segment = self.segment[np.fromiter(chain.from_iterable(found), np.int64)]
        line, first = (values[segment] for values in self.lines.segments)
        start, point = self.lines.points[first], points[query]
        step = steps(start, self.lines.points[first + 1], self.geographic)
        flat_step = flattened(step, point, self.geographic)
        offset = flattened(steps(start, point, self.geographic), point, self.geographic)
        along = (offset * flat_step).sum(1) / np.maximum((flat_step**2).sum(1), 1e-300)
        along = np.clip(along, 0, 1)
        place = start + along[:, None] * step
        place = wrapped(place) if self.geographic else place
        feet = Feet(query, line, first, along, place, apart(point, place, self.geographic))
        least = np.full(len(points), within)
        np.minimum.at(least, query, feet.distance)
        feet = feet.take(feet.distance <= np.minimum(least[query] + slack, within))
        feet = feet.take(np.lexsort((feet.line, feet.distance, feet.query)))
        pairs = feet.query * len(self.lines) + feet.line
        return feet.take(np.sort(np.unique(pairs, return_index=True)[1]))  # one foot a line

    def _in_space(self, points: Floats) -> Floats:
        if not self.geographic:
            return points
        x, y = np.radians(points).T
        return EARTH_RADIUS * np.c_[np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)]


def sampled(lines: Shapes, segments: Integers, spacing: float, geographic: bool) -> tuple[Any, Any]:
    """Divide segments into parts of at most `spacing`. Return each one's segment and middle."""
    first = lines.segments[1][segments]
    start, end = lines.points[first], lines.points[first + 1]
    counts = np.maximum(np.ceil(apart(start, end, geographic) / spacing), 1).astype(int)
    k, rank = spread(counts)
    return k, start[k] + ((rank + 0.5) / counts[k])[:, None] * steps(start, end, geographic)[k]


def steps(start: Floats, end: Floats, geographic: bool) -> Floats:
    """Return the steps between points. On the globe they go the short way around."""
    return wrapped(end - start) if geographic else end - start


def flattened(step: Floats, at: Floats, geographic: bool) -> Floats:
    """Return steps with the same scale in x as in y, which in degrees depends on the latitude."""
    return step * np.c_[np.cos(np.radians(at[:, 1])), np.ones(len(at))] if geographic else step
