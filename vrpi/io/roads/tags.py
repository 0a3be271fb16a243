"""What the attributes of a map's roads say: whether a truck may drive them, and which way."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from vrpi.io.cells import NO, YES, heading, key, text
from vrpi.model.errors import InputError
from vrpi.model.validation import listed

NOT_FOR_TRUCKS = {
    *("footway", "pedestrian", "steps", "path", "trail", "cycleway", "bridleway", "corridor"),
    *("sidewalk", "crossing", "elevator", "escalator", "platform", "via_ferrata", "ladder"),
    *("track", *(f"track_grade{grade}" for grade in range(1, 6))),
    *("busway", "bus_guideway", "bus_stop", "raceway", "escape", "rest_area", "services"),
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "no"),
}
ACCESS = ("motorcar", "motor vehicle", "vehicle", "access")  # the first that is set decides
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


def drivable(frame: Any, classes: Iterable[str] | None, name: str) -> Any:
    """Return which rows a truck may drive, by their class and their access."""
    kinds = [kind.casefold() for kind in words(frame, "highway", "fclass")]
    if classes is None:
        kept = np.array([kind not in NOT_FOR_TRUCKS for kind in kinds], bool)
    elif not any(kinds):
        raise InputError(f"classes needs a column highway or fclass, and {name} has none.")
    else:
        kept = np.isin(kinds, [key(kind) for kind in listed("classes", classes)])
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
    return np.array(
        [
            DIRECTIONS[word]
            if word
            else junction in ("roundabout", "circular") or kind == "motorway"
            for word, junction, kind in rows
        ],
        int,
    )
