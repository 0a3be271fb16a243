"""The sheets of a working day: a list of the vehicles, and a road book for each.

A road book is made for paper. Each stop has a row, and the way to it stands on a line above, where
it has the width of the page. Programs read the sheet `stops` instead.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from vrpi.io.itineraries import Trip, carried_columns, goods, stop_names
from vrpi.io.workbook.avoid import Obstacles, kilometers
from vrpi.io.workbook.pages import (
    BAND,
    BOLD,
    ELAPSED,
    PERCENT,
    SMALL,
    TIME_OF_DAY,
    TITLE,
    Column,
    Line,
    across,
    exact_style,
    keep_together,
    table,
    titled,
)
from vrpi.io.workbook.places import coordinates
from vrpi.io.workbook.trips import SIGNATURE, cost_name, cost_noun, has_times, risks
from vrpi.model.account import DURATIONS
from vrpi.model.clock import MINUTES_IN_A_DAY, clock_text, minute_of_day, minutes_per_unit
from vrpi.model.legs import crossings
from vrpi.model.network import Network
from vrpi.model.shapes import distance_text
from vrpi.model.units import amount
from vrpi.relief.problem import Relief

BESIDE = 2  # carried columns that fit on the page; the others go on a line under their stop
NARROW = 34  # characters in a column of text
TOP = 3  # the row of the header


class Times:
    """Shows the times of a day: by the clock, as hours and minutes, or else as plain numbers."""

    def __init__(self, problem: Relief) -> None:
        network = problem.network
        self.has_clock = problem.day_starts is not None
        self.start = minute_of_day("day_starts", problem.day_starts) if self.has_clock else 0
        self.unit = network._unit("time")
        if not self.unit and network.time is network.cost:
            self.unit = network._unit("cost")
        is_in_minutes = self.has_clock or self.unit in DURATIONS
        self.minutes = minutes_per_unit(network) if is_in_minutes else None
        reloads = any(kind.reload_time for kind in network.fleet)
        self.are_known = is_in_minutes or has_times(network) or reloads or bool(problem.so_far)

    def column(self, verb: str, times: list[Any]) -> Column:
        """Return cells that a spreadsheet takes for times."""
        if self.minutes is None:
            return Column(titled(f"{verb} after", self.unit), times)
        days = [
            None if time is None else round(self.start + time * self.minutes) / MINUTES_IN_A_DAY
            for time in times
        ]
        if self.has_clock:
            return Column(verb, days, TIME_OF_DAY)
        return Column(f"{verb} after (h:mm)", days, ELAPSED)

    def at(self, time: float) -> str:
        """Return "at 07:35", or without a clock "after 1 h 35 min"."""
        if self.has_clock and self.minutes:
            return f"at {clock_text(self.start + time * self.minutes)}"
        return f"after {self.span(time)}" if time else "at the start"

    def span(self, time: float) -> str:
        """Return a length of time."""
        if self.minutes is None:
            return amount(time, self.unit)
        hours, minutes = divmod(round(time * self.minutes), 60)
        return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def write_vehicles(sheet: Any, problem: Relief, days: dict[str, list[Trip]]) -> None:
    """Fill the dispatcher's sheet, with a row for each vehicle. `days` has them by their sheets."""
    network, times, vehicles = problem.network, Times(problem), list(days.values())
    sent = [sum(trip.stops.unloaded.sum() for trip in trips) for trips in vehicles]
    columns = [
        Column("Vehicle", [trips[0].vehicle for trips in vehicles]),
        Column("Sheet", list(days)),
        Column("Depot", [network.labels[trips[0].route.nodes[-1]] for trips in vehicles]),
        Column("Trips", [len(trips) for trips in vehicles]),
    ]
    if problem.so_far:
        columns.append(Column("Earlier trips", [trips[0].number - 1 for trips in vehicles]))
    if times.are_known:
        columns.append(times.column("Leaves", [trips[0].stops.departure[0] for trips in vehicles]))
        columns.append(times.column("Back", [trips[-1].stops.arrival[-1] for trips in vehicles]))
    columns += [
        Column(titled("Delivers", network._unit("demand")), sent, exact_style(sent)),
        Column(cost_name(network), [_cost(trips) for trips in vehicles]),
    ]
    if problem._has_risk:
        losses = [sum(trip.stops.loss for trip in trips) for trips in vehicles]
        columns.append(Column("Chance of loss", losses, PERCENT))
    table(sheet, columns)


