"""Every output shows a trip's whole risk, and takes a Relief's from its scenarios."""

import json

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from relief_cases import result_of

import vrpi
from vrpi import Route

FORD = ("1000", "10,80%", "10.1,0%")  # the need, and each road's kilometers and risk
SACKS = ("40", "9,50%", "10,0%")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def solve_case(command, tmp_path):
    """Solve for a clinic beyond a ford, and return what is printed and the workbook's summary."""

    def solve(case, *flags):
        need, ford, dry = case
        stops = f"name,demand (kg),depot\nStore,0,yes\nClinic,{need},no\n"
        roads = f"from,to,name,km,risk\nStore,Clinic,Ford,{ford}\nStore,Clinic,Dry road,{dry}\n"
        (tmp_path / "stops.csv").write_text(stops)
        (tmp_path / "roads.csv").write_text(roads)
        words = "stops.csv --roads roads.csv --capacity 5000 --vehicles 1 --output plan.xlsx"
        code, printed, errors = command("solve", *words.split(), "--iterations", 200, *flags)
        assert code == 0, errors
        return printed, summary_of(tmp_path / "plan.xlsx")

    return solve


def summary_of(path):
    return dict(openpyxl.load_workbook(path)["summary"].values)


def test_the_plan_through_the_ford_warns_and_points_to_relief(solve_case):
    printed, summary = solve_case(FORD, "--problem", "fulfillment", "--fair")
    assert "lowest expected share of demand: 100.0%" in printed
    assert "lowest chance to arrive 20.0%, chance of loss 96.0%" in printed
    assert "--problem relief" in printed
    assert "Relief" in summary["warning"]
    for text in (printed, summary["warning"]):
        assert "sent 5,000 kg for a need of 1,000 kg" in text
        assert "chance of loss above 20%" in text


def test_the_workbook_of_the_ford_says_that_the_clinic_may_get_nothing(solve_case):
    _, summary = solve_case(FORD, "--problem", "fulfillment", "--fair")
    assert "No customer goes short" not in summary["The plan"]
    assert "Clinic gets nothing is 80.0%" in summary["The plan"]
    assert "96.0%" in summary["riskiest trip"]


def test_a_third_sack_through_the_ford_is_a_surplus(solve_case):
    printed, _ = solve_case(SACKS, "--problem", "fulfillment", "--unit", 25)
    assert "sent 75 kg for a need of 40 kg" in printed


@pytest.mark.parametrize(("case", "flags", "sent"), [(FORD, [], 1000), (SACKS, ["--unit", 25], 50)])
def test_relief_takes_the_dry_road_and_has_nothing_to_warn_of(
    solve_case, tmp_path, case, flags, sent
):
    _, summary = solve_case(case, "--problem", "relief", *flags)
    driver = pd.read_excel(tmp_path / "plan.xlsx", "route 1", header=2)
    assert driver["Way there"][1:].tolist() == ["Dry road", "Dry road"]
    assert summary["Sent (kg)"] == sent
    assert summary["Need met on average (kg)"] == int(case[0])
    assert summary["The plan"].endswith("No site goes short.")
    assert "warning" not in summary


def trip(out, home, **options):
    """Return a network with one customer, and these risks on the way out and on the way home."""
    risk = [[0, out], [home, 0]]
    return vrpi.Network([(85, 27), (85.1, 27)], [0, 10], 100, risk=risk, **options)


@pytest.mark.parametrize("kind", [vrpi.Delivery, vrpi.Fulfillment, vrpi.ReliableRouting])
@pytest.mark.parametrize(("home", "warns"), [(0.2, False), (0.21, True)])
def test_a_risk_on_the_way_home_alone_brings_a_warning_above_a_fifth(kind, home, warns):
    sent = () if kind is vrpi.ReliableRouting else (0, 10, 0)
    result = result_of(kind(trip(0, home)), Route([0, 1, 0], sent))
    for text in (str(result), result._repr_html_()):
        assert f"chance of loss of {home:.1%}" in text
        assert ("pose a Relief" in text) == warns


