"""Write cells that Excel opens whatever they hold, and lay them out for screen and paper."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.worksheet.page import PageMargins

from vrpi.io.text import NOT_IN_XML

RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff\ufb1d-\ufefc]")
LONGEST = 16_000  # characters in a cell; Excel takes twice that, and counts an emoji as two
WIDEST = 44  # characters; longer text wraps
LINE, TALLEST = 15, 409  # points
PERCENT, CLOCK = "0.0%", "[h]:mm"
BOLD, TITLE = Font("Calibri", 11, bold=True), Font("Calibri", 14, bold=True)
SHADE = PatternFill("solid", fgColor="E8E8E8")
LINES = Border(*[Side("thin", color="999999")] * 4)
TEXT = Alignment("left", "center", wrap_text=True, indent=1)
FIGURE = Alignment("right", "center", wrap_text=True)


class Column(NamedTuple):
    """Without a `style`, numbers get as many decimals as their size needs."""

    title: str
    values: Sequence[Any]
    style: str = ""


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
    elif value is not None:
        cell.value, cell.alignment = value, FIGURE
        cell.number_format = style or style_for([value])
    return cell


def style_for(values: Iterable[Any]) -> str:
    """Return a number format that shows whole numbers whole, and others to about four digits."""
    sizes = [abs(v) for v in values if isinstance(v, float) and math.isfinite(v)]
    if all(abs(size - round(size)) <= 1e-9 * size for size in sizes):
        return "#,##0" if sizes else "General"
    digits = max(1, 2 - math.floor(math.log10(max(sizes))))
    return f"#,##0.{'0' * digits}" if digits < 7 else "0.00E+00"


def table(sheet: Any, columns: Sequence[Column], top: int = 1) -> None:
    """Write columns under a header that stays in view, and that every printed page repeats."""
    for i, (title, values, style) in enumerate(columns, start=1):
        header = put(sheet, top, i, title)
        header.font, header.fill, header.border = BOLD, SHADE, LINES
        style, texts = style or style_for(values), title.split()
        for k, value in enumerate(values, start=1):
            put(sheet, top + k, i, value, style).border = LINES
            texts.append(
                value if isinstance(value, str) else f"{value or 0:,.0f}{style.lstrip('#,')[1:7]}"
            )
        if not any(isinstance(value, str) for value in values):
            header.alignment = FIGURE
        width = min(WIDEST, 4 + max(_width(text[:WIDEST]) for text in texts))
        sheet.column_dimensions[header.column_letter].width = width
    sheet.freeze_panes, sheet.print_title_rows = f"A{top + 1}", f"{top}:{top}"
    printable(sheet, top)


def printable(sheet: Any, top: int = 1) -> None:
    """Make the rows from `top` on tall enough for their text, and fit the sheet to a page."""
    for row in sheet.iter_rows(min_row=top):
        lines = [
            len(textwrap.wrap("".join(c + "_" * (_width(c) - 1) for c in cell.value), room))
            for cell in row
            if isinstance(cell.value, str)
            and _width(cell.value)
            > (room := int(sheet.column_dimensions[cell.column_letter].width) - 3)
        ]
        sheet.row_dimensions[row[0].row].height = min(TALLEST, 5 + LINE * max([1, *lines]))
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins = PageMargins(0.4, 0.4, 0.4, 0.6, footer=0.3)
    sheet.oddFooter.center.text = "&A, page &P"


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def titled(name: str, unit: str) -> str:
    """Return a header with its unit, if that is known."""
    return f"{name} ({unit})" if unit else name
