"""The paper's simulated annealing, SA, over the sets of delayed sites."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from vrpi.assets.interdictor import MARGIN, Interdictor, Sites
from vrpi.assets.papers._player import paper_player
from vrpi.assets.papers.gch import consider_start, greedy
from vrpi.assets.problem import DelayGame
from vrpi.engine.run import Outcome, Run
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Cure
from vrpi.model.plan import indices
from vrpi.model.validation import number, probability

PAPER_ITERATIONS = 45


class Annealing(NamedTuple):
    """The options that `sa` and `esa` share, once checked."""

    temperature: float
    cooling: float
    acceptance: float | None
    min_temperature: float
    initial: Sites | None


def sa(
    game: DelayGame,
    run: Run,
    temperature: float = 5.0,
    cooling: float = 0.9,
    acceptance: float | None = None,
    routing: str = "auto",
    min_temperature: float = 0.0,
    initial: Sequence[int] | None = None,
    revisits: bool | None = None,
    routing_time_limit: float | None = None,
    literal: bool = False,
) -> Outcome:
    """From GCH, move a random action to a random free site, for 45 iterations.

    Parameters
    ----------
    temperature, cooling
        A loss of Δ percent is accepted with chance exp(-Δ / T), and T shrinks by `cooling`.
    acceptance
        A fixed chance to accept a loss, in place of annealing.
    min_temperature
        Stop early once T is below this.
    initial
        The sites to begin from in place of GCH's, one for each action.
    routing, revisits, routing_time_limit, literal
        As for `gch`. Our copy of the paper has lost its temperatures and its cooling rates.
    """
    options = checked(game, temperature, cooling, acceptance, min_temperature, initial)
    return anneal(paper_player(game, run, routing, revisits, routing_time_limit, literal), options)


def checked(
    game: DelayGame,
    temperature: float,
    cooling: float,
    acceptance: float | None,
    min_temperature: float,
    initial: Sequence[int] | None,
) -> Annealing:
    """Validate the options, before any routing is done."""
    temperature, cooling = number("temperature", temperature), probability("cooling", cooling)
    acceptance = None if acceptance is None else probability("acceptance", acceptance)
    min_temperature = number("min_temperature", min_temperature, high=temperature)
    if min_temperature and cooling == 1:
        raise InputError(
            "min_temperature is never reached with ",
            Argument("cooling", 1),
            ".",
            Cure("Lower the cooling."),
        )
    sites = None
    if initial is not None:
        chosen, count = indices("initial", initial), len(game.mission.sites)
        sites = frozenset(chosen) & frozenset(range(count))
        if not len(chosen) == len(sites) == game.actions:
            raise InputError(
                f"initial takes {game.actions} different indices of the {count} sites, one for "
                f"each action, not {chosen}."
            )
    return Annealing(temperature, cooling, acceptance, min_temperature, sites)


def anneal(
    player: Interdictor, options: Annealing, move: Callable[[Sites], Sites] | None = None
) -> Outcome:
    """Run the loop of Algorithm 2. `move` gives the next set to try, in place of a random one."""
    run, rng = player.run, np.random.default_rng(player.run.seed)
    temperature, cooling, acceptance, min_temperature, initial = options
    with player.playing():
        if initial is None or player.reason:
            current = greedy(player)
        else:
            current = initial
            consider_start(player)
            player.note(0, current, player.reply(current).value, True)
        budget = PAPER_ITERATIONS if run.iterations is None else run.iterations
        for iteration in range(1, 1 + budget):
            if run.remaining <= 0 or not 0 < len(current) < len(player.sites):
                break
            if temperature < min_temperature:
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
            if accepted:
                current = candidate
            temperature, run.done = temperature * cooling, iteration
    return player.outcome()