def test_rounding_up_to_a_unit_is_no_surplus():
    problem = vrpi.Delivery(trip(0.01, 0), unit=25)
    assert "warning" not in str(result_of(problem, Route([0, 1, 0], [0, 25, 0])))
    assert "sent 50 for a need of 10" in str(result_of(problem, Route([0, 1, 0], [0, 50, 0])))


def test_a_vehicle_that_starts_elsewhere_is_not_sent_to_relief_which_would_refuse_it():
    network = trip(0, 0.5).replace(fleet=[vrpi.Vehicle(100, 1, start=1)])
    text = str(result_of(vrpi.Delivery(network), Route([1, 0], [10, 0])))
    assert "chance of loss above 20%" in text
    assert "Relief" not in text


@pytest.fixture
def risky_home():
    return result_of(vrpi.Delivery(trip(0.2, 0.5, geographic=True)), Route([0, 1, 0], [0, 12.5, 0]))


def test_the_sheet_of_routes_keeps_its_columns_and_gains_the_loss(risky_home, tmp_path):
    risky_home.export(tmp_path / "plan.xlsx")
    routes = pd.read_excel(tmp_path / "plan.xlsx", "routes")
    assert list(routes) == ["route", "stops", "cost", "load", "survival", "chance of loss"]
    assert routes.iloc[0, -2:].tolist() == pytest.approx([0.8, 0.6])


def test_reliable_routing_keeps_its_column_of_least_success(tmp_path):
    result_of(vrpi.ReliableRouting(trip(0.2, 0.5)), Route([0, 1, 0])).export(tmp_path / "plan.xlsx")
    assert pd.read_excel(tmp_path / "plan.xlsx", "routes")["least success"][0] == pytest.approx(0.8)


def test_a_drivers_sheet_ends_with_the_chance_of_getting_home(risky_home, tmp_path):
    risky_home.export(tmp_path / "plan.xlsx")
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "route 1", header=2)
    assert sheet["Chance to arrive"][1:].tolist() == pytest.approx([0.8, 0.4])


def test_geojson_keeps_the_survival_and_gains_the_loss(risky_home, tmp_path):
    risky_home.export(tmp_path / "plan.geojson")
    route = json.loads((tmp_path / "plan.geojson").read_text())["features"][-1]["properties"]
    assert route["survival"] == pytest.approx(0.8)
    assert route["chance_of_loss"] == pytest.approx(0.6)


def shaded(ax):
    """Return the name of a map's scale of risk, and the risks that it shades."""
    (bands,) = (each for each in ax.collections if each.get_gid())
    return bands.get_gid(), sorted(bands.get_array())


def test_a_map_shades_the_way_home_and_gives_the_chance_of_loss(risky_home):
    ax = risky_home.plot()
    assert shaded(ax) == ("risk of arc", [0.2, 0.5])
    assert "route 1: 60.0%" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_map_of_many_routes_gives_the_highest_chance_of_loss():
    routes = [Route([0, 1, 0], [0, 1, 0])] * 20
    legend = result_of(vrpi.Delivery(trip(0.2, 0.5)), *routes).plot().get_legend()
    assert legend.get_title().get_text().endswith("60.0%")


def test_a_web_map_gives_the_chance_of_loss_and_the_warning(risky_home):
    pytest.importorskip("folium")
    page = risky_home.map().get_root().render()
    assert "chance of loss 60.0%" in page
    assert "pose a Relief" in page


