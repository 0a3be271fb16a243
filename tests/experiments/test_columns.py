"""What a table of runs records beside the result, and which arguments of a grid are axes."""

import inspect
import json
import time
from collections import UserList
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numba.core.compiler_lock import global_compiler_lock

import vrpi
from vrpi import Delivery, Fulfillment
from vrpi.experiments import Task, grid, load_runs, run_grid
from vrpi.experiments.axes import _is_single
from vrpi.experiments.keys import run_key
from vrpi.generators import random_network
from vrpi.io.saved import decode_answer
from vrpi.solving.table import METHODS

MEASURED = ["iterations", "cpu_seconds", "maximize", "claimed"]


@pytest.fixture
def problems():
    return {"small": Delivery(random_network(15))}


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setitem(METHODS, Delivery, dict(METHODS[Delivery]))
    return lambda function: vrpi.register_method(Delivery, "mine", function)


def test_a_run_records_its_iterations_and_its_direction_also_in_a_store(problems, tmp_path):
    problems["short"] = Fulfillment(random_network(15))
    tasks = grid(problems, method="search", iterations=300)
    runs = run_grid(tasks, tmp_path, jobs=1, results=True)
    assert runs.iterations.tolist() == [result.details["iterations"] for result in runs.result]
    assert runs.iterations[0] == 300
    assert runs.maximize.tolist() == [False, True]
    assert runs.claimed.tolist() == [False, False]
    assert (runs.cpu_seconds > 0).all()
    assert run_grid(tasks, tmp_path, jobs=1)[MEASURED].equals(runs[MEASURED])
    loaded = load_runs(tmp_path).sort_values("maximize", ignore_index=True)
    assert loaded[MEASURED].equals(runs[MEASURED])


def test_cpu_time_leaves_out_compilation(problems, register, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("vrpi.experiments.cpu_time._process_seconds", lambda: now[0])
    monkeypatch.setattr(time, "process_time", lambda: now[0])

    def compiling(problem):
        now[0] += 2
        with global_compiler_lock:
            with global_compiler_lock:
                now[0] += 30
            now[0] += 10
        now[0] += 1

    register(compiling)
    assert run_grid(grid(problems, method="mine"), jobs=1).cpu_seconds.tolist() == [3]


def test_an_axis_of_iterations_keeps_the_budget_that_was_asked_for(xu, tmp_path):
    tasks = grid({"xu": Delivery(xu)}, method="exact", iterations=[100, 1000])
    runs = run_grid([*tasks, Task(Delivery(xu), "search", iterations=7)], tmp_path, jobs=1)
    assert runs.iterations.tolist()[:2] == [100, 1000]
    assert pd.isna(runs.iterations[2])
    assert runs.run_iterations[2] == 7
    assert sorted(load_runs(tmp_path).iterations.dropna()) == [100, 1000]


@pytest.mark.parametrize("name", [*MEASURED, "min_fill"])
def test_a_tag_may_have_the_name_of_a_measure(xu, name):
    problem = Fulfillment(xu, fair=True)
    runs = run_grid([Task(problem, "search", tags={name: "mine"}, iterations=50)], jobs=1)
    assert runs[name].tolist() == ["mine"]
    assert runs[f"run_{name}"].notna().all()


def test_a_claim_keeps_its_mark(xu, tmp_path, monkeypatch):
    claim = replace(vrpi.solve(Delivery(xu)), details={"claimed": True, "iterations": "many"})
    monkeypatch.setattr("vrpi.experiments.workers.solve", lambda *_, **__: claim)
    assert run_grid([Task(claim.problem)], tmp_path, jobs=1).claimed.tolist() == [True]
    assert load_runs(tmp_path).claimed.tolist() == [True]
    assert load_runs(tmp_path).iterations.isna().all()


def test_a_failed_run_has_a_direction_and_no_measures(xu):
    with pytest.warns(UserWarning, match="1 of 1 runs failed"):
        runs = run_grid([Task(Fulfillment(xu), "no-such-method")], jobs=1)
    assert runs[["iterations", "cpu_seconds"]].isna().all(axis=None)
    assert (runs.maximize[0], runs.claimed[0]) == (True, False)


def test_a_store_passes_between_this_release_and_earlier_ones(xu, tmp_path):
    task = Task(Fulfillment(xu), "search", iterations=50)
    run_grid([task], tmp_path, jobs=1)
    (file,) = tmp_path.iterdir()
    run = json.loads(file.read_text())
    assert decode_answer(run["answer"], task.problem).plan  # as an earlier release reads it
    del run["cpu_seconds"], run["maximize"]
    file.write_text(json.dumps(run))
    assert load_runs(tmp_path)[["cpu_seconds", "maximize"]].isna().all(axis=None)
    resumed = run_grid([task], tmp_path, jobs=1)
    assert resumed.cpu_seconds.isna().all()
    assert resumed.maximize.tolist() == [True]


@pytest.mark.parametrize("form", [tuple, np.array, pd.Series, lambda x: list(np.array(x))])
def test_a_tuple_or_an_array_is_an_axis_of_plain_values(problems, form):
    axes = {"method": ["grasp-h"], "seed": [0, 1], "alpha": [0.25, 0.5], "neighbors": [3]}
    tasks = grid(problems, **{name: form(values) for name, values in axes.items()})
    assert list(map(repr, tasks)) == list(map(repr, grid(problems, **axes)))
    assert list(map(run_key, tasks)) == list(map(run_key, grid(problems, **axes)))


@pytest.mark.parametrize("form", [tuple, np.array, UserList])
def test_a_pool_of_routes_stays_one_value(problems, form):
    routes = form([(0, 1, 0), (0, 2, 0)])
    (task,) = grid(problems, method="milp", routes=routes)
    assert task.options["routes"] is routes


def test_only_the_options_that_are_sequences_keep_a_tuple_whole():
    functions = [row.load(name) for table in METHODS.values() for name, row in table.items()]
    options = [p for f in functions for p in list(inspect.signature(f).parameters.values())[2:]]
    assert {option.name for option in options if not _is_single(option)} == {"routes", "initial"}


def test_a_tuple_for_a_users_option_is_an_axis_only_if_that_is_a_number(problems, register):
    def mine(problem, weights, depth: int, span=(0, 1), order=None, price=1.0):
        pass

    register(mine)
    pairs = dict.fromkeys(["weights", "depth", "span", "order", "price"], (1, 2))
    tasks = grid(problems, method="mine", **pairs)
    assert len(tasks) == 4
    assert tasks[1].tags == {"problem": "small", "depth": 1, "price": 2}
    assert tasks[1].options["weights"] == (1, 2)
