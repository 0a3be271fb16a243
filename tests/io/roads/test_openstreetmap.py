import gzip
import json
from pathlib import Path

import osmium
import osmnx
import pyrosm
import pytest
from maps import AROUND, DIRECT, degrees, kilometers, lines, osm, stops, third_party

import vrpi
from vrpi import InputError, load_roads

pytestmark = pytest.mark.usefixtures("strictly")
THROUGH = [(0, 0), (0.5, 0), (1, 0)]
TAGS = [  # of the direct road; the costs there and back
    ("hgv=no", 3, 3),
    ("access=military", 3, 3),
    ("access=psv", 3, 3),
    ("vehicle=private", 3, 3),
    ("motorcar=no", 3, 3),
    ("motor_vehicle=agricultural;forestry", 3, 3),
    ("motor_vehicle=agricultural; delivery", 1, 1),
    ("access=no hgv=yes", 1, 1),
    ("access=no motorcar=yes", 3, 3),
    ("access=private hgv=unknown", 3, 3),
    ("motorcar=no hgv=designated", 1, 1),
    ("access=yes motor_vehicle=no", 3, 3),
    ("access=destination", 1, 1),
    ("motor_vehicle:backward=no", 1, 3),
    ("hgv:forward=no", 3, 1),
    ("hgv=no hgv:backward=delivery", 3, 1),
    ("oneway=yes hgv:forward=no", 3, 3),
    ("oneway=-1", 3, 1),
    ("oneway=reversible", 3, 3),
    ("oneway=alternating", 1, 1),
    ("oneway:hgv=yes", 1, 3),
    ("junction=roundabout", 1, 3),
    ("junction=roundabout oneway=no", 1, 1),
    ("smoothness=impassable", 3, 3),
    ("smoothness=bad", 1, 1),
    ("impassable=yes", 3, 3),
    ("status=impassable", 3, 3),
    ("bridge=collapsed", 3, 3),
    ("highway=destroyed", 3, 3),
    ("highway=track", 3, 3),
    ("highway=pedestrian hgv=delivery", 1, 1),
]


def parsed(tags):
    return dict(pair.split("=") for pair in tags.replace("; ", ";").split())


def costs(roads):
    cost = vrpi.load(stops(), roads=roads, capacity=9).cost
    return [cost[0, 1], cost[1, 0]]


@pytest.mark.parametrize(("tags", "there", "back"), TAGS)
def test_tags_are_read_for_a_truck(tags, there, back):
    assert costs(osm((DIRECT, parsed(tags)), (AROUND, {}))) == kilometers([there, back])


@pytest.mark.parametrize(("tags", "there", "back"), TAGS)
def test_the_same_tags_mean_the_same_in_a_layer(tags, there, back):
    columns = {key: [value, None] for key, value in parsed(tags).items()}
    columns["highway"] = [parsed(tags).get("highway", "primary"), "primary"]
    assert costs(lines(DIRECT, AROUND, **columns)) == kilometers([there, back])


@pytest.mark.parametrize(
    ("column", "merged", "there", "back"),
    [
        ("highway", ["footway", "primary"], 3, 3),
        ("highway", ["primary", "steps"], 3, 3),
        ("highway", "['primary', 'service']", 1, 1),
        ("access", ["yes", "private"], 3, 3),
        ("access", "[nan, 'no']", 3, 3),
        ("oneway", [False, True], 1, 3),
    ],
)
def test_any_barred_entry_bars_a_merged_edge(column, merged, there, back):
    columns = {"highway": ["primary"] * 2, column: [merged, "primary" * (column == "highway")]}
    assert costs(lines(DIRECT, AROUND, **columns)) == kilometers([there, back])


@pytest.mark.parametrize(
    ("tags", "cost"),
    [
        ("barrier=bollard", 3),
        ("barrier=block", 3),
        ("barrier=never_heard_of", 3),
        ("barrier=gate access=no", 3),
        ("barrier=gate locked=yes", 3),
        ("barrier=gate", 1),
        ("barrier=toll_booth", 1),
        ("barrier=bollard hgv=delivery", 1),
        ("barrier=gate access=private hgv=yes", 1),
    ],
)
def test_a_barrier_stops_a_truck_unless_it_opens(tags, cost):
    path = osm((THROUGH, {}), (AROUND, {}), nodes={(0.5, 0): parsed(tags)})
    assert costs(path) == kilometers([cost, cost])
    assert costs(load_roads(path, keep="barrier")) == kilometers([1, 1])


@pytest.mark.parametrize("ways", [[THROUGH], [THROUGH[:2], THROUGH[1:]]])
def test_a_truck_drives_up_to_a_barrier_from_either_side(ways):
    path = osm(*((way, {}) for way in [*ways, AROUND]), nodes={(0.5, 0): {"barrier": "debris"}})
    network = vrpi.load(stops((0, 0), (0.49, 0), (0.51, 0)), roads=path, capacity=9)
    assert network.cost[0] == kilometers([0, 0.49, 3.49])
    assert "1 with barrier=debris" in str(network.account)


@pytest.mark.parametrize(
    ("keep", "cost"), [("private,track", 1), (["access", "highway=track"], 1), ("track", 3)]
)
def test_keep_waives_only_the_reasons_that_it_names(keep, cost):
    path = osm((DIRECT, {"highway": "track", "access": "private"}), (AROUND, {}))
    assert costs(load_roads(path, keep=keep)) == kilometers([cost, cost])


