"""Reliable routing's methods and flags."""

from vrpi.engine.rows import Flag, Method
from vrpi.reliability.problem import ReliableRouting

PAPER = "Bigdeli, Mirdamadi, Deaconu and Tayyebi"
FEATURES = frozenset({"risk", "roads", "service", "objective", "min_success", "budget"})
METHODS = {
    ReliableRouting: {
        "search": Method(
            "reliability.search.method",
            "Ruin and recreate, with adaptive prices",
            supports=FEATURES,
        ),
        "exact": Method(
            "reliability.exact.method",
            "Dynamic programming over subsets",
            supports=FEATURES,
            quick_up_to=12,
        ),
        "milp": Method(
            "reliability.papers.milp",
            "The route or the arc formulation in Pyomo",
            PAPER,
            supports=FEATURES,
        ),
        "enumeration": Method(
            "reliability.papers.enumeration", "Every solution string", PAPER, supports=FEATURES
        ),
        "annealing": Method(
            "reliability.papers.annealing", "Annealing on strings", PAPER, supports=FEATURES
        ),
    }
}
FLAGS = {
    "objective": Flag(str, "cost or success"),
    "min_success": Flag(float),
    "budget": Flag(float),
}
