"""How safely each node can be reached at all, whatever the plan."""

from typing import Any

import numpy as np

from vrpi.model.closures import causes
from vrpi.model.messages import Argument, Cure, Message
from vrpi.model.network import Network
from vrpi.model.validation import LARGEST_VALUE, NAMED, Floats, some

WALK_WORK = 1e7  # arcs examined while lengthening walks
ROUTE_WORK = 5e7  # the same while looking for a route through each node
SEARCH_WORK = 20_000  # what one search for a path costs on top of its arcs


def open_costs(network: Network) -> Floats:
    """Return a copy of the costs that is infinite on every closed arc."""
    return np.where(network.closed, np.inf, network.cost)


def passage(network: Network) -> Floats:
    """Return the chance of surviving each arc: zero if it is closed, and on the diagonal."""
    chances = np.where(network.closed, 0.0, 1 - network.risk)
    np.fill_diagonal(chances, 0.0)
    return chances


def safest_paths(chances: Floats, source: int = 0) -> tuple[Floats, list[int]]:
    """Return the best survival from `source` to each node, and its predecessor on that path.

    This is Dijkstra's algorithm with products in place of sums. scipy's needs a sparse copy of
    the matrix, and at 1,000 nodes takes over four times as long.
    """
    best, before = np.zeros(len(chances)), np.zeros(len(chances), int)
    best[source] = 1.0
    waiting = np.ones(len(chances), bool)
    for _ in range(len(chances)):
        node = int(np.where(waiting, best, 0.0).argmax())
        waiting[node] = False
        through = best[node] * chances[node]
        better = through > best
        best[better], before[better] = through[better], node
    return best, before.tolist()


def best_survivals(network: Network) -> Floats:
    """Return, as (vehicles, nodes), the best chance that each has of reaching each customer."""
    chances = passage(network._relaxed)
    chances[:, : network.depots] = 0.0
    origins = [kind._first_node for kind in network.fleet]
    best = {node: safest_paths(chances, node)[0] for node in set(origins)}
    return np.array([best[node] for node in origins])


