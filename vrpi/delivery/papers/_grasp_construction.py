"""Hinrichsen's Algorithm 5: routes from near neighbors, with splits and detours."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from vrpi.delivery.papers._grasp_moves import descend
from vrpi.delivery.papers._grasp_state import COST, EPSILON, Grasp, measure
from vrpi.kernels.compiler import Array, inline, step
from vrpi.kernels.rng import below, chance, uniform

SAFE_ARCS = 8  # into and out of each node, of which detours are made
PRICE_STEP, LEAST_PRICE, MOST_PRICE = 1.5, 0.01, 100.0


class Policy(NamedTuple):
    """The parameters of one construction, which are drawn anew for each."""

    alpha: float  # the width of the candidate list
    price: float  # of risk, in units of cost
    defer_chance: float  # the chance of leaving a customer to the next vehicle, rather than split
    detour_threshold: float  # a detour is taken if its risk is below this share of the direct arc's


def safest_ways(chances: Array) -> tuple[Array, Array]:
    """Return the survival of the safest way between two nodes, and its last node but one."""
    size = len(chances)
    if np.count_nonzero(chances == 1) == size * (size - 1):
        return np.zeros((0, 0)), np.zeros((0, 0), np.int32)
    nodes, most = np.arange(size), min(SAFE_ARCS, size)
    safe = np.zeros((size, size), bool)
    safe[nodes[:, None], np.argpartition(-chances, most - 1, axis=1)[:, :most]] = True
    safe[np.argpartition(-chances, most - 1, axis=0)[:most], nodes] = True
    safe[:, 0] = False  # no route passes through the depot
    arcs = np.array(np.nonzero(safe & (chances > 0)), np.int32)
    # With a tiny length for each arc, the shortest of equally safe ways wins.
    lengths = EPSILON - np.log(chances[arcs[0], arcs[1]])
    graph = csr_array((lengths, (arcs[0], arcs[1])), shape=(size, size))
    distances, before = dijkstra(graph, return_predecessors=True)
    return np.exp(-distances), before


@step
def construct(g: Grasp, rule: int, move: int) -> bool:
    """Fill one vehicle after another, and return whether every demand is met.

    The thesis's greedy value is the cost. Under the two rules that heed risk, ours adds a price
    on it, which rises after a failure and falls after a success.
    """
    settings = g.settings
    priced = rule != COST and not settings.literal
    alpha = settings.alpha
    if not settings.neighbors:
        alpha *= uniform(g.rng) ** 3  # the cube makes most candidate lists narrow
    risk_price = settings.price * settings.cost_per_risk if priced else 0.0
    # Each of these two is 0 in half of the constructions, and else uniform.
    defer_chance = max(0.0, 2 * uniform(g.rng) - 1)
    detour_threshold = max(0.0, 2 * uniform(g.rng) - 1) if len(g.safest) else 0.0
    policy = Policy(alpha, risk_price, defer_chance, detour_threshold)
    for node in range(len(g.unmet)):
        g.unmet[node] = g.target[node]
    for r in range(len(g.lengths)):
        g.lengths[r] = 0
        if _outstanding(g) > 0:
            _fill(g, r, policy, rule, move)
    met = _outstanding(g) == 0
    if priced:
        price = settings.price / PRICE_STEP**2 if met else settings.price * PRICE_STEP
        settings.price = min(max(price, LEAST_PRICE), MOST_PRICE)
    return met


@step
def _fill(g: Grasp, r: int, policy: Policy, rule: int, move: int) -> None:
    """Add stops to a route until it is full. Each loads the minimum, demand / φ.

    A customer that does not fit is split, or left to the later vehicles if they have the room.
    Before that, with `reorder`, the rule reorders the route, which may free capacity.
    """
    stops, capacity, reordered = g.stops[r], g.settings.capacity, False
    for node in range(len(g.visited)):
        g.visited[node] = False
    while True:
        length = g.lengths[r]
        _, survival, load = measure(g, stops, length)
        last = stops[length - 1].node if length else 0
        room = (capacity - load) * survival  # what more could be expected to reach the last stop
        node = _draw(g, last, room, policy)
        _, passage, passed = _way(g, last, node, policy.detour_threshold)
        fits = node > 0 and room * passage >= g.unmet[node] * (1 - EPSILON)
        if not fits:
            if g.settings.reorder and length > 1 and not reordered:
                descend(g, r, rule, move)
                reordered = True
                continue
            if node == 0:
                return
            later_vehicles_suffice = (len(g.lengths) - 1 - r) * capacity > _outstanding(g)
            if length and later_vehicles_suffice and chance(g.rng, policy.defer_chance):
                return
        _append(g, r, last, node, passed, g.unmet[node] if fits else room * passage)
        reordered = False
        if not fits:
            return


@inline
def _append(g: Grasp, r: int, last: int, node: int, passed: int, amount: float) -> None:
    """Deliver `amount` to `node`, after the `passed` customers on the way there."""
    g.unmet[node] -= amount
    first = g.lengths[r]
    g.lengths[r] += passed + 1
    for k in range(first + passed, first - 1, -1):
        g.stops[r, k].node, g.stops[r, k].amount, g.visited[node] = node, amount, True
        if k > first:
            node, amount = g.before[last, node], 0.0


@inline
def _outstanding(g: Grasp) -> float:
    total = 0.0
    for unmet in g.unmet:
        total += unmet
    return total


@inline
def _way(g: Grasp, last: int, node: int, detour_threshold: float) -> tuple[float, float, int]:
    """Return the cost and survival of going to `node`, and the number of customers passed."""
    direct = g.cost[last, node], g.passage[last, node], 0
    if detour_threshold == 0 or node == 0:
        return direct
    detour_risk, direct_risk = 1 - g.safest[last, node], 1 - g.passage[last, node]
    if detour_risk >= detour_threshold * direct_risk:
        return direct
    cost, survival, passed = 0.0, 1.0, -1
    while node != last:
        if g.visited[node]:
            return direct
        tail = int(g.before[last, node])
        cost, survival = cost + g.cost[tail, node], survival * g.passage[tail, node]
        node, passed = tail, passed + 1
    return cost, survival, passed


@step
def _draw(g: Grasp, last: int, room: float, policy: Policy) -> int:
    """Draw from the restricted candidate list; 0 if nobody can come next."""
    count = 0
    for node in range(len(g.unmet)):
        g.values[node] = np.inf
        if g.unmet[node] > 0 and not g.visited[node]:
            cost, passage, _ = _way(g, last, node, policy.detour_threshold)
            least = g.unmet[node] * (1 - EPSILON)
            if g.settings.split:
                least = min(least, EPSILON * g.settings.capacity)
            if room * passage > least:
                g.values[node] = cost + policy.price * (1 - passage)
                count += 1
    if count == 0:
        return 0
    if g.settings.neighbors:
        return _by_rank(g, math.ceil(policy.alpha * min(count, g.settings.neighbors) - EPSILON))
    return _by_value(g, policy.alpha)


@inline
def _by_rank(g: Grasp, size: int) -> int:
    """Draw one of the `size` best candidates, or the best if that is 0."""
    chosen = 0
    for _ in range(1 + below(g.rng, size)):
        g.values[chosen] = np.inf
        for node in range(1, len(g.values)):
            if g.values[node] < g.values[chosen]:
                chosen = node
    return chosen


@inline
def _by_value(g: Grasp, alpha: float) -> int:
    """Draw a candidate within the share `alpha` of the range from best to worst."""
    least, most, chosen, seen = np.inf, -np.inf, 0, 0
    for value in g.values:
        if value < np.inf:
            least, most = min(least, value), max(most, value)
    for node in range(1, len(g.values)):
        if g.values[node] <= least + alpha * (most - least):
            seen += 1
            if chance(g.rng, 1 / seen):  # reservoir sampling: each candidate is equally likely
                chosen = node
    return chosen
