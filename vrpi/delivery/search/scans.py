"""Find the best splice at one cut of a route, among all that could be good.

Where each arc has a risk of its own, few arcs are both cheap and safe. A splice that is drawn at
random makes up to four new arcs, and almost always a bad one. A *scan* cuts route `a` after stop
`i`, and tries only the neighbors that would be about as good a next stop as the present one. For
each of those, stop `j` of route `b`, it prices every exchange that leaves both loads near the
capacity:

    a:  start … i   [given]   …  depot              start … i   [taken]   …  depot
    b:  start …     [taken]   …  depot      →       start …     [given]   …  depot

`taken` begins or ends at `j`, and is driven from there. `given` may be empty, and is driven either
way. That covers relocation, swaps, and tail and cross exchanges. Within one route, it is 2-opt and
or-opt. The result is left in `s.move`.
"""

from vrpi.delivery.search.segments import Segment, alone, joined, onward, store, stored, up_to
from vrpi.delivery.search.state import NEGLIGIBLE, Search
from vrpi.delivery.search.values import load_value
from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import one_of
from vrpi.kernels.splices import add_piece, begin, fits
from vrpi.kernels.tours import EMPTY, any_visitor

FORWARD, BACKWARD = 0, 1
FOLLOWERS = 12  # neighbors that are tried as the next stop
# In typical arcs, this is what the other new arcs are hoped to save: against a first new arc that
# is worse than the old one, and against a new overload.
HOPE_FOR_ARC, HOPE_FOR_OVERLOAD = 0.2, 1.2
OVERLOADED_SHARE = 0.3  # of the routes, about; so load costs this share of the overload price


@step
def scan(s: Search, allowed: float) -> bool:
    """Scan before a random stop. Return whether a splice adds less value than `allowed`."""
    tours, graph, state = s.tours, s.graph, s.state
    node = one_of(s.rng, graph.customers)
    a = any_visitor(tours, node, s.rng)
    if a < 0:
        return False
    i = tours.position[a, node] - 1
    route, tail, head = tours.routes[a], tours.stops[a, i], tours.stops[a, i + 1]

    # The more the vehicle still carries, the more an arc's risk counts beside its cost.
    carried = route.load - tail.load
    neighbors = graph.safest if 2 * carried > route.capacity else graph.nearest
    risk_price = carried * (state.load_price + OVERLOADED_SHARE * state.overload_price)
    limit = _arc_value(s, tail.node, head.node + head.way, risk_price)
    limit += allowed + HOPE_FOR_ARC * state.arc_cost

    best, is_prepared = allowed, False
    for rank in range(min(FOLLOWERS, neighbors.shape[1])):
        # The depot has too few neighbors for all the routes that begin there.
        follower = neighbors[tail.node, rank] if i else one_of(s.rng, graph.customers)
        b = any_visitor(tours, follower, s.rng)
        is_shared = b != a and tours.position[a, follower] > 0
        if b < 0 or follower == node or is_shared:
            continue
        j = tours.position[b, follower]
        entry = follower + tours.stops[b, j].way
        if (b == a and j <= i) or _arc_value(s, tail.node, entry, risk_price) > limit:
            continue
        if not is_prepared:
            _sum_up_given(s, a, i)
            is_prepared = True
        best = _best_within(s, a, i, j, best) if b == a else _best_across(s, a, i, b, j, best)
    return best < allowed and fits(tours, s.move)


@inline
def _arc_value(s: Search, tail: int, entry: int, risk_price: float) -> float:
    return s.graph.cost[tail, entry] + risk_price * s.graph.markup[tail, entry]


@inline
def _value(s: Search, route: Record, new: Segment) -> float:
    """Return the value that a route would have with new stops."""
    return new.cost + load_value(s.state, new.load, route.capacity)


@inline
def _present_value(s: Search, route: Record) -> float:
    return route.cost + load_value(s.state, route.load, route.capacity)


@inline
def _sum_up_given(s: Search, a: int, i: int) -> None:
    """Fill `s.segments[count - 1]` with the `count` stops after stop i, in both directions."""
    stops = s.tours.stops[a]
    forward = backward = alone(stops[i + 1])
    for index in range(min(len(s.segments), s.tours.routes[a].length - EMPTY - i)):
        if index:
            forward = joined(s, forward, alone(stops[i + 1 + index]))
            backward = joined(s, alone(stops[i + 1 + index]), backward)
        store(s.segments[index, FORWARD], forward)
        store(s.segments[index, BACKWARD], backward)


