"""An analysis that Ctrl-C cuts short returns what it has, and says so."""

import itertools
from dataclasses import replace

import pytest

import vrpi
from vrpi import Delivery, ReliableRouting, Roads
from vrpi.model.result import Status

QUICK = {"iterations": 100, "threads": 1}


def ctrl_c(*_):
    raise KeyboardInterrupt


@pytest.fixture
def press(monkeypatch):
    """Press Ctrl-C in, or else just before, the inner solve of some number. Return its results."""

    def arrange(number, within=True):
        results, count = [], itertools.count(1)

        def solve(*arguments, **options):
            if next(count) == number:
                if not within:
                    raise KeyboardInterrupt
                options["progress"] = ctrl_c
            results.append(vrpi.solve(*arguments, **options))
            return results[-1]

        monkeypatch.setattr("vrpi.solving.nested.solve", solve)
        return results

    return arrange


@pytest.fixture
def ladder():
    """A plan over two roads in a row, each with a dearer one beside it."""
    roads = Roads([0, 0, 1, 1], [1, 1, 2, 2], [1, 2, 1, 3])
    return vrpi.solve(Delivery(roads.network([0, 2], [0, 8], 12, 1)), "search", **QUICK)


@pytest.mark.parametrize(("number", "left"), [(1, 2), (2, 1), (3, 0)])
def test_critical_roads_blames_ctrl_c_and_not_the_time_limit(ladder, press, number, left):
    press(number)
    with pytest.warns(UserWarning, match="Ctrl-C") as caught:
        table = vrpi.critical_roads(ladder, "search", time_limit=None, **QUICK)
    assert "time_limit" not in str(caught[0].message)
    assert len(table) == 2
    assert (table.status == "not examined").sum() == left


@pytest.mark.parametrize("within", [True, False])
@pytest.mark.parametrize("kind", [Delivery, ReliableRouting])
def test_a_searched_front_keeps_its_plans_and_says_why_it_ends(square, press, kind, within):
    solved = press(2, within)
    problem = kind(square.replace(risk=0.1))
    front = vrpi.pareto_front(problem, "search", **QUICK)
    assert len(solved) == (2 if within else 1)
    assert {result.interrupted for result in front} == {True}
    assert "Ctrl-C" in front.reason
    assert front.reason in repr(front)


def test_an_interrupted_exact_front_starts_no_search(bigdeli, press):
    solved = press(None)
    front = vrpi.pareto_front(ReliableRouting(bigdeli), progress=ctrl_c)
    assert not front.exact
    assert "Ctrl-C" in front.reason
    assert solved == []


def test_smallest_fleet_keeps_its_plan_when_ctrl_c_comes_between_solves(square, press):
    press(2, within=False)
    fleet = vrpi.smallest_fleet(Delivery(square.replace(capacity=4)), "search", **QUICK)
    assert fleet.vehicles == 3
    assert fleet.result.interrupted
    assert "Ctrl-C" in repr(fleet)


def test_smallest_fleet_stops_at_a_later_solve_that_was_interrupted(square, monkeypatch):
    def solve(problem, **options):
        if problem.network.vehicles is None:
            return vrpi.solve(problem, **options)
        limited.append(problem)
        return vrpi.solve(Delivery(square), "search", progress=ctrl_c, **QUICK)

    limited = []
    monkeypatch.setattr("vrpi.solving.nested.solve", solve)
    fleet = vrpi.smallest_fleet(Delivery(square.replace(capacity=4)), "search", **QUICK)
    assert len(limited) == 1
    assert fleet.vehicles == 3
    assert "Ctrl-C" in repr(fleet)


def test_replan_stays_interrupted_when_its_second_solve_meets_the_demand(ladder, monkeypatch):
    def solve(problem, **options):
        found = vrpi.solve(problem, **options)
        if next(count) == 1:
            return replace(found, plan=None, objective=None, status=Status.UNKNOWN)
        return replace(found, interrupted=problem.maximize)

    count = itertools.count(1)
    monkeypatch.setattr("vrpi.solving.nested.solve", solve)
    later = vrpi.replan(ladder, 0.5, time_limit=None, method="search", **QUICK)
    assert isinstance(later.problem, Delivery)
    assert later.interrupted
    assert "Ctrl-C" in later.reason


def test_a_closure_whose_last_solve_is_interrupted_is_not_called_solved(monkeypatch):
    roads = vrpi.Roads([0, 0], [1, 2], cost=[10, 4])
    result = vrpi.solve(vrpi.Delivery(roads.network([0, 1, 2], demand=[0, 8, 1], capacity=10)))

    def interrupted(study, *_):
        study.run.interrupted = True

    monkeypatch.setattr("vrpi.analysis.critical._Study._deliver_less", interrupted)
    with pytest.warns(UserWarning, match="Ctrl-C"):
        table = vrpi.critical_roads(result)
    assert "infeasible" in set(table.status)
    assert not table.solved.any()
