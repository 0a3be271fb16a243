"""Sadati's heuristics, against plain models of what the paper prints."""

import math
from dataclasses import replace
from itertools import combinations, pairwise, permutations, product

import pytest
from oracles import needs_data

import vrpi
from vrpi import DepotGame, InputError, Network, Plan, Route, SelectiveRouting, solve
from vrpi.depots.core import Core
from vrpi.depots.papers._moves import ADD_1, DROP_1
from vrpi.depots.papers.savings import starting_walk
from vrpi.depots.papers.sre import _reduction_1, _reduction_2
from vrpi.depots.papers.vnd_tabu import _advance
from vrpi.generators import random_network
from vrpi.reports import published


@pytest.fixture(scope="module")
def problem():
    network = random_network(30, depots=3, vehicles=None, capacity=100, seed=2)
    return SelectiveRouting(network.replace(max_duration=170), 1.0)


def length(network, nodes):
    return sum(network.cost[arc] for arc in pairwise(nodes))


def three_opt_neighbors(nodes):
    for i, j, k in combinations(range(1, len(nodes)), 3):
        orders = permutations([nodes[i:j], nodes[j:k]])
        for (first, second), one, other in product(orders, (1, -1), (1, -1)):
            yield nodes[:i] + first[::one] + second[::other] + nodes[k:]


def test_the_printed_local_search_leaves_no_3_opt_gain_on_a_long_route():
    network = random_network(40, vehicles=None, capacity=10_000, seed=0)
    for route in solve(SelectiveRouting(network), "savings", literal=True).plan.routes:
        least = min(length(network, nodes) for nodes in three_opt_neighbors(route.nodes))
        assert least > length(network, route.nodes) - 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_printed_local_search_leaves_no_gain_between_routes(seed):
    network = random_network(30, depots=3, vehicles=None, capacity=100, seed=seed)
    plan = solve(SelectiveRouting(network), "savings", literal=True).plan
    for one, other in permutations((route.nodes for route in plan.routes), 2):
        before = length(network, one) + length(network, other)
        for given, taken in [(0, 1), (0, 2), (1, 1), (2, 2)]:
            for i, j in product(range(1, len(one) - given), range(1, len(other) - taken)):
                a = one[:i] + other[j : j + taken] + one[i + given :]
                b = other[:j] + one[i : i + given] + other[j + taken :]
                if max(network.demand[list(nodes)].sum() for nodes in (a, b)) <= 100:
                    assert length(network, a) + length(network, b) > before - 1e-6


def test_after_the_marginal_costs_every_customer_and_pair_pays(problem):
    plan, network = solve(problem, "savings", literal=True, thorough=False).plan, problem.network
    assert plan.routes
    assert plan.outsourced
    for nodes, count in product((route.nodes for route in plan.routes), (1, 2)):
        for i in range(1, len(nodes) - count):
            saved = length(network, nodes) - length(network, nodes[:i] + nodes[i + count :])
            assert saved <= network.demand[list(nodes[i : i + count])].sum() + 1e-6


def test_a_route_at_a_loss_goes_only_at_the_end_of_the_printed_search():
    remote = Network([(0, 0), (100, 0), (100, 1), (101, 0), (101, 1)], [0, 5, 5, 5, 5], 20)
    problem = SelectiveRouting(remote, 1)
    assert solve(problem, "savings", literal=True, thorough=False).objective > 200
    assert solve(problem, "savings", literal=True).objective == 20
    assert solve(problem, "savings").objective == 20
    assert solve(problem, "vnd-tabu", literal=True, thorough_savings=False).objective == 20


