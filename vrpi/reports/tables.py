"""Comparison tables: a computed verdict for each row, shown as HTML and written as LaTeX."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from vrpi.model.result import html_block

REPRODUCED, IMPROVED, WORSE = "reproduced", "improved", "worse"
ERRATUM, SAME_DESIGN = "erratum", "same design"
VERDICTS = (REPRODUCED, IMPROVED, WORSE, ERRATUM, SAME_DESIGN)
STAND_IN = (
    "Generated stand-ins replace the third-party instances, which are not on this machine, so "
    "nothing is compared with the paper. Run `vrpi fetch`, or set VRPI_DATA."
)
SCROLL_AFTER = 35  # rows
TINTS = {REPRODUCED: "#0072B226", IMPROVED: "#009E7333", WORSE: "#D55E0040", ERRATUM: "#E69F0059"}
LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--", "−": "$-$"}
    | {"[": "{[}", "*": "{*}", "→": r"$\to$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$"}
    | {"α": r"$\alpha$", "β": r"$\beta$", "φ": r"$\phi$", "ψ": r"$\psi$", "Σ": r"$\Sigma$"}
)


def verdict(computed: Any, published: Any, tolerance: float = 0.01, maximize: bool = False) -> str:
    """Compare two objectives. A missing value (`None` or NaN) stands for "no plan"."""
    if pd.isna(computed) or pd.isna(published):
        if pd.isna(computed) and pd.isna(published):
            return REPRODUCED
        return WORSE if pd.isna(computed) else IMPROVED
    if abs(computed - published) <= tolerance + 1e-9:
        return REPRODUCED
    return IMPROVED if (computed > published) == maximize else WORSE


@dataclass(frozen=True, repr=False)
class Table:
    """A titled table. `digits` gives the decimals of float columns, which default to 2."""

    title: str
    caption: str
    frame: pd.DataFrame
    stand_in: bool = False
    digits: Mapping[str, int] = field(default_factory=dict)

    def counts(self) -> dict[str, int]:
        """Return how many rows have each verdict."""
        column = list(self.frame.get("verdict", ()))
        return {name: column.count(name) for name in VERDICTS if name in column}

    def _rows(self) -> list[list[str]]:
        """Return the header and the rows as text."""
        places = [self.digits.get(name, 2) for name in self.frame.columns]
        rows = self.frame.itertuples(index=False)
        return [list(map(str, self.frame.columns)), *(list(map(_text, r, places)) for r in rows)]

    def _numeric(self) -> list[bool]:
        return [kind.kind in "iuf" for kind in self.frame.dtypes]

    def latex(self) -> str:
        """Return a `longtable`, which needs the booktabs and longtable packages."""
        header, *rows = (" & ".join(c.translate(LATEX) for c in r) + r" \\" for r in self._rows())
        caption = " ".join([f"{self.title}.", self.caption, STAND_IN * self.stand_in])
        columns = "".join("r" if numeric else "l" for numeric in self._numeric())
        lines = [
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption*{{{caption.strip().translate(LATEX)}}} \\",
            *(r"\toprule", header, r"\midrule", r"\endhead", *rows, r"\bottomrule"),
            r"\end{longtable}",
        ]
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.counts().items())
        return f"{self.title}: {len(self.frame)} row{'s' * (len(self.frame) != 1)}" + (
            f" ({counts})" if counts else ""
        )

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        left = ["" if numeric else ' style="text-align:left"' for numeric in self._numeric()]
        head = "".join(f"<th{a}>{escape(c)}</th>" for c, a in zip(header, left, strict=True))
        body = "\n".join(f"<tr>{''.join(map(_cell, row, left))}</tr>" for row in rows)
        height = "max-height:38em;" if len(rows) > SCROLL_AFTER else ""
        return html_block(
            f"<p><strong>{escape(self.title)}.</strong> {escape(self.caption)}</p>\n"
            + (f"<p><mark>{STAND_IN}</mark></p>\n" if self.stand_in else "")
            + f'<div style="{height}overflow:auto"><table class="dataframe">'
            f"<thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table></div>"
            f"<p><small>{escape(repr(self))}</small></p>"
        )


def _text(value: Any, digits: int) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:z.{digits}f}" if isinstance(value, float) else str(value)


def _cell(text: str, alignment: str) -> str:
    if text in TINTS:
        alignment = f' style="text-align:left;background:{TINTS[text]}"'
    return f"<td{alignment}>{escape(text)}</td>"
