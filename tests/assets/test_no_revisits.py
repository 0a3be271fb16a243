from itertools import combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import example, given, settings
from oracles import awkward_mission, seeds

import vrpi
from vrpi import AssetRouting, DelayGame, InputError, Mission, hex_mission, solve
from vrpi.assets.interdictor import Interdictor
from vrpi.assets.papers.gch import greedy
from vrpi.engine.run import Run

EDGES = [(0, 1, 1), (0, 2, 1), (1, 2, 9)]
ARCS = [(u, v, length) for a, b, length in EDGES for u, v in ((a, b), (b, a))]
FORK = Mission(ARCS, [[0]], [1], [1, 2], sites=[[(1, 2), (2, 1)], [(0, 1), (0, 2)], []])
HEURISTICS = ["gch", "sa", "esa"]


def repeats_no_node(result):
    return all(len(set(route.nodes)) == len(route.nodes) for route in result.plan.routes)


def restricted_value(mission, sites=()):
    return solve(AssetRouting(mission, sites), "exact", revisits=False).objective


def simple_paths(mission, path):
    yield path
    for u, v, _ in mission.arcs:
        if u == path[-1] and v not in path:
            yield from simple_paths(mission, [*path, v])


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_the_branch_and_bound_against_both_milps(seed):
    problem = AssetRouting(awkward_mission(seed), [0, 3][: seed % 3])
    exact = solve(problem, "exact", revisits=False)
    for options in ({"revisits": False}, {"literal": True}):
        milp = solve(problem, "milp", **options)
        assert milp.status == exact.status != "optimal"
        assert milp.bound is exact.bound is None
        assert milp.objective == pytest.approx(exact.objective)
    assert exact.plan is None or (repeats_no_node(exact) and exact.details["restricted_proof"])


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds)
def test_one_type_on_a_mesh_against_all_simple_paths(seed):
    mission, delayed = hex_mission(2, 3, (1 + seed % 2,), 5, seed), [seed % 6, 5 - seed % 4]
    problem = AssetRouting(mission, delayed)
    arcs = [arc[:2] for arc in mission.arcs]
    time = dict(zip(arcs, mission.lengths(problem.delayed) / mission.speeds[0], strict=True))
    choices = []
    for _, start in mission.assets:
        arrivals = set()
        for path in simple_paths(mission, [start]):
            if path[-1] in (start, *mission.demands):
                clock = dict(zip(path, np.cumsum([0, *map(time.get, pairwise(path))]), strict=True))
                arrivals.add(tuple(clock.get(node, np.inf) for node in mission.demands))
        choices.append(arrivals)
    best = min(sum(map(min, zip(*rows, strict=True))) for rows in product(*choices))
    assert (restricted_value(mission, delayed) or np.inf) == pytest.approx(best)


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
@example(79601)  # some of its delays leave no routing
def test_the_restricted_game_against_full_enumeration(seed):
    mission = awkward_mission(seed) if seed % 2 else hex_mission(2, 3, (2, 1), 4, seed)
    game = DelayGame(mission, seed % 3)
    choices = combinations(range(len(mission.sites)), game.actions)
    values = [restricted_value(mission, sites) for sites in choices]
    exact = solve(game, "exact", revisits=False)
    results = [solve(game, method, literal=True, iterations=8) for method in HEURISTICS]
    if None in values:
        status = "infeasible" if "can reach" in exact.reason else "unknown"
        assert exact.status == status
        for result in results:
            if result.plan is None:
                assert result.status == status
            else:  # a heuristic may never try the sites that leave no routing
                assert result.status == "feasible"
                sites = result.plan.delayed
                assert result.objective == pytest.approx(restricted_value(mission, sites))
        return
    assert exact.objective == pytest.approx(max(values))
    assert exact.details["restricted_proof"]
    for result in (exact, *results):
        sites = result.plan.delayed
        free = solve(AssetRouting(mission, sites), "exact").objective
        assert result.status == "feasible"
        assert repeats_no_node(result)
        assert result.objective == pytest.approx(restricted_value(mission, sites))
        assert result.details["with_revisits"] == pytest.approx(free)
        assert result.details["estimate"] == (result.objective > free + 1e-6)
        if result.bound is None:
            assert restricted_value(mission, range(len(mission.sites))) is None
        else:
            assert result.bound >= max(values) - 1e-9
    assert {len(result.plan.delayed) for result in results} == {game.actions}