def test_the_printed_memory_step_by_step(problem):
    core, plan = Core(problem), solve(problem, "savings", literal=True).plan
    walk = starting_walk(core, (), 0, core.routes(plan), literal=True, thorough=True)
    memory, state = walk.memory, walk.routing.state
    memory.patience, memory.granularity, memory.tenure_factor = 500, 1, 7.5
    memory.alpha, memory.beta, memory.delta = 1, 1, 0.5
    _advance(walk, 0)
    served = 30 - len(plan.outsourced)
    assert memory.tenure == pytest.approx(7.5 * math.log10(served))
    assert memory.threshold == pytest.approx(problem.evaluate(plan) / (served + len(plan.routes)))
    assert memory.expiry == 3 * served
    for t in range(1, 100):
        kind, alpha, until = memory.kind, state.load_price, walk.tabu_until.copy()
        records, load = state.records, state.served
        _advance(walk, 1)
        assert state.load_price == pytest.approx(alpha * 1.5 ** (1 if state.overloaded else -1))
        assert memory.kind == (0 if state.records > records else (kind + 1) % 10)
        kinds, nodes = (walk.tabu_until != until).nonzero()
        assert set(kinds) <= {kind}
        assert all(walk.tabu_until[kind, nodes] == t + memory.tenure)
        if kind in (ADD_1, DROP_1):  # made even at a loss
            assert len(nodes) == 1
            assert (state.served > load) == (kind == ADD_1)


def tabu_walk(problem, **options):
    """Return a literal walk with the printed parameters, before its first step."""
    walk = starting_walk(Core(problem), (), 0, [], literal=True, thorough=True)
    printed = {"patience": 500, "granularity": 1, "tenure_factor": 7.5, "alpha": 1, "beta": 1}
    for name, value in (printed | {"delta": 0.5} | options).items():
        walk.memory[name] = value
    _advance(walk, 0)
    return walk


def most_moves_in_a_step(walk):
    counts = []
    for _ in range(100):
        edits, records = walk.memory.edits, walk.routing.state.records
        _advance(walk, 1)
        if walk.routing.state.records == records:  # else the local search has made moves too
            counts.append(walk.memory.edits - edits)
    return max(counts)


def test_a_step_makes_one_move_by_the_pseudo_code_and_several_by_the_text(problem):
    assert most_moves_in_a_step(tabu_walk(problem, local_optimum=False)) == 1
    assert most_moves_in_a_step(tabu_walk(problem, local_optimum=True)) > 1


@pytest.mark.parametrize("shared", [False, True])
def test_a_shared_tabu_list_bars_dropping_the_customer_that_was_just_added(problem, shared):
    walk = tabu_walk(problem, shared_tabu=shared)
    while not walk.tabu_until[ADD_1].any():
        _advance(walk, 1)
    added = walk.tabu_until[ADD_1].argmax()
    assert (walk.tabu_until[DROP_1, added] > walk.memory.t) == shared


def test_the_literal_reading_is_a_local_optimum_from_thorough_savings(problem):
    reading = {"local_optimum": True, "shared_tabu": False, "thorough_savings": True}
    literal = solve(problem, "vnd-tabu", literal=True)
    spelled = solve(problem, "vnd-tabu", literal=True, **reading)
    assert literal.plan == spelled.plan
    assert literal.details["iterations"] == spelled.details["iterations"]


@pytest.mark.parametrize("thorough", [False, True])
def test_sre_ranks_the_patterns_by_the_savings_of_its_routing_options(problem, thorough):
    game = DepotGame(problem.network, 1, 1, 0.8)
    result = solve(game, "sre", literal=True, routing_options={"thorough_savings": thorough})
    for lost, rough, _ in result.details["trace"]:
        savings = solve(game.routing(lost), "savings", literal=True, thorough=thorough)
        assert rough == savings.objective


@needs_data
def test_the_literal_sre_is_within_half_a_percent_of_table_5_on_average():
    prices = published("sadati-table-6").set_index("instance").outsourcing_cost
    rows = published("sadati-table-5").query("customers <= 25")
    ratios = []
    for row in rows.itertuples():
        network = vrpi.load(row.instance, vehicles=None).first_customers(row.customers)
        game = DepotGame(network, 1, row.attack, prices[row.instance])
        is_misprinted = (row.instance, row.customers, row.attack) == ("pr01", 20, 1)
        if not is_misprinted:
            ratios.append(solve(game, "sre", literal=True).objective / row.sre)
    assert sum(ratios) / len(ratios) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("customers", "patience"), [(50, 500), (100, 150), (101, 50)])
