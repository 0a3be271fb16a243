"""A layer's attributes are read as a table's columns are, and its lines are joined rightly."""

from pathlib import Path
from zipfile import ZipFile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from maps import AROUND, DIRECT, degrees, kilometers, lines, points, stops
from shapely import MultiLineString

import vrpi
from vrpi import InputError, load_roads

pytestmark = pytest.mark.usefixtures("strictly")


@pytest.fixture(params=["layer", "table"])
def roads(request):
    """Build the direct road and the way around, with these columns, as a layer or as a table."""

    def built(**columns):
        layer = lines(DIRECT, AROUND, **columns)
        if request.param == "layer":
            return layer
        ends = {"from": "Depot", "to": "s1", "wkt": layer.geometry.to_wkt(rounding_precision=9)}
        return pd.DataFrame(ends | columns)

    return built


def costs(roads, **options):
    cost = vrpi.load(stops(), roads=roads, capacity=9, **options).cost
    return [cost[0, 1], cost[1, 0]]


@pytest.mark.parametrize(
    ("header", "cells", "there", "back"),
    [
        ("Road status", ["Not passable", "Open to all traffic"], 3, 3),
        ("is_blocked", [True, False], 3, 3),
        ("road_closed", [1, 0], 3, 3),
        ("is_closed", ["t", "f"], 3, 3),
        ("PRE_DIR", ["N", "S"], 1, 1),
        ("État", ["fermée", "ouverte"], 3, 3),
        ("Oneway", ["FT", None], 1, 3),
        ("Oneway", ["TF", None], 3, 1),
        ("Oneway", ["N", "FT"], 3, np.inf),
        ("Oneway", ["Y", "N"], 1, 3),
        ("DIR_TRAVEL", ["F", "B"], 1, 3),
        ("DIR_TRAVEL", ["N", "B"], 3, 3),
        ("Dir", [-1, 0], 3, 1),
        ("direction", ["backward", "both"], 3, 1),
        ("length_km", [1.2, 3.3], 1.2, 1.2),
    ],
)
@pytest.mark.filterwarnings("ignore:On an island")
def test_a_column_means_the_same_in_a_layer_as_in_a_table(roads, header, cells, there, back):
    assert costs(roads(**{header: cells})) == kilometers([there, back])


@pytest.mark.parametrize(
    ("cost", "reverse", "there", "back"),
    [(2, -1, 2, 5), (-1, 2, 5, 2), (2, 1e6, 2, 5), (1e6, 2, 5, 2), (2, 4, 2, 4), (-1, -1, 5, 5)],
)
def test_the_two_costs_of_pgrouting(roads, cost, reverse, there, back):
    assert costs(roads(cost=[cost, 5], reverse_cost=[reverse, 5])) == [there, back]


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("status", ["Open to motorcycles", "open"], "taken to be open"),
        ("status", ["Open 4x4 <3.5MT", "open"], "taken to be open"),
        ("damaged", ["yes", "no"], "If a yes there closes a road"),
        ("remarks", ["Not passable", ""], "speaks of closed roads"),
        ("flood_risk", [0.5, 0], "'flood_risk' is not used"),
        ("closure", ["Full", None], "speaks of closed roads"),
        ("highway", ["No", "Yes"], "'highway' is not used"),
        ("dir", ["NB", "SB"], "column named one way"),
        ("oneway", ["F", "F"], "If they mean false and true"),
    ],
)
@pytest.mark.filterwarnings("ignore:On an island")
def test_a_doubt_gets_the_same_warning(roads, header, cells, words):
    with pytest.warns(UserWarning, match=words):
        assert costs(roads(**{header: cells}))[0] == kilometers(1)


@pytest.mark.filterwarnings("always:.* is not used")
def test_columns_settles_a_doubt_in_python_and_in_the_command(roads, command):
    table = roads(damaged=["yes", "no"])
    assert costs(table, columns={"closed": "damaged"}) == kilometers([3, 3])
    path = "roads.gpkg" if isinstance(table, gpd.GeoDataFrame) else "roads.csv"
    table.to_file(path) if path == "roads.gpkg" else table.to_csv(path, index=False)
    stops().rename(columns={"demand": "sacks"}).to_csv("stops.csv", index=False)
    words = f"check stops.csv --roads {path} --capacity 9 --column demand=sacks --column".split()
    code, out, _ = command(*words, "closed=damaged")
    assert code == 0
    assert "warning" not in out
    assert "(1 closed)" in out
    assert command(*words, "closed=broken")[0] == 2


def test_a_table_keeps_a_barred_row_as_a_closed_road():
    table = pd.DataFrame({"from": "A", "to": "B", "km": [1, 3], "hgv": ["no", None]})
    with pytest.warns(UserWarning, match=r"1 with hgv=no.*keep='hgv=no'"):
        assert load_roads(table).closed.tolist() == [True, False]
    assert not load_roads(table, keep="hgv=no").closed.any()


