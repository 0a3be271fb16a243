"""The methods and flags of `RoadGame`."""

from typing import Any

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


def _targets(network: Any, typed: list[str]) -> list[list[int | str]]:
    """Split each target at its commas, except those in a road's name, which may be a number."""
    names, targets = network.roads._named, []
    for target in typed:
        parts, roads = target.split(","), list[int | str]()
        while parts:
            joinings = (" ".join(",".join(parts[:k]).split()) for k in range(len(parts), 0, -1))
            road = next((each for each in joinings if each.casefold() in names), parts[0].strip())
            parts = parts[road.count(",") + 1 :]
            roads.append(int(road) if road.isdecimal() and road not in names else road)
        targets.append(roads)
    return targets


FLAGS = {
    "protect": Flag(int),
    "attack": Flag(int),
    "targets": Flag(list[str], "a road's name or index, or several with commas as one", _targets),
}
