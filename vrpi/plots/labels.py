"""Names and badges on a map, placed so that none covers another, or a place's mark.

How much room a text takes on the map is known only once the figure is laid out, and changes with
its size. So the places are chosen each time that the figure is drawn.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text
from matplotlib.transforms import IdentityTransform

from vrpi.model.validation import Floats
from vrpi.plots.theme import INK, text_color_on, verbatim

# Lengths are in points.
GAPS = (1.5, 9, 18, 30, 45, 65)  # between a mark and its name. Beyond the first, a line joins them
NAME_PADDING, BADGE_PADDING = 1, 2.5
# The directions in which a name may stand, the preferred ones first, in degrees.
ANGLES = (45, 0, 180, 90, -90, 135, -45, -135, 22, 158, -22, -158, 68, 112, -68, -112)
# What a name would rather do, counted in points of a wider gap:
PRICE_OF_LEADER = 8  # than need a line to its mark
PRICE_OF_ROUTE = 5  # than hide twice as much of the routes
PRICE_OF_DOUBT = 25  # than stand without a line where another mark is nearly as close
PRICE_OF_CROSSING = 25  # than have its line run through a text or a mark
NEARLY_AS_CLOSE = 7  # points
SAMPLES = 80  # points along a line, at which its badge may stand
ROUTE_SAMPLES = 3000  # along all the lines together, which names avoid


class Name(NamedTuple):
    """A text beside a mark with this radius."""

    text: Annotation
    radius: float


class Badge(NamedTuple):
    """A text that stands on one of these points."""

    text: Text
    places: Floats


class Labels(Artist):
    """The texts of one map. It is drawn before them, and moves them to where there is room.

    The names choose first, in the order in which they were added. A text that finds no room is
    hidden.
    """

    zorder = 2.9  # over the routes, and under the marks

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax = ax
        self.marks = np.empty((0, 3))  # x, y and radius
        self.lines: list[Floats] = []
        self.names: list[Name] = []
        self.badges: list[Badge] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def avoid(self, points: Floats, radius: float) -> None:
        """Keep every text off the marks at these points."""
        marks = np.column_stack([points, np.full(len(points), radius)])
        self.marks = np.vstack([self.marks, marks])

    def _radius_at(self, point: Floats) -> float:
        """Return the radius of the largest mark at a point."""
        return self.marks[:, 2].max(where=(self.marks[:, :2] == point).all(axis=1), initial=0)

    def add_name(self, words: str, point: Floats, **style: Any) -> None:
        """Write words beside a mark, which is one of those to `avoid`."""
        box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
        style |= {"ha": "center", "va": "center", "bbox": box, "zorder": 5, "in_layout": False}
        text = self.ax.annotate(
            verbatim(words), tuple(point), (0, 0), textcoords="offset points", **style
        )
        self.names.append(Name(text, self._radius_at(point)))

    def add_route(self, lines: list[Floats], badge: str, color: str) -> None:
        """Note the lines of a route or of a day, and put its badge on them, if it has one."""
        self.lines.append(places := np.vstack([_along(line, SAMPLES) for line in lines]))
        if badge:
            shape = "circle,pad=0.2" if len(badge) == 1 else "round,pad=0.2,rounding_size=0.6"
            box = {"boxstyle": shape, "facecolor": color, "edgecolor": "white"}
            style: dict[str, Any] = {"size": 8, "weight": "bold", "color": text_color_on(color)}
            style |= {"ha": "center", "va": "center", "zorder": 6, "in_layout": False}
            text = self.ax.text(places[0, 0], places[0, 1], verbatim(badge), bbox=box, **style)
            self.badges.append(Badge(text, _thinned(places, 3 * SAMPLES)))

    def draw(self, renderer: Any) -> None:
        """Place the texts, and draw a line to each name that stands away from its mark."""
        page = _Page(self.ax, renderer, self.marks, self.lines)
        leaders = [page.place_name(name) for name in self.names]
        for badge in self.badges:
            page.place_badge(badge)
        lines = LineCollection(
            [leader * page.scale for leader in leaders if leader is not None],
            color=INK,
            linewidth=0.6,
            transform=IdentityTransform(),
        )
        lines.set_figure(self.ax.figure)
        lines.draw(renderer)


class _Page:
    """The room that is left on a map, in points. A box is its center and half its size."""

    def __init__(self, ax: Axes, renderer: Any, marks: Floats, lines: list[Floats]) -> None:
        self.ax, self.renderer, self.scale = ax, renderer, ax.figure.dpi / 72
        self.corners = ax.bbox.get_points() / self.scale
        self.marks = self.on_page(marks[:, :2])
        self.centers, self.halves = self.marks, marks[:, [2, 2]]
        self.routes = self.on_page(_thinned(np.vstack([np.empty((0, 2)), *lines]), ROUTE_SAMPLES))

    def on_page(self, points: Any) -> Floats:
        return self.ax.transData.transform(points) / self.scale

    def half_size(self, text: Text, padding: float) -> Floats:
        text.set_visible(True)  # a hidden text has no size
        size = np.array(Text.get_window_extent(text, self.renderer).size)
        return size / self.scale / 2 + padding

    def take_cheapest(self, text: Text, centers: Floats, half: Floats, prices: Floats) -> int:
        """Take the cheapest of these boxes that is free, and return its index, or hide the text."""
        inside = (centers - half >= self.corners[0]) & (centers + half <= self.corners[1])
        is_free = inside.all(axis=1) & ~_touches(centers, self.centers, self.halves + half)
        best = int(np.where(is_free, prices, np.inf).argmin())
        text.set_visible(bool(is_free[best]))
        if is_free[best]:
            self.take(centers[best], half)
        return best

    def take(self, centers: Floats, halves: Floats) -> None:
        self.centers = np.vstack([self.centers, centers])
        self.halves = np.vstack([self.halves, halves])

    def place_name(self, name: Name) -> Floats | None:
        """Move a name beside its mark. If that is some way off, return a line between them."""
        point, half = self.on_page(name.text.xy), self.half_size(name.text, NAME_PADDING)
        gaps, angles = (each.ravel() for each in np.meshgrid(GAPS, np.radians(ANGLES)))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        sides = directions / np.abs(directions).max(axis=1, keepdims=True)  # on a square
        ends = point + sides * (name.radius + gaps[:, None])
        centers = ends + sides * half
        has_leader = gaps > GAPS[0]
        leaders = np.linspace(point, ends, 12)[1:-1]

        is_other = np.abs(self.centers - point).max(axis=1) > name.radius
        crossed = _touches(leaders.reshape(-1, 2), self.centers[is_other], self.halves[is_other])
        other_marks = self.marks[is_other[: len(self.marks)]]
        is_in_doubt = _touches(centers, other_marks, half + name.radius + NEARLY_AS_CLOSE)
        prices = (
            gaps
            + np.linspace(0, 1, len(gaps))  # the order of the angles
            + PRICE_OF_ROUTE * np.log2(1 + _within(centers, self.routes, half).sum(axis=1))
            + PRICE_OF_DOUBT * (is_in_doubt & ~has_leader)
            + PRICE_OF_LEADER * has_leader
            + PRICE_OF_CROSSING * (crossed.reshape(len(leaders), -1).any(axis=0) & has_leader)
        )
        best = self.take_cheapest(name.text, centers, half, prices)
        name.text.xyann = tuple(centers[best] - point)
        if not (name.text.get_visible() and has_leader[best]):
            return None
        self.take(leaders[:, best], np.zeros((len(leaders), 2)))
        return np.array([point, ends[best]])

    def place_badge(self, badge: Badge) -> None:
        """Move a badge to where its line is farthest from the other lines and from the texts."""
        from scipy.spatial import KDTree

        centers, half = self.on_page(badge.places), self.half_size(badge.text, BADGE_PADDING)
        room = KDTree(self.centers).query(centers)[0]
        # Where other routes share the road, more of their points lie under the badge.
        crowd = KDTree(self.routes).query_ball_point(centers, half.max(), return_length=True)
        best = self.take_cheapest(badge.text, centers, half, (1 + crowd) / (1 + room))
        badge.text.set_position(tuple(badge.places[best]))


def _touches(points: Floats, centers: Floats, halves: Floats) -> Any:
    """Return for each point whether it lies in any of these boxes."""
    return _within(points, centers, halves).any(axis=1)


def _within(points: Floats, centers: Floats, halves: Floats) -> Any:
    """Return, as (points, boxes), whether the point lies in the box."""
    across = np.abs(points[:, :1] - centers[:, 0]) < halves[..., 0]
    return across & (np.abs(points[:, 1:] - centers[:, 1]) < halves[..., 1])


def _along(line: Floats, count: int) -> Floats:
    """Return so many points, evenly spaced along a line."""
    distances = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    steps = np.linspace(0, distances[-1], count)
    return np.column_stack([np.interp(steps, distances, axis) for axis in line.T])


def _thinned(points: Floats, most: int) -> Floats:
    return points[:: 1 + len(points) // most]
