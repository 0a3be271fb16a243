import _thread
import signal
import subprocess
import sys

import numpy as np
import pytest

import vrpi
from vrpi import Delivery, InputError, Plan, Route, solve
from vrpi.engine.run import Outcome
from vrpi.generators import random_network


@pytest.fixture
def medium():
    return Delivery(random_network(40, seed=1).with_uniform_risk(0.01, 0.1, seed=1))


def test_a_second_process_does_not_compile(xu):
    solve(Delivery(xu), "search", iterations=1)
    code = "import vrpi; vrpi.solve(vrpi.Delivery(vrpi.load('xu-example')), 'search', iterations=1)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stderr == ""


@pytest.mark.parametrize("threads", [1, 3])
def test_the_same_seed_gives_the_same_plan(medium, threads):
    first = solve(medium, iterations=2000, threads=threads, seed=5)
    again = solve(medium, iterations=2000, threads=threads, seed=5, time_limit=1000)
    other = solve(medium, iterations=2000, threads=threads, seed=6)
    assert first.plan == again.plan != other.plan
    assert first.details["iterations"] == 2000


def test_more_threads_add_chains_to_the_first(medium):
    one, three = (solve(medium, iterations=1000, threads=k).objective for k in (1, 3))
    assert three <= one


def test_a_time_limit_ends_an_endless_budget(medium):
    assert solve(medium, iterations=10**15, time_limit=0.2).status == "feasible"


def test_history_improves_and_ends_at_the_objective(medium):
    seen = []
    result = solve(medium, iterations=5000, progress=seen.append)
    values = [moment.objective for moment in result.history]
    assert values == sorted(values, reverse=True) and values[-1] == result.objective
    assert seen[-1].iterations == 5000


def test_progress_bar(medium, capsys):
    solve(medium, iterations=100, progress=True)
    assert "%|" in capsys.readouterr().err


def test_bars_in_jupyter_stay_off_the_stream_that_it_paints_red(medium, monkeypatch, capsys):
    solve(medium, iterations=100)  # so that no notice of compilation comes later
    capsys.readouterr()
    monkeypatch.setattr("vrpi.engine.progress.in_jupyter", lambda: True)
    solve(medium, iterations=100, progress=True)
    vrpi.experiments.run_grid([vrpi.experiments.Task(medium, iterations=100)], jobs=1)
    output, errors = capsys.readouterr()
    assert "no plan yet" in output
    assert "1/1" in output
    assert errors == ""


def test_ctrl_c_returns_the_best_plan_so_far(medium, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    pressed = []

    def press(moment):
        if moment.objective is not None and not pressed:
            pressed.append(moment)
            _thread.interrupt_main()

    result = solve(medium, iterations=10**15, threads=2, progress=press)
    assert result.interrupted and result.status == "feasible" and "Ctrl-C" in result.reason
    assert vrpi.check(medium, result.plan) == []


def test_a_valid_start_is_never_made_worse(medium):
    good = solve(medium, iterations=20_000)
    for iterations in (0, 50):
        assert solve(medium, iterations=iterations, start=good, seed=9).objective <= good.objective


def test_a_start_is_repaired_after_a_road_closes(medium):
    before = solve(medium, iterations=10_000)
    cost = medium.network.cost.copy()
    cost[before.plan.routes[0].nodes[1:3]] = np.inf
    changed = Delivery(medium.network.replace(cost=cost))
    assert vrpi.check(changed, before.plan)
    assert solve(changed, iterations=3000, start=before).objective < 1.15 * before.objective


def test_a_start_follows_labels_when_nodes_move(medium):
    before, old = solve(medium, iterations=5000), medium.network
    order = [0, *range(40, 0, -1)]
    moved = old.replace(
        coords=old.coords[order],
        demand=old.demand[order],
        risk=old.risk[np.ix_(order, order)],
        labels=np.array(old.labels)[order],
    )
    after = solve(Delivery(moved), iterations=0, start=before)
    assert after.objective <= before.objective + 1e-9


def test_a_nonsensical_start_is_repaired(square):
    start = Plan([Route([0, 9, 1, 1, -4, 0]), Route([2], [np.nan]), Route([]), Route([0, 3, 0])])
    assert solve(Delivery(square), "search", iterations=500, start=start).objective == 18


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "serach"}, "Did you mean 'search'.*auto, search"),
        ({"timelimit": 1}, "Did you mean 'time_limit'"),
        ({"time_limit": -1}, "time_limit must be above 0"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"seed": "a"}, "seed must be a whole number"),
        ({"start": [1, 2]}, "start must be a Result or a Plan"),
    ],
)
def test_bad_arguments(square, arguments, message):
    with pytest.raises(InputError, match=message):
        solve(Delivery(square), **arguments)


