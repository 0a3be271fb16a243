"""Plans that exchange routes."""

import math
from itertools import pairwise

import numpy as np
import pytest

from vrpi import Delivery, load, solve
from vrpi.delivery.search import crew, population
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.chain import new_chains
from vrpi.delivery.search.plans import best_plan, best_visits, start_over
from vrpi.engine.run import Run
from vrpi.generators import random_network

NETWORK = random_network(24, vehicles=6, tightness=0.75, seed=1)
PROBLEMS = {
    "split": lambda: Delivery(NETWORK),
    "unsplit": lambda: Delivery(NETWORK, split=False),
    "risky": lambda: Delivery(NETWORK.with_uniform_risk(0.01, 0.1, 1)),
    "roads": lambda: Delivery(load("roads-20")),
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
    (chain,), _ = chains_for(Delivery(NETWORK), 1)
    chain.clock.per_iteration = 1 / 4000
    group = population.Population([chain], chain, chain.clock, 600)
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
    (chain,), _ = chains_for(Delivery(NETWORK), 1)
    chain.clock.per_iteration = 1 / 100_000
    group = population.Population([chain], chain, chain.clock, 600)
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
