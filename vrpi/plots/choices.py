"""The protected, attacked and repaired roads on a map, and the routes before."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from vrpi.io.features import lines_before
from vrpi.model.choices import ATTACKED, PROTECTED, REPAIRED
from vrpi.model.plan import Plan
from vrpi.model.result import Result, routing_of
from vrpi.model.validation import Floats
from vrpi.plots.labels import Labels


class Style(NamedTuple):
    """How a role looks. Its shape tells it apart without color."""

    color: str
    marker: str
    sign: str  # on a web map


STYLES = {
    PROTECTED: Style("#00583f", "p", "P"),
    ATTACKED: Style("#a50f15", "X", "A"),
    REPAIRED: Style("#08306b", "P", "R"),
}
BEFORE = "#555555"
BEFORE_FILL = "#e3ebf5"
OUTLINE_WIDTH, ROAD_WIDTH, MARK_SIZE = 5.6, 5, 14  # in points


def before_label(plan: Plan) -> str:
    """Return what a legend calls the earlier routes."""
    return f"routes before the {'repair' if plan.repaired_roads else 'attack'}"


def middle_of(lines: list[Floats]) -> Floats:
    """Return the point on these lines that is nearest to their center."""
    points = np.vstack([part for line in lines for part in (line, (line[1:] + line[:-1]) / 2)])
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    return points[np.linalg.norm(points - center, axis=1).argmin()]


def draw_choices(ax: Axes, labels: Labels, result: Result) -> tuple[list[Any], list[Floats]]:
    """Draw them, and return the legend's entries and the lines that must be in view.

    Each choice also gets a mark, since on a town's map a stretch may be shorter than a pixel.
    """
    plan, roads = result.plan or Plan(), routing_of(result, "plot").network.roads
    if roads is None or not (choices := result.problem._chosen_roads(plan)):
        return [], []
    if roads._lines is None:
        words = "The roads have no coordinates:\nthe summary names those chosen."
        return [Line2D([], [], linestyle="", label=words)], []
    handles, shown = {}, []
    for role, indices, _ in choices:
        lines, (color, marker, _) = [roads._lines[road] for road in indices], STYLES[role]
        band = LineCollection(lines, color=color, lw=ROAD_WIDTH, capstyle="round", zorder=1.9)
        ax.add_collection(band, autolim=False)
        mark: dict[str, Any] = {"marker": marker, "ms": MARK_SIZE, "mec": "white", "color": color}
        if role != ATTACKED:  # so that in grayscale it looks like no stop
            mark |= {"mfc": "white", "mec": color, "mew": 2.2}
        middle = middle_of(lines)
        ax.plot(*middle, zorder=3.9, **mark)  # below the stops, so that it hides no depot
        labels.avoid(middle[None], MARK_SIZE / 2)
        handles[role] = Line2D([], [], lw=3, label=f"{role} road", **mark)
        shown += lines
    entries = list(handles.values())
    if (plan.attacked_roads or plan.repaired_roads) and (before := lines_before(result)):
        for color, width in ((BEFORE, OUTLINE_WIDTH), (BEFORE_FILL, OUTLINE_WIDTH - 1.4)):
            outline = LineCollection(before, color=color, lw=width, zorder=1.2)
            outline.set(capstyle="round", joinstyle="round")
            ax.add_collection(outline, autolim=False)
        edge = [withStroke(linewidth=OUTLINE_WIDTH, foreground=BEFORE)]
        label = before_label(plan)
        entries.append(Line2D([], [], color=BEFORE_FILL, lw=4, path_effects=edge, label=label))
        shown += before
    return entries, shown
