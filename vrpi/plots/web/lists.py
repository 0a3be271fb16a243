"""What a page lists beside its map: each vehicle's trips, the sites, and the closed roads."""

from typing import NamedTuple

import numpy as np

from vrpi.io.itineraries import Trip
from vrpi.model.closures import stretches
from vrpi.model.facts import Figure
from vrpi.plots.shares import CUT_OFF
from vrpi.plots.web.layers import Drawing

NAMED_CLOSURES = 40


class Stop(NamedTuple):
    """A row of a trip's table."""

    time: str
    name: str
    carried: dict[str, str]
    action: str


class Table(NamedTuple):
    """A trip's stops, with what its caption says."""

    number: int
    facts: str
    stops: list[Stop]


class Section(NamedTuple):
    """A vehicle's heading, and the trips under it."""

    name: str
    color: str
    facts: str
    trips: list[Table]


def vehicles(drawing: Drawing) -> list[Section]:
    """Return the vehicles that drive, in the order of their layers."""
    sections = []
    for name, color, trips in drawing.vehicles:
        count = "1 trip" if len(trips) == 1 else f"{len(trips)} trips"
        facts = f"{count}, carries {drawing.amount(sum(trip.cargo for trip in trips))}"
        if loss := sum(trip.stops.loss for trip in trips):
            facts += f", chance of loss {loss:.1%}"
        sections.append(Section(name, color, facts, [_table(drawing, trip) for trip in trips]))
    return sections


def _table(drawing: Drawing, trip: Trip) -> Table:
    network, stops = drawing.network, []
    for i, (node, task) in enumerate(zip(trip.route.nodes, trip.tasks, strict=True)):
        site, action = drawing.sites[node], task
        if task == "deliver":
            action = drawing.amount(trip.stops.unloaded[i])
        elif i == 0 and trip.cargo:
            action = f"{'load' if trip.loads else 'go on with'} {drawing.amount(trip.cargo)}"
        carried = site.carried if task in ("deliver", "load") else {}
        stops.append(Stop(_time(drawing, trip.stops.arrival[i]), site.name, carried, action))
    cost = drawing.in_units(Figure(trip.route.cost(network), "cost", decimals=1))
    facts = f"route {trip.position + 1}, {cost if network._unit('cost') else f'cost {cost}'}"
    return Table(trip.number, facts, stops)


def _time(drawing: Drawing, time: float) -> str:
    """Return the time of day, or else the time since the start where times matter."""
    if clock := drawing.problem._clock(time):
        return clock
    has_times = "arrival" in drawing.problem._columns or drawing.network._has_several_trips
    return drawing.in_units(Figure(time, "time")) if has_times else ""


def needs(drawing: Drawing) -> list[dict[str, str]]:
    """Return a row for each site that has a share of its need met, the worst served first."""
    sites = [site for site in drawing.sites if site.share is not None]
    return [
        {
            "name": site.name,
            "mark": site.mark,
            "need": drawing.amount(site.figures["demand"] + site.earlier),
            "met": site.percent,
            "why": site.figures.get("why_short", CUT_OFF if site.mark == CUT_OFF else ""),
        }
        for site in sorted(sites, key=lambda site: site.share or 0.0)
    ]


def closures(drawing: Drawing) -> list[str]:
    """Return the first closed stretches of road in words, and a count of the others."""
    network = drawing.network
    closed = stretches(network, np.flatnonzero(network.roads.closed)) if network.roads else []
    lines = [str(stretch) for stretch in closed[:NAMED_CLOSURES]]
    if others := len(closed) - len(lines):
        lines.append(f"and {others:,} more")
    return lines
