import bz2
import json
import sys
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import osmnx
import pandas as pd
import pyrosm
import pytest
from shapely import LineString, MultiLineString, Point

import vrpi
from vrpi import InputError, Roads, load_roads

pytestmark = pytest.mark.filterwarnings("ignore:The roads of .* fall into")
KILOMETER = 1 / 111.195  # degrees, at the equator
OSM = """<?xml version="1.0"?><osm version="0.6">
<node id="1" lat="0" lon="0"/><node id="2" lat="0" lon="0.01"/><node id="3" lat="0" lon="0.02"/>
<node id="4" lat="0.01" lon="0.01"/><node id="5" lat="0.01" lon="0.02"/>
<node id="6" lat="0.005" lon="0.025"/>
<way id="10"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/>
  <tag k="name" v="Coast road"/></way>
<way id="11"><nd ref="2"/><nd ref="4"/><tag k="highway" v="residential"/>
  <tag k="oneway" v="-1"/></way>
<way id="12"><nd ref="3"/><nd ref="6"/><nd ref="5"/><tag k="highway" v="tertiary"/>
  <tag k="junction" v="roundabout"/></way>
<way id="13"><nd ref="4"/><nd ref="5"/><tag k="highway" v="footway"/></way>
<way id="14"><nd ref="1"/><nd ref="4"/><tag k="highway" v="service"/><tag k="access" v="private"/>
  </way>
<way id="15"><nd ref="1"/><nd ref="99"/><nd ref="5"/><tag k="highway" v="primary"/></way>
</osm>"""


def arcs(roads):
    """Return the directions that may be driven, by label."""
    rows = roads.to_frame()[["from", "to", "one way"]].values
    return sorted([a + b for a, b, _ in rows] + [b + a for a, b, one_way in rows if not one_way])