def test_a_network_is_not_a_problem(square):
    with pytest.raises(InputError, match=r"vrpi.Delivery\(network\)"):
        solve(square)


def test_an_invalid_plan_never_leaves_solve(square, monkeypatch):
    monkeypatch.setattr("vrpi.delivery.search.method.search", lambda problem, run: Outcome(Plan()))
    with pytest.raises(RuntimeError, match="invalid plan"):
        solve(Delivery(square), "search")


def test_methods_are_described(square):
    assert vrpi.methods(Delivery(square)) == vrpi.methods(Delivery)
    assert "search" in vrpi.methods(Delivery) and "(vrpi)" in repr(vrpi.methods(Delivery))


def test_a_partial_delivery_is_no_valid_start_for_whole_demands(square):
    start = Plan([Route([0, 1, 2, 3, 0], [0, 4, 4, 2, 0])])
    for kind in (vrpi.ReliableRouting, vrpi.SelectiveRouting):
        assert solve(kind(square), start=start, iterations=200).objective == 18
        assert solve(kind(square.replace(vehicles=1)), start=start).status == "infeasible"


def claiming(monkeypatch, outcome):
    monkeypatch.setattr("vrpi.delivery.search.method.search", lambda problem, run: outcome)


@pytest.mark.parametrize("proven", [False, True])
@pytest.mark.parametrize(("kind", "factor"), [(Delivery, 1.001), (vrpi.Fulfillment, 0.999)])
def test_a_bound_that_passes_the_objective_is_discarded(square, monkeypatch, kind, factor, proven):
    good = solve(kind(square))
    claiming(monkeypatch, Outcome(good.plan, proven, good.objective * factor))
    with pytest.warns(RuntimeWarning, match="claimed a bound of"):
        result = solve(kind(square), "search")
    assert (result.status, result.plan) == ("feasible", good.plan)
    assert result.bound is None and result.gap is None and "discarded" in result.reason


def test_a_bound_that_passes_the_objective_by_rounding_is_the_objective(square, monkeypatch):
    claiming(monkeypatch, Outcome(solve(Delivery(square)).plan, bound=18 + 1e-12))
    assert solve(Delivery(square), "search").bound == 18


@pytest.mark.parametrize("claim", ["a bound of 20", "an optimum of 22", "that there is no plan"])
def test_a_start_disproves_a_claim(square, monkeypatch, claim):
    good = solve(Delivery(square))
    worse = Plan([Route([0, 1, 3, 0], [0, 4, 4, 0]), Route([0, 2, 0], [0, 4, 0])])
    outcomes = Outcome(worse, bound=20), Outcome(worse, True), Outcome(None, True)
    claiming(monkeypatch, outcomes[["a", "an", "that"].index(claim.split()[0])])
    with pytest.warns(RuntimeWarning, match=f"claimed {claim}, but a valid plan has 18"):
        result = solve(Delivery(square), "search", start=good)
    assert (result.status, result.objective, result.bound) == ("feasible", 18, None)


def test_a_discarded_bound_fails_any_test_that_does_not_expect_it(square, monkeypatch):
    claiming(monkeypatch, Outcome(solve(Delivery(square)).plan, bound=32))
    with pytest.raises(RuntimeWarning, match="defect in vrpi"):
        solve(Delivery(square), "search")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda xu: vrpi.load_bound(xu), "needs a Delivery, not Network"),
        (lambda xu: vrpi.experiments.grid([vrpi.Delivery(xu)]), "by name"),
        (lambda _: vrpi.load("hex-two-types").lengths([99]), "at most 15"),
        (lambda _: vrpi.Roads.from_graph(None, layer="roads"), "crs, classes"),
    ],
)
def test_a_wrong_argument_is_named(xu, call, message):
    with pytest.raises(vrpi.InputError, match=message):
        call(xu)