@pytest.fixture
def flood():
    """A plan that uses up the stock on the clinic and a part of the school's need.

    The scenarios close the bridge on 30% of days, and the store on 10%. The roads' own risks are
    far higher, and must show nowhere.
    """
    coords = [(85, 27), (85.1, 27), (85.2, 27)]
    roads = vrpi.Roads(
        [0, 1], [1, 2], [9, 9], risk=0.77, names=["lane", "bridge"], coords=coords, geographic=True
    )
    network = roads.network(
        [0, 1, 2],
        demand=[0, 40, 50],
        capacity=100,
        vehicles=2,
        labels=["Store", "Clinic", "School"],
    ).replace(priority=[0, 3, 1], stock=[60])
    problem = vrpi.Relief(network, scenarios=[(0.6, []), (0.3, ["bridge"]), (0.1, ["Store"])])
    return result_of(problem, Route([0, 1, 2, 0], [0, 40, 20, 0], [[0], [1], [1, 0]]))


def test_a_relief_workbook_leads_with_what_a_planner_signs_for(flood, tmp_path):
    flood.export(tmp_path / "plan.xlsx")
    summary = summary_of(tmp_path / "plan.xlsx")
    leading = ["need met", "on a bad day", "vehicles expected to be lost", "riskiest trip"]
    assert list(summary)[1:5] == leading
    assert summary["Need met on average"] == pytest.approx(0.9 * 40 + 0.6 * 20)
    assert summary["Not sent"] == 30
    assert "in expectation" not in summary


def test_each_reason_to_go_short_has_a_row_and_then_come_the_goods_at_risk(flood, tmp_path):
    flood.export(tmp_path / "plan.xlsx")
    names, texts = zip(
        *openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values, strict=True
    )
    row = names.index("goes short")
    assert names[row : row + 3] == ("goes short", None, "may not arrive")
    assert texts[row + 1].startswith("no stock")
    assert "School" in texts[row + 2]


def test_the_sheet_of_sites_follows_the_scenarios(flood, tmp_path):
    flood.export(tmp_path / "plan.xlsx")
    sites = pd.read_excel(tmp_path / "plan.xlsx", "sites", index_col=0)
    assert sites["Priority"].tolist() == [3, 1]
    assert sites["Not sent"].tolist() == [0, 30]
    assert sites["Need met on average"].tolist() == pytest.approx([36, 12])
    assert sites["Chance of nothing"].tolist() == pytest.approx([0.1, 0.4])
    assert pd.isna(sites.loc["Clinic", "Why it goes short"])
    assert "stock" in sites.loc["School", "Why it goes short"]


def test_the_sheet_of_depots_has_the_stock_and_the_vehicles_used(flood, tmp_path):
    flood.export(tmp_path / "plan.xlsx")
    depots = pd.read_excel(tmp_path / "plan.xlsx", "depots", index_col=0)
    assert depots.loc["Store"].tolist() == pytest.approx([60, 60, 0, 2, 1, 0.3])


def test_the_sheet_of_scenarios_has_what_fails_and_how_the_plan_fares(flood, tmp_path):
    flood.export(tmp_path / "plan.xlsx")
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "scenarios").fillna("")
    assert sheet["Chance"].tolist() == pytest.approx([0.6, 0.3, 0.1])
    assert sheet["Closed roads"].tolist() == ["", "bridge", ""]
    assert sheet["Lost depots"].tolist() == ["", "", "Store"]
    assert sheet["Need met"].tolist() == [60, 40, 0]
    assert sheet["Vehicles expected to be lost"].tolist() == [0, 1, 0]


def test_the_sheet_of_scenarios_keeps_their_names_and_weights_on_a_matrix(tmp_path):
    network = trip(0, 0)
    scenarios = {"storm": (3, trip(0.5, 0)), "slide": (1, [(0, 1)])}
    result = result_of(vrpi.Relief(network, scenarios), Route([0, 1, 0], [0, 10, 0]))
    result.export(tmp_path / "plan.xlsx")
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "scenarios", index_col=0)
    assert sheet["Weight"].to_dict() == {"storm": 3, "slide": 1}
    assert sheet.loc["slide", "Closed arcs"] == "0 → 1, 1 → 0"
    assert sheet["Other arcs at risk"].tolist() == [1, 0]
    assert sheet["Share of need met"].tolist() == [0.5, 0]


