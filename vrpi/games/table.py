"""The methods and flags of `RoadGame`."""

from vrpi.engine.rows import Flag, Method
from vrpi.games.problem import RoadGame

METHODS = {
    RoadGame: {
        "search": Method(
            "games.search.method",
            "Cuts first, then plans that cover every attack",
            supports={"attack", "protect", "targets"},  # the routing method answers for the rest
        ),
    }
}
FLAGS = {"protect": Flag(int), "attack": Flag(int), "targets": Flag(list[str])}
