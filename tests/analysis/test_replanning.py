import numpy as np
import pytest
from fleet_oracles import small_case

import vrpi
from vrpi import Delivery, Fulfillment, InputError, Roads, Vehicle

QUICK = {"time_limit": None, "iterations": 1000, "threads": 1, "method": "search"}


def replan(result, at, **options):
    return vrpi.replan(result, at, **QUICK | options)


def planned(*fleet, kind=Delivery, **options):
    """Hub - x - a - b in a line, an hour a road, and a long way from b back to the hub."""
    roads = Roads(
        [0, 1, 2, 3], [1, 2, 3, 0], [10, 10, 10, 50], time=[1, 1, 1, 5], labels=["Hub", *"xab"]
    )
    network = roads.network(["Hub", "a", "b"], [0, 4, 6], fleet=fleet, service=[0, 0.5, 0.5])
    problem = kind(network, **options)
    sent = [0, 4, 6, 0] if kind is Delivery else [0, 2, 3, 0]
    return vrpi.solve(
        problem, "search", iterations=0, start=vrpi.Plan([vrpi.Route([0, 1, 2, 0], sent)])
    )


@pytest.mark.parametrize(
    ("at", "start", "cargo", "hours", "wait", "demand"),
    [
        (0, None, 12, 10, 0, [4, 6]),
        (0.5, "x", 10, 9, 0.5, [4, 6]),
        (1, "x", 10, 9, 0, [4, 6]),
        (1.5, "a", 10, 8, 0.5, [4, 6]),
        (2.2, "a", 6, 7.5, 0.3, [0, 6]),
        (4.5, "a", 0, 5, 0.5, [0, 0]),
    ],
)
def test_where_a_vehicle_goes_on_from(at, start, cargo, hours, wait, demand):
    result = replan(planned(Vehicle(12, max_duration=10, fixed_cost=9)), at)
    network, (kind,) = result.problem.network, result.problem.network.fleet
    assert isinstance(result.problem, Delivery) and network.demand[1:3].tolist() == demand
    assert (kind.start and network.labels[kind.start]) == start
    assert (kind.capacity, kind.max_duration, kind.fixed_cost) == (cargo, hours, 9 * (at == 0))
    assert result.details["waits"] == [pytest.approx(wait)]


def test_a_vehicle_on_a_closed_road_turns_back():
    result = replan(planned(Vehicle(12)), 1.25, closed=[("x", "a")])
    (route,) = result.plan.routes
    assert route.legs[0][:2] == (0, 3) and result.details["waits"] == [0.25]


def test_a_spare_vehicle_replaces_a_lost_one():
    before = planned(Vehicle(12, 2, max_duration=10))
    result = replan(before, 3, lost=[0])
    assert [route.sent for route in result.plan.routes] == [(0, 6, 0)]
    assert result.problem.network.fleet[0].max_duration == 7
    assert replan(before, 3, lost={0: 1}).problem.network.demand.tolist() == [0, 4, 6]
    alone = replan(before, 3, lost=[0], spare=False)
    assert isinstance(alone.problem, Fulfillment) and alone.plan.routes == ()


def test_a_lost_vehicle_may_be_named():
    result = planned(Vehicle(12, 2, name="van"))
    assert replan(result, at=1, lost=["van 1"]).details["lost"] == [0]


def test_overtime_is_told():
    with pytest.warns(UserWarning, match="needs 1.50 of overtime"):
        result = replan(planned(Vehicle(12, max_duration=7.5)), 4, closed=[1])
    assert result.objective == 50 and "overtime" in result.reason


def test_a_vehicle_that_is_cut_off_is_left_out_or_shelters():
    before = planned(Vehicle(12))
    with pytest.warns(UserWarning, match="is left out. With shelter=True"):
        assert replan(before, 2.2, closed=[1, 3]).plan.routes == ()
    with pytest.warns(UserWarning, match="where it is now"):
        frame = replan(before, 2.2, closed=[1, 3], shelter=True).to_frame()
    assert frame[["node", "sent"]].values.tolist() == [["a", 0], ["b", 6], ["shelter at a", 0]]


def test_a_fair_plan_stays_fair_over_the_day():
    result = replan(planned(Vehicle(5), kind=Fulfillment, fair=True), 2.2)
    assert result.details["min_fill"] == pytest.approx(0.5)
    assert result.problem.received(result.plan).tolist() == pytest.approx([0, 0, 3])


def test_planning_twice_is_like_planning_once_later(tmp_path):
    before = planned(Vehicle(12, max_duration=10))
    replan(before, 0.5).save(tmp_path / "plan.json")
    twice, once = replan(vrpi.load_result(tmp_path / "plan.json"), 1.7), replan(before, 2.2)
    assert twice.problem.network.fleet == once.problem.network.fleet
    assert twice.details["waits"] == pytest.approx(once.details["waits"])


def test_a_second_call_knows_the_road_that_a_vehicle_is_on_and_the_day_so_far():
    before, closed = planned(Vehicle(12, max_duration=20)), [("x", "a")]
    twice = replan(replan(before, 1.25), 0.25, closed=closed)
    once = replan(before, 1.5, closed=closed)
    assert twice.to_frame().equals(once.to_frame()) and once.to_frame().arrival[0] == 2
    assert twice.problem.network.fleet == once.problem.network.fleet
    last = replan(replan(before, 2.2), 0.5, lost=[0], fair=True)
    assert last.details["delivered"] == [0, 4, 0] and last.details["min_fill"] == 0
    assert "at 2.7, without the earlier route 1" in repr(last)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Vehicle")
def test_nothing_is_moved_back_and_no_goods_appear():
    for seed in range(60):
        problem, rng = small_case(seed), np.random.default_rng(seed)
        before, old = vrpi.solve(problem, **QUICK), problem.network
        if not before.plan or not before.plan.routes:
            continue
        at = rng.uniform(0.01, 1) * max(route.duration(old) for route in before.plan.routes)
        closed = [int(rng.integers(len(old.roads)))] if old.roads else [(0, old.size - 1)]
        after = replan(before, at, closed=closed * (seed % 2), spare=False)
        made, left = np.zeros(old.size), []
        for route in before.plan.routes:
            done = route.arrivals(old) <= at
            np.add.at(made, list(route.nodes), done * route.sent)
            kind = old.fleet[route.vehicle]
            left.append((kind.capacity if kind.underway else sum(route.sent)) - done @ route.sent)
        new = after.problem.network
        assert new.demand[: old.size] == pytest.approx(np.maximum(old.demand - made, 0), abs=1e-4)
        for route in after.plan.routes:
            if (k := after.details["continues"][route.vehicle]) is not None:
                assert sum(route.sent) <= left[k] + 1e-5
        if not problem.maximize and not seed % 2:
            assert isinstance(after.problem, Delivery)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": -1}, "at must be at least 0"),
        ({"at": 1, "lost": [1]}, "an index into result.plan.routes"),
        ({"at": 1, "closed": [("Hub", "a")]}, "No road joins Hub and a"),
        ({"at": 1, "sed": 1}, "Did you mean 'seed'"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        replan(planned(Vehicle(12)), **options)
