import numpy as np
from hypothesis import given
from oracles import all_routes, awkward_network, needs_data, seeds

import vrpi
from vrpi import Delivery, solve
from vrpi.generators import random_network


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
    assert "at least 32.00" in result.reason and "has 20.00 (2 × 10)" in result.reason


def test_the_reason_names_a_customer_out_of_reach(square):
    cost = square.cost.copy()
    cost[:, 2] = np.inf
    network = square.replace(cost=cost, labels=["base", "Ash", "Birch", "Cedar"])
    assert "Birch cannot be reached" in solve(Delivery(network)).reason
    assert "no open way leads back" in solve(Delivery(network.replace(cost=cost.T))).reason


def test_the_reason_names_a_customer_too_large_for_one_vehicle(square):
    result = solve(Delivery(square.replace(demand=[0, 1, 11, 1]), split=False))
    assert result.status == "infeasible" and "Customer 2 cannot be served by one" in result.reason


@needs_data
def test_scenario_104_is_infeasible_for_every_draw():
    network = vrpi.load("S76D1", rounding="none").replace(risk=0.01)
    assert round(vrpi.load_bound(Delivery(network)) / 640, 3) == 1.029


def test_the_reason_names_the_only_way_into_a_dead_end(square):
    cost = square.cost.copy()
    cost[3, [0, 1]] = cost[[0, 1], 3] = np.inf
    result = solve(Delivery(square.replace(cost=cost)))
    assert (
        result.status == "infeasible"
        and "3 can be reached and left only through 2" in result.reason
    )
