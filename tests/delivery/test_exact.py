from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import awkward_network, best_delivery, seeds

import vrpi
from vrpi import Delivery, Fulfillment, InputError, solve
from vrpi.delivery.exact import method as module
from vrpi.engine.run import Outcome
from vrpi.generators import xu_network
from vrpi.model.plan import Plan


def agrees(result, best):
    if best is None:
        return result.status == "infeasible"
    return result.status == "optimal" and result.objective == pytest.approx(
        best, rel=1e-6, abs=1e-5
    )


def no_search(problem, *_):
    if not problem.target.any():
        return Outcome(Plan(), proven=True)
    return Outcome(Plan() if problem.maximize else None)


def unaided(problem, only=None):
    """Solve without the opening search and its quick proofs, and with one of the two trees."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "search", no_search)
        if only == "orders":
            patch.setattr(module, "begin_sweep", lambda covers, high: None)
        if only == "covers":
            real = module._advance

            def without_free_tree(proof, steps):
                proof.free_tree.stack.depth = 0
                real(proof, steps)
                proof.free_tree.stack.depth = 1

            patch.setattr(module, "_advance", without_free_tree)
        return solve(problem, "exact")


@pytest.mark.slow
@settings(max_examples=80)
@given(seeds, st.sampled_from(["split", "whole", 0, 0.001, 0.05]))
def test_each_tree_alone_agrees_with_an_independent_model(seed, kind):
    network = awkward_network(seed, tightness=(0.5, 1.0 if isinstance(kind, str) else 1.5))
    problem = (
        Delivery(network, kind == "split") if isinstance(kind, str) else Fulfillment(network, kind)
    )
    best = best_delivery(problem)
    assert agrees(solve(problem, "exact"), best)
    assert agrees(unaided(problem, "orders"), best)
    assert agrees(unaided(problem, "covers"), best)


@pytest.mark.slow
def test_agrees_with_the_milp_on_200_instances():
    seen = Counter()
    for seed in range(200):
        network = awkward_network(seed, most=5)
        problem = Fulfillment(network.replace(capacity=7)) if seed % 4 == 0 else Delivery(network)
        reference = solve(problem, "milp")
        assert reference.status in ("optimal", "infeasible")
        assert agrees(solve(problem, "exact"), reference.objective), seed
        routes = [route.nodes for route in reference.plan.routes] if reference.plan else []
        seen["infeasible"] += reference.status == "infeasible"
        seen["asymmetric"] += (network.cost != network.cost.T).any()
        seen["repeated"] += len(set(routes)) < len(routes)
        seen["five"] += network.customers == 5
    assert min(seen.values()) >= 20, seen


@given(seeds)
def test_an_unlimited_fleet_is_no_different_from_a_large_one(seed):
    network = awkward_network(seed, most=3)
    best = solve(Delivery(network.replace(vehicles=None)), "milp").objective
    assert agrees(solve(Delivery(network.replace(vehicles=None)), "exact"), best)


def test_xus_fulfillment_example(xu):
    result = solve(Fulfillment(xu.replace(capacity=30)), "exact")
    assert result.status == "optimal"
    assert round(result.objective, 3) == 115.981


def test_a_huge_capacity_is_no_trouble(xu):
    assert agrees(
        unaided(Delivery(xu.replace(capacity=1e12))),
        solve(Delivery(xu.replace(capacity=500))).objective,
    )


@pytest.mark.parametrize("kind", [Delivery, Fulfillment])
def test_stopped_early_it_returns_a_plan_and_a_valid_bound(kind):
    problem = kind(xu_network(8, vehicles=3, tightness=0.85, risk=(0.01, 0.2), seed=3))
    early, best = solve(problem, "exact", iterations=0), solve(problem, "exact")
    assert early.status == "feasible"
    assert best.status == "optimal"
    assert early.gap > 0
    low, high = sorted([early.bound, early.objective])
    assert low - 1e-9 <= best.objective <= high + 1e-9


def test_auto_proves_what_is_small(xu):
    result = solve(Delivery(xu))
    assert (result.method, result.status, result.gap) == ("exact", "optimal", 0)


def test_too_many_customers_are_refused():
    with pytest.raises(InputError, match="up to 14 customers"):
        solve(vrpi.Fulfillment(vrpi.generators.random_network(15)), "exact")
    with pytest.raises(InputError, match="up to 50 customers"):
        solve(Delivery(vrpi.generators.random_network(51)), "exact")
