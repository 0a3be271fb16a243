import math

import pytest

import vrpi
from vrpi import Delivery, smallest_fleet
from vrpi.generators import random_network


def test_a_small_case_is_proven(square):
    fleet = smallest_fleet(Delivery(square.replace(demand=[0, 6, 6, 6]), split=False))
    assert (fleet.vehicles, fleet.too_few, fleet.proven) == (3, 2, True)


def test_fewer_vehicles_than_the_cheapest_plan_uses():
    problem = Delivery(vrpi.load("hinrichsen-example", vehicles=None))
    assert len(vrpi.solve(problem).plan.routes) == 3
    fleet = smallest_fleet(problem)
    assert fleet.vehicles == fleet.result.problem.network.vehicles == 2 and fleet.proven


def test_a_large_case_is_bracketed():
    problem = Delivery(random_network(30, seed=2).with_uniform_risk(0.01, 0.4, 2))
    fleet = smallest_fleet(problem, iterations=1000, threads=1)
    assert problem.target.sum() // 100 <= fleet.too_few < fleet.vehicles
    assert len(fleet.result.plan.routes) == fleet.vehicles


def test_no_fleet_helps(square):
    fleet = smallest_fleet(Delivery(square.replace(demand=[0, 11, 1, 1]), split=False))
    assert (fleet.vehicles, fleet.too_few, fleet.proven) == (None, math.inf, False)


def test_fulfillment_has_no_smallest_fleet(square):
    with pytest.raises(vrpi.InputError, match="Any fleet"):
        smallest_fleet(vrpi.Fulfillment(square))
