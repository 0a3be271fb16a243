from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import all_points, awkward_reliable, seeds

import vrpi
from vrpi import InputError, Plan, ReliableRouting, Route, check, pareto_front, solve
from vrpi.generators import bigdeli_network


@pytest.fixture
def example():
    return vrpi.load("bigdeli-example")


def point(result):
    return pytest.approx(
        (result.plan.cost(result.problem.network), result.problem.success(result.plan))
    )


@settings(max_examples=80)
@given(seeds)
def test_every_method_against_brute_force(seed):
    problem = awkward_reliable(seed)
    points, plain = all_points(problem), problem.network.demand[1:].all()
    proofs = [solve(problem, m) for m in ["exact", "milp", *["enumeration"] * int(plain)]]
    search = solve(problem, "search", iterations=5000, threads=1)
    if not points:
        assert {result.status for result in proofs} == {"infeasible"} and search.plan is None
        return
    best = min(points, key=lambda p: (-p[1], p[0]) if problem.maximize else (p[0], -p[1]))
    assert all(result.status == "optimal" and best == point(result) for result in proofs)
    assert search.objective == pytest.approx(proofs[0].objective)
    front = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)}
    assert sorted(front) == [point(result) for result in pareto_front(problem)]


@settings(max_examples=20)
@given(seeds)
def test_the_arc_formulation_agrees_on_cost(seed):
    problem = replace(awkward_reliable(seed), objective="cost", min_success=0)
    arcs, exact = solve(problem, "milp", formulation="arc"), solve(problem, "exact")
    assert arcs.status == exact.status
    assert arcs.plan is None or arcs.objective == pytest.approx(exact.objective)


@pytest.mark.parametrize("method", ["exact", "milp", "enumeration", "annealing", "search"])
def test_the_papers_example(example, method):
    cheapest = solve(ReliableRouting(example), method)
    assert round(cheapest.objective, 3) == 211.246
    assert round(cheapest.problem.success(cheapest.plan), 4) == 7.4208
    assert round(solve(ReliableRouting(example, min_success=0.9), method).objective, 3) == 248.561
    assert (
        round(solve(ReliableRouting(example, "success", budget=220), method).objective, 2) == 7.44
    )


def test_the_front_of_the_example(example):
    front = pareto_front(ReliableRouting(example))
    frame = front.to_frame()
    assert (
        front.exact
        and len(front) == 14
        and "Exact" in front.plot().get_legend().texts[0].get_text()
    )
    ends = frame[["cost", "success"]].to_numpy()[[0, -1]]
    assert ends == pytest.approx(np.array([[211.246, 7.4208], [337.759, 7.6170]]), abs=6e-4)
    plt.close("all")


def test_an_approximate_front_is_labeled_and_close():
    problem = ReliableRouting(bigdeli_network(10, 2))
    exact = pareto_front(problem).to_frame()
    front = pareto_front(problem, "search", points=6, iterations=5000, threads=1)
    assert not front.exact and "Approximate" in repr(front) and len(front) >= 4
    for cost, success in front.to_frame()[["cost", "success"]].to_numpy():
        assert 0.995 < success / exact.success[exact.cost <= cost + 1e-9].max() <= 1 + 1e-12


def test_reasons_say_which_limit_to_move(example):
    reason = solve(ReliableRouting(example, min_success=0.923)).reason
    highest = float(reason.rstrip(".").split()[-1])
    assert 0.922 < highest < 0.923 and solve(ReliableRouting(example, min_success=highest)).plan
    assert "Customers 2, 3" in solve(ReliableRouting(example, min_success=0.96)).reason
    assert "cheapest plan costs 211.246" in solve(ReliableRouting(example, budget=210)).reason
    large = ReliableRouting(bigdeli_network(100, 5), min_success=0.85)
    assert "too late in its route" in solve(large).reason
    assert not pareto_front(ReliableRouting(example, budget=210))


def test_the_search_meets_a_tight_threshold():
    problem = ReliableRouting(bigdeli_network(100, 5), min_success=0.75)
    assert solve(problem, iterations=30_000, threads=1).status == "feasible"


def test_the_check(example):
    plan = Plan([Route([0, 6, 5, 1, 7, 0]), Route([0, 8, 4, 3, 2, 0])])
    assert check(ReliableRouting(example, min_success=0.9, budget=249), plan) == []
    assert (
        "Customer 2 has success 0.909" in check(ReliableRouting(example, min_success=0.91), plan)[0]
    )
    assert "above the budget" in check(ReliableRouting(example, budget=248), plan)[0]
    assert "is not served" in check(ReliableRouting(example), Plan(plan.routes[:1]))[0]


def test_simulation_and_critical_arcs(example):
    result = solve(ReliableRouting(example, min_success=0.9))
    frame = vrpi.simulate(result, confidence=0.999).to_frame()
    failure = 1 - frame.expected / frame.demand
    assert failure.between(frame.nothing_low, frame.nothing_high).all()
    assert vrpi.critical_arcs(result)["from"][0] == "0"


def test_bad_input(example):
    with pytest.raises(InputError, match=r"For 90%, write 0\.9"):
        ReliableRouting(example, min_success=90)
    with pytest.raises(InputError, match="cost, success"):
        ReliableRouting(example, objective="time")
    for method in ("exact", "milp", "enumeration"):
        with pytest.raises(InputError, match="Use method"):
            solve(ReliableRouting(bigdeli_network(40, 3)), method)
