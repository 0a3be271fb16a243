"""No proof and no bound may be refuted by a plan that the check accepts.

Each case has a best plan that exceeds one limit by the factor `over`.
"""

import pytest

import vrpi
from vrpi import (
    AssetRouting,
    Delivery,
    Fulfillment,
    Mission,
    Network,
    ReliableRouting,
    Roads,
    SelectiveRouting,
    Vehicle,
    solve,
)

FORGIVEN, TOO_MUCH = 1 + 9e-7, 1 + 2e-5
TRIANGLE = [(0, 0), (3, 0), (3, 4)]  # one route costs 12, and two cost 16
METHODS = {
    Delivery: [("exact", {}), ("milp", {})],
    ReliableRouting: [
        ("exact", {}),
        ("milp", {}),
        ("milp", {"formulation": "arc"}),
        ("enumeration", {}),
    ],
    SelectiveRouting: [("milp", {})],
}


def heavy(over, vehicles):
    return Network(TRIANGLE, [0, 5 * over, 5 * over], 10, vehicles)


def late(over, vehicles):
    return Network(TRIANGLE, [0, 1, 1], 10, vehicles, max_duration=12 / over)


def small(over, vehicles):
    return Network(TRIANGLE, [0, 5, 5], 10 / over, vehicles)


def risky(vehicles):
    return Network(TRIANGLE, [0, 5, 5], 10, vehicles, risk=0.1)


CASES = {
    "load": lambda over, k: Delivery(heavy(over**2, k)),
    "load without splits": lambda over, k: Delivery(heavy(over**2, k), split=False),
    "load of a fleet": lambda over, k: Delivery(heavy(over**2, k), detours=False),
    "demand in units": lambda over, k: Delivery(heavy(over, k), unit=1),
    "capacity in units": lambda over, k: Delivery(small(over, k), unit=1),
    "delivery's duration": lambda over, k: Delivery(late(over, k)),
    "reliable load": lambda over, k: ReliableRouting(heavy(over, k)),
    "threshold": lambda over, k: ReliableRouting(risky(k), min_success=0.81 * over),
    "selective load": lambda over, k: SelectiveRouting(heavy(over, k), None),
    "selective whole load": lambda over, k: SelectiveRouting(small(over, k), None),
    "selective duration": lambda over, k: SelectiveRouting(late(over, k), None),
}


def proofs(problem):
    for method, options in METHODS[type(problem)]:
        if not (options and problem.min_success):
            yield solve(problem, method, threads=1, **options)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("vehicles", [1, 2])
def test_a_plan_that_the_check_forgives_is_the_optimum(case, vehicles):
    problem = CASES[case](FORGIVEN, vehicles)
    for result in proofs(problem):
        assert (result.status, result.objective) == ("optimal", 12), result.method
    assert solve(problem, "search", iterations=50, threads=1).status != "infeasible"


@pytest.mark.parametrize("case", CASES)
def test_a_plan_beyond_the_check_is_ruled_out(case):
    for result in proofs(CASES[case](TOO_MUCH, 1)):
        assert result.status == "infeasible", result.method


@pytest.mark.parametrize("case", CASES)
def test_on_the_edge_of_the_check_a_method_has_a_plan_but_no_proof(case):
    for result in proofs(CASES[case](1 + 1.0005e-6, 2)):
        assert (result.status, result.objective) == ("feasible", 16), result.method
        assert result.bound == 12
        assert "rounding error" in result.reason


def test_a_budget_has_the_same_tolerance():
    for over, status in [(FORGIVEN, "optimal"), (TOO_MUCH, "infeasible")]:
        problem = ReliableRouting(risky(2), budget=12 / over)
        assert {result.status for result in proofs(problem)} == {status}


def test_the_bound_of_the_search_covers_a_forgiven_plan():
    result = solve(
        Delivery(heavy(FORGIVEN**2, 2)), "search", bound=True, iterations=3000, threads=1
    )
    assert (result.status, result.objective) == ("optimal", 12)


def test_a_negligible_risk_does_not_rule_out_a_full_vehicle():
    roads = Roads([0], [1], [2], [1e-9])
    network = roads.network([0, 0, 1, 1], [0, 5, 10, 0], capacity=10, vehicles=3)
    result = solve(Delivery(network, split=False), threads=1)
    assert (result.status, result.objective) == ("optimal", 4)


@pytest.mark.parametrize("method", ["exact", "milp"])
def test_split_deliveries_use_none_of_the_tolerance_if_they_need_none(method):
    network = Network([(0, 0), (3, 0), (3, 4), (0, 4)], [0, 6, 7, 6], 10, 2, risk=0.01)
    for problem in (Delivery(network), Delivery(network, detours=False)):
        plan = solve(problem, method, threads=1).plan
        assert max(sum(route.sent) for route in plan.routes) <= 10 + 1e-7
        assert problem.received(plan) == pytest.approx(network.demand, rel=1e-8)


@pytest.mark.parametrize("method", ["exact", "milp"])
@pytest.mark.parametrize(("demand", "capacity"), [(5 / FORGIVEN, 9), (9, 5 / FORGIVEN)])
def test_a_fulfillment_counts_the_last_unit_that_the_check_forgives(method, demand, capacity):
    network = Network(TRIANGLE[:2], [0, demand], fleet=[Vehicle(capacity)])
    result = solve(Fulfillment(network, 0, unit=1), method, threads=1)
    assert (result.status, result.objective) == ("optimal", 5)


@pytest.mark.parametrize("method", ["exact", "milp"])
def test_no_routing_is_called_optimal_if_a_forgiven_one_is_better(method):
    def problem(window):
        arcs = [(0, 1, 1), (1, 2, 1), (2, 1, 4), (3, 2, 4)]
        return AssetRouting(Mission(arcs, [[0], [3]], [1, 2], [1, 2], window=window, gap=0))

    # The two types do best in opposite orders, which need a window of 3.
    opposite, narrow = solve(problem(3), method), problem(3 - 1e-7)
    assert (opposite.status, opposite.objective) == ("optimal", 6)
    assert vrpi.check(narrow, opposite.plan) == []
    assert solve(narrow, method).bound <= 6 * (1 + 1e-6)
    too_narrow = solve(problem(2.9), method)
    assert (too_narrow.status, too_narrow.objective) == ("optimal", 8)
