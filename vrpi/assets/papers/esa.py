"""The paper's enhanced annealing, eSA: `sa` with guided moves and a tabu list."""

from collections import deque
from itertools import chain

from vrpi.assets.interdictor import Interdictor, Sites
from vrpi.assets.papers.sa import anneal
from vrpi.assets.problem import DelayGame
from vrpi.engine.run import Outcome, Run
from vrpi.model.validation import integer


def esa(
    game: DelayGame,
    run: Run,
    temperature: float = 5.0,
    cooling: float = 0.9,
    acceptance: float | None = None,
    tabu: int = 30,
    routing: str = "auto",
) -> Outcome:
    """Like `sa`, but move the least effective action to the most effective free site.

    The last `tabu` sets that were examined are skipped.
    """
    player = Interdictor(game, run, routing)
    recent: deque[Sites] = deque(maxlen=integer("tabu", tabu, low=1))

    def guided_move(current: Sites) -> Sites:
        if not recent:
            recent.append(current)
        moves = (sites for sites in player.ranked_moves(current) if sites not in recent)
        recent.append(next(chain(moves, player.ranked_moves(current))))
        return recent[-1]

    return anneal(player, temperature, cooling, acceptance, guided_move)
