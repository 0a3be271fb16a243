"""Known inputs in large units or with outliers, each with its right answer."""

from pathlib import Path

import numpy as np
import pytest
from extremes import changed, rescaled
from oracles import needs_data

import vrpi
from vrpi import Delivery, Fulfillment, Network, ReliableRouting, SelectiveRouting, solve
from vrpi.generators import bigdeli_network, random_network

SAMPLES = Path(__file__).parent / "samples" / "scale"
SEARCH = {"iterations": 4000, "threads": 1}


def sample(name):
    return vrpi.load_result(SAMPLES / f"{name}.json").problem


@pytest.mark.parametrize(
    ("name", "method", "best"),
    [
        ("huge-demand", "exact", 8.596586),
        ("huge-demand", "milp", 8.596586),
        ("big-m-bound", "exact", 14),
        ("big-m-bound", "milp", 14),
        ("dear-outsourcing", "milp", 10_002),
        ("milp-large-units", "milp", 1.7933377e8),
        ("mission-large-units", "milp", 7.7e8),
    ],
)
def test_proofs(name, method, best):
    result = solve(sample(name), method)
    assert result.status == "optimal" and result.objective == pytest.approx(best)


def test_the_cost_bound_among_forbidden_and_free_arcs():
    result = solve(sample("big-m-bound"), "search", bound=True, iterations=20)
    assert 13.9 < result.bound <= 14


@pytest.mark.parametrize("method", ["search", "savings", "vnd-tabu"])
@pytest.mark.parametrize("price", [1e4, 1e15])
@pytest.mark.parametrize("limit", [10, 10.19999])  # the far customer's trip takes 10.2
def test_dear_outsourcing_leaves_out_only_who_cannot_be_served(method, price, limit):
    problem = changed(sample("dear-outsourcing"), outsourcing_cost=price, max_duration=limit)
    result = solve(problem, method, iterations=200)
    assert result.plan.outsourced == (2,) and result.objective == price + 2


@pytest.mark.parametrize("other", ["demand", "arc"])
def test_dear_outsourcing_beside_another_outlier_drowns_no_travel_cost(other):
    network = random_network(6, seed=1)
    if other == "demand":
        network = network.replace(demand=[0, 1e12, *network.demand[2:]], capacity=2e12)
    else:
        cost = network.cost.copy()
        cost[1, 2] = 1e12
        network = network.replace(cost=cost, demand=network.demand * 1e6, capacity=1e8)
    best = solve(SelectiveRouting(network), "milp").objective
    assert solve(SelectiveRouting(network, 1e12), **SEARCH).objective == pytest.approx(best)


@needs_data
@pytest.mark.parametrize("price", [1e3, 1e4, 1e12])
@pytest.mark.parametrize("options", [{"effort": 50}, {"method": "see", "routing": "savings"}])
def test_the_p14_game_at_dear_outsourcing(price, options):
    result = solve(vrpi.DepotGame(vrpi.load("p14", vehicles=None), 1, 1, price), **options)
    assert result.objective - 187 * price == pytest.approx(1314.13, rel=0.01)


def test_fulfillment_serves_the_villages_that_are_not_in_a_dead_end():
    network = vrpi.load(SAMPLES / "valley-one-depot.xlsx", capacity=5000, vehicles=7)
    assert solve(Fulfillment(network), **SEARCH).objective == pytest.approx(4400 - 0.065)


def test_fulfillment_gives_up_a_customer_behind_a_one_way_bottleneck():
    # Each of the nodes from 4 on is entered from 2 and left for 3, whose only way out leads to 2.
    cost = np.full((24, 24), np.inf)
    cost[0, 1] = cost[1, 0] = cost[1, 2] = cost[2, 0] = cost[3, 2] = 1
    cost[2, 4:] = cost[4:, 3] = 1
    cost[0, 3] = 1
    network = Network(None, [0, 10, 10, 0, *[100] * 20], 1000, 4, cost=cost)
    assert solve(Fulfillment(network, 0), **SEARCH).objective == pytest.approx(20)


@pytest.mark.parametrize("method", ["auto", "search", "exact", "milp", "grasp-x"])
@pytest.mark.parametrize("barrier", [("cost", np.inf), ("cost", 1e12), ("risk", 1)])
def test_an_unlimited_fleet_leaves_an_unreachable_customer_alone(square, method, barrier):
    field, value = barrier
    matrix = getattr(square, field).copy()
    matrix[:, 2] = value
    network = square.replace(vehicles=None, demand=[0, 4, 1e10, 4], **{field: matrix})
    assert solve(Fulfillment(network), method).objective == pytest.approx(8 - 0.012)


def test_an_unlimited_fleet_is_not_sized_for_a_customer_that_cannot_pay(square):
    risk = np.zeros((4, 4))
    risk[:, 2] = 1 - 1e-9
    problem = Fulfillment(square.replace(vehicles=None, risk=risk))
    assert solve(problem, "search", **SEARCH).objective == pytest.approx(8 - 0.012)


