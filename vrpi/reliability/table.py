"""Reliable routing's methods and flags."""

from vrpi.engine.rows import Flag, Method
from vrpi.reliability.problem import ReliableRouting

PAPER = "Bigdeli, Mirdamadi, Deaconu and Tayyebi"
METHODS = {
    ReliableRouting: {
        "search": Method("reliability.search.method", "Ruin and recreate, with adaptive prices"),
        "exact": Method(
            "reliability.exact.method", "Dynamic programming over subsets", quick_up_to=12
        ),
        "milp": Method(
            "reliability.papers.milp", "The route or the arc formulation in Pyomo", PAPER
        ),
        "enumeration": Method("reliability.papers.enumeration", "Every solution string", PAPER),
        "annealing": Method("reliability.papers.annealing", "Annealing on strings", PAPER),
    }
}
FLAGS = {
    "objective": Flag(str, "cost or success"),
    "min_success": Flag(float),
    "budget": Flag(float),
}
