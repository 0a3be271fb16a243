"""The chance of passing each road under a hazard, which is a risk per kilometer.

A road is cut into pieces at the edges of the cells or the polygons. Its chance is the product over
them of (1 − risk) ^ kilometers, so it does not matter how the map divides its roads.
"""

import warnings
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.overlay import Curve, Pieces
from vrpi.io.roads.rasters import in_cells
from vrpi.io.roads.zones import in_features
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Argument, Message
from vrpi.model.roads import Roads
from vrpi.model.shapes import distance_text
from vrpi.model.validation import Floats, flag

OPTIONS = {
    "a layer": {"column", "risk", "layer", "crs"},
    "a raster": {"band", "crs"},
    "a column": set(),
}
TILE = 2048  # cells: the side of the part of a raster that is read at once
FAR_BEYOND = 30  # times the width of a curve
LONG_ROAD = 100  # kilometers: a typical cost above this is in another unit


def passages(roads: Roads, hazard: Any, points: Any, spare_bridges: Any, **options: Any) -> Floats:
    """Return the chance of passing each road. The arguments are those of `Roads.with_hazard`."""
    name = gis.title(hazard, "the hazard")
    curve = Curve(points, name)
    log, kilometers = np.zeros(len(roads)), np.nan_to_num(roads._kilometers, posinf=0)
    low, high = np.inf, -np.inf
    for road, share, value in _pieces(roads, hazard, name, curve, **options):
        known = ~np.isnan(value)
        road, share, value = road[known], share[known], value[known]
        low, high, risk = value.min(initial=low), value.max(initial=high), curve.risks(value)
        np.add.at(log, road, share * kilometers[road] * np.log1p(-np.where(risk < 1, risk, 0)))
        log[road[risk == 1]] = -np.inf
    doubts = list(_doubts(roads, log, curve.points, low, high))
    bridges = np.flatnonzero(roads._marked("bridge") & (log < 0))
    if spare_bridges is None and curve.is_for_depths and len(bridges):
        longest = bridges[kilometers[bridges].argmax()]
        doubts.append(
            Message(
                f"is taken to show the water under {len(bridges):,} bridge(s), which get no "
                f"risk from it. The longest is {roads._describe(longest)}, of "
                f"{distance_text(kilometers[longest], True)}. To let it flood them, pass ",
                Argument("spare_bridges", False),
                ". To confirm that they are spared, pass ",
                Argument("spare_bridges", True),
                ".",
            )
        )
    if spare_bridges is None:
        spare_bridges = curve.is_for_depths
    if flag("spare_bridges", spare_bridges):
        log[bridges] = 0
    for doubt in doubts:
        warnings.warn(Message(name, " ", doubt), stacklevel=3)
    return np.where(np.isinf(log), 0.0, np.maximum(np.exp(log), 1e-15))  # rounding closes no road


def _doubts(
    roads: Roads, log: Floats, curve: Floats | None, low: float, high: float
) -> Iterator[str]:
    """Yield what is odd about a hazard whose values on the roads are from `low` to `high`."""
    if not log.any():
        yield "gives no road any risk: it misses them, or is too slight where it meets them."
    elif not roads.geographic and np.median(roads._kilometers) > LONG_ROAD:
        typical = np.median(roads._kilometers)
        yield Message(
            f"is a risk per kilometer, and a typical road is taken to be {typical:,.0f} km long. "
            "If it is not, ",
            Advice("use roads.replace(length=...), or a column", "give the roads a column"),
            " such as 'length (m)'.",
        )
    if curve is not None and low <= 0 < curve[0, 0] and 0 < curve[0, 1] < curve[-1, 1]:
        yield f"has a risk of {curve[0, 1]:g} even where it is 0. Begin the curve with a risk of 0."
    if curve is not None and high > curve[-1, 0] + FAR_BEYOND * np.ptp(curve[:, 0]):
        yield (
            f"has values up to {high:g}, and the curve ends at {curve[-1, 0]:g}. Is it in another "
            "unit, or does that value stand for no data?"
        )


def _pieces(roads: Roads, hazard: Any, name: str, curve: Curve, **options: Any) -> Iterator[Pieces]:
    given = {key: value for key, value in options.items() if value is not None}
    is_path = isinstance(hazard, str | PathLike) and hazard not in roads.columns
    if is_path and not Path(hazard).expanduser().exists():
        columns = f" Those are {', '.join(roads.columns)}." if roads.columns else " They have none."
        raise InputError(f"{name!r} is neither a file nor a column of the roads.{columns}")
    is_layer = (is_path or not isinstance(hazard, str)) and gis.is_layer(hazard)
    is_raster = not is_layer and (is_path or hasattr(hazard, "dataset_mask"))  # or opened already
    kind = "a layer" if is_layer else "a raster" if is_raster else "a column"
    if stray := [key for key in given if key not in OPTIONS[kind]]:
        raise InputError(f"{stray[0]} does not apply to {name}, which is {kind}.")
    if not (is_layer or is_raster):
        if isinstance(hazard, str):
            curve.note_header(hazard)
        values = roads._each("hazard", roads.columns[hazard] if isinstance(hazard, str) else hazard)
        return iter([(np.arange(len(roads)), np.ones(len(roads)), values)])
    if roads._lines is None:
        raise InputError(f"{name} is a map, but the roads have no coordinates. Use a column.")
    if is_layer:
        return in_features(roads, hazard, name, curve, **given)
    return in_cells(roads, hazard, name, curve, TILE, **given)