def test_the_printed_search_stops_by_table_2_and_draws_nothing(customers, patience):
    problem = SelectiveRouting(random_network(customers, depots=3, vehicles=None), 1.0)
    printed = solve(problem, "vnd-tabu", literal=True)
    spelled = solve(problem, "vnd-tabu", literal=True, patience=patience, alpha=1, seed=5)
    assert printed.plan == spelled.plan
    assert printed.details["iterations"] == spelled.details["iterations"] >= patience


def test_the_printed_search_starts_from_the_savings_as_they_stand(problem):
    savings = solve(problem, "savings", literal=True)
    alone = solve(problem, "vnd-tabu", literal=True)
    assert solve(problem, "vnd-tabu", literal=True, start=savings).objective == alone.objective
    assert alone.objective < savings.objective


@pytest.mark.slow
@pytest.mark.parametrize(
    "option",
    [
        {"granularity": 0.3},
        {"tenure": 40},
        {"alpha": 1e4},
        {"beta": 1e4},
        {"delta": 3},
        {"local_optimum": False},
        {"shared_tabu": True},
    ],
)
def test_each_printed_parameter_steers_the_search(option):
    network = random_network(80, depots=3, vehicles=None, seed=1).replace(max_duration=90)
    problem = SelectiveRouting(network, 1.0)  # large enough that the savings plan is not the best

    def trail(**options):
        result = solve(problem, "vnd-tabu", literal=True, patience=300, **options)
        return result.objective, result.details["iterations"]

    assert trail(**option) != trail()


def test_customers_that_pay_only_together_are_served():
    """The four near customers pay together, but not in a route with the four remote ones."""
    near, far = [(20, 0), (20, 1), (21, 0), (21, 1)], [(99, 0), (99, 1), (98, 0), (98, 1)]
    problem = SelectiveRouting(Network([(0, 0), *near, *far], [0, *[12] * 8], 100), 1)
    empty = Plan([], range(1, 9))
    best = problem.evaluate(Plan([Route([0, 1, 3, 4, 2, 0])], range(5, 9)))
    assert best < problem.evaluate(empty)
    assert solve(problem, "vnd-tabu", patience=500).objective == pytest.approx(best)


@needs_data
@pytest.mark.parametrize(("literal", "gap"), [(False, 0.005), (True, 0.04)])
def test_sre_leaves_the_empty_plan_of_table_5(literal, gap):
    game = DepotGame(vrpi.load("pr01", vehicles=None).first_customers(20), 1, 2, 1.5)
    result = solve(game, "sre", literal=literal, iterations=5000)
    assert result.plan.routes
    assert result.objective < 306.58 * (1 + gap)


def appendix(attack):
    """Return the savings costs of Table A1 or A2, a stand-in for the tabu search, and its calls."""
    rows = published("sadati-tables-a1-a2")
    rows.index = [frozenset(map(int, lost.split())) for lost in rows.lost]
    rows, calls = rows[rows.index.map(len) == attack], {}
    rough, fine = rows.savings.to_dict(), rows.vnd_tsh.to_dict()
    return rough, lambda lost: calls.setdefault(lost, fine[lost]), calls


def test_reduction_1_makes_the_calls_of_table_a1():
    rough, refine, calls = appendix(1)
    replies = [_reduction_1(frozenset([depot]), rough, refine) for depot in range(1, 6)]
    assert [reply.cost for reply in replies] == [686.70, 686.70, 667.18, 686.70, 686.70]
    assert list(calls) == [{3}, {5}, {2}, {4}]


