"""Write cells that Excel opens whatever they hold, and lay them out for screen and paper."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
LONGEST = 16_000  # characters in a cell; Excel takes twice that, and counts an emoji as two
WIDEST = 48  # characters; longer text wraps
PERCENT, CLOCK = "0.0%", "[h]:mm"
BOLD, TITLE = Font(bold=True), Font(bold=True, size=14)
SHADE = PatternFill("solid", fgColor="E8E8E8")
LINES = Border(*[Side("thin", color="999999")] * 4)
TEXT, FIGURE = Alignment(vertical="top", wrap_text=True), Alignment(vertical="top")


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
        cell.value = ILLEGAL.sub(" ", value)[:LONGEST]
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
        style, texts = style or style_for(values), [*title.split(), "0" * 7]
        for k, value in enumerate(values, start=1):
            put(sheet, top + k, i, value, style).border = LINES
            texts.append(value if isinstance(value, str) else f"{value or 0:,.0f}.000")
        sheet.column_dimensions[header.column_letter].width = min(
            WIDEST, 3 + max(map(_width, texts))
        )
    sheet.freeze_panes, sheet.print_title_rows = f"A{top + 1}", f"{top}:{top}"
    printable(sheet)


def printable(sheet: Any) -> None:
    """Fit a sheet to the width of one page."""
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.oddFooter.center.text = "&A, page &P"


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text[:WIDEST])


def titled(name: str, unit: str) -> str:
    """Return a header with its unit, if that is known."""
    return f"{name} ({unit})" if unit else name
