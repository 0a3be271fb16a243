import warnings
from pathlib import Path

import pandas as pd
import pytest
from fleet_oracles import small_case

import vrpi
from vrpi import Delivery, InputError, Vehicle
from vrpi.io.solutions import read_solution

VALLEY = Path(__file__).parents[2] / "samples" / "valley.xlsx"
NODES = "name,x,y,demand (kg),depot\nWest,0,0,0,yes\nEast,20,0,0,yes\nAlder,3,4,{},\nBirch,17,4,5,"
ARCS = "from,to,km,{},risk\nWest,Alder,5,1,{}\nEast,Birch,5,2,0\n"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(demand=8, time="hours", risk=0, fleet=""):
        Path("nodes.csv").write_text(NODES.format(demand))
        Path("arcs.csv").write_text(ARCS.format(time, risk))
        Path("fleet.csv").write_text(fleet)

    return write


def test_the_valley_loads_as_it_is():
    with warnings.catch_warnings(action="error"):
        network = vrpi.load(VALLEY)
    assert network.fleet[2] == Vehicle(5000, 1, 1, "big", 10) and len(network.fleet) == 4
    assert (network.depots, network.customers, network.roads.time[0]) == (2, 25, 0.62)
    assert vrpi.load(VALLEY, fleet="Trucks") == vrpi.load(VALLEY, fleet=VALLEY) == network
    assert {kind.max_duration for kind in vrpi.load(VALLEY, max_duration=8).fleet} == {8}
    with pytest.warns(UserWarning, match="sheet Trucks is not used"):
        assert vrpi.load(VALLEY, capacity=9).fleet == (Vehicle(9, None), Vehicle(9, None, 1))


def test_every_column(files):
    header = "Type;Base;Number;Payload;Max hours;Fixed cost;Loss cost;Start;Underway\n"
    files(
        fleet=header + "van;east;unlimited;1,5;;2;3;;\nold;West;0;9;;;;;\nout;West;;4;7;;;Alder;yes"
    )
    network = vrpi.load("nodes.csv", arcs="arcs.csv", fleet="fleet.csv")
    assert network.fleet == (
        Vehicle(1.5, None, 1, "van", None, 2, 3),
        Vehicle(4, 1, 0, "out", 7, 0, 0, 2, True),
    )
    assert (network.time[3, 1], network.cost[3, 1]) == (2, 5)
    frames = [pd.read_csv("nodes.csv"), pd.read_csv("arcs.csv")]
    table = pd.read_csv("fleet.csv", sep=";", decimal=",")
    assert vrpi.Network.from_frames(*frames, fleet=table, name="nodes") == network


@pytest.mark.parametrize("option", ["arcs", "roads"])
@pytest.mark.parametrize(
    ("time", "fleet", "words"),
    [
        ("hours", "capacity\n5", "Missing: depot, since there are several"),
        ("hours", "capacity,depot\n5,Eest", "line 2: 'Eest' is not among the depots. Did you"),
        ("hours", "capacity,depot,count\n5,East,1.5", "line 2: count must be a whole"),
        ("lanes", "capacity,depot,max hours\n5,East,8", "a duration counts the cost"),
        ("hours", "name,capacity,depot\nTotal,5,\nvan,5,East", "line 2: this looks like a row of"),
        ("hours", "size,depot\n5,East", "Missing: capacity"),
    ],
)
def test_a_wrong_table(files, option, time, fleet, words):
    files(time=time, fleet=fleet)
    with pytest.raises(InputError, match=words):
        vrpi.load("nodes.csv", fleet="fleet.csv", **{option: "arcs.csv"})


@pytest.mark.parametrize("option", ["arcs", "roads"])
def test_a_fleet_is_brought_into_the_units_of_the_other_tables(files, option):
    files(
        time="travel_time_min",
        fleet="Truck ID,payload_t,Depot,Max hours\nT1,1.5,East,8\nTotal,1.5,,",
    )
    network = vrpi.load("nodes.csv", fleet="fleet.csv", **{option: "arcs.csv"})
    assert network.fleet == (Vehicle(1500, 1, 1, "T1", 480),)
    assert network.account.units == {"demand": "kg", "cost": "km", "time": "min"}


def test_an_unknown_column_is_told(files):
    files(fleet="capacity,depot,speed\n5,East,40")
    with pytest.warns(UserWarning, match="'speed' is not used"):
        vrpi.load("nodes.csv", fleet="fleet.csv")


