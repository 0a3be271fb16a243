from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import all_routes, awkward_network, best_delivery, needs_data, seeds

import vrpi
from vrpi import Delivery, solve
from vrpi.delivery.bounds import paths
from vrpi.delivery.bounds.columns import least_load
from vrpi.delivery.bounds.cost import cost_bound
from vrpi.delivery.bounds.quick import infeasibility
from vrpi.engine.run import Run
from vrpi.generators import random_network
from vrpi.model.messages import without_cure
from vrpi.model.reach import passage


@given(seeds)
def test_the_load_bound_is_below_the_least_load_of_one_vehicle(seed):
    network = awkward_network(seed, most=6).replace(vehicles=1)
    loads = [
        (network.demand[list(stops)] / survival).sum()
        for stops, _, survival in all_routes(network)
        if set(stops) >= set(np.flatnonzero(network.demand))
    ]
    assert vrpi.load_bound(Delivery(network)) <= min(loads, default=np.inf) * (1 + 1e-12)


def test_the_bound_counts_positions():
    network = random_network(6, vehicles=2, demand=(10, 10)).replace(risk=0.1)
    expected = 20 * (1 / 0.9 + 1 / 0.9**2 + 1 / 0.9**3)
    assert np.isclose(vrpi.load_bound(Delivery(network)), expected)


def test_the_reason_gives_needed_and_available_capacity(square):
    result = solve(Delivery(square.replace(risk=0.5)))
    assert result.status == "infeasible"
    assert "at least 32.00" in result.reason
    assert "has 20.00 (2 × 10)" in result.reason


def test_the_reason_names_a_customer_out_of_reach(square):
    cost = square.cost.copy()
    cost[:, 2] = np.inf
    network = square.replace(cost=cost, labels=["base", "Ash", "Birch", "Cedar"])
    assert "Birch cannot be reached" in solve(Delivery(network)).reason
    assert "no open way leads back" in solve(Delivery(network.replace(cost=cost.T))).reason


def test_the_reason_names_a_customer_too_large_for_one_vehicle(square):
    result = solve(Delivery(square.replace(demand=[0, 1, 11, 1]), split=False))
    assert result.status == "infeasible"
    assert "Customer 2 cannot be served by one" in result.reason


@needs_data
def test_scenario_104_is_infeasible_for_every_draw():
    network = vrpi.load("S76D1", rounding="none").replace(risk=0.01)
    assert round(vrpi.load_bound(Delivery(network)) / 640, 3) == 1.029


def test_the_reason_names_the_only_way_into_a_dead_end(square):
    cost = square.cost.copy()
    cost[3, [0, 1]] = cost[[0, 1], 3] = np.inf
    result = solve(Delivery(square.replace(cost=cost)))
    assert result.status == "infeasible"
    assert "3 can be reached and left only through 2" in result.reason


def tight_and_risky(seed, customers, vehicles):
    rng = np.random.default_rng(seed)
    network = random_network(customers, vehicles=vehicles, demand=(0, 9), seed=seed)
    risk = rng.uniform(0.01, 0.4, network.risk.shape)
    return network.replace(risk=np.where(rng.random(risk.shape) < 0.1, 1, risk))


@given(seeds, st.sampled_from([2, 3, 8]))
def test_no_route_earns_more_than_the_best_path(seed, memory):
    network = tight_and_risky(seed, 6, 2)
    with mock.patch.object(paths, "MEMORY", memory):
        search = paths.new_paths(passage(network), np.array(network.demand))
    search.prize[:] = network.demand * np.random.default_rng(seed).uniform(1, 3, network.size)
    assert paths.search_paths(search, network.size)
    best = max(
        np.maximum(search.prize[list(stops)] - network.demand[list(stops)] / survival, 0).sum()
        for stops, _, survival in all_routes(network.replace(risk=no_risk_home(network)))
    )
    assert search.counts.best >= best - 1e-9
    assert memory < 8 or search.counts.best == pytest.approx(best)  # it then forgets nothing


def no_risk_home(network):
    return network.risk * (np.arange(network.size) > 0)


