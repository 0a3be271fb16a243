import shlex
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vrpi
from vrpi.cli.messages import in_flags
from vrpi.cli.scenarios import typed_scenarios

SAMPLES = Path(__file__).parents[1] / "samples"
STOPS = "name,demand,depot\nStore,0,yes\nSaint-Luc,40,no\n"
ROADS = """from,to,name,km,rp1,rp20
Store,Saint-Luc,Ford,1,0.5,2
Store,Fork,"Hill road, north",1,0,1
Fork,Saint-Luc,Ghat bridge,1,0,0
"""
FILES = "stops.csv --roads roads.csv --capacity 100 --vehicles 1"
RELIEF = f"{FILES} --problem relief"
QUICKLY = "--threads 1 --iterations 20"
CURVE = "0:0,2:0.4"


@pytest.fixture
def told(command):
    """Run the command beside two tables, and return its exit code and all that it prints."""
    Path("stops.csv").write_text(STOPS)
    Path("roads.csv").write_text(ROADS)

    def run(words):
        with warnings.catch_warnings(record=True, action="always") as caught:
            code, out, errors = command(*shlex.split(words))
        return code, "\n".join([out, errors, *(in_flags(each.message) for each in caught)])

    return run


@pytest.fixture
def network(told):
    with pytest.warns(match="not used"):
        return vrpi.load("stops.csv", roads="roads.csv", capacity=100, vehicles=1)


def risks(scenario):
    return dict(zip(scenario.places.tolist(), scenario.risks.round(9).tolist(), strict=True))


@pytest.mark.parametrize(
    ("what", "expected", "lost"),
    [
        ("", {}, ()),
        ("rp20", {0: 0.4, 1: 0.2}, ()),
        ("rp1,rp20", {0: 0.46, 1: 0.2}, ()),
        ("ghat bridge, 0", {0: 1, 2: 1}, ()),
        ("Ford,Hill road, north", {0: 1, 1: 1}, ()),
        ("Saint-Luc-Fork", {2: 1}, ()),
        ("Store,rp1", {0: 0.1}, (0,)),
    ],
)
def test_a_scenario_lists_what_fails(network, what, expected, lost):
    (scenario,) = typed_scenarios(network, [f"1:{what}"], CURVE)
    assert risks(scenario) == expected
    assert scenario.lost == lost


def test_a_weight_may_be_a_fraction_or_a_percentage(network):
    scenarios = typed_scenarios(network, ["0.7:", "25%:Ford", "1/20:Store"])
    assert scenarios.weights.tolist() == [0.7, 0.25, 0.05]
    assert scenarios.names == ("nothing fails", "Ford", "Store")


def test_the_networks_own_risks_count_only_where_they_are_listed(network):
    risky = network.replace(roads=network.roads.replace(risk=[0.5, 0, 0]))
    scenarios = typed_scenarios(risky, ["1:rp1", "1:rp1,risk", "1:risk"], CURVE)
    assert list(map(risks, scenarios)) == [{0: 0.1}, {0: 0.55}, {0: 0.5}]


def test_without_roads_a_scenario_names_arcs():
    network = vrpi.Network([(0, 0), (3, 0), (3, 4)], [0, 4, 5], 10, labels=["Hub", "Ash", "Elm"])
    (scenario,) = typed_scenarios(network, ["1:hub-Elm"])
    assert risks(scenario) == {2: 1, 6: 1}


def test_a_map_may_have_a_colon_in_its_path_and_options_of_its_own(tmp_path):
    pytest.importorskip("geopandas")
    network, path = vrpi.load("region"), tmp_path / "C:storm, 2.geojson"
    shutil.copy(SAMPLES.parents[1] / "instances" / "region" / "storm.geojson", path)
    typed = [f"1:{path}", f"1:{path},risk=0.5"]
    shared, own = typed_scenarios(network, typed, hazard_option=["risk=0.1"])
    for scenario, risk in ((shared, 0.1), (own, 0.5)):
        expected = network.roads.replace(risk=0).with_hazard(path, risk=risk).risk
        assert scenario.risks == pytest.approx(expected[expected > 0])


def test_the_flags_pose_what_python_does(told, network):
    code, text = told(
        f"solve {RELIEF} --scenario 0.7:rp1 --scenario 0.3:rp20 --curve {CURVE} --max-risk 0.3 "
        "--loss-weight 0.1 --caution 0.5 --tail 0.3 --cost-weight 0.01 --unit 25 --fair --stock 30 "
        f"{QUICKLY} --output plan.json"
    )
    assert code == 0
    assert "not used" not in text
    curve = [(0, 0), (2, 0.4)]
    weights = {"rp1": 0.7, "rp20": 0.3}
    floods = {name: (weights[name], network.roads.with_hazard(name, curve)) for name in weights}
    expected = vrpi.Relief(network.replace(stock=30), floods, 0.3, True, 25, 0.1, 0.01, 0.5, 0.3)
    assert vrpi.load_result("plan.json").problem == expected


