"""A plan on a map: routes, the risk of each arc, and the nodes that play a special part."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.reach import open_costs
from vrpi.model.result import Result, routing_of
from vrpi.model.roads import Roads
from vrpi.model.units import shown
from vrpi.model.validation import Floats
from vrpi.plots.choices import draw_choices
from vrpi.plots.labels import Labels
from vrpi.plots.layout import draw_arrow, lane, layout_from_costs
from vrpi.plots.places import LABELED_NODES, draw_nodes, draw_starts, replanned_at
from vrpi.plots.shares import shares_of
from vrpi.plots.streets import Focus, draw_roads, draw_streets, hazards
from vrpi.plots.theme import FAINT, canvas, legend_below, share_scale, verbatim
from vrpi.plots.tracks import Track, by_route, by_vehicle

MAP_SIZE = (7, 6.4)  # inches
BUSY_MAP_SIZE = (11, 10)  # for a day with more than a few trips or sites
FEW_TRIPS, FEW_SITES = 10, 20
SHOWN_ARCS = 400  # of a sparse network's roads, or of a dense one's closures
RISK_COLORS = LinearSegmentedColormap.from_list("risk", ["#f4f4f4", "#a0a0a0"])
PALE_RISK_COLORS = LinearSegmentedColormap.from_list("pale risk", ["#fafafa", "#d4d4d4"])


def route_map(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a result's routes. A gray band under an arc grows wider and darker with its risk.

    On roads with coordinates, the routes are numbered and follow the roads, over their hazard.
    The maps in one figure share their scale of risk. With scenarios, a risk is their mean. The
    legend has each route's chance of loss, or with many routes the highest.

    For a `Relief` or a `Fulfillment`, each site's mark shows the share of its need that it can
    expect over the whole day. A `Relief` has a color for each vehicle, with all its trips.

    For a `RoadGame` or `best_repairs`, the chosen roads are marked. The routes are those after the
    attack or the repair, and an outline shows the roads that were driven before it.

    Parameters
    ----------
    result
        Of any problem on a network, or of a `RoadGame`.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
    >>> vrpi.plots.route_map(result).get_legend().get_title().get_text()
    'with each route, its chance of loss (way home included)'
    """
    problem, plan = routing_of(result, "route_map"), result.plan or Plan()
    network, points = problem.network, positions(problem.network)
    tracks, entries, note = (by_vehicle if problem._is_for_one_day else by_route)(problem, plan)
    with canvas(ax, BUSY_MAP_SIZE if _is_busy(problem, plan) else MAP_SIZE) as ax:
        labels = Labels(ax)
        choices, lines = draw_choices(ax, labels, result)
        handles = draw_tracks(ax, labels, problem, plan, tracks, points, also_shown=lines)
        handles += choices + entries
        if problem._is_for_one_day:
            handles += draw_starts(ax, labels, problem, plan, tracks, points)
        handles += draw_nodes(ax, labels, result, points, shares_of(result))
        ax.set_title(verbatim(title_of(result)))
        label_axes(ax, network, points)
        legend_below(ax, handles, note)
    return ax


def draw_tracks(
    ax: Axes,
    labels: Labels,
    problem: NetworkProblem,
    plan: Plan,
    tracks: list[Track],
    points: Floats,
    focus: Focus | None = None,
    also_shown: Sequence[Floats] = (),
) -> list[Any]:
    """Draw the tracks over the roads, and return the legend's entries for the roads."""
    network = problem.network
    if _has_streets(network):
        return draw_streets(ax, labels, problem, plan, tracks, focus, also_shown)
    handles = [] if network.roads else _draw_roads(ax, network, points)
    if focus is None:
        _draw_risk(ax, problem, plan, points)
    _draw_routes(ax, labels, plan, tracks, points)
    return handles


def _is_busy(problem: NetworkProblem, plan: Plan) -> bool:
    has_many_names = problem._is_working_day and problem.network.customers > FEW_SITES
    return problem._is_for_one_day and (len(plan.routes) > FEW_TRIPS or has_many_names)


def _has_streets(network: Network) -> bool:
    return network.roads is not None and network.roads.coords is not None


def title_of(result: Result) -> str:
    """Return the title of a result's map."""
    problem = routing_of(result, "plot")
    if result.objective is None:
        return result._headline()
    title = f"{result._headline()}, {problem.objective_name} {shown(result.objective)}"
    if problem._is_for_one_day:
        since = f", replanned at {time}" if (time := replanned_at(problem)) else ""
        # The objective mixes in priorities and prices, so the need met says more.
        title = f"{result._headline()}{since}, need met {result.details['need_met']:.1%}"
    if result.plan and result.plan.attacked_roads:
        return f"{title} after the attack"
    return f"{title} after the repair" if result.plan and result.plan.repaired_roads else title


def road_map(roads: Roads, ax: Axes | None = None) -> Axes:
    """Draw roads alone, with their hazard and their closures."""
    if roads.coords is None:
        raise InputError("These roads have no coordinates to draw them by.")
    with canvas(ax, MAP_SIZE) as ax:
        legend_below(ax, draw_roads(ax, roads, np.ones(len(roads), bool), hazards(roads)))
        ax.update_datalim(roads.coords)
        ax.autoscale_view()
        label_axes(ax, roads, roads.coords)
    return ax


