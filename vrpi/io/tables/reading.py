"""One load's options for its tables, and the account that grows as they are read."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vrpi.io.tables.roles import ALL, FLEET_DAY, ROAD_ACCESS
from vrpi.io.tables.words import DURATIONS, UNITS, heading, key
from vrpi.model.account import Account, Source
from vrpi.model.errors import InputError
from vrpi.model.messages import Argument, Message, Name, without_text
from vrpi.model.validation import choice, listed

OF_NODES = ("carry", "speed")  # the options of a `Reading` that need a table of nodes
READING = ("columns", "decimal", "encoding", "time_unit", *OF_NODES)  # all its options
UNUSED = "unused"  # in `columns`: what to leave out, without a warning
HAZARD = "hazard"  # the same, for a column or a sheet that a hazard or a scenario will read
ROLES = (*dict.fromkeys(name for roles in ALL for name in roles), UNUSED, HAZARD)
LATE_ROLES = (*FLEET_DAY, *ROAD_ACCESS)  # as keys of `columns`, these may be headers to rename


class Reading:
    """What the readers of one load share."""

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        given = {name: value for name, value in (options or {}).items() if value is not None}
        self.given = set(given)  # the names of the call's options
        columns, decimal, self.encoding, unit, carry, self.speed = map(given.get, READING)
        self.decimal = None if decimal is None else choice("decimal mark", decimal, (".", ","))
        self.time_unit = ""
        if unit is not None:
            self.time_unit = choice(
                Message(Name("time_unit")), UNITS.get(key(unit), unit), DURATIONS
            )
        self.times: dict[str, str] = {}  # the unit that each kind of time came with, or ""
        self.chosen = chosen_columns(columns)  # pairs of a role and a header
        self.to_carry = _headers_to_carry(carry)
        self.carried: dict[str, dict[str, str]] = {}
        self.applied: set[tuple[str, str]] = set()
        self.headers: list[str] = []  # of all tables, for a message
        self.lacking: dict[str, Any] = {}  # options that the call needs, whatever its tables say
        self.books: list[Any] = []  # each `Workbook` of several sheets
        self.layers: set[str] = set()  # those of maps that were read, for whichever part
        self.files: list[Path] = []
        self.sources: dict[str, Source] = {}
        self.columns: dict[str, dict[str, str]] = {}
        self.units: dict[str, str] = {}
        self.assumed: list[str] = []
        self.unused: list[str] = []
        self.optional: dict[str, str] = {}
        self._earlier_warnings: list[str] = []
        self._caught: list[warnings.WarningMessage] = []

    @contextmanager
    def listening(self, depth: int = 0) -> Iterator["Reading"]:
        """Note the warnings for the account, and then pass them on to the user's call."""
        try:
            with warnings.catch_warnings(record=True) as self._caught:
                warnings.simplefilter("always", UserWarning)
                yield self
        finally:
            caught = ((Message(warning.message), warning.category) for warning in self._caught)
            for message, category in dict.fromkeys(caught):
                warnings.warn(message, category, stacklevel=4 + depth)

    def measured(self, **units: str) -> None:
        """Note the units that are known."""
        self.units |= {name: unit for name, unit in units.items() if unit}

    def adopt(self, account: Account) -> None:
        """Take in the account of what was loaded before."""
        self.sources |= account._sources
        self.columns |= account.columns
        self.units |= account.units
        self.assumed += account.assumed
        self.unused += account.unused
        self.optional |= account.optional
        self.carried |= account.carried
        self._earlier_warnings += account.warnings

    def has_applied(self, role: str, header: str) -> bool:
        """Return whether some table had a header that the user chose."""
        return (role, key(header)) in self.applied

    def require_chosen(self) -> None:
        """Refuse a header in `columns` that no table has. All must have been read."""
        for role, header in self.chosen:
            if not self.has_applied(role, header) and role != HAZARD:
                offer = f" The headers are: {', '.join(self.headers)}." if self.headers else ""
                raise InputError(f"No table has a column {header!r} to serve as {role}.{offer}")

    def account(self) -> Account:
        """Return the account, which names files without their folders."""
        folders = sorted({str(file.parent) + os.sep for file in self.files if file.is_absolute()})

        def brief(line: str) -> str:
            for folder in reversed(folders):
                if len(folder) > 1:
                    line = without_text(line, folder)
            return line

        parts = sorted(self.sources, key=lambda part: part != "nodes")
        quantities = [name for name in ("demand", "cost", "time") if name in self.units]
        warned = [Message(each.message) for each in self._caught if each.category is UserWarning]
        return Account(
            sources={part: brief(self.sources[part].encode()) for part in parts},
            columns=self.columns,
            units={name: self.units[name] for name in quantities},
            assumed=tuple(map(brief, self.assumed)),
            unused=tuple(brief(line) for line in self.unused if line not in self.layers),
            warnings=tuple(map(brief, [*self._earlier_warnings, *warned])),
            optional={name: brief(fault) for name, fault in self.optional.items()},
            carried=self.carried,
        )


def leaving_out(headers: str | list[str]) -> Argument:
    """Return the argument that leaves columns out, for a message."""
    return Argument("columns", {UNUSED: headers})


def _headers_to_carry(carry: Any) -> list[str]:
    given = [] if carry is None else [carry] if isinstance(carry, str) else carry
    return [" ".join(str(header).split()) for header in listed("carry", given, " of headers")]


def chosen_columns(columns: Any) -> list[tuple[str, str]]:
    """Read `columns`. It maps a role to a header or, as pandas renames, a header to a role."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be like {{'demand': 'Need (kg)'}}, not {columns!r}.")
    pairs = []
    for role, given in (columns or {}).items():
        for header in given if isinstance(given, list | tuple | set) else [given]:
            is_reversed = heading(role) not in ROLES and heading(header) in ROLES
            if heading(role) in ("priority", "rank", "stock"):  # these are common headers too
                is_reversed = heading(header) in (UNUSED, "demand")
            elif heading(role) in LATE_ROLES:
                is_reversed = heading(header) in ROLES and heading(header) not in LATE_ROLES
            name, title = (header, role) if is_reversed else (role, header)
            pairs.append((choice("column", heading(name), ROLES), " ".join(str(title).split())))
    return pairs
