"""What all maps of a hazard need: a curve for their values, and the roads in their system."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.nearest import steps
from vrpi.io.tables.roles import says, word_set
from vrpi.model.cutting import shares
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Argument
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers
from vrpi.model.validation import Floats, as_floats, probability

BATCH = 100_000  # segments that are looked at together
OF_ZONES = word_set("risk hazard class classes level category zone susceptibility score threat")
OF_WATER = word_set("depth water")

Pieces = tuple[Integers, Floats, Floats]  # each one's road, its share of that, and the value there


class Curve:
    """What a hazard's values mean. Without `points`, they are risks per kilometer already."""

    def __init__(self, points: Any, name: str) -> None:
        self.name, self.points = name, None
        self.is_for_depths = points is not None  # unless a header says otherwise
        if points is None:
            return
        self.points = as_floats(
            "curve", list(points.items()) if isinstance(points, dict) else points
        )
        is_list = self.points.shape[1:] == (2,) and len(self.points) >= 2
        if not (is_list and (np.diff(self.points[:, 0]) > 0).all()):
            raise InputError(
                "curve must be two or more points (value, risk per kilometer) with rising values, "
                "such as [(0.1, 0), (0.5, 0.3), (1, 1)]."
            )
        for risk in self.points[:, 1]:
            probability("A risk in curve", risk)

    def note_header(self, header: str) -> None:
        """Take note if the values' column is one of zones or classes, and so of no depths."""
        if says(header, OF_ZONES) and not says(header, OF_WATER):
            self.is_for_depths = False

    def risks(self, values: Floats) -> Floats:
        """Return the risks per kilometer. Without points, refuse values that are none."""
        if self.points is not None:
            return np.interp(values, self.points[:, 0], self.points[:, 1])
        if ((values < 0) | (values > 1)).any():
            raise InputError(
                f"{self.name} has values from {np.nanmin(values):.3g} to {np.nanmax(values):.3g}, "
                "which are no risks. Say what they mean with ",
                Advice("curve=[(0.1, 0), (0.5, 0.3), (1, 1)], or with --curve", "--curve"),
                " 0.1:0,0.5:0.3,1:1. Each point is a value and its risk per kilometer.",
            )
        return values


class Segments(NamedTuple):
    """Straight parts of the roads, each with its share of its road."""

    road: Integers
    share: Floats
    start: Floats
    end: Floats


def system_of(roads: Roads, declared: Any, crs: Any, box: Floats, name: str) -> Any:
    """Return the coordinate system of a hazard that spans this `box`, or `None` on a plane."""
    if not roads.geographic:
        if crs is not None:
            raise InputError("crs is for roads that are geographic. Load these with their own crs.")
        return None
    # A raster of the whole world reaches half a cell beyond it. Longitudes up to 360 are believed
    # only if a system is declared, since they could also be on a plane.
    limits = (181 if declared is None else 361, 91)
    inner = np.clip(box, (-180, -90), (180, 90)) if (np.abs(box) < limits).all() else box
    return gis.system(declared, crs, inner, name) or roads.crs or gis.unknown(box, name)


def overlaid(roads: Roads, system: Any, box: Floats, name: str) -> Iterator[Segments]:
    """Yield batches of the segments that may reach into a hazard's `box`, in its coordinates."""
    road, share, start, end = _segments(roads)
    turns = [0]
    if system is not None:
        start, end = (
            np.nan_to_num(gis.converted(points, gis.DEGREES, system), posinf=1e15, neginf=-1e15)
            for points in (start, end)
        )
        if gis.geo("pyproj").CRS.from_user_input(system).is_geographic:
            turns = [0, 360, -360]  # its longitudes may run from 0 to 360, or past 180
    low, high, misses = np.minimum(start, end), np.maximum(start, end), True
    for shift in np.c_[turns, np.zeros(len(turns))]:
        lowest, highest = box.min(axis=0) - shift, box.max(axis=0) - shift
        misses &= (low.min(axis=0) > highest).any() or (high.max(axis=0) < lowest).any()
        near = np.flatnonzero(((low <= highest) & (high >= lowest)).all(axis=1))
        for k in (near[first : first + BATCH] for first in range(0, len(near), BATCH)):
            yield Segments(road[k], share[k], start[k] + shift, end[k] + shift)
    if misses:
        raise InputError(
            f"{name} misses the roads entirely. It spans {gis.extent(box)}, and in the same "
            f"coordinates they span {gis.extent(np.vstack([low, high]))}. It is of another place, "
            "or a coordinate system is wrong: see ",
            Argument("crs"),
            ".",
        )


def _segments(roads: Roads) -> Segments:
    """Return the roads' segments. One that crosses the 180th meridian becomes one on each side."""
    lines = roads._lines
    assert lines is not None
    road, first = lines.segments
    share = shares(lines.segment_lengths(roads.geographic), road)
    start, end = lines.points[first], lines.points[first + 1]
    k = np.flatnonzero(np.abs(end[:, 0] - start[:, 0]) > 180) if roads.geographic else road[:0]
    step, edge = steps(start[k], end[k], True), np.copysign(180, start[k, 0])
    before = (edge - start[k, 0]) / np.where(step[:, 0] == 0, 1, step[:, 0])
    crossing = np.c_[edge, start[k, 1] + before * step[:, 1]]
    beyond = Segments(road[k], share[k] * (1 - before), crossing * (-1, 1), end[k])
    end[k], share[k] = crossing, share[k] * before
    pairs: Any = zip((road, share, start, end), beyond, strict=True)
    return Segments._make(map(np.concatenate, pairs))
