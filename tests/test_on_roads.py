"""Every problem and method on roads, against brute force over all paths."""

import numpy as np
import pytest
from hypothesis import given
from oracles import best_selective, seeds
from road_oracles import awkward_roads, best_road_delivery, road_points

import vrpi
from vrpi import Delivery, DepotGame, Fulfillment, Plan, ReliableRouting, Roads, SelectiveRouting
from vrpi.delivery.exact.method import _prove
from vrpi.delivery.outliers import within_reach
from vrpi.engine.run import Outcome, Run
from vrpi.generators import random_region


def shipping(seed):
    network = awkward_roads(seed)
    if seed % 3 < 2:
        return Delivery(network, split=seed % 3 == 0)
    return Fulfillment(network.replace(demand=1.3 * network.demand), [0.001, 0.1][seed % 2])


def reliable(seed):
    rng = np.random.default_rng(seed)
    limits = rng.choice([0, 0.6, 0.8]), [None, rng.uniform(10, 60)][rng.integers(2)]
    network = awkward_roads(seed).replace(capacity=14)
    return ReliableRouting(network, ["cost", "success"][seed % 2], *limits)


def best_reliable(problem):
    points = road_points(problem)
    if problem.maximize:
        return max((success for _, success in points), default=None)
    return min((cost for cost, _ in points), default=None)


CASES = [(shipping, best_road_delivery), (reliable, best_reliable)]


@pytest.mark.slow
@pytest.mark.parametrize(("draw", "brute_force"), CASES)
def test_exact_agrees_with_brute_force_and_the_search_mostly_does(draw, brute_force):
    hits, statuses = 0, set()
    for seed in range(90):
        problem = draw(seed)
        best = pytest.approx(brute_force(problem), abs=1e-6)
        exact = vrpi.solve(problem, "exact")
        assert exact.objective == best and exact.status in ("optimal", "infeasible"), seed
        found = vrpi.solve(problem, "search", iterations=3000, threads=1)
        assert found.status != "infeasible" or exact.plan is None, seed
        hits, statuses = hits + (found.objective == best), statuses | {exact.status}
    assert hits >= 87 and statuses == {"optimal", "infeasible"}


@given(seeds)
def test_the_proof_finds_the_optimum_without_the_searchs_plan(seed):
    problem = within_reach(shipping(seed))
    if problem.target.any() and vrpi.solve(problem, "search", iterations=0).status != "infeasible":
        plan = _prove(problem, Run(), Outcome(Plan() if problem.maximize else None)).plan
        assert plan is None or vrpi.check(problem, plan) == []
        value = plan and problem.evaluate(plan)
        assert value == pytest.approx(best_road_delivery(problem), abs=1e-6)


@given(seeds)
def test_the_bounds_hold_for_every_choice_of_paths(seed):
    problem = Delivery(awkward_roads(seed))
    best = vrpi.solve(problem, "exact")
    if best.plan is not None:
        assert (
            vrpi.solve(problem, "search", iterations=0, bound=True).bound or 0
        ) <= best.objective
        assert vrpi.load_bound(problem) <= sum(sum(r.sent) for r in best.plan.routes) + 1e-9


@given(seeds)
def test_the_front_is_whole(seed):
    problem = reliable(seed)
    front, points = vrpi.pareto_front(problem).to_frame(), road_points(problem)
    for cost, success in points:
        assert ((front.cost <= cost + 1e-9) & (front.success >= success - 1e-9)).any()
    assert len(front) <= len(points)


@pytest.fixture
def three_ways():
    """The middle road is the best at no price of risk, and yet the cheapest that will do."""
    roads = Roads([0, 0, 0], [1, 1, 1], [10, 19, 20], [0.5, 0.3, 0])
    return roads.network([0, 1], [0, 6.5], capacity=10, vehicles=1)


@pytest.mark.parametrize("method", ["search", "exact"])
def test_our_methods_choose_each_leg(three_ways, method):
    for problem in (
        Delivery(three_ways),
        ReliableRouting(three_ways, min_success=0.6),
        Fulfillment(three_ways),
    ):
        result = vrpi.solve(problem, method, iterations=2000, threads=1)
        assert result.plan.routes[0].legs == ((1,), (0,))


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (k, m)
        for k in (Delivery, ReliableRouting)
        for m in vrpi.methods(k)
        if "(vrpi)" not in vrpi.methods(k)[m] and "your own" not in vrpi.methods(k)[m]
    ],
)
def test_a_papers_method_keeps_the_cheapest_paths_and_proves_nothing(three_ways, kind, method):
    easy = vrpi.solve(kind(three_ways.replace(capacity=20)), method, iterations=50)
    assert (easy.status, easy.bound, easy.plan.routes[0].legs) == ("feasible", None, ((0,), (0,)))
    limit = {"min_success": 0.6} if kind is ReliableRouting else {}
    hard = vrpi.solve(kind(three_ways, **limit), method, iterations=50)
    assert hard.status == "unknown" and "cheapest paths" in hard.reason + easy.reason


@given(seeds)
def test_selective_routing_on_roads_is_that_on_the_cheapest_paths(seed):
    network = awkward_roads(seed, risky=False)
    if network.demand[1:].all():
        problem = SelectiveRouting(network, [None, 3][seed % 2])
        result = vrpi.solve(problem, iterations=500, threads=1)
        assert result.objective == pytest.approx(best_selective(problem))
        assert all(route.legs for route in (result.plan or Plan()).routes)


