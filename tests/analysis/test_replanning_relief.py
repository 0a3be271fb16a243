"""Replanning a day of relief, on cases that are small enough to follow by hand."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from relief_cases import result_of

import vrpi
from vrpi import InputError, Relief, Route, Vehicle
from vrpi.model.days import days_of, vehicle_names

QUICK = {"time_limit": None, "iterations": 300, "threads": 1, "method": "search"}
BRIDGE, LANE, HILL, TRACK = range(4)
HUB, PORT, BIRCH = range(3)


def valley(*fleet, need=100, **arguments):
    """The hub reaches Birch over a bridge and a lane in 30 minutes, or by the hill road in 50.

    A track of 70 minutes joins Birch to the port, which is a second depot.
    """
    roads = vrpi.Roads(
        [0, 3, 0, 2],
        [3, 2, 2, 1],
        cost=[20, 10, 50, 70],
        labels=["Hub", "Port", "Birch", "Fork"],
        names=["Bridge", "Lane", "Hill road", "Track"],
    )
    arguments = {"stock": [200, 0], "service": [0, 0, 10]} | arguments
    return roads.network([0, 1, 2], [0, 0, need], depots=2, fleet=fleet, **arguments)


def trip(driver=0, amount=10, vehicle=0):
    """Over the bridge to Birch and back, in 70 minutes."""
    legs = [[BRIDGE, LANE], [LANE, BRIDGE]]
    return Route([HUB, BIRCH, HUB], [0, amount, 0], legs, vehicle, driver)


def morning(*routes, network=None, **arguments):
    truck = Vehicle(10, 2, name="truck", trips=3, reload_time=20, max_duration=600, fixed_cost=7)
    return result_of(Relief(network or valley(truck), day_starts="06:00", **arguments), *routes)


def replan(result, *arguments, **options):
    return vrpi.replan(result, *arguments, **QUICK | options)


def names(result):
    return [kind.name for kind in result.problem.network.fleet]


def sent(result):
    return sum(sum(route.sent) for route in result.plan.routes)


def test_vehicles_that_are_home_with_hours_left_go_out_again():
    later = replan(morning(trip(0), trip(1)), "11:00", closed=["Bridge"])
    network = later.problem.network
    assert network.demand[BIRCH] == 80
    assert network.stock.tolist() == [180, 0]
    assert later.problem.so_far.closed == (BRIDGE,)
    assert sent(later) == 40  # each has two trips left, of 110 minutes by the hill road
    driving = vehicle_names(network, days_of(network, later.plan.routes))
    assert sorted(driving) == ["truck 1", "truck 2"]
    assert later.details["need_met"] == pytest.approx(0.6)
    assert later.details["at"] == 300
    assert later.details["delivered"] == [0, 0, 20]


@pytest.mark.parametrize(
    ("at", "place", "ready", "cargo", "trips_made", "need", "stock"),
    [
        (0, None, 0, 0, 0, 100, 200),
        (5, "Fork", 20, 10, 0, 100, 190),
        (25, "Birch", 30, 10, 0, 100, 190),
        (35, "Birch", 40, 0, 0, 90, 190),  # it finishes unloading
        (60, "Hub", 70, 0, 0, 90, 190),
        (75, None, 90, 0, 1, 90, 190),  # it is reloading
        (90, None, 90, 0, 1, 90, 190),
        (95, "Fork", 110, 10, 1, 90, 180),
        (400, None, 400, 0, 2, 80, 180),
    ],
)
def test_how_a_vehicle_stands(at, place, ready, cargo, trips_made, need, stock):
    problem = replan(morning(trip(), trip()), at).problem
    network, so_far, truck = problem.network, problem.so_far, problem.network.fleet[0]
    assert network.labels[3:] == ((f"truck 1 at {place}",) if place else ())
    assert truck.start == (3 if place else None)
    assert (so_far.ready[0], so_far.cargo[0], so_far.trips_made[0]) == (ready, cargo, trips_made)
    assert (truck.max_duration, truck.trips) == (600 - ready, 3 - trips_made)
    assert (network.demand[BIRCH], network.stock[HUB]) == (need, stock)
    assert truck.fixed_cost == (0 if at else 7)
    assert network.fleet[1].fixed_cost == 7


def test_a_vehicle_on_a_closed_road_turns_back_even_at_a_second_replan():
    first = replan(morning(trip()), 5)
    for later in (replan(morning(trip()), 8, ["Bridge"]), replan(first, "06:08", ["Bridge"])):
        network = later.problem.network
        assert network.labels[network.fleet[0].start] == "truck 1 at Hub"
        assert later.problem.so_far.ready[0] == 16
        assert network.fleet[0].max_duration == 584


def test_cargo_that_comes_home_goes_back_into_the_stock():
    first = replan(morning(trip()), 5)
    idle = result_of(first.problem, *first.problem.so_far.ways_home)
    network = replan(idle, "08:00").problem.network
    assert network.stock[HUB] == 200
    assert network.fleet[0].trips == 2


@pytest.mark.parametrize("lost", ["truck 1", ["Truck 1"], [0], [1], 1])
def test_a_lost_vehicle_is_gone_with_its_cargo_and_its_later_trips(lost):
    later = replan(morning(trip(), trip()), 5, lost=lost)
    assert names(later) == ["truck 2"]
    assert later.details["lost"] == ["truck 1"]
    assert later.problem.network.stock[HUB] == 190
    assert "lost today: truck 1" in str(replan(later, 5))


def test_a_vehicle_that_was_lost_is_not_mistaken_for_another():
    later = replan(morning(trip(), trip()), 5, lost=["truck 1"])
    with pytest.raises(vrpi.InputError, match="was lost earlier"):
        replan(later, 5, lost=["Truck 1"])


def test_a_vehicle_delivers_nothing_after_the_time_of_its_loss():
    network = replan(morning(trip(), trip()), "11:00", lost={"truck 1": "07:35"}).problem.network
    assert (network.demand[BIRCH], network.stock[HUB]) == (90, 180)


def test_without_spares_only_vehicles_with_a_route_go_on():
    assert names(replan(morning(trip(1)), 100, spare=False)) == ["truck 2"]
    assert names(replan(morning(trip(1)), 0, spare=False)) == ["truck 2"]


def test_a_day_without_any_vehicle_left_has_an_empty_plan():
    for later in (
        replan(morning(trip()), "17:00"),
        replan(morning(trip()), 50, lost=[0, "truck 2"]),
    ):
        assert later.plan.routes == ()
        assert later.details["need_met"] == pytest.approx(0.1)
        assert replan(later, 10).plan.routes == ()


def test_a_spare_of_an_unlimited_kind_never_gets_the_name_of_one_that_is_done():
    later = replan(morning(trip(0), trip(1), network=valley(Vehicle(10, None), need=30)), 100)
    network = later.problem.network
    assert vehicle_names(network, days_of(network, later.plan.routes)) == ["vehicle 3"]


def test_overtime_is_granted_and_told():
    result = morning(trip(), network=valley(Vehicle(10, name="van", max_duration=70)))
    with pytest.warns(UserWarning, match="van, at Birch, needs 20 of overtime"):
        later = replan(result, 35, ["Bridge"])
    assert later.plan.routes[0].legs == ((HILL,),)
    assert "overtime" in later.reason


def test_a_vehicle_that_gets_home_as_its_day_ends_can_be_replanned_again():
    result = morning(trip(), network=valley(Vehicle(10, name="van", max_duration=70, trips=2)))
    on_the_bridge = replan(result, 60)
    assert on_the_bridge.problem.network.fleet[0].max_duration == 0
    at_home = replan(on_the_bridge, 30)
    assert at_home.plan.routes == ()
    assert at_home.details["delivered"][BIRCH] == 10


def test_a_vehicle_goes_to_another_depot_if_it_may_not_drive_the_way_to_its_own():
    result = morning(trip(), network=valley(Vehicle(10, barred=["Hill road"])))
    with pytest.warns(UserWarning, match="cut off from its depot, and goes to Port"):
        later = replan(result, 25, ["Bridge"])
    (route,) = later.plan.routes
    assert (route.nodes, route.sent, route.legs) == ((3, BIRCH, PORT), (0, 10, 0), ((), (TRACK,)))


def test_a_stranded_vehicle_is_left_out_or_shelters():
    result = morning(trip(), scenarios=[(3, []), (1, ["Port"])])
    closed = ["Bridge", "Hill road", "Track"]
    with pytest.warns(UserWarning, match=r"left out with its load of 10.*shelter=True"):
        assert names(replan(result, 25, closed)) == ["truck 2"]
    with pytest.warns(UserWarning, match="ends its route where it is now"):
        later = replan(result, 25, closed, shelter=True)
    network = later.problem.network
    assert network.labels == (
        "Hub",
        "Port",
        "shelter of truck 1 at Birch",
        "Birch",
        "truck 1 at Birch",
    )
    assert network.stock.tolist() == [190, 0, 0]
    assert later.problem.scenarios.lost.tolist() == [[False] * 3, [False, True, False]]
    assert [route.nodes for route in later.plan.routes] == [(4, 3, 2)]
    assert replan(later, "12:00").details["delivered"] == [0, 0, 0, 10, 0]


@pytest.mark.parametrize(("limit", "way"), [(600, (HILL,)), (80, (LANE, BRIDGE))])
def test_the_way_home_is_the_safest_for_which_there_is_time(limit, way):
    network = valley(Vehicle(10, max_duration=limit))
    result = morning(trip(), network=network, scenarios=[(9, []), (1, ["Bridge"])])
    assert replan(result, 35).problem.so_far.ways_home[0].legs == (way,)


def test_a_vehicle_drives_home_even_above_max_risk():
    result = morning(trip(), scenarios=[(1, []), (1, ["Hill road"])], max_risk=0.1)
    later = replan(result, 35, ["Bridge"])
    assert later.plan.routes[0].legs == ((HILL,),)
    assert later.details["vehicles_lost"] == 0.5


def test_a_last_unit_counts_only_as_far_as_it_is_needed():
    result = morning(trip(), network=valley(Vehicle(10, trips=2), need=8), unit=5)
    problem = replan(result, 100).problem
    assert problem.so_far.delivered[BIRCH] == 8
    assert problem.network.stock[HUB] == 190


def test_the_problem_and_the_account_carry_over():
    account = vrpi.Account(units={"demand": "t", "cost": "km", "time": "h"})
    account = replace(account, carried={"phone": {"a": "123"}}, optional={"priority": ""})
    cost = np.array([[0, 30, 40], [30, 0, 20], [40, 20, 0]])
    network = vrpi.Network(
        cost=cost,
        time=cost / 20,
        demand=[0, 4, 6],
        priority=[0, 3, 1],
        labels=["Hub", "a", "b"],
        fleet=[Vehicle(10)],
        account=account,
    )
    problem = Relief(network, fair=True, unit=2, loss_weight=0.5, day_starts="06:00")
    later = replan(result_of(problem, Route([0, 1, 2, 0], [0, 4, 6, 0])), "08:00").problem
    assert later.so_far.at == 2
    assert later.network.account == account
    assert later.network.priority.tolist() == [0, 3, 1, 0]
    assert (later.fair, later.unit, later.loss_weight) == (True, 2, 0.5)
    assert later.cost_weight == problem._cost_price


def test_a_copy_of_a_node_has_its_arcs_out_with_their_risks_bars_and_closures():
    van = Vehicle(10, name="van", barred=[("a", "c")])
    points = [(0, 0), (10, 0), (10, 10), (0, 10)]
    network = vrpi.Network(points, [0, 5, 5, 5], fleet=[van], labels=["Hub", "a", "b", "c"])
    problem = Relief(network, scenarios=[(9, []), (1, [("a", "b")])])
    first = replan(result_of(problem, Route([0, 1, 0], [0, 5, 0])), 4)
    network = first.problem.network
    assert network.labels[4] == "van at a"
    assert network.cost[4].tolist() == pytest.approx([10, 0, 10, 200**0.5, 0])
    assert network.closed[:4, 4].all()
    assert network._barred[0].reshape(5, 5)[4].tolist() == [False, False, False, True, False]
    assert list(first.problem.scenarios)[1].places.tolist() == [1 * 5 + 2, 2 * 5 + 1, 4 * 5 + 2]
    second = replan(first, 2, closed=[("a", "b")]).problem
    assert second.network.closed[4, 2]
    assert second.so_far.closed == (1 * 5 + 2, 2 * 5 + 1)


def test_the_start_goes_around_a_closure_and_drops_the_trips_that_no_longer_fit():
    van = Vehicle(10, trips=3, reload_time=20, max_duration=250)
    result = morning(trip(), trip(), trip(), network=valley(van))
    later = replan(result, 35, ["Bridge"], iterations=0)
    assert [route.legs for route in later.plan.routes] == [((HILL,),), ((HILL,), (HILL,))]


@pytest.mark.parametrize(
    ("at", "time"),
    [("6:30 am", 30), (datetime.time(13), 420), ("01:10 +1 day", 1150), (12.5, 12.5)],
)
def test_the_forms_of_at(at, time):
    assert replan(morning(), at).details["at"] == time


def test_a_number_counts_from_the_last_replan_and_a_time_of_day_does_not():
    first = replan(morning(trip()), 100.3)
    assert replan(first, 20).details["at"] == 120.3
    assert replan(first, "08:00").details["at"] == pytest.approx(120)
    assert replan(first, "07:40").details["at"] == 100.3  # as its clock shows it
    with pytest.raises(InputError, match="07:00, but this result was replanned at 07:40"):
        replan(first, "07:00")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": "05:00"}, r"before the day starts at 06:00.*\+1 day"),
        ({"at": "noon"}, "must be a time of day"),
        ({"at": -1}, "at least 0"),
        ({"at": 5, "lost": ["truk 1"]}, "Did you mean 'truck 1'"),
        ({"at": 5, "lost": [3]}, "an index into result.plan.routes"),
        ({"at": 5, "lost": {0: "09:00"}}, "after that of the replan"),
        ({"at": 5, "closed": ["Brige"]}, "Did you mean 'Bridge'"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        replan(morning(trip()), **options)


def test_a_time_of_day_needs_a_clock():
    with pytest.raises(InputError, match=r"no clock.*day_starts"):
        replan(result_of(Relief(valley(Vehicle(10))), trip()), "11:00")
