"""What a vehicle pays for a trip.

`trip_cost` is the only step of the kernel that reads a vehicle's costs. The value of a route, the
choice of its vehicle, the estimate of a splice, and the price of an insertion, a detour or another
path all follow from it. So a new cost needs a field in `state.KIND`, and a term in `trip_cost`.
"""

from vrpi.delivery.search.state import Search
from vrpi.kernels.compiler import Record, inline


@inline
def trip_cost(kind: Record, travel: float, loss: float) -> float:
    """Return all that a vehicle of this kind pays for one trip, as `Route.total_cost` does.

    `travel` is the sum of the costs of the trip's legs, and `loss` is the chance of losing the
    vehicle on them. The search assumes that the result never falls when either of them rises.
    """
    return travel + kind.fixed_cost + kind.loss_cost * loss


@inline
def vehicle_cost(kind: Record, travel: float, loss: float) -> float:
    """Return what a trip costs beyond `travel`, which the search counts with or without a fleet."""
    return trip_cost(kind, travel, loss) - travel


@inline
def extra_vehicle_cost(s: Search, r: int, extra_travel: float, markup_factor: float) -> float:
    """Return the rise in route r's `vehicle_cost`, if it travels more and its markup is scaled.

    An empty route pays nothing yet, so its rise includes the fixed cost.
    """
    route = s.tours.routes[r]
    markup = s.tours.stops[r, route.length - 1].markup * markup_factor
    kind = s.graph.kinds[route.kind]
    return vehicle_cost(kind, route.cost + extra_travel, 1 - 1 / markup) - route.fee


@inline
def travel_price(s: Search, r: int) -> float:
    """Return what route r, which is not empty, pays for each further unit of travel cost."""
    return 1 + extra_vehicle_cost(s, r, s.state.arc_cost, 1.0) / s.state.arc_cost


@inline
def loss_price(s: Search, r: int) -> float:
    """Return what the loss of route r's vehicle would cost."""
    route = s.tours.routes[r]
    kind = s.graph.kinds[route.kind]
    return trip_cost(kind, route.cost, 1.0) - trip_cost(kind, route.cost, 0.0)
