"""Routes as rows of an array, with edits that can be committed or rolled back.

Each family brings its own stop and route records. A stop needs `node`; a route needs `length`
(its stops, both depot ends included) and `touched`. An edit moves whole records and leaves
their running totals to the family, which refreshes the routes in `touched`.

Here and in the other kernels, `r` is the index of a route, and `k` that of a stop in its route.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpi.kernels.compiler import Array, Record, inline, layout, record, step
from vrpi.kernels.rng import below
from vrpi.model.shapes import spread

EMPTY = 2  # the length of a route that never leaves its depot
SLACK = 1 + 1e-10  # limits hold up to rounding error
CANCELLATION = 16  # a running total that falls by this factor has lost digits, and is summed anew
STOP_BUDGET = 500_000  # with many routes, cap their length so that the arrays stay this small
COUNTS = layout(
    touched=np.int64,  # the entries in use of `Tours.touched`
    removed=np.int64,  # and of `Tours.removed`
    span=np.int64,  # every route from this index on is empty
    best_span=np.int64,  # the same for the best plan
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
    empty_routes = np.zeros(routes, route)
    empty_routes["length"] = EMPTY
    # In one block, the memory is reused from one short solve to the next. Four smaller ones would
    # go back to the system each time, and touching them anew takes as long as 100 iterations.
    stops, kept_stops, best_stops, removed = np.zeros((4, routes, width), stop)
    return Tours(
        stops=stops,
        routes=empty_routes,
        kept_stops=kept_stops,
        kept_routes=empty_routes.copy(),
        best_stops=best_stops,
        best_routes=empty_routes.copy(),
        position=np.zeros((routes, nodes), np.int16),
        visits=np.zeros(nodes, np.int32),
        visitors=np.zeros((nodes, routes), np.int16),
        touched=np.zeros(routes, np.int32),
        removed=removed.ravel(),
        counts=record(COUNTS),
    )


def fitting(demand: Array, load: float) -> int:
    """Return the most nodes whose demands stay below `load` together."""
    return int(np.searchsorted(np.cumsum(np.sort(demand)), load))


def best_rows(tours: Tours) -> Iterator[Array]:
    """Yield the stops of each route of the best plan that leaves its depot."""
    for r, length in enumerate(tours.best_routes["length"][: tours.counts["best_span"]].tolist()):
        if length > EMPTY:
            yield tours.best_stops[r, :length]


@inline
def touch(tours: Tours, r: int) -> None:
    """Note that route r is about to change."""
    if not tours.routes[r].touched:
        tours.routes[r].touched = True
        tours.touched[tours.counts.touched] = r
        tours.counts.touched += 1
        tours.counts.span = max(tours.counts.span, r + 1)


@inline
def has_room(tours: Tours, r: int) -> bool:
    """Return whether route r's row can hold another stop."""
    return tours.routes[r].length < tours.stops.shape[1]


@inline
def any_visitor(tours: Tours, node: int, rng: Array) -> int:
    """Return a random route among those that visit `node`, or -1."""
    count = tours.visits[node]
    if count == 0:
        return -1
    return tours.visitors[node, below(rng, count) if count > 1 else 0]


@inline
def first_empty(tours: Tours) -> int:
    """Return the first route without a customer, or -1 if all are in use."""
    for r in range(len(tours.routes)):
        if tours.routes[r].length == EMPTY:
            return r
    return -1


@inline
def link(tours: Tours, r: int, k: int) -> None:
    """Enter stop k of route r in the index of visits."""
    node = tours.stops[r, k].node
    tours.position[r, node] = k
    tours.visitors[node, tours.visits[node]] = r
    tours.visits[node] += 1


@inline
def unlink(tours: Tours, r: int, k: int) -> None:
    """Take stop k of route r out of the index of visits."""
    node = tours.stops[r, k].node
    tours.position[r, node] = 0
    tours.visits[node] -= 1
    for i in range(tours.visits[node]):
        if tours.visitors[node, i] == r:
            tours.visitors[node, i] = tours.visitors[node, tours.visits[node]]
            break


@step
def insert(tours: Tours, r: int, k: int, node: int) -> None:
    """Make `node` stop k of route r. Only the `node` field of the new stop is set."""
    touch(tours, r)
    for i in range(tours.routes[r].length, k, -1):
        tours.stops[r, i] = tours.stops[r, i - 1]
        if i < tours.routes[r].length:
            tours.position[r, tours.stops[r, i].node] = i
    tours.routes[r].length += 1
    tours.stops[r, k].node = node
    link(tours, r, k)


