"""The sheets on what each customer or site gets, and on what each depot sends."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.itineraries import Trip, carried_columns, deliveries, so_far_of
from vrpi.io.workbook.pages import PERCENT, Column, table, titled
from vrpi.model.closures import stretches
from vrpi.model.network import Network
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.schedule import total_sent
from vrpi.model.shapes import Integers
from vrpi.model.validation import NAMED, Floats, some


class Words(NamedTuple):
    """What a workbook calls the places in need, and their figures."""

    place: str
    need: str
    expected: str
    share: str
    short: str


MANY_DAYS = Words("customer", "Demand", "Expected receipt", "Expected share of demand", "Shortfall")
ONE_DAY = Words("site", "Need", "Need met on average", "Share of need met", "Not sent")


def words_for(problem: NetworkProblem) -> Words:
    """Return the words that suit a problem."""
    return ONE_DAY if problem._is_for_one_day else MANY_DAYS


def coordinates(network: Network, nodes: Sequence[int]) -> list[Column]:
    """Return where these nodes are, if that is known. Degrees are shown to about a meter."""
    if network.coords is None:
        return []
    x, y = network.coords[list(nodes)].T.tolist()
    if network.geographic:
        return [Column("Latitude", y, "0.00000"), Column("Longitude", x, "0.00000")]
    return [Column("x", x), Column("y", y)]


def carried(network: Network, nodes: Sequence[int], beside: list[Column]) -> list[Column]:
    """Return the columns that were carried along, if they say anything about these nodes."""
    found = carried_columns(network, taken=[column.title for column in beside])
    columns = [Column(name, [texts[i] or None for i in nodes]) for name, texts in found.items()]
    return [column for column in columns if any(column.values)]


def place_names(network: Network, places: Integers) -> str:
    """Name the first few roads or arcs without their indices, which mean nothing to a dispatcher.

    Roads that have a name come first, and each name comes once. If other roads have that name too,
    as the pieces of a long street do, it is only a part of it.
    """
    roads, labels = network.roads, network.labels
    if roads is None:
        arcs = (divmod(place, network.size) for place in places.tolist())
        return some([f"{labels[tail]} → {labels[head]}" for tail, head in arcs])
    named, unnamed, listed = [], dict[str, None](), set(places.tolist())
    others = {name for road, name in enumerate(roads.names or ()) if road not in listed}
    for road in places.tolist():
        if name := roads.names and roads.names[road]:
            named.append(f"part of {name}" if name in others else name)
        elif len(unnamed) < NAMED:
            unnamed[" – ".join(stretches(network, [road])[0].ends)] = None
        else:  # it is only counted
            unnamed[str(road)] = None
    return some([*dict.fromkeys(named), *unnamed])


class Receipts(NamedTuple):
    """For each node: what is loaded for it, what it can expect, and by how much it goes short."""

    sent: Floats
    expected: Floats
    short: Floats

    @classmethod
    def of(cls, problem: NetworkProblem, plan: Plan) -> "Receipts":
        """Return those of a valid plan."""
        sent = total_sent(problem.network, plan.routes)
        return cls(sent, problem._expected_receipts(plan), problem._shortfalls(plan))


def write_receipts(
    sheet: Any,
    problem: NetworkProblem,
    plan: Plan,
    vehicles: list[list[Trip]],
    receipts: Receipts,
    earlier: Floats,
) -> None:
    """Fill a sheet with a row for each place in need. It got `earlier` before a replan."""
    network, words = problem.network, words_for(problem)
    whole, unit = network.demand + earlier, network._unit("demand")
    nodes = np.flatnonzero((whole > 0) | (receipts.sent > 0))
    nothing = np.where(earlier > 0, 0.0, problem._chance_of_nothing(plan))
    visits = deliveries(network, vehicles)

    def served_by(node: int) -> str:
        if not problem._is_working_day:
            positions = sorted(trip.position for trip, _ in visits[node])
            return ", ".join(f"route {position + 1}" for position in positions) or "no vehicle"
        times = (problem._clock(trip.stops.arrival[stop]) for trip, stop in visits[node])
        parts = (
            f"{trip.name}, at {time}" if time else trip.name
            for (trip, _), time in zip(visits[node], times, strict=True)
        )
        return "\n".join(parts) or ("no further vehicle" if earlier[node] else "no vehicle")

    def amounts(name: str, values: Floats) -> Column:
        return Column(titled(name, unit), list(values[nodes]))

    shares = [(earlier[i] + receipts.expected[i]) / whole[i] if whole[i] else None for i in nodes]
    columns = [Column(words.place.capitalize(), [network.labels[node] for node in nodes])]
    if network.priority is not None:
        columns.append(Column("Priority", list(network.priority[nodes])))
    columns.append(amounts(words.need, whole))
    if earlier.any():
        columns.append(amounts("Delivered earlier", earlier))
    outcome = [amounts(words.expected, receipts.expected), amounts(words.short, receipts.short)]
    if problem._is_for_one_day:  # there a shortfall follows from what is sent, so it comes first
        outcome.reverse()
    columns += [
        amounts("Sent", receipts.sent),
        *outcome,
        Column(words.share, shares, PERCENT),
        Column("Chance of nothing", list(nothing[nodes]), PERCENT),
        Column("Served by", [served_by(node) for node in nodes.tolist()]),
    ]
    if reasons := problem._why_short(plan):
        columns.append(Column("Why it goes short", [reasons.get(i) for i in nodes.tolist()]))
    table(sheet, columns + carried(network, nodes.tolist(), columns))
    sheet.auto_filter.ref = sheet.dimensions


def write_depots(sheet: Any, problem: NetworkProblem, vehicles: list[list[Trip]]) -> None:
    """Fill a sheet with the stock and the vehicles that each depot uses."""
    network, unit = problem.network, problem.network._unit("demand")
    sent, aboard, drive, made, lost, fleet = np.zeros((6, network.depots))
    for trips in vehicles:
        home = trips[0].route.nodes[-1]
        drive[home] += 1
        made[home] += len(trips)
        for trip in trips:
            (sent if trip.loads else aboard)[home] += trip.cargo
            lost[home] += trip.stops.loss
    stock = np.full(network.depots, np.inf) if network.stock is None else network.stock
    for kind in network.fleet:
        fleet[kind.depot] += kind._available
    is_replanned = so_far_of(problem) is not None
    columns = [
        Column("Depot", network.labels[: network.depots]),
        Column(titled("Stock at the replan" if is_replanned else "Stock", unit), _limits(stock)),
        Column(titled("Sent", unit), list(sent)),
        Column(titled("Stock left", unit), _limits(np.maximum(stock - sent, 0).round(6))),
        Column("Vehicles", _limits(fleet)),
        Column("Vehicles that drive", list(drive)),
        Column("Vehicles expected to be lost", list(lost), "0.00"),
    ]
    if problem._is_working_day:
        columns.append(Column("Trips", list(made)))
    if is_replanned:
        columns.append(Column(titled("Already on the road", unit), list(aboard)))
    table(sheet, columns + carried(network, range(network.depots), columns))


def _limits(values: Floats) -> list[Any]:
    return [value if np.isfinite(value) else "no limit" for value in values]
