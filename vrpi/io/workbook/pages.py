"""Write cells that Excel opens whatever they hold, and lay them out for screen and paper."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.pagebreak import Break

from vrpi.io.text import NOT_IN_XML

RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff\ufb1d-\ufefc]")
LONGEST = 16_000  # characters in a cell; Excel takes twice that, and counts an emoji as two
WIDEST = 44  # characters; longer text wraps
LINE, TALLEST = 15, 409  # points
ROW_OF_TEXT = 1200  # characters across the page; a longer text goes on in the next row
PAGE = (784, 523)  # the points within the margins of A4, on its side
CHARACTER = 5.25  # points for each unit of a column's width
NOT_IN_TITLE = re.compile(r"[\[\]:*?/\\\s\x00-\x1f\ud800-\udfff\ufffe\uffff]+")
LONGEST_TITLE = 31  # of a sheet, where an emoji counts as two
PERCENT, ELAPSED, TIME_OF_DAY = "0.0%", "[h]:mm", "hh:mm"
BOLD, TITLE = Font("Calibri", 11, bold=True), Font("Calibri", 14, bold=True)
PLAIN, SMALL = Font("Calibri", 11), Font("Calibri", 10)
SHADE, BAND = PatternFill("solid", fgColor="E8E8E8"), PatternFill("solid", fgColor="D0D0D0")
LINES = Border(*[Side("thin", color="999999")] * 4)
TEXT = Alignment("left", "center", wrap_text=True, indent=1)
FIGURE = Alignment("right", "center", wrap_text=True)


class Column(NamedTuple):
    """Without a `style`, numbers get as many decimals as their size needs."""

    title: str
    values: Sequence[Any]
    style: str = ""


class Line(NamedTuple):
    """Text that runs across all columns."""

    text: str
    font: Font = PLAIN
    fill: PatternFill | None = None

    def in_rows(self) -> Iterator["Line"]:
        """Yield it in parts that each fit a row, whose height is limited."""
        return (self._replace(text=part) for part in textwrap.wrap(self.text, ROW_OF_TEXT))


def put(sheet: Any, row: int, column: int, value: Any, style: str = "") -> Any:
    """Write a cell. Text stays text, and is never a formula."""
    cell = sheet.cell(row, column)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    if isinstance(value, str):
        if " → " in value and RIGHT_TO_LEFT.search(value):  # or the arrows would point backward
            value = "\u200e" + value.replace(" → ", "\u200e → \u200e")
        cell.value = NOT_IN_XML.sub(" ", value)[:LONGEST]
        cell.data_type, cell.alignment = "s", TEXT
        if value.startswith(tuple("=+-@0")):  # so that it also stays text when someone edits it
            cell.quotePrefix = True
    elif value is not None:
        cell.value, cell.alignment = value, FIGURE
        cell.number_format = style or style_for([value])
        if style == TIME_OF_DAY and (days := int(value)):
            cell.number_format += f' "+{days} d"'
    return cell


def style_for(values: Iterable[Any]) -> str:
    """Return a number format that shows whole numbers whole, and others to about four digits."""
    sizes = [abs(v) for v in values if isinstance(v, float) and math.isfinite(v)]
    if all(abs(size - round(size)) <= 1e-9 * size for size in sizes):
        return "#,##0" if sizes else "General"
    digits = max(1, 2 - math.floor(math.log10(max(sizes))))
    return f"#,##0.{'0' * digits}" if digits < 7 else "0.00E+00"


def exact_style(values: Iterable[Any]) -> str:
    """Return a number format that rounds no amount of up to three decimals."""
    amounts = [float(value) for value in values if value is not None]
    for digits, style in enumerate(("#,##0", "#,##0.0", "#,##0.00", "#,##0.000")):
        if np.allclose(amounts, np.round(amounts, digits), rtol=1e-9, atol=0):
            return style
    return style_for(amounts)


def table(sheet: Any, columns: Sequence[Column], top: int = 1, widest: int = WIDEST) -> None:
    """Write columns under a header that stays in view, and that every printed page repeats."""
    for i, (title, values, style) in enumerate(columns, start=1):
        header = put(sheet, top, i, title)
        header.font, header.fill, header.border = BOLD, SHADE, LINES
        style, texts = style or style_for(values), title.split()
        for k, value in enumerate(values, start=1):
            put(sheet, top + k, i, value, style).border = LINES
            if isinstance(value, str):
                texts += value.split("\n")
            else:
                texts.append(f"{value or 0:,.0f}{style.lstrip('#,')[1:7]}")
        if not any(isinstance(value, str) for value in values):
            header.alignment = FIGURE
        if style == TIME_OF_DAY and any(value and value >= 1 for value in values):
            texts.append("00:00 +1 d")
        width = min(widest, 4 + max(_width(text[:widest]) for text in texts))
        sheet.column_dimensions[header.column_letter].width = width
    sheet.freeze_panes, sheet.print_title_rows = f"A{top + 1}", f"{top}:{top}"
    printable(sheet, top)


def printable(sheet: Any, top: int = 1) -> None:
    """Make the rows from `top` on tall enough for their text, and fit the sheet to a page."""
    for row in sheet.iter_rows(min_row=top):
        lines = [
            _lines(cell.value, int(sheet.column_dimensions[cell.column_letter].width) - 3)
            for cell in row
            if isinstance(cell.value, str)
        ]
        sheet.row_dimensions[row[0].row].height = min(TALLEST, 5 + LINE * max([1, *lines]))
    sheet.page_setup.paperSize = sheet.PAPERSIZE_A4
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins = PageMargins(0.4, 0.4, 0.4, 0.6, footer=0.3)
    sheet.page_setup.firstPageNumber, sheet.page_setup.useFirstPageNumber = 1, True
    sheet.oddFooter.center.text = "&A, page &P"


def across(sheet: Any, row: int, line: Line) -> None:
    """Write a line over the whole width of the sheet's table."""
    cell, size = put(sheet, row, 1, line.text), line.font.size / PLAIN.size
    cell.font = line.font
    if line.fill:
        cell.fill = line.fill
    count = len(sheet.column_dimensions)
    sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=count)
    lines = _lines(cell.value, int(_table_width(sheet) / size) - 3)
    sheet.row_dimensions[row].height = min(TALLEST, 3 + LINE * size * lines)


