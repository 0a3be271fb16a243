"""The paper's heuristics for `DelayGame`: GCH, SA and eSA."""

import math
from collections import deque
from itertools import chain

import numpy as np

from vrpi.assets.game.interdictor import MARGIN, Interdictor
from vrpi.assets.problem import DelayGame
from vrpi.errors import integer, number, probability
from vrpi.running import Outcome, Run

PAPER_ITERATIONS = 45


def gch(game: DelayGame, run: Run, routing: str = "auto") -> Outcome:
    """The greedy construction. `routing` is "exact", "search", or "auto" to choose by size."""
    player = Interdictor(game, run, routing)
    with run.interruptible():
        if not player.reason:
            player.greedy()
    return player.outcome()


def sa(
    game: DelayGame,
    run: Run,
    temperature: float = 5.0,
    cooling: float = 0.9,
    acceptance: float | None = None,
    routing: str = "auto",
) -> Outcome:
    """From GCH, move a random action to a random free site, for 45 iterations.

    Parameters
    ----------
    temperature, cooling
        A loss of Δ percent is accepted with chance exp(-Δ / T), and T shrinks by `cooling`.
    acceptance
        A fixed chance to accept a loss, in place of annealing.
    """
    return _anneal(Interdictor(game, run, routing), temperature, cooling, acceptance, None)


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
    return _anneal(player, temperature, cooling, acceptance, integer("tabu", tabu, low=1))


def _anneal(
    player: Interdictor,
    temperature: float,
    cooling: float,
    acceptance: float | None,
    tabu: int | None,
) -> Outcome:
    run, rng = player.run, np.random.default_rng(player.run.seed)
    temperature, cooling = number("temperature", temperature), probability("cooling", cooling)
    acceptance = None if acceptance is None else probability("acceptance", acceptance)
    with run.interruptible():
        current = frozenset() if player.reason else player.greedy()
        recent = deque([current], maxlen=tabu)
        budget = PAPER_ITERATIONS if run.iterations is None else run.iterations
        for iteration in range(1, 1 + budget):
            if run.remaining <= 0 or not 0 < len(current) < len(player.sites):
                break
            if tabu is None:
                free = [site for site in player.sites if site not in current]
                candidate = current - {int(rng.choice(sorted(current)))} | {int(rng.choice(free))}
            else:
                moves = (sites for sites in player.ranked_moves(current) if sites not in recent)
                candidate = next(chain(moves, player.ranked_moves(current)))
                recent.append(candidate)
            value, present = player.reply(candidate).value, player.reply(current).value
            loss = 100 * (1 - value * MARGIN / present) if present else 0.0
            metropolis = math.exp(-max(loss, 0) / max(temperature, 1e-12))
            odds = metropolis if acceptance is None else acceptance
            accepted = bool(loss <= 0 or rng.random() < odds)
            player.note(iteration, candidate, value, accepted, temperature=temperature)
            current = candidate if accepted else current
            temperature, run.done = temperature * cooling, iteration
    return player.outcome()
