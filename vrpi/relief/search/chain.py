"""Lay a problem out as the arrays of a chain, and turn plans into tours and back."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from vrpi.kernels.compiler import Array, record
from vrpi.kernels.cooling import CLOCK
from vrpi.kernels.neighbors import closest, typical_arc
from vrpi.kernels.rng import new_rng
from vrpi.kernels.tours import EMPTY, SLACK, Tours, fill, fitting, new_tours
from vrpi.model.plan import Plan
from vrpi.model.scenarios import Scenarios
from vrpi.model.units import typical
from vrpi.model.validation import Floats
from vrpi.relief.outlook import NO_RISK
from vrpi.relief.problem import Relief
from vrpi.relief.search import state
from vrpi.relief.search.paths import Paths
from vrpi.relief.search.state import Chain

NEIGHBORS = 60
MOST_ROUTES = 2_000  # of all kinds together. The master may put more vehicles on them
LEG_NUMBERS, FEWEST_LEGS = 6e7, 12  # routes are kept so short that `Chain.legs` has this many
# Temperatures, in typical deliveries. Under a duration limit whole routes must be able to move, and
# under risk small differences in the chance to arrive still count at the end.
HOT, HOT_IF_TIMED, MILD, MILD_IF_RISKY = 0.2, 1.5, 0.03, 0.003
HOT_BY_COST, COLD = 1.0, 0.03  # in prices of a typical leg
LAST_FALL = 1e5  # the most by which the mild temperature exceeds the cold one
TIME_PRICE = 0.05  # of a typical leg's time, in typical deliveries
URGENCY = 10  # times what a unit of need is worth at most, or costs to bring


def distinct_scenarios(problem: Relief) -> Scenarios:
    """Return the scenarios without those of weight 0, and with equal ones as one."""
    merged: dict[Any, Any] = {}
    for row in problem._scenarios:
        if row.weight:
            key = row.places.tobytes(), row.risks.tobytes(), row.lost
            earlier = merged[key].weight if key in merged else 0.0
            merged[key] = row._replace(weight=earlier + row.weight)
    return Scenarios.of(problem.network, list(merged.values()))


def new_chains(paths: Paths, seed: int, count: int, floor: float, tolls: Floats) -> list[Chain]:
    """Return chains without routes, in which each site that can be served should get this share."""
    problem, network, scenarios = paths.problem, paths.network, paths.scenarios
    kinds, sites = _kinds(problem, scenarios), _sites(problem, floor, tolls)
    nearest = closest(np.minimum(network.cost, network.cost.T), network.depots, NEIGHBORS)
    route_kinds = _route_kinds(problem)
    shared = {
        "store": paths.store,
        "kinds": kinds,
        "sites": sites,
        "stock": np.array(problem._in_whole_units(problem._stock)),
        "chances": np.array(scenarios.chances),
        "leaves": np.ascontiguousarray(np.where(scenarios.lost.T, 0.0, 1.0)),
        "nearest": nearest,
        "remoteness": network.cost[: network.depots].min(axis=0),
        "importance": np.argsort(np.lexsort((sites["need"], sites["worth"]))).astype(float),
        "settings": _settings(problem, sites, nearest),
    }
    longest = _most_stops(problem, len(route_kinds), len(scenarios))
    return [
        Chain(
            **shared,
            tours=_idle_tours(network.size, route_kinds, kinds["depot"][route_kinds], longest),
            weights=np.array(scenarios.chances),
            legs=np.zeros((len(route_kinds), longest + 1, 3, len(scenarios))),
            goods=np.zeros((len(route_kinds), len(scenarios))),
            scratch=np.zeros((2, len(scenarios))),
            passage=np.ones(len(scenarios)),
            heap_items=np.zeros(len(scenarios), np.int64),
            stock_left=np.zeros(network.depots),
            queue=np.zeros(network.size, np.int64),
            marks=np.zeros(network.size, np.int64),
            offer=record(state.OFFER),
            trial=record(state.SCORE),
            kept=record(state.SCORE),
            best=record(state.SCORE, objective=-np.inf, shortfall=np.inf),
            state=record(state.STATE),
            clock=record(CLOCK),
            rng=new_rng(seed, index),
        )
        for index in range(count)
    ]


def _kinds(problem: Relief, scenarios: Scenarios) -> Array:
    price, leaving = problem._cost_price, scenarios.chances @ ~scenarios.lost
    rows = [
        (
            kind.depot,
            problem._in_whole_units(kind.capacity),
            kind._duration_limit * SLACK,
            leaving[kind.depot],
            price * kind.cost_rate,
            price * kind.fixed_cost,
            price * kind.loss_cost + problem.loss_weight * kind.capacity,
        )
        for kind in problem.network.fleet
    ]
    return np.array(rows, state.KIND)


def _sites(problem: Relief, floor: float, tolls: Floats) -> Array:
    network, worth = problem.network, problem._worth
    sites = np.zeros(network.size, state.SITE)
    sites["need"], sites["most_sent"] = network.demand, problem._most_sent
    sites["worth"], sites["toll"], sites["service"] = worth, tolls, network.service
    if floor:
        trip_prices = np.zeros(network.size)
        for trip in problem._reach.trips:
            price = problem._route_price(trip.route, trip.loss) / trip.arrival
            trip_prices[trip.site] = max(trip_prices[trip.site], price)
        served = problem._reach.is_served
        floors = sites["floor"][served] = floor * network.demand[served]
        sites["urgency"][served] = URGENCY * ((worth.max() or 1.0) + trip_prices[served] / floors)
    return sites


def _route_kinds(problem: Relief) -> Array:
    """Return the kind of each route. An unlimited kind gets enough to serve each site alone."""
    network, counts = problem.network, []
    for kind in network.fleet:
        room = float(problem._in_whole_units(kind.capacity))
        useful = np.ceil(problem._most_sent / room).sum() if room else 0
        counts.append(int(min(kind._available, useful, max(MOST_ROUTES // len(network.fleet), 1))))
    return np.repeat(np.arange(len(counts)), counts)


def _most_stops(problem: Relief, routes: int, scenarios: int) -> int:
    """Return how many stops each of these routes gets room for."""
    network = problem.network
    whole_needs = fitting(network.demand, network.capacity)
    # A fair plan may give each site a little, so that many more fit on one route.
    wanted = network.size if problem.fair else 2 * whole_needs + FEWEST_LEGS
    affordable = int(LEG_NUMBERS / (3 * scenarios * routes))
    # Memory is short where the vehicles are many. If they are small too, a few stops fill one.
    fewest = min(whole_needs + 1, FEWEST_LEGS)
    return min(wanted, network.size, max(affordable, fewest))


def _settings(problem: Relief, sites: Array, nearest: Array) -> Any:
    network = problem.network
    value = typical(sites["worth"] * np.minimum(sites["need"], network.capacity)) or 1.0
    cost_rate = typical(np.array([kind.cost_rate for kind in network.fleet]))
    leg_price = problem._cost_price * cost_rate * typical_arc(network.cost, nearest, np.inf)
    is_timed = network._has_duration_limit
    hot = value * (HOT_IF_TIMED if is_timed else HOT)
    mild = value * (MILD_IF_RISKY if problem._has_risk else MILD)
    has_equal_sites = np.ptp(sites["worth"][sites["need"] > 0]) == 0 and not sites["toll"].any()
    if has_equal_sites and leg_price and not (problem._has_risk or is_timed):  # only cost differs
        hot, mild = HOT_BY_COST * leg_price, COLD * leg_price
    leg_time = typical_arc(network.time, nearest, np.inf)
    return record(
        state.SETTINGS,
        depots=network.depots,
        unit=problem.unit or 0.0,
        max_risk=math.inf if problem.max_risk is None else problem.max_risk * SLACK + NO_RISK / 2,
        caution=problem.caution,
        tail=problem.tail,
        has_floors=sites["floor"].any(),
        hot=hot,
        mild=mild,
        cold=np.clip(COLD * leg_price, mild / LAST_FALL, mild),
        time_price=TIME_PRICE * value / leg_time if is_timed else 0.0,
        time_fades_below=MILD * value,
        typical_value=value,
    )


def _idle_tours(nodes: int, kinds: Array, depots: Array, longest: int) -> Tours:
    tours = new_tours(nodes, len(kinds), longest, state.STOP, state.ROUTE)
    for routes, stops in ((tours.routes, tours.stops), (tours.kept_routes, tours.kept_stops)):
        routes["kind"], stops["node"][:, :EMPTY] = kinds, depots[:, None]
    return tours


def start_from(chain: Chain, paths: Paths, plan: Plan) -> None:
    """Give a new chain the routes of a valid plan, as far as its arrays hold them."""
    tours, outlook = chain.tours, paths.problem._outlook(plan)
    idle = defaultdict(list)
    for r, kind in enumerate(tours.routes["kind"].tolist()):
        idle[kind].append(r)
    placed = {}
    for route, counted in zip(outlook.routes, outlook.counted, strict=True):
        kind = route._kind(paths.network)
        if idle[kind] and EMPTY < len(route.nodes) <= chain.legs.shape[1] + 1:
            placed[idle[kind].pop(0)] = route, counted
    fill(tours, [placed[r][0].nodes[1:-1] if r in placed else () for r in range(len(tours.routes))])
    for r, (route, counted) in placed.items():
        stops = tours.stops[r, : len(route.nodes)]
        stops["way"][1:] = paths.keep(route, list(range(len(route.nodes))))
        stops["sent"], stops["counted"] = route.sent, counted
        sites = chain.sites[stops["node"]]
        urgent = np.minimum(counted, sites["floor"])
        stops["stake"] = counted * sites["worth"] + urgent * sites["urgency"]


def driven(routes: Array, stops: Array) -> Iterator[tuple[int, int, Array]]:
    """Yield the index, the kind and the stops after the first of each route that has a site."""
    for r in np.flatnonzero(routes["length"] > EMPTY).tolist():
        yield r, int(routes["kind"][r]), stops[r, 1 : routes["length"][r]]


def best_routes(chain: Chain) -> Iterator[tuple[int, int, Array]]:
    """Yield those of a chain's best plan."""
    tours = chain.tours
    return driven(tours.best_routes[: tours.counts["best_span"]], tours.best_stops)


def best_plan(chain: Chain, paths: Paths) -> Plan:
    """Return a chain's best plan."""
    routes = [
        paths.route(kind, stops["way"], stops["sent"].tolist())
        for _, kind, stops in best_routes(chain)
    ]
    return Plan(tuple(route for route in routes if any(route.sent)))
