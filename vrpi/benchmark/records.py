"""The best plans and bounds that are known. They are for scoring: no solver reads them.

A folder of records has a VRPLIB solution `NAME.sol` for an instance, and `bounds.csv` for all. One
such folder ships with vrpi, and the user's own may improve on it.
"""

import csv
import math
import os
from pathlib import Path

from vrpi.delivery.problem import Delivery
from vrpi.engine import folders
from vrpi.io.benchmark_set import designs
from vrpi.io.solutions import read_solution
from vrpi.model.errors import InputError
from vrpi.model.plan import TOLERANCE
from vrpi.model.result import Result
from vrpi.model.validation import choice, number

BOUNDS, COLUMNS = "bounds.csv", ["name", "bound"]
BETTER = 1 + TOLERANCE  # the factor by which a record must be beaten


class Records:
    """The records of some problems, by name. New ones go to `folder`, if there is one."""

    def __init__(self, problems: dict[str, Delivery], folder: Path | None) -> None:
        self.folder = folder
        there = folder and next(up for up in (folder, *folder.absolute().parents) if up.exists())
        if there and not (there.is_dir() and os.access(there, os.W_OK)):
            raise InputError(f"Cannot keep records in {folder}: {there} is no writable folder.")
        places = [folders.shipped("instances") / "benchmark", *([folder] if folder else [])]
        self.cost = {
            name: min(_cost(place / f"{name}.sol", problem) for place in places)
            for name, problem in problems.items()
        }
        self.files = [place / BOUNDS for place in places]
        known = [_bounds(file) for file in self.files]
        self.bound = {name: max(each.get(name, 0.0) for each in known) for name in problems}
        for name in problems:
            self._require_order(name)

    def _require_order(self, name: str) -> None:
        if self.bound[name] > self.cost[name] * BETTER:
            file = max(self.files, key=lambda file: _bounds(file).get(name, 0.0))
            raise InputError(
                f"The recorded bound of {name}, {self.bound[name]:.10g}, is above a valid plan's "
                f"{self.cost[name]:.10g}. Remove it from {file}. If vrpi proved it, that is a "
                "defect in vrpi."
            )

    def enter(self, name: str, result: Result) -> list[str]:
        """Save whatever in a result is a record, and return a sentence for each."""
        news, cost = [], result.objective
        bound = None if result.details.get("claimed") else result.bound  # nothing has verified it
        if cost is not None and cost * BETTER < self.cost[name]:
            news.append(f"{name}: a plan of {cost:,.10g}, below {self.cost[name]:,.10g}")
            self.cost[name] = cost
            if self.folder:
                result.export(folders.ensure(self.folder) / f"{name}.sol")
        if bound is not None and bound > self.bound[name] * BETTER:
            news.append(f"{name}: a bound of {bound:,.10g}, above {self.bound[name]:,.10g}")
            self.bound[name] = bound
            if self.folder:
                path = folders.ensure(self.folder) / BOUNDS
                rows = (
                    f"{key},{value:.10g}" for key, value in (_bounds(path) | {name: bound}).items()
                )
                folders.write_file(path, "\n".join([",".join(COLUMNS), *rows, ""]))
        self._require_order(name)
        return news


def _cost(path: Path, problem: Delivery) -> float:
    """Return the cost of a recorded plan, from its routes and never from what it claims."""
    if not path.is_file():
        return math.inf
    plan = read_solution(path, problem)
    if faults := problem.violations(plan):
        raise InputError(f"The record {path} is no valid plan. {faults[0]} Mend or remove it.")
    return problem.evaluate(plan)


def _bounds(path: Path) -> dict[str, float]:
    if not path.is_file():
        return {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = [row for row in csv.reader(file) if row] or [COLUMNS]
        if header != COLUMNS:
            raise ValueError
        listed = sorted((number("bound", float(bound)), name) for name, bound in rows)
    except (csv.Error, ValueError):
        raise InputError(
            f"{path} needs the columns name and bound, with numbers, and no others."
        ) from None
    highest = {choice(f"instance in {path}", name, list(designs())): b for b, name in listed}
    return {name: highest[name] for name in designs() if name in highest}
