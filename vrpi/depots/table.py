"""The depot problems' methods and flags."""

from typing import Any

from vrpi.depots.problem import DepotGame, SelectiveRouting
from vrpi.engine.rows import Flag, Method
from vrpi.model.validation import choice


def _depots(network: Any, names: list[str]) -> list[int]:
    depots = network.labels[: network.depots]
    return [depots.index(choice("depot", name, depots)) for name in names]


PAPER = "Sadati, Aksen and Aras 2020"
ROUTING = frozenset(
    {"depots", "roads", "service", "max_duration", "outsourcing_cost", "vehicle_cost", "lost"}
)
GAME = ROUTING | {"protect", "attack", "protection_cost", "budget"}
METHODS = {
    SelectiveRouting: {
        "search": Method(
            "depots.search.selective_routing",
            "Ruin and recreate, with outsourcing",
            supports=ROUTING,
        ),
        "milp": Method(
            "depots.papers.milp", "The flow formulation in Pyomo", PAPER, supports=ROUTING
        ),
        "savings": Method(
            "depots.papers.savings", "Clarke-Wright and marginal costs", PAPER, supports=ROUTING
        ),
        "vnd-tabu": Method(
            "depots.papers.vnd_tabu", "Granular tabu search in a VND", PAPER, supports=ROUTING
        ),
    },
    DepotGame: {
        "search": Method(
            "depots.search.depot_game", "Shared plans, refined where they decide", supports=GAME
        ),
        "see": Method("depots.papers.see", "Smart exhaustive enumeration", PAPER, supports=GAME),
        "sre": Method("depots.papers.sre", "Smart reduced enumeration", PAPER, supports=GAME),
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
