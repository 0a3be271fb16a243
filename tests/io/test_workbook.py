from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vrpi
from vrpi import Plan, Route
from vrpi.model.receipts import chance_of_nothing

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def valley():
    problem = vrpi.Fulfillment(vrpi.load(SAMPLES / "valley.xlsx"), fair=True)
    return vrpi.solve(problem, iterations=3000, threads=1)


def test_the_customers_agree_with_a_simulation(valley, tmp_path):
    valley.export(tmp_path / "plan.xlsx")
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "customers", index_col=0)
    drawn = vrpi.simulate(valley, 100_000).to_frame().loc[sheet.index]
    assert np.allclose(sheet["Chance of nothing"], drawn.nothing, atol=0.006)
    assert np.allclose(sheet["Expected receipt (kg)"], drawn.expected)
    assert np.allclose(sheet["Shortfall (kg)"], drawn.demand - drawn.expected, atol=0.01)
    assert sheet["Sent (kg)"].sum() == pytest.approx(valley.to_frame().sent.sum())


def test_each_driver_has_a_sheet_that_adds_up(valley, tmp_path):
    valley.export(tmp_path / "plan.xlsx")
    network = valley.problem.network
    for k, route in enumerate(valley.plan.routes, start=1):
        sheet = pd.read_excel(tmp_path / "plan.xlsx", f"route {k}", header=2)
        loads, drops = sheet["Load on leaving (kg)"], sheet["Deliver (kg)"].fillna(0)
        assert np.allclose(loads, route.load(network) - drops.cumsum())
        assert sheet["Distance (km)"].sum() == pytest.approx(route.cost(network))
        assert sheet["Arrive after (h)"].iloc[-1] == pytest.approx(route.duration(network))
        ways = sheet["Way there"][1:].str.split(" → ")
        assert ways.str[-1].tolist() == sheet.Place[1:].tolist()
        assert (ways.str.len() - 1).tolist() == list(map(len, route.legs))
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    summary = dict(book.active.values)
    assert summary["Demand (kg)"] == 40_900 and "Phedi – Pul Bazar" in summary["Closed roads"]
    assert book.sheetnames[0] == "stops" and book["route 1"].sheet_properties.pageSetUpPr.fitToPage


def test_the_printed_summary_names_who_goes_short(square):
    network = square.replace(capacity=4, vehicles=1, risk=0.5, labels=["Hub", "A", "B", "C"])
    text = str(vrpi.solve(vrpi.Fulfillment(network)))
    assert "goes short: B, C (expected to get 0%); A (expected to get 50%)" in text
    assert "On a single trip" in text and "nothing is A, at 50.0%" in text
    assert "short" not in (sure := str(vrpi.solve(vrpi.Delivery(square)))) and "single" not in sure


def test_vehicles_on_one_arc_fail_together(square):
    routes = [
        Route([0, 1, 2, 0], [0, 1, 1, 0]),
        Route([0, 1, 0], [0, 1, 0]),
        Route([0, 2, 0], [0, 1, 0]),
    ]
    chances = chance_of_nothing(square.replace(risk=0.1), Plan(routes))
    assert chances[1:] == pytest.approx([0.1, 0.19 * 0.1, 1])


@given(st.lists(st.text(st.characters(), min_size=1), min_size=4, max_size=4, unique=True))
def test_any_label_gives_a_workbook_that_opens(square, tmp_path, labels):
    labels[1:3] = "\ud800\uffff\x00#N/A" + labels[1], "=" + "長" * 40_000
    fleet = [vrpi.Vehicle(10, 2, name=f"[{labels[0]}]/&")]
    network = square.replace(labels=labels, name=labels[3], fleet=fleet)
    vrpi.solve(vrpi.Delivery(network), "search", iterations=10).export(tmp_path / "plan.xlsx")
    cells = [
        c for sheet in openpyxl.load_workbook(tmp_path / "plan.xlsx") for r in sheet for c in r
    ]
    assert {cell.data_type for cell in cells} <= {"n", "s", "inlineStr"}
    assert 10_000 < max(len(str(cell.value)) for cell in cells) < 32_768


@pytest.mark.parametrize(
    "path", sorted(SAMPLES.glob("format-*/result-*.json")), ids=lambda p: p.stem
)
def test_every_kind_of_result(path, tmp_path):
    result = vrpi.load_result(path)
    result.export(tmp_path / "plan.xlsx")
    book = pd.read_excel(tmp_path / "plan.xlsx", None)
    assert book["stops"].shape == result.to_frame().shape
    drivers = len(result.plan.routes) * hasattr(result.problem, "network")
    if getattr(result.problem, "_is_working_day", False):  # a sheet for each vehicle instead
        vehicles = set(result.to_frame()["driver"])
        assert vehicles and vehicles <= book.keys()
        drivers = 0
    assert sum(title.startswith("route ") for title in book) == drivers


def test_a_replan_counts_what_was_delivered_earlier(valley, tmp_path):
    later = vrpi.replan(valley, at=3, time_limit=None, iterations=300, threads=1)
    later.export(tmp_path / "plan.xlsx")
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "customers")
    assert sheet["Demand (kg)"].sum() == pytest.approx(40_900)
    assert sheet["Delivered earlier (kg)"].sum() == pytest.approx(sum(later.details["delivered"]))
    assert sheet["Expected share of demand"].min() >= later.details["min_fill"] - 1e-9


def test_figures_keep_every_digit(tmp_path):
    network = vrpi.Network(cost=[[0, 66.087], [66.087, 0]], demand=[0, 1], capacity=9, risk=0.12345)
    vrpi.solve(vrpi.Fulfillment(network)).export(tmp_path / "plan.xlsx")
    route = pd.read_excel(tmp_path / "plan.xlsx", "routes").iloc[0]
    summary = dict(openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values)
    assert route.cost == 132.174
    assert route.survival == pytest.approx(0.87655, rel=1e-12)
    assert summary["cost"] == 132.174
    assert summary["fulfillment"] == pytest.approx(1 - 0.132174, rel=1e-9)
