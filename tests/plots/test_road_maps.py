import html
import json
import re

import geopandas as gpd
import matplotlib.pyplot as plt
import pytest

import vrpi
from vrpi import Fulfillment, InputError, Roads

HOSTILE = "</script><img src=x onerror=alert(1)>`${x}` {{ 7*7 }} \\ $a$"
BEND = [[0.0, 0.0], [0.01, 0.02], [0.02, 0.0]]


@pytest.fixture
def result():
    """A bent road to one village, and a closed one to another."""
    roads = Roads(
        [1, 1],
        [0, 2],
        [5, 1],
        [0.1, 1],
        coords=[(0, 0), (0.02, 0), (0.03, 0)],
        shapes=[BEND[::-1], None],
        names=HOSTILE,
        geographic=True,
    )
    network = roads.network([0, 1, 2], [0, 2, 3], 10, labels=["Hub", HOSTILE, "Far"], name=HOSTILE)
    return vrpi.solve(Fulfillment(network))


def test_the_plot_follows_the_roads(result):
    ax = result.plot()
    ax.figure.canvas.draw()
    assert [line.get_xydata().tolist() for line in ax.lines] == [BEND, BEND[::-1]]
    assert {"closed road", "cut off"} <= {text.get_text() for text in ax.get_legend().texts}
    assert "1" in [text.get_text() for text in ax.texts]
    assert ax.figure.axes[1].get_ylabel() == "risk per kilometer"
    plt.close(ax.figure)


def test_roads_without_a_map_and_results_without_a_plan_are_drawn(result):
    network = result.problem.network
    bare = network.roads.replace(coords=None, shapes=None, geographic=False)
    marks = {
        "goes short": vrpi.Delivery(network),
        "cut off": Fulfillment(network.replace(roads=bare)),
    }
    for mark, problem in marks.items():
        ax = vrpi.solve(problem).plot()
        assert mark in [text.get_text() for text in ax.get_legend().texts]
        plt.close(ax.figure)
    with pytest.raises(InputError, match="needs coordinates"):
        vrpi.solve(problem).map()


def test_the_exports_carry_the_driven_line(result, tmp_path):
    for name in ("plan.geojson", "plan.gpkg"):
        result.export(tmp_path / name)
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert features[-1]["geometry"]["coordinates"] == BEND + BEND[1::-1]
    routes, stops, closed = (
        gpd.read_file(tmp_path / "plan.gpkg", layer=name)
        for name in ("routes", "stops", "closed roads")
    )
    assert (
        routes.get_coordinates().values.tolist() == BEND + BEND[1::-1] and routes.crs == "EPSG:4326"
    )
    assert stops.short.tolist() == [0, 0, 3] and stops.name[1] == closed.name[0] == HOSTILE


def test_names_stay_text_in_the_web_map(result, tmp_path):
    result.export(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    for sign in ("<img", "${x}", "{{ 7", "`${"):
        assert sign not in page
    tips = [html.unescape(json.loads(tip)) for tip in re.findall(r'"tip": ("[^"]*")', page)]
    assert f"{HOSTILE} (road 1): closed" in tips and any("short by 3.00" in tip for tip in tips)
    assert "tile.openstreetmap" not in result.map(tiles=None).get_root().render()


def test_the_command_line_goes_from_files_to_a_checked_plan(command, tmp_path):
    command("init", ".")
    files = (
        "examples/region/stops.csv --roads examples/region/roads.csv --capacity 100 --vehicles 6"
    )
    flood = f"{files} --hazard examples/region/storm.geojson --close 0"
    code, _, _ = command(
        *f"solve {flood} --iterations 500 --output p.sol --output p.json --output p.html".split()
    )
    assert code == 0 and vrpi.load_result(tmp_path / "p.json").problem.network.roads.closed[0]
    for plan in ("p.sol", "p.json"):
        assert command("check", *flood.split(), plan)[0] == 0
        assert (
            command("check", *flood.split(), plan, "--hazard", "examples/region/storm.geojson")[0]
            == 5
        )
    for flags, message in [
        ("--curve 0:0,1:1", "--curve needs --hazard"),
        ("--hazard depth --curve 1,2", "curve must be"),
        ("--hazard depth", "--curve 0.1:0"),
        ("--roads-option cots=km", "Did you mean 'cost'"),
        ("--output examples/region/roads.csv", "is an input"),
    ]:
        code, _, error = command("solve", *f"{files} {flags}".split())
        assert code == 2 and message in error
    assert "needs a network on roads" in command("solve", "relief", "--close", "1")[2]


def test_roads_can_be_drawn_before_there_is_a_plan(result):
    ax = result.problem.network.roads.plot()
    assert ax.get_xlim()[1] > 0.03 and "closed road" in [
        t.get_text() for t in ax.get_legend().texts
    ]
    plt.close(ax.figure)
