"""The analyses of a day with several trips and barred roads, against hand-worked cases."""

import json
from dataclasses import replace

import numpy as np
import pytest

import vrpi
from vrpi import InputError, Plan, Relief, Roads, Route, Vehicle, simulate
from vrpi.relief.luck import Luck
from vrpi.relief.so_far import SoFar

SURE = 0.9999  # the level of the intervals that a test relies on
FORD, TRACK, HILL, LANE = range(4)
# Three roads join the hub to Birch, and a lane joins it to Cedar.
ROADS = Roads(
    [0, 0, 0, 0],
    [1, 1, 1, 2],
    cost=[10, 15, 25, 5],
    labels=["Hub", "Birch", "Cedar"],
    names=["Ford", "Track", "Hill road", "Lane"],
    classes=["minor", "track", "primary", "minor"],
    max_weight=[np.nan, 8, np.nan, np.nan],
)


def valley(*fleet, roads=ROADS, **arguments):
    return roads.network([0, 1, 2], demand=[0, 30, 10], fleet=fleet, **arguments)


def trip(road=FORD, driver=0, vehicle=0, home=None):
    site = 2 if road == LANE else 1
    legs = [[road], [road if home is None else home]]
    return Route([0, site, 0], [0, 10, 0], legs, vehicle, driver)


def certain(network, routes, closed, **options):
    """Return the simulation of a day on which these roads are closed."""
    return simulate(Relief(network, [(1, closed)]), Plan(routes), 3, **options)


def assert_within(row, value):
    assert row.low - 1e-12 <= value <= row.high + 1e-12


def test_a_lost_vehicle_makes_no_later_trip_and_is_lost_once():
    routes = [trip(HILL, home=FORD), trip(LANE, driver=1), trip(HILL), trip(FORD)]
    simulation = certain(valley(Vehicle(10, count=2, trips=3)), routes, ["Ford"])
    assert simulation.to_frame().received.tolist() == [10, 10]
    assert simulation.overall().estimate.vehicles_lost == 1
    assert simulation.overall().high.vehicles_lost <= 2


def test_the_losses_count_an_earlier_way_home_and_the_trips_that_it_prevents():
    routes = [trip(HILL, home=FORD), trip(LANE), trip(HILL)]
    losses = certain(valley(Vehicle(10, trips=3)), routes, ["Ford"]).losses()
    assert losses[["road", "stopped", "lost"]].to_numpy().tolist() == [[FORD, 1, 20]]


@pytest.mark.parametrize("on_roads", [True, False])
@pytest.mark.parametrize(
    ("two_way", "met", "home"), [(False, 0.8 + 0.8**3, 0.8**4), (True, 1.6, 0.8)]
)
def test_a_crossing_on_a_later_trip_is_a_fresh_risk_unless_two_way(on_roads, two_way, met, home):
    network, route = valley(Vehicle(10, trips=2), roads=ROADS.replace(risk=0.2)), trip()
    if not on_roads:
        network, route = network.replace(roads=None, risk=0.2), replace(route, legs=())
    plan = Plan([route, route])
    figures = simulate(Relief(network), plan, 40_000, two_way=two_way, confidence=SURE).overall()
    assert_within(figures.loc["need_met"], 10 * met / 40)
    assert_within(figures.loc["vehicles_lost"], 1 - home)


def random_day(seed):
    """Return a problem with two depots, and a plan in which the vehicles' trips are shuffled."""
    random = np.random.default_rng(seed)
    fleet = [Vehicle(9, count=2, depot=depot, trips=None) for depot in (0, 1)]
    arguments = {"demand": [0, 0, 60, 60, 60], "fleet": fleet, "depots": 2}
    if seed % 2:
        roads = Roads([0, 2, 3, 4, 0, 2], [2, 3, 4, 1, 3, 4], random.integers(1, 9, 6))
        network = roads.network(range(5), **arguments)
        maps = [roads.replace(risk=random.uniform(0, 0.2, 6)) for _ in range(2)]
    else:
        network = vrpi.Network(random.random((5, 2)), **arguments)
        maps = [network.replace(risk=random.uniform(0, 0.2, (5, 5))) for _ in range(2)]
    routes = []
    for depot, driver in random.integers(2, size=(7, 2)):
        sites = random.permutation([2, 3, 4])[:2]
        routes.append(Route([depot, *sites, depot], [0, 3, 6, 0], vehicle=depot, driver=driver))
    scenarios = [(3, maps[0]), (1, [maps[1], network.labels[1]]), (1, [(2, 3)])]
    return Relief(network, scenarios), Plan(routes)


