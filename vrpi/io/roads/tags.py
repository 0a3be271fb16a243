"""What the attributes of a map's roads say: whether a truck may drive them, and which way."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from vrpi.io.tables.roles import NO, YES
from vrpi.io.tables.words import heading, key, text
from vrpi.model.errors import InputError
from vrpi.model.validation import listed, suggestion

NOT_FOR_TRUCKS = {
    *("footway", "pedestrian", "steps", "path", "trail", "cycleway", "bridleway", "corridor"),
    *("sidewalk", "crossing", "elevator", "escalator", "platform", "via_ferrata", "ladder"),
    *("track", *(f"track_grade{grade}" for grade in range(1, 6))),
    *("busway", "bus_guideway", "bus_stop", "raceway", "escape", "rest_area", "services"),
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "no"),
}
ACCESS = ("motorcar", "motor vehicle", "vehicle", "access")  # the first that is set decides
OTHER_LINES = ("other tags", "railway", "waterway", "barrier")
STATES = {"closed", "blocked", "impassable", "flooded", "destroyed"}
BARRED = {"no", "private", "agricultural", "forestry"}
DIRECTIONS = (
    dict.fromkeys([*YES, "f", "ft"], 1)  # Geofabrik's shapefiles have F, T and B
    | dict.fromkeys([*NO, "b", "both", "alternating", "reversible"], 0)
    | dict.fromkeys(["-1", "reverse", "t", "tf"], -1)
)
KEPT = (  # the tags of OpenStreetMap that are read
    *("highway", "name", "ref", "oneway", "junction", "area"),
    *("access", "motorcar", "motor_vehicle", "vehicle"),
)


def column(frame: Any, *names: str) -> Any:
    """Return the first of these columns that a DataFrame has, whatever its case; or `None`."""
    found = {heading(own): own for own in frame.columns[::-1]}
    return next((frame[found[name]] for name in names if name in found), None)


def words(frame: Any, *names: str) -> list[str]:
    """Return a column as text, with "" where it is missing. A list gives its first entry."""
    values = column(frame, *names)
    return [""] * len(frame) if values is None else list(map(_word, values.tolist()))


def _word(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return next(filter(None, map(_word, value)), "")
    word = text(value).strip()
    if listing := re.fullmatch(r"""\[(?:nan, )*(?:'([^']*)'|"([^"]*)"|(True|False)).*\]""", word):
        word = listing[listing.lastindex or 0]  # a list that OSMnx saved as text
    return "" if word in ("nan", "None", "<NA>") else word


def unfolded(frame: Any) -> Any:
    """Give a column to each tag that GDAL and QGIS fold into `other_tags`."""
    folded = words(frame, "other tags")
    if not any(folded):
        return frame
    rows = [dict(re.findall(r'"([^"]*)"=>"((?:[^"\\]|\\.)*)"', own)) for own in folded]
    return frame.assign(**{tag: [row.get(tag) for row in rows] for tag in KEPT if tag not in frame})


def drivable(frame: Any, classes: Iterable[str] | None, name: str) -> Any:
    """Return which rows a truck may drive, by their class and their access."""
    kinds = [kind.casefold() for kind in words(frame, "highway", "fclass")]
    if classes is None:
        kept = np.array([kind not in NOT_FOR_TRUCKS for kind in kinds], bool)
        if column(frame, *OTHER_LINES) is not None and column(frame, "highway") is not None:
            kept &= np.array(kinds) != ""  # all the lines of OpenStreetMap, and not only its roads
    elif not any(kinds):
        raise InputError(f"classes needs a column highway or fclass, and {name} has none.")
    else:
        typed = classes.split(",") if isinstance(classes, str) else listed("classes", classes)
        kept = np.isin(kinds, wanted := [key(kind).strip() for kind in typed])
        for kind in sorted(set(wanted) - set(kinds)) if kept.any() else ():
            message = f"{name} has no road of the class {kind!r}.{suggestion(kind, set(kinds))}"
            warnings.warn(message, stacklevel=2)
    rights = zip(*(words(frame, tag) for tag in ACCESS), strict=True)
    kept &= np.array([next(filter(None, each), "") not in BARRED for each in rights], bool)
    kept &= np.array([area != "yes" for area in words(frame, "area")], bool)
    if not kept.any():
        found = f" Its classes are {', '.join(sorted(set(kinds)))}; see classes=." * any(kinds)
        raise InputError(f"{name} has no road that a truck may drive.{found}")
    return kept


def directions(frame: Any, name: str) -> Any:
    """Return 1 for a road that is one-way as it is drawn, -1 for the reverse, and else 0."""
    said = [word.casefold() for word in words(frame, "oneway", "one way", "directed")]
    for word in set(said) - DIRECTIONS.keys():
        raise InputError(f"{name} has the oneway value {word!r}. Use yes, no or -1.")
    rows = zip(said, words(frame, "junction"), words(frame, "highway"), strict=True)
    implied = (
        junction in ("roundabout", "circular") or kind == "motorway" for _, junction, kind in rows
    )
    direction = np.array(
        [DIRECTIONS[word] if word else own for word, own in zip(said, implied, strict=True)], int
    )
    barred = [word.casefold() in NO - {""} for word in words(frame, "two way", "twoway")]
    if (back := column(frame, "reverse cost")) is not None and back.dtype.kind in "iuf":
        barred = barred | (back.to_numpy() < 0)  # pgRouting's sign for one-way
    return np.where((direction == 0) & barred, 1, direction)


def warn_of_unread(frame: Any, name: str) -> None:
    """Warn of columns that seem to close roads, or to direct them, and are not understood."""
    for own in frame.columns.drop(frame.active_geometry_name):
        title, kind = heading(own), frame[own].dtype.kind
        said = set() if kind in "iuf" else set(map(key, frame[own].tolist()))
        if title in ("closed", "blocked") and said <= YES | NO | STATES | {
            "open",
            "none",
            "nan",
            "<na>",
        }:
            continue
        if title in ("passable", "open", "direction", "dir", "closed", "blocked") or said & STATES:
            warnings.warn(
                f"The column {own!r} of {name} is not understood. To close a road, write yes in a "
                "column named closed; to make it one-way, in a column named oneway.",
                stacklevel=2,
            )
