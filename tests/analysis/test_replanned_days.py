"""Random days with several replans, joined and checked by a logbook that shares no code with them.

The logbook reads only the routes and the raw roads. It knows a vehicle by its name, and a place by
its junction, or without roads by the original node.
"""

import warnings
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest

import vrpi
from vrpi import Relief, Vehicle
from vrpi.model.days import days_of, vehicle_names

QUICK = {"time_limit": None, "iterations": 200, "threads": 1, "method": "search"}
SIZE, DEPOTS, DAY, RELOAD, TRIPS = 7, 2, 240, 12, 4
FLEET = {"truck 1": 0, "truck 2": 0, "van 1": 1, "van 2": 1}  # the kind of each vehicle


def random_day(seed):
    """Return a problem, and links that may close. Odd seeds are on roads."""
    random = np.random.default_rng(seed)
    arguments = {
        "demand": [0] * DEPOTS + random.integers(10, 60, SIZE - DEPOTS).tolist(),
        "service": [0] * DEPOTS + random.uniform(0, 9, SIZE - DEPOTS).tolist(),
        "stock": random.integers(40, 120, DEPOTS),
        "depots": DEPOTS,
    }
    if seed % 2:
        ends = [(k, (k + 1) % 12) for k in range(12)] + [(k, (k + 5) % 12) for k in range(0, 12, 3)]
        tail, head = zip(*ends, strict=True)
        links = random.permutation(len(ends)).tolist()
        arguments["roads"] = vrpi.Roads(tail, head, random.uniform(4, 20, len(ends)))
        arguments["junctions"] = random.permutation(12)[:SIZE]
    else:
        pairs = [(i, j) for i in range(SIZE) for j in range(i)]
        links = [pairs[k] for k in random.permutation(len(pairs))]
        arguments["coords"] = random.uniform(0, 40, (SIZE, 2))
    day = {"count": 2, "trips": TRIPS, "reload_time": RELOAD, "max_duration": DAY}
    fleet = [
        Vehicle(20, name="truck", barred=links[:1], fixed_cost=5, **day),
        Vehicle(8, name="van", depot=1, **day),
    ]
    floods = [(20, []), (1, links[1:2]), (1, links[2:4])]
    network = vrpi.Network(fleet=fleet, **arguments)
    unit = 1 if seed % 3 == 0 else None
    return Relief(network, floods, max_risk=0.08, unit=unit, fair=seed % 5 == 0), links[3:]


class Logbook:
    """Drives one plan after another, and notes what each vehicle does."""

    def __init__(self, problem):
        self.first = network = problem.network
        self.stock, self.delivered = network.stock.copy(), np.zeros(SIZE)
        self.closed, self.barred = set(), [self.links(kind.barred) for kind in network.fleet]
        self.cargo, self.trips = Counter(), Counter()
        self.free_from = defaultdict(float)
        self.place = {name: self.place_of(problem, kind) for name, kind in FLEET.items()}
        self.driving = {}  # the link that a vehicle is on, where it came from, and when

    def links(self, given):
        return {link if self.first.roads else frozenset(link) for link in given}

    def place_of(self, problem, node):
        if problem.network.roads:
            return problem.network.junctions[node]
        return node if node < SIZE else problem.so_far.copies[node - SIZE]

    def steps(self, problem, route):
        """Yield each link with its far end and its time, and each stop with its amount."""
        roads = self.first.roads
        for k, (tail, head) in enumerate(pairwise(route.nodes)):
            here, there = self.place_of(problem, tail), self.place_of(problem, head)
            for road in route.legs[k] if roads else ():
                here = roads.head[road] if here == roads.tail[road] else roads.tail[road]
                yield road, here, roads.cost[road]
            if not roads and here != there:
                yield frozenset((here, there)), there, self.first.cost[here, there]
            if route.sent[k + 1]:
                yield None, head, route.sent[k + 1]

    def drive(self, result, since, until):
        network, routes = result.problem.network, result.plan.routes
        days = days_of(network, routes)
        for day, name in zip(days, vehicle_names(network, days), strict=True):
            self.free_from[name] = max(self.free_from[name], since)
            for index in day.trips:
                if not self.drive_trip(result.problem, routes[index], name, until):
                    break

    def drive_trip(self, problem, route, name, until):
        """Return whether the vehicle gets home before `until`."""
        assert self.place_of(problem, route.nodes[0]) == self.place[name]
        if self.free_from[name] >= until:
            return False
        if route.nodes[0] < DEPOTS:
            self.stock[route.nodes[0]] -= sum(route.sent)
            self.cargo[name] = sum(route.sent)
            self.trips[name] += 1
        for link, place, size in self.steps(problem, route):
            if self.free_from[name] > until:
                return False
            self.driving.pop(name, None)
            if link is None:
                self.delivered[place] += size
                self.cargo[name] -= size
                self.free_from[name] += self.first.service[place]
            else:
                assert link not in self.closed | self.barred[FLEET[name]]
                self.driving[name] = link, self.place[name], self.free_from[name]
                self.place[name] = place
                self.free_from[name] += size
            assert self.cargo[name] > -1e-4
        if self.free_from[name] > until:
            return False
        self.driving.pop(name, None)
        self.stock[route.nodes[-1]] += self.cargo.pop(name, 0)
        self.free_from[name] += RELOAD
        return True

    def close(self, links, now):
        self.closed |= self.links(links)
        for name, (link, behind, since) in list(self.driving.items()):
            if link in self.closed and self.free_from[name] > now:
                self.place[name], self.free_from[name] = behind, 2 * now - since
                del self.driving[name]


