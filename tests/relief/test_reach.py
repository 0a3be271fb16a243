"""The trips that reach each site, and the proven limit on the need met."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from relief_cases import awkward, can_be_served, every_trip, result_of, star, trip

import vrpi
from vrpi import Plan, Relief
from vrpi.relief.outlook import chances_of

CASES = [(seed, on_roads) for seed in range(12) for on_roads in (False, True)]


def best_arrival(problem, site):
    """Return the highest chance to arrive of any valid trip."""
    chances = [
        chances_of(problem.network, problem._scenarios, route).arrival[route.nodes.index(site)]
        for route in every_trip(problem, site)
        if not problem.violations(Plan([route]))
    ]
    return max(chances, default=0.0)


@pytest.mark.parametrize(("seed", "on_roads"), CASES)
def test_each_trip_is_valid_and_has_the_chances_of_the_check(seed, on_roads):
    problem = awkward(seed, on_roads)
    for site, route, arrival, loss in problem._reach.trips:
        details = result_of(problem, replace(route, sent=np.equal(route.nodes, site))).details
        assert details["need_met"] * problem.network.demand.sum() == pytest.approx(arrival)
        assert details["vehicles_lost"] == pytest.approx(loss, abs=1e-12)


@pytest.mark.parametrize(("seed", "on_roads"), CASES)
def test_a_site_is_served_if_brute_force_finds_a_trip(seed, on_roads):
    problem = awkward(seed, on_roads)
    for site in np.flatnonzero(problem.network.demand).tolist():
        assert problem._reach.is_served[site] == can_be_served(problem, site)


@pytest.mark.parametrize(("seed", "on_roads"), CASES)
def test_no_loading_of_the_best_trips_passes_the_limit(seed, on_roads):
    problem = awkward(seed, on_roads)
    network = problem.network
    rooms = [kind.capacity * kind.count for kind in network.fleet]
    supply, met = np.minimum(rooms, problem._stock).sum(), 0.0
    sites = np.flatnonzero(network.demand).tolist()
    for chance, site in sorted(((best_arrival(problem, s), s) for s in sites), reverse=True):
        sent = min(supply, network.demand[site])
        supply, met = supply - sent, met + chance * sent
    assert met / network.demand.sum() <= problem._reach.share + 1e-12


def test_under_closures_the_limit_is_the_need_that_stays_connected():
    roads = vrpi.Roads([0, 0, 1], [1, 1, 2], [1, 1, 1])
    network = roads.network([0, 1, 2], demand=[0, 10, 30], capacity=100)
    problem = Relief(network, [(1, [0]), (1, [1]), (1, [2]), (1, [0, 1])])
    assert problem._reach.share == pytest.approx((1 + 1 + 0.25 + 0) / 4)


@pytest.mark.parametrize(
    ("changes", "arguments", "met"),
    [
        ({}, {}, 40 + 30),
        ({"stock": 50}, {}, 40 + 5),
        ({"capacity": 30}, {}, 40 + 10),
        ({"capacity": 30}, {"unit": 20}, 40),
        ({}, {"max_risk": 0.74}, 40),
        ({}, {"max_risk": 0.75}, 40 + 30),
        ({"max_duration": 25, "service": [0, 6, 5]}, {}, 30),
        ({"stock": 0}, {}, 0),
    ],
)
def test_the_limit_counts_each_of_the_problems_limits(changes, arguments, met):
    problem = Relief(star([40, 60], [0, 0.5], **changes), **arguments)
    assert problem._reach.share == pytest.approx(met / 100)


def test_the_limit_covers_an_overload_that_the_check_forgives():
    details = result_of(Relief(star([200])), trip(1, 100.00005)).details
    assert 0.5 < details["need_met"] <= details["reachable"]


def test_the_safest_trip_keeps_to_roads_that_fail_together():
    # Each of the two roads of the long way is riskier than the short way's, but they fail as one.
    roads = vrpi.Roads([0, 1, 0, 2], [1, 3, 2, 3], [1, 1, 5, 5])
    network = roads.network([0, 3], demand=[0, 10], capacity=10)
    floods = [(45, []), (15, [0]), (15, [1]), (25, [2, 3])]
    (found,) = Relief(network, floods, max_risk=0.25)._reach.trips
    assert found.route.legs == ((2, 3), (3, 2))


def test_a_trip_may_pass_a_zone_only_by_listing_its_site():
    roads = vrpi.Roads([0, 1, 2], [1, 2, 0], [1, 1, 1], two_way=False, zones=[1])
    problem = Relief(roads.network([0, 1, 2], demand=[0, 0, 10], capacity=10))
    assert [each.route.nodes for each in problem._reach.trips] == [(0, 1, 2, 0)]
    assert Relief(roads.network([0, 2], demand=[0, 10], capacity=10))._reach.share == 0


@pytest.mark.slow
def test_memory_does_not_grow_with_scenarios_times_roads():
    size, count = 20_000, 500
    roads = vrpi.Roads(np.arange(size), (np.arange(size) + 1) % size, np.ones(size))
    network = roads.network([0, 50, 100], demand=[0, 1, 1], capacity=10)
    problem = Relief(network, [(1, [7 * k]) for k in range(count)])
    tracemalloc.start()
    try:
        assert problem._reach.share == pytest.approx(1)
        assert problem._reach.trips
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * size * count  # a quarter of a table of their risks
