"""Lay a problem out as the arrays of a chain."""

import math
from collections import Counter
from typing import Any

import numpy as np

from vrpi.kernels.compiler import Array, record
from vrpi.kernels.cooling import CLOCK
from vrpi.kernels.neighbors import closest, typical_arc
from vrpi.kernels.rng import new_rng
from vrpi.kernels.tours import EMPTY, SLACK, Tours, fitting, new_tours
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
# Where a limited day has several trips, whole trips must be able to move, and time counts for more.
HOT_FOR_DAYS, MILD_FOR_DAYS, TIME_PRICE_FOR_DAYS = 2.5, 0.012, 0.1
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
    kinds, sites = _kinds(paths), _sites(problem, floor, tolls)
    nearest = closest(np.minimum(network.cost, network.cost.T), network.depots, NEIGHBORS)
    vehicles = _vehicles(problem)
    routes = int(vehicles["end_turn"][-1])
    shared = {
        "store": paths.store,
        "kinds": kinds,
        "sites": sites,
        "stock": np.append(problem._in_whole_units(problem._stock), np.inf),
        "chances": np.array(scenarios.chances),
        "leaves": np.ascontiguousarray(np.where(scenarios.lost.T, 0.0, 1.0)),
        "nearest": nearest,
        "remoteness": network.cost[: network.depots].min(axis=0),
        "importance": np.argsort(np.lexsort((sites["need"], sites["worth"]))).astype(float),
        "settings": _settings(problem, sites, nearest, has_days=routes > len(vehicles)),
    }
    longest = _most_stops(problem, routes, len(scenarios))
    all_tours = [_idle_tours(paths, vehicles, kinds, longest) for _ in range(count)]
    return [
        Chain(
            **shared,
            tours=tours,
            vehicles=vehicles.copy(),
            turns=np.argsort(tours.routes["turn"]),
            weights=np.array(scenarios.chances),
            legs=np.zeros((routes, longest + 1, 3, len(scenarios))),
            goods=np.zeros((routes, len(scenarios))),
            scratch=np.zeros((2, len(scenarios))),
            passage=np.ones(len(scenarios)),
            heap_items=np.zeros(len(scenarios), np.int64),
            stock_left=np.zeros(network.depots + 1),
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
        for index, tours in enumerate(all_tours)
    ]


def _kinds(paths: Paths) -> Array:
    problem, scenarios = paths.problem, paths.scenarios
    price, leaving = problem._cost_price, scenarios.chances @ ~scenarios.lost
    rows = [
        (
            kind.depot,
            access,
            problem._in_whole_units(kind.capacity),
            kind._duration_limit * SLACK,
            kind.reload_time if problem.network._has_duration_limit else 0.0,
            math.inf if max_risk is None else max_risk * SLACK + NO_RISK / 2,
            leaving[kind.depot],
            price * kind.cost_rate,
            price * kind.fixed_cost,
            price * kind.loss_cost + problem.loss_weight * kind.capacity,
        )
        for kind, access, max_risk in zip(
            problem.network.fleet, paths.access, problem._risk_limits, strict=True
        )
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
        floors = floor * (problem._delivered + network.demand) - problem._delivered
        short = problem._reach.is_served & (floors > 0)
        sites["floor"][short] = floors[short]
        dearest = (worth.max() or 1.0) + trip_prices[short] / floors[short]
        sites["urgency"][short] = URGENCY * dearest
    return sites


def _vehicles(problem: Relief) -> Array:
    """Return the vehicles with their turns. No kind gets more than could serve each site alone."""
    network, kinds, turns = problem.network, [], []
    most_routes = _routes_of_a_kind(problem)
    quickest = problem._reach.least_times[network.demand > 0].min()
    for index, kind in enumerate(network.fleet):
        room = float(problem._in_whole_units(kind.capacity))
        useful = kind.underway + (np.ceil(problem._most_sent / room).sum() if room else 0)
        count = int(min(kind._available, useful, most_routes))
        trips = min(kind._most_trips, useful, most_routes // max(count, 1))
        if kind.max_duration is not None and quickest + kind.reload_time > 0:
            # The first trip has no reloading, and for a vehicle that is underway it may be short.
            trips = min(trips, 1 + kind.max_duration * SLACK // (quickest + kind.reload_time))
        kinds += [index] * count
        turns += [int(trips)] * count
    vehicles = np.zeros(len(kinds), state.VEHICLE)
    vehicles["kind"], vehicles["end_turn"] = kinds, np.cumsum(turns)
    vehicles["first_turn"] = vehicles["end_turn"] - turns
    return vehicles


def _routes_of_a_kind(problem: Relief) -> int:
    return max(MOST_ROUTES // len(problem.network.fleet), 1)


def is_cut_short(problem: Relief, plan: Plan) -> bool:
    """Return whether a kind with several trips has used all the routes that the search gives it."""
    network, most = problem.network, _routes_of_a_kind(problem)
    used = Counter(route._kind(network) for route in plan.routes)
    for index, kind in enumerate(network.fleet):
        given = most - most % min(kind._available, most)  # each vehicle has as many turns
        if kind.trips != 1 and given <= used[index] < kind._available * kind._most_trips:
            return bool(problem._shortfalls(plan).any())
    return False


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


def _settings(problem: Relief, sites: Array, nearest: Array, has_days: bool) -> Any:
    network = problem.network
    value = typical(sites["worth"] * np.minimum(sites["need"], network.capacity)) or 1.0
    cost_rate = typical(np.array([kind.cost_rate for kind in network.fleet]))
    leg_price = problem._cost_price * cost_rate * typical_arc(network.cost, nearest, np.inf)
    is_timed = network._has_duration_limit
    hot, calm_mild, time_price = HOT_IF_TIMED if is_timed else HOT, MILD, TIME_PRICE
    if is_timed and has_days:
        hot, calm_mild, time_price = HOT_FOR_DAYS, MILD_FOR_DAYS, TIME_PRICE_FOR_DAYS
    hot, mild = value * hot, value * (MILD_IF_RISKY if problem._has_risk else calm_mild)
    has_equal_sites = np.ptp(sites["worth"][sites["need"] > 0]) == 0 and not sites["toll"].any()
    if has_equal_sites and leg_price and not (problem._has_risk or is_timed):  # only cost differs
        hot, mild = HOT_BY_COST * leg_price, COLD * leg_price
    leg_time = typical_arc(network.time, nearest, np.inf)
    return record(
        state.SETTINGS,
        depots=network.depots,
        unit=problem.unit or 0.0,
        underway=sum(kind.underway for kind in network.fleet),
        has_risk=len(problem._scenarios.risks) > 0,
        has_days=has_days,
        caution=problem.caution,
        tail=problem.tail,
        has_floors=sites["floor"].any(),
        worth_of_floors=sites["floor"] @ sites["urgency"],
        hot=hot,
        mild=mild,
        cold=np.clip(COLD * leg_price, mild / LAST_FALL, mild),
        time_price=time_price * value / leg_time if is_timed else 0.0,
        time_fades_below=calm_mild * value,
        typical_value=value,
    )


def _idle_tours(paths: Paths, vehicles: Array, kinds: Array, longest: int) -> Tours:
    """Return an empty route for each turn. The vehicles that are underway drive straight home."""
    problem, network = paths.problem, paths.network
    ways_home = problem._out_and_back().routes
    underway = [vehicles["first_turn"][vehicles["kind"] == way.vehicle][0] for way in ways_home]
    owners = np.repeat(np.arange(len(vehicles)), vehicles["end_turn"] - vehicles["first_turn"])
    tours = new_tours(network.size, len(owners), longest, state.STOP, state.ROUTE)
    routes, stops = tours.routes, tours.stops
    routes["turn"] = [*underway, *np.delete(np.arange(len(owners)), underway)]
    routes["vehicle"] = owners[routes["turn"]]
    of_routes = kinds[vehicles["kind"][routes["vehicle"]]]
    routes["capacity"], routes["source"] = of_routes["capacity"], of_routes["depot"]
    stops["node"][:, :EMPTY] = of_routes["depot"][:, None]
    for r, way in enumerate(ways_home):
        routes["capacity"][r] = problem._in_whole_units(problem._room(way))
        routes["source"][r], stops["node"][r, 0] = network.depots, way.nodes[0]
        (stops["way"][r, 1],) = paths.keep(way, [0, len(way.nodes) - 1])
        routes["way_home"][r] = stops["way"][r, 1]
    tours.kept_routes[:], tours.kept_stops[:, :EMPTY] = routes, stops[:, :EMPTY]
    return tours
