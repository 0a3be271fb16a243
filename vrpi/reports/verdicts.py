"""Verdicts: the questions that a table's row can answer, and the rules that answer them."""

import math
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import pandas as pd

from vrpi.model.errors import InputError
from vrpi.model.validation import number
from vrpi.reports.headers import labels_of

REPRODUCED, CLOSE, DIFFERS = "reproduced", "close", "differs"
EQUAL, IMPROVED, WORSE = "equal", "improved", "worse"
HOLDS, IN_PART, FAILS = "holds", "holds in part", "does not hold"
DEMONSTRATED, INCONCLUSIVE = "demonstrated", "inconclusive"
PARTLY_REPRODUCED, NOT_REPRODUCED = "reproduced in part", "not reproduced by our reconstruction"
ERRATUM, NOT_COMPARABLE, SAME_DESIGN = "erratum", "not comparable", "same design"
NEED_A_REASON = (CLOSE, ERRATUM, NOT_COMPARABLE)

PAPERS_METHOD, OUR_METHOD, CLAIM, NOTE = "paper's method", "our method", "claim", "note"
SINGLE = "verdict"  # the one column of a table that does not tell the two methods apart
ANSWERS = {
    PAPERS_METHOD: (REPRODUCED, CLOSE, DIFFERS, ERRATUM, NOT_COMPARABLE),
    OUR_METHOD: (EQUAL, IMPROVED, WORSE, ERRATUM, NOT_COMPARABLE),
    CLAIM: (
        HOLDS,
        IN_PART,
        DEMONSTRATED,
        PARTLY_REPRODUCED,
        INCONCLUSIVE,
        NOT_REPRODUCED,
        FAILS,
        NOT_COMPARABLE,
    ),
    SINGLE: (REPRODUCED, IMPROVED, WORSE, ERRATUM, SAME_DESIGN),
}
KNOWN = {answer for answers in ANSWERS.values() for answer in answers}
PLURALS = {
    HOLDS: "hold",
    IN_PART: "hold in part",
    FAILS: "do not hold",
    DIFFERS: "differ",
    ERRATUM: "errata",
}
SLACK = 1e-9  # so that a difference of exactly the tolerance is within it
Tally = dict[str, dict[str, int]]  # for each column, how many rows have each verdict


def reproduction(
    computed: Any, published: Any, tolerance: float = 0.01, close: float = 0.01
) -> str:
    """Say whether our run of a paper's method gives the paper's figure.

    The answer is "reproduced", "close", or else "differs", even if our figure is better.

    Parameters
    ----------
    computed, published
        Our figure and the paper's. `None` or NaN stands for "no plan".
    tolerance
        The largest difference that counts as reproduced.
    close
        The largest that counts as close, as a share of the published figure.

    Examples
    --------
    >>> [vrpi.reports.reproduction(cost, 200) for cost in (200.004, 201, 190)]
    ['reproduced', 'close', 'differs']
    """
    close = number("close", close)
    if comparison(computed, published, tolerance) == EQUAL:
        return REPRODUCED
    if pd.isna(computed) or pd.isna(published) or math.isinf(published):
        return DIFFERS
    return CLOSE if abs(computed - published) <= close * abs(published) + SLACK else DIFFERS


def comparison(
    computed: Any, published: Any, tolerance: float = 0.01, maximize: bool = False
) -> str:
    """Say whether our solver's objective is "equal", "improved" or "worse".

    Parameters
    ----------
    computed, published
        Our figure and the paper's. `None` or NaN stands for "no plan".
    tolerance
        The largest difference that counts as equal.
    maximize
        Whether higher is better.

    Examples
    --------
    >>> [vrpi.reports.comparison(cost, 200) for cost in (200.004, 190, None)]
    ['equal', 'improved', 'worse']
    """
    tolerance = number("tolerance", tolerance)
    if pd.isna(computed) or pd.isna(published):
        if pd.isna(computed) and pd.isna(published):
            return EQUAL
        return WORSE if pd.isna(computed) else IMPROVED
    if computed == published or abs(computed - published) <= tolerance + SLACK:
        return EQUAL
    return IMPROVED if (computed > published) == maximize else WORSE


def verdict(computed: Any, published: Any, tolerance: float = 0.01, maximize: bool = False) -> str:
    """Return `comparison`, with "reproduced" for "equal", for a single `verdict` column.

    Parameters
    ----------
    computed, published, tolerance, maximize
        As for `comparison`.

    Examples
    --------
    >>> vrpi.reports.verdict(200.004, 200)
    'reproduced'
    """
    answer = comparison(computed, published, float(tolerance), maximize)
    return REPRODUCED if answer == EQUAL else answer


def tally(frame: pd.DataFrame) -> Tally:
    """Count the verdicts. A column with none, such as costs headed "our method", is left out."""
    counts = {}
    for column, answers in ANSWERS.items():
        cells = _texts(frame, column)
        counts[column] = {answer: cells.count(answer) for answer in answers if answer in cells}
    return {column: found for column, found in counts.items() if found}


def in_words(counts: Mapping[str, int]) -> str:
    """Return the counts of one column, as in "3 equal, 1 worse"."""
    return ", ".join(
        f"{count} {answer if count == 1 else PLURALS.get(answer, answer)}"
        for answer, count in counts.items()
    )


def check(title: str, frame: pd.DataFrame, reasons: Mapping[str, str]) -> None:
    """Refuse an invented verdict, and one that lacks its tolerance, evidence or reason."""
    notes = _texts(frame, NOTE)
    has_note = [any(notes[row :: len(frame)]) for row in range(len(frame))]
    for column, answers in ANSWERS.items():
        cells = _texts(frame, column)
        if column != SINGLE and not KNOWN.intersection(map(str.casefold, cells)):
            continue
        if strange := sorted(set(cells) - {*answers, ""}):
            raise InputError(
                f"{title} has verdicts that are not among {answers}: {strange}, "
                f"in the column {column!r}."
            )
        if column not in (PAPERS_METHOD, OUR_METHOD):
            continue
        for row, cell in zip(cycle(range(len(frame))), cells):
            if cell in NEED_A_REASON and not (has_note[row] or reasons.get(cell, "").strip()):
                raise InputError(
                    f"Row {row + 1} of {title} is {cell!r} without a reason. Give one in a column "
                    f"{NOTE!r}, or for the whole table as reasons={{{cell!r}: ...}}."
                )


def explained(frame: pd.DataFrame, reasons: Mapping[str, str]) -> list[str]:
    """Return a sentence for each reason whose verdict occurs in the table."""
    given = {answer for counts in tally(frame).values() for answer in counts}
    return [f"{a.capitalize()}: {why.rstrip('.')}." for a, why in reasons.items() if a in given]


def _texts(frame: pd.DataFrame, column: str) -> list[str]:
    """Return the cells of a column. Under several levels, those of all that end in this label."""
    places = [k for k, labels in enumerate(labels_of(frame)) if labels[-1] == column]
    if frame.columns.nlevels == 1 and len(places) > 1:
        return []
    cells = (cell for k in places for cell in frame.iloc[:, k])
    return ["" if pd.isna(cell) is True else str(cell).strip() for cell in cells]