def test_a_drivers_sheet_follows_the_scenarios(flood, tmp_path):
    flood.export(tmp_path / "plan.xlsx")
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "route 1", header=2)
    heading = openpyxl.load_workbook(tmp_path / "plan.xlsx")["route 1"]["A2"].value
    assert sheet["Chance to arrive"][1:].tolist() == pytest.approx([0.9, 0.6, 0.6])
    assert "the way home included: 30.0%" in heading
    assert "depot is lost before it leaves: 10.0%" in heading
    assert "In scenario 2 (30% of days), the chance of loss is 100.0%." in heading


@pytest.mark.parametrize(("max_risk", "words"), [(None, "None was set"), (0.4, "40%, on average")])
def test_a_relief_workbook_states_the_limit_on_risk(flood, tmp_path, max_risk, words):
    problem = vrpi.Relief(flood.problem.network, flood.problem.scenarios, max_risk)
    result_of(problem, *flood.plan.routes).export(tmp_path / "plan.xlsx")
    assert words in summary_of(tmp_path / "plan.xlsx")["Limit on risk"]


def test_a_street_that_is_closed_only_in_part_is_not_called_closed(tmp_path):
    roads = vrpi.Roads([0, 1, 0], [1, 2, 2], [1, 1, 1], names=["Avenue", "Avenue", "Ford"])
    network = roads.network([0, 1], demand=[0, 5], capacity=10)
    problem = vrpi.Relief(network, [(1, [1, 2]), (1, ["Avenue"])])
    result_of(problem).export(tmp_path / "plan.xlsx")
    sheet = pd.read_excel(tmp_path / "plan.xlsx", "scenarios")
    assert sheet["Closed roads"].tolist() == ["part of Avenue, Ford", "Avenue"]


def test_a_table_of_stops_follows_the_scenarios(flood, tmp_path):
    flood.export(tmp_path / "plan.csv")
    assert pd.read_csv(tmp_path / "plan.csv").expected.tolist() == pytest.approx([0, 36, 12, 0])


def test_a_geopackage_follows_the_scenarios(flood, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    flood.export(tmp_path / "plan.gpkg")
    routes = geopandas.read_file(tmp_path / "plan.gpkg", layer="routes")
    stops = geopandas.read_file(tmp_path / "plan.gpkg", layer="stops")
    assert routes.chance_of_loss[0] == pytest.approx(0.3)
    assert np.allclose(stops.chance_of_nothing, [np.nan, 0.1, 0.4], equal_nan=True)
    assert "stock" in stops.why_short[2]


def test_a_map_shades_the_roads_by_their_mean_risk_over_the_scenarios(flood):
    ax = flood.plot()
    assert shaded(ax) == ("mean risk of road", [pytest.approx(0.3)])
    assert ax.get_title("left").endswith("need met 53.3%")
    assert [text.get_text() for text in ax.texts if "%" in text.get_text()] == [
        "School (24%)",
        "Clinic (90%)",
    ]


def test_a_web_map_follows_the_scenarios(flood):
    pytest.importorskip("folium")
    page = flood.map().get_root().render()
    assert "mean risk 30.0%" in page
    assert "chance of nothing 40.0%" in page
    assert "site, need 40.00, priority 3" in page
    assert "77.0%" not in page


def test_a_relief_that_sends_nothing_has_every_output(tmp_path):
    pytest.importorskip("geopandas")
    result = result_of(vrpi.Relief(trip(0.2, 0.5, geographic=True), max_risk=0.1))
    for suffix in ("csv", "geojson", "gpkg", "html", "xlsx"):
        result.export(tmp_path / f"plan.{suffix}")
    assert result.plot().get_title("left").endswith("need met 0.0%")
    assert "risk" in pd.read_excel(tmp_path / "plan.xlsx", "sites")["Why it goes short"][0]
