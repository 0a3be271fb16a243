from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import awkward_network, best_delivery, seeds

from vrpi import Delivery, Fulfillment, InputError, Network, formulate, solve
from vrpi.generators import random_network, xu_network


@given(seeds, st.booleans())
def test_the_milp_agrees_with_an_independent_model(seed, split):
    problem = Delivery(awkward_network(seed, most=3), split)
    best, result = best_delivery(problem), solve(problem, "milp")
    assert result.status == ("infeasible" if best is None else "optimal")
    assert best is None or result.objective == pytest.approx(best, rel=1e-6)


def test_a_pool_proves_nothing(xu):
    direct = [[0, i, 0] for i in range(1, 6)]
    result = solve(Delivery(xu.replace(vehicles=5)), "milp", routes=direct)
    assert (result.status, result.objective, result.bound) == ("feasible", 2 * 805, None)
    assert solve(Delivery(xu), "milp", routes=direct).status == "unknown"


def test_the_milp_refuses_bad_requests(xu):
    with pytest.raises(InputError, match="method='exact'"):
        solve(Delivery(random_network(500)), "milp")
    with pytest.raises(InputError, match="Route 1 must start and end"):
        solve(Delivery(xu), "milp", routes=[[1, 2]])
    with pytest.raises(InputError, match="no solver 'wishful'"):
        solve(Delivery(xu), "milp", solver="wishful")


@given(seeds, st.sampled_from(["grasp-x", "grasp-h"]), st.booleans())
def test_a_grasp_never_beats_the_optimum_or_claims_a_proof(seed, method, split):
    problem = Delivery(awkward_network(seed), split)
    best, result = solve(problem, "exact"), solve(problem, method)
    assert result.status in ("feasible", "unknown")
    assert result.plan is None or result.objective >= best.objective - 1e-6


def test_grasp_x_is_near_the_optimum_on_xus_designs():
    for kind, demand, allowed in ((Delivery, (10, 30), 0.06), (Fulfillment, (50, 70), 0.005)):
        problems = [kind(xu_network(5, demand=demand, seed=seed)) for seed in range(5)]
        ratios = [solve(p, "grasp-x").objective / solve(p, "exact").objective for p in problems]
        assert abs(np.mean(ratios) - 1) < allowed


@given(seeds, st.sampled_from(["split", "whole", "fulfillment"]), st.booleans())
def test_the_binary_model_proves_only_what_is_true(seed, kind, literal):
    network = awkward_network(seed, most=3)
    problem = Fulfillment(network) if kind == "fulfillment" else Delivery(network, kind == "split")
    best = best_delivery(problem)
    once, enough = (
        solve(problem, "milp", copies=copies, literal=literal) for copies in (1, network.vehicles)
    )
    assert enough.status in ("optimal", "infeasible")
    for result in (once, enough):
        if result.status in ("optimal", "infeasible"):
            assert result.objective == (best and pytest.approx(best, rel=1e-6))
        else:
            assert result.bound is None
            assert "copies" in result.reason


def test_a_route_listed_once_takes_one_vehicle():
    problem = Delivery(Network([(0, 0), (3, 4)], [0, 15], 10, vehicles=2, risk=0.1))
    assert solve(problem, "milp", literal=True).status == "unknown"
    enough = solve(problem, "milp", literal=True, copies=2)
    assert (enough.status, enough.objective) == ("optimal", 20)
    assert solve(problem, "milp", literal=True, routes=[[0, 1, 0]] * 2).objective == 20


def test_the_literal_model_is_the_printed_one():
    problem = Delivery(Network([(0, 0), (3, 4), (4, 3)], [0, 2, 3], 10, vehicles=2))
    model = formulate(problem, routes=[(0, 1, 2, 0)], literal=True)
    assert model.use[0].is_binary()
    model.use[0].value, model.sent[0, 1].value, model.sent[0, 2].value = 1, 10, 0
    assert model.driven[0, 1].slack() == model.capacity[0].slack() == 0  # both allow Q
    model.use[0].value = 0
    assert model.capacity[0].slack() == 0  # (3.3) has no x


def test_the_literal_model_sees_small_demands_in_a_huge_vehicle(xu):
    problem = Delivery(xu.first_customers(3).replace(capacity=1e12))
    result = solve(problem, "milp", literal=True)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem, "exact").objective)


