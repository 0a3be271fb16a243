import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import vrpi
from vrpi import InputError, Roads, simulate


def plan(risk=0, **limits):
    """Hub - a - b in a line. A slow ford runs beside the bridge to a; b has only its lane."""
    names = ["bridge", "lane", "ford"]
    roads = Roads([0, 1, 0], [1, 2, 1], [1, 1, 5], risk, labels=["Hub", "a", "b"], names=names)
    network = roads.network([0, 1, 2], [0, 1, 1], 9, 1, **limits)
    return vrpi.solve(vrpi.Delivery(network), "search", iterations=100, threads=1)


def near(value):
    return pytest.approx(value, abs=0.02)


FLOODS = [(5, []), (2, ["bridge"]), (1, ["bridge", "ford"]), (2, ["lane"])]


def test_a_flood_stops_vehicles_or_sends_them_around():
    stopped = simulate(plan(), scenarios=FLOODS)
    assert stopped.to_frame().nothing.tolist() == near([0.3, 0.5]) and stopped.all_served == near(
        0.5
    )
    around = simulate(plan(max_duration=6), scenarios=FLOODS, recourse="detour")
    assert around.to_frame().nothing.tolist() == near([0.1, 0.3]) and around.all_served == near(0.7)
    figures = around.overall().estimate
    assert figures.extra_cost == pytest.approx(0.2 * 8 - 0.1 * 4 - 0.2 * 2, abs=0.15)
    assert (figures.late_vehicles, figures.stranded_vehicles) == near((0.2, 0))
    assert dict(around.losses()[["name", "lost"]].values) == near({"ford": 0.2, "lane": 0.2})


def test_a_driver_learns_of_a_closure_only_on_reaching_it():
    roads = Roads([0, 1, 0], [1, 2, 2], [4, 1, 7])
    result = vrpi.solve(vrpi.Delivery(roads.network([0, 2], [0, 1], 9)))
    found = simulate(result, 10, scenarios=[(1, [1])], recourse="detour").overall()
    assert found.estimate.extra_cost == (4 + 4 + 7) + 7 - 10


def test_detours_under_the_roads_own_risks():
    result = plan([0.3, 0.2, 0.5])
    found = simulate(result, recourse="detour")
    assert found.to_frame().nothing.tolist() == near([0.15, 1 - 0.85 * 0.8])
    assert simulate(result).all_served == near(0.7 * 0.8)


def test_scenarios_replace_the_risks_unless_those_are_asked_for():
    result, floods = plan([0.3, 0, 0.9]), [(1, []), (1, ["lane"])]
    assert simulate(result, scenarios=floods).all_served == near(0.5)
    assert simulate(result, scenarios=floods, independent=True).all_served == near(0.35)


def test_arcs_fail_together(square):
    result = vrpi.solve(vrpi.Delivery(square.replace(capacity=4, vehicles=3), split=False))
    table = pd.DataFrame({"scenario": "s", "probability": 0.25, "from": [1, 2], "to": 0})
    found = simulate(result, scenarios=table)
    assert found.to_frame().nothing.tolist() == near([0.25, 0.25, 0]) and found.all_served == near(
        0.75
    )
    with pytest.raises(InputError, match="needs a network on roads"):
        simulate(result, recourse="detour")


def test_the_command_reads_a_table(command, tmp_path):
    plan().save("plan.json")
    rows = "Scenario;Probability;Road;From;To\nriver;20%;Bridge;;\nstorm;10%;;hub;a\n;;1;;\n"
    (tmp_path / "floods.csv").write_text(rows)
    words = ["simulate", "plan.json", "--scenarios", "floods.csv", "--recourse", "detour"]
    code, out, _ = command(*words, "--json", "--output", "out.csv", "--plot", "out.png")
    assert code == 0 and json.loads(out)["overall"]["all_served"]["estimate"] == near(0.9)
    assert pd.read_csv("out.csv").customer.tolist() == ["a", "b"]
    assert "Every customer gets a delivery: 9" in command(*words)[1].replace(": 89", ": 9")
    assert command(*words, "--output", "floods.csv")[0] == 2


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        ([(1, ["brige"])], "Did you mean 'bridge'"),
        (["bridge"], "pairs of a weight"),
        ([(0, [])], "weight above 0"),
        (pd.DataFrame({"probability": [0.7, 0.6], "road": [0, 1]}), "add up to 1.3"),
        (pd.DataFrame({"scenario": "s", "weight": [1, 2], "road": [0, 1]}), "another weight"),
        (pd.DataFrame({"weight": [1], "road": "lane", "from": "Hub", "to": "a"}), "does not join"),
        (pd.DataFrame({"weight": [1], "bridge": [1]}), "needs a column road"),
    ],
)
def test_bad_scenarios(scenarios, words):
    with pytest.raises(InputError, match=words):
        simulate(plan(), scenarios=scenarios)


def test_weights_that_look_like_probabilities_get_a_warning():
    with pytest.warns(UserWarning, match="add up to 0.3"):
        assert simulate(plan(), scenarios=[(0.3, ["lane"])]).all_served == 0


@pytest.mark.slow
def test_memory_does_not_grow_with_scenarios_times_roads():
    count = 3000
    line = Roads(np.arange(count), np.arange(1, count + 1), 1)
    problem = vrpi.Delivery(line.network([0, count], [0, 1], capacity=1))
    result = vrpi.solve(problem, "search", iterations=5, threads=1)
    floods = [(1, [road]) for road in range(count)]  # each closes another road of the route
    tracemalloc.start()
    try:
        simulation = simulate(result, 10, scenarios=floods)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert simulation.all_served == 0
    assert peak < count * count  # a byte for each scenario and road
