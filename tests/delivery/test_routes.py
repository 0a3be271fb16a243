"""Branch and price, against brute force."""

import math

import numpy as np
import pytest
from fleet_oracles import best_with_fleet, small_case
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import all_routes, awkward_network, best_delivery, seeds
from road_oracles import awkward_roads, best_road_delivery

import vrpi
from vrpi import Delivery, solve
from vrpi.delivery.bounds.routes import relaxation
from vrpi.delivery.bounds.routes.labels import ALL, NOTHING, PART
from vrpi.delivery.bounds.routes.method import TRIES, branch_and_price, decide
from vrpi.delivery.bounds.routes.pricing import EXACT, QUICK, Pricer, Prices, _shares
from vrpi.delivery.bounds.routes.relaxation import Relaxation
from vrpi.delivery.bounds.routes.tree import Tree
from vrpi.engine.run import Outcome, Run
from vrpi.generators import random_network, xu_network


def grown(problem, ceiling, work=math.inf):
    tree = Tree(Relaxation(problem, Run()), ceiling, [], Run(), work)
    tree.grow()
    return tree


def least_reduced_cost(network, model, prices):
    """Try every route, with every stop served whole, in part or not at all."""
    best = 0.0
    for stops, _, survival in all_routes(network):
        stops, count = list(stops), len(stops)
        cost = prices.cost[[0, *stops], [*stops, 0], 0].sum()
        loads, prize = model.least_demand[stops] / survival, prices.prize[stops]
        whole = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
        room = 1 - whole @ loads
        part = np.minimum(1, room[:, None] / np.maximum(loads, 1e-300)) * prize * ~whole
        gain = whole @ (prize + prices.bonus[stops]) + part.max(axis=1) * model.split
        best = min(best, cost - gain[room >= 0].max())
    return best


@given(seeds, st.booleans(), st.booleans())
def test_pricing_finds_the_least_reduced_cost(seed, split, ties):
    network, rng = awkward_network(seed, most=5), np.random.default_rng(seed)
    model = Relaxation(Delivery(network, split=split), Run())
    assume(np.isfinite(model.cost).any())
    scale, size = model.cost[np.isfinite(model.cost)].mean(), model.size
    prize = 4 * scale * (model.least_demand if ties else rng.random(size) * model.needy)
    bonus = scale * rng.random(size) * (rng.random(size) < 0.4)
    prices = Prices(model.cost - scale * rng.random((size, size, 1)) ** 3, prize, bonus)
    pricer, best = Pricer(model, Run(), math.inf), least_reduced_cost(network, model, prices)
    assert -math.inf < pricer.search(prices, EXACT)[1] <= best + 1e-9 * scale
    pricer.remember(np.array([v, *range(1, size), v]) for v in range(size))
    pricer.remember(np.array([v, w, v]) for v in range(1, size) for w in range(1, size) if v != w)
    assert pricer.search(prices, EXACT)[1] == pytest.approx(best, abs=1e-6 * scale)


def test_a_route_with_two_parts_shares_its_room():
    delivers = np.array([[PART, ALL, PART], [NOTHING, PART, ALL]])
    loads, prizes = np.array([[0.5, 0.5, 0.25], [0.5, 0.5, 0.75]]), np.ones((2, 3))
    assert _shares(delivers, loads, prizes).tolist() == [[0.5, 1, 1], [0, 0.5, 1]]


@pytest.mark.slow
@given(seeds, st.booleans())
def test_the_tree_finds_the_optimum_or_proves_that_there_is_none(seed, split):
    problem = Delivery(awkward_network(seed), split=split)
    best, outcome = best_delivery(problem), decide(problem, Run())
    assert outcome.proven == (best is None)
    if best is not None:
        assert grown(problem, 2 * best).bound == pytest.approx(best, rel=2e-6)
        proof = branch_and_price(problem, Run(), outcome.plan)
        assert proof.proven
        assert not problem.violations(proof.plan)
        assert problem.evaluate(proof.plan) == pytest.approx(best, rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("unlucky", "proven"), [(2, True), (len(TRIES), False)])
def test_a_proof_that_runs_out_of_labels_starts_afresh(monkeypatch, unlucky, proven):
    network = random_network(6, vehicles=2, tightness=0.99).with_uniform_risk(0.2, 0.3, 0)
    courses, grow = [], Tree.grow

    def cramped(tree):
        courses.append(tree.smoothing)
        if len(courses) <= unlucky:
            state = tree.pricer.state
            tree.pricer.state = state._replace(labels=state.labels[: network.size + 1])
        grow(tree)

    monkeypatch.setattr(Tree, "grow", cramped)
    assert best_delivery(Delivery(network)) is None
    assert decide(Delivery(network), Run()).proven == proven
    assert len(set(courses)) == len(courses) == unlucky + proven


def test_pricing_takes_tied_links_in_the_same_order_on_any_processor():
    model = Relaxation(Delivery(random_network(60)), Run())
    free = Prices(np.where(np.isinf(model.cost), np.inf, 0), *np.zeros((2, model.size)))
    into = Pricer(model, Run(), math.inf)._prepared(free, QUICK).into
    assert into["tail"][-1].tolist() == list(range(into.shape[1]))


