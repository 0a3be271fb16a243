"""The depot problems' methods and flags."""

from typing import Any

from vrpi.depots.problem import DepotGame, SelectiveRouting
from vrpi.engine.rows import Flag, Method
from vrpi.model.validation import choice


def _depots(network: Any, names: list[str]) -> list[int]:
    depots = network.labels[: network.depots]
    return [depots.index(choice("depot", name, depots)) for name in names]


PAPER = "Sadati, Aksen and Aras 2020"
METHODS = {
    SelectiveRouting: {
        "search": Method("depots.search.selective_routing", "Ruin and recreate, with outsourcing"),
        "milp": Method("depots.papers.milp", "The flow formulation in Pyomo", PAPER),
        "savings": Method("depots.papers.savings", "Clarke-Wright and marginal costs", PAPER),
        "vnd-tabu": Method("depots.papers.vnd_tabu", "Granular tabu search in a VND", PAPER),
    },
    DepotGame: {
        "search": Method("depots.search.depot_game", "Shared plans, refined where they decide"),
        "see": Method("depots.papers.see", "Smart exhaustive enumeration", PAPER),
        "sre": Method("depots.papers.sre", "Smart reduced enumeration", PAPER),
    },
}
FLAGS = {
    "outsourcing_cost": Flag(float),
    "vehicle_cost": Flag(float),
    "lost": Flag(list[str], "a depot's name", _depots),
    "protect": Flag(int),
    "attack": Flag(int),
    "protection_cost": Flag(list[float], "once a depot"),
    "budget": Flag(float),
}
