import matplotlib.pyplot as plt
import numpy as np
import pytest

from vrpi import ReliableRouting, Roads, check, pareto_front
from vrpi.generators import bigdeli_network


def test_the_front_of_the_example(bigdeli):
    front = pareto_front(ReliableRouting(bigdeli))
    frame = front.to_frame()
    assert (
        front.exact
        and len(front) == 14
        and "Exact" in front.plot().get_legend().texts[0].get_text()
    )
    ends = frame[["cost", "success"]].to_numpy()[[0, -1]]
    assert ends == pytest.approx(np.array([[211.246, 7.4208], [337.759, 7.6170]]), abs=6e-4)
    plt.close("all")


def test_an_approximate_front_is_labeled_and_close():
    problem = ReliableRouting(bigdeli_network(10, 2))
    exact = pareto_front(problem).to_frame()
    front = pareto_front(problem, "search", points=6, iterations=5000, threads=1)
    assert not front.exact and "Approximate" in repr(front) and len(front) >= 4
    for cost, success in front.to_frame()[["cost", "success"]].to_numpy():
        assert 0.995 < success / exact.success[exact.cost <= cost + 1e-9].max() <= 1 + 1e-12


def test_a_point_is_not_optimal_if_the_check_lets_the_next_within_its_budget():
    roads = Roads([0, 0], [1, 1], [10, 10.000005], [0.2, 0])
    cheap, safe = pareto_front(ReliableRouting(roads.network([0, 1], [0, 1], capacity=1)))
    assert check(cheap.problem, safe.plan) == []
    assert (cheap.status, safe.status) == ("feasible", "optimal")
