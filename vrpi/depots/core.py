"""A selective routing problem without its waypoints."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from vrpi.depots.problem import MultiDepot
from vrpi.model.plan import Plan, Route
from vrpi.model.reach import open_costs
from vrpi.model.validation import Floats


class Core:
    """The depots and customers, joined by the cheapest paths over waypoints.

    Every method works on this, with nodes numbered in their original order.
    """

    def __init__(self, problem: MultiDepot) -> None:
        network = problem.network
        self.problem, self.network, self.depots = problem, network, network.depots
        self.nodes = np.flatnonzero((network.demand > 0) | (np.arange(network.size) < self.depots))
        self.size = len(self.nodes)
        self.demand = network.demand[self.nodes]
        self.service = np.where(self.demand > 0, network.service[self.nodes], 0.0)
        self.cost = open_costs(network)
        self._before = None
        if self.size < network.size:
            self.cost, self._before = _over_waypoints(self.cost, self.nodes)

    def plan(self, routes: Iterable[Sequence[int]]) -> Plan:
        """Return the plan of these routes, depot ends included. The rest is outsourced."""
        full = tuple(Route(self._expand(route)) for route in routes)
        visited = {node for route in full for node in route.nodes}
        return Plan(full, tuple(node for node in self.nodes[self.depots :] if node not in visited))

    def _expand(self, route: Sequence[int]) -> tuple[int, ...]:
        nodes = [self.nodes[route[0]]]
        for tail, head in pairwise(route):
            path = [self.nodes[head]]
            # A predecessor beyond the network's nodes is the copy of `tail`, where the path began.
            while self._before is not None and self._before[tail, path[-1]] < self.network.size:
                path.append(self._before[tail, path[-1]])
            nodes += reversed(path)
        return tuple(nodes)

    def routes(self, plan: Plan | None) -> list[list[int]]:
        """Return what can be used of a plan's routes, even of an invalid one."""
        index = {int(node): k for k, node in enumerate(self.nodes)}
        routes = []
        for route in plan.routes if plan else ():
            stops = [index[node] for node in route.nodes if index.get(node, 0) >= self.depots]
            if stops:
                depot = route.nodes[0] if 0 <= route.nodes[0] < self.depots else 0
                routes.append([depot, *stops, depot])
        return routes


def _over_waypoints(cost: Floats, kept: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Return the cheapest paths between the kept nodes that pass only waypoints.

    Each kept node has a second copy, which has its arcs out, so that no path runs through it.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = len(cost)
    tails, heads = np.nonzero(np.isfinite(cost))
    source = np.arange(size, dtype=np.int32)
    source[kept] = size + np.arange(len(kept))
    arcs = (cost[tails, heads], (source[tails], heads.astype(np.int32)))
    graph = csr_array(arcs, shape=(size + len(kept),) * 2)
    lengths, before = dijkstra(graph, indices=source[kept], return_predecessors=True)
    return np.ascontiguousarray(lengths[:, kept]), before
