"""The rule that keeps a verdict fair to a paper's authors."""

import numpy as np
import pandas as pd
import pytest

from vrpi import InputError
from vrpi.reports import Report

NEVER, ALWAYS, MOSTLY = [False] * 5, [True] * 5, [True, True, False, True, True]
NOT_REPRODUCED = "not reproduced by our reconstruction"


def claim(**test):
    return Report("study").claim("Table 1", "It is so.", rule="r", found="f", **test)


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        ({"holds": ALWAYS}, "holds"),
        ({"holds": {"text": NEVER, "pseudo-code": ALWAYS}}, "holds"),
        ({"holds": True, "in_part": None}, "holds"),
        ({"holds": MOSTLY}, "inconclusive"),
        ({"holds": {"text": NEVER, "pseudo-code": MOSTLY}}, "inconclusive"),
        ({"holds": MOSTLY, "in_part": ALWAYS}, "holds in part"),
        ({"holds": NEVER, "in_part": MOSTLY}, "inconclusive"),
        ({"holds": {"text": NEVER, "pseudo-code": NEVER}}, "does not hold"),
        ({"holds": {"text": NEVER, "pseudo-code": NEVER[:4]}}, "inconclusive"),
        ({"holds": {"text": False, "pseudo-code": False}}, "inconclusive"),
        ({"holds": {"text": False, "pseudo-code": False}, "basis": "proof"}, "does not hold"),
        ({"holds": False, "basis": "reconstruction"}, NOT_REPRODUCED),
        ({"holds": NEVER, "basis": "reconstruction"}, NOT_REPRODUCED),
        ({"holds": NEVER, "in_part": True, "basis": "reconstruction"}, "reproduced in part"),
        ({"holds": ALWAYS, "basis": "reconstruction"}, "holds"),
        ({"holds": True, "basis": "demonstration"}, "demonstrated"),
        ({"holds": False, "basis": "demonstration"}, NOT_REPRODUCED),
        ({"holds": np.array(ALWAYS)}, "holds"),
        ({"holds": pd.Series(MOSTLY)}, "inconclusive"),
    ],
)
def test_the_verdict_follows_from_the_readings_the_seeds_and_the_basis(test, expected):
    assert claim(**test).verdict == expected


@pytest.mark.parametrize(
    ("holds", "tested"),
    [
        (MOSTLY, "Met at 4 of 5 seeds."),
        ({"text": True, "pseudo-code": NEVER}, "Text: met. Pseudo-code: met at 0 of 5 seeds."),
        ({"a": NEVER, "b": NEVER}, "Under each of the 2 readings: met at 0 of 5 seeds."),
    ],
)
def test_a_claim_says_how_each_reading_fared(holds, tested):
    assert claim(holds=holds).tested == tested
    assert tested in claim(holds=holds)._repr_html_()


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        ({"holds": []}, "empty"),
        ({"holds": {"text": []}}, "empty"),
        ({"holds": "yes"}, "True or False"),
        ({"holds": [True, None]}, "True or False"),
        ({"holds": NEVER, "in_part": [True]}, "same readings and seeds"),
        ({"holds": {"a": NEVER}, "in_part": {"b": NEVER}}, "same readings and seeds"),
        ({"holds": True, "basis": "proofs"}, "Did you mean 'proof'"),
    ],
)
def test_answers_that_cannot_be_judged_are_refused(test, cause):
    with pytest.raises(InputError, match=cause):
        claim(**test)


def test_counts_of_verdicts_are_english():
    report = Report("study")
    for number, holds in enumerate([True, True, False, False, None]):
        report.claim(f"Lemma {number}", "It is so.", rule="r", found="f", holds=holds)
    assert repr(report.claims()) == "Claims: 5 rows (2 hold, 2 do not hold, 1 not comparable)"
