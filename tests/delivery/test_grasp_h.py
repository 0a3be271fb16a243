import pytest

from vrpi import Delivery, solve
from vrpi.delivery.papers.grasp_h import MOVES, RULES
from vrpi.generators import random_network


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("move", MOVES)
def test_every_rule_and_move_of_grasp_h_finds_a_fair_plan(rule, move):
    problem = Delivery(random_network(12, vehicles=3).with_uniform_risk(0.01, 0.05, 0))
    result = solve(problem, "grasp-h", rule=rule, local_search=move, threads=1)
    assert result.objective < 1.7 * solve(problem, iterations=2000, threads=1).objective


def test_the_demand_rule_finds_plans_where_the_cost_rule_cannot():
    problems = [
        Delivery(
            random_network(30, vehicles=4, tightness=0.85, seed=s).with_uniform_risk(0.01, 0.1, s)
        )
        for s in range(5)
    ]
    found = {r: sum(bool(solve(p, "grasp-h", rule=r).plan) for p in problems) for r in RULES}
    assert found["demand"] > found["cost"]


def test_grasp_h_stops_when_it_stagnates(xu):
    result = solve(Delivery(xu), "grasp-h", iterations=10**9, stagnation=50, threads=1)
    assert 50 < result.details["iterations"] < 1000