def write(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_a_table_has_parallel_roads_and_keeps_its_other_numbers(tmp_path):
    text = "From;To;Road;Length (m);Time;Risk;One way;Blocked;Depth\nA;b;Ford;1500;3;5%;no;no;0,5\n"
    text += "a;B;Bridge;2500;2;0%;yes;no;\nB;C;;;;;no;yes;2,5\n"
    roads = load_roads(write(tmp_path, "r.csv", text), columns={"unused": "Depth"})
    assert roads.labels == ("A", "b", "C") and roads.names == ("Ford", "Bridge", "")
    assert roads.cost.tolist() == [1500, 2500, np.inf] and roads.length.tolist() == [1.5, 2.5, 0]
    assert roads.risk.tolist() == [0.05, 0, 1] and roads.two_way.tolist() == [True, False, True]
    np.testing.assert_equal(roads.columns["Depth"], [0.5, np.nan, 2.5])
    assert load_roads(
        tmp_path / "r.csv", cost="time", columns={"unused": "Depth"}
    ).cost.tolist() == [3, 2, np.inf]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,cost,paved\nA,B,1,no\n", "'paved' is not used"),
        ("from,to,cost,flood_risk\nA,B,1,0.5\n", "'flood_risk' is not used"),
        ("from,to,cost,depth\nA,B,1,0.5\nB,C,1,>2\n", "line 3: depth is '>2'"),
        ("from,to,cost\nA,B,1\nB,A,2\n", "add a column one way"),
        ('from,to,toll,wkt\nA,B,2,"LINESTRING (0 0, 300 400)"\n', "'cost': 'toll'"),
    ],
)
def test_a_doubtful_table_gets_a_warning(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        load_roads(write(tmp_path, "r.csv", text))


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("r.csv", "from,to\nA,B\n", {}, "need a cost"),
        ("r.csv", "from,to,cost\nA,,1\n", {}, "line 2: to is empty"),
        ("r.csv", "from,to,cost\nA,B,-1\n", {}, "line 2: the cost is -1"),
        ("r.csv", "from,to,cost\n", {}, "no roads follow"),
        ("r.csv", "cost,A,B\nA,0,1\nB,1,0\n", {}, "give it as arcs="),
        ("r.csv", "from,to,wkt\nA,B,POINT (0 0)\n", {}, "line 2: a geometry must"),
        ("r.csv", "from,to,cost\nA,B,1\n", {"classes": ["primary"]}, "classes does not apply"),
        ("r.osm", OSM[:300], {}, "cannot be read as OpenStreetMap"),
        ("r.osm", OSM, {"classes": ["motorway"]}, "no road that a truck may drive"),
        ("r.osm.pbf", "junk", {}, "cannot be read as OpenStreetMap"),
        ("r.graphml", "<graphml", {}, "cannot be read as GraphML"),
        ("r.gpkg", "junk", {}, "cannot be read as a layer"),
        ("r.tntp", "<NUMBER OF LINKS> 2\n1 2 0 1 1 ;\n", {}, "truncated"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, name, text, options, message):
    with pytest.raises(InputError, match=message):
        load_roads(write(tmp_path, name, text), **options)


def test_a_long_table_is_refused_before_it_is_parsed(tmp_path):
    with pytest.raises(InputError, match="2,000,000 roads"):
        load_roads(write(tmp_path, "r.csv", "from,to,cost\n" + "x\n" * 2_000_001))


def test_no_path_crosses_a_zone_of_tntp(tmp_path):
    links = [(1, 2, 1), (2, 3, 1), (1, 4, 5), (4, 3, 5), (3, 1, 1)]
    text = "<NUMBER OF NODES> 4\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 5\n"
    text += "<ORIGINAL HEADER>~ Tail Head Capacity Length (miles)\n<END OF METADATA>\n"
    path = write(
        tmp_path, "t_net.tntp", text + "".join(f"{a} {b} 9 {c} 2 ;\n" for a, b, c in links)
    )
    write(
        tmp_path, "t_node.tntp", "node x y ;\n" + "".join(f"{k} {k}000 0 ;\n" for k in range(1, 5))
    )
    roads = load_roads(path)
    assert roads.network(["1", "3"], [0, 1], 1).cost.tolist() == [[0, 10], [1, 0]]
    assert roads.length[0] == 1.609344 and roads.coords[3, 0] == 4000 and not roads.geographic


@pytest.mark.parametrize("name", ["town.osm", "town.osm.bz2"])
def test_openstreetmap_has_only_what_a_truck_may_drive(tmp_path, name):
    (tmp_path / name).write_bytes((bz2.compress if "bz2" in name else bytes)(OSM.encode()))
    roads = load_roads(tmp_path / name)
    assert arcs(roads) == ["12", "21", "23", "32", "35", "42"] and len(roads.shapes[3]) == 3
    assert (
        roads.cost[0] == pytest.approx(1.11195, rel=1e-4)
        and roads.close("Coast road").closed.sum() == 2
    )
    assert arcs(load_roads(tmp_path / name, classes=["footway"])) == ["45", "54"]


def test_helsinki_agrees_with_the_graph_of_pyrosm():
    path, classes = pyrosm.get_data("helsinki_pbf"), ["primary", "secondary", "residential"]
    roads, osm = load_roads(path, classes=classes), pyrosm.OSM(path)
    _, edges = osm.get_network("driving", nodes=True)
    edges = edges[edges.highway.isin(classes)]
    assert roads.cost.sum() == pytest.approx(edges["length"].sum() / 1000, rel=0.01)
    one_way = edges["length"][edges.oneway == "yes"].sum() / 1000
    assert roads.cost[~roads.two_way].sum() == pytest.approx(one_way, rel=0.01)
    assert len(load_roads(path)) > len(roads)


def test_a_graph_of_osmnx_gives_the_same_roads_in_every_form(tmp_path):
    whole = OSM.replace('<nd ref="99"/><nd ref="5"/><tag k="highway" v="primary"/>', "")
    whole = whole.replace(
        '<nd ref="1"/><nd ref="4"/>', ""
    )  # OSMnx would merge it with a public road
    graph = osmnx.graph_from_xml(write(tmp_path, "t.osm", whole), retain_all=True)
    osmnx.save_graphml(graph, tmp_path / "t.graphml")
    edges = osmnx.graph_to_gdfs(graph, nodes=False)
    others = (
        osmnx.project_graph(graph),
        osmnx.convert.to_undirected(graph),
        tmp_path / "t.graphml",
        edges,
    )
    direct = load_roads(tmp_path / "t.osm")
    for roads in (Roads.from_graph(graph), *map(load_roads, others)):
        assert arcs(roads) == arcs(direct) and roads.geographic
        assert roads.cost.sum() == pytest.approx(direct.cost.sum(), rel=1e-4)


def test_a_plain_graph_of_networkx():
    edges = [
        ("a", "b", {"weight": 2, "risk": 0.1}),
        ("a", "b", {"weight": 3}),
        ("b", "c", {"weight": 1}),
    ]
    roads = Roads.from_graph(nx.MultiGraph(edges))
    assert (roads.cost.tolist(), roads.risk.tolist(), roads.coords) == (
        [2, 3, 1],
        [0.1, 0, 0],
        None,
    )
    assert arcs(Roads.from_graph(nx.MultiDiGraph(edges))) == ["ab", "ab", "bc"]
    with pytest.raises(InputError, match="no costs"):
        Roads.from_graph(nx.path_graph(3))


@pytest.fixture
def lines():
    """A main road, a one-way side road from its middle, a bridge over it, and a footpath."""
    drawn = [[(0, 0), (1, 0), (2, 0)], [(1, 0), (1, 1)], [(0.5, -1), (0.5, 1)], [(2, 0), (1, 1)]]
    return gpd.GeoDataFrame(
        {
            "highway": ["primary"] * 3 + ["path"],
            "oneway": ["no", "yes", None, None],
            "risk": [0.19, 0, None, 0],
        },
        geometry=[LineString(np.array(line) * KILOMETER + (3, 0)) for line in drawn],
        crs=4326,
    )


@pytest.mark.parametrize(("name", "crs"), [("r.geojson", 4326), ("r.gpkg", 32631), ("r.shp", 3857)])
def test_lines_meet_where_they_share_a_point(tmp_path, lines, name, crs):
    lines.to_crs(crs).to_file(tmp_path / name)
    roads = load_roads(tmp_path / name)
    assert roads.cost == pytest.approx([1, 1, 1, 2], rel=1e-4) and roads.size == 6
    assert roads.risk == pytest.approx([0.1, 0.1, 0, 0]) and roads.two_way.tolist() == [
        True,
        True,
        False,
        True,
    ]
    assert roads.coords[roads.head[2]] == pytest.approx((3 + KILOMETER, KILOMETER))


def test_the_parts_of_a_line_share_its_cost():
    parts = MultiLineString([[(0, 0), (0.01, 0)], [(0.01, 0), (0.04, 0)]])
    roads = load_roads(gpd.GeoDataFrame({"cost": [8]}, geometry=[parts], crs=4326))
    assert roads.cost == pytest.approx([2, 6]) and roads.size == 3


def test_a_one_way_line_runs_as_it_is_drawn_whatever_the_order_of_its_ids():
    drawn = [LineString([(0, 0), (0.01, 0)]), LineString([(0.02, 0), (0.01, 0)])]
    frame = gpd.GeoDataFrame(
        {"u": [1.0, 2.0], "v": [2, 3], "oneway": [0, 1]}, geometry=drawn, crs=4326
    )
    assert arcs(load_roads(frame)) == ["12", "21", "32"]


def test_a_wrong_coordinate_system_is_named(lines):
    with pytest.warns(UserWarning, match=r"declares .*UTM.* look like degrees"):
        assert load_roads(lines.set_crs(32736, allow_override=True)) == load_roads(lines)
    meters = lines.to_crs(32631).set_crs(4326, allow_override=True)
    with pytest.raises(InputError, match="said to be in degrees"):
        load_roads(meters)
    assert load_roads(meters, crs=32631).cost.sum() == pytest.approx(5, rel=1e-4)
    with pytest.raises(InputError, match="Unknown coordinate system"):
        load_roads(meters, crs="Mars")
    with pytest.warns(UserWarning, match="points on a plane"):
        assert not load_roads(meters.set_crs(None, allow_override=True)).geographic


def test_a_wrong_layer_is_named(tmp_path, lines):
    path = tmp_path / "map.gpkg"
    lines.set_geometry([Point(0, 0)] * 4, crs=4326).to_file(path, layer="wells")
    with pytest.raises(InputError, match="holds Point, and lines are needed"):
        load_roads(path)
    lines.to_file(path, layer="streets")
    assert len(load_roads(path)) == 4
    lines.to_file(path, layer="rivers")
    with pytest.raises(InputError, match=r"streets .*rivers .*layer="):
        load_roads(path)
    with pytest.raises(InputError, match="Did you mean 'streets'"):
        load_roads(path, layer="street")


def test_a_missing_extra_is_named_and_tables_need_none(tmp_path, monkeypatch):
    for module in ("geopandas", "shapely", "pyproj", "rasterio", "folium", "pyogrio"):
        monkeypatch.setitem(sys.modules, module, None)
    folder = Path(vrpi.__file__).parents[1] / "instances" / "region"
    network = vrpi.load(
        folder / "stops.csv", roads=folder / "roads.csv", capacity=100, vehicles=5, name="region"
    )
    assert network == vrpi.load("region") and network.roads.with_hazard("depth", [(0, 0), (9, 1)])
    with pytest.raises(InputError, match=r"pip install .*\[geo\]"):
        network.roads.with_hazard(folder / "storm.geojson")


def test_saved_roads_are_compact_and_come_back_the_same(tmp_path):
    network = vrpi.generators.random_region(junctions=3000)
    roads = network.roads.replace(
        time=np.pi * network.roads.cost, zones=[5], cost=np.append(np.inf, network.roads.cost[1:])
    )
    network = network.replace(
        roads=roads.replace(columns={"type": np.where(roads.two_way, np.nan, 0)})
    )
    network.save(tmp_path / "n.json")
    assert (
        vrpi.load(tmp_path / "n.json") == network
        and load_roads(tmp_path / "n.json") == network.roads
    )
    assert (tmp_path / "n.json").stat().st_size < 80 * len(roads)
    document = json.loads((tmp_path / "n.json").read_text())
    document["network"]["roads"]["cost"]["shape"] = [10**12]
    with pytest.raises(InputError, match="is damaged"):
        vrpi.load(write(tmp_path, "n.json", json.dumps(document)))


def test_a_data_frame_of_roads_comes_back_from_to_frame():
    roads = load_roads(
        pd.DataFrame({"from": [1, 2], "to": [2, 3], "cost": [4.5, 5], "risk": [0, 0.1]})
    )
    again = load_roads(roads.to_frame().reset_index(drop=True))
    assert again.to_frame().equals(roads.to_frame())


def layer(*lines, **columns):
    drawn = [LineString(np.array(line) * KILOMETER) for line in lines]
    return gpd.GeoDataFrame(columns, geometry=drawn, crs=4326)


def test_all_the_lines_of_openstreetmap_as_qgis_saves_them_give_only_its_roads():
    path = pyrosm.get_data("helsinki_pbf")
    direct = load_roads(path, keep="barrier")  # a layer of lines has no barriers
    saved = load_roads(gpd.read_file(path, layer="lines"))
    assert saved.cost.sum() == pytest.approx(direct.cost.sum(), abs=1e-4)
    assert len(saved) == len(direct) + 1  # one loose end is 20 cm from a street, and joins it
    one_way = [roads.cost[~roads.two_way].sum() for roads in (saved, direct)]
    assert one_way[0] == pytest.approx(one_way[1], abs=1e-4)
    assert list(saved.columns) == ["z_order", "maxweight", "bridge", "tunnel"]


def test_loose_ends_join_the_line_that_they_touch():
    roads = load_roads(layer([(0, 0), (2, 0)], [(1, 0.0002), (1, 1)], [(2.0002, 0), (3, 0)]))
    assert roads.size == 5 and roads.cost == pytest.approx([1] * 4, rel=1e-3)
    with pytest.warns(UserWarning, match="fall into 2 pieces"):
        load_roads(layer([(0, 0), (2, 0)], [(1, -1), (1, 1)]))


def test_a_layers_closures_and_directions_are_read_or_warned_of():
    there, back, on = [(0, 0), (1, 0)], [(1, 0), (0, 0)], [(1, 0), (2, 0)]
    for closed in (["yes", "no"], ["open", "closed"]):
        assert load_roads(layer(there, back, closed=closed)).closed.tolist() == [True]
    for columns in ({"two_way": ["no", "yes"]}, {"reverse_cost": [-1, 1]}):
        assert load_roads(layer(there, on, **columns)).two_way.tolist() == [False, True]
    for columns in ({"status": ["open", "closed"]}, {"passable": ["yes", "no"]}):
        assert load_roads(layer(there, on, **columns)).closed.tolist() == [False, True]
    with pytest.warns(UserWarning, match="no road of the class 'primry'. Did you mean 'primary'"):
        load_roads(layer(there, on, highway=["primary", "service"]), classes="primry,service")
    assert len(load_roads(layer([(0, 0), (1, 1), (2, 0)], [(2, 0), (1, -1), (0, 0)]))) == 2
