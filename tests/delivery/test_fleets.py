import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fleet_oracles import best_with_fleet, small_case

import vrpi
from vrpi import Delivery, Fulfillment, Network, Vehicle, solve
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.chain import new_chains
from vrpi.delivery.search.plans import best_plan
from vrpi.engine.run import Run

VALLEY = Path(__file__).parents[1] / "samples" / "valley.xlsx"
LINE = [(0, 0), (20, 0), (3, 4), (17, 4)]


def quick_cases(seeds):
    """A Fulfillment with risk and small units can take either model minutes."""
    cases = (small_case(seed) for seed in seeds)
    return [p for p in cases if not (p.maximize and p.unit and p.network._has_risk)]


def answer(result):
    return result.plan and (result.details.get("min_fill", 0), result.objective)


def search(problem, iterations=10_000, **options):
    return solve(problem, "search", iterations=iterations, threads=1, **options)


@pytest.mark.slow
def test_the_model_and_the_search_agree_with_a_model_over_whole_routes():
    missed = 0
    for problem in quick_cases(range(45)):
        best, exact = best_with_fleet(problem), solve(problem, "exact")
        found = search(problem, bound=not problem.maximize)
        if best is None:
            assert (exact.status, found.plan) == ("infeasible", None)
            continue
        assert exact.status == "optimal"
        assert answer(exact) == pytest.approx(best, 1e-4, 2e-5)
        missed += answer(found) != pytest.approx(best, 1e-4, 2e-5)
        if not problem.maximize:
            assert (found.bound or 0) <= best[1] * (1 + 1e-9)
            loads = sum(sum(route.sent) for route in exact.plan.routes)
            assert vrpi.load_bound(problem) <= loads * (1 + 1e-6)
    assert missed <= 1


@pytest.mark.parametrize("method", ["search", "exact", "milp"])
def test_two_depots_with_unlimited_vehicles_split_a_delivery(method):
    result = solve(Delivery(Network(LINE, [0, 0, 15, 5], 10, depots=2)), method, iterations=2000)
    assert result.objective == 30
    assert (result.status == "optimal") == (method != "search")


@pytest.mark.parametrize("method", ["search", "exact", "milp"])
def test_without_detours_it_is_the_cvrp(method):
    network = Network(None, [0, 8, 8], 10, cost=[[0, 5, 30], [5, 0, 6], [30, 6, 0]])
    costs = [
        solve(Delivery(network, split, detours=detours), method, iterations=2000).objective
        for split, detours in [(False, True), (False, False), (True, False)]
    ]
    assert costs == [51, 70, 51]


@pytest.mark.parametrize("method", ["search", "exact"])
def test_under_risk_a_delivery_rounds_units_up_and_a_fulfillment_down(method):
    network = Network([(0, 0), (3, 4)], [0, 25], 100, 1, risk=0.2)
    for problem, sent in [(Delivery(network, unit=10), 40), (Fulfillment(network, unit=10), 30)]:
        assert solve(problem, method, iterations=500).plan.routes[0].sent == (0, sent, 0)


@pytest.mark.parametrize("method", ["search", "exact"])
@pytest.mark.parametrize(("had", "rate"), [(0, 0.4), ([0, 10, 0], 0.6), ([0, 90, 0], 0.8)])
def test_a_fair_share_counts_losses_and_what_is_delivered(method, had, rate):
    risk = [[0, 0, 0.5], [0, 0, 0.5], [0.5, 0.5, 0]]
    network = Network([(0, 0), (1, 0), (2, 0)], [0, 10, 5], 8, 1, risk=risk)
    result = solve(Fulfillment(network, fair=True, delivered=had), method, iterations=2000)
    assert result.details["min_fill"] == pytest.approx(rate)


