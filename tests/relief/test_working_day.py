"""The check of a day with several trips, and of vehicles that cannot go everywhere."""

import datetime
import pickle

import numpy as np
import pytest

import vrpi
from vrpi import Plan, Route, Vehicle
from vrpi.model.days import days_of, vehicle_names
from vrpi.relief import outlook

FORD, HILL = 0, 1


def valley(*fleet, risk=0.0, **arguments):
    """A hub and a village, joined by a short ford that bears 8 t and a long hill road."""
    roads = vrpi.Roads(
        [0, 0],
        [1, 1],
        cost=[10, 25],
        risk=[risk, 0],
        labels=["Hub", "Birch"],
        names=["Ford", "Hill road"],
        classes=["track", "primary"],
        max_weight=[8, np.nan],
    )
    return roads.network([0, 1], demand=[0, 100], fleet=fleet, **arguments)


def trip(amount=10, driver=0, road=FORD, vehicle=0):
    return Route([0, 1, 0], [0, amount, 0], [[road], [road]], vehicle, driver)


def faults(network, *routes, **arguments):
    return vrpi.check(vrpi.Relief(network, **arguments), Plan(routes))


def test_a_vehicle_makes_as_many_trips_as_it_may_and_no_more():
    network = valley(Vehicle(10, trips=2))
    assert faults(network, trip(), trip()) == []
    assert "trips are limited to 2" in faults(network, trip(), trip(), trip())[0]


def test_routes_without_a_driver_each_take_a_vehicle():
    network = valley(Vehicle(10, trips=2))
    assert "its fleet has 1" in faults(network, trip(driver=None), trip(driver=None))[0]


def test_a_driver_must_be_in_the_fleet():
    assert "driver 2" in faults(valley(Vehicle(10, count=2, trips=2)), trip(driver=2))[0]


def test_plans_of_a_fleet_without_second_trips_can_be_joined():
    assert faults(valley(Vehicle(10, count=2)), trip(), trip()) == []
    assert "its fleet has 1" in faults(valley(Vehicle(10)), trip(), trip())[0]


def test_a_day_counts_the_reloading_between_trips_only():
    def day(limit):
        return valley(Vehicle(10, trips=None, reload_time=7, max_duration=limit), service=[0, 3])

    assert faults(day(53), trip(), trip()) == []
    assert "a day of 53" in faults(day(52.9), trip(), trip())[0]


def test_all_trips_draw_on_one_stock():
    network = valley(Vehicle(10, trips=3), stock=25)
    assert "above its stock of 25" in faults(network, trip(), trip(), trip())[0]


def test_a_lost_vehicle_makes_no_later_trip():
    problem = vrpi.Relief(valley(Vehicle(10, trips=2), risk=0.1), cost_weight=0, loss_weight=0.5)
    met, lost = 10 * 0.9 + 4 * 0.9**3, 1 - 0.9**4
    assert problem.evaluate(Plan([trip(10), trip(4)])) == pytest.approx(met - 0.5 * 10 * lost)


def test_a_closure_that_ends_the_first_trip_costs_nothing_more_on_the_second():
    floods = [(0.7, []), (0.3, ["Ford"])]
    problem = vrpi.Relief(valley(Vehicle(10, trips=2)), floods, cost_weight=0, loss_weight=1)
    assert problem.evaluate(Plan([trip(), trip(road=HILL)])) == pytest.approx(7 + 7 - 3)
    assert problem.evaluate(Plan([trip(road=HILL), trip()])) == pytest.approx(10 + 7 - 3)


def test_the_risk_limit_covers_the_whole_day():
    network = valley(Vehicle(10, trips=2), risk=0.1)
    assert faults(network, trip(), max_risk=0.2) == []
    assert "34.39% chance" in faults(network, trip(), trip(), max_risk=0.2)[0]


def test_the_fixed_cost_is_paid_once_a_day():
    network = valley(Vehicle(10, count=2, trips=2, fixed_cost=100))
    problem = vrpi.Relief(network, cost_weight=0.01)
    assert problem.evaluate(Plan([trip(), trip()])) == pytest.approx(20 - 1.4)
    assert problem.evaluate(Plan([trip(), trip(driver=1)])) == pytest.approx(20 - 2.4)
    assert Plan([trip(), trip()]).total_cost(network) == 140


@pytest.mark.parametrize(
    "limits",
    [
        {"barred": ["ford"]},
        {"barred": "Track"},
        {"barred": [FORD]},
        {"barred": np.array([True, False])},
        {"weight": 8.5},
    ],
)
def test_a_vehicle_keeps_off_its_barred_roads(limits):
    network = valley(Vehicle(10, **limits), Vehicle(10, weight=8))
    assert "Ford (road 0)" in faults(network, trip())[0]
    assert faults(network, trip(road=HILL), trip(vehicle=1)) == []


