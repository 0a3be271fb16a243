import pytest

import vrpi
from vrpi import InputError, Plan, ReliableRouting, Route, register_method, solve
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
