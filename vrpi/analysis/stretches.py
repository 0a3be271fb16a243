"""Roads that close one another, and the order in which `critical_roads` examines them."""

from collections import Counter, defaultdict

import numpy as np

from vrpi.model.network import Network
from vrpi.model.paths import sparse
from vrpi.model.plan import Plan
from vrpi.model.roads import Roads
from vrpi.model.validation import Floats


def find_stretches(network: Network, roads: Roads, driven: list[int]) -> list[list[int]]:
    """Group the roads that close one another: they meet with no stop and no third road."""
    from scipy.sparse.csgraph import connected_components

    ends = np.array([roads.tail, roads.head])
    plain = np.bincount(ends[:, ~roads.closed].ravel(), minlength=roads.size) == 2
    plain[network.junctions] = False
    side, k = np.nonzero(plain[ends[:, driven]])
    graph = sparse(
        k, len(driven) + ends[:, driven][side, k], np.ones(len(k)), len(driven) + roads.size
    )
    groups: dict[int, list[int]] = {}
    for road, group in zip(driven, connected_components(graph, directed=False)[1], strict=False):
        groups.setdefault(group, []).append(road)
    return [sorted(group) for group in groups.values()]


def by_likely_harm(
    network: Network,
    plan: Plan,
    stretches: list[list[int]],
    trips: Counter[int],
    risks: Floats | None = None,
) -> list[list[int]]:
    """Order stretches by a guess at their harm: the way around, for each trip that takes it.

    `risks` are those of the roads, in place of the network's own.
    """
    graph = network._links.graph
    hazard = graph.hazard
    if risks is not None:  # scenarios may close a road for certain, which the network has open
        hazard = -np.log1p(-np.minimum(risks[graph.road], np.nextafter(1, 0)))
    weight = graph.cost + plan.cost(network) / max(1, len(plan.routes)) * hazard
    near = 30 * np.median(weight) if len(weight) else 0.0

    carried = defaultdict[int, float](float)  # decides among the roads that have no way around
    kinds = defaultdict[int, set[int]](set)  # the way around must be open to all that drive a road
    for route in plan.routes:
        onward = np.cumsum(np.array(route.sent or network.demand[list(route.nodes)])[::-1])[::-1]
        first_load: dict[int, float] = {}
        for leg, load in zip(route.legs, onward[1:], strict=True):
            for road in leg:  # what goes over it, less what comes back
                kinds[road].add(network._access[route._kind(network)])
                if road in first_load:
                    carried[road] -= load
                else:
                    first_load[road] = load
                    carried[road] += load

    def harm(stretch: list[int]) -> tuple[float, float]:
        road = stretch[0]
        arc, barred = graph.arcs_of([road])[0], graph.without(weight, [road])
        for kind in kinds[road]:
            barred[network._barred[kind][graph.road]] = np.inf
        for limit in (near, np.inf):  # most ways around are short, and a short search is quick
            around = graph.search(barred, graph.tail[arc], limit=limit)[0][graph.head[arc]]
            if around < np.inf:
                break
        return trips[road] * (around - weight[arc]), carried[road]

    return sorted(stretches, key=harm, reverse=True)