def test_a_misspelled_keep_is_told():
    with pytest.warns(UserWarning, match="'privat'. Did you mean 'private'"):
        load_roads(osm((DIRECT, {"access": "private"}), (AROUND, {})), keep="privat")


def test_the_account_counts_what_is_left_out():
    ways = [(DIRECT, {"hgv": "no"})] * 2 + [(DIRECT, {"highway": "steps"}), (AROUND, {})]
    assert "2 with hgv=no, 1 with highway=steps" in str(load_roads(osm(*ways)).account)


def test_a_mistyped_oneway_counts_as_one_way():
    with pytest.warns(UserWarning, match="oneway such as 'yess'"):
        assert costs(osm((DIRECT, {"oneway": "yess"}), (AROUND, {}))) == kilometers([1, 3])


def test_the_roads_keep_their_class_and_limits_and_are_saved_with_them():
    bridge = {"bridge": "viaduct", "maxweight": "7500 kg"}
    path = osm((DIRECT, bridge), (AROUND, {"highway": "tertiary"}), (THROUGH, {"tunnel": "yes"}))
    vrpi.load(stops((0, 0), (0.5, 1)), roads=path, capacity=9).save("network.json")
    roads = load_roads("network.json")
    assert roads.classes == ("primary", "tertiary", "primary", "tertiary")
    assert roads.columns["bridge"].tolist() == [1, 0, 0, 0]
    assert roads.columns["tunnel"].tolist() == [0, 0, 1, 0]
    assert roads.columns["maxweight"][0] == 7.5


def converted(source, name):
    with osmium.SimpleWriter(name) as writer:
        osmium.apply(str(source), writer)
    return name


def test_no_road_is_invented_across_a_missing_node():
    path = Path(osm(([(0, 0), (1, 0), (2, 0), (8, 0), (9, 0)], {})))
    path.write_text("\n".join(row for row in path.read_text().split("\n") if 'id="3"' not in row))
    for source in (path, converted(path, "map.osm.pbf")):
        roads = load_roads(source)
        assert roads.cost == kilometers([1, 1])
        assert "1 ways whose nodes the extract lacks" in str(roads.account)


@pytest.mark.parametrize("town", ["Helsinki", "West Oakland"])
def test_an_extract_gives_the_same_roads_in_every_format(town):
    is_shipped = town == "Helsinki"
    source = pyrosm.get_data("helsinki_pbf") if is_shipped else third_party("West-Oakland.osm.bz2")
    roads = load_roads(source)
    assert load_roads(converted(source, "town.osm.pbf")) == roads
    assert load_roads(converted(source, "town.osm")) == roads
    Path("town.osm.gz").write_bytes(gzip.compress(Path("town.osm").read_bytes(), 1))
    assert load_roads("town.osm.gz") == roads
    assert len(list(Path().iterdir())) == 3  # no cache is left behind


@pytest.mark.parametrize("form", ["ways first", "new in an editor", "no version"])
def test_xml_as_other_programs_write_it(form):
    path = Path(osm((THROUGH, {}), (AROUND, {}), nodes={(0.5, 0): {"barrier": "block"}}))
    text = path.read_text()
    rows = text.split("\n")
    path.write_text(
        {
            "ways first": "\n".join(rows[:2] + rows[7:9] + rows[2:7] + rows[9:]),
            "new in an editor": text.replace('id="', 'id="-').replace('ref="', 'ref="-'),
            "no version": text.replace(' version="0.6"', ""),
        }[form]
    )
    assert costs(path) == kilometers([3, 3])


def test_a_way_that_an_editor_deleted_is_not_driven():
    path = Path(osm((DIRECT, {}), (AROUND, {})))
    path.write_text(path.read_text().replace('<way id="1"', "<way id='1' action='delete'"))
    assert costs(path) == kilometers([3, 3])


@pytest.mark.parametrize("inline", [True, False])
def test_the_json_of_overpass(inline):
    places = [{"lon": x, "lat": y} for x, y in degrees(DIRECT)]
    way = {"type": "way", "id": 1, "nodes": [5, 6], "tags": {"highway": "primary"}}
    nodes = [{"type": "node", "id": k, **place} for k, place in enumerate(places, 5)]
    elements = [way | {"geometry": places}] if inline else [way, way, *nodes]
    Path("map.json").write_text(json.dumps({"version": 0.6, "elements": elements}))
    assert load_roads("map.json").cost == kilometers([1])


def test_a_file_without_roads_is_refused():
    Path("empty.osm").write_text('<osm version="0.6"><node id="1" lon="0" lat="0"/></osm>')
    with pytest.raises(InputError, match="has no roads"):
        load_roads("empty.osm")


@pytest.mark.parametrize(("key", "there", "back"), [("hgv:forward", 3, 1), ("hgv:backward", 1, 3)])
def test_a_ban_in_one_direction_holds_in_every_form_of_osmnx(monkeypatch, key, there, back):
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", ["highway", "oneway", key])
    graph = osmnx.graph_from_xml(osm((DIRECT, {key: "no"}), (AROUND, {})), simplify=False)
    osmnx.save_graph_geopackage(graph, "graph.gpkg")
    edges, undirected = osmnx.graph_to_gdfs(graph, nodes=False), osmnx.convert.to_undirected(graph)
    for form in (graph, undirected, edges, "graph.gpkg"):
        assert costs(form) == kilometers([there, back])


def test_the_tags_that_pyrosm_folds_into_one_column_are_read():
    layer = lines(DIRECT, AROUND, highway=["primary"] * 2, tags=['{"hgv":"no"}', None])
    assert costs(layer) == kilometers([3, 3])
