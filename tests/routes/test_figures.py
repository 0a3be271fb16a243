import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import awkward_network

import vrpi
from vrpi import Fulfillment, InputError, Plan, Route, evaluate_routes
from vrpi.generators import random_network, random_region

seeds = st.integers(0, 10_000)


@pytest.fixture(scope="module")
def region():
    return random_region(6, junctions=60, seed=1)


def random_routes(network, generator):
    """Return routes of any nodes, of which about half have amounts."""
    routes = []
    for length in generator.integers(2, 9, 12):
        sent = generator.random(length) * generator.integers(0, 2, length)
        nodes = generator.integers(0, network.size, length)
        routes.append(Route(nodes, sent if generator.random() < 0.5 else ()))
    return routes


def assert_same_as_the_methods(network, routes):
    expected = [
        (r.cost(network), r.load(network), r.duration(network), r.survival(network)[-1])
        for r in routes
    ]
    found = evaluate_routes(Fulfillment(network), routes)
    np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-12)


@given(seeds)
def test_on_matrices_the_figures_are_those_of_the_routes_methods(seed):
    network, generator = awkward_network(seed), np.random.default_rng(seed)
    times = generator.random(network.cost.shape) if seed % 2 else None
    network = network.replace(time=times, service=generator.random(network.size))
    assert_same_as_the_methods(network, random_routes(network, generator))


@given(seeds)
def test_on_roads_the_figures_are_those_of_the_routes_methods(region, seed):
    generator, count = np.random.default_rng(seed), len(region.roads)
    roads = region.roads.replace(time=generator.random(count) if seed % 2 else None)
    roads = roads.close(generator.integers(0, count, 3))
    network = region.replace(roads=roads, service=generator.random(region.size))
    routes = random_routes(network, generator)
    for k, route in enumerate(routes[:8]):
        legs = [generator.integers(0, count, generator.integers(5)) for _ in route.nodes[1:]]
        routes[k] = replace(route, legs=legs)
    assert_same_as_the_methods(network, routes)


def test_a_solved_plan_of_a_mixed_fleet_with_a_vehicle_underway():
    fleet = [vrpi.Vehicle(150, fixed_cost=30), vrpi.Vehicle(60, 1, start=3, underway=True)]
    network = random_network(8).with_uniform_risk(0, 0.1).replace(fleet=fleet, service=2)
    plan = vrpi.solve(Fulfillment(network), "search", iterations=200, threads=1).plan
    assert 3 in [route.nodes[0] for route in plan.routes]
    assert_same_as_the_methods(network, plan.routes)


ROWS = [[0, 1, 2, 0], [0, 0, 3, 0]]  # the second is padded
FORMS = {
    "lists": lambda: ROWS,
    "a generator of tuples": lambda: map(tuple, ROWS),
    "iterators": lambda: map(iter, ROWS),
    "an array": lambda: np.array(ROWS),
    "an array of bytes, by columns": lambda: np.array(ROWS, np.uint8, order="F"),
    "a list of arrays": lambda: list(np.array(ROWS)),
    "lists of NumPy integers": lambda: [list(row) for row in np.array(ROWS)],
    "a plan": lambda: Plan([Route(row) for row in ROWS]),
    "a mixture": lambda: [ROWS[0], Route(ROWS[1])],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_routes_gives_the_same_figures(square, form):
    problem = Fulfillment(square.replace(risk=0.5, service=[0, 1, 1, 1]))
    cost, load, duration, survival = evaluate_routes(problem, form())
    assert cost.tolist() == [12, 8]
    assert load.tolist() == [8, 4]
    assert duration.tolist() == [14, 9]
    assert survival.tolist() == [0.25, 0.5]


@pytest.mark.parametrize("nothing", [[], Plan(), np.zeros((0, 4), int)])
def test_no_routes_give_empty_arrays(square, nothing):
    assert [array.shape for array in evaluate_routes(Fulfillment(square), nothing)] == [(0,)] * 4


def test_a_closed_arc_costs_infinitely_much_or_lets_no_one_through(square):
    cost, risk = square.cost.copy(), np.zeros((4, 4))
    cost[0, 1], risk[0, 2], risk[3, 0] = np.inf, 1, 1
    problem = Fulfillment(square.replace(cost=cost, risk=risk))
    figures = evaluate_routes(problem, [[0, 1, 0], [0, 2, 0], [0, 3, 0]])
    assert figures.cost.tolist() == [np.inf, 10, 8]
    assert figures.survival.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        ([0, 4, 0], "node index 4"),
        ([0, -1, 0], "node index -1"),
        ([0, 10**30, 0], "node index 1000"),
        (Route([0, 10**30, 0]), "node index 1000"),
        ([0], "at least two nodes"),
        (Route([]), "at least two nodes"),
        ([0, 1.0, 0], "node 1.0"),
        ([0, True, 0], "node True"),
        ([0, "1", 0], "node '1'"),
        ([0, [1], 0], r"node \[1\]"),
        (np.array([0, 1.5, 0]), "node 0.0"),
        ({0, 1}, "a list of nodes"),
        (None, "a list of nodes"),
        (Route([0, 1, 0], [0, 4]), "3 nodes but 2 amounts"),
        (Route([0, 1, 0], legs=[[0], [0]]), "no roads"),
    ],
)
@pytest.mark.parametrize("first", [[0, 1, 0], Route([0, 1, 0])])
def test_a_malformed_route_is_named(square, first, route, cause):
    with pytest.raises(InputError, match=rf"routes\[1\] .*{cause}"):
        evaluate_routes(Fulfillment(square), [first, route])


