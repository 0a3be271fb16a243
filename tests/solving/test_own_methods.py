import math

import numpy as np
import openpyxl
import pytest

import vrpi
from vrpi import InputError, Outcome, Plan, ReliableRouting, Route, register_method, solve
from vrpi.experiments import grid, run_grid
from vrpi.solving.table import METHODS


@pytest.fixture(autouse=True)
def forget_methods(monkeypatch):
    monkeypatch.setitem(METHODS, ReliableRouting, dict(METHODS[ReliableRouting]))


def test_a_registered_method_is_listed_checked_and_sent_to_workers(square, tmp_path):
    def pairs(problem, seed=0, skip=False):
        """Two routes."""
        first = [0, 1, 2, 0] if seed == 0 else [0, 2, 1, 0]
        return Plan([Route(first), Route([0, 3, 0])][: 2 - skip])

    register_method(ReliableRouting, "pairs", pairs)
    problem = ReliableRouting(square)
    assert vrpi.methods(problem)["pairs"] == "Two routes (your own)"
    assert solve(problem, "pairs", seed=1, time_limit=5).plan.routes[0].nodes == (0, 2, 1, 0)
    with pytest.raises(RuntimeError, match="Customer 3 is not served"):
        solve(problem, "pairs", skip=True)
    with pytest.raises(InputError, match="Did you mean 'skip'"):
        solve(problem, "pairs", skipp=True)
    table = run_grid(grid({"square": problem}, method="pairs", seed=[0, 1]), tmp_path, jobs=2)
    assert table.objective.tolist() == [20, 20]
    register_method(ReliableRouting, "pairs", lambda problem: None)
    table = run_grid(grid({"square": problem}, method="pairs", seed=[0]), tmp_path, jobs=2)
    assert table.status.tolist() == ["unknown"]


def test_refusals(square):
    with pytest.raises(InputError, match="vrpi's own"):
        register_method(ReliableRouting, "search", print)
    register_method(ReliableRouting, "lists", lambda problem: [[0, 1, 0]])
    with pytest.raises(InputError, match="must return a Plan"):
        solve(ReliableRouting(square), "lists")


def test_ctrl_c_in_a_solve_inside_a_method_marks_the_outer_result(square):
    def press(moment):
        raise KeyboardInterrupt

    register_method(ReliableRouting, "nested", lambda p: solve(p, "search", progress=press).plan)
    assert solve(ReliableRouting(square), "nested").interrupted
    assert not solve(ReliableRouting(square), "search", iterations=10).interrupted


BEST = Plan([Route([0, 1, 0]), Route([0, 2, 3, 0])])  # it costs 18
WORSE = Plan([Route([0, 1, 3, 0]), Route([0, 2, 0])])  # and this 22


def answered(network, answer, **arguments):
    register_method(ReliableRouting, "mine", lambda problem: answer)
    return solve(ReliableRouting(network), "mine", **arguments)


def test_a_bound_that_stands_is_marked_as_a_claim(square):
    result = answered(square, Outcome(WORSE, bound=np.float32(11), reason="Tired."))
    assert (result.status, result.objective, result.bound, result.gap) == ("feasible", 22, 11, 0.5)
    assert result.details == {"iterations": 0, "claimed": True}
    assert result.reason == "Tired."


@pytest.mark.parametrize("answer", [BEST, Outcome(BEST), Outcome(BEST, reason="Done."), None])
def test_an_answer_without_a_claim_is_not_marked(square, answer):
    assert "claimed" not in answered(square, answer).details


def test_our_own_proof_is_not_marked(square):
    result = solve(ReliableRouting(square), "exact")
    assert "claimed" not in result.details
    assert "claim" not in repr(result)


def test_a_claim_of_optimality_is_a_claimed_bound_and_no_status(square):
    result = answered(square, Outcome(WORSE, proven=True))
    assert (result.status, result.bound, result.details["claimed"]) == ("feasible", 22, True)
    assert "'mine' claims that this plan is optimal" in result.reason


def test_a_claim_that_there_is_no_plan_leaves_the_status_unknown(square):
    result = answered(square, Outcome(proven=True, reason="Too heavy."))
    assert (result.status, result.bound, result.details["claimed"]) == ("unknown", None, True)
    assert "claims that there is no plan" in result.reason
    assert "Too heavy." in result.reason


def test_a_claimed_bound_stands_beside_a_better_start(square):
    result = answered(square, Outcome(WORSE, bound=15), start=BEST)
    assert (result.objective, result.bound, result.details["claimed"]) == (18, 15, True)


@pytest.mark.parametrize(
    ("outcome", "start"),
    [
        (Outcome(BEST, bound=19), None),
        (Outcome(WORSE, bound=19), BEST),
        (Outcome(WORSE, proven=True), BEST),
        (Outcome(proven=True), BEST),
    ],
)
def test_a_beaten_claim_is_discarded_and_blamed_on_the_method(square, outcome, start):
    with pytest.warns(RuntimeWarning, match="'mine' claimed .* mistake in that method") as caught:
        result = answered(square, outcome, start=start)
    assert (result.status, result.objective, result.bound) == ("feasible", 18, None)
    assert "claimed" not in result.details
    assert caught[0].filename == __file__


