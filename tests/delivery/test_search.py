import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import awkward_network, best_delivery, needs_data, seeds

import vrpi
from vrpi import Delivery, Network, solve
from vrpi.generators import random_network


def search(problem, iterations=10_000):
    return solve(problem, "search", iterations=iterations, threads=1)


@pytest.mark.parametrize("vehicles", [3, 4])
def test_reaches_the_optimum_of_xus_example(xu, vehicles):
    network = xu.replace(vehicles=vehicles)
    assert search(Delivery(network)).objective == 1221
    assert search(Delivery(network.replace(risk=None))).objective == 1069


@pytest.mark.slow
def test_nearly_always_finds_the_optimum_of_an_independent_model():
    missed = 0
    for seed in range(40):
        problem = Delivery(awkward_network(seed), split=seed % 4 < 2, safety_stock=seed % 2 * 0.3)
        best, result = best_delivery(problem), search(problem)
        if best is None:
            assert result.status in ("infeasible", "unknown")
        else:
            assert result.objective >= best * (1 - 1e-5)
            missed += result.objective > best * (1 + 1e-5)
    assert missed <= 1


def test_a_large_demand_repeats_a_route():
    network = Network([(0, 0), (3, 4)], [0, 25], 10, risk=0.2)
    assert [route.nodes for route in search(Delivery(network)).plan.routes] == [(0, 1, 0)] * 4


def test_takes_a_chain_of_waypoints_around_a_risky_arc():
    risk = np.full((5, 5), 0.6)
    risk[[0, 1, 2, 3], [1, 2, 3, 4]] = 0.01
    network = Network([(0, 0), (0, 5), (3, 9), (6, 5), (6, 0)], [0, 0, 0, 0, 9], 10, 1, risk=risk)
    (route,) = search(Delivery(network)).plan.routes
    assert route.nodes == (0, 1, 2, 3, 4, 0)
    assert route.detours == (1, 2, 3)


@pytest.mark.parametrize("seed", range(3))
def test_finds_a_plan_on_a_street_grid(seed):
    points = np.indices((9, 9)).reshape(2, -1).T
    rng = np.random.default_rng(seed)
    network = Network(points, np.r_[0, rng.integers(1, 9, 80) * (rng.random(80) < 0.25)], 40, 6)
    streets = np.where(network.cost > 1, np.inf, network.cost)
    problem = Delivery(network.replace(cost=streets).with_uniform_risk(0, 0.03, seed))
    assert search(problem).status == "feasible"


def test_a_full_fleet_is_used_to_the_last_unit():
    network = random_network(30, vehicles=7, tightness=1.0)
    assert len(search(Delivery(network), 3000).plan.routes) == 7


def test_finding_nothing_is_unknown_and_no_proof(square):
    problem = Delivery(square.replace(demand=[0, 6, 6, 6]), split=False)
    assert search(problem, 200).status == "unknown"


def test_with_nothing_to_deliver_the_empty_plan_is_optimal(square):
    result = search(Delivery(square.replace(demand=np.zeros(4))))
    assert (result.status, result.objective, result.plan.routes) == ("optimal", 0, ())


def test_nodes_that_are_all_in_one_place_cost_nothing():
    assert search(Delivery(Network(np.zeros((4, 2)), [0, 3, 3, 3], 4)), 200).objective == 0


def test_absurd_demand_is_refused(square):
    with pytest.raises(vrpi.InputError, match="same unit"):
        search(Delivery(square.replace(demand=[0, 1e9, 1, 1], vehicles=None)))


@needs_data
def test_reaches_the_best_known_cost_of_eil22():
    assert search(Delivery(vrpi.load("eil22"))).objective == 375


@given(seeds, st.sampled_from([0, 0.001, 0.05]))
def test_fulfillment_reaches_the_optimum(seed, weight):
    problem = vrpi.Fulfillment(awkward_network(seed, tightness=(0.6, 1.6)), weight)
    assert search(problem).objective == pytest.approx(best_delivery(problem), rel=1e-4, abs=1e-5)


def test_an_unlimited_fleet_is_large_enough_for_a_risky_way_around():
    cost = [[0, 1, np.inf], [1, 0, 1], [1, 1, 0]]
    network = Network(None, [0, 0, 10], 10, cost=cost, risk=[[0, 0.8, 0], [0, 0, 0], [0, 0, 0]])
    assert len(search(Delivery(network), 200).plan.routes) == 5


def test_passes_a_node_where_rounding_makes_that_cheaper():
    network = Network([(0, 0), (1.4, 0), (2.8, 0)], [0, 0, 5], 10)
    assert search(Delivery(network.replace(cost=network.cost.round())), 10).objective == 5


@pytest.mark.parametrize("seed", range(4))
def test_large_demands_without_risk_reach_the_proven_optimum(seed):
    network = random_network(7, demand=(50, 90), seed=seed)
    problem = Delivery(network.replace(cost=network.cost.round()))
    assert search(problem, 3000).objective == solve(problem, "exact").objective
