"""Move overload to routes with room, through customers that routes share. It costs no travel."""

from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.totals import refresh, rounded_up
from vrpi.delivery.search.values import is_overloaded
from vrpi.kernels.compiler import step
from vrpi.kernels.tours import touch

MAX_PUSHES = 8  # chains of routes along which one overload is passed on, at most


@step
def touch_overloaded_partners(s: Search) -> None:
    """Add to the edit the overloaded routes that an edited one may now have room for."""
    tours = s.tours
    for i in range(tours.counts.touched):
        r = tours.touched[i]
        if is_overloaded(tours.routes[r]):
            continue
        for k in range(1, tours.routes[r].length - 1):
            node = tours.stops[r, k].node
            if tours.visits[node] == 1:
                continue
            for j in range(tours.visits[node]):
                if is_overloaded(tours.routes[tours.visitors[node, j]]):
                    touch(tours, tours.visitors[node, j])


@step
def rebalance(s: Search, r: int) -> None:
    """Relieve route r as far as chains of shared customers allow."""
    for _ in range(MAX_PUSHES):
        if s.has.fleet and s.state.unit:
            _use_slack(s, r)
        if not is_overloaded(s.tours.routes[r]):
            return
        end, _ = route_with_room(s, r)
        if end < 0:
            return
        _push(s, r, end)


@step
def _use_slack(s: Search, r: int) -> None:
    """Let the rest of other routes' last units count toward what route r delivers."""
    tours = s.tours
    for k in range(1, tours.routes[r].length - 1):
        giver = tours.stops[r, k]
        for i in range(tours.visits[giver.node]):
            other = tours.visitors[giver.node, i]
            taker = tours.stops[other, tours.position[other, giver.node]]
            slack = rounded_up(s.state, taker.amount * taker.markup) / taker.markup - taker.amount
            if other != r and giver.amount > 0 and slack > NEGLIGIBLE * taker.amount:
                touch(tours, other)
                takes_all = slack > giver.amount * (1 - NEGLIGIBLE)
                amount = giver.amount if takes_all else slack
                giver.amount -= amount
                taker.amount += amount
                refresh(s, other)
    refresh(s, r)


@step
def route_with_room(s: Search, source: int) -> tuple[int, int]:
    """Search breadth first for a route that can absorb load from `source`.

    Return it, or -1, and the number of full routes that the search reached, which are in `queue`.
    A link's `flow` is the load that can arrive at its route, and `gain` is the load that
    arrives for each unit leaving its parent: the two reach the customer with different φ.
    """
    tours, state, links = s.tours, s.state, s.links
    state.mark += 1
    links[source].mark = state.mark
    links[source].flow = tours.routes[source].load - tours.routes[source].capacity
    s.queue[0], expanded, count = source, 0, 1
    while expanded < count:
        r = s.queue[expanded]
        expanded += 1
        for k in range(1, tours.routes[r].length - 1):
            stop = tours.stops[r, k]
            if tours.visits[stop.node] == 1 or stop.amount == 0:
                continue
            for i in range(tours.visits[stop.node]):
                other = tours.visitors[stop.node, i]
                link = links[other]
                if link.mark == state.mark:
                    continue
                link.mark, link.parent, link.node = state.mark, r, stop.node
                taker = tours.stops[other, tours.position[other, stop.node]]
                link.gain = taker.markup / stop.markup
                link.flow = link.gain * min(links[r].flow, stop.amount * stop.markup)
                if tours.routes[other].load < tours.routes[other].capacity * (1 - NEGLIGIBLE):
                    return other, count
                s.queue[count] = other
                count += 1
    return -1, count


@step
def _push(s: Search, source: int, end: int) -> None:
    """Shift amounts along the chain of links from `source` to `end`, beginning at the end."""
    tours, r = s.tours, end
    load = min(s.links[r].flow, tours.routes[r].capacity - tours.routes[r].load)
    while r != source:
        link = s.links[r]
        touch(tours, r)
        taker = tours.stops[r, tours.position[r, link.node]]
        giver = tours.stops[link.parent, tours.position[link.parent, link.node]]
        amount = load / taker.markup
        if amount > giver.amount * (1 - NEGLIGIBLE):
            amount = giver.amount
        giver.amount -= amount
        taker.amount += amount
        refresh(s, r)
        load /= link.gain
        r = link.parent
    touch(tours, source)
    refresh(s, source)
