"""`best_repairs`, against every choice of repairs, and in what a user does with its result."""

import warnings
from dataclasses import replace
from functools import cache
from itertools import chain, combinations

import numpy as np
import pytest
from relief_oracles import begun_day
from road_game_oracles import EXACT, KINDS, best_routing, small_routing

import vrpi
from vrpi.games.search.repairing import Repairer
from vrpi.games.search.rerouting import Rerouter


def damaged(problem, closed):
    """Return a problem without some roads, and the same with those open and safe."""
    roads = problem.network.roads
    safe = roads.replace(risk=np.where(np.isin(range(len(roads)), closed), 0, roads.risk))
    with warnings.catch_warnings(action="ignore"):  # of fields that happen to change nothing
        return [
            replace(problem, network=problem.network.replace(roads=each))
            for each in (roads.close(closed), safe)
        ]


def small_repairs(seed, kind):
    """Return a problem with closed roads, the same with them open, its targets, and a count."""
    rng = np.random.default_rng([seed, 7])
    with warnings.catch_warnings(action="ignore"):
        if kind == "begun day":
            whole = begun_day(seed, cost_weight=0.02, vehicles=1)
        else:
            whole = small_routing(seed, kind)
    needed = whole.so_far.ways_home[0].legs[0] if kind == "begun day" else ()
    closed = [k for k in rng.permutation(len(whole.network.roads)).tolist() if k not in needed][:5]
    targets = [[road] for road in closed]
    if seed % 2 and len(closed) > 2:
        targets = [closed[:2], *targets[2:]]
    return *damaged(whole, closed), targets, int(rng.integers(1, min(3, len(targets)) + 1))


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of risky plans
        return vrpi.best_repairs(*arguments, time_limit=None, **options)


def assert_agrees_with_brute_force(seed, kind, method):
    problem, whole, targets, count = small_repairs(seed, kind)

    @cache
    def value(*repaired):
        return best_routing(whole, [road for road in chain(*targets) if road not in repaired])

    choices = [value(*sorted(chain(*chosen))) for chosen in combinations(targets, count)]
    result = quietly(problem, count, targets, method=method)
    repaired = result.plan.repaired_roads
    chosen = [target for target in targets if set(target) <= set(repaired)]

    assert result.objective == pytest.approx((max if problem.maximize else min)(choices), abs=1e-6)
    assert result.objective == pytest.approx(value(*repaired), abs=1e-6)
    assert result.details["no_repair"] == pytest.approx(value(), abs=1e-6)
    assert result.details["all_repaired"] == pytest.approx(best_routing(whole, []), abs=1e-6)
    assert sorted(chain(*chosen)) == list(repaired)
    assert len(chosen) <= count
    for target in chosen:
        without = value(*(road for road in repaired if road not in target))
        assert without != pytest.approx(result.objective, rel=1e-9)
    still_closed = set(np.flatnonzero(problem.network.roads.closed)) - set(repaired)
    assert set(np.flatnonzero(result.problem.network.roads.closed)) == still_closed
    return result


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "begun day"])
@pytest.mark.parametrize("seed", range(8))
def test_an_exact_router_proves_the_best_of_all_repairs(seed, kind):
    result = assert_agrees_with_brute_force(seed, kind, EXACT.get(kind, "exact"))
    assert result.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "method"), [("selective", "search"), ("fulfillment", "exact")])
@pytest.mark.parametrize("seed", range(8, 16))
def test_branch_and_bound_alone_is_complete(seed, kind, method, monkeypatch):
    monkeypatch.setattr("vrpi.games.search.repairing.WIDTHS", ())
    assert_agrees_with_brute_force(seed, kind, method)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_best_repairs_too(seed):
    assert_agrees_with_brute_force(seed, "selective", "search")


def valley(**arguments):
    """Two bridges in a row lead to a large site, and one each to two small ones."""
    names = ["near bridge", "far bridge", "east ford", "west ford", "lane", "spur"]
    roads = vrpi.Roads([0, 1, 0, 0, 0, 1], [1, 2, 3, 4, 5, 6], [5, 4, 3, 2, 1, 1], names=names)
    roads = roads.replace(**arguments).close([0, 1, 2, 3])
    return roads.network([0, 2, 3, 4, 5], demand=[0, 9, 3, 2, 1], capacity=20, vehicles=1)


