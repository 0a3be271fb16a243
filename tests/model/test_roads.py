import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from oracles import seeds
from road_oracles import all_paths, awkward_roads

import vrpi
from vrpi import Delivery, InputError, Plan, Roads, Route


@pytest.fixture
def fork():
    """A hub with a cheap and a safe road to a fork, two dead ends, and a one-way road home."""
    return Roads(
        [0, 0, 1, 1, 3],
        [1, 1, 2, 3, 0],
        [10, 15, 4, 6, 9],
        [0.2, 0, 0.1, 0, 0],
        two_way=[True, True, True, True, False],
        labels=["Hub", "Fork", "Birch", "Cedar"],
        names=["Ford", "Ghat bridge", "", "", ""],
    )


def test_is_immutable_and_equal_by_content(fork):
    assert fork == fork.replace() == pickle.loads(pickle.dumps(fork)) != fork.replace(risk=0)
    assert len({fork, fork.replace()}) == 1 and (len(fork), fork.size) == (5, 4)
    with pytest.raises(AttributeError, match="replace"):
        fork.cost = 1
    with pytest.raises(ValueError, match="read-only"):
        fork.risk[0] = 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tail": [0, 0]}, "2 and 5 entries"),
        ({"head": [1, 1, 2, 3, 4]}, "junction 4, but there are only 4"),
        ({"head": [1, 1, 2, 3, 0.5]}, "whole number"),
        ({"head": [1, 1, 2, 3, 6412842950]}, "belong in labels"),
        ({"cost": [1, -1, 1, 1, 1]}, r"cost of Ghat bridge \(road 1\) is -1"),
        ({"cost": [1, 1]}, "one entry for each of the 5 roads"),
        ({"risk": 5}, "For 5%, write 0.05"),
        ({"risk": np.nan}, "not NaN"),
        ({"two_way": "no"}, "True or False"),
        ({"labels": "aabc"}, "must be a list"),
        ({"labels": list("aabc")}, "duplicate"),
        ({"coords": [(0, 0)] * 3}, "one entry a junction"),
        ({"geographic": True}, "longitude, latitude"),
        ({"shapes": [[(0, 0)]] * 5}, "two or more points"),
        ({"riks": 0}, "Did you mean 'risk'"),
    ],
)
def test_bad_roads_are_refused(fork, changes, message):
    with pytest.raises(InputError, match=message):
        fork.replace(**changes)


