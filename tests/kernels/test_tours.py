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
    edited = tours.new_tours(
        NODES, 3, NODES, layout(node=np.int32), layout(length=np.int32, touched=np.bool_)
    )
    for node in range(1, NODES):
        for r in rng.choice(3, 1 + (rng.random() < 0.2), replace=False):
            tours.insert(edited, r, rng.integers(1, edited.routes[r].length), node)
    tours.commit(edited)
    return edited, closest(rng.random((NODES, NODES)), 1, 8)


def routes(edited):
    """Return the routes as lists, after checking the index of visits against them."""
    lists = [edited.stops[r, 1 : edited.routes[r].length - 1]["node"].tolist() for r in range(3)]
    for node in range(1, NODES):
        visitors = [r for r in range(3) if node in lists[r]]
        assert sorted(edited.visitors[node, : edited.visits[node]]) == visitors
        assert [lists[r][edited.position[r, node] - 1] for r in visitors] == [node] * len(visitors)
    return lists


@given(seeds)
def test_edits_lose_no_stop_and_roll_back(seed):
    edited, neighbors = random_tours(seed)
    rng, move, before = new_rng(seed), splices.new_splice(), routes(edited)
    for node in range(1, NODES):
        if node % 3 == 0:
            ruin.remove_strings(edited, node, neighbors, 5.0, rng, ruin.LONGEST_STRING)
            assert edited.counts.removed > 0
        elif splices.propose(edited, move, node, neighbors, 8, rng):
            splices.apply(edited, move)
        stops = [node for route in routes(edited) for node in route]
        stops += edited.removed[: edited.counts.removed]["node"].tolist()
        assert sorted(stops) == sorted(node for route in before for node in route)
        tours.rollback(edited)
        assert routes(edited) == before


def test_random_numbers_are_uniform():
    rng = new_rng(0)
    counts = np.histogram([uniform(rng) for _ in range(5000)], 10, (0, 1))[0]
    assert counts.sum() == 5000
    assert counts.min() > 420
