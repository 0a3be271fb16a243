"""The methods and flags of `Relief`."""

from vrpi.engine.rows import Flag, Method
from vrpi.relief.problem import BEGUN_DAY_FEATURES, NETWORK_FEATURES, Relief

EVERYTHING = frozenset(NETWORK_FEATURES) | {
    *("scenarios", "max_risk", "fair", "unit", "loss_weight", "cost_weight", "caution", "tail"),
    *("day_starts", "so_far", *BEGUN_DAY_FEATURES),
}
METHODS = {
    Relief: {
        "search": Method(
            "relief.search.method",
            "A pool of routes priced against the scenarios, then the master",
            supports=EVERYTHING,
        ),
        "exact": Method(
            "relief.exact.method",
            "Every route worth driving, then the master",
            supports=EVERYTHING,
            quick_up_to=4,
        ),
        "milp": Method("relief.exact.milp", "The master in Pyomo", supports=EVERYTHING),
    }
}
FLAGS = {"cost_weight": Flag(float), "unit": Flag(float), "fair": Flag(bool)}
FLAGS |= {
    "scenarios": Flag(str, "a table of scenarios, as a file or a sheet's name"),
    "max_risk": Flag(float, "the limit on a vehicle's chance of being lost, from 0 to 1"),
    "loss_weight": Flag(float, "the price of a lost vehicle, as a share of its full load"),
    "caution": Flag(float, "the share of the weight that moves to the worst scenarios"),
    "tail": Flag(float, "the share of the scenarios that count as the worst"),
    "day_starts": Flag(str, "the time of day at which the vehicles first leave, such as 06:00"),
}