def test_too_many_roads_are_refused_before_allocating():
    tracemalloc.start()
    with pytest.raises(InputError, match="2,000,000 roads"):
        Roads(range(2_000_001), range(2_000_001), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_shapes_run_from_tail_to_head():
    roads = Roads(
        [0, 1], [1, 2], 1, coords=[(0, 0), (2, 0), (3, 0)], shapes=[[(2, 0), (1, 1), (0, 0)], None]
    )
    assert [line.tolist() for line in roads.shapes] == [[[0, 0], [1, 1], [2, 0]], [[2, 0], [3, 0]]]


def test_close_takes_indices_and_names(fork):
    assert fork.close([2, "ghat Bridge"]).closed.tolist() == [False, True, True, False, False]
    assert fork.close(fork.risk > 0) == fork.close([0, 2])
    for wrong, message in (("Gat bridge", "Did you mean 'Ghat bridge'"), (5, "at most 4")):
        with pytest.raises(InputError, match=message):
            fork.close(wrong)


@given(seeds)
def test_the_matrices_are_those_of_the_cheapest_paths_and_the_relaxation_of_the_safest(seed):
    network = awkward_roads(seed)
    for i, j in np.ndindex(network.cost.shape):
        paths = list(all_paths(network.roads, *network.junctions[[i, j]])) or [(np.inf, 1)]
        cost, survival = min(paths, key=lambda path: (round(path[0], 9), -path[1]))
        assert (network.cost[i, j], 1 - network.risk[i, j]) == pytest.approx((cost, survival))
        assert 1 - network._relaxed.risk[i, j] == pytest.approx(max(s for _, s in paths))


def test_a_network_keeps_its_roads(fork, square):
    network = fork.network(["Hub", "Birch", 3], [0, 4, 4], capacity=10)
    assert network.roads is fork and network.labels == ("Hub", "Birch", "Cedar")
    assert square.roads is None and square.junctions is None
    assert network.first_customers(1).junctions.tolist() == [0, 2]
    assert pickle.loads(pickle.dumps(network)) == network != network.replace(roads=None)
    assert network.replace(roads=None).cost.tolist() == [[0, 14, 16], [14, 0, 10], [9, 10, 0]]
    safe = network.replace(roads=fork.close(0)).replace(risk=None)
    assert safe.roads.risk.tolist() == [1, 0, 0, 0, 0]
    assert network.with_uniform_risk(0.3, 0.4).roads.risk.min() >= 0.3
    with pytest.raises(InputError, match="come from the roads"):
        network.replace(risk=0.1)
    with pytest.raises(InputError, match="would ignore these roads' time"):
        vrpi.SelectiveRouting(network.replace(roads=fork.replace(risk=0, time=1), max_duration=9))


def test_a_plan_is_priced_from_the_roads_that_it_drives(fork):
    problem = Delivery(fork.network([0, 2, 3], [0, 4, 4], capacity=10))
    route = Route([0, 1, 2, 0], [0, 4.5, 5, 0], [[1, 2], [2, 3], [4]])
    assert route.survival(problem.network) == pytest.approx([1, 0.9, 0.81, 0.81])  # road 2 twice
    assert vrpi.check(problem, Plan([route])) == [] and problem.evaluate(Plan([route])) == 38
    cheapest = Plan([Route(route.nodes, route.sent)])
    assert problem.evaluate(cheapest) == 33 and "short of 4" in vrpi.check(problem, cheapest)[0]


@pytest.mark.parametrize(
    ("legs", "changes", "fault"),
    [
        ([[4], [4]], {}, "wrong way along road 4"),
        ([[3], [4]], {}, "is at junction Hub, away from road 3"),
        ([[1], [4]], {}, "ends at junction Fork"),
        ([[1, 3], []], {}, "ends at junction Cedar"),
        ([[1, -2], [4]], {}, "not among the roads"),
        ([[1, 3]], {}, "3 nodes but 1 legs"),
        ([[1, 3], [4]], {"risk": [0, 0, 0, 0, 1]}, "drives road 4 (Cedar – Hub), which is closed"),
        ([[1, 3], [4]], {"zones": [1]}, "passes through Fork, which is a zone"),
    ],
)
def test_a_wrong_leg_is_named(fork, legs, changes, fault):
    problem = Delivery(fork.replace(**changes).network([0, 3], [0, 4], capacity=10))
    assert fault in vrpi.check(problem, Plan([Route([0, 1, 0], [0, 5, 0], legs)]))[0]


def test_legs_need_roads(square):
    plan = Plan([Route([0, 1, 0], legs=[[0], [0]])])
    assert "no roads" in vrpi.check(vrpi.ReliableRouting(square), plan)[0]


@pytest.mark.parametrize("kind", [Delivery, vrpi.ReliableRouting, vrpi.SelectiveRouting])
def test_a_customer_that_is_cut_off_is_named_with_the_closed_roads(fork, kind):
    roads = fork.replace(risk=0).close(["Ford", "Ghat bridge"])
    result = vrpi.solve(kind(roads.network([0, 2], [0, 4], capacity=10)))
    assert result.status == "infeasible" and "Customer Birch cannot be reached" in result.reason
    assert "Ford (road 0)" in result.reason and "Ghat bridge (road 1)" in result.reason


def test_a_plan_that_leaves_a_customer_cut_off_says_so(fork):
    result = vrpi.solve(vrpi.Fulfillment(fork.close(2).network([0, 2, 3], [0, 4, 4], capacity=10)))
    assert "Birch cannot be reached and left again, because road 2 (Fork – Birch)" in str(result)
    one_way = fork.replace(two_way=False).network([0, 2], [0, 4], capacity=10)
    assert "one-way" in vrpi.solve(Delivery(one_way)).reason


def test_nothing_grows_with_the_square_of_the_junctions():
    size = 100_000
    tracemalloc.start()
    line = Roads(np.arange(size - 1), np.arange(1, size), 1.0, 1e-7)
    network = line.network([0, size // 2, size - 1], [0, 1, 1], capacity=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert network.cost[0, 2] == size - 1 and peak < 1000 * size
