"""The table of runs: its columns, and how they share it with the user's tags."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from vrpi.experiments.tasks import COLUMNS
from vrpi.model.result import Status

FIGURES = ("objective", "bound", "seconds")
# Only some problems have these details, and a table without any of those has no such column.
DETAILS = ("min_fill", "need_met", "vehicles_lost", "guarantee", "covered")
# A tag may have one of these names, as the axis `iterations` does. The tag then keeps the column,
# and what the run found goes under the name with `PREFIX` before it.
MEASURES = {
    "iterations": "Int64",
    "cpu_seconds": "float64",
    "maximize": "boolean",
    "claimed": "bool",
} | dict.fromkeys(DETAILS, "float64")
PREFIX = "run_"


class Row(NamedTuple):
    """One run: the tags with the `COLUMNS`, the `MEASURES`, and the columns that come last."""

    columns: dict[str, Any]
    measures: dict[str, Any]
    last: dict[str, Any]


def row_of(run: Mapping[str, Any], **last: Any) -> Row:
    """Return the row of a run in the form in which a store keeps it. Older ones lack some keys."""
    tags, answer = run["tags"], run["answer"]
    found = {name: answer.get(name) for name in COLUMNS} | {"error": str(answer.get("error", ""))}
    if "error" not in answer:
        Status(found["status"])
    found |= {name: float(found[name]) for name in FIGURES if found[name] is not None}
    if "method" in tags:
        found["method"] = tags["method"]
    details = answer.get("details", {})
    measures = {
        "iterations": _if_of_type(int, details.get("iterations")),
        "cpu_seconds": _if_of_type(float, run.get("cpu_seconds")),
        "maximize": _if_of_type(bool, run.get("maximize")),
        "claimed": bool(details.get("claimed")),
    }
    measures |= {name: _if_of_type(float, details.get(name)) for name in DETAILS}
    return Row({**tags, **found}, measures, last)


def _if_of_type(kind: type, value: Any) -> Any:
    """Leave out a value that would spoil its column: a user's method may write any details."""
    return value if type(value) is kind else None


def table_of(rows: list[Row]) -> pd.DataFrame:
    """Return the rows as a DataFrame."""
    names = None if rows else [*COLUMNS, "error"]
    table = pd.DataFrame([row.columns for row in rows], columns=names)
    table = table.astype(dict.fromkeys(FIGURES, float))
    for name, dtype in MEASURES.items():
        values = pd.Series([row.measures[name] for row in rows], dtype=dtype)
        if name in DETAILS and values.isna().all():
            continue
        while name in table:
            name = PREFIX + name
        table[name] = values
    return table.assign(**pd.DataFrame([row.last for row in rows]))


def measure_column(runs: pd.DataFrame, name: str) -> str:
    """Return the column that holds one of the `MEASURES`, even if a tag has taken its name."""
    while PREFIX + name in runs:
        name = PREFIX + name
    return name
