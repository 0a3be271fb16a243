"""The committed reports on the papers keep to the rule for verdicts, and read as prose."""

import json
import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from vrpi.reports.pages import notebook_page
from vrpi.reports.runner import notebooks

REPORTS = Path(__file__).parents[2] / "reports"
RAW_OUTPUT = {
    "an object's repr": r"<(Network|Axes|vrpi|matplotlib)",
    "a dump of pandas or NumPy": r"dtype|\bnp\.\w+\(|\barray\(|\bnan\b|\bNaN\b",
    "an exponent": r"\de[+-]\d\d",
    "a list of truth values": r"(True|False), (True|False)",
    "a p-value of zero": r"p = 0\.0+\b",
    "a tuple of one": r"\(\d+,\)",
}
pytestmark = pytest.mark.parametrize("paper", notebooks("papers"))


def test_a_claim_does_not_hold_only_by_a_proof_or_at_five_seeds_of_every_reading(paper):
    claims = pd.read_csv(REPORTS / paper / "claims.csv", keep_default_na=False)
    refuted = claims[claims.claim == "does not hold"]
    by_proof = refuted.tested.str.startswith("By a proof.")
    by_seeds = refuted.tested.str.fullmatch(r"(?i)([^.]*met at 0 of 5 seeds\. ?)+")
    assert refuted["the paper says"][~by_proof & ~by_seeds].tolist() == []


def test_the_scorecard_opens_with_the_summary_of_the_full_profile(paper):
    manifest = json.loads((REPORTS / paper / "tables.json").read_text("utf-8"))
    opening = (REPORTS / "README.md").read_text("utf-8").partition("\n|")[0]
    assert manifest["profile"] == "full"
    assert f"- [{paper}]({paper}.ipynb): {manifest['summary']}" in opening


@pytest.mark.slow
def test_a_page_has_no_raw_output(paper):
    page = notebook_page(paper, nbformat.read(REPORTS / f"{paper}.ipynb", as_version=4))
    body = BeautifulSoup(page, "html.parser").main
    for code in body.select(".text_cell_render code, .text_cell_render pre"):
        code.extract()  # code that the prose shows on purpose is no output
    text = body.get_text(" ")
    assert [fault for fault, pattern in RAW_OUTPUT.items() if re.search(pattern, text)] == []
