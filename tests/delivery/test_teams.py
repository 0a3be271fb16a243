"""Threads that share out the routes of one plan."""

import numpy as np
import pytest

from vrpi import Delivery, solve
from vrpi.delivery.search import teams
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.chain import new_chains
from vrpi.delivery.search.crew import Crew
from vrpi.engine.run import Run
from vrpi.generators import random_network

NETWORK = random_network(120, vehicles=18, tightness=0.75, seed=1)
PROBLEMS = {
    "split": Delivery(NETWORK),
    "unsplit": Delivery(NETWORK, split=False),
    "risky": Delivery(NETWORK.with_uniform_risk(0.01, 0.1, 1)),
}


def crew_of(problem, threads):
    annealer = Annealer(problem, Run())
    chains = new_chains(problem, annealer.layout, annealer.slots, seed=0, count=threads)
    for chain in chains:
        chain.clock.per_iteration = 1 / 10_000
    return Crew(chains)


def work_and_meet(crew):
    for chain in crew.chains:
        advance(chain, 100)
    crew.meet()


def delivered_by(chains):
    amounts = np.zeros(NETWORK.size)
    for chain in chains:
        for route, stops in zip(chain.tours.routes, chain.tours.stops, strict=True):
            np.add.at(amounts, stops["node"][: route.length], stops["amount"][: route.length])
    return amounts


@pytest.mark.parametrize("threads", [2, 3, 7])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_parts_of_a_team_meet_every_demand_with_the_whole_fleet(name, threads):
    crew = crew_of(PROBLEMS[name], threads)
    for _ in range(4):
        work_and_meet(crew)
    assert len(crew.teams[0].parts) == min(threads, 3)
    for team in crew.teams:
        assert delivered_by(team.parts) == pytest.approx(NETWORK.demand)
        assert sum(len(part.tours.routes) for part in team.parts) == NETWORK.vehicles


def test_a_meeting_leaves_no_link_marked_ahead_of_its_chain():
    """Such a link would later count as reached by a search that has not seen it."""
    crew = crew_of(PROBLEMS["risky"], 3)
    for _ in range(6):
        work_and_meet(crew)
        for chain in crew.chains:
            assert chain.links["mark"].max() <= chain.state.mark


def test_a_team_with_fewer_routes_than_chains_leaves_some_idle():
    chains = crew_of(Delivery(random_network(20, vehicles=2, tightness=0.8, seed=1)), 3).chains
    for chain in chains:
        advance(chain, 100)
    team = teams.Team(chains)
    parts = team.meet()
    for part in parts:
        advance(part, 100)
    assert len(parts) == 2
    assert team.leader().state.best < np.inf


@pytest.mark.parametrize("threads", [2, 3])
def test_a_team_repeats_its_plan(threads):
    first, second = (
        solve(PROBLEMS["risky"], "search", iterations=2000, threads=threads) for _ in range(2)
    )
    assert first.status == "feasible"
    assert first.plan == second.plan
    assert first.details["iterations"] == 2000


@pytest.mark.parametrize("calls_before", range(4))
@pytest.mark.parametrize("function", ["with_routes", "joined_best"])
def test_ctrl_c_during_a_meeting_keeps_the_best_plan(monkeypatch, function, calls_before):
    original, calls, reports = getattr(teams, function), [], []

    def interrupted(*arguments):
        calls.append(function)
        if len(calls) == calls_before + 1:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(teams, function, interrupted)
    result = solve(PROBLEMS["split"], "search", iterations=6000, threads=2, progress=reports.append)
    best_reported = min(report.objective for report in reports if report.objective)
    assert result.details["iterations"] < 6000
    assert result.objective <= best_reported * (1 + 1e-9)
