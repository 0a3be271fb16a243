"""Recreate for a fair `Fulfillment`: every customer gets its floor before any gets more."""

from vrpi.delivery.search.balance import rebalance
from vrpi.delivery.search.insertion import serve_queue
from vrpi.delivery.search.state import CRUMB, Search, overloaded, received, refresh
from vrpi.kernels.compiler import inline, step
from vrpi.kernels.tours import touch

STRIPPED = 8  # routes, at most, counting those that share a customer with an edited one
NEAR_ENOUGH = 1e-8  # of a floor


@inline
def _lack(s: Search, node: int) -> float:
    lack = s.graph.floor[node] - received(s, node)
    return lack if lack > NEAR_ENOUGH * s.graph.floor[node] else 0.0


@step
def total_lack(s: Search) -> float:
    """Return what all customers lack of their floors."""
    total = 0.0
    for node in s.graph.customers:
        total += _lack(s, node)
    return total


@step
def secure_floors(s: Search) -> None:
    """Make room on the edited routes, and deliver what the floors lack, even with an overload."""
    t, i, count = s.tours, 0, 0
    while i < t.counts.touched:
        _strip(s, t.touched[i])
        i += 1
    for node in s.graph.customers:
        s.owed[node] = _lack(s, node)
        if s.owed[node] > 0:
            s.queue[count] = node
            count += 1
    serve_queue(s, count)
    for i in range(t.counts.touched):
        if overloaded(t.routes[t.touched[i]]):
            rebalance(s, t.touched[i])


@step
def _strip(s: Search, r: int) -> None:
    """Unload what route r delivers above the floors, and mark those that share its customers."""
    t = s.tours
    for k in range(1, t.routes[r].length - 1):
        stop = t.stops[r, k]
        left = stop.amount - max(0.0, received(s, stop.node) - s.graph.floor[stop.node])
        stop.amount = left if left > CRUMB * stop.amount else 0.0
        for i in range(t.visits[stop.node]):
            if t.counts.touched < STRIPPED:
                touch(t, t.visitors[stop.node, i])
    refresh(s, r)
