import numpy as np
import pytest

import vrpi
from vrpi import Delivery, Fulfillment, InputError, Network, Plan, Route, Vehicle

COST = [[0, 9, 3, 4], [9, 0, 5, 6], [3, 5, 0, 2], [4, 6, 2, 0]]


def network(*fleet, **others):
    given = {"labels": ["West", "East", "a", "b"], "service": [0, 0, 1, 2], "cost": COST} | others
    return Network(None, [0, 0, 4, 3], depots=2, fleet=fleet, **given)


def faults(problem, *routes):
    return " ".join(vrpi.check(problem, Plan(routes)))


def test_capacity_and_vehicles_are_one_kind_at_each_depot():
    plain = Network(None, [0, 0, 4, 3], 10, 2, depots=2, cost=COST, max_duration=8)
    assert plain.fleet == tuple(Vehicle(10, 2, depot, max_duration=8) for depot in (0, 1))
    assert np.array_equal(plain.time, plain.cost)


def test_a_route_costs_travel_fixed_and_loss_with_the_way_home():
    own = network(Vehicle(10, fixed_cost=7, loss_cost=100), risk=0.1, time=np.multiply(COST, 2))
    route = Route([0, 2, 3, 0], [0, 0, 4, 0])
    assert route.total_cost(own) == pytest.approx(9 + 7 + 100 * (1 - 0.9**3))
    assert route.arrivals(own).tolist() == [0, 6, 10, 20]  # passing a takes no service


@pytest.mark.parametrize(
    ("kind", "options", "route", "words"),
    [
        ({}, {}, ([0, 2, 3, 0], [0, 4, 3, 0]), ""),
        ({"capacity": 6}, {}, ([0, 2, 3, 0], [0, 4, 3, 0]), "above the capacity of 6"),
        ({"max_duration": 11}, {}, ([0, 2, 3, 0], [0, 4, 3, 0]), "duration of 12, above 11"),
        ({"depot": "East"}, {}, ([0, 2, 3, 0], [0, 4, 3, 0]), "must start at East"),
        ({"start": "a"}, {}, ([2, 3, 0], [4, 3, 0]), ""),
        ({}, {"unit": 2}, ([0, 2, 3, 0], [0, 4, 3, 0]), "no multiple of the unit 2"),
        ({}, {"detours": False}, ([0, 2, 3, 0], [0, 0, 3, 0]), "passes a without delivering"),
        ({}, {}, ([0, 2, 1, 3, 0], [0, 4, 0, 3, 0]), "passes through depot East"),
    ],
)
def test_the_check(kind, options, route, words):
    problem = Delivery(network(Vehicle(**{"capacity": 10} | kind)), **options)
    found = faults(problem, Route(*route, vehicle=0))
    assert words in found and bool(found) == bool(words)


def test_counts_and_vehicles_underway():
    problem = Fulfillment(network(Vehicle(5, name="van"), Vehicle(1, start="b", underway=True)))
    trip, home = Route([0, 2, 0], [0, 1, 0], vehicle=0), Route([3, 0], [0, 0], vehicle=1)
    assert faults(problem, trip, home) == ""
    assert "2 vehicles of kind van" in faults(problem, trip, trip, home)
    assert "needs a route home" in faults(problem, trip)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Vehicle(0), "capacity must be above 0"),
        (lambda: Vehicle(5, count=1.5, name="van"), "count of vehicle van"),
        (lambda: Vehicle(5, underway=True), "needs a start"),
        (lambda: network(Vehicle(5, depot="Easst")), "Did you mean 'East'"),
        (lambda: network(Vehicle(5), capacity=5), "cannot go with it"),
        (lambda: Fulfillment(network(Vehicle(5)), delivered=1), "fair=True"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize(
    "call",
    [
        vrpi.ReliableRouting,
        vrpi.SelectiveRouting,
        vrpi.DepotGame,
        vrpi.explore,
        lambda own: vrpi.smallest_fleet(Delivery(own)),
        lambda own: vrpi.solve(Delivery(own), "grasp-x"),
        lambda own: vrpi.solve(Delivery(own), "grasp-h"),
        lambda own: vrpi.solve(Delivery(own), "milp", literal=True),
    ],
)
def test_what_cannot_handle_a_part_names_it(square, call):
    fleet = [Vehicle(10, 2, fixed_cost=3)]
    with pytest.raises(InputError, match=r"fixed_cost|ipywidgets"):
        call(square.replace(fleet=fleet))


def test_a_listed_fleet_of_one_kind_can_be_resized(square):
    assert vrpi.smallest_fleet(Delivery(square.replace(fleet=[Vehicle(5, 9)]))).vehicles == 3