def positions(network: Network) -> Floats:
    """Return the coordinates or, without any, a layout by classical scaling of the costs."""
    if network.coords is not None:
        return network.coords
    return layout_from_costs(open_costs(network))


def label_axes(ax: Axes, network: Network | Roads, points: Floats) -> None:
    """Name the axes, and give both the same scale."""
    stretch = 1.0
    if network.geographic:
        ax.set(xlabel="longitude (°)", ylabel="latitude (°)")
        ax.locator_params(axis="x", nbins=4)  # longitudes are long
        stretch = 1 / max(0.1, np.cos(np.radians(points[:, 1].mean())))
    elif network.coords is None:
        ax.set_xlabel("layout estimated from costs")
    else:
        ax.set(xlabel="x", ylabel="y")
    if isinstance(network, Roads) or not ax.get_autoscale_on():  # the view is set
        ax.set_aspect(stretch, adjustable="box")
    else:
        ax.set_aspect(stretch, adjustable="datalim")
        ax.margins(0.08)


def _draw_roads(ax: Axes, network: Network, points: Floats) -> list[Any]:
    """Draw the roads if they are few, or else the arcs that are missing, and the closures.

    A closed road has a risk of 1. An infinite cost alone means that there is no road.
    """
    shut = network.risk == 1
    closed, missing = (np.triu(arcs | arcs.T, 1) for arcs in (shut, network.closed & ~shut))
    roads = np.triu(~(network.closed & network.closed.T), 1)
    layers: list[tuple[Any, dict[str, Any]]] = []
    few = max((closed | missing).sum(), (4 if missing.any() else 2) * network.size)
    if network.closed.any() and roads.sum() <= few:
        layers.append((roads, {"color": "#d0d0d0", "label": "road"}))
    else:
        dashes = {"color": "#d0d0d0", "linestyle": (0, (6, 6))}
        layers.append((missing, dashes | {"label": "missing arc"}))
    if closed.sum() < roads.sum() or missing.any():
        layers.append((closed, {"color": FAINT, "linestyle": (0, (1, 2)), "label": "closed arc"}))
    handles = []
    for chosen, style in layers:
        if 0 < len(arcs := np.argwhere(chosen)) <= SHOWN_ARCS:
            ax.add_collection(LineCollection(list(points[arcs]), linewidth=1, zorder=0, **style))
            handles.append(Line2D([], [], **style))
    return handles


def _draw_risk(ax: Axes, problem: NetworkProblem, plan: Plan, points: Floats) -> None:
    arcs = np.array([arc for route in plan.routes for arc in pairwise(route.nodes)], int)
    if not len(arcs):
        return
    risks = np.concatenate([_leg_risks(problem, plan, k) for k in range(len(plan.routes))])
    if not risks.any():
        return
    widest = 11 if len(points) <= LABELED_NODES else 7
    order = np.argsort(risks, kind="stable")  # where legs overlap, the riskiest is on top
    bands = LineCollection(
        list(points[arcs[order]]), array=risks[order], cmap=RISK_COLORS, capstyle="round", zorder=1
    )
    if _is_busy(problem, plan):  # at full strength, so many bands would drown the colors
        bands.set_cmap(PALE_RISK_COLORS)
    ax.add_collection(bands)
    title = "mean risk of arc" if problem._has_scenarios else "risk of arc"
    for each in share_scale(ax, bands, title):
        each.set_linewidth(widest * (0.3 + 0.7 * each.norm(each.get_array())))


def _leg_risks(problem: NetworkProblem, plan: Plan, k: int) -> Floats:
    """Return the risk of each leg. On roads, it is that of a vehicle that has come this far."""
    if not problem.network.roads:
        nodes = plan.routes[k].nodes
        return problem._risk_map[nodes[:-1], nodes[1:]]
    reached = problem._schedule(plan, k).reached
    return np.maximum(-np.diff(reached), 0) / np.maximum(reached[:-1], np.finfo(float).tiny)


def _draw_routes(ax: Axes, labels: Labels, plan: Plan, tracks: list[Track], points: Floats) -> None:
    """Draw each track with arrows, and side by side where several share an arc."""
    span = np.ptp(points, axis=0).max() or 1.0
    lanes: dict[frozenset[int], int] = {}
    for track in tracks:
        lines = []
        shifts: dict[tuple[int, int], float] = {}  # a vehicle keeps its lane on a later trip
        for route in (plan.routes[k] for k in track.routes):
            legs = []
            for tail, head in pairwise(route.nodes):
                if (tail, head) not in shifts:
                    ends = frozenset((tail, head))
                    used = lanes[ends] = lanes.get(ends, -1) + 1
                    shift = min((used + 1) // 2, 3) * (-1) ** used * 0.009 * span
                    shifts[tail, head] = shift if tail < head else -shift
                legs.append(lane(points[tail], points[head], shifts[tail, head]))
            out = len(route._outbound) - 1
            style: dict[str, Any] = {"color": track.color, "zorder": 2}
            ax.add_collection(LineCollection(legs[:out], linewidth=1.7, **style))
            ax.add_collection(LineCollection(legs[out:], linewidth=1, linestyle="--", **style))
            for start, end in legs[:out] if len(points) <= LABELED_NODES else legs[:1]:
                draw_arrow(ax, start, end, track.color)
            lines.append(np.vstack(legs))
        labels.add_route(lines, track.badge, track.color)
