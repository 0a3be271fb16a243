"""A table with its caption and verdicts, shown as HTML and written as LaTeX."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from vrpi.model.result import html_block
from vrpi.reports import verdicts as v

STAND_IN = (
    "Generated stand-ins replace the third-party instances, which are not on this machine, so "
    "nothing is compared with the paper. Run `vrpi fetch`, or set VRPI_DATA."
)
PDF_KEY = "vrpi_pdf"  # in the metadata of a caption: where its figure was saved
VERDICT_WIDTH = 8  # em
SCROLL_AFTER = 35  # rows
WRAP_AFTER = 40  # characters in a cell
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
LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--", "−": "$-$"}
    | {"[": "{[}", "*": "{*}", "→": r"$\to$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$"}
    | dict.fromkeys("\r\n", " ")  # two in a row would end the paragraph, which a cell cannot
    | {"α": r"$\alpha$", "β": r"$\beta$", "φ": r"$\phi$", "ψ": r"$\psi$", "Σ": r"$\Sigma$"}
)


@dataclass(frozen=True, repr=False)
class Table:
    """A titled table. `digits` gives the decimals of float columns, which default to 2."""

    title: str
    caption: str
    frame: pd.DataFrame
    stand_in: bool = False
    digits: Mapping[str, int] = field(default_factory=dict)

    def counts(self, column: str = v.SINGLE) -> dict[str, int]:
        """Return how many rows have each verdict, in one column such as "our method"."""
        return v.tally(self.frame).get(column, {})

    def _rows(self) -> list[list[str]]:
        """Return the header and the rows as text."""
        places = [self.digits.get(name, 2) for name in self.frame.columns]
        rows = self.frame.itertuples(index=False)
        return [list(map(str, self.frame.columns)), *(list(map(_text, r, places)) for r in rows)]

    def _layout(self) -> list[str]:
        """Return each column's LaTeX type: r for numbers, p for prose that wraps, and else l."""
        longest = [max(map(len, cells[1:]), default=0) for cells in zip(*self._rows(), strict=True)]
        return [
            "r" if kind.kind in "iuf" else "p" if length > WRAP_AFTER else "l"
            for kind, length in zip(self.frame.dtypes, longest, strict=True)
        ]

    def latex(self) -> str:
        """Return a `longtable`, which needs the booktabs and longtable packages."""
        header, *rows = (" & ".join(c.translate(LATEX) for c in r) + r" \\" for r in self._rows())
        caption = " ".join([f"{self.title}.", self.caption, STAND_IN * self.stand_in])
        columns = "".join(self._layout()).replace("p", "p{4cm}")
        lines = [
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption*{{{caption.strip().translate(LATEX)}}} \\",
            *(r"\toprule", header, r"\midrule", r"\endhead", *rows, r"\bottomrule"),
            r"\end{longtable}",
        ]
        return "\n".join(lines) + "\n"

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
        judged = [name for name in self.frame.columns if name in v.tally(self.frame)]
        offsets = {name: VERDICT_WIDTH * place for place, name in enumerate(reversed(judged))}
        return [offsets.get(name) for name in self.frame.columns]

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        styles = [ALIGNMENTS[kind] for kind in self._layout()]
        offsets = self._verdict_offsets()
        head = "".join(map(_header_cell, header, styles, offsets))
        body = "\n".join(f"<tr>{''.join(map(_cell, row, styles, offsets))}</tr>" for row in rows)
        height = "max-height:38em;" if len(rows) > SCROLL_AFTER else ""
        return html_block(
            caption_html(self.title, self.caption)
            + (f"<p><mark>{STAND_IN}</mark></p>\n" if self.stand_in else "")
            + f'<div style="{height}overflow:auto"><table class="dataframe">'
            f"<thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table></div>"
            + (f"<p><small>{escape(counts)}</small></p>" if (counts := self._verdicts()) else "")
        )


def caption_html(title: str, caption: str) -> str:
    """Return the paragraph that goes with a table or a figure."""
    return f"<p><strong>{escape(title)}.</strong> {escape(caption)}</p>\n"


def _text(value: Any, digits: int) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:z.{digits}f}" if isinstance(value, float) else str(value)


def _header_cell(text: str, style: str, offset: int | None) -> str:
    if offset is not None:
        style = _kept_in_view(offset, "#8882", layer=2)
    return f"<th{style}>{escape(text)}</th>"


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
