"""`route_pool`: all routes, varied ones from the search, and the best at given prices."""

import numpy as np
import pyomo.environ as pyo
import pytest
from extremes import awkward
from fleet_oracles import every_route, small_case
from hypothesis import given, settings
from oracles import seeds
from scipy.optimize import linprog

import vrpi
from vrpi import (
    Delivery,
    Fulfillment,
    InputError,
    Plan,
    ReliableRouting,
    Route,
    SelectiveRouting,
    Vehicle,
    formulate,
    route_pool,
    solve,
    solve_model,
)
from vrpi.generators import random_network

KINDS = Delivery, Fulfillment, ReliableRouting, SelectiveRouting


def problem_of(kind, customers=12):
    network = random_network(customers, capacity=60, vehicles=customers, seed=3)
    return kind(network if kind is SelectiveRouting else network.with_uniform_risk(0.01, 0.08))


def test_a_small_problem_gets_all_its_routes(xu):
    pool = route_pool(Delivery(xu))
    assert len(pool) == 5 + 20 + 60 + 120 + 120
    assert pool.exhaustive


@settings(max_examples=25)
@given(seeds)
def test_all_routes_of_a_fleet_are_those_of_an_independent_listing(seed):
    problem = Delivery(small_case(seed).network)
    network, pool = problem.network, route_pool(problem)
    if network.roads or not pool.exhaustive:  # on roads the oracle keeps more paths
        return
    for index, kind in enumerate(network.fleet):
        costs = [r.cost(network) + kind.fixed_cost for r in pool if r.vehicle == index]
        assert sorted(costs) == pytest.approx(sorted(r[1] for r in every_route(network, kind)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_model_over_a_pool_is_no_worse_than_the_search(kind):
    problem = problem_of(kind)
    pool = route_pool(problem, iterations=6000, seed=1)
    found = solve(problem, "search", iterations=3000, seed=1, threads=1)
    result = solve_model(formulate(problem, routes=pool))
    assert not pool.exhaustive
    assert (result.status, result.bound) == ("feasible", None)
    sign = 1 if problem.maximize else -1
    assert sign * (result.objective - found.objective) >= -1e-6


def test_a_pool_is_reproducible_and_varied():
    problem = problem_of(Delivery)
    pool = route_pool(problem, iterations=3000)
    assert pool == route_pool(problem, iterations=3000)
    assert pool != route_pool(problem, iterations=3000, seed=1)
    best = solve(problem, "search", iterations=3000, threads=1).plan
    assert sum(len(route.nodes) > 3 for route in pool) > 4 * len(best.routes)


@pytest.mark.slow
def test_a_pool_on_roads_keeps_legs_and_vehicles():
    network = vrpi.load("region")
    fleet = [Vehicle(network.capacity, 2), Vehicle(network.capacity / 2, None, fixed_cost=5)]
    problem = Delivery(network.replace(fleet=fleet))
    pool = route_pool(problem, iterations=3000)
    assert all(len(route.legs) == len(route.nodes) - 1 for route in pool)
    assert {route.vehicle for route in pool} == {0, 1}
    assert solve_model(formulate(problem, routes=pool), time_limit=1).status == "feasible"


@pytest.mark.slow
def test_a_pool_has_the_safer_routes_that_a_limit_on_risk_needs():
    network = vrpi.load("region")
    problem = Delivery(network)
    model = formulate(problem, routes=route_pool(problem, iterations=20_000))
    assert max(route.loss(network) for route in solve_model(model).plan.routes) > 0.55
    for r, route in enumerate(model.routes):
        if route.loss(network) > 0.5:
            model.use[r].fix(0)
    assert max(route.loss(network) for route in solve_model(model).plan.routes) <= 0.5


def test_a_pool_is_a_sequence_that_adds_up(square):
    pool = route_pool(Delivery(square))
    loaded = Route([0, 1, 0], sent=[0, 4, 0])
    assert loaded in pool
    assert pool[:3] + pool[2:] == pool
    assert sum([pool[:1], pool[1:]]) == pool
    assert list(pool[1:2] + Plan([loaded])) == [pool[1], pool[0]]
    assert list([[0, 2, 0]] + pool[:1]) == [pool[1], pool[0]]  # noqa: RUF005


def test_a_list_of_nodes_that_is_added_is_offered_to_every_kind(square):
    empty = route_pool(Delivery(square.replace(fleet=[Vehicle(2), Vehicle(10)])))[:0]
    assert [route.vehicle for route in empty + [[0, 1, 0]]] == [0, 1]  # noqa: RUF005


def test_a_priced_pool_is_exhaustive_only_if_the_prices_tell_all(square):
    prices = [0, 5, 5, 5]
    assert route_pool(ReliableRouting(square), prices=prices).exhaustive
    assert not route_pool(ReliableRouting(square, budget=30), prices=prices).exhaustive
    assert route_pool(Fulfillment(square), prices=prices).exhaustive
    assert not route_pool(Fulfillment(square, fair=True), prices=prices).exhaustive


def gain(problem, route, prices):
    """What one vehicle on the route gains, by a linear program over its amounts."""
    network, nodes = problem.network, list(route.nodes[:-1])
    phi, cost = route.survival(network)[:-1], route.total_cost(network)
    if isinstance(problem, SelectiveRouting):
        return prices[nodes].sum() - cost - problem.vehicle_cost
    if isinstance(problem, ReliableRouting):
        success = problem.success(Plan([route]))
        return success - prices[nodes].sum() if problem.maximize else prices[nodes].sum() - cost
    worth = (1 - prices if problem.maximize else prices)[nodes] * phi
    bounds = [(0, most) for most in problem.target[nodes] / phi]
    room = [problem._capacities[route.vehicle]]
    earned = -linprog(-worth, A_ub=[np.ones(len(nodes))], b_ub=room, bounds=bounds).fun
    return earned - getattr(problem, "cost_weight", 1) * cost


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "fleet"])
@settings(max_examples=10)
@given(seeds)
def test_the_priced_routes_are_the_best_of_all(kind, seed):
    problem = small_case(seed) if kind == "fleet" else awkward(kind, seed)
    every, rng = route_pool(problem, iterations=0), np.random.default_rng(seed)
    is_whole = isinstance(problem, Delivery) and not problem.split and not problem.detours
    if not every.exhaustive or is_whole or problem.network.roads:
        return
    prices = rng.uniform(0, 1 if problem.maximize else 150, problem.network.size)
    prices *= problem.network.demand > 0
    gains = sorted((gain(problem, route, prices) for route in every), reverse=True)
    pool = route_pool(problem, prices=prices)
    best = [gain(problem, route, prices) for route in pool[:20]]
    assert best == pytest.approx([g for g in gains[:20] if g > 1e-9])