@pytest.mark.parametrize("option", ["arcs", "roads"])
def test_selective_routing_still_counts_the_cost_of_a_table_with_hours(files, option):
    files()
    network = vrpi.load("nodes.csv", capacity=10, **{option: "arcs.csv"}).replace(max_duration=9)
    with pytest.warns(UserWarning, match="times are not used"):
        problem = vrpi.SelectiveRouting(network)
    assert vrpi.solve(problem).status == "infeasible"
    assert vrpi.solve(Delivery(network), iterations=100).objective == 20


@pytest.mark.parametrize(
    ("given", "words", "headline"),
    [
        ({}, "--capacity 10", "SelectiveRouting"),
        ({"risk": 0.1}, "--capacity 10", "Delivery"),
        ({"demand": 15}, "--capacity 10", "Delivery"),
        ({"demand": 15}, "--capacity 10 --outsourcing-cost 1", "SelectiveRouting"),
        ({}, "--capacity 10 --unit 2", "Delivery"),
        ({}, "--capacity 10 --max-duration 4", "Delivery"),
        ({"fleet": "capacity,depot\n9,West\n9,East"}, "--fleet fleet.csv", "Delivery"),
    ],
)
def test_the_default_problem(command, files, given, words, headline):
    files(**given)
    code, out, _ = command(*f"solve nodes.csv --arcs arcs.csv --iterations 100 {words}".split())
    assert code == 0 and out.startswith(headline)


@pytest.mark.filterwarnings("ignore:This is not a CVRP")
def test_saved_results_and_solutions_come_back_whole(tmp_path):
    for seed in range(30):
        result = vrpi.solve(small_case(seed), "search", iterations=200, threads=1)
        result.save(tmp_path / "plan.json")
        assert vrpi.load_result(tmp_path / "plan.json") == result
        if result.plan and result.plan.routes:
            result.export(tmp_path / "plan.sol")
            plan = read_solution(tmp_path / "plan.sol", result.problem)
            assert vrpi.check(result.problem, plan) == []
            assert result.problem.evaluate(plan) == pytest.approx(result.objective)


def test_a_solution_says_when_it_is_not_one_of_the_cvrp(tmp_path):
    network = vrpi.Network(None, [0, 8, 8], 10, cost=[[0, 5, 30], [5, 0, 6], [30, 6, 0]])
    with pytest.warns(UserWarning, match="detours=False"):
        vrpi.solve(Delivery(network, split=False)).export(tmp_path / "plan.sol")
    assert "not a CVRP solution, since it passes 1 without" in (tmp_path / "plan.sol").read_text()
    result = vrpi.solve(Delivery(network, split=False, detours=False), iterations=100)
    result.export(tmp_path / "plan.sol")
    assert (tmp_path / "plan.sol").read_text().endswith("Cost 70\n")


def test_one_depot_for_a_fleet_that_names_none(files):
    files(fleet="truck,capacity,available\nT1,5,yes\nT2,9,no")
    with pytest.raises(InputError, match="fleet_depot='West'"):
        vrpi.load("nodes.csv", fleet="fleet.csv")
    network = vrpi.load("nodes.csv", fleet="fleet.csv", fleet_depot="east")
    assert network.fleet == (Vehicle(5, 1, 1, "T1"),)


def test_a_saved_network_keeps_the_vehicles_that_replaced_its_tables(tmp_path):
    network = vrpi.load(VALLEY).replace(fleet=None, capacity=900)
    network.save(tmp_path / "n.json")
    assert vrpi.load(tmp_path / "n.json") == network
    with pytest.raises(InputError, match="decimal= is for a table"):
        vrpi.load(tmp_path / "n.json", decimal=",")


@pytest.mark.parametrize("header", ["Vehicle Number", "Number"])
def test_counts_that_could_be_the_vehicles_numbers_are_told(read, header):
    given = {"nodes": "name,x,y,demand\nH,0,0,0\nA,1,0,1\n", "capacity": None}
    given["fleet"] = f"{header},capacity\n7,10\n8,4\n"
    read(**given, warns="read as 7 vehicles")
    assert [kind.name for kind in read(**given, columns={"name": header}).fleet] == ["7", "8"]
    assert read(**given, columns={"count": header}).vehicles == 15
