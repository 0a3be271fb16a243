import json
import math
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import awkward_network, seeds

import vrpi
from vrpi import Delivery, InputError
from vrpi.io.solutions import read_solution

SAMPLES = Path(__file__).parents[1] / "samples" / "format-1"
RESULTS = sorted(SAMPLES.parent.glob("format-*/result-*.json"))


@given(seeds, st.lists(st.text(), min_size=5, max_size=5, unique=True))
def test_round_trip(tmp_path, seed, labels):
    network = awkward_network(seed)
    network = network.replace(labels=labels[: network.size], name=labels[-1])
    network.save(tmp_path / "network.json")
    assert vrpi.load(tmp_path / "network.json") == network
    problem = Delivery(network, safety_stock=network.demand / 9)
    result = vrpi.solve(problem, "search", iterations=100)
    result.save(tmp_path / "result.json")
    assert vrpi.load_result(tmp_path / "result.json") == result
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_results_of_every_format_open_whole(path):
    saved, result = json.loads(path.read_text()), vrpi.load_result(path)
    assert type(result.problem).__name__ == saved["problem"]["type"]
    for name in ("status", "objective", "bound", "method", "details"):
        assert getattr(result, name) == saved["answer"][name]
    assert vrpi.check(result.problem, result.plan) == []


def test_a_network_and_a_run_of_format_1_open_whole():
    network = vrpi.load(SAMPLES / "network.json")
    assert network.closed.sum() == 1 and network.labels[1] == "Åby" and network.risk[2, 3] == 0.05
    runs = vrpi.experiments.load_runs(SAMPLES / "runs")
    assert runs[["problem", "status", "objective"]].values.tolist() == [["xu", "feasible", 1221]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 99', "newer vrpi"),
        ('"format": 1', '"form": 1', "not saved by vrpi"),
        ('"kind": "result"', '"kind": "network"', "holds a network"),
        ('"capacity": 50.0', '"capacity": 5.0', "plan is not valid"),
        ('"objective": 1221.0', '"objective": 1000.0', "objective is not"),
        ('"type": "Delivery"', '"type": "os.system"', "Unknown type"),
        ('"history"', '"history', "not valid JSON"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "r.json").write_text(
        (SAMPLES / "result-delivery.json").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=message):
        vrpi.load_result(tmp_path / "r.json")


@settings(max_examples=300)
@given(st.sampled_from(RESULTS), st.data())
def test_a_damaged_file_loads_or_raises_an_input_error(tmp_path, path, data):
    document = node = json.loads(path.read_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.integers(0, 4))):
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([None, -1, 1e300, "x", [], {}, [[1]], True]))
    (tmp_path / "r.json").write_text(json.dumps(document))
    with suppress(InputError):
        assert isinstance(vrpi.load_result(tmp_path / "r.json"), vrpi.Result)


