"""The search of `Relief`: against brute force, against its check, and at its limits."""

from dataclasses import replace

import numpy as np
import pytest
from relief_cases import awkward
from relief_oracles import VARIANTS, brute_force, small_case

import vrpi
from vrpi import Plan, Relief, Route, solve
from vrpi.engine.run import Run
from vrpi.generators import random_network, random_region
from vrpi.relief.exact import pools
from vrpi.relief.search.chain import _most_stops
from vrpi.relief.search.paths import COLUMNS, Paths
from vrpi.relief.search.rounds import Annealer

pytestmark = pytest.mark.filterwarnings("ignore:A trip has")


def search(problem, iterations=1000, **arguments):
    return solve(problem, "search", **{"iterations": iterations, "threads": 1} | arguments)


def stormy(sites=12, storms=20, **arguments):
    """Return a region in which each storm closes a random tenth of the roads on one side."""
    network = random_region(sites, junctions=80, vehicles=3, seed=1)
    roads, random = network.roads.replace(risk=0), np.random.default_rng(0)
    is_east = roads.coords[roads.tail, 0] > np.median(roads.coords[:, 0])
    closed = [(is_east == k % 2) & (random.random(len(roads)) < 0.1) for k in range(storms)]
    return Relief(network.replace(roads=roads), [(1, mask) for mask in closed], **arguments)


