import importlib
import shutil
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import vrpi
from vrpi import InputError
from vrpi.engine import folders

QUICK = {"time_limit": 60, "jobs": 1, "records": None}
OWN = """
import vrpi

def hasty(problem, seed):
    return vrpi.solve(problem, "search", iterations=4000, seed=seed, threads=1).plan

def broken(problem):
    return vrpi.Plan()
"""


def hasty(problem, seed, effort=4000):
    return vrpi.solve(problem, "search", iterations=effort, seed=seed, threads=1).plan


@pytest.fixture
def no_records(monkeypatch, tmp_path):
    """Ship the instances without their records."""
    real = folders.shipped("instances") / "benchmark"
    (tmp_path / "shipped" / "benchmark").mkdir(parents=True)
    shutil.copy(real / "set.csv", tmp_path / "shipped" / "benchmark")
    monkeypatch.setattr(folders, "shipped", lambda _: tmp_path / "shipped")


def test_gaps_are_to_the_best_plan_and_the_best_bound():
    board = vrpi.bench([hasty, lambda problem: None], instances="zones-50", seeds=2, **QUICK)
    own = board.runs[board.runs.method == "hasty"]
    problem = vrpi.Delivery(vrpi.load("zones-50"))
    costs = pd.Series([problem.evaluate(hasty(problem, seed)) for seed in (0, 1)])
    best, bound = own["best known"].iloc[0], own["best bound"].iloc[0]
    assert bound < best < costs.min() and not board.records
    assert own["gap %"].tolist() == pytest.approx(100 * (costs / best - 1))
    assert own["proven gap %"].tolist() == pytest.approx(100 * (1 - bound / costs))
    assert board.summary(None)["with a plan"].tolist() == [2, 0]
    assert f"{own['gap %'].mean():.2f}" in board.latex() and "&lt;lambda" in board._repr_html_()
    assert "hasty" not in vrpi.methods(vrpi.Delivery)
    solved, failed = board.plot().lines
    assert solved.get_ydata().tolist() == [0, 0.5, 1, 1] and not failed.get_ydata().any()


@pytest.mark.slow
def test_a_new_record_is_saved_and_counts_from_then_on(no_records, tmp_path):
    run = {**QUICK, "instances": "narrow-15", "records": tmp_path / "mine"}
    first = vrpi.bench(hasty, effort=30, **run)
    second = vrpi.bench("exact", **run)
    assert len(first.records) == 1 and second.runs["gap %"][0] < 0 and "a bound" in repr(second)
    third = vrpi.bench(hasty, effort=30, **run)
    assert third.records == () and third.runs["best known"][0] == 5185
    assert (tmp_path / "mine" / "bounds.csv").read_text() == "name,bound\nnarrow-15,5185\n"


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("wide-15.sol", "Route #1: 1\nCost 1\n", "no valid plan"),
        ("bounds.csv", "name,bound\nwide-15,1e9\n", "above a valid plan"),
        ("bounds.csv", "wide-15\n3\n", "needs the columns"),
        ("bounds.csv", "garbage", "needs the columns"),
        ("bounds.csv", "wide-15,5000", "needs the columns"),
        ("bounds.csv", "name,bound\nwide-15,5,328\n", "needs the columns"),
        ("bounds.csv", "name,bound,source\nwide-15,5000,me\n", "no others"),
        ("bounds.csv", "name,bound\nwide15,5000\n", "Did you mean 'wide-15'"),
        ("bounds.csv", "name,bound\nwide-15,nan\n", "needs the columns"),
    ],
)
def test_a_false_record_is_refused(tmp_path, file, text, message):
    (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=message):
        vrpi.bench(instances="wide-15", records=tmp_path)


