import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import awkward_network, best_delivery, seeds

from vrpi import Delivery, Fulfillment, InputError, solve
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


def test_the_literal_pool_is_smaller(xu):
    sizes = [solve(Delivery(xu), "grasp-x", literal=k).details["routes"] for k in (True, False)]
    assert sizes[0] < sizes[1]