def test_a_fair_plan_for_the_valley_keeps_its_hours_and_units():
    result = search(Fulfillment(vrpi.load(VALLEY), unit=10, fair=True), 3000)
    frame, network = result.to_frame(), result.problem.network
    fills = frame.groupby("node").expected.sum()[list(network.labels[2:])] / network.demand[2:]
    assert fills.min() == pytest.approx(result.details["min_fill"])
    assert fills.min() > 0.48
    assert frame.arrival.max() <= 10
    assert not (frame.sent % 10).any()


@pytest.mark.parametrize(
    ("fleet", "options", "words"),
    [
        (
            [Vehicle(9), Vehicle(9, 1, 1)],
            {},
            "at least 20.00, but the fleet has 18.00.*Fulfillment",
        ),
        ([Vehicle(21)], {"unit": 4}, "at least 24.00, in units of 4, but the fleet has 20"),
        ([Vehicle(3, 9)], {"unit": 4}, "No vehicle can carry a unit of 4"),
        ([Vehicle(99, max_duration=20)], {}, "trip to 2 takes 35.93, and vehicle 0 has 20"),
        ([Vehicle(9), Vehicle(12, 5)], {"split": False}, "Customer 1 cannot be served by one"),
        (
            [Vehicle(9, name="van", max_duration=12), Vehicle(99, 1, 1, max_duration=12)],
            {},
            "Customer 1 can be served only by the vehicles of kind van at D1",
        ),
        ([Vehicle(99, start=3, underway=True, max_duration=9)], {}, "needs 17.46 to get home"),
    ],
)
def test_a_fleet_that_cannot_deliver_gets_a_reason(fleet, options, words):
    network = Network(LINE, [0, 0, 15, 5], depots=2, fleet=fleet, service=[0, 0, 1, 1])
    result = search(Delivery(network, **options), 0)
    assert result.status == "infeasible"
    assert re.search(words, result.reason), result.reason


def test_too_few_hours_in_all_prove_that_there_is_no_plan(square):
    problem = Delivery(square.replace(vehicles=1, capacity=99, service=5, max_duration=16))
    assert "takes at least 24.00, but the duration limits" in search(problem, 0).reason


def test_the_papers_model_suggests_a_fulfillment_too(xu):
    assert "pose a Fulfillment" in search(Delivery(xu.replace(vehicles=2)), 0).reason


def test_a_day_is_kept_by_a_quick_road_and_a_dear_vehicle_by_a_safe_one():
    roads = vrpi.Roads([0] * 3, [1] * 3, [1, 2, 3], [0.2, 0.2, 0], time=[9, 1, 9])
    for kind, legs in [({}, [0, 0]), ({"max_duration": 2}, [1, 1]), ({"loss_cost": 99}, [2, 2])]:
        problem = Delivery(roads.network([0, 1], [0, 1], fleet=[Vehicle(9, **kind)]))
        for method in ("search", "exact"):
            (route,) = solve(problem, method, iterations=500).plan.routes
            assert [road for (road,) in route.legs] == legs


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_other_units_change_nothing(scale):
    for problem in [p for p in quick_cases(range(20)) if not p.maximize and not p.network.roads]:
        original = problem.network
        fleet = [replace(kind, capacity=kind.capacity * scale) for kind in original.fleet]
        network = original.replace(demand=original.demand * scale, fleet=fleet)
        scaled = replace(problem, network=network, unit=problem.unit and problem.unit * scale)
        before, after = (solve(p, "exact") for p in (problem, scaled))
        assert (after.status, after.objective) == (before.status, pytest.approx(before.objective))


def test_a_larger_fleet_keeps_to_its_counts_and_hours():
    network = vrpi.generators.random_network(60, depots=2).with_uniform_risk(0, 0.02)
    sizes = [(150, 2, 40), (60, 5, 20)]
    fleet = [Vehicle(q, n, d, "", 200, fixed_cost) for d in (0, 1) for q, n, fixed_cost in sizes]
    problem = Delivery(network.replace(fleet=fleet, service=np.full(62, 3)), unit=1)
    result = search(problem, 5000)
    assert {route.vehicle for route in result.plan.routes} == {0, 1, 2, 3}
    assert search(problem, 0, start=result).objective <= result.objective


