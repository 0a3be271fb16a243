"""`simulate` under every form of scenario, against the figures that the check works out."""

import json
import pickle
import tracemalloc
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from relief_cases import awkward

import vrpi
from vrpi import InputError, Plan, Relief, Roads, Route, simulate

SURE = 0.9999  # the level of the intervals that a test relies on
# Hub - a - b in a line, with a second road to a and a second depot behind b.
ROADS = Roads(
    [0, 2, 0, 3],
    [2, 3, 2, 1],
    [1, 1, 5, 1],
    labels=["Hub", "Port", "a", "b"],
    names=["bridge", "lane", "ford", "quay"],
    columns={"depth": [1.0, 0.5, 0, 0]},
)
NETWORK = ROADS.network([0, 1, 2, 3], [0, 0, 10, 15], capacity=20, depots=2)
PLAN = Plan(
    [
        Route([0, 2, 3, 0], [0, 10, 5, 0], [[0], [1], [1, 2]]),  # home by the ford
        Route([1, 3, 1], [0, 10, 0], [[3], [3]]),
    ]
)
RAIN = ROADS.replace(risk=[0.2, 0.3, 0.1, 0.4])
FORMS = {
    "own risks": None,
    "closures": [(5, []), (2, ["bridge"]), (2, ["ford"]), (1, [1, 3])],
    "maps": [(3, RAIN), (1, ROADS.replace(risk=[0.5, 0, 1, 0]))],
    "lost depots": [(2, []), (1, ["Port"]), (1, ["Hub", "Port", "bridge"])],
    "mixed": [(1, [RAIN, "Hub"]), (2, [RAIN, RAIN, "ford"]), (1, [])],
    "table": pd.DataFrame(
        {
            "scenario": ["rain", "rain", "raid"],
            "probability": [0.5, None, 0.2],
            "road": ["lane", "quay", None],
            "risk": [0.3, None, None],
            "lost depot": [None, None, "Hub"],
        }
    ),
}


def assert_agrees(simulation, details):
    for name in ("need_met", "vehicles_lost"):
        row = simulation.overall().loc[name]
        assert row.low - 1e-12 <= details[name] <= row.high + 1e-12


@pytest.mark.parametrize("form", FORMS)
def test_the_estimates_agree_with_the_check(form):
    problem = Relief(NETWORK.replace(roads=ROADS.replace(risk=0.15)), FORMS[form])
    simulation = simulate(problem, PLAN, 40_000, confidence=SURE)
    assert_agrees(simulation, problem._details(PLAN))
    frame = simulation.to_frame()
    assert frame.expected.between(frame.received_low, frame.received_high).all()
    nothing = problem._chance_of_nothing(PLAN)[2:]
    assert ((frame.nothing_low <= nothing) & (nothing <= frame.nothing_high)).all()


