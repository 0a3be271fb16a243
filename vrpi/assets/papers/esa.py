"""The paper's enhanced annealing, eSA: `sa` with guided moves and a tabu list."""

from collections import deque
from collections.abc import Sequence
from itertools import chain

from vrpi.assets.interdictor import Sites
from vrpi.assets.papers._player import paper_player
from vrpi.assets.papers.sa import anneal, checked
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
    min_temperature: float = 0.0,
    initial: Sequence[int] | None = None,
    revisits: bool | None = None,
    routing_time_limit: float | None = None,
    literal: bool = False,
) -> Outcome:
    """Like `sa`, but move the least effective action to the most effective free site.

    The last `tabu` sets that were examined are skipped. The other options are those of `sa`.
    """
    options = checked(game, temperature, cooling, acceptance, min_temperature, initial)
    recent: deque[Sites] = deque(maxlen=integer("tabu", tabu, low=1))
    player = paper_player(game, run, routing, revisits, routing_time_limit, literal)

    def guided_move(current: Sites) -> Sites:
        if not recent:
            recent.append(current)
        moves = (sites for sites in player.ranked_moves(current) if sites not in recent)
        recent.append(next(chain(moves, player.ranked_moves(current))))
        return recent[-1]

    return anneal(player, options, guided_move)