def test_exact_proves_no_gain_that_its_tolerances_would_swallow(square):
    result = solve(Fulfillment(square.replace(risk=1 - 1e-12), 0), "exact")
    assert result.status == "feasible" and result.bound is None and "too small" in result.reason


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (Delivery, "search"),
        (Delivery, "exact"),
        (ReliableRouting, "search"),
        (SelectiveRouting, "search"),
        (SelectiveRouting, "milp"),
    ],
)
def test_a_forbidden_arc_is_driven_where_no_plan_avoids_it(square, kind, method):
    cost = square.cost.copy()
    cost[:, 2] += 1e12
    assert solve(kind(square.replace(cost=cost)), method).objective == 1e12 + 18


def test_the_cost_bound_counts_a_toll_that_every_plan_pays(square):
    cost = square.cost.copy()
    cost[:, 2] += 1e12
    assert solve(Delivery(square.replace(cost=cost)), "search", bound=True).gap < 1e-4


def test_a_fee_for_leaving_the_depot_does_not_wreck_the_routes():
    network = random_network(40, seed=2)
    cost = network.cost.copy()
    cost[0] += 1e9
    free, dear = (solve(Delivery(n), **SEARCH) for n in (network, network.replace(cost=cost)))
    assert dear.plan.cost(network) < 1.3 * free.objective


@pytest.mark.parametrize("kind", [Delivery, Fulfillment, ReliableRouting, SelectiveRouting])
def test_a_search_is_as_good_with_outliers_and_in_any_unit(kind):
    network = random_network(30, vehicles=5, tightness=0.85, seed=1)
    forbidden = np.random.default_rng(0).random(network.cost.shape) < 0.2
    forbidden[0] = forbidden[:, 0] = False
    closed, dear = (np.where(forbidden, value, network.cost) for value in (np.inf, 1e12))
    plain = kind(network.replace(cost=closed))
    variants = [(changed(plain, cost=dear), 1)]
    variants += [rescaled(plain, **{name: f}) for name in ("cost", "load") for f in (1e-9, 1e9)]
    best = solve(plain, **SEARCH).objective
    for problem, factor in variants:
        assert solve(problem, **SEARCH).objective / factor == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize("factor", [2.0**-40, 2.0**30])
def test_a_front_by_search_has_the_same_points_in_any_unit(factor):
    problem = ReliableRouting(bigdeli_network(16, 3))
    plain, scaled = (
        vrpi.pareto_front(p, "search", iterations=500, threads=1)
        for p in (problem, rescaled(problem, factor)[0])
    )
    assert len(plain) > 3 and [r.plan for r in scaled] == [r.plan for r in plain]


def test_a_front_by_search_is_not_spent_on_forbidden_arcs():
    network = bigdeli_network(16, 3)
    cost = np.where(network.risk <= np.quantile(network.risk, 0.3), 1e12, network.cost)
    front = vrpi.pareto_front(ReliableRouting(network.replace(cost=cost)), "search", iterations=500)
    costs = front.to_frame().cost
    assert (costs < 1e12).sum() > 3 and costs.max() > 1e12


@pytest.mark.parametrize("method", ["gch", "esa"])
def test_the_delay_heuristics_choose_the_same_sites_in_any_unit(method):
    game = vrpi.DelayGame(vrpi.hex_mission(), 2)
    plans = [solve(p, method, iterations=5).plan for p in (game, rescaled(game, 1e-12)[0])]
    assert plans[0].delayed == plans[1].delayed


def test_a_distant_demand_does_not_loosen_the_check_of_the_others():
    mission = vrpi.Mission([(0, 1, 5), (1, 2, 1e12)], [[0]], [1], [1, 2])
    plan = vrpi.MissionPlan(
        [vrpi.Route([0, 1, 2])], served=[(1, 2)], service_times=[[1], [1e12 + 5]]
    )
    assert vrpi.check(vrpi.AssetRouting(mission), plan) == [
        "Asset 0 serves 1 at 1, but arrives at 5."
    ]


def test_a_milp_refuses_a_demand_that_it_could_not_see(square):
    problem = SelectiveRouting(square.replace(demand=[0, 6, 6, 1e-9]))
    with pytest.raises(vrpi.InputError, match="1e-09 is too small beside a capacity of 10"):
        solve(problem, "milp")


def test_a_summary_keeps_the_digits_of_small_numbers(square):
    assert "cost: 1.8e-08" in repr(solve(rescaled(Delivery(square), 1e-9)[0]))
    short = rescaled(Delivery(square.replace(vehicles=1)), load=1e-9)[0]
    assert "at least 1.2e-08, but the fleet has 1e-08" in solve(short).reason