def replan(result, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of overtime, and of other depots
        return vrpi.replan(result, *arguments, **QUICK | options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_goods_time_and_names_are_kept_over_three_replans(seed, tmp_path):
    (problem, links), random = random_day(seed), np.random.default_rng(seed)
    result, book, now, late = vrpi.solve(problem, **QUICK), Logbook(problem), 0.0, set()
    assert len(result.plan.routes) > 1
    for round_number in range(3):
        step = random.uniform(0, random.choice([6, 70]))
        book.drive(result, now, now + step)
        now += step
        # Closing a link that a vehicle is on is the harder case.
        in_use = [link for link, *_ in book.driving.values()]
        closed = [links[round_number], *(x if seed % 2 else tuple(x) for x in in_use[:1])]
        book.close(closed, now)
        lost = [name for name in ["van 2"] if round_number == 1 and name in kinds(result)]
        replan(result, step, closed, lost).save(tmp_path / "later.json")
        result = vrpi.load_result(tmp_path / "later.json")

        network, so_far = result.problem.network, result.problem.so_far
        assert so_far.at == pytest.approx(now)
        assert network.labels[:SIZE] == problem.network.labels
        assert so_far.delivered[:SIZE] == pytest.approx(book.delivered, abs=1e-4)
        assert network.demand[:SIZE] == pytest.approx(
            problem.network.demand - book.delivered, abs=1e-4
        )
        assert network.stock == pytest.approx(book.stock, abs=1e-4)
        assert not set(lost) & set(kinds(result))
        for name, k in kinds(result).items():
            kind = network.fleet[k]
            assert so_far.cargo[k] == pytest.approx(book.cargo[name], abs=1e-4)
            assert so_far.ready[k] == pytest.approx(max(now, book.free_from[name]))
            assert so_far.trips_made[k] + kind.underway == book.trips[name]
            assert so_far.trips_made[k] + kind.trips == TRIPS
            if any(name in note and "overtime" in note for note in result.reason.split(". ")):
                late.add(name)
            assert name in late or so_far.ready[k] + kind.max_duration == pytest.approx(DAY)

    book.drive(result, now, np.inf)
    assert (book.stock > -1e-4).all()
    assert (book.delivered < problem.network.demand + 1e-4).all()
    for name in set(kinds(result)) - late:
        assert book.free_from[name] - RELOAD < DAY + 1e-3
        assert book.trips[name] <= TRIPS


def kinds(result):
    """Return the index of each vehicle that still takes part."""
    return {kind.name: k for k, kind in enumerate(result.problem.network.fleet) if kind.capacity}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7])
def test_with_nothing_changed_a_replan_is_no_worse_than_carrying_on(seed):
    problem = random_day(seed)[0]
    problem = Relief(problem.network, unit=problem.unit, cost_weight=0)
    result = vrpi.solve(problem, **QUICK)
    for step in np.random.default_rng(seed).uniform(0, 60, 3):
        later = replan(result, step, iterations=0)
        assert later.details["need_met"] >= result.details["need_met"] - 1e-6
        result = later
