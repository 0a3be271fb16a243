"""The one model over routes, as the search calls it."""

from itertools import permutations

import pyomo.environ as pyo
import pytest
from relief_oracles import VARIANTS, brute_force, small_case

import vrpi
from vrpi.engine.milp.matrix import read_matrix
from vrpi.engine.run import Run
from vrpi.relief.exact.master import choose, limited_solver, load


def every_order(problem):
    network = problem.network
    sites = range(network.depots, network.size)
    return [
        vrpi.Route([kind.depot, *order, kind.depot], vehicle=k)
        for k, kind in enumerate(network.fleet)
        for length in range(1, len(sites) + 1)
        for order in permutations(sites, length)
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_choice_among_all_routes_agrees_with_brute_force(variant, seed):
    problem = small_case(seed, roads=False, **VARIANTS[variant])
    outcome, best = choose(problem, Run(), every_order(problem)), brute_force(problem)
    assert problem.violations(outcome.plan) == []
    assert all(any(route.sent) for route in outcome.plan.routes)
    assert problem._priority(outcome.plan) == pytest.approx(best.min_fill, abs=1e-6)
    assert problem.evaluate(outcome.plan) == pytest.approx(best.objective, rel=1e-5)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_start_is_a_solution_of_the_model_with_the_objective_of_the_check(variant):
    problem = small_case(4, roads=False, max_risk=None, **VARIANTS[variant])
    plan = choose(problem, Run(), every_order(problem)[::2]).plan
    model = vrpi.formulate(problem, every_order(problem))
    model.formulation.start_from(model, plan)
    matrix = read_matrix(model)
    assert plan.routes
    assert matrix.holds(matrix.values)
    assert pyo.value(model.objective) == pytest.approx(problem.evaluate(plan))


@pytest.mark.parametrize("variant", VARIANTS)
def test_loading_the_chosen_routes_again_gives_the_same_objective(variant):
    problem = small_case(5, roads=False, **VARIANTS[variant])
    plan = choose(problem, Run(), every_order(problem)).plan
    loaded = load(problem, Run(), plan.routes)
    assert problem.evaluate(loaded) == pytest.approx(problem.evaluate(plan), rel=1e-5)


@pytest.mark.parametrize("unit", [None, 4])
def test_an_unlimited_fleet_that_drives_for_free_sends_no_more_vehicles_than_it_must(unit):
    network = vrpi.Network([(0, 0), (3, 4), (6, 8)], [0, 25, 9], capacity=12)
    problem = vrpi.Relief(network, cost_weight=0, unit=unit)
    plan = choose(problem, Run(), [vrpi.Route([0, 1, 2, 0])]).plan
    assert problem.evaluate(plan) == pytest.approx(34)
    assert len(plan.routes) == (4 if unit else 3)


def test_vehicles_on_one_route_share_out_the_stops_that_none_has_time_for():
    network = vrpi.Network(
        [(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, service=[0, 2, 2], max_duration=15
    )
    plan = choose(vrpi.Relief(network), Run(), [vrpi.Route([0, 1, 2, 0])]).plan
    assert sorted(route.sent for route in plan.routes) == [(0, 0, 5, 0), (0, 4, 0, 0)]


def test_without_time_or_routes_the_start_is_the_answer():
    problem = small_case(4, roads=False, max_risk=None)
    start = choose(problem, Run(), every_order(problem)[:1]).plan
    assert choose(problem, Run(time_limit=0), every_order(problem), start).plan == start
    assert choose(problem, Run(), []).plan == vrpi.Plan()


def test_a_limit_on_nodes_gives_the_same_plan_each_time():
    problem = small_case(1, roads=False, sites=4, vehicles=3)
    first, second = (
        choose(problem, Run(), every_order(problem), solver=limited_solver(1, 0.01)).plan
        for _ in range(2)
    )
    assert first.routes
    assert first == second


def test_a_huge_unit_that_no_vehicle_holds_gives_the_empty_plan():
    network = vrpi.Network([(0, 0), (3, 4), (3, 0)], [0, 3e9, 7e9], capacity=5e9, stock=[3e10])
    result = vrpi.solve(vrpi.Relief(network, unit=2e10, fair=True), "exact")
    assert result.status == "optimal"
    assert result.plan == vrpi.Plan()


@pytest.mark.filterwarnings("ignore:The MILP solver failed")
def test_a_fair_search_with_a_million_units_in_a_load_outlives_a_failure_of_the_solver():
    places = [(0, 0), (3, 4), (5, 1), (1, 7), (2, 2), (8, 8)]
    network = vrpi.Network(places, [0, 4, 5, 6, 7, 8], capacity=10, risk=0.02)
    problem = vrpi.Relief(network, unit=1e-5, fair=True)
    result = vrpi.solve(problem, "search", iterations=300, threads=1)
    assert result.details["min_fill"] == pytest.approx(0.98)
