"""The lines of roads on a map, and their lengths."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vrpi.model.errors import InputError
from vrpi.model.validation import LARGEST_VALUE, Floats, as_floats

Integers = NDArray[np.int64]

EARTH_RADIUS = 6371.0088  # the mean, in kilometers


class Shapes(Sequence[Floats]):
    """Lines in one array of points. Line k is `points[starts[k] : starts[k + 1]]`."""

    def __init__(self, points: Any, starts: Any) -> None:
        self.points, self.starts = as_floats("shapes", points), np.array(starts, np.int64)
        whole = self.points.shape == (self.starts[-1], 2) and self.starts[0] == 0
        if not whole or (np.diff(self.starts) < 2).any():
            raise InputError("Each of shapes must be a line of two or more points (x, y).")
        if not (np.abs(self.points) <= LARGEST_VALUE).all():
            raise InputError("shapes must have finite coordinates.")
        self.points.flags.writeable = self.starts.flags.writeable = False

    @classmethod
    def of(cls, lines: Iterable[Any]) -> "Shapes":
        """Gather lists of points, or shapely's lines. Heights are dropped."""
        arrays = [as_floats("shapes", getattr(line, "coords", line)) for line in lines]
        for k, line in enumerate(arrays):
            if line.ndim != 2 or len(line) < 2 or line.shape[1] not in (2, 3):
                raise InputError(f"The shape of road {k} must be two or more points (x, y).")
        points = np.concatenate([np.zeros((0, 2)), *(line[:, :2] for line in arrays)])
        return cls(points, np.cumsum([0, *map(len, arrays)]))

    @classmethod
    def straight(cls, first: Floats, last: Floats) -> "Shapes":
        """Return the straight lines between pairs of points."""
        return cls(np.hstack([first, last]).reshape(-1, 2), 2 * np.arange(len(first) + 1))

    def boxes(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper corner of the box around each line."""
        firsts = self.starts[:-1]
        return np.minimum.reduceat(self.points, firsts), np.maximum.reduceat(self.points, firsts)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k := range(len(self))[k], range):
            return [self[each] for each in k]
        return self.points[self.starts[k] : self.starts[k + 1]]

    @property
    def ends(self) -> tuple[Floats, Floats]:
        """The first and the last point of each line."""
        return self.points[self.starts[:-1]], self.points[self.starts[1:] - 1]

    @cached_property
    def segments(self) -> tuple[Integers, Integers]:
        """For each straight piece, its line and the index of its first point."""
        line = np.repeat(np.arange(len(self)), np.diff(self.starts) - 1)
        return line, np.arange(len(line)) + line

    def segment_lengths(self, geographic: bool) -> Floats:
        """Return the length of each straight piece."""
        first = self.segments[1]
        return apart(self.points[first], self.points[first + 1], geographic)

    def lengths(self, geographic: bool) -> Floats:
        """Return the length of each line."""
        pieces = self.segment_lengths(geographic)
        return np.bincount(self.segments[0], pieces, len(self)).astype(float)

    def take(self, lines: Any, backward: Any = False) -> "Shapes":
        """Return these lines, with those that are `backward` turned around."""
        return self.slices(self.starts[:-1][lines], self.starts[1:][lines] - 1, backward)

    def slices(self, first: Integers, last: Integers, backward: Any = False) -> "Shapes":
        """Return the lines that run from each point `first` to the point `last`."""
        line, step = spread(last - first + 1)
        turned = np.broadcast_to(backward, len(first))[line]
        points = self.points[np.where(turned, last[line] - step, first[line] + step)]
        return Shapes(points, np.append(0, np.cumsum(last - first + 1)))


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Return, for groups of these sizes, each member's group and its rank there."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def apart(first: Floats, second: Floats, geographic: bool) -> Floats:
    """Return the distances between pairs of points: great-circle kilometers, or Euclidean."""
    if not geographic:
        return np.hypot(*(first - second).T)
    (x, y), (u, v) = np.radians(first).T, np.radians(second).T
    haversine = np.sin((y - v) / 2) ** 2 + np.cos(y) * np.cos(v) * np.sin((x - u) / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def wrapped(points: Floats) -> Floats:
    """Return points, or steps between them, with their longitudes from -180 to 180."""
    x = points[..., 0]
    return np.stack([np.where(np.abs(x) > 180, (x + 180) % 360 - 180, x), points[..., 1]], axis=-1)


def fits_degrees(points: Floats) -> bool:
    """Return whether points could be longitudes and latitudes."""
    return bool((np.abs(points) <= (180, 90)).all())


def distance_text(distance: float, geographic: bool) -> str:
    """Format what `apart` returned."""
    if not geographic:
        return f"{distance:.4g}"
    return f"{1000 * distance:.0f} m" if distance < 1 else f"{distance:,.1f} km"
