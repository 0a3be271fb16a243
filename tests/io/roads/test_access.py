"""The weight limits and the classes of roads, from columns as people name them."""

import math

import pandas as pd
import pytest

import vrpi


def table(header, *cells):
    return pd.DataFrame({"from": "A", "to": "B", "cost": 1, header: cells})


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("maxweight", 7.5),
        ("max_weight", "7.5 tonnes"),
        ("Max weight (kg)", 7500),
        ("Weight limit (t)", "7,5"),
        ("Load limit", "7500 kg"),
        ("Bridge capacity (MT)", 7.5),
        ("maxweight:hgv", "7.5"),
        ("maxweight", "['12', '7.5']"),
    ],
)
def test_a_weight_limit_is_read_in_tonnes(header, cell):
    roads = vrpi.load_roads(table(header, cell, None, "none"))
    assert roads.max_weight.tolist() == [7.5, math.inf, math.inf]
    assert roads.to_frame()["maxweight"][0] == 7.5


@pytest.mark.parametrize(
    ("cell", "doubt", "limit"),
    [("light", "is no weight", math.inf), (0, "no limit", math.inf), (7500, "as tonnes", 7500)],
)
def test_a_doubtful_limit_gets_a_warning(cell, doubt, limit):
    with pytest.warns(match=f"'{cell}' under 'Weight limit' .*{doubt}"):
        assert vrpi.load_roads(table("Weight limit", cell, 5)).max_weight.tolist() == [limit, 5]


def test_any_column_may_be_chosen():
    frame = table("Rating", 5, 9).assign(Surface=["earth", "paved"])
    roads = vrpi.load_roads(frame, columns={"max weight": "Rating", "class": "Surface"})
    assert roads.max_weight.tolist() == [5, 9]
    assert roads.classes == ("earth", "paved")


@pytest.mark.parametrize("header", ["highway", "fclass", "class", "Road type"])
def test_classes_are_read(header):
    assert vrpi.load_roads(table(header, "primary", "service")).classes == ("primary", "service")


def test_classes_that_would_move_stops_must_be_chosen():
    frame = table("class", "motorway", "primary")
    assert vrpi.load_roads(frame).classes is None
    assert vrpi.load_roads(frame, columns={"class": "class"}).classes == ("motorway", "primary")


def test_a_street_that_is_listed_both_ways_gets_the_lower_limit():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    line = shapely.LineString([(30, 0), (30.01, 0)])
    layer = geopandas.GeoDataFrame({"LOAD_LIMIT": [None, 5]}, geometry=[line, line.reverse()])
    assert vrpi.load_roads(layer.set_crs(4326)).max_weight.tolist() == [5]


def test_bridges_may_be_barred_as_a_class():
    roads = vrpi.load_roads(table("bridge", "no", "viaduct"))
    network = roads.network([0, 1], [0, 1], fleet=vrpi.Vehicle(1, barred="bridges"))
    assert network._barred[0].tolist() == [False, True]
