"""The methods and flags of `Relief`."""

from vrpi.engine.rows import Flag, Method
from vrpi.relief.problem import NETWORK_FEATURES, Relief

EVERYTHING = frozenset(NETWORK_FEATURES) | {
    *("scenarios", "max_risk", "fair", "unit", "loss_weight", "cost_weight", "caution", "tail"),
}
METHODS = {
    Relief: {
        "search": Method(
            "relief.search.method",
            "A pool of routes priced against the scenarios, then the master",
            supports=EVERYTHING,
        ),
    }
}
FLAGS = {"cost_weight": Flag(float), "unit": Flag(float), "fair": Flag(bool)}
FLAGS |= {name: Flag(float) for name in ("max_risk", "loss_weight", "caution", "tail")}
FLAGS |= {"scenarios": Flag(str)}
