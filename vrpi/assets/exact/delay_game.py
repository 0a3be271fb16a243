"""Our exact method for `DelayGame`."""

from itertools import pairwise

from vrpi.assets.interdictor import MARGIN, Interdictor, Sites
from vrpi.assets.papers.gch import greedy
from vrpi.assets.problem import DelayGame
from vrpi.engine.run import Outcome, Run
from vrpi.model.validation import flag


def exact(game: DelayGame, run: Run, revisits: bool = True) -> Outcome:
    """Prove the best interdiction, by branching on the sites that touch a good routing.

    If some routing under the sites chosen so far is no slower than the best value known, a
    better choice must add a site that touches that routing. `iterations` limits the nodes.

    With `revisits=False` the router keeps to the paper's rule. That is another game, so the status
    is at best "feasible", and `details["restricted_proof"]` says whether the search finished.
    """
    player, finished = Interdictor(game, run, "exact", flag("revisits", revisits)), False
    covering = [set(site) for site in game.mission.sites]
    with player.playing():
        if not player.reason:
            greedy(player)
            waiting: list[tuple[Sites, Sites]] = [(frozenset(), frozenset())]
            best = player.replies[player.best].value
            while waiting and run.remaining > 0 and run.done != run.iterations:
                sites, excluded = waiting.pop()
                routing = player.reply(sites, best * MARGIN)
                slower = routing.value > best * MARGIN
                if slower and not routing.proven:
                    break
                if slower:
                    best = routing.value
                run.done += 1
                if len(sites) < game.actions:
                    paths = player.router.paths_of(routing).values()
                    used = {arc for path in paths for arc in pairwise(path)}
                    touching = [
                        k for k in player.sites if k not in sites | excluded and covering[k] & used
                    ]
                    # A child excludes the sites of its elder siblings, so no set comes up twice.
                    waiting += [
                        (sites | {k}, excluded | set(touching[:i])) for i, k in enumerate(touching)
                    ]
            else:
                finished = not waiting and player.replies[player.best].proven
    return player.outcome(finished)
