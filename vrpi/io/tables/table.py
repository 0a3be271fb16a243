"""A sheet below its header, with the role that each column serves."""

import difflib
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import accumulate, zip_longest
from math import inf
from typing import Any

from vrpi.io.tables.cells import Cells
from vrpi.io.tables.headers import Header, are_tags, candidates, is_named, note_choices, tags_below
from vrpi.io.tables.matching import ranks
from vrpi.io.tables.reading import HAZARD, Reading, leaving_out
from vrpi.io.tables.roles import (
    EXACT,
    IDS,
    LAST,
    LOOSE,
    NO,
    NUMERIC,
    PLACES,
    SYNONYM,
    TRAVEL,
    YES,
    Role,
    is_number,
    numbers,
    says,
)
from vrpi.io.tables.sheets import Row
from vrpi.io.tables.words import (
    BRACKETS,
    COUNTED,
    DURATIONS,
    UNIT_WORDS,
    UNITS,
    VOLUMES,
    WEIGHTS,
    clock_hours,
    factor,
    heading,
    key,
    text,
    unit_in,
    words,
)
from vrpi.model.account import Source
from vrpi.model.errors import InputError, Unsettled
from vrpi.model.messages import Argument, Message, joined
from vrpi.model.validation import some

TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"}
TIMED = ("time", "service", "max duration")
AFFECTS_PLAN = ("demand", "service", "cost", "time", "risk", "capacity", "max duration")
SCALED = r"(?i)‰|\b1?000\b|thousand|million"
FIRST = "the first column"  # the name of one without a header
SAMPLE = 2000  # rows by which a column's content is judged
LISTED = 20  # the most headers that a message lists
MISSPELLED = 0.75  # how alike a header and a role must be