def selective(network=None):
    return vrpi.SelectiveRouting(network or valley(), outsourcing_cost=20)


@pytest.fixture
def without_branching(monkeypatch):
    monkeypatch.setattr(Repairer, "_split", lambda self, branch: [])


@pytest.mark.parametrize("pose", [selective, vrpi.Fulfillment, vrpi.Relief])
@pytest.mark.parametrize(("count", "expected"), [(0, ()), (1, (2,)), (2, (0, 1)), (3, (0, 1, 2))])
def test_roads_that_help_only_together_are_found(pose, count, expected):
    assert vrpi.best_repairs(pose(valley()), count).plan.repaired_roads == expected


@pytest.mark.usefixtures("without_branching")
class TestBundles:
    def test_a_way_out_and_another_way_home(self):
        roads = vrpi.Roads([0, 1, 0, 0], [1, 0, 2, 3], 1, two_way=[False, False, True, True])
        network = roads.close(range(4)).network(range(4), [0, 9, 2, 2], capacity=20)
        assert vrpi.best_repairs(selective(network), 2, range(4)).plan.repaired_roads == (0, 1)

    def test_a_shortcut_of_two_roads_where_three_would_be_far_better(self):
        tails, heads = [0, 0, 2, 0, 3, 4], [1, 2, 1, 3, 4, 1]
        roads = vrpi.Roads(tails, heads, [50, 24, 24, 1, 1, 1]).close(range(1, 6))
        network = roads.network([0, 1], [0, 9], capacity=20)
        assert vrpi.best_repairs(selective(network), 2, range(1, 6)).plan.repaired_roads == (1, 2)

    def test_a_target_that_a_path_crosses_twice_counts_once(self):
        result = vrpi.best_repairs(selective(), 1, [["near bridge", "far bridge"], 2, 3])
        assert result.plan.repaired_roads == (0, 1)


def test_a_stretch_is_one_target_even_with_an_open_road_in_it():
    roads = vrpi.Roads([0, 1, 2], [1, 2, 3], 1, risk=[1, 0.1, 1])
    result = vrpi.best_repairs(vrpi.Fulfillment(roads.network([0, 3], [0, 5], capacity=9)), 1)
    assert result.plan.repaired_roads == (0, 2)
    assert result.problem.network.roads.risk.tolist() == [0, 0.1, 0]


def test_an_open_road_in_a_target_is_not_repaired():
    result = vrpi.best_repairs(selective(), 1, [["east ford", "lane"]])
    assert result.plan.repaired_roads == (2,)


def test_a_repair_that_only_ties_is_not_made():
    network = vrpi.Roads([0, 0], [1, 1], 5).close(0).network([0, 1], [0, 8], capacity=10)
    assert vrpi.best_repairs(selective(network), 1).plan.repaired_roads == ()


def test_the_routes_before_are_a_plan_without_repairs():
    problem = selective()
    details = vrpi.best_repairs(problem, 2).details
    plan = vrpi.Plan([vrpi.Route(**route) for route in details["routes_before"]], [1, 2, 3])
    assert vrpi.check(problem, plan) == []
    assert problem.evaluate(plan) == details["no_repair"]


def test_the_result_is_an_ordinary_one(tmp_path):
    result = vrpi.best_repairs(vrpi.Relief(valley()), 2)
    result.save(tmp_path / "repairs.json")
    opened = vrpi.load_result(tmp_path / "repairs.json")
    assert vrpi.check(result.problem, result) == []
    assert result.details["need_met"] == pytest.approx(10 / 15)
    assert opened.plan == result.plan
    assert opened.details == result.details
    assert vrpi.replan(result, at=1, closed=["lane"]).plan is not None


def test_relief_keeps_its_price_of_cost():
    problem = vrpi.Relief(valley())
    result = vrpi.best_repairs(problem, 2)
    assert result.details["no_repair"] == pytest.approx(vrpi.solve(problem).objective, rel=1e-12)
    assert result.problem.cost_weight == problem._cost_price


def test_relief_repairs_a_long_road_where_no_site_is_in_reach():
    network = vrpi.Roads([0], [1], 90_000, risk=1).network([0, 1], [0, 8], capacity=10)
    assert vrpi.best_repairs(vrpi.Relief(network), 1).details["need_met"] == 1


