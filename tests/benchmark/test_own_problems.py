"""`bench` on a user's problems, with a user's claims, and what its caption says."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import vrpi
from vrpi import InputError, Plan, Route
from vrpi.experiments import compare
from vrpi.solving.table import METHODS

QUICK = {"time_limit": 60, "jobs": 1}


def one_each(problem):
    network = problem.network
    return Plan([Route([0, i, 0], [0, network.demand[i], 0]) for i in range(1, network.size)])


def only_one(problem):
    return Plan([Route([0, 1, 0], [0, 4, 0])])


@pytest.fixture
def roomy(square):
    return square.replace(vehicles=3)


@pytest.fixture
def claiming(monkeypatch):
    """Make every method whose name starts with "boast" claim that its plan is optimal."""

    def solve(problem, method, **options):
        result = vrpi.solve(problem, method, **options)
        if not method.startswith("boast"):
            return result
        details = {**result.details, "claimed": True}
        return replace(result, status=vrpi.Status.OPTIMAL, bound=result.objective, details=details)

    monkeypatch.setattr("vrpi.experiments.workers.solve", solve)


def test_a_benchmarks_name_brings_no_records_and_writes_none(roomy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board = vrpi.bench([one_each, "exact"], instances={"wide-30": vrpi.Delivery(roomy)}, **QUICK)
    assert board.runs.objective.tolist() == [24, 18]
    assert board.runs["best known"].tolist() == board.runs["best bound"].tolist() == [18, 18]
    assert board.runs["gap %"].tolist() == pytest.approx([100 / 3, 0])
    assert board.runs["proven gap %"].tolist() == pytest.approx([25, 0])
    assert (board.records, board.folder, list(tmp_path.iterdir())) == ((), None, [])


def test_gaps_of_a_maximizing_problem_are_below_the_best(square):
    problem = vrpi.Fulfillment(square, cost_weight=0)
    board = vrpi.bench([only_one, "exact"], instances={1: problem}, **QUICK)
    assert board.runs.objective.tolist() == pytest.approx([4, 12])
    assert board.runs["gap %"].tolist() == pytest.approx([200 / 3, 0])
    assert board.runs["proven gap %"].tolist() == pytest.approx([200 / 3, 0])
    assert board.plot().lines[0].get_xdata()[1] == pytest.approx(200 / 3)
    assert compare(board).methods["gap %"].tolist() == board.summary()["gap %"].tolist()
    assert repr(board).startswith(
        "Fulfillment. For only_one: no time limit; for exact: 60 s a run."
    )
    assert "best plan of these runs" in board.latex()
    with pytest.raises(InputError, match="Unknown column 'half'"):
        board.summary("half")


def test_a_best_of_zero_leaves_no_gap_to_itself(roomy):
    cost = np.zeros((4, 4))
    cost[0, 2] = 1
    problems = {"free": vrpi.Delivery(roomy.replace(cost=cost))}
    board = vrpi.bench([one_each, "exact"], instances=problems, **QUICK)
    assert board.runs["gap %"].tolist() == [np.inf, 0]
    assert board.runs["proven gap %"].tolist() == [100, 0]


def test_a_plan_that_is_less_fair_is_not_the_best():
    network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 4], capacity=4, vehicles=1, risk=0.1)
    problem = vrpi.Fulfillment(network, fair=True)

    def nearest(problem):
        return Plan([Route([0, 1, 0], [0, 4, 0])])

    runs = vrpi.bench([nearest, "exact"], instances={"fair": problem}, **QUICK).runs
    assert runs.objective[0] > runs.objective[1] == runs["best known"][0]
    assert runs["gap %"].tolist() == [100, 0]
    assert np.isnan(runs["proven gap %"][0])


@pytest.mark.slow
def test_one_function_serves_every_class_and_is_forgotten(square, bigdeli):
    depots = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)
    mission = vrpi.hex_mission(1, 2, demands=2, assets=(1, 1))
    problems = [vrpi.Delivery(square), vrpi.Fulfillment(square), vrpi.ReliableRouting(bigdeli)]
    problems += [vrpi.SelectiveRouting(depots), vrpi.DepotGame(depots)]
    problems += [vrpi.AssetRouting(mission), vrpi.DelayGame(mission, 1)]
    before = {kind: list(table) for kind, table in METHODS.items()}

    def mine(problem, iterations):
        return vrpi.solve(problem, "search", iterations=iterations, threads=1).plan

    board = vrpi.bench(
        [mine, "search"], instances=dict(enumerate(problems)), iterations=99, **QUICK
    )
    assert board.runs["gap %"].tolist() == [0] * 14
    assert board.summary().family.unique().tolist() == [type(each).__name__ for each in problems]
    assert board.summary("customers").runs.sum() == 14
    assert {kind: list(table) for kind, table in METHODS.items()} == before


def test_a_game_won_against_a_weak_opponent_is_named():
    network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 0, 5], capacity=10, depots=2)

    def lenient(game):
        return replace(vrpi.solve(game.routing(lost=[0]), "milp").plan, attacked=(0,))

    problems = {"game": vrpi.DepotGame(network, protect=0, attack=1)}
    with pytest.warns(UserWarning, match="On game, the best plan is beyond a proven bound"):
        board = vrpi.bench([lenient, "see"], instances=problems, routing="milp", **QUICK)
    assert "whether the opponent played its best" in repr(board)


def test_a_method_that_one_class_lacks_fails_only_there(roomy):
    problems = {"most": vrpi.Fulfillment(roomy), "all": vrpi.Delivery(roomy)}
    with pytest.warns(UserWarning, match="1 of 2 runs failed"):
        board = vrpi.bench("grasp-h", instances=problems, iterations=5, alpha=0.3, **QUICK)
    assert board.runs.status.tolist() == ["error", "feasible"]


def test_each_run_on_roads_gets_a_network_that_no_other_has_searched():
    problem, seen = vrpi.Fulfillment(vrpi.load("roads-15")), []
    vrpi.bench(lambda each: seen.append(each), instances={"a": problem}, seeds=2, **QUICK)
    assert [each.network for each in seen] == [problem.network] * 2
    assert len({id(each.network._links) for each in (problem, *seen)}) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"half": "test"}, "half chooses among the benchmark's"),
        ({"customers": (1, 9)}, "customers chooses among the benchmark's"),
        ({"records": "records"}, "records are kept only"),
        ({"instances": {}}, "at least one instance"),
        ({"instances": {"a": vrpi.load("xu-example")}}, "'a' must be a problem"),
        ({"instances": [vrpi.Delivery(vrpi.load("xu-example"))]}, "by name"),
        ({"method": "annealing"}, "Unknown Delivery method"),
    ],
)
def test_what_does_not_suit_own_problems_is_refused(square, arguments, cause):
    with pytest.raises(InputError, match=cause):
        vrpi.bench(**{"instances": {"a": vrpi.Delivery(square)}} | arguments)


def test_a_claim_is_no_bound_on_own_problems(roomy, claiming):
    board = vrpi.bench({"boast": one_each}, instances={"a": vrpi.Delivery(roomy)}, **QUICK)
    assert (board.runs.claimed[0], board.runs.bound[0]) == (True, 24)
    assert board.runs[["best bound", "proven gap %"]].isna().all(axis=None)


def test_a_claim_enters_no_record_even_with_the_best_plan(claiming, tmp_path, monkeypatch):
    (tmp_path / "benchmark").mkdir()
    shutil.copy(
        vrpi.engine.folders.shipped("instances") / "benchmark/set.csv", tmp_path / "benchmark"
    )
    monkeypatch.setattr(vrpi.engine.folders, "shipped", lambda _: tmp_path)

    def boast(problem):
        return vrpi.solve(problem, "search", iterations=300, threads=1).plan

    board = vrpi.bench(boast, instances="narrow-15", records=tmp_path / "mine", **QUICK)
    assert [path.name for path in (tmp_path / "mine").iterdir()] == ["narrow-15.sol"]
    assert board.runs["best bound"].tolist() == [0]


def limited(problem, time_limit, iterations=None):
    pass


@pytest.mark.parametrize(
    ("method", "options", "budget"),
    [
        ("search", {"iterations": 2000}, "2,000 iterations a run."),
        ("search", {"iterations": 50, "threads": 2}, "50 iterations a run, on each of 2 threads."),
        ("search", {"time_limit": 0.01, "threads": 2}, "0.01 s a run, on 2 threads."),
        ("search", {"time_limit": 0.01, "iterations": 1e9}, "At most 0.01 s or 1,000,000,000 it"),
        (limited, {"threads": 2}, "60 s a run."),
        (limited, {"iterations": 9}, "At most 60 s or 9 iterations a run."),
        (lambda problem: None, {}, "No time limit."),
    ],
)
def test_the_caption_states_the_true_budget(method, options, budget):
    board = vrpi.bench(method, instances="wide-15", records=None, **QUICK | options)
    for text in (repr(board), board.latex(), board._repr_html_(), compare(board).caption):
        assert budget in text


def test_a_scoreboard_made_of_runs_states_its_time_limit_and_shows_small_numbers():
    runs = vrpi.bench(limited, instances="wide-15", records=None, **QUICK).runs
    text = repr(vrpi.Scoreboard(runs.assign(**{"gap %": 0.0039}), 5))
    assert text.startswith("Routing under risk. 5 s a run.")
    assert " 0.0039 " in text
