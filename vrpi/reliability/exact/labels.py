"""Dynamic programming over subsets, keeping every label that no other dominates.

Three stages share one pool of labels, and each front is sorted by cost:

1. *Tails*: for a set S and its first node, the ways to drive through S and home.
2. *Routes*: for a set of customers, the routes from the depot that serve exactly those.
3. *Plans*: for a set of customers and a number of vehicles, the ways to divide it into routes.

Node i + 1 of the network is bit i. `gain` is Σ φ or, with `bottleneck`, the least φ.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, by_reference, inline, kernel, layout, step
from vrpi.kernels.cooling import tick
from vrpi.kernels.heap import pop, push
from vrpi.kernels.tours import SLACK

SCRATCH = 100_000  # labels: the most that one front may hold
WAY = 32
STEP_WORK = 30  # of one candidate, in comparisons of labels
PAUSE_WORK = 2e7  # after which a call returns, so that limits and Ctrl-C are heeded
MOST_WORK = 2e8  # for one set on roads; more ends the proof
LABEL = layout(
    cost=np.float64,
    gain=np.float64,
    last=np.float64,  # of a tail: the survival from its first node to its last customer
    # A tail's first node + WAY × the way on from it; a route's first way; a plan's newest route.
    node=np.int32,
    rest=np.int32,  # the label that this one extends, or -1
)
SETTINGS = layout(
    nodes=np.int64,
    customers=np.int64,  # as a set
    levels=np.int64,  # vehicles, or 1 if the fleet is no limit
    unlimited=np.bool_,
    bottleneck=np.bool_,
    used=np.int64,  # labels in the pool
    work=np.int64,  # in this call, counted in comparisons of labels
    overflow=np.bool_,
)


class Program(NamedTuple):
    """The data and the fronts. A front is a range of the pool."""

    cost: Array  # (nodes, nodes, ways): see `Choices`
    passage: Array
    ways: Array  # (nodes, nodes): how many there are
    safest: Array  # (nodes,): the best survival from the depot
    load: Array  # (sets,)
    goal: Record
    settings: Record
    clock: Record
    pool: Array
    tails: Array  # (sets, nodes, 2)
    routes: Array  # (sets, 2)
    plans: Array  # (levels + 1, sets, 2)
    cursors: Array  # (nodes, ways): the next tail for each way, while merging
    keys: Array  # (nodes, ways): for each next node, a heap of its ways by the cost with that tail
    heaps: Array
    waiting: Array


@kernel
def advance(program: Program, count: int) -> None:
    """Fill the fronts of `count` more sets, or fewer if they are much work."""
    p = by_reference(program)
    sets, p.settings.work = len(p.load), 0
    for _ in range(count):
        stage, members = p.clock.iteration // sets, p.clock.iteration % sets
        p.settings.overflow |= p.settings.used + SCRATCH * p.settings.nodes > len(p.pool)
        if stage == 2 + p.settings.levels or p.settings.overflow:
            p.clock.finished = True
            return
        if p.settings.work > PAUSE_WORK:
            return
        tick(p.clock)
        if stage == 0:
            for first in range(p.settings.nodes):
                if members >> first & 1 and p.load[members] <= p.goal.capacity * SLACK:
                    _fill_tails(p, members, first)
        elif members and members & ~p.settings.customers == 0:
            if stage == 1:
                _fill_routes(p, members)
            else:
                _fill_plans(p, members, stage - 1)


@step
def _fill_tails(p: Program, members: int, first: int) -> None:
    """Join `first` by every way to every tail of the other members, merging the fronts by cost."""
    settings, pool, rest, start = p.settings, p.pool, members ^ (1 << first), p.settings.used
    counts = 1.0 if settings.customers >> first & 1 else 0.0
    if rest == 0 and p.cost[first + 1, 0, 0] < np.inf:
        gain = 1.0 if settings.bottleneck else counts
        _write(pool[start], p.cost[first + 1, 0, 0], gain, first, -1)
        settings.used += 1
    for j in range(settings.nodes):
        p.waiting[j] = 0
        for way in range(p.ways[first + 1, j + 1]):
            p.cursors[j, way] = p.tails[rest, j, 0]
            _queue(p, rest, first, j, way)
    while not _is_full(p, start):
        second, cost = -1, np.inf
        for j in range(settings.nodes):
            if p.waiting[j] and p.keys[j, 0] < cost:
                second, cost = j, p.keys[j, 0]
        if second < 0 or cost > p.goal.budget * SLACK:
            break
        way = p.heaps[second, 0]
        p.waiting[second] = pop(p.keys[second], p.heaps[second], p.waiting[second])
        tail = pool[p.cursors[second, way]]
        chance = p.passage[first + 1, second + 1, way] if rest & settings.customers else 1.0
        last = chance * tail.last
        gain = last if settings.bottleneck else counts + chance * tail.gain
        safe = p.safest[first + 1] * last * SLACK >= p.goal.min_success
        if (safe or not members & settings.customers) and _undominated(p, start, gain, last):
            _write(pool[settings.used], cost, gain, first + WAY * way, p.cursors[second, way])
            pool[settings.used].last = last
            settings.used += 1
        p.cursors[second, way] += 1
        _queue(p, rest, first, second, way)
    p.tails[members, first, 0], p.tails[members, first, 1] = start, settings.used


@inline
def _queue(p: Program, rest: int, first: int, second: int, way: int) -> None:
    """Let the next tail that this way can lead into, if there is one, wait for its turn."""
    if p.cursors[second, way] < p.tails[rest, second, 1]:
        cost = p.cost[first + 1, second + 1, way] + p.pool[p.cursors[second, way]].cost
        p.waiting[second] = push(p.keys[second], p.heaps[second], p.waiting[second], cost, way)


@inline
def _is_full(p: Program, start: int) -> bool:
    """Return whether the newest front has outgrown its room or its work, which ends the proof."""
    p.settings.work += STEP_WORK
    endless = p.cost.shape[2] > 1 and p.settings.work > MOST_WORK
    p.settings.overflow |= endless or p.settings.used >= start + SCRATCH
    return p.settings.overflow


@inline
def _write(label: Record, cost: float, gain: float, node: int, rest: int) -> None:
    label.cost, label.gain, label.last, label.node, label.rest = cost, gain, 1.0, node, rest


@inline
def _undominated(p: Program, start: int, gain: float, last: float) -> bool:
    """Compare with the cheaper labels of a front. `last` matters only under a threshold."""
    for i in range(p.settings.used - 1, start - 1, -1):
        p.settings.work += 1
        if p.goal.min_success == 0:  # then the dearest has the most gain
            return p.pool[i].gain < gain
        if p.pool[i].gain >= gain and p.pool[i].last >= last:
            return False
    return True


@step
def _fill_routes(p: Program, members: int) -> None:
    """Lead from the depot into every tail over these customers and any waypoints."""
    settings, start = p.settings, p.settings.used
    waypoints = extra = (len(p.load) - 1) & ~settings.customers
    while True:
        for first in range(settings.nodes):
            low, high = p.tails[members | extra, first, 0], p.tails[members | extra, first, 1]
            for way in range(p.ways[0, first + 1]):
                cost, chance = p.cost[0, first + 1, way], p.passage[0, first + 1, way]
                if settings.overflow:
                    break
                for i in range(low, high):
                    tail = p.pool[i]
                    if chance > 0 and chance * tail.last * SLACK >= p.goal.min_success:
                        _offer(p, start, cost + tail.cost, chance * tail.gain, way, i)
        if extra == 0:
            break
        extra = (extra - 1) & waypoints
    p.routes[members, 0], p.routes[members, 1] = start, settings.used


@step
def _fill_plans(p: Program, members: int, level: int) -> None:
    """Combine a route that holds the lowest member with a plan for the others."""
    settings, pool, start = p.settings, p.pool, p.settings.used
    if not _may_occur(p, members, level):
        return
    lowest, below = members & -members, level if settings.unlimited else level - 1
    others = part = members ^ lowest
    while True:
        low, high = p.routes[part | lowest, 0], p.routes[part | lowest, 1]
        if part == others:  # one route serves all the members
            for i in range(low, high):
                _offer(p, start, pool[i].cost, pool[i].gain, i, -1)
        first, end = p.plans[below, others ^ part, 0], p.plans[below, others ^ part, 1]
        if low < high and first < end:
            ideal = _join(settings, pool[high - 1].gain, pool[end - 1].gain)
            if _place(p, start, pool[low].cost + pool[first].cost, ideal) >= 0:
                for i in range(low, high):
                    if settings.overflow:
                        break
                    for j in range(first, end):
                        gain = _join(settings, pool[i].gain, pool[j].gain)
                        _offer(p, start, pool[i].cost + pool[j].cost, gain, i, j)
        if part == 0:
            break
        part = (part - 1) & others
    p.plans[level, members, 0], p.plans[level, members, 1] = start, settings.used


@inline
def _may_occur(p: Program, members: int, level: int) -> bool:
    """Return whether the other vehicles could have served just the other customers."""
    settings, others = p.settings, p.settings.customers ^ members
    if others and members & -members == settings.customers & -settings.customers:
        return False  # the lowest customer is on the first route to be split off
    if settings.unlimited:
        return True
    room = p.goal.capacity * SLACK
    return p.load[members] <= level * room and p.load[others] <= (settings.levels - level) * room


@inline
def _join(settings: Record, a: float, b: float) -> float:
    return min(a, b) if settings.bottleneck else a + b


@inline
def _place(p: Program, start: int, cost: float, gain: float) -> int:
    """Return where a point belongs in the newest front, or -1 if it is dominated."""
    low, high = start, p.settings.used
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if p.pool[middle].cost <= cost else (low, middle)
    dominated = low > start and p.pool[low - 1].gain >= gain
    return -1 if dominated or cost > p.goal.budget * SLACK else low


@step
def _offer(p: Program, start: int, cost: float, gain: float, node: int, rest: int) -> None:
    """Add a point to the newest front, and remove those that it dominates."""
    pool, end, index = p.pool, p.settings.used, _place(p, start, cost, gain)
    if _is_full(p, start) or index < 0:
        return
    p.settings.work += end - index
    if index > start and pool[index - 1].cost == cost:
        index -= 1
    keep = index
    while keep < end and pool[keep].gain <= gain:
        keep += 1
    if keep == index:
        for i in range(end, index, -1):
            pool[i] = pool[i - 1]
    elif keep > index + 1:
        for i in range(keep, end):
            pool[index + 1 + i - keep] = pool[i]
    _write(pool[index], cost, gain, node, rest)
    p.settings.used = end + index + 1 - keep
