"""One vehicle's day on a map of its own, with its trips in order."""

import math
import textwrap
from collections import defaultdict
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vrpi.io.features import leg_lines
from vrpi.model.days import Day
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Cure
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result, routing_of
from vrpi.model.validation import Floats, choice
from vrpi.plots.fonts import fit_fonts
from vrpi.plots.labels import Labels
from vrpi.plots.maps import draw_tracks, label_axes, positions, route_map, title_of
from vrpi.plots.places import DEPOT, DEPOT_RADIUS, draw_starts
from vrpi.plots.shares import LABELED_SITES, draw_shares, shares_of
from vrpi.plots.streets import Focus, frame
from vrpi.plots.theme import FAINT, INK, THEME, canvas, verbatim
from vrpi.plots.tracks import Track, day_in_words, vehicles_of, way_home

# Lengths are in inches.
SINGLE_SIZE = (6.5, 7.5)  # of a figure for one vehicle, without its list of trips
SIDE = 4.4  # of one of many panels
GAP = 0.3  # between panels, and for a title
LINE_HEIGHT = 0.19  # in a list of trips
HEADER = 0.9  # for the figure's title and its legend
LINE_LENGTH = 62  # characters
LISTED_TRIPS = 12
LISTED_VISITS = 4  # beside a site
MOST_PANELS = 60
SMALLEST_VIEW = 0.25  # as a share of the whole map's width
VIEW_MARGIN = 0.12  # around the trips, as a share of their width, which leaves room for names


def vehicle_map(result: Result, vehicle: str, ax: Axes | None = None) -> Axes:
    """Draw the trips of the vehicle with this name."""
    problem, plan = routing_of(result, "A vehicle's map"), result.plan or Plan()
    vehicles = vehicles_of(problem, plan)
    if not vehicles:
        raise InputError(f"No vehicle drives in this result, so {vehicle!r} has no map.")
    day, _ = vehicles[choice("vehicle of this plan", vehicle, vehicles)]
    width, height = SINGLE_SIZE
    with canvas(ax, (width, height + _list_height(problem, plan, day))) as ax:
        keys = _draw_day(ax, result, vehicle)
        _legend(ax, [*_trip_entries(problem, plan, vehicle), *keys])
    return ax


def vehicle_panels(result: Result) -> Figure:
    """Draw a map for each vehicle that drives, and return the figure.

    A panel has the vehicle's trips, numbered in order, and the times at which it reaches its
    sites. The other sites are faint. `result.plot(vehicle="truck 2")` draws one such panel.

    Parameters
    ----------
    result
        Of any problem on a network, with up to 60 vehicles. If none drives, the figure has the
        result's plain map.

    Examples
    --------
    >>> fleet = [vrpi.Vehicle(5, count=2, name="truck")]
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 5, 5], fleet=fleet)
    >>> figure = vrpi.plots.vehicle_panels(vrpi.solve(vrpi.Relief(network)))
    >>> [ax.get_title("left") for ax in figure.axes]
    ['truck 1: 1 trip', 'truck 2: 1 trip']
    """
    problem, plan = routing_of(result, "vehicle_panels"), result.plan or Plan()
    vehicles = vehicles_of(problem, plan)
    if not vehicles:
        return route_map(result).figure.figure
    if len(vehicles) > MOST_PANELS:
        one_page = "The web map of --output plan.html shows one at a time."
        raise InputError(
            f"This plan has {len(vehicles)} vehicles, and a figure holds {MOST_PANELS} panels.",
            Cure(Advice("Draw one at a time, with result.plot(vehicle=...).", one_page)),
        )
    list_height = max(_list_height(problem, plan, day) for day, _ in vehicles.values())
    figure = _grid(len(vehicles), list_height)
    keys: dict[str, Any] = {}
    for ax, name in zip(figure.axes, vehicles, strict=True):
        with canvas(ax):
            keys |= {key.get_label(): key for key in _draw_day(ax, result, name)}
            _legend(ax, _trip_entries(problem, plan, name))
    with canvas(ax):
        figure.legend(
            handles=list(keys.values()),
            title=verbatim(title_of(result)),
            title_fontsize="large",
            loc="upper center",
            ncols=3 if len(vehicles) == 1 else 5,
        )
        fit_fonts(figure.legends[0])
    return figure


def _grid(panels: int, list_height: float) -> Figure:
    """Return a figure with so many square axes, each with room for a list under it."""
    columns = math.ceil(math.sqrt(panels))
    rows = math.ceil(panels / columns)
    cell_width, cell_height = SIDE + GAP, GAP + SIDE + list_height + GAP
    width, height = GAP + columns * cell_width, HEADER + rows * cell_height
    # Matplotlib's own layouts do not leave room for a legend beside axes of a fixed shape.
    figure = plt.figure(figsize=(width, height), dpi=THEME["figure.dpi"], layout="none")
    with mpl.rc_context(THEME):
        for row, column in (divmod(panel, columns) for panel in range(panels)):
            left, top = GAP + column * cell_width, height - HEADER - row * cell_height - GAP
            figure.add_axes((left / width, (top - SIDE) / height, SIDE / width, SIDE / height))
    return figure


