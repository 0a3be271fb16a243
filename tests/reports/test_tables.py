import json

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from vrpi import InputError
from vrpi.engine.folders import PACKAGE
from vrpi.reports import Report, verdict
from vrpi.reports.notebook import _stem
from vrpi.reports.tables import Table


@pytest.mark.parametrize(
    ("computed", "printed", "maximize", "expected"),
    [
        (10.004, 10, False, "reproduced"),
        (9, 10, False, "improved"),
        (11, 10, False, "worse"),
        (11, 10, True, "improved"),
        (None, np.nan, False, "reproduced"),
        (None, 10, True, "worse"),
        (10, None, False, "improved"),
    ],
)
def test_verdict(computed, printed, maximize, expected):
    assert verdict(computed, printed, maximize=maximize) == expected


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setenv("VRPI_PROGRESS", "0")
    with mpl.rc_context({"font.size": 17}):
        yield Report("paper", output_dir=str(tmp_path))


FRAME = pd.DataFrame({"name": ["<b>50%_$x$"], "ours": 1.0, "paper": 2.0, "verdict": "improved"})


def test_a_table_is_written_and_escaped(report, tmp_path):
    table = report.table("Table 5.3", "Costs.", FRAME)
    assert "&lt;b&gt;" in table._repr_html_() and repr(table) == "Table 5.3: 1 row (1 improved)"
    assert pd.read_csv(tmp_path / "paper/table-5.3.csv").name[0] == FRAME.name[0]
    assert r"50\%\_\$x\$ & 1.00 & 2.00" in (tmp_path / "paper/table-5.3.tex").read_text()


def test_stand_ins_compare_nothing(report):
    table = report.table("Table 1", "", FRAME, stand_in=True, compared=["paper"])
    assert list(table.frame) == ["name", "ours"] and "stand-ins" in table._repr_html_()


def test_an_invented_verdict_is_refused(report):
    with pytest.raises(InputError, match="splendid"):
        report.table("Table 1", "", FRAME.assign(verdict="splendid"))


def test_different_titles_never_share_a_file(report, tmp_path):
    titles = ["Стоимость", "Риск", "РИСК", "Риск 2", "a < b", "a > b", "?", "!"]
    titles += ["я" * 300, "я" * 301]
    for k, title in enumerate(titles * 2):  # the same title again replaces its table
        report.table(title, "", pd.DataFrame({"k": [k]}))
    tables = json.loads((tmp_path / "paper/tables.json").read_text("utf-8"))["tables"]
    assert [table["title"] for table in tables] == titles
    assert [table["file"] for table in tables[:3]] == ["стоимость", "риск", "риск-2"]
    for k, table in enumerate(tables, start=len(titles)):
        assert pd.read_csv(tmp_path / f"paper/{table['file']}.csv").k[0] == k


def test_the_committed_tables_keep_their_names():
    manifests = list((PACKAGE.parent / "reports").glob("*/tables.json"))
    tables = [table for path in manifests for table in json.loads(path.read_bytes())["tables"]]
    assert tables and [_stem(t["title"], {}) for t in tables] == [t["file"] for t in tables]


def test_a_report_keeps_the_settings_that_the_user_changed(report):
    assert mpl.rcParams["font.size"] == 17 and not mpl.rcParams["axes.spines.top"]


def test_each_figure_gets_a_pdf_of_its_own_and_is_closed(tmp_path, capsys):
    plt.close("all")
    with mpl.rc_context():
        report = Report("mine", output_dir=str(tmp_path))
        for title in ("Figure 1", "Figure: 1", "Figure 1"):
            report.figure(title, "a < b", plt.subplots()[1])
    files = sorted((tmp_path / "mine").iterdir())
    assert [path.name for path in files] == ["figure-1-2.pdf", "figure-1.pdf"]
    assert all(path.read_bytes().startswith(b"%PDF") for path in files)
    assert "a &lt; b" in capsys.readouterr().out
    with pytest.raises(InputError, match="no open figure"):
        report.figure("Late", "")
    with pytest.raises(InputError, match="must be a matplotlib figure"):
        report.figure("Odd", "", "plan.png")


def test_line_breaks_in_a_cell_do_not_break_a_row_of_latex():
    table = Table("Names", "", pd.DataFrame({"name": ["a\r\rb"], "town": ["c\n\nd"]}))
    assert r"a  b & c  d \\" in table.latex().splitlines()