@given(seeds, st.integers(0, 40))
def test_a_bound_is_valid_when_stopped_early(seed, rounds):
    problem = Delivery(awkward_network(seed, most=6))
    if best := solve(problem, "exact").objective:
        assert 0 <= grown(problem, 2 * best, 2e5 * rounds).bound <= best * (1 + 1e-9)


@given(seeds)
def test_the_bound_holds_for_every_choice_of_roads(seed):
    problem = Delivery(awkward_roads(seed))
    if best := best_road_delivery(problem):
        assert grown(problem, 2 * best).bound == pytest.approx(best, rel=2e-6)


def test_merged_ways_keep_the_best_of_each(monkeypatch):
    problem = Delivery(vrpi.load("roads-15"))
    every = Relaxation(problem, Run())
    monkeypatch.setattr(relaxation, "LINKS", 1)
    merged = Relaxation(problem, Run())
    assert every.faithful
    assert not merged.faithful
    assert merged.cost.shape[2] == 2
    cheap = merged.cost[:, :, None] <= every.cost[..., None]
    safe = merged.markup[:, :, None] <= every.markup[..., None]
    assert (cheap & safe).any(axis=3)[:, 1:].all()


@given(seeds)
def test_the_bound_holds_for_a_fleet(seed):
    problem = small_case(seed)
    if isinstance(problem, Delivery) and (best := best_with_fleet(problem)) and best[1]:
        assert grown(problem, 2 * best[1]).bound <= best[1] * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_both_exact_methods_agree_on_nine_customers(seed):
    problem = Delivery(xu_network(9, tightness=0.8, risk=(0.01, 0.2), seed=seed))
    best = solve(problem, "exact")
    assert best.status == "optimal"
    assert grown(problem, 1.2 * best.objective).bound == best.objective


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_exact_proves_fifteen_customers_in_any_unit(unit):
    network = vrpi.load("narrow-15")
    scaled = network.replace(
        cost=network.cost * unit, demand=network.demand / unit, capacity=network.capacity / unit
    )
    result = solve(Delivery(scaled), "exact")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(5185 * unit)


@pytest.mark.slow
def test_an_unfinished_tree_says_so():
    result = solve(Delivery(vrpi.load("zones-25")), "exact", iterations=8000)
    assert result.status == "feasible"
    assert 0 < result.gap < 0.2
    assert "limit" in result.reason


def test_ctrl_c_keeps_the_bound_so_far():
    problem, run, calls = Delivery(vrpi.load("zones-20")), Run(), iter(range(200))

    def watch(*_):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    plan, run.watcher = solve(problem, iterations=5000, threads=1).plan, watch
    outcome = branch_and_price(problem, run, plan)
    assert run.interrupted
    assert not outcome.proven
    assert 9000 < outcome.bound < 10460


@pytest.mark.slow
def test_the_bound_is_strong_under_risk():
    network = random_network(30, vehicles=5, tightness=0.8).with_uniform_risk(0.01, 0.2)
    assert solve(Delivery(network), iterations=40_000, threads=1, bound=True).gap < 0.08


def test_vehicles_on_one_route_do_not_pool_their_room_without_splits():
    cost = np.where(np.roll(np.eye(4), 1, axis=1) > 0, 1.0, np.inf)  # one way round
    network = vrpi.Network(demand=[0, 6, 6, 6], capacity=10, cost=cost, risk=0.01)
    assert grown(Delivery(network), 100).bound == 8
    assert grown(Delivery(network, split=False), 100).bound == 12


def test_close_nodes_do_not_share_a_bit_of_memory():
    network = random_network(70)
    coords = np.array(network.coords)
    coords[65] = coords[1]
    pricer = Pricer(Relaxation(Delivery(network.replace(coords=coords)), Run()), Run(), 0)
    assert pricer.node_bits[1] != pricer.node_bits[65]


@pytest.mark.filterwarnings("error")
def test_a_closed_road_leaves_the_costs_whole():
    network = vrpi.load("roads-15")
    roads = network.roads.replace(cost=np.r_[np.inf, network.roads.cost[1:]])
    assert Relaxation(Delivery(network.replace(roads=roads)), Run()).whole


def test_ctrl_c_before_the_tree_keeps_the_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("vrpi.delivery.bounds.routes.method.Relaxation", interrupt)
    result = solve(Delivery(vrpi.load("zones-20")), iterations=5000, threads=1, bound=True)
    assert result.status == "feasible"
    assert result.bound < result.objective


@pytest.mark.parametrize(("iterations", "shares"), [(None, [0.4, 1]), (100, [1])])
def test_the_bound_takes_no_time_that_the_search_needs(monkeypatch, square, iterations, shares):
    seen = []

    def fail(_, run):
        seen.append(run.remaining / 1e6)
        return Outcome()

    monkeypatch.setattr("vrpi.delivery.search.method._anneal", fail)
    solve(Delivery(square), "search", time_limit=1e6, iterations=iterations, bound=True)
    assert seen == pytest.approx(shares, abs=0.01)


def test_a_run_too_short_for_a_bound_gives_none_and_says_so():
    problem = Delivery(vrpi.load("wide-50"))
    start = solve(problem, "search", iterations=6000, threads=1)
    assert branch_and_price(problem, Run(iterations=0), start.plan).bound is None
    hurried = solve(problem, "search", bound=True, time_limit=1e-9, start=start)
    assert hurried.plan
    assert hurried.bound is None
    assert "no bound" in hurried.reason
