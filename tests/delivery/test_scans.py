"""Scans price their splices as a plain recomputation does, and miss none of their neighborhood."""

import math

import pytest

from vrpi import Delivery
from vrpi.delivery.search import scans
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.chain import new_chains
from vrpi.engine.run import Run
from vrpi.generators import random_network
from vrpi.kernels.tours import EMPTY


def searched(highest_risk, tightness):
    """Return a network, and a chain that has made a few iterations on it."""
    network = random_network(24, vehicles=4, tightness=tightness, seed=3)
    if highest_risk:
        network = network.with_uniform_risk(0.01, highest_risk, 3)
    problem = Delivery(network)
    annealer = Annealer(problem, Run())
    (chain,) = new_chains(problem, annealer.layout, annealer.slots, seed=0, count=1)
    advance(chain, 5)
    chain.state.load_price = chain.state.base_price  # so that risk counts in every route
    return network, chain


def stops_of(chain, r):
    stops = chain.tours.stops[r, 1 : chain.tours.routes[r].length - 1]
    return list(zip(stops["node"].tolist(), stops["amount"].tolist(), strict=True))


def value(network, chain, stops):
    """Work out a route's value from the network alone, at the chain's prices."""
    tail, cost, survival, load = 0, 0.0, 1.0, 0.0
    for node, amount in [*stops, (0, 0.0)]:
        cost += network.cost[tail, node]
        survival *= 1 - network.risk[tail, node]
        load += amount / survival
        tail = node
    state, overload = chain.state, load - network.capacity
    total = cost + state.load_price * load
    if overload > 1e-10 * network.capacity:
        total += state.overload_price * overload + state.fault_price
    return total


def change_of_move(network, chain):
    change = 0.0
    for side, pieces in zip(chain.move.sides, chain.move.pieces, strict=True):
        if side.route < 0:
            continue
        new = []
        for piece in pieces[: side.pieces]:
            stops = stops_of(chain, piece.route)[piece.first - 1 : piece.last]
            new += stops[::-1] if piece.backward else stops
        change += value(network, chain, new) - value(network, chain, stops_of(chain, side.route))
    return change


def ways_to_take(stops, j):
    """Yield what comes before, the piece that is driven from stop j, and what comes after."""
    for last in range(j, len(stops) + 1):
        yield stops[: j - 1], stops[j - 1 : last], stops[last:]
    for first in range(j - 1):
        yield stops[:first], stops[first:j][::-1], stops[j:]


def least(changes):
    return min(change for change in changes if abs(change) > 1e-6)


def used_routes(chain):
    return [r for r, route in enumerate(chain.tours.routes) if route.length > EMPTY]


@pytest.mark.filterwarnings("ignore:overflow")  # uncompiled, the random numbers warn as they wrap
@pytest.mark.parametrize(("highest_risk", "tightness"), [(0, 0.95), (0.1, 0.8)])
def test_a_scan_offers_only_splices_within_the_allowance(highest_risk, tightness):
    network, chain = searched(highest_risk, tightness)
    allowed = chain.state.arc_cost
    changes = [change_of_move(network, chain) for _ in range(25) if scans.scan(chain, allowed)]
    assert len(changes) >= 3
    assert max(changes) < allowed


@pytest.mark.parametrize("highest_risk", [0, 0.1])
def test_the_best_exchange_of_two_routes_is_that_of_brute_force(highest_risk):
    network, chain = searched(highest_risk, 0.8)
    a, b = used_routes(chain)[:2]
    one, other = stops_of(chain, a), stops_of(chain, b)
    before = value(network, chain, one) + value(network, chain, other)
    for i, j in [(0, 1), (1, len(other)), (len(one) - 1, len(other) // 2 + 1)]:
        expected = least(
            value(network, chain, one[:i] + taken + one[k:])
            + value(network, chain, head + given + tail)
            - before
            for head, taken, tail in ways_to_take(other, j)
            for k in range(i, len(one) + 1)
            for given in (one[i:k], one[i:k][::-1])
        )
        scans._sum_up_given(chain, a, i)
        found = scans._best_across(chain, a, i, b, j, math.inf)
        assert found == pytest.approx(expected)
        assert found == pytest.approx(change_of_move(network, chain))


@pytest.mark.parametrize("highest_risk", [0, 0.1])
def test_the_best_reordering_of_a_route_is_that_of_brute_force(highest_risk):
    network, chain = searched(highest_risk, 0.8)
    r = max(used_routes(chain), key=lambda r: chain.tours.routes[r].length)
    stops = stops_of(chain, r)
    before = value(network, chain, stops)
    for i, j in [(0, 2), (0, len(stops)), (1, 4), (2, len(stops) - 1)]:
        expected = least(
            value(network, chain, stops[:i] + taken + turned + rest) - before
            for passed, taken, rest in ways_to_take(stops[i:], j - i)
            for turned in (passed, passed[::-1])
        )
        scans._sum_up_given(chain, r, i)
        found = scans._best_within(chain, r, i, j, math.inf)
        assert found == pytest.approx(expected)
        assert found == pytest.approx(change_of_move(network, chain))
