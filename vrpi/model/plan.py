"""Routes and plans, and the checks that every problem makes of a route."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from vrpi.model import schedule
from vrpi.model.days import Day, days_of, departures, vehicle_names
from vrpi.model.errors import InputError
from vrpi.model.legs import leg_fault
from vrpi.model.network import Network
from vrpi.model.validation import Floats, integer, listed

PROOF_MARGIN = 1 + 1e-9  # a comparison in a proof must hold by more than rounding error
TOLERANCE = 1e-6  # relative: a check forgives this much of a capacity, a demand or a limit
LEEWAY = (1 + TOLERANCE) * PROOF_MARGIN  # so a proof must hold for limits this much wider
LOAD_LEEWAY = LEEWAY**2  # a delivery may both overload a vehicle and fall short of a demand
# A route may hold a wrong index, which the check then reports in its own words.
ANY_INDEX = -(2**62)
CHOSEN_ROADS = ("protected_roads", "attacked_roads", "repaired_roads")  # fields of a plan


@dataclass(frozen=True, eq=False)
class Route:
    """One vehicle's trip.

    Parameters
    ----------
    nodes
        Indices, with the depot first and last. A vehicle with a `start` has that node first, and
        may deliver there.
    sent
        For deliveries, the amount loaded for each entry of `nodes`; for other problems it is empty.
    legs
        On roads, `legs[k]` lists the indices of the roads driven from `nodes[k]` to `nodes[k + 1]`.
        Without `legs`, the route takes the cheapest paths.
    vehicle
        An index into `network.fleet`. `None` is that of the route's depot, which is right for a
        network with one kind of vehicle at each.
    driver
        Which vehicle of that kind drives it, from 0. A vehicle makes its trips in the order of the
        plan. With `None` the route has a vehicle of its own, and is equal to the same route with
        any driver. In a fleet in which none makes several trips, every route has its own.

    Examples
    --------
    >>> route = vrpi.Route([0, 1, 2, 0], sent=[0, 0, 5, 0])
    >>> route.nodes, route.detours
    ((0, 1, 2, 0), (1,))
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1)
    >>> route.cost(network), route.survival(network).round(2).tolist()
    (12.0, [1.0, 0.9, 0.81, 0.81])
    """

    nodes: tuple[int, ...]
    sent: tuple[float, ...] = ()
    legs: tuple[tuple[int, ...], ...] = ()
    vehicle: Any = None
    driver: int | None = None

    def __post_init__(self) -> None:
        nodes = indices("nodes", self.nodes)
        depot = nodes[-1] if nodes else 0
        vehicle = integer("vehicle", depot if self.vehicle is None else self.vehicle, low=ANY_INDEX)
        legs = [indices("legs", leg) for leg in listed("legs", self.legs, " of lists of roads")]
        try:
            sent = tuple(map(float, self.sent))
        except (TypeError, ValueError):
            raise InputError(f"sent must be a list of numbers, not {self.sent!r}.") from None
        vars(self).update(nodes=nodes, sent=sent, legs=tuple(legs), vehicle=vehicle)
        if self.driver is not None:
            vars(self)["driver"] = integer("driver", self.driver)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Route):
            return NotImplemented
        drivers_agree = self.driver == other.driver or None in (self.driver, other.driver)
        return drivers_agree and self._trip == other._trip

    def __hash__(self) -> int:
        return hash(self._trip)

    @property
    def _trip(self) -> tuple[Any, ...]:
        return self.nodes, self.sent, self.legs, self.vehicle

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # a pickle may lack the vehicle

    @property
    def detours(self) -> tuple[int, ...]:
        """The nodes that a delivery route passes without delivering."""
        stops = zip(self.nodes[1:-1], self.sent[1:-1], strict=False)
        return tuple(node for node, amount in stops if amount == 0)

    @property
    def _outbound(self) -> tuple[int, ...]:
        """The nodes up to the last delivery. The rest is the way home."""
        if not self.sent:  # every stop gets its whole demand
            return self.nodes[:-1]
        last_delivery = max((k for k, amount in enumerate(self.sent) if amount > 0), default=0)
        return self.nodes[: last_delivery + 1]

    @property
    def _drives(self) -> bool:
        """Whether the vehicle leaves its place, or delivers there."""
        return len(self.nodes) > 2 or self.nodes[0] != self.nodes[-1]

    def _kind(self, network: Network) -> int:
        """Return the index of the vehicle. With one kind at each depot, the depot decides."""
        return self.vehicle if network._has_mixed_fleet else self.nodes[-1]

    def _as_driven(self, network: Network) -> Network:
        """Return the network whose cheapest paths a route without legs takes."""
        return network._open_to(self.vehicle) if network.roads and not self.legs else network

    def leg_costs(self, network: Network) -> Floats:
        """Return the cost of the arc into each entry of `nodes`, zero for the first.

        Parameters
        ----------
        network
            The network that the route is driven on.
        """
        return schedule.leg_costs(self._as_driven(network), self)

    def arrivals(self, network: Network) -> Floats:
        """Return when each entry of `nodes` is reached. A stop takes its service if it delivers.

        Parameters
        ----------
        network
            The network that the route is driven on. The times are in the unit of its `time`, and
            count from 0 at the first node.
        """
        return schedule.arrivals(self._as_driven(network), self)

    def duration(self, network: Network) -> float:
        """Return the travel time, the way home included, plus the service times.

        Parameters
        ----------
        network
            The network that the route is driven on. The duration is in the unit of its `time`.
        """
        return float(self.arrivals(network)[-1])

    def loss(self, network: Network) -> float:
        """Return the chance of losing the vehicle anywhere, the way home included.

        Parameters
        ----------
        network
            The network that the route is driven on.
        """
        return schedule.loss(self._as_driven(network), self)

    def total_cost(self, network: Network) -> float:
        """Return the travel cost at the vehicle's rate, its fixed cost and expected cost of loss.

        Parameters
        ----------
        network
            The network that the route is driven on, whose fleet has those costs.

        Examples
        --------
        >>> fleet = [vrpi.Vehicle(capacity=10, fixed_cost=50)]
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], fleet=fleet)
        >>> vrpi.Route([0, 1, 2, 0]).total_cost(network)
        62.0
        """
        if not network._has_mixed_fleet:
            return self.cost(network)
        kind = network.fleet[self.vehicle]
        fixed = kind.fixed_cost if self._drives else 0.0
        travel = kind.cost_rate * self.cost(network)
        return travel + fixed + kind.loss_cost * self.loss(network)

    def cost(self, network: Network) -> float:
        """Return the travel cost, the way home included.

        Parameters
        ----------
        network
            The network that the route is driven on.
        """
        return float(self.leg_costs(network).sum())

    def load(self, network: Network) -> float:
        """Return what the vehicle carries: `sent` if there is any, and else the demands.

        Parameters
        ----------
        network
            The network that the route is driven on.
        """
        return float(sum(self.sent) if self.sent else network.demand[list(self.nodes)].sum())

    def survival(self, network: Network) -> Floats:
        """Return φ, the chance to arrive at each entry of `nodes`.

        The way home risks no delivery, so the last entry repeats the one before. For the whole
        trip's chance of loss, see `loss`.

        Parameters
        ----------
        network
            The network that the route is driven on.
        """
        return schedule.survivals(self._as_driven(network), self)


@dataclass(frozen=True)
class Plan:
    """The routes of a solution, and the other choices that its problem asks for.

    Parameters
    ----------
    routes
        One `Route` for each trip.
    outsourced
        In selective routing, the indices of the customers that no route visits.
    protected, attacked
        In the depot game, the indices of those depots. The rest of the plan describes the routing
        after that attack.
    protected_roads, attacked_roads
        The same in a `RoadGame`: the indices of all roads of those targets.
    repaired_roads
        From `best_repairs`, the indices of the roads that are reopened.

    Examples
    --------
    >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    >>> plan = vrpi.Plan([vrpi.Route([0, 1, 0]), vrpi.Route([0, 2, 0])])
    >>> vrpi.check(vrpi.ReliableRouting(network), plan)
    []
    """

    routes: tuple[Route, ...] = ()
    outsourced: tuple[int, ...] = ()
    protected: tuple[int, ...] = ()
    attacked: tuple[int, ...] = ()
    _: KW_ONLY  # a subclass's own fields keep their positions
    protected_roads: tuple[int, ...] = ()
    attacked_roads: tuple[int, ...] = ()
    repaired_roads: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        routes = tuple(self.routes) if isinstance(self.routes, Iterable) else (self.routes,)
        if not all(isinstance(route, Route) for route in routes):
            raise InputError("routes must be a list of vrpi.Route, such as Route([0, 2, 1, 0]).")
        vars(self).update(routes=routes)
        for name in ("outsourced", "protected", "attacked", *CHOSEN_ROADS):
            vars(self)[name] = indices(name, getattr(self, name))

    @property
    def split_nodes(self) -> tuple[int, ...]:
        """The nodes to which more than one route delivers."""
        deliveries = Counter(
            node
            for route in self.routes
            for node, amount in zip(route.nodes, route.sent, strict=False)
            if amount > 0
        )
        return tuple(sorted(node for node, count in deliveries.items() if count > 1))

    def cost(self, network: Network) -> float:
        """Return the travel cost of all routes.

        Parameters
        ----------
        network
            The network that the routes are driven on.
        """
        return float(sum(route.cost(network) for route in self.routes))

    def total_cost(self, network: Network) -> float:
        """Return the travel cost at the vehicles' rates, with their fixed and expected loss costs.

        Parameters
        ----------
        network
            The network that the routes are driven on, whose fleet has those costs.

        Examples
        --------
        >>> fleet = [vrpi.Vehicle(capacity=5, fixed_cost=50, trips=2)]
        >>> network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], fleet=fleet)
        >>> trips = [vrpi.Route([0, 1, 0], driver=0), vrpi.Route([0, 2, 0], driver=0)]
        >>> vrpi.Plan(trips).total_cost(network)  # one vehicle, so one fixed cost
        66.0
        """
        if not network._has_several_trips:
            return float(sum(route.total_cost(network) for route in self.routes))
        total = 0.0
        for day in days_of(network, self.routes):
            kind = network.fleet[day.kind]
            travel = sum(self.routes[index].cost(network) for index in day.trips)
            total += kind.cost_rate * travel + kind.fixed_cost
            total += kind.loss_cost * self._loss_in(network, day)
        return total

    def losses(self, network: Network) -> float:
        """Return the expected number of vehicles lost.

        Parameters
        ----------
        network
            The network that the routes are driven on.
        """
        return float(sum(self._loss_in(network, day) for day in days_of(network, self.routes)))

    def _loss_in(self, network: Network, day: Day) -> float:
        lost = 0.0
        for index in day.trips:
            lost += (1 - lost) * self.routes[index].loss(network)
        return lost

    def _with_drivers(self, network: Network) -> "Plan":
        """Return the same plan, in which each route that drives names its driver."""
        routes = list(self.routes)
        for day in days_of(network, self.routes):
            for index in day.trips:
                routes[index] = replace(routes[index], driver=day.driver)
        return replace(self, routes=tuple(routes))

    def _with_legs(self, network: Network) -> "Plan":
        """Return the valid plan in which each route on roads lists the roads that it drives."""
        if network.roads is None or all(route.legs for route in self.routes):
            return self
        pairs: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for route in self.routes:
            if not route.legs:
                pairs[route._kind(network)] += pairwise(route.nodes)
        paths = {k: network._open_to(k)._links.cheapest.legs(arcs) for k, arcs in pairs.items()}

        def completed(route: Route) -> Route:
            if route.legs:
                return route
            legs = paths[route._kind(network)]
            return replace(route, legs=tuple(legs[arc] for arc in pairwise(route.nodes)))

        return replace(self, routes=tuple(map(completed, self.routes)))

    def _without_legs(self) -> "Plan":
        return replace(self, routes=tuple(replace(route, legs=()) for route in self.routes))

    def _without_chosen_roads(self) -> "Plan":
        """Return the routing alone, which claims no protected, attacked or repaired road."""
        if not any(getattr(self, name) for name in CHOSEN_ROADS):
            return self
        return replace(self, protected_roads=(), attacked_roads=(), repaired_roads=())

    def _matched(self, old: Sequence[str], new: Sequence[str]) -> "Plan":
        """Return the plan on a network with other labels. A node that is gone becomes -1."""
        if old == new or set(old).isdisjoint(new):
            return self
        index = {label: node for node, label in enumerate(new)}

        def moved(nodes: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(index.get(old[i], -1) if 0 <= i < len(old) else -1 for i in nodes)

        routes = tuple(replace(route, nodes=moved(route.nodes)) for route in self.routes)
        return Plan(routes, moved(self.outsourced), moved(self.protected), moved(self.attacked))


def indices(name: str, values: Any) -> tuple[int, ...]:
    """Return `values` as a tuple of ints. Their range is for `check` to judge."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        values = values.tolist()
    entries = listed(name, values, " of indices")
    for entry in entries:
        if type(entry) is not int or entry < ANY_INDEX:
            return tuple(integer(f"Each of {name}", value, low=ANY_INDEX) for value in entries)
    return values if type(values) is tuple else tuple(entries)  # so routes can share their legs