def fill(tours: Tours, routes: Sequence[Collection[int]]) -> tuple[Array, Array]:
    """Give the first routes of new tours these nodes, and return the new stops' `r` and `k`.

    No route may have a node twice. In Python this is far quicker than `insert`.
    """
    lengths = np.array([len(route) for route in routes], np.int64)
    nodes = np.array([node for route in routes for node in route], np.int64)
    (r, before), used = spread(lengths), np.flatnonzero(lengths)
    k = before + 1
    tours.stops[used, lengths[used] + 1] = tours.stops[used, 1]
    tours.stops["node"][r, k] = nodes
    tours.routes["length"][used] = lengths[used] + EMPTY

    tours.routes["touched"][used], tours.touched[: len(used)] = True, used
    tours.counts["touched"], tours.counts["span"] = len(used), used.max(initial=-1) + 1
    _link_all(tours, r, k)
    return r, k


def with_routes(tours: Tours, routes: Array, stops: Array, idle: int) -> Tours:
    """Return tours in the same memory that have just these committed routes, and `idle` empty ones.

    All routes must have the same depot and the same kind of vehicle.
    """
    count, width = stops.shape
    by_route = ("stops", "routes", "kept_stops", "kept_routes", "position")
    tours = tours._replace(**{name: getattr(tours, name)[: count + idle] for name in by_route})
    empty: Array = np.zeros(1, routes.dtype)
    empty["length"], empty["capacity"] = EMPTY, tours.routes["capacity"][0]
    depot = tours.stops[0, :1].copy()
    for heads, rows in ((tours.routes, tours.stops), (tours.kept_routes, tours.kept_stops)):
        heads[:count], rows[:count, :width] = routes, stops
        heads[count:], rows[count:, :EMPTY] = empty, depot
    tours.counts["span"], tours.position[:] = count, 0
    r, before = spread(routes["length"] - EMPTY)
    _link_all(tours, r, before + 1)
    return tours


def _link_all(tours: Tours, r: Array, k: Array) -> None:
    """Make these stops the only ones in the index of visits, whose positions must be clear."""
    nodes = tours.stops["node"][r, k]
    tours.position[r, nodes] = k
    tours.visits[:] = np.bincount(nodes, minlength=len(tours.visits))
    tours.visitors[spread(tours.visits)] = r[np.argsort(nodes, kind="stable")]


@step
def cut(tours: Tours, r: int, first: int, count: int) -> None:
    """Move `count` stops of route r, from index `first` on, to the list of removed stops."""
    touch(tours, r)
    for k in range(first, first + count):
        unlink(tours, r, k)
        tours.removed[tours.counts.removed] = tours.stops[r, k]
        tours.counts.removed += 1
    tours.routes[r].length -= count
    for k in range(first, tours.routes[r].length):
        tours.stops[r, k] = tours.stops[r, k + count]
        if k < tours.routes[r].length - 1:
            tours.position[r, tours.stops[r, k].node] = k


@step
def restart(tours: Tours, nodes: Array, depots: int) -> None:
    """Replace all routes by `nodes`, in which each depot begins a route and -1 ends the list."""
    for r in range(tours.counts.span):
        cut(tours, r, 1, tours.routes[r].length - EMPTY)
    tours.counts.removed = 0
    r = -1
    for node in nodes:
        if node < 0 or (node < depots and r + 1 == len(tours.routes)):
            return
        if node < depots:
            r += 1
            touch(tours, r)
            tours.stops[r, 0].node = tours.stops[r, 1].node = node
        elif tours.visits[node] == 0 and has_room(tours, r):
            insert(tours, r, tours.routes[r].length - 1, node)


@step
def commit(tours: Tours) -> None:
    """Make the edits permanent."""
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        tours.routes[r].touched = False
        tours.kept_routes[r] = tours.routes[r]
        for k in range(tours.routes[r].length):
            tours.kept_stops[r, k] = tours.stops[r, k]
    _end_edit(tours)


@step
def rollback(tours: Tours) -> None:
    """Undo every edit since the last commit."""
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        for k in range(1, tours.routes[r].length - 1):
            unlink(tours, r, k)
        tours.routes[r] = tours.kept_routes[r]
        for k in range(tours.routes[r].length):
            tours.stops[r, k] = tours.kept_stops[r, k]
        for k in range(1, tours.routes[r].length - 1):
            link(tours, r, k)
    _end_edit(tours)


@inline
def _end_edit(tours: Tours) -> None:
    """Clear the lists of the edit, and shrink the span past the routes that it emptied."""
    tours.counts.touched = 0
    tours.counts.removed = 0
    while tours.counts.span > 0 and tours.routes[tours.counts.span - 1].length == EMPTY:
        tours.counts.span -= 1


@step
def keep_best(tours: Tours) -> None:
    """Copy the routes being edited to the best plan."""
    tours.counts.best_span = tours.counts.span
    for r in range(tours.counts.span):
        tours.best_routes[r] = tours.routes[r]
        for k in range(tours.routes[r].length):
            tours.best_stops[r, k] = tours.stops[r, k]
