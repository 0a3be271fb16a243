"""What the search does under risk: priced neighbors, and tight fleets."""

import numpy as np
import pytest
from oracles import needs_data

import vrpi
from vrpi import Delivery, solve
from vrpi.delivery.search.attempts import Annealer
from vrpi.engine.run import Run
from vrpi.generators import random_network


def risky(tightness, customers=40):
    network = random_network(customers, vehicles=customers // 10, tightness=tightness, seed=2)
    return Delivery(network.with_uniform_risk(0.01, 0.3, 2))


def test_a_tighter_fleet_gets_safer_neighbors():
    def listed_risk(problem):
        nearest = Annealer(problem, Run()).layout.graph.nearest[:, :3]
        return np.take_along_axis(problem.network.risk, nearest, axis=1).mean()

    assert listed_risk(risky(0.88)) < 0.6 * listed_risk(risky(0.4)) < 0.6 * 0.155


def test_the_search_comes_near_the_best_known_plan():
    board = vrpi.bench(
        time_limit=600, instances="wide-100", iterations=60_000, jobs=1, records=None
    )
    assert board.runs["gap %"][0] < 3


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("name", "high", "seed", "status"),
    [("S51D1", 0.3, 71, "feasible"), ("S51D3", 0.2, 82, "infeasible")],
)
def test_a_fleet_that_barely_suffices_or_fails_is_decided(name, high, seed, status):
    network = vrpi.load(name, rounding="none").with_uniform_risk(0.01, high, seed)
    result = solve(Delivery(network), iterations=400_000, threads=1)
    assert result.status == status
    assert result.details["iterations"] <= 400_000


def test_the_stages_share_one_budget():
    network = vrpi.load("wide-15")
    problem = Delivery(network.replace(capacity=network.demand.sum() / 3 * 1.09))
    assert solve(problem, "search", iterations=4000, threads=1).details["iterations"] <= 4000


@pytest.mark.parametrize("name", ["zones-500", "narrow-600"])
def test_a_short_run_ends_with_all_its_many_routes_fitting(name):
    board = vrpi.bench(time_limit=600, instances=name, iterations=15_000, jobs=1, records=None)
    assert board.runs["gap %"][0] < 7