@pytest.mark.parametrize(
    "costs", [{"fixed_cost": 20}, {"loss_cost": 300}, {"cost_rate": 0.4}, {"cost_rate": 1.5}]
)
def test_the_search_minimizes_what_the_vehicles_truly_cost(costs):
    network = vrpi.generators.random_network(20).with_uniform_risk(0, 0.05)
    problem = Delivery(network.replace(fleet=[Vehicle(150, None, **costs), Vehicle(60, 2)]))
    annealer = Annealer(problem, Run())
    (chain,) = new_chains(problem, annealer.layout, annealer.slots, seed=0, count=1)
    chain.clock.per_iteration = 1 / 2000
    advance(chain, 2000)
    plan = best_plan(chain, problem, annealer.layout)
    assert 0 in {route.vehicle for route in plan.routes}
    assert chain.state.best == pytest.approx(problem.evaluate(plan))


def test_the_search_agrees_with_a_model_over_whole_routes_at_any_cost_rate():
    rng = np.random.default_rng(0)
    for case in quick_cases(range(12)):
        fleet = [replace(k, cost_rate=rng.choice([0, 0.3, 2.5])) for k in case.network.fleet]
        problem = replace(case, network=case.network.replace(fleet=fleet))
        best = best_with_fleet(problem)
        assert answer(search(problem)) == (best and pytest.approx(best, 1e-4, 2e-5))


@pytest.mark.parametrize("rate", [0, 0.5, 3])
def test_a_cost_rate_changes_the_objective_but_not_the_travel_or_the_duration(rate):
    fleet = [Vehicle(9, max_duration=10, fixed_cost=7, cost_rate=rate)]
    network = Network([(0, 0), (3, 4)], [0, 5], fleet=fleet)
    result = search(Delivery(network), 200)
    (route,) = result.plan.routes
    assert result.objective == 7 + 10 * rate
    assert (route.cost(network), route.duration(network)) == (10, 10)


@pytest.mark.parametrize("rate", [-1, np.nan, np.inf, None, "cheap"])
def test_a_bad_cost_rate_is_refused(rate):
    with pytest.raises(vrpi.InputError, match="cost_rate of vehicle van"):
        Vehicle(9, name="van", cost_rate=rate)


@pytest.mark.parametrize(
    ("method", "options"),
    [("exact", {}), ("grasp-x", {}), ("grasp-h", {}), ("search", {"bound": True})],
)
def test_whatever_cannot_count_a_cost_rate_refuses_it(method, options):
    network = Network([(0, 0), (3, 4)], [0, 5], fleet=[Vehicle(9, cost_rate=2)])
    with pytest.raises(vrpi.InputError, match="cost_rate"):
        solve(Delivery(network), method, **options)


def test_the_harm_of_a_closure_to_a_fair_plan_is_no_gain():
    roads = vrpi.Roads([0, 0], [1, 2], 1, [0, 0.5])
    result = search(Fulfillment(roads.network([0, 1, 2], [0, 10, 10], 9, 1), fair=True), 500)
    rate = result.details["min_fill"]
    assert vrpi.critical_roads(result).lost.tolist() == pytest.approx([10 * rate] * 2)


@pytest.mark.parametrize("method", ["search", "exact", "milp"])
@pytest.mark.parametrize("around", [50, np.inf])
@pytest.mark.parametrize(
    ("given", "unit", "cost"),
    [
        ({"demand": [0, 1, 20], "capacity": 10}, 1, 9),
        ({"demand": [0, 1, 4], "capacity": 2, "service": 1, "max_duration": 5}, None, 9),
    ],
)
def test_a_customer_on_the_only_way_gets_something_from_every_vehicle(
    method, around, given, unit, cost
):
    network = Network(cost=[[0, 1, around], [around, 0, 1], [1, around, 0]], **given)
    problem = Delivery(network, unit=unit, detours=False)
    assert solve(problem, method, iterations=3000, threads=1).objective == cost


