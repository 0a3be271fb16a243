from itertools import combinations

import pytest
from hypothesis import given, settings
from oracles import awkward_mission, seeds

import vrpi
from vrpi import AssetRouting, DelayGame, hex_mission, solve


@pytest.mark.slow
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
        assert result.objective == pytest.approx(reply.objective)
        assert not result.details["estimate"]
        assert results["gch"].objective - 1e-9 <= result.objective <= result.bound + 1e-9


@pytest.mark.parametrize("name", ["hex-two-types", "hex-more-assets", "hex-three-types"])
def test_shipped_missions_show_waiting_rerouting_and_reassignment(name):
    mission = vrpi.load(name)
    before, after = solve(AssetRouting(mission)), solve(DelayGame(mission, 3))
    assert before.status == after.status == "optimal"
    assert after.to_frame().wait.max() > 0
    assignments = [
        r.to_frame().set_index(["type", "node"]).asset.sort_index() for r in (before, after)
    ]
    assert not assignments[0].equals(assignments[1])
    assert before.plan.routes != after.plan.routes


def test_a_value_that_rests_on_heuristic_routing_is_marked():
    result = solve(DelayGame(hex_mission(6, 6, (3, 3), 14), 2), iterations=3)
    assert result.status == "feasible"
    assert result.details["estimate"]
    assert "an estimate" in repr(result)


def test_the_trace_follows_the_acceptance_and_the_cooling():
    game = DelayGame(vrpi.load("hex-two-types"), 3)
    trace = solve(game, "esa", acceptance=0, iterations=30).details["trace"][3:]
    assert len({tuple(line["sites"]) for line in trace}) == len(trace) == 30
    accepted = [line["value"] for line in trace if line["accepted"]]
    assert accepted == sorted(accepted)
    trace = solve(game, "sa", acceptance=1, temperature=8, cooling=0.5).details["trace"][3:]
    assert all(line["accepted"] for line in trace)
    assert trace[2]["temperature"] == 2


@pytest.mark.parametrize("method", ["sa", "esa"])
def test_the_temperature_stop_and_the_initial_sites(method):
    game = DelayGame(hex_mission(2, 3, (2, 1), 4), 2)
    cooled = solve(game, method, temperature=8, cooling=0.5, min_temperature=1, initial=[5, 0])
    first, *moves = cooled.details["trace"]
    assert first["sites"] == [0, 5]
    assert [line["temperature"] for line in moves] == [8, 4, 2, 1]
    assert solve(game, method, min_temperature=1, iterations=2).details["iterations"] == 2
    for options, message in [
        ({"min_temperature": 6}, "min_temperature must be at most 5"),
        ({"min_temperature": 1, "cooling": 1}, "never reached"),
        ({"initial": [0, 0]}, "2 different indices"),
        ({"initial": [0, 6]}, "of the 6 sites"),
        ({"initial": "gch"}, "initial"),
    ]:
        with pytest.raises(vrpi.InputError, match=message):
            solve(game, method, **options)
