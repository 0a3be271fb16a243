"""A plan as the points and lines of a map."""

from typing import Any

import numpy as np

from vrpi.io.itineraries import carried_columns, delivered_earlier, deliveries, goods, itineraries
from vrpi.model.choices import routes_before
from vrpi.model.closures import cut_off
from vrpi.model.legs import driven_line
from vrpi.model.network import Network
from vrpi.model.plan import Plan, Route
from vrpi.model.problem import NetworkProblem
from vrpi.model.result import Result, routing_of
from vrpi.model.schedule import total_sent
from vrpi.model.validation import Floats

Feature = dict[str, Any]
# What no carried column may be called: a stop's first properties, and a GeoPackage's own columns.
RESERVED = ("name", "demand", "role", "short", "fid", "geom", "geometry")


def feature(kind: str, points: Any, /, **properties: Any) -> Feature:
    """Return a feature of GeoJSON."""
    coordinates = points.tolist() if isinstance(points, np.ndarray) else points
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def leg_lines(network: Network, route: Route) -> list[Floats]:
    """Return the line of each leg: along the roads if they have a map, and else straight."""
    roads, nodes = network.roads, list(route.nodes)
    if roads is None or roads.coords is None or network.junctions is None:
        return [np.asarray(network.coords)[nodes[k : k + 2]] for k in range(len(nodes) - 1)]
    legs = Plan((route,))._with_legs(network).routes[0].legs
    starts = network.junctions[nodes]
    return [driven_line(roads, start, leg) for start, leg in zip(starts, legs, strict=False)]


def joined(lines: list[Floats]) -> Floats:
    """Return one line from several, each of which begins where the last ended."""
    points = np.vstack([lines[0], *(line[1:] for line in lines[1:])])
    return points if len(points) > 1 else points[[0, 0]]


def shortfalls(problem: NetworkProblem, plan: Plan | None) -> Floats:
    """Return what each node goes without. With no plan, that is known only if it is cut off."""
    network = problem.network
    if plan is None:
        return network.demand * (cut_off(network, problem._lost(Plan())) if network.roads else 0)
    return problem._shortfalls(plan)


def stop_features(problem: NetworkProblem, plan: Plan | None) -> list[Feature]:
    """Return a point for each node."""
    network, short = problem.network, shortfalls(problem, plan)
    outcomes = _outcomes(problem, plan) | _visits(problem, plan)
    outcomes |= carried_columns(network, taken=(*RESERVED, *outcomes))
    plan = plan or Plan()
    roles = dict.fromkeys(plan.outsourced, "outsourced")
    roles |= dict.fromkeys(range(network.depots), "depot")
    roles |= dict.fromkeys(problem._lost(plan), "destroyed depot")
    roles |= dict.fromkeys(plan.protected, "protected depot")
    return [
        feature(
            "Point",
            np.asarray(network.coords)[node],
            name=name,
            demand=demand,
            role=roles.get(node, "customer" if demand else "waypoint"),
            short=float(short[node]),
            **{key: values[node] for key, values in outcomes.items()},
        )
        for node, (name, demand) in enumerate(zip(network.labels, network.demand, strict=True))
    ]


def _outcomes(problem: NetworkProblem, plan: Plan | None) -> dict[str, list[Any]]:
    """Return more properties, each with a value for every node, where vehicles can be lost."""
    network = problem.network
    if plan is None or not problem._loses_vehicles:
        return {}
    earlier, expected = delivered_earlier(problem), problem._expected_receipts(plan)
    nothing = np.where(earlier > 0, 0.0, problem._chance_of_nothing(plan)).tolist()
    needs = (network.demand + earlier).tolist()  # of the whole day
    outcomes: dict[str, list[Any]] = {
        "sent": total_sent(network, plan.routes).tolist(),
        "expected": expected.tolist(),
        "chance_of_nothing": [
            chance if need else None for chance, need in zip(nothing, needs, strict=True)
        ],
    }
    if earlier.any():
        outcomes["delivered_earlier"] = earlier.tolist()
    if network.priority is not None:
        outcomes["priority"] = network.priority.tolist()
    if problem._is_for_one_day:
        reasons, met = problem._why_short(plan), (earlier + expected).tolist()
        outcomes["need_met"] = [
            min(got / need, 1.0) if need else None for got, need in zip(met, needs, strict=True)
        ]
        outcomes["why_short"] = [str(reasons.get(node, "")) for node in range(network.size)]
    return outcomes


def _visits(problem: NetworkProblem, plan: Plan | None) -> dict[str, list[Any]]:
    """Return for every node who brings what, and with a clock when the first of them arrives."""
    if plan is None:
        return {}
    network, texts, firsts = problem.network, [], []
    for visits in deliveries(network, itineraries(problem, plan)):
        times = [problem._clock(trip.stops.arrival[stop]) for trip, stop in visits]
        parts = (
            f"{trip.name}: {goods(network, trip.stops.unloaded[stop])}{time and f' at {time}'}"
            for (trip, stop), time in zip(visits, times, strict=True)
        )
        texts.append("; ".join(parts))
        firsts.append(times[0] if times else "")
    if problem._clock(0):
        return {"deliveries": texts, "first_arrival": firsts}
    return {"deliveries": texts}


def route_features(problem: NetworkProblem, plan: Plan) -> list[Feature]:
    """Return a line for each route."""
    network, features = problem.network, []
    trips = {trip.position + 1: trip for day in itineraries(problem, plan) for trip in day}
    for k, route in enumerate(plan.routes, start=1):
        arrival, loss = problem._route_chances(plan, k - 1)
        properties = {
            "route": k,
            "stops": [network.labels[node] for node in route.nodes],
            "cost": route.cost(network),
            "load": route.load(network),
            "survival": arrival.value,
        }
        if network._given_fleet:
            properties["vehicle"] = network._vehicle_name(route._kind(network))
        if network._has_duration_limit:
            properties["duration"] = route.duration(network)
        properties["chance_of_loss"] = loss.value
        if trip := trips.get(k):
            properties |= {"vehicle_name": trip.vehicle, "trip": trip.number}
            if leaves := problem._clock(trip.stops.departure[0]):
                properties |= {"leaves": leaves, "returns": problem._clock(trip.stops.arrival[-1])}
        features.append(feature("LineString", joined(leg_lines(network, route)), **properties))
    return features


def lines_before(result: Result) -> list[Floats]:
    """Return a line for each route that was best before an attack or a repair."""
    network = routing_of(result, "A map").network
    return [joined(leg_lines(network, route)) for route in routes_before(result.details)]


def chosen_features(result: Result, plan: Plan) -> dict[str, list[Feature]]:
    """Return the layers of the protected, attacked and repaired roads, and of the routes before."""
    network, layers = routing_of(result, "export").network, dict[str, list[Feature]]()
    for role, roads, name in result.problem._chosen_roads(plan):
        chosen = feature("MultiLineString", [], name=name, role=f"{role} road", roads=list(roads))
        if network.roads and (lines := network.roads._lines):
            chosen["geometry"]["coordinates"] = [lines[road].tolist() for road in roads]
        else:
            chosen["geometry"] = None
        layers.setdefault(f"{role} roads", []).append(chosen)
    layers["routes before"] = [
        feature("LineString", line, role="route before", stops=[network.labels[n] for n in r.nodes])
        for r, line in zip(routes_before(result.details), lines_before(result), strict=True)
    ]
    return layers
