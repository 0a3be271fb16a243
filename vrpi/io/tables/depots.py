"""Which rows of the nodes are depots: those marked, those named, or those that look it."""

from typing import Any

from vrpi.io.tables.places import Place, identities, name_of
from vrpi.io.tables.roles import (
    DEPOTS,
    EXACT,
    HUBS,
    NO,
    YES,
    affirms,
    says,
)
from vrpi.io.tables.words import key, text
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message
from vrpi.model.validation import some, suggestion


def marked_depots(places: list[Place], listed_apart: bool = False) -> list[Place] | None:
    """Return the rows that a column marks as depots, or `None` if none does.

    With `listed_apart`, the depots have a table of their own.
    """
    table = places[0].table
    columns, found = table.columns, []
    if "type" in columns:
        said = {key(place.cell("type")) for place in places}
        kind = DEPOTS if any(affirms(word, DEPOTS) for word in said) else HUBS
        plain = said <= YES | NO
        found = [
            p
            for p in places
            if affirms(p.cell("type"), kind) or (plain and key(p.cell("type")) in YES)
        ]
        if listed_apart or (kind is HUBS and not plain):  # a distribution point may be a customer
            found = [place for place in found if not place.amount("demand")]
    if "depot" in columns and (table.fits["depot"] <= EXACT or not found):
        columns.pop("type", None)
        return [place for place in places if table.flag(place.row, "depot")]
    columns.pop("depot" if found else "type", None)
    return found or None


def named_depots(places: list[Place], depot: Any) -> list[Place]:
    """Return the rows that `depot=` names, by their name or by any id."""
    table, found = places[0].table, []
    readings = [[name_of(place) for place in places]]
    readings += [[place.cell(i) for place in places] for i in identities(table)]
    for name in depot if isinstance(depot, list | tuple | set) else [depot]:
        rows = (
            p
            for names in readings
            for p, c in zip(places, names, strict=True)
            if key(c) == key(name)
        )
        if (place := next(rows, None)) is None:
            raise InputError(
                f"The depot {text(name)!r} is not among the nodes.{suggestion(name, readings[0])} "
                "A table of depots goes in ",
                Argument("depots"),
                ".",
            )
        found.append(place)
    return found


def likely_depots(places: list[Place]) -> list[Place]:
    """Return the rows without demand that are called depots, or else the first if it has none."""
    idle = [place for place in places if not place.amount("demand")]
    called = [place for place in idle if says(name_of(place), DEPOTS)]
    found = called or [place for place in idle[:1] if place is places[0]]
    if not found or "depot" in found[0].table.columns:
        return []
    table, names = found[0].table, [name_of(place) for place in found]
    why = "by name" if called else "as the first row"
    if "demand" not in table.columns:
        table.reading.assumed.append(f"the depot is {some(names)}, {why}")
        return found
    table.reading.assumed.append(f"the depot is {some(names)}, {why} and without demand")
    if others := [name_of(place) for place in idle if place not in found]:
        doubt = f"only {some(names)} is a depot, though {some(others)} has no demand."
        example = Argument("depot", [*names, others[0]])
        table.warn(Message(doubt, " If that is wrong, pass ", example, ", or the like."))
    return found
