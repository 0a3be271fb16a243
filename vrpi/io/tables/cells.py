"""Read the numbers in a sheet's cells, however they are written, without guessing."""

import math
import re
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from vrpi.io.tables.sheets import Percentage, Row, Sheet
from vrpi.io.tables.words import key, text
from vrpi.model.messages import Advice, Message

PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
# A whole line that is a number in which the mark M, and not the other mark O, must be the decimal.
CERTAIN = (
    r"^[+-]?(?:(?![1-9]\d{0,2}M\d{3}[% ]*$)(?:\d+M\d*|M\d+)(?:[eE][+-]?\d{1,3})?"
    r"|[1-9]\d{0,2}(O| |'|’)\d{3}(?:\1\d{3})*M\d*)[% ]*$"
)
NO_ROUTE = {"null", "none", "unreachable", "no route"}  # as routers write it
NOT_GIVEN = {"", "-", "–", "—", "x", "na", "n/a", "#n/a", "nan"}


def has_signs(cells: Iterable[Any]) -> bool:
    """Return whether any cell has a percent sign."""
    return any(isinstance(cell, str) and "%" in cell for cell in cells)


class Cells:
    """The rows of a sheet that hold its data."""

    def __init__(self, sheet: Sheet, rows: list[Row], decimal: str | None) -> None:
        self.sheet, self.rows, self.given_decimal = sheet, rows, decimal

    @cached_property
    def all_text(self) -> str:
        """The cells that are text, a line each."""

        def lines(row: Row) -> str:
            try:
                return "\n".join(row.cells)
            except TypeError:
                return "\n".join(cell for cell in row.cells if isinstance(cell, str))

        return "\n".join(map(lines, self.rows))

    @cached_property
    def decimal(self) -> str | None:
        """The mark that the user gave, or that the unambiguous numbers use, if they agree."""
        marks = [
            mark
            for mark, other in (".,", ",.")
            if self.given_decimal is None
            and mark in self.all_text
            and re.search(
                CERTAIN.replace("M", f"[{mark}]").replace("O", f"[{other}]"),
                self.all_text,
                re.ASCII | re.MULTILINE,
            )
        ]
        return marks[0] if len(marks) == 1 else self.given_decimal

    def number(
        self, row: Row, cell: Any, what: str, low: float = 0, high: float = 1e15, power: int = 0
    ) -> float:
        """Read a number between `low` and `high`, and return it times ten to the `power`."""
        if isinstance(cell, str) and cell:
            value = float(written := self._parse(row, cell, what, may_be_large=low >= 0))
        elif isinstance(cell, Real) and not isinstance(cell, bool | np.bool_):
            value, written = float(cell), ""
        else:
            found = "is empty" if cell == "" else f"is {cell}, which is not a number"
            raise self.sheet.error(f"{what} {found}. Write a number.", row)
        if not low <= value <= high:
            raise self.sheet.error(
                f"{what} is {text(cell)}, but must be from {low:g} to {high:g}.", row
            )
        if power and math.isfinite(value):  # multiplying would round a second time
            digits, _, exponent = (written or repr(value)).lower().partition("e")
            value = float(f"{digits}e{int(exponent or 0) + power}")
        return value + 0.0

    def risk(self, row: Row, cell: Any, in_percent: bool, signs_nearby: bool) -> float:
        """Read a fraction, a percentage or "closed". `in_percent` is for a header with a %."""
        if key(cell) == "closed":
            return 1.0
        signed = isinstance(cell, str) and "%" in cell
        bare = cell.strip("% ") if signed else cell
        percent = signed or (in_percent and not isinstance(cell, Percentage))
        value = self.number(row, bare, "the risk", high=math.inf, power=-2 * percent)
        unlike_others = signs_nearby and value and not isinstance(cell, Percentage)
        if not percent and (value > 1 or unlike_others):
            raise self.sheet.error(
                f"a bare risk of {text(cell)} is ambiguous. Write {value:g}% for a percentage, use "
                "fractions from 0 to 1 throughout, or name the column 'risk (%)'.",
                row,
            )
        if value > 1:
            raise self.sheet.error(f"the risk is {text(cell)}, which is above 100%.", row)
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
                doubt = (
                    f"{what} is {cell}, in which {grouped[1]!r} could mark decimals or thousands."
                )
                marks = Advice("decimal='.' or decimal=','", "--decimal '.' or --decimal ','")
                cure = Message(" Pass ", marks, ", or write it without that doubt.")
                raise self.sheet.error(doubt + cure, row)
            plain = plain if usual == grouped[1] else None
        if plain:
            return word.replace(",", ".")
        if grouped:
            return word.replace(grouped[1], "").replace(",", ".")
        raise self.sheet.error(f"{what} is {cell[:40]!r}, which is not a number.", row)