@pytest.mark.parametrize(
    ("title", "flag"), [("Floods", "floods"), ("Scenarios", "job.xlsx"), ("Other", "floods.csv")]
)
def test_a_table_of_scenarios_is_a_file_or_a_sheet(told, title, flag):
    floods = pd.DataFrame({"probability": [0.25], "from": ["Store"], "to": ["Fork"]})
    floods.to_csv("floods.csv", index=False)
    with pd.ExcelWriter("job.xlsx") as book:
        pd.read_csv("stops.csv").to_excel(book, sheet_name="Stops", index=False)
        pd.read_csv("roads.csv").iloc[:, :4].to_excel(book, sheet_name="Roads", index=False)
        floods.to_excel(book, sheet_name=title, index=False)
    words = f"solve job.xlsx --capacity 100 --problem relief {QUICKLY} --output plan.json"
    _, text = told(f"{words} --scenarios {flag}")
    assert list(map(risks, vrpi.load_result("plan.json").problem.scenarios)) == [{1: 1}, {}]
    assert (f"sheet {title} is not used" in text) == (title == "Other")
    assert ("pass --scenarios scenarios" in told(words)[1]) == (title == "Scenarios")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (r"--scenario 'C:\maps\rp1.tif'", "--scenario takes WEIGHT:WHAT"),
        ("--scenario 0.5", "--scenario takes WEIGHT:WHAT"),
        ("--scenario 1/0:", "--scenario takes WEIGHT:WHAT"),
        ("--scenario -1:Ford", "cannot be negative"),
        ("--scenario 0:Ford", "a weight above 0"),
        (r"--scenario '1:C:\maps\rp1.tif'", r"'C:\maps\rp1.tif' is no file"),
        ("--scenario 1:Frod", "Did you mean 'Ford'?"),
        ("--scenario 1:7", "--scenario 1:7: A road's index"),
        ("--scenario 1:rp20", "--curve"),
        ("--scenario 1:Ford,band=2", "this scenario has none"),
        ("--scenario 1:Ford --curve 0:0,1:1", "--curve needs --hazard, or a --scenario with a map"),
        ("--curve 0:0,1:1", "--curve needs --hazard"),
        ("--scenario 1: --scenarios roads.csv", "either --scenario"),
        ("--scenarios 0.5:Ford", "For one scenario, use --scenario."),
        (
            "--max-risk 10",
            "--max-risk is a probability between 0 and 1, not 10. For 10%, write 0.1",
        ),
        ("--loss-weight -1", "--loss-weight must be"),
        ("--stock 1 --stock 2", "one number for each"),
        ("--scenario 1: --problem delivery", "It needs --problem relief."),
        ("--stock 5 --problem delivery", "Pass --problem relief, which reads it"),
    ],
)
def test_a_mistake_is_named(told, words, cause):
    code, text = told(f"solve {RELIEF} {words}")
    assert code == 2
    assert cause in text


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--scenario 0.3:Ford", "add --scenario 0.7:"),
        ("--scenario 0.7:Ford --scenario 0.7:", "add up to 1.4"),
        (f"--scenario 1:Ford --hazard rp1 --curve {CURVE}", "as in --scenario 1:Ford,risk"),
    ],
)
def test_a_doubt_gets_a_warning(told, words, warning):
    code, text = told(f"solve {RELIEF} {words} {QUICKLY}")
    assert code == 0
    assert warning in text


@pytest.mark.parametrize(
    ("flag", "name"),
    [("--scenario 1:17,storm.geojson", "storm.geojson"), ("--scenarios floods.csv", "floods.csv")],
)
def test_no_output_replaces_a_scenarios_file(told, flag, name):
    pytest.importorskip("geopandas")
    Path("floods.csv").write_text("weight,road\n1,Karife bridge\n")
    shutil.copy(SAMPLES.parents[1] / "instances" / "region" / "storm.geojson", ".")
    code, text = told(f"solve region --problem relief {flag} --output {name}")
    assert code == 2
    assert "would be overwritten" in text


def test_a_map_given_as_a_table_of_scenarios_is_pointed_to_the_other_flag(told):
    Path("rp20.tif").touch()
    code, text = told(f"solve {RELIEF} --scenarios rp20.tif")
    assert code == 2
    assert "Use --scenario 1:rp20.tif" in text