@pytest.mark.parametrize("on_roads", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_they_agree_on_awkward_problems(seed, on_roads):
    problem = awkward(seed, on_roads, unit=3 if seed % 2 else None)
    result = vrpi.solve(problem, "search", iterations=20, threads=1)
    assert_agrees(simulate(result, 20_000, confidence=SURE), result.details)


def test_a_units_surplus_does_not_count_as_need_met():
    plan = Plan([replace(PLAN.routes[0], sent=(0, 10, 10, 0)), PLAN.routes[1]])
    problem = Relief(NETWORK, [(3, ["lane"]), (1, ["quay"])], unit=10)
    simulation = simulate(problem, plan, 40_000, confidence=SURE)
    assert_agrees(simulation, problem._details(plan))
    # The surplus of 5 comes off the delivery by the lane, which is the less likely to arrive.
    assert simulation.samples().groupby("scenario").need_met.mean().tolist() == pytest.approx(
        [20 / 25, 15 / 25]
    )
    assert simulation.to_frame().received["b"] == 10


@pytest.mark.parametrize("recourse", [None, "detour"])
def test_the_vehicles_of_a_lost_depot_stay_there(recourse):
    problem = Relief(NETWORK, [(1, ["Hub", "bridge", "ford"])])
    simulation = simulate(problem, PLAN, 10, recourse=recourse)
    assert simulation.to_frame().received.tolist() == [0, 10]
    assert simulation.overall().estimate.get("vehicles_lost", 0) == 0
    assert simulation.losses().empty


def test_a_vehicle_on_the_road_drives_on_without_its_depot():
    fleet = [vrpi.Vehicle(5, start=1, underway=True), vrpi.Vehicle(5)]
    network = vrpi.Network([(0, 0), (1, 0), (2, 0), (3, 0)], [0, 0, 5, 5], fleet=fleet)
    plan = Plan([Route([1, 2, 0], [0, 5, 0], vehicle=0), Route([0, 3, 0], [0, 5, 0], vehicle=1)])
    simulation = simulate(vrpi.Delivery(network), plan, 10, scenarios=[(1, ["0"])])
    assert simulation.to_frame().received.tolist() == [5, 0]


def test_each_crossing_of_a_map_is_a_fresh_risk_unless_two_way():
    problem, plan = Relief(NETWORK, [(1, RAIN)]), Plan(PLAN.routes[1:])
    for two_way, loss in ((False, 1 - 0.6**2), (True, 0.4)):
        row = simulate(problem, plan, two_way=two_way, confidence=SURE).overall().T.vehicles_lost
        assert row.low < loss < row.high


def test_a_driver_detours_around_a_maps_risks():
    problem, plan = Relief(NETWORK, [(1, RAIN)]), Plan([Route([0, 2, 0], [0, 10, 0])])
    row = simulate(problem, plan, recourse="detour", confidence=SURE).to_frame().loc["a"]
    assert row.nothing_low < 0.2 * 0.1 < row.nothing_high


def test_other_scenarios_take_the_place_of_a_reliefs_own():
    problem = Relief(NETWORK, FORMS["closures"])
    simulation = simulate(problem, PLAN, 40_000, scenarios=FORMS["mixed"], confidence=SURE)
    assert_agrees(simulation, Relief(NETWORK, FORMS["mixed"])._details(PLAN))


def test_the_networks_risks_act_beside_the_scenarios_if_asked_for():
    network = NETWORK.replace(roads=ROADS.replace(risk=0.15))
    simulation = simulate(Relief(network, [(1, RAIN)]), PLAN, independent=True, confidence=SURE)
    assert_agrees(simulation, Relief(network, [(1, [RAIN, network])])._details(PLAN))


def test_the_papers_models_lose_vehicles_on_the_way_home_too(xu):
    result = vrpi.solve(vrpi.Delivery(xu))
    simulation = simulate(result, 40_000, confidence=SURE)
    frame = simulation.to_frame()
    need_met = frame.fill_rate @ frame.demand / frame.demand.sum()
    assert simulation.overall().estimate.need_met == pytest.approx(need_met)
    assert_agrees(simulation, {"need_met": need_met, "vehicles_lost": result.plan.losses(xu)})


@pytest.mark.parametrize("recourse", [None, "detour"])
def test_the_samples_are_the_periods_behind_the_estimates(recourse, monkeypatch):
    monkeypatch.setattr("vrpi.analysis.periods.BATCH", 1000)
    simulation = simulate(Relief(NETWORK, FORMS["table"]), PLAN, 1010, recourse=recourse)
    samples = pickle.loads(pickle.dumps(simulation)).samples(received=True)
    estimates = simulation.overall().estimate
    assert samples.index.tolist() == list(range(1010))
    assert set(samples.scenario) == {"rain", "raid", "nothing fails"}
    assert samples[estimates.index].mean().tolist() == pytest.approx(estimates.tolist())
    assert samples.received_b.mean() == pytest.approx(simulation.to_frame().received["b"])


def test_a_problem_and_a_plan_are_simulated_like_their_result(xu):
    result = vrpi.solve(vrpi.Delivery(xu))
    frame = simulate(result, 500, 3).to_frame()
    assert simulate(result.problem, result.plan, 500, 3).to_frame().equals(frame)
    assert simulate(result.problem, result, periods=500, seed=3).to_frame().equals(frame)
    by_name = simulate(result.problem, 500, 3, plan=result.plan)
    assert by_name.to_frame().equals(frame)
    assert by_name.result.objective == result.objective
    assert by_name.result.status == "feasible"
    assert "scenario" not in by_name.samples()


def test_a_plan_is_checked_first(xu):
    with pytest.raises(InputError, match=r"no plan of that Relief.*max_risk"):
        simulate(Relief(NETWORK, [(1, RAIN)], max_risk=0.1), PLAN)
    with pytest.raises(InputError, match="or a plan too"):
        simulate(Relief(NETWORK))
    with pytest.raises(InputError, match="must be a Plan"):
        simulate(Relief(NETWORK), plan=PLAN.routes)
    with pytest.raises(InputError, match="has its own plan"):
        simulate(vrpi.solve(vrpi.Delivery(xu)), PLAN)
    with pytest.raises(InputError, match="Expected a problem"):
        simulate(NETWORK, PLAN)


def test_an_empty_plan_meets_no_need():
    figures = simulate(Relief(NETWORK, FORMS["maps"]), Plan(), 10).overall()
    assert figures.estimate.need_met == 0
    assert figures.high.vehicles_lost == 0


def test_a_plan_for_one_day_shows_stock_only_if_asked():
    simulation = simulate(Relief(NETWORK, FORMS["maps"]), PLAN, 100)
    assert "stock" not in repr(simulation)
    assert "need met" in repr(simulation)
    assert len(simulation.plot().containers) == 2
    assert "stock-outs" in repr(simulate(simulation.result, 100, initial_stock=1))
    plt.close("all")


@pytest.mark.parametrize(
    ("flags", "scenarios"),
    [
        ([], FORMS["closures"]),
        (["--scenario", "3:", "--scenario", "1:lane,Port"], [(3, []), (1, ["lane", "Port"])]),
        (
            ["--scenario", "1:depth", "--curve", "0:0,1:0.4"],
            [(1, ROADS.replace(risk=[0.4, 0.2, 0, 0]))],
        ),
        (["--scenarios", "floods.csv"], FORMS["table"]),
    ],
)
def test_the_command_takes_scenarios(command, flags, scenarios):
    simulate(Relief(NETWORK, FORMS["closures"]), PLAN, 1).result.save("plan.json")
    FORMS["table"].to_csv("floods.csv", index=False)
    code, out, _ = command("simulate", "plan.json", *flags, "--json", "--confidence", str(SURE))
    assert code == 0
    for name in ("need_met", "vehicles_lost"):
        row = json.loads(out)["overall"][name]
        assert row["low"] <= Relief(NETWORK, scenarios)._details(PLAN)[name] <= row["high"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--scenario", "1:lane", "--scenarios", "floods.csv"], "either"),
        (["--curve", "0:0,1:1"], "needs a --scenario"),
        (["--scenario", "1:lane", "--hazard-option", "risk=1"], "needs a --scenario"),
        (["--scenario", "1:lain"], "Did you mean"),
        (["--scenario", "1:floods.csv", "--output", "floods.csv"], "is an input"),
    ],
)
def test_the_command_refuses(command, flags, words):
    simulate(Relief(NETWORK), PLAN, 1).result.save("plan.json")
    FORMS["table"].to_csv("floods.csv", index=False)
    code, _, error = command("simulate", "plan.json", *flags)
    assert code == 2
    assert words in error


@pytest.mark.slow
@pytest.mark.parametrize("recourse", [None, "detour"])
def test_memory_grows_with_the_closures_listed(recourse):
    count, storms, end = 30_000, 2_000, 300
    line = Roads(np.arange(count), np.arange(1, count + 1), 1)
    network = line.network([0, end], [0, 1], capacity=1)
    result = simulate(vrpi.Fulfillment(network), Plan([Route([0, 1, 0], [0, 1, 0])]), 1).result
    closures = np.random.default_rng(0).integers(count, size=(storms, 20))
    floods = [(1, closed.tolist()) for closed in closures]
    periods = 200 if recourse else 2_000
    tracemalloc.start()
    try:
        simulation = simulate(result, periods, scenarios=floods, recourse=recourse, confidence=SURE)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    row = simulation.overall().loc["need_met"]
    assert row.low < (closures >= end).all(axis=1).mean() < row.high
    assert peak < count * storms / 3  # a third of a byte for each scenario and road
