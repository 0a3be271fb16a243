"""The paper's greedy construction heuristic, GCH. Every other method begins with it."""

import numpy as np

from vrpi.assets.interdictor import Interdictor, Sites, rounded
from vrpi.assets.problem import DelayGame, MissionPlan
from vrpi.engine.run import Outcome, Run


def gch(game: DelayGame, run: Run, routing: str = "auto") -> Outcome:
    """The greedy construction. `routing` is "exact", "search", or "auto" to choose by size."""
    player = Interdictor(game, run, routing)
    with run.interruptible():
        greedy(player)
    return player.outcome()


def greedy(player: Interdictor) -> Sites:
    """Add the site that most delays the present best routing, then route again."""
    if player.reason:
        return frozenset()
    start = player.run.start
    sites: Sites = frozenset(start.delayed if isinstance(start, MissionPlan) else ())
    if len(sites) <= player.game.actions and sites <= set(player.sites):
        player.reply(sites, effort=5)  # the answer is then no worse than the start
    sites = frozenset()
    while len(sites) < player.game.actions and player.run.remaining > 0:
        larger = [sites | {site} for site in player.sites if site not in sites]
        sites = larger[int(np.argmax(rounded(player.effects(sites, larger))))]
        player.note(0, sites, player.reply(sites).value, True)
    return sites
