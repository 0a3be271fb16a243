"""Choose a way for each leg of a route."""

from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import below
from vrpi.kernels.tours import EMPTY, cut
from vrpi.relief.search.state import AT_STAKE, RETURNING, Chain
from vrpi.relief.search.store import at_risk
from vrpi.relief.search.totals import excess, kind_of, refresh

LEAST_GAIN = 1e-12  # of a typical delivery; a smaller one may be rounding error


@step
def close_gaps(s: Chain, r: int) -> None:
    """Join the stops that a ruin has left, and cut out those that no known way leads to."""
    route, stops, store = s.tours.routes[r], s.tours.stops[r], s.store
    for k in range(1, route.length):
        if store.ways[stops[k].way].tail != stops[k - 1].node:
            stops[k].way = 0
    k = 1
    while k < route.length and route.length > EMPTY:
        if stops[k].way == 0:
            stops[k].way = _any_way(s, r, k - 1)
        if stops[k].way:
            k += 1
        else:
            k = min(k, route.length - EMPTY)  # the depot stays, so the stop before it must go
            cut(s.tours, r, k, 1)
            stops[k].way = 0
    if route.length == EMPTY and not (route.way_home and stops[1].way):
        stops[1].way = route.way_home
    refresh(s, r)


@inline
def _any_way(s: Chain, r: int, k: int) -> int:
    """Return a random way that leg k may take, or 0."""
    stops, access = s.tours.stops[r], kind_of(s, s.tours.routes[r]).access
    chosen = count = 0
    for number in s.store.choices[access, stops[k].node, stops[k + 1].node]:
        if number and repeats_no_node(s, r, k, number, -1, 0):
            count += 1
            if below(s.rng, count) == 0:
                chosen = number
    return chosen


@step
def improve_ways(s: Chain, r: int) -> None:
    """Give each leg in turn its best way. Keeping to the day's limits comes first."""
    route, stops, store = s.tours.routes[r], s.tours.stops[r], s.store
    vehicle, kind = s.vehicles[route.vehicle], kind_of(s, route)
    for k in range(route.length - 1):
        choices = store.choices[kind.access, stops[k].node, stops[k + 1].node]
        leg, present = s.legs[r, k], store.ways[stops[k + 1].way]
        best, least_excess = 0, excess(kind, vehicle.time, vehicle.loss)
        best_gain = LEAST_GAIN * s.settings.typical_value
        for number in choices:
            if number == 0 or number == stops[k + 1].way:
                continue
            way = store.ways[number]
            gain = stops[k].at_stake - at_risk(store, way, leg[AT_STAKE]) - stops[k].secured
            gain -= way_price(s, kind, way) - way_price(s, kind, present)
            if gain <= best_gain and least_excess == 0:
                continue
            loss = kind.leaving - stops[k].returning + at_risk(store, way, leg[RETURNING])
            beyond = excess(kind, vehicle.time + way.time - present.time, loss)
            is_better = beyond < least_excess or (beyond == least_excess and gain > best_gain)
            if is_better and repeats_no_node(s, r, k, number, -1, 0):
                best, best_gain, least_excess = number, gain, beyond
        if best:
            stops[k + 1].way = best
            refresh(s, r)


@inline
def way_price(s: Chain, kind: Record, way: Record) -> float:
    """Return what the search pays for a way's cost and time."""
    return kind.cost_price * way.cost + s.state.time_price * way.time


@step
def repeats_no_node(s: Chain, r: int, k: int, way_in: int, node: int, way_out: int) -> bool:
    """Return whether leg k may become a way, a stop and another way. The stop may be -1."""
    s.state.mark += 1
    stops = s.tours.stops[r]
    s.marks[stops[0].node] = s.state.mark
    for i in range(1, s.tours.routes[r].length):
        s.marks[stops[i].node] = s.state.mark
        if i != k + 1:
            _mark_passed(s, stops[i].way)
    if node >= 0:
        if s.marks[node] == s.state.mark:
            return False
        s.marks[node] = s.state.mark
    return _mark_passed(s, way_in) and _mark_passed(s, way_out)


@inline
def _mark_passed(s: Chain, number: int) -> bool:
    """Mark the nodes that a way passes, and return whether none of them was marked before."""
    way = s.store.ways[number]
    if way.passes_nodes:
        for i in range(way.first_step, way.end_step):
            node = s.store.steps[i].node
            if node >= 0:
                if s.marks[node] == s.state.mark:
                    return False
                s.marks[node] = s.state.mark
    return True