def test_one_closed_road_among_thousands_is_found():
    count = 4001
    status = [None] * count
    status[1] = "blocked"
    layer = lines(*([(k / 100, 0), (k / 100 + 0.01, 0)] for k in range(count)), status=status)
    assert np.flatnonzero(load_roads(layer).closed).tolist() == [1]


def test_a_length_without_a_unit_is_measured_on_the_map():
    assert load_roads(lines(DIRECT, length=[1000])).cost == kilometers([1])
    with pytest.warns(UserWarning, match="'length' is far from the lengths of the lines"):
        assert load_roads(lines(DIRECT, length=[40])).cost == kilometers([1])
    assert load_roads(lines(DIRECT, length=[40]), cost="length").cost == [40]


@pytest.mark.parametrize(
    ("title", "sheet"),
    [
        ("closures", {"from": ["B"], "to": ["A"]}),
        ("Road status", {"Road ID": ["R2", "R1"], "status": ["open", "flooded"]}),
        ("Closed roads", {"road": ["ford"], "reason": ["river"]}),
    ],
)
def test_a_sheet_of_closures_is_joined_to_the_roads(title, sheet):
    roads = {
        "road_id": ["R1", "R2"],
        "name": ["Ford", "Lane"],
        "from": ["A", "B"],
        "to": ["B", "C"],
    }
    with pd.ExcelWriter("job.xlsx") as book:
        pd.DataFrame(roads).assign(km=1).to_excel(book, sheet_name="roads", index=False)
        pd.DataFrame(sheet).to_excel(book, sheet_name=title, index=False)
    assert load_roads("job.xlsx").closed.tolist() == [True, False]


def test_a_closure_of_an_unknown_road_is_refused():
    with pd.ExcelWriter("job.xlsx") as book:
        stops().to_excel(book, sheet_name="stops", index=False)
        pd.DataFrame({"road": ["Frod"]}).to_excel(book, sheet_name="closures", index=False)
    with pytest.raises(InputError, match=r"row 2: no road is 'Frod'. Did you mean 'ford'"):
        vrpi.load("job.xlsx", roads=lines(DIRECT, name=["Ford"]), capacity=9)


# Joining the lines


@pytest.mark.parametrize("miss", [0, 0.0003])
def test_side_roads_that_meet_on_a_through_road_make_a_crossroads(miss):
    arms = [[(miss, 0), (-1, 0)], [(miss, 0), (1, 0)], [(miss, 0), (1, 1)]]
    roads = load_roads(lines([(0, -1), (0, 1)], *arms))
    assert (len(roads), roads.size) == (5, 6)


@pytest.mark.filterwarnings("ignore:The roads of .* fall into")
def test_roads_that_meet_above_a_tunnel_do_not_join_it():
    drawn = [(0, -1), (0, 1)], [(0, 0), (-1, 0)], [(0, 0), (1, 0)]
    assert len(load_roads(lines(*drawn, tunnel=["yes", None, None]))) == 3


def test_lines_that_cross_without_meeting_are_told():
    with pytest.warns(UserWarning, match="1 pair.* cross without sharing a point"):
        load_roads(lines([(0, 0), (2, 0), (2, 1)], [(2, 1), (1, 1)], [(1, 1), (1, -1)]))


@pytest.mark.parametrize(
    "ends",
    [
        {"From": [0, 1, 0], "To": [1, 2, 1]},  # kilometer posts along two roads
        {"from_no": [1, 21, 41], "to_no": [19, 39, 59]},  # house numbers
    ],
)
def test_ends_that_name_no_junctions_are_passed_over(ends):
    layer = lines(DIRECT, [(1, 0), (2, 0)], [(2, 0), (2, 1)], **ends)
    with pytest.warns(UserWarning, match="do not name the points where the lines meet"):
        network = vrpi.load(stops((0, 0), (2, 1)), roads=layer, capacity=9)
    assert network.cost[0, 1] == kilometers(3)


def test_named_ends_join_lines_that_are_drawn_a_little_apart():
    roads = load_roads(lines(DIRECT, [(1.03, 0), (2, 0)], From=["A", "B"], To=["B", "C"]))
    assert roads.labels == ("A", "B", "C")


def test_two_names_at_one_point_are_told():
    names = list("ABCDEF")
    drawn = [[(k, 0), (k + 1, 0)] for k in range(5)]
    layer = lines(*drawn, source=[*names[:4], "E."], target=names[1:])
    table = pd.DataFrame(layer.drop(columns="geometry")).assign(wkt=layer.geometry.to_wkt())
    for source in (layer, table):
        with pytest.warns(UserWarning) as caught:
            load_roads(source)
        assert "at one point, and are not joined: 'E' and 'E.'" in str(caught[0].message)


def test_a_road_that_is_cut_at_the_180th_meridian_stays_whole():
    parts = MultiLineString([[(179.99, 0), (180, 0)], [(-180, 0), (-179.99, 0)]])
    assert load_roads(gpd.GeoDataFrame(geometry=[parts], crs=4326)).size == 3


# Layers of points


def places(**columns):
    return points(*DIRECT, **{"Facility name": ["Depot", "Clinic"], "Need (kg)": [0, 4]} | columns)


