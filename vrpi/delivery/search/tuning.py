"""The settings of the delivery search, for each sort of problem."""

from typing import NamedTuple

from vrpi.delivery.problem import Shipping
from vrpi.kernels.ruin import LONGEST_STRING


class Tuning(NamedTuple):
    """The search's settings. The defaults suit split deliveries without risk."""

    hot: float = 0.3  # the first temperature, in typical arcs
    cold: float = 0.01
    cycle: float = 0.5  # scales the size from which the length of one cooling follows
    removed: float = 7.0  # stops that a ruin takes, on average
    splices: float = 4.0  # tried after each ruin
    hope: float = 1.0  # the part of a splice's new overload that split deliveries may absorb
    price_step: float = 0.002  # how fast the overload price moves
    faulty_share: float = 0.4  # of the iterations, which that price aims for
    route_price: float = 2.0  # in temperatures
    load_price: float = 0.0  # as a fraction of the overload price
    insertion_load_price: float = 0.0  # the same, at most, while inserting
    by_safety: float = 0.0  # the chance that a move uses the safest neighbors, not the nearest
    detour: float = 0.03  # the chance to look for one on a route that has changed
    late_share: float = 0.3  # of the iterations, with a route over its duration limit
    change_vehicle: float = 0.05  # the chance that a ruin also gives a route another vehicle
    whole_route: float = 0.01  # the chance that it takes all of a route, if the fleet is mixed
    rotation: float = 0.05  # the share of splices that open a route's loop elsewhere, likewise
    string: float = LONGEST_STRING  # stops that a ruin takes from one route, at most
    width: float = 10.0  # neighbors among which a splice chooses
    afar: float = 1.0  # the chance that insertion asks all routes with room, near or not
    tolerance: float = 0.0  # the share of the routes that may be overloaded at first
    fade: float = 0.4  # the part of the load price that is gone by the end
    any_plan: bool = False  # whether to stop at the first, since all cost nothing
    # The price of risk in the two lists of neighbors, in round trips for a sure loss. With 0, they
    # go by cost alone and by risk alone.
    near_risk: float = 0.0
    safe_risk: float = 0.0


UNSPLIT = Tuning(
    hot=1.2, removed=8.0, splices=8.0, price_step=0.001, faulty_share=0.7, route_price=0.0
)
RISKY = Tuning(
    hot=0.8,
    cold=0.06,
    cycle=2.5,
    removed=8.0,
    splices=30.0,
    hope=0.85,
    price_step=0.005,
    faulty_share=0.9,
    route_price=0.0,
    load_price=0.35,
    insertion_load_price=0.4,
    by_safety=0.4,
    detour=0.1,
)
ON_ROADS = RISKY._replace(  # no price on load, since the ways put spare capacity to use
    hot=0.4,
    cold=0.007,
    splices=10.0,
    hope=0.5,
    price_step=0.003,
    load_price=0.0,
    by_safety=0.6,
    detour=0.0,
)
PRICED = RISKY._replace(  # for a `Delivery` of the papers' model
    hot=0.45,
    cold=0.021,
    removed=7.0,
    splices=24.0,
    hope=0.2,
    price_step=0.003,
    load_price=0.12,
    insertion_load_price=0.3,
    by_safety=0.5,
    detour=0.06,
    string=5.0,
    width=7.0,
    afar=0.5,
    tolerance=0.3,
    fade=1.0,
    near_risk=0.35,
    safe_risk=1.1,
)
TIGHT = PRICED._replace(  # where only the safest arcs will do, every route pays for its load
    hot=0.4,
    cold=0.035,
    removed=5.0,
    splices=50.0,
    hope=0.5,
    price_step=0.0006,
    load_price=1.0,
    width=5.0,
    fade=0.3,
)
LIGHT = PRICED._replace(  # for the least load, at fixed prices
    hot=0.8,  # here in vehicles, times the risk of a safe arc
    cold=0.14,
    cycle=3.0,
    removed=4.0,
    splices=100.0,
    hope=0.5,
    price_step=0.0,
    load_price=2.0,
    width=4.0,
    tolerance=0.0,
    fade=0.0,
    any_plan=True,
)


def tuning_for(problem: Shipping, on_roads: bool) -> Tuning:
    """Return the settings for a problem. `on_roads` is whether it has paths to choose."""
    if not problem.network._has_risk:
        return Tuning() if problem.split else UNSPLIT
    if on_roads:
        return ON_ROADS
    return PRICED if problem._is_papers_delivery else RISKY
