"""The mission problems' methods and flags."""

from vrpi.assets.problem import AssetRouting, DelayGame
from vrpi.engine.rows import Flag, Method

PAPER = "reconstructed from the sequential-assets paper"
ROUTING, GAME = frozenset({"delayed"}), frozenset({"actions"})
METHODS = {
    AssetRouting: {
        "search": Method(
            "assets.search.asset_routing", "Annealing on the sequences", supports=ROUTING
        ),
        "exact": Method(
            "assets.exact.asset_routing",
            "Branch and bound on the sequences",
            supports=ROUTING,
            quick_up_to=10,
        ),
        "milp": Method(
            "assets.papers.milp", "An arc-based model in Pyomo", PAPER, supports=ROUTING
        ),
    },
    DelayGame: {
        "search": Method(
            "assets.search.delay_game",
            "Guided moves, dismissed by remembered routings",
            supports=GAME,
        ),
        "exact": Method(
            "assets.exact.delay_game",
            "Branching on the sites that matter",
            supports=GAME,
            quick_up_to=9,
        ),
        "gch": Method("assets.papers.gch", "Greedy construction", PAPER, supports=GAME),
        "sa": Method("assets.papers.sa", "Annealing from the greedy choice", PAPER, supports=GAME),
        "esa": Method(
            "assets.papers.esa", "Annealing with guided moves and a tabu list", PAPER, supports=GAME
        ),
    },
}
FLAGS = {"delayed": Flag(list[int], "a site"), "actions": Flag(int)}
