"""The network and the scenarios of the rest of a day of relief.

Without roads, a vehicle on its way starts from a *copy* of the node that it reaches next. A copy
has that node's arcs out, with their closures, bars and risks, and a free arc to the node itself. No
arc leads into it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from vrpi.analysis.replanning.relief_day import ReliefDay
from vrpi.model.barring import barred_places
from vrpi.model.fleet import Vehicle
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE
from vrpi.model.scenarios import Scenario, Scenarios, as_places
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats

NEGLIGIBLE_STOCK = 1e-9  # as a share of what was delivered, this is rounding error


def need_left(day: ReliefDay) -> Floats:
    """Return what each old node still needs. A last unit may have brought more than its need."""
    rest = day.old.demand - day.sent
    return np.where(rest > TOLERANCE * day.old.demand, rest, 0.0)


def remaining_network(day: ReliefDay) -> Network:
    """Return the network with the closures, and the needs, stock and vehicles that are left."""
    old, nodes = day.old, day.nodes
    fleet = [standing.vehicle() for standing in day.fleet()]
    changes: dict[str, Any] = {
        "demand": nodes.values(need_left(day)),
        "service": nodes.values(old.service),
        "labels": nodes.labels(day.labels),
        "account": old.account,  # `replace` cannot know that its units and columns still hold
    }
    if old.priority is not None:
        changes["priority"] = nodes.values(old.priority)
    if old.stock is not None or nodes.depots > old.depots:
        changes["stock"] = _stock_left(day)
    if old.roads:
        changes |= nodes.on_roads(old.roads.close(day.closed))
    else:
        changes |= _matrices(day)
        fleet = [_barred_from_copies(day, kind) for kind in fleet]
    return old.replace(fleet=fleet, max_duration=None, **changes)


def _stock_left(day: ReliefDay) -> Floats:
    return np.where(day.stock > NEGLIGIBLE_STOCK * day.sent.sum(), day.stock, 0.0)


def _matrices(day: ReliefDay) -> dict[str, Any]:
    """Return the arguments of `Network` that add the copies, and close the arcs."""
    old, places, added = day.old, day.nodes.places, day.nodes.added
    risk = old.risk.copy()
    for arc in day.closed:
        risk[arc] = 1
    if not added:
        return {"risk": risk}
    rows_and_columns = np.ix_(places, places)
    risk, cost = risk[rows_and_columns], old.cost[rows_and_columns]
    # An arc of a copy that cannot be driven is left out, so that no map shows another closure.
    cost[added] = np.where(risk[added] == 1, np.inf, cost[added])
    cost[:, added] = np.inf
    risk[added] = np.where(cost[added] == np.inf, 0.0, risk[added])
    risk[:, added] = 0
    arguments = {"cost": cost, "risk": risk}
    if "time" not in old._defaulted:
        arguments["time"] = old.time[rows_and_columns]
    if old.coords is not None:
        arguments["coords"] = old.coords[places]
    return arguments


def _barred_from_copies(day: ReliefDay, kind: Vehicle) -> Vehicle:
    if not kind.barred:
        return kind
    old = day.old
    barred = barred_places(kind, None, old.labels, kind.name).reshape(old.size, old.size)
    pairs = [
        (copy, head)
        for copy in day.nodes.added
        for head in np.flatnonzero(barred[day.nodes.places[copy]]).tolist()
    ]
    return replace(kind, barred=(*kind.barred, *pairs))


def remaining_scenarios(day: ReliefDay, network: Network, scenarios: Scenarios) -> Scenarios:
    """Return the same scenarios for the new network. Roads keep their places, but arcs do not."""
    if network.size == day.old.size:
        return scenarios
    rows = list(scenarios) if network.roads else [_on_copies(day, row) for row in scenarios]
    return Scenarios.of(network, rows)


def _on_copies(day: ReliefDay, row: Scenario) -> Scenario:
    places, added = np.array(day.nodes.places), np.array(day.nodes.added)
    tail, head = np.divmod(row.places, day.old.size)
    copy, entry = np.nonzero((tail == places[added, None]) & (tail != head))
    arcs = np.append(tail, added[copy]) * len(places) + np.append(head, head[entry])
    return row._replace(places=arcs, risks=np.append(row.risks, row.risks[entry]))


def closed_today(day: ReliefDay, network: Network) -> Integers:
    """Return the places of the new network that have closed since the day began."""
    old, earlier = day.old, day.before.closed
    if old.roads:
        newly = {road for road in day.closed if not old.roads.closed[road]}
        return as_places(network, newly.union(earlier))
    sites_and_depots = old.size - len(day.before.copies)
    arcs = {
        (tail, head)
        for tail, head in day.closed
        if tail != head and max(tail, head) < sites_and_depots and not old.closed[tail, head]
    }
    return as_places(network, arcs.union(divmod(place, old.size) for place in earlier))
