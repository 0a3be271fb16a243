import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import vrpi
from vrpi import InputError, Roads

KILOMETER = 1 / 111.195  # degrees, at the equator
NODES = "name,demand,depot\nAlder,2,no\nHub,0,yes\nBirch,3,no\nCedar,4,no\n"
DEAD_ENDS = "from,to,km,risk\nHub,Alder,12,0\nAlder,Birch,14,0\nAlder,Cedar,6,0\n"


@pytest.fixture
def roads():
    """A road of 10 km with a bend, a short one after it, and an island."""
    coords = np.array([(0, 0), (6, 4), (7, 4), (20, 0), (21, 0)]) * KILOMETER + (3, 0)
    bend = np.array([(0, 0), (6, 0), (6, 4)]) * KILOMETER + (3, 0)
    shapes, labels = [bend, None, None], list("abcde")
    return Roads(
        [0, 1, 3],
        [1, 2, 4],
        [10, 1, 1],
        [0.19, 0, 0],
        coords=coords,
        shapes=shapes,
        labels=labels,
        geographic=True,
    )


def stops(*points):
    x, y = np.array(points).T * KILOMETER
    first = np.arange(len(x)) == 0
    return pd.DataFrame(
        {
            "name": list("PQRS")[: len(x)],
            "lon": x + 3,
            "lat": y,
            "demand": 1 - first,
            "depot": first,
        }
    )


@pytest.mark.parametrize("problem", ["delivery", "selective-routing", "reliable-routing"])
def test_a_truck_drives_back_from_a_dead_end(command, tmp_path, problem):
    (tmp_path / "nodes.csv").write_text(NODES)
    (tmp_path / "arcs.csv").write_text(DEAD_ENDS)
    words = f"solve nodes.csv --capacity 10 --problem {problem}".split()
    code, out, _ = command(*words, "--roads", "arcs.csv", "--iterations", 2000)
    assert code == 0 and "cost: 64\n" in out
    (tmp_path / "arcs.csv").write_text(DEAD_ENDS.replace("12,0", "12,0.1"))
    if problem != "selective-routing":
        code, out, _ = command(*words, "--arcs", "arcs.csv")
        assert code == 3 and "as --roads, not as --arcs" in out


@pytest.mark.parametrize("sheet", ["Roads", "arcs"])
def test_the_name_of_a_sheet_says_how_it_is_read(tmp_path, sheet):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, text in ((sheet, DEAD_ENDS), ("villages", NODES.replace("Alder,2", "Alder,0"))):
            header, *rows = (line.split(",") for line in text.split())
            pd.DataFrame(rows, columns=header).to_excel(book, sheet_name=name, index=False)
    network = vrpi.load(tmp_path / "book.xlsx", capacity=10)
    assert (network.size, network.roads is None) == ((4, True) if sheet == "arcs" else (3, False))


def test_a_row_without_demand_is_a_junction_and_gives_its_place(tmp_path):
    (tmp_path / "roads.csv").write_text("from,to\nHub,Fork\nFork,Birch\n")
    rows = {"name": ["Hub", "Fork", "Birch", "Frok"], "x": [0, 3, 3, 9], "y": [0, 4, 6, 9]}
    table = pd.DataFrame(rows).assign(demand=[0, None, 1, 0], depot=[1, 0, 0, 0])
    with pytest.warns(UserWarning, match="left out: Frok"):
        network = vrpi.load(table, roads=tmp_path / "roads.csv", capacity=5)
    assert network.labels == ("Hub", "Birch") and network.cost[0, 1] == 7


def test_stops_come_by_junction_or_by_place_and_may_share_one(roads):
    table = stops((0, 0.03), (50, 50), (7, 4)).assign(junction=["", "C", ""])
    network = vrpi.load(table, roads=roads, capacity=5)
    assert network.roads is roads and network.junctions.tolist() == [0, 2, 2]
    assert network.moved == pytest.approx([0.03, 0, 0], abs=1e-4)
    assert "P moved farthest to reach them, 30 m" in repr(network)


def test_a_stop_beside_a_long_road_gets_a_junction_on_it(roads):
    network = vrpi.load(stops((0, 0), (6.2, 2), (5, -0.1), (7, 4)), roads=roads, capacity=5)
    assert network.cost[0] == pytest.approx([0, 8, 5, 11], rel=1e-4)
    assert network.risk[0] == pytest.approx([0, 1 - 0.81**0.8, 0.1, 0.19], rel=1e-4)
    assert network.moved == pytest.approx([0, 0.2, 0.1, 0], abs=1e-4)
    assert network.roads.cost[1:3].tolist() == [1, 1] and network.roads.labels[5:] == ("Q", "R")


def test_a_layer_of_points_is_converted(roads, tmp_path):
    table = stops((0, 0), (7, 4))
    layer = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326)
    layer = layer.drop(columns=["lon", "lat"]).to_crs(32631)
    layer.to_file(tmp_path / "stops.gpkg")
    meters = pd.DataFrame(layer.drop(columns="geometry")).join(layer.get_coordinates())
    for source, options in [
        (tmp_path / "stops.gpkg", {"roads": roads}),
        (meters, {"roads": roads, "crs": 32631}),
        (meters, {"roads": roads.replace(crs="EPSG:32631")}),
    ]:
        assert vrpi.load(source, capacity=5, **options).junctions.tolist() == [0, 2]
    with pytest.raises(InputError, match="no coordinate system"):
        vrpi.load(meters, roads=roads, capacity=5)
    with pytest.raises(
        InputError, match=r"Found: name = 'name', depot = 'depot'.* Missing: demand"
    ):
        vrpi.load(layer.drop(columns="demand"), roads=roads, capacity=5)


def test_a_stop_that_does_not_belong_is_named(roads):
    with pytest.warns(UserWarning, match=r"Far from the roads: Q \(3.0 km\)"):
        vrpi.load(stops((0, 0), (7, 7)), roads=roads, capacity=5)
    with pytest.warns(UserWarning, match="On an island of roads.*: Q"):
        vrpi.load(stops((0, 0), (20, 0)), roads=roads, capacity=5)
    swapped = stops((0, 0), (7, 4)).rename(columns={"lon": "lat", "lat": "lon"})
    by_name = stops((0, 0), (7, 4)).drop(columns=["lon", "lat"])
    for table, options, message in [
        (swapped, {}, "is not on the map.*swapped"),
        (by_name, {}, "'P' is not on the map"),
        (by_name, {"missing": "open"}, "missing= does not go with roads"),
    ]:
        with pytest.raises(InputError, match=message):
            vrpi.load(table, roads=roads, capacity=5, **options)