def _draw_day(ax: Axes, result: Result, vehicle: str) -> list[Any]:
    """Draw a vehicle's map, and return the legend's entries for its signs."""
    problem, plan = routing_of(result, "plot"), result.plan or Plan()
    network, points, labels = problem.network, positions(problem.network), Labels(ax)
    day, color = vehicles_of(problem, plan)[vehicle]
    tracks = [Track((k,), color, str(_numbered(problem, day, k)[1])) for k in day.trips]
    focus = Focus(day.kind, _view(problem, plan, day, points))
    keys = [way_home(INK), *draw_tracks(ax, labels, problem, plan, tracks, points, focus)]
    ax.set(xlim=focus.corners[:, 0], ylim=focus.corners[:, 1])
    keys += draw_starts(ax, labels, problem, plan, tracks[:1], points)

    depot = plan.routes[day.trips[0]].nodes[-1]
    keys.append(ax.scatter(*points[depot], label="depot", zorder=4, **DEPOT))
    labels.avoid(points[[depot]], DEPOT_RADIUS)
    labels.add_name(network.labels[depot], points[depot], fontsize=8, weight="bold")

    visits, shares = _visits(problem, plan, day), shares_of(result)
    sites = list(visits)
    if shares:
        keys += draw_shares(ax, labels, shares, sites, points)
    else:
        x, y = points[sites].T
        keys.append(ax.scatter(x, y, s=26, color=INK, label="customer", zorder=4))
        labels.avoid(points[sites], 3)
    for site in sites if len(sites) <= LABELED_SITES else ():
        name = network.labels[site] + (shares.in_words(site) if shares else "")
        lines = (
            visits[site] if len(visits[site]) <= LISTED_VISITS else [f"{len(visits[site])} trips"]
        )
        words = "\n".join([name, *lines])
        labels.add_name(words, points[site], fontsize=8)

    is_place = ~np.isnan(shares.met) if shares else network.demand > 0
    others = sorted({*np.flatnonzero(is_place), *range(network.depots)} - {depot, *sites})
    if others:
        x, y = points[others].T
        keys.append(ax.scatter(x, y, s=9, color=FAINT, label="other place", zorder=1.8))
    words = day_in_words(day, problem._losses(plan), " chance of loss")
    ax.set_title(verbatim(f"{vehicle}: {words}"))
    label_axes(ax, network, points)
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    ax.spines[:].set(visible=True, color=FAINT)
    return keys


def _view(problem: NetworkProblem, plan: Plan, day: Day, points: Floats) -> Floats:
    """Return the corners of a square around a day's trips, with enough around to find one's way."""
    network, trips = problem.network, [plan.routes[k] for k in day.trips]
    visited = points[[node for trip in trips for node in trip.nodes]]
    if network.coords is not None:
        visited = np.vstack(
            [visited, *(line for trip in trips for line in leg_lines(network, trip))]
        )
    center = (visited.min(axis=0) + visited.max(axis=0)) / 2
    half = SMALLEST_VIEW * np.ptp(points, axis=0) / 2
    around = np.vstack([visited, center - half, center + half])
    return frame(around, network.geographic, narrowest=1, margin=VIEW_MARGIN)


def _numbered(problem: NetworkProblem, day: Day, k: int) -> tuple[str, int]:
    """Return the noun and the number by which the problem's other outputs know route k."""
    return ("trip", problem._trip_number(day, k)) if problem._is_for_one_day else ("route", k + 1)


def _deliveries(problem: NetworkProblem, plan: Plan, k: int) -> list[tuple[int, str]]:
    """Return the nodes at which route k unloads, each with its time of day, if there is a clock."""
    stops, nodes = problem._schedule(plan, k), plan.routes[k].nodes
    return [(nodes[i], problem._clock(stops.arrival[i])) for i in np.flatnonzero(stops.unloaded)]


def _visits(problem: NetworkProblem, plan: Plan, day: Day) -> dict[int, list[str]]:
    """Return the sites of a day, each with the trip and the time of each delivery."""
    visits: dict[int, list[str]] = defaultdict(list)
    for k in day.trips:
        for site, time in _deliveries(problem, plan, k):
            trip = f"trip {problem._trip_number(day, k)}" if len(day.trips) > 1 else ""
            words = ", ".join(filter(None, [trip, time]))
            visits[site] += [words] if words else []
    return visits


def _trips_in_words(problem: NetworkProblem, plan: Plan, day: Day) -> list[str]:
    """Return a text for each of the first trips, with its times and its sites."""
    texts = []
    for k in day.trips[:LISTED_TRIPS]:
        stops, (noun, number) = problem._schedule(plan, k), _numbered(problem, day, k)
        words = f"{noun} {number}"
        if leaves := problem._clock(stops.departure[0]):
            words += f", {leaves}–{problem._clock(stops.arrival[-1])}"
        sites = [problem.network.labels[site] for site, _ in _deliveries(problem, plan, k)]
        words += f": {' → '.join(sites) or 'no delivery'}"
        texts.append(textwrap.fill(words, LINE_LENGTH, max_lines=3, placeholder=" …"))
    if len(day.trips) > LISTED_TRIPS:
        texts.append(f"and {len(day.trips) - LISTED_TRIPS} more")
    return texts


def _list_height(problem: NetworkProblem, plan: Plan, day: Day) -> float:
    return LINE_HEIGHT * sum(1 + text.count("\n") for text in _trips_in_words(problem, plan, day))


def _trip_entries(problem: NetworkProblem, plan: Plan, vehicle: str) -> list[Any]:
    day, color = vehicles_of(problem, plan)[vehicle]
    texts = _trips_in_words(problem, plan, day)
    return [Line2D([], [], color=color, label=verbatim(text)) for text in texts]


def _legend(ax: Axes, entries: list[Any]) -> None:
    ax.legend(handles=entries, loc="upper left", bbox_to_anchor=(0, 0), fontsize=8, borderpad=0)
