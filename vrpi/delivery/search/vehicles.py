"""What a vehicle pays for a trip: a price for its travel, for setting out, and for being lost.

The first three steps here are the only ones in the search that read a vehicle's costs. The value of
a route, the choice of its vehicle, and the price of an insertion, a detour or another path all
follow from them. So a new cost needs a field in `state.KIND`, and a term in one of the three.
"""

from vrpi.delivery.search.state import Search
from vrpi.kernels.compiler import Record, inline


@inline
def travel_price(kind: Record) -> float:
    """Return what a vehicle of this kind pays for each unit of its legs' cost."""
    return kind.cost_rate


@inline
def fixed_price(kind: Record) -> float:
    """Return what it pays for making a trip at all."""
    return kind.fixed_cost


@inline
def loss_price(kind: Record) -> float:
    """Return what it costs to lose it."""
    return kind.loss_cost


@inline
def trip_cost(kind: Record, travel: float, loss: float) -> float:
    """Return all that it pays for one trip, as `Route.total_cost` does.

    `travel` is the sum of the costs of the trip's legs, and `loss` the chance of losing it on them.
    """
    return travel_price(kind) * travel + fixed_price(kind) + loss_price(kind) * loss


@inline
def vehicle_cost(kind: Record, travel: float, loss: float) -> float:
    """Return what a trip costs beyond `travel`, which the search counts with or without a fleet."""
    return (travel_price(kind) - 1) * travel + fixed_price(kind) + loss_price(kind) * loss


@inline
def extra_vehicle_cost(s: Search, r: int, extra_travel: float, markup_factor: float) -> float:
    """Return the rise in route r's `vehicle_cost`, if it travels more and its markup is scaled."""
    kind, home = kind_of(s, r), s.tours.stops[r, s.tours.routes[r].length - 1]
    for_loss = loss_price(kind) * (1 - 1 / markup_factor) / home.markup
    return (travel_price(kind) - 1) * extra_travel + for_loss


@inline
def kind_of(s: Search, r: int) -> Record:
    """Return the kind of vehicle that drives route r."""
    return s.graph.kinds[s.tours.routes[r].kind]
