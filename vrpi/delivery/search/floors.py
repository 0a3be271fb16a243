"""Recreate for a fair `Fulfillment`: every customer gets its floor before any gets more."""

from vrpi.delivery.search.balance import rebalance
from vrpi.delivery.search.insertion import serve_queue
from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.totals import received, refresh
from vrpi.delivery.search.values import is_overloaded
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.tours import touch

MAX_UNLOADED = 8  # routes, counting those that share a customer with an edited one
NEAR_ENOUGH = 1e-8  # a customer that lacks a smaller share of its floor has reached it


@inline
def _shortfall(s: Search, node: int) -> float:
    shortfall = s.graph.floor[node] - received(s, node)
    return shortfall if shortfall > NEAR_ENOUGH * s.graph.floor[node] else 0.0


@step
def total_shortfall(s: Search) -> float:
    """Return what all customers lack of their floors."""
    total = 0.0
    for node in s.graph.customers:
        total += _shortfall(s, node)
    return total


@step
def secure_floors(s: Search) -> None:
    """Make room on the edited routes, and deliver what the floors lack, even with an overload."""
    tours, i = s.tours, 0
    while i < tours.counts.touched:  # the list grows on the way
        _unload_surplus(s, tours.touched[i])
        i += 1
    count = 0
    for node in s.graph.customers:
        s.owed[node] = _shortfall(s, node)
        if s.owed[node] > 0:
            s.queue[count] = node
            count += 1
    serve_queue(s, count)
    for i in range(tours.counts.touched):
        if is_overloaded(tours.routes[tours.touched[i]]):
            rebalance(s, tours.touched[i])


@step
def _unload_surplus(s: Search, r: int) -> None:
    """Unload what route r delivers above the floors, and touch those that share its customers."""
    tours = s.tours
    for k in range(1, tours.routes[r].length - 1):
        stop = tours.stops[r, k]
        surplus = max(0.0, received(s, stop.node) - s.graph.floor[stop.node])
        left = stop.amount - surplus
        stop.amount = left if left > NEGLIGIBLE * stop.amount else 0.0
        for i in range(tours.visits[stop.node]):
            if tours.counts.touched < MAX_UNLOADED:
                touch(tours, tours.visitors[stop.node, i])
    refresh(s, r)
