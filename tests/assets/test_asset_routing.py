import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import awkward_mission, best_mission, seeds

import vrpi
from vrpi import AssetRouting, DelayGame, Mission, hex_mission, solve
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
    assert found.proven
    assert found.value <= solve(AssetRouting(mission), "search").objective + 1e-9
    assert found.value == pytest.approx(solve(AssetRouting(mission), "exact").objective)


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


@settings(max_examples=10)
@given(seeds)
def test_a_result_can_be_saved_and_drawn(tmp_path, seed):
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


@pytest.mark.slow
def test_the_seeds_agree_on_thirty_demands():
    problem = vrpi.AssetRouting(vrpi.hex_mission(10, 10, (4, 4, 4), 30))
    values = [
        vrpi.solve(problem, iterations=2_000_000, seed=s, threads=1).objective for s in range(3)
    ]
    assert max(values) <= 1.01 * min(values) <= 1.01 * 406.1
