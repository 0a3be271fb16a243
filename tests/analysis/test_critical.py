import numpy as np
import pytest
from hypothesis import given, settings
from oracles import seeds
from road_oracles import awkward_roads, best_road_delivery

import vrpi
from vrpi import Delivery, InputError, Roads
from vrpi.analysis import critical
from vrpi.games.search.mending import Mender


@pytest.fixture
def river():
    """A bridge or a ford, then a dead end of two roads, which is driven twice."""
    names = ["Bridge", "Ford", "Lane", "Lane", "Quay"]
    roads = Roads(
        [0, 0, 1, 2, 1], [1, 1, 2, 3, 4], [5, 8, 1, 1, 2], [0.1, 0.1, 0.2, 0, 0], names=names
    )
    return roads.network(
        [0, 3, 4], [0, 2, 3], capacity=10, vehicles=1, labels=["Hub", "Top", "Dock"]
    )


def test_critical_roads_tells_lost_delivery_from_extra_cost(river):
    table = vrpi.critical_roads(vrpi.solve(Delivery(river))).set_index("road")
    assert table.index.tolist() == [4, 2, 3, 0] and table.stretch.tolist() == [4, 2, 2, 0]
    assert table.lost.tolist() == [3, 2, 2, 0] and table.extra_cost.dropna().to_dict() == {0: 6}
    assert table.cut_off.tolist() == ["Dock", "Top", "Top", ""] and table.name[0] == "Bridge"


def test_a_detour_that_the_fleet_cannot_cover_loses_delivery(river):
    roads = river.roads.replace(risk=[0, 0.6, 0, 0, 0])
    for kind in (Delivery, vrpi.Fulfillment):
        table = vrpi.critical_roads(vrpi.solve(kind(river.replace(roads=roads)))).set_index("road")
        assert table.lost[0] == pytest.approx(1)


@settings(max_examples=12)
@given(seeds)
def test_critical_roads_agrees_with_brute_force(seed):
    network = awkward_roads(seed)
    result = vrpi.solve(Delivery(network))
    for row in vrpi.critical_roads(result).itertuples() if result.plan else ():
        best = best_road_delivery(Delivery(network.replace(roads=network.roads.close(row.road))))
        assert (row.lost > 0) == (best is None)
        assert best is None or row.extra_cost == pytest.approx(best - result.objective, abs=1e-6)


def test_critical_roads_says_what_it_left_out(river, xu):
    with pytest.warns(UserWarning, match="4 of 4 roads were not examined"):
        table = vrpi.critical_roads(vrpi.solve(Delivery(river)), time_limit=1e-9)
    assert table.lost.isna().all() and set(table.status) == {"not examined"}
    with pytest.raises(InputError, match="critical_arcs"):
        vrpi.critical_roads(vrpi.solve(Delivery(xu)))


def test_a_simulation_names_roads_and_a_second_crossing_is_a_fresh_risk_unless_two_way(river):
    route = vrpi.Route([0, 1, 2, 0], [0, 2 / 0.72, 3 / 0.576, 0], [[0, 2, 3], [3, 2, 4], [4, 0]])
    result = vrpi.solve(Delivery(river), "search", iterations=0)
    result = type(result)(**vars(result) | {"plan": vrpi.Plan([route])})
    fresh, once = (vrpi.simulate(result, 40_000, two_way=both) for both in (False, True))
    assert fresh.to_frame().received.tolist() == pytest.approx([2, 3], rel=0.02)
    assert once.to_frame().received.tolist() == pytest.approx([2, 3 / 0.8], rel=0.02)
    losses = fresh.losses().set_index("name")
    assert losses.stopped.to_dict() == pytest.approx(
        {"Lane": 0.18 + 0.144, "Bridge": 0.1}, rel=0.05
    )
    assert losses.lost.sum() == pytest.approx(sum(route.sent) - fresh.to_frame().received.sum())
    assert "on Lane (road 2)" in repr(fresh)
    weakest = vrpi.critical_arcs(result)
    assert weakest.road.tolist() == [0, 2, 3, 4] and np.allclose(weakest.lost, [5, 5, 5, 3])


def test_only_those_that_the_road_itself_cuts_off_are_named(river):
    network = river.replace(roads=river.roads.close(["Ford", "Quay"]))
    result = vrpi.solve(vrpi.Fulfillment(network))
    assert set(vrpi.critical_roads(result).cut_off) == {"Top"}


