"""Cordeau's multi-depot format: a header, a line of limits a depot, customers, then depots."""

from typing import Any

from vrpi.io.text import Line
from vrpi.model.network import check_size

MULTI_DEPOT = 2
HEADER = ("the problem type", "the fleet size", "the number of customers", "the number of depots")
COLUMNS = ("the node's number", "x", "y", "the service time", "the demand")


def read_cordeau(lines: list[Line]) -> dict[str, Any]:
    """Return the arguments of a `Network`, with the depots moved to the front."""
    head = lines[0]
    kind, vehicles, customers, depots = map(head.whole, head.text.split(), HEADER)
    if kind != MULTI_DEPOT:
        raise head.error(f"this is a Cordeau file of type {kind}; vrpi reads type 2 (multi-depot).")
    if depots == 0:
        raise head.error("the number of depots must be at least 1.")
    check_size(customers + depots)
    expected = 1 + depots + customers + depots
    if len(lines) != expected:
        short = len(lines) < expected
        raise lines[-1 if short else expected].error(
            f"{customers} customers and {depots} depots need {expected} lines, but there are "
            f"{len(lines)}. " + ("The file may be truncated." if short else "Check the first line.")
        )
    limits = [_row(line, ("the duration limit", "the capacity")) for line in lines[1 : 1 + depots]]
    for line, limit in zip(lines[1:], limits, strict=False):
        if limit != limits[0]:
            raise line.error("every depot must have the same duration limit and capacity.")
    rows = [_row(line, COLUMNS) for line in lines[1 + depots :]]
    rows = rows[customers:] + rows[:customers]
    names = [f"D{depot + 1}" for depot in range(depots)] + [f"{row[0]:g}" for row in rows[depots:]]
    return {
        "coords": [row[1:3] for row in rows],
        "service": [row[3] for row in rows],
        "demand": [row[4] for row in rows],
        "max_duration": limits[0][0] or None,
        "capacity": limits[0][1],
        "vehicles": vehicles,
        "depots": depots,
        "labels": names,
    }


def _row(line: Line, columns: tuple[str, ...]) -> list[float]:
    words = line.text.split()
    if len(words) < len(columns):
        raise line.error(f"expected {', '.join(columns)}, but found only {len(words)} values.")
    return list(map(line.value, words, columns))
