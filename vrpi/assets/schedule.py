"""Shortest travel times, and the earliest schedule for given sequences.

*Places* are the demands 0..D-1, then the assets' starts. A sequence is a linked list:
`before[t, d]` is the place from which an asset of type t comes to demand d, or -1 while that is
undecided. The earliest schedule is the least solution of a system of difference constraints.
"""

from typing import NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, by_reference, inline, kernel, layout, step
from vrpi.kernels.heap import pop, push

PRECISION = 1e-11  # relative: smaller delays are rounding error
RULES = layout(
    window=np.float64,
    gap=np.float64,
    forgiven=np.float64,  # of the objective: the most that the check forgives around one cycle
    near_miss=np.float64,  # the least objective of sequences that deadlock by no more than that
)


class Graph(NamedTuple):
    """The arcs sorted by tail, and the shortest paths from each place."""

    first_arc: Array  # (nodes + 1,)
    heads: Array
    lengths: Array
    places: Array  # the node of each
    distance: Array  # (places, nodes)
    arc_into: Array  # (places, nodes): the last arc of the path
    keys: Array  # a binary heap, with `items`
    items: Array


class Timetable(NamedTuple):
    """What scheduling needs."""

    travel: Array  # (types, places, demands); infinite from another type's start
    release: Array  # (types, demands): the earliest that any asset could be there
    rules: Record
    order: Array  # the demands, roughly by time, so that few passes suffice


@kernel
def shortest_paths(graph: Graph) -> None:
    """Run Dijkstra's algorithm from every place. Plans depend on which of equal paths it takes."""
    g = by_reference(graph)
    for place in range(len(g.places)):
        distance = g.distance[place]
        for node in range(len(distance)):
            distance[node] = np.inf
        distance[g.places[place]] = 0.0
        size = push(g.keys, g.items, 0, 0.0, g.places[place])
        while size:
            reached, tail = g.keys[0], g.items[0]
            size = pop(g.keys, g.items, size)
            if reached > distance[tail]:
                continue
            for arc in range(g.first_arc[tail], g.first_arc[tail + 1]):
                head, length = g.heads[arc], reached + g.lengths[arc]
                if length < distance[head]:
                    distance[head], g.arc_into[place, head] = length, arc
                    size = push(g.keys, g.items, size, length, head)


@step
def settle(table: Timetable, before: Array, times: Array, limit: float) -> float:
    """Raise `times`, of shape (types, places), to the earliest schedule. Return its objective.

    The result is infinite once it must reach `limit`, or if the sequences deadlock: then the
    constraints have a positive cycle, and the times would rise forever. If they rise so slowly that
    the check might accept them, the rules note a near miss.
    """
    types, demands = table.release.shape
    for _ in range(types * demands + 2):
        moved, total, rise = False, 0.0, 0.0
        for d in table.order:
            time = -np.inf
            for t in range(types):
                place = before[t, d]
                arrival = (
                    times[t, place] + table.travel[t, place, d]
                    if place >= 0
                    else table.release[t, d]
                )
                time = max(time + table.rules.gap, arrival, times[t, d])
                moved |= time > times[t, d] * (1 + PRECISION)
                rise = max(rise, time - times[t, d])
                times[t, d] = time
            if time == np.inf:
                return np.inf
            total += time
            for t in range(types - 1):  # an early type waits, to keep to the window
                earliest = time - table.rules.window + t * table.rules.gap
                moved |= earliest > times[t, d] + PRECISION * time
                rise = max(rise, earliest - times[t, d])
                times[t, d] = max(times[t, d], earliest)
        if total >= limit:
            return np.inf
        if not moved:
            return total
    if rise <= table.rules.forgiven * total:
        table.rules.near_miss = min(table.rules.near_miss, total)
    return np.inf


@step
def schedule(table: Timetable, before: Array, times: Array, limit: float) -> float:
    """Like `settle`, starting from nothing."""
    for t in range(times.shape[0]):
        for place in range(times.shape[1]):
            times[t, place] = 0.0
    return settle(table, before, times, limit)


@kernel
def best_of(timetable: Timetable, pool: Array, times: Array, enough: float) -> tuple[int, float]:
    """Return the best sequences in `pool`, newest first, or the first that reach `enough`."""
    table = by_reference(timetable)
    choice, best = -1, np.inf
    for k in range(len(pool) - 1, -1, -1):
        value = schedule(table, pool[k], times, best)
        if value < best:
            choice, best = k, value
            if best <= enough:
                break
    return choice, best


@kernel
def best_on_paths(
    timetable: Timetable, pool: Array, trips: Array, times: Array
) -> tuple[int, float]:
    """Like `best_of`, with the travel time into each service in `trips`. It overwrites `travel`."""
    table = by_reference(timetable)
    choice, best = -1, np.inf
    for k in range(len(pool) - 1, -1, -1):
        for t in range(pool.shape[1]):
            for d in range(pool.shape[2]):
                table.travel[t, pool[k, t, d], d] = trips[k, t, d]
        value = schedule(table, pool[k], times, best * (1 - PRECISION))
        if value < best:
            choice, best = k, value
    return choice, best


@inline
def link(before: Array, after: Array, t: int, place: int, d: int) -> None:
    """Put demand d right after `place` in type t's sequences."""
    before[t, d], after[t, d] = place, after[t, place]
    if after[t, d] >= 0:
        before[t, after[t, d]] = d
    after[t, place] = d


@inline
def unlink(before: Array, after: Array, t: int, d: int) -> None:
    """Take demand d out of type t's sequences."""
    after[t, before[t, d]] = after[t, d]
    if after[t, d] >= 0:
        before[t, after[t, d]] = before[t, d]
    before[t, d] = -1


@inline
def copy(source: Array, target: Array) -> None:
    """Copy one table to another of the same shape."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
