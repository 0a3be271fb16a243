"""What the exported web map says, and its options. `test_in_a_browser.py` opens it."""

import sys

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from web_maps import day_on_roads, result_of

import vrpi
from vrpi import InputError, Route, Vehicle
from vrpi.relief.so_far import SoFar

URL = "tiles/{z}/{x}/{y}.png"


@pytest.fixture
def export(tmp_path):
    def page_of(result, **options):
        result.export(tmp_path / "plan.html", **options)
        return BeautifulSoup((tmp_path / "plan.html").read_text("utf-8"), "html.parser")

    return page_of


def texts(page, selector):
    return [" ".join(each.get_text(" ").split()) for each in page.select(selector)]


def test_each_vehicle_lists_its_trips_with_times_and_units(export):
    page = export(day_on_roads())
    assert texts(page, ".vehicle h2") == ["pickup", "truck"]
    assert texts(page, ".vehicle > p")[1] == "2 trips, carries 149.5 kg"
    assert texts(page.select(".vehicle")[1], "tr") == [
        "06:00 Hub load 100 kg",
        "06:10 Birch 100 kg",
        "06:20 Hub return",
        "06:50 Hub load 49.5 kg",
        "07:00 Birch 49.5 kg",
        "07:10 Hub return",
    ]


def test_a_carried_column_stands_beside_each_delivery(export):
    page = export(day_on_roads(carried={"contact": {"Birch": "Ana <b>", "Cedar": ""}}))
    assert texts(page, ".trip td small") == ["contact: Ana <b>"] * 2


def test_a_site_that_is_cut_off_differs_from_one_that_lacks_a_little(export):
    rows = export(day_on_roads()).select("#needs tr[data-mark]")
    assert [row["data-mark"] for row in rows] == ["cut off", "nothing met", "site", "site"]
    assert [row.select("td")[-1].text for row in rows] == ["0%", "0%", "99%", "100%"]


def test_a_closed_piece_is_told_from_the_rest_of_its_street(export):
    (closure,) = texts(export(day_on_roads()), "#closures li")
    assert closure == "Coast road between Cedar and Dune, 1 of its 2 pieces"


def test_a_replanned_day_counts_the_earlier_trips_and_deliveries(export):
    fleet = [Vehicle(10, start=2, underway=True, trips=2, name="truck")]
    network = vrpi.Network([(0, 0), (30, 0), (20, 0)], [0, 20, 0], fleet=fleet)
    home = Route([2, 0], [0, 0], vehicle=0, driver=0)
    so_far = SoFar(300, (0, 20, 0), (300,), (10,), (2,), (home,))
    problem = vrpi.Relief(network, day_starts="06:00", so_far=so_far)
    page = export(result_of(problem, Route([2, 1, 0], [0, 10, 0], vehicle=0, driver=0)))
    assert "replanned: at 11:00" in texts(page, "#facts")[0]
    assert texts(page, ".trip b") == ["truck, trip 3"]
    assert texts(page, ".trip tr")[:2] == ["11:00 2 go on with 10", "11:10 1 10"]
    assert texts(page, "#needs tr")[1].endswith("40 75%")


def test_leaflet_is_inside_with_its_license_and_nothing_is_linked(export):
    page = export(day_on_roads())
    assert "Redistribution and use in source and binary forms" in page.script.text
    assert "jquery" not in str(page).lower()
    assert [tag["href"] for tag in page.select("[src], [href]")] == ["data:,"]


def test_the_page_needs_no_extra(export, monkeypatch):
    for module in ("folium", "branca", "xyzservices", "geopandas", "shapely"):
        monkeypatch.setitem(sys.modules, module, None)
    assert texts(export(day_on_roads(), tiles=URL, attribution="Us"), ".vehicle h2")


def on_lines(**columns):
    """A network on one road, from a table that has these columns too."""
    road = {"from": "A", "to": "B", "km": 1, "geometry": "LINESTRING (34.8 -19.8, 34.81 -19.8)"}
    return vrpi.load_roads(pd.DataFrame([road | columns])).network([0, 1], [0, 1], 5)


def is_credited(export, network):
    result = result_of(vrpi.Delivery(network), Route([0, 1, 0], [0, 1, 0]))
    return "OpenStreetMap" in export(result).main.text


