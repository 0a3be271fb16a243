"""A program that was written against a release keeps working."""

import json
import pickle
from importlib import import_module

import pytest
from surface import PINNED, breaks, parameters, surface

import vrpi
from vrpi.reports.runner import ReportError


def test_nothing_that_was_released_is_broken():
    assert breaks(json.loads(PINNED.read_text("utf-8")), surface()) == []


def released(a, b=1, *, c=2, d=3, **more):
    pass


@pytest.mark.parametrize(
    ("present", "fault"),
    [
        (lambda a, b=1, new=0, *, newer=0, c=2, d=3, **others: 0, None),
        (lambda a, *, c=2, d=3, **more: 0, "lost or changed 'positional b=1'"),
        (lambda a, *, b=1, c=2, d=3, **more: 0, "lost or changed 'positional b=1'"),
        (lambda a, b=1, *, c=5, d=3, **more: 0, "lost or changed 'keyword c=2'"),
        (lambda a, b=1, *, c=2, d=3: 0, "lost or changed 'any keyword"),
        (lambda a, new=0, b=1, *, c=2, d=3, **more: 0, "another order"),
        (lambda a, b=1, *, d=3, c=2, **more: 0, "another order"),
        (lambda a, b=1, *, new, c=2, d=3, **more: 0, "now requires 'keyword new'"),
    ],
)
def test_only_an_addition_passes(present, fault):
    faults = breaks({"f": parameters(released)}, {"f": parameters(present), "g": []})
    assert [fault in found for found in faults] == [True] * bool(fault)


def test_a_removed_name_fails():
    assert breaks({"f": [], "g": []}, {"g": []}) == ["f is gone."]


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("--version", 0),
        ("solve xu-example", 0),
        ("check xu-example", 0),
        ("solve no-such-file", 2),
        ("solve xu-example --no-such-flag", 2),
        ("solve xu-example --vehicles 2", 3),
        ("solve xu-example --vehicles 2 --method grasp-h", 4),
        ("check xu-example plan.sol", 5),
    ],
)
def test_exit_codes(command, tmp_path, words, code):
    (tmp_path / "plan.sol").write_text("Route #1: 1\n")
    assert command(*words.split())[0] == code


@pytest.mark.parametrize(
    ("word", "work", "error", "code"),
    [
        ("fetch", "vrpi.io.catalog.fetch", OSError, 1),
        ("report", "vrpi.reports.runner.run_reports", ReportError, 1),
        ("report", "vrpi.reports.runner.run_reports", KeyboardInterrupt, 130),
    ],
)
def test_exit_codes_of_work_that_does_not_finish(command, monkeypatch, word, work, error, code):
    def fail(*_):
        raise error

    monkeypatch.setattr(work, fail)
    assert command(word)[0] == code


def test_results_that_an_earlier_release_pickled_open():
    pickled = pickle.loads((PINNED.parent / "results.pickle").read_bytes())
    assert len(pickled) == 7
    for name, result in pickled.items():
        assert result == vrpi.load_result(PINNED.parent / "format-1" / name)
        assert vrpi.check(result.problem, result) == []


def test_fleets_and_reliefs_that_were_pickled_before_the_working_day_open():
    pickled = pickle.loads((PINNED.parent / "results-with-fleets.pickle").read_bytes())
    assert len(pickled) == 3
    for name, result in pickled.items():
        saved = vrpi.load_result(PINNED.parent / name)
        assert result == saved
        assert repr(result) == repr(saved)
        assert vrpi.check(result.problem, result) == []


@pytest.mark.parametrize("name", ["errors", "network", "plan", "problem", "result"])
def test_a_module_that_a_traceback_or_a_pickle_named_is_still_there(name):
    assert import_module(f"vrpi.{name}") is getattr(vrpi, name) is getattr(vrpi.model, name)