@pytest.mark.parametrize("seed", range(6))
def test_the_estimates_agree_with_the_check(seed):
    problem, plan = random_day(seed)
    simulation = simulate(problem, plan, 40_000, confidence=SURE)
    for name in ("need_met", "vehicles_lost"):
        assert_within(simulation.overall().loc[name], simulation.result.details[name])
    frame = simulation.to_frame()
    assert frame.expected.between(frame.received_low, frame.received_high).all()
    nothing = problem._chance_of_nothing(plan)[2:]
    assert ((frame.nothing_low <= nothing) & (nothing <= frame.nothing_high)).all()


@pytest.mark.parametrize("seed", range(2))
def test_the_summarys_days_are_spread_like_the_simulated_ones(seed):
    problem, plan = random_day(seed)
    days = Luck(problem._outlook(plan)).days() / problem.network.demand.sum()
    simulated = simulate(problem, plan, 20_000).samples().need_met
    assert days.mean() == pytest.approx(simulated.mean(), abs=0.005)
    assert days.std() == pytest.approx(simulated.std(), abs=0.005)


def test_a_later_trip_is_no_second_chance_for_a_site():
    network = valley(Vehicle(10, count=2, trips=2), roads=ROADS.replace(risk=[0.1, 0, 0.2, 0]))
    nothing = Relief(network)._chance_of_nothing
    assert nothing(Plan([trip(), trip(HILL)]))[1] == pytest.approx(0.1)
    assert nothing(Plan([trip(), trip(HILL, driver=1)]))[1] == pytest.approx(0.1 * 0.2)
    assert nothing(Plan([trip(), trip(LANE)]))[2] == pytest.approx(1 - 0.9**2)


@pytest.mark.parametrize("limit", [{"weight": 9}, {"barred": "track"}, {"barred": [TRACK]}])
def test_a_detour_keeps_off_the_roads_that_are_barred_to_its_vehicle(limit):
    network = valley(Vehicle(10, **limit), Vehicle(10))
    routes = [trip(), trip(vehicle=1)]
    figures = certain(network, routes, ["Ford"], recourse="detour").overall().estimate
    assert figures.extra_cost == 2 * (25 - 10) + 2 * (15 - 10)
    simulation = certain(network, routes, ["Ford", "Hill road"], recourse="detour")
    assert simulation.to_frame().received.Birch == 10


@pytest.mark.parametrize(("limit", "late"), [(83, 0), (82, 1), (63, 1)])
def test_the_delays_of_all_trips_count_against_one_day(limit, late):
    network = valley(Vehicle(10, trips=2, reload_time=17, max_duration=limit), service=[0, 3, 0])
    figures = certain(network, [trip(), trip()], ["Ford"], recourse="detour").overall().estimate
    assert figures.late_vehicles == late
    assert figures.need_met == 0.5


def test_no_one_reloads_for_a_trip_that_is_known_to_be_in_vain():
    fleet = Vehicle(10, trips=2, reload_time=30, max_duration=70, barred="track")
    network = valley(fleet).replace(demand=[0, 30, 20])
    routes = [Route([0, 1, 2, 0], [0, 5, 5, 0], driver=0), trip(LANE)]
    simulation = certain(network, routes, ["Ford", "Lane"], recourse="detour")
    assert simulation.overall().estimate.late_vehicles == 0  # 50 minutes, and not 80


def test_a_driver_remembers_a_closure_on_later_trips():
    # The bridge lies beyond a junction, so finding it closed means driving there and back.
    roads = Roads([0, 2, 0], [2, 1, 1], [4, 1, 7], names=["Approach", "Bridge", "Around"])
    network = roads.network([0, 1], [0, 20], fleet=[Vehicle(10, trips=2)])
    routes = [Route([0, 1, 0], [0, 10, 0], driver=0)] * 2
    figures = certain(network, routes, ["Bridge"], recourse="detour").overall().estimate
    assert figures.extra_cost == 2 * 4 + 4 * (7 - 5)


def test_a_stop_that_is_given_up_again_is_blamed_on_its_own_road():
    network = valley(Vehicle(10, trips=3)).replace(demand=[0, 30, 20])
    routes = [trip(LANE), trip(), trip(LANE)]
    losses = certain(network, routes, ["Ford", "Lane"], recourse="detour").losses()
    assert losses[["road", "stopped", "lost"]].to_numpy().tolist() == [[LANE, 1, 20]]


