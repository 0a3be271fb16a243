"""One printable sheet for each vehicle."""

import textwrap
from itertools import groupby
from typing import Any

import numpy as np

from vrpi.io.tables.words import DURATIONS, LENGTHS
from vrpi.io.workbook.pages import CLOCK, PERCENT, TITLE, Column, put, table, titled
from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route, exceeds
from vrpi.model.problem import NetworkProblem
from vrpi.model.schedule import Schedule
from vrpi.model.units import amount
from vrpi.relief.problem import Relief
from vrpi.relief.summary import worst_scenario

ROW_OF_ROADS = 500  # characters; a row's height is limited, so a longer way goes on below
SIGNATURE = 16  # the width of its column
TWO_LINES = 200  # characters of a heading
NOTES = 2  # rows above the table


def cost_name(network: Network) -> str:
    """Return what to call the cost of travel, with its unit."""
    return titled(_cost_noun(network), network._unit("cost"))


def _cost_noun(network: Network) -> str:
    unit = network._unit("cost")
    if unit in LENGTHS:
        return "Distance"
    return "Driving" if unit in DURATIONS else "Cost"


def write_trip(
    sheet: Any, problem: NetworkProblem, route: Route, number: int, start: float
) -> None:
    """Fill the sheet of the route with this number, which leaves its first node at `start`."""
    network, stops = problem.network, problem._schedule(Plan((route,)), 0)
    goods, time = network._unit("demand"), network._unit("time")
    columns = [
        Column("Stop", list(range(len(route.nodes)))),
        Column("Place", [network.labels[node] for node in route.nodes]),
        Column("Task", _tasks(network, route, stops)),
        Column(titled("Deliver", goods), [drop or None for drop in stops.unloaded]),
        Column(titled("Load on leaving", goods), list(stops.load)),
        Column(cost_name(network), [None, *stops.cost[1:]]),
    ]
    timed = time in DURATIONS or network._has_duration_limit or network.time is not network.cost
    if timed:
        columns.append(Column(titled("Arrive after", time), list(start + stops.arrival)))
        if (stops.departure > stops.arrival).any():
            departures = start + stops.departure[:-1]
            columns.append(Column(titled("Leave after", time), [*departures, None]))
        if time in DURATIONS:
            minutes = np.round((start + stops.arrival) * DURATIONS[time] * 60)
            columns.append(Column("Arrive (h:mm)", list(minutes / (24 * 60)), CLOCK))
    if problem._has_risk:
        columns.append(Column("Chance to arrive", [None, *stops.reached[1:]], PERCENT))
    if network.roads:
        ways = [textwrap.wrap(way, ROW_OF_ROADS) or [""] for way in ["", *_ways(network, route)]]
        columns = [column._replace(values=_spread(column.values, ways)) for column in columns]
        columns.insert(2, Column("Way there", [part or None for way in ways for part in way]))
    columns.append(Column("Received by", [None] * len(columns[0].values)))
    table(sheet, columns, top=NOTES + 1)
    sheet.column_dimensions[sheet.cell(1, len(columns)).column_letter].width = SIGNATURE
    title, facts = _heading(network, route, number, timed)
    if problem._has_risk:
        facts += _risks(stops)
    if isinstance(problem, Relief):
        facts += _worst_risk(problem, route)
    for k, line in enumerate([title, "   ".join(facts)], start=1):
        put(sheet, k, 1, line)
        sheet.merge_cells(start_row=k, end_row=k, start_column=1, end_column=len(columns))
        sheet.row_dimensions[k].height = 36 if len(line) <= TWO_LINES else 54
    sheet["A1"].font = TITLE


def _tasks(network: Network, route: Route, stops: Schedule) -> list[str]:
    """Return what the driver does at each stop."""
    tasks = ["deliver" if drop else "pass" for drop in stops.unloaded]
    if route.nodes[0] < network.depots and not network.fleet[route._kind(network)].underway:
        tasks[0] = "load"
    elif not stops.unloaded[0]:
        tasks[0] = "go on"
    tasks[-1] = "return"
    return tasks


def _spread(values: Any, ways: list[Any]) -> list[Any]:
    """Leave a column blank in the rows on which a long way goes on."""
    pairs = zip(values, ways, strict=True)
    return [cell for value, way in pairs for cell in [value, *[None] * (len(way) - 1)]]


def _heading(network: Network, route: Route, number: int, timed: bool) -> tuple[str, list[str]]:
    kind, labels = network.fleet[route._kind(network)], network.labels
    goods, time = network._unit("demand"), network._unit("time")
    title = f"Route {number}, vehicle {kind.name}" if kind.name else f"Route {number}"
    load = amount(route.load(network), goods)
    if not kind.underway:  # one that is underway has its cargo for a capacity
        load += f" of {amount(kind.capacity, goods)}"
    cost = amount(route.cost(network), network._unit("cost"))
    facts = [f"Load: {load}.", f"{_cost_noun(network)}: {cost}."]
    if timed:
        duration = amount(route.duration(network), time)
        if kind.max_duration is not None:
            duration += f" of at most {amount(kind.max_duration, time)}"
        facts.append(f"Duration: {duration}.")
    return f"{title}, from {labels[route.nodes[0]]}", facts


def _risks(stops: Schedule) -> list[str]:
    risks = [f"Chance of loss, the way home included: {stops.loss:.1%}."]
    if exceeds(1.0, stops.survival[0]):
        risks.append(
            f"Chance that the depot is lost before it leaves: {1 - stops.survival[0]:.1%}."
        )
    return risks


def _worst_risk(problem: Relief, route: Route) -> list[str]:
    """Tell the driver of the scenario in which the trip is worse than its mean."""
    (chances,) = problem._outlook(Plan((route,))).chances
    worst = worst_scenario(problem._scenarios, chances.arrivals[:1] - chances.arrivals[-1:])
    return [f"In {worst[1]}, the chance of loss is {worst[2]:.1%}."] if worst else []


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