def write_day(sheet: Any, problem: Relief, trips: list[Trip], avoid: list[Obstacles]) -> None:
    """Fill one vehicle's sheet."""
    network, times = problem.network, Times(problem)
    nodes = [node for trip in trips for node in trip.route.nodes]
    carried = [
        (name, texts)
        for name, texts in carried_columns(network).items()
        if any(texts[node] for node in nodes)
    ]
    # A row is a `Line`, or a stop by its place among `nodes`. A block stays on one page.
    blocks: list[list[Line | int]] = []
    first = 0
    for trip in trips:
        blocks.append(list(_trip_rows(problem, trip, times, first, carried[BESIDE:])))
        first += len(trip.route.nodes)
    rows = [row for block in blocks for row in block]
    columns = _columns(problem, trips, times)
    columns += [Column(name, [texts[i] or None for i in nodes]) for name, texts in carried[:BESIDE]]
    columns.append(Column("Received by", [None] * len(nodes)))
    for k, column in enumerate(columns):
        values = [None if isinstance(row, Line) else column.values[row] for row in rows]
        columns[k] = column._replace(values=values)
    table(sheet, columns, TOP, NARROW)
    sheet.column_dimensions[sheet.cell(TOP, len(columns)).column_letter].width = SIGNATURE
    for block in _blocks_to_avoid(avoid):
        blocks.append([*block])
        rows += block
    heading = [Line(_title(problem, trips, times), TITLE), Line(_facts(problem, trips, avoid))]
    for number, row in [*enumerate(heading, start=1), *enumerate(rows, start=TOP + 1)]:
        if isinstance(row, Line):
            across(sheet, number, row)
    keep_together(sheet, TOP, [len(block) for block in blocks])


def _columns(problem: Relief, trips: list[Trip], times: Times) -> list[Column]:
    """Return the columns, with a value for each stop of each trip."""
    network, unit = problem.network, problem.network._unit("demand")
    nodes = [node for trip in trips for node in trip.route.nodes]
    loaded, arrivals, departures, chances = [], [], [], []
    for trip in trips:
        stops = trip.stops
        loaded += [trip.cargo if trip.loads else None, *[None] * (len(stops.load) - 1)]
        arrivals += [None, *stops.arrival[1:]]
        departures += [*stops.departure[:-1], None]
        chances += [None, *stops.reached[1:]]
    unloaded = [drop or None for trip in trips for drop in trip.stops.unloaded]
    aboard = [load for trip in trips for load in trip.stops.load]
    style = exact_style([*unloaded, *aboard])
    columns = [
        Column("Stop", [stop for trip in trips for stop in range(len(trip.route.nodes))]),
        Column("Place", [name for trip in trips for name in stop_names(network, trip)]),
        Column("Task", [task for trip in trips for task in trip.tasks]),
    ]
    if times.are_known:
        columns += [times.column("Arrive", arrivals), times.column("Leave", departures)]
    columns += [
        Column(titled("Load", unit), loaded, style),
        Column(titled("Deliver", unit), unloaded, style),
        Column(titled("Then aboard", unit), aboard, style),
    ]
    if problem._has_risk:
        columns.append(Column("Chance to arrive", chances, PERCENT))
    return columns + coordinates(network, nodes)


def _trip_rows(
    problem: Relief, trip: Trip, times: Times, first: int, carried: list[tuple[str, list[str]]]
) -> Iterator[Line | int]:
    """Yield a trip's heading, and its stops, from `first` on, with the ways between them."""
    network, stops = problem.network, trip.stops
    sent = goods(network, stops.unloaded.sum()) if stops.unloaded.any() else "nothing"
    facts = [f"Trip {trip.number}", f"{sent} to deliver"]
    facts.append(f"{cost_noun(network).lower()} {amount(_cost([trip]), network._unit('cost'))}")
    if times.are_known:
        facts.append(times.span(stops.arrival[-1] - stops.arrival[0]))
    if problem._has_risk:
        facts.append(f"chance of loss {stops.loss:.1%}")
    yield Line("  ·  ".join([*facts, f"route {trip.position + 1} of the plan"]), BOLD, BAND)
    for stop, node in enumerate(trip.route.nodes):
        if stop and network.roads and trip.route.legs[stop - 1]:
            yield from Line(f"Drive {_way(network, trip, stop)}", SMALL).in_rows()
        yield first + stop
        if notes := [f"{name}: {texts[node]}" for name, texts in carried if texts[node]]:
            yield from Line("   ".join(notes), SMALL).in_rows()
    if spare := stops.load[-1]:
        yield Line(f"Unload the {goods(network, spare)} that is still aboard.", SMALL)