def malformed_routes(network: Network, plan: Plan) -> Iterator[str]:
    """Yield the faults that make a route's cost meaningless. Other checks come after these."""
    size = network.size
    for k, route in enumerate(plan.routes, start=1):
        if strangers := [node for node in route.nodes if not 0 <= node < size]:
            yield f"Route {k} visits node index {strangers[0]}, which is not in the network."
        elif fault := _malformed_ends(network, route):
            yield f"Route {k} {fault}."
        elif route.legs:
            yield from (f"Route {k}{fault}." for fault in _malformed_legs(network, route))


def _malformed_ends(network: Network, route: Route) -> str:
    nodes, fleet, labels = route.nodes, network.fleet, network.labels
    is_round_trip = len(nodes) > 1 and nodes[0] == nodes[-1] < network.depots
    # In a mixed fleet a vehicle may start elsewhere, so there its own ends are checked below.
    if len(nodes) < 2 or not (is_round_trip or network._has_mixed_fleet):
        return "must start and end at the same depot"
    if not 0 <= route.vehicle < len(fleet):
        return f"has vehicle {route.vehicle}, but the fleet's indices are 0 to {len(fleet) - 1}"
    kind = fleet[route._kind(network)]
    may_be_a_later_trip = kind.trips != 1 and nodes[0] == nodes[-1] == kind.depot
    if (nodes[0], nodes[-1]) != (kind._first_node, kind.depot) and not may_be_a_later_trip:
        return (
            f"has vehicle {network._vehicle_name(route.vehicle)}, so it must start at "
            f"{labels[kind._first_node]} and end at depot {labels[kind.depot]}"
        )
    return ""