def survival_by_position(chances: Floats, best: Floats, positions: int) -> Floats:
    """Return the best survival over walks of j or more arcs, with shape (positions, nodes).

    A route never turns straight back, so neither do these walks: each node keeps its best
    walk, and its best from any other predecessor. Where the work runs out, the last row
    repeats, which is valid because longer walks are never safer.
    """
    size = len(best)
    nodes = np.arange(size)
    table = np.tile(best, (positions, 1))
    first, second, before = best.copy(), best.copy(), np.zeros(size, int)
    for position in range(1, min(positions, 1 + int(WALK_WORK // size**2))):
        first[0] = second[0] = 0.0  # no route passes through the depot
        onward = first[:, None] * chances
        onward[nodes, before] = second * chances[nodes, before]
        before = onward.argmax(axis=0)
        first = onward[before, nodes]
        onward[before, nodes] = 0.0
        second = onward.max(axis=0)
        table[position:] = first
    return table


def shortest_paths(weight: Floats, source: int, barred: np.ndarray) -> tuple[Floats, list[int]]:
    """Return the least weight from `source` to each node, and its predecessor on that path.

    A path may end at a `barred` node, but not pass it.
    """
    best, before = weight[source].copy(), np.full(len(weight), source)
    best[source], waiting = 0.0, ~barred
    for _ in range(np.count_nonzero(waiting)):
        node = int(np.flatnonzero(waiting)[best[waiting].argmin()])
        waiting[node] = False
        better = (through := best[node] + weight[node]) < best
        best[better], before[better] = through[better], node
    return best, before.tolist()


def least_durations(network: Network) -> Floats:
    """Return, as (vehicles, nodes), a time that any route delivering there takes at least.

    It is infinite where closed arcs keep that vehicle from the node. At its depot it is the time
    that it needs to get home.
    """
    if "_durations" not in vars(network):
        vars(network)["_durations"] = _least_durations(network)
    return vars(network)["_durations"]


def _least_durations(network: Network) -> Floats:
    plain, is_depot = network._relaxed, np.arange(network.size) < network.depots
    time = np.where(plain.closed, np.inf, np.minimum(plain.time, LARGEST_VALUE))
    ends, trips = [(kind._first_node, kind.depot) for kind in network.fleet], {}
    for start, home in set(ends):
        barred = is_depot | (np.arange(network.size) == start)
        out, back = shortest_paths(time, start, barred)[0], shortest_paths(time.T, home, barred)[0]
        trip = trips[start, home] = out + back + network.service * ~is_depot
        nodes = np.r_[start, np.flatnonzero(~barred)]  # the start and the depot count as one node
        closed = plain.closed[np.ix_(nodes, np.r_[home, nodes[1:]])]
        closed[0, 0] = False
        trip[nodes[_obstacles(closed)[2] > 0]] = np.inf
    return np.array([trips[pair] for pair in ends])


def visitable(network: Network, leeway: float) -> np.ndarray:
    """Return, as (vehicles, nodes), whether some route delivers there within `leeway` × the limit.

    That is stricter than `least_durations`, since the ways there and home may share no node. It is
    also NP-hard, so once the work runs out, the nodes that are left count as visitable.
    """
    found = vars(network).setdefault("_visitable", {})
    keys = [(kind._first_node, kind.depot, kind._duration_limit * leeway) for kind in network.fleet]
    for key, least in zip(keys, least_durations(network), strict=True):
        if key not in found:
            found[key] = _visitable(network, *key, least)
    return np.array([found[key] for key in keys])


def _visitable(network: Network, start: int, home: int, limit: float, least: Floats) -> np.ndarray:
    """Branch on a node that both ways pass: either the way there avoids it, or the way home."""
    from scipy.sparse import csr_array

    plain, nodes = network._relaxed, np.arange(network.size)
    time = np.where(plain.closed, np.inf, np.minimum(plain.time, LARGEST_VALUE))
    spare = np.minimum(limit - network.service, np.finfo(float).max)  # for driving
    possible = least <= min(limit, np.finfo(float).max)
    doubtful = possible & (time[start] + time[:, home] > spare) & (network.demand > 0)
    doubtful[start] = False
    if not doubtful.any():
        return possible
    inner = (nodes >= network.depots) & (nodes != start)
    arcs = np.outer(inner | (nodes == start), inner | (nodes == home)) & np.isfinite(time)
    tails, heads = np.array(np.nonzero(arcs), np.int32)
    graph, work = csr_array((time[arcs], (tails, heads)), shape=time.shape), 0
    for node in np.flatnonzero(doubtful).tolist():
        waiting: list[tuple[list[int], list[int]]] = [([], [])]
        while waiting and doubtful[node] and work < ROUTE_WORK:
            work += 2 * (graph.nnz + SEARCH_WORK)
            not_out, not_back = waiting.pop()
            time_out, out = _path_without(graph, start, node, [home, *not_out])
            time_back, back = _path_without(graph, node, home, not_back)
            if time_out + time_back > spare[node]:
                continue
            if shared := [other for other in out if other in back]:
                waiting.append(([*not_out, shared[0]], not_back))
                waiting.append((not_out, [*not_back, shared[0]]))
                waiting.append((not_out, [*not_back, *out]))  # a guess that mostly ends the search
            else:
                route = [*out, node, *back]
                doubtful[route] &= time_out + time_back > spare[route]
        if doubtful[node] and not waiting:
            possible[node] = False
    return possible


def _path_without(graph: Any, tail: int, head: int, barred: list[int]) -> tuple[float, list[int]]:
    """Return the length of the shortest path that enters no `barred` node, and its inner nodes."""
    from scipy.sparse.csgraph import dijkstra

    graph = graph.copy()
    graph.data[np.isin(graph.indices, barred)] = np.inf
    lengths, before = dijkstra(graph, indices=tail, return_predecessors=True)
    path, node = [], int(before[head])
    while node >= 0 and node != tail:
        path.append(node)
        node = int(before[node])
    return float(lengths[head]), path


def obstacles(network: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return for each node whether it has no way in, whether none home, and its gate or 0.

    Any of the three keeps every route from the node.
    """
    return _obstacles(network.closed)


def _obstacles(closed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    indirect = closed[0] | closed[:, 0]
    if not indirect.any():
        none = np.zeros(len(closed), int)
        return none > 0, none > 0, none
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    indirect[0] = True  # an arc between two nodes with their own arcs to node 0 changes nothing
    arcs = csr_array((indirect[:, None] | indirect) & ~closed)
    no_way_in, no_way_home = (np.isinf(dijkstra(way, indices=0)) for way in (arcs, arcs.T))
    return no_way_in, no_way_home, _gates(arcs + arcs.T)


def stranded(network: Network, nodes: np.ndarray) -> str:
    """Name those of `nodes` that no round trip from the depot can visit, or return ""."""
    no_way_in, no_way_home, gates = obstacles(network)
    if network.roads:
        return off_road(network, nodes[(no_way_in | no_way_home | (gates > 0))[nodes]], [0])
    for lacking, trouble in (
        (no_way_in, "cannot be reached from the depot"),
        (no_way_home, "can be reached, but no open way leads back to the depot"),
    ):
        if len(cut_off := nodes[lacking[nodes]]):
            return f"{customers(network, cut_off)} {trouble}: the arcs are closed."
    if len(trapped := nodes[gates[nodes] > 0]):
        gate = gates[trapped[0]]
        return Message(
            f"{customers(network, trapped[gates[trapped] == gate])} can be reached and left only "
            f"through {network.labels[gate]}, and a route may visit a node once.",
            Cure(
                "If vehicles may drive back the way they came, give the table as ",
                Argument("roads"),
                ", not as ",
                Argument("arcs"),
                ".",
            ),
        )
    return ""


def off_road(network: Network, nodes: np.ndarray, depots: Any) -> str:
    """Say why no round trip on the roads from these depots reaches `nodes`; "" without any."""
    found = causes(network, nodes, depots) if len(nodes) else ()
    sentences = [
        f"{customers(network, group)} cannot be reached and left again, because {cause}."
        for group, cause in found
    ]
    if len(nodes) == np.count_nonzero(network.demand) > NAMED:
        sentences.insert(0, "The depot itself is cut off from every customer.")
    return " ".join(sentences)


def _gates(roads: Any) -> np.ndarray:
    """Return for each node another that lies on all its ways to node 0, or 0 if there is none.

    These are the cut vertices of a depth-first search (Hopcroft and Tarjan 1973).
    """
    from scipy.sparse.csgraph import depth_first_order

    order, parent = depth_first_order(roads, 0)
    rank, gates = np.zeros((2, len(parent)), int)
    rank[order] = range(len(order))
    low = rank.copy()  # the least rank that a node's subtree has a road to
    for node in order[:0:-1]:
        neighbors = roads.indices[roads.indptr[node] : roads.indptr[node + 1]]
        low[node] = min(low[node], rank[neighbors].min())
        low[parent[node]] = min(low[parent[node]], low[node])
    for node in order[1:]:
        if gates[parent[node]]:
            gates[node] = gates[parent[node]]
        elif low[node] >= rank[parent[node]]:  # no road from its subtree leads above its parent
            gates[node] = parent[node]
    return gates


def customers(network: Network, nodes: np.ndarray) -> str:
    """Return "Customer a" or "Customers a, b and 3 more", to begin a sentence."""
    names = some([network.labels[node] for node in nodes])
    return f"Customer{'s' if len(nodes) > 1 else ''} {names}"
