"""`formulate`, `solve_model`, `route_pool` and `evaluate_routes` on a `Relief`."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from relief_oracles import VARIANTS, brute_force, small_case

import vrpi
from vrpi import InputError
from vrpi.relief.exact import milp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of risky trips


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_unchanged_model_proves_the_optimum_with_the_objective_of_the_check(variant):
    problem = small_case(1, roads=False, **VARIANTS[variant])
    result = vrpi.solve_model(vrpi.formulate(problem))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(brute_force(problem).objective)
    assert result.details["model_objective"] == pytest.approx(result.objective)


def test_the_models_expressions_are_the_plans_figures():
    problem = small_case(3, caution=0.3, unit=2)
    model = vrpi.formulate(problem)
    result = vrpi.solve_model(model)
    outlook = problem._outlook(result.plan)
    received = [pyo.value(model.received[i]) for i in model.customers]
    met = [pyo.value(model.met[s]) for s in model.scenarios]
    assert received == pytest.approx(outlook.met[1:])
    assert met == pytest.approx(outlook.by_scenario(problem._worth))
    assert pyo.value(model.lost) == pytest.approx(result.details["vehicles_lost"])


def test_a_changed_model_keeps_to_the_new_row_and_proves_nothing():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 30], capacity=10, risk=0.1)
    model = vrpi.formulate(vrpi.Relief(network))
    model.few_lost = pyo.Constraint(expr=model.lost <= 0.4)
    result = vrpi.solve_model(model)
    assert result.status == "feasible"
    assert result.details["vehicles_lost"] == pytest.approx(2 * 0.19)


def test_a_model_without_its_stock_gives_no_plan_and_says_why():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 5], capacity=10, stock=[2])
    model = vrpi.formulate(vrpi.Relief(network))
    model.stock[0].deactivate()
    result = vrpi.solve_model(model)
    assert result.plan is None
    assert "above its stock" in result.reason


def test_given_routes_keep_their_indices_and_a_risky_one_is_not_driven():
    network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10)
    problem = vrpi.Relief(network, [(1, [(1, 2)]), (3, [])], max_risk=0.1)
    routes = [[0, 1, 2, 0], [0, 2, 0]]
    model = vrpi.formulate(problem, routes)
    result = vrpi.solve(problem, "milp", routes=routes)
    assert [list(route.nodes) for route in model.routes] == routes
    assert model.use[0].ub == 0
    assert [route.sent for route in result.plan.routes] == [(0, 5, 0)]
    assert (result.status, result.details["finished"]) == ("feasible", True)


def test_a_model_with_too_many_orders_keeps_the_unbeaten_ones_and_warns(monkeypatch):
    problem = small_case(0, max_risk=None)
    monkeypatch.setattr(milp, "MAX_COLUMNS", 80)
    with pytest.warns(UserWarning, match="too many to list"):
        model = vrpi.formulate(problem)
    assert vrpi.solve_model(model).objective == pytest.approx(brute_force(problem).objective)


def test_a_small_pool_has_every_route_that_the_optimum_needs():
    problem = small_case(4, depots=2, mixed=True)
    pool = vrpi.route_pool(problem)
    result = vrpi.solve(problem, "milp", routes=pool)
    assert pool.exhaustive
    assert result.objective == pytest.approx(brute_force(problem).objective)


def test_a_large_pool_comes_from_the_search():
    problem = small_case(0, roads=False, sites=12, vehicles=3)
    pool = vrpi.route_pool(problem, iterations=200)
    assert not pool.exhaustive
    assert vrpi.solve_model(vrpi.formulate(problem, pool)).objective > 0


def relaxed(problem, routes):
    model = vrpi.formulate(problem, routes)
    model.use.domain = pyo.NonNegativeReals
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    value = vrpi.solve_model(model).details["model_objective"]
    return value, {i: model.dual[model.need[i]] for i in model.customers}


@pytest.mark.parametrize("seed", range(3))
def test_pricing_by_the_duals_of_need_reaches_the_relaxation_over_all_routes(seed):
    problem = small_case(seed, max_risk=None, cost_weight=0.05)
    problem = replace(problem, network=problem.network.replace(stock=None))
    pool = vrpi.route_pool(problem, prices=np.zeros(4))[:1]
    while True:
        value, prices = relaxed(problem, pool)
        priced = vrpi.route_pool(problem, prices=prices)
        if not (new := [route for route in priced if route not in pool]):
            break
        pool += new[:1]
    assert priced.exhaustive
    assert value == pytest.approx(relaxed(problem, None)[0])


def test_routes_are_evaluated_against_the_scenarios():
    roads = vrpi.Roads([0, 1], [1, 2], cost=[3, 4], risk=0.5, names=["a", "b"], labels=list("Dxy"))
    network = roads.network([0, 1, 2], [0, 4, 5], capacity=10)
    problem = vrpi.Relief(network, [(1, ["a", "b"]), (2, ["b"]), (1, ["D"]), (6, [])])
    figures = vrpi.evaluate_routes(problem, [[0, 0, 1, 0], [0, 1, 2, 0]])
    assert figures.survival == pytest.approx([0.8, 0.6])
    assert figures.cost.tolist() == [6, 14]
    with pytest.raises(InputError, match="end at its depot"):
        vrpi.evaluate_routes(problem, [[0, 1]])
