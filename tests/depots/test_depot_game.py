from dataclasses import replace
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import seeds, values_by_enumeration

import vrpi
from vrpi import DepotGame, InputError, solve
from vrpi.depots.protections import MAX_TIES, NEAR_TIE, Ranking, outcome, patterns
from vrpi.generators import random_network


def random_game(seed, customers, most_depots):
    rng = np.random.default_rng(seed)
    depots = int(rng.integers(2, most_depots + 1))
    network = random_network(customers, depots=depots, capacity=50, seed=seed)
    attack = rng.integers(0, depots + 1)
    if rng.random() < 0.4:
        prices, budget = rng.integers(1, 5, depots), rng.integers(0, 3 * depots)
        return DepotGame(network, None, attack, 3, protection_cost=prices, budget=budget)
    return DepotGame(network, rng.integers(0, depots - attack + 1), attack, 3)


@settings(max_examples=150)
@given(seeds)
def test_implicit_enumeration_agrees_with_full_enumeration(seed):
    game, rng = random_game(seed, 1, 7), np.random.default_rng(seed)
    harm = rng.integers(0, 9, (4, game.network.depots))

    def cost(lost):  # grows with the lost set, as a routing cost does
        return float(harm[:, list(lost)].sum(axis=1).max())

    ranking = Ranking(game, {lost: cost(lost) for lost in patterns(game)})
    values, best = values_by_enumeration(game, cost), ranking.best()
    assert best.cost == values[best.protected] == min(values.values())
    others = [value for p, value in values.items() if not p >= best.protected]
    rival = ranking.best_other_than(best.protected)
    assert (rival and rival.cost) == min(others, default=None)


@settings(max_examples=150)
@given(seeds)
def test_ties_agree_with_full_enumeration(seed):
    game, rng = random_game(seed, 1, 6), np.random.default_rng(seed)
    harm = rng.integers(0, 9, (4, game.network.depots))

    def cost(lost):
        return 333.0 + float(harm[:, list(lost)].sum(axis=1).max())

    ranking = Ranking(game, {lost: cost(lost) for lost in patterns(game)})
    values, best = values_by_enumeration(game, cost), ranking.best()
    details = outcome(ranking, best, vrpi.Plan(), 333.0).details
    attacks, protections = (
        {frozenset(depots): value for depots, value in details[key]}
        for key in ("tied_attacks", "tied_protections")
    )
    exposed = set(range(game.network.depots)) - best.protected
    others = set(map(frozenset, combinations(exposed, len(best.attacked)))) - {best.attacked}
    assert attacks == {p: cost(p) for p in others if cost(p) >= best.cost * (1 - NEAR_TIE)}
    near = {p: value for p, value in values.items() if value <= best.cost * (1 + NEAR_TIE)}
    near = {p: value for p, value in near.items() if p != best.protected}
    assert protections.items() <= near.items()
    if game.budget is None and game.attack:
        assert protections == {p: value for p, value in near.items() if len(p) == game.protect}


def test_a_result_lists_only_so_many_ties():
    game = DepotGame(random_network(1, depots=30), 15, 1, outsourcing_cost=0)
    result = solve(game, iterations=10)
    assert len(result.details["tied_protections"]) == MAX_TIES
    assert "and more" in repr(result)


def star(last):
    """Three depots far apart, each with one customer, of which the last is a little different."""
    coords = [(0, 0), (500, 0), (0, 500), (0, 10), (500, 10), (0, 510)]
    network = vrpi.Network(coords=coords, demand=[0, 0, 0, 10, 10, last], capacity=20, depots=3)
    return DepotGame(network, 1, 1, outsourcing_cost=5)


@pytest.mark.parametrize("method", ["search", "see", "sre"])
def test_a_near_tie_is_reported_and_saved(method, tmp_path):
    solve(star(9.9), method, iterations=200).save(tmp_path / "tie.json")
    result = vrpi.load_result(tmp_path / "tie.json")
    assert result.objective == pytest.approx(90)
    assert result.details["tie_tolerance"] == 0.01
    assert len(result.details["tied_protections"]) == 2
    solve(replace(star(9.9), protect=0), method, iterations=200).save(tmp_path / "tie.json")
    result = vrpi.load_result(tmp_path / "tie.json")
    assert result.details["tied_attacks"][-1] == [[2], pytest.approx(89.5)]
    assert "D3 (89.50): within 1%" in repr(result)
    assert "tied attacks" in result._repr_html_()
    labels = [text.get_text() for text in vrpi.plots.criticality(result).texts]
    assert sorted(labels) == ["attacked", "≈ attacked", "≈ attacked"]
    plt.close("all")


def test_proven_costs_tie_only_when_equal():
    result = solve(replace(star(9.9), protect=0), "see", routing="milp")
    assert result.status == "optimal"
    assert result.details["tie_tolerance"] == 0
    assert [cost for _, cost in result.details["tied_attacks"]] == [pytest.approx(90)]
    assert "equal in cost" in repr(result)


def test_a_clear_answer_has_no_ties():
    result = solve(replace(star(20), protect=0), iterations=200)
    assert result.details["tied_attacks"] == []
    assert "tied" not in repr(result)


