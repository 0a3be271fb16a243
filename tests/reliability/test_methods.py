from dataclasses import replace

import pytest
from hypothesis import given, settings
from oracles import all_points, awkward_reliable, seeds

from vrpi import ReliableRouting, pareto_front, solve
from vrpi.generators import bigdeli_network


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
    proofs.append(solve(problem, "milp", literal=True))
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
    printed = solve(problem, "milp", formulation="arc", literal=True)
    assert printed.status in (exact.status, "feasible", "unknown")
    assert printed.status != "optimal" or printed.objective == pytest.approx(exact.objective)


@pytest.mark.parametrize("method", ["exact", "milp", "enumeration", "annealing", "search"])
def test_the_papers_example(bigdeli, method):
    cheapest = solve(ReliableRouting(bigdeli), method)
    assert round(cheapest.objective, 3) == 211.246
    assert round(cheapest.problem.success(cheapest.plan), 4) == 7.4208
    assert round(solve(ReliableRouting(bigdeli, min_success=0.9), method).objective, 3) == 248.561
    assert (
        round(solve(ReliableRouting(bigdeli, "success", budget=220), method).objective, 2) == 7.44
    )


def test_reasons_say_which_limit_to_move(bigdeli):
    reason = solve(ReliableRouting(bigdeli, min_success=0.923)).reason
    highest = float(reason.rstrip(".").split()[-1])
    assert 0.922 < highest < 0.923 and solve(ReliableRouting(bigdeli, min_success=highest)).plan
    assert "Customers 2, 3" in solve(ReliableRouting(bigdeli, min_success=0.96)).reason
    assert "cheapest plan costs 211.246" in solve(ReliableRouting(bigdeli, budget=210)).reason
    large = ReliableRouting(bigdeli_network(100, 5), min_success=0.85)
    assert "too late in its route" in solve(large).reason
    assert not pareto_front(ReliableRouting(bigdeli, budget=210))


def test_the_search_meets_a_tight_threshold():
    problem = ReliableRouting(bigdeli_network(100, 5), min_success=0.75)
    assert solve(problem, iterations=30_000, threads=1).status == "feasible"