def test_a_lost_depot_serves_no_one():
    network = Roads([0, 2, 1], [2, 3, 3], 1).network([0, 1, 2, 3], [0, 0, 1, 1], 5, depots=2)
    table = vrpi.critical_roads(vrpi.solve(vrpi.SelectiveRouting(network, lost=[1]), iterations=99))
    assert table[["road", "lost", "cut_off"]].values.tolist() == [[0, 2, "1, 2"], [1, 1, "2"]]


def town(risk):
    """A grid of 5 × 5 junctions, and a dead end to the last customer."""
    rng, grid = np.random.default_rng(0), np.arange(25).reshape(5, 5)
    tail = [*grid[:, :-1].ravel(), *grid[:-1].ravel(), 24]
    head = [*grid[:, 1:].ravel(), *grid[1:].ravel(), 25]
    roads = Roads(tail, head, rng.uniform(1, 3, 41), rng.uniform(0, risk, 41))
    return roads.network([0, 4, 7, 13, 16, 20, 25], [0, 3, 4, 2, 5, 3, 6], capacity=15, vehicles=2)


@pytest.fixture
def few_solves(monkeypatch):
    monkeypatch.setattr(critical, "WORST_STRETCHES", 2)
    monkeypatch.setattr(critical, "FIRST_LOOKS", (0, 2))
    monkeypatch.setattr(critical, "FIRST_LOOKS_AT_RELIEF", (0, 2))


@pytest.mark.slow
@pytest.mark.usefixtures("few_solves")
@pytest.mark.parametrize(
    "problem",
    [
        Delivery(town(0.01)),
        Delivery(town(0.01), unit=0.5, safety_stock=0.2),
        vrpi.Fulfillment(town(0.01)),
        vrpi.Fulfillment(town(0.01), fair=True),
        vrpi.SelectiveRouting(town(0)),
        vrpi.SelectiveRouting(town(0), outsourcing_cost=20),
        vrpi.ReliableRouting(town(0.01)),
        vrpi.Relief(town(0)),
    ],
    ids=lambda problem: type(problem).__name__,
)
def test_a_mended_row_is_marked_and_never_understates_the_harm(problem):
    result = vrpi.solve(problem, "search", iterations=3000, threads=1)
    table = vrpi.critical_roads(result, "search", time_limit=None).set_index("road")
    solved = vrpi.critical_roads(result, "search", time_limit=None, iterations=300)
    solved = solved.set_index("road").loc[table.index]
    assert solved.solved.all()
    assert not table.solved.all()
    assert set(table.status[~table.solved]) <= {"feasible", "unknown"}
    assert table.cut_off.equals(solved.cut_off)
    assert table.cut_off[40] != ""
    assert table.lost[40] == pytest.approx(solved.lost[40], abs=0.1)
    assert table[table.cut_off == ""].solved.iloc[0]
    harm = (table.objective - solved.objective) * (-1 if problem.maximize else 1)
    assert harm.min() >= -1e-6


@pytest.mark.usefixtures("few_solves")
def test_a_mended_row_has_the_cost_of_the_same_stops_by_the_cheapest_ways():
    network = town(0)
    result = vrpi.solve(Delivery(network))
    table = vrpi.critical_roads(result, "search", time_limit=None)
    mended = table[~table.solved & (table.status == "feasible")]
    assert len(mended) > 5
    for row in mended.itertuples():
        closed = network.replace(roads=network.roads.close(row.road))
        same_stops = vrpi.Plan([vrpi.Route(route.nodes) for route in result.plan.routes])
        assert row.objective <= same_stops.cost(closed) + 1e-9
        assert row.objective >= vrpi.solve(Delivery(closed)).bound - 1e-6


@pytest.mark.usefixtures("few_solves")
def test_every_stretch_is_solved_while_the_solves_end_in_proofs():
    table = vrpi.critical_roads(vrpi.solve(Delivery(town(0))), time_limit=None)
    assert set(table.status[table.cut_off == ""]) == {"optimal"}


def test_mending_leaves_out_a_stop_with_no_way_out_and_keeps_the_later_ones():
    roads = Roads([0, 1, 0], [1, 2, 2], 1, two_way=[False, False, True])
    problem = vrpi.SelectiveRouting(roads.network([0, 1, 2], [0, 1, 1], 5), outsourcing_cost=9)
    plan = vrpi.Plan([vrpi.Route([0, 1, 2, 0], legs=[[0], [1], [2]])])
    assert Mender(problem).mended(plan, [1]).outsourced == (1,)
