"""A plan on a map: routes, the risk of each arc, and the nodes that play a special part."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from vrpi.io.features import shortfalls
from vrpi.model.errors import InputError
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import NetworkProblem, on_network
from vrpi.model.reach import open_costs
from vrpi.model.result import Result
from vrpi.model.roads import Roads
from vrpi.model.units import shown
from vrpi.model.validation import Floats
from vrpi.plots.layout import draw_arrow, draw_label, draw_labels_apart, lane, layout_from_costs
from vrpi.plots.streets import ROUTE_COLORS, SHORT, color_of, draw_roads, draw_streets, hazards
from vrpi.plots.theme import FAINT, INK, PALETTE, canvas, legend_below, share_scale, verbatim

LABELED_NODES = 35
SHOWN_ARCS = 400  # of a sparse network's roads, or of a dense one's closures
RISK_COLORS = LinearSegmentedColormap.from_list("risk", ["#f4f4f4", "#a0a0a0"])


def route_map(result: Result, ax: Axes | None = None) -> Axes:
    """Draw a result's routes. A gray band under an arc grows wider and darker with its risk.

    On roads with coordinates, the routes are numbered and follow the roads, over their hazard.
    The maps in one figure share their scale of risk. With scenarios, a risk is their mean. The
    legend has each route's chance of loss, or with many routes the highest.

    Parameters
    ----------
    result
        Of any problem on a network.
    ax
        The axes to draw on; by default, those of a new figure.

    Examples
    --------
    >>> result = vrpi.solve(vrpi.Delivery(vrpi.load("xu-example")))
    >>> vrpi.plots.route_map(result).get_legend().get_title().get_text()
    'with each route, its chance of loss (way home included)'
    """
    problem, plan = on_network(result.problem, "route_map"), result.plan or Plan()
    network, points = problem.network, positions(problem.network)
    with canvas(ax, (7, 6.4)) as ax:
        if streets := network.roads is not None and network.roads.coords is not None:
            handles = draw_streets(ax, problem, plan)
        else:
            handles = [] if network.roads else _draw_roads(ax, network, points)
            _draw_risk(ax, problem, plan, points)
            _draw_routes(ax, network, plan, points)
        entries, note = _route_entries(problem, plan)
        handles += entries
        short = np.flatnonzero(shortfalls(problem, result.plan))
        handles += _draw_nodes(ax, problem, plan, short, points)
        ax.set_title(verbatim(_title(result, problem)))
        _label_axes(ax, network, points, "box" if streets else "datalim")
        ax.margins(0.08)
        legend_below(ax, handles, note)
    return ax


def _title(result: Result, problem: NetworkProblem) -> str:
    if result.objective is None:
        return result._headline()
    if problem._is_for_one_day:  # its objective mixes in priorities and prices
        return f"{result._headline()}, need met {result.details['need_met']:.1%}"
    return f"{result._headline()}, {problem.objective_name} {shown(result.objective)}"


def road_map(roads: Roads, ax: Axes | None = None) -> Axes:
    """Draw roads alone, with their hazard and their closures."""
    if roads.coords is None:
        raise InputError("These roads have no coordinates to draw them by.")
    with canvas(ax, (7, 6.4)) as ax:
        legend_below(ax, draw_roads(ax, roads, np.ones(len(roads), bool), hazards(roads)))
        ax.update_datalim(roads.coords)
        ax.autoscale_view()
        _label_axes(ax, roads, roads.coords, "box")
    return ax


def positions(network: Network) -> Floats:
    """Return the coordinates or, without any, a layout by classical scaling of the costs."""
    if network.coords is not None:
        return network.coords
    return layout_from_costs(open_costs(network))


def _route_entries(problem: NetworkProblem, plan: Plan) -> tuple[list[Any], str]:
    """Return the legend's routes, and its title. A few are listed, with their vehicle and risk."""
    if not plan.routes:
        return [], ""
    network, losses, title = problem.network, problem._losses(plan), ""
    names = [network.fleet[route._kind(network)].name for route in plan.routes]
    labels = [f"route {k}" for k in range(1, len(names) + 1)]
    if all(names):
        labels = [f"{label} ({name[:20]})" for label, name in zip(labels, names, strict=True)]
    if len(labels) > len(ROUTE_COLORS) or not (all(names) or losses.any()):
        labels = ["route (a color each)"]
        if losses.any():
            title = f"highest chance of loss (way home included): {losses.max():.1%}"
    elif losses.any():
        labels = [f"{label}: {loss:.1%}" for label, loss in zip(labels, losses, strict=True)]
        title = "with each route, its chance of loss (way home included)"
    entries = [
        Line2D([], [], color=color_of(k), label=verbatim(label)) for k, label in enumerate(labels)
    ]
    way_home = Line2D([], [], color=color_of(0), lw=1, linestyle="--", label="way home")
    return [*entries, way_home], title


