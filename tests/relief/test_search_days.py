"""The search on days with several trips, barred roads, and vehicles that are underway."""

from dataclasses import replace

import pytest
from relief_cases import awkward_day, star

import vrpi
from vrpi import Plan, Relief, Vehicle
from vrpi.engine.run import Run
from vrpi.generators import random_network
from vrpi.relief.search.chain import is_cut_short
from vrpi.relief.search.rounds import Annealer


def annealed(problem, start=None, iterations=500):
    """Return the annealing's own plan and its value, without the master."""
    annealer = Annealer(problem, Run(iterations=iterations))
    annealer.find_first_ways()
    plan = annealer.anneal(1.0, 0.0, start or Plan())
    return plan, annealer.chains[0].best.objective


def day_of(network, *fleet):
    return network.replace(fleet=fleet)


@pytest.mark.parametrize("begun", [False, True])
@pytest.mark.parametrize("on_roads", [True, False])
@pytest.mark.parametrize("seed", range(15))
def test_the_annealing_maximizes_the_objective_of_the_check(seed, on_roads, begun):
    problem = awkward_day(seed, on_roads, begun, cost_weight=0.05, loss_weight=0.2)
    if not problem._reach.trips:
        assert vrpi.solve(problem, "search").plan == problem._out_and_back()
        return
    plan, value = annealed(problem)
    assert problem.violations(plan) == []
    assert value == pytest.approx(problem.evaluate(plan), abs=1e-9)
    assert annealed(problem, plan, iterations=0)[1] >= value - 1e-9  # a start is taken over whole


def test_the_trip_that_may_lose_the_vehicle_comes_last():
    network = day_of(star([10, 10, 10], [0.0, 0.3, 0.1]), Vehicle(10, trips=3))
    plan, _ = annealed(Relief(network))
    assert [route.nodes[1] for route in plan.routes] == [1, 3, 2]


def test_reloading_takes_time_from_the_day():
    def trips(reload_time):
        kind = Vehicle(10, trips=None, max_duration=100, reload_time=reload_time)
        return len(annealed(Relief(day_of(star([500]), kind)))[0].routes)

    assert [trips(0), trips(6), trips(7), trips(61)] == [5, 4, 3, 1]


def test_the_risk_limit_ends_a_day():
    network = day_of(star([500], 0.05), Vehicle(10, trips=None))
    plan, _ = annealed(Relief(network, max_risk=0.3))
    assert len(plan.routes) == 3  # 0.95 ** 6 is 0.735, and 0.95 ** 8 is 0.663


def test_one_vehicle_makes_all_trips_where_a_second_would_cost_more():
    network = day_of(star([10, 10, 10]), Vehicle(10, count=None, trips=3, fixed_cost=50))
    assert [route.driver for route in annealed(Relief(network))[0].routes] == [0, 0, 0]


def test_only_the_light_vehicle_crosses_the_weak_bridge():
    network = star([30, 30])
    network = network.replace(roads=network.roads.replace(max_weight=[5, 40]))
    fleet = Vehicle(30, trips=2, weight=12), Vehicle(10, trips=2, weight=3)
    plan, _ = annealed(Relief(day_of(network, *fleet)))
    served = [(route.vehicle, route.nodes[1], route.sent[1]) for route in plan.routes]
    assert served == [(0, 2, 30), (1, 1, 10), (1, 1, 10)]


@pytest.mark.parametrize("fair", [False, True])
def test_more_trips_meet_more_need(fair):
    network = random_network(25, seed=3)
    small = Vehicle(network.demand.sum() / 10, count=2)

    def need_met(trips):
        problem = Relief(day_of(network, replace(small, trips=trips)), fair=fair)
        return vrpi.solve(problem, iterations=1000, threads=1).details["need_met"]

    assert [need_met(1), need_met(3), need_met(None)] == pytest.approx([0.2, 0.6, 1.0])


def test_a_quick_risky_way_may_leave_time_for_a_second_trip():
    roads = vrpi.Roads([0, 0], [1, 1], cost=[5, 2], risk=[0, 0.1])
    kind = Vehicle(10, trips=2, max_duration=10)
    plan, _ = annealed(Relief(roads.network([0, 1], demand=[0, 20], fleet=[kind])))
    assert len(plan.routes) == 2


def test_a_need_of_a_billion_loads_still_gets_some():
    plan, _ = annealed(Relief(day_of(star([1e9]), Vehicle(1, trips=3))))
    assert len(plan.routes) == 3


@pytest.mark.parametrize(("need", "runs_out"), [(6, False), (7, True)])
def test_the_search_knows_when_it_has_run_out_of_routes(need, runs_out, monkeypatch):
    monkeypatch.setattr("vrpi.relief.search.chain.MOST_ROUTES", 7)
    problem = Relief(day_of(star([need]), Vehicle(1, count=2, trips=None)))
    plan, _ = annealed(problem)
    assert len(plan.routes) == 6
    assert is_cut_short(problem, plan) == runs_out
