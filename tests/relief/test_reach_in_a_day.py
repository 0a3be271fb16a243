"""The trips and the proven limit, with several trips, barred roads and vehicles on the road."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from relief_cases import awkward_day, result_of, star
from relief_oracles import Case, begun_day, brute_force, small_day

import vrpi
from vrpi import Plan, Relief, Route, Vehicle
from vrpi.relief.so_far import SoFar

CASES = [(seed, roads, begun) for seed in range(12) for roads in (0, 1) for begun in (0, 1)]


@pytest.mark.parametrize(("seed", "on_roads", "begun"), CASES)
def test_each_trip_is_part_of_a_valid_plan_with_its_chances(seed, on_roads, begun):
    problem = awkward_day(seed, on_roads, begun)
    for site, route, arrival, loss in problem._reach.trips:
        is_first = route.nodes[0] >= problem.network.depots
        before = () if is_first else problem._out_and_back().routes
        plan = Plan([*before, replace(route, sent=np.equal(route.nodes, site), driver=0)])
        assert problem.violations(plan) == []
        assert problem._expected_receipts(plan)[site] == pytest.approx(arrival)
        assert problem._day_losses(plan)[-1] == pytest.approx(loss, abs=1e-12)


def tiny_day(seed, on_roads, begun):
    """Return a day for brute force, whose objective is the need met and nothing else."""
    options = {"timed": seed % 2, "barred": seed % 3 > 0, "loss_weight": 0, "cost_weight": 0}
    problem = (begun_day if begun else small_day)(seed, on_roads, **options)
    return replace(problem, network=problem.network.replace(priority=None))


@pytest.mark.parametrize(("seed", "on_roads", "begun"), CASES[:32])
def test_no_day_meets_more_need_than_the_limit(seed, on_roads, begun):
    problem = tiny_day(seed, on_roads, begun)
    before, need = problem._delivered.sum(), problem.network.demand.sum()
    best = (before + brute_force(problem).objective) / (before + need)
    assert best <= problem._reach.share + 1e-9


@pytest.mark.parametrize(("seed", "on_roads", "begun"), CASES[:32])
def test_a_site_is_served_if_brute_force_finds_a_day_that_gets_there(seed, on_roads, begun):
    problem = tiny_day(seed, on_roads, begun)
    case, reached = Case(problem), np.zeros(problem.network.size, bool)
    for kind in range(len(problem.network.fleet)):
        for trip in chain.from_iterable(case.days(kind)):
            if case.room(trip):
                reached |= trip.arrivals.any(axis=1)
    assert problem._reach.is_served.tolist() == (reached & (problem.network.demand > 0)).tolist()


def limit(needs, *fleet, **changes):
    return Relief(star(needs, vehicles=None).replace(fleet=fleet, **changes))._reach.share


@pytest.mark.parametrize(
    ("day", "share"),
    [
        ({"trips": 3}, 0.3),
        ({"trips": None}, 1),
        ({"trips": None, "max_duration": 70}, 0.3),
        ({"trips": None, "max_duration": 70, "reload_time": 5}, 0.3),
        ({"trips": None, "max_duration": 70, "reload_time": 6}, 0.2),
        ({"trips": 2, "max_duration": 19}, 0),
    ],
)
def test_the_limit_counts_the_trips_that_fit_into_a_day(day, share):
    assert limit([100], Vehicle(10, **day)) == pytest.approx(share)


def test_a_near_site_with_little_need_does_not_make_every_trip_short():
    network = vrpi.Network(
        [(0, 0), (1, 0), (-10, 0)], [0, 10, 90], fleet=[Vehicle(10, trips=None, max_duration=42)]
    )
    assert Relief(network)._reach.share == pytest.approx(0.3, abs=1e-5)


def test_a_vehicle_adds_nothing_for_the_sites_that_are_barred_to_it():
    assert limit([20, 80], Vehicle(100, barred="lane b"), Vehicle(10)) == pytest.approx(0.3)


def on_the_road(cargo, stock, max_risk=None, risk=0.0, **day):
    """Return a day on which A has had 20, and a truck that is still there could go on to B."""
    fleet = [Vehicle(30, start=1, underway=True, **day)]
    network = star([0, 80], [risk, 0], vehicles=None).replace(fleet=fleet, stock=stock)
    so_far = SoFar(10, [0, 20, 0], [10], [cargo], [0], [Route([1, 0], [0, 0], [[0]], 0, 0)])
    return Relief(network, max_risk=max_risk, so_far=so_far)


@pytest.mark.parametrize(
    ("cargo", "stock", "day", "met"),
    [
        (5, 0, {}, 5),
        (0, 100, {}, 0),
        (5, 100, {"trips": 2}, 35),
        (5, 12, {"trips": 2}, 17),
        (0, 100, {"trips": None, "max_duration": 50}, 60),
        (0, 100, {"trips": None, "max_duration": 50, "reload_time": 1}, 30),
        (5, 100, {"trips": None, "max_duration": 29}, 0),
        (5, 100, {"max_duration": 0}, 0),
    ],
)
def test_a_vehicle_on_the_road_has_its_cargo_and_then_the_stock(cargo, stock, day, met):
    reach = on_the_road(cargo, stock, **day)._reach
    assert reach.share == pytest.approx((20 + met) / 100, abs=1e-5)
    assert reach.is_served[2] == (met > 0)


def test_a_vehicle_that_must_take_a_risk_to_get_home_may_still_make_a_safe_trip():
    (trip,) = on_the_road(0, 100, max_risk=0.1, risk=0.4, trips=2)._reach.trips
    assert (trip.arrival, trip.loss) == pytest.approx((0.6, 0.4))


def test_the_details_are_those_of_the_whole_day():
    problem = on_the_road(5, 100, trips=2)
    details = result_of(problem, Route([1, 2, 0], [0, 5, 0], vehicle=0)).details
    assert (details["need_met"], details["reachable"]) == pytest.approx((0.25, 0.55))
