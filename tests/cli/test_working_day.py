"""A working day from files and flags."""

import shlex
import warnings
from pathlib import Path

import pytest

import vrpi
from vrpi.cli.messages import in_flags

STOPS = "name,demand (kg),depot,Available (kg),Phone\nStore,0,yes,250,\nBirch,400,no,,084\n"
ROADS = "from,to,name,km,depth\nStore,Birch,Ford,1,2\nStore,Birch,Hill road,5,0\n"
FLOODS = 'scenario,probability,map,curve\nsmall,60%,depth,"0:0,2:0.1"\nlarge,10%,depth,0:0;2:0.5\n'
SOLVE = "solve stops.csv --roads roads.csv --threads 1 --iterations 20"
RELIEF = f"{SOLVE} --problem relief --scenarios floods.csv"


@pytest.fixture
def told(command):
    for name, text in {"stops": STOPS, "roads": ROADS, "floods": FLOODS}.items():
        Path(f"{name}.csv").write_text(text)
    Path("fleet.csv").write_text("capacity,trips\n100,3\n")

    def run(words):
        with warnings.catch_warnings(record=True, action="always") as caught:
            code, _, errors = command(*shlex.split(words))
        return code, "\n".join([errors, *(in_flags(each.message) for each in caught)])

    return run


def test_a_day_without_a_table_of_vehicles(told):
    code, said = told(
        f"{RELIEF} --capacity 100 --vehicles 1 --trips unlimited --reload-time 15 --speed 30 "
        "--day-starts 06:00 --max-risk 10% --carry Phone --output plan.json"
    )
    assert code == 0
    assert "not used" not in said
    result = vrpi.load_result("plan.json")
    network = result.problem.network
    assert network.fleet == (vrpi.Vehicle(100, trips=None, reload_time=15),)
    assert network.roads.time.tolist() == [2, 10]
    assert network.account.carried["Phone"]["Birch"] == "084"
    assert result.problem.max_risk == 0.1
    assert [each.risks.sum() for each in result.problem.scenarios] == pytest.approx([0.1, 0.5, 0])
    assert result.details["need_met"] == pytest.approx(250 / 400)


def test_another_problem_names_the_one_for_a_working_day(told):
    code, said = told(f"{SOLVE} --capacity 500 --trips 2")
    assert code == 2
    assert "would ignore a vehicle's trips. Pass --problem relief" in said
    _, said = told(f"{SOLVE} --fleet fleet.csv --problem fulfillment")
    assert "'trips' and 'Available (kg)' are not used by Fulfillment. Pass --problem relief" in said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--day-starts 06:00", "--speed 30"),
        ("--max-risk some", "0.1 or 10%"),
        ("--trips many", "--trips must be a whole number"),
        ("--curve 0:0,1:1", "A table of scenarios has columns for it"),
    ],
)
def test_a_wrong_flag_names_its_cure(told, flags, cause):
    code, said = told(f"{RELIEF} --capacity 100 {flags}")
    assert code == 2
    assert cause in said
