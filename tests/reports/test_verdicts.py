import json

import nbformat
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_notebook

from vrpi import InputError
from vrpi.reports import OUR_METHOD, PAPERS_METHOD, Report, comparison, reproduction, run_reports
from vrpi.reports.scorecard import write_scorecard


@pytest.mark.parametrize(
    ("computed", "printed", "theirs", "ours"),
    [
        (100.01, 100, "reproduced", "equal"),
        (101, 100, "close", "worse"),
        (99.5, 100, "close", "improved"),
        (101.1, 100, "differs", "worse"),
        (90, 100, "differs", "improved"),
        (-100.5, -100, "close", "improved"),
        (None, np.nan, "reproduced", "equal"),
        (None, 100, "differs", "worse"),
        (100, None, "differs", "improved"),
        (np.inf, np.inf, "reproduced", "equal"),
        (100, np.inf, "differs", "improved"),
    ],
)
def test_the_two_questions(computed, printed, theirs, ours):
    assert (reproduction(computed, printed), comparison(computed, printed)) == (theirs, ours)


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setenv("VRPI_PROGRESS", "0")
    return Report("paper", output_dir=str(tmp_path))


FRAME = pd.DataFrame(
    {"cost": [1.0, 2.0], PAPERS_METHOD: ["close", "differs"], OUR_METHOD: ["equal", None]}
)


def test_a_table_counts_each_column_and_states_its_tolerance(report):
    reasons = {"close": "within 1%", "erratum": "never shown"}
    table = report.table("Table 1", "Costs.", FRAME, reasons=reasons)
    assert table.caption == "Costs. Close: within 1%." and table.counts(OUR_METHOD) == {"equal": 1}
    assert repr(table).endswith("(paper's method: 1 close, 1 differs; our method: 1 equal)")


@pytest.mark.parametrize("answer", ["close", "erratum", "not comparable"])
def test_a_verdict_that_needs_a_reason_is_refused_without_one(report, answer):
    frame = pd.DataFrame({PAPERS_METHOD: [answer] * 2, "note": ["because", ""]})
    with pytest.raises(InputError, match=f"Row 2 of T is '{answer}' without a reason"):
        report.table("T", "", frame)
    assert report.table("T", "", frame.assign(note="why")).counts(PAPERS_METHOD) == {answer: 2}


def test_a_verdict_in_the_wrong_column_is_refused(report):
    with pytest.raises(InputError, match="improved"):
        report.table("T", "", pd.DataFrame({PAPERS_METHOD: ["improved", "reproduced"]}))
    with pytest.raises(InputError, match="reproduced"):
        report.table("T", "", pd.DataFrame({OUR_METHOD: ["reproduced"]}))
    with pytest.raises(InputError, match="Equal"):
        report.table("T", "", pd.DataFrame({OUR_METHOD: ["Equal"]}))


def test_a_tolerance_is_a_number_and_a_reason_is_text(report):
    with pytest.raises(InputError, match="tolerance"):
        comparison(7.4, 7.0, True)
    with pytest.raises(InputError, match="must be text"):
        report.table("T", "", FRAME, reasons={"close": 0.01})


def test_other_columns_of_those_names_are_plain_data(report):
    frame = pd.DataFrame({OUR_METHOD: [3.5], PAPERS_METHOD: ["tabu"], "note": ["kept"]})
    assert report.table("T", "", frame, stand_in=True).frame.equals(frame)


def test_stand_ins_lose_both_verdicts(report):
    assert list(report.table("T", "", FRAME.assign(note="x"), stand_in=True).frame) == ["cost"]


@pytest.mark.parametrize(
    ("holds", "in_part", "expected"),
    [
        (np.True_, True, "holds"),
        (False, True, "holds in part"),
        (False, False, "does not hold"),
        (None, True, "not comparable"),
    ],
)
def test_a_claim_gets_the_verdict_of_its_rule(report, holds, in_part, expected):
    for _ in range(2):  # a cell that is run again counts once
        report.claim("Lemma 1", "a < b", rule="r", found="f", holds=holds, in_part=in_part)
    assert report.claims().counts("claim") == {expected: 1}


def test_a_claim_needs_a_rule_and_a_truth_value(report):
    with pytest.raises(InputError, match="rule"):
        report.claim("Lemma 1", "c", rule="", found="f", holds=True)
    with pytest.raises(InputError, match="True or False"):
        report.claim("Lemma 1", "c", rule="r", found="f", holds=0.3)


