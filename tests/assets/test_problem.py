from dataclasses import replace

import numpy as np
import pytest

import vrpi
from vrpi import AssetRouting, DelayGame, InputError, Mission, check, solve


def test_the_check_names_each_broken_rule():
    problem = AssetRouting(vrpi.load("hex-two-types"))
    plan = solve(problem).plan
    early, late = plan.service_times - 0.5, plan.service_times + np.array([0, 5])
    assert "but arrives at" in check(problem, replace(plan, service_times=early))[0]
    assert "longer than the window" in check(problem, replace(plan, service_times=late))[0]
    assert "0 times" in check(problem, replace(plan, served=[(), *plan.served[1:]]))[0]
    assert "must begin at" in check(problem, replace(plan, routes=plan.routes[::-1]))[0]
    assert "MissionPlan" in check(problem, vrpi.Plan())[0]


def test_bad_input_is_refused_and_an_impossible_mission_is_proven():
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