def test_a_failed_save_keeps_the_old_file(tmp_path, xu, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "n.json").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        xu.save(tmp_path / "n.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_mission_of_format_1_opens_whole():
    mission = vrpi.load(SAMPLES / "mission.json")
    assert mission == vrpi.load_result(SAMPLES / "result-delay-game.json").problem.mission
    assert (mission.size, len(mission.sites), mission.speeds) == (10, 2, (2, 1))


def test_a_network_of_format_2_opens_whole():
    network = vrpi.load(SAMPLES.parent / "format-2" / "network.json")
    roads = network.roads
    assert (network.junctions.tolist(), network.labels[1]) == ([0, 2, 3], "Åby")
    assert roads.cost.tolist() == [10, 15, math.pi, 6, math.inf] and roads.risk[0] == 0.2
    assert roads.two_way.tolist() == [True] * 4 + [False] and roads.zones.tolist() == [3]
    assert roads.shapes[1].tolist() == [[30, 0], [30.05, 0.03], [30.1, 0]] and roads.geographic
    assert (roads.names[1], roads.labels[1], roads.crs) == ("Ghat bridge", "Fork", "EPSG:32636")
    assert (roads.time[1], roads.length[1], roads.columns["depth"][0]) == (0.5, 13, 0.75)
    route = vrpi.load_result(SAMPLES.parent / "format-2" / "result-delivery.json").plan.routes[0]
    assert route.legs == ((1, 3), (3, 2), (2, 0))


def test_a_network_of_format_3_opens_whole():
    network = vrpi.load(SAMPLES.parent / "format-3" / "network.json")
    out = vrpi.Vehicle(7, 1, 1, "out", 8, start=4, underway=True)
    assert network.fleet == (vrpi.Vehicle(12, None, 0, "van", 9, 5, 40), out)
    assert network.time[0, :3].tolist() == [0, math.inf, 1]


def test_a_network_of_format_4_opens_whole():
    account = vrpi.load(SAMPLES.parent / "format-4" / "network.json").account
    assert account.sources["nodes"] == "nodes.csv (3 rows)" and account.units["demand"] == "kg"
    assert account.columns["arcs"]["cost"] == "km" and "the depot is Hub" in account.assumed[0]
    assert "'lanes'" in account.unused[0] and "'lanes' is not used" in account.warnings[0]


def test_a_network_of_format_5_opens_whole():
    roads = vrpi.load(SAMPLES.parent / "format-5" / "network.json").roads
    assert roads.classes == ("primary", "tertiary", "tertiary")
    assert roads.columns["bridge"].tolist() == [1, 0, 0]
    assert roads.columns["maxweight"][0] == 7.5


def test_a_network_of_format_6_opens_whole():
    network = vrpi.load(SAMPLES.parent / "format-6" / "network.json")
    assert [kind.cost_rate for kind in network.fleet] == [2.5, 0.5]
    result = vrpi.load_result(SAMPLES.parent / "format-6" / "result-delivery.json")
    assert result.problem.network == network
    assert (result.plan.cost(network), result.objective) == (16, 20)


def test_a_network_of_format_7_opens_whole():
    network = vrpi.load(SAMPLES.parent / "format-7" / "network.json")
    assert network.priority.tolist() == [0, 0, 3, 1]
    assert network.stock.tolist() == [600, math.inf]
    with pytest.warns(match="'priority' and 'stock' are not used by Delivery"):
        Delivery(network)


def contents(scenarios):
    return [
        (name, weight, dict(zip(places.tolist(), risks.tolist(), strict=True)), lost)
        for weight, places, risks, lost, name in scenarios
    ]


def test_a_relief_of_format_7_on_matrices_opens_whole():
    network = vrpi.load(SAMPLES.parent / "format-7" / "network.json")
    problem = vrpi.load_result(SAMPLES.parent / "format-7" / "result-relief.json").problem
    assert contents(problem.scenarios) == [
        ("dry", 6, {}, ()),
        ("rain", 3, {2: 0.25}, ()),
        ("storm", 1, {11: 1, 14: 1}, (1,)),
    ]
    assert problem == vrpi.Relief(network, problem.scenarios, 0.2, True, 25, 0.05, 0.01, 0.5, 0.2)


def test_a_relief_of_format_7_on_roads_opens_whole():
    result = vrpi.load_result(SAMPLES.parent / "format-7" / "result-relief-on-roads.json")
    assert contents(result.problem.scenarios) == [
        ("dry", 0.5, {}, ()),
        ("rain", 0.25, {0: 1}, ()),
        ("storm", 0.25, {0: 1, 1: 0.125}, ()),
    ]
    assert result.problem == vrpi.Relief(result.problem.network, result.problem.scenarios)
    assert result.plan.routes[0].legs == ((1, 2), (2, 1))
    assert result.details["need_met"] == pytest.approx(1 - 0.25 * 0.125)


@pytest.mark.parametrize("name", ["result-relief.json", "result-relief-on-roads.json"])
def test_a_relief_is_saved_again_as_it_was(tmp_path, name):
    result = vrpi.load_result(SAMPLES.parent / "format-7" / name)
    result.save(tmp_path / name)
    assert vrpi.load_result(tmp_path / name) == result


def test_a_network_of_format_8_opens_whole():
    network = vrpi.load(SAMPLES.parent / "format-8" / "network.json")
    truck, pickup = network.fleet
    assert (truck.trips, truck.reload_time, truck.weight) == (2, 30, 12)
    assert (pickup.trips, pickup.reload_time, pickup.weight) == (None, 10, 3)
    assert truck.barred == ("Ford", "track")
    assert pickup.barred == (3, ("Fork", "Clinic"))
    assert network.roads.max_weight.tolist() == [math.inf, 7.5, *[math.inf] * 4]
    assert network.account.carried == {"Phone": {"Hub": "+258 1", "Birch": "084", "Clinic": ""}}
    with pytest.warns(match="'Trips', 'Reload .*, 'Avoid' and 'Weight .* are not used by Delivery"):
        Delivery(network)


def test_a_working_day_of_format_8_opens_whole(tmp_path):
    result = vrpi.load_result(SAMPLES.parent / "format-8" / "result-relief.json")
    assert result.problem.day_starts == "06:30"
    assert result.problem.network.fleet[1].barred == (3, 5)  # it was given as a mask
    assert result.problem.network.fleet[0].barred == ("Ford", "track", 1, ("Hub", "Birch"))
    vehicles = [(route.vehicle, route.driver) for route in result.plan.routes]
    assert vehicles == [(0, 0), (0, 0), (1, 0), (1, 0), (1, 1), (1, 1), (1, 1)]
    result.save(tmp_path / "again.json")
    assert vrpi.load_result(tmp_path / "again.json") == result


def test_a_replanned_day_of_format_8_opens_whole_and_goes_on():
    result = vrpi.load_result(SAMPLES.parent / "format-8" / "result-relief-replanned.json")
    so_far = result.problem.so_far
    assert (so_far.at, so_far.ready, so_far.cargo) == (25, (30, 25), (10, 0))
    assert (so_far.closed, so_far.lost) == ((2,), ("truck 2",))
    later = vrpi.replan(result, "06:27", ["Lane"], time_limit=None, iterations=20, method="search")
    assert later.problem.network.labels[4] == "truck 1 at Fork"  # it was on the lane, and turned
    assert later.problem.so_far.ready[0] == 34


def test_a_game_on_roads_of_format_9_opens_whole():
    result = vrpi.load_result(SAMPLES.parent / "format-9" / "result-road-game.json")
    assert result.problem.network == vrpi.load(SAMPLES.parent / "format-9" / "network.json")
    assert result.problem.targets == ((0,), (1,), (2,), (3,))
    assert (result.plan.protected_roads, result.plan.attacked_roads) == ((2, 3), (0,))


def test_a_repair_of_format_9_opens_whole():
    result = vrpi.load_result(SAMPLES.parent / "format-9" / "result-repairs.json")
    assert result.plan.repaired_roads == (2,)
    assert "reopen: Clinic lane" in str(result)


def test_a_solution_file_keeps_the_drivers(tmp_path):
    result = vrpi.load_result(SAMPLES.parent / "format-8" / "result-relief.json")
    result.export(tmp_path / "plan.sol")
    plan = read_solution(tmp_path / "plan.sol", result.problem)
    assert [route.driver for route in plan.routes] == [route.driver for route in result.plan.routes]
    assert result.problem.evaluate(plan) == pytest.approx(result.objective)
    text = (tmp_path / "plan.sol").read_text()
    (tmp_path / "plan.sol").write_text(text.replace("Driver #1: 1", "Driver #1: 0"))
    with pytest.raises(InputError, match="'Driver #1:' needs one number"):
        read_solution(tmp_path / "plan.sol", result.problem)


def test_saved_scenarios_are_refused_on_other_roads(tmp_path):
    document = json.loads((SAMPLES.parent / "format-7" / "result-relief-on-roads.json").read_text())
    document["problem"]["scenarios"]["layout"] = "0" * 16
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="other roads"):
        vrpi.load_result(tmp_path / "r.json")
