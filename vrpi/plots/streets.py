"""The part of a map that follows real roads: their hazard and closures, and the driven routes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from vrpi.io.features import joined, leg_lines
from vrpi.model.network import Network
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.roads import Roads
from vrpi.model.validation import Floats
from vrpi.plots.labels import Labels
from vrpi.plots.layout import draw_arrow
from vrpi.plots.theme import INK, share_scale
from vrpi.plots.tracks import Track

ROAD, CLOSED = "#a8a8a8", "#a50f15"
HAZARD_COLORS = LinearSegmentedColormap.from_list("hazard", ["#fbf3d5", "#e2c27d", "#8c6d31"])
NARROWEST = 0.6  # the shorter side of a map, as a share of the longer
MARGIN = 0.07  # around the stops and the routes, as a share of their width
FEW = 400  # roads: all of so small a map is shown
CROSSES = 40  # closed roads, up to which each gets a mark
LANE = 1.7  # points, between routes that share a road


class Shading(NamedTuple):
    """What a map shows as each road's hazard, and a name for that."""

    risk: Floats
    title: str


class Focus(NamedTuple):
    """What sets the map of one vehicle apart. It has the roads barred to it, and no risks."""

    kind: int  # the vehicle's index in the fleet
    corners: Floats  # of the view


def hazards(roads: Roads) -> Shading:
    """Return the shading of the open roads by their own risks."""
    risk = np.where(roads.closed, 0, roads.risk)
    if roads.length is None and not roads.geographic:
        return Shading(risk, "risk of road")
    per_kilometer = 1 - (1 - risk) ** (1 / np.maximum(roads._kilometers, 1e-3))
    return Shading(per_kilometer, "risk per kilometer")


def hazards_of(problem: NetworkProblem) -> Shading:
    """Return the shading of the open roads by the risks that a problem plans for."""
    roads = problem.network.roads
    assert roads is not None
    if not problem._has_scenarios:
        return hazards(roads)
    # A scenario may close a road whatever its length, so this is not per kilometer.
    return Shading(np.where(roads.closed, 0, problem._risk_map), "mean risk of road")


def window(network: Network, lines: list[Floats]) -> tuple[Floats, Any]:
    """Return the corners of the part of the map to show, and the roads that reach into it."""
    roads = network.roads
    assert roads is not None and roads._lines is not None and roads.coords is not None
    points = np.vstack([np.asarray(network.coords), roads.coords[network.junctions], *lines])
    if len(roads) <= FEW or not lines:
        points = np.vstack([points, roads._lines.points])
    corners = frame(points, roads.geographic)
    return corners, _reach_into(roads, corners)


def frame(
    points: Floats, geographic: bool, narrowest: float = NARROWEST, margin: float = MARGIN
) -> Floats:
    """Return the corners of a view of these points."""
    scale = np.array([max(0.1, np.cos(np.radians(points[0, 1]))) if geographic else 1, 1])
    sides = np.ptp(points, axis=0) * scale
    longer = sides.max() or 1e-3
    half = (np.maximum(sides, narrowest * longer) / 2 + margin * longer) / scale
    return (points.min(axis=0) + points.max(axis=0)) / 2 + [-half, half]


def _reach_into(roads: Roads, corners: Floats) -> Any:
    assert roads._lines is not None
    low, high = roads._lines.boxes()
    return ((high >= corners[0]) & (low <= corners[1])).all(axis=1)


def draw_streets(
    ax: Axes,
    labels: Labels,
    problem: NetworkProblem,
    plan: Plan,
    tracks: list[Track],
    focus: Focus | None = None,
    also_shown: Sequence[Floats] = (),
) -> list[Any]:
    """Draw the roads and the tracks, set the view, and return the legend's entries."""
    network, roads = problem.network, problem.network.roads
    assert roads is not None
    legs = {k: leg_lines(network, plan.routes[k]) for track in tracks for k in track.routes}
    if focus is None:
        driven = [line for lines in legs.values() for line in lines]
        corners, seen = window(network, [*driven, *also_shown])
        seen[list(plan.attacked_roads)] = False  # they have a mark of their own
        handles = draw_roads(ax, roads, seen, hazards_of(problem))
    else:
        corners, seen = focus.corners, _reach_into(roads, focus.corners)
        handles = draw_roads(ax, roads, seen, Shading(np.zeros(len(roads)), ""))
        handles += _draw_barred(ax, roads, seen & network._barred[focus.kind] & ~roads.closed)
    for index, track in enumerate(tracks):
        _draw_track(ax, plan, legs, track, index)
        labels.add_route([joined(legs[k]) for k in track.routes], track.badge, track.color)
    ax.add_collection(LineCollection(walks(network), color=INK, lw=0.7, linestyle=":", zorder=3))
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    if is_from_osm(network):
        credit = "Roads © OpenStreetMap contributors"
        ax.text(0.995, 0.005, credit, transform=ax.transAxes, ha="right", va="bottom", fontsize=6)
    return handles


