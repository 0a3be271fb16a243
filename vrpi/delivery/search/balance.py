"""Move overload to routes with room, through customers that routes share. It costs no travel."""

from vrpi.delivery.search.state import CRUMB, Search, overloaded, refresh, rounded_up
from vrpi.kernels.compiler import step
from vrpi.kernels.tours import touch

MAX_PUSHES = 8


@step
def rebalance(s: Search, r: int) -> None:
    """Relieve route r as far as chains of shared customers allow."""
    for _ in range(MAX_PUSHES):
        if s.state.unit:
            _use_slack(s, r)
        if not overloaded(s.tours.routes[r]):
            return
        end, _ = route_with_room(s, r)
        if end < 0:
            return
        _push(s, r, end)


@step
def _use_slack(s: Search, r: int) -> None:
    """Let the rest of other routes' last units count toward what route r delivers."""
    t = s.tours
    for k in range(1, t.routes[r].length - 1):
        giver = t.stops[r, k]
        for i in range(t.visits[giver.node]):
            other = t.visitors[giver.node, i]
            taker = t.stops[other, t.position[other, giver.node]]
            slack = rounded_up(s.state, taker.amount * taker.markup) / taker.markup - taker.amount
            if other != r and giver.amount > 0 and slack > CRUMB * taker.amount:
                touch(t, other)
                amount = giver.amount if slack > giver.amount * (1 - CRUMB) else slack
                giver.amount -= amount
                taker.amount += amount
                refresh(s, other)
    refresh(s, r)


@step
def route_with_room(s: Search, source: int) -> tuple[int, int]:
    """Search breadth first for a route that can absorb load from `source`.

    Return it, or -1, and the number of routes that the search has left in `queue`.
    A link's `flow` is the load that can arrive at its route, and `gain` is the load that
    arrives for each unit leaving its parent: the two reach the customer with different φ.
    """
    t, state, links = s.tours, s.state, s.links
    state.mark += 1
    links[source].mark = state.mark
    links[source].flow = t.routes[source].load - t.routes[source].capacity
    s.queue[0], head, count = source, 0, 1
    while head < count:
        r = s.queue[head]
        head += 1
        for k in range(1, t.routes[r].length - 1):
            stop = t.stops[r, k]
            if t.visits[stop.node] == 1 or stop.amount == 0:
                continue
            for i in range(t.visits[stop.node]):
                other = t.visitors[stop.node, i]
                link = links[other]
                if link.mark == state.mark:
                    continue
                link.mark, link.parent, link.node = state.mark, r, stop.node
                link.gain = t.stops[other, t.position[other, stop.node]].markup / stop.markup
                link.flow = link.gain * min(links[r].flow, stop.amount * stop.markup)
                if t.routes[other].load < t.routes[other].capacity * (1 - CRUMB):
                    return other, count
                s.queue[count] = other
                count += 1
    return -1, count


@step
def _push(s: Search, source: int, end: int) -> None:
    """Shift amounts along the chain of links from `source` to `end`."""
    t, r = s.tours, end
    load = min(s.links[r].flow, t.routes[r].capacity - t.routes[r].load)
    while r != source:
        link = s.links[r]
        touch(t, r)
        taker = t.stops[r, t.position[r, link.node]]
        giver = t.stops[link.parent, t.position[link.parent, link.node]]
        amount = load / taker.markup
        if amount > giver.amount * (1 - CRUMB):
            amount = giver.amount
        giver.amount -= amount
        taker.amount += amount
        refresh(s, r)
        load /= link.gain
        r = link.parent
    touch(t, source)
    refresh(s, source)