@given(seeds)
def test_column_generation_never_passes_the_least_load_of_two_vehicles(seed):
    network = tight_and_risky(seed, 4, 2)
    markups = []
    for stops, _, survival in all_routes(network):
        markups.append(np.full(network.size, 1e9))
        markups[-1][list(stops)] = 1 / survival
    markups = np.array(markups or [np.full(network.size, 1e9)])
    least = (np.minimum(markups[:, None], markups) @ network.demand).min()
    assert least_load(passage(network), np.array(network.demand), 2, least, Run()) == 0


def test_column_generation_proves_what_positions_cannot():
    network = random_network(20, vehicles=2).with_uniform_risk(0.01, 0.3)
    quick = vrpi.load_bound(Delivery(network))
    result = solve(Delivery(network.replace(capacity=1.02 * quick / 2)))
    assert result.status == "infeasible"
    assert "need a capacity of at least" in result.reason


@needs_data
def test_scenario_23_is_infeasible():
    problem = Delivery(vrpi.load("eil33", rounding="none").with_uniform_risk(0.01, 0.3, 23))
    assert vrpi.load_bound(problem) < 4 * 8000
    assert solve(problem).status == "infeasible"


@pytest.mark.slow
@given(seeds, st.booleans())
def test_the_cost_bound_is_below_the_optimum_of_an_independent_model(seed, split):
    problem = Delivery(awkward_network(seed), split=split)
    if (best := best_delivery(problem)) is not None:
        assert 0.3 * best < cost_bound(problem, Run()) <= best


def test_a_search_reports_a_gap_when_asked():
    problem = Delivery(random_network(25, seed=1))
    plain, bounded = (solve(problem, iterations=5000, bound=b) for b in (False, True))
    assert plain.gap is None
    assert plain.plan == bounded.plan
    assert bounded.status == "feasible"
    assert 0 < bounded.gap < 0.15
    assert cost_bound(problem, Run(time_limit=0)) is None


def test_an_unfinished_proof_keeps_the_cost_bound(monkeypatch):
    monkeypatch.setattr("vrpi.delivery.bounds.routes.method.WORK", 0)
    problem = Delivery(random_network(12, capacity=50, seed=1))
    result = solve(problem, "exact", iterations=0, bound=True)
    assert result.status == "feasible"
    assert result.bound >= cost_bound(problem, Run())


def test_the_cost_bound_names_what_it_does_not_handle(square):
    with pytest.raises(vrpi.InputError, match="not for Fulfillment"):
        solve(vrpi.Fulfillment(square), bound=True)
    with pytest.raises(vrpi.InputError, match="up to 1,000 customers"):
        solve(Delivery(random_network(1001)), bound=True)


def test_the_cost_bound_is_not_misled_by_huge_costs_for_missing_roads():
    network = random_network(20, capacity=60, seed=2)
    far = network.cost > np.quantile(network.cost, 0.35)
    far[0] = far[:, 0] = False
    problem = Delivery(network.replace(cost=np.where(far, 1e12, network.cost)))
    cost = solve(problem, iterations=5000).objective
    assert 0.8 * cost < cost_bound(problem, Run()) <= cost


def test_column_generation_gives_up_on_cycles_without_risk():
    risk = np.full((16, 16), 0.3)
    risk[1:13, 1:13] = 0
    network = random_network(15, vehicles=2).replace(risk=risk)
    demand = network.demand / network.demand.sum()
    assert least_load(passage(network), demand, 2, 1.6, Run()) == 0


@pytest.mark.parametrize("unit", [None, 1])
def test_the_advice_of_a_quick_proof_can_be_left_out(unit):
    network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 8, 8], capacity=10, vehicles=1)
    reason = infeasibility(Delivery(network, unit=unit))
    assert reason.endswith("To deliver what is possible, pose a Fulfillment.")
    assert "but the fleet has 10.00" in without_cure(reason)
    assert "Add vehicles" not in without_cure(reason)
    assert "Fulfillment" not in without_cure(reason)