@pytest.mark.parametrize(
    ("legs", "cause"),
    [
        ([[0]], "3 nodes but 1 legs"),
        ([[0], [1], [2]], "3 nodes but 3 legs"),
        ([[0], [1, 10**6]], "road index 1000000"),
        ([[10**30], []], "road index 1000"),
        ([[-1], [0]], "road index -1"),
    ],
)
def test_malformed_legs_are_named(region, legs, cause):
    with pytest.raises(InputError, match=rf"routes\[0\] .*{cause}"):
        evaluate_routes(Fulfillment(region), [Route([0, 1, 0], legs=legs)])


@pytest.mark.parametrize(
    ("routes", "cause"),
    [
        (Route([0, 1, 0]), "list of routes or a Plan, not Route"),
        (None, "list of routes or a Plan"),
        ([0, 1, 0], r"routes\[0\] must be"),
        (np.array([[0.0, 1.0, 0.0]]), r"routes\[0\] has the node 0.0"),
    ],
)
def test_what_is_no_list_of_routes_is_refused(square, routes, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_routes(Fulfillment(square), routes)


def test_a_problem_on_a_network_is_needed(square):
    with pytest.raises(InputError, match="Expected a problem"):
        evaluate_routes(square, [])
    with pytest.raises(InputError, match="problem on a Network"):
        evaluate_routes(vrpi.AssetRouting(vrpi.load("hex-two-types")), [])


@pytest.mark.parametrize("is_malformed", [False, True])
def test_the_kernel_keeps_no_reference_to_a_route(square, is_malformed):
    route = Route([0, 9 if is_malformed else 1, 0], [0, 4, 0])
    before = sys.getrefcount(route.nodes), sys.getrefcount(route.sent)
    with suppress(InputError):
        evaluate_routes(Fulfillment(square), [route] * 50)
    after = sys.getrefcount(route.nodes), sys.getrefcount(route.sent)
    assert after == before


def test_threads_can_evaluate_the_same_routes(square):
    problem, routes = Fulfillment(square), [Route([0, 1, 2, 0], [0, 4, 4, 0])] * 2_000
    with ThreadPoolExecutor(4) as pool:
        totals = pool.map(lambda _: evaluate_routes(problem, routes).cost.sum(), range(40))
    assert set(totals) == {24_000}


def test_routes_that_share_their_legs_get_their_own_figures():
    problem = vrpi.Delivery(vrpi.load("region"))
    routes = list(vrpi.route_pool(problem, prices=problem.network.demand)) * 3
    assert len({id(leg) for route in routes for leg in route.legs}) < sum(
        len(r.legs) for r in routes
    )
    figures = vrpi.evaluate_routes(problem, routes)
    assert figures.cost == pytest.approx([route.cost(problem.network) for route in routes])
    assert figures.survival == pytest.approx([r.survival(problem.network)[-1] for r in routes])