def test_reduction_2_makes_the_call_of_table_a2():
    rough, refine, calls = appendix(2)
    assert _reduction_2(frozenset(range(1, 6)), rough, refine, 0.04) == (663.73, {2, 3, 4}, {1, 5})
    assert list(calls) == [{1, 5}]


@pytest.mark.parametrize("method", ["see", "sre"])
@pytest.mark.parametrize(
    "options", [{"literal": True}, {"routing_options": {"literal": True, "patience": 20}}]
)
def test_an_enumeration_passes_its_options_on(problem, method, options):
    game = DepotGame(problem.network, 1, 1, 1.0)
    result = solve(game, method, **options)
    routing = replace(problem, lost=result.plan.attacked)
    start = solve(routing, "savings", literal="literal" in options) if method == "sre" else None
    routing_options = options.get("routing_options", options)
    assert result.objective == solve(routing, "vnd-tabu", start=start, **routing_options).objective


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sre", {"routing_options": {"patiense": 5}}, "Did you mean 'patience'"),
        ("see", {"routing_options": {"tenure": -1}}, "tenure must be at least 0"),
        ("see", {"routing_options": ["tenure"]}, "must be a dict"),
        ("see", {"routing": "search", "literal": True}, "paper's routing methods"),
        ("sre", {"literal": "yes"}, "True or False"),
        ("savings", {"literal": 1}, "True or False"),
        ("milp", {"literal": None}, "True or False"),
        ("savings", {"thorough": "no"}, "True or False"),
        ("vnd-tabu", {"local_optimum": 1}, "True or False"),
        ("sre", {"routing_options": {"thorough_savings": None}}, "thorough_savings must be"),
        ("vnd-tabu", {"alpha": 0}, "alpha must be above 0"),
        ("vnd-tabu", {"beta": 2}, "no max_duration"),
        ("vnd-tabu", {"delta": -0.5}, "delta must be at least 0"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    kind = DepotGame if method in ("see", "sre") else SelectiveRouting
    with pytest.raises(InputError, match=message):
        solve(kind(random_network(8, depots=2), outsourcing_cost=1), method, **options)


def test_a_summary_says_what_rests_on_savings_and_calls_no_outsourced_customer_short():
    network = vrpi.generators.random_network(25, depots=4, seed=1)
    game = vrpi.DepotGame(network, protect=2, attack=2, outsourcing_cost=2)
    reduced, every = (vrpi.solve(game, method, literal=True) for method in ("sre", "see"))
    assert reduced.details["no_protection"] > every.details["no_protection"]
    assert "or less" in repr(reduced)
    assert "or less" not in repr(every)
    cheap = vrpi.solve(vrpi.SelectiveRouting(network, outsourcing_cost=0.5), "savings")
    assert cheap.plan.outsourced
    assert "goes short" not in repr(cheap)


def test_a_margin_over_a_savings_plan_is_not_stated_as_a_fact():
    game = DepotGame(random_network(25, depots=4, seed=1), 2, 2, 1)
    options = {"literal": True, "routing_options": {"thorough_savings": False}}
    assert "may in truth be the cheaper" in repr(solve(game, "sre", **options))
    assert "savings" not in repr(solve(game, "sre", psi=10, **options))


def test_thorough_savings_warns_where_a_start_takes_the_place_of_the_savings(problem):
    options = {"start": solve(problem, "savings").plan, "thorough_savings": False, "iterations": 1}
    with pytest.warns(UserWarning, match="thorough_savings has no effect"):
        solve(problem, "vnd-tabu", literal=True, **options)


@pytest.mark.filterwarnings("error::UserWarning")
def test_thorough_savings_does_not_warn_where_it_has_an_effect(problem):
    options = {"thorough_savings": False, "patience": 1}
    solve(problem, "vnd-tabu", literal=True, **options)
    solve(problem, "vnd-tabu", start=solve(problem, "savings").plan, **options)
    solve(DepotGame(problem.network, 1, 1, 0.8), "sre", literal=True, routing_options=options)