@pytest.mark.parametrize("method", HEURISTICS)
def test_a_result_says_that_revisits_were_forbidden(method, tmp_path):
    game = DelayGame(FORK, 1)
    for options in ({"literal": True}, {"revisits": False}):
        result = solve(game, method, **options)
        assert (result.objective, result.details["with_revisits"]) == (20, 4)
        assert "forbidden" in result.reason
        assert "an estimate" in repr(result)
    result.save(tmp_path / "result.json")
    assert vrpi.load_result(tmp_path / "result.json") == result
    for routing in ("auto", "search"):
        free = solve(game, method, literal=True, revisits=True, routing=routing)
        assert free.objective == 7
        assert "revisits" not in free.details


@pytest.mark.parametrize("method", ["exact", "milp"])
def test_a_start_with_revisits_is_not_returned_under_the_rule(method):
    problem = AssetRouting(FORK)
    result = solve(problem, method, revisits=False, start=solve(problem))
    assert result.objective == 11
    assert "forbidden" in repr(result)


def test_no_routing_under_the_rule_is_no_proof_of_infeasibility():
    mission = FORK.replace(arcs=ARCS[:4], sites=[[]])
    for result in (
        solve(AssetRouting(mission), "exact", revisits=False),
        solve(AssetRouting(mission), "milp", literal=True),
        solve(DelayGame(mission, 1), "sa", literal=True, initial=[0]),
    ):
        assert result.status == "unknown"
        assert "There is no routing in which" in result.reason


def opposite_orders():
    """Without revisits, one type serves 2 before 3 and the other 3 before 2. Site 0 parts them."""
    arcs = [(0, 2, 1), (1, 3, 1), (2, 3, 1), (3, 2, 1)]
    sites = [[(2, 3), (3, 2)], [(0, 2)]]
    return Mission(arcs, [[0], [1]], [1, 1], [2, 3], sites=sites, window=2, gap=0, slowdown=3)


@pytest.mark.parametrize("method", ["exact", *HEURISTICS])
def test_delays_that_leave_no_routing_under_the_rule_are_named(method):
    mission = opposite_orders()
    assert restricted_value(mission) is not None
    assert restricted_value(mission, [0]) is None
    result = solve(DelayGame(mission, 1), method, revisits=False)
    assert (result.status, result.details["restricted_proof"]) == ("unknown", True)
    assert "With the sites [0] delayed, every routing revisits" in result.reason


def test_a_game_has_no_bound_if_no_known_routing_survives_all_delays():
    result = solve(DelayGame(opposite_orders(), 0), "exact", revisits=False)
    assert (result.status, result.bound) == ("feasible", None)


def test_delays_under_which_a_limit_ends_the_routing_leave_the_best_plan_so_far():
    game = DelayGame(opposite_orders(), 2)
    player = Interdictor(game, Run(), revisits=False)
    player.seconds = 0.0
    with player.playing():
        greedy(player)
    outcome = player.outcome()
    assert vrpi.check(game, outcome.plan) == []
    assert "With the sites [0] delayed, no routing was found" in outcome.reason
    assert all(np.isfinite(line["value"]) for line in outcome.details["trace"])


def test_a_search_that_is_cut_short_claims_no_proof():
    problem = AssetRouting(hex_mission(5, 5, (3, 3), 9))
    result = solve(problem, "exact", revisits=False, iterations=20_000)
    assert repeats_no_node(result)
    assert not result.details["restricted_proof"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"literal": True, "routing": "search"}, "neither forbid revisits"),
        ({"routing_time_limit": 1, "routing": "search"}, "nor take a routing_time_limit"),
        ({"routing_time_limit": 0}, "routing_time_limit must be above 0"),
        ({"revisits": "no"}, "revisits must be True or False"),
        ({"literal": 1}, "literal must be True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(DelayGame(FORK, 1), "gch", **options)
