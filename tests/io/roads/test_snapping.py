import numpy as np
import pandas as pd
import pyrosm
import pytest
import shapely
from hypothesis import given
from maps import AROUND, DIRECT, kilometers, lines, osm, stops, third_party
from oracles import seeds

import vrpi
from vrpi import InputError, Roads, load_roads

pytestmark = pytest.mark.usefixtures("strictly")


def load(table, roads):
    return vrpi.load(table, roads=roads, capacity=9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")  # about islands, and Beira's coordinate system
@pytest.mark.parametrize("name", ["Helsinki", "West-Oakland.osm.bz2", "beira-roads.gpkg"])
def test_points_on_ordinary_roads_stay_on_them(name):
    roads = load_roads(pyrosm.get_data("helsinki_pbf") if name == "Helsinki" else third_party(name))
    raised = roads.columns["bridge"] + roads.columns.get("tunnel", 0)
    ordinary = np.flatnonzero((raised == 0) & ["motorway" not in kind for kind in roads.classes])
    random = np.random.default_rng(0)
    drawn = [shapely.LineString(roads.shapes[k]) for k in random.choice(ordinary, 400)]
    places = shapely.line_interpolate_point(drawn, random.random(400), normalized=True)
    lon, lat = shapely.get_coordinates(places).T
    table = pd.DataFrame({"lon": lon, "lat": lat, "demand": np.minimum(np.arange(400), 1)})
    network = load(table, roads)
    arrived = shapely.points(network.roads.coords[network.junctions])
    assert shapely.distance(arrived, drawn).max() < 1e-7  # degrees, which is a centimeter
    assert network.moved.max() < 0.001
    assert network.roads.cost.sum() == pytest.approx(roads.cost.sum())


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(seeds)
def test_a_stop_moves_as_little_as_shapely_says_it_must(seed):
    random = np.random.default_rng(seed)
    drawn = [random.normal(0, 10 ** random.uniform(0, 2), (3, 2)) for _ in range(6)]
    roads = Roads(range(0, 12, 2), range(1, 12, 2), 1, shapes=drawn)
    x, y = places = random.normal(0, 20, (2, 5))
    network = load(pd.DataFrame({"x": x, "y": y, "demand": [0, 1, 1, 1, 1]}), roads)
    least = shapely.distance(shapely.points(places.T), shapely.MultiLineString(drawn))
    assert network.moved == pytest.approx(least, rel=0.011, abs=1e-3)


@pytest.mark.parametrize(
    "tags", [{"tunnel": "yes"}, {"bridge": "yes"}, {"highway": "motorway_link"}]
)
def test_no_stop_goes_where_a_truck_cannot_unload(tags):
    street = [(0, 0), (0, 0.05), (1, 0.05), (1, 0)]
    network = load(stops((0, 0), (0.5, 0.01)), osm((DIRECT, tags), (street, {})))
    assert network.moved[1] == kilometers(0.04)
    with pytest.warns(UserWarning, match="Far from the roads: s1.*No truck unloads on the bridge"):
        load(stops((0, 0), (0.5, 0.01)), osm((DIRECT, tags), (AROUND, {})))


def test_far_is_relative_to_the_map():
    table = stops((0, 0), (1, 0.4))
    load(table, lines([(0, 0), (20, 0)]))
    with pytest.warns(UserWarning, match=r"Far from the roads: s1 \(400 m\)"):
        load(table, lines(*([(k / 20, 0), (k / 20 + 0.05, 0)] for k in range(400))))


def test_a_nearer_track_is_named_with_the_option_that_keeps_it():
    path = osm(([(0, 0), (9, 0), (30, 0)], {}), ([(9, 0), (9, 0.6)], {"highway": "track"}))
    table = stops((0, 0), (9, 0.6))
    with pytest.warns(UserWarning, match=r"highway=track\) is nearer .* s1 .* keep='track'"):
        load(table, load_roads(path).replace(risk=0.1))
    assert load(table, load_roads(path, keep="track")).cost[0, 1] == kilometers(9.6)


def test_a_stop_leaves_an_island_unless_it_is_right_on_it():
    roads = load_roads(
        osm(([(0, 0), (1, 0)], {}), ([(1, 0), (9, 0)], {}), ([(0, 0.05), (1, 0.05)], {}))
    )
    assert load(stops((0, 0), (0.5, 0.04)), roads).cost[0, 1] == kilometers(0.5)
    with pytest.warns(UserWarning, match="On an island"):
        assert load(stops((0, 0), (0.5, 0.05)), roads).moved[1] == kilometers(0)


def test_a_street_that_is_listed_in_each_direction_serves_a_stop_in_both():
    roads = lines(DIRECT, DIRECT[::-1], oneway=["yes", "yes"])
    cost = load(stops((0, 0), (0.3, 0.01)), roads).cost
    assert [cost[0, 1], cost[1, 0]] == kilometers([0.3, 0.3])


def test_a_stop_near_the_end_of_a_closed_road_is_served_from_there():
    roads = lines(DIRECT, [(1, 0), (5, 0)], closed=["no", "yes"])
    assert load(stops((0, 0), (1.05, 0)), roads).cost[0, 1] == kilometers(1)


def test_a_road_across_the_180th_meridian_takes_a_stop():
    roads = Roads([0], [1], 4, coords=[(179.99, -17), (-179.99, -17)], geographic=True)
    table = pd.DataFrame({"lon": [179.99, -179.995], "lat": [-17, -17.0001], "demand": [0, 1]})
    assert load(table, roads).cost[0, 1] == pytest.approx(3)


def test_the_roads_that_a_network_was_loaded_on_can_still_replace_its_own():
    roads = load_roads(lines(AROUND, DIRECT, [(1, 0), (2, 0)], name=["Bypass", "Ford", "Lane"]))
    table = stops((0, 0), (1.5, 0), (0.2, 1), (0.8, 1))
    load(table, roads).save("network.json")
    changed = roads.close("Ford").replace(cost=2 * roads.cost).with_hazard([0.1, 0, 0.2])
    assert vrpi.load("network.json").replace(roads=changed) == load(table, changed)
    with pytest.raises(InputError, match="lack junctions"):
        load(table, roads).replace(roads=load_roads(lines(DIRECT)))


def test_the_roads_that_replace_a_networks_own_come_into_its_unit_of_time():
    roads = load_roads(lines(DIRECT, AROUND, hours=[1, 3]))
    network = vrpi.load(stops((0, 0), (0.5, 0)), roads=roads, capacity=9, time_unit="min")
    changed = network.replace(roads=roads.close(1)).replace(roads=roads.close(1))
    assert changed.time[0, 1] == network.time[0, 1] == pytest.approx(30)


def test_a_road_that_was_cut_is_still_known_by_its_junctions():
    roads = load_roads(lines(DIRECT, [(1, 0), (2, 0)], u=["A", "B"], v=["B", "C"]))
    result = vrpi.solve(vrpi.Delivery(load(stops((0, 0), (1.3, 0), (1.6, 0)), roads)))
    later = vrpi.replan(result, at=0, closed=[("C", "B")], iterations=10)
    assert later.problem.network.roads.closed.tolist() == [False, True, True, True]
