"""Games with too many attacks to value them all. Small games are forced onto that path."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from oracles import values_by_enumeration

import vrpi
from vrpi import DepotGame, solve
from vrpi.depots.protections import Ranking, patterns
from vrpi.depots.search import depot_game
from vrpi.depots.search.rerouting import Rerouter
from vrpi.engine.run import Run
from vrpi.generators import random_network


@pytest.fixture
def lazily(monkeypatch):
    monkeypatch.setattr(depot_game, "FEW_PATTERNS", 0)


def small_game(seed, customers):
    rng = np.random.default_rng(seed)
    depots = int(rng.integers(3, 7))
    network = random_network(customers, depots=depots, capacity=50, seed=seed)
    attack, price = rng.integers(0, depots + 1), [3, 3, None][seed % 3]
    if seed % 2:
        prices, budget = rng.integers(1, 5, depots), rng.integers(0, 3 * depots)
        return DepotGame(network, None, attack, price, protection_cost=prices, budget=budget)
    return DepotGame(network, rng.integers(0, depots - attack + 1), attack, price)


@pytest.fixture
def large():
    return DepotGame(random_network(40, depots=60), 2, 8, outsourcing_cost=2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_value_agrees_with_full_enumeration(seed, lazily):
    game = small_game(seed, 4)
    exact = {lost: solve(game.routing(lost), "milp").objective for lost in patterns(game)}
    values = values_by_enumeration(game, lambda p: math.inf if exact[p] is None else exact[p])
    result = solve(game, threads=1 + seed % 2)
    if math.isinf(min(values.values())):
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(min(values.values()))
        assert result.objective == pytest.approx(values[frozenset(result.plan.protected)])
        assert result.details["guarantee"] == pytest.approx(result.objective)


@pytest.mark.parametrize("iterations", [5_000, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_no_attack_breaks_the_guarantee(seed, iterations, lazily):
    game = DepotGame(random_network(12, depots=9, seed=seed), 2, 3, outsourcing_cost=3)
    play = depot_game.Play(game, Run(iterations=iterations, seed=seed), math.inf)
    play.router.initialize()
    play.take_turns()
    found = play.outcome()
    assert found.details["guarantee"] == pytest.approx(game.evaluate(found.plan))
    for lost in combinations(set(range(9)) - set(found.plan.protected), 3):
        plan = play.core.plan(play.router.pool.best(frozenset(lost)).plan)
        assert vrpi.check(game.routing(lost), plan) == []
        assert game.evaluate(plan) <= found.details["guarantee"] * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_the_best_protection_against_some_attacks_keeps_to_the_prices(seed):
    rng = np.random.default_rng(seed)
    prices, most = rng.integers(0, 5, 8), [None, 3][seed % 2]
    game = DepotGame(random_network(1, depots=8), most, 3, protection_cost=prices, budget=7)
    attacks = (frozenset(rng.choice(8, 3).tolist()) for _ in range(25))
    costs = {frozenset(): 0.0} | {lost: float(rng.integers(1, 15)) for lost in attacks}
    values = values_by_enumeration(game, lambda p: max(costs[q] for q in costs if q <= p))
    best = Ranking(game, costs, is_complete=False).best()
    assert best.cost == values[best.protected]
    assert best.cost == min(values.values())


def test_a_game_with_few_patterns_is_always_covered():
    result = solve(DepotGame(random_network(10, depots=5), 1, 2, 2), iterations=10)
    assert result.details["patterns"] == 10
    assert result.details["covered"] == 1
    assert result.details["guarantee"] == pytest.approx(result.objective)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"iterations": 1}, {"iterations": 5_000}, {"effort": 5}])
def test_a_large_game_says_how_much_it_covered(large, limit):
    result = solve(large, threads=1, **limit)
    assert len(result.plan.protected) == 2
    assert len(result.plan.attacked) == 8
    assert result.details["covered"] < 1
    assert result.details["guarantee"] is None
    assert "a worse attack may exist" in result.reason
    for _, cost in result.details["tied_protections"]:
        assert cost == pytest.approx(result.objective, rel=0.01)
    assert solve(large, threads=1, **limit).plan == result.plan


@pytest.mark.slow
def test_a_later_game_takes_over_the_attacks_of_an_earlier_one(large, tmp_path):
    first = solve(large, iterations=20_000, threads=1)
    first.save(tmp_path / "first.json")
    start = vrpi.load_result(tmp_path / "first.json")
    later = solve(replace(large, protect=0), iterations=100, threads=1, start=start)
    assert later.objective == pytest.approx(first.details["no_protection"], rel=0.01)


@pytest.mark.slow
def test_a_fatal_attack_among_many_is_a_proof():
    network = random_network(30, depots=40, vehicles=1)
    network = network.replace(capacity=network.demand.sum() / 5)
    result = solve(DepotGame(network, 1, 36), threads=1)
    assert result.status == "infeasible"
    assert "Every protection" in result.reason


@pytest.mark.slow
def test_many_protections_are_no_obstacle():
    result = solve(DepotGame(random_network(20, depots=30), 15, 2, 2), effort=20, threads=1)
    assert len(result.plan.protected) == 15
    assert result.details["guarantee"] == pytest.approx(result.objective)


def test_ctrl_c_returns_the_best_protection_so_far(large, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Rerouter, "solve", interrupt)
    result = solve(large, threads=1)
    assert result.interrupted
    assert len(result.plan.attacked) == 8
    assert result.details["guarantee"] is None


def test_a_lucky_plan_for_the_worst_attack_does_not_lower_the_guarantee(lazily, monkeypatch):
    play = depot_game.Play(DepotGame(random_network(3, depots=4), 0, 2), Run(), math.inf)
    pool = play.router.pool
    for depot, cost in enumerate([5, 10, 10, 10]):
        pool.add(cost, [depot], [[depot, 4, 5, 6, depot]])

    def mend(lost, plan):
        depot = max({1, 2, 3} - lost)
        pool.add(7, [depot], [[depot, 6, 5, 4, depot]])

    monkeypatch.setattr(play.router, "mend", mend)
    play._tried.add(frozenset())
    play._attack(play.ranking().best(), math.inf)
    worst = max(pool.cost(frozenset(lost)) for lost in combinations(range(4), 2))
    assert (pool.cost(frozenset([0])), worst) == (7, 10)
    assert play.guaranteed is None
