"""The nodes on a map: a mark for the part that each plays, and their names."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from vrpi.io.features import shortfalls
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result, routing_of
from vrpi.model.validation import Floats
from vrpi.plots.labels import Labels
from vrpi.plots.shares import LABELED_SITES, NEARLY_ALL, Shares, draw_shares
from vrpi.plots.theme import INK, PALETTE, SHORT
from vrpi.plots.tracks import Track

LABELED_NODES = 35
WORST_SITES = 12  # which are named on a map of many
DEPOT: dict[str, Any] = {"marker": "s", "s": 90, "color": INK}
DEPOT_RADIUS = 6  # points


def draw_nodes(
    ax: Axes, labels: Labels, result: Result, points: Floats, shares: Shares | None
) -> list[Any]:
    """Mark and name the nodes, and return the legend's entries."""
    problem = routing_of(result, "plot")
    network = problem.network
    dot = 26 if network.size <= LABELED_NODES else 12 if network.size <= 300 else 4
    handles = []
    for label, nodes, style in _groups(problem, result.plan, dot, shares):
        if len(nodes):
            places = points[sorted(nodes)]
            handles.append(ax.scatter(*places.T, label=label, **{"zorder": 4} | style))
            labels.avoid(places, np.sqrt(style["s"]) / 2)

    font = {"fontsize": 8 if network.roads or shares else 9}
    for depot in range(network.depots if network.size > 1 else 0):
        weight = "bold" if shares else "normal"
        labels.add_name(network.labels[depot], points[depot], weight=weight, **font)
    if shares is None:
        for node in range(network.depots, network.size if network.size <= LABELED_NODES else 0):
            labels.add_name(network.labels[node], points[node], **font)
        return handles

    named = sites = shares.sites
    handles += draw_shares(ax, labels, shares, sites, points)
    if len(sites) > LABELED_SITES:
        named = [site for site in sites[:WORST_SITES] if shares.met[site] < NEARLY_ALL]
    elif network.size <= LABELED_NODES:
        named = [*sites, *_waypoints(problem, shares)]
    for node in named:
        words = network.labels[node] + shares.in_words(node)
        labels.add_name(words, points[node], **font)
    return handles


def draw_starts(
    ax: Axes,
    labels: Labels,
    problem: NetworkProblem,
    plan: Plan,
    tracks: list[Track],
    points: Floats,
) -> list[Any]:
    """Mark where the vehicles are that a replanned day finds on the road."""
    firsts = [(plan.routes[track.routes[0]].nodes[0], track) for track in tracks]
    underway = [(node, track) for node, track in firsts if node >= problem.network.depots]
    if not underway:
        return []
    places = points[[node for node, _ in underway]]
    colors = [track.color for _, track in underway]
    label = f"vehicle at {replanned_at(problem)}"
    x, y = places.T
    ax.scatter(x, y, s=150, c=colors, marker="^", edgecolor=INK, zorder=3.8, label=label)
    labels.avoid(places, DEPOT_RADIUS)
    for node, track in underway:
        if len(tracks) > 1 and track.badge:  # so that the color is not all that tells who it is
            labels.add_name(f"{track.badge} is here", points[node], fontsize=8, style="italic")
    return [Line2D([], [], ls="", marker="^", ms=10, mfc="white", mec=INK, label=label)]


def replanned_at(problem: NetworkProblem) -> str:
    """Return the time from which a day is replanned, or "" for a whole day."""
    so_far = getattr(problem, "so_far", None)
    return (problem._clock(so_far.at) or f"time {so_far.at:g}") if so_far else ""


def _waypoints(problem: NetworkProblem, shares: Shares | None) -> list[int]:
    """Return the nodes without a demand, but not those that only say where a vehicle is."""
    network = problem.network
    has_none = np.isnan(shares.met) if shares else network.demand == 0
    starts = {kind.start for kind in network.fleet} if problem._is_for_one_day else set()
    others = range(network.depots, network.size)
    return [node for node in others if has_none[node] and node not in starts]


def _groups(
    problem: NetworkProblem, found: Plan | None, dot: float, shares: Shares | None
) -> list[tuple[str, Any, dict[str, Any]]]:
    """Return the name, the nodes and the style of each kind of mark, but those of the shares."""
    network, plan = problem.network, found or Plan()
    lost = problem._lost(plan)
    hollow = {"facecolor": "none", "edgecolor": INK, "linewidth": 1.1}
    ring = hollow | {"facecolor": "white", "zorder": 3.5}
    mark = {"edgecolor": INK}
    unharmed = set(range(network.depots)) - {*lost, *plan.protected}
    groups: list[tuple[str, Any, dict[str, Any]]] = [
        ("depot", unharmed, DEPOT),
        ("protected depot", plan.protected, {"marker": "p", "s": 230, "color": PALETTE[2], **mark}),
        ("destroyed depot", lost, {"marker": "X", "s": 170, "color": PALETTE[1], **mark}),
    ]
    if shares is None:
        customers = set(np.flatnonzero(network.demand)) - set(plan.outsourced)
        short = set(np.flatnonzero(shortfalls(problem, found))) - set(plan.outsourced)
        groups += [
            ("customer", customers, {"s": dot, "color": INK}),
            ("outsourced", plan.outsourced, {"marker": "v", "s": 2 * dot, **hollow}),
            ("goes short", short, {"s": 6 * dot, **hollow, "edgecolor": SHORT, "linewidth": 2}),
        ]
    waypoint = {"s": dot / 2 if shares else dot, "facecolor": "white", "edgecolor": INK}
    groups.append(("waypoint", _waypoints(problem, shares), waypoint))
    if problem._is_for_one_day:  # with many trips, these marks would hide the shares
        return groups
    detours = {node for route in plan.routes for node in route.detours}
    starts = {route.nodes[0] for route in plan.routes if route.nodes[0] != route.nodes[-1]}
    return [
        *groups,
        ("a vehicle starts here", starts, {"marker": "^", "s": 9 * dot, **ring, "zorder": 3.2}),
        ("split delivery", plan.split_nodes, {"marker": "D", "s": 5 * dot, **ring}),
        ("detour (passed, no delivery)", detours, {"s": 10 * dot, **ring, "zorder": 3}),
    ]
