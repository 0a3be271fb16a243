"""What the search does under risk: priced neighbors, tight fleets, and threads that exchange."""

import numpy as np
import pytest
from oracles import needs_data

import vrpi
from vrpi import Delivery, solve
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.chain import new_chains
from vrpi.delivery.search.exchange import exchange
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


def test_an_exchange_leaves_a_chain_that_can_go_on():
    problem = risky(0.7)
    annealer = Annealer(problem, Run())
    chains = new_chains(problem, annealer.layout, annealer.slots, 0, 2)
    for chain, count in zip(chains, (3000, 1), strict=True):
        chain.clock.per_iteration = 1 / 3000
        advance(chain, count)
    winner, loser = chains
    objective, losers_best = winner.state.objective, loser.state.best
    exchange(chains)
    assert winner.state.objective == loser.state.objective == objective
    assert loser.state.best == losers_best
    advance(loser, 500)
    tours, received = loser.tours, np.zeros(problem.network.size)
    for stops, route in zip(tours.stops, tours.routes, strict=True):
        np.add.at(received, stops["node"][: route.length], stops["amount"][: route.length])
    assert received == pytest.approx(problem.target)
    assert loser.state.objective == pytest.approx(tours.routes["cost"].sum())


def test_threads_that_exchange_repeat_their_plan():
    first, second = (solve(risky(0.7), iterations=7000, threads=3) for _ in range(2))
    assert first.plan == second.plan
    assert first.details["iterations"] == 7000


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


def test_annealing_for_the_least_load_stops_at_its_first_plan():
    problem, run = risky(0.84), Run(iterations=100_000)
    plan = Annealer(problem, run).lighten(run)
    assert problem.violations(plan) == []
    assert run.done < 100_000


def test_the_stages_share_one_budget():
    network = vrpi.load("wide-15")
    problem = Delivery(network.replace(capacity=network.demand.sum() / 3 * 1.09))
    assert solve(problem, "search", iterations=4000, threads=1).details["iterations"] <= 4000


@pytest.mark.parametrize("name", ["zones-500", "narrow-600"])
def test_a_short_run_ends_with_all_its_many_routes_fitting(name):
    board = vrpi.bench(time_limit=600, instances=name, iterations=15_000, jobs=1, records=None)
    assert board.runs["gap %"][0] < 7
