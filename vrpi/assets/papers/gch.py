"""The paper's greedy construction heuristic, GCH. Every method begins with its loop."""

from vrpi.assets.interdictor import Interdictor
from vrpi.assets.problem import DelayGame
from vrpi.engine.run import Outcome, Run


def gch(game: DelayGame, run: Run, routing: str = "auto") -> Outcome:
    """The greedy construction. `routing` is "exact", "search", or "auto" to choose by size."""
    player = Interdictor(game, run, routing)
    with run.interruptible():
        if not player.reason:
            player.greedy()
    return player.outcome()
