"""Repairs that may help together: the closed targets on a shortest path that may cross a few.

Such paths come from a graph with a layer for each number of crossings. The estimates of their
gains only say which bundles deserve a solve.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import Any

import numpy as np

from vrpi.engine.games.pool import Loss
from vrpi.games.search.mending import safe_and_cheap
from vrpi.games.targets import Targets, find_stretches, target_of
from vrpi.model.plan import Plan
from vrpi.model.problem import NetworkProblem
from vrpi.model.units import typical
from vrpi.model.validation import Floats

MOST_CROSSINGS = 8  # in one path; larger bundles are left to branch and bound
FAR = 4  # a site counts half if its round trip is this many typical ones

Gains = dict[Loss, float]
Paths = Callable[..., dict[Loss, float]]


class Bundles:
    """Suggests repairs. Its `problem` has every target open."""

    def __init__(self, problem: NetworkProblem, targets: Targets) -> None:
        network, roads = problem.network, problem.network.roads
        assert roads is not None and network.junctions is not None
        self.graph = graph = network._links.graph
        is_barred = np.all(network._barred, axis=0)[graph.road]
        self.weight = np.where(is_barred, np.inf, safe_and_cheap(problem))
        self.junctions, sites = network.junctions, np.flatnonzero(network.demand)
        self.depots = np.delete(self.junctions[: network.depots], list(problem._lost(Plan())))
        self.sites = self.junctions[sites]
        self.values = (network.demand * getattr(problem, "_worth", 1))[sites]
        self.far = FAR * (typical(self._round_trips(self.weight)) or 1.0)

        # A path takes all of a stretch or none, so one place in it counts as the crossing.
        numbers, gates = target_of(targets, roads), np.full(len(roads), -1)
        pieces = np.zeros(len(targets), int)
        for stretch in find_stretches(network, np.flatnonzero(numbers >= 0), ~roads.closed):
            places: dict[int, set[int]] = {}
            for road in stretch:
                ends = {roads.tail[road], roads.head[road]}
                if places.setdefault(numbers[road], ends) == ends:
                    gates[road] = numbers[road]
            pieces[list(places)] += 1
        self.targets, self.gates = numbers[graph.road], gates[graph.road]  # of each arc
        self.most_pieces = int(pieces.max(initial=1))

    def to_sites(self, closed: Loss, room: int) -> Gains:
        """Return bundles of at most `room` targets that bring sites nearer, or within reach."""
        out = self._paths(closed, room)(self.graph.exits[self.depots])
        back = self._paths(closed, room, backward=True)(self.depots)
        found = {
            there | home: None
            for site in self.sites
            for there, home in product(out(site), back(self.graph.exits[site]))
            if 0 < len(there | home) <= room
        }
        before = self._access(closed)
        return {bundle: self._access(closed - bundle) - before for bundle in found}

    def shortcuts(self, closed: Loss, room: int, plan: Plan) -> Gains:
        """Return bundles that shorten a plan's legs, with what each saves on all of them."""
        search, graph = self._paths(closed, room), self.graph
        savings = []
        for route in plan.routes:
            stops = self.junctions[list(route.nodes)]
            for (start, goal), leg in zip(pairwise(stops), route.legs, strict=True):
                weight = sum(self.weight[graph.arcs_of([road])].min() for road in leg)
                paths = search(graph.exits[[start]], weight)(goal)
                savings.append({each: weight - length for each, length in paths.items() if each})
        return {
            bundle: sum(
                max((saved for part, saved in leg.items() if part <= bundle), default=0.0)
                for leg in savings
            )
            for leg in savings
            for bundle in leg
            if len(bundle) <= room
        }

    def _access(self, closed: Loss) -> float:
        """Return the value of the sites that have a round trip, where far ones count less."""
        weight = np.where(np.isin(self.targets, list(closed)), np.inf, self.weight)
        return float(self.values @ (1 / (1 + self._round_trips(weight) / self.far)))

    def _round_trips(self, weight: Floats) -> Floats:
        graph = self.graph
        out, _ = graph.search(weight, graph.exits[self.depots], nearest=True)
        back, _ = graph.search(weight, self.depots, backward=True, nearest=True)
        return out[self.sites] + back[graph.exits[self.sites]]

    def _paths(self, closed: Loss, room: int, backward: bool = False) -> Callable[..., Paths]:
        """Return a search from some sources, which gives a vertex's bundles with their lengths."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        graph, size = self.graph, self.graph.size
        layers = 1 + min(room * self.most_pieces, MOST_CROSSINGS)
        is_gate = np.isin(self.gates, list(closed))
        gate_weight = np.where(is_gate, self.weight, np.inf)
        tail, head = (graph.head, graph.tail) if backward else (graph.tail, graph.head)
        order = np.argsort(tail, kind="stable")
        layer, arc = np.nonzero(np.arange(layers)[:, None] + is_gate[order] < layers)
        arc = order[arc]
        heads = ((layer + is_gate[arc]) * size + head[arc]).astype(np.int32)
        first = np.searchsorted(layer * size + tail[arc], np.arange(layers * size + 1))
        matrix = csr_array((self.weight[arc], heads, first.astype(np.int32)), (layers * size,) * 2)

        def crossed(tree: Any, vertex: int) -> Iterator[int]:
            while vertex >= size:
                vertex, child = tree.item(vertex), vertex
                if vertex // size < child // size:
                    ends = np.array([[child], [vertex]] if backward else [[vertex], [child]]) % size
                    yield self.gates[graph.arcs_between(gate_weight, *ends)].item()

        def search(sources: Any, limit: float = np.inf) -> Paths:
            lengths, tree, _ = dijkstra(
                matrix, indices=sources, return_predecessors=True, limit=limit, min_only=True
            )

            def bundles(goal: int) -> dict[Loss, float]:
                found, shortest = {}, limit
                for vertex in range(goal, layers * size, size):
                    if lengths[vertex] < shortest:
                        shortest = found[frozenset(crossed(tree, vertex))] = lengths[vertex]
                return found

            return bundles

        return search
