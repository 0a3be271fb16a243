"""Pictures of a mission's plan: the map, and the timeline."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from vrpi.assets.mission import Mission
from vrpi.assets.problem import MissionPlan, MissionProblem
from vrpi.model.errors import InputError
from vrpi.model.result import Result, require_plan
from vrpi.model.units import shown
from vrpi.model.validation import Floats
from vrpi.plots.layout import draw_arrow, draw_label, lane, layout_from_costs
from vrpi.plots.theme import INK, MARKERS, PALETTE, canvas, legend_above, legend_below, verbatim

STYLES = ("-", (0, (3, 1)), (0, (1, 1)))
DELAYED: dict[str, Any] = {"facecolor": "#e4e4e4", "edgecolor": "#b5b5b5", "hatch": "///", "lw": 0}
LABELED_DEMANDS = 15


def mission_map(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the network, its delayed sites, and each asset's path.

    Parameters
    ----------
    result
        Of an `AssetRouting` or a `DelayGame`.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> result = vrpi.solve(vrpi.AssetRouting(vrpi.load("hex-two-types")), "exact")
    >>> vrpi.plots.mission_map(result).get_legend().get_texts()[1].get_text()
    'type 0: start and path'
    """
    mission, plan = _mission(result), result.plan
    points = _positions(mission)
    arcs = np.array([arc[:2] for arc in mission.arcs])
    unit = float(np.median(np.hypot(*(points[arcs[:, 0]] - points[arcs[:, 1]]).T)))
    with canvas(ax, (7, 6.2)) as ax:
        ax.add_collection(LineCollection(list(points[arcs]), color="#d0d0d0", lw=1, zorder=1))
        x, y = points[list(mission.demands)].T
        handles = [ax.scatter(x, y, s=170, marker="*", color=INK, zorder=5, label="demand")]
        for node in mission.demands if len(mission.demands) <= LABELED_DEMANDS else ():
            draw_label(ax, str(node), points[node], zorder=6)
        for kind, nodes in enumerate(mission.starts):
            style = _style(kind) | {"marker": MARKERS[kind % len(MARKERS)], "markersize": 9}
            ax.plot(*points[list(nodes)].T, **style | {"linestyle": ""}, zorder=4)
            handles.append(Line2D([], [], **style, label=f"type {kind}: start and path"))  # type: ignore[arg-type]
        if isinstance(plan, MissionPlan):
            for site in plan.delayed:
                _draw_site(ax, mission, site, points)
            if plan.delayed:
                handles.append(Patch(**DELAYED, label="delayed site"))  # type: ignore[arg-type]
            for (kind, _), route in zip(mission.assets, plan.routes, strict=True):
                _draw_path(ax, points, route.nodes, kind, unit)
        value = "" if result.objective is None else f", {shown(result.objective)}"
        ax.set(title=verbatim(result._headline()) + value, xlabel="x", ylabel="y")
        ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.06)
        legend_below(ax, handles)
    return ax


def timeline(result: Result, ax: Axes | None = None) -> Axes:
    """Draw when each asset travels, waits and serves.

    Parameters
    ----------
    result
        Of an `AssetRouting` or a `DelayGame`, with a plan.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> result = vrpi.solve(vrpi.AssetRouting(vrpi.load("hex-two-types")), "exact")
    >>> vrpi.plots.timeline(result).get_yticklabels()[-1].get_text()
    'asset 3 (type 1)'
    """
    mission = _mission(result)
    require_plan(result, "timeline")
    frame = result.to_frame()
    waiting: dict[str, Any] = {"facecolor": "white", "edgecolor": INK, "hatch": "....", "lw": 0.5}
    with canvas(ax, (7.5, 1.5 + 0.5 * len(mission.assets))) as ax:
        for row in frame.itertuples():
            color = _style(row.type)["color"]
            ax.barh(row.asset, row.arrival - row.departure, 0.35, row.departure, color=color)
            ax.barh(row.asset, row.wait, 0.35, row.arrival, **waiting)
            ax.plot(row.service, row.asset, "*", color=INK, markersize=13, clip_on=False)
            draw_label(ax, str(row.node), (row.service, row.asset), (0, 9), ha="center", fontsize=9)
        names = [f"asset {k} (type {kind})" for k, (kind, _) in enumerate(mission.assets)]
        ax.set_yticks(range(len(names)), names)
        ax.set(ylim=(len(names) - 0.5, -0.8), xlabel="time")
        ax.use_sticky_edges = False
        ax.set_xlim(0, 1.04 * frame.service.max() or 1)
        handles = [
            Patch(color=PALETTE[0], label="travel"),
            Patch(**waiting, label="waiting"),
            Line2D([], [], marker="*", color=INK, ms=11, ls="", label="service, with its node"),
        ]
        legend_above(ax, handles=handles)
    return ax


def _mission(result: Result) -> Mission:
    if not isinstance(result, Result) or not isinstance(result.problem, MissionProblem):
        raise InputError("This picture needs the result of an AssetRouting or a DelayGame.")
    return result.problem.mission


def _style(kind: int) -> dict[str, Any]:
    return {"color": PALETTE[kind % len(PALETTE)], "linestyle": STYLES[kind % len(STYLES)]}


def _positions(mission: Mission) -> Floats:
    if mission.coords is not None:
        return np.array(mission.coords)
    cost = np.where(np.eye(mission.size), 0, np.inf)
    for u, v, length in mission.arcs:
        cost[u, v] = length * (u != v)
    return layout_from_costs(cost)


def _draw_site(ax: Axes, mission: Mission, site: int, points: Floats) -> None:
    """Shade the area among a site's nodes, or its arcs if they enclose none."""
    corners = points[sorted({node for arc in mission.sites[site] for node in arc})]
    if not len(corners):
        return
    center = corners.mean(axis=0)
    if len(corners) > 2:
        turn = np.arctan2(*(corners - center).T[::-1])
        ax.add_patch(Polygon(corners[np.argsort(turn)], **DELAYED, zorder=0))
    else:
        ax.plot(*corners.T, color=DELAYED["edgecolor"], linewidth=9, zorder=0)
    ax.text(center[0], center[1], f"site {site}", ha="center", va="center", fontsize=8, zorder=2)


def _draw_path(ax: Axes, points: Floats, nodes: tuple[int, ...], kind: int, unit: float) -> None:
    """Keep to the right of each arc, every type in a lane of its own."""
    for tail, head in pairwise(nodes):
        leg = lane(points[tail], points[head], -unit * 0.07 * (kind + 0.6))
        ax.plot(*leg.T, **_style(kind), linewidth=2, zorder=3)
        draw_arrow(ax, leg[0], leg[1], _style(kind)["color"])
