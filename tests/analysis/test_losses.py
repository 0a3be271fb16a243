from dataclasses import replace

import pytest
from fleet_oracles import best_with_fleet, small_case

import vrpi
from vrpi import Delivery, pareto_front


@pytest.mark.slow
def test_the_exact_front_is_that_of_an_independent_model():
    cases = (small_case(seed, most=2) for seed in range(30))
    for problem in (p for p in cases if not p.maximize and not p.unit and p.network._has_risk):
        fleet = [replace(kind, loss_cost=0) for kind in problem.network.fleet]
        free = replace(problem, network=problem.network.replace(fleet=fleet))
        front, most = pareto_front(problem, "exact"), 99
        for cost, losses, _ in front.to_frame().values:
            assert best_with_fleet(free, most)[1] == pytest.approx(cost)
            most = losses - 1e-5
        assert front.exact and best_with_fleet(free, most) is None


def test_the_search_finds_the_points_that_are_best_at_some_price():
    roads = vrpi.Roads([0] * 3, [1] * 3, [1, 2, 9], [0.3, 0.1, 0])
    problem = Delivery(roads.network([0, 1], [0, 1], 9, 1))
    exact, found = pareto_front(problem), pareto_front(problem, "search", iterations=300)
    assert exact.to_frame().cost.tolist() == [2, 3, 4, 11, 18] and exact.exact and not found.exact
    assert {2, 4, 18} <= set(found.to_frame().cost) <= set(exact.to_frame().cost)
    assert all(vrpi.check(problem, result) == [] for result in found)
    assert found.plot().get_ylabel() == "vehicles expected to be lost"


@pytest.mark.parametrize("method", ["exact", "search"])
def test_an_empty_front_says_why(square, method):
    front = pareto_front(Delivery(square.replace(vehicles=1)), method)
    assert len(front) == 0 and front.exact and "the fleet has 10" in front.reason
