"""A table with its caption and verdicts, shown as HTML and written as LaTeX."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from vrpi.model.result import html_block
from vrpi.reports import verdicts as v
from vrpi.reports.headers import Heading, header_rows, labels_of, with_named_index
from vrpi.reports.latex import escaped, split_formulas, with_formulas

STAND_IN = (
    "Generated stand-ins replace the third-party instances, which are not on this machine, so "
    "nothing is compared with the paper. Run `vrpi fetch`, or set VRPI_DATA."
)
PDF_KEY = "vrpi_pdf"  # in the metadata of a caption: where its figure was saved
VERDICT_WIDTH = 8  # em
SCROLL_AFTER = 35  # rows
WRAP_AFTER = 40  # characters in a cell
DECIMALS = 2  # by default; a number too small for them keeps this many significant digits
NOISE = 1e-6  # what is smaller is a solver's rounding, beside numbers of 1 or more
FINEST_NOISE = 1e-9  # what is smaller is rounding, even in a column of small numbers
TINTS = (
    dict.fromkeys((v.REPRODUCED, v.EQUAL, v.HOLDS, v.DEMONSTRATED), "#0072B226")
    | dict.fromkeys((v.CLOSE, v.IN_PART, v.PARTLY_REPRODUCED), "#F0E44259")
    | dict.fromkeys((v.INCONCLUSIVE, v.NOT_REPRODUCED), "#CC79A738")
    | dict.fromkeys((v.DIFFERS, v.WORSE, v.FAILS), "#D55E0040")
    | {v.IMPROVED: "#009E7333", v.ERRATUM: "#E69F0059"}
)
ALIGNMENTS = {
    "r": "",
    "l": ' style="text-align:left"',
    "p": ' style="text-align:left;white-space:normal;min-width:12em"',
}
PAGE_COLOR = "var(--jp-layout-color0,var(--color-background-primary,white))"  # Jupyter's; furo's


@dataclass(frozen=True, repr=False)
class Table:
    """A titled table. `digits` gives the decimals of float columns, as in `Report.table`."""

    title: str
    caption: str
    frame: pd.DataFrame
    stand_in: bool = False
    digits: Mapping[Any, int] = field(default_factory=dict)

    @property
    def _shown(self) -> pd.DataFrame:
        return with_named_index(self.frame)

    def counts(self, column: str = v.SINGLE) -> dict[str, int]:
        """Return how many rows have each verdict, in one column such as "our method"."""
        return v.tally(self.frame).get(column, {})

    def _columns(self) -> list[list[str]]:
        """Return the cells of each column as text."""
        columns, shown = [], self._shown
        for (name, values), labels in zip(shown.items(), labels_of(shown), strict=True):
            keys = [key for key in (name, *reversed(labels)) if key in self.digits]
            columns.append(_texts(list(values), self.digits[keys[0]] if keys else None))
        return columns

    def _layout(self) -> list[str]:
        """Return each column's LaTeX type: r for numbers, p for prose that wraps, and else l."""
        longest = [max(map(len, cells), default=0) for cells in self._columns()]
        return [
            "r" if kind.kind in "iuf" else "p" if length > WRAP_AFTER else "l"
            for kind, length in zip(self._shown.dtypes, longest, strict=True)
        ]

    def latex(self) -> str:
        """Return a `longtable`, which needs the booktabs and longtable packages."""
        *upper_rows, last_row = header_rows(self._shown)
        header = [line for row in upper_rows for line in _latex_spans(row)]
        header.append(_latex_row(with_formulas(heading.text) for heading in last_row))
        rows = [_latex_row(map(escaped, row)) for row in zip(*self._columns(), strict=True)]
        caption = " ".join([f"{self.title}.", self.caption, STAND_IN * self.stand_in])
        columns = "".join(self._layout()).replace("p", "p{4cm}")
        lines = [
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption*{{{escaped(caption.strip())}}} \\",
            *(r"\toprule", *header, r"\midrule", r"\endhead", *rows, r"\bottomrule"),
            r"\end{longtable}",
        ]
        return "\n".join(lines) + "\n"

    def _text(self) -> str:
        """Return the caption and all the rows, for a terminal."""
        shown = self._shown
        cells = pd.DataFrame(zip(*self._columns(), strict=True), columns=shown.columns)
        # A missing value is a hyphen here, which every terminal can print.
        return f"{self.title}. {self.caption}\n{cells.replace('–', '-').to_string(index=False)}"

    def _verdicts(self) -> str:
        parts = []
        for column, found in v.tally(self.frame).items():
            heading = f"{column}: " if column in (v.PAPERS_METHOD, v.OUR_METHOD) else ""
            parts.append(heading + v.in_words(found))
        return "; ".join(parts)

    def __repr__(self) -> str:
        rows = "1 row" if len(self.frame) == 1 else f"{len(self.frame)} rows"
        counts = self._verdicts()
        return f"{self.title}: {rows} ({counts})" if counts else f"{self.title}: {rows}"

    def _verdict_offsets(self) -> list[int | None]:
        """Return how far from the right edge each verdict column stays, if the table is wider."""
        # Under a header of several levels none stays, since it would leave its group behind.
        judged = [name for name in self.frame.columns if name in v.tally(self.frame)]
        offsets = {name: VERDICT_WIDTH * place for place, name in enumerate(reversed(judged))}
        return [offsets.get(name) for name in self._shown.columns]

    def _repr_html_(self) -> str:
        *upper_rows, last_row = header_rows(self._shown)
        rows = list(zip(*self._columns(), strict=True))
        styles = [ALIGNMENTS[kind] for kind in self._layout()]
        offsets = self._verdict_offsets()
        head_rows = ["".join(map(_spanning_cell, row)) for row in upper_rows]
        head_rows.append("".join(map(_header_cell, last_row, styles, offsets)))
        head = "".join(f"<tr>{row}</tr>" for row in head_rows)
        body = "\n".join(f"<tr>{''.join(map(_cell, row, styles, offsets))}</tr>" for row in rows)
        height = "max-height:38em;" if len(rows) > SCROLL_AFTER else ""
        return html_block(
            caption_html(self.title, self.caption)
            + (f"<p><mark>{STAND_IN}</mark></p>\n" if self.stand_in else "")
            + f'<div style="{height}overflow:auto"><table class="dataframe">'
            f"<thead>{head}</thead>\n<tbody>{body}</tbody></table></div>"
            + (f"<p><small>{escape(counts)}</small></p>" if (counts := self._verdicts()) else "")
        )


