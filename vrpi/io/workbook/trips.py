"""One printable sheet for each vehicle."""

import textwrap
from itertools import groupby
from typing import Any

import numpy as np

from vrpi.io.tables.words import DURATIONS, LENGTHS
from vrpi.io.workbook.pages import CLOCK, PERCENT, TITLE, Column, put, table, titled
from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.plan import Route
from vrpi.model.receipts import unloaded
from vrpi.model.units import shown

ROW_OF_ROADS = 500  # characters; a row's height is limited, so a longer way goes on below
SIGNATURE = 16  # the width of its column
NOTES = 2  # rows above the table


def cost_name(network: Network) -> str:
    """Return what to call the cost of travel, with its unit."""
    unit = network._unit("cost")
    name = "Distance" if unit in LENGTHS else "Driving" if unit in DURATIONS else "Cost"
    return titled(name, unit)


def amount(value: float, unit: str) -> str:
    """Return a figure for a sentence."""
    return f"{shown(value, 1).removesuffix('.0')} {unit}".strip()


def write_trip(sheet: Any, network: Network, route: Route, stops: list[dict[str, Any]]) -> None:
    """Fill a sheet from the route's rows in the plan's table."""
    goods, time = network._unit("demand"), network._unit("time")
    drops = unloaded(network, route)
    aboard = np.append(np.cumsum(drops[::-1])[::-1][1:], 0.0)
    arrivals, last = np.array([stop["arrival"] for stop in stops]), len(stops) - 1
    tasks = ["deliver" if drop else "pass" for drop in drops]
    loads = route.nodes[0] < network.depots and not network.fleet[route._kind(network)].underway
    tasks[0] = "load" if loads else "deliver" if drops[0] else "go on"
    tasks[last] = "return"
    columns = [
        Column("Stop", list(range(last + 1))),
        Column("Place", [stop["node"] for stop in stops]),
        Column("Task", tasks),
        Column(titled("Deliver", goods), [drop or None for drop in drops]),
        Column(titled("Load on leaving", goods), list(aboard)),
        Column(cost_name(network), [None, *(stop["cost"] for stop in stops[1:])]),
    ]
    timed = time in DURATIONS or network._limited or network.time is not network.cost
    if timed:
        columns.append(Column(titled("Arrive after", time), list(arrivals)))
        if (service := network.service[list(route.nodes)] * (drops > 0)).any():
            columns.append(
                Column(titled("Leave after", time), [*(arrivals + service)[:last], None])
            )
        if time in DURATIONS:
            days = np.round(arrivals * DURATIONS[time] * 60) / (24 * 60)
            columns.append(Column("Arrive (h:mm)", list(days), CLOCK))
    if network._risky:
        chances = [None, *(stop["survival"] for stop in stops[1:last]), None]
        columns.append(Column("Chance to get there", chances, PERCENT))
    if network.roads:
        ways = [textwrap.wrap(way, ROW_OF_ROADS) or [""] for way in ["", *_ways(network, route)]]
        columns = [own._replace(values=_spread(own.values, ways)) for own in columns]
        columns.insert(2, Column("Way there", [part or None for way in ways for part in way]))
    columns.append(Column("Received by", [None] * len(columns[0].values)))
    table(sheet, columns, top=NOTES + 1)
    sheet.column_dimensions[sheet.cell(1, len(columns)).column_letter].width = SIGNATURE
    for k, line in enumerate(_heading(network, route, stops[0]["route"], timed), start=1):
        put(sheet, k, 1, line)
        sheet.merge_cells(start_row=k, end_row=k, start_column=1, end_column=len(columns))
        sheet.row_dimensions[k].height = 36
    sheet["A1"].font = TITLE


def _spread(values: Any, ways: list[Any]) -> list[Any]:
    """Leave a column blank in the rows on which a long way goes on."""
    pairs = zip(values, ways, strict=True)
    return [cell for value, way in pairs for cell in [value, *[None] * (len(way) - 1)]]


def _heading(network: Network, route: Route, number: int, timed: bool) -> list[str]:
    kind, labels = network.fleet[route._kind(network)], network.labels
    goods, time = network._unit("demand"), network._unit("time")
    title = f"Route {number}" + f", vehicle {kind.name}" * bool(kind.name)
    room = f" of {amount(kind.capacity, goods)}" * (not kind.underway)
    facts = [f"Load: {amount(route.load(network), goods)}{room}."]
    facts.append(
        f"{cost_name(network).split()[0]}: {amount(route.cost(network), network._unit('cost'))}."
    )
    if timed:
        limit = f" of at most {amount(kind._limit, time)}" * (kind.max_duration is not None)
        facts.append(f"Duration: {amount(route.duration(network), time)}{limit}.")
    if network._risky:
        facts.append(f"Chance of being lost, the way home included: {route.loss(network):.1%}.")
    return [f"{title}, from {labels[route.nodes[0]]}", "   ".join(facts)]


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