def _malformed_legs(network: Network, route: Route) -> Iterator[str]:
    roads, junctions, labels = network.roads, network.junctions, network.labels
    if roads is None or junctions is None:
        yield " has legs, but the network has no roads"
    elif len(route.legs) != len(route.nodes) - 1:
        yield f" has {len(route.nodes)} nodes but {len(route.legs)} legs, one for each step"
    else:
        for (tail, head), leg in zip(pairwise(route.nodes), route.legs, strict=True):
            if fault := leg_fault(roads, junctions[tail], junctions[head], leg):
                yield f", on its leg from {labels[tail]} to {labels[head]}, {fault}"


def road_violations(network: Network, plan: Plan, free_waypoints: bool = False) -> Iterator[str]:
    """Yield the faults of `driving_violations`, and the vehicles that the fleet lacks."""
    yield from driving_violations(network, plan, free_waypoints)
    yield from _fleet_violations(network, plan)


def driving_violations(network: Network, plan: Plan, free_waypoints: bool) -> Iterator[str]:
    """Yield repeated visits and closed arcs.

    With `free_waypoints`, a route may pass a node without demand any number of times.
    """
    for k, route in enumerate(plan.routes, start=1):
        for fault in (
            *_repeated_visits(network, route, free_waypoints),
            *_closures(network, route),
            *_trespasses(network, route),
        ):
            yield f"Route {k} {fault}"


