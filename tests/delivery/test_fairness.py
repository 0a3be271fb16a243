"""Fair problems against brute force.

To try 2,000 in place of a few dozen, which takes about a quarter of an hour:

    VRPI_FAIR_CASES=2000 pytest tests/delivery/test_fairness.py
"""

import os

import numpy as np
import pytest
from fair_oracles import best_fair, fair_case

from vrpi import Fulfillment, Network, Vehicle, solve

CASES = int(os.environ.get("VRPI_FAIR_CASES", "24"))
# A negative optimum, a floor that left the solver no room, a misjudged rate, an optimum of zero.
HARD_SEEDS = (40, 50, 80, 188)
INF = np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", sorted({*range(CASES), *HARD_SEEDS}))
def test_the_proofs_agree_with_brute_force(seed):
    problem = fair_case(seed)
    best = best_fair(problem)
    for method in ("milp", "exact"):
        result = solve(problem, method, threads=1)
        if best is None:
            assert result.status == "infeasible", method
            continue
        assert result.status == "optimal", method
        assert result.details["min_fill"] == pytest.approx(best[0], abs=1e-6), method
        assert result.objective == pytest.approx(best[1], rel=1e-6, abs=1e-6), method


@pytest.mark.parametrize("method", ["milp", "exact"])
def test_the_best_of_several_plans_at_the_highest_rate_is_found(method):
    network = Network(
        demand=[0, 0, 5, 1],
        depots=2,
        service=[0, 0, 4, 0],
        cost=[[0, 1, 2, 5], [INF, 0, 1, 8], [1, 13, 0, 1], [0, 8, 2, 0]],
        risk=[[0, 0.2, 0, 0.05], [0.2, 0, 0, 0.05], [0.5, 0.5, 0, 0.05], [0, 0, 0, 0]],
        time=[[0, 20, 2, 0], [5, 0, 3, 3], [8, 3, 0, 0], [1, 8, 13, 0]],
        fleet=[Vehicle(6, fixed_cost=3, loss_cost=20)],
    )
    result = solve(Fulfillment(network, unit=1, fair=True), method, threads=1)
    assert result.status == "optimal"
    assert result.details["min_fill"] == pytest.approx(0.95)
    assert result.objective == pytest.approx(5.943)


def test_a_cheaper_plan_just_below_the_highest_rate_is_not_taken():
    # The way past the waypoint is safe, and the direct one is far cheaper.
    cost = [[0, 1, 400], [1, 0, INF], [INF, 400, 0]]
    risk = [[0, 3e-6, 0], [0, 0, 0], [0, 0, 0]]
    network = Network(None, [0, 4, 0], 2, 1, cost=cost, risk=risk)
    result = solve(Fulfillment(network, unit=1, fair=True), "milp")
    assert result.plan.routes[0].nodes == (0, 2, 1, 0)


@pytest.mark.parametrize("method", ["search", "exact", "milp"])
def test_a_customer_on_no_route_does_not_switch_fairness_off(method):
    # The way to customer 2 passes both others, and the way home needs one of them again.
    cost = [[0, INF, INF, 1], [1, 0, 13, 2], [INF, 2, 0, 1], [5, 1, INF, 0]]
    network = Network(None, [0, 4, 10, 10], 7, 1, cost=cost)
    result = solve(Fulfillment(network, fair=True), method, iterations=2000, threads=1)
    assert result.details["min_fill"] == pytest.approx(0.5)
    assert "without 2: out of reach" in repr(result)
