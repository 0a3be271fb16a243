"""Files as their users had them, each with the answer that it must get."""

import re
import warnings
from pathlib import Path

import pytest
from maps import kilometers

import vrpi
from vrpi import InputError

CASES = Path(__file__).parents[2] / "samples" / "maps"
pytestmark = pytest.mark.usefixtures("strictly")


@pytest.fixture
def load(monkeypatch):
    """Load a case's stops, on its roads if it has a file of them."""

    def loaded(case, **options):
        monkeypatch.chdir(CASES / case)
        roads = list(Path().glob("roads.*"))
        given = {"roads": max(roads)} if roads else {}
        given |= {} if "fleet" in options else {"capacity": 5000}
        return vrpi.load(next(Path().glob("stops.*"), "job.xlsx"), **given | options)

    return loaded


@pytest.mark.parametrize(
    ("case", "options", "there", "back"),
    [
        ("closures-sheet-on-roads", {}, 20, 20),
        ("degrees-minutes-seconds", {}, 11.1195, 11.1195),
        ("demand-argument-refused", {"demand": [0, 4]}, 1.112, 1.112),
        ("depots-as-layer", {"depots": "depots.geojson"}, 1.112, 1.112),
        ("hxl-tags-or-header", {}, 1.112, 1.112),
        ("kmz-and-gpx", {}, 1.112, 1.112),
        ("layer-closure-ignored", {}, 3.336, 3.336),
        ("layer-closure-ignored", {"roads": "roads.csv"}, 3.336, 3.336),
        ("layer-direction-ignored", {}, 3.336, 1.112),
        ("note-in-unnamed-column", {}, 1.112, 1.112),
        ("osm-barrier", {}, 3.336, 3.336),
        ("osm-impassable", {}, 3.336, 3.336),
        ("osm-truck-access", {}, 3.336, 3.336),
        ("osmnx-merged-tags", {}, 3.336, 3.336),
        ("overpass-out-geom", {}, 1.112, 1.112),
        ("pgrouting-reverse-cost", {}, 1.1, 3.3),
        ("point-layer-without-roads", {}, 1.112, 1.112),
        ("side-roads-not-joined", {}, 1.668, 1.668),
        ("stop-in-tunnel", {}, 1.112, 1.112),
        ("stop-on-wrong-road", {}, 1.112, 1.112),
    ],
)
def test_the_cost_from_the_depot_to_the_clinic_and_back(load, case, options, there, back):
    cost = load(case, **options).cost
    assert [cost[0, 1], cost[1, 0]] == kilometers([there, back])


@pytest.mark.parametrize(
    ("case", "options", "words", "there"),
    [
        ("layer-from-to-not-junctions", {}, "'From' and 'To' do not name", 2.224),
        ("layer-time-without-unit", {"fleet": "fleet.csv"}, "No unit .* travel times", 210.273),
        ("private-road-dropped", {}, r"Island clinic \(890 m\).* keep='private'", 2.103),
        ("status-open-not-for-trucks", {}, "'passable by foot'", 5),
        ("stop-at-null-island", {}, "Far from all other places: School", 11.1195),
        ("stop-due-south", {}, "Far from the roads: Clinic", 2.103),
        ("time-windows-unwarned", {}, "vrpi has no time windows", 5),
        ("vehicle-number-as-count", {"fleet": "trucks.csv"}, "read as 101 vehicles", 1.112),
    ],
)
def test_a_doubt_is_warned_of(load, case, options, words, there):
    with warnings.catch_warnings(action="always"), pytest.warns(UserWarning) as caught:
        network = load(case, **options)
    assert any(re.search(words, str(warning.message)) for warning in caught)
    assert network.cost[0, 1] == kilometers(there)


@pytest.mark.parametrize(
    ("case", "options", "demand"),
    [
        ("demand-argument-refused", {"demand": [0, 4]}, [0, 4]),
        ("kml-folder-dropped", {}, [0, 4, 3]),
        ("note-in-unnamed-column", {}, [0, 4]),
        ("unit-column-ignored", {}, [0, 2000, 300]),
    ],
)
def test_the_demands(load, case, options, demand):
    assert load(case, **options).demand.tolist() == demand


def test_a_layer_of_stops_keeps_its_names(load):
    assert load("layer-names-lost").labels == ("Depot", "Clinic")


def test_a_feature_of_two_points_is_refused(load):
    with pytest.raises(InputError, match=r"feature 2: .* 2 points"):
        load("multipoint-demand-doubled")


def test_a_distribution_point_with_a_demand_is_a_customer():
    folder = CASES / "distribution-point-as-depot"
    network = vrpi.load(folder / "sites.csv", depots=folder / "warehouses.csv", capacity=1000)
    assert (network.depots, network.labels) == (1, ("Store", "Clinic A", "Market"))


def test_the_times_of_osmnx_are_seconds(load):
    network = load("osmnx-seconds-as-hours", fleet="trucks.csv")
    assert (network.time[0, 1], network.fleet[0].max_duration) == (133.4, 8 * 3600)


def test_time_unit_settles_a_time_without_one(load):
    network = load("layer-time-without-unit", fleet="fleet.csv", time_unit="h")
    assert (network.time[0, 1], network.service[1], network.max_duration) == (6, 0.5, 8)


@pytest.mark.filterwarnings("always::UserWarning")
def test_the_command_says_how_to_keep_a_private_road_and_that_works(command):
    folder = CASES / "private-road-dropped"
    words = ["check", folder / "stops.csv", "--roads", folder / "roads.geojson", "--capacity", 900]
    _, out, _ = command(*words)
    assert "1 with access=private. To keep some, pass --roads-option keep=private" in out
    assert "To drive it, pass --roads-option keep=private" in out
    _, out, _ = command(*words, "--roads-option", "keep=private")
    assert "moved farthest to reach them, 11 m" in out
    assert "warning" not in out


def test_the_river_does_not_close_its_bridge():
    folder = CASES / "bridge-closed-by-river"
    roads, flood = vrpi.load_roads(folder / "roads.osm"), folder / "flood.tif"
    curve = [(0.1, 0), (1, 1)]
    with pytest.warns(UserWarning, match="under 1 bridge"):
        assert roads.with_hazard(flood, curve).risk.tolist() == [0, 0, 0]
    assert roads.with_hazard(flood, curve, spare_bridges=True).risk.tolist() == [0, 0, 0]
    assert roads.with_hazard(flood, curve, spare_bridges=False).risk.tolist() == [0, 1, 0]


def test_classes_are_not_risks():
    folder = CASES / "hazard-classes-as-risk"
    with pytest.raises(InputError, match="values from 1 to 3, which are no risks"):
        vrpi.load_roads(folder / "roads.geojson").with_hazard(folder / "zones.geojson")


def test_nested_depths_count_once():
    folder, curve = CASES / "hazard-overlap-counted-twice", [(0.1, 0), (0.5, 0.3), (1, 1)]
    roads = vrpi.load_roads(folder / "roads.geojson").with_hazard(folder / "zones.geojson", curve)
    assert roads.risk == pytest.approx([1 - 0.7**0.66717], rel=1e-4)
