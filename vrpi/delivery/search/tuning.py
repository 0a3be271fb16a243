"""The settings of the delivery search, for each sort of problem."""

from typing import NamedTuple

from vrpi.delivery.problem import Shipping
from vrpi.kernels.ruin import LONGEST_STRING


class Tuning(NamedTuple):
    """The search's settings. The defaults suit split deliveries without risk."""

    # The cooling. Temperatures are multiples of the cost of a typical arc.
    hot: float = 0.3  # the first temperature
    cold: float = 0.01  # the last
    cycle: float = 0.5  # a cooling lasts at most `cooling.CYCLE` × (this × nodes)² iterations
    any_plan: bool = False  # whether to stop at the first plan, in a search where all cost nothing

    # The ruin.
    mean_removed: float = 7.0  # stops that it takes, on average
    longest_string: float = LONGEST_STRING  # stops that it takes from one route, at most
    whole_route: float = 0.01  # with a fleet, the chance that it also empties a route
    change_vehicle: float = 0.05  # the chance that it also gives a route another kind of vehicle

    # The repair.
    ask_distant: float = 1.0  # the chance that insertion asks all routes with room, near or not
    detour: float = 0.03  # the chance to look for a detour on an edited route

    # The splices.
    splices: float = 4.0  # the number that are tried after each ruin
    splice_neighbors: float = 10.0  # a splice joins a node to one of this many neighbors
    absorbed_overload: float = 1.0  # the share of a new overload that it expects splits to absorb
    rotation: float = 0.05  # with a fleet, the share of splices that open a route's loop elsewhere

    # The prices of overload and overtime rise while their limits are broken, and fall otherwise.
    price_step: float = 0.002  # how fast they move, as a share of the price in each iteration
    faulty_share: float = 0.4  # the aim, as a share of iterations with too many faulty routes
    late_share: float = 0.3  # the same, with any route over its duration limit
    # A price that keeps every route within its capacity lets few moves pass. So once there is a
    # plan, this share of the routes may be faulty. It shrinks to 0 near the end of each cooling.
    tolerance: float = 0.0

    # Other prices, which steer toward plans with few vehicles and with capacity to spare.
    route_price: float = 2.0  # on each route, as a multiple of the temperature
    load_price: float = 0.0  # on all load, as a share of the overload price
    load_price_fade: float = 0.4  # the share of the load price that is gone when a cooling ends
    insertion_load_price: float = 0.0  # the most that insertion adds to `load_price`, at random

    # Each node has two lists of neighbors, the nearest and the safest.
    by_safety: float = 0.0  # the chance that a ruin or a splice uses the safest
    # The price of risk in each list, in round trips for a sure loss. With 0, the lists go by cost
    # alone and by risk alone.
    near_risk: float = 0.0
    safe_risk: float = 0.0


# Without risk, and without splits.
UNSPLIT = Tuning(
    hot=1.2, mean_removed=8.0, splices=8.0, price_step=0.001, faulty_share=0.7, route_price=0.0
)
# Under risk, where none of the settings below applies.
RISKY = Tuning(
    hot=0.8,
    cold=0.06,
    cycle=2.5,
    mean_removed=8.0,
    splices=30.0,
    absorbed_overload=0.85,
    price_step=0.005,
    faulty_share=0.9,
    route_price=0.0,
    load_price=0.35,
    insertion_load_price=0.4,
    by_safety=0.4,
    detour=0.1,
)
# On risky roads. Load has no price, since the choice of ways puts spare capacity to use.
ON_ROADS = RISKY._replace(
    hot=0.4,
    cold=0.007,
    splices=10.0,
    absorbed_overload=0.5,
    price_step=0.003,
    load_price=0.0,
    by_safety=0.6,
    detour=0.0,
)
# For a risky `Delivery` of the papers' model, whose lists of neighbors put a price on risk.
PRICED = RISKY._replace(
    hot=0.45,
    cold=0.021,
    mean_removed=7.0,
    splices=24.0,
    absorbed_overload=0.2,
    price_step=0.003,
    load_price=0.12,
    insertion_load_price=0.3,
    by_safety=0.5,
    detour=0.06,
    longest_string=5.0,
    splice_neighbors=7.0,
    ask_distant=0.5,
    tolerance=0.3,
    load_price_fade=1.0,
    near_risk=0.35,
    safe_risk=1.1,
)
# The same, with a fleet so tight that only the safest arcs will do. Every route pays for its load.
TIGHT = PRICED._replace(
    hot=0.4,
    cold=0.035,
    mean_removed=5.0,
    splices=50.0,
    absorbed_overload=0.5,
    price_step=0.0006,
    load_price=1.0,
    splice_neighbors=5.0,
    load_price_fade=0.3,
)
# For the search for the least load, in which cost does not count and the prices are fixed.
LIGHT = PRICED._replace(
    hot=0.8,  # here in vehicles, times the risk of a safe arc
    cold=0.14,
    cycle=3.0,
    mean_removed=4.0,
    splices=100.0,
    absorbed_overload=0.5,
    price_step=0.0,
    load_price=2.0,
    splice_neighbors=4.0,
    tolerance=0.0,
    load_price_fade=0.0,
    any_plan=True,
)


def tuning_for(problem: Shipping, on_roads: bool) -> Tuning:
    """Return the settings for a problem. `on_roads` is whether it has paths to choose."""
    if not problem.network._has_risk:
        return Tuning() if problem.split else UNSPLIT
    if on_roads:
        return ON_ROADS
    return PRICED if problem._is_papers_delivery else RISKY
