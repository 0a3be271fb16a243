"""Send a site what it lacks: add to a stop that it has, or insert one where it gains most."""

import math

import numpy as np

from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.rng import between, chance
from vrpi.kernels.ruin import overlooked
from vrpi.kernels.tours import SLACK, has_room, insert, touch
from vrpi.relief.search.legs import repeats_no_node, way_price
from vrpi.relief.search.state import ARRIVING, AT_STAKE, CRUMB, RETURNING, Chain
from vrpi.relief.search.store import at_risk, drive
from vrpi.relief.search.totals import (
    below_floor,
    is_driven,
    is_open,
    kind_of,
    lack,
    received,
    refresh,
)

ANY_ROUTE = -1
SPLIT = 0.5  # under caution, the chance that a new route takes only some tenths of a need
# How far a site is supplied: to its floor; with the units that count in full; or with all it needs.
FLOOR, WHOLE_UNITS, NEED = range(3)


@step
def supply(s: Chain, node: int, goal: int, only_route: int) -> None:
    """Send a site more, until it has reached the goal, or until no delivery pays.

    If `only_route` names a route, make one delivery by that, whether it pays or not.
    """
    site, offer, unit = s.sites[node], s.offer, s.settings.unit
    worth = site.worth + site.urgency if goal == FLOOR else site.worth
    while True:
        wanted, unmet = lack(s, node), site.need - received(s, node)[1]
        if goal == WHOLE_UNITS:
            wanted = min(wanted, unit * np.floor(unmet / unit * SLACK))
        missing = below_floor(s, node) if goal == FLOOR else wanted
        if wanted <= 0 or missing == 0 or unmet <= 0:
            return
        offer.route, offer.score = -1, 0.0 if only_route == ANY_ROUTE else -np.inf
        _collect_offers(s, node, worth, min(missing, unmet), only_route)
        if offer.route < 0:
            return
        if goal == FLOOR:
            wanted = min(wanted, _rounded_up(s, missing / offer.arrival))
        elif s.settings.caution and only_route != ANY_ROUTE and chance(s.rng, SPLIT):
            # On a bad day, a need that is split between two ways may be met in part.
            wanted = min(wanted, _rounded_up(s, wanted * between(s.rng, 1, 9) / 10))
        _deliver(s, node, min(wanted, offer.room), unmet, worth)
        if only_route != ANY_ROUTE:
            return


@inline
def _rounded_up(s: Chain, amount: float) -> float:
    unit = s.settings.unit
    return unit * np.ceil(amount / unit / SLACK) if unit else amount


@step
def _collect_offers(s: Chain, node: int, worth: float, wanted: float, only_route: int) -> None:
    """Leave in `offer` the best delivery of up to `wanted`, if it beats the score there."""
    if only_route != ANY_ROUTE:
        _offer_route(s, only_route, node, worth, wanted)
        return
    idle_kind = -1  # all idle vehicles of a kind are alike, so only the first is tried
    for vehicle in s.vehicles:
        if vehicle.trips == 0:
            if vehicle.kind == idle_kind:
                continue
            idle_kind = vehicle.kind
        trips_ahead = vehicle.trips
        for turn in range(vehicle.first_turn, vehicle.end_turn):
            if is_open(s, vehicle, turn):
                _offer_route(s, s.turns[turn], node, worth, wanted)
            if trips_ahead == 0:
                break
            trips_ahead -= is_driven(s.tours.routes[s.turns[turn]])


@inline
def _offer_route(s: Chain, r: int, node: int, worth: float, wanted: float) -> None:
    tours, route, unit = s.tours, s.tours.routes[r], s.settings.unit
    room = min(route.capacity - route.load, s.stock_left[route.source])
    if room <= (unit / 2 if unit else CRUMB * min(s.sites[node].most_sent, route.capacity)):
        return
    if tours.position[r, node]:
        _offer_more(s, r, node, worth, min(wanted, room), room)
    elif has_room(tours, r) and route.length <= s.legs.shape[1]:
        _offer_stops(s, r, node, worth, min(wanted, room), room)


@inline
def _gain_to_beat(s: Chain, amount: float) -> float:
    return s.offer.score * amount if s.state.by_rate else s.offer.score


@inline
def _note(s: Chain, r: int, k: int, gain: float, amount: float, room: float) -> None:
    offer = s.offer
    offer.route, offer.position, offer.room = r, k, room
    offer.score = gain / amount if s.state.by_rate else gain


@inline
def _offer_more(s: Chain, r: int, node: int, worth: float, amount: float, room: float) -> None:
    route, k = s.tours.routes[r], s.tours.position[r, node]
    stop = s.tours.stops[r, k]
    service = 0.0 if stop.sent > 0 else s.sites[node].service
    gain = amount * (worth * stop.arriving - s.sites[node].toll)
    is_in_time = s.vehicles[route.vehicle].time + service <= kind_of(s, route).max_duration
    if is_in_time and stop.arriving > 0 and gain > _gain_to_beat(s, amount):
        _note(s, r, k, gain, amount, room)
        s.offer.way_in, s.offer.way_out, s.offer.arrival = 0, 0, stop.arriving