@pytest.mark.parametrize("on_roads", [False, True])
@pytest.mark.parametrize(
    ("name", "crs"), [("p.geojson", 4326), ("p.gpkg", 32631), ("p.kml", 4326), (None, 3857)]
)
def test_a_layer_of_points_loads_as_its_table_would(name, crs, on_roads):
    source = places().to_crs(crs)
    if name:
        source.to_file(name, driver="LIBKML" if name == "p.kml" else None)
    network = vrpi.load(name or source, capacity=9, roads=lines(DIRECT) if on_roads else None)
    assert network.labels == ("Depot", "Clinic")
    assert network.cost[0, 1] == kilometers(1)
    assert network.account.units == {"demand": "kg", "cost": "km"}


def test_a_projected_layer_can_stay_on_its_plane():
    network = vrpi.load(places().to_crs(32631), capacity=9, geographic=False)
    assert network.cost[0, 1] == pytest.approx(1000, rel=0.01)


@pytest.mark.parametrize("on_roads", [False, True])
def test_depots_and_customers_may_each_have_their_own_system(on_roads):
    roads = lines(DIRECT) if on_roads else None
    depots = points((0, 0), name=["Depot"]).to_crs(32631)
    network = vrpi.load(stops()[1:], depots=depots, roads=roads, capacity=9)
    assert network.cost[0, 1] == kilometers(1)
    network = vrpi.load(places()[1:].to_crs(3857), depots=stops()[:1], roads=roads, capacity=9)
    assert network.cost[0, 1] == kilometers(1)


def test_one_geopackage_may_hold_the_stops_the_depots_and_the_roads():
    places()[1:].to_file("job.gpkg", layer="stops")
    points((0, 0), name=["Store"]).to_file("job.gpkg", layer="depots")
    points((5, 5), name=["Well"]).to_file("job.gpkg", layer="wells")
    lines(AROUND).to_file("job.gpkg", layer="streets")
    network = vrpi.load("job.gpkg", depots="job.gpkg", roads="job.gpkg", capacity=9)
    assert network.cost[0, 1] == kilometers(3)
    assert [line for line in network.account.unused if "layer" in line] == ["job.gpkg, layer wells"]


@pytest.mark.parametrize("on_roads", [False, True])
def test_the_waypoints_of_gpx_take_their_demand_from_an_argument(on_roads):
    pairs = zip(["Store", "Total"], degrees(DIRECT), strict=True)
    rows = (f'<wpt lon="{x}" lat="{y}"><name>{name}</name></wpt>' for name, (x, y) in pairs)
    Path("p.gpx").write_text(f'<?xml version="1.0"?><gpx version="1.1">{"".join(rows)}</gpx>')
    roads = lines(DIRECT) if on_roads else None
    network = vrpi.load("p.gpx", demand=[0, 4], roads=roads, capacity=9)
    assert network.labels == ("Store", "Total")
    assert network.cost[0, 1] == kilometers(1)


def test_stops_without_names_count_from_one():
    layer = points(*DIRECT, demand=[0, 4])
    assert vrpi.load(layer, roads=lines(DIRECT), capacity=9).labels == ("1", "2")


def test_a_kmz_file_has_the_attributes_of_its_kml():
    # Written out, since GDAL 3.11 would write the attribute as the name.
    placemarks = "".join(
        f"""<Placemark><ExtendedData><SchemaData schemaUrl="#roads">
        <SimpleData name="closed">{closed}</SimpleData></SchemaData></ExtendedData>
        <LineString><coordinates>{points}</coordinates></LineString></Placemark>"""
        for closed, points in [("yes", "0,0 0.01,0"), ("no", "0,0 0,0.01 0.01,0")]
    )
    kml = f"""<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
        <Schema name="roads" id="roads"><SimpleField name="closed" type="string"/></Schema>
        <Folder><name>roads</name>{placemarks}</Folder></Document></kml>"""
    with ZipFile("roads.kmz", "w") as archive:
        archive.writestr("doc.kml", kml)
    assert load_roads("roads.kmz").closed.tolist() == [True, False]


def test_a_stop_without_a_point_is_not_put_at_the_junction_of_its_number():
    layer, table = points(*DIRECT, demand=[0, 4]), stops().assign(name=[0, 1])
    layer.loc[1, "geometry"] = table.loc[1, "lon"] = table.loc[1, "lat"] = None
    for source in (layer, table):
        with pytest.raises(InputError, match="the coordinates are empty"):
            vrpi.load(source, roads=lines(DIRECT, [(1, 0), (2, 0)]), capacity=9)


def test_a_column_of_access_may_hold_both_tags_and_closures(roads):
    assert costs(roads(highway=["primary"] * 2, access=["flooded", "delivery"])) == kilometers(
        [3, 3]
    )


@pytest.mark.filterwarnings("ignore:.* is far from the lengths")
def test_an_infinite_length_closes_a_road_and_does_not_make_it_free(roads):
    assert costs(roads(km=[np.inf, 3])) == [3, 3]
