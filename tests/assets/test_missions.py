from dataclasses import replace
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import awkward_mission, best_mission, seeds

import vrpi
from vrpi import AssetRouting, DelayGame, InputError, Mission, check, hex_mission, solve
from vrpi.assets.exact.asset_routing import prove
from vrpi.assets.router import Router
from vrpi.engine.run import Run


@given(seeds)
def test_routing_against_brute_force_and_the_milp(seed):
    problem = AssetRouting(awkward_mission(seed), [0, 3][: seed % 3])
    best = best_mission(problem.mission, problem.delayed)
    exact, milp, simple = (
        solve(problem, "exact"),
        solve(problem, "milp"),
        solve(problem, "milp", revisits=False),
    )
    search = solve(problem, "search", iterations=5000, threads=1)
    assert exact.status == milp.status == ("infeasible" if best is None else "optimal")
    for result in (exact, milp, search):
        assert result.plan is None if best is None else result.objective == pytest.approx(best)
    if simple.plan is not None:
        assert simple.objective >= best - 1e-9
        assert all(len(set(route.nodes)) == len(route.nodes) for route in simple.plan.routes)


@given(seeds)
def test_the_branch_and_bound_needs_no_head_start(seed):
    mission = hex_mission(2, 2, (2, 1, 1)[: 2 + seed % 2], 4, seed, window=seed % 3)
    found = prove(Router(mission), Run())
    assert found.proven and found.value <= solve(AssetRouting(mission), "search").objective + 1e-9
    assert found.value == pytest.approx(solve(AssetRouting(mission), "exact").objective)


@settings(max_examples=25)
@given(seeds)
def test_the_game_against_full_enumeration(seed):
    mission = awkward_mission(seed) if seed % 2 else hex_mission(2, 3, (2, 1), 4, seed)
    game = DelayGame(mission, seed % 4)
    choices = combinations(range(len(mission.sites)), game.actions)
    values = [solve(AssetRouting(mission, sites), "exact").objective for sites in choices]
    results = {method: solve(game, method) for method in vrpi.methods(game)}
    if None in values:
        assert {result.status for result in results.values()} == {"infeasible"}
        return
    assert results["exact"].status == "optimal"
    assert results["exact"].objective == pytest.approx(max(values)) == results["search"].objective
    for result in results.values():
        reply = solve(AssetRouting(mission, result.plan.delayed), "exact")
        assert result.objective == pytest.approx(reply.objective) and not result.details["estimate"]
        assert results["gch"].objective - 1e-9 <= result.objective <= result.bound + 1e-9


def test_forbidding_revisits_can_cost_time():
    arcs = [
        (u, v, length)
        for a, b, length in [(0, 1, 1), (0, 2, 1), (1, 2, 9)]
        for u, v in ((a, b), (b, a))
    ]
    problem = AssetRouting(Mission(arcs, [[0]], [1], [1, 2]))
    assert solve(problem, "milp").objective == 4
    restricted = solve(problem, "milp", revisits=False)
    assert (restricted.objective, restricted.status) == (11, "feasible")


def test_the_mesh():
    mission = hex_mission()
    assert (mission.size, len(mission.arcs), len(mission.sites)) == (48, 126, 16)
    assert {len(site) for site in mission.sites} == {12}
    points = np.array(mission.coords)
    assert np.allclose([np.hypot(*(points[u] - points[v])) for u, v, _ in mission.arcs], 1)


@pytest.mark.parametrize("name", ["hex-two-types", "hex-more-assets", "hex-three-types"])
def test_shipped_missions_show_waiting_rerouting_and_reassignment(name):
    mission = vrpi.load(name)
    before, after = solve(AssetRouting(mission)), solve(DelayGame(mission, 3))
    assert before.status == after.status == "optimal" and after.to_frame().wait.max() > 0
    assignments = [
        r.to_frame().set_index(["type", "node"]).asset.sort_index() for r in (before, after)
    ]
    assert not assignments[0].equals(assignments[1]) and before.plan.routes != after.plan.routes


def test_a_value_that_rests_on_heuristic_routing_is_marked():
    result = solve(DelayGame(hex_mission(6, 6, (3, 3), 14), 2), iterations=3)
    assert (
        result.status == "feasible" and result.details["estimate"] and "an estimate" in repr(result)
    )


def test_traces_and_parameters():
    game = DelayGame(vrpi.load("hex-two-types"), 3)
    trace = solve(game, "esa", acceptance=0, iterations=30).details["trace"][3:]
    assert len({tuple(line["sites"]) for line in trace}) == len(trace) == 30
    accepted = [line["value"] for line in trace if line["accepted"]]
    assert accepted == sorted(accepted)
    trace = solve(game, "sa", acceptance=1, temperature=8, cooling=0.5).details["trace"][3:]
    assert all(line["accepted"] for line in trace) and trace[2]["temperature"] == 2


def test_the_check():
    problem = AssetRouting(vrpi.load("hex-two-types"))
    plan = solve(problem).plan
    early, late = plan.service_times - 0.5, plan.service_times + np.array([0, 5])
    assert "but arrives at" in check(problem, replace(plan, service_times=early))[0]
    assert "longer than the window" in check(problem, replace(plan, service_times=late))[0]
    assert "0 times" in check(problem, replace(plan, served=[(), *plan.served[1:]]))[0]
    assert "must begin at" in check(problem, replace(plan, routes=plan.routes[::-1]))[0]
    assert "MissionPlan" in check(problem, vrpi.Plan())[0]


def test_bad_input_and_proofs():
    mission = Mission([(0, 1, 1), (0, 2, 1)], [[0], [0]], [1, 1], [1], sites=[[(0, 1)]])
    assert (
        "type 1 can reach the demand at node 1"
        in solve(AssetRouting(mission.replace(starts=[[0], [2]]))).reason
    )
    assert solve(AssetRouting(mission.replace(demands=[1, 2]))).status == "infeasible"
    for changes, message in [
        ({"starts": [[0], []]}, "Type 1 has no asset"),
        ({"gap": 5}, "shorter than the gaps"),
        ({"speeds": [1]}, "2 types but 1 speeds"),
        ({"demands": [7]}, "not in the network"),
        ({"sites": [[(1, 0)]]}, "not among the arcs"),
        ({"arcs": [(0, 1)]}, r"must be \(u, v, length\)"),
        ({"arcs": [(0, 1, -1)]}, "length of arc 0 → 1"),
    ]:
        with pytest.raises(InputError, match=message):
            mission.replace(**changes)
    with pytest.raises(InputError, match="more than the 1 sites"):
        DelayGame(mission, 2)


@settings(max_examples=10)
@given(seeds)
def test_round_trip_and_pictures(tmp_path, seed):
    mission = awkward_mission(seed).replace(window=np.inf)
    mission.save(tmp_path / "mission.json")
    assert vrpi.load(tmp_path / "mission.json") == mission
    result = solve(DelayGame(mission, 2), "esa", iterations=3)
    result.save(tmp_path / "result.json")
    assert vrpi.load_result(tmp_path / "result.json") == result
    assert "demand" in [text.get_text() for text in result.plot().get_legend().texts]
    if result.plan is not None:
        assert len(vrpi.plots.timeline(result).get_yticks()) == len(mission.assets)
    plt.close("all")