@step
def _offer_stops(s: Chain, r: int, node: int, worth: float, amount: float, room: float) -> None:
    """Try a new stop on each leg of a route."""
    route, stops, store = s.tours.routes[r], s.tours.stops[r], s.store
    vehicle, kind = s.vehicles[route.vehicle], kind_of(s, route)
    spare_time, opening_price = kind.max_duration - vehicle.time - s.sites[node].service, 0.0
    if vehicle.trips == 0:
        opening_price = kind.fixed_price
    elif not is_driven(route):
        spare_time -= kind.reload_time
        opening_price = s.state.time_price * kind.reload_time
    skipped = overlooked(s.rng, route.length)
    for k in range(route.length - 1):
        if k + 1 != skipped:
            present = store.ways[stops[k + 1].way]
            saved = way_price(s, kind, present) - opening_price
            _offer_stop(
                s, r, k, kind, node, (worth, amount, room), spare_time + present.time, saved
            )


@inline
def _offer_stop(
    s: Chain,
    r: int,
    k: int,
    kind: Record,
    node: int,
    load: tuple[float, float, float],
    spare_time: float,
    saved: float,
) -> None:
    """Try a new stop on leg k, with each pair of a way to it and a way on.

    `spare_time` and the price that is `saved` are those of the day without the leg's present way.
    """
    worth, amount, room = load
    store, leg = s.store, s.legs[r, k]
    before, after = s.tours.stops[r, k], s.tours.stops[r, k + 1]
    ways_in = store.choices[kind.access, before.node, node]
    ways_out = store.choices[kind.access, node, after.node]
    if ways_in[0] == 0 or ways_out[0] == 0:
        return
    # The gain if the new ways had neither a risk nor a price.
    delivery = amount * (worth * before.arriving - s.sites[node].toll)
    ideal = delivery + before.at_stake - before.secured + saved

    for way_in in ways_in:
        if way_in == 0:
            return
        first = store.ways[way_in]
        gain_there = ideal - way_price(s, kind, first)
        if first.time > spare_time or gain_there <= _gain_to_beat(s, amount):
            continue
        missed = at_risk(store, first, leg[ARRIVING])
        gain_there -= worth * amount * missed + at_risk(store, first, leg[AT_STAKE])
        if gain_there <= _gain_to_beat(s, amount) or before.arriving - missed <= CRUMB:
            continue
        drive(store, first, s.passage)
        for way_out in ways_out:
            if way_out == 0:
                break
            second = store.ways[way_out]
            gain = gain_there - way_price(s, kind, second)
            if first.time + second.time > spare_time or gain <= _gain_to_beat(s, amount):
                continue
            gain -= _still_at_risk(s, second, r, k, AT_STAKE)
            if (
                gain > _gain_to_beat(s, amount)
                and _is_safe_enough(s, r, k, first, second)
                and repeats_no_node(s, r, k, way_in, node, way_out)
            ):
                _note(s, r, k + 1, gain, amount, room)
                s.offer.way_in, s.offer.way_out = way_in, way_out
                s.offer.arrival = before.arriving - missed
        for entry in range(first.first_risk, first.end_risk):
            s.passage[store.scenarios[entry]] = 1.0


@inline
def _still_at_risk(s: Chain, way: Record, r: int, k: int, which: int) -> float:
    """Return what a way loses of a leg's stakes, after the way whose chances are in `passage`."""
    store, stakes, lost = s.store, s.legs[r, k, which], 0.0
    for entry in range(way.first_risk, way.end_risk):
        scenario = store.scenarios[entry]
        lost += stakes[scenario] * s.passage[scenario] * store.risks[entry]
    return lost


@inline
def _is_safe_enough(s: Chain, r: int, k: int, first: Record, second: Record) -> bool:
    kind = kind_of(s, s.tours.routes[r])
    if math.isinf(kind.max_risk):
        return True
    loss = kind.leaving - s.tours.stops[r, k].returning
    loss += at_risk(s.store, first, s.legs[r, k, RETURNING])
    return loss + _still_at_risk(s, second, r, k, RETURNING) <= kind.max_risk


@step
def _deliver(s: Chain, node: int, amount: float, unmet: float, worth: float) -> None:
    """Take up the `offer`."""
    tours, offer = s.tours, s.offer
    r, k = offer.route, offer.position
    touch(tours, r)
    stop = tours.stops[r, k]
    if offer.way_in:
        insert(tours, r, k, node)
        stop.way, tours.stops[r, k + 1].way = offer.way_in, offer.way_out
        stop.sent = stop.counted = stop.stake = 0.0
    stop.sent += amount
    stop.counted += min(amount, unmet)
    stop.stake += worth * min(amount, unmet)
    s.stock_left[tours.routes[r].source] -= amount
    refresh(s, r)