def _way(network: Network, trip: Trip, stop: int) -> str:
    """Describe the leg to a stop, with how far to follow each road where that is known."""
    roads = network.roads
    assert roads is not None and network.junctions is not None

    def street(crossing: tuple[int, int, int]) -> str:
        road, start, end = crossing
        if roads.names and roads.names[road]:
            return roads.names[road]
        # Among junctions that have only ids, "to" a site on the way would read as a stop there.
        has_an_id = roads._label(start).isdecimal() or roads._label(end).isdecimal()
        if has_an_id and (roads.names or roads.geographic):
            return "unnamed road"
        return f"to {roads._label(end)}"

    lengths = kilometers(network)
    start, parts = network.junctions[trip.route.nodes[stop - 1]], []
    for name, driven in groupby(crossings(roads, start, trip.route.legs[stop - 1]), street):
        if lengths is not None:
            name += f" ({distance_text(lengths[[road for road, _, _ in driven]].sum(), True)})"
        parts.append(name)
    return " → ".join(parts)


def _title(problem: Relief, trips: list[Trip], times: Times) -> str:
    if problem.so_far:
        return f"{trips[0].vehicle}: new plan {times.at(problem.so_far.at)}"
    return f"{trips[0].vehicle}, based at {problem.network.labels[trips[0].route.nodes[-1]]}"


def _facts(problem: Relief, trips: list[Trip], avoid: list[Obstacles]) -> str:
    """Return the day in a few sentences."""
    network, times, first = problem.network, Times(problem), trips[0]
    kind = network.fleet[first.route._kind(network)]
    facts = []
    if problem.so_far:
        place, when = stop_names(network, first)[0], times.at(first.stops.departure[0])
        cargo = goods(network, first.cargo) if first.cargo else "nothing"
        if first.loads:
            facts.append(f"Leaves {place} {when}, on trip {first.number}.")
        else:
            facts.append(f"Trip {first.number} goes on from {place} {when}, with {cargo} aboard.")
        facts.append("This replaces its earlier sheet.")
    elif times.has_clock:
        facts.append(f"Leaves {times.at(first.stops.departure[0])}.")
    if times.are_known:
        facts.append(f"Back {times.at(trips[-1].stops.arrival[-1])}.")
    sent = sum(trip.stops.unloaded.sum() for trip in trips)
    count = "one trip" if len(trips) == 1 else f"{len(trips)} trips"
    facts.append(f"Delivers {goods(network, sent)} in {count}." if sent else "Only drives home.")
    facts.append(f"Capacity: {goods(network, kind.capacity)}.")
    if kind.reload_time and len(trips) > 1:
        facts.append(f"Reloading: {times.span(kind.reload_time)}.")
    facts.append(f"{cost_noun(network)}: {amount(_cost(trips), network._unit('cost'))}.")
    facts += risks(problem, trips)
    if avoid:
        facts.append("The roads to avoid follow the last trip.")
    return "   ".join(facts)


def _blocks_to_avoid(avoid: list[Obstacles]) -> Iterator[list[Line]]:
    """Yield the lines for each reason, and with the first of them the heading."""
    lines = [Line("Roads to avoid, the nearest first. No trip above uses them.", BOLD, BAND)]
    for reason, nearest, others in avoid:
        lines += [Line(reason, BOLD), *(Line(line, SMALL) for line in nearest)]
        if others:
            lines.append(Line(f"and {others:,} more, none of them nearer to the way", SMALL))
        yield lines
        lines = []


def _cost(trips: list[Trip]) -> float:
    return float(sum(trip.stops.cost.sum() for trip in trips))
