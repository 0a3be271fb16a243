"""Routes as rows of an array, with edits that can be committed or rolled back.

Each family brings its own stop and route records. A stop needs `node`; a route needs `length`
(its stops, both depot ends included) and `touched`. An edit moves whole records and leaves
their running totals to the family, which refreshes the routes in `touched`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout, record, step
from vrpi.kernels.rng import below

EMPTY = 2  # the length of a route that never leaves its depot
SLACK = 1 + 1e-10  # limits hold up to rounding error
CANCELLATION = 16  # a running total that falls by this factor has lost digits, and is summed anew
STOP_BUDGET = 500_000  # with many routes, cap their length so that the arrays stay this small
COUNTS = layout(
    touched=np.int64,
    removed=np.int64,
    span=np.int64,  # every route from this index on is empty
    best_span=np.int64,
)


class Tours(NamedTuple):
    """The routes being edited, the committed ones, and the best so far."""

    stops: Array  # (routes, longest route)
    routes: Array
    kept_stops: Array  # the same two, as last committed
    kept_routes: Array
    best_stops: Array
    best_routes: Array
    position: Array  # (routes, nodes): a node's index in a route, 0 if it is not there
    visits: Array  # (nodes,): how many routes visit a node
    visitors: Array  # (nodes, routes): which ones
    touched: Array  # the routes edited since the last commit
    removed: Array  # the stops taken out since the last commit
    counts: Record


def new_tours(nodes: int, routes: int, longest: int, stop: Any, route: Any) -> Tours:
    """Allocate empty routes that hold at least `longest` customers, with the given dtypes."""
    width = min(nodes + 1, max(longest, STOP_BUDGET // routes) + EMPTY)
    heads = np.zeros(routes, route)
    heads["length"] = EMPTY
    return Tours(
        stops=np.zeros((routes, width), stop),
        routes=heads,
        kept_stops=np.zeros((routes, width), stop),
        kept_routes=heads.copy(),
        best_stops=np.zeros((routes, width), stop),
        best_routes=heads.copy(),
        position=np.zeros((routes, nodes), np.int16),
        visits=np.zeros(nodes, np.int32),
        visitors=np.zeros((nodes, routes), np.int16),
        touched=np.zeros(routes, np.int32),
        removed=np.zeros(routes * width, stop),
        counts=record(COUNTS),
    )


def fitting(demand: Array, load: float) -> int:
    """Return the most nodes whose demands stay below `load` together."""
    return int(np.searchsorted(np.cumsum(np.sort(demand)), load))


def best_rows(t: Tours) -> Iterator[Array]:
    """Yield the stops of each route of the best plan that leaves its depot."""
    for r in range(t.counts.best_span):
        if t.best_routes[r].length > EMPTY:
            yield t.best_stops[r, : t.best_routes[r].length]


@inline
def touch(t: Tours, r: int) -> None:
    """Note that route r is about to change."""
    if not t.routes[r].touched:
        t.routes[r].touched = True
        t.touched[t.counts.touched] = r
        t.counts.touched += 1
        t.counts.span = max(t.counts.span, r + 1)


@inline
def has_room(t: Tours, r: int) -> bool:
    """Return whether route r's row can hold another stop."""
    return t.routes[r].length < t.stops.shape[1]


@inline
def any_visitor(t: Tours, node: int, rng: Array) -> int:
    """Return a random route among those that visit `node`, or -1."""
    count = t.visits[node]
    if count == 0:
        return -1
    return t.visitors[node, below(rng, count) if count > 1 else 0]


@inline
def first_empty(t: Tours) -> int:
    """Return the first route without a customer, or -1 if all are in use."""
    for r in range(len(t.routes)):
        if t.routes[r].length == EMPTY:
            return r
    return -1


@inline
def link(t: Tours, r: int, k: int) -> None:
    """Enter stop k of route r in the index of visits."""
    node = t.stops[r, k].node
    t.position[r, node] = k
    t.visitors[node, t.visits[node]] = r
    t.visits[node] += 1


@inline
def unlink(t: Tours, r: int, k: int) -> None:
    """Take stop k of route r out of the index of visits."""
    node = t.stops[r, k].node
    t.position[r, node] = 0
    t.visits[node] -= 1
    for i in range(t.visits[node]):
        if t.visitors[node, i] == r:
            t.visitors[node, i] = t.visitors[node, t.visits[node]]
            break


@step
def insert(t: Tours, r: int, k: int, node: int) -> None:
    """Make `node` stop k of route r. Only the `node` field of the new stop is set."""
    touch(t, r)
    for i in range(t.routes[r].length, k, -1):
        t.stops[r, i] = t.stops[r, i - 1]
        if i < t.routes[r].length:
            t.position[r, t.stops[r, i].node] = i
    t.routes[r].length += 1
    t.stops[r, k].node = node
    link(t, r, k)


@step
def cut(t: Tours, r: int, first: int, count: int) -> None:
    """Move `count` stops of route r, from index `first` on, to the list of removed stops."""
    touch(t, r)
    for k in range(first, first + count):
        unlink(t, r, k)
        t.removed[t.counts.removed] = t.stops[r, k]
        t.counts.removed += 1
    t.routes[r].length -= count
    for k in range(first, t.routes[r].length):
        t.stops[r, k] = t.stops[r, k + count]
        if k < t.routes[r].length - 1:
            t.position[r, t.stops[r, k].node] = k


@step
def restart(t: Tours, nodes: Array, depots: int) -> None:
    """Replace all routes by `nodes`, in which each depot begins a route and -1 ends the list."""
    for r in range(t.counts.span):
        cut(t, r, 1, t.routes[r].length - EMPTY)
    t.counts.removed, r = 0, -1
    for node in nodes:
        if node < 0 or (node < depots and r + 1 == len(t.routes)):
            return
        if node < depots:
            r += 1
            touch(t, r)
            t.stops[r, 0].node = t.stops[r, 1].node = node
        elif t.visits[node] == 0 and has_room(t, r):
            insert(t, r, t.routes[r].length - 1, node)


@step
def commit(t: Tours) -> None:
    """Make the edits permanent."""
    for i in range(t.counts.touched):
        r = t.touched[i]
        t.routes[r].touched = False
        t.kept_routes[r] = t.routes[r]
        for k in range(t.routes[r].length):
            t.kept_stops[r, k] = t.stops[r, k]
    _close(t)


@step
def rollback(t: Tours) -> None:
    """Undo every edit since the last commit."""
    for i in range(t.counts.touched):
        r = t.touched[i]
        for k in range(1, t.routes[r].length - 1):
            unlink(t, r, k)
        t.routes[r] = t.kept_routes[r]
        for k in range(t.routes[r].length):
            t.stops[r, k] = t.kept_stops[r, k]
        for k in range(1, t.routes[r].length - 1):
            link(t, r, k)
    _close(t)


@inline
def _close(t: Tours) -> None:
    t.counts.touched = 0
    t.counts.removed = 0
    while t.counts.span > 0 and t.routes[t.counts.span - 1].length == EMPTY:
        t.counts.span -= 1


@step
def keep_best(t: Tours) -> None:
    """Copy the routes being edited to the best plan."""
    t.counts.best_span = t.counts.span
    for r in range(t.counts.span):
        t.best_routes[r] = t.routes[r]
        for k in range(t.routes[r].length):
            t.best_stops[r, k] = t.stops[r, k]
