"""The settings of the delivery search, for each sort of problem."""

from typing import NamedTuple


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
