"""The settings of the delivery search, for each sort of problem.

What depends on the instance, such as how tight its fleet is, is no setting. `prices.py` adapts to
that during the search, and `neighbors.py` before it.
"""

from typing import NamedTuple

from vrpi.delivery.problem import Fulfillment, Shipping
from vrpi.kernels.ruin import LONGEST_STRING


class Tuning(NamedTuple):
    """The search's settings. The defaults suit split deliveries without risk."""

    # The cooling. Temperatures are multiples of the cost of a typical arc.
    hot: float = 0.3  # the first temperature
    cold: float = 0.01  # the last
    cycle: float = 0.5  # a cooling lasts at most `cooling.CYCLE` × (this × nodes)² iterations

    # The ruin.
    mean_removed: float = 7.0  # stops that it takes, on average
    longest_string: float = 6.0  # stops that it takes from one route, at most
    whole_customers: float = 0.6  # the chance that it also takes its customers' other deliveries

    # The repair.
    ask_distant: float = 1.0  # the chance that insertion asks all routes with room, near or not
    insertion_load_price: float = 0.0  # at most, at random, as a share of the overload price
    detour: float = 0.03  # the chance to look for a detour on an edited route

    # The splices.
    splices: float = 4.0  # the number that are drawn after each ruin; a scan counts as four
    absorbed_overload: float = 1.0  # the share of a new overload that splits are expected to absorb
    by_safety: float = 0.0  # the chance that a ruin or a drawn splice uses the safest neighbors

    # The price of overtime, and without risk that of an overload, rises while its limit is broken.
    price_step: float = 0.002  # how fast it moves, as a share of the price in each iteration
    faulty_share: float = 0.4  # the aim, as a share of iterations with any faulty route
    route_price: float = 2.0  # on each route, in temperatures, to steer toward few vehicles


# Without risk, and without splits.
UNSPLIT = Tuning(
    hot=0.8,
    mean_removed=8.0,
    ask_distant=0.3,
    splices=8.0,
    price_step=0.001,
    faulty_share=0.7,
    route_price=0.0,
)
# A `Delivery` under risk. Few arcs are good, so small changes succeed more often than large ones.
RISKY = Tuning(
    hot=0.27,
    cold=0.043,
    cycle=0.8,
    mean_removed=3.5,
    longest_string=3.0,
    whole_customers=0.15,
    ask_distant=0.1,
    insertion_load_price=0.3,
    detour=0.06,
    splices=24.0,
    absorbed_overload=0.3,
    by_safety=0.5,
    price_step=0.004,
    faulty_share=0.85,
    route_price=0.0,
)
# A `Fulfillment` under risk.
FULFILLING = Tuning(
    hot=0.8,
    cold=0.06,
    cycle=2.5,
    mean_removed=8.0,
    longest_string=LONGEST_STRING,
    insertion_load_price=0.4,
    detour=0.1,
    splices=30.0,
    absorbed_overload=0.85,
    by_safety=0.4,
    price_step=0.005,
    route_price=0.0,
)
# The same on roads, where the choice of ways does the work of detours.
FULFILLING_ON_ROADS = FULFILLING._replace(
    hot=0.4,
    cold=0.007,
    detour=0.0,
    splices=10.0,
    absorbed_overload=0.5,
    by_safety=0.6,
    price_step=0.003,
)


def tuning_for(problem: Shipping, on_roads: bool) -> Tuning:
    """Return the settings for a problem. `on_roads` is whether it has paths to choose."""
    if not problem.network._has_risk:
        return Tuning() if problem.split else UNSPLIT
    if isinstance(problem, Fulfillment):
        return FULFILLING_ON_ROADS if on_roads else FULFILLING
    return RISKY._replace(detour=0.0) if on_roads else RISKY
