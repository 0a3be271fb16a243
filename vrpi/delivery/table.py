"""The delivery problems' methods and flags."""

from vrpi.delivery.problem import EXTENDED_MODEL, PAPERS_MODEL, Delivery, Fulfillment
from vrpi.engine.rows import Flag, Method

XU = "Xu 2017"
BOTH = {
    "search": Method(
        "delivery.search.method",
        "Ruin and recreate, with splits and detours",
        supports=EXTENDED_MODEL | {"cost_rate"},
    ),
    "exact": Method(
        "delivery.exact.method",
        "Branch and bound on sets and orders",
        supports=EXTENDED_MODEL,
        quick_up_to=6,
    ),
    "milp": Method(
        "delivery.papers.milp",
        "The route formulation in Pyomo",
        XU,
        supports=EXTENDED_MODEL | {"cost_rate"},
    ),
    "grasp-x": Method(
        "delivery.papers.grasp_x",
        "A greedy pool of routes, then the MILP",
        XU,
        supports=PAPERS_MODEL,
    ),
}
GRASP_H = Method(
    "delivery.papers.grasp_h",
    "GRASP with three objective rules",
    "Hinrichsen",
    supports=PAPERS_MODEL,
)
METHODS = {Delivery: BOTH | {"grasp-h": GRASP_H}, Fulfillment: BOTH}
FLAGS = {"split": Flag(bool), "safety_stock": Flag(float), "cost_weight": Flag(float)}
FLAGS |= {"unit": Flag(float), "detours": Flag(bool), "fair": Flag(bool)}
FLAGS |= {"delivered": Flag(list[float], "with --fair, once for each node, depots first")}
