"""Each analysis works for a `Relief` under its scenarios, or refuses it."""

from dataclasses import replace

import pytest

import vrpi
from vrpi import Fulfillment, InputError, Relief, Roads
from vrpi.experiments import Task, compare, grid, run_grid
from vrpi.experiments.keys import run_key

QUICK = {"iterations": 50, "threads": 1}
# By the network's own risks the ford is the safe road to a, and by the scenarios the bridge.
ROADS = Roads(
    [0, 0, 1],
    [1, 1, 2],
    [2, 3, 1],
    risk=[0.6, 0, 0],
    labels=["Hub", "a", "b"],
    names=["bridge", "ford", "lane"],
)
NETWORK = ROADS.network([0, 1, 2], [0, 10, 30], fleet=[vrpi.Vehicle(50, loss_cost=100)])
FLOODS = [(6, []), (3, ["ford"]), (1, ["ford", "bridge"])]


@pytest.fixture(scope="module")
def result():
    return vrpi.solve(Relief(NETWORK, FLOODS), **QUICK)


def test_critical_arcs_count_under_the_scenarios(result):
    route = vrpi.Route([0, 1, 2, 0], [0, 10, 30, 0], [[0], [2], [2, 0]])
    arcs = vrpi.critical_arcs(replace(result, plan=vrpi.Plan([route]))).set_index("name")
    assert arcs.lost.to_dict() == pytest.approx({"bridge": 0.9 * 40, "lane": 0.9 * 30})
    assert arcs.risk.to_dict() == pytest.approx({"bridge": 0.1, "lane": 0})


def test_critical_roads_count_under_the_scenarios(result):
    roads = vrpi.critical_roads(result, time_limit=None, **QUICK).set_index("name")
    assert roads.index.tolist() == ["lane", "bridge"]
    assert roads.lost.tolist() == pytest.approx([0.9 * 30, (0.9 - 0.6) * 40])
    assert roads.extra_cost["bridge"] == pytest.approx(2 + 100 * (0.4 - 0.1))
    assert roads.cut_off.tolist() == ["b", ""]
    # The objectives have the problem's own price of cost.
    by_the_ford = vrpi.Route([0, 1, 2, 0], [0, 10, 30, 0], [[1], [2], [2, 1]])
    objective = result.problem.evaluate(vrpi.Plan([by_the_ford]))
    assert roads.objective["bridge"] == pytest.approx(objective, rel=1e-9)


def test_a_fair_plan_loses_what_the_sites_lack_of_its_lowest_share():
    network = NETWORK.replace(fleet=[vrpi.Vehicle(20)])
    fair = vrpi.solve(Relief(network, FLOODS, fair=True), **QUICK)
    roads = vrpi.critical_roads(fair, time_limit=None, **QUICK).set_index("name")
    expected = {"lane": 0.45 * 30, "bridge": (0.45 - 0.3) * 40}
    assert roads.lost.to_dict() == pytest.approx(expected, rel=1e-4)


def test_the_other_analyses_refuse(result):
    with pytest.raises(InputError, match=r"not Relief.*max_risk"):
        vrpi.pareto_front(result.problem)
    with pytest.raises(InputError, match="Any fleet has a plan for this Relief"):
        vrpi.smallest_fleet(result.problem)
    with pytest.raises(InputError, match=r"explore needs a Network.*not Relief"):
        vrpi.explore(result.problem)


def test_a_runs_key_depends_on_the_scenarios_and_not_on_an_earlier_solve(result):
    key = run_key(Task(Relief(NETWORK, FLOODS)))
    assert run_key(Task(result.problem)) == key
    assert run_key(Task(Relief(NETWORK, FLOODS[:2]))) != key


@pytest.mark.slow
def test_a_grid_has_the_need_met_and_the_vehicles_lost(result, tmp_path):
    problems = {"any risk": result.problem, "none": replace(result.problem, max_risk=0)}
    runs = run_grid(grid(problems, seed=[0, 1], iterations=50), tmp_path, jobs=1)
    assert runs.need_met.tolist() == pytest.approx([0.9, 0.9, 0, 0])
    assert runs.vehicles_lost.tolist() == pytest.approx([0.1, 0.1, 0, 0])
    assert sorted(vrpi.experiments.load_runs(tmp_path).need_met) == sorted(runs.need_met)
    assert "a larger objective is better" in compare(runs).latex()


@pytest.mark.slow
def test_bench_scores_a_relief(result):
    board = vrpi.bench("search", instances={"floods": result.problem}, iterations=50, jobs=1)
    assert board.runs.need_met.tolist() == pytest.approx([0.9])
    assert board.runs["gap %"].tolist() == [0]


@pytest.mark.parametrize("kind", [Fulfillment, vrpi.Delivery, vrpi.ReliableRouting])
def test_a_plan_of_another_problem_starts_a_relief_and_the_reverse(kind):
    network = ROADS.replace(risk=0.2).network([0, 1, 2], [0, 10, 30], capacity=90, vehicles=1)
    other = vrpi.solve(kind(network), **QUICK)
    relief = vrpi.solve(Relief(network, FLOODS), start=other, **QUICK)
    assert relief.details["need_met"] == pytest.approx(0.9)
    again = vrpi.solve(kind(network), "search", start=relief, **QUICK)
    assert again.objective == pytest.approx(other.objective)