def _repeated_visits(network: Network, route: Route, free_waypoints: bool) -> Iterator[str]:
    hint = ""
    if network.roads:
        hint = " On roads, list it only where the route stops: a leg may pass it."
    # A vehicle that starts at a customer has thereby visited it.
    visited = route.nodes[1:-1] if route.nodes[0] < network.depots else route.nodes[:-1]
    if len(set(visited)) == len(visited) and min(visited, default=network.depots) >= network.depots:
        return
    for node, count in Counter(visited).items():
        may_repeat = free_waypoints and network.demand[node] == 0
        if node < network.depots:
            yield f"passes through depot {network.labels[node]}.{hint}"
        elif count > 1 and not may_repeat:
            yield f"visits {network.labels[node]} more than once.{hint}"


def _closures(network: Network, route: Route) -> Iterator[str]:
    if route.legs and (roads := network.roads):
        for road in dict.fromkeys(filter(roads.closed.item, chain.from_iterable(route.legs))):
            yield f"drives {roads._describe(road)}, which is closed."
        return
    is_closed = network.closed.item
    for tail, head in pairwise(route.nodes):
        if is_closed(tail, head):
            yield f"uses the closed arc {network.labels[tail]} → {network.labels[head]}."


def _trespasses(network: Network, route: Route) -> Iterator[str]:
    """Yield the places that a route drives, although its kind of vehicle may not."""
    index, roads, labels = route._kind(network), network.roads, network.labels
    kind = network.fleet[index]
    if not kind.barred and kind.weight is None:
        return
    name = network._vehicle_name(index)
    if roads and route.legs:
        driven = dict.fromkeys(chain.from_iterable(route.legs))
        for road in filter(network._barred[index].item, driven):
            why = f"is barred to vehicle {name}"
            if kind.weight is not None and (limit := roads.max_weight[road]) < kind.weight:
                why = f"bears {limit:g} t, but vehicle {name} weighs {kind.weight:g} t"
            yield f"drives {roads._describe(road)}, which {why}."
        return
    for tail, head in pairwise(route.nodes):
        if network._open_to(index).closed[tail, head] and not network.closed[tail, head]:
            yield f"goes from {labels[tail]} to {labels[head]}, which is barred to vehicle {name}."


