"""A network that comes from closing roads keeps what it can, and equals one built afresh."""

import gc
import weakref
from itertools import product

import numpy as np
import pytest

import vrpi
from vrpi.engine.run import Run
from vrpi.generators import random_region
from vrpi.kernels.ways import layers_of
from vrpi.model.legs import leg_fault

KINDS = ("cheapest", "safest", "quickest")


def tangled_network(seed, has_ties=False):
    """Stops on a ring with dead ends, zones, parallel and one-way roads. Two share a junction."""
    rng = np.random.default_rng(seed)
    size, count = 150, 330
    tail = np.r_[np.arange(size), rng.integers(0, size - 10, count - size)]
    head = (tail + np.r_[np.ones(size, int), rng.integers(1, 5, count - size)]) % (size - 10)
    cost = rng.integers(0, 3, count) if has_ties else rng.uniform(1, 10, count)
    risk = rng.choice([0, 0.01], count) if has_ties else rng.uniform(0, 0.02, count)
    roads = vrpi.Roads(
        tail,
        head,
        cost,
        risk,
        time=rng.uniform(1, 10, count),
        two_way=(rng.random(count) < 0.8) | (tail >= size - 10),
        zones=rng.integers(0, size, 4),
    )
    junctions = rng.permutation(size)[:45]
    junctions[-1] = junctions[1]
    return roads.network(junctions, np.r_[0, rng.uniform(1, 3, 44)], capacity=30)


def closures(network, seed):
    """Yield the networks of a chain of closures, each after the last has all its paths."""
    rng = np.random.default_rng(seed)
    for _ in range(8):
        for kind in KINDS:
            getattr(network._links, kind)
        layers_of(network, Run())
        roads = rng.integers(0, len(network.roads), rng.integers(1, 4))
        network = network.replace(roads=network.roads.close(roads))
        yield network


def afresh(network):
    return network.replace(roads=network.roads.replace())


@pytest.mark.parametrize("seed", range(6))
def test_a_chain_of_closures_has_the_matrices_and_the_layers_of_fresh_networks(seed):
    for network in closures(tangled_network(seed), seed):
        fresh = afresh(network)
        assert network == fresh
        for kind, measure in product(KINDS, ("cost", "hazard", "time")):
            kept, found = (getattr(getattr(n._links, kind), measure) for n in (network, fresh))
            assert np.array_equal(kept, found)
        assert np.array_equal(layers_of(network, Run()).table, layers_of(fresh, Run()).table)


@pytest.mark.parametrize("seed", range(4))
def test_among_tied_paths_a_leg_is_the_path_that_was_measured(seed):
    *_, network = closures(tangled_network(seed, has_ties=True), seed)
    roads, stops = network.roads, network.junctions
    assert network.cost == pytest.approx(afresh(network).cost)
    legs = network._links.cheapest.legs(map(tuple, np.argwhere(~network.closed).tolist()))
    for (tail, head), leg in legs.items():
        assert leg_fault(roads, stops[tail], stops[head], leg) == ""
        assert not roads.closed[list(leg)].any()
        assert abs(roads.time[list(leg)].sum() - network.time[tail, head]) < 1e-9


def test_the_seeded_plan_after_a_closure_is_that_of_a_fresh_network():
    def solve(network, start=None):
        return vrpi.solve(vrpi.Fulfillment(network), iterations=200, threads=1, start=start)

    network = random_region(40, junctions=600, seed=1)
    result = solve(network)
    for route in result.plan.routes[:5]:
        closed = network.replace(roads=network.roads.close(max(route.legs, key=len)[0]))
        assert solve(closed, result).plan == solve(afresh(closed), result).plan


def test_a_closure_keeps_the_fronts_that_are_far_from_it():
    network = tangled_network(0)
    layers_of(network, Run())
    closed = network.replace(roads=network.roads.close(0))
    assert 0 < len(closed._links.fronts) < network.size


def test_a_chain_of_closures_keeps_no_ancestor_alive():
    ancestors = []
    for network in closures(tangled_network(0), 0):
        links = network._links
        ancestors.append([weakref.ref(each) for each in (network.roads, links, links.graph)])
    gc.collect()
    assert not any(reference() for references in ancestors[:-1] for reference in references)
