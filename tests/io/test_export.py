import csv
import json

import openpyxl
import pandas as pd
import pytest
import vrplib

import vrpi
from vrpi import Delivery, InputError, solve

NAMES = ["=1+1", "<b>", "50%_$x$", "-Åby"]


def test_names_stay_text(square, tmp_path):
    result = solve(Delivery(square.replace(labels=NAMES)))
    result.export(tmp_path / "plan.csv")
    assert set(pd.read_csv(tmp_path / "plan.csv").node) == {"'=1+1", "<b>", "50%_$x$", "'-Åby"}
    result.export(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert {cell.value for cell in book["stops"]["C"][1:]} == set(NAMES)
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert sum(cell.value for cell in book["stops"]["G"][1:]) == result.objective


def test_a_line_break_in_a_name_stays_in_its_cell(square, tmp_path):
    names = ["Hub\r", "a\r=2+2", 'b "c"\r\nd', "e\nf"]
    result = solve(Delivery(square.replace(labels=names)))
    result.export(tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not file.readline().endswith("\r\n")
        file.seek(0)
        nodes = [row["node"] for row in csv.DictReader(file)]
    assert nodes == result.to_frame().node.tolist()


def test_the_vrplib_package_reads_a_solution(xu, tmp_path):
    result = solve(Delivery(xu))
    result.export(tmp_path / "plan.sol")
    solution = vrplib.read_solution(tmp_path / "plan.sol")
    assert solution["routes"] == [list(route.nodes[1:-1]) for route in result.plan.routes]
    assert solution["cost"] == 1221


def test_geojson_has_longitude_first(tmp_path):
    result = solve(Delivery(vrpi.load("relief")), iterations=2000)
    result.export(tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert features[0]["geometry"]["coordinates"] == [168.21, -17.62]
    costs = [f["properties"]["cost"] for f in features if f["geometry"]["type"] == "LineString"]
    assert sum(costs) == pytest.approx(result.objective)


def test_refusals(square, tmp_path):
    result = solve(Delivery(square))
    for name, message in [
        ("a.geojson", "latitude"),
        ("a.doc", "xlsx"),
        ("no/a.csv", "Cannot write"),
    ]:
        with pytest.raises(InputError, match=message):
            result.export(tmp_path / name)
    with pytest.raises(InputError, match="needs a plan"):
        solve(Delivery(square.replace(vehicles=1))).export(tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


def test_a_plan_without_routes_gives_a_workbook(square, tmp_path):
    vrpi.solve(vrpi.Fulfillment(square, cost_weight=100)).export(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book["stops"].max_row == 1 and ("vehicles", 0) in book["summary"].values