@pytest.mark.parametrize("column", ["osmid", "osm_id", "highway"])
def test_an_export_of_openstreetmap_gets_its_credit(export, column):
    assert is_credited(export, on_lines(**{column: "primary" if column == "highway" else 7}))


def test_other_roads_get_no_such_credit(export):
    assert not is_credited(export, on_lines())


def test_the_credit_outlasts_saving_and_closures(export, tmp_path):
    pytest.importorskip("osmium")
    (tmp_path / "town.osm").write_text(
        '<osm version="0.6"><node id="1" lat="1" lon="1"/><node id="2" lat="1" lon="1.01"/>'
        '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>'
    )
    roads = vrpi.load_roads(tmp_path / "town.osm").close([])
    roads.network([0, 1], [0, 1], 5).save(tmp_path / "town.json")
    assert is_credited(export, vrpi.load(tmp_path / "town.json"))
    assert is_credited(export, vrpi.load_roads(tmp_path / "town.json").network([0, 1], [0, 1], 5))


def test_the_credit_comes_with_new_roads_and_is_in_the_picture(export, tmp_path):
    on_lines().replace(roads=on_lines(osmid=7).roads).save(tmp_path / "town.json")
    network = vrpi.load(tmp_path / "town.json")
    assert is_credited(export, network)
    ax = result_of(vrpi.Relief(network)).plot()
    assert "Roads © OpenStreetMap contributors" in [text.get_text() for text in ax.texts]


def test_a_provider_brings_its_address_and_its_credit(export):
    pytest.importorskip("xyzservices")
    data = export(day_on_roads(), tiles="OpenTopoMap").select("script")[-1].text
    assert "tile.opentopomap.org" in data
    assert "CC-BY-SA" in data


@pytest.mark.parametrize(
    "tiles", ["OpenStreetMap", "https://tile.openstreetmap.org/{z}/{x}/{y}.png"]
)
def test_asking_for_openstreetmaps_own_tiles_warns_of_the_referer(export, tiles):
    pytest.importorskip("xyzservices")
    with pytest.warns(UserWarning, match="Referer") as caught:
        export(day_on_roads(), tiles=tiles, attribution="Us")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tiles": URL}, "must credit their source"),
        ({"tiles": "tiles/{z}.png", "attribution": "Us"}, "needs {z}, {x} and {y}"),
        ({"tiles": URL + "?key={key}", "attribution": "Us"}, "has {key}"),
        ({"tiles": "OpenTopoMop"}, "Did you mean 'OpenTopoMap'"),
        ({"tiles": "Thunderforest.Landscape"}, "need a key"),
        ({"tiles": True}, "a provider's name or a URL"),
        ({"attribution": "Us"}, "there are none"),
    ],
)
def test_tiles_that_cannot_be_shown_are_refused(export, options, cause):
    pytest.importorskip("xyzservices")
    with pytest.raises(InputError, match=cause):
        export(day_on_roads(), **options)


def test_tiles_are_refused_for_another_format(tmp_path):
    with pytest.raises(InputError, match="Only a web map"):
        day_on_roads().export(tmp_path / "plan.csv", tiles=URL, attribution="Us")


def test_tiles_are_refused_for_a_plane(export, square):
    with pytest.raises(InputError, match="latitude and longitude"):
        export(vrpi.solve(vrpi.Delivery(square)), tiles=URL, attribution="Us")


def test_the_command_gives_the_tiles_to_the_web_map_alone(command, tmp_path):
    outputs = ("--output", "p.csv", "--output", "p.html")
    tiles = ("--tiles", URL, "--attribution", "Us")
    assert command("solve", "region", "--iterations", 10, *outputs, *tiles)[0] == 0
    assert "tiles/" in (tmp_path / "p.html").read_text("utf-8")
    assert (tmp_path / "p.csv").exists()


def test_the_command_refuses_tiles_without_a_web_map_before_it_solves(command):
    code, output, error = command("solve", "region", "--output", "p.csv", "--tiles", "OpenTopoMap")
    assert (code, output) == (2, "")
    assert "leave out --tiles" in error


def test_the_map_of_folium_has_openstreetmaps_tiles_by_default():
    folium = pytest.importorskip("folium")
    drawn = day_on_roads().map()
    assert isinstance(drawn, folium.Map)
    assert drawn.get_bounds() == [[-19.82, 34.77], [-19.76, 34.85]]
    assert "tile.openstreetmap.org" in drawn.get_root().render()