def keep_together(sheet: Any, top: int, blocks: Sequence[int]) -> None:
    """Begin a new page before each block of so many rows that would otherwise be torn.

    The blocks follow the header in row `top`. Programs differ in how they scale a page, so some of
    it is kept spare.
    """

    def heights(first: int, count: int) -> list[float]:
        return [sheet.row_dimensions[row].height for row in range(first, first + count)]

    page = 0.95 * PAGE[1] * max(1.0, _table_width(sheet) * CHARACTER / PAGE[0])
    header, used, row = sum(heights(top, 1)), sum(heights(1, top)), top + 1
    for count in blocks:
        block = heights(row, count)
        fits_a_page = row > top + 1 and header + sum(block) <= page
        for k, height in enumerate(block):
            if used + (sum(block) if k == 0 and fits_a_page else height) > page:
                sheet.row_breaks.append(Break(id=row + k - 1))
                used = header
            used += height
        row += count


def sheet_title(name: str, taken: Iterable[str]) -> str:
    """Return the nearest title to a name that Excel accepts, and that no other sheet has."""
    used = {title.casefold() for title in (*taken, "History")}  # Excel keeps that for itself
    name = NOT_IN_TITLE.sub(" ", name).strip(" '") or "vehicle"
    # A long name is cut before the number at its end, which tells the vehicles of a kind apart.
    number = found[0] if (found := re.search(r" \d{1,6}$", name)) else ""
    copy = 1
    while True:
        stem, cut = name.removesuffix(number)[: LONGEST_TITLE + 1], ""
        end = number if copy == 1 else f"{number} ({copy})"
        while len((stem + cut + end).encode("utf-16-le")) > 2 * LONGEST_TITLE:
            stem, cut = stem[:-1], "…"
        if (stem + cut + end).casefold() not in used:
            return stem + cut + end
        copy += 1


def _table_width(sheet: Any) -> float:
    return float(sum(column.width for column in sheet.column_dimensions.values()))


def _lines(text: str, room: int) -> int:
    """Return how many lines a text takes in a cell that has room for so many characters."""
    if _width(text) <= room and "\n" not in text:
        return 1
    padded = "".join(c + "_" * (_width(c) - 1) for c in text)
    return sum(len(textwrap.wrap(part, room)) or 1 for part in padded.split("\n"))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def titled(name: str, unit: str) -> str:
    """Return a header with its unit, if that is known."""
    return f"{name} ({unit})" if unit else name
