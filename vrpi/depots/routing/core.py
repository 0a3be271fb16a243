"""A selective routing problem without its waypoints, and the quick proofs of infeasibility."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from vrpi.depots.problem import MultiDepot
from vrpi.fields import Floats
from vrpi.plan import PROOF_MARGIN, Plan, Route
from vrpi.reach import customers
from vrpi.units import shown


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
        self.service = network.service[self.nodes] * (self.demand > 0)
        self.cost = np.where(network.closed, np.inf, network.cost)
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

    def infeasibility(self, lost: Iterable[int]) -> str:
        """Return why no plan exists without these depots, or "" if the quick tests cannot tell."""
        network, alive = self.network, np.setdiff1d(np.arange(self.depots), list(lost))
        if self.problem.outsourcing_cost is not None or self.size == self.depots:
            return ""
        cure = "Set an outsourcing_cost, or change the network."
        if not len(alive):
            return f"Every depot is lost, and every customer is required. {cure}"
        if len(large := self.nodes[self.demand > network.capacity * PROOF_MARGIN]):
            return f"{customers(network, large)} cannot fit in one vehicle's capacity. {cure}"
        available = network.capacity * len(alive) * (network.vehicles or np.inf)
        if self.demand.sum() > available * PROOF_MARGIN:
            return (
                f"The customers need a capacity of {shown(self.demand.sum())}, but the vehicles at "
                f"the remaining depots have {shown(available)}. {cure}"
            )
        limit = min((network.max_duration or np.inf) * PROOF_MARGIN, np.finfo(float).max)
        if len(far := self.nodes[self._shortest_trips(alive, limit) > limit]):
            within = " within the duration limit" if network.max_duration else ""
            return f"{customers(network, far)} cannot be reached and left again{within}. {cure}"
        return ""

    def _shortest_trips(self, alive: np.ndarray, limit: float) -> Floats:
        """Return each customer's shortest round trip, or any that is within `limit`."""
        time = self.cost + self.service
        trips = (time[alive] + time[:, alive].T).min(axis=0)
        if (trips[self.depots :] > limit).any():
            from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

            graph = csgraph_from_dense(time, null_value=np.inf)
            trips = (dijkstra(graph, indices=alive) + dijkstra(graph.T, indices=alive)).min(axis=0)
        trips[: self.depots] = 0
        return trips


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