def algorithm_2(network, starts, threshold):
    """Return Ω, by the pseudo-code line by line."""
    p, c, customers = 1 - network.risk, network.cost, range(1, network.size)

    def marks(r):
        return sum(c[a] for a in pairwise((*r, 0))), -np.prod([p[a] for a in pairwise(r)])

    def beats(a, b):
        return set(a) == set(b) and a != b and np.less_equal(marks(a), marks(b)).all()

    waiting, pool = [(0, i) for i in sorted(customers, key=lambda i: -p[0, i])[:starts]], []
    while waiting:
        r = waiting.pop(0)
        if free := [i for i in customers if i not in r]:
            for u in {free[c[r[-1], free].argmin()], free[p[r[-1], free].argmax()]}:
                fits = network.demand[[*r, u]].sum() < network.capacity
                waiting += [(*r, u)] * bool(fits and -marks((*r, u))[1] > threshold)
        pool.append((*r, 0))
        waiting = [b for b in waiting if not any(beats(a, b) for a in waiting)]
    return pool


@pytest.mark.parametrize("seed", range(6))
def test_the_literal_pool_is_that_of_algorithm_2(seed):
    network = xu_network(6, capacity=80, vehicles=3, risk=(0.01, 0.2), seed=seed)
    starts, threshold = (None, 6)[seed % 2], (0, 0.7, 0.8)[seed % 3]
    pool = algorithm_2(network, starts or 3, threshold)
    options = {"starts": starts, "threshold": threshold, "allow_full": False}
    result = solve(Delivery(network), "grasp-x", literal=True, **options)
    assert result.details["routes"] == len(pool)
    assert result.objective == pytest.approx(
        solve(Delivery(network), "milp", routes=pool).objective
    )


def test_algorithm_3_fills_a_vehicle_only_if_its_last_stop_may_be_split():
    problem = Fulfillment(Network([(0, 0), (3, 4), (4, 3)], [0, 8, 8], 10, vehicles=1), 0)
    assert solve(problem, "grasp-x", literal=True).objective == pytest.approx(10)
    assert solve(problem, "grasp-x", literal=True, split_last=False).objective == pytest.approx(8)


def test_algorithm_2_lets_demands_total_the_capacity_by_the_text_only():
    problem = Delivery(Network([(0, 0), (3, 0), (3, 4)], [0, 4, 6], 10, vehicles=1))
    assert solve(problem, "grasp-x", literal=True).objective == pytest.approx(12)
    assert solve(problem, "grasp-x", literal=True, allow_full=False).plan is None


def test_a_detour_point_takes_no_room_in_algorithm_3_by_the_text_only():
    # The safest paths are 0-1, 0-1-2 and 0-3. Customers 1 and 2 together overfill a vehicle, so
    # 0-1-2 grows to 0-1-2-3 only if customer 1 is a detour point. Every other arc is too risky.
    risk = np.full((4, 4), 0.5)
    risk[[0, 1, 2, 0], [1, 2, 3, 3]] = 0.01
    network = Network([(0, 0), (1, 0), (2, 0), (3, 0)], [0, 8, 3, 7], 10, vehicles=2, risk=risk)

    def pool_size(**options):
        return solve(Fulfillment(network), "grasp-x", threshold=0.9, **options).details["routes"]

    assert pool_size(literal=True) == 4
    assert pool_size(literal=True, count_detours=True) == 3
    assert pool_size() == 3
    assert pool_size(count_detours=False) == 4


@pytest.mark.parametrize(
    ("kind", "method", "options", "message"),
    [
        (Delivery, "milp", {"copies": 0}, "copies must be at least 1"),
        (Delivery, "milp", {"copies": 100}, "too large"),
        (Delivery, "milp", {"literal": "yes"}, "literal must be True or False"),
        (Delivery, "grasp-x", {"starts": 6}, "starts must be at most 5"),
        (Delivery, "grasp-x", {"split_last": 1}, "split_last must be True or False"),
        (Delivery, "grasp-x", {"allow_full": 1}, "allow_full must be True or False"),
        (Delivery, "grasp-x", {"count_detours": True}, "count_detours is for a Fulfillment"),
        (Fulfillment, "grasp-x", {"count_detours": 0}, "count_detours must be True or False"),
        (Fulfillment, "grasp-x", {"starts": 2}, "starts is for a Delivery"),
    ],
)
def test_xus_options_are_checked(xu, kind, method, options, message):
    with pytest.raises(InputError, match=message):
        solve(kind(xu), method, **options)
