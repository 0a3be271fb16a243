"""What the tags of OpenStreetMap say to a truck: whether it may drive a way, and which way.

The rules follow the pages Key:access, Key:oneway, Key:smoothness and Key:barrier of the OSM wiki.
A *reason* is a tag that bars a truck, such as "access=private".
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from vrpi.io.tables.reading import Reading
from vrpi.io.tables.roles import DIRECTIONS, NO, word_set
from vrpi.model.errors import InputError
from vrpi.model.messages import Advice, Message
from vrpi.model.validation import listed, suggestion

# The values of each key. An edge that OSMnx merged from several ways has one for each of them.
Tags = Mapping[str, tuple[str, ...]]

NO_ROADS = word_set(  # classes that nobody would ask a truck to drive
    "footway steps path trail cycleway bridleway corridor sidewalk crossing elevator escalator "
    "platform via_ferrata ladder bus_guideway bus_stop raceway escape rest_area services "
    "proposed planned razed demolished dismantled removed no"
)
UNLESS_SIGNED = word_set("pedestrian busway track") | {f"track_grade{k}" for k in range(1, 6)}
UNUSABLE = word_set("construction abandoned disused destroyed collapsed")
# From the most specific key to the most general. A ban on cars holds for trucks, but a permit for
# cars does not.
ACCESS = ("hgv", "motorcar", "motor_vehicle", "vehicle", "access")
ALLOWED = word_set(
    "yes designated permissive destination delivery customers discouraged official public local"
)
BARRED = word_set(
    "no private agricultural forestry military emergency psv bus taxi permit restricted "
    "unsuitable residents"
)
IMPASSABLE = {
    "smoothness": {"impassable", "very_horrible"},
    "impassable": {"yes"},
    "status": {"impassable"},
    "bridge": {"collapsed", "destroyed", "abandoned"},
    "barrier": {"debris"},
    "damage": {"destroyed"},
    "service": {"emergency_access"},
    "area": {"yes"},
    **{key: {"yes"} for key in ("destroyed", "destroyed:bridge", "collapsed", "abandoned")},
}
OPEN_BARRIERS = word_set(  # any other barrier stops a truck, unless its own tags let it pass
    "gate lift_gate swing_gate sliding_gate bump_gate hampshire_gate toll_booth border_control "
    "checkpoint cattle_grid entrance sally_port arch height_restrictor kerb coupure no"
)
ONE_WAYS = ("oneway:hgv", "oneway:motor_vehicle", "oneway")
LIMITS = ("maxweight:hgv", "maxweight", "maxweightrating:hgv", "maxweightrating")
TONNES = {"": 1, "t": 1, "kg": 0.001, "st": 0.90718474, "lt": 1.01604691, "lbs": 0.00045359237}
ACCESS_KEYS = (*ACCESS, *(f"{key}:{way}" for key in ACCESS for way in ("forward", "backward")))
CONDITIONS = tuple(f"{key}:conditional" for key in (*ACCESS, "oneway"))
KEYS = frozenset(
    ("highway", "junction", "tunnel", *ACCESS_KEYS, *IMPASSABLE, *ONE_WAYS, *LIMITS, *CONDITIONS)
)


class Way(NamedTuple):
    """What a set of tags means."""

    reasons: tuple[str, ...]  # none if a truck may drive it
    direction: int  # 1 or -1 if only one way
    kind: str
    bridge: bool
    tunnel: bool
    maxweight: float  # in tonnes, or NaN
    conditional: bool


class Rules:
    """The rules for a truck, with the `classes` and the exceptions to `keep` that the user gave."""

    def __init__(self, classes: Any = None, keep: Any = None) -> None:
        self.classes = None if classes is None else _names("classes", classes)
        self.keep = set() if keep is None else _names("keep", keep)
        self.met: set[str] = set()  # the words that would keep something on this map

    def way(self, tags: Tags) -> Way:
        """Judge a way. What bars any part of a merged edge bars it all."""
        kinds = [kind for kind in tags.get("highway", ()) if kind]
        reasons = [f"highway={kind}" for kind in kinds if not self._is_road(kind, tags)]
        if not kinds and (self.classes is not None or "highway" in tags):
            reasons.append("highway=no")
        for key, values in IMPASSABLE.items():
            reasons += [f"{key}={value}" for value in tags.get(key, ()) if value in values]
        said = next((tags[key] for key in ONE_WAYS if any(tags.get(key, ()))), ())
        if "reversible" in said:  # it changes its direction at times that the map does not give
            reasons.append("oneway=reversible")
        direction = _direction(said, tags)
        bans = {1: self._heeded(_bans(tags, "forward")), -1: self._heeded(_bans(tags, "backward"))}
        open_ways = [way for way in (1, -1) if not bans[way] and direction != -way]
        if not open_ways:
            reasons += [*bans[1], *bans[-1]]
        return Way(
            reasons=self._heeded(reasons),
            direction=sum(open_ways),
            kind=max(kinds, key=lambda kind: kind.startswith("motorway"), default=""),
            bridge=_is_set(tags, "bridge", but="low_water_crossing"),
            tunnel=_is_set(tags, "tunnel", but="culvert"),
            maxweight=_weight_limit(tags),
            conditional=any(key in tags for key in CONDITIONS),
        )

    def barrier(self, tags: Tags) -> str:
        """Return why a node with a barrier stops a truck, or "" if it does not."""
        (kind,) = tags["barrier"]
        if not self._heeded([f"barrier={kind}"]):
            return ""
        reasons = _bans(tags, "")
        if not reasons and "yes" in tags.get("locked", ()):
            reasons = ["locked=yes"]
        if reasons:
            return next((f"barrier={kind} with {reason}" for reason in self._heeded(reasons)), "")
        signs = {value for key in ACCESS if key != "motorcar" for value in _values(tags, key)}
        return "" if kind in OPEN_BARRIERS or signs & ALLOWED else f"barrier={kind}"

    def _is_road(self, kind: str, tags: Tags) -> bool:
        if self.classes is not None:
            return kind in self.classes
        if kind in UNLESS_SIGNED:
            return bool(_values(tags, "hgv") & ALLOWED)
        return kind not in NO_ROADS | UNUSABLE

    def _heeded(self, reasons: Iterable[str]) -> tuple[str, ...]:
        """Return the reasons that `keep` names neither in full, nor by their key or their value."""
        names = {reason: {reason, *reason.split("=", 1)} for reason in reasons}
        for spellings in names.values():
            self.met |= spellings
        return tuple(reason for reason, spellings in names.items() if not spellings & self.keep)

    def report(self, ways: Counter[Way], noun: str, name: str, reading: Reading) -> None:
        """Count in the account what is left out, and why. Refuse a map of which nothing is left."""
        kinds = {way.kind for way in ways} - {""}
        if self.classes is not None and not kinds:
            raise InputError(f"classes does not apply to {name}: it has no highway or fclass.")
        reasons: Counter[str] = Counter()
        for way, count in ways.items():
            if way.reasons:
                reasons[way.reasons[0]] += count
        if reasons.total() == ways.total():
            cure = Advice(
                "See classes= and keep=.", "See --roads-option classes= and --roads-option keep=."
            )
            raise InputError(f"{name} has no road that a truck may drive: {tally(reasons)}. ", cure)
        if reasons:
            line = f"{noun} that a truck may not drive: {tally(reasons)}"
            if example := next(filter(could_keep, ways), None):
                line += Message(". To keep some, ", advise_keeping(keeping(example.reasons)))
            reading.unused.append(line)
        for kind in sorted((self.classes or set()) - kinds):
            message = f"{name} has no road of the class {kind!r}.{suggestion(kind, kinds)}"
            warnings.warn(message, stacklevel=2)
        for word in sorted(self.keep - self.met):
            message = f"Nothing in {name} is left out for {word!r}.{suggestion(word, self.met)}"
            warnings.warn(message, stacklevel=2)
        driven = [(way, count) for way, count in ways.items() if not way.reasons]
        if limited := sum(count for way, count in driven if way.maxweight >= 0):
            line = f"the maxweight of {limited:,} {noun} bars only vehicles that have a weight"
            reading.assumed.append(line)
        if conditional := sum(count for way, count in driven if way.conditional):
            reading.unused.append(f"the conditional restrictions on {conditional:,} {noun}")


def tally(reasons: Counter[str]) -> str:
    """Return how many things there are for each reason, the most first."""
    return ", ".join(f"{count:,} with {reason}" for reason, count in reasons.most_common())


def could_keep(way: Way) -> bool:
    """Return whether a way is left out, and is one that a truck might use after all."""
    never = {"area=yes", *(f"highway={kind}" for kind in NO_ROADS)}
    return bool(way.reasons) and never.isdisjoint(way.reasons)


def advise_keeping(value: str) -> Advice:
    """Return the words that ask for the roads with this value of `keep`."""
    return Advice(f"load the roads with keep={value!r}", f"pass --roads-option keep={value}")


def keeping(reasons: Iterable[str]) -> str:
    """Return the shortest plain value of `keep` that waives these reasons."""
    values = {reason: reason.partition("=")[2] for reason in reasons}
    return ",".join(reason if value in ("yes", "no") else value for reason, value in values.items())


def _names(option: str, given: Any) -> set[str]:
    names = given.split(",") if isinstance(given, str) else listed(option, given)
    return {str(name).strip().casefold() for name in names}


def _values(tags: Tags, key: str) -> set[str]:
    return {value.strip() for entry in tags.get(key, ()) for value in entry.split(";")}


def _bans(tags: Tags, way: str) -> list[str]:
    """Return the reasons against driving "forward" or "backward", or through a node."""
    for general in ACCESS:
        for key in (f"{general}:{way}", general):
            # A list such as agricultural;delivery names all who may pass.
            entries = [{value.strip() for value in entry.split(";")} for entry in tags.get(key, ())]
            bans = [
                min(words & BARRED) for words in entries if words & BARRED and not words & ALLOWED
            ]
            if bans:
                return [f"{key}={value}" for value in bans]
            if entries and general != "motorcar" and all(words & ALLOWED for words in entries):
                return []
    return []


def _direction(said: tuple[str, ...], tags: Tags) -> int:
    """Read `oneway`. A mistyped value, which few extracts are without, counts as yes."""
    if not said:
        is_circle = bool({"roundabout", "circular"} & _values(tags, "junction"))
        return int(is_circle or "motorway" in _values(tags, "highway"))
    return max(
        (DIRECTIONS.get(value, 1) for value in said if value != "reversible"), key=abs, default=0
    )


def _is_set(tags: Tags, key: str, but: str) -> bool:
    return bool(_values(tags, key) - NO - {"f", but})  # Geofabrik writes T and F


def _weight_limit(tags: Tags) -> float:
    values = (value for key in LIMITS for value in tags.get(key, ()))
    found = (re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(|t|kg|st|lt|lbs)", value) for value in values)
    limits = [float(match[1].replace(",", ".")) * TONNES[match[2]] for match in found if match]
    return min(limits, default=np.nan)