def test_the_model_has_enough_vehicles_if_each_must_leave_a_unit_on_its_way():
    network = Network(None, [0, 1, 10], 2, cost=[[0, 1, 50], [50, 0, 1], [1, 50, 0]])
    result = solve(Delivery(network, unit=1, detours=False), "exact")
    assert (result.status, result.objective) == ("optimal", 30)


def test_a_stop_that_is_cut_off_on_safe_roads_with_times():
    roads = vrpi.Roads([0, 1, 2], [1, 2, 3], [1, 1, np.inf], time=2)
    network = roads.network(range(4), [0, 1, 1, 1], 5, max_duration=20)
    assert search(Fulfillment(network), 200).objective == pytest.approx(2 - 0.004)


def test_a_customer_behind_the_start_does_not_switch_fairness_off():
    cost = [[0, 1, np.inf, 9], [1, 0, 1, 9], [np.inf, 1, 0, np.inf], [9, 9, np.inf, 0]]
    network = Network(cost=cost, demand=[0, 5, 5, 5], fleet=[Vehicle(4, start=1)])
    assert solve(Fulfillment(network, fair=True)).details["min_fill"] == pytest.approx(0.4)


def test_a_vehicle_goes_home_where_there_are_only_depots():
    fleet = [Vehicle(3, start=1, underway=True)]
    assert search(Delivery(Network(LINE[:2], [0, 0], depots=2, fleet=fleet)), 9).objective == 20


def test_the_way_home_weighs_the_rate_against_the_loss():
    roads = vrpi.Roads([0, 0], [1, 1], cost=[10, 20], risk=[0.2, 0])
    vehicle = Vehicle(5, start=1, underway=True, loss_cost=100, cost_rate=10)
    network = roads.network([0, 1], [0, 0], fleet=[vehicle])
    assert search(Delivery(network), 100).objective == pytest.approx(120)


def test_a_low_rate_buys_a_safe_way_home_on_a_matrix():
    cost, risk = [[0, 10, 10], [10, 0, 10], [10, 10, 0]], [[0, 0.2, 0], [0.2, 0, 0], [0, 0, 0]]
    vehicle = Vehicle(5, start=1, underway=True, loss_cost=20, cost_rate=0.1)
    network = vrpi.Network(None, [0, 0, 0], cost=cost, risk=risk, fleet=[vehicle])
    assert search(Delivery(network), 100).objective == pytest.approx(2)


@pytest.mark.parametrize("rate", [2.0**-10, 2.0**10])
def test_the_search_is_as_good_in_any_currency(rate):
    def travel(cost_rate):
        network = vrpi.generators.random_network(60)
        network = network.replace(fleet=[Vehicle(100, None, cost_rate=cost_rate)])
        return search(Delivery(network), 10_000).plan.cost(network)

    assert travel(rate) == pytest.approx(travel(2), rel=0.015)


def test_a_detour_costs_the_vehicles_rate_and_the_summary_tells_the_plain_travel():
    roads = vrpi.Roads([0, 0], [1, 1], cost=[10, 12])
    network = roads.network([0, 1], [0, 4], fleet=[Vehicle(5, cost_rate=3)])
    result = search(Delivery(network), 100)
    simulation = vrpi.simulate(result, scenarios=[(1, [0])], recourse="detour")
    assert simulation.overall().estimate["extra_cost"] == pytest.approx(3 * 4)
    assert "travel before the vehicles' prices: 20.00" in repr(result)


def test_new_amounts_do_not_strand_a_vehicle_that_is_underway():
    # The proof's wider capacity overloads that vehicle, and the others have room for all its goods.
    result = solve(small_case(15077), "milp")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(244.709472)