class Table(Cells):
    """`columns` has the index of the column for each role that has one, and `rivals` the others."""

    def __init__(self, found: Header, roles: Mapping[str, Role], reading: Reading) -> None:
        sheet, k, _ = found
        self.above, (self.header, *rows) = sheet.top()[:k], sheet.top()[k:]
        super().__init__(sheet, rows, reading.decimal)
        self.roles, self.reading = roles, reading
        self.titles = list(map(text, self.header.cells))  # with any unit that stands elsewhere
        if sheet.has_free_layout:
            self._join_header()
            self._drop_notes()
        self.columns: dict[str, int] = {}
        self.fits: dict[str, int] = {}
        self.rivals: dict[str, list[tuple[int, int]]] = {}  # their fits and indices
        tags = tags_below(sheet, k)
        self.dismissed = note_choices(self.header.cells, roles, reading)
        self.dismissed |= note_choices(tags, roles, reading)
        self._as_typed = self._copy_columns(reading.to_carry)  # reading a role may change its cells
        self._assign(tags)
        reading.headers += filter(None, self.titles)
        if sheet.delimiter and any(len(row.cells) != len(self.titles) for row in self.rows):
            self._refuse_split_cells()

    def _copy_columns(self, headers: list[str]) -> dict[int, dict[int, Any]]:
        """Return the cells under these headers, by their column and the number of their row."""
        columns = (i for header in headers for i in self.named(header))
        return {i: {row.number: self.cell(row, i) for row in self.rows} for i in columns}

    def _refuse_split_cells(self) -> None:
        """Stop at a cell beyond the last title. Among rows of one length, that is only a note."""
        width = max(i for i, title in enumerate(self.titles) if title) + 1
        for row in self.rows:
            if any(cell != "" for cell in row.cells[width:]):
                cure = "Quote any that hold the separator."
                raise self.error(f"this row has more cells than the header. {cure}", row)

    def _join_header(self) -> None:
        """Join a second row to the header, if it divides a merged cell among several columns."""
        upper, lower = self.header.cells, self.rows[0].cells if self.rows else []
        pairs = list(zip_longest(upper, lower, fillvalue=""))
        filled = [pair for pair in pairs if pair != ("", "")]
        if filled[0][1] != "" or any(map(is_number, lower)) or all(top for top, _ in filled):
            return
        groups = accumulate(upper + [""] * len(lower), _carried)
        cells = [
            f"{group} {text(bottom)}" if bottom else top
            for group, (top, bottom) in zip(groups, pairs, strict=False)
        ]
        self.header = self.header._replace(cells=cells)
        self.titles = list(map(text, cells))
        self.rows.pop(0)

    def _drop_notes(self) -> None:
        """Take away a row of units or of HXL tags under the header, and sentences at the end."""
        while self.rows and _explains(filled := [c for c in self.rows[0].cells if c != ""]):
            row = self.rows.pop(0)
            for i, cell in enumerate(row.cells[: len(self.titles)]):
                if cell != "" and self.titles[i] and cell[0] != "#":
                    self.titles[i] += f" ({cell.strip('()[]')})"
            what = "tags" if filled[0][0] == "#" else "units"
            self.reading.assumed.append(f"{self.sheet.name}, {self.sheet.place(row)} holds {what}")
        while len(self.rows) > 1 and sum(map(bool, self.titles)) > 2 and _is_note(self.rows[-1]):
            row = self.rows.pop()
            self.warn(f"this is taken for a note, and is not used: {_only(row)[:80]!r}.", row)

    def _assign(self, tags: list[Any]) -> None:
        ranked = candidates(self.header.cells, self.roles, self.reading, tags)
        for (fit, _), i, name in ranked:
            role = self.roles[name]
            users = [self.roles[other] for other, column in self.columns.items() if column == i]
            if not all(role.shared and other.shared for other in users):
                continue
            if fit > EXACT and self.rows and not role.holds(self.sample(i)):
                continue
            if name not in self.columns:
                self.columns[name], self.fits[name] = i, fit
            elif fit == EXACT == self.fits[name] and self._twins(i, self.columns[name]):
                doubt = f"there are two columns named {heading(self.titles[i])!r}. Remove one."
                differ = self.typed(i) != self.typed(name)
                raise self.unsettled(doubt, {name: self.typed(name)} if differ else {})
            else:
                self.rivals.setdefault(name, []).append((fit, i))
        for name, i in self.columns.items():
            if self.roles[name].holds is numbers:
                self._move_unit(name, i)
            if name in TIMED:
                self._read_clocks(i)
        if "unit" in self.columns:
            for name in self.columns.keys() & {"demand", "capacity"}:
                self._apply_units(name)

    def claim(self, name: str, roles: Mapping[str, Role]) -> bool:
        """Give a role the spare column that fits it best, unless the user has chosen one.

        So a role that is new changes no other's column. Return whether it now has one.
        """
        fitting = (
            (rank, i)
            for i in self.spare
            if (rank := ranks(self.header.cells[i], roles).get(name))
            and roles[name].holds(self.sample(i))
        )
        if name not in self.columns and (best := min(fitting, default=None)):
            self.columns[name], self.fits[name] = best[1], SYNONYM
        return name in self.columns

    def read_units(self, name: str, is_time: bool) -> None:
        """Move the unit of a claimed column from its cells to its title, and read times as 1:30."""
        self._move_unit(name, self.columns[name])
        if is_time:
            self._read_clocks(self.columns[name])

    def _twins(self, first: int, second: int) -> bool:
        return heading(self.titles[first]) == heading(self.titles[second])

    def _move_unit(self, name: str, i: int) -> None:
        """Move a unit that stands in the cells, as in "12 km", to the title."""
        unit = next((UNITS[word] for word in words(self.titles[i])[::-1] if word in UNITS), "")
        for row, cell in zip(self.rows, self.cells(i), strict=True):
            if isinstance(cell, str) and cell[-1:].isalpha() and is_number(cell):
                suffix = NUMERIC.fullmatch(cell)[2]  # type: ignore[index]
                cell_unit = UNITS.get(suffix.casefold(), suffix)
                if unit and cell_unit != unit:
                    raise self.error(f"the {name} is in {cell_unit} here, and else in {unit}.", row)
                if not unit:
                    self.titles[i] += f" ({cell_unit})"
                unit, row.cells[i] = cell_unit, cell.removesuffix(suffix).strip()

    def _apply_units(self, name: str) -> None:
        """Bring amounts whose units have a column into one: the title's, or else the smallest."""
        i, usual = self.columns[name], self.unit(name, WEIGHTS, VOLUMES, other=COUNTED)
        rows = [row for row in self.rows if is_number(self.cell(row, i))]
        rows = [row for row in rows if self.number(row, row.cells[i], f"the {name}")]
        units = [UNITS.get(word := key(self.cell(row, "unit")), word) for row in rows]
        sizes = WEIGHTS | VOLUMES
        common = usual or min(
            filter(None, units), key=lambda unit: sizes.get(unit, inf), default=""
        )
        blank_is_clear = bool(usual) or set(units) <= {"", common}
        for row, unit in zip(rows, units, strict=True):
            if unit == common or (not unit and blank_is_clear):
                continue
            if (scale := factor(unit, common)) is None:
                header = self.typed("unit")
                raise self.error(
                    Message(
                        f"the column {header!r} says {unit or 'nothing'} here, and the {name} "
                        f"is else in {common}. Use one unit, or pass ",
                        leaving_out(header),
                        ".",
                    ),
                    row,
                )
            row.cells[i] = scale * self.number(row, row.cells[i], f"the {name}")
            self.reading.assumed.append(f"the {name} is converted: 1 {unit} is {scale:g} {common}")
        if common and not usual:
            self.titles[i] += f" ({common})"

    def _read_clocks(self, i: int) -> None:
        """Turn times such as 1:30 into numbers, in the header's unit or else in hours."""
        if all(clock_hours(cell) is None for cell in self.sample(i)):
            return
        in_minutes = bool(re.search(r"(?i)(?<![h:])\bm+:ss", self.titles[i]))
        unit = unit_in(self.titles[i], DURATIONS)
        if not unit:
            self.titles[i] += " (h)"
        for row in self.rows:
            if (hours := clock_hours(self.cell(row, i))) is not None:
                row.cells[i] = hours / DURATIONS[unit or "h"] / (60 if in_minutes else 1)
        form = "minutes and seconds" if in_minutes else "hours and minutes"
        self.reading.assumed.append(f"{self.typed(i)!r} holds {form}")

    def cell(self, row: Row, column: str | int) -> Any:
        """Return a cell, which is "" if the row or the sheet lacks it."""
        index = self.columns.get(column, len(row.cells)) if isinstance(column, str) else column
        return row.cells[index] if index < len(row.cells) else ""

    def sample(self, column: str | int) -> list[Any]:
        """Return a column's cells: all of them, unless they are very many."""
        cells = [self.cell(row, column) for row in self.rows[:: 1 + len(self.rows) // SAMPLE]]
        if len(cells) < len(self.rows) and all(cell == "" for cell in cells):
            return [cell for cell in self.cells(column) if cell != ""][:SAMPLE] or cells
        return cells

    def cells(self, column: str | int | None) -> list[Any]:
        """Return a column's cells, one a row. They are blank if there is no such column."""
        if (i := self.columns.get(column) if isinstance(column, str) else column) is None:
            return [""] * len(self.rows)
        return [cells[i] if i < len(cells) else "" for _, cells in self.rows]

    def headed(self, name: str) -> int | None:
        """Return the first column with this very header, whatever its case and its unit."""
        return next((i for i, title in enumerate(self.titles) if heading(title) == name), None)

    def named(self, header: str) -> list[int]:
        """Return the columns that the user means by this header."""
        cells = self.header.cells
        return [i for i in range(len(cells)) if is_named(cells, i, header)]

    def carried_cell(self, row: Row, i: int) -> Any:
        """Return a cell of a column that is carried along, as it was typed."""
        return self._as_typed[i][row.number]

    def typed(self, column: str | int) -> str:
        """Return a column's header."""
        return text(self.cell(self.header, column))

    def called(self, i: int) -> str:
        """Return what the account calls a column of ids, which may have no header."""
        return self.typed(i) or FIRST

    def title(self, column: str) -> str:
        """Return a column's header, with its unit."""
        return self.titles[self.columns[column]] if column in self.columns else ""

    def unit(self, column: str, *scales: dict[str, float], other: tuple[str, ...] = ()) -> str:
        """Return a column's unit, as `unit_in` does."""
        return unit_in(self.title(column), *scales, other=other)

    def flag(self, row: Row, column: str) -> bool:
        """Read a yes or a no."""
        word = key(self.cell(row, column))
        if word not in YES and word not in NO:
            name, found = self.typed(column), text(self.cell(row, column))
            cure = Message("To leave that column out, pass ", leaving_out(name), ".")
            raise self.error(f"{name} must be yes or no, not {found!r}. " + cure, row)
        return word in YES

    def varies(self, i: int, titles: frozenset[str]) -> bool:
        """Return whether a column has one of these words in its title, and tells rows apart."""
        return says(self.titles[i], titles) and len(set(map(key, self.sample(i)))) > 1

    def counts_rows(self, i: int) -> bool:
        """Return whether a column is only an id, or the index that pandas writes."""
        title_words = set(words(self.titles[i]))
        if not title_words:
            return i == 0
        if title_words & {"id", "code", "osmid"}:
            return True
        other_words = title_words - IDS - PLACES - TRAVEL
        return bool(title_words & IDS) and all(word.isdecimal() for word in other_words)

    @property
    def spare(self) -> list[int]:
        """The columns that hold something, and serve as nothing."""
        taken = {*self.columns.values(), *self.dismissed}
        return [i for i in self._filled if i not in taken]

    @property
    def spare_figures(self) -> list[int]:
        """Those of them that hold numbers, and are no ids."""
        return [i for i in self.spare if numbers(self.sample(i)) and not self.counts_rows(i)]

    @cached_property
    def _filled(self) -> list[int]:
        every = range(len(self.titles))
        return [i for i in every if any(self.cell(row, i) != "" for row in self.rows)]

    def rival_of(self, i: int) -> str:
        """Say which role a spare column's header names, and why it does not serve as that."""
        named_roles = ranks(self.header.cells[i], self.roles)
        name = next((role for role in named_roles if role in AFFECTS_PLAN), "")
        if name in self.columns:
            return f"The {name} is {self.typed(name)!r}."
        return f"Its cells cannot be read as the {name}." if name else ""

    def misspelled(self, names: Iterable[str]) -> dict[str, str]:
        """Return, for those of these roles that have no column, a header that is nearly theirs."""
        found = {}
        for name in (name for name in names if name not in self.columns):
            fitting = (i for i in self.spare if self.roles[name].holds(self.sample(i)))
            spare = {heading(self.titles[i]): self.typed(i) for i in fitting}
            for close in difflib.get_close_matches(name, spare, 1, MISSPELLED):
                if name not in close.split():
                    found[name] = spare[close]
        return found

    def refuse_misspelled(self, *names: str) -> None:
        """Stop at a header that is nearly that of one of these roles.

        A layer's headers are seldom typed by its user, so there it is only a warning.
        """
        for name, header in self.misspelled(names).items():
            question = f"is the column {header!r} meant to be {name!r}?"
            doubt = Message(question, " If not, pass ", leaving_out(header), ".")
            if self.sheet.has_purposeful_columns:
                raise self.unsettled(doubt, {name: header})
            self.warn(Message(doubt, " If so, pass ", Argument("columns", {name: header}), "."))
            self.dismissed.add(list(map(text, self.header.cells)).index(header))

    def guess(self, roles: Iterable[str], columns: Iterable[int]) -> dict[str, str]:
        """Pair roles with the headers of these columns, as far as both last."""
        return dict(zip(roles, map(self.typed, columns), strict=False))

    def found(self) -> str:
        """Return a sentence or two on what the header has."""
        known = ", ".join(f"{name} = {self.typed(i)!r}" for name, i in self.columns.items())
        others = [repr(self.typed(i)) for i in self.spare if self.titles[i]]
        if len(others) > LISTED:
            others = [*others[:LISTED], "…"]
        found = f"Found: {known or 'nothing known'}."
        return f"{found} Other columns: {', '.join(others)}." if others else found

    def error(self, message: str, row: Row | None = None) -> InputError:
        """Return an error that names a row, or else the header."""
        return self.sheet.error(message, row or self.header)

    def unsettled(self, message: str, columns: Mapping[str, str], **options: Any) -> Unsettled:
        """Return an error about the header, with the options that would settle it."""
        options = ({"columns": dict(columns)} if columns else {}) | options
        if options:
            options |= self.reading.lacking
        return Unsettled(Message(self.error(message)), options)

    def note_total(self, row: Row) -> None:
        """Enter a row of totals in the account, as not used."""
        self.reading.unused.append(f"the total in {self.sheet.name}, {self.sheet.place(row)}")

    def warn(self, message: str, row: Row | None = None) -> None:
        """Warn about a row, or else about the header."""
        warnings.warn(Message(self.error(message, row)), stacklevel=2)

    def report(self, part: str, doubt: Callable[[int], str], others: Iterable[int] = ()) -> None:
        """Enter the table in the account, and warn of each spare column that gets a `doubt`.

        The `others` are in use, though not in a role.
        """
        reading, count = self.reading, len(self.rows)
        size = "1 row" if count == 1 else f"{count:,} rows"
        reading.sources[part] = Source(self.sheet.name, (size,))
        shown = (name for name in self.roles if name in self.columns)
        reading.columns[part] = {name: self.title(name) or FIRST for name in shown}
        for name, fit in self.fits.items():
            if fit % LAST == LOOSE and fit > 0 and name in self.columns and name != "name":
                reading.assumed.append(f"{self.title(name)!r} is the {name}, by some of its words")
        for row in (row for row in self.above if any(map(is_number, row.cells))):
            line = " ".join(text(cell) for cell in row.cells if cell != "")
            reading.unused.append(f"{line[:60]!r}, above the header of the {part}")
        for name in (name for name in AFFECTS_PLAN if re.search(SCALED, self.title(name))):
            self.warn(f"the figures under {self.title(name)!r} are taken as they stand, unscaled.")
        doubts: dict[str, list[str]] = {}
        for i in sorted({*self.spare, *self.dismissed} - {*others}):
            if part == "roads" and self.typed(i) == reading.speed:
                reading.columns[part]["speed"] = self.titles[i]
                continue
            if reading.has_applied(HAZARD, self.typed(i)):
                earlier = reading.columns[part].get(HAZARD)
                reading.columns[part][HAZARD] = joined(" and ", [earlier, self.titles[i]])
                continue
            name = repr(self.titles[i]) if self.titles[i] else f"number {i + 1}"
            owner = f"{part}'" if part.endswith("s") else f"{part}'s"
            reading.unused.append(f"the {owner} column {name}")
            if i not in self.dismissed and (why := doubt(i)):
                doubts.setdefault(why, []).append(name)
        for why, names in doubts.items():
            subject = f"column {names[0]} is" if len(names) == 1 else f"columns {some(names)} are"
            self.warn(Message(f"the {subject} not used. ", why))


def _carried(left: Any, cell: Any) -> Any:
    return left if cell == "" else cell


def _explains(filled: list[Any]) -> bool:
    """Return whether these cells are units or tags, and so no data."""
    if not all(isinstance(cell, str) for cell in filled) or any(map(is_number, filled)):
        return False
    known = UNIT_WORDS | {"%", "°", "-", "text", "unit", "yes/no", "$", "€"}
    units = [key(cell) in known or bool(BRACKETS.fullmatch(cell)) for cell in filled]
    bracketed = any(BRACKETS.fullmatch(c) and set(words(c)) & UNIT_WORDS for c in filled)
    return (
        are_tags(filled)
        or bracketed
        or (
            2 * sum(units) > len(units)
            and not all(len(cell) < 2 and cell.isalpha() for cell in filled[:2])
        )
    )


def _only(row: Row) -> str:
    filled = [cell for cell in row.cells if cell != ""]
    return text(filled[0]) if len(filled) == 1 else ""


def _is_note(row: Row) -> bool:
    return bool(re.match(r"[*#]|[\w ]+: |(\S+ ){3}|\S+ \S+ .*\.$", _only(row)))
