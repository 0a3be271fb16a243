"""Read a sheet's columns, and the numbers, names and flags in its cells, without guessing."""

import difflib
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from vrpi.io.sheets import Percentage, Row, Sheet
from vrpi.model.errors import InputError

PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
YES = {"yes", "y", "true", "1", "x", "depot", "warehouse", "ja", "oui", "si", "sí", "wahr", "vrai"}
NO = {"", "no", "n", "false", "0", "-", "nein", "non", "falsch", "faux"}
NO |= {"customer", "village", "waypoint"}
UNITS = {"kg": "kg", "lb": "lb", "lbs": "lb"} | dict.fromkeys(("t", "tons", "tonnes", "mt"), "t")
UNITS |= dict.fromkeys(("h", "hr", "hrs", "hours"), "h") | {"min": "min", "minutes": "min"}
UNITS |= {"days": "days"}
UNITS |= {"s": "s", "sec": "s", "seconds": "s", "km": "km", "mi": "mi", "miles": "mi"}


def text(cell: Any) -> str:
    """Return a cell as text. Excel stores the name 7 as 7.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def key(cell: Any) -> str:
    """Return the form in which names are compared."""
    return text(cell).casefold()


def heading(cell: Any) -> str:
    """Return a header cell without its case, punctuation and unit."""
    return " ".join(re.sub(r"\(.*\)|\[.*\]|[\W_]", " ", key(cell)).split())


class Table:
    """A sheet below its header. `aliases` lists each column's names, the preferred one first."""

    def __init__(
        self, sheet: Sheet, header: int, aliases: Mapping[str, Iterable[str]], decimal: str | None
    ) -> None:
        self.sheet, self.header, self.rows = sheet, sheet.rows[header], sheet.rows[header + 1 :]
        headings = [heading(cell) for cell in self.header.cells]
        self.columns: dict[str, int] = {}
        for name, names in aliases.items():
            found = next((alias for alias in names if alias in headings), None)
            if found is not None and headings.count(found) > 1:
                raise self.error(f"there are two columns named {found!r}. Remove one.")
            if found is not None:
                self.columns[name] = headings.index(found)
        known = {alias for names in aliases.values() for alias in names}
        for name in aliases.keys() - self.columns.keys():
            if close := difflib.get_close_matches(name, set(headings) - known, 1, 0.75):
                message = f"is the column {close[0]!r} meant to be {name!r}? Rename or remove it."
                raise self.error(message)
        width = max(i for i, cell in enumerate(self.header.cells) if cell != "") + 1
        for row in self.rows if sheet.delimiter else ():
            if any(cell != "" for cell in row.cells[width:]):
                cure = "Quote any that hold the separator."
                raise self.error(f"this row has more cells than the header. {cure}", row)
        self.decimal = decimal or self._decimal_mark()

    def error(self, message: str, row: Row | None = None) -> InputError:
        """Return an error that names a row, or else the header."""
        return self.sheet.error(message, row or self.header)

    def warn_of_unused(self, hint: str = "") -> None:
        """Warn of each named column that serves as nothing."""
        for i, cell in enumerate(self.header.cells):
            if heading(cell) and i not in self.columns.values():
                message = f"the column {text(cell)!r} is not used.{hint}"
                warnings.warn(str(self.error(message)), stacklevel=3)

    def _decimal_mark(self) -> str | None:
        """Return the mark that the sheet's unambiguous numbers use, if they agree."""
        marks = set()
        for row in self.rows:
            for cell in row.cells:
                word = cell.rstrip("% ") if isinstance(cell, str) else ""
                if grouped := GROUPED.fullmatch(word):
                    marks.add(grouped[2])
                elif PLAIN.fullmatch(word):
                    marks |= set(word) & set(".,")
        marks.discard(None)
        return marks.pop() if len(marks) == 1 else None

    def cell(self, row: Row, column: str | int) -> Any:
        """Return a cell, which is "" if the row or the sheet lacks it."""
        index = self.columns.get(column, len(row.cells)) if isinstance(column, str) else column
        return row.cells[index] if index < len(row.cells) else ""

    def units(self, *columns: str) -> dict[str, str]:
        """Return the unit of weight or time that the header of each of these columns names."""
        words = {name: re.findall(r"[a-z]+", key(self.cell(self.header, name))) for name in columns}
        return {name: UNITS[word] for name in columns for word in words[name] if word in UNITS}

    def flag(self, row: Row, column: str) -> bool:
        """Read a yes or a no."""
        word = key(self.cell(row, column))
        if word not in YES | NO:
            raise self.error(f"{column} must be yes or no, not {word!r}.", row)
        return word in YES

    def number(self, row: Row, cell: Any, what: str, low: float = 0, high: float = 1e15) -> float:
        """Read a number between `low` and `high`."""
        if isinstance(cell, str) and cell:
            value = float(self._parse(row, cell, what, may_be_large=low >= 0))
        elif isinstance(cell, Real) and not isinstance(cell, bool | np.bool_):
            value = float(cell)
        else:
            found = "is empty" if cell == "" else f"is {cell}, which is not a number"
            raise self.error(f"{what} {found}. Write a number, such as 0.", row)
        if not low <= value <= high:
            raise self.error(f"{what} is {text(cell)}, but must be from {low:g} to {high:g}.", row)
        return value + 0.0

    def risk(self, row: Row, cell: Any, in_percent: bool, signs_nearby: bool) -> float:
        """Read a fraction, a percentage or "closed". `in_percent` is for a header with a %."""
        if key(cell) == "closed":
            return 1.0
        signed = isinstance(cell, str) and "%" in cell
        value = self.number(row, cell.strip("% ") if signed else cell, "the risk", high=math.inf)
        if signed or (in_percent and not isinstance(cell, Percentage)):
            value = float(Decimal(repr(value)) / 100)
        elif value > 1 or (signs_nearby and value and not isinstance(cell, Percentage)):
            raise self.error(
                f"a bare risk of {text(cell)} is ambiguous. Write {value:g}% for a percentage, use "
                "fractions from 0 to 1 throughout, or name the column 'risk (%)'.",
                row,
            )
        if value > 1:
            raise self.error(f"the risk is {text(cell)}, which is above 100%.", row)
        return value

    def _parse(self, row: Row, cell: str, what: str, may_be_large: bool) -> str:
        """Return a number as Python writes it, reading "1,200" as the other cells suggest."""
        word = cell.replace("−", "-")
        plain, grouped = PLAIN.fullmatch(word), GROUPED.fullmatch(word)
        if plain and grouped:
            usual = self.decimal or (
                "." if self.sheet.delimiter == "," and grouped[1] == "." else None
            )
            if usual is None or (usual != grouped[1] and not may_be_large):
                raise self.error(
                    f"{what} is {cell}, in which {grouped[1]!r} could mark decimals or thousands. "
                    "Pass decimal='.' or decimal=',', or write it without that doubt.",
                    row,
                )
            plain = plain if usual == grouped[1] else None
        if plain:
            return word.replace(",", ".")
        if grouped:
            return word.replace(grouped[1], "").replace(",", ".")
        raise self.error(f"{what} is {cell[:40]!r}, which is not a number.", row)
