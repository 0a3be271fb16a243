"""Which routes a map draws in which color, and what its legend says of them."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from vrpi.model.days import Day, days_of, vehicle_names
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.plots.theme import INK, in_natural_order, vehicle_colors, verbatim

LISTED_ROUTES, LISTED_VEHICLES = 10, 21  # in a legend
NUMBERED = 60  # tracks, of which each gets a badge
LONGEST_NAME = 20  # characters of a vehicle's name in a legend


class Track(NamedTuple):
    """Routes that are drawn as one: a vehicle's day, or a single route."""

    routes: tuple[int, ...]  # indices in the plan
    color: str
    badge: str  # what is written on its line, if anything


def vehicles_of(problem: NetworkProblem, plan: Plan) -> dict[str, tuple[Day, str]]:
    """Return the day and the color of each vehicle that drives, in the order of their names."""
    days = days_of(problem.network, plan.routes)
    colors = vehicle_colors(problem.network, days)
    names = vehicle_names(problem.network, days)
    vehicles = dict(zip(names, zip(days, colors, strict=True), strict=True))
    return {name: vehicles[name] for name in sorted(names, key=in_natural_order)}


def day_in_words(day: Day, losses: Any, of_loss: str = "") -> str:
    """Return a day's number of trips and, if any of the routes' `losses` is above 0, its own."""
    trips = f"{len(day.trips)} trip{'' if len(day.trips) == 1 else 's'}"
    return f"{trips}, {losses[list(day.trips)].sum():.1%}{of_loss}" if losses.any() else trips


def by_vehicle(problem: NetworkProblem, plan: Plan) -> tuple[list[Track], list[Any], str]:
    """Return a track for each vehicle, and the legend's entries and title."""
    vehicles, losses = vehicles_of(problem, plan), problem._losses(plan)
    if not vehicles:
        return [], [], ""
    tracks: list[Track] = []
    entries, title = [], ""
    for (name, (day, color)), badge in zip(vehicles.items(), _badges(list(vehicles)), strict=True):
        tracks.append(Track(day.trips, color, badge if len(tracks) < NUMBERED else ""))
        words = f"{_shortened(name)}: {day_in_words(day, losses)}"
        if not name.endswith(badge):
            words = f"{badge}  {words}"
        entries.append(Line2D([], [], color=color, linewidth=3, label=verbatim(words)))
    if len(entries) > LISTED_VEHICLES:
        words = f"{len(tracks)} vehicles (colors repeat)"
        entries = [Line2D([], [], color=tracks[0].color, label=words)]
        if losses.any():
            title = _highest(problem._day_losses(plan))
    elif losses.any():
        span = "remaining" if getattr(problem, "so_far", None) else "day's"
        title = f"with each vehicle, the {span} chance of loss (ways home included)"
    return tracks, [*entries, way_home(INK)], title


def by_route(problem: NetworkProblem, plan: Plan) -> tuple[list[Track], list[Any], str]:
    """Return a track for each route, and the legend's entries and title."""
    if not plan.routes:
        return [], [], ""
    network, losses, title = problem.network, problem._losses(plan), ""
    has_badges = network.roads is not None and network.roads.coords is not None
    colors = {day.trips[0]: color for day, color in vehicles_of(problem, plan).values()}
    tracks = [
        Track((k,), colors.get(k, INK), str(k + 1) if has_badges and k < NUMBERED else "")
        for k in range(len(plan.routes))
    ]
    names = [network.fleet[route._kind(network)].name[:LONGEST_NAME] for route in plan.routes]
    labels = [f"route {k}" for k in range(1, len(names) + 1)]
    if all(names):
        labels = [f"{label} ({name})" for label, name in zip(labels, names, strict=True)]
    if len(labels) > LISTED_ROUTES or not (all(names) or losses.any()):
        labels = ["route (a color each)"]
        if losses.any():
            title = _highest(losses)
    elif losses.any():
        labels = [f"{label}: {loss:.1%}" for label, loss in zip(labels, losses, strict=True)]
        title = "with each route, its chance of loss (way home included)"
    entries = [
        Line2D([], [], color=track.color, label=verbatim(label))
        for track, label in zip(tracks, labels, strict=False)
    ]
    return tracks, [*entries, way_home(tracks[0].color)], title


def way_home(color: str) -> Line2D:
    """Return the legend's entry for the part of a route after its last delivery."""
    return Line2D([], [], color=color, linewidth=1, linestyle="--", label="way home")


def _highest(losses: Any) -> str:
    return f"highest chance of loss (way home included): {np.max(losses):.1%}"


def _shortened(name: str) -> str:
    """Return a long name without its middle, since its end may be its number."""
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 6]}…{name[-5:]}"


def _badges(names: list[str]) -> list[str]:
    """Return a short text for each vehicle, such as "T2" for "truck 2". No two are the same."""
    if len(names) == 1:
        return [""]
    kinds = [name.rstrip("0123456789") for name in names]
    numbers = [name.removeprefix(kind) for name, kind in zip(names, kinds, strict=True)]
    if len(set(kinds)) == 1 and all(numbers):
        return numbers
    initials = ["".join(word[0] for word in kind.split()[:2]).upper() for kind in kinds]
    badges = [letters + number for letters, number in zip(initials, numbers, strict=True)]
    if all(badges) and len(set(badges)) == len(badges):
        return badges
    return [f"#{number}" for number in range(1, len(names) + 1)]
