"""Attacks that cut sites off from every depot, found as minimum cuts.

Such roads may do no harm one at a time, so a greedy attacker would miss them.
"""

from collections.abc import Iterator

import numpy as np

from vrpi.engine.games.pool import Loss
from vrpi.engine.run import Run
from vrpi.games.problem import RoadGame
from vrpi.model.paths import sparse
from vrpi.model.plan import Plan


class Cuts:
    """The cuts of at most `game.attack` targets between the depots and each site."""

    def __init__(self, game: RoadGame, run: Run) -> None:
        network, graph = game.network, game.network._links.graph
        assert network.junctions is not None
        self.run, self.graph, self.most = run, graph, game.attack
        self.targets = game._target_of[graph.road]  # of each arc
        depots = np.setdiff1d(np.arange(network.depots), game.problem._lost(Plan()))
        self.sources = graph.exits[network.junctions[depots]]
        neediest = np.argsort(-network.demand, kind="stable")[: np.count_nonzero(network.demand)]
        # For each site's junction, the protections that it was searched under, with the cuts found.
        self._searches: dict[int, list[tuple[Loss, list[Loss]]]] = {
            site: [] for site in network.junctions[neediest].tolist()
        }

    def sparing(self, protected: Loss) -> list[Loss]:
        """Return cuts that have no protected target, as many as there is time to find."""
        found: dict[Loss, None] = {}
        for site, searches in self._searches.items():
            # Protecting more changes a site's cuts only if it takes a target from one.
            still_hold = (
                cuts
                for earlier, cuts in searches
                if earlier <= protected and all(map(protected.isdisjoint, cuts))
            )
            cuts = next(still_hold, None)
            if cuts is None and self.run.remaining > 0:
                cuts = []
                for cut in self._toward_the_depots(site, protected):
                    cuts.append(cut)
                    if cut in found:  # another site has the rest
                        break
                searches.append((protected, cuts))
            found |= dict.fromkeys(cuts or ())
        return list(found)

    def _toward_the_depots(self, site: int, protected: Loss) -> Iterator[Loss]:
        """Yield a site's smallest cut, and then those that cut off ever more along with it."""
        from scipy.sparse.csgraph import breadth_first_order, maximum_flow

        graph, uncuttable = self.graph, self.most + 1
        can_be_cut = (self.targets >= 0) & ~np.isin(self.targets, list(protected))
        capacity = np.where(can_be_cut, 1, uncuttable).astype(np.int32)
        source, sink = graph.size, graph.size + 1
        merged = np.arange(graph.size)  # the depots become one vertex, and so does the far side
        merged[self.sources], far_side = source, [site]
        while source not in merged[far_side]:
            merged[far_side] = sink
            tail, head = merged[graph.tail], merged[graph.head]
            joins = tail != head
            arcs = sparse(tail[joins], head[joins], capacity[joins], sink + 1)
            flow = maximum_flow(arcs, source, sink)
            if not 0 < flow.flow_value <= self.most:
                return
            is_near = np.zeros(sink + 1, bool)
            is_near[breadth_first_order(arcs - flow.flow > 0, source, True, False)] = True
            is_cut = is_near[tail] & ~is_near[head]
            yield frozenset(self.targets[is_cut].tolist())
            far_side = [*graph.tail[is_cut], *np.flatnonzero(~is_near[merged])]
