"""The mission problems' methods and flags."""

from vrpi.assets.problem import AssetRouting, DelayGame
from vrpi.engine.rows import Flag, Method

PAPER = "reconstructed from the sequential-assets paper"
METHODS = {
    AssetRouting: {
        "search": Method("assets.search.asset_routing", "Annealing on the sequences"),
        "exact": Method(
            "assets.exact.asset_routing", "Branch and bound on the sequences", quick_up_to=10
        ),
        "milp": Method("assets.papers.milp", "An arc-based model in Pyomo", PAPER),
    },
    DelayGame: {
        "search": Method(
            "assets.search.delay_game", "Guided moves, dismissed by remembered routings"
        ),
        "exact": Method(
            "assets.exact.delay_game", "Branching on the sites that matter", quick_up_to=9
        ),
        "gch": Method("assets.papers.gch", "Greedy construction", PAPER),
        "sa": Method("assets.papers.sa", "Annealing from the greedy choice", PAPER),
        "esa": Method("assets.papers.esa", "Annealing with guided moves and a tabu list", PAPER),
    },
}
FLAGS = {"delayed": Flag(list[int], "a site"), "actions": Flag(int)}