@inline
def _best_within(s: Search, r: int, i: int, j: int, best: float) -> float:
    """Bring a later stop j forward, with some beside it. Return the lowest change so far."""
    stops, route, move = s.tours.stops[r], s.tours.routes[r], s.move
    end, before = route.length - EMPTY, _present_value(s, route)
    if j - i - 1 > len(s.segments):
        return best
    for direction in range(2):
        front = up_to(stops[i])
        for extra in range(j - i if direction == BACKWARD else end - j + 1):
            far = j - extra if direction == BACKWARD else j + extra
            first, last = min(j, far), max(j, far)
            front, passed = joined(s, front, alone(stops[far])), first - i - 1
            for turn in range(2 if passed > 1 else 1):
                new = joined(s, front, stored(s.segments[passed - 1, turn])) if passed else front
                change = _value(s, route, joined(s, new, onward(route, stops[last + 1]))) - before
                if change < best and abs(change) > NEGLIGIBLE * before:
                    best = change
                    begin(move, r, r)
                    add_piece(move, 0, r, 1, i, False)
                    add_piece(move, 0, r, first, last, direction == BACKWARD)
                    add_piece(move, 0, r, i + 1, first - 1, turn == BACKWARD)
                    add_piece(move, 0, r, last + 1, end, False)
    return best


@inline
def _best_across(s: Search, a: int, i: int, b: int, j: int, best: float) -> float:
    """Exchange stops between two routes. Return the lowest change so far."""
    tours, move, longest = s.tours, s.move, len(s.segments)
    stops_a, route_a, end_a = tours.stops[a], tours.routes[a], tours.routes[a].length - EMPTY
    stops_b, route_b, end_b = tours.stops[b], tours.routes[b], tours.routes[b].length - EMPTY
    before = _present_value(s, route_a) + _present_value(s, route_b)

    # Route a may gain or lose only so much load, or one of the two pays too much for an overload.
    spare_a, spare_b = route_a.capacity - route_a.load, route_b.capacity - route_b.load
    affordable = (best + HOPE_FOR_OVERLOAD * s.state.arc_cost) / s.state.overload_price
    leeway = affordable + max(0.0, -spare_a) + max(0.0, -spare_b)
    last_given = min(end_a, i + longest)

    for direction in range(2):
        front, least_given = up_to(stops_a[i]), i
        for extra in range(min(longest, j if direction == BACKWARD else end_b - j + 1)):
            far = j - extra if direction == BACKWARD else j + extra
            first, last = min(j, far), max(j, far)
            front = joined(s, front, alone(stops_b[far]))
            if direction == BACKWARD and extra == 0:  # one stop is the same either way
                continue
            # The stops up to k are given. If `stops_a[k].load` is `even`, no load changes.
            even = stops_a[i].load + stops_b[last].load - stops_b[first - 1].load
            while least_given <= last_given and stops_a[least_given].load < even - spare_a - leeway:
                least_given += 1
            if least_given > last_given:
                break
            head_b, tail_b = up_to(stops_b[first - 1]), onward(route_b, stops_b[last + 1])
            k = least_given
            while k <= last_given and stops_a[k].load <= even + spare_b + leeway:
                new_a = joined(s, front, onward(route_a, stops_a[k + 1]))
                forward = backward = head_b
                if k > i:
                    forward = joined(s, head_b, stored(s.segments[k - i - 1, FORWARD]))
                    backward = joined(s, head_b, stored(s.segments[k - i - 1, BACKWARD]))
                value_forward = _value(s, route_b, joined(s, forward, tail_b))
                value_backward = _value(s, route_b, joined(s, backward, tail_b))
                change = _value(s, route_a, new_a) + min(value_forward, value_backward) - before
                if change < best and abs(change) > NEGLIGIBLE * before:
                    best = change
                    begin(move, a, b)
                    add_piece(move, 0, a, 1, i, False)
                    add_piece(move, 0, b, first, last, direction == BACKWARD)
                    add_piece(move, 0, a, k + 1, end_a, False)
                    add_piece(move, 1, b, 1, first - 1, False)
                    add_piece(move, 1, a, i + 1, k, value_backward < value_forward)
                    add_piece(move, 1, b, last + 1, end_b, False)
                k += 1
    return best
