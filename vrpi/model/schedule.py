"""What happens along a route: the cost, the time, the load and the survival at each stop.

The check, the tables, the workbook, `simulate` and `replan` all read a route through this file.
Like the check, it is plain NumPy and shares no code with a solver.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from vrpi.model.network import Network
from vrpi.model.shapes import spread
from vrpi.model.validation import Floats


class Trip(Protocol):
    """The fields of a `Route` that its schedule depends on."""

    @property
    def nodes(self) -> tuple[int, ...]: ...
    @property
    def sent(self) -> tuple[float, ...]: ...
    @property
    def legs(self) -> tuple[tuple[int, ...], ...]: ...


class Schedule(NamedTuple):
    """Each array has one entry for each of the route's `nodes`. Time counts from the first."""

    cost: Floats  # of the leg to the stop
    arrival: Floats
    departure: Floats  # after the service, which a stop takes only if it gets a delivery
    unloaded: Floats
    load: Floats  # what is still aboard on leaving
    survival: Floats  # φ, the chance of getting there; the way home leaves it unchanged
    loss: float  # the chance of losing the vehicle anywhere, the way home included

    @property
    def expected(self) -> Floats:
        """What each stop can expect to receive."""
        return self.unloaded * self.survival

    @property
    def reached(self) -> Floats:
        """The chance to arrive at each stop, and in the last entry that of getting home."""
        return np.append(self.survival[:-1], max(self.survival[0] - self.loss, 0.0))


def schedule(network: Network, route: Trip) -> Schedule:
    """Return the whole schedule of a route. The functions below give its columns one by one."""
    arrival, amounts = arrivals(network, route), unloaded(network, route)
    still_to_deliver = np.cumsum(amounts[::-1])[::-1]
    return Schedule(
        cost=leg_costs(network, route),
        arrival=arrival,
        departure=arrival + _service_times(network, route),
        unloaded=amounts,
        load=np.append(still_to_deliver[1:], 0.0),
        survival=survivals(network, route),
        loss=loss(network, route),
    )


def leg_costs(network: Network, route: Trip) -> Floats:
    """Return the cost of the leg to each stop."""
    return _per_leg(route, network.cost, network.roads.cost if network.roads else None)


def arrivals(network: Network, route: Trip) -> Floats:
    """Return when each stop is reached."""
    service_before = np.append(0.0, _service_times(network, route)[:-1])
    return np.cumsum(_leg_times(network, route) + service_before)


def travel_time(network: Network, route: Trip) -> float:
    """Return the time that a route takes without any service."""
    return float(_leg_times(network, route).sum())


def unloaded(network: Network, route: Trip) -> Floats:
    """Return what is left at each stop: `sent` if the route has amounts, and else the demand."""
    return np.asarray(route.sent or network.demand[list(route.nodes)])


def total_sent(network: Network, routes: Sequence[Trip]) -> Floats:
    """Return what all these routes carry for each node."""
    sent = np.zeros(network.size)
    for route in routes:
        np.add.at(sent, list(route.nodes), unloaded(network, route))
    return sent


def survivals(network: Network, route: Trip) -> Floats:
    """Return the chance of reaching each stop. In the papers, the way home risks no delivery."""
    if route.legs and (roads := network.roads):
        passed = np.array([np.prod(1 - roads.risk[list(leg)]) for leg in route.legs[:-1]])
    else:
        passed = 1 - network.risk[route.nodes[:-2], route.nodes[1:-1]]
    return np.cumprod(np.concatenate(([1.0], passed, [1.0])), dtype=np.float64)


def expected_receipts(network: Network, routes: Sequence[Trip]) -> Floats:
    """Return each node's Σ φ · sent. Every route must have an amount for each of its nodes."""
    nodes = np.array([node for route in routes for node in route.nodes], np.intp)
    sent = np.array([amount for route in routes for amount in route.sent])
    lengths = np.array([len(route.nodes) for route in routes], np.intp)
    if network.roads:
        survival = np.concatenate([[], *(survivals(network, route) for route in routes)])
    else:  # the same, but with a row for each route, since many small arrays are slow
        route, stop = spread(lengths)
        passed = np.ones((len(routes), lengths.max(initial=0)))
        passed[route[1:], stop[1:]] = 1 - network.risk[nodes[:-1], nodes[1:]]
        passed[:, :1] = passed[np.arange(len(routes)), lengths - 1] = 1.0  # the start, and home
        survival = passed.cumprod(axis=1)[route, stop]
    receipts = np.zeros(network.size)
    np.add.at(receipts, nodes, survival * sent)
    return receipts


def loss(network: Network, route: Trip) -> float:
    """Return the chance of losing the vehicle anywhere, the way home included."""
    if route.legs and network.roads:
        risks = network.roads.risk[[road for leg in route.legs for road in leg]]
    else:
        risks = network.risk[route.nodes[:-1], route.nodes[1:]]
    return float(1 - np.prod(1 - risks))


def _leg_times(network: Network, route: Trip) -> Floats:
    return _per_leg(route, network.time, network.roads._times if network.roads else None)


def _service_times(network: Network, route: Trip) -> Floats:
    return np.where(unloaded(network, route) > 0, network.service[list(route.nodes)], 0.0)


def _per_leg(route: Trip, of_arcs: Floats, of_roads: Floats | None) -> Floats:
    """Add up a measure over each leg: by its roads if the route lists them, else by the matrix."""
    if route.legs and of_roads is not None:
        return np.array([0.0, *(of_roads[list(leg)].sum() for leg in route.legs)])
    return np.concatenate(([0.0], of_arcs[route.nodes[:-1], route.nodes[1:]]))