def relaxation(problem, routes):
    """Return the value of the linear relaxation, and the duals of the customers."""
    model = formulate(problem, routes=routes)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    value = solve_model(model).details["model_objective"]
    rows = next(filter(None, map(model.component, ["demand", "no_oversupply", "visit"])))
    return value, {i: model.dual[row] for i, row in rows.items()}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_column_generation_reaches_the_relaxation_over_all_routes(kind):
    problem = problem_of(kind, customers=5)
    every = route_pool(problem)
    pool, size = every[:5], 0
    while len(pool) > size:
        (value, duals), size = relaxation(problem, pool), len(pool)
        pool += route_pool(problem, prices=duals)
    assert len(pool) < len(every)
    assert value == pytest.approx(relaxation(problem, every)[0])


@pytest.mark.slow
def test_the_beam_finds_the_best_route_where_it_cannot_see_all(monkeypatch):
    problem = problem_of(Delivery, customers=8)
    prices = np.r_[0, np.random.default_rng(0).uniform(0.5, 2, 8)] * problem.network.cost[0] / 9
    exact = route_pool(problem, prices=prices)
    monkeypatch.setattr("vrpi.routes.pricing.EVERY_BRANCH", 100)
    monkeypatch.setattr("vrpi.routes.pricing.BEAM_BRANCHES", 1000)
    beam = route_pool(problem, prices=prices)
    assert (exact.exhaustive, beam.exhaustive) == (True, False)
    assert gain(problem, beam[0], prices) == pytest.approx(gain(problem, exact[0], prices))


def test_prices_may_be_given_by_label(square):
    problem = Delivery(square.replace(labels=["hub", "a", "b", "c"]))
    assert route_pool(problem, prices={"b": 3}) == route_pool(problem, prices=[0, 0, 3, 0])
    assert len(route_pool(problem, prices={})) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"prices": [1, 2, 3]}, "4 finite numbers"),
        ({"prices": [0, 1, np.nan, 1]}, "4 finite numbers"),
        ({"prices": [5, 1, 1, 1]}, "no demand"),
        ({"prices": {9: 1}}, "at most 3"),
        ({"prices": {"x": 1}}, "'x'"),
        ({"prices": [0, 1, 1, 1], "iterations": 5}, "leave out iterations"),
        ({"iterations": -1}, "iterations"),
    ],
)
def test_route_pool_names_the_cause_of_a_refusal(square, arguments, cause):
    with pytest.raises(InputError, match=cause):
        route_pool(Delivery(square), **arguments)


def test_a_game_has_no_pool():
    with pytest.raises(InputError, match="DepotGame has none"):
        route_pool(vrpi.DepotGame(random_network(4, depots=3)))


def test_a_grid_tells_two_pools_apart(square, tmp_path):
    problem = Delivery(square.replace(vehicles=3))
    pools = [route_pool(problem)[:3], route_pool(problem)[2:5]]
    tasks = [vrpi.experiments.Task(problem, "milp", routes=pool) for pool in pools]
    runs = vrpi.experiments.run_grid(tasks, store=tmp_path, jobs=1)
    assert runs.objective.tolist() == [solve(problem, "milp", routes=p).objective for p in pools]
    assert runs.objective.nunique() == 2
