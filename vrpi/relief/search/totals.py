"""The running totals of a route and of a vehicle's day, and the value of a plan."""

from vrpi.kernels.compiler import Record, inline, step
from vrpi.kernels.heap import pop, push
from vrpi.kernels.tours import EMPTY
from vrpi.relief.search.state import ARRIVING, AT_STAKE, CRUMB, RETURNING, Chain
from vrpi.relief.search.store import at_risk, drive


@inline
def is_driven(route: Record) -> bool:
    """Return whether a route is a trip."""
    return route.length > EMPTY or route.way_home > 0


@inline
def kind_of(s: Chain, route: Record) -> Record:
    """Return the kind of vehicle that drives a route."""
    return s.kinds[s.vehicles[route.vehicle].kind]


@inline
def is_open(s: Chain, vehicle: Record, turn: int) -> bool:
    """Return whether a turn can get a stop. Of empty ones in a row, only the first can."""
    routes = s.tours.routes
    if turn == vehicle.first_turn or is_driven(routes[s.turns[turn]]):
        return True
    return is_driven(routes[s.turns[turn - 1]])


@step
def refresh(s: Chain, r: int) -> None:
    """Work out the totals that depend on a route's ways and amounts."""
    route = s.tours.routes[r]
    vehicle = s.vehicles[route.vehicle]
    if s.settings.has_risk:
        _refresh_turns(s, vehicle, vehicle.first_turn, vehicle.end_turn)
    else:
        _refresh_turns(s, vehicle, route.turn, route.turn + 1)
    _add_up_day(s, vehicle)


@step
def refresh_day(s: Chain, vehicle: Record) -> None:
    """Work out all the totals of a vehicle."""
    _refresh_turns(s, vehicle, vehicle.first_turn, vehicle.end_turn)
    _add_up_day(s, vehicle)


@step
def _refresh_turns(s: Chain, vehicle: Record, first: int, end: int) -> None:
    """Follow a vehicle forward through these turns, and then backward."""
    kind, has_risk = s.kinds[vehicle.kind], s.settings.has_risk
    reached = s.scratch[0]
    for scenario in range(len(reached)):
        reached[scenario] = s.leaves[kind.depot, scenario]
    is_there = kind.leaving
    for turn in range(first, end):
        route = s.tours.routes[s.turns[turn]]
        route.load = route.time = route.goods = route.price = route.loss = 0.0
        if not has_risk or is_open(s, vehicle, turn):
            is_home = _drive_route(s, s.turns[turn], kind)
            route.loss, is_there = max(is_there - is_home, 0.0), is_home
    ahead, home = s.scratch[0], s.scratch[1]  # for a vehicle that gets to the next stop
    for scenario in range(len(ahead)):
        ahead[scenario], home[scenario] = kind.loss_price * s.chances[scenario], s.chances[scenario]
    for turn in range(end - 1, first - 1, -1):
        if not has_risk or is_open(s, vehicle, turn):
            _look_ahead(s, s.turns[turn])


@inline
def _drive_route(s: Chain, r: int, kind: Record) -> float:
    """Add up a route, and return the mean chance of ending it."""
    route, stops, store = s.tours.routes[r], s.tours.stops[r], s.store
    reached, goods, arrival = s.scratch[0], s.goods[r], 0.0
    for scenario in range(len(reached)):
        goods[scenario] = 0.0
    for k in range(1, route.length):
        stop, before = stops[k], s.legs[r, k - 1, ARRIVING]
        way, site = store.ways[stop.way], s.sites[stop.node]
        for scenario in range(len(reached)):
            before[scenario] = reached[scenario]  # until `_look_ahead` gives it its weight
        drive(store, way, reached)
        value, arrival = site.worth * stop.counted, 0.0
        for scenario in range(len(reached)):
            arrival += s.chances[scenario] * reached[scenario]
            goods[scenario] += value * reached[scenario]
        stop.arrival = arrival
        route.goods += value * arrival
        route.load += stop.sent
        route.time += way.time + (site.service if stop.sent > 0 else 0.0)
        route.price += kind.cost_price * way.cost + site.toll * stop.sent
    return arrival


