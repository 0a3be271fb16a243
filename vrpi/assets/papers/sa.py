"""The paper's simulated annealing, SA, over the sets of delayed sites."""

import math
from collections.abc import Callable

import numpy as np

from vrpi.assets.interdictor import MARGIN, Interdictor, Sites
from vrpi.assets.papers.gch import greedy
from vrpi.assets.problem import DelayGame
from vrpi.engine.run import Outcome, Run
from vrpi.model.validation import number, probability

PAPER_ITERATIONS = 45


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
    return anneal(Interdictor(game, run, routing), temperature, cooling, acceptance)


def anneal(
    player: Interdictor,
    temperature: float,
    cooling: float,
    acceptance: float | None,
    move: Callable[[Sites], Sites] | None = None,
) -> Outcome:
    """Run the loop. `move` gives the next set to try, in place of a random one."""
    run, rng = player.run, np.random.default_rng(player.run.seed)
    temperature, cooling = number("temperature", temperature), probability("cooling", cooling)
    acceptance = None if acceptance is None else probability("acceptance", acceptance)
    with run.interruptible():
        current = greedy(player)
        budget = PAPER_ITERATIONS if run.iterations is None else run.iterations
        for iteration in range(1, 1 + budget):
            if run.remaining <= 0 or not 0 < len(current) < len(player.sites):
                break
            if move is None:
                free = [site for site in player.sites if site not in current]
                candidate = current - {int(rng.choice(sorted(current)))} | {int(rng.choice(free))}
            else:
                candidate = move(current)
            value, present = player.reply(candidate).value, player.reply(current).value
            loss = 100 * (1 - value * MARGIN / present) if present else 0.0
            metropolis = math.exp(-max(loss, 0) / max(temperature, 1e-12))
            odds = metropolis if acceptance is None else acceptance
            accepted = bool(loss <= 0 or rng.random() < odds)
            player.note(iteration, candidate, value, accepted, temperature=temperature)
            current = candidate if accepted else current
            temperature, run.done = temperature * cooling, iteration
    return player.outcome()