def test_a_bound_on_a_maximum_is_an_upper_one(square):
    problem = ReliableRouting(square, "success")
    register_method(ReliableRouting, "mine", lambda problem, bound: Outcome(BEST, bound=bound))
    assert solve(problem, "mine", bound=4).bound == 4
    with pytest.warns(RuntimeWarning, match="a bound of 2"):
        assert solve(problem, "mine", bound=2).bound is None


@pytest.mark.parametrize(
    "outcome", [Outcome(WORSE, bound=11), Outcome(WORSE, proven=True), Outcome(bound=11)]
)
def test_every_summary_says_whose_claim_it_is_also_after_saving(square, tmp_path, outcome):
    answered(square, outcome).save(tmp_path / "result.json")
    result = vrpi.load_result(tmp_path / "result.json")
    assert result.details["claimed"] is True
    assert "own claim" in repr(result)
    assert "own claim" in result._repr_html_()


def test_the_workbook_says_whose_claim_it_is(square, tmp_path):
    answered(square, Outcome(WORSE, proven=True)).export(tmp_path / "plan.xlsx")
    rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values
    summary = {row[0]: row[1] for row in rows}
    assert "own claim" in summary["bound"]
    assert "A better plan may exist" in summary["How good it is"]


def test_the_command_says_whose_claim_it_is(square, command):
    square.save("square.json")
    register_method(ReliableRouting, "mine", lambda problem: Outcome(WORSE, proven=True))
    code, out, _ = command("solve", "square.json", "--problem=reliable-routing", "--method=mine")
    assert code == 0
    assert "own claim" in out


def test_of_a_returned_result_only_the_plan_counts(square):
    proven = solve(ReliableRouting(square), "exact")
    result = answered(square, proven)
    assert (result.status, result.plan, result.bound) == ("feasible", proven.plan, None)
    infeasible = solve(ReliableRouting(square.replace(vehicles=1)))
    assert answered(square, infeasible).status == "unknown"


def test_details_are_the_same_after_saving(square, tmp_path):
    details = {"iterations": np.int64(7), "duals": np.arange(2.0), "log": ({"move": "swap"}, None)}
    result = answered(square, Outcome(BEST, details=details))
    assert result.details == {"iterations": 7, "duals": [0, 1], "log": [{"move": "swap"}, None]}
    result.save(tmp_path / "result.json")
    assert vrpi.load_result(tmp_path / "result.json") == result


def endless():
    log = []
    log.append(log)
    return log


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [
        (Outcome([[0, 1, 0]]), "plan must be a Plan"),
        (Outcome(BEST, 12.5), "proven must be True or False"),
        (Outcome(BEST, bound=math.nan), "bound must be a finite number"),
        (Outcome(BEST, bound=-math.inf), "bound must be a finite number"),
        (Outcome(bound=math.inf), "bound must be a finite number"),
        (Outcome(BEST, bound="12"), "bound must be a finite number"),
        (Outcome(BEST, bound=True), "bound must be a finite number"),
        (Outcome(BEST, reason=None), "reason must be text"),
        (Outcome(BEST, details=[1]), "details must be a dict"),
        (Outcome(BEST, details={1: 2}), "keys .* must be text"),
        (Outcome(BEST, details={"seen": [{1}]}), "'seen'.* holds a set"),
        (Outcome(BEST, details={"log": endless()}), "'log'.* contains itself"),
        (Outcome(BEST, details={"iterations": "many"}), "must be a whole number"),
        (Outcome(BEST, details={"claimed": True}), "'claimed'.* another key"),
        (Outcome(BEST, bound=9, details={"claimed": False}), "'claimed'.* another key"),
        (Outcome(BEST, details={"delivered": 3}), "'delivered'.* another key"),
    ],
)
def test_a_malformed_outcome_is_refused(square, outcome, cause):
    with pytest.raises(InputError, match=cause):
        answered(square, outcome)


def test_smallest_fleet_takes_no_claim_for_a_proof(square):
    def stubborn(problem):
        if problem.network.vehicles is not None:
            return Outcome(proven=True)
        return Outcome(Plan([Route([0, i, 0]) for i in (1, 2, 3)]), proven=True)

    register_method(ReliableRouting, "stubborn", stubborn)
    found = vrpi.smallest_fleet(ReliableRouting(square), method="stubborn")
    assert found.vehicles == 3  # although two would do
    assert not found.proven


def test_a_game_does_not_route_by_a_users_method(monkeypatch):
    monkeypatch.setitem(METHODS, vrpi.SelectiveRouting, dict(METHODS[vrpi.SelectiveRouting]))
    register_method(vrpi.SelectiveRouting, "mine", lambda problem: Outcome(proven=True))
    game = vrpi.DepotGame(vrpi.generators.random_network(4, depots=3), outsourcing_cost=2)
    with pytest.raises(InputError, match="Unknown routing 'mine'"):
        solve(game, "see", routing="mine")


def test_a_users_answer_to_a_delay_game_is_only_an_estimate(monkeypatch):
    monkeypatch.setitem(METHODS, vrpi.DelayGame, dict(METHODS[vrpi.DelayGame]))
    register_method(vrpi.DelayGame, "mine", lambda game: solve(game, "search", iterations=5))
    result = solve(vrpi.DelayGame(vrpi.hex_mission(2, 2, demands=2)), "mine")
    assert "value: an estimate" in repr(result)
