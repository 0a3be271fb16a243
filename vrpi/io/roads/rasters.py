"""A hazard from a raster, cell by cell. Only the parts of it that have roads are read."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from vrpi.io.roads import gis
from vrpi.io.roads.overlay import Curve, Pieces, overlaid, system_of
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument
from vrpi.model.roads import Roads
from vrpi.model.shapes import Integers, spread
from vrpi.model.validation import Floats, integer

AROUND = 2048  # cells: how far from the roads a raster is looked at for classes
NO_DATA = 255  # from here on, a value away from the roads may be an undeclared mark for no data


def in_cells(
    roads: Roads,
    source: Any,
    name: str,
    curve: Curve,
    tile: int,
    crs: Any = None,
    band: int | None = None,
) -> Iterator[Pieces]:
    """Yield the pieces of the roads in a file's cells, or in those of a raster that is open."""
    rasterio = gis.geo("rasterio", f"Reading {name}")
    covered = np.zeros(len(roads))
    try:
        with _opened(rasterio, source) as raster:
            if band is None and raster.count != 1:
                raise InputError(
                    f"{name} has {raster.count} bands. Choose one with ", Argument("band"), "."
                )
            band = integer("band", 1 if band is None else band, low=1, high=raster.count)
            size = np.array([raster.width, raster.height])
            to_map = np.reshape(tuple(raster.transform), (3, 3))[:2].T
            to_cells = np.reshape(tuple(~raster.transform), (3, 3))[:2].T
            corners = np.c_[size * [(0, 0), (0, 1), (1, 0), (1, 1)], np.ones(4)] @ to_map
            box = np.array([corners.min(axis=0), corners.max(axis=0)])
            system = system_of(roads, (raster.crs and raster.crs.to_wkt()) or None, crs, box, name)
            if raster.crs and raster.crs.is_geographic:  # some repeat their first column at the end
                size[0] = min(size[0], np.ceil(round(360 / raster.res[0], 6)))
            for part in overlaid(roads, system, box, name):
                start, end = (np.c_[points, np.ones(len(points))] @ to_cells for points in part[2:])
                k, share, cell = _crossed(start, end, size)
                within = ((cell >= 0) & (cell < size)).all(axis=1)
                k, share, cell = k[within], part.share[k[within]] * share[within], cell[within]
                if curve.points is None and len(cell):
                    _require_risks(raster, band, cell[0], curve)
                np.add.at(covered, part.road[k], share)
                yield part.road[k], share, _values(raster, band, cell, tile)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{name} cannot be read as a raster or as polygons: {error}") from None
    if outside := (covered < 1 - 1e-6).sum():
        message = f"{outside:,} of {len(roads):,} roads reach beyond {name}"
        warnings.warn(f"{message}, where they get no hazard.", stacklevel=4)


def _opened(rasterio: Any, source: Any) -> Any:
    if isinstance(source, str | PathLike):
        return rasterio.open(Path(source).expanduser())
    return rasterio.open(Path(source.name)) if source.closed else nullcontext(source)


def _require_risks(raster: Any, band: int, cell: Integers, curve: Curve) -> None:
    """Look around a cell for higher classes: the roads may lie only in the class called 1."""
    left, top = np.maximum(cell - AROUND, 0)
    right, bottom = np.minimum(cell + AROUND, (raster.width, raster.height))
    data = raster.read(band, window=((top, bottom), (left, right)), masked=True).compressed()
    values = data * raster.scales[band - 1] + raster.offsets[band - 1]
    curve.risks(values[(values >= 0) & (values < NO_DATA)])


def _crossed(start: Floats, end: Floats, size: Integers) -> tuple[Integers, Floats, Integers]:
    """Cut segments at the lines of a grid. Return each piece's segment, its share, and its cell."""
    each = np.arange(len(start))
    owners, marks = [each, each], [np.zeros(len(each)), np.ones(len(each))]
    for a, b, last in zip(start.T, end.T, size, strict=True):
        low, high = (np.clip(np.floor(v), -1, last) for v in (np.minimum(a, b), np.maximum(a, b)))
        k, rank = spread((high - low).astype(int))
        owners.append(k)
        marks.append((low[k] + 1 + rank - a[k]) / (b - a)[k])
    k, mark = np.concatenate(owners), np.concatenate(marks)
    order = np.lexsort((mark, k))
    k, mark = k[order], mark[order]
    piece = np.flatnonzero(np.diff(mark) > 1e-12)  # the step to the next segment goes back to 0
    k, middle = k[piece], (mark[piece] + mark[piece + 1]) / 2
    cell = np.floor(np.clip(start[k] + middle[:, None] * (end - start)[k], -1, size))
    return k, np.diff(mark)[piece], cell.astype(int)


def _values(raster: Any, band: int, cell: Integers, side: int) -> Floats:
    """Read cells (column, row), a tile of this `side` at a time. Those without data are NaN."""
    values, tile = np.empty(len(cell)), cell[:, 0] // side * raster.height + cell[:, 1] // side
    for in_tile in (tile == each for each in np.unique(tile)):
        (left, top), (right, bottom) = cell[in_tile].min(axis=0), cell[in_tile].max(axis=0) + 1
        data = raster.read(band, window=((top, bottom), (left, right)), masked=True)
        values[in_tile] = (
            data[cell[in_tile, 1] - top, cell[in_tile, 0] - left].astype(float).filled(np.nan)
        )
    return values * raster.scales[band - 1] + raster.offsets[band - 1]
