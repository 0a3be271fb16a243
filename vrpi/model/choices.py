"""The roads that a plan protects, attacks or reopens, and what a summary says of a repair."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from vrpi.model.closures import stretches
from vrpi.model.facts import Facts, Figure
from vrpi.model.network import Network
from vrpi.model.plan import TOLERANCE, Route
from vrpi.model.validation import some

PROTECTED, ATTACKED, REPAIRED = "protected", "attacked", "repaired"
NAMED_STRETCHES = 4  # of one target, which may be a whole district
SLIGHT = 0.001  # a share of an objective that is hardly worth any work on a road


class ChosenRoads(NamedTuple):
    """Roads that stand and fall together, and which of the three roles they have."""

    role: str
    roads: tuple[int, ...]
    name: str  # for someone who must find them


def name_of(network: Network, roads: Sequence[int]) -> str:
    """Name these roads as one."""
    parts = stretches(network, roads)
    name = " with ".join(map(str, parts[:NAMED_STRETCHES]))
    if len(parts) > NAMED_STRETCHES:
        name += f" and {len(parts) - NAMED_STRETCHES:,} more stretches"
    return name


def in_words(choices: Iterable[ChosenRoads], role: str) -> str:
    """List those with one role, a line each. The indices tell parallel roads apart."""
    return ";\n    ".join(
        f"{name} ({'road' if len(roads) == 1 else 'roads'} {some(list(map(str, roads)))})"
        for each_role, roads, name in choices
        if each_role == role
    )


def routes_before(details: Mapping[str, Any]) -> list[Route]:
    """Return the routes that were best before an attack or a repair."""
    return [Route(**route) for route in details.get("routes_before", ())]


def as_objective(value: float) -> Figure:
    """Return a value as a summary shows an objective."""
    return Figure(value, decimals=3, trimmed=True)


def is_the_same(value: float, other: float) -> bool:
    """Return whether two objectives differ by no more than rounding."""
    return abs(value - other) <= TOLERANCE * max(abs(value), abs(other))


def is_slight(value: float, other: float) -> bool:
    """Return whether two objectives differ by next to nothing."""
    return abs(value - other) < SLIGHT * max(abs(value), abs(other))


def repair_facts(
    choices: list[ChosenRoads], name: str, objective: float, details: Mapping[str, Any]
) -> Facts:
    """Say what to reopen, and what that gains in the objective of this name."""
    none, every = details["no_repair"], details["all_repaired"]
    facts: Facts = {}
    if choices:
        facts["reopen"] = in_words(choices, REPAIRED)
        verb, change = "rises" if objective > none else "falls", as_objective(abs(objective - none))
        gain = f"The {name} {verb} by {change}, to {as_objective(objective)}."
        if is_slight(objective, none):
            gain += f" That is under {SLIGHT:.1%}, so it may not be worth the work."
        facts["gain"] = gain
    elif is_the_same(none, every):
        facts["reopen"] = "Nothing. No better plan was found even with every target reopened."
    else:
        facts["reopen"] = "Nothing. So few repairs were not found to help, although more would."
    return facts | {
        f"{name} with no repair": as_objective(none),
        f"{name} with all repaired": as_objective(every),
    }
