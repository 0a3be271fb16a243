from dataclasses import replace
from itertools import chain, combinations

import numpy as np
import pytest
from hypothesis import given, settings
from oracles import seeds
from relief_oracles import begun_day
from road_game_oracles import EXACT, KINDS, best_routing, small_game, values_of_protections

import vrpi
from vrpi import InputError, RoadGame, Roads, SelectiveRouting, solve
from vrpi.engine.run import Run
from vrpi.games.search import method
from vrpi.games.search.cuts import Cuts
from vrpi.games.search.method import Play
from vrpi.games.search.rerouting import Rerouter
from vrpi.solving.table import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:.*chance of loss above")


@pytest.fixture
def island():
    """Two bridges lead to an island with most of the need, and two dead ends to a hamlet each."""
    names = ["North bridge", "South bridge", "Quay", "Hill lane", "Mill lane"]
    roads = Roads([0, 0, 1, 0, 0], [1, 2, 2, 3, 4], [5, 5, 1, 2, 2], names=names)
    network = roads.network([0, 1, 2, 3, 4], [0, 20, 20, 4, 3], capacity=50)
    return SelectiveRouting(network, outsourcing_cost=3)


@pytest.fixture(scope="module")
def town():
    network = vrpi.load("region").first_customers(8).replace(risk=None)
    return SelectiveRouting(network, outsourcing_cost=8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10)
@given(seed=seeds)
def test_an_exact_router_proves_the_value_of_brute_force(kind, seed):
    game = small_game(seed, kind)
    values, result = values_of_protections(game), solve(game, routing=EXACT[kind], threads=1)
    best = (max if game.maximize else min)(values.values())
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, abs=1e-5)
    assert result.details["guarantee"] == pytest.approx(
        values[result.plan.protected_roads], abs=1e-5
    )
    assert result.details["no_protection"] == pytest.approx(values[()], abs=1e-5)
    assert result.details["no_attack"] == pytest.approx(best_routing(game.problem, []), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10)
@given(seed=seeds)
def test_no_attack_breaks_the_guarantee_of_a_feeble_router(kind, seed):
    game = small_game(seed, kind)
    result = solve(game, routing="search", iterations=0, threads=1)
    true_value = values_of_protections(game)[result.plan.protected_roads]
    sign = -1 if game.maximize else 1
    assert result.details["guarantee"] == pytest.approx(result.objective)
    assert sign * true_value <= sign * result.details["guarantee"] + 1e-6


@pytest.mark.slow
def test_every_attack_on_a_town_has_a_checked_plan_within_the_guarantee(town):
    game, run = RoadGame(town, attack=2, protect=3), Run()
    play = Play(game, run, Rerouter(town, game.targets, run, {}))
    play.begin()
    play.defend(game.protect)
    outcome = play.outcome()
    plans = [entry.plan for entry in play.router.pool.entries]
    good = [p for p in plans if town.evaluate(p) <= outcome.details["guarantee"] + 1e-6]
    assert not any(vrpi.check(town, plan) for plan in good)
    driven = [{road for route in plan.routes for road in chain(*route.legs)} for plan in good]
    exposed = [t for t in game.targets if set(t).isdisjoint(outcome.plan.protected_roads)]
    for first, second in combinations(exposed, 2):
        assert any(roads.isdisjoint(first + second) for roads in driven)


def test_a_pair_that_is_harmless_one_by_one_is_the_worst_attack(island):
    ranking = vrpi.critical_roads(solve(island, iterations=200))
    assert ranking.extra_cost[ranking.name.str.endswith("bridge")].tolist() == [1, 1]
    assert solve(RoadGame(island, 2, 0)).plan.attacked_roads == (0, 1)
    result = solve(RoadGame(island, 2, 1))
    assert result.plan.protected_roads in [(0,), (1,)]
    assert result.details["no_attack"] == 19
    assert result.details["no_protection"] == 128
    assert result.objective == result.details["guarantee"] == 78  # the quay and the other bridge


def test_cuts_go_from_each_site_toward_the_depot_and_spare_what_is_protected():
    roads = Roads([0, 0, 1, 2, 3], [1, 2, 3, 3, 4], 1)  # a ring, and then a dead end
    problem = SelectiveRouting(roads.network([0, 4], [0, 1], capacity=1), outsourcing_cost=9)
    cuts = Cuts(RoadGame(problem, 2, 1, targets=range(5)), Run())
    assert cuts.sparing(frozenset()) == [{4}, {0, 1}]
    assert cuts.sparing(frozenset([0])) == [{4}, {1, 2}]
    assert cuts.sparing(frozenset([0, 2, 4])) == []


