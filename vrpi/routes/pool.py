"""A pool: the routes among which a model may choose."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, overload

from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route, driving_violations, malformed_routes
from vrpi.model.result import Result, require_plan
from vrpi.routes.rules import Rules

FEW_ROUTES = 1_000  # up to which `route_pool` has them all
EXAMPLE = "such as [[0, 1, 2, 0], [0, 3, 0]]"
USE_A_POOL = Cure(
    "Pass some of them as ", Argument("routes"), ", such as vrpi.route_pool(problem)."
)

Ends = tuple[set[tuple[int, int]], ...]  # where the routes of each kind of vehicle start and end


@dataclass(frozen=True, repr=False)
class RoutePool(Sequence[Route]):
    """Different routes, each with its legs and its kind of vehicle, and without amounts.

    `exhaustive` says that it has every route, or that none which it lacks can gain more. A model
    over the pool starts from the best valid one of the `_plans` that its routes came from.
    """

    _routes: tuple[Route, ...] = ()
    _ends: Ends = field(default=(), compare=False)
    _plans: tuple[Plan, ...] = field(default=(), compare=False)
    exhaustive: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        vars(self).update(_routes=tuple(dict.fromkeys(map(unloaded, self._routes))))

    @overload
    def __getitem__(self, index: int) -> Route: ...
    @overload
    def __getitem__(self, index: slice) -> "RoutePool": ...
    def __getitem__(self, index: int | slice) -> "Route | RoutePool":
        if isinstance(index, slice):
            return RoutePool(self._routes[index], self._ends, self._plans)
        return self._routes[index]

    def __len__(self) -> int:
        return len(self._routes)

    def __iter__(self) -> Iterator[Route]:
        return iter(self._routes)

    def __contains__(self, route: object) -> bool:
        return isinstance(route, Route) and unloaded(route) in self._routes

    def __add__(self, other: Any) -> "RoutePool":
        other = self._as_pool(other)
        return RoutePool((*self, *other), self._ends, (*self._plans, *other._plans))

    def __radd__(self, other: Any) -> "RoutePool":
        if isinstance(other, int) and other == 0:  # as `sum` begins
            return self
        return self._as_pool(other) + self

    def _as_pool(self, given: Any) -> "RoutePool":
        given = _readable_twice(given)
        routes = (route for entry in _entries(given) for route in _for_each_kind(self._ends, entry))
        return RoutePool(tuple(routes), self._ends, _plans_in(given))

    def __repr__(self) -> str:
        return f"<Pool of {len(self):,} route{'' if len(self) == 1 else 's'}>"


def ends_of(network: Network) -> Ends:
    """Return where each kind of vehicle starts and ends its first trip, and any later ones."""
    ends = tuple({(kind._first_node, kind.depot)} for kind in network.fleet)
    for pairs, kind in zip(ends, network.fleet, strict=True):
        if kind.trips != 1:
            pairs.add((kind.depot, kind.depot))
    return ends


def unloaded(route: Route) -> Route:
    """Return the route without its amounts and its driver."""
    is_bare = not route.sent and route.driver is None
    return route if is_bare else Route(route.nodes, (), route.legs, route.vehicle)


def checked_routes(rules: Rules, given: Any) -> tuple[list[Route], list[Plan]]:
    """Return a user's routes with their legs and without amounts, and the plans among them.

    Whether a route keeps to the problem's limits, and off its vehicle's barred roads, is left to
    the model. A list of nodes says nothing of its vehicle, so it is offered to every kind that
    starts and ends there.
    """
    network, given = rules.network, _readable_twice(given)
    choices = [_for_each_kind(ends_of(network), entry) for entry in _entries(given)]
    firsts = Plan(tuple(routes[0] for routes in choices))  # so that a message has the user's number
    faults, unbarred = list(malformed_routes(network, firsts)), _without_bars(network)
    if faults := faults or list(driving_violations(unbarred, firsts, rules.free_waypoints)):
        raise InputError("In routes: ", faults[0])
    driving = [route for routes in choices for route in routes if route._drives]
    if network.roads and unbarred is not network:
        for k, route in enumerate(driving):
            # With no path of its own, a route takes the barred one, and the model leaves it idle.
            if network._open_to(route.vehicle).closed[route.nodes[:-1], route.nodes[1:]].any():
                driving[k] = Plan((route,))._with_legs(unbarred).routes[0]
    return list(as_listed(network, Plan(tuple(driving)))), list(_plans_in(given))


def _without_bars(network: Network) -> Network:
    """Return the network on which every vehicle may drive everywhere."""
    if network._fleet_features.keys().isdisjoint(("barred", "weight")):
        return network
    return network.replace(fleet=[replace(kind, barred=(), weight=None) for kind in network.fleet])


def as_listed(network: Network, plan: Plan) -> Iterator[Route]:
    """Yield the routes of a well-formed plan in the one form in which a model lists them."""
    for route in plan._with_legs(network).routes:
        yield Route(route.nodes, (), route.legs, route._kind(network))


def _plans_in(given: Any) -> tuple[Plan, ...]:
    """Return the plans that a model over these routes might start from, unchecked."""
    if isinstance(given, RoutePool):
        return given._plans
    if isinstance(given, Result):
        given = require_plan(given, "routes")
    if isinstance(given, Plan):
        return (given,)
    return (Plan(tuple(e if isinstance(e, Route) else Route(e) for e in _entries(given))),)


def _readable_twice(given: Any) -> Any:
    return list(given) if isinstance(given, Iterator) else given


def _entries(given: Any) -> list[Any]:
    if isinstance(given, Result):
        given = require_plan(given, "routes")
    if isinstance(given, Plan):
        return list(given.routes)
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"routes must be a list of routes, {EXAMPLE}.")
    entries = list(given)
    if not all(isinstance(entry, Route | Iterable) for entry in entries):
        raise InputError(f"routes must be a list of routes, {EXAMPLE}.")
    return entries


def _for_each_kind(ends: Ends, entry: Any) -> list[Route]:
    if isinstance(entry, Route):
        return [entry]
    route = Route(entry)
    kinds = [k for k, pairs in enumerate(ends) if route.nodes[:1] + route.nodes[-1:] in pairs]
    return [Route(route.nodes, vehicle=k) for k in kinds] or [route]
