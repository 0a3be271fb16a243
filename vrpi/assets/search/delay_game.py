"""Our search for `DelayGame`."""

import math
from itertools import count, islice
from typing import Any

import numpy as np

from vrpi.assets.interdictor import MARGIN, Interdictor, Sites
from vrpi.assets.papers.gch import greedy
from vrpi.assets.problem import DelayGame
from vrpi.engine.run import Outcome, Run

SEARCH_ITERATIONS = 150
MOVES_TRIED = 8  # for each action, before a jump


def search(game: DelayGame, run: Run, routing: str = "auto") -> Outcome:
    """Climb by the most promising moves, and jump when they run out. An iteration tries one set.

    Remembered routings dismiss most sets at once. With heuristic routing, a set that looks best
    is routed again with more effort before it is believed.
    """
    player, rng = Interdictor(game, run, routing), np.random.default_rng(run.seed)
    budget = run.budget(SEARCH_ITERATIONS * (10 if player.exact else 1))
    with player.playing():
        current = greedy(player)
        tried = {current}
        total = math.comb(len(player.sites), len(current))
        value = player.reply(current, effort=5).value if current else 0.0
        while len(tried) < total and run.remaining > 0 and run.done != budget:
            run.done += 1
            moves = islice(player.ranked_moves(current), MOVES_TRIED * len(current))
            candidate = next((sites for sites in moves if sites not in tried), None)
            if candidate is None:
                candidate, value = _jump(player, rng, len(current), tried), -1.0
            tried.add(candidate)
            if player.reply(candidate, value * MARGIN).value > value * MARGIN:
                record = candidate == player.best
                found = player.reply(candidate, effort=5 if record else 1).value
                if found > value:
                    current, value = candidate, found
    return player.outcome()


def _jump(player: Interdictor, rng: Any, size: int, tried: set[Sites]) -> Sites:
    """Return an untried set that keeps as much of the best one as a few draws allow."""
    for attempt in count():
        kept = rng.permutation(sorted(player.best))[: max(0, size - 2 - attempt // 5)].tolist()
        others = [site for site in rng.permutation(len(player.sites)).tolist() if site not in kept]
        if (sites := frozenset(kept + others[: size - len(kept)])) not in tried:
            return sites
    raise AssertionError
