import numpy as np
import pytest

from vrpi import InputError, Network, ReliableRouting, solve
from vrpi.generators import bigdeli_network
from vrpi.reliability.papers import _solution_strings as strings
from vrpi.reliability.papers.annealing import _anneal, _draw_move


@pytest.mark.parametrize("method", ["milp", "enumeration", "annealing"])
def test_the_printed_methods_give_table_8(bigdeli, method):
    result = solve(ReliableRouting(bigdeli, min_success=0.9), method, literal=True, threads=1)
    assert {route.nodes for route in result.plan.routes} == {(0, 6, 5, 1, 7, 0), (0, 8, 4, 3, 2, 0)}
    with pytest.raises(InputError, match="literal must be True or False"):
        solve(ReliableRouting(bigdeli), method, literal="yes")


def test_the_printed_route_model_has_every_feasible_route():
    problem = ReliableRouting(bigdeli_network(4, 1))
    assert solve(problem, "milp", literal=True).details["routes"] == 4 + 12 + 24 + 24


def test_a_second_trip_in_the_printed_arc_model_proves_only_a_bound():
    cost = [[0, 1, 1], [1, 0, 9], [1, 9, 0]]
    problem = ReliableRouting(Network(cost=cost, demand=[0, 1, 1], capacity=2, vehicles=1))
    printed = solve(problem, "milp", formulation="arc", literal=True)
    assert (printed.status, printed.objective, printed.bound) == ("feasible", 11, 4)


def chain_of(network, **settings):
    chain = strings.new_chain(ReliableRouting(network), 3, seed=0, chain=0)
    for name, value in settings.items():
        chain.settings[name] = value
    return chain


def test_the_printed_moves_take_customers_and_reverse_within_a_route(bigdeli):
    chain = chain_of(bigdeli, literal=True)
    for _ in range(300):
        with np.errstate(over="ignore"):
            kind, i, j = map(int, _draw_move(chain))
        touched = {strings.SHIFT: [i], strings.EXCHANGE: [i, j]}
        assert chain.string[touched.get(kind, slice(min(i, j), max(i, j) + 1))].all()
        strings.make_move(chain.string, kind, i, j)


@pytest.mark.parametrize(("cooling", "expected"), [(0.5, 10), (1, 80), (0, 0)])
def test_the_temperature_falls_by_delta_after_k_moves(bigdeli, cooling, expected):
    chain = chain_of(bigdeli, hot=80, cooling=cooling, moves=7, samples=5, penalty=1)
    for count in (20, 7):
        _anneal(chain, count)
    assert chain.settings.temperature == expected


def test_levels_and_moves_set_the_length(bigdeli):
    seen = []
    options = {"levels": 30, "moves": 7, "cooling": 0.9, "time_limit": 60, "progress": seen.append}
    solve(ReliableRouting(bigdeli), "annealing", **options)
    assert seen[-1].iterations == 210


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cooling": 1.5}, "cooling must be at most 1"),
        ({"moves": 0}, "moves must be at least 1"),
        ({"cooling": 0.9, "final_temperature": 0.1}, "not both"),
        ({"levels": 5, "iterations": 5}, "not both"),
    ],
)
def test_bad_parameters_of_the_annealing(bigdeli, options, message):
    with pytest.raises(InputError, match=message):
        solve(ReliableRouting(bigdeli), "annealing", **options)


def short_annealing(**options):
    problem = ReliableRouting(bigdeli_network(20, 2), min_success=0.7)
    return solve(problem, "annealing", iterations=20_000, seed=0, threads=1, **options).plan


def test_the_literal_annealing_takes_a_large_penalty_unless_one_is_given():
    plan = short_annealing(literal=True)
    assert plan == short_annealing(literal=True, penalty=1000)
    assert plan != short_annealing(literal=True, penalty=5.0)


def test_our_variant_takes_a_small_penalty():
    assert short_annealing() == short_annealing(penalty=5.0)


def test_without_heat_no_worse_string_is_accepted_as_in_figure_9(bigdeli):
    chain = chain_of(bigdeli, hot=1e-12, cooling=0, moves=100, samples=1, penalty=1, literal=True)
    values = []
    for _ in range(300):
        _anneal(chain, 1)
        values.append(float(chain.settings.value))
    assert values[-1] < values[0]
    assert np.diff(values).max() < 1e-9
