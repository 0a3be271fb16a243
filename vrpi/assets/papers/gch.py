"""The paper's greedy construction heuristic, GCH. Every other method begins with it."""

import numpy as np

from vrpi.assets.interdictor import Interdictor, Sites, rounded
from vrpi.assets.papers._player import paper_player
from vrpi.assets.problem import DelayGame, MissionPlan
from vrpi.engine.run import Outcome, Run


def gch(
    game: DelayGame,
    run: Run,
    routing: str = "auto",
    revisits: bool | None = None,
    routing_time_limit: float | None = None,
    literal: bool = False,
) -> Outcome:
    """The greedy construction.

    Parameters
    ----------
    routing
        "exact", "search", or "auto". That is exact if the mission is small, if revisits are
        forbidden, or if there is a `routing_time_limit`.
    revisits
        Whether an asset may repeat a node. The paper forbids that, so the router is weaker than
        the game's, and `details["with_revisits"]` gives what the chosen sites are sure to cause.
    routing_time_limit
        Seconds for each exact routing.
    literal
        Route as the paper does: exactly, without revisits, and for at most 1800 s each time.
        Use every action, even one that adds no delay.
    """
    player = paper_player(game, run, routing, revisits, routing_time_limit, literal)
    with player.playing():
        greedy(player)
    return player.outcome()


def greedy(player: Interdictor) -> Sites:
    """Add the site that most delays the present best routing, then route again."""
    if player.reason:
        return frozenset()
    consider_start(player)
    sites: Sites = frozenset()
    while len(sites) < player.game.actions and player.run.remaining > 0:
        larger = [sites | {site} for site in player.sites if site not in sites]
        sites = larger[int(np.argmax(rounded(player.effects(sites, larger))))]
        player.note(0, sites, player.reply(sites).value, True)
    return sites


def consider_start(player: Interdictor) -> None:
    """Value the sites of the run's start, so that the answer is no worse."""
    start = player.run.start
    sites = frozenset(start.delayed if isinstance(start, MissionPlan) else ())
    if len(sites) <= player.game.actions and sites <= set(player.sites):
        player.reply(sites, effort=5)
