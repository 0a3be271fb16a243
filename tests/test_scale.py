"""No unit and no outlier may give a false proof, a false bound or a poor plan."""

import pytest
from extremes import KINDS, awkward, optimum, outliers, rescaled
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import seeds

import vrpi
from vrpi import InputError, solve

SEARCH = {"iterations": 3000, "threads": 1}
# For each problem: the methods that must prove the optimum, and our search.
PROOFS = {
    vrpi.Delivery: [("exact", {}), ("milp", {})],
    vrpi.Fulfillment: [("exact", {}), ("milp", {})],
    vrpi.ReliableRouting: [
        ("exact", {}),
        ("milp", {}),
        ("milp", {"formulation": "arc"}),
        ("enumeration", {}),
    ],
    vrpi.SelectiveRouting: [("milp", {})],
    vrpi.DepotGame: [("see", {"routing": "milp"})],
    vrpi.AssetRouting: [("exact", {}), ("milp", {})],
    vrpi.DelayGame: [("exact", {})],
}
# The others may miss the optimum, but what they claim must hold.
OTHERS = {
    vrpi.Delivery: [
        ("search", {"bound": True, "iterations": 20}),
        ("exact", {"iterations": 0}),
        ("grasp-x", {}),
        ("grasp-h", {"iterations": 10}),
    ],
    vrpi.Fulfillment: [("exact", {"iterations": 0}), ("grasp-x", {})],
    vrpi.ReliableRouting: [("annealing", SEARCH)],
    vrpi.SelectiveRouting: [("savings", {}), ("vnd-tabu", {"patience": 200})],
    vrpi.DepotGame: [("sre", {"iterations": 200})],
    vrpi.AssetRouting: [("milp", {"revisits": False})],
    vrpi.DelayGame: [("gch", {}), ("esa", {})],
}


def applies(problem, method, options):
    if method == "enumeration" or method == "annealing":
        return problem.network.demand[1:].all()
    return "formulation" not in options or not (problem.maximize or problem.min_success)


def answers(problem, methods, may_refuse=False):
    for method, options in methods:
        try:
            if applies(problem, method, options):
                yield solve(problem, method, **options)
        except InputError as error:
            assert may_refuse and "milp" in (method, options.get("routing")), error
            assert "MILP solver" in str(error) and "Use method=" in str(error)


def assert_right(problem, best, may_refuse=False, noise=0.0):
    """`noise` is how far from zero the oracle's own tolerances may leave its optimum."""
    kind, sign = type(problem), -1 if problem.maximize else 1
    proofs = list(answers(problem, PROOFS[kind], may_refuse))
    search = solve(problem, "search", **SEARCH)
    results = [*proofs, search, *answers(problem, OTHERS[kind], may_refuse)]
    if best is None:
        assert {result.status for result in proofs} <= {"infeasible"}
        assert all(result.plan is None for result in results)
        return
    slack = 2e-6 * abs(best) + noise
    for result in results:
        assert result.status != "infeasible", result
        assert result.bound is None or sign * (result.bound - best) <= slack, result
        assert result.plan is None or sign * (best - result.objective) <= slack, result
    for result in proofs:
        assert result.status == "optimal" and abs(result.objective - best) <= slack, result
    assert search.plan is not None and abs(search.objective - best) <= 0.05 * best + noise, search


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seeds, st.sampled_from(["cost", "load"]), st.sampled_from([1e-9, 3e-5, 1e-2, 7e3, 1e7, 1e9]))
def test_another_unit_scales_the_answer(kind, seed, quantity, factor):
    plain = awkward(kind, seed)
    (problem, change), best = rescaled(plain, **{quantity: factor}), optimum(plain)
    noise = 1e-5 * change * (kind is vrpi.Fulfillment)
    assert_right(problem, None if best is None else best * change, noise=noise)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(seeds, st.sampled_from([1e6, 1e9, 1e12]))
def test_an_outlier_misleads_no_method(kind, seed, huge):
    for problem in outliers(awkward(kind, seed), seed, huge).values():
        noise = 1e-5 * (kind is vrpi.Fulfillment)
        assert_right(problem, optimum(problem), may_refuse=True, noise=noise)


@pytest.mark.parametrize("routing", ["milp", "search"])
@pytest.mark.parametrize(("cost", "load"), [(1e-9, 1), (1e9, 1), (1, 1e-9), (1, 1e9)])
def test_another_unit_scales_a_game_on_roads(routing, cost, load):
    roads = vrpi.Roads([0, 0, 1], [1, 1, 2], cost=[10 * cost, 15 * cost, 4 * cost])
    network = roads.network([0, 2], demand=[0, 8 * load], capacity=10 * load)
    game = vrpi.RoadGame(vrpi.SelectiveRouting(network, outsourcing_cost=9 * cost / load))
    result = solve(game, routing=routing, threads=1)
    assert (result.plan.protected_roads, result.plan.attacked_roads) == ((2,), (0,))
    assert result.details["guarantee"] / cost == pytest.approx(38)