def test_a_protection_that_cannot_help_is_not_proposed():
    network = Roads([0, 0, 0], [1, 2, 3], 1).network(range(4), [0, 5, 5, 5], capacity=5)
    result = solve(RoadGame(SelectiveRouting(network, outsourcing_cost=9), attack=1, protect=2))
    assert result.plan.protected_roads == ()
    assert result.objective == result.details["no_protection"] == 49


def test_without_an_attack_the_game_is_its_routing_problem(island):
    result = solve(RoadGame(island, attack=0, protect=0), routing="milp")
    assert result.status == "optimal"
    assert result.objective == result.details["guarantee"] == result.details["no_attack"] == 19


def test_a_heuristic_router_gives_a_guarantee_but_no_proof_of_the_best(island):
    result = solve(RoadGame(island, 2, 1), routing="search")
    assert result.status == "feasible"
    assert result.bound is None
    assert result.details["covered"] == 1


def test_a_run_that_ends_early_has_no_guarantee_and_says_what_it_covered(town):
    result = solve(RoadGame(town, attack=2, protect=1), time_limit=1e-9)
    assert vrpi.check(result.problem, result) == []
    assert result.bound is None
    assert result.details["guarantee"] is None
    assert "time_limit" in result.reason


@pytest.mark.parametrize("reports", [40, 100, 200])
def test_ctrl_c_returns_the_best_protection_so_far(town, reports):
    left = iter(range(reports))

    def interrupt(_):
        if next(left, None) is None:
            raise KeyboardInterrupt

    result = solve(RoadGame(town, attack=3, protect=3), progress=interrupt, threads=1)
    assert result.interrupted
    assert result.details["guarantee"] is None
    assert 0 < result.details["covered"] < 1
    assert result.details["no_attack"] <= result.objective <= result.details["no_protection"]


def test_the_same_seed_gives_the_same_game(town):
    first, second = (solve(RoadGame(town, 2, 2), threads=1, seed=3) for _ in range(2))
    assert first.plan == second.plan
    assert first.details == second.details


def test_a_closure_does_not_change_reliefs_price_of_cost(island):
    problem = vrpi.Relief(island.network.replace(vehicles=1))
    result = solve(RoadGame(problem, 2, 0))
    assert result.objective == problem.evaluate(result.plan)
    assert result.details["need_met"] == pytest.approx(7 / 47)


def test_a_default_target_is_a_stretch_with_both_its_directions():
    # 0 ⇄ 1 ⇄ 2 by one-way roads, 2 – 3 – 4 with a stop at 3, a closed turning, and a loop.
    tail, head = [0, 1, 1, 2, 2, 3, 2, 2, 1, 5], [1, 0, 2, 1, 3, 4, 5, 5, 6, 5]
    roads = Roads(tail, head, 1, two_way=[False] * 4 + [True] * 6).close(8)
    network = roads.network([0, 3, 5], [0, 1, 1], capacity=2)
    game = RoadGame(SelectiveRouting(network, outsourcing_cost=9))
    assert game.targets == ((0, 1, 2, 3), (4,), (5,), (6,), (7,))
    marked = np.isin(range(10), [0, 3, 6])
    assert replace(game, targets=marked).targets == ((0, 3), (6,))


def test_targets_may_be_names_and_groups(island):
    game = RoadGame(island, 1, 1, targets=[["north bridge", 1], "Hill lane", np.int64(4)])
    assert game.targets == ((0, 1), (3,), (4,))
    plan = solve(game).plan
    assert (plan.protected_roads, plan.attacked_roads) == ((0, 1), (3,))


def test_the_check_covers_the_moves(island):
    game = RoadGame(island, 1, 1, targets=[[0, 1], 3, 4])
    plan = solve(game).plan
    for change, cause in [
        ({"attacked_roads": [9]}, "indices of roads"),
        ({"attacked_roads": [2]}, "no target"),
        ({"protected_roads": [0]}, "part of a target"),
        ({"protected_roads": [0, 1, 4]}, "2 targets are protected"),
        ({"protected_roads": [3]}, "both protected and attacked"),
        ({"attacked_roads": [4]}, "Mill lane (road 4), which is closed"),
    ]:
        assert cause in vrpi.check(game, replace(plan, **change))[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"targets": [0, 5]}, "Target 2 is not a road"),
        ({"targets": [0, -1]}, "Target 2 is not a road"),
        ({"targets": [0, 1.5]}, "Target 2 is not a road"),
        ({"targets": [0, None]}, "Target 2 is not a road"),
        ({"targets": [0, [1, [2]]]}, "Target 2 is not a road"),
        ({"targets": ["Nort bridge", 1]}, "North bridge"),
        ({"targets": [0, []]}, "no roads"),
        ({"targets": [[0, 1], 1]}, "two of the targets"),
        ({"targets": [True, False]}, "one entry for each of the 5 roads"),
        ({"targets": np.array([1.0, 1, 0, 0, 0])}, "True or False for each road"),
        ({"targets": 3}, "list"),
        ({"targets": []}, "number of targets, 0"),
        ({"attack": 3, "protect": 3}, "number of targets, 5"),
        ({"attack": -1}, "attack"),
        ({"protect": 1.5}, "protect"),
    ],
)
def test_bad_arguments_are_refused(island, arguments, cause):
    with pytest.raises(InputError, match=cause):
        RoadGame(island, **arguments)