@pytest.mark.slow
def test_findings_open_the_notebook_and_the_scorecard(tmp_path):
    cells = [
        'output_dir = ""',
        "from vrpi.reports import Report\nreport = Report('mine', output_dir=output_dir)\n"
        "report.findings()",
        "report.claim('Lemma 1', 'It is so.', rule='r', found='f', holds=False)",
        "report.conclude(differs=[f'{6 * 7} rows | miss', ''])",
    ]
    notebook = new_notebook(cells=list(map(new_code_cell, cells)))
    notebook.cells[0].metadata.tags = ["parameters"]
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    run_reports([str(tmp_path / "mine.ipynb")], output_dir=tmp_path / "out")
    page = (tmp_path / "out/mine.html").read_text("utf-8")
    assert page.count("42 rows") == 1 and page.index("42 rows") < page.index("Lemma 1")
    lines = (tmp_path / "out/README.md").read_text("utf-8").splitlines()
    assert lines[4] == "| [mine](mine.ipynb) | 1 does not hold |"
    assert "- 42 rows &#124; miss" in lines and "**Errata**" not in lines


def test_a_released_manifest_opens_and_benchmarks_stand_apart(tmp_path):
    for name, verdicts in {"speed": {}, "xu": {"reproduced": 2, "same design": 1}}.items():
        table = {"title": "T", "file": "t", "rows": 3, "stand_in": False, "verdicts": verdicts}
        manifest = {"format": 1, "profile": "full", "seed": 0, "environment": "", "tables": [table]}
        (tmp_path / name).mkdir()
        (tmp_path / name / "tables.json").write_text(json.dumps(manifest))
        (tmp_path / f"{name}.ipynb").touch()
    write_scorecard(tmp_path, ["speed"])
    papers, benchmarks = (tmp_path / "README.md").read_text("utf-8").split("## Benchmarks")
    assert "| [xu](xu.ipynb) | 2 reproduced, 1 same design |" in papers
    assert "speed" in benchmarks and "speed" not in papers


def test_the_scorecard_opens_with_each_summary_before_any_count(tmp_path):
    report = Report("mine", output_dir=str(tmp_path))
    report.claim("Lemma 1", "It is so.", rule="r", found="f", holds=False, basis="proof")
    report.conclude(summary="Its lemma has a counterexample.", refuted=["Lemma 1."])
    (tmp_path / "mine.ipynb").touch()
    write_scorecard(tmp_path, [])
    lines = (tmp_path / "README.md").read_text("utf-8").splitlines()
    assert lines[2] == "- [mine](mine.ipynb): Its lemma has a counterexample."
    assert "**What does not hold**" in lines


def test_verdict_columns_stay_side_by_side_at_the_right_edge_of_a_wide_table(report):
    frame = pd.DataFrame({PAPERS_METHOD: ["differs"], OUR_METHOD: ["equal"], "cost": [1.0]})
    html = report.table("T", "", frame)._repr_html_()
    theirs, ours, cost = BeautifulSoup(html, "html.parser").find_all("td")
    assert "position:sticky;right:8em" in theirs["style"]
    assert "position:sticky;right:0em" in ours["style"]
    assert not cost.has_attr("style")


def test_a_table_shows_truth_values_as_words(report):
    html = report.table("T", "", pd.DataFrame({"valid": [True, False]}))._repr_html_()
    assert [cell.text for cell in BeautifulSoup(html, "html.parser").find_all("td")] == [
        "yes",
        "no",
    ]


def test_the_scorecard_lists_a_study_apart_from_the_papers(tmp_path):
    for name in ("xu", "ambush"):
        report = Report(name, output_dir=str(tmp_path))
        report.claim("Abstract", "It pays.", rule="If it does.", found="It does.", holds=True)
        report.claims()
        (tmp_path / f"{name}.ipynb").touch()
    write_scorecard(tmp_path, benchmarks=[], studies=["ambush"])
    papers, studies = (tmp_path / "README.md").read_text("utf-8").split("## Studies")
    assert "| [xu](xu.ipynb) | 1 holds |" in papers
    assert "ambush" not in papers
    assert "(ambush/claims.csv)" in studies