def test_a_stranded_driver_makes_no_later_trip():
    roads = Roads([0, 1, 0, 1], [1, 0, 2, 3], 1, two_way=[False, False, True, True])
    fleet = [Vehicle(10, trips=3)]
    network = roads.network([0, 1, 2, 3], [0, 10, 10, 10], fleet=fleet)
    routes = [Route([0, site, 0], [0, 10, 0], driver=0) for site in (1, 2, 3)]
    simulation = certain(network, routes, [1], recourse="detour")
    assert simulation.to_frame().received.tolist() == [10, 0, 0]
    assert simulation.overall().estimate.stranded_vehicles == 1
    assert simulation.losses()[["road", "stopped", "lost"]].to_numpy().tolist() == [[1, 1, 20]]


def test_a_vehicle_that_stays_at_a_lost_depot_saves_its_fixed_cost_once():
    network = valley(Vehicle(10, trips=2, fixed_cost=100, cost_rate=2))
    figures = certain(network, [trip(), trip()], ["Hub"], recourse="detour").overall().estimate
    assert figures.extra_cost == -(100 + 2 * 40)
    assert figures.need_met == 0


def replanned(scenarios=None, **arguments):
    """Return a day on which Cedar has its 10, and Birch 10 of 40. A truck is on its way there."""
    roads = Roads([0, 3, 0, 3], [3, 1, 2, 0], [4, 6, 5, 9], labels=["Hub", "Birch", "Cedar", "On"])
    fleet = [Vehicle(10, start=3, underway=True, trips=2, max_duration=42, reload_time=5)]
    network = roads.network([0, 1, 2, 3], [0, 30, 0, 0], fleet=fleet)
    home = Route([3, 0], [0, 0], [[0]], 0, 0)
    so_far = SoFar(60, (0, 10, 10, 0), (60,), (10,), (2,), (home,))
    routes = [Route([3, 1, 0], [0, 10, 0], driver=0), Route([0, 1, 0], [0, 10, 0], driver=0)]
    return Relief(network, scenarios, so_far=so_far, **arguments), Plan(routes)


def test_a_replanned_day_counts_what_was_delivered_before():
    problem, plan = replanned([(1, []), (1, [0])])
    simulation = simulate(problem, plan, confidence=SURE)
    frame = simulation.to_frame()
    assert frame.demand.tolist() == [40, 10]
    assert frame.expected.tolist() == [25, 10]
    assert frame.nothing.tolist() == [0, 0]
    assert set(simulation.samples().need_met) == {30 / 50, 40 / 50}
    assert "before replanning" in repr(simulation)


@pytest.mark.parametrize("recourse", [None, "detour"])
def test_a_lost_depots_vehicle_delivers_nothing_even_if_it_is_underway(recourse):
    problem, plan = replanned([(1, ["Hub"])])
    figures = simulate(problem, plan, 3, recourse=recourse).overall().estimate
    assert figures.need_met == pytest.approx(20 / 50)
    assert figures.get("vehicles_lost", 0) == 0
    assert problem._chance_of_nothing(plan)[1] == 1


def test_a_vehicle_that_is_underway_detours_from_where_it_is():
    figures = simulate(*replanned([(1, [0])]), 3, recourse="detour").overall().estimate
    assert figures.extra_cost == 3 * (9 - 4)
    assert figures.late_vehicles == 1
    assert figures.need_met == pytest.approx(40 / 50)


def test_without_roads_a_closed_arc_also_stops_a_vehicle_that_was_replanned_on_its_way():
    network = vrpi.Network([(0, 0), (10, 0), (10, 10)], [0, 10, 10], fleet=[Vehicle(20)])
    morning = simulate(Relief(network), Plan([Route([0, 1, 2, 0], [0, 10, 10, 0])]), 1).result
    problem = vrpi.replan(morning, at=5, iterations=5, threads=1).problem
    passing = Plan([Route([3, 2, 0], [0, 10, 0], vehicle=0)])  # node 3 stands for site 1
    for closed, need_met in (([(1, 2)], 0), ([(0, 1)], 0.5)):
        days = simulate(problem, passing, 3, scenarios=[(1, closed)]).samples()
        assert set(days.need_met) == {need_met}


def test_the_command_simulates_a_saved_working_day(command):
    routes = [trip(), trip(HILL)]
    certain(valley(Vehicle(10, trips=2, weight=9)), routes, ["Ford"]).result.save("plan.json")
    _, lost, _ = command("simulate", "plan.json", "--periods", "3", "--json")
    _, around, _ = command(
        "simulate", "plan.json", "--periods", "3", "--json", "--recourse", "detour"
    )
    assert json.loads(lost)["overall"]["need_met"]["estimate"] == 0
    assert json.loads(around)["overall"]["extra_cost"]["estimate"] == 2 * (25 - 10)


