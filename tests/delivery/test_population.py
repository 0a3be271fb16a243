"""Plans that exchange routes."""

import math
from itertools import pairwise

import numpy as np
import pytest

from vrpi import Delivery, solve
from vrpi.delivery.search import crew, population
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.chain import new_chains
from vrpi.delivery.search.plans import best_plan, best_visits, start_over
from vrpi.engine.run import Run
from vrpi.generators import random_network, random_region

NETWORK = random_network(24, vehicles=6, tightness=0.75, seed=1)
PROBLEMS = {
    "split": lambda: Delivery(NETWORK),
    "unsplit": lambda: Delivery(NETWORK, split=False),
    "risky": lambda: Delivery(NETWORK.with_uniform_risk(0.01, 0.1, 1)),
    "roads": lambda: Delivery(random_region(24, seed=1)),
}
ITERATIONS = 20_000  # of which the last three quarters afford five members


@pytest.fixture
def populations(monkeypatch):
    """The populations that solves have formed."""
    formed = []

    def recorded(*arguments):
        formed.append(population.Population(*arguments))
        return formed[-1]

    monkeypatch.setattr(crew, "Population", recorded)
    return formed


def chains_for(problem, count):
    annealer = Annealer(problem, Run())
    chains = new_chains(problem, annealer.layout, annealer.slots, seed=0, count=count)
    for chain in chains:
        chain.clock.per_iteration = 1 / 1000
        advance(chain, 1000)
    return chains, annealer.layout


def visits_of(chain):
    tours = chain.tours
    rows = zip(tours.stops[["node", "way", "amount"]], tours.routes["length"], strict=True)
    return [stops[1 : length - 1].tolist() for stops, length in rows if length > 2]


def population_of(threads, budget, iteration):
    chains, _ = chains_for(Delivery(NETWORK), threads)
    clock = chains[0].clock
    clock.per_iteration, clock.iteration = 1 / budget, iteration
    return population.Population(chains, chains[0], clock, 600)


def member(cost, *walks):
    arcs = {tuple(sorted(arc)) for walk in walks for arc in pairwise([0, *walk, 0])}
    routes = [[(node, 0, 1.0) for node in walk] for walk in walks]
    return population.Member(cost, routes, list(map(set, walks)), arcs, None)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_chain_that_starts_over_from_a_plan_holds_that_plan(name):
    problem = PROBLEMS[name]()
    (first, second), layout = chains_for(problem, 2)
    start_over(second, best_visits(first), first.state)
    assert not second.owed.any()
    for given, held in zip(best_visits(first), visits_of(second), strict=True):
        assert np.array(held) == pytest.approx(np.array(given))
    assert second.state.load_price == first.state.load_price
    assert second.state.overload_price == first.state.overload_price
    advance(second, 0)
    assert second.state.best <= first.state.best * (1 + 1e-9)
    assert problem.evaluate(best_plan(second, problem, layout)) == pytest.approx(second.state.best)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_child_meets_every_demand_once_and_knows_its_cost(name):
    problem, rng = PROBLEMS[name](), np.random.default_rng(0)
    (first, second, child), _ = chains_for(problem, 3)
    parents = population._member(first), population._member(second)
    for _ in range(20):
        start_over(child, population._crossed(*parents, rng), second.state)
        advance(child, 3)
        delivered = np.zeros(problem.network.size)
        for route, stops in zip(child.tours.routes, child.tours.stops, strict=True):
            np.add.at(delivered, stops["node"][: route.length], stops["amount"][: route.length])
        assert delivered == pytest.approx(problem.target)
        assert child.state.objective == pytest.approx(child.tours.routes["cost"].sum())


def test_later_routes_give_up_what_is_served_but_keep_their_detours():
    (chain,), _ = chains_for(Delivery(NETWORK.replace(demand=[0] + [4] * 24)), 1)
    routes = [[(1, 0, 4), (2, 0, 3)], [(1, 0, 4), (3, 0, 1)], [(1, 0, 0), (2, 0, 4)]]
    start_over(chain, routes, chain.state)
    assert visits_of(chain) == [routes[0], [(3, 0, 1)], [(1, 0, 0), (2, 0, 1)]]
    assert chain.owed[1:5].tolist() == [0, 0, 3, 4]


def test_a_child_has_routes_of_two_members():
    group = population_of(1, 100_000, 30_000)
    walks = [[1, 2], [3, 4], [5, 6]]
    parents = member(1, *walks), member(2, *(walk[::-1] for walk in walks))
    group.members = [parent._replace(state=group.kept.state) for parent in parents]
    group.founders_to_come = 0
    (child,) = group.meet()
    assert {route[0][0] < route[1][0] for route in visits_of(child)} == {True, False}


def test_a_new_round_keeps_the_best_member_and_has_room_for_more():
    group = population_of(1, 64_000, 4000)
    best, size = group.members[0], group.size
    group.members.append(member(2 * best.cost, [1, 2]))
    group.clock.iteration = 16_000
    group.meet()
    assert [each.cost for each in group.members] == [best.cost]
    assert (size, group.size) == (5, 9)  # four times the iterations afford twice the members


@pytest.mark.parametrize("threads", [1, 2, 40])
def test_every_thread_has_a_founder_that_ends_in_the_first_half_of_the_round(threads):
    for chain in population_of(threads, 40_000, 10_000).meet():
        assert chain.clock.head_start == 0
        assert 0 < chain.clock.set_length < 15_000


