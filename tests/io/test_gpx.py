"""The GPX file, as GDAL reads it."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from driver_cases import BEND, PLACES, afternoon, morning
from relief_cases import result_of

import vrpi

pyogrio = pytest.importorskip("pyogrio")

SAMPLES = Path(__file__).parents[1] / "samples"


def read_back(result, tmp_path):
    """Return the waypoints and the tracks, each by name."""
    result.export(path := tmp_path / "plan.gpx")
    layers = (pyogrio.read_dataframe(path, layer) for layer in ("waypoints", "tracks"))
    return [layer.set_index("name") for layer in layers]


def test_each_trip_has_a_track_that_follows_the_roads(tmp_path):
    _, tracks = read_back(morning(), tmp_path)
    assert list(tracks.index) == ["truck, trip 1", "truck, trip 2", "pickup 2, trip 1"]
    assert list(tracks["number"]) == [1, 3, 2]
    (line,) = tracks.geometry["truck, trip 1"].geoms
    assert np.allclose(line.coords, [PLACES[0], BEND, PLACES[1], BEND, PLACES[0]])
    assert "Leaves 08:25, back 10:55" in tracks["desc"]["truck, trip 2"]


def test_a_waypoint_has_the_amount_the_times_and_the_contact(tmp_path):
    waypoints, _ = read_back(morning(), tmp_path)
    birch = waypoints.loc["truck, trip 2, stop 1: Birch"]
    assert birch.geometry.coords[0] == PLACES[1]
    assert birch["desc"] == "Deliver 500 kg\nArrive 09:15\nLeave 09:30\nContact: +258 84 000 0001"
    assert waypoints["desc"]["truck, trip 2, stop 0: Hub"] == "Reload 800 kg\nLeave 08:25"


def test_a_replanned_trip_begins_where_the_vehicle_is(tmp_path):
    waypoints, _ = read_back(afternoon(), tmp_path)
    descriptions = waypoints["desc"]
    assert descriptions["truck, trip 2, stop 0: Fork"] == "Go on with 450 kg aboard\nLeave 11:04"
    assert descriptions["truck, trip 2, stop 2: Hub"] == "Return with 150 kg aboard\nArrive 12:31"


def test_the_elements_come_in_the_order_of_the_schema(tmp_path):
    orders = {
        "gpx": "metadata wpt rte trk extensions",
        "metadata": "name desc author copyright link time keywords bounds extensions",
        "wpt": "ele time magvar geoidheight name cmt desc src link sym type",
        "trk": "name cmt desc src link number type extensions trkseg",
    }
    morning().export(tmp_path / "plan.gpx")
    root = ElementTree.parse(tmp_path / "plan.gpx").getroot()
    namespace = "{http://www.topografix.com/GPX/1/1}"
    assert (root.tag, root.get("version")) == (f"{namespace}gpx", "1.1")
    for tag, order in orders.items():
        for parent in root.iter(namespace + tag):
            ranks = [order.split().index(child.tag.removeprefix(namespace)) for child in parent]
            assert ranks == sorted(ranks)


def test_names_that_are_unsafe_in_xml_stay_text(tmp_path):
    labels = ["Hub", '<b>&amp;"]]>', "São\x00\ud800\uffff長", "Fork"]
    waypoints, _ = read_back(morning(labels=labels), tmp_path)
    assert 'truck, trip 1, stop 1: <b>&amp;"]]>' in waypoints.index
    assert "pickup 2, trip 1, stop 1: São   長" in waypoints.index


def test_coordinates_are_decimals_in_the_range_of_the_schema(tmp_path):
    network = vrpi.Network([(180, 1e-6), (179.9, 0)], [0, 1], 1, geographic=True)
    result_of(vrpi.SelectiveRouting(network), vrpi.Route([0, 1, 0])).export(tmp_path / "plan.gpx")
    assert '<wpt lat="0.0000010" lon="-180.0000000">' in (tmp_path / "plan.gpx").read_text()


@pytest.mark.parametrize(
    "path", sorted(SAMPLES.glob("format-*/result-*.json")), ids=lambda path: path.stem
)
def test_every_kind_of_result_has_its_tracks_or_lacks_latitudes(path, tmp_path):
    result = vrpi.load_result(path)
    network = getattr(result.problem, "network", None)
    if network is not None and network.geographic:
        assert len(read_back(result, tmp_path)[1]) == len(result.plan.routes)
    else:
        with pytest.raises(vrpi.InputError, match=r"GPX.*latitude and longitude"):
            result.export(tmp_path / "plan.gpx")


def test_an_outsourced_customer_has_no_waypoint(tmp_path):
    network = vrpi.Network([(0, 0), (0, 1), (1, 0)], [0, 1, 1], 1, geographic=True)
    problem = vrpi.SelectiveRouting(network, outsourcing_cost=1000)
    routes = [vrpi.Route([0, 1, 0]), vrpi.Route([0, 2, 0])]
    result = replace(result_of(problem, *routes), plan=vrpi.Plan(routes[:1], outsourced=[2]))
    waypoints, _ = read_back(result, tmp_path)
    assert list(waypoints["type"]) == ["load", "deliver"]


def test_a_plan_that_sends_nothing_has_no_tracks(tmp_path):
    waypoints, tracks = read_back(result_of(morning().problem), tmp_path)
    assert len(waypoints) == len(tracks) == 0
