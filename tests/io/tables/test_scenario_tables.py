"""A table's risks and lost depots. tests/analysis/test_scenarios.py has its closures."""

import numpy as np
import pandas as pd
import pytest

import vrpi
from vrpi import InputError, Relief, Roads

ROADS = Roads([0, 2, 2], [2, 3, 1], 1, labels=["Hub", "Port", "a", "b"], names=["x", "y", "z"])
NETWORK = ROADS.network([0, 1, 2, 3], [0, 0, 1, 1], capacity=2, depots=2)


def test_a_table_says_what_a_list_does(tmp_path):
    path = tmp_path / "floods.csv"
    path.write_text(
        "Scenario,Probability,Road,From,To,Risk (%),Lost depot\n"
        "river,20%,x,,,,\n"
        "storm,30%,x,,,,\n"
        ",,,a,b,25,\n"
        ",,y,,,25,port\n"
    )
    listed = {
        "river": (0.2, ["x"]),
        "storm": (0.3, ["x", ROADS.replace(risk=[0, 0.25, 0]), "Port"]),
        "nothing fails": (0.5, []),
    }
    assert Relief(NETWORK, path).scenarios == Relief(NETWORK, listed).scenarios


def test_a_table_may_have_only_depots():
    table = pd.DataFrame({"weight": [1, 2, 3], "lost depot": ["Hub", None, ["Hub", "Port"]]})
    assert Relief(NETWORK, table).scenarios.lost.tolist() == [[1, 0], [0, 0], [1, 1]]


def test_an_arc_that_is_listed_both_ways_has_its_risk_once(square):
    table = pd.DataFrame({"scenario": "s", "weight": 1, "from": [0, 1], "to": [1, 0], "risk": 0.2})
    assert Relief(square, table).scenarios.risks.tolist() == [0.2, 0.2]


def test_the_pieces_of_a_cut_road_share_its_risk():
    roads = Roads([0], [1], 4, coords=[(0, 0), (4, 0)], names=["causeway"])
    stops = pd.DataFrame({"name": ["Hub", "a"], "x": [0, 1], "y": 0, "demand": [0, 1]})
    network = vrpi.load(stops, roads=roads, capacity=1, depot="Hub")
    table = pd.DataFrame({"weight": [1], "road": "causeway", "risk": 0.4})
    risks = Relief(network, table).scenarios.risks
    assert 1 - risks == pytest.approx(0.6 ** np.array([0.25, 0.75]))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"lost depot": ["Prt"]}, "Did you mean 'Port'"),
        ({"lost depot": ["a"]}, "no depot is named"),
        ({"lost depot": ["Port"], "risk": [0.5]}, "lost for certain"),
        ({"road": ["x", None], "risk": [None, 0.5]}, "needs a road"),
        ({"road": ["x"], "risk": [30]}, "ambiguous"),
        ({"road": ["x", "x"], "risk": [0.1, 0.2]}, "another risk"),
    ],
)
def test_bad_rows(columns, words):
    with pytest.raises(InputError, match=words):
        Relief(NETWORK, pd.DataFrame({"scenario": "s", "weight": 1, **columns}))


FLOODED = ROADS.replace(columns={"depth": [0, 1, 2]})
IN_A_FLOOD = FLOODED.network([0, 1, 2, 3], [0, 0, 1, 1], capacity=2, depots=2)


def test_a_table_may_name_maps_with_their_curves():
    table = pd.DataFrame(
        [("small", 0.7, "depth", "0:0,2:0.2", ""), ("large", 0.3, "depth", "0:0; 2:1", "x")],
        columns=["Flood", "Probability", "Flood map", "Curve", "Road"],
    )
    listed = {
        "small": (0.7, FLOODED.with_hazard("depth", [(0, 0), (2, 0.2)])),
        "large": (0.3, ["x", FLOODED.with_hazard("depth", [(0, 0), (2, 1)])]),
    }
    assert Relief(IN_A_FLOOD, table).scenarios == Relief(IN_A_FLOOD, listed).scenarios


def test_a_maps_file_is_found_beside_the_table(tmp_path):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    zone = geopandas.GeoDataFrame({"p": [1]}, geometry=[shapely.box(30.2, -1, 30.3, 1)], crs=4326)
    zone.to_file(tmp_path / "zone.geojson")
    (tmp_path / "floods.csv").write_text("weight,map,column\n1,zone.geojson,p\n")
    roads = Roads([0, 1], [1, 2], 1, coords=[(30, 0), (30.1, 0), (30.4, 0)], geographic=True)
    network = roads.network([0, 2], [0, 1], capacity=1)
    (flood,) = Relief(network, tmp_path / "floods.csv").scenarios
    assert (flood.places.tolist(), flood.risks.tolist()) == ([1], [1])


def test_beside_closed_roads_and_without_a_curve_a_hazard_is_a_note():
    table = pd.DataFrame({"weight": [1], "road": "x", "hazard": "river flood"})
    with pytest.warns(match="'hazard' is not used. To have its maps read"):
        (flood,) = Relief(IN_A_FLOOD, table).scenarios
    assert flood.places.tolist() == [0]


@pytest.mark.parametrize(
    ("hazard", "curve", "cause"),
    [
        ("dept", "0:0,1:1", "neither a file nor a column.*depth"),
        ("depth", "steep", "the curve must be points"),
        ("", "0:0,1:1", "'curve' is for a row with a map"),
    ],
)
def test_a_wrong_map_is_refused_with_its_row(hazard, curve, cause):
    table = pd.DataFrame({"weight": 1, "map": ["depth", hazard], "curve": ["0:0,2:1", curve]})
    with pytest.raises(InputError, match=f"row 1: .*{cause}"):
        Relief(IN_A_FLOOD, table)
