import numpy as np
from fleet_oracles import every_route
from hypothesis import given, settings
from oracles import seeds

from vrpi import Network, Vehicle
from vrpi.generators import random_network
from vrpi.model.reach import least_durations, obstacles, visitable


def reached(arcs, without=None):
    seen = np.arange(len(arcs)) == 0
    for _ in arcs:
        seen |= arcs[seen].any(axis=0) & (np.arange(len(arcs)) != without)
    return seen


@settings(max_examples=200)
@given(seeds)
def test_obstacles_against_removing_each_node(seed):
    network, rng = random_network(1 + seed % 8), np.random.default_rng(seed)
    arcs = rng.random(network.cost.shape) < rng.uniform(0.1, 0.7)
    no_way_in, no_way_home, gates = obstacles(network.replace(cost=np.where(arcs, 1, np.inf)))
    assert (no_way_in != reached(arcs)).all() and (no_way_home != reached(arcs.T)).all()
    roads = arcs | arcs.T
    for node in np.flatnonzero(reached(roads)):
        cuts = [k for k in range(1, len(arcs)) if k != node and not reached(roads, k)[node]]
        assert gates[node] in (cuts or [0])


def test_visitable_nodes_are_those_on_some_route():
    beyond_the_quick_test = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        cost = np.where(rng.random((7, 7)) < 0.4, rng.integers(0, 6, (7, 7)), np.inf)
        np.fill_diagonal(cost, 0)
        limit = [None, 14][seed % 2]
        kind = Vehicle(1, start=[None, 1, 2][seed % 3], max_duration=limit)
        service = np.r_[0, 0, rng.integers(0, 3, 5)]
        network = Network(
            None, [0, 0, *[1] * 5], cost=cost, depots=2, fleet=[kind], service=service
        )
        on_a_route = {
            node
            for survival, _, _, time in every_route(network, network.fleet[0])
            for node in survival
            if node >= 2 and time + service[node] <= (limit or np.inf)
        }
        assert set(np.flatnonzero(visitable(network, 1.0)[0, 2:]) + 2) == on_a_route
        near = least_durations(network)[0, 2:] <= (limit or 1e9)
        beyond_the_quick_test += near.sum() > len(on_a_route)
    assert beyond_the_quick_test > 10
