import os

import geopandas as gpd
import maps
import numpy as np
import pytest
import rasterio
from hypothesis import given
from oracles import seeds
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from shapely import box

from vrpi import InputError, Roads, load_roads

KILOMETER = 1 / 111.195  # degrees, at the equator
CURVE = [(0.1, 0.0), (0.5, 0.3), (1.0, 1.0)]


def road_through(*points):
    coords = np.array(points) * KILOMETER + (3, 0)
    return Roads(range(len(points) - 1), range(1, len(points)), 7, coords=coords, geographic=True)


def area(left, bottom, right, top):
    return box(3 + left * KILOMETER, bottom * KILOMETER, 3 + right * KILOMETER, top * KILOMETER)


def raster(path, values, crs=4326, transform=None):
    """By default the cells are a kilometer wide, with the bottom left corner at (0, 0)."""
    values = np.array(values, float)
    transform = transform or Affine(KILOMETER, 0, 3, 0, -KILOMETER, len(values) * KILOMETER)
    shape = dict(zip(("height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", count=1, dtype="float64", crs=crs, transform=transform, nodata=-9, **shape
    ) as file:
        file.write(values, 1)
    return path


def test_a_column_is_a_risk_per_kilometer_and_hazards_are_independent():
    roads = Roads(
        [0] * 4,
        [1] * 4,
        9,
        [0.5, 0, 0, 0],
        length=[2, 2, 0, 2],
        columns={"depth": [0.5, 0.3, 1.2, np.nan]},
    )
    assert roads.with_hazard("depth", CURVE).risk == pytest.approx(
        [1 - 0.5 * 0.49, 1 - 0.85**2, 1, 0]
    )
    assert not roads.replace(length=50).with_hazard([0.999] * 4).closed.any()


def test_polygons_count_for_the_part_of_a_road_that_they_cover(tmp_path):
    roads = road_through((0, 0), (4, 0), (4, 3))
    zones = gpd.GeoDataFrame(
        {"risk": [0.1, 0.5], "depth": [0.5, 2]},
        geometry=[area(1, -1, 3, 1), area(2, -1, 2.5, 1)],
        crs=4326,
    )
    zones.to_crs(32631).to_file(tmp_path / "zones.gpkg")
    for source in (zones, tmp_path / "zones.gpkg"):
        assert roads.with_hazard(source).risk == pytest.approx([1 - 0.81 * 0.5**0.5, 0], rel=1e-4)
    assert roads.with_hazard(zones, CURVE, column="depth").risk.tolist() == [1, 0]
    assert roads.with_hazard(area(3.9, 2, 5, 2.001), risk=1).closed.tolist() == [False, True]


def test_a_raster_is_read_cell_by_cell(tmp_path, monkeypatch):
    monkeypatch.setattr("vrpi.io.roads.hazards.TILE", 2)
    path = raster(tmp_path / "flood.tif", [[0, 0, 0, 5], [0, 0.5, -9, 0.3]])
    roads = road_through((0.5, 0.5), (3.5, 0.5), (3.5, 1.001)).with_hazard(path, CURVE)
    assert roads.risk == pytest.approx([1 - 0.7 * 0.85**0.5, 1], rel=1e-4)
    path = raster(
        tmp_path / "utm.tif", [[0, 0.2, 0]], 32631, Affine(1000, 0, 500_000, 0, -1000, 1000)
    )
    assert road_through((0.5, 0.5), (2.5, 0.5)).with_hazard(path).risk == pytest.approx(
        0.2, rel=0.01
    )


@given(seeds)
def test_cutting_a_road_in_two_changes_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    (a, b), share = rng.uniform(0, 5, (2, 2)), rng.random()
    path = raster(tmp_path / "flood.tif", rng.uniform(0, 0.3, (5, 5)))
    for hazard, options in ((path, {}), (area(-1, -1, 2, 6), {"risk": 0.2})):
        whole = road_through((1, 1), a, b).with_hazard(hazard, **options)
        cut = road_through((1, 1), a, a + share * (b - a), b).with_hazard(hazard, **options)
        assert np.prod(1 - cut.risk) == pytest.approx(np.prod(1 - whole.risk))


def test_a_bad_hazard_is_named(tmp_path):
    roads, deep = road_through((0.5, 0.5), (1.5, 0.5)), raster(tmp_path / "deep.tif", [[2, 3]])
    elsewhere = raster(tmp_path / "far.tif", [[0.1]], transform=Affine(1, 0, 40, 0, -1, 40))
    (tmp_path / "junk.tif").write_text("junk")
    for arguments, options, message in [
        ([elsewhere], {}, "misses the roads entirely"),
        ([area(50, 50, 60, 60)], {"risk": 0.1}, "misses the roads entirely"),
        ([deep], {}, "no risks.*curve="),
        ([deep, CURVE[::-1]], {}, "rising values"),
        ([deep, [(0, 0), (1, 30)]], {}, "For 30%"),
        ([deep, CURVE], {"column": "depth"}, "column does not apply"),
        ([area(0, 0, 1, 1)], {}, "give one risk="),
        (["depht"], {}, "neither a file nor a column"),
        ([tmp_path / "junk.tif"], {}, "cannot be read as a raster"),
    ]:
        with pytest.raises(InputError, match=message):
            roads.with_hazard(*arguments, **options)
    with pytest.raises(InputError, match="no coordinates"):
        Roads([0], [1], 1).with_hazard(deep, CURVE)
    with pytest.warns(UserWarning, match="1 of 1 roads reach beyond"):
        road_through((0.5, 0.5), (9, 0.5)).with_hazard(deep, CURVE)
    with pytest.warns(UserWarning, match="gives no road any risk"):
        roads.with_hazard(deep, [(5, 0), (6, 1)])


@pytest.mark.parametrize(
    ("length", "value", "curve", "message"),
    [
        (1, 0, [(0.3, 0.2), (1, 1)], "risk of 0.2 even where it is 0"),
        (1, 9999, CURVE, "stand for no data"),
        (5000, 0.5, CURVE, "taken to be 5,000 km long"),
    ],
)
def test_a_doubtful_hazard_gets_a_warning(length, value, curve, message):
    with pytest.warns(UserWarning, match=message):
        Roads([0], [1], 1, length=length).with_hazard([value], curve)


def test_a_curve_is_for_depths_and_leaves_risks_alone():
    roads = road_through((0, 0), (1, 0))
    zones = gpd.GeoDataFrame({"risk": [0.05]}, geometry=[area(-1, -1, 2, 1)], crs=4326)
    with pytest.warns(UserWarning, match="curve is not applied"):
        assert roads.with_hazard(zones, CURVE) == roads.with_hazard(zones)
    assert roads.with_hazard(zones.assign(depth=0.5), CURVE).risk == pytest.approx(0.3, rel=1e-4)
    with pytest.raises(InputError, match="takes no curve"):
        roads.with_hazard(zones, CURVE, risk=0.1)


@pytest.mark.filterwarnings("ignore:.* gives no road any risk")
@given(seeds)
def test_depths_that_overlap_count_as_the_deepest_of_them(seed):
    rng = np.random.default_rng(seed)
    left, width, depth = rng.uniform(0, 3, 5), rng.uniform(0, 2, 5), rng.uniform(0, 0.9, 5)
    shapes = [area(a, -1, a + b, 1) for a, b in zip(left, width, strict=True)]
    zones = gpd.GeoDataFrame({"Depth (m)": depth}, geometry=shapes, crs=4326)
    x = np.arange(0.0005, 4, 0.001)[:, None]
    deepest = np.where((x > left) & (x < left + width), depth, 0).max(axis=1)
    passed = np.prod((1 - np.interp(deepest, *np.transpose(CURVE))) ** 0.001)
    roads = road_through((0, 0), (1.5, 0), (4, 0)).with_hazard(zones, CURVE)
    assert np.prod(1 - roads.risk) == pytest.approx(passed, rel=0.01)


def test_a_bridge_escapes_depths_but_no_zone_of_risk_and_no_closure():
    roads = road_through((0, 0), (1, 0)).replace(columns={"bridge": 1, "depth": 2, "class": 2})
    zone = gpd.GeoDataFrame({"depth": [2], "risk": [3]}, geometry=[area(-1, -1, 2, 1)], crs=4326)
    for depths in ("depth", zone):
        with pytest.warns(UserWarning, match="under 1 bridge"):
            assert roads.with_hazard(depths, CURVE).risk == [0]
    assert roads.with_hazard("class", CURVE).risk == [1]
    assert roads.with_hazard(zone.drop(columns="depth"), CURVE).risk == [1]
    assert roads.with_hazard(zone, risk=0.5).risk == pytest.approx([0.5])
    assert roads.close(zone).risk == [1]


def test_a_raster_of_classes_is_refused_though_the_roads_lie_in_its_lowest(tmp_path):
    with pytest.raises(InputError, match="from 1 to 3, which are no risks"):
        road_through((0.2, 0.5), (0.8, 0.5)).with_hazard(raster(tmp_path / "c.tif", [[1, 2, 3]]))


def test_a_raster_may_be_open_in_memory_warped_or_large(tmp_path):
    roads = road_through((1.1, 1.5), (1.9, 1.5))
    path, risk = raster(tmp_path / "r.tif", np.full((3, 3), 0.5)), pytest.approx(1 - 0.5**0.8, 1e-4)
    with rasterio.MemoryFile(path.read_bytes()) as file, file.open() as opened:
        assert roads.with_hazard(opened).risk == risk
        assert roads.with_hazard(WarpedVRT(opened, crs="EPSG:32631")).risk == risk
        assert not opened.closed
    os.truncate(path, 1_100_000_000)  # sparsely
    assert roads.with_hazard(path).risk == risk


@pytest.mark.parametrize(("west", "width"), [(0, 360), (-180, 360), (-180.5, 361), (170, 20)])
def test_a_raster_reaches_roads_at_any_longitude(tmp_path, west, width):
    coords = [(179.99, 0), (-179.99, 0), (-175, 0), (-174.98, 0)]
    roads = Roads([0, 2], [1, 3], 1, coords=coords, geographic=True)
    grid = Affine(1, 0, west, 0, -1, 0.5)
    path = raster(tmp_path / "r.tif", np.full((1, width), 0.1), transform=grid)
    assert roads.with_hazard(path).risk == pytest.approx(1 - 0.9**2.2239, rel=1e-4)


def test_a_road_across_the_180th_meridian_meets_only_the_polygons_there():
    roads = Roads([0], [1], 1, coords=[(179.99, 0), (-179.99, 0)], geographic=True)
    zones = gpd.GeoDataFrame(geometry=[box(30, -1, 40, 1), box(-180, -1, -179, 1)], crs=4326)
    assert roads.with_hazard(zones, risk=0.1).risk == pytest.approx(1 - 0.9**1.11195, rel=1e-4)


@pytest.mark.parametrize(
    ("marks", "closed"),
    [
        (maps.points((0.5, 0.02)), [0]),
        (maps.points((1, 0)), [0, 1, 2]),
        (maps.lines([(-0.01, 0.01), (1.02, 0.01)]), [0]),  # along a road, and a little too long
        (maps.lines([(0.5, 0), (1.5, 0)]), [0, 1]),  # past the side street
        (maps.lines([(0.5, -0.2), (0.5, 0.5), (1.2, 0.5)]), [0, 2]),  # across two
    ],
)
@pytest.mark.parametrize("crs", [4326, 32631])
def test_points_and_lines_close_roads(marks, closed, crs):
    roads = load_roads(maps.lines([(0, 0), (1, 0)], [(1, 0), (2, 0)], [(1, 0), (1, 1)]))
    assert np.flatnonzero(roads.with_hazard(marks.to_crs(crs), risk=1).closed).tolist() == closed
    assert np.flatnonzero(roads.close(marks).closed).tolist() == closed
    assert np.flatnonzero(roads.with_hazard(marks, CURVE).closed).tolist() == closed


def test_a_point_that_closes_nothing_is_told():
    roads = road_through((0, 0), (1, 0))
    with pytest.warns(UserWarning, match="at no road, and close none: number 2"):
        roads.close(maps.points((0.5, 0), (0.5, 0.3)))
    with pytest.raises(InputError, match="misses the roads"):
        roads.close(maps.points((500, 0)))
    with pytest.raises(InputError, match="can only close roads"):
        roads.with_hazard(maps.points((0.5, 0)), risk=0.3)


def test_a_point_closes_a_bridge_though_its_layer_has_polygons_of_depths():
    roads = road_through((0, 0), (1, 0), (3, 0)).replace(columns={"bridge": [1, 0]})
    shapes = [maps.points((0.5, 0)).geometry[0], area(2, -1, 2.5, 1)]
    layer = gpd.GeoDataFrame({"depth": [2, 2]}, geometry=shapes, crs=4326)
    assert roads.with_hazard(layer, CURVE).closed.tolist() == [True, True]