@inline
def _look_ahead(s: Chain, r: int) -> None:
    """Fill in each leg's numbers, from the last leg to the first."""
    route, stops, store, weights = s.tours.routes[r], s.tours.stops[r], s.store, s.weights
    ahead, home = s.scratch[0], s.scratch[1]
    for k in range(route.length - 2, -1, -1):
        leg, stake = s.legs[r, k], stops[k + 1].stake
        arriving = returning = at_stake = 0.0
        for scenario in range(len(ahead)):
            reached = leg[ARRIVING, scenario]
            ahead[scenario] += stake * weights[scenario]
            leg[ARRIVING, scenario] = reached * weights[scenario]
            leg[RETURNING, scenario] = reached * home[scenario]
            leg[AT_STAKE, scenario] = reached * ahead[scenario]
            arriving += leg[ARRIVING, scenario]
            returning += leg[RETURNING, scenario]
            at_stake += leg[AT_STAKE, scenario]
        stop, way = stops[k], store.ways[stops[k + 1].way]
        stop.arriving, stop.returning, stop.at_stake = arriving, returning, at_stake
        stop.secured = at_stake - at_risk(store, way, leg[AT_STAKE])
        drive(store, way, ahead)
        drive(store, way, home)


@inline
def _add_up_day(s: Chain, vehicle: Record) -> None:
    kind, trips = s.kinds[vehicle.kind], 0
    time = loss = goods = price = 0.0
    for turn in range(vehicle.first_turn, vehicle.end_turn):
        route = s.tours.routes[s.turns[turn]]
        if is_driven(route):
            time += route.time + (kind.reload_time if trips else 0.0)
            loss, goods, price = loss + route.loss, goods + route.goods, price + route.price
            trips += 1
    vehicle.trips, vehicle.time, vehicle.loss, vehicle.goods = trips, time, loss, goods
    vehicle.price = price + kind.loss_price * loss + (kind.fixed_price if trips else 0.0)


@inline
def received(s: Chain, node: int) -> tuple[float, float, float]:
    """Return what a site is sent, how much of that counts, and how much of that it can expect."""
    sent = counted = met = 0.0
    for i in range(s.tours.visits[node]):
        r = s.tours.visitors[node, i]
        stop = s.tours.stops[r, s.tours.position[r, node]]
        sent += stop.sent
        counted += stop.counted
        met += stop.counted * stop.arrival
    return sent, counted, met


@inline
def lack(s: Chain, node: int) -> float:
    """Return how much more a site may be sent."""
    most = s.sites[node].most_sent
    missing = most - received(s, node)[0]
    return missing if missing > CRUMB * most else 0.0


@inline
def below_floor(s: Chain, node: int) -> float:
    """Return by how much a site misses its floor."""
    floor = s.sites[node].floor
    missing = floor - received(s, node)[2]
    return missing if missing > CRUMB * floor else 0.0


@inline
def excess(kind: Record, time: float, loss: float) -> float:
    """Return how far a day with this time and chance of loss is beyond its limits."""
    overtime = time / kind.max_duration - 1 if time > kind.max_duration else 0.0
    return overtime + max(loss - kind.max_risk, 0.0)


@step
def score_tours(s: Chain) -> None:
    """Write the score of the tours being edited into `trial`."""
    goods = price = time = shortfall = 0.0
    for vehicle in s.vehicles:
        goods, price, time = goods + vehicle.goods, price + vehicle.price, time + vehicle.time
    if s.settings.caution:
        goods += s.settings.caution * (_mean_of_worst(s) - goods)
    if s.settings.has_floors:
        for node in range(s.settings.depots, len(s.sites)):
            shortfall += s.sites[node].urgency * below_floor(s, node)
    s.trial.objective, s.trial.shortfall, s.trial.time = goods - price, shortfall, time


@step
def _mean_of_worst(s: Chain) -> float:
    """Return the mean need met in the worst `tail` of the scenarios."""
    totals, keys, items = s.scratch[0], s.scratch[1], s.heap_items
    totals[:] = 0.0
    for r in range(s.tours.counts.span):
        if s.tours.routes[r].length > EMPTY:
            for scenario in range(len(totals)):
                totals[scenario] += s.goods[r, scenario]
    size = 0
    for scenario in range(len(totals)):
        size = push(keys, items, size, totals[scenario], scenario)
    total, left = 0.0, s.settings.tail
    while size and left > 0:
        share = min(s.chances[items[0]], left)
        total, left = total + share * keys[0], left - share
        size = pop(keys, items, size)
    return total / s.settings.tail