def test_instances_are_chosen_by_family_half_and_size():
    chosen = {"instances": ["roads", "wide-18"], "half": "test", "customers": (15, 25)}
    runs = vrpi.bench(lambda problem: None, **chosen, **QUICK).runs
    assert runs.instance.tolist() == ["wide-18", "roads-18", "roads-25"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instances": "zone"}, "Did you mean 'zones'"),
        ({"instances": "wide-15", "half": "test"}, "wide-15 would be left out"),
        ({"customers": (1, 2)}, "No instance"),
        ({"customers": 50}, "least and the largest"),
        ({"method": "serch"}, "Did you mean 'search'"),
        ({"method": [hasty, hasty]}, "same name"),
        ({"method": 3}, "a name or a function"),
        ({"records": False}, "a folder or None"),
        ({"records": Path(__file__, "sub")}, "no writable folder"),
        ({"threads": 0}, "threads"),
        ({"iterations": "many"}, "iterations"),
        ({"method": hasty, "iterations": 5}, "Unknown option of hasty 'iterations'"),
        ({"seeds": []}, "at least one seed"),
        ({"seed": 1}, "takes seeds"),
        ({"bonud": True}, "Did you mean 'bound'"),
    ],
)
def test_a_bad_choice_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        vrpi.bench(**{"customers": (15, 15), **QUICK} | arguments)


def test_an_option_goes_to_the_methods_that_take_it():
    options = {"effort": 0, "bound": True, "iterations": 4000}
    own, search = vrpi.bench([hasty, "search"], instances="wide-15", **options, **QUICK).runs.result
    assert own.plan == hasty(own.problem, 0, effort=0) != hasty(own.problem, 0)
    assert 0 < search.bound <= search.objective


def test_each_failing_method_is_named_with_its_own_cause():
    methods = {"search": lambda _: {}["x"], "your search": lambda _: sys.exit(0), "fine": hasty}
    with pytest.warns(UserWarning, match="2 of 3 runs failed"):
        board = vrpi.bench(methods, instances="wide-15", **QUICK)
    assert repr(board).splitlines()[-2:] == [
        "search failed, first on wide-15 with seed 0. KeyError: 'x'",
        "your search failed, first on wide-15 with seed 0. SystemExit: 0",
    ]


@pytest.mark.parametrize(
    "source",
    [
        "method = lambda _: [note(VALUE) for _ in 'x'][0]",
        "method = (lambda n: lambda _: note(n))(VALUE)",
        "method = lambda _, n=VALUE: note(n)",
        "class H:\n def run(self, _): note(self.n)\nh = H(); h.n = VALUE; method = h.run",
    ],
)
def test_a_stored_run_is_reused_only_with_the_same_settings(source, tmp_path):
    seen, code = [], compile(source, "prompt", "exec")
    for value in (1, 2, 1):
        scope = {"VALUE": value, "note": seen.append}
        exec(code, scope)
        vrpi.bench(scope["method"], instances="wide-15", store=tmp_path, **QUICK)
    assert seen == [1, 2]


def test_a_method_that_overruns_is_named():
    with pytest.warns(UserWarning, match="well over the limit.*slow"):
        vrpi.bench({"slow": lambda _: time.sleep(0.6)}, 0.01, instances="wide-15", jobs=1)


@pytest.mark.slow
def test_the_command_scores_a_function_in_a_file(command, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    Path("my_heuristic.py").write_text(OWN)
    chosen = ["--instance", "zones-30", "--seeds", 2, "--time-limit", 100, "--by", "seed"]
    files = ["--output", "runs.csv", "--output", "table.tex", "--plot", "profile.png"]
    code, out, _ = command("bench", "my_heuristic.py:hasty", *chosen, *files)
    runs = pd.read_csv("runs.csv")
    assert code == 0 and f"{runs['gap %'][1]:.2f}" in out and Path("profile.png").stat().st_size
    assert r"my\_heuristic" in Path("table.tex").read_text()
    with pytest.warns(UserWarning, match="invalid plan"):
        assert command("bench", "my_heuristic.py:broken", *chosen, "--jobs", 1)[0] == 1
    for words, message in [
        (["my_heuristic.py:hast"], "Did you mean 'hasty'"),
        (["my_heuristic.py"], "Name the function"),
        (["search", "search"], "given twice"),
        (["--option", "method=x"], "no option"),
        (["absent.py:f"], "no Python file"),
        (["--output", "runs.xlsx"], "Unknown format"),
    ]:
        code, _, errors = command("bench", *words)
        assert code == 2 and message in errors


@pytest.mark.slow
def test_workers_of_an_earlier_grid_find_a_module_in_a_new_folder(monkeypatch, tmp_path):
    options = {"instances": "wide-15", "seeds": 2, **QUICK, "jobs": 2}
    vrpi.bench("search", iterations=10, **options)
    (tmp_path / "added_later.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    board = vrpi.bench(importlib.import_module("added_later").hasty, **options)
    assert set(board.runs.status) == {"feasible"}
