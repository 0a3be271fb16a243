"""The words in a cell: how names and headers are compared, and the units that a header gives."""

import re
import unicodedata
from datetime import timedelta
from functools import lru_cache
from typing import Any

from vrpi.model.account import DURATIONS

LENGTHS = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
WEIGHTS = {"kg": 1.0, "t": 1000.0, "lb": 0.45359237}
HEAVIEST = 200  # tonnes; a vehicle or a limit above that is in another unit
VOLUMES = {"L": 1.0, "m³": 1000.0}
_SPELLINGS = {
    "km": "km kms kilometer kilometers kilometre kilometres",
    "m": "m meter meters metre metres",
    "mi": "mi mile miles",
    "ft": "ft feet",
    "h": "h hr hrs hour hours horas heures",
    "min": "min mins minute minutes minutos minuten",
    "s": "s sec secs second seconds",
    "days": "days",
    "kg": "kg kgs kilos kilograms",
    "t": "t mt ton tons tonne tonnes",
    "lb": "lb lbs",
    "L": "l liters litres",
    "m³": "m3 cbm",
}
UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
COUNTED = (
    "units",
    "pallets",
    "boxes",
    "kits",
    "parcels",
    "cartons",
    "crates",
    "bags",
    "packs",
    "packages",
)
MONEY = ("usd", "eur", "gbp")
PERCENT = ("pct", "percent", "percentage")
UNIT_WORDS = {*UNITS, *COUNTED, *MONEY, *PERCENT, "deg", "degrees", "dd"}
BRACKETS = re.compile(r"\((.*)\)|\[(.*)\]")
ANGLE = re.compile(
    r"""(?P<before>[NSEW])?[ ]?(?P<minus>[-−])?(?P<whole>\d{1,3}(?:[.,]\d+)?)
    (?:(?:[ ]?[°º˚:][ ]?|[ ])(?P<min>\d\d?(?:[.,]\d+)?)
        (?:(?:[ ]?['′’:][ ]?|[ ])(?P<sec>\d\d?(?:[.,]\d+)?))?
    )?
    [ ]?(?:[°º˚'′’"″”]{1,2}|deg|degrees)?[ ]?(?P<after>[NSEW])?""",
    re.IGNORECASE | re.VERBOSE,
)
WHOLE = re.compile(r"(-?\d+)[.,]00?", re.ASCII)


def text(cell: Any) -> str:
    """Return a cell as text. Excel stores the name 7 as 7.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def key(cell: Any) -> str:
    """Return the form in which names are compared. pandas writes the id 7 as 7.0."""
    name = text(cell).casefold()
    return whole[1] if name[-1:] == "0" and (whole := WHOLE.fullmatch(name)) else name


def heading(cell: Any) -> str:
    """Return a header cell without its case, punctuation and brackets."""
    return " ".join(re.sub(r"[\W_]", " ", BRACKETS.sub(" ", key(cell))).split())


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """Return the words of text in any case style. Of those in brackets, only units are kept."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c)
    )
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain).casefold()

    def split(part: str) -> list[str]:
        return re.findall(r"(?<![^\W_])m3|[^\W\d_]+|\d+", part)

    inside = " ".join(first or second for first, second in BRACKETS.findall(plain))
    return (*split(BRACKETS.sub(" ", plain)), *(w for w in split(inside) if w in UNIT_WORDS))


def unit_in(header: Any, *scales: dict[str, float], other: tuple[str, ...] = ()) -> str:
    """Return the unit that a header names: on the first of these scales, or among the `other`."""
    last_first = words(text(header))[::-1]
    named = (UNITS[word] for scale in scales for word in last_first if UNITS.get(word) in scale)
    if found := next(named, "") or next((word for word in last_first if word in other), ""):
        return found.upper() if found in MONEY else found
    bracket = re.search(r"[(\[]([^\W\d_]{3,12}|[$€£¥₹])[)\]]", text(header))
    return bracket[1] if bracket and other else ""


def factor(unit: str, into: str) -> float | None:
    """Return the number of `into` in one `unit`, if they measure the same thing."""
    scales = (
        scale for scale in (LENGTHS, DURATIONS, WEIGHTS, VOLUMES) if unit in scale and into in scale
    )
    return next((scale[unit] / scale[into] for scale in scales), None)


def in_percent(header: Any) -> bool:
    """Return whether a header says that its numbers are percentages."""
    return "%" in text(header) or not set(words(text(header))).isdisjoint(PERCENT)


def degrees_in(cell: Any) -> tuple[float, str] | None:
    """Return the degrees in text such as 15°06′30″S or 35.1 E, and its hemisphere or else ""."""
    found = ANGLE.fullmatch(cell) if isinstance(cell, str) else None
    if found is None or (found["before"] and found["after"]):
        return None
    hemisphere = (found["before"] or found["after"] or "").upper()
    parts = [float((found[name] or "0").replace(",", ".")) for name in ("whole", "min", "sec")]
    if max(parts[1:]) >= 60 or (found["minus"] and hemisphere in ("N", "E")):
        return None
    degrees = parts[0] + parts[1] / 60 + parts[2] / 3600
    return -degrees if found["minus"] or hemisphere in ("S", "W") else degrees, hemisphere


def clock_hours(cell: Any) -> float | None:
    """Return the hours in a cell such as 1:30, or in one of Excel's times."""
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 3600
    found = re.fullmatch(r"(?:0 days )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", text(cell))
    return (
        None
        if found is None
        else sum(float(part or 0) / 60**k for k, part in enumerate(found.groups()))
    )