def day_violations(network: Network, plan: Plan) -> Iterator[str]:
    """Yield how a vehicle's trips break its limits together. Each trip is checked alone too."""
    days = days_of(network, plan.routes)
    for day, name in zip(days, vehicle_names(network, days), strict=True):
        kind, first = network.fleet[day.kind], day.trips[0]
        numbers = ", ".join(str(index + 1) for index in day.trips)
        subject = f"Vehicle {name}" if kind.name else name.capitalize()
        if day.driver >= kind._available and network._has_several_trips:
            yield (
                f"Route {first + 1} has driver {day.driver}, but the vehicles of kind "
                f"{network._vehicle_name(day.kind)} are 0 to {kind._available - 1}."
            )
        if len(day.trips) > kind._most_trips:
            yield f"{subject} drives routes {numbers}, but its trips are limited to {kind.trips}."
        for index in day.trips:
            start = kind._first_node if index == first else kind.depot
            if plan.routes[index].nodes[0] != start:
                place = network.labels[start]
                yield f"{subject} is at {place}, so route {index + 1} must start there."
        *_, length = departures(network, plan.routes, day)
        if len(day.trips) > 1 and exceeds(length, kind._duration_limit):
            yield (
                f"{subject} has a day of {length:.8g} on routes {numbers}, reloading included, "
                f"above its max_duration of {kind.max_duration:g}."
            )


def _fleet_violations(network: Network, plan: Plan) -> Iterator[str]:
    labels = network.labels
    if network._has_several_trips:
        leaving = Counter(day.kind for day in days_of(network, plan.routes))
    else:  # the same, but quicker
        leaving = Counter(route._kind(network) for route in plan.routes if route._drives)
    for index, kind in enumerate(network.fleet):
        count, name = leaving[index], network._vehicle_name(index)
        if count > kind._available:
            vehicles = f"vehicles of kind {name}" if network._has_mixed_fleet else "vehicles"
            depot = labels[kind.depot]
            yield f"{count} {vehicles} leave depot {depot}, but its fleet has {kind.count}."
        elif kind.underway and kind.start != kind.depot and count < kind._available:
            yield f"Vehicle {name} is underway at {labels[kind.start]}, and needs a route home."


def coverage_violations(network: Network, plan: Plan) -> Iterator[str]:
    """Yield the faults of a plan without splits: overloads, and customers not served once."""
    for k, route in enumerate(plan.routes, start=1):
        if route.sent:
            yield f"Route {k} has amounts in sent, but here every visit delivers the whole demand."
        elif exceeds(load := route.load(network), network.capacity):
            yield f"Route {k} loads {load:.8g}, above the capacity of {network.capacity:g}."
    served = Counter(node for route in plan.routes for node in set(route.nodes))
    served.update(plan.outsourced)
    for node in np.flatnonzero(network.demand).tolist():
        if served[node] != 1:
            fault = "is served more than once" if served[node] else "is not served"
            yield f"Customer {network.labels[node]} {fault}."


def exceeds(value: float, limit: float) -> bool:
    """Return whether `value` is above `limit` by more than rounding explains."""
    return bool(value > limit + TOLERANCE * abs(limit))
