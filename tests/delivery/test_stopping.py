"""The search has a good plan early, however long its run was meant to be."""

import pytest

from vrpi import Delivery, Network, Vehicle, solve
from vrpi.delivery.search.attempts import Annealer
from vrpi.engine.run import Run
from vrpi.generators import random_network


def test_a_long_run_that_is_stopped_is_about_as_good_as_a_short_one():
    network = random_network(100, vehicles=10, tightness=0.8, seed=4)
    problem = Delivery(network.with_uniform_risk(0.01, 0.2, 4))

    def stop_early(progress):
        if progress.iterations >= 10_000:
            raise KeyboardInterrupt

    short = solve(problem, "search", iterations=5000, threads=1)
    stopped = solve(problem, "search", iterations=8000 * 4**5, threads=1, progress=stop_early)
    assert stopped.objective < 1.03 * short.objective


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("highest_risk", [0, 0.3])
@pytest.mark.parametrize("has_duration_limit", [False, True])
def test_an_unlimited_fleet_has_a_plan_after_one_iteration(split, highest_risk, has_duration_limit):
    network = random_network(80, vehicles=8, tightness=0.9, seed=5)
    limit = 2.5 * network.cost[0].max() if has_duration_limit else None
    network = network.replace(fleet=[Vehicle(network.capacity, count=None, max_duration=limit)])
    problem = Delivery(network.with_uniform_risk(0, highest_risk, 5), split=split)
    run = Run(iterations=1)
    plan = Annealer(problem, run).anneal(run)
    assert plan is not None
    assert not problem.violations(plan)
    assert len(plan.routes) < network.customers / 2


@pytest.mark.parametrize("risk", [0, 0.1])
@pytest.mark.parametrize("loads", [1.5, 2, 5.3])
def test_the_first_plan_splits_demands_that_no_vehicle_holds(loads, risk):
    places = [(0, 0), (30, 0), (30, 40), (0, 40), (-20, 10)]
    problem = Delivery(Network(places, [0] + [100 * loads] * 4, capacity=100, risk=risk))
    run = Run(iterations=0)
    plan = Annealer(problem, run).anneal(run)
    assert plan is not None
    assert not problem.violations(plan)
