"""What a Relief says of a day with several trips, barred roads, or a new plan at noon."""

from dataclasses import replace

import numpy as np
import pytest
from relief_cases import awkward_day, result_of, star, trip

import vrpi
from vrpi import Plan, Relief, Route, Vehicle
from vrpi.relief.so_far import SoFar


def day(needs, *fleet, risks=0.0, **changes):
    return star(needs, risks, vehicles=None).replace(fleet=fleet, **changes)


def facts_of(problem, *routes):
    return {name: str(fact) for name, fact in result_of(problem, *routes)._facts().items()}


def reason_for(site, problem, *routes):
    assert problem.violations(Plan(routes)) == []
    return problem._why_short(Plan(routes))[site]


@pytest.fixture
def two_vans():
    van = Vehicle(10, count=2, name="van", trips=2, reload_time=15)
    problem = Relief(day([20, 5], van, risks=[0.1, 0]), day_starts="06:00")
    trips = [(1, 10, 1), (2, 5, 0), (1, 10, 1)]
    return result_of(problem, *(trip(site, sent, driver=driver) for site, sent, driver in trips))


def test_the_summary_follows_each_vehicle_through_its_day(two_vans):
    lines = [line.split(" (")[0] for line in str(two_vans).splitlines()[-5:]]
    assert lines == [
        "  van 1: 1 trip, 06:00–06:20",
        "    trip 1, 06:00–06:20: Store → B → Store",
        "  van 2: 2 trips, 06:00–06:55",
        "    trip 1, 06:00–06:20: Store → A → Store",
        "    trip 2, 06:35–06:55: Store → A → Store",
    ]


def test_the_summary_counts_vehicles_and_trips_and_names_the_riskiest_and_the_last(two_vans):
    facts = {name: str(fact) for name, fact in two_vans._facts().items()}
    assert (facts["vehicles"], facts["trips"]) == ("2", "3")
    assert facts["riskiest vehicle"].startswith("van 2, with a chance of loss of 34.4%")
    assert facts["last one home"] == "van 2, at 06:55"


def test_the_warning_is_of_a_whole_day_although_each_trip_is_below_a_fifth(two_vans):
    assert "van 2 has a chance of loss above 20%" in two_vans._facts()["warning"]
    assert two_vans.problem._warnings(two_vans.plan)


def test_the_table_has_each_stops_driver_trip_and_time_of_day(two_vans):
    stops = two_vans.to_frame().query("stop == 1")[["route", "driver", "trip", "clock"]]
    assert stops.to_numpy().tolist() == [
        [1, "van 2", 1, "06:10"],
        [2, "van 1", 1, "06:10"],
        [3, "van 2", 2, "06:45"],
    ]


def test_a_problem_without_a_working_day_keeps_its_columns():
    columns = list(result_of(Relief(star([10])), trip(1, 10)).to_frame())
    assert columns == ["route", "stop", "node", "sent", "survival", "expected", "cost"]


def busy(vehicles, trips):
    problem = Relief(day([1000], Vehicle(1, count=vehicles, name="<b>", trips=None)))
    return result_of(problem, *(trip(1, 1, driver=k % vehicles) for k in range(trips)))


def test_ten_vehicles_with_forty_trips_are_shown_whole_and_in_order():
    result = busy(10, 40)
    assert str(result).count("Store → A") == result._repr_html_().count("Store → A") == 40
    assert str(result).index("<b> 9: 4 trips") < str(result).index("<b> 10: 4 trips")
    assert "<b>" not in result._repr_html_()


def test_a_longer_timetable_loses_late_trips_and_no_vehicle():
    text = str(busy(10, 80))
    assert text.count(": 8 trips") == 10
    assert "and 20 more trips" in text


@pytest.mark.parametrize(
    ("van", "changes", "arguments", "cause"),
    [
        ({"trips": 2}, {}, {}, "out of trips"),
        ({"max_duration": 59}, {}, {}, "out of time"),
        ({"max_duration": 60}, {}, {}, "left out"),
        ({"max_duration": 61, "reload_time": 1}, {}, {}, "out of time"),
        ({}, {"risks": 0.01}, {"max_risk": 0.05}, "at the limit on risk"),
        ({}, {"risks": 0.01}, {"max_risk": 0.06}, "left out"),
        ({}, {"stock": 20}, {}, "no stock"),
        ({}, {}, {"cost_weight": 1}, "not worth the cost"),
        ({"fixed_cost": 1000}, {}, {"cost_weight": 0.1}, "left out"),
    ],
)
def test_a_site_that_two_trips_do_not_fill_has_its_cause(van, changes, arguments, cause):
    problem = Relief(day([50], Vehicle(10, **{"trips": None} | van), **changes), **arguments)
    assert reason_for(1, problem, *[trip(1, 10, driver=0)] * 2).startswith(f"{cause},")


def test_vehicles_may_be_held_up_by_different_limits():
    network = day([50], Vehicle(10), Vehicle(10, trips=2, max_duration=30))
    reason = reason_for(1, Relief(network), trip(1, 10), trip(1, 10, vehicle=1))
    assert reason.startswith("out of trips or time,")