def caption_html(title: str, caption: str) -> str:
    """Return the paragraph that goes with a table or a figure."""
    return f"<p><strong>{escape(title)}.</strong> {escape(caption)}</p>\n"


def _texts(values: list[Any], digits: int | None) -> list[str]:
    """Return a column as text. Without `digits`, only rounding noise is shown as 0.00."""
    sizes = [abs(value) for value in values if _is_float(value) and math.isfinite(value)]
    noise = max(FINEST_NOISE, NOISE * min(1.0, max(sizes, default=0.0)))
    texts = []
    for value in values:
        if pd.isna(value) is True:
            texts.append("–")
        elif isinstance(value, bool | np.bool_):
            texts.append("yes" if value else "no")
        elif not _is_float(value):
            texts.append(str(value))
        elif digits is None and noise <= abs(value) < 10**-DECIMALS:
            texts.append(np.format_float_positional(value, DECIMALS, fractional=False, trim="-"))
        else:
            texts.append(f"{value:z.{DECIMALS if digits is None else digits}f}")
    return texts


def _is_float(value: Any) -> bool:
    return isinstance(value, float | np.floating)


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_spans(row: list[Heading]) -> list[str]:
    """Return an upper row of the header, and the rules under its labels."""
    cells = (rf"\multicolumn{{{h.width}}}{{c}}{{{with_formulas(h.text)}}}" for h in row)
    rules = (rf"\cmidrule(lr){{{h.first + 1}-{h.first + h.width}}}" for h in row if h.text)
    return [_latex_row(cells), " ".join(rules)]


def _spanning_cell(heading: Heading) -> str:
    rule = "1px solid #888" if heading.text else "0"
    style = f"text-align:center;position:static;border-bottom:{rule}"
    return f'<th colspan="{heading.width}" style="{style}">{_header_html(heading.text)}</th>'


def _header_cell(heading: Heading, style: str, offset: int | None) -> str:
    if offset is not None:
        style = _kept_in_view(offset, "#8882", layer=2)
    return f"<th{style}>{_header_html(heading.text)}</th>"


def _header_html(text: str) -> str:
    parts = split_formulas(text)
    return "".join(_drawn(part) if is_formula else escape(part) for part, is_formula in parts)


def _drawn(formula: str) -> str:
    """Draw a formula, or else show it as typed: LaTeX knows more than we can draw."""
    from vrpi.reports.formulas import typeset  # it is slow to load

    try:
        return typeset(formula, inline=True)
    except ValueError:
        return escape(f"${formula}$")


def _cell(text: str, style: str, offset: int | None) -> str:
    if offset is not None:
        style = _kept_in_view(offset, TINTS.get(text, "#0000"), layer=0)
    elif text in TINTS:
        style = f' style="text-align:left;background:{TINTS[text]}"'
    return f"<td{style}>{escape(text)}</td>"


def _kept_in_view(offset: int, tint: str, layer: int) -> str:
    """Style a cell that the other columns scroll under, so its tint needs an opaque ground."""
    return (
        f' style="text-align:left;white-space:normal;position:sticky;right:{offset}em;'
        f"z-index:{layer};box-sizing:border-box;min-width:{VERDICT_WIDTH}em;"
        f'background:linear-gradient({tint},{tint}),{PAGE_COLOR}"'
    )