def test_two_rasters_become_two_weighted_floods(told):
    rasterio = pytest.importorskip("rasterio")
    Path("stops.csv").write_text("name,lat,lon,demand,depot\nStore,0,30,0,yes\nAsh,0,30.02,40,no\n")
    Path("roads.csv").write_text(
        "from,to,name,geometry\n"
        'Store,Ash,Ford,"LINESTRING (30 0, 30.02 0)"\n'
        'Store,Ash,Hill road,"LINESTRING (30 0, 30 0.02, 30.02 0.02, 30.02 0)"\n'
    )
    grid = {"width": 5, "height": 5, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    grid["transform"] = rasterio.Affine(0.01, 0, 29.985, 0, -0.01, 0.035)
    for name, depth in (("rp1.tif", 0.0), ("rp20.tif", 1.0)):
        depths = np.zeros((5, 5), "float32")
        depths[3, 2] = depth  # the cell around the middle of the ford
        with rasterio.open(name, "w", driver="GTiff", **grid) as raster:
            raster.write(depths, 1)
    code, text = told(
        f"solve {RELIEF} --max-risk 0.1 --scenario 0.7:rp1.tif --scenario 0.3:rp20.tif "
        f"--curve 0.1:0,1:1 {QUICKLY} --output plan.json"
    )
    assert code == 0, text
    result = vrpi.load_result("plan.json")
    assert list(map(risks, result.problem.scenarios)) == [{}, {0: 1}]
    assert result.plan.routes[0].legs == ((1,), (1,))


def test_the_default_problem_passes_over_the_columns(told):
    Path("stops.csv").write_text("name,demand,depot,stock\nStore,0,yes,10\nSaint-Luc,40,no,\n")
    code, text = told(f"solve {FILES} {QUICKLY} --output plan.json")
    assert code == 0
    assert "'stock' is not used by Delivery. Pass --problem relief" in text
    assert sum(vrpi.load_result("plan.json").plan.routes[0].sent) == 40


def test_a_solution_file_is_checked_against_the_flags(told):
    posing = f"{RELIEF} --scenario 0.8: --scenario '0.2:Ford,Ghat bridge'"
    told(f"solve {posing} {QUICKLY} --output plan.sol --output plan.json")
    assert told("check plan.json")[0] == 0
    code, text = told(f"check {posing} plan.sol")
    assert code == 0
    assert "agrees with the file's Cost line" in text
    code, text = told(f"check {posing} plan.sol --max-risk 0.1")
    assert code == 5
    assert "above the --max-risk of 10%" in text


def test_a_solution_without_amounts_sends_the_need_and_no_more(told):
    Path("plan.sol").write_text("Route #1: 1\n")
    assert told(f"check {RELIEF} --hazard rp1 --curve {CURVE} plan.sol")[0] == 0


@pytest.mark.parametrize(
    ("case", "flags", "sent"), [("ford", "--fair", 1000), ("sacks", "--unit 25", 50)]
)
def test_the_need_goes_by_the_dry_road(told, case, flags, sent):
    shutil.copytree(SAMPLES / "relief" / case, ".", dirs_exist_ok=True)
    files = "stops.csv --roads roads.csv --capacity 5000 --vehicles 1"
    assert told(f"solve {files} --problem relief {flags} {QUICKLY} --output plan.json")[0] == 0
    result = vrpi.load_result("plan.json")
    (route,) = result.plan.routes
    assert route.legs == ((1,), (1,))
    assert sum(route.sent) == pytest.approx(sent)
    assert result.details["need_met"] == pytest.approx(1)


def test_a_table_of_scenarios_may_speak_of_floods_and_likelihoods(told, network):
    Path("floods.csv").write_text("Flood;Likelihood (%);Closed roads\nSmall;25;Ford\n")
    scenarios = vrpi.Relief(network, "floods.csv").scenarios
    assert scenarios.names == ("Small", "nothing fails")
    assert scenarios.weights.tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("flag", "table", "cure"),
    [
        ("--scenario", "scenario,probability,road\na,1,Ford", "use --scenarios"),
        ("--scenarios", "scenario,probability,road\na,70,Ford", "write % in their header"),
        ("--scenarios", "scenario,return period,road\na,20,Ford", "A return period is no"),
        (
            "--scenarios",
            "scenario,probability,map\na,1,rp1.tif",
            "'rp1.tif' is neither a file nor a column",
        ),
    ],
)
def test_a_likely_slip_with_a_table_of_scenarios_gets_its_cure(told, flag, table, cure):
    Path("floods.csv").write_text(table)
    code, words = told(f"solve {RELIEF} {flag} floods.csv")
    assert code == 2
    assert cure in words