def test_a_result_saved_without_ties_is_still_shown():
    result = vrpi.load_result(Path(__file__).parents[1] / "samples/format-1/result-depot-game.json")
    assert "tied" not in repr(result)
    assert not vrpi.plots.criticality(result).get_title("left")
    plt.close("all")


@pytest.mark.slow
@settings(max_examples=20)
@given(seeds)
def test_small_games_against_full_enumeration(seed):
    game = random_game(seed, 5, 4)
    costs = {lost: solve(game.routing(lost), "milp").objective for lost in patterns(game)}
    values = values_by_enumeration(game, costs.get)
    exact, search = solve(game, "see", routing="milp"), solve(game, threads=1 + seed % 2)
    assert exact.status == "optimal"
    assert search.status == "feasible"
    for result in (exact, search):
        assert result.objective == pytest.approx(min(values.values()))
        assert result.objective == pytest.approx(values[frozenset(result.plan.protected)])


@pytest.fixture
def game():
    return DepotGame(random_network(25, depots=5, seed=4), 1, 1, outsourcing_cost=1.2)


def test_reduction_1_skips_only_attacks_that_cannot_be_worst():
    game = DepotGame(random_network(40, depots=6, seed=4), 0, 3)
    see, sre = (solve(game, method, iterations=1000) for method in ("see", "sre"))
    skipped = [rough for _, rough, fine in sre.details["trace"] if fine is None]
    assert (sre.details["reduction"], see.details["calls"]) == (1, 20)
    assert len(skipped) == 20 - sre.details["calls"] > 0
    assert max(skipped) <= sre.objective
    assert sre.objective == pytest.approx(see.objective, rel=0.01)


def test_reduction_2_makes_more_calls_for_a_larger_psi(game):
    game = replace(game, protect=3, attack=2)
    narrow, wide = (solve(game, "sre", iterations=1000, psi=psi) for psi in (0, 1))
    assert narrow.details["reduction"] == 2
    assert narrow.details["calls"] < wide.details["calls"] == 10
    assert solve(game).objective - 1e-6 <= wide.objective <= narrow.objective


def test_the_result_shows_the_alternatives(game):
    result = solve(game)
    details = result.details
    assert details["no_attack"] <= result.objective <= details["no_protection"]
    assert result.objective + details["margin"] == pytest.approx(details["no_protection"])
    assert details["no_protection"] == pytest.approx(solve(replace(game, protect=0)).objective)
    assert "next best protection" in repr(result)


def test_a_later_game_reuses_the_work_of_an_earlier_one(game, tmp_path):
    solve(game, threads=1).save(tmp_path / "first.json")
    later = replace(game, protect=2)
    cold, warm = (
        solve(later, threads=1, start=s) for s in (None, vrpi.load_result(tmp_path / "first.json"))
    )
    assert warm.details["iterations"] < cold.details["iterations"]
    assert warm.objective == pytest.approx(cold.objective, rel=0.005)


def test_a_start_with_a_feeble_attack_is_not_taken_for_the_answer(game):
    result = solve(game)
    mildest = int(np.argmin(result.details["criticality"]))
    routing = solve(game.routing([mildest])).plan
    start = replace(routing, protected=result.plan.protected, attacked=(mildest,))
    assert vrpi.check(game, start) == []
    assert game.evaluate(start) < result.objective
    assert solve(game, start=start).objective == pytest.approx(result.objective, rel=0.002)


def test_the_same_seed_gives_the_same_plan(game):
    assert (
        solve(game, iterations=9000, threads=2).plan == solve(game, iterations=9000, threads=2).plan
    )


@pytest.mark.parametrize("method", ["search", "see", "sre"])
def test_a_fatal_attack_is_a_proof(method):
    network = random_network(8, depots=3, vehicles=1, tightness=0.9)
    result = solve(DepotGame(network, 1, 1), method)
    assert result.status == "infeasible"
    assert "Every protection" in result.reason


def test_the_check_covers_the_moves(game):
    plan = solve(game, iterations=500).plan
    assert (
        "both protected and attacked" in vrpi.check(game, replace(plan, protected=plan.attacked))[0]
    )
    assert "cannot afford" in vrpi.check(replace(game, protect=0), plan)[0]
    assert "destroys 2" in vrpi.check(replace(game, attack=2), plan)[0]


def test_bad_input_is_refused(game):
    with pytest.raises(InputError, match="more than the network's 5 depots"):
        replace(game, protect=3, attack=3)
    with pytest.raises(InputError, match="go together"):
        replace(game, budget=3)
    with pytest.raises(InputError, match="ways to attack"):
        solve(DepotGame(random_network(5, depots=60), 1, 8, 1), "see")
    with pytest.raises(InputError, match="protections to compare"):
        solve(DepotGame(random_network(5, depots=30), 15, 2, 1), "see")
    assert DepotGame(game.network, protection_cost=[1] * 5, budget=3).protect is None


def test_a_result_can_be_drawn(game):
    results = [
        solve(replace(game, protect=u, attack=r), iterations=3000) for u in (0, 1) for r in (1, 2)
    ]
    legend = {text.get_text() for text in results[-1].plot().get_legend().get_texts()}
    assert {"protected depot", "destroyed depot", "outsourced"} <= legend
    assert len(vrpi.plots.criticality(results[-1]).patches) == 5
    assert len(vrpi.plots.game_heat_map(results).texts) == 4
    plt.close("all")
