"""The sheets `route 1`, `route 2`, …, for plans that have no working day.

Programs read them too. So the header stays in the third row, nothing follows the last stop, and a
new column comes after the released ones.
"""

import textwrap
from itertools import groupby
from typing import Any

import numpy as np

from vrpi.io.itineraries import Trip
from vrpi.io.tables.words import DURATIONS, LENGTHS
from vrpi.io.workbook.avoid import Obstacles
from vrpi.io.workbook.pages import ELAPSED, PERCENT, TITLE, Column, Line, across, table, titled
from vrpi.io.workbook.places import carried, coordinates
from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route, exceeds
from vrpi.model.problem import NetworkProblem
from vrpi.model.units import amount
from vrpi.relief.problem import Relief
from vrpi.relief.summary import worst_scenario

ROW_OF_ROADS = 500  # characters; a row's height is limited, so a longer way goes on below
SIGNATURE = 16  # the width of its column
IN_HEADING = 3  # closed roads
NOTES = 2  # rows above the table


def cost_name(network: Network) -> str:
    """Return what to call the cost of travel, with its unit."""
    return titled(cost_noun(network), network._unit("cost"))


def cost_noun(network: Network) -> str:
    """Return that name without the unit."""
    unit = network._unit("cost")
    if unit in LENGTHS:
        return "Distance"
    return "Driving" if unit in DURATIONS else "Cost"


def has_times(network: Network) -> bool:
    """Return whether a route's times say more than its costs."""
    is_timed = network._unit("time") in DURATIONS or network._has_duration_limit
    return is_timed or network.time is not network.cost


def write_trip(sheet: Any, problem: NetworkProblem, trip: Trip, avoid: list[Obstacles]) -> None:
    """Fill the sheet of a vehicle that drives one route."""
    network, route, stops = problem.network, trip.route, trip.stops
    goods, time = network._unit("demand"), network._unit("time")
    columns = [
        Column("Stop", list(range(len(route.nodes)))),
        Column("Place", [network.labels[node] for node in route.nodes]),
        Column("Task", trip.tasks),
        Column(titled("Deliver", goods), [drop or None for drop in stops.unloaded]),
        Column(titled("Load on leaving", goods), list(stops.load)),
        Column(cost_name(network), [None, *stops.cost[1:]]),
    ]
    if has_times(network):
        columns.append(Column(titled("Arrive after", time), list(stops.arrival)))
        if (stops.departure > stops.arrival).any():
            columns.append(Column(titled("Leave after", time), [*stops.departure[:-1], None]))
        if time in DURATIONS:
            minutes = np.round(stops.arrival * DURATIONS[time] * 60)
            columns.append(Column("Arrive (h:mm)", list(minutes / (24 * 60)), ELAPSED))
    if problem._has_risk:
        columns.append(Column("Chance to arrive", [None, *stops.reached[1:]], PERCENT))
    signature = Column("Received by", [None] * len(route.nodes))
    columns += [signature, *coordinates(network, route.nodes)]
    columns += carried(network, route.nodes, columns)
    if network.roads:
        ways = [textwrap.wrap(way, ROW_OF_ROADS) or [""] for way in ["", *_ways(network, route)]]
        columns = [column._replace(values=_spread(column.values, ways)) for column in columns]
        columns.insert(2, Column("Way there", [part or None for way in ways for part in way]))
    table(sheet, columns, top=NOTES + 1)
    position = [column.title for column in columns].index(signature.title) + 1
    sheet.column_dimensions[sheet.cell(1, position).column_letter].width = SIGNATURE
    title, facts = _heading(problem, trip)
    notes = ["   ".join(facts + risks(problem, [trip]))]
    for reason, nearest, others in avoid:
        more = others + len(nearest[IN_HEADING:])
        listed = " · ".join(nearest[:IN_HEADING]) + (f" · and {more:,} more" if more else "")
        notes.append(f"{reason}, so avoid: {listed}.")
    across(sheet, 1, Line(title, TITLE))
    across(sheet, 2, Line("\n".join(notes)))


def _spread(values: Any, ways: list[Any]) -> list[Any]:
    """Leave a column blank in the rows on which a long way goes on."""
    pairs = zip(values, ways, strict=True)
    return [cell for value, way in pairs for cell in [value, *[None] * (len(way) - 1)]]


def _heading(problem: NetworkProblem, trip: Trip) -> tuple[str, list[str]]:
    network, route = problem.network, trip.route
    kind, labels = network.fleet[route._kind(network)], network.labels
    goods, time = network._unit("demand"), network._unit("time")
    title = f"Route {trip.position + 1}"
    if trip.vehicle and (kind.name or problem._is_for_one_day):  # a replan calls it by that name
        title += f", vehicle {trip.vehicle}" if kind.name else f", {trip.vehicle}"
    load = amount(route.load(network), goods)
    if not kind.underway:  # one that is underway has its cargo for a capacity
        load += f" of {amount(kind.capacity, goods)}"
    cost = amount(route.cost(network), network._unit("cost"))
    facts = [f"Load: {load}.", f"{cost_noun(network)}: {cost}."]
    if has_times(network):
        duration = amount(route.duration(network), time)
        if kind.max_duration is not None:
            duration += f" of at most {amount(kind.max_duration, time)}"
        facts.append(f"Duration: {duration}.")
    return f"{title}, from {labels[route.nodes[0]]}", facts


def risks(problem: NetworkProblem, trips: list[Trip]) -> list[str]:
    """Return what a driver is told of the danger on all of a vehicle's trips."""
    if not problem._has_risk:
        return []
    loss, leaves = sum(trip.stops.loss for trip in trips), trips[0].stops.survival[0]
    facts = [f"Chance of loss, the way home included: {loss:.1%}."]
    if exceeds(1.0, leaves):
        facts.append(f"Chance that the depot is lost before it leaves: {1 - leaves:.1%}.")
    if isinstance(problem, Relief):  # a scenario may be much worse than the mean
        chances = problem._outlook(Plan(tuple(trip.route for trip in trips))).chances
        losses = chances[0].arrivals[:1] - chances[-1].arrivals[-1:]
        if worst := worst_scenario(problem._scenarios, losses):
            facts.append(f"In {worst[1]}, the chance of loss is {worst[2]:.1%}.")
    return facts


def _ways(network: Network, route: Route) -> list[str]:
    """Describe each leg by its roads' names and, where they have none, by the junctions passed."""
    roads, ways = network.roads, []
    assert roads is not None and network.junctions is not None
    names = roads.names or [""] * len(roads)

    def place(junction: int) -> str:
        label = roads._label(junction)
        return "unnamed road" if roads.names and label.isdecimal() else label

    for node, leg in zip(route.nodes, route.legs, strict=False):
        driven = list(crossings(roads, network.junctions[node], leg))
        parts = [place(start) for road, start, _ in driven[:1] if not names[road]]
        parts += [names[road] or place(end) for road, _, end in driven]
        ways.append(" → ".join(part for part, _ in groupby(parts)))
    return ways
