import pytest

import vrpi
from vrpi import Network, Plan, Route
from vrpi.model.schedule import schedule

TRIANGLE = Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], capacity=10, risk=0.1, service=[0, 1, 2])


def test_a_schedule_has_every_figure_at_every_stop():
    stops = schedule(TRIANGLE, Route([0, 1, 2, 0], sent=[0, 3, 5, 0]))
    assert stops.cost.tolist() == [0, 3, 4, 5]
    assert stops.arrival.tolist() == [0, 3, 8, 15]
    assert stops.departure.tolist() == [0, 4, 10, 15]
    assert stops.load.tolist() == [8, 5, 0, 0]
    assert stops.survival == pytest.approx([1, 0.9, 0.81, 0.81])
    assert stops.expected == pytest.approx([0, 2.7, 4.05, 0])
    assert stops.loss == pytest.approx(0.271)


def test_passing_a_customer_takes_no_service_time():
    stops = schedule(TRIANGLE, Route([0, 1, 2, 0], sent=[0, 0, 5, 0]))
    assert stops.departure.tolist() == [0, 3, 9, 14]


def test_a_route_without_amounts_unloads_the_demands():
    assert schedule(TRIANGLE, Route([0, 1, 2, 0])).load.tolist() == [9, 5, 0, 0]


def test_on_roads_the_listed_legs_count_and_not_the_cheapest_paths():
    roads = vrpi.Roads([0, 0], [1, 1], cost=[10, 15], risk=[0.2, 0], time=[1, 7])
    stops = schedule(roads.network([0, 1], [0, 8], 10), Route([0, 1, 0], legs=[[1], [0]]))
    assert stops.cost.tolist() == [0, 15, 10]
    assert stops.arrival.tolist() == [0, 7, 8]
    assert stops.survival.tolist() == [1, 1, 1]
    assert stops.loss == pytest.approx(0.2)


def test_the_totals_of_a_route_are_those_of_its_schedule():
    route = Route([0, 1, 2, 0])
    assert route.cost(TRIANGLE) == 12
    assert route.duration(TRIANGLE) == 15
    assert route.load(TRIANGLE) == 9
    assert route.loss(TRIANGLE) == pytest.approx(0.271)


def test_the_totals_of_a_plan_add_up_its_routes():
    plan = Plan([Route([0, 1, 0]), Route([0, 2, 0])])
    assert plan.cost(TRIANGLE) == 16
    assert plan.total_cost(TRIANGLE.replace(fleet=[vrpi.Vehicle(10, 2, fixed_cost=50)])) == 116
    assert plan.losses(TRIANGLE) == pytest.approx(0.38)