def test_a_critical_arc_loses_the_later_trips_and_counts_a_vehicle_once():
    network = valley(Vehicle(10, trips=3), roads=ROADS.replace(risk=[0, 0, 0, 0.5]))
    plan = Plan([trip(FORD, home=HILL), trip(LANE), trip(FORD, home=TRACK)])
    table = vrpi.critical_arcs(simulate(Relief(network), plan, 1).result).set_index("road")
    assert table.lost.to_dict() == {FORD: 17.5, HILL: 7.5, LANE: 7.5, TRACK: 0}
    assert table.share[FORD] == 1
    assert set(table.vehicles) == {1}


def test_a_critical_arcs_share_is_of_the_whole_day():
    table = vrpi.critical_arcs(simulate(*replanned(), 1).result).set_index("road")
    assert table.share.to_dict() == {1: 20 / 40, 0: 10 / 40}


@pytest.mark.parametrize("analysis", [vrpi.pareto_front, vrpi.smallest_fleet, vrpi.load_bound])
def test_the_analyses_of_other_problems_refuse_a_working_day(analysis):
    with pytest.raises(InputError, match="Relief"):
        analysis(Relief(valley(Vehicle(10, trips=2))))


def test_the_explorer_refuses_a_working_day():
    pytest.importorskip("ipywidgets")
    with pytest.raises(InputError, match="trips"):
        vrpi.explore(valley(Vehicle(10, trips=2)))


def critical(problem, plan):
    result = simulate(problem, plan, 1).result
    return vrpi.critical_roads(result, "search", iterations=30, time_limit=None).set_index("road")


def test_a_critical_road_costs_the_trips_that_no_longer_fit_into_the_day():
    network = valley(Vehicle(10, trips=None, max_duration=60, weight=9)).replace(demand=[0, 30, 0])
    table = critical(Relief(network), Plan([trip()] * 3))
    assert table.lost.to_dict() == {FORD: 20}  # one trip by the hill road; the track is too weak
    assert table.vehicles[FORD] == 1
    assert table.cut_off[FORD] == ""


def test_a_site_is_cut_off_if_only_barred_roads_are_left():
    heavy = Vehicle(10, trips=4, barred=["track", "primary"])
    plan = Plan([trip(), trip(), trip(), trip(LANE)])
    assert critical(Relief(valley(heavy)), plan).cut_off[FORD] == "Birch"
    table = critical(Relief(valley(heavy, Vehicle(10, cost_rate=9))), plan)
    assert table.cut_off[FORD] == ""
    assert table.lost[FORD] == pytest.approx(20)


def test_a_critical_road_may_be_the_way_home_of_a_vehicle_that_is_underway():
    table = critical(*replanned())
    # By the longer road, there is no time for the second trip.
    assert table.lost.to_dict() == pytest.approx({1: 20, 0: 10})
    assert table.cut_off.to_dict() == {1: "Birch", 0: ""}


def test_a_replanned_day_is_mended_with_new_ways_home(monkeypatch):
    monkeypatch.setattr("vrpi.analysis.critical.WORST_STRETCHES", 0)
    monkeypatch.setattr("vrpi.analysis.critical.FIRST_LOOKS_AT_RELIEF", (0, 0))
    table = vrpi.critical_roads(simulate(*replanned(), 1).result).set_index("road")
    assert not table.solved.any()
    assert table.lost.to_dict() == pytest.approx({1: 20, 0: 10})
    assert table.cut_off.to_dict() == {1: "Birch", 0: ""}


def test_a_vehicle_that_a_critical_road_strands_is_named_and_counts_as_lost():
    problem, plan = replanned(loss_weight=0.5, cost_weight=0)
    network = problem.network
    fleet = [replace(network.fleet[0], name="truck")]
    problem = replace(problem, network=network.replace(roads=network.roads.close([3]), fleet=fleet))
    row = critical(problem, plan).loc[0]
    assert row.cut_off == "Birch, truck"
    assert row.lost == pytest.approx(20)
    assert row.objective == pytest.approx(-0.5 * 10)


def test_a_fair_plans_lowest_share_is_that_of_the_whole_day():
    # Birch would have had 30 of its 40, and is left with the 10 that it got before.
    assert critical(*replanned(fair=True)).lost.to_dict() == pytest.approx({1: 20, 0: 10})