def test_a_problem_that_could_lose_every_plan_is_refused(island):
    network = island.network
    underway = next(day for day in map(begun_day, range(20)) if day.so_far.ways_home)
    for problem in (vrpi.Delivery(network), SelectiveRouting(network), underway):
        with pytest.raises(InputError, match="without any plan"):
            RoadGame(problem)


def test_other_unsuitable_problems_are_refused(island):
    network = island.network
    for problem, cause in [
        (network, "Expected a problem"),
        (vrpi.Relief(network.replace(roads=None)), "on roads"),
        (vrpi.Relief(network, fair=True), "fair"),
        (vrpi.DepotGame(network, 0, 1, 3), "itself a game"),
        (RoadGame(island), "itself a game"),
    ]:
        with pytest.raises(InputError, match=cause):
            RoadGame(problem)


def test_a_target_that_is_closed_already_is_not_passed_over_in_silence(island):
    network = island.network.replace(roads=island.network.roads.close("Quay"))
    with pytest.warns(UserWarning, match="Quay .* closed already"):
        RoadGame(replace(island, network=network), targets=range(5))


def test_a_wrong_router_or_option_is_refused(island):
    with pytest.raises(InputError, match="savings"):
        solve(RoadGame(island), routing="saving")
    with pytest.raises(InputError, match="patience"):
        solve(RoadGame(island), routing_options={"patience": 3})


@pytest.mark.parametrize("name", ["time_limit", "iterations", "start"])
def test_routing_options_cannot_overrule_the_limits_of_the_game(island, name):
    with pytest.raises(InputError, match=f"{name} is for the whole game"):
        solve(RoadGame(island), routing_options={name: 100})


def test_an_objective_that_depends_on_roads_that_are_not_driven_is_refused(island):
    class Remote(SelectiveRouting):
        def evaluate(self, plan):
            stops = [node for route in plan.routes for node in route.nodes]
            return super().evaluate(plan) + self.network.cost[0, stops].sum()

    with pytest.raises(InputError, match="roads that the plan does not drive"):
        solve(RoadGame(Remote(island.network, 3), 1, 0, targets=[0, 1]), threads=1)


def test_a_router_without_any_plan_does_not_make_the_roads_look_safe(island, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Rerouter, "solve", interrupt)
    result = solve(RoadGame(island, 2, 1))
    assert result.details["guarantee"] == 141
    words = " ".join(str(result).split())
    assert "No plan that drives was found" in words
    assert "needs protection" not in words
    assert "does any harm" not in words


def test_the_end_of_the_time_keeps_the_best_protection_and_a_true_bound(island, monkeypatch):
    game, run = RoadGame(island, 2, 2), Run()
    play = Play(game, run, Rerouter(island, game.targets, run, {}))
    costs = {(): 1, (0, 1): 9, (0, 2): 8, (1, 3): 7, (2, 4): 6}
    costs = {frozenset(lost): cost for lost, cost in costs.items()}
    play.router.floors, run.interrupted = costs, True
    assert play._best_protection(costs)[0].protected == {1, 2}
    assert play._floor() == 1
    monkeypatch.setattr(method, "LAST_BRANCHES", 0)
    assert play._best_protection(costs)[0].cost == 6
    assert play._floor() == 1


def test_a_deciding_attack_is_also_solved_afresh(monkeypatch):
    def stuck(problem, start=None):
        return start or solve(problem, iterations=200, threads=1)

    monkeypatch.setitem(METHODS, SelectiveRouting, dict(METHODS[SelectiveRouting]))
    vrpi.register_method(SelectiveRouting, "stuck", stuck)
    # Mending keeps the visit to the far site, although outsourcing it is now cheaper.
    roads = Roads([0, 0, 0], [1, 1, 2], [1, 50, 1])
    problem = SelectiveRouting(roads.network(range(3), [0, 1, 9], capacity=99), outsourcing_cost=30)
    assert solve(RoadGame(problem, 1, 0, targets=[0]), routing="stuck").objective == 32
