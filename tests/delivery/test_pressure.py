"""The price on load follows how tight the fleet is."""

import numpy as np
import pytest

from vrpi import Delivery, Network, Vehicle
from vrpi.delivery.search.annealing import advance
from vrpi.delivery.search.attempts import Annealer
from vrpi.delivery.search.chain import new_chains
from vrpi.engine.run import Run
from vrpi.generators import random_network


def prices_of(network, iterations=3000):
    """Return the load price and the overload price along one cooling, in base prices."""
    problem = Delivery(network)
    annealer = Annealer(problem, Run())
    (chain,) = new_chains(problem, annealer.layout, annealer.slots, seed=0, count=1)
    chain.clock.per_iteration = 1 / iterations
    prices = []
    for _ in range(30):
        advance(chain, iterations // 30)
        prices.append((chain.state.load_price, chain.state.overload_price))
    return np.transpose(prices) / chain.state.base_price


def risky(tightness, mixed):
    network = random_network(40, vehicles=4, tightness=tightness, seed=2)
    if mixed:
        fleet = [Vehicle(share * network.capacity, count=2) for share in (0.7, 1.3)]
        network = network.replace(fleet=fleet)
    return network.with_uniform_risk(0.01, 0.3, 2)


@pytest.mark.parametrize("mixed", [False, True])
def test_load_is_free_in_a_loose_fleet(mixed):
    load_prices, _ = prices_of(risky(0.2, mixed))
    assert not load_prices.any()


@pytest.mark.parametrize("mixed", [False, True])
def test_load_has_a_price_in_a_tight_fleet(mixed):
    load_prices, _ = prices_of(risky(0.88, mixed))
    assert np.median(load_prices) > 1


@pytest.mark.parametrize("customers", [1, 2, 8])
@pytest.mark.parametrize("spread", [0, 100], ids=["one place", "apart"])
@pytest.mark.parametrize(
    "fleet",
    [
        [Vehicle(10, count=None)],
        [Vehicle(10, count=None), Vehicle(25, count=None)],
        [Vehicle(0, start=1, underway=True), Vehicle(40, count=2)],
        [Vehicle(1, count=1)],
    ],
    ids=["unlimited", "two unlimited kinds", "a kind without capacity", "too small"],
)
def test_the_prices_stay_finite(customers, spread, fleet):
    places = spread * np.random.default_rng(0).random((customers + 1, 2))
    network = Network(places, [0] + [5] * customers, fleet=fleet, risk=0.1)
    assert np.isfinite(prices_of(network, iterations=600)).all()
