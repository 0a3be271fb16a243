import re
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from oracles import awkward_selective, best_selective, needs_data, seeds

import vrpi
from vrpi import InputError, Network, Plan, Route, SelectiveRouting, check, solve
from vrpi.generators import random_network


@given(seeds)
@example(973)  # one vehicle, whose whole route is removed and then outsourced
def test_every_method_against_brute_force(seed):
    problem = awkward_selective(seed)
    best = best_selective(problem)
    exact, search = solve(problem, "milp"), solve(problem, "search", iterations=4000, threads=1)
    papers = [solve(problem, "savings"), solve(problem, "vnd-tabu", patience=500)]
    papers += [solve(problem, method, literal=True) for method in ("savings", "vnd-tabu")]
    if best is None:
        assert exact.status == "infeasible"
        assert all(result.plan is None for result in (search, *papers))
    else:
        assert exact.status == "optimal"
        assert exact.objective == pytest.approx(best)
        assert search.objective == pytest.approx(best)
        assert all(r.status == "unknown" or r.objective >= best - 1e-6 for r in papers)


@pytest.mark.slow
@pytest.mark.parametrize(("price", "vehicles"), list(product([None, 1.0], [None, 3])))
def test_the_papers_methods_improve_on_each_other(price, vehicles):
    problem = SelectiveRouting(
        random_network(40, depots=3, vehicles=vehicles, capacity=140, seed=1), price
    )
    savings, tabu = solve(problem, "savings"), solve(problem, "vnd-tabu", patience=5000)
    search = solve(problem, iterations=30_000, threads=1)
    assert savings.objective > tabu.objective
    assert abs(tabu.objective / search.objective - 1) < 0.03


@pytest.mark.parametrize("method", ["search", "milp", "savings", "vnd-tabu"])
def test_a_dead_end_is_served_over_its_waypoints(method):
    line = Network([(k, 0) for k in range(5)], [0, 0, 0, 3, 4], capacity=5)
    network = line.replace(cost=np.where(line.cost > 2, np.inf, line.cost**2))
    routes = solve(SelectiveRouting(network), method, iterations=200).plan.routes
    assert sorted(route.nodes for route in routes) == [(0, 1, 2, 3, 2, 1, 0), (0, 1, 2, 4, 2, 1, 0)]


@pytest.fixture
def two_depots():
    return Network([(0, 0), (10, 0), (1, 0), (9, 0)], [0, 0, 3, 4], 5, 1, 2, max_duration=12)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (Plan([Route([0, 2, 0])]), "Customer 2 is not served"),
        (Plan([Route([0, 2, 0])], [2, 3]), "Customer 1 is served more than once"),
        (Plan([Route([0, 2, 1])], [3]), "same depot"),
        (Plan([Route([1, 3, 1])], [2]), "D2, which is lost"),
        (Plan([Route([0, 3, 0])], [2]), "duration of 18"),
        (Plan([], [0, 2, 3]), "indices of customers"),
    ],
)
def test_each_violation_is_named(two_depots, plan, message):
    (violation,) = check(SelectiveRouting(two_depots, 1, lost=[1]), plan)
    assert message in violation


def test_the_table_adds_up_with_outsourcing(two_depots):
    result = solve(SelectiveRouting(two_depots, 2, lost=[1]))
    assert result.plan.outsourced == (3,)
    assert result.to_frame().cost.sum() == result.objective == 10
    assert "outsourcing_cost is None" in check(SelectiveRouting(two_depots), result.plan)[0]


@pytest.mark.parametrize(
    ("changes", "lost", "reason"),
    [
        ({}, [1], "Customer 2 cannot be reached and left again within the duration"),
        ({}, [0, 1], "Every depot is lost"),
        ({"capacity": 3.5}, [], "Customer 2 cannot fit"),
        ({"max_duration": None}, [0], "capacity of 7.00, but .* have 5.00"),
    ],
)
def test_a_quick_proof_names_why_there_is_no_plan(two_depots, changes, lost, reason):
    network = two_depots.replace(**changes | ({} if "max_duration" in changes else {"vehicles": 2}))
    result = solve(SelectiveRouting(network, lost=lost))
    assert result.status == "infeasible"
    assert re.search(reason, result.reason)


def test_bad_input_is_refused(two_depots):
    with pytest.raises(InputError, match="outsourcing_cost must be at least 0"):
        SelectiveRouting(two_depots, -1)
    with pytest.raises(InputError, match="from 0 to 1"):
        SelectiveRouting(two_depots, lost=[2])
    with pytest.raises(InputError, match="risk=None"):
        SelectiveRouting(two_depots.replace(risk=0.1))
    with pytest.raises(InputError, match="too large"):
        solve(SelectiveRouting(random_network(200, depots=4)), "milp")


def test_a_start_is_repaired_when_its_depot_is_lost():
    network = random_network(30, depots=3, vehicles=3)
    before = solve(SelectiveRouting(network), iterations=2000)
    after = solve(SelectiveRouting(network, lost=[0]), iterations=500, start=before)
    assert {route.nodes[0] for route in after.plan.routes} <= {1, 2}


@needs_data
def test_reaches_a_proven_optimum_of_table_4():
    problem = SelectiveRouting(vrpi.load("pr01", vehicles=None), 1.5)
    assert round(solve(problem, iterations=100_000, threads=1).objective, 2) == 687.23


def test_a_descent_ends_despite_rounding():
    network = random_network(30, depots=2, vehicles=4, tightness=0.7)
    assert not solve(SelectiveRouting(network, 1e14), "vnd-tabu", patience=50).plan.outsourced
