import importlib
import json
import os
import threading
from dataclasses import replace

import pytest
from joblib.externals.loky import get_reusable_executor

import vrpi
from vrpi import Delivery, ReliableRouting
from vrpi.experiments import Task, grid, load_runs, run_grid
from vrpi.generators import random_network
from vrpi.solving.table import METHODS

STABLE = ["problem", "seed", "status", "objective"]


@pytest.fixture
def tasks():
    problems = {n: Delivery(random_network(n)) for n in (15, 25)}
    return grid(problems, method="search", iterations=300, seed=range(3))


@pytest.fixture
def solved(monkeypatch):
    """The problems solved in this process."""
    calls = []

    def counting(problem, *arguments, **options):
        calls.append(problem)
        return vrpi.solve(problem, *arguments, **options)

    monkeypatch.setattr("vrpi.experiments.workers.solve", counting)
    return calls


def test_parallel_and_serial_grids_agree(tasks):
    serial, parallel = run_grid(tasks, jobs=1), run_grid(tasks, jobs=2, results=True)
    assert serial[STABLE].equals(parallel[STABLE])
    assert serial.seed.tolist() == [0, 1, 2, 0, 1, 2]
    assert parallel.result[4].plan == vrpi.solve(tasks[4].problem, **tasks[4].options).plan


def test_an_interrupted_grid_resumes(tasks, tmp_path, solved):
    def press(_):
        raise KeyboardInterrupt

    tasks[4].options["progress"] = press
    with pytest.raises(KeyboardInterrupt, match=r"4 of 6 runs .* resume"):
        run_grid(tasks, tmp_path, jobs=1)
    assert len(load_runs(tmp_path)) == 4
    del tasks[4].options["progress"]
    solved.clear()
    resumed = run_grid(tasks, tmp_path, jobs=1)
    assert len(solved) == 2
    assert resumed[STABLE].equals(run_grid(tasks, jobs=1)[STABLE])


@pytest.mark.filterwarnings("error::UserWarning")
def test_ctrl_c_in_a_worker_ends_the_grid(tasks, tmp_path):
    def press(_):
        raise KeyboardInterrupt

    tasks[0].options["progress"] = press
    with pytest.raises(KeyboardInterrupt):
        run_grid(tasks, tmp_path, jobs=2)
    assert all((run.problem, run.seed) != (15, 0) for run in load_runs(tmp_path).itertuples())


def test_an_interrupted_result_is_not_stored_even_with_a_proof(square, tmp_path, monkeypatch):
    proven = vrpi.solve(ReliableRouting(square))
    monkeypatch.setattr(
        "vrpi.experiments.workers.solve", lambda *_, **__: replace(proven, interrupted=True)
    )
    with pytest.raises(KeyboardInterrupt):
        run_grid([Task(proven.problem)], tmp_path, jobs=1)
    assert load_runs(tmp_path).empty


@pytest.mark.slow
def test_workers_from_an_earlier_grid_do_not_run_an_old_method(square, tmp_path, monkeypatch):
    def edit(routes):
        plan = f"vrpi.Plan([vrpi.Route(nodes) for nodes in {routes}])"
        (tmp_path / "edited.py").write_text(f"import vrpi\ndef mine(problem):\n    return {plan}\n")

    def register():
        vrpi.register_method(ReliableRouting, "mine", importlib.reload(module).mine)

    def objectives():
        tasks = grid({"square": ReliableRouting(square)}, method="mine", seed=range(4))
        return set(run_grid(tasks, jobs=2).objective)

    monkeypatch.setitem(METHODS, ReliableRouting, dict(METHODS[ReliableRouting]))
    monkeypatch.syspath_prepend(tmp_path)
    get_reusable_executor().shutdown()  # a worker keeps the path that it started with
    edit([[0, 1, 2, 0], [0, 3, 0]])
    module = importlib.import_module("edited")
    register()
    assert objectives() == {20}
    edit("[[0, 1, 3, 0], [0, 2, 0],]")  # a new length, or Python would trust its bytecode
    register()
    assert objectives() == {22}
    get_reusable_executor().shutdown()
    edit([[0, 1, 0]])
    with pytest.raises(vrpi.InputError, match="Restart Python"):
        objectives()


@pytest.mark.slow
def test_a_task_that_cannot_be_sent_loses_no_other(tasks):
    lock = threading.Lock()
    tasks[1].options["progress"] = lambda _: lock.locked()
    with pytest.warns(UserWarning, match="cannot be sent.*lock"):
        frame = run_grid(tasks, jobs=2)
    assert frame.status.tolist() == ["feasible", "error", *["feasible"] * 4]


def test_the_key_covers_problem_options_and_version(xu, tmp_path, solved, monkeypatch):
    def run(problem, iterations=10):
        run_grid([Task(problem, "search", iterations=iterations)], tmp_path, jobs=1)
        return len(solved)

    assert run(Delivery(xu)) == run(Delivery(vrpi.load("xu-example"))) == 1
    assert run(Delivery(xu), iterations=11) == 2
    assert run(Delivery(xu, split=False)) == 3
    assert run(Delivery(xu.replace(risk=0.01))) == 4
    monkeypatch.setattr("vrpi.experiments.keys.solver_version", lambda function: "another")
    assert run(Delivery(xu)) == 5


DAMAGES = {
    "truncated": lambda run: json.dumps(run)[:40],
    "zeroed": lambda run: "\0" * 40,
    "no tags": lambda run: json.dumps({key: run[key] for key in run if key != "tags"}),
    "a list for the answer": lambda run: json.dumps(run | {"answer": []}),
    "an empty answer": lambda run: json.dumps(run | {"answer": {}}),
    "text for a number": lambda run: json.dumps(run | {"answer": run["answer"] | {"seconds": "x"}}),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_run_is_named_costs_no_other_and_is_done_again(tasks, tmp_path, solved, damage):
    whole = run_grid(tasks[:3], tmp_path, jobs=1)
    file = min(tmp_path.iterdir())
    text = DAMAGES[damage](json.loads(file.read_text()))
    file.write_text(text)
    with pytest.warns(UserWarning, match=file.name):
        assert len(load_runs(tmp_path)) == 2
    assert file.read_text() == text
    solved.clear()
    with pytest.warns(UserWarning, match=file.name):
        resumed = run_grid(tasks[:3], tmp_path, jobs=1)
    assert len(solved) == 1
    assert resumed[STABLE].equals(whole[STABLE])
    assert len(load_runs(tmp_path)) == 3


def test_a_failed_run_loses_no_other(tasks, tmp_path):
    tasks[1].options["iterations"] = -1
    with pytest.warns(UserWarning, match="1 of 6 runs failed"):
        frame = run_grid(tasks, tmp_path, jobs=2)
    assert frame.status.tolist() == ["feasible", "error", *["feasible"] * 4]
    assert "iterations must be at least 0" in frame.error[1] and len(load_runs(tmp_path)) == 5


@pytest.mark.slow
def test_a_worker_that_dies_loses_no_other_run(tasks):
    tasks[1].options["progress"] = lambda _: os._exit(1)
    with pytest.warns(UserWarning, match="worker process died"):
        frame = run_grid(tasks, jobs=2)
    assert frame.status.tolist() == ["feasible", "error", *["feasible"] * 4]


def test_an_empty_grid():
    assert run_grid([]).empty
