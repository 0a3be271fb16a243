"""The shared route edits, run uncompiled against plain lists."""

import numpy as np
import pytest
from hypothesis import given
from oracles import seeds

from vrpi.kernels import ruin, splices, tours
from vrpi.kernels.compiler import layout
from vrpi.kernels.neighbors import closest
from vrpi.kernels.rng import new_rng, uniform

pytestmark = pytest.mark.filterwarnings("ignore:overflow")  # the generator wraps around on purpose
NODES = 14


def random_tours(seed):
    rng = np.random.default_rng(seed)
    t = tours.new_tours(
        NODES, 3, NODES, layout(node=np.int32), layout(length=np.int32, touched=np.bool_)
    )
    for node in range(1, NODES):
        for r in rng.choice(3, 1 + (rng.random() < 0.2), replace=False):
            tours.insert(t, r, rng.integers(1, t.routes[r].length), node)
    tours.commit(t)
    return t, closest(rng.random((NODES, NODES)), 1, 8)


def routes(t):
    """Return the routes as lists, after checking the index of visits against them."""
    lists = [t.stops[r, 1 : t.routes[r].length - 1]["node"].tolist() for r in range(3)]
    for node in range(1, NODES):
        visitors = [r for r in range(3) if node in lists[r]]
        assert sorted(t.visitors[node, : t.visits[node]]) == visitors
        assert [lists[r][t.position[r, node] - 1] for r in visitors] == [node] * len(visitors)
    return lists


@given(seeds)
def test_edits_lose_no_stop_and_roll_back(seed):
    t, neighbors = random_tours(seed)
    rng, move, before = new_rng(seed), splices.new_splice(), routes(t)
    for node in range(1, NODES):
        if node % 3 == 0:
            ruin.remove_strings(t, node, neighbors, 5.0, rng, ruin.LONGEST_STRING)
            assert t.counts.removed > 0
        elif splices.propose(t, move, node, neighbors, 8, rng):
            splices.apply(t, move)
        stops = [node for route in routes(t) for node in route]
        stops += t.removed[: t.counts.removed]["node"].tolist()
        assert sorted(stops) == sorted(node for route in before for node in route)
        tours.rollback(t)
        assert routes(t) == before


def test_random_numbers_are_uniform():
    rng = new_rng(0)
    counts = np.histogram([uniform(rng) for _ in range(5000)], 10, (0, 1))[0]
    assert counts.sum() == 5000 and counts.min() > 420
