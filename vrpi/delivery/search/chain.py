"""Prepare a chain of the search from a problem, and read its best plan back."""

import math

import numpy as np

from vrpi.delivery.problem import Fulfillment, Shipping, loaded_route
from vrpi.delivery.search.state import (
    LINK,
    MAX_MARKUP,
    OFFER,
    ON_ROADS,
    RISKY,
    ROUTE,
    STATE,
    STOP,
    UNSPLIT,
    Graph,
    Search,
    Tuning,
)
from vrpi.kernels.compiler import Array, record
from vrpi.kernels.cooling import CLOCK
from vrpi.kernels.neighbors import closest, transposed, typical_arc
from vrpi.kernels.rng import new_rng
from vrpi.kernels.splices import new_splice
from vrpi.kernels.tours import best_rows, fitting, has_room, insert, new_tours
from vrpi.kernels.ways import WAY, Ways, legs_of, side_by_side, starting_ways
from vrpi.model.network import MAX_ROUTES, Network, check_fleet
from vrpi.model.plan import Plan
from vrpi.model.reach import passage, safest_paths
from vrpi.model.units import lopsided, prohibitive

NEIGHBORS = 40
MAX_REWARD = 1e7  # times the base price: the reward when cost does not count
SPARE_STOPS = 30  # beyond the customers that fit in a vehicle, for splits and detours


