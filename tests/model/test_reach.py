import numpy as np
from hypothesis import given, settings
from oracles import seeds

from vrpi.generators import random_network
from vrpi.model.reach import obstacles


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
