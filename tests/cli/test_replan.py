import json
import shlex
import warnings
from pathlib import Path

import pytest

import vrpi
from vrpi.cli.messages import in_flags

QUICKLY = "--threads 1 --iterations 50 --method search"
FORD, HILL_ROAD, BRIDGE = range(3)


@pytest.fixture
def told(command):
    """Run a command beside saved plans, and return its exit code and all that it prints."""
    roads = vrpi.Roads(
        [0, 0, 2],
        [1, 2, 1],
        cost=[20, 20, 20],
        coords=[(30, 0), (30.1, 0), (30.05, 0.05)],
        geographic=True,
        labels=["Store", "Saint-Luc", "Fork"],
        names=["Ford", "Hill road", "Bridge"],
    )
    trucks = vrpi.Vehicle(10, 2, name="truck", trips=2, reload_time=200, max_duration=600)
    problems = {
        "relief": vrpi.Relief(roads.network([0, 1], [0, 40], fleet=[trucks]), day_starts="06:00"),
        "delivery": vrpi.Delivery(roads.network([0, 1], [0, 8], capacity=10, vehicles=2)),
        "matrix": vrpi.Fulfillment(vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], 10, 1)),
    }
    for name, problem in problems.items():
        vrpi.solve(problem, "search", iterations=50, threads=1).save(f"{name}.json")

    def run(words):
        with warnings.catch_warnings(record=True, action="always") as caught:
            code, out, errors = command("replan", *shlex.split(f"{words} {QUICKLY}"))
        return code, "\n".join([out, errors, *(in_flags(each.message) for each in caught)])

    return run


def replanned(told, words):
    code, text = told(f"{words} --output later.json")
    assert code == 0, text
    return vrpi.load_result("later.json")


@pytest.mark.parametrize("closed", ["ford", "0", "Store-Saint-Luc", "mark.geojson"])
def test_a_road_closes_by_name_index_pair_or_mark(told, closed):
    if closed.endswith(".geojson"):
        pytest.importorskip("pyogrio")
        point = {"type": "Point", "coordinates": [30.05, 0.0001]}
        mark = {"type": "Feature", "geometry": point, "properties": {}}
        Path(closed).write_text(json.dumps({"type": "FeatureCollection", "features": [mark]}))
    later = replanned(told, f"relief.json --at 07:00 --closed {closed}")
    assert later.problem.so_far.closed == (FORD,)
    assert [route.legs[0] for route in later.plan.routes] == [(HILL_ROAD, BRIDGE)] * 2


def test_a_replanned_day_is_replanned_again_and_exported(told):
    assert told("relief.json --at 06:10 --output first.json")[0] == 0
    code, text = told("first.json --at 11:00 --output plan.csv --json")
    assert code == 0
    assert json.loads(text)["details"]["at"] == 300
    assert Path("plan.csv").exists()


@pytest.mark.parametrize(
    ("lost", "delivered"), [("'truck 1'", 20), ("1", 20), ("'truck 1=06:10'", 10), ("1=10", 10)]
)
def test_a_vehicle_is_lost_by_name_or_by_its_routes_number(told, lost, delivered):
    later = replanned(told, f"relief.json --at 06:30 --lost {lost}")
    assert len(later.problem.network.fleet) == 1
    assert later.details["delivered"][1] == delivered


def test_the_other_problems_are_replanned_too(told):
    assert replanned(told, "delivery.json --at 5 --lost 1").details["lost"] == [0]
    assert replanned(told, "delivery.json --at 5 --lost 1 --no-spare").plan.routes == ()
    assert replanned(told, "matrix.json --at 0 --closed 1-2").problem.network.closed[2, 1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("relief.json --at 05:00", "before the day starts"),
        ("relief.json --at soon", "must be a time of day"),
        ("delivery.json --at 11:00", "--day-starts 06:00"),
        ("relief.json --at 5 --closed Frod", "Did you mean 'Ford'"),
        ("relief.json --at 5 --closed 7", "at most 2"),
        ("matrix.json --at 1 --closed 1", "takes an arc, such as 0-1"),
        ("matrix.json --at 1 --shelter", "--shelter needs a network on roads"),
        ("relief.json --at 5 --lost 0", "numbered from 1"),
        ("relief.json --at 5 --lost lorry", "No vehicle is named 'lorry'"),
        ("relief.json --at 5 --closed-option layer=a", "needs a file"),
        ("relief.json --at 5 --output relief.json", "would be overwritten"),
    ],
)
def test_bad_input(told, words, cause):
    code, text = told(words)
    assert code == 2
    assert cause in text


@pytest.mark.parametrize(("at", "warns"), [("11", True), ("11:00", False), ("90", False)])
def test_a_number_that_looks_like_a_time_of_day_gets_a_warning(told, at, warns):
    code, text = told(f"relief.json --at {at}")
    assert code == 0 and ("with a colon" in text) == warns


def test_an_export_is_not_the_saved_plan(told):
    vrpi.load_result("relief.json").export("relief.xlsx")
    code, text = told("relief.xlsx --at 11:00")
    assert code == 2 and "--output plan.json" in text