def _build_graph(problem: Shipping, table: Array, prices: Array) -> Graph:
    """Lay out the network for the kernel. On roads, complete the `table` of ways too."""
    network = problem.network
    closed = np.array(network.closed)
    cost = np.where(closed, np.inf, network.cost)
    markup = 1 / np.maximum(1 - network.risk, 1 / MAX_MARKUP)
    markup[closed] = np.inf
    nearest = safest = closest(cost, 1, NEIGHBORS)
    if network.risk.any():
        tie_break = 1e-9 / (cost[~closed].max() or 1.0)  # of equally safe arcs, the cheapest
        safest = closest(markup + tie_break * cost, 1, NEIGHBORS)
    if closed.any():
        cost = _around_closed(cost, closed, (nearest, safest))
        logs = _around_closed(np.log(markup), closed, (nearest, safest))
        markup = np.where(closed, np.exp(np.minimum(logs, math.log(MAX_MARKUP))), markup)
    if ways := len(table):
        table["cost"][closed], table["markup"][closed] = cost[closed, None], markup[closed, None]
        np.minimum(table["markup"], MAX_MARKUP, out=table["markup"])
        middle = table[..., len(prices) // 2]
        price = prices[len(prices) // 2] if len(prices) > 2 else 0.0
        safest = closest(middle["cost"] + price * middle["hazard"], 1, NEIGHBORS)
    cost, cost_into = side_by_side(table["cost"]) if ways else (cost, transposed(cost))
    markup, markup_into = side_by_side(table["markup"]) if ways else (markup, transposed(markup))
    return Graph(
        cost=cost,
        cost_into=cost_into,
        markup=markup,
        markup_into=markup_into,
        closed=closed,
        nearest=nearest,
        safest=safest,
        customers=np.flatnonzero(problem.target),
        target=np.array(problem.target),
    )


def _around_closed(weight: Array, closed: Array, neighbors: tuple[Array, ...]) -> Array:
    """Give each closed arc the weight of the best path between its ends, or a large one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    kept = np.zeros_like(closed)
    kept[0] = kept[:, 0] = True
    for lists in neighbors:
        np.put_along_axis(kept, lists, True, axis=1)
    tails, heads = np.nonzero((kept | kept.T) & ~closed)
    lengths = np.maximum(weight[tails, heads], 1e-100)  # a sparse graph has no zero-length arcs
    graph = csr_array((lengths, (tails.astype(np.int32), heads.astype(np.int32))), closed.shape)
    sources = np.flatnonzero(closed.any(axis=1))
    paths = dijkstra(graph, indices=sources)
    paths[np.isinf(paths)] = 2 * max(lengths.max(), paths[np.isfinite(paths)].max())
    filled = weight.copy()
    filled[sources] = np.where(closed[sources], paths, weight[sources])
    return filled


def route_slots(problem: Shipping) -> int:
    """Return how many routes to allocate: the fleet, or more than any good plan would use."""
    network, best = problem.network, safest_paths(passage(problem.network._relaxed))[0]
    least_trip = 0.0  # what a vehicle must deliver to pay for leaving the depot
    if isinstance(problem, Fulfillment) and problem.cost_weight:
        least_trip = problem.cost_weight * (network.cost[0, 1:].min() + network.cost[1:, 0].min())
    target = problem.target * (best * network.capacity > least_trip)
    best = np.maximum(best, 1 / MAX_MARKUP)
    least = (target / best).sum() / network.capacity
    direct = np.clip(passage(network)[0], best / 10, best)
    generous = np.ceil(target / direct / network.capacity).sum() + 2
    fleet = network.vehicles or math.inf
    check_fleet(min(least, fleet))
    return int(min(fleet, generous, MAX_ROUTES))


def new_chains(
    problem: Shipping, slots: int, seed: int, count: int, ways: Ways | None = None
) -> list[Search]:
    """Allocate chains in which nothing is delivered yet."""
    table, prices = ways.layers() if ways else (np.zeros((0, 0, 1), WAY), np.zeros(1))
    network, graph = problem.network, _build_graph(problem, table, prices)
    longest = fitting(graph.target, network.capacity) + SPARE_STOPS
    outlier = min(prohibitive(network.cost, graph.cost if ways else None), default=math.inf)
    arc = typical_arc(graph.cost, graph.nearest, outlier)
    base_price = arc / min(graph.target[graph.customers].mean(), network.capacity)
    steep = lopsided(np.minimum(graph.target, network.capacity))
    steep *= graph.cost.max() / arc if outlier < math.inf else 1.0
    risky = network._risky
    scratch = max(network.size, slots) + 1
    shortcuts = not risky and not graph.closed.any() and _breaks_triangles(graph.cost)
    tuning = RISKY if risky else Tuning() if problem.split else UNSPLIT
    return [
        Search(
            graph=graph,
            tuning=ON_ROADS if ways else tuning,
            tours=new_tours(network.size, slots, longest, STOP, ROUTE),
            state=record(
                STATE,
                capacity=network.capacity,
                split=problem.split,
                risky=risky,
                typical_load=min(network.capacity, graph.target.sum()),
                scale=arc,
                reward=_reward(problem, base_price * steep),
                sparse=graph.closed.any(),
                shortcuts=shortcuts,
                first_way=network.size * (len(prices) // 2),
                base_price=base_price,
                steep=steep,
                overload_price=10 * base_price * steep,
                best=math.inf,
            ),
            clock=record(CLOCK),
            rng=new_rng(seed, chain),
            owed=graph.target.copy(),
            queue=np.zeros(scratch, np.int32),
            offers=np.zeros(slots + 1, OFFER),
            links=np.zeros(scratch, LINK),
            vias=np.zeros((network.size * shortcuts, network.size, 2), np.int16),
            move=new_splice(),
            ways=table,
            prices=prices,
        )
        for chain in range(count)
    ]


def _breaks_triangles(cost: Array) -> bool:
    """Return whether an arc out of one of the first few nodes has a shortcut."""
    return any((row * (1 - 1e-9) > (row[:, None] + cost).min(axis=0)).any() for row in cost[:3])


def _reward(problem: Shipping, base_price: float) -> float:
    """Return the cost that one more unit of expected delivery is worth."""
    if not isinstance(problem, Fulfillment):
        return 0.0
    return 1 / max(problem.cost_weight, 1 / (MAX_REWARD * base_price))


def load_plan(s: Search, network: Network, plan: Plan) -> None:
    """Copy into a new chain whatever part of `plan` still makes sense on this network."""
    t = s.tours
    for r, route in enumerate(plan.routes[: len(t.routes)]):
        sent = route.sent if len(route.sent) == len(route.nodes) else [np.inf] * len(route.nodes)
        survival, tail = 1.0, 0
        ways = starting_ways(network, s.ways, route)
        for node, amount, way in zip(route.nodes, sent, ways, strict=False):
            if 0 < node < network.size and not t.position[r, node] and has_room(t, r):
                survival /= s.graph.markup[tail, node + way]
                expected = survival * amount if amount > 0 else 0.0
                if expected > s.owed[node] * (1 - 1e-6) or (expected and not s.state.split):
                    expected = s.owed[node]
                k = int(t.routes[r].length) - 1
                insert(t, r, k, node)
                t.stops[r, k].way, t.stops[r, k].amount = way, expected
                s.owed[node] -= expected
                tail = node


def best_plan(s: Search, network: Network, ways: Ways | None = None) -> Plan:
    """Return the best plan of a chain that has found one."""
    rows = list(best_rows(s.tours))
    routes = zip(rows, legs_of(ways, s.graph.cost, rows), strict=True)
    return Plan(tuple(loaded_route(network, r["node"], r["amount"], legs) for r, legs in routes))
