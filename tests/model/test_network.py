import pickle

import numpy as np
import pytest

import vrpi
from vrpi import InputError, Network


def test_defaults(square):
    assert square.cost[0, 2] == 5
    assert square.risk.shape == (4, 4) and not square.risk.any()
    assert square.labels == ("0", "1", "2", "3")
    assert square.tightness == 0.6


def test_is_immutable_and_copies_its_input():
    demand = np.array([0.0, 1.0])
    network = Network([(0, 0), (1, 1)], demand, 5)
    demand[1] = 9
    assert network.demand[1] == 1
    for copy in (network, pickle.loads(pickle.dumps(network))):
        assert copy == network and hash(copy) == hash(network)
        with pytest.raises(ValueError, match="read-only"):
            copy.cost[0, 1] = 0
    with pytest.raises(AttributeError, match="replace"):
        network.capacity = 3


def test_replace_recomputes_default_costs_and_keeps_given_ones(square, xu):
    assert square.replace(coords=square.coords * 2).cost[0, 2] == 10
    assert xu.replace(coords=xu.coords * 2).cost[0, 1] == 180
    assert square.replace(capacity=3) != square
    with pytest.raises(InputError, match="Did you mean 'vehicles'"):
        square.replace(vehicle=3)


def test_first_customers(xu):
    small = xu.first_customers(2)
    assert small.labels == ("0", "1", "2")
    assert np.array_equal(small.risk, xu.risk[:3, :3])
    with pytest.raises(InputError, match="at most 5"):
        xu.first_customers(6)


def test_uniform_risk_follows_its_definition(square):
    upper = np.triu(np.random.default_rng(7).uniform(0.01, 0.2, (4, 4)), 1)
    assert np.array_equal(square.with_uniform_risk(0.01, 0.2, seed=7).risk, upper + upper.T)


def test_several_depots_are_labeled():
    network = Network(np.zeros((4, 2)), [0, 0, 1, 1], 5, depots=2)
    assert network.labels == ("D1", "D2", "1", "2")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [0, 1, -1, 1]}, "demand of node 2 is -1"),
        ({"demand": [0, 1, np.nan, 1]}, "demand of node 2 is nan"),
        ({"demand": [3, 1, 1, 1]}, "depot 0 must be 0"),
        ({"demand": [0, 1, 1]}, r"coords must have shape \(3, 2\)"),
        ({"demand": [0, "many", 1, 1]}, "array of numbers"),
        ({"coords": [(0, 0), (1, np.inf), (2, 2), (3, 3)]}, "coords of node 1"),
        ({"coords": None}, "coords or a cost matrix"),
        ({"cost": -np.ones((4, 4))}, "cost of arc 0 → 1"),
        ({"risk": 5}, "For 5%, write 0.05"),
        ({"capacity": 0}, "capacity must be above 0"),
        ({"vehicles": 2.5}, "whole number"),
        ({"depots": 5}, "depots must be at most 4"),
        ({"labels": ["a", "b", "a", "c"]}, "'a' is a duplicate"),
        ({"demand": np.zeros(5001)}, "5,000 nodes"),
    ],
)
def test_bad_input_names_its_cause(square, changes, message):
    with pytest.raises(InputError, match=message):
        square.replace(**changes)


def test_every_public_name_exists():
    assert all(hasattr(vrpi, name) for name in vrpi.__all__)
    assert vrpi.experiments.run_grid and not hasattr(vrpi, "nothing")
