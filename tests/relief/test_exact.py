"""The proofs of `Relief`, against brute force over all paths."""

from dataclasses import replace

import numpy as np
import pytest
from relief_oracles import VARIANTS, brute_force, small_case

import vrpi
from vrpi import InputError, solve
from vrpi.relief.exact import legs
from vrpi.solving.table import resolve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of risky trips


def assert_proves(problem, method="exact", best=None):
    result, best = solve(problem, method), best or brute_force(problem)
    assert result.status == "optimal", result.reason
    assert result.objective == pytest.approx(best.objective, rel=2e-6, abs=0)
    assert problem._priority(result.plan) == pytest.approx(best.min_fill, abs=1e-6)
    assert all(any(route.sent) for route in result.plan.routes)
    return result


@pytest.mark.parametrize("roads", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_the_default_method_agrees_with_brute_force(seed, roads):
    assert assert_proves(small_case(seed, roads), "auto").method == "exact"


@pytest.mark.parametrize("seed", range(10, 14))
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_feature_is_proven_on_roads(variant, seed):
    problem = small_case(seed, **VARIANTS[variant])
    result = assert_proves(problem, "milp" if seed % 2 else "exact")
    assert not any(route.detours for route in result.plan.routes)


@pytest.mark.parametrize("seed", range(6))
def test_a_route_may_cross_a_zone_by_stopping_there(seed):
    problem = small_case(seed, timed=seed % 2 == 1, scenarios=None, max_risk=None)
    roads = problem.network.roads
    zoned = roads.replace(zones=problem.network.junctions[:3], risk=0.02 * roads.cost)
    assert_proves(replace(problem, network=problem.network.replace(roads=zoned)))


def test_roads_that_fail_together_are_one_risk():
    roads = vrpi.Roads([0, 1, 0], [1, 2, 2], cost=[5, 5, 8], names=["low 1", "low 2", "pass"])
    network = roads.network([0, 2], demand=[0, 10], capacity=10, vehicles=1)
    scenarios = [(2, ["low 1", "low 2"]), (3, ["pass"]), (5, [])]
    result = assert_proves(vrpi.Relief(network, scenarios))
    assert result.plan.routes[0].legs == ((0, 1), (1, 0))
    assert result.details["need_met"] == pytest.approx(0.8)


def test_caution_spreads_a_need_over_depots_that_are_lost_in_turn():
    network = vrpi.Network(
        [(0, 0), (9, 0), (4, 0)], [0, 0, 10], capacity=10, vehicles=1, depots=2, labels=list("ABc")
    )
    problem = vrpi.Relief(network, [(1, ["A"]), (2, ["B"]), (7, [])])
    bold, cautious = assert_proves(problem), assert_proves(replace(problem, caution=0.5))
    assert [route.sent[1] for route in bold.plan.routes] == pytest.approx([10])
    assert [route.sent[1] for route in cautious.plan.routes] == pytest.approx([5, 5])


def test_a_surplus_that_the_bad_days_would_move_gives_a_bound_but_no_proof():
    network = vrpi.Network(
        [(0, 0), (9, 0), (4, 0)], [0, 0, 16], capacity=10, vehicles=1, depots=2, labels=list("ABc")
    )
    risky = network.replace(risk=[[0, 0, 0], [0, 0, 0.3], [0, 0, 0]])
    problem = vrpi.Relief(network, [(1, ["A"]), (9, risky)], unit=10, caution=0.9)
    result = solve(problem, "exact")
    assert result.objective == pytest.approx(brute_force(problem).objective)
    assert result.status == "feasible"
    assert result.bound > result.objective
    assert "surplus" in result.reason


def test_a_max_risk_that_nothing_meets_proves_the_empty_plan():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 5], capacity=10, risk=0.1)
    assert assert_proves(vrpi.Relief(network.replace(vehicles=1), max_risk=0.1)).plan == vrpi.Plan()


def test_a_proof_covers_the_units_that_only_the_checks_tolerance_lets_in():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 9], capacity=9 * (1 - 5e-7), vehicles=1)
    result = solve(vrpi.Relief(network, unit=3), "exact")
    assert result.status == "optimal"
    assert result.plan.routes[0].sent[1] == 9


def in_other_units(problem, load, cost):
    network = problem.network
    fleet = [replace(kind, capacity=kind.capacity * load) for kind in network.fleet]
    roads = network.roads.replace(cost=network.roads.cost * cost)
    scaled = network.replace(
        demand=network.demand * load, stock=network.stock * load, fleet=fleet, roads=roads
    )
    return replace(problem, network=scaled, unit=problem.unit and problem.unit * load)


@pytest.mark.parametrize("variant", ["plain", "fair", "unit", "cautious"])
@pytest.mark.parametrize(("load", "cost"), [(1e-9, 7e3), (3e-5, 1e-9), (7e3, 1e9), (1e9, 1e-2)])
def test_other_units_only_scale_the_answer(variant, load, cost):
    problem = small_case(3, **VARIANTS[variant])
    best = brute_force(problem)
    scaled = best._replace(objective=best.objective * load)
    assert_proves(in_other_units(problem, load, cost), best=scaled)


@pytest.mark.parametrize("seed", range(3))
def test_a_huge_stock_or_capacity_misleads_no_proof(seed):
    problem = small_case(seed, loss_weight=0, cost_weight=0.01)

    def with_limits(size):
        fleet = [replace(kind, capacity=size) for kind in problem.network.fleet]
        return replace(problem, network=problem.network.replace(fleet=fleet, stock=[size]))

    assert_proves(with_limits(1e12), best=brute_force(with_limits(100)))


def test_the_default_method_leaves_many_vehicles_to_the_search():
    network = vrpi.Network([(0, 0), (3, 4)], [0, 200], capacity=10)
    assert resolve(vrpi.Relief(network), "auto", {})[0] == "search"
    assert resolve(vrpi.Relief(network.replace(vehicles=3)), "auto", {})[0] == "exact"


def test_too_many_sites_or_roads_are_refused():
    sites = vrpi.Network(np.arange(60).reshape(30, 2), [0] + [1] * 29, capacity=10)
    roads = vrpi.Roads(range(3000), range(1, 3001), cost=1).network([0, 9], [0, 1], capacity=1)
    with pytest.raises(InputError, match=r"up to 10 customers.*search"):
        solve(vrpi.Relief(sites), "exact")
    with pytest.raises(InputError, match=r"up to 2,000 roads.*search"):
        solve(vrpi.Relief(roads), "exact")
    with pytest.raises(InputError, match=r"too many.*route_pool"):
        solve(vrpi.Relief(sites), "milp")


def test_routes_that_turn_out_too_many_leave_the_answer_to_the_search(monkeypatch):
    monkeypatch.setattr(legs, "MAX_WORK", 20 * legs.STEP_WORK)
    result = solve(small_case(0), iterations=200, threads=1)
    assert result.status == "feasible"
    assert result.plan.routes
    assert "too many" in result.reason


@pytest.mark.parametrize("limit", [{"iterations": 0}, {"time_limit": 1e-9}])
def test_a_proof_that_is_cut_short_claims_nothing_false(limit):
    problem = small_case(2, fair=True, unit=2)
    best = solve(problem, "exact")
    result = solve(problem, "exact", start=best, **limit)
    assert result.objective == pytest.approx(best.objective)