def test_a_population_leaves_no_link_marked_ahead_of_its_chain():
    chains, _ = chains_for(PROBLEMS["split"](), 2)
    chains[1].links["mark"] = chains[1].state.mark = chains[0].state.mark + 1
    for chain in population.Population(chains, chains[0], chains[0].clock, 600).chains:
        assert chain.links["mark"].max() <= chain.state.mark


def test_a_route_of_the_donor_replaces_the_one_that_is_most_like_it():
    donor = member(0, [1, 2, 3], [4, 5, 6], [7, 8, 9], [10, 11, 12])
    receiver = member(0, [2, 1, 4], [6, 5, 3], [8, 7, 10], [12, 11, 9])
    rng, children = np.random.default_rng(0), set()
    for _ in range(100):
        routes = population._crossed(donor, receiver, rng)
        children.add(frozenset(route[0][0] for route in routes))  # each by its first node
    one_route = [{1, 6, 8, 12}, {4, 2, 8, 12}, {7, 2, 6, 12}, {10, 2, 6, 8}]
    two_routes = [{1, 4, 8, 12}, {7, 10, 2, 6}]
    assert children == set(map(frozenset, one_route + two_routes))


@pytest.mark.parametrize(("share_used", "costs"), [(0.25, [1, 3]), (1.0, [1, 2])])
def test_a_plan_like_a_better_one_gives_way_early_in_a_round_but_not_late(share_used, costs):
    group = population_of(1, 4000, 1000)
    group.size, group.members = 2, [member(1, [1, 2, 3, 4, 5]), member(3, [3, 1, 5, 2, 4])]
    group.clock.timed = share_used
    group._admit(member(2, [1, 2, 4, 3, 5]))  # two of its arcs are new
    assert [each.cost for each in group.members] == costs
    group._admit(member(1.5, [5, 4, 3, 2, 1]))  # the best, driven backward
    assert [each.cost for each in group.members] == costs


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_population_repeats_its_plan_and_returns_the_best(populations, name, threads):
    first, second = (
        solve(PROBLEMS[name](), "search", iterations=ITERATIONS, threads=threads) for _ in range(2)
    )
    assert first.plan == second.plan
    assert first.details["iterations"] == ITERATIONS
    members = populations[0].members
    assert len(members) == populations[0].size >= crew.POPULATION_MEMBERS
    assert first.objective <= members[0].cost * (1 + 1e-9)


def test_a_short_run_and_a_network_of_two_routes_get_no_population(populations):
    solve(Delivery(NETWORK), "search", iterations=ITERATIONS // 4, threads=1)
    two_routes = random_network(24, vehicles=2, tightness=0.75, seed=1)
    solve(Delivery(two_routes), "search", iterations=ITERATIONS, threads=1)
    assert not populations


@pytest.mark.parametrize(("load_price", "forms"), [(1, True), (50, False)])
def test_no_population_forms_while_load_is_very_dear(load_price, forms):
    (chain,), _ = chains_for(PROBLEMS["risky"](), 1)
    chain.clock.per_iteration, chain.clock.iteration = 1 / 100_000, 30_000
    chain.state.load_price = load_price * chain.state.base_price
    group = crew.Crew([chain])
    group.meet()
    assert (group.population is not None) == forms


def test_a_population_takes_over_from_a_team_with_the_whole_fleet(populations, monkeypatch):
    monkeypatch.setattr(crew, "TEAM_CUSTOMERS", 10)
    monkeypatch.setattr(crew, "TEAM_ROUTES", 2)
    teams, team = [], crew.Team
    monkeypatch.setattr(crew, "Team", lambda chains: teams.append(team(chains)) or teams[-1])
    result = solve(PROBLEMS["risky"](), "search", iterations=ITERATIONS, threads=2)
    assert len(teams) == len(populations) == 1
    assert [len(chain.tours.routes) for chain in populations[0].chains] == [NETWORK.vehicles] * 2
    assert result.objective <= teams[0].kept.state.best * (1 + 1e-9) < math.inf


def test_a_population_whose_founders_find_no_plan_goes_on_from_the_one_it_has():
    group = population_of(1, 100_000, 1000)
    for _ in range(group.founders_to_come + 1):
        (chain,) = group.meet()
        chain.clock.iteration += chain.clock.set_length  # as if its cooling had found nothing
        chain.clock.per_iteration = 0.01 / chain.clock.iteration
    advance(chain, 0)
    assert len(group.members) == 1
    assert chain.state.best <= group.members[0].cost * (1 + 1e-9)


@pytest.mark.parametrize("calls_before", [0, 1, 2, 7])
@pytest.mark.parametrize("function", ["start_over", "begin_cooling", "_member"])
def test_ctrl_c_during_a_meeting_keeps_the_best_plan(monkeypatch, function, calls_before):
    original, calls, reports = getattr(population, function), [], []

    def interrupted(*arguments):
        calls.append(function)
        if len(calls) == calls_before + 1:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(population, function, interrupted)
    problem = PROBLEMS["risky"]()
    result = solve(problem, "search", iterations=ITERATIONS, threads=2, progress=reports.append)
    assert result.details["iterations"] < ITERATIONS
    assert result.objective <= min(r.objective for r in reports if r.objective) * (1 + 1e-9)
