"""The *value* of a route, which the search minimizes: its objective plus the prices it pays."""

from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.vehicles import extra_vehicle_cost, trip_cost
from vrpi.kernels.compiler import Record, inline
from vrpi.kernels.tours import EMPTY


@inline
def route_objective(s: Search, route: Record) -> float:
    """Return a route's part of the true objective."""
    objective = route.cost
    if s.has.fleet:
        objective += route.vehicle_cost
    if s.has.reward:
        objective -= s.state.reward * route.delivered
    return objective


@inline
def route_value(s: Search, route: Record) -> float:
    """Return a route's objective plus its prices, at their present levels."""
    state, value = s.state, route_objective(s, route)
    if not s.has.reward:  # a `Fulfillment` cuts its loads to fit instead
        value += load_value(state, route.load, route.capacity)
    forbidden_arcs = route.closed + route.revisits_start if s.has.fleet else route.closed
    value += forbidden_arcs * closed_price(state)
    if route.length > EMPTY:
        value += state.route_price
    if s.has.duration_limit:
        value += state.overtime_price * max(0.0, route.overtime)
    return value


@inline
def load_value(state: Record, load: float, capacity: float) -> float:
    """Return what the search pays for a route's load."""
    value = state.load_price * load + state.overload_price * max(0.0, load - capacity)
    return value + state.fault_price * (load > capacity * (1 + NEGLIGIBLE))


@inline
def closed_price(state: Record) -> float:
    """Return what it pays for a closed arc: as much as for a whole vehicle's overload."""
    return state.typical_load * (state.overload_price + 2 * state.reward)


@inline
def trip_value(
    s: Search,
    kind: Record,
    first: int,
    last: int,
    way_home: int,
    between: tuple[float, float, float, float],
) -> float:
    """Return the value, rewards aside, that some stops would have with a vehicle of this kind.

    `first` is the first stop's node plus way, and `last` is the last stop's node. `between` has the
    cost, the growth of the markup, the load and the time from the one to the other.
    """
    graph, state = s.graph, s.state
    cost, growth, load, time = between
    home = kind.depot + way_home
    travel = cost + graph.cost[kind.origin, first] + graph.cost[last, home]
    loss = 0.0
    if state.risky:
        first_markup = graph.markup[kind.origin, first]
        load *= first_markup
        loss = 1 - 1 / (first_markup * growth * graph.markup[last, home])
    value = trip_cost(kind, travel, loss)
    if s.has.duration_limit:
        time += graph.time[kind.origin, first] + graph.time[last, home]
        value += state.overtime_price * max(0.0, time - kind.limit)
    return value + load_value(state, load, kind.capacity)


@inline
def extra_fleet_value(
    s: Search, r: int, change: tuple[float, float, float], overtime_price: float
) -> float:
    """Return what a change to route r adds to its vehicle's cost and to its price of overtime.

    `change` has the extra travel cost, the factor on the route's markup, and the extra time. The
    caller counts the travel itself and the load, as it does without a fleet.
    """
    extra_travel, markup_factor, extra_time = change
    value = extra_vehicle_cost(s, r, extra_travel, markup_factor)
    if s.has.duration_limit:
        value += overtime_price * extra_overtime(s.tours.routes[r], extra_time)
    return value


@inline
def extra_overtime(route: Record, extra_time: float) -> float:
    """Return how much a route's overtime grows if it takes `extra_time` longer."""
    return max(0.0, route.overtime + extra_time) - max(0.0, route.overtime)


@inline
def is_overloaded(route: Record) -> bool:
    """Return whether a route is over capacity by more than rounding error."""
    return route.load > route.capacity * (1 + NEGLIGIBLE)


@inline
def is_faulty(route: Record) -> bool:
    """Return whether a route could not be part of a plan, however much time it had."""
    return is_overloaded(route) or route.closed > 0 or route.revisits_start


@inline
def is_late(route: Record) -> bool:
    """Return whether a route is over its duration limit."""
    return route.overtime > 0