def test_a_quick_way_that_still_fits_is_not_overlooked():
    roads = vrpi.Roads([0, 0], [1, 1], cost=[1, 2], time=[10, 3])
    network = roads.network([0, 1], [0, 50], fleet=[Vehicle(10, trips=None, max_duration=30)])
    assert reason_for(1, Relief(network), trip(1, 10)).startswith("left out")


def test_a_site_behind_a_barred_road_is_not_called_cut_off():
    assert reason_for(1, Relief(day([50], Vehicle(10, barred="lane a")))).startswith("barred,")


@pytest.mark.parametrize(("truck", "is_named"), [({}, True), ({"max_duration": 19}, False)])
def test_an_idle_truck_is_named_if_only_a_barred_road_keeps_it_away(truck, is_named):
    network = day([50], Vehicle(10), Vehicle(100, barred="lane a", **truck))
    assert ("barred" in reason_for(1, Relief(network), trip(1, 10))) == is_named


def test_vehicles_that_stay_home_while_sites_go_short_are_counted():
    vans, trucks = Vehicle(10, 2, name="van", trips=2), Vehicle(90, 4, name="truck", barred=0)
    words = facts_of(Relief(day([50], vans, trucks)), trip(1, 10))["idle"]
    assert words == "van; 4 × truck (no trip within the limits was found)"


def at_noon(cargo=5, stock=100, **truck):
    """Return a day on which A has had all its 20 and B 10 of 80, with a truck that is at A."""
    roads = vrpi.Roads([0, 0, 2, 3], [1, 2, 3, 1], [10] * 4, names=["Lane", *["Rua X"] * 3])
    fleet = [Vehicle(30, name="truck", start=1, underway=True, **truck)]
    network = roads.close(2).network(
        [0, 1, 2], [0, 0, 70], fleet=fleet, stock=stock, labels=["Store", "A", "B"]
    )
    way_home = Route([1, 0], [0, 0], [[0]], 0, 0)
    so_far = SoFar(300, [0, 20, 10], [310], [cargo], [2], [way_home], closed=[2])
    return Relief(network, day_starts="06:00", so_far=so_far)


ONWARD = Route([1, 2, 0], [0, 5, 0], vehicle=0, driver=0)


def test_a_new_plan_counts_what_was_delivered_earlier():
    facts = facts_of(at_noon(), ONWARD)
    assert facts["replanned"].startswith("at 11:00, with 30 delivered so far and 5 still planned")
    assert "35 of the whole day's need of 100" in facts["replanned"]
    assert facts["need met"] == "35.0%"
    assert "1 of 2 sites" in facts["goes short"]
    assert "B (sent 19%)" in facts["goes short"]


def test_a_bad_day_keeps_what_was_delivered_earlier():
    problem = replace(at_noon(), scenarios=[(1, []), (1, [1])])
    assert facts_of(problem, ONWARD)["on a bad day"].startswith("30.0%")


def test_a_way_home_above_the_limit_on_risk_is_warned_of():
    problem = replace(at_noon(), scenarios=[(3, []), (1, ["Lane"])], max_risk=0.1)
    plan = problem._out_and_back()
    assert "max_risk was found for truck (25.0%)" in facts_of(problem, *plan.routes)["warning"]
    assert problem._warnings(plan)
    assert not replace(problem, max_risk=0.25)._warnings(plan)


def test_a_new_plan_says_which_piece_of_a_street_has_closed():
    closed = facts_of(at_noon(), ONWARD)["closed today"]
    assert closed == "Rua X between B and junction 3, 1 of its 3 pieces"


def test_the_trips_of_a_new_plan_go_on_with_the_days_numbers_and_times():
    assert "trip 3, 11:10–11:40: A → B → Store" in str(result_of(at_noon(), ONWARD))


@pytest.mark.parametrize(
    ("changes", "goes_on", "cause"),
    [
        ({}, False, "left out"),
        ({}, True, "no cargo"),
        ({"stock": 0, "trips": 2}, True, "no stock"),
        ({"trips": 2}, True, "left out"),
        ({"trips": 2, "max_duration": 45}, True, "out of time"),
        ({"max_duration": 29}, False, "too far"),
        ({"cargo": 0}, False, "no capacity"),
    ],
)
def test_a_site_that_a_new_plan_leaves_short_has_its_cause(changes, goes_on, cause):
    problem = at_noon(**changes)
    routes = [ONWARD] if goes_on else problem._out_and_back().routes
    assert reason_for(2, problem, *routes).startswith(f"{cause},")


def one_more(problem, plan, site):
    """Yield the valid plans in which a vehicle adds a trip that was found, with a little load."""
    for found in problem._reach.trips:
        if found.site == site:
            route = replace(found.route, sent=0.01 * np.equal(found.route.nodes, site), driver=0)
            if not problem.violations(longer := Plan([*plan.routes, route])):
                yield longer


@pytest.mark.parametrize("begun", [False, True])
@pytest.mark.parametrize("on_roads", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_where_a_limit_is_blamed_the_check_refuses_one_more_trip(seed, on_roads, begun):
    problem = awkward_day(seed, on_roads, begun, loss_weight=0, cost_weight=0)
    plan = problem._out_and_back()
    while plan:
        following = None
        for site, reason in problem._why_short(plan).items():
            longer = next(one_more(problem, plan, site), None)
            assert longer is None or reason.startswith(("left out", "not worth"))
            following = following or longer
        plan = following
