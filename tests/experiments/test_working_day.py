"""Grids, comparisons and `bench` tell apart fleets that differ only in their working day."""

from dataclasses import replace

import pytest

import vrpi
from vrpi import Plan, Relief, Roads, Route, Vehicle
from vrpi.benchmark.methods import registered
from vrpi.experiments import Task, compare, grid, load_runs, run_grid
from vrpi.experiments.keys import run_key
from vrpi.relief.so_far import SoFar

ROADS = Roads([0, 0], [1, 1], [10, 25], names=["Ford", "Hill road"], max_weight=[8, 40])


def day(roads=ROADS, **changes):
    truck = replace(Vehicle(10, count=2, trips=2, weight=5), **changes)
    return Relief(roads.network([0, 1], [0, 100], fleet=[truck]))


def shuttle(problem):
    """Send every vehicle on all its trips, by the cheapest roads that it may drive."""
    [truck] = problem.network.fleet
    drivers = [*range(truck.count)] * truck.trips
    return Plan([Route([0, 1, 0], [0, 10, 0], driver=driver) for driver in drivers])


def one_trip(problem):
    return Plan([Route([0, 1, 0], [0, 10, 0])])


@pytest.fixture(autouse=True)
def methods():
    with registered({"shuttle": shuttle, "one": one_trip}, [Relief]):
        yield


def test_a_store_keeps_apart_the_runs_of_different_working_days():
    problems = [
        day(),
        *(day(trips=trips) for trips in (3, None)),
        day(reload_time=5),
        *(day(barred=[road]) for road in ROADS.names),
        day(weight=9),
        day(ROADS.replace(max_weight=[4, 40])),
        replace(day(), day_starts="06:00"),
        *(replace(day(), so_far=SoFar(5, (0, met), (5,), (0,), (0,))) for met in (1, 2)),
    ]
    assert len({run_key(Task(problem)) for problem in problems}) == len(problems)


def test_a_store_keeps_apart_starts_that_differ_in_their_drivers():
    first = Route([0, 1, 0], [0, 10, 0], driver=0)
    starts = [Plan([first, replace(first, driver=driver)]) for driver in (0, 1)]
    assert len({run_key(Task(day(), start=start)) for start in starts}) == 2


def test_a_grid_runs_a_users_method_over_trips_and_weights(tmp_path):
    problems = {"light": day(), "more trips": day(trips=3), "heavy": day(weight=9)}
    tasks = grid(problems, method=["shuttle", "one"])
    run_grid(tasks, tmp_path, jobs=1)
    runs = run_grid(tasks, tmp_path, jobs=1, results=True)  # as they were stored
    shuttles = runs[runs.method == "shuttle"].set_index("problem")
    assert shuttles.need_met.to_dict() == {"light": 0.4, "more trips": 0.6, "heavy": 0.4}
    routes = shuttles.result["heavy"].plan.routes
    assert [route.driver for route in routes] == [0, 1, 0, 1]
    assert {route.legs for route in routes} == {((1,), (1,))}
    assert "shuttle" in repr(compare(load_runs(tmp_path)))


def test_bench_counts_a_users_plan_on_a_barred_road_as_a_failure():
    def by_the_ford(problem):
        return Plan([Route([0, 1, 0], [0, 10, 0], [[0], [0]])])

    with pytest.warns(UserWarning, match="bears 8 t"):
        board = vrpi.bench([shuttle, by_the_ford], instances={"heavy": day(weight=9)}, jobs=1)
    assert board.runs.status.tolist() == ["feasible", "error"]