def test_a_route_without_legs_takes_the_cheapest_way_that_its_vehicle_may():
    problem = vrpi.Relief(valley(Vehicle(10, weight=12)), cost_weight=0.1)
    plan = Plan([Route([0, 1, 0], [0, 10, 0])])
    assert problem.evaluate(plan) == pytest.approx(10 - 5)
    assert plan.cost(problem.network) == 50


def test_a_route_without_legs_is_refused_if_every_way_is_barred():
    network = valley(Vehicle(10, barred=[("Hub", "Birch")]))
    assert "barred" in faults(network, Route([0, 1, 0], [0, 10, 0]))[0]


def test_without_roads_an_arc_is_barred_in_both_directions():
    fleet = [Vehicle(10, barred=[(1, 0)])]
    network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], fleet=fleet)
    assert len(faults(network, Route([0, 1, 0], [0, 4, 0]))) == 2
    assert faults(network, Route([0, 2, 0], [0, 5, 0])) == []


@pytest.mark.parametrize(
    ("barred", "cause"),
    [(["Frod"], "Did you mean 'Ford'"), ([7], "index"), ([True], "mask of 1"), ([1.5], "whole")],
)
def test_barred_roads_must_exist(barred, cause):
    with pytest.raises(vrpi.InputError, match=cause):
        valley(Vehicle(10, barred=barred))


def test_a_mask_of_zeros_and_ones_is_not_taken_for_indices():
    with pytest.raises(vrpi.InputError, match="A mask has True and False"):
        Vehicle(10, barred=[0, 0, 1])
    assert Vehicle(10, barred=[0, 1]).barred == (0, 1)


def test_a_table_follows_each_trip_of_a_long_day_once(monkeypatch):
    network = vrpi.Network([(0, 0), (3, 4)], [0, 40], fleet=[Vehicle(1, trips=None)])
    result, followed = vrpi.solve(vrpi.Relief(network)), []
    chances_of = outlook.chances_of
    monkeypatch.setattr(outlook, "chances_of", lambda *a: followed.append(a) or chances_of(*a))
    assert result.to_frame()["arrival"].max() == 400
    assert len(followed) == 40


@pytest.mark.parametrize("field", [{"trips": 2}, {"reload_time": 5}, {"barred": 0}, {"weight": 9}])
@pytest.mark.parametrize("kind", [vrpi.Delivery, vrpi.Fulfillment, vrpi.SelectiveRouting])
def test_other_problems_refuse_a_working_day(kind, field):
    with pytest.raises(vrpi.InputError, match=f"{next(iter(field))}.*Relief"):
        kind(valley(Vehicle(10, **field)))


def test_a_field_that_changes_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="reload_time"):
        vrpi.Relief(valley(Vehicle(10, reload_time=5)))
    network = valley(Vehicle(10, weight=9))
    with pytest.warns(UserWarning, match="max_weight"):
        vrpi.Relief(network.replace(roads=network.roads.replace(max_weight=None)))


@pytest.mark.parametrize("given", ["06:30", "6:30", "6:30 AM", datetime.time(6, 30)])
def test_the_clock_runs_through_the_day(given):
    problem = vrpi.Relief(valley(Vehicle(10, trips=2, reload_time=45)), day_starts=given)
    arrivals = problem._schedule(Plan([trip(), trip()]), 1).arrival
    assert [problem._clock(time) for time in arrivals] == ["07:35", "07:45", "07:55"]


@pytest.mark.parametrize("given", [6, "6", "25:00", "06:61", "13 pm", "dawn"])
def test_the_day_starts_at_a_time_of_day(given):
    with pytest.raises(vrpi.InputError, match="time of day"):
        vrpi.Relief(valley(Vehicle(10)), day_starts=given)


def test_no_two_vehicles_have_one_name():
    names = ["van", "van", "truck", "van 2", ""]
    network = valley(
        *(Vehicle(1, n, name=name) for n, name in zip([2, 1, 1, 1, 2], names, strict=True))
    )
    routes = [trip(1, None, vehicle=kind) for kind in (0, 0, 1, 2, 3, 4)]
    found = vehicle_names(network, days_of(network, routes))
    assert found == ["van 1", "van 3", "van 4", "truck", "van 2", "vehicle 1"]


def test_a_route_is_equal_to_itself_with_a_driver_but_not_with_another():
    assert trip(driver=None) == trip(driver=1)
    assert trip(driver=0) != trip(driver=1)
    assert pickle.loads(pickle.dumps(trip(driver=1))).driver == 1