def _label_axes(ax: Axes, network: Network | Roads, points: Floats, adjustable: Any) -> None:
    stretch = 1.0
    if network.geographic:
        ax.set(xlabel="longitude (°)", ylabel="latitude (°)")
        ax.locator_params(axis="x", nbins=4)  # longitudes are long
        stretch = 1 / max(0.1, np.cos(np.radians(points[:, 1].mean())))
    elif network.coords is None:
        ax.set_xlabel("layout estimated from costs")
    else:
        ax.set(xlabel="x", ylabel="y")
    ax.set_aspect(stretch, adjustable=adjustable)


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
    risks = np.concatenate([_leg_risks(problem, route) for route in plan.routes])
    if not risks.any():
        return
    widest = 11 if len(points) <= LABELED_NODES else 7
    order = np.argsort(risks, kind="stable")  # where legs overlap, the riskiest is on top
    bands = LineCollection(
        list(points[arcs[order]]), array=risks[order], cmap=RISK_COLORS, capstyle="round", zorder=1
    )
    ax.add_collection(bands)
    title = "mean risk of arc" if problem._has_scenarios else "risk of arc"
    for each in share_scale(ax, bands, title):
        each.set_linewidth(widest * (0.3 + 0.7 * each.norm(each.get_array())))


def _leg_risks(problem: NetworkProblem, route: Route) -> Floats:
    """Return the risk of each leg. On roads, it is that of a vehicle that has come this far."""
    if not problem.network.roads:
        return problem._risk_map[route.nodes[:-1], route.nodes[1:]]
    reached = problem._schedule(Plan((route,)), 0).reached
    return np.maximum(-np.diff(reached), 0) / np.maximum(reached[:-1], np.finfo(float).tiny)


def _draw_routes(ax: Axes, network: Network, plan: Plan, points: Floats) -> None:
    """Draw each route with arrows, and side by side where several share an arc."""
    span = np.ptp(points, axis=0).max() or 1.0
    small = network.size <= LABELED_NODES
    lanes: dict[frozenset[int], int] = {}
    for k, route in enumerate(plan.routes):
        color = color_of(k)
        legs = []
        for tail, head in pairwise(route.nodes):
            used = lanes[frozenset((tail, head))] = lanes.get(frozenset((tail, head)), -1) + 1
            shift = min((used + 1) // 2, 3) * (-1) ** used * 0.009 * span
            legs.append(lane(points[tail], points[head], shift if tail < head else -shift))
        out = len(route._outbound) - 1
        ax.add_collection(LineCollection(legs[:out], color=color, linewidth=1.7, zorder=2))
        ax.add_collection(LineCollection(legs[out:], color=color, lw=1, linestyle="--", zorder=2))
        for start, end in legs[:out] if small else legs[:1]:
            draw_arrow(ax, start, end, color)


def _draw_nodes(
    ax: Axes, problem: NetworkProblem, plan: Plan, short: Any, points: Floats
) -> list[Any]:
    network, lost = problem.network, problem._lost(plan)
    place = "site" if problem._is_for_one_day else "customer"
    others = np.arange(network.depots, network.size)
    needy = network.demand[others] > 0
    dot = 26 if network.size <= LABELED_NODES else 12 if network.size <= 300 else 4
    detours = {node for route in plan.routes for node in route.detours}
    starts = {route.nodes[0] for route in plan.routes if route.nodes[0] != route.nodes[-1]}
    hollow = {"facecolor": "none", "edgecolor": INK, "linewidth": 1.1}
    ring = hollow | {"facecolor": "white", "zorder": 3.5}
    mark = {"edgecolor": INK}
    alarm = {"edgecolor": SHORT, "linewidth": 2}
    unharmed = set(range(network.depots)) - {*lost, *plan.protected}
    groups: list[tuple[str, Any, dict[str, Any]]] = [
        ("depot", unharmed, {"marker": "s", "s": 90, "color": INK}),
        ("protected depot", plan.protected, {"marker": "p", "s": 230, "color": PALETTE[2], **mark}),
        ("destroyed depot", lost, {"marker": "X", "s": 170, "color": PALETTE[1], **mark}),
        (place, set(others[needy]) - set(plan.outsourced), {"s": dot, "color": INK}),
        ("outsourced", plan.outsourced, {"marker": "v", "s": 2 * dot, **hollow}),
        ("goes short", set(short) - set(plan.outsourced), {"s": 6 * dot, **hollow, **alarm}),
        ("waypoint", others[~needy], {"s": dot, "facecolor": "white", "edgecolor": INK}),
        ("a vehicle starts here", starts, {"marker": "^", "s": 9 * dot, **ring, "zorder": 3.2}),
        ("split delivery", plan.split_nodes, {"marker": "D", "s": 5 * dot, **ring}),
        ("detour (passed, no delivery)", detours, {"s": 10 * dot, **ring, "zorder": 3}),
    ]
    handles = [
        ax.scatter(*points[sorted(nodes)].T, label=label, **{"zorder": 4} | style)
        for label, nodes, style in groups
        if len(nodes)
    ]
    labeled = network.size if network.size <= LABELED_NODES else network.depots
    box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "lw": 0}
    if network.roads and network.roads.coords is not None:
        names = [verbatim(label) for label in network.labels[:labeled]]
        draw_labels_apart(ax, names, points, fontsize=8, zorder=5, bbox=box)
        return handles
    for node in range(labeled if labeled > 1 else 0):
        draw_label(ax, verbatim(network.labels[node]), points[node], fontsize=9, zorder=5, bbox=box)
    return handles
