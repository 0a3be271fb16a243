"""With vehicles to spare, a search that finds nothing still answers with out-and-back trips."""

import numpy as np
import pytest

from vrpi import (
    Delivery,
    DepotGame,
    Network,
    ReliableRouting,
    Roads,
    SelectiveRouting,
    Vehicle,
    solve,
)

POINTS = np.random.default_rng(0).random((102, 2)) * 100
ONE_DEPOT = Network(POINTS[1:], [0] + [5] * 100, capacity=11)
TWO_DEPOTS = Network(POINTS, [0, 0] + [5] * 100, capacity=11, depots=2, max_duration=290)
RISKY = ONE_DEPOT.with_uniform_risk(0, 0.1)
MIXED = [Vehicle(4, None), Vehicle(11, None, fixed_cost=9), Vehicle(3, start=7, underway=True)]


def hasty_search(problem, **options):
    return solve(problem, "search", iterations=0, threads=1, **options)


@pytest.mark.parametrize(
    "problem",
    [
        Delivery(ONE_DEPOT),
        Delivery(RISKY, unit=2, safety_stock=12),
        Delivery(TWO_DEPOTS, split=False, detours=False),
        Delivery(RISKY.replace(fleet=MIXED), split=False),
        ReliableRouting(RISKY, min_success=0.89),
        SelectiveRouting(TWO_DEPOTS, None, lost=[0]),
        DepotGame(TWO_DEPOTS, 0, 1, None),
    ],
)
def test_an_unlimited_fleet_always_gets_a_plan(problem):
    assert hasty_search(problem).status == "feasible"


def test_the_trips_take_a_safe_path_where_the_cheap_one_loses_too_much():
    roads = Roads([0, 0], [1, 1], [1, 5], [0.6, 0])
    network = roads.network([0] + [1] * 60, [0] + [5] * 60, capacity=11)
    for problem in (Delivery(network, split=False), ReliableRouting(network, min_success=0.9)):
        assert {route.legs[0] for route in problem._out_and_back().routes} == {(1,)}


def test_trips_that_break_the_budget_are_no_answer():
    assert hasty_search(ReliableRouting(ONE_DEPOT, budget=9000)).status == "unknown"


def test_no_trips_are_built_beside_a_plan_a_valid_start_or_a_proof(square, monkeypatch):
    start = Delivery(ONE_DEPOT)._out_and_back()
    monkeypatch.setattr(Delivery, "_out_and_back", lambda _: pytest.fail("It built the trips."))
    assert solve(Delivery(square), "search", iterations=100).status == "feasible"
    assert hasty_search(Delivery(ONE_DEPOT), start=start).status == "feasible"
    assert hasty_search(Delivery(square.replace(vehicles=1))).status == "infeasible"