@pytest.mark.parametrize("method", ["search", "see", "sre"])
def test_the_depot_game_on_a_line_of_roads(method):
    roads = Roads([0, 1, 2], [1, 2, 3], [1, 2, 7])
    network = roads.network([0, 3, 1, 2], [0, 0, 1, 1], capacity=5, depots=2)
    result = vrpi.solve(DepotGame(network, protect=0), method, threads=1)
    assert (result.objective, result.plan.attacked) == (18, (0,))
    assert sorted(road for leg in result.plan.routes[0].legs for road in leg) == [1, 1, 2, 2]


def test_choosing_paths_beats_the_cheapest_and_the_safest():
    network = vrpi.load("region").replace(vehicles=None)
    safest = network._links.safest
    matrices = (
        network.replace(roads=None),
        network.replace(roads=None, cost=safest.cost, risk=safest.risk),
    )
    costs = [
        vrpi.solve(Delivery(n), iterations=20_000, threads=1).objective
        for n in (network, *matrices)
    ]
    assert costs[0] < 0.995 * min(costs[1:])


@pytest.mark.parametrize(
    "pose", [Delivery, Fulfillment, lambda n: ReliableRouting(n, min_success=0.5)]
)
def test_a_search_repeats_and_repairs_a_start_after_a_closure(pose):
    def solve(network, **limits):
        return vrpi.solve(pose(network), iterations=500, threads=2, **limits)

    network = random_region(30, junctions=900, seed=1)
    result = solve(network)
    assert result.plan == solve(random_region(30, junctions=900, seed=1)).plan
    driven = {road for route in result.plan.routes for leg in route.legs for road in leg}
    bridge = next(road for road in driven if network.roads.names[road])
    closed = network.replace(roads=network.roads.close(bridge))
    assert any("is closed" in fault for fault in vrpi.check(pose(closed), result))
    assert solve(closed, start=result).plan is not None
    assert solve(network.replace(roads=None), start=result).plan.routes[0].legs == ()


def test_too_many_paths_give_no_proof(three_ways, monkeypatch):
    monkeypatch.setattr("vrpi.kernels.fronts.MAX_LABELS", 2)
    for problem in (Delivery(three_ways), ReliableRouting(three_ways, min_success=0.6)):
        result = vrpi.solve(problem, "exact")
        assert result.status == "feasible" and "ran out" in result.reason


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_unit_of_cost_does_not_matter(scale):
    network = random_region(4, junctions=60, capacity=40, vehicles=2, seed=2)
    scaled = network.replace(roads=network.roads.replace(cost=scale * network.roads.cost))
    for method in ("exact", "search"):
        results = [
            vrpi.solve(Delivery(n), method, iterations=5000, threads=1) for n in (network, scaled)
        ]
        assert results[1].objective == pytest.approx(scale * results[0].objective)


def test_a_huge_cost_hides_no_way():
    network = Roads([0, 0, 1], [1, 1, 2], [1, 1.0001, 1e12], [0.3, 0, 0]).network(
        [0, 1, 2], [0, 1, 1], 5, 1
    )
    assert vrpi.solve(ReliableRouting(network, "success"), "exact").objective == 2
    roads = Roads([0, 0] + [1] * 20, [1, 1] + [2] * 20, [10, 50] + [1e12] * 20, [0.1] + [0] * 21)
    assert vrpi.solve(ReliableRouting(roads.network([0, 1], [0, 1], 5), budget=30)).objective == 20


def test_the_search_pays_for_a_huge_road_only_as_often_as_it_must():
    roads = Roads([0, 0, 1, 1], [1, 1, 2, 2], [1, 1e12, 1, 1e12], [0.2, 0, 0.2, 0])
    network = roads.network([0, 1, 2], [0, 1, 1], capacity=2.4, vehicles=1)
    for problem in (Delivery(network), ReliableRouting(network, min_success=0.7)):
        assert vrpi.solve(problem, "search", iterations=3000, threads=1).objective == 1e12 + 3


def test_roads_whose_only_risk_is_on_a_loop():
    network = Roads([0, 0], [0, 1], 1, [0.2, 1]).network([0, 0], [0, 1], capacity=2)
    assert vrpi.solve(Delivery(network)).objective == 0


def test_a_survival_that_a_matrix_cannot_hold_does_not_break_a_papers_method():
    network = Roads(range(4), range(1, 5), 1, 0.999).network(
        [0, 4], [0, 1], capacity=1e13, vehicles=1
    )
    assert vrpi.solve(Fulfillment(network), "milp").status == "feasible"
    assert vrpi.solve(Fulfillment(network), "search", iterations=99).objective == pytest.approx(
        0.992
    )


def test_exact_gives_up_where_the_ways_are_thousands():
    ends, step = np.repeat(np.arange(24), 2), np.tile(2.0 ** np.arange(12), 2)
    cost, risk = np.c_[step, 0 * step].ravel() + 1, np.c_[0 * step, 1e-5 * step].ravel()
    network = Roads(ends, ends + 1, cost, risk).network([0, 12, 24], [0, 1, 1], capacity=5)
    result = vrpi.solve(ReliableRouting(network, min_success=0.9), "exact")
    assert result.status == "feasible" and "ran out" in result.reason


def test_demand_beyond_the_capacity_does_not_buy_a_safer_way():
    network = Roads([0, 0], [1, 1], [10, 30], [0.1, 0]).network([0, 1], [0, 100], 10, vehicles=1)
    result = vrpi.solve(Fulfillment(network, 0.1), "search", iterations=500, threads=1)
    assert result.objective == pytest.approx(9 - 2)