def is_from_osm(network: Network) -> bool:
    """Return whether a map of the network's roads must credit OpenStreetMap."""
    accounts = (network.account, network.roads.account) if network.roads else ()
    return any(account._roads_are_from_osm for account in accounts if account)


def walks(network: Network) -> list[Floats]:
    """Return a line from each stop that is not on the roads to its junction."""
    assert network.roads is not None
    ends = np.asarray(network.coords), np.asarray(network.roads.coords)[network.junctions]
    return list(np.stack(ends, axis=1)[network.moved > 0])


def draw_roads(ax: Axes, roads: Roads, seen: Any, shading: Shading) -> list[Any]:
    """Draw the roads that are `seen` over their hazard, and return the legend's entries."""
    (risk, title), lines = shading, roads._lines
    assert lines is not None
    width = np.clip(30 / np.sqrt(1 + seen.sum()), 0.3, 1.2)

    def draw(chosen: Any, **style: Any) -> LineCollection:
        collection = LineCollection(
            [lines[k] for k in chosen], rasterized=len(chosen) > 5000, **style
        )
        ax.add_collection(collection, autolim=False)
        return collection

    risky = np.flatnonzero(seen & (risk > 0.01 * risk.max(where=seen, initial=0)))
    if len(risky):
        risky = risky[np.argsort(risk[risky])]
        band = {"cmap": HAZARD_COLORS, "lw": 1 + 5 * width**1.5, "capstyle": "round"}
        share_scale(ax, draw(risky, array=risk[risky], zorder=0.5, **band), title)
    draw(np.flatnonzero(seen & ~roads.closed), color=ROAD, linewidth=width, zorder=1)
    handles = [Line2D([], [], color=ROAD, linewidth=1, label="road")]
    if len(closed := np.flatnonzero(seen & roads.closed)):
        style: dict[str, Any] = {
            "color": CLOSED,
            "linestyle": (0, (1, 1)),
            "linewidth": 0.8 + width,
        }
        draw(closed, zorder=1.5, **style)
        if marked := len(closed) <= CROSSES:
            middles = [
                lines[k][(len(lines[k]) - 1) // 2 : len(lines[k]) // 2 + 1].mean(0) for k in closed
            ]
            x, y = np.transpose(middles)
            ax.scatter(x, y, marker="x", color=CLOSED, s=40, zorder=3)
        handles.append(Line2D([], [], marker="x" if marked else "", label="closed road", **style))
    ax.locator_params(nbins=6)
    ax.ticklabel_format(useOffset=False)
    return handles


def _draw_barred(ax: Axes, roads: Roads, is_barred: Any) -> list[Any]:
    assert roads._lines is not None
    if not is_barred.any():
        return []
    style: dict[str, Any] = {"color": INK, "linestyle": (0, (0.5, 1)), "label": "barred road"}
    style["linewidth"] = 3 if is_barred.sum() <= CROSSES else 0.8
    lines = [roads._lines[k] for k in np.flatnonzero(is_barred)]
    ax.add_collection(LineCollection(lines, zorder=1.4, **style), autolim=False)
    return [Line2D([], [], **style)]


def _draw_track(
    ax: Axes, plan: Plan, legs: dict[int, list[Floats]], track: Track, index: int
) -> None:
    """Shift each track a little its own way, so that those on one road lie side by side."""
    x, y = LANE * min(index, 5) ** 0.5 * np.array([np.cos(2.4 * index), np.sin(2.4 * index)])
    shift = offset_copy(ax.transData, ax.figure.figure, x, y, "points")
    style: dict[str, Any] = {"color": track.color, "transform": shift}
    for k in track.routes:
        lines, out = legs[k], len(plan.routes[k]._outbound) - 1
        if out:
            ax.plot(*joined(lines[:out]).T, linewidth=1.8, zorder=2.2, **style)
        for line in lines[out:]:
            ax.plot(*line.T, linewidth=1, linestyle="--", zorder=2, **style)
        longest = max(lines[:out] or lines, key=lambda line: np.ptp(line, axis=0).sum())
        if len(longest) > 1:
            middle = (len(longest) - 1) * 2 // 3
            draw_arrow(ax, longest[middle], longest[middle + 1], track.color, shift)