@pytest.mark.parametrize("roads", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_it_finds_what_brute_force_does(seed, roads):
    problem = small_case(seed, roads)
    # A difference below this is one of cost alone, at which the master stops.
    assert search(problem).objective == pytest.approx(brute_force(problem).objective, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variant", VARIANTS)
def test_it_heeds_every_feature(variant, seed):
    problem = small_case(seed, **VARIANTS[variant])
    result, best = search(problem), brute_force(problem)
    assert problem._priority(result.plan) == pytest.approx(best.min_fill, abs=1e-5)
    # With floors, caution and units at once, the search may end a little short of the best.
    assert result.objective == pytest.approx(best.objective, rel=1e-2 if variant == "all" else 1e-4)


@pytest.mark.parametrize("seed", [14, 20, 24])
def test_a_unit_that_rounds_a_need_up_may_go_to_another_site(seed):
    problem = small_case(seed, unit=3)
    assert search(problem).objective == pytest.approx(brute_force(problem).objective, rel=1e-4)


@pytest.mark.parametrize("on_roads", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_the_annealing_maximizes_the_objective_of_the_check(seed, on_roads):
    problem = awkward(seed, on_roads, caution=0.0, cost_weight=0.05, loss_weight=0.2)
    if len(problem.scenarios) > 1 and seed % 2:
        problem = replace(problem, caution=0.5, tail=0.3)
    if not problem._reach.trips:
        assert search(problem).plan == Plan()
        return
    annealer = Annealer(problem, Run(iterations=500))
    annealer.find_first_ways()
    plan = annealer.anneal(1.0, 0.0, Plan())
    assert problem.violations(plan) == []
    assert annealer.chains[0].best.objective == pytest.approx(problem.evaluate(plan), abs=1e-9)


def ways_between(problem, tail, head):
    paths = Paths(problem, problem._scenarios, np.random.default_rng(0))
    paths.find(
        problem._scenarios.chances, [], access=0, source=tail, cost_price=1e-6, time_price=0.0
    )
    numbers = [number for number in paths.store.choices[0, tail, head] if number]
    return [paths.route(0, [number]).legs[0] for number in numbers]


def test_a_path_may_begin_with_the_riskier_road_if_that_fails_with_a_later_one():
    roads = vrpi.Roads([0, 0, 1], [1, 1, 2], cost=[1, 1, 1], names=["pass", "bank", "bridge"])
    network = roads.network([0, 2], demand=[0, 1], capacity=1)
    problem = Relief(network, [(2, ["pass"]), (3, ["bank", "bridge"]), (5, [])])
    assert ways_between(problem, 0, 1) == [(1, 2)]


def test_a_pair_keeps_the_ways_that_survive_different_scenarios():
    roads = vrpi.Roads([0] * 5, [1] * 5, cost=[1, 2, 3, 4, 5])
    network = roads.network([0, 1], demand=[0, 1], capacity=1)
    problem = Relief(network, [(1, [0, 1]), (2, [2, 3]), (3, [4])])
    assert ways_between(problem, 0, 1) == [(0,), (2,), (4,)]  # 1 and 3 are only dearer


def test_the_way_home_is_chosen_for_the_days_on_which_the_vehicle_arrives():
    # Alone, the ridge is the safer way. But the ford is open whenever the gorge was.
    names = ["gorge", "ford", "ridge"]
    roads = vrpi.Roads([0, 1, 1], [1, 0, 0], cost=[1, 2, 1], two_way=False, names=names)
    network = roads.network([0, 1], demand=[0, 10], capacity=10, vehicles=1)
    result = search(Relief(network, [(3, ["gorge", "ford"]), (1, ["ridge"]), (6, [])]))
    assert result.plan.routes[0].legs == ((0,), (1,))
    assert result.details["vehicles_lost"] == pytest.approx(0.3)


def test_on_matrices_a_route_passes_other_nodes_where_that_is_safer():
    risk = np.zeros((4, 4))
    risk[0, 3] = risk[3, 0] = 0.5
    network = vrpi.Network(cost=np.ones((4, 4)), demand=[0, 0, 0, 5], capacity=5, risk=risk)
    result = search(Relief(network))
    assert sorted(result.plan.routes[0].nodes) == [0, 0, 1, 2, 3]
    assert result.details["vehicles_lost"] == 0


def test_a_route_is_judged_by_more_scenarios_than_a_search_for_paths_heeds():
    problem = stormy(6, storms=2 * COLUMNS, max_risk=0.45)
    result = search(problem, 400)
    assert 0 < problem._outlook(result.plan).losses.max() <= 0.45


def test_planning_for_the_storms_beats_planning_for_each_roads_own_risk():
    problem = stormy()
    network = problem.network
    alone = Relief(network.replace(roads=network.roads.replace(risk=problem._risk_map)))
    assert search(problem).objective > problem.evaluate(search(alone).plan)


@pytest.mark.parametrize("limit", [None, 250])
def test_without_risk_it_delivers_what_fulfillment_does(limit):
    network = random_network(20, vehicles=2, seed=3)
    network = network.replace(capacity=0.45 * network.demand.sum(), max_duration=limit)
    rival = vrpi.Fulfillment(network)
    delivered = rival.received(solve(rival, iterations=5000, threads=1).plan).sum()
    need_met = search(Relief(network), 5000).details["need_met"]
    assert need_met * network.demand.sum() >= 0.995 * delivered


def test_a_fair_plan_shares_a_shortage_evenly():
    network = random_network(15, vehicles=3, seed=2)
    network = network.replace(capacity=0.2 * network.demand.sum())
    assert search(Relief(network, fair=True)).details["min_fill"] == pytest.approx(0.6, rel=1e-5)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_seed_and_iterations_give_the_same_plan(threads):
    first, second = (search(stormy(caution=0.5), 600, threads=threads, seed=4) for _ in range(2))
    assert first.plan == second.plan


@pytest.mark.parametrize("fair", [False, True])
def test_a_start_is_never_made_worse(fair):
    problem = stormy(fair=fair)
    start = search(problem)
    again = search(problem, 5, start=start, seed=9)
    assert problem._best(again.plan, start.plan) is again.plan


def test_a_start_keeps_the_routes_that_can_be_driven(monkeypatch):
    network = vrpi.Network([(0, 0), (1, 0), (2, 0), (0, 3)], [0, 4, 4, 4], capacity=10, vehicles=2)
    start = Plan([Route([0, 2, 1, 0], sent=[0, 9, 9, 0]), Route([0, 3, 3, 0], sent=[0, 1, 1, 0])])
    monkeypatch.setattr(Annealer, "anneal", lambda self, share, floor, plan: plan)
    monkeypatch.setattr(Annealer, "routes", lambda self, most_stops: [])
    (route,) = search(Relief(network), start=start).plan.routes
    assert route.nodes == (0, 2, 1, 0)
    assert route.sent == pytest.approx((0, 4, 4, 0))


def test_ctrl_c_returns_the_best_plan_so_far():
    def interrupt(progress):
        if progress.iterations > 100:
            raise KeyboardInterrupt

    result = search(stormy(), 10**9, progress=interrupt)
    assert result.interrupted
    assert result.details["need_met"] > 0.5


def test_a_model_over_the_pool_is_as_good_as_the_search():
    problem = stormy()
    pool = vrpi.route_pool(problem, iterations=1000)
    assert not pool.exhaustive
    assert {node for route in pool for node in route.nodes} == set(range(problem.network.size))
    over_pool = solve(problem, "milp", routes=pool)
    assert over_pool.objective >= search(problem).objective * (1 - 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_where_routes_are_too_many_to_list_the_search_prices_them(seed, monkeypatch):
    problem = small_case(seed, sites=4, max_risk=None)
    prices = 0.4 * problem._worth * np.random.default_rng(seed).random(problem.network.size)
    listed = vrpi.route_pool(problem, prices=prices)
    monkeypatch.setattr(pools, "listed_pool", lambda *_: None)
    searched = vrpi.route_pool(problem, prices=prices)
    assert not searched.exhaustive
    assert set(searched[0].nodes) == set(listed[0].nodes)


def test_solve_warns_of_a_risky_trip_unless_a_limit_allows_it(recwarn):
    network = vrpi.Network([(0, 0), (3, 4)], [0, 5], capacity=10, risk=0.2)
    solve(Relief(network, max_risk=0.5))
    assert not recwarn
    with pytest.warns(UserWarning, match="chance of loss above 20%.*max_risk"):
        solve(Relief(network))


def test_an_empty_plan_names_a_depot_that_the_floods_shut_in():
    roads = vrpi.Roads([0, 1], [1, 2], cost=[1, 1], names=["yard", "highway"])
    network = roads.network([0, 2], demand=[0, 5], capacity=5, labels=["Port", "Village"])
    summary = str(solve(Relief(network, [(1, ["yard"]), (1, ["yard", "highway"])])))
    assert "the safest road at depot Port has a risk of 100%" in summary


def test_many_small_vehicles_get_short_routes_under_many_scenarios():
    network = vrpi.Network([(k, 0) for k in range(21)], [0] + [100] * 20, capacity=1)
    assert _most_stops(Relief(network), routes=2000, scenarios=10_000) == 2
    assert _most_stops(Relief(network.replace(capacity=2000)), routes=2000, scenarios=10_000) == 12
