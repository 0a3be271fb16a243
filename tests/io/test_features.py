"""What a GIS gets of a working day."""

import json

import pytest
from driver_cases import afternoon, morning


def exported(result, tmp_path):
    """Return the properties of the stops by name, and those of the routes in order."""
    result.export(tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    properties = [feature["properties"] for feature in features]
    return {stop["name"]: stop for stop in properties[:4]}, properties[4:]


def test_a_route_has_its_vehicle_its_trip_and_its_times(tmp_path):
    _, routes = exported(morning(), tmp_path)
    assert [route["vehicle"] for route in routes] == ["truck", "pickup", "truck"]
    assert [route["vehicle_name"] for route in routes] == ["truck", "pickup 2", "truck"]
    assert [route["trip"] for route in routes] == [1, 1, 2]
    assert (routes[2]["leaves"], routes[2]["returns"]) == ("08:25", "10:55")


def test_a_stop_lists_its_deliveries_from_the_earliest(tmp_path):
    elm = exported(morning(), tmp_path)[0]["Elm"]
    assert elm["deliveries"] == "pickup 2, trip 1: 400 kg at 06:30; truck, trip 2: 300 kg at 09:40"
    assert elm["first_arrival"] == "06:30"
    assert elm["Contact"] == "=1+1"


def test_without_a_clock_there_are_no_times_of_day(tmp_path):
    stops, routes = exported(morning(day_starts=None), tmp_path)
    assert stops["Birch"]["deliveries"] == "truck, trip 1: 1,000 kg; truck, trip 2: 500 kg"
    assert "leaves" not in routes[0]


def test_after_a_replan_the_shares_are_of_the_whole_day(tmp_path):
    stops, routes = exported(afternoon(), tmp_path)
    assert stops["Birch"]["delivered_earlier"] == 1000
    assert stops["Birch"]["need_met"] == pytest.approx((1000 + 200 * 0.81) / 1500)
    assert stops["Birch"]["chance_of_nothing"] == 0
    assert [route["trip"] for route in routes] == [2, 3]


def test_a_carried_column_hides_none_of_a_geopackages_own(tmp_path):
    pyogrio = pytest.importorskip("pyogrio")
    names = ("Name", "fid", "geometry", "sent", "kind")
    morning(carried={name: {"Elm": "007"} for name in names}).export(tmp_path / "plan.gpkg")
    elm = pyogrio.read_dataframe(tmp_path / "plan.gpkg", "stops").set_index("name").loc["Elm"]
    assert [elm[f"{name} (carried)"] for name in names[:-1]] == ["007"] * 4
    assert elm["kind"] == "007"
    assert elm["sent"] == 700