def test_a_repaired_road_fails_only_in_the_scenarios_that_list_it():
    network = valley()
    scenarios = [(1, ["far bridge"]), (3, network.roads)]
    result = quietly(vrpi.Relief(network, scenarios=scenarios), 2)
    assert result.plan.repaired_roads == (0, 1)
    assert result.details["need_met"] == pytest.approx((1 + 0.75 * 9) / 15)


def test_a_replanned_day_can_repair_what_has_closed():
    roads = vrpi.Roads([0, 1], [1, 2], 10, names=["road", "bridge"])
    morning = vrpi.solve(vrpi.Relief(roads.network(range(3), [0, 2, 8], capacity=10, vehicles=1)))
    noon = vrpi.replan(morning, at=5, closed=["bridge"])
    result = vrpi.best_repairs(noon.problem, 1)
    assert noon.details["need_met"] == pytest.approx(0.2)
    assert result.details["need_met"] == pytest.approx(1)
    assert result.problem.so_far.closed == ()


@pytest.mark.parametrize("solves", range(6))
def test_ctrl_c_returns_the_best_so_far_and_claims_too_little_rather_than_too_much(
    solves, monkeypatch
):
    solve = Rerouter.solve

    def interrupted(self, *arguments):
        if self.solves == solves:
            raise KeyboardInterrupt
        return solve(self, *arguments)

    best = vrpi.best_repairs(vrpi.Fulfillment(valley()), 2).objective
    monkeypatch.setattr(Rerouter, "solve", interrupted)
    result = vrpi.best_repairs(vrpi.Fulfillment(valley()), 2)
    assert result.interrupted
    assert result.status == "feasible"
    assert result.bound is None or result.bound >= best
    assert vrpi.check(result.problem, result) == []


def test_without_time_it_keeps_the_start_and_says_why():
    start = vrpi.solve(selective())
    result = vrpi.best_repairs(selective(), 2, time_limit=1e-9, start=start)
    assert result.objective == start.objective
    assert result.bound is None
    assert "time_limit" in result.reason


def test_a_heuristic_router_proves_nothing():
    result = vrpi.best_repairs(selective(), 2, method="search")
    assert (result.status, result.bound) == ("feasible", None)


@pytest.mark.parametrize("field", ["cost", "time"])
def test_a_road_that_takes_forever_cannot_be_reopened(field):
    problem = selective(valley(**{field: [5, np.inf, 3, 2, 1, 1]}))
    with pytest.warns(UserWarning, match="infinite cost or time keeps far bridge"):
        assert vrpi.best_repairs(problem, 2).plan.repaired_roads == (2, 3)
    with pytest.raises(vrpi.InputError, match="infinite cost or time keeps far bridge"):
        vrpi.best_repairs(problem, 1, [0, 1])


def all_open():
    return valley().replace(roads=valley().roads.replace(risk=0))


@pytest.mark.parametrize(
    ("pose", "arguments", "cause"),
    [
        (selective, {"targets": ["ferry"]}, "Target 1 is not a road"),
        (selective, {"targets": [0, 1, "lane"]}, "lane .* is not closed"),
        (selective, {"targets": np.arange(6) > 0}, "is not closed"),
        (selective, {"count": 5}, "more than the number of targets, 4"),
        (selective, {"count": -1}, "count"),
        (selective, {"iterations": 1.5}, "iterations"),
        (selective, {"method": "guess"}, "guess"),
        (selective, {"colour": 1}, "colour"),
        (lambda: selective(all_open()), {}, "No road of the network is closed"),
        (lambda: vrpi.Relief(all_open(), [(1, [0])]), {}, "close its roads in the network"),
        (lambda: vrpi.Delivery(valley()), {}, "without any plan"),
        (lambda: vrpi.Relief(valley(), fair=True), {}, "best_repairs cannot compare"),
        (lambda: vrpi.Relief(vrpi.load("xu-example")), {}, "needs a network on roads"),
        (lambda: vrpi.RoadGame(selective(), 0, 0), {}, "itself a game"),
    ],
)
def test_bad_input_names_its_cause(pose, arguments, cause):
    with pytest.raises(vrpi.InputError, match=cause):
        vrpi.best_repairs(pose(), **arguments)
