"""Solves within a method share its run's time, interruption, progress and audit."""

import time

import pytest

import vrpi
from vrpi import Delivery, Plan
from vrpi.engine.rows import Method
from vrpi.engine.run import Outcome, Run
from vrpi.solving.nested import MIN_SECONDS, conclude_within, solve_within
from vrpi.solving.table import METHODS

SEARCH = {"method": "search", "iterations": 100}


@pytest.fixture
def inner_results(monkeypatch):
    """Add the method "pool", which runs three searches. Return the list of their results."""
    results = []

    def pool(problem, run):
        with run.interruptible():
            for k in range(3):
                if run.remaining > 0:
                    results.append(solve_within(run, problem, SEARCH, share=1 / (3 - k)))
        return Outcome(results[-1].plan)

    rows = METHODS[Delivery] | {"pool": Method(pool, "Three searches")}
    monkeypatch.setitem(METHODS, Delivery, rows)
    return results


@pytest.fixture
def inner_arguments(monkeypatch, square):
    """Stop the clock, and let each inner solve take 10 s, after 100 s of compilation."""
    calls, now = [], [time.perf_counter()]
    result = vrpi.solve(Delivery(square), **SEARCH)

    def solve(problem, **arguments):
        calls.append(arguments)
        now[0] += 110
        return type(result)(**vars(result) | {"seconds": 10.0})

    monkeypatch.setattr("vrpi.solving.nested.solve", solve)
    monkeypatch.setattr("vrpi.engine.run.Run.seconds", property(lambda run: clock(run, now[0])))
    return calls


def clock(run, now):
    return (run.whole.seconds if run.whole else now) - run.began


def test_a_method_shares_out_its_time_less_compilation(square, inner_results, inner_arguments):
    result = vrpi.solve(Delivery(square), "pool", time_limit=3000)
    limits = [call["time_limit"] for call in inner_arguments]
    assert limits == pytest.approx([3000 / 3, 2990 / 2, 2980], abs=60)
    assert limits[2] == pytest.approx(2 * limits[1] - 10)
    assert result.seconds == pytest.approx(3000 - limits[2] + 10)


def test_compilation_within_a_part_is_not_charged_to_the_whole(square, inner_arguments):
    run = Run()
    before = run.seconds
    with run.part(0.5, None) as part:
        solve_within(part, Delivery(square))
    assert part.seconds == pytest.approx(10)
    assert run.seconds - before == pytest.approx(10)


def test_inner_solves_take_the_seed_and_the_threads(square, inner_results, inner_arguments):
    vrpi.solve(Delivery(square), "pool", seed=7, threads=3, progress=False)
    expected = {"seed": 7, "threads": 3, "time_limit": None, "progress": False}
    assert inner_arguments[0] == expected | SEARCH


def test_an_interrupted_run_starts_no_unlimited_solve(square, inner_arguments):
    solve_within(Run(interrupted=True), Delivery(square))
    assert inner_arguments[0]["time_limit"] == MIN_SECONDS


def test_ctrl_c_in_an_inner_solve_ends_the_method_with_its_plan(square, inner_results):
    def press_in_the_second(_):
        if len(inner_results) == 1:
            raise KeyboardInterrupt

    result = vrpi.solve(Delivery(square), "pool", threads=1, progress=press_in_the_second)
    assert [inner.interrupted for inner in inner_results] == [False, True]
    assert result.interrupted
    assert result.status == "feasible"


def test_the_watcher_hears_of_inner_solves_but_not_of_their_objectives(square, inner_results):
    moments = []
    vrpi.solve(Delivery(square), "pool", threads=1, progress=moments.append)
    assert len(moments) >= 3
    assert {moment.objective for moment in moments} == {None}


def test_a_plan_found_within_a_run_is_audited(square):
    with pytest.raises(RuntimeError, match="invalid plan"):
        conclude_within(Run(), Delivery(square), "exact", Outcome(Plan()))
