"""One press of Ctrl-C returns the best plan, and a second one soon after ends a loop of solves."""

import importlib
import signal
import sys
import threading
from contextlib import suppress

import pytest

import vrpi
from vrpi import Delivery, ReliableRouting, register_method, solve
from vrpi.engine import ctrl_c
from vrpi.engine.run import Run
from vrpi.experiments import grid, run_grid
from vrpi.generators import random_network
from vrpi.solving import audit
from vrpi.solving.table import METHODS

NOTICE = "To end a loop"
PATIENCE = 60  # seconds, of which a passing test uses next to none


@pytest.fixture(autouse=True)
def usual_ctrl_c(monkeypatch):
    monkeypatch.setattr(ctrl_c, "WINDOW", 10 * PATIENCE)  # however slow the machine is
    monkeypatch.setitem(METHODS, ReliableRouting, dict(METHODS[ReliableRouting]))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def press():
    signal.raise_signal(signal.SIGINT)


def pressing_once():
    """Return a function for `progress` that presses Ctrl-C when it is first called."""
    presses = [press]
    return lambda *_: presses and presses.pop()()


def pressed_solve(network):
    problem = ReliableRouting(network)
    return solve(problem, "search", iterations=10**15, threads=1, progress=pressing_once())


@pytest.fixture
def press_in_any_solve(monkeypatch):
    """Press Ctrl-C once, at the first report of any run."""
    once, report = pressing_once(), Run.report
    monkeypatch.setattr(Run, "report", lambda *given: (report(*given), once()))


def test_one_press_returns_a_plan_and_says_how_to_end_a_loop(square, capsys):
    result = pressed_solve(square)
    assert result.interrupted
    assert result.status == "feasible"
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_a_press_in_the_next_solve_raises_without_another_notice(square, capsys):
    pressed_solve(square)
    with pytest.raises(KeyboardInterrupt):
        pressed_solve(square)
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_a_second_press_in_the_same_solve_raises():
    run = Run()
    with pytest.raises(KeyboardInterrupt), run.ongoing():
        for _ in range(2):
            with run.interruptible():
                press()


def test_a_second_press_raises_even_if_a_method_swallows_it(square):
    def deaf(problem):
        for _ in range(2):
            with suppress(KeyboardInterrupt):
                press()

    register_method(ReliableRouting, "deaf", deaf)
    with pytest.raises(KeyboardInterrupt):
        solve(ReliableRouting(square), "deaf")


def test_a_much_later_press_is_a_first_one_again(square, monkeypatch, capsys):
    monkeypatch.setattr(ctrl_c, "WINDOW", 0.0)
    assert pressed_solve(square).interrupted
    assert pressed_solve(square).interrupted
    assert capsys.readouterr().err.count(NOTICE) == 2


def test_the_count_starts_afresh_once_a_loop_has_been_ended(square):
    pressed_solve(square)
    with pytest.raises(KeyboardInterrupt):
        pressed_solve(square)
    assert pressed_solve(square).interrupted


def test_an_exception_from_a_progress_function_is_no_press(square, capsys):
    def enough(_):
        raise KeyboardInterrupt

    for _ in range(2):
        assert solve(ReliableRouting(square), "search", progress=enough).interrupted
    assert NOTICE not in capsys.readouterr().err


def test_a_press_in_nested_solves_counts_once(square, capsys):
    register_method(ReliableRouting, "nested", lambda problem: pressed_solve(square).plan)
    result = solve(ReliableRouting(square), "nested")
    assert result.interrupted
    assert result.status == "feasible"
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_a_second_press_ends_a_loop_within_a_method(square):
    register_method(ReliableRouting, "loop", lambda _: [pressed_solve(square) for _ in range(3)])
    with pytest.raises(KeyboardInterrupt):
        solve(ReliableRouting(square), "loop")


@pytest.mark.parametrize("analysis", [vrpi.pareto_front, vrpi.smallest_fleet])
def test_an_analysis_gives_one_notice(square, analysis, press_in_any_solve, capsys):
    answer = analysis(Delivery(square.replace(risk=0.1)), "search", iterations=100, threads=1)
    assert "Ctrl-C" in repr(answer)
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_one_press_ends_a_grid_without_a_notice(square, press_in_any_solve, capsys):
    with pytest.raises(KeyboardInterrupt):
        run_grid(grid({"one": ReliableRouting(square)}, method="search"), jobs=1)
    assert NOTICE not in capsys.readouterr().err


def test_a_pool_that_raises_within_a_method_is_one_press(press_in_any_solve, capsys):
    register_method(ReliableRouting, "pooling", lambda problem: vrpi.route_pool(problem))
    assert solve(ReliableRouting(random_network(40)), "pooling").interrupted
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_a_command_names_ctrl_c_once_and_succeeds_with_its_plan(command, press_in_any_solve):
    code, output, errors = command("solve", "bigdeli-example", "--method", "search")
    assert code == 0
    assert (output + errors).count("Ctrl-C") == 1


def test_a_second_press_ends_a_command_with_its_own_code(command, monkeypatch):
    monkeypatch.setattr(Run, "report", lambda *_: press())
    monkeypatch.setattr(audit, "_reason", lambda *_: press())
    code, output, errors = command("solve", "bigdeli-example", "--method", "search")
    assert code == 130
    assert (output + errors).count("Ctrl-C") == 1


def test_the_notice_can_be_switched_off(square, monkeypatch, capsys):
    monkeypatch.setenv("VRPI_PROGRESS", "0")
    pressed_solve(square)
    assert capsys.readouterr().err == ""


def test_a_press_during_the_check_keeps_the_plan(square, monkeypatch):
    monkeypatch.setattr(audit, "_reason", lambda *_: press() or "")
    result = solve(ReliableRouting(square))
    assert result.interrupted
    assert result.objective == 18


def test_a_press_while_the_method_loads_gives_the_fallback_plan(square, monkeypatch):
    module = sys.modules["vrpi.solving.solve"]
    resolve = module.resolve
    monkeypatch.setattr(module, "resolve", lambda *given: press() or resolve(*given))
    result = solve(Delivery(square.replace(vehicles=None)))
    assert result.interrupted
    assert len(result.plan.routes) == 3


def test_a_press_waits_for_an_import_to_end(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    monkeypatch.syspath_prepend(tmp_path)
    run, reached = Run(), []
    with run.ongoing():
        importlib.import_module("slow_library")
        for _ in range(100 * PATIENCE):
            threading.Event().wait(0.01)
        reached.append("the end")
    assert sys.modules.pop("slow_library", None) is not None
    assert run.interrupted
    assert not reached


def test_a_press_in_a_finalizer_is_not_lost(monkeypatch):
    class Finalized:
        def __del__(self):
            press()

    run, dropped = Run(), []
    monkeypatch.setattr(sys, "unraisablehook", dropped.append)
    with run.ongoing():
        Finalized()
    assert run.interrupted
    assert not dropped


def test_the_notice_in_jupyter_names_the_kernel(square, monkeypatch, capsys):
    monkeypatch.setattr(ctrl_c, "in_jupyter", lambda: True)
    pressed_solve(square)
    assert "interrupt the kernel again" in capsys.readouterr().err
