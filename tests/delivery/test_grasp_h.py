import numpy as np
import pytest
from oracles import awkward_network

from vrpi import Delivery, InputError, Network, solve
from vrpi.delivery.papers._grasp_construction import safest_ways
from vrpi.delivery.papers.grasp_h import MOVES, RULES
from vrpi.generators import random_network
from vrpi.model.reach import passage, safest_paths


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("move", MOVES)
def test_every_rule_and_move_of_grasp_h_finds_a_fair_plan(rule, move):
    problem = Delivery(random_network(12, vehicles=3).with_uniform_risk(0.01, 0.05, 0))
    result = solve(problem, "grasp-h", rule=rule, local_search=move, threads=1)
    assert result.objective < 1.7 * solve(problem, iterations=2000, threads=1).objective


def test_the_demand_rule_finds_plans_where_the_cost_rule_cannot():
    problems = [
        Delivery(
            random_network(30, vehicles=4, tightness=0.9, seed=s).with_uniform_risk(0.01, 0.1, s)
        )
        for s in range(5)
    ]
    found = {r: sum(bool(solve(p, "grasp-h", rule=r).plan) for p in problems) for r in RULES}
    assert found["demand"] > found["cost"]


def test_grasp_h_stops_when_it_stagnates(xu):
    result = solve(Delivery(xu), "grasp-h", iterations=10**9, stagnation=50, threads=1)
    assert 50 < result.details["iterations"] < 1000


@pytest.mark.parametrize("literal", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_grasp_h_solves_example_2_with_its_detour(literal, seed):
    network = Network(
        demand=[0, 3, 2, 3],
        capacity=5,
        vehicles=2,
        cost=[[0, 4, 5, 4], [4, 0, 6, 8], [5, 6, 0, 6], [4, 8, 6, 0]],
        risk=[[0, 0.1, 0.6, 0.6], [0.1, 0, 0.1, 0.6], [0.6, 0.1, 0, 0.1], [0.6, 0.6, 0.1, 0]],
    )
    result = solve(Delivery(network), "grasp-h", literal=literal, seed=seed, threads=1)
    assert result.objective == 35
    assert sorted(route.nodes for route in result.plan.routes) == [(0, 1, 2, 0), (0, 1, 2, 3, 0)]
    assert any(route.detours for route in result.plan.routes)


@pytest.mark.parametrize("rule", RULES[:3])
def test_the_literal_construction_goes_by_cost_under_every_rule(rule):
    """Only the order 2, 1 fits, and customer 1 is nearer. Our variant finds it, heeding risk."""
    risk = [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]]
    cost = [[0, 1, 9], [1, 0, 9], [9, 9, 0]]
    problem = Delivery(Network(demand=[0, 4, 4], capacity=9, vehicles=1, cost=cost, risk=risk))
    options = {"alpha": 0, "rule": rule, "iterations": 1, "threads": 1}
    found = [solve(problem, "grasp-h", literal=True, seed=s, **options).plan for s in range(20)]
    # It succeeds only where it draws detours, which make customer 2 the nearer one.
    assert 0 < sum(plan is not None for plan in found) < 15
    assert solve(problem, "grasp-h", alpha=0, rule="demand", threads=1).objective == 19


def plans_that_need_a_reordering(**options):
    """Count the seeds that find a plan. The nearest order, 1, 2, 3, overflows, and 2, 1, 3 fits."""
    risk = np.zeros((4, 4))
    risk[1, 2] = 0.5
    network = Network([(x, 0) for x in range(4)], [0, 3, 3, 3], capacity=10, vehicles=1, risk=risk)
    options |= {"alpha": 0, "iterations": 1, "threads": 1}
    results = [solve(Delivery(network), "grasp-h", seed=s, **options) for s in range(20)]
    return sum(result.plan is not None for result in results)


def test_the_literal_demand_rule_reorders_a_route_to_make_room():
    assert plans_that_need_a_reordering(literal=True, rule="demand") == 20


def test_reordering_by_cost_makes_no_room():
    assert plans_that_need_a_reordering(literal=True, rule="cost") < 20


def test_without_reordering_every_literal_rule_finds_the_same_plans():
    by_demand = plans_that_need_a_reordering(literal=True, rule="demand", reorder=False)
    by_cost = plans_that_need_a_reordering(literal=True, rule="cost", reorder=False)
    assert by_demand == by_cost
    assert by_demand < 20


@pytest.mark.parametrize("literal", [False, True])
def test_only_the_swap_search_moves_customers_between_routes(literal):
    """The nearest neighbors pair 1 with 2, and 3 with 4, on opposite sides of the depot."""
    coords = [(0, 0), (1, 0), (-2, 0), (10, 0), (-10, 0)]
    problem = Delivery(Network(coords, demand=[0, 1, 1, 1, 1], capacity=2, vehicles=2))
    options = {"alpha": 0, "rule": "cost", "literal": literal, "threads": 1}
    costs = [solve(problem, "grasp-h", local_search=move, **options).objective for move in MOVES]
    assert costs == [46, 46, 46, 40, 40]


def test_the_literal_rules_each_minimize_their_own_objective():
    problem = Delivery(random_network(6, capacity=1000, vehicles=1).with_uniform_risk(0, 0.3, 1))
    options = {"alpha": 0, "iterations": 1, "literal": True, "local_search": "3-opt", "threads": 1}
    cheap, safe, light = (solve(problem, "grasp-h", rule=r, **options) for r in RULES[:3])

    def survival(result):
        nodes = np.array(result.plan.routes[0].nodes)
        return np.prod(1 - problem.network.risk[nodes[:-1], nodes[1:]])

    assert cheap.objective < min(safe.objective, light.objective)
    assert survival(safe) > survival(cheap)
    assert sum(light.plan.routes[0].sent) < sum(cheap.plan.routes[0].sent)


@pytest.mark.parametrize(("alpha", "neighbors", "size"), [(0, 5, 1), (0.5, None, 3), (1, 2, 2)])
def test_the_literal_candidate_list_is_a_share_of_the_nearest(alpha, neighbors, size):
    line = Network([(x, 0) for x in range(9)], demand=[0] + [1] * 8, capacity=1)
    options = {"alpha": alpha, "neighbors": neighbors, "iterations": 1, "threads": 1}
    plans = [solve(Delivery(line), "grasp-h", literal=True, seed=s, **options) for s in range(30)]
    assert {result.plan.routes[0].nodes[1] for result in plans} == set(range(1, size + 1))


@pytest.mark.slow
@pytest.mark.parametrize("literal", [False, True])
@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("reorder", [False, True])
def test_grasp_h_never_beats_the_optimum(literal, split, reorder):
    for seed in range(25):
        problem = Delivery(awkward_network(seed), split)
        result = solve(problem, "grasp-h", literal=literal, reorder=reorder, threads=1)
        assert result.plan is None or result.objective >= solve(problem, "exact").objective - 1e-6


def test_the_ways_of_detours_are_the_safest():
    chances = passage(random_network(7).with_uniform_risk(0, 0.9, 3))
    assert safest_ways(chances)[0][0] == pytest.approx(safest_paths(chances)[0])


@pytest.mark.parametrize(
    "option", [{"neighbors": 0}, {"neighbors": 1.5}, {"literal": "yes"}, {"reorder": "yes"}]
)
def test_grasp_h_checks_its_options(xu, option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(Delivery(xu), "grasp-h", **option)
