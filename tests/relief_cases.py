"""Small and awkward problems of relief, and every trip that they allow."""

from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np

import vrpi
from vrpi.relief.outlook import chances_of
from vrpi.relief.so_far import SoFar


def awkward(seed, on_roads, **arguments):
    """Return a problem with closed and one-way links, limits, and scenarios of every form."""
    random = np.random.default_rng(seed)
    depots = int(random.integers(1, 3))
    size = depots + 4
    limit = float(random.uniform(12, 35)) if random.random() < 0.5 else None
    fleet = [
        vrpi.Vehicle(float(random.integers(4, 15)), 2, depot, max_duration=limit)
        for depot in range(depots)
    ]
    common = {
        "demand": np.r_[np.zeros(depots), random.integers(0, 10, 4)],
        "depots": depots,
        "fleet": fleet,
        "service": np.r_[np.zeros(depots), random.integers(0, 3, 4)],
        "priority": random.integers(1, 4, size),
        "stock": random.integers(0, 25, depots) if random.random() < 0.5 else None,
        "labels": [f"n{node}" for node in range(size)],
    }
    shape = (13,) if on_roads else (size, size)
    cost, time = random.uniform(1, 10, (2, *shape))
    if on_roads:
        tail = random.integers(0, 7, 13)
        tail[0] = 6
        roads = vrpi.Roads(
            tail,
            (tail + random.integers(1, 7, 13)) % 7,
            cost=cost,
            time=time,
            two_way=random.random(13) < 0.8,
        )
        network = vrpi.Network(roads=roads, junctions=random.integers(0, 7, size), **common)
    else:
        cost[random.random(shape) < 0.35] = np.inf
        for matrix in (cost, time):
            np.fill_diagonal(matrix, 0)
        network = vrpi.Network(cost=cost, time=time, **common)
    scenarios = []
    for _ in range(random.integers(1, 7)):
        risk = (random.random(shape) < 0.25) * (1.0 if seed % 3 else random.random(shape))
        hazard = roads.replace(risk=risk) if on_roads else network.replace(risk=risk * (cost > 0))
        lost = ["n0"] if random.random() < 0.1 else []
        scenarios.append((float(random.integers(1, 6)), [hazard, *lost]))
    max_risk = float(random.uniform(0, 0.7)) if random.random() < 0.8 else None
    return vrpi.Relief(network, scenarios, **{"max_risk": max_risk} | arguments)


def simple_paths(roads, start, goal, seen=()):
    if start == goal:
        yield ()
        return
    for road, ends in enumerate(zip(roads.tail.tolist(), roads.head.tolist(), strict=True)):
        for tail, head in (ends, ends[::-1]) if roads.two_way[road] else (ends,):
            if tail == start and head not in seen:
                for rest in simple_paths(roads, head, goal, (*seen, start)):
                    yield (road, *rest)


def every_trip(problem, site):
    """Yield each route that brings a little to this site alone, whatever its risk and duration."""
    network = problem.network
    for vehicle, kind in enumerate(network.fleet):
        if network.roads:
            home, there = network.junctions[[kind.depot, site]]
            ways_home = list(simple_paths(network.roads, there, home))
            for out in simple_paths(network.roads, home, there):
                for back in ways_home:
                    nodes = (kind.depot, site, kind.depot)
                    yield vrpi.Route(nodes, (0, 0.5, 0), (out, back), vehicle)
            continue
        for length in range(1, network.customers + 1):
            for stops in permutations(range(network.depots, network.size), length):
                nodes = (kind.depot, *stops, kind.depot)
                if site in stops and not any(network.closed[arc] for arc in pairwise(nodes)):
                    yield vrpi.Route(nodes, [0.5 * (node == site) for node in nodes], (), vehicle)


def can_be_served(problem, site):
    """Return whether some valid trip has a chance to arrive."""
    for route in every_trip(problem, site):
        if not problem.violations(vrpi.Plan([route])):
            chances = chances_of(problem.network, problem._scenarios, route)
            if chances.arrival[route.nodes.index(site)] > 0:
                return True
    return False


def result_of(problem, *routes):
    """Return the result that has exactly these routes, which must be valid."""
    plan = vrpi.Plan(routes)._with_legs(problem.network)
    assert problem.violations(plan) == []
    return vrpi.Result(
        problem=problem,
        status=vrpi.Status.FEASIBLE,
        objective=problem.evaluate(plan),
        plan=plan,
        bound=None,
        reason="",
        seconds=0,
        method="given",
        seed=0,
        details=problem._details(plan),
    )


def star(needs, risks=0.0, **options):
    """Return a Store with a road of cost 10 to each of the sites A, B, ..., named lane a, ..."""
    sites = list(range(1, len(needs) + 1))
    labels = ["Store", *"ABCDEFGH"[: len(needs)]]
    names = [f"lane {label.lower()}" for label in labels[1:]]
    roads = vrpi.Roads([0] * len(sites), sites, [10] * len(sites), risk=risks, names=names)
    network = roads.network([0, *sites], demand=[0, *needs], capacity=100, labels=labels)
    return network.replace(**{"vehicles": len(sites)} | options)


def trip(site, sent, **options):
    """Return the round trip from node 0 that brings this much to one site."""
    return vrpi.Route([0, site, 0], [0, sent, 0], **options)


def awkward_day(seed, on_roads, begun, **arguments):
    """Return an awkward problem with trips and barred places; if `begun`, with one on the road."""
    problem, random = awkward(seed, on_roads, **arguments), np.random.default_rng(seed + 1000)
    network = problem.network

    def barred():
        if on_roads:
            return np.flatnonzero(random.random(13) < 0.2).tolist()
        return random.integers(0, network.size, (2, 2)).tolist()

    fleet = [
        replace(kind, count=1, trips=trips, reload_time=trips - 1, barred=barred())
        for kind in network.fleet
        for trips in (2, 1)
    ]
    problem = replace(problem, network=network.replace(fleet=fleet))
    if not begun:
        return problem
    start = network.size - 1
    fleet[0] = replace(fleet[0], start=start, underway=True)
    network = network.replace(fleet=fleet, demand=np.append(network.demand[:-1], 0))
    if network._open_to(0).closed[start, 0]:
        return problem
    (way_home,) = vrpi.Plan([vrpi.Route([start, 0], [0, 0], (), 0, 0)])._with_legs(network).routes
    if way_home.duration(network) > fleet[0]._duration_limit:
        return problem
    nothing = [0] * len(fleet)
    cargo = [int(random.integers(0, 5)), *nothing[1:]]
    delivered = [0] * start + [3]
    so_far = SoFar(0, delivered, nothing, cargo, nothing, [way_home])
    return replace(problem, network=network, so_far=so_far)
