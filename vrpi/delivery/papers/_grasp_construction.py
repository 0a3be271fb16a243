"""Hinrichsen's Algorithm 5: routes from near neighbors, with splits and detours."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from vrpi.delivery.papers._grasp_moves import descend
from vrpi.delivery.papers._grasp_state import COST, CRUMB, Grasp, measure
from vrpi.kernels.compiler import Array, inline, step
from vrpi.kernels.rng import below, chance, uniform

SAFE_ARCS = 8  # into and out of each node, of which detours are made
PRICE_STEP, LEAST_PRICE, MOST_PRICE = 1.5, 0.01, 100.0


class Habits(NamedTuple):
    """What one construction does wherever it has a choice."""

    alpha: float
    price: float  # of risk, in units of cost
    reluctance: float  # the chance of leaving a customer to the next vehicle, rather than split
    caution: float  # a detour is taken if its risk is below this share of the direct arc's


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
    lengths = CRUMB - np.log(chances[arcs[0], arcs[1]])  # of equally safe ways, the fewest arcs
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
    habits = Habits(
        settings.alpha * (1.0 if settings.neighbors else uniform(g.rng) ** 3),  # mostly narrow
        settings.price * settings.exchange_rate if priced else 0.0,
        max(0.0, 2 * uniform(g.rng) - 1),
        max(0.0, 2 * uniform(g.rng) - 1) if len(g.safest) else 0.0,
    )
    for node in range(len(g.owed)):
        g.owed[node] = g.target[node]
    for r in range(len(g.lengths)):
        g.lengths[r] = 0
        if _outstanding(g) > 0:
            _fill(g, r, habits, rule, move)
    met = _outstanding(g) == 0
    if priced:
        price = settings.price / PRICE_STEP**2 if met else settings.price * PRICE_STEP
        settings.price = min(max(price, LEAST_PRICE), MOST_PRICE)
    return met


@step
def _fill(g: Grasp, r: int, habits: Habits, rule: int, move: int) -> None:
    """Add stops to a route until it is full. Each loads the minimum, demand / φ.

    A customer that does not fit is split, or left to the later vehicles if they have the room.
    Before that, with `reorder`, the rule reorders the route, which may free capacity.
    """
    stops, capacity, tidy = g.stops[r], g.settings.capacity, False
    for node in range(len(g.visited)):
        g.visited[node] = False
    while True:
        length = g.lengths[r]
        _, survival, load = measure(g, stops, length)
        last, room = stops[length - 1].node if length else 0, (capacity - load) * survival
        node = _draw(g, last, room, habits)
        _, passage, passed = _way(g, last, node, habits.caution)
        whole = node > 0 and room * passage >= g.owed[node] * (1 - CRUMB)
        if not whole:
            if g.settings.reorder and length > 1 and not tidy:
                descend(g, r, rule, move)
                tidy = True
                continue
            spare = (len(g.lengths) - 1 - r) * capacity > _outstanding(g)
            if node == 0 or (length and spare and chance(g.rng, habits.reluctance)):
                return
        _append(g, r, last, node, passed, g.owed[node] if whole else room * passage)
        tidy = False
        if not whole:
            return


@inline
def _append(g: Grasp, r: int, last: int, node: int, passed: int, amount: float) -> None:
    """Deliver `amount` to `node`, after the `passed` customers on the way there."""
    g.owed[node] -= amount
    first = g.lengths[r]
    g.lengths[r] += passed + 1
    for k in range(first + passed, first - 1, -1):
        g.stops[r, k].node, g.stops[r, k].amount, g.visited[node] = node, amount, True
        if k > first:
            node, amount = g.before[last, node], 0.0


@inline
def _outstanding(g: Grasp) -> float:
    total = 0.0
    for owed in g.owed:
        total += owed
    return total


@inline
def _way(g: Grasp, last: int, node: int, caution: float) -> tuple[float, float, int]:
    """Return the cost and survival of going to `node`, and the number of customers passed."""
    direct = g.cost[last, node], g.passage[last, node], 0
    if caution == 0 or node == 0 or 1 - g.safest[last, node] >= caution * (1 - direct[1]):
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
def _draw(g: Grasp, last: int, room: float, habits: Habits) -> int:
    """Draw from the restricted candidate list; 0 if nobody can come next."""
    count = 0
    for node in range(len(g.owed)):
        g.values[node] = np.inf
        if g.owed[node] > 0 and not g.visited[node]:
            cost, passage, _ = _way(g, last, node, habits.caution)
            least = g.owed[node] * (1 - CRUMB)
            if g.settings.split:
                least = min(least, CRUMB * g.settings.capacity)
            if room * passage > least:
                g.values[node], count = cost + habits.price * (1 - passage), count + 1
    if count == 0:
        return 0
    if g.settings.neighbors:
        return _by_rank(g, math.ceil(habits.alpha * min(count, g.settings.neighbors) - CRUMB))
    return _by_value(g, habits.alpha)


@inline
def _by_rank(g: Grasp, size: int) -> int:
    """Draw one of the `size` best candidates, or the best if that is 0."""
    chosen = 0
    for _ in range(1 + below(g.rng, size)):
        g.values[chosen] = np.inf
        for node in range(1, len(g.values)):
            chosen = node if g.values[node] < g.values[chosen] else chosen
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
            chosen = node if chance(g.rng, 1 / seen) else chosen
    return chosen
