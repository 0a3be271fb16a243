"""The kernel of `evaluate_routes`.

Copying the routes' numbers into arrays would take eight times as long as driving the routes. So
the kernel reads their tuples where they are, through a few functions of Python's stable C
interface. It holds the interpreter's lock meanwhile, and those functions check their arguments.
"""

import sys
from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, inline, kernel, layout
from vrpi.kernels.internals import objects
from vrpi.model.network import Network
from vrpi.model.plan import Route

Address = int  # of a Python object
ABSENT = 0  # the address of no object
NO_FAULT = -1
# Routes often share a leg, as one and the same tuple. So its sums are remembered by its address.
SEEN_LEG = layout(address=np.intp, cost=np.float64, time=np.float64, passage=np.float64)
MOST_SEEN = 2**14  # a larger table falls out of the processor's cache


class Fields(NamedTuple):
    """The addresses of the names of a route's fields."""

    nodes: Address
    sent: Address
    legs: Address


class Measures(NamedTuple):
    """Of the arcs, as matrices; or of the roads, as vectors."""

    cost: Array
    time: Array
    risk: Array


class Map(NamedTuple):
    """What the kernel knows of a network."""

    arcs: Measures
    roads: Measures
    demand: Array
    service: Array
    seen: Array  # of `SEEN_LEG`, in a hash table whose length is a power of two


def measure(
    network: Network, routes: tuple[Route, ...] | tuple[tuple[int, ...], ...]
) -> tuple[Array, int]:
    """Return the figures in shape (4, routes), and the first route that is malformed, if any."""
    nothing = network.demand[:0]  # read-only like the others, so that one compilation serves all
    of_roads = Measures(nothing, nothing, nothing)
    if roads := network.roads:
        of_roads = Measures(roads.cost, roads._times, roads.risk)
    of_arcs = Measures(network.cost, network.time, network.risk)
    slots = min(2 ** (16 * len(routes)).bit_length(), MOST_SEEN) if roads else 1
    area = Map(of_arcs, of_roads, network.demand, network.service, np.zeros(slots, SEEN_LEG))
    names = [sys.intern(name) for name in Fields._fields]  # Python finds those the quickest
    has_fields = bool(routes) and isinstance(routes[0], Route)
    figures = np.empty((4, len(routes)))
    return figures, drive_all(area, id(routes), has_fields, Fields(*map(id, names)), figures)


@kernel
def drive_all(area: Map, routes: Address, has_fields: bool, names: Fields, figures: Array) -> int:
    """Fill a column of `figures` for each route, and return the first that is malformed."""
    lock, fault = objects.lock(), NO_FAULT
    for r in range(figures.shape[1]):
        route = objects.item(routes, r)
        nodes, sent, legs = route, ABSENT, ABSENT
        if has_fields:
            nodes, sent = objects.field(route, names.nodes), objects.field(route, names.sent)
            legs = objects.field(route, names.legs)
        is_driven = nodes != ABSENT and _drive(area, nodes, sent, legs, figures, r)
        if has_fields:
            for field in (nodes, sent, legs):
                objects.release(field)
        if not is_driven:
            fault = r
            break
    objects.clear_error()
    objects.unlock(lock)
    return fault


@inline
def _drive(area: Map, nodes: Address, sent: Address, legs: Address, figures: Array, r: int) -> bool:
    """Follow route r from stop to stop, and return whether it could be followed."""
    stops = objects.length(nodes)
    amounts = 0 if sent == ABSENT else objects.length(sent)
    listed_legs = 0 if legs == ABSENT else objects.length(legs)
    if stops < 2 or (amounts != 0 and amounts != stops):
        return False
    if listed_legs != 0 and (listed_legs != stops - 1 or len(area.roads.cost) == 0):
        return False

    cost, load, duration, survival = 0.0, 0.0, 0.0, 1.0
    tail = 0
    for k in range(stops):
        node = objects.as_integer(objects.item(nodes, k))
        if not 0 <= node < len(area.demand):
            return False
        is_home = k == stops - 1
        if k > 0:
            if listed_legs:
                leg_cost, time, passage = _recall(area, objects.item(legs, k - 1))
                if passage < 0:
                    return False
            else:
                leg_cost, time = area.arcs.cost[tail, node], area.arcs.time[tail, node]
                passage = 1 - area.arcs.risk[tail, node]
            cost += leg_cost
            duration += time
            if not is_home:  # the way home risks no delivery
                survival *= passage
        amount = objects.as_float(objects.item(sent, k)) if amounts else area.demand[node]
        load += amount
        if amount > 0 and not is_home:
            duration += area.service[node]
        tail = node
    figures[0, r], figures[1, r], figures[2, r], figures[3, r] = cost, load, duration, survival
    return True


@inline
def _recall(area: Map, leg: Address) -> tuple[float, float, float]:
    """Return what `_along` does, without following a leg that was seen lately."""
    # An address is a multiple of 16, and near those of the legs that were made just before.
    seen = area.seen[((leg >> 4) ^ (leg >> 20)) & (len(area.seen) - 1)]
    if seen.address != leg:
        seen.address = leg
        seen.cost, seen.time, seen.passage = _along(area.roads, leg)
    return seen.cost, seen.time, seen.passage


@inline
def _along(roads: Measures, leg: Address) -> tuple[float, float, float]:
    """Return a leg's cost, its time, and the chance of passing it: -1 if a road is unknown."""
    cost, time, passage = 0.0, 0.0, 1.0
    for i in range(objects.length(leg)):
        road = objects.as_integer(objects.item(leg, i))
        if not 0 <= road < len(roads.cost):
            return cost, time, -1.0
        cost += roads.cost[road]
        time += roads.time[road]
        passage *= 1 - roads.risk[road]
    return cost, time, passage
