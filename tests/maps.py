"""Small maps for the tests. Their points are in kilometers east and north of 3°E, 0°N."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, Point

KILOMETER = 1 / 111.19508  # degrees, at the equator
# A road of 1 km from the depot to the clinic, and a way around it of 3 km.
DIRECT, AROUND = [(0, 0), (1, 0)], [(0, 0), (0, 1), (1, 1), (1, 0)]


def degrees(points):
    return np.array(points, float) * KILOMETER + (3, 0)


def lines(*drawn, **columns):
    return gpd.GeoDataFrame(columns, geometry=[LineString(degrees(own)) for own in drawn], crs=4326)


def points(*places, **columns):
    return gpd.GeoDataFrame(columns, geometry=[Point(own) for own in degrees(places)], crs=4326)


def stops(*places, **columns):
    """Return a table whose first row is the depot, and whose others are named s1, s2, and so on."""
    lon, lat = degrees(places or DIRECT).T
    names = ["Depot", *(f"s{k}" for k in range(1, len(lon)))]
    demand = np.arange(len(lon)) > 0
    return pd.DataFrame({"name": names, "lon": lon, "lat": lat, "demand": 1 * demand} | columns)


def osm(*ways, nodes=None, name="map.osm"):
    """Write ways, each as its points and its tags. `nodes` maps a point to its tags."""

    def tagged(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    ids = {point: k for k, point in enumerate(dict.fromkeys(p for w, _ in ways for p in w), 1)}
    text = '<?xml version="1.0"?>\n<osm version="0.6">\n'
    for point, number in ids.items():
        x, y = degrees(point)
        tags = tagged((nodes or {}).get(point, {}))
        text += f'<node id="{number}" lon="{x:.7f}" lat="{y:.7f}">{tags}</node>\n'
    for number, (drawn, tags) in enumerate(ways, 1):
        members = "".join(f'<nd ref="{ids[point]}"/>' for point in drawn)
        text += f'<way id="{number}">{members}{tagged({"highway": "primary"} | tags)}</way>\n'
    Path(name).write_text(text + "</osm>\n")
    return name


def kilometers(values):
    return pytest.approx(values, abs=1e-3)


def third_party(name):
    """Return a real map from the folder `roads` beside the benchmarks, or skip the test."""
    path = Path(os.environ.get("VRPI_DATA") or "none").parent / "roads" / "files" / name
    if not path.is_file():
        pytest.skip(f"{name} is a third-party file")
    return path
