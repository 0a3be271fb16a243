"""The table of methods. A method is imported only when it is used."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from vrpi.assets.problem import AssetRouting, DelayGame
from vrpi.delivery.problem import Delivery, Fulfillment
from vrpi.depots.problem import DepotGame, SelectiveRouting
from vrpi.own_methods import OwnMethod
from vrpi.reliability.problem import ReliableRouting
from vrpi.running import Outcome


class Method(NamedTuple):
    """A way to solve a problem: `function(problem, run, **options)` returns an `Outcome`."""

    function: str | OwnMethod  # "module:name" inside vrpi, or a user's function
    summary: str
    source: str = "vrpi"
    quick_up_to: int = 0  # "auto" takes an exact method up to this `Problem._size`

    def load(self) -> Callable[..., Outcome]:
        """Import the function."""
        if not isinstance(self.function, str):
            return self.function
        module, name = self.function.split(":")
        return getattr(import_module(f"vrpi.{module}"), name)


XU, HINRICHSEN, SADATI = "Xu 2017", "Hinrichsen", "Sadati, Aksen and Aras 2020"
BIGDELI = "Bigdeli, Mirdamadi, Deaconu and Tayyebi"
ASSETS = "reconstructed from the sequential-assets paper"
_SHIPPING = {
    "search": Method("delivery.search:search", "Ruin and recreate, with splits and detours"),
    "exact": Method("delivery.exact:exact", "Branch and bound on sets and orders", quick_up_to=6),
    "milp": Method("delivery.milp:milp", "The route formulation in Pyomo", XU),
    "grasp-x": Method("delivery.grasp_x:grasp_x", "A greedy pool of routes, then the MILP", XU),
}
METHODS: dict[type, dict[str, Method]] = {
    Delivery: _SHIPPING
    | {
        "grasp-h": Method(
            "delivery.grasp_h:grasp_h", "GRASP with three objective rules", HINRICHSEN
        )
    },
    Fulfillment: dict(_SHIPPING),
    ReliableRouting: {
        "search": Method("reliability.search:search", "Ruin and recreate, with adaptive prices"),
        "exact": Method(
            "reliability.exact:exact", "Dynamic programming over subsets", quick_up_to=12
        ),
        "milp": Method(
            "reliability.milp:milp", "The route or the arc formulation in Pyomo", BIGDELI
        ),
        "enumeration": Method("reliability.strings:enumeration", "Every solution string", BIGDELI),
        "annealing": Method("reliability.strings:annealing", "Annealing on strings", BIGDELI),
    },
    SelectiveRouting: {
        "search": Method("depots.routing.search:search", "Ruin and recreate, with outsourcing"),
        "milp": Method("depots.routing.milp:milp", "The flow formulation in Pyomo", SADATI),
        "savings": Method(
            "depots.routing.savings:savings", "Clarke-Wright and marginal costs", SADATI
        ),
        "vnd-tabu": Method("depots.routing.tabu:vnd_tabu", "Granular tabu search in a VND", SADATI),
    },
    DepotGame: {
        "search": Method("depots.game.search:search", "Shared plans, refined where they decide"),
        "see": Method("depots.game.enumeration:see", "Smart exhaustive enumeration", SADATI),
        "sre": Method("depots.game.enumeration:sre", "Smart reduced enumeration", SADATI),
    },
    AssetRouting: {
        "search": Method("assets.routing:search", "Annealing on the sequences"),
        "exact": Method(
            "assets.routing:exact", "Branch and bound on the sequences", quick_up_to=10
        ),
        "milp": Method("assets.milp:milp", "An arc-based model in Pyomo", ASSETS),
    },
    DelayGame: {
        "search": Method(
            "assets.game.search:search", "Guided moves, dismissed by remembered routings"
        ),
        "exact": Method(
            "assets.game.exact:exact", "Branching on the sites that matter", quick_up_to=9
        ),
        "gch": Method("assets.game.heuristics:gch", "Greedy construction", ASSETS),
        "sa": Method("assets.game.heuristics:sa", "Annealing from the greedy choice", ASSETS),
        "esa": Method(
            "assets.game.heuristics:esa", "Annealing with guided moves and a tabu list", ASSETS
        ),
    },
}
